"""Which peaks are the cable's, and which order each has.

Every hypothesis (ξ, supports, one peak given one order) is weighed against "no cable": peaks that fall on its series
count for it, modes that should have been seen count against it.
"""

import math
from dataclasses import dataclass, replace
from functools import lru_cache

import numpy as np
from numba import njit
from scipy.special import logsumexp

from ...config.units import GRAVITY
from ..method import Array
from .beam import Orders
from .cable import STEEL_EA_PER_MASS, CableModel, Supports
from .spectrum import Peaks

LEAST_EVIDENCE = 6.0  # ln odds of a cable against none
LEAST_MARGIN = 5.0  # ln odds of the best numbering against the next
MODEL_SCATTER = 0.0012  # how closely a real cable, and the grid of ξ, keep to the series
HIGHEST_FIRST_ORDER = 24
ANCHORS = 6


@dataclass
class ForcedClues:
    """What a measured force adds: the size of each resonance, and the size that could not have been missed."""

    residue: Array  # [peak, channel], NaN where unknown
    residue_sd: Array  # relative, with the sensors' tolerances
    grid: Array  # Hz
    faintest: Array  # on `grid`
    force: int  # channel


@dataclass
class Numbering:
    orders: Orders  # of each peak; 0 where it is not the cable's
    tension: float
    ei: float
    supports: Supports
    evidence: float
    margin: float
    rival_tension: float

    @property
    def is_cable(self) -> bool:
        return self.evidence > LEAST_EVIDENCE

    @property
    def is_certain(self) -> bool:
        return self.is_cable and self.margin > LEAST_MARGIN


@dataclass
class _Series:
    """Every series that the cable could have, up to a common factor."""

    xis: Array
    log_weight: Array
    supports: list[Supports]
    log_omega: Array  # [series, order]
    shapes: Array  # [series, order, channel]


@lru_cache(maxsize=8)
def _all_series(cable: CableModel) -> _Series:
    xis = np.geomspace(0.7, 3000, 220 if cable.damper_position is None else 70)
    viscosities = [0.0] if cable.damper_position is None else [0.1, 0.7, 1.4, 2.0, 2.8, 4.0, 6.0, 10.0, 25.0]
    fixities = [0.15, 0.85] if cable.ends == "elastic" else [cable.supports.fixity]
    choices = [Supports(fixity, 0.0, viscosity) for fixity in fixities for viscosity in viscosities]
    modes = [cable.modes(xis, np.arange(1, cable.highest_order + 1), supports) for supports in choices]
    # A cell of ln ξ by ln scale is four times as large in ln T by ln EI.
    log_weight = math.log(4 * math.log(xis[1] / xis[0]) / len(choices))
    return _Series(
        np.tile(xis, len(choices)),
        np.full(len(xis) * len(choices), log_weight),
        [supports for supports in choices for _ in xis],
        np.log(np.vstack([mode[0] for mode in modes])),
        np.vstack([mode[3] for mode in modes]),
    )


@njit(cache=True, nogil=True)
def _match(log_series: Array, sag: float, log_peak: Array, variance: Array, gain: Array, orders: Orders) -> float:
    """Give each mode its best peak, or none. `gain` is ln(density of a match at its best ÷ density of clutter).

    Writes `orders` and returns the weighted mean misfit. `sag` bounds how far mode 1 may be raised.
    """
    orders[:] = 0
    first, pull, weight = 0, 0.0, 1e-300
    for n, predicted in enumerate(log_series):
        loose = (sag / (n + 1) ** 4) ** 2 if n % 2 == 0 else 0.0
        while first < len(log_peak) and log_peak[first] < predicted - 0.06 - 3 * math.sqrt(loose):
            first += 1
        if first == len(log_peak):
            break
        best, chosen = 0.0, -1
        for i in range(first, len(log_peak)):
            misfit = log_peak[i] - predicted
            if misfit > 0.06 + 3 * math.sqrt(loose):
                break
            worth = gain[i] - 0.5 * misfit**2 / (variance[i] + loose)
            if worth > best and orders[i] == 0:
                best, chosen = worth, i
        if chosen >= 0:
            orders[chosen] = n + 1
            pull += (log_peak[chosen] - predicted) / (variance[chosen] + loose)
            weight += 1 / (variance[chosen] + loose)
    return pull / weight


