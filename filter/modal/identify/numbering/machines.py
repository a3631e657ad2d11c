"""Combs that are no cable: the mains, a generator, a pump. Their lines are exact harmonics, locked in phase."""

import math
from typing import NamedTuple

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from scipy.ndimage import uniform_filter1d

from .....config.units import MAINS, MAINS_DRIFT
from ....method import Array, Complex, Indices, Mask
from ....model.model import HIGHEST_ORDER
from ... import parameters as tuned
from ..resonances.observed import Observed
from ..spectra.peaks import Peaks
from ..spectra.spectrum import hann
from .candidates import log_sum_exp, peak_table_of
from .matching import Expected, SeriesTable, try_all

MOST_PIECES = 48  # that lines are followed through; they overlap by half
MOST_LINES = 12
HUM_HARMONICS = 10
LONGER_PIECES = 1.5  # the long pieces over the short, from which they show anything new


def _line_tolerance(sd: Array, frequency: Array) -> Array:
    """Return the Hz by which a peak with this `sd` may miss a steady machine's line of this frequency."""
    return tuned.SIGNIFICANT_SDS * sd + 2 * tuned.MACHINE_SCATTERS[0] * frequency


class Machine(NamedTuple):
    speed: float  # Hz
    lines: Array  # Hz, of the peaks that it was found by
    log_odds: float  # of its comb, against peaks that lie at random
    steadiness: float  # ln of how much better a machine explains those lines over time than modes do

    def explains(self, peaks: Peaks) -> Mask:
        """Its lines, and harmonics too high or too faint to have been counted."""
        away = np.abs(peaks.frequency - np.maximum(np.round(peaks.frequency / self.speed), 1) * self.speed)
        near = away < np.minimum(_line_tolerance(peaks.sd, peaks.frequency), tuned.SAME_LINE * self.speed)
        return near | np.isin(peaks.frequency, self.lines)

    def may_be_footsteps(self, peaks: Peaks) -> bool:
        """Return whether it has a walker's pace, and a few harmonics that fall from the first, as no cable's do."""
        orders = np.round(self.lines / self.speed)
        size = peaks.size[np.isin(peaks.frequency, self.lines)]
        is_falling = orders[0] == 1 and size[0] >= size[:3].max() and orders[-1] <= tuned.STEP_HARMONICS
        return bool(is_falling and tuned.PACE[0] < self.speed < tuned.PACE[1])


def is_mains(frequency: Array, sd: Array) -> Mask:
    """Whether each frequency is one of the first harmonics of 50 or 60 Hz."""
    near = np.zeros(len(frequency), bool)
    for mains in MAINS:
        harmonic = np.maximum(np.round(frequency / mains), 1) * mains
        near |= (np.abs(frequency - harmonic) < MAINS_DRIFT * harmonic + sd) & (harmonic <= HUM_HARMONICS * mains)
    return near


def mains_among(peaks: Peaks, is_sharp: Mask, rate: float) -> Mask:
    """Return the sharp peaks that are hum.

    Its first harmonics give its frequency, by which the higher ones are known, and their aliases where a logger has no
    filter.
    """
    first = is_mains(peaks.frequency, peaks.sd) & is_sharp
    hum = first.copy()
    for mains in MAINS:
        orders = np.maximum(np.round(peaks.frequency / mains), 1)
        own = first & (np.abs(peaks.frequency / orders - mains) < np.ptp(MAINS) / HUM_HARMONICS)
        if np.count_nonzero(own) > 1:
            speed = float(np.median(peaks.frequency[own] / orders[own]))
            harmonics = speed * np.arange(1, HUM_HARMONICS + 1, dtype=np.float64)
            aliases = np.abs(harmonics - rate * np.round(harmonics / rate))
            within = _line_tolerance(peaks.sd[:, None], harmonics)
            hum |= np.any(np.abs(peaks.frequency[:, None] - aliases) < within, axis=1)
            hum |= Machine(speed, peaks.frequency[own], 0.0, 0.0).explains(peaks)
    return hum & is_sharp


def is_hum(seen: Observed) -> Mask:
    return is_mains(seen.frequency, 0 * seen.frequency) & (seen.damping < tuned.UNDAMPED)


