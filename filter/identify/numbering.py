"""Which peaks are the cable's, and which order each has.

Every hypothesis (ξ, supports, one peak given one order) is weighed against "no cable": peaks that fall on its series
count for it, modes that should have been seen count against it.
"""

import math
from dataclasses import dataclass
from functools import lru_cache

import numpy as np
from scipy.special import logsumexp

from ...config.units import GRAVITY
from ..cable.beam import Orders
from ..cable.model import HIGHEST_ORDER, STEEL_EA_PER_MASS, CableModel, Supports
from ..method import Array
from .matching import Marks, try_all
from .spectrum import Peaks

LEAST_EVIDENCE = 6.0  # ln odds of a cable against none
LEAST_MARGIN = 5.0  # ln odds of the best numbering against the next
MODEL_SCATTER = 0.0012  # how closely a real cable, and the grid of ξ, keep to the series
PRECISE_SCATTER = 0.0002
ANCHORS = 5
XI_STEP = 1.088  # a hundred of them lead from 0.7 to 3000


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
    half_step: Array  # how log_omega changes over half a cell of ξ
    shapes: Array  # [series, order, channel]


@lru_cache(maxsize=8)
def _all_series(cable: CableModel) -> _Series:
    xis = 0.7 * XI_STEP ** np.arange(100, dtype=np.float64)
    viscosities = [0.0] if cable.damper_position is None else [0.1, 0.7, 1.4, 2.0, 2.8, 4.0, 6.0, 10.0, 25.0]
    fixities = [0.15, 0.85] if cable.ends == "elastic" else [cable.supports.fixity]
    choices = [Supports(fixity, 0.0, viscosity) for fixity in fixities for viscosity in viscosities]
    modes = [cable.modes(xis, np.arange(1, HIGHEST_ORDER + 1), supports) for supports in choices]
    # A cell of ln ξ by ln scale is four times as large in ln T by ln EI.
    log_weight = math.log(4 * math.log(XI_STEP) / len(choices))
    return _Series(
        np.tile(xis, len(choices)),
        np.full(len(xis) * len(choices), log_weight),
        [supports for supports in choices for _ in xis],
        np.log(np.vstack([mode[0] for mode in modes])),
        np.vstack([np.gradient(np.log(mode[0]), axis=0) / 2 for mode in modes]),
        np.vstack([mode[3] for mode in modes]),
    )


def _clutter_spacing(peaks: Peaks) -> Array:
    """The local distance between peaks, relative to their frequency. Noise does not make sure ones."""

    def among(frequency: Array) -> Array:
        edges, index = np.concatenate([[0.0], frequency]), np.searchsorted(frequency, peaks.frequency) + 1
        low, high = np.maximum(np.minimum(index, len(frequency)) - 3, 0), np.minimum(index + 3, len(frequency))
        return np.minimum((edges[high] - edges[low]) / np.maximum(high - low, 1) / peaks.frequency, 1.5)

    return np.where(peaks.sure, among(peaks.frequency[peaks.sure]), among(peaks.frequency))


def _precise_bonus(peaks: Peaks, variance: Array, log_hertz: Array, lean: Array, orders: Orders) -> Array:
    """Extra ln odds where the peaks keep to a series far more closely than a real cable has to."""
    at, matched = (np.arange(len(orders))[:, None], np.maximum(orders - 1, 0)), orders > 0
    misfit = np.log(peaks.frequency) - log_hertz[at]
    matched &= np.abs(misfit) < 4 * np.sqrt(variance)  # leaves out what sag has raised

    def log_likelihood(variance: Array) -> Array:
        weight = matched / variance
        total = weight.sum(axis=1, keepdims=True) + 1e-300
        off, slope = (x - np.sum(weight * x, axis=1, keepdims=True) / total for x in (misfit, lean[at]))
        stiffness = 1 + np.sum(weight * slope**2, axis=1)
        squares = np.sum(weight * off**2, axis=1) - np.sum(weight * off * slope, axis=1) ** 2 / stiffness
        return -0.5 * (squares + np.log(stiffness * total[:, 0]) + matched @ np.log(variance))

    precise = log_likelihood((peaks.sd / peaks.frequency) ** 2 + PRECISE_SCATTER**2)
    return np.logaddexp(0.0, precise - log_likelihood(variance)) - math.log(2)


def _cost_of_missing(shapes: Array, channels: list[int]) -> Array:
    """Running total of −ln P(unseen). A sensor near a node or the anchorage sees little of a mode."""
    seen = np.nan_to_num(shapes[:, :, channels] ** 2, nan=0.3).max(axis=2)
    cost = -np.log1p(-np.clip(0.8 * seen / (seen + 0.08), 0.2, 0.8))
    return np.hstack([np.zeros((len(cost), 1)), np.cumsum(cost, axis=1)])


