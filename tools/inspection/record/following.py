"""Whether the peaks that a person chose still hold, once the record is read over another stretch or at another rate."""

import math
from statistics import median

from ....stream.messages.estimate import Estimate
from .corrections import Edits, MarkedPeak

# All are judgements.
_SAME_PEAK = 0.005  # the share of a frequency by which two stretches may place one peak
_LEAST_FOUND = 2 / 3  # of the peaks; at half the true frequencies, every other one lies on a mode
_LEAST_OVERLAP = 0.5  # of the shorter stretch, for two to be of the same vibration


def _found(marks: tuple[MarkedPeak, ...], automatic: Estimate) -> dict[MarkedPeak, float]:
    """Return where the estimator saw each mark; nothing, unless it saw most."""
    seen = [peak.frequency for peak in automatic.peaks]
    nearest = {mark: min(seen, key=lambda hertz: abs(hertz - mark.frequency), default=0.0) for mark in marks}
    found = {mark: hertz for mark, hertz in nearest.items() if abs(hertz / mark.frequency - 1) < _SAME_PEAK}
    return found if len(found) >= _LEAST_FOUND * len(marks) else {}


def are_seen(marks: tuple[MarkedPeak, ...], automatic: Estimate) -> bool:
    return not marks or bool(_found(marks, automatic))


def followed(edits: Edits, automatic: Estimate) -> tuple[MarkedPeak, ...] | None:
    """Return the marks for another stretch than they were chosen in, or None if they do not show there.

    They are never sought further away, as a series at another tension may be another cable's.
    """
    marks, picked_on = edits.peaks or (), edits.picked_on or (edits.start, edits.end)
    starts = picked_on[0] or 0.0, edits.start or 0.0
    ends = picked_on[1] or math.inf, starts[1] + automatic.t
    if min(ends) - max(starts) > _LEAST_OVERLAP * min(end - start for start, end in zip(starts, ends, strict=True)):
        return marks
    if not (found := _found(marks, automatic)):
        return None
    factor = median(hertz / mark.frequency for mark, hertz in found.items())
    return tuple(MarkedPeak(found.get(mark, factor * mark.frequency), mark.sd, mark.order) for mark in marks)