def _transform(rows: Array, cycles: Array) -> Complex:
    """Σ x·exp(−2πi·f·t) along the last axis. Summed in short runs first, it needs few exponentials."""
    run = math.isqrt(length := rows.shape[-1]) + 1
    padded = np.zeros((*rows.shape[:-1], run * run))
    padded[..., :length] = rows
    turns = -2j * np.pi * np.arange(run)[:, None] * cycles
    runs = (padded.reshape(-1, run) @ np.exp(turns).view(np.float64)).view(np.complex128)
    return np.einsum("...rf,rf->...f", runs.reshape(*rows.shape[:-1], run, -1), np.exp(run * turns))


def _phasors(samples: Array, cycles: Array, period: float, length: int) -> tuple[Complex, Array]:
    """[line, piece]: each line's complex size in its plainest channel, and the variance of that size's logarithm."""
    cuts = sliding_window_view(samples[-(MOST_PIECES + 1) * (length // 2) - 1 :], length, axis=0)[:: length // 2]
    is_there = np.isfinite(cuts)
    cuts = np.where(is_there, cuts, 0.0)
    cuts = (cuts - cuts.mean(axis=2, keepdims=True)) * is_there
    half_way = 0.5 / period  # to the next line
    sums = _transform(cuts * hann(length), np.concatenate([cycles, cycles - half_way, cycles + half_way]))
    line, below, above = np.split(sums, 3, axis=2)
    noise = uniform_filter1d(np.abs(below) ** 2 + np.abs(above) ** 2, 3, axis=0) / 2 + 1e-300
    variance = noise / (2 * np.abs(line) ** 2 + 1e-9 * noise)
    plainest = np.argmin(np.median(variance, axis=0), axis=0)
    each = np.arange(len(cycles))
    turned = np.exp(-2j * np.pi * cycles[:, None] * np.arange(len(cuts)) * (length // 2))
    return np.asarray(line[:, plainest, each].T * turned + 1e-300, complex), variance[:, plainest, each].T


def _log_normal(values: Array, variance: Array) -> Array:
    return -0.5 * (values**2 / variance + np.log(variance))


def _fall(z: Complex, variance: Array) -> Array:
    """Of each line's ln size, from the first half to the second. One that is lost in noise counts as that."""
    half = z.shape[1] // 2
    level = np.log(np.abs(z) * np.sqrt(1 + variance))
    return level[:, :half].mean(axis=1) - level[:, -half:].mean(axis=1)


def _log_steadiness(z: Complex, variance: Array, orders: Indices) -> float:
    """ln of how much better a machine explains these lines over time than a cable's modes do.

    A mode in wind wanders as much in phase as in size, and one that was struck dies away. A machine's lines may swell
    and its speed may drift, but they stay in step with each other.
    """
    steps = np.log(z[:, 1:] / z[:, :-1]).astype(np.complex128)
    noise = variance[:, 1:] + variance[:, :-1]
    noise = np.where(noise < tuned.FAINT_STEP, 1.5 * noise, 1e6)
    # Take out the turn of the shaft: for each line, the one that brings the others' phases most nearly to rest.
    # A line whose size wanders, such as a deck's mode that lies on the comb, is as poor a witness as a faint one.
    shaft = np.linspace(-np.pi, np.pi, 400) / orders.min() / 4
    wander = np.maximum(noise, steps.real.var(axis=1, keepdims=True)) + tuned.PHASE_STEPS[1] ** 2
    turns = orders[:, None] * shaft
    seen = np.stack([np.cos(steps.imag), np.sin(steps.imag)], axis=2) / wander[..., None]
    agree = seen @ np.stack([np.cos(turns), np.sin(turns)], axis=1)  # the cosine of their difference, weighted
    phase = steps.imag - orders[:, None] * shaft[np.argmax(agree.sum(axis=0) - agree, axis=2)]
    phase = (phase + np.pi) % (2 * np.pi) - np.pi
    weight = 1 / (noise + tuned.PHASE_STEPS[0] ** 2)
    known = orders[:, None] ** 2 * weight
    phase_noise = noise + orders[:, None] ** 2 / (known.sum(axis=0) - known + 1e-6)
    size = steps.real - np.sum(weight * steps.real, axis=1, keepdims=True) / weight.sum(axis=1, keepdims=True)
    of_phase, of_size = (  # [step, noise level, line]
        tuned.INDEPENDENT
        * _log_normal(part, tuned.NOISE_LEVELS[:, None, None] * blur + tuned.PHASE_STEPS[:, None, None, None] ** 2).sum(
            axis=3
        )
        for part, blur in ((phase, np.minimum(phase_noise, 1e6)), (size, noise))
    )
    of_phase += np.log([1 - tuned.ON_A_RESONANCE, tuned.ON_A_RESONANCE])[:, None]
    fall = _fall(z, variance)
    blur = np.minimum(np.median(variance, axis=1), 0.3)
    fall -= min(float(np.median(fall)), 0.0)  # any load may grow, but a fall of all lines speaks for a free decay
    machine = np.logaddexp.reduce(
        of_phase[0] + of_size[: len(tuned.SWELLS)] + np.log(tuned.SWELLS)[:, None, None], axis=(0, 1)
    )
    machine += _log_normal(fall, blur + tuned.MACHINE_DRIFT**2)
    cable = np.logaddexp.reduce(of_phase + of_size, axis=(0, 1)) - math.log(len(tuned.PHASE_STEPS))
    cable += _log_normal(fall, blur + tuned.MODE_FALL**2)
    return float(
        np.sum(np.logaddexp(math.log(1 - tuned.ON_A_RESONANCE) + machine - cable, math.log(tuned.ON_A_RESONANCE)))
    )


def _log_odds_over_time(samples: Array, orders: Indices, period: float, length: int, may_stop: bool) -> float:
    z, variance = _phasors(samples, orders / period, period, length)
    odds = _log_steadiness(z, variance, orders)
    half = z.shape[1] // 2
    if (
        may_stop and half > 2 and np.mean(_fall(z, variance) > tuned.MACHINE_DRIFT) > 1 - 2 * tuned.ON_A_RESONANCE
    ):  # as when a rope is let go
        return float(
            np.logaddexp(
                odds, _log_steadiness(z[:, :half], variance[:, :half], orders) + math.log(tuned.MACHINE_STOPPED)
            )
        )
    return odds


def find_machine(peaks: Peaks, suspects: Mask, samples: Array, rate: float, may_stop: bool) -> Machine | None:
    """The likeliest comb of exact harmonics. Those through the peaks that pass for a cable's are among the tried."""
    if len(peaks) < 2:
        return None
    marks, anchors = peak_table_of(peaks)
    anchors = np.union1d(anchors, np.argsort(-np.where(suspects, peaks.strength, -np.inf))[:2])
    harmonics = np.log(np.arange(1.0, HIGHEST_ORDER + 1))[None]
    seen = np.full_like(harmonics, 1 / math.e)
    rows = SeriesTable(harmonics, np.zeros((1, HIGHEST_ORDER, 1)), np.ones(1), seen, np.zeros(1))
    prior = np.full(
        (1, len(anchors), HIGHEST_ORDER // 2), -math.log(tuned.MACHINE_SPEEDS * len(tuned.MACHINE_SCATTERS))
    )
    scores, _, orders, _ = try_all(
        rows, marks, Expected(0.7, 0.7, -math.inf), tuned.MACHINE_SCATTERS, anchors, prior, 10.0
    )
    if not len(scores) or np.count_nonzero(best := orders[np.argmax(scores)]) < 2:
        return None
    lines = np.flatnonzero(best)
    others = lines[~is_mains(peaks.frequency[lines], peaks.sd[lines])]
    if 2 * len(others) > len(lines):  # hum that happens to fall on the comb does not wander with it
        lines = others
    lines = lines[np.argsort(-peaks.headroom[lines])[:MOST_LINES]]
    speed = float(np.average(peaks.frequency[lines] / best[lines], weights=(peaks.sd[lines] / best[lines]) ** -2))
    # Short pieces follow a speed that wanders. Long ones show faint lines, and give modes the time to fall out of step.
    period = rate / speed
    short = int(tuned.PIECES * period)
    long = len(samples) // tuned.PIECES
    lengths = [short] * (len(samples) >= 2 * short) + [long] * (long > LONGER_PIECES * short)
    odds = [
        _log_odds_over_time(samples, best[lines], period, size, may_stop and size == lengths[-1]) for size in lengths
    ] or [0.0]
    return Machine(
        speed, peaks.frequency[best > 0], log_sum_exp(scores), log_sum_exp(np.array(odds)) - math.log(len(odds))
    )