def _forced_score(cable: CableModel, clues: ForcedClues, hertz: Array, shapes: Array, orders: Orders) -> Array:
    """What the sizes of the resonances, and the absence of others, say about each hypothesis."""
    residue = np.abs(shapes * shapes[:, :, [clues.force]]) / (cable.mass * cable.length)
    matched = np.maximum(orders - 1, 0)[:, :, None]
    misfit = np.log(clues.residue / (np.take_along_axis(residue, matched, axis=1) + 1e-300) + 1e-9)
    # Near a node, a small error of position is a large one of size.
    nearness = (0.02 / (np.abs(np.take_along_axis(shapes, matched, axis=1)) + 0.015)) ** 2
    scatter = 0.05 if cable.damper_position is None else 0.5
    width = np.sqrt(clues.residue_sd**2 + scatter**2 + nearness + nearness[:, :, [clues.force]])
    # One part in twenty allows for a wrong position or calibration.
    odds = np.log(0.05 + 0.95 * 5 / (2.5 * width) * np.exp(-0.5 * (misfit / width) ** 2))
    score = np.sum(np.nan_to_num(odds) * (orders > 0)[:, :, None], axis=(1, 2))
    measured = np.isfinite(clues.residue).any(axis=0)
    size = np.nan_to_num(residue[:, :, measured], nan=0.2 / (cable.mass * cable.length)).max(axis=2, initial=0.0)
    plain = size > np.interp(hertz, clues.grid, clues.faintest, left=np.inf, right=np.inf)
    np.put_along_axis(plain := np.hstack([plain[:, :1], plain]), orders, False, axis=1)
    return score - 3.0 * plain[:, 1:].sum(axis=1) - 2.0 * np.minimum(np.sum(orders == 0, axis=1), 3)


def number_peaks(cable: CableModel, peaks: Peaks, channels: list[int], clues: ForcedClues | None) -> Numbering | None:
    """The best numbering of `peaks`, seen by `channels`, and how far it stands above the rest."""
    if len(peaks) == 0:
        return None
    series = _all_series(cable)
    variance = (peaks.sd / peaks.frequency) ** 2 + MODEL_SCATTER**2 * (1 if cable.damper_position is None else 4)
    gain = np.log(0.8 * _clutter_spacing(peaks) / np.sqrt(2 * np.pi * variance))
    anchors = np.argsort(0.5 * np.log(variance) - peaks.strength, kind="stable")[:ANCHORS]
    # Sag raises mode 1 by about λ²/25, and λ² = (mgL/T)²·EA/T.
    unit_tension = cable.mass * (2 * np.pi * cable.length * series.xis) ** 2
    weight = cable.mass * GRAVITY * cable.length * math.cos(cable.incline)
    sag = weight**2 * (cable.axial_stiffness or STEEL_EA_PER_MASS * cable.mass) / (25 * unit_tension**3)
    sag *= (series.xis**2 / (series.xis**2 + 40)) ** 3
    missing = _cost_of_missing(series.shapes, channels) * (0.4 if clues else 1.0)
    marks = Marks(np.log(peaks.frequency), variance, gain, peaks.sure.astype(float))
    found, rows, orders = try_all(series.log_omega, series.half_step, missing, sag, marks, anchors)
    if not len(found):
        return None
    scores, scales, slid = found.T
    ei = cable.rigidity(2 * np.pi * np.exp(scales))
    tension = ei * (series.xis[rows] * XI_STEP ** (slid / 2) / cable.length) ** 2
    scores = scores + series.log_weight[rows] + cable.log_prior(tension, ei, 0.3)
    top = np.flatnonzero(scores > scores.max() - 25)
    top = top[np.argsort(-scores[top])[:3000]]
    scores, rows, orders, ei, tension = scores[top], rows[top], orders[top], ei[top], tension[top]
    log_hertz = series.log_omega[rows] + scales[top, None] + slid[top, None] * series.half_step[rows]
    scores += _precise_bonus(peaks, variance, log_hertz, series.half_step[rows], orders)
    if clues:
        # Sensors that follow the force show a resonance of the specimen, which is rarely anything but the cable.
        scores = (
            scores + LEAST_EVIDENCE + 2 + _forced_score(cable, clues, np.exp(log_hertz), series.shapes[rows], orders)
        )
    best = int(np.argmax(scores))
    shared = (orders > 0) & (orders[best] > 0)
    agrees = np.sum(shared & (orders == orders[best]), axis=1) > 0.5 * shared.sum(axis=1)
    evidence = float(logsumexp(scores[agrees]))  # pyright: ignore[reportArgumentType]
    rivals = np.flatnonzero(~agrees)
    against = float(logsumexp(scores[rivals])) if len(rivals) else -math.inf  # pyright: ignore[reportArgumentType]
    rival = rivals[np.argmax(scores[rivals])] if len(rivals) else best
    margin, own = evidence - against, np.flatnonzero(orders[best])
    # A series that passes over most of the plain peaks in its range has picked a few out of a denser one.
    among = (peaks.strength * peaks.sure)[own[0] : own[-1] + 1]
    if np.sum((peaks.strength * peaks.sure)[own]) < 0.55 * among.sum():
        evidence = -math.inf
    return Numbering(
        orders[best].copy(), tension[best], ei[best], series.supports[rows[best]], evidence, margin, tension[rival]
    )
