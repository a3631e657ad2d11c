"""The rate at which an envelope falls and turns, over stretches just long enough to tell it from the noise."""

import math
from typing import NamedTuple

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import spsolve

from ...method import Array, Complex
from . import noise
from . import parameters as tuned

_GROWTH = 1.25  # of a stretch, from one trial to the next


class Slope(NamedTuple):
    """Over the steps from `first` up to `stop`. The unit of time is a step."""

    first: int
    stop: int
    rate: float  # nepers lost
    turn: float  # radians gained
    sd: float  # of each
    middle: float  # the time that it stands for
    size: float  # the amplitude then

    @property
    def precision(self) -> float:
        return self.sd / self.rate if self.rate > 0 else math.inf

    @property
    def nepers(self) -> float:
        return self.rate * (self.stop - self.first)


class Steps:
    """The steps of an envelope's logarithm from the start of a free decay, and their covariance."""

    def __init__(self, values: Complex) -> None:
        sizes = np.abs(values)
        self._loud = int(np.argmax(np.r_[sizes[:-1], 0] < tuned.FAINT_LEVEL * sizes[0]))
        values = values[: 2 * self._loud + tuned.QUIET_STEPS] / sizes[0]
        self.sizes = sizes[: len(values)] + 1e-12 * sizes[0]
        self._turn = float(np.angle(np.vdot(values[:-1], values[1:])))
        values = values * np.exp(-1j * self._turn * np.arange(len(values)))
        wind, sensor = noise.variances(values, self._loud)
        # A gust or a drive that stopped within the fall must not be judged by the calm after it.
        early = max(int(np.argmax(np.abs(values) < 0.5)), 2 * tuned.LEAST_STEPS)
        if sum(at_first := noise.variances(values[:early], min(early, self._loud))) > tuned.ROUGHER * (wind + sensor):
            wind, sensor = at_first
        self._covariance = noise.step_covariance(self.sizes / sizes[0], wind, sensor)
        self._wind, self._sensor = wind * sizes[0] ** 2, sensor * sizes[0] ** 2
        self._losses = -np.diff(np.log(self.sizes))
        self._turns = self._turn + np.angle(values[1:] * values[:-1].conj())

    def _weighted(self, first: int, stop: int, weights: Array, covariance: sparse.csr_array) -> Slope:
        weights = weights / weights.sum()
        middle = float(weights @ np.arange(first, stop)) + 0.5
        logs = np.log(self.sizes[first : stop + 1])
        return Slope(
            first,
            stop,
            float(weights @ self._losses[first:stop]),
            float(weights @ self._turns[first:stop]),
            math.sqrt(weights @ covariance @ weights),
            middle,
            math.exp(weights @ (logs[:-1] + logs[1:]) / 2),
        )

    def mean(self, first: int, stop: int) -> Slope:
        """Return the textbook's slope: the logarithm of the first amplitude over the last, for each step."""
        return self._weighted(first, stop, np.ones(stop - first), self._covariance[first:stop, first:stop])

    def fitted(self, first: int, stop: int) -> Slope:
        """Return the slope by generalised least squares."""
        covariance = self._covariance[first:stop, first:stop]
        return self._weighted(first, stop, np.asarray(spsolve(covariance, np.ones(stop - first))), covariance)

    def _stops(self, first: int) -> list[int]:
        count = len(self._losses) - first
        lengths = np.ceil(tuned.LEAST_POINT_STEPS * _GROWTH ** np.arange(60)).astype(int)
        return [first + int(length) for length in np.unique(np.minimum(lengths, count)) if length >= lengths[0]]

    def _next(self, first: int) -> Slope | None:
        """Return the shortest stretch from here that is precise enough, if there is one."""
        tried = []
        for stop in self._stops(first):
            nepers = math.log(self.sizes[first] / self.sizes[stop])
            if nepers < tuned.LEAST_NEPERS and stop - first < self._loud / tuned.MOST_SLOW_POINTS:
                continue
            tried.append(self.fitted(first, stop))
            if tried[-1].precision < tuned.WANTED_SD or nepers > tuned.MOST_NEPERS:
                break
        return tried[-1] if tried and tried[-1].precision < tuned.WORST_POINT_SD else None

    def stretches(self) -> list[Slope]:
        """Return stretches for as long as the swing stands clear of the noise; none if it never does."""
        found: list[Slope] = []
        first = 0
        while slope := self._next(first):
            if self._has_knee(slope):
                first += -(-(slope.stop - first) // 4)
            else:
                found.append(slope)
                first = slope.stop
        if found and self.mean(found[0].first, found[-1].stop).nepers > tuned.LEAST_NEPERS:
            return found
        wholes = (self.mean(0, stop) for stop in self._stops(0))
        best = min(wholes, key=lambda slope: (slope.nepers < tuned.LEAST_NEPERS, slope.precision))
        return [best] if best.nepers > tuned.LEAST_NEPERS and best.precision < tuned.WORST_DECAY_SD else []

    def stuck(self, last: Slope) -> Slope | None:
        """Return a rest of the decay that is far slower than the `last` stretch, however roughly it is known."""
        stop = min(len(self._losses), last.stop + 2 * self._loud)
        for first in range(last.stop, stop - noise.STEPS_A_WINDOW, last.stop - last.first):
            rest = self.fitted(first, stop)
            if rest.rate + tuned.SIGNIFICANT_SDS * rest.sd < last.rate / 2 and not self._has_knee(rest):
                return rest if rest.size > tuned.STUCK_CLEAR * self._unrest(last) else None
        return None

    def _unrest(self, slope: Slope) -> float:
        """Return the RMS swing that the noise alone would show, at the rate of this stretch."""
        return math.sqrt(self._wind / slope.rate + 2 * self._sensor)

    def around(self, place: int, reach: int) -> Slope:
        """Return the slope at a place, from up to `reach` steps on each side."""
        return self.mean(min(max(place - reach, 0), len(self._losses) - 1), min(place + reach, len(self._losses)))

    def _has_knee(self, slope: Slope) -> bool:
        """Return whether the rate changes so fast, in a stretch or a window beside it, that it has no one value."""
        middle, window = (slope.first + slope.stop) // 2, noise.STEPS_A_WINDOW
        within = tuned.KNEE * max(slope.nepers / tuned.KNEE_NEPERS, 1.0)
        if _differ(self.mean(slope.first, middle), self.mean(middle, slope.stop), within * slope.rate):
            return True
        before, after = self.around(slope.first, window // 2), self.around(slope.stop + window // 2, window // 2)
        is_stuck = before.rate > slope.rate and _differ(before, slope, slope.rate)
        return is_stuck or (after.rate < slope.rate and _differ(after, slope, tuned.CLIFF * abs(slope.rate)))


def _differ(one: Slope, other: Slope, least: float) -> bool:
    return abs(one.rate - other.rate) > max(least, tuned.KNEE_SDS * math.hypot(one.sd, other.sd))
