"""The change that all cables have in common since the earlier survey, as a warmer day or new surfacing gives."""

import math
from collections.abc import Sequence
from statistics import median
from typing import NamedTuple

from ...present.wording import Z95

FEWEST_CABLES = 3  # of two, either could be the one that changed
LEAST_MAJORITY = 0.75  # of the cables, that must have moved the same way
_SD_PER_MAD = 1.4826  # for normal scatter
_SD_OF_MEDIAN = 1.2533  # for normal scatter


class Shift(NamedTuple):
    """As shares of the tension."""

    size: float
    sd: float

    def without(self, change: float, sd: float) -> tuple[float, float]:
        """Return what is left of one cable's change, and its deviation."""
        return (1 + change) / (1 + self.size) - 1, math.hypot(sd, self.sd)


def common_shift(changes: Sequence[tuple[float, float]]) -> Shift | None:
    """Return the median of the cables' changes, which a damaged cable does not pull, if they moved together."""
    if len(changes) < FEWEST_CABLES:
        return None
    size = median(change for change, _ in changes)
    scatter = max(_SD_PER_MAD * median(abs(change - size) for change, _ in changes), median(sd for _, sd in changes))
    sd = _SD_OF_MEDIAN * scatter / math.sqrt(len(changes))
    together = sum(change * size > 0 for change, _ in changes) >= LEAST_MAJORITY * len(changes)
    return Shift(size, sd) if together and abs(size) > Z95 * sd else None
