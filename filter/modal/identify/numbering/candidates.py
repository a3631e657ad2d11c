"""The ways in which a cable's modes could lie on a set of peaks, each with its odds against peaks that lie at random.

A reading is ξ, the unknowns, and one peak given one order. Peaks that fall on its series count for it, and modes that
should have been seen count against it (docs/method.md, equation 8).
"""

import math
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy.ndimage import maximum_filter

from .....config.units import GRAVITY
from ....method import Array, Indices, Mask
from ....model.model import HIGHEST_ORDER, STEEL_EA_PER_MASS, CableModel
from ....model.series import LOG_XIS, Series, loosened, series_of, shapes_of
from ... import parameters as tuned
from ..spectra.peaks import Peaks
from .matching import PEAK, ROOT_TWO_PI, Expected, PeakTable, SeriesTable, try_all

FEW_CELLS = 8  # of the unknowns, up to which every level of scatter is tried


class Excitation(NamedTuple):
    """The chances that a mode was excited."""

    low_chance: float  # if it lies below the lowest one seen
    chance: float


AMBIENT = Excitation(*tuned.EXCITED_IN_WIND)
SWAYING = Excitation(*tuned.EXCITED_IN_SWAY)
STRUCK = Excitation(*tuned.EXCITED_BY_BLOW)
DRIVEN = Excitation(*tuned.EXCITED_BY_FORCE)
TYPED = Excitation(*tuned.EXCITED_IF_TYPED)


@dataclass
class ForcedClues:
    """What a measured force adds: the size of each resonance, and the size that could not have been missed."""

    residue: Array  # [peak, channel], NaN where unknown
    residue_sd: Array  # relative, with the sensors' tolerances
    grid: Array  # Hz
    faintest: Array  # on `grid`
    force: int  # channel


class Reading(NamedTuple):
    """One numbering of the peaks."""

    cable: CableModel  # the variant whose modes they are
    orders: Indices  # of each peak; 0 where it is not the cable's
    tension: float
    ei: float
    hertz: Array  # of every mode
    damping: Array  # that a damper adds to each
    scatter: float  # of the peaks about the series
    log_odds: float  # against peaks that lie at random

    @property
    def xi(self) -> float:
        return self.cable.length * math.sqrt(self.tension / self.ei)

    @property
    def same_within(self) -> float:
        """The most by which the ln T of this cable's two planes could differ."""
        cables = self.cable.cables
        of_planes = tuned.SAME_TENSION * cables + 2 * min(tuned.WIDEST_DOUBLET / self.xi, 0.05)
        return min(of_planes, half_a_renumbering(self.orders) * cables)

    def agrees_with(self, other: "Reading") -> bool:
        """Return whether the two give one tension, or the same orders to most of the peaks that they share."""
        shared = (self.orders > 0) & (other.orders > 0)
        is_numbered_alike = 2 * np.sum(shared & (self.orders == other.orders)) > shared.sum()
        is_numbered_alike &= self.cable == other.cable
        return bool(is_numbered_alike or abs(math.log(self.tension / other.tension)) < self.same_within)


def half_a_renumbering(orders: Indices) -> float:
    """Return half of what ln T changes by when these orders are all raised by one."""
    return 1 / float(np.min(orders, where=orders > 0, initial=HIGHEST_ORDER))


def log_sum_exp(log_values: Array) -> float:
    """Return ln Σ exp, many times sooner than SciPy does for a few values."""
    return float(np.logaddexp.reduce(log_values, axis=None, initial=-np.inf))


def _clutter_spacing(peaks: Peaks) -> Array:
    """The local distance between peaks, relative to their frequency. Noise does not make sure ones."""

    def among(frequency: Array) -> Array:
        edges = np.concatenate([[0.0], frequency])
        index = np.searchsorted(frequency, peaks.frequency) + 1
        low, high = np.maximum(np.minimum(index, len(frequency)) - 3, 0), np.minimum(index + 3, len(frequency))
        return np.minimum((edges[high] - edges[low]) / np.maximum(high - low, 1) / peaks.frequency, 1.5)

    return np.where(peaks.sure, among(peaks.frequency[peaks.sure]), among(peaks.frequency))


