"""A device's own even clock, from the times at which its samples reached a computer.

A sample is never early, and is late by any amount. So the least late of each few lie near a straight line, whose slope
is the device's time step. The line steps up for good where samples were lost, and comes down again after a mere delay.
"""

from dataclasses import dataclass
from itertools import pairwise

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from numpy.typing import NDArray

from .source import Array

_WINDOW = 12  # packets, of which the least late is taken; with more, a window too often holds a loss
_FEWEST_WINDOWS = 8  # which hold fewer packets where there are not enough
_LOOK_AHEAD = 96  # packets, within which a delay has been made up
_LOSS = 5.0  # robust standard deviations of the step from one window to the next
_MAD_TO_SD = 1.4826
_SMALLEST_LOSS = 1.5  # samples; delays creep up by one where a sample just misses its packet


@dataclass(frozen=True)
class ArrivalFit:
    step: float  # the computer's time for one sample
    step_sd: float  # as a share of it
    lost_after: Array  # the counts after which samples were lost
    lost: Array  # how many, each time


def _least_late(counts: Array, times: Array) -> tuple[NDArray[np.intp], float]:
    """Return the place of each window's least late packet, and the usual time step between those."""
    size = min(len(counts) // _FEWEST_WINDOWS, _WINDOW)
    windows = np.arange(len(counts) // size * size).reshape(-1, size)
    picks = windows[:, 0]
    step = 0.0
    for _ in range(3):
        step = float(np.median(np.diff(times[picks]) / np.diff(counts[picks])))
        picks = windows[:, 0] + (times - step * counts)[windows].argmin(axis=1)
    # Picks may be neighbours, and say little of the slope then.
    spans = np.diff(counts[picks])
    wide = spans >= np.median(spans)
    return picks, float(np.median(np.diff(times[picks])[wide] / spans[wide])) or step


def fit_arrivals(counts: Array, times: Array, smallest_loss: float = 0.0, resolution: float = 0.0) -> ArrivalFit | None:
    """Fit the time step to packets, of which each brought the samples up to its count. None if they are too few.

    A lasting delay of fewer than `smallest_loss` samples is not taken for a loss. `resolution` is that of the times.
    """
    if len(counts) < _FEWEST_WINDOWS:
        return None
    times = times - times[0]
    picks, step = _least_late(counts, times)
    if not step > 0:
        return None
    delays = times[picks] - step * counts[picks]
    changes = np.diff(delays)
    threshold = max(
        _LOSS * _MAD_TO_SD * float(np.median(abs(changes - np.median(changes)))),
        max(smallest_loss, _SMALLEST_LOSS) * step,
    )
    starts, prompt = _runs(times - step * counts, threshold)
    picks = picks[prompt[picks]]
    runs = np.unique(np.searchsorted(starts, picks, "right"), return_inverse=True)[1]
    sizes = np.bincount(runs)
    if (freedom := len(picks) - len(sizes) - 1) < _FEWEST_WINDOWS // 2:
        return None
    # Least squares, with an offset for each run between losses
    x, y = (values[picks] - (np.bincount(runs, values[picks]) / sizes)[runs] for values in (counts, times))
    step = float(x @ y / (x @ x))
    # As Student's t has it. Delays may also creep by a sample within a run, which leaves no scatter.
    scatter = np.sum((y - step * x) ** 2) / (freedom - 2) / (x @ x)
    creep = max(step, resolution) / 2 / max(np.ptp(x[runs == sizes.argmax()]), 1)
    step_sd = float(np.sqrt(scatter + creep**2)) / step
    parts = np.split(times - step * counts, starts)
    rises = [after[:_LOOK_AHEAD].min() - before[-_LOOK_AHEAD:].min() for before, after in pairwise(parts)]
    lost = np.round(np.array(rises) / step)
    return ArrivalFit(step, step_sd, counts[starts - 1][lost > 0], lost[lost > 0])


def _runs(delays: Array, threshold: float) -> tuple[NDArray[np.intp], NDArray[np.bool_]]:
    """Return the packets that follow a loss, and which of all came without being held up."""
    floor = sliding_window_view(np.r_[delays, np.full(_LOOK_AHEAD - 1, np.inf)], _LOOK_AHEAD).min(axis=1)
    usual_delay = float(np.percentile(delays - floor, 95))
    starts = [len(delays)]
    for at in np.flatnonzero(np.diff(floor) > threshold)[::-1] + 1:
        # A few packets may all be late by chance.
        if starts[-1] - at >= _WINDOW or floor[at] - floor[at - 1] > threshold + 3 * usual_delay:
            starts.append(int(at))
    return np.array(starts[:0:-1], dtype=np.intp), delays - floor <= threshold