@njit(cache=True, nogil=True)
def _weigh(
    log_series: Array, sag: float, log_peak: Array, variance: Array, gain: Array, orders: Orders, missing: Array
) -> float:
    """ln odds of the matches in `orders`, ending the series where that is best. Clears the matches past its end.

    `missing` is the running total of the cost of not seeing each mode.
    """
    score, best, last, matched, weight, previous = 0.0, -np.inf, -1, 0, 0.0, 0
    for i in range(len(log_peak)):
        n = orders[i]
        if n == 0:
            continue
        spread = variance[i] + ((sag / n**4) ** 2 if n % 2 else 0.0)
        score += gain[i] - 0.5 * (log_peak[i] - log_series[n - 1]) ** 2 / spread + 0.5 * math.log(variance[i] / spread)
        score -= math.log(len(log_peak) - matched)  # the amount of clutter is not known either
        score -= max(missing[n - 1] - missing[previous], 0.0)
        matched += 1
        weight += 1 / spread
        previous = int(n)
        total = score + 0.5 * math.log(2 * math.pi / weight)
        if total > best:
            best, last = total, i
    orders[last + 1 :] = 0
    return best


@njit(cache=True, nogil=True)
def try_all(
    log_omega: Array, missing: Array, sag: Array, log_peak: Array, variance: Array, gain: Array, anchors: Orders
) -> tuple[Array, Array, Orders, Orders]:
    """Score, ln(Hz per Ω), series and orders of each hypothesis. `sag` over the sixth power of that factor is `sag`."""
    most = len(log_omega) * len(anchors) * log_omega.shape[1]
    scores, scales, rows = np.empty(most), np.empty(most), np.empty(most, np.int64)
    assigned, count = np.empty((most, len(log_peak)), np.int64), 0
    series, wider = np.empty(log_omega.shape[1]), 2 * variance
    for row in range(len(log_omega)):
        for rank, anchor in enumerate(anchors):
            for n in range(min(log_omega.shape[1], HIGHEST_FIRST_ORDER + 2 * anchor)):
                scale, orders = log_peak[anchor] - log_omega[row, n], assigned[count]
                raised = min(sag[row] * math.exp(-6 * scale), 0.25)
                for widen in (True, False):
                    for k in range(len(series)):
                        series[k] = log_omega[row, k] + scale
                    pull = _match(series, raised, log_peak, wider if widen else variance, gain, orders)
                    scale += pull if widen else 0.0
                repeated = orders[anchor] != n + 1
                for earlier in anchors[:rank]:
                    repeated |= orders[earlier] > 0
                if not repeated:
                    scores[count] = _weigh(series, raised, log_peak, variance, gain, orders, missing[row])
                    scales[count], rows[count] = scale, row
                    count += 1
    return scores[:count], scales[:count], rows[:count], assigned[:count]


def _clutter_spacing(frequency: Array) -> Array:
    """The local distance between peaks, relative to their frequency."""
    edges = np.concatenate([[0.0], frequency])
    index = np.arange(1, len(edges))
    low, high = np.maximum(index - 3, 0), np.minimum(index + 3, len(frequency))
    return (edges[high] - edges[low]) / (high - low) / frequency


def _cost_of_missing(shapes: Array, channels: list[int]) -> Array:
    """Running total of −ln P(unseen). A sensor near a node or the anchorage sees little of a mode."""
    seen = np.nan_to_num(shapes[:, :, channels] ** 2, nan=0.3).max(axis=2)
    cost = -np.log1p(-np.clip(0.8 * seen / (seen + 0.08), 0.2, 0.8))
    return np.hstack([np.zeros((len(cost), 1)), np.cumsum(cost, axis=1)])