def peak_table_of(peaks: Peaks) -> tuple[PeakTable, Indices]:
    """The peaks for the kernel, and the few that series are started from."""
    variance = (peaks.sd / peaks.frequency) ** 2
    index = np.arange(len(peaks))
    # A cable's peaks tend to stand above their neighbours, and to be narrower than a deck's.
    around = np.abs(index[:, None] - index) <= tuned.NEIGHBOURS
    rank = (np.sum(around & (peaks.headroom > peaks.headroom[:, None]), axis=1) + 0.5) / around.sum(axis=1)
    narrow = np.clip(2 * tuned.CLUTTER_DAMPING * peaks.frequency / peaks.width, *tuned.NARROWNESS_ODDS)
    narrow *= (around.sum(axis=1) + 4) / (around @ narrow + 4)
    spacing = _clutter_spacing(peaks)
    tall = tuned.TALLNESS * rank ** (tuned.TALLNESS - 1)
    rarity = spacing * np.nan_to_num(tall * narrow, nan=1.0) * peaks.excitation
    anchors = np.argsort(
        0.5 * np.log(variance + tuned.SCATTERS[1] ** 2) - peaks.strength - np.log(peaks.excitation), kind="stable"
    )[: tuned.ANCHORS]
    skirt = np.minimum(np.nan_to_num(peaks.width / peaks.frequency) * peaks.sure, tuned.WIDEST_SKIRT)
    hertz, headroom = peaks.frequency, np.exp(peaks.headroom)
    columns = np.log(hertz), hertz**2, variance, rarity, spacing, peaks.sure, headroom, skirt
    return np.array(list(zip(*(column.tolist() for column in columns), strict=True)), PEAK), anchors


def _forced_score(cable: CableModel, clues: ForcedClues, hertz: Array, shapes: Array, orders: Indices) -> Array:
    """What the sizes of the resonances, and the absence of others, say about each reading."""
    residue = np.abs(shapes * shapes[:, :, [clues.force]]) / (cable.mass * cable.length)
    matched = np.maximum(orders - 1, 0)[:, :, None]
    misfit = np.log(clues.residue / (np.take_along_axis(residue, matched, axis=1) + 1e-300) + 1e-9)
    # Near a node, a small error of position is a large one of size.
    nearness = (tuned.SHAPE_SD / (np.abs(np.take_along_axis(shapes, matched, axis=1)) + tuned.SHAPE_SD / 2)) ** 2
    scatter = tuned.RESIDUE_SCATTER[bool(loosened(cable).unknowns)]
    width = np.sqrt(clues.residue_sd**2 + scatter**2 + nearness + nearness[:, :, [clues.force]])
    # One part in twenty allows for a wrong position or calibration.
    odds = np.log(0.05 + 0.95 * 5 / (2.5 * width) * np.exp(-0.5 * (misfit / width) ** 2))
    score = np.sum(np.nan_to_num(odds) * (orders > 0)[:, :, None], axis=(1, 2))
    measured = np.isfinite(clues.residue).any(axis=0)
    size = np.nan_to_num(residue[:, :, measured], nan=0.2 / (cable.mass * cable.length)).max(axis=2, initial=0.0)
    plain = size > np.interp(hertz, clues.grid, clues.faintest, left=np.inf, right=np.inf)
    np.put_along_axis(plain := np.hstack([plain[:, :1], plain]), orders, False, axis=1)
    spurious = np.minimum(np.sum(orders == 0, axis=1), tuned.ENOUGH_MODES)
    return score + tuned.MISSING_MODE * plain[:, 1:].sum(axis=1) + tuned.SPURIOUS_RESONANCE * spurious


