"""Runs of wrong readings, as when an estimator takes a wrong mode for some hours."""

from itertools import pairwise

import numpy as np
from scipy.ndimage import median_filter

from .noise import deviation_of
from .series import DAY, HOUR, WEEK, Array

LONGEST = 12  # readings; a loss of 1% must last as many hours to count
FEWEST_DAYS = 10  # from which an hour of the day has a scatter of its own
STANDS_OUT = 5.0  # deviations; a judgement, above the rush hours and sunny noons of `taut benchmark steps`


def find_bursts(time: Array, values: Array, least_sd: float) -> list[tuple[slice, float]]:
    """Return where the readings leave their level and soon come back, and by how much. A step is no burst.

    A reading must stand out among those of its own hour of the day, or each sunny noon would be a burst.
    """
    apart = values - median_filter(values, 2 * LONGEST + 1, mode="nearest")
    usual, hours = np.full(len(time), max(deviation_of(apart), least_sd)), time % DAY // HOUR
    for hour in np.flatnonzero(np.bincount(hours.astype(int)) >= FEWEST_DAYS):
        own = hours == hour
        usual[own] = max(usual[own][0], deviation_of(apart[own]))
    side = np.sign(apart) * (abs(apart) > STANDS_OUT * usual)
    ends = np.flatnonzero(np.diff(side, prepend=0, append=0)).tolist()
    bursts = (slice(start, stop) for start, stop in pairwise(ends) if side[start])
    return [(burst, float(np.median(apart[burst]))) for burst in bursts if np.ptp(time[burst]) < WEEK]
