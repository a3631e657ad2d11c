"""Runs of wrong readings, as when an estimator takes a wrong mode for some hours."""

from itertools import pairwise

import numpy as np
from scipy.ndimage import median_filter

from .noise import deviation_of
from .series import Array

LONGEST = 12  # readings; a loss of 1% must last as many hours to count
STANDS_OUT = 5.0  # deviations; a judgement, above the rush hours and sunny noons of `taut benchmark steps`


def find_bursts(values: Array, least_sd: float) -> list[slice]:
    """Return where the readings leave their level and soon come back, the strongest first. A step is no burst."""
    apart = values - median_filter(values, 2 * LONGEST + 1, mode="nearest")
    side = np.sign(apart) * (abs(apart) > STANDS_OUT * max(deviation_of(apart), least_sd))
    ends = np.flatnonzero(np.diff(side, prepend=0, append=0)).tolist()
    bursts = [slice(start, stop) for start, stop in pairwise(ends) if side[start]]
    return sorted(bursts, key=lambda burst: -float(np.sum(apart[burst] ** 2)))
