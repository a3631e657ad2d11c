"""Stamps from a clock that was set, or returned to zero, while the samples ran on."""

import numpy as np

from ..columns.datafile import Array
from .stamps import BackwardsError

JUMP = 25  # usual steps; a logger that falls behind skips fewer scans than this, and its counter does not show them
MOST_SETTINGS = 3  # a clock that steps more often than this is not being set: it is erratic, or the pauses are real
_FEWEST_BEFORE_RESTART = 8  # usual steps
_OVERFLOWS = (2**16, 2**24, 2**32)  # at which a device's count of ticks starts again


class Mender:
    """Takes the blocks of one pass in order. Only a counter shows that no time passed while the clock jumped."""

    def __init__(self, closes_jumps: bool, may_restart: bool) -> None:
        self._closes_jumps, self._may_restart = closes_jumps, may_restart
        self._time = self._count = self._usual = np.nan
        self._shift = 0.0
        self.jumps = self.setbacks = self.restarts = 0

    def __call__(self, written: Array, counts: Array | None) -> Array:
        known = np.isfinite(written)
        if not known.any():
            return written
        times = written[known]
        steps = np.diff(times, prepend=self._time)
        shifts = np.zeros(len(written))
        counts = np.full(len(times), np.nan) if counts is None else counts[known]
        if (steps < 0).any() or self._closes_jumps or np.isnan(self._usual):
            shifts[known] = self._shifts(times, steps, np.diff(counts, prepend=self._count))
        mended = written + (self._shift + np.cumsum(shifts))
        self._time, self._count, self._shift = times[-1], counts[-1], self._shift + shifts.sum()
        return mended

    def _shifts(self, times: Array, steps: Array, counted: Array) -> Array:
        shifts = np.zeros(len(steps))
        longest = np.inf
        if (rising := steps[steps > 0]).size:
            tick = float(np.median(rising))  # longer than a step, where several rows share a stamp
            self._usual = float(steps[(steps >= 0) & (steps <= 3 * tick)].mean())
            longest = max(JUMP * self._usual, 3 * tick)
        jumps = (steps > longest) & (counted == 1) & self._closes_jumps
        shifts[jumps] = self._usual - steps[jumps]
        self.jumps += int(jumps.sum())
        for at in np.flatnonzero(steps < 0):
            if overflow := next((size for size in _OVERFLOWS if 0 <= steps[at] + size <= longest < size / 8), 0):
                shifts[at] = overflow
                continue
            rows = counted[at] if 1 <= counted[at] <= JUMP else 0
            is_restart = 0 <= times[at] <= 2 * self._usual <= -2 * steps[at] / _FEWEST_BEFORE_RESTART
            if is_restart and (rows or self._may_restart):
                self.restarts += 1
            elif rows and self.setbacks < MOST_SETTINGS and self._usual > 0:
                self.setbacks += 1
            else:
                raise BackwardsError(f"time runs backwards, from {times[at] - steps[at]:.15g} to {times[at]:.15g}")
            shifts[at] = max(rows, 1) * self._usual - steps[at]
        return shifts
