"""Where a damper puts the node of a mode, which decides what a sensor near that end reads.

A damper at a from the end, with a stiffness κ and a loss η in units of T/a, moves the end's node to the complex place
x = a·(κ + iη)/(1 + κ + iη). The frequency rises by the share Re x/L, and the decrement by 2π·Im x/L. So the decrement
shows Im x, and Re x must come from the frequency without the damper, from other modes, or from what dampers are like.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy.special import ndtr

from ....stream.messages.estimate import Peak
from ...method import Array, Complex
from . import parameters as tuned
from .antinode import DRAWS, normal_draws

_CANDIDATES = 4096  # of each kind
_FREEDOM = 4  # of the Student's t by which a stray peak is borne
_FEWEST_PEAKS = 4


@dataclass(frozen=True)
class Undamped:
    """The same mode before the damper was fitted."""

    frequency: float
    log_decrement: float


def _candidates(orders: Array) -> Complex:
    """Return κ + iη for each [kind, candidate, order]: of oil, rubber and a sliding friction damper, as judged."""
    first, second = normal_draws(2, _CANDIDATES).T[..., None]
    oil = 0.03 * np.exp(first) + 1j * np.exp(1.1 * second) / 3 * orders  # sized for about mode 3
    rubber = 0.7 * np.exp(first) * (1 + 0.3j * np.exp(0.5 * second)) + 0 * orders
    friction = 0.03 * np.exp(first) + 1j * ndtr(second) + 0 * orders
    return np.array([oil, rubber, friction])


def _misfit_of_series(rises: Array, orders: Array, frequencies: Array) -> Array:
    """Return the log likelihood of the peaks, once the tension and EI that suit each candidate are taken out."""
    misses = np.log(frequencies / orders) - rises
    basis = np.linalg.qr(np.column_stack([np.ones(len(orders)), orders**2]))[0]
    misses = (misses - misses @ basis @ basis.T) / tuned.FREQUENCY_SD
    return -(_FREEDOM + 1) / 2 * np.log1p(misses**2 / _FREEDOM).sum(axis=-1)


def first_node(
    reach: float,
    length: float,
    order: int,
    frequency: float,
    decrements: Array,
    peaks: Sequence[Peak],
    undamped: Undamped | None,
) -> Array:
    """Return draws of Re x at the largest swing. `reach` is a, and `decrements` the curve from that swing down."""
    others = {peak.order: peak.frequency for peak in peaks if peak.order and peak.order * reach < length / 3}
    series = {order: frequency} | {n: hertz for n, hertz in others.items() if n != order}
    orders = np.array(list(series), dtype=float)
    impedances = _candidates(orders)
    nodes = reach * impedances / (1 + impedances)
    slides = decrements.max() > tuned.FRICTION_GROWTH * decrements[0]
    score = np.log([0.01, 0.09, 0.9] if slides else [0.6, 0.35, 0.05])[:, None]
    added = added_decrement(decrements[0], undamped)
    sd = math.hypot(0.15 * added, tuned.OWN_DECREMENT_SD)
    score = score - 0.5 * ((2 * math.pi * nodes[..., 0].imag / length - added) / sd) ** 2
    if undamped:
        miss = (nodes[..., 0].real / length - math.log(frequency / undamped.frequency)) / tuned.FREQUENCY_SD
        score -= (_FREEDOM + 1) / 2 * np.log1p(miss**2 / _FREEDOM)
    if len(series) >= _FEWEST_PEAKS and not slides:  # a slider's peaks are harmonics
        score += _misfit_of_series(nodes.real / length, orders, np.array(list(series.values())))
    places = nodes[..., 0].real.ravel()
    weights = np.exp(score - score.max()).ravel()
    return np.quantile(places, (np.arange(DRAWS) + 0.5) / DRAWS, weights=weights, method="inverted_cdf")


def added_decrement(decrement: Array | float, undamped: Undamped | None) -> Array:
    """Return the damper's part of a decrement."""
    return np.maximum(decrement - (undamped.log_decrement if undamped else tuned.OWN_DECREMENT), 0)