def _forced_score(cable: CableModel, clues: ForcedClues, hertz: Array, shapes: Array, orders: Orders) -> Array:
    """What the sizes of the resonances, and the absence of others, say about each hypothesis."""
    residue = np.abs(shapes * shapes[:, :, [clues.force]]) / (cable.mass * cable.length)
    predicted = np.take_along_axis(residue, np.maximum(orders - 1, 0)[:, :, None], axis=1)
    misfit = np.log(clues.residue / (predicted + 0.02 / (cable.mass * cable.length)) + 1e-9)
    width = np.hypot(clues.residue_sd, 0.06 if cable.damper_position is None else 0.5)
    # One part in twenty allows for a wrong position or calibration.
    odds = np.log(0.05 + 0.95 * 5 / (2.5 * width) * np.exp(-0.5 * (misfit / width) ** 2))
    score = np.sum(np.nan_to_num(odds) * (orders > 0)[:, :, None], axis=(1, 2))
    measured = np.isfinite(clues.residue).any(axis=0)
    size = np.nan_to_num(residue[:, :, measured], nan=0.2 / (cable.mass * cable.length)).max(axis=2, initial=0.0)
    plain = size > np.interp(hertz, clues.grid, clues.faintest, left=np.inf, right=np.inf)
    np.put_along_axis(plain := np.hstack([plain[:, :1], plain]), orders, False, axis=1)
    return score - 3.0 * plain[:, 1:].sum(axis=1)


def number_peaks(cable: CableModel, peaks: Peaks, channels: list[int], clues: ForcedClues | None) -> Numbering | None:
    """The best numbering of `peaks`, seen by `channels`, and how far it stands above the rest."""
    if len(peaks) == 0:
        return None
    series = _all_series(cable)
    variance = (peaks.sd / peaks.frequency) ** 2 + MODEL_SCATTER**2 * (1 if cable.damper_position is None else 4)
    gain = np.log(0.8 * len(peaks) * _clutter_spacing(peaks.frequency) / np.sqrt(2 * np.pi * variance))
    anchors = np.argsort(-peaks.strength, kind="stable")[:ANCHORS]
    # Sag raises mode 1 by about λ²/25, and λ² = (mgL/T)²·EA/T.
    unit_tension = cable.mass * (2 * np.pi * cable.length * series.xis) ** 2
    weight = cable.mass * GRAVITY * cable.length * math.cos(cable.incline)
    sag = weight**2 * (cable.axial_stiffness or STEEL_EA_PER_MASS * cable.mass) / (25 * unit_tension**3)
    sag *= (series.xis**2 / (series.xis**2 + 40)) ** 3
    missing = _cost_of_missing(series.shapes, channels) * (0.4 if clues else 1.0)
    scores, scales, rows, orders = try_all(
        series.log_omega, missing, sag, np.log(peaks.frequency), variance, gain, anchors
    )
    if not len(scores):
        return None
    ei = cable.rigidity(2 * np.pi * np.exp(scales))
    tension = ei * (series.xis[rows] / cable.length) ** 2
    scores = scores + series.log_weight[rows] + cable.log_prior(tension, ei, 0.3)
    if clues:
        # Sensors that follow the force show a resonance of the specimen, which is rarely anything but the cable.
        top = np.flatnonzero(scores > scores.max() - 25)[np.argsort(-scores[scores > scores.max() - 25])[:3000]]
        scores, scales, rows, orders, ei, tension = (a[top] for a in (scores, scales, rows, orders, ei, tension))
        hertz = np.exp(series.log_omega[rows] + scales[:, None])
        scores = scores + LEAST_EVIDENCE + 2 + _forced_score(cable, clues, hertz, series.shapes[rows], orders)
    best = int(np.argmax(scores))
    shared = (orders > 0) & (orders[best] > 0)
    agrees = np.sum(shared & (orders == orders[best]), axis=1) > 0.5 * shared.sum(axis=1)
    evidence = float(logsumexp(scores[agrees]))  # pyright: ignore[reportArgumentType]
    rivals = np.flatnonzero(~agrees)
    against = float(logsumexp(scores[rivals])) if len(rivals) else -math.inf  # pyright: ignore[reportArgumentType]
    rival = rivals[np.argmax(scores[rivals])] if len(rivals) else best
    supports = replace(series.supports[rows[best]])
    return Numbering(
        orders[best].copy(), tension[best], ei[best], supports, evidence, evidence - against, tension[rival]
    )
