"""Telling good hammer hits from double and clipped ones, and keeping only what follows the good."""

from dataclasses import dataclass

import numpy as np

from ...config import Setup
from ..source import Samples

# All are judgements; the tests check them on simulated hits, and no real hammer has.
_BEFORE = 0.2  # seconds before the start of a hit that are judged with it
_AFTER = 0.6  # and after it
_ABOVE_NOISE = 12.0  # deviations of the resting force
_IMPULSIVE = 15.0  # peak over median: a shaker's force never comes near it
_BOUNCE = 0.1  # of the main peak
_TAIL = 0.02  # of the main peak


@dataclass(frozen=True)
class Hit:
    """`rejected` says what was wrong with it, if anything."""

    t: float
    peak: float | None
    rejected: str | None


class HitGate:
    """Holds samples back until a hit can be judged. From a bad hit to the next good one, nothing passes.

    A force that is not a hit, such as a shaker's, passes untouched.
    """

    def __init__(self, setup: Setup, rate: float, quiet: Samples) -> None:
        self._setup, self._rate = setup, rate
        self._force = next(column for column, channel in enumerate(setup.channels) if channel.kind == "force")
        force = quiet[np.isfinite(quiet[:, self._force]), self._force]
        self._rest = float(np.median(force))
        self._threshold = _ABOVE_NOISE * 1.48 * float(np.median(np.abs(force - self._rest)))
        self._ranges = np.array([channel.clip_level for channel in setup.channels])
        self._before, self._after = round(_BEFORE * rate), round(_AFTER * rate)
        self._held, self._first = quiet[:0], 0
        self._open = True
        self.hits: list[Hit] = []

    def __call__(self, samples: Samples) -> Samples:
        """Return the samples that have now been judged, in order; those that do not pass are NaN."""
        self._held = np.concatenate([self._held, samples])
        judged = [samples[:0]]
        while True:
            force = self._held[:, self._force] - self._rest
            # An overload that has no range to be pinned at is NaN, where a gap has every channel so.
            overload = np.isnan(force) & ~np.isnan(self._held).all(axis=1)
            struck = np.flatnonzero((np.abs(force) > self._threshold) | overload)
            start = int(struck[0]) if len(struck) else len(force)
            judged.append(self._release(max(start - self._before, 0)))
            end = min(start, self._before) + self._after
            if not len(struck) or len(self._held) < end:
                return np.concatenate(judged)
            judged.append(self._release(self._judge(self._held[:end])))

    def flush(self) -> Samples:
        """Return the rest, with a hit in it judged on what there is."""
        if (np.abs(self._held[:, self._force] - self._rest) > self._threshold).any():
            self._judge(self._held)
        return self._release(len(self._held))

    def _release(self, count: int) -> Samples:
        released, self._held = self._held[:count], self._held[count:]
        self._first += count
        return released if self._open else np.full_like(released, np.nan)

    def _judge(self, window: Samples) -> int:
        """Open or shut the gate for the hit in this window, and return how many samples are dealt with."""
        force = window[:, self._force] - self._rest
        size = np.where(np.isnan(force), np.inf, np.abs(force))
        top = int(np.argmax(size))
        if top > 2 * self._before and size[: top - self._before].max() < _BOUNCE * size[top]:
            return top - self._before  # a touch before the real hit, which is judged in a window of its own
        if np.isfinite(size[top]) and size[top] <= _IMPULSIVE * np.median(size[-self._after :]):
            return len(window)
        spoilt = np.flatnonzero(~np.all(np.abs(window) < self._ranges, axis=0))
        rejected = None
        if len(spoilt):
            rejected = f'channel "{self._setup.channels[spoilt[0]].name}" clipped or lost samples; hit more gently'
        elif _bounces(force * np.sign(force[top])):
            rejected = "a double hit; let the hammer spring clear"
        peak = float(abs(force[top])) if np.isfinite(force[top]) else None
        self.hits.append(Hit((self._first + top) / self._rate, peak, rejected))
        self._open = rejected is None
        if self._open and peak:
            # The tail that AC coupling leaves after a hit is no new hit.
            self._threshold = max(self._threshold, _TAIL * peak)
        return len(window)


def _bounces(force: Samples) -> bool:
    """Return whether there is a second pulse, after smoothing away the low-pass's ringing around a short one."""
    smooth = np.convolve(force, [0.25, 0.5, 0.25], "same")
    above = smooth > _BOUNCE * smooth.max()
    return len(np.flatnonzero(np.diff(above.astype(int), prepend=0) == 1)) > 1
