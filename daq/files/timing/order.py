"""Rows whose times are right, but which were stored out of order or more than once."""

import numpy as np

from ..columns.datafile import Array

_IN_ORDER = 0.75  # of the steps; if fewer go forward, the rows are in no order, as a database may give them
_CROWDED = 0.6  # of the usual step; where two series overlap, one of every two steps is a half or less


def in_order(rows: Array) -> Array | None:
    """Return rows sorted by their first column, less the repeats. None if that would mix up two series.

    Late rows fill the places that they left. Those of a clock that was set back crowd in among others, or lie apart.
    """
    rows = rows[np.isfinite(rows[:, 0])]
    before = np.diff(rows[:, 0])
    order = np.argsort(rows[:, 0], kind="stable")
    rows = rows[order]
    same = (rows[1:] == rows[:-1]) | (np.isnan(rows[1:]) & np.isnan(rows[:-1]))
    # Neighbours in one packet may be alike by chance.
    rows = rows[np.r_[True, ~same.all(axis=1) | (np.diff(order) == 1)]]
    after = np.diff(rows[:, 0])
    if not (after > 0).any():
        return None
    forward = before[before >= 0]
    if len(forward) < _IN_ORDER * len(before) or not forward.any():
        return None if (after < _CROWDED * np.median(after[after > 0])).mean() > 0.01 else rows
    usual = float(np.median(forward[forward > 0]))
    crowded = forward < _CROWDED * usual
    joins = len(before) - len(forward)
    is_crowded = (after < _CROWDED * usual).sum() > crowded.sum() + 3 * joins * crowded.mean()
    lies_apart = after.sum() > 1.01 * forward.sum() + 2 * joins * usual
    return None if is_crowded or lies_apart else rows