def _log_prior(cable: CableModel, series: Series, log_hertz: Array, wanted: Mask) -> Array:
    """[row, anchor, order − 1]: the density in ln Hz of that order being there, times the row's chance.

    It is −∞ where it is not `wanted`, or too small to be worth a try.
    """
    row, anchor, order = np.nonzero(wanted)
    log_ei = 2 * (log_hertz[anchor] + math.log(2 * math.pi) - series.log_omega[row, order])
    weight = series.log_weight[row] + math.log(4)  # a cell of ln ξ by ln Hz is four in ln T by ln EI
    if cable.known_ei:  # within its cell, ξ must make up for the frequency
        width = 2 * series.slopes[row, order, 0] * series.sd[0] + 0.02
        weight -= 0.5 * ((log_ei - math.log(cable.known_ei)) / width) ** 2 + np.log(ROOT_TWO_PI * width)
    ei = np.exp(log_ei)
    prior = np.full(wanted.shape, -np.inf)
    weight += cable.log_prior(ei * np.exp(2 * series.centres[row, 0]) / cable.length**2, ei)
    prior[wanted] = np.where(weight > weight.max(initial=-np.inf) - tuned.NEGLIGIBLE, weight, -np.inf)
    return prior


def _rows(cable: CableModel, series: Series, channels: list[int]) -> SeriesTable:
    seen = np.nan_to_num(shapes_of(cable)[:, :, channels] ** 2 * cable.cables / 2, nan=0.4).max(axis=2)
    # Sag raises mode 1 by about λ²/25, and λ² = (mgL/T)²·EA/T.
    xi = np.exp(series.centres[:, 0])
    unit_tension = (2 * np.pi * xi / cable.length) ** 2
    weight = cable.mass * GRAVITY * cable.length * math.cos(cable.incline)
    sag = weight**2 * (cable.axial_stiffness or STEEL_EA_PER_MASS * cable.mass) / (25 * unit_tension**3)
    return SeriesTable(series.log_omega, series.slopes, series.sd, seen + 1e-3, sag * (xi**2 / (xi**2 + 40)) ** 3)


def _scouted_rows(cable: CableModel, series: Series) -> Mask:
    centres = series.centres[:: len(LOG_XIS), 1:]
    each = [unknown.scouts for unknown in loosened(cable).unknowns]
    scouts = np.column_stack([np.resize(values, max(map(len, each))) for values in each])
    nearest = np.argmin(np.sum((centres - scouts[:, None]) ** 2, axis=2), axis=1)
    return np.repeat(np.isin(np.arange(len(centres)), nearest), len(LOG_XIS))


