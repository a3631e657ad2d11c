"""Local maxima, as scipy.signal defines them. Importing that package would add half a second to every start."""

import numpy as np

from ....jit import exact_kernel
from ....method import Array, Indices


def local_maxima(values: Array, least: float) -> Indices:
    """Those of at least that height."""
    inner = values[1:-1]
    return 1 + np.flatnonzero((inner > values[:-2]) & (inner >= values[2:]) & (inner >= least))


@exact_kernel
def prominences_and_widths(values: Array, tops: Indices, reach: int, deepest: float) -> tuple[Array, Array]:
    """Within `reach` of each top. The width is taken half the prominence down, or half of `deepest` if that is less."""
    prominences, widths = np.empty(len(tops)), np.zeros(len(tops))
    for number, top in enumerate(tops):
        base = -np.inf
        for side in (-1, 1):
            at, lowest = top, values[top]
            while 0 <= at < len(values) and abs(at - top) <= reach and values[at] <= values[top]:
                at, lowest = at + side, min(lowest, values[at])
            base = max(base, lowest)
        prominences[number] = values[top] - base
        level = values[top] - 0.5 * min(prominences[number], deepest)
        for side in (-1, 1):
            at = top
            while values[at] > level:
                at += side
            overshoot = (level - values[at]) / (values[at - side] - values[at]) if values[at] < level else 0.0
            widths[number] += abs(at - top) - overshoot
    return prominences, widths
