"""The tensions that a record has held: a log of readings, and its division at each change."""

import math
from dataclasses import dataclass, field

import numpy as np

from ....stream.messages.estimate import Stretch
from ...method import Array
from .. import parameters as tuned
from ..identify.segmentation import is_change

# A reading's columns. Changes are judged by the frequency of mode 1, which does not share the model's errors.
START, STOP, LOG_HERTZ, LOG_HERTZ_SD, TENSION, TENSION_SD = range(6)
MOST_READINGS = 512  # a bound on memory; beyond it, neighbours are merged


def _median(readings: Array, values: Array) -> float:
    """Return the median over time."""
    ranked = np.argsort(values)
    held = np.cumsum((readings[:, STOP] - readings[:, START])[ranked])
    return float(values[ranked][np.searchsorted(held, held[-1] / 2)])


def _merged(readings: Array) -> Array:
    """Return one reading that stands for a run of them."""
    return np.array([readings[0, START], readings[-1, STOP], *(_median(readings, x) for x in readings.T[LOG_HERTZ:])])


def _scatter(readings: Array) -> float:
    """Return how far the readings wander about their level, as under traffic or the sun."""
    away = np.abs(readings[:, LOG_HERTZ] - _median(readings, readings[:, LOG_HERTZ]))
    return 1.5 * _median(readings, away)


def _levels(readings: Array, shortest: float) -> list[Array]:
    """Split the readings where the squared error falls most, as long as the two sides differ by a change."""
    weight = readings[:, STOP] - readings[:, START]
    values = readings[:, LOG_HERTZ]
    before = np.cumsum(weight)[:-1]
    sums = np.cumsum(weight * (values - np.average(values, weights=weight)))[:-1]
    gain = sums**2 / before / (weight.sum() - before) * (np.minimum(before, weight.sum() - before) >= shortest)
    if not gain.any():
        return [readings]
    at = int(np.argmax(gain)) + 1
    left, right = _levels(readings[:at], shortest), _levels(readings[at:], shortest)
    one, other = _merged(left[-1]), _merged(right[0])
    shift = other[LOG_HERTZ] - one[LOG_HERTZ]
    sd = math.hypot(one[LOG_HERTZ_SD], other[LOG_HERTZ_SD], _scatter(left[-1]), _scatter(right[0]))
    if is_change(2 * shift, 2 * sd) and abs(other[TENSION] / one[TENSION] - 1) > tuned.LEAST_CHANGE < 4 * abs(shift):
        return left + right
    return [*left[:-1], np.vstack([left[-1], right[0]]), *right[1:]]


@dataclass
class TensionLog:
    """Times are sample indices."""

    readings: Array = field(default_factory=lambda: np.empty((0, 6)))

    @property
    def end(self) -> float:
        return self.readings.item(-1, STOP) if len(self.readings) else 0.0

    def forget_since(self, start: float) -> None:
        """Drop the readings that lie mostly after `start`, and cut the others short there."""
        self.readings = self.readings[self.readings[:, START] + self.readings[:, STOP] < 2 * start]
        self.readings[:, STOP] = np.minimum(self.readings[:, STOP], start)

    def rescale(self, start: float, log_hertz: float, tension: float) -> None:
        """Add to the ln frequency of the readings since `start`, and multiply their tension."""
        later = self.readings[:, STOP] > start
        self.readings[later, LOG_HERTZ] += log_hertz
        self.readings[later, TENSION] *= tension

    def add(self, reading: tuple[float, ...]) -> None:
        """Take a reading in place of any that it overlaps."""
        self.forget_since(reading[START])
        self.readings = np.vstack([self.readings, reading])
        if len(self.readings) > MOST_READINGS:  # of the most alike and shortest, so that a change stays where it was
            cost = np.abs(np.diff(self.readings[:, LOG_HERTZ])) * (self.readings[1:, STOP] - self.readings[:-1, START])
            at = int(np.argmin(cost))
            self.readings[at] = _merged(self.readings[at : at + 2])
            self.readings = np.delete(self.readings, at + 1, axis=0)

    def stretches(self, rate: float, shortest: float) -> list[Stretch]:
        """Return the stretches of one tension each. One of fewer than `shortest` samples is a passing load."""
        levels = map(_merged, _levels(self.readings, shortest)) if len(self.readings) else ()
        return [Stretch(*(one[[START, STOP]] / rate).tolist(), *one[[TENSION, TENSION_SD]].tolist()) for one in levels]