def _promising(
    rows: SeriesTable, marks: PeakTable, expected: Expected, anchors: Indices, prior: Array, cables: int
) -> Mask:
    """The starts that do best in the scouted cells, which are the only ones worth a try in the rest."""
    wide = rows._replace(sd=rows.sd * np.append(1, np.full(len(rows.sd) - 1, 2)))
    scores, where, orders, _ = try_all(wide, marks, expected, tuned.SCATTERS[2:3], anchors, prior, 12.0)
    best = np.argsort(-scores)[: tuned.MOST_STARTS]
    starts = orders[best][:, anchors]
    good = np.zeros((len(LOG_XIS), len(anchors), prior.shape[2] + 1), bool)
    good[where[best, :1] % len(LOG_XIS), np.arange(len(anchors)), starts * (np.cumsum(starts > 0, axis=1) <= 2)] = True
    return np.tile(maximum_filter(good[:, :, 1:], (3, 1, 2 * cables - 1)) > 0, (len(prior) // len(LOG_XIS), 1, 1))


def _may_be_lone(cable: CableModel, excitation: Excitation) -> bool:
    """Return whether a single peak can be numbered. With nothing else known, it is any mode of any cable."""
    return bool(cable.known_ei or cable.tension_guess) or excitation is TYPED


def readings_of(
    cable: CableModel,
    peaks: Peaks,
    channels: list[int],
    excitation: Excitation,
    lowest: float = 0.0,
    clues: ForcedClues | None = None,
) -> list[Reading]:
    """Return the likeliest numberings of `peaks`, seen by `channels`. No peak could be found below `lowest` Hz."""
    if len(peaks) < (1 if clues or _may_be_lone(cable, excitation) else 2):
        return []
    readings = [
        reading._replace(log_odds=reading.log_odds - math.log(len(cable.variants)))
        for variant in cable.variants
        for reading in _readings_of_variant(variant, peaks, channels, excitation, lowest, clues)
    ]
    return sorted(readings, key=lambda reading: -reading.log_odds)


def _readings_of_variant(
    cable: CableModel,
    peaks: Peaks,
    channels: list[int],
    excitation: Excitation,
    lowest: float,
    clues: ForcedClues | None,
) -> list[Reading]:
    series = series_of(cable)
    marks, anchors = peak_table_of(peaks)
    below = np.maximum(2 * anchors, 1 / marks["spacing"][anchors])  # modes, by the peaks there and by their spacing
    low_enough = np.arange(series.log_omega.shape[1]) < tuned.HIGHEST_FIRST_ORDER * cable.cables + below[:, None]
    wanted = np.tile(low_enough, (len(series.centres), 1, 1))
    log_hertz = marks["log_frequency"][anchors]
    # Unknown fittings cost many rows, and bend the series enough to stand for the loosest scatter.
    levels = slice(None) if len(series.centres) <= FEW_CELLS * len(LOG_XIS) else slice(1, 3)
    expected = Expected(excitation.low_chance, excitation.chance, math.log(lowest + 1e-300))
    rows = _rows(cable, series, channels)
    if len(series.centres) > len(LOG_XIS):
        scouted = _log_prior(cable, series, log_hertz, wanted & _scouted_rows(cable, series)[:, None, None])
        wanted &= _promising(rows, marks, expected, anchors, scouted, cable.cables)
    prior = _log_prior(cable, series, log_hertz, wanted)
    scores, where, orders, moves = try_all(rows, marks, expected, tuned.SCATTERS[levels], anchors, prior, 30.0)
    if not clues:
        # Orders with a common factor are those of another reading.
        first = series.log_omega[where[:, 0], :1] + moves[:, :1]
        firm = orders * (
            (orders > 1) | (np.abs(marks["log_frequency"] - first) < tuned.SAME_TENSION)
        )  # sag lifts mode 1 anywhere
        is_lone = np.count_nonzero(orders, axis=1) == 1
        is_kept = np.where(is_lone, _may_be_lone(cable, excitation), np.gcd.reduce(firm, axis=1) <= cable.cables)
        scores, moves = scores[is_kept], moves[is_kept]
        where, orders = where[is_kept], orders[is_kept]
    if not len(scores):
        return []
    row, level = where.T
    scores = scores + np.log(tuned.SCATTER_SHARES[levels] / tuned.SCATTER_SHARES[levels].sum())[level]

    def hertz_of(found: Indices) -> Array:
        stretch = 1 + 2 * np.einsum("hnp,hp->hn", series.slopes[row[found]], moves[found, 1:])
        return np.exp(series.log_omega[row[found]] + moves[found, :1]) * np.sqrt(np.maximum(stretch, 0.1))

    if clues:
        scores += _forced_score(cable, clues, hertz_of(np.arange(len(row))), shapes_of(cable)[row], orders)
    log_tension = 2 * (moves[:, 0] + series.centres[row, 0] + math.log(2 * math.pi / cable.length))
    log_tension += np.log(np.maximum(1 + 2 * moves[:, 1], 0.1))
    left = np.argsort(-scores)
    readings = []
    while len(left) and len(readings) < tuned.ANCHORS:
        best = left[0]
        tension = math.exp(log_tension[best])
        ei = cable.known_ei or (2 * math.pi * math.exp(moves[best, 0])) ** 2
        hertz = hertz_of(left[:1])[0]
        scatter = float(tuned.SCATTERS[levels][level[best]])
        reading = Reading(cable, orders[best].copy(), tension, ei, hertz, series.damping[row[best]], scatter, 0.0)
        own = np.flatnonzero(orders[best])
        theirs = orders[np.ix_(left, own)]
        same = (2.0 * (theirs == orders[best, own]) - (theirs > 0)) @ np.ones(len(own)) > 0  # most of those shared
        same |= np.abs(log_tension[left] - log_tension[best]) < reading.same_within
        same[0] = True
        readings.append(reading._replace(log_odds=log_sum_exp(scores[left[same]])))
        left = left[~same]
    return readings
