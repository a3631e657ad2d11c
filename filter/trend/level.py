"""A cable's level, which is its smooth slow change with its steps, and how far that has changed in a period."""

import math
from typing import NamedTuple

import numpy as np

from .noise import LEVEL
from .regression import Regression
from .series import COMPARED, HOUR, SHORTEST_PERIOD, YEAR, Array, Mask


class CableLevel(NamedTuple):
    """Of the logarithm of the tension. Each pair is a value and its deviation, or None if the time is too short."""

    values: Array
    change: tuple[float, float] | None
    slow_change: tuple[float, float] | None
    drift: tuple[float, float] | None  # in a year, over the whole record


def end_weights(time: Array, counted: Mask) -> Array | None:
    """Return the weights that take the level's mean over the first days from that over the last.

    They are on the `counted` readings, between which the level is taken as straight.
    """
    own = time[counted]
    if not len(own) or own[-1] - own[0] < SHORTEST_PERIOD:
        return None
    hours = np.arange(0, COMPARED, HOUR)
    places = np.interp(np.r_[own[0] + hours, own[-1] - hours], own, np.arange(len(own)))
    signs = np.repeat([-1, 1], len(hours)) / len(hours)
    before = np.minimum(places.astype(int), len(own) - 2)
    weights = np.zeros(len(time))
    weights[counted] = np.bincount(before, signs * (before + 1 - places), len(own))
    weights[counted] += np.bincount(before + 1, signs * (places - before), len(own))
    return weights


def measure_level(time: Array, fit: Regression, own: Mask, slow: Mask, weights: Array | None) -> CableLevel:
    """Measure the level. `own` marks the columns that belong to it, and `slow` those of them that are no step."""
    values = fit.states()[:, LEVEL] + fit.columns @ (fit.coefficients * own)
    change, slow_change = (None if weights is None else fit.contrast(weights, chosen) for chosen in (own, slow))
    years = (time - time.mean()) / YEAR
    drift = fit.contrast(years / (years @ years), slow) if np.ptp(years) >= 0.9 else None
    return CableLevel(values, change, slow_change, drift)


def as_shares(name: str, logarithm: tuple[float, float] | None) -> dict[str, float]:
    """Return a change of the logarithm and its deviation as the fields of a `Trend`."""
    if logarithm is None:
        return {}
    size, sd = logarithm
    return {name: math.expm1(size), f"{name}_sd": sd * math.exp(size)}
