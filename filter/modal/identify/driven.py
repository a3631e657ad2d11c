"""Identification from a measured force and the responses to it."""

import math

import numpy as np

from ...method import Array
from .. import parameters as tuned
from .numbering.candidates import DRIVEN, ForcedClues, readings_of
from .numbering.machines import is_hum
from .numbering.score import hypotheses_of_known_peaks, weigh
from .outcome import Identification, Inconclusive
from .posterior.fit import fit_cable
from .resonances.forced import faintest_residue, find_resonances, fits_throughout, observe_forced
from .resonances.response import Spectra
from .rig import Rig
from .spectra.peaks import Peaks
from .spectra.spectrum import runs, whole_rows

CUT_SHORT, CROWD = 0.98, 6  # a band cut to less than this share, with more resonances than this, has more above it


def best_stretch(samples: Array) -> Array:
    """The unbroken stretch with the most force in it. The force is column 0."""
    stretches = runs(whole_rows(samples)) or [(0, 0)]
    start, stop = max(
        stretches,
        key=lambda s: (s[1] - s[0]) * np.var(samples[s[0] : s[1], 0]) if s[1] - s[0] > tuned.FEWEST_SAMPLES // 2 else 0,
    )
    return samples[start:stop]


def identify_driven(rig: Rig, samples: Array, force: int, channels: list[int]) -> Identification | Inconclusive:
    """The cost grows with the square of the sensors, so many of them get a shorter stretch if that is enough."""
    short = max(4 * tuned.MOST_FORCED_SAMPLES // len(channels) ** 2, 2048)
    if len(samples) > short < tuned.MOST_FORCED_SAMPLES:
        found = _fit_forced(rig, samples, short, force, channels)
        if (
            isinstance(found, Identification)
            and found.seconds * found.seen.spacing > tuned.AMPLE_PERIODS
            and found.fit.used > 2
        ):
            return found
    return _fit_forced(rig, samples, tuned.MOST_FORCED_SAMPLES, force, channels)


def _fit_forced(rig: Rig, samples: Array, most: int, force: int, channels: list[int]) -> Identification | Inconclusive:
    rows = len(samples)
    stretch = best_stretch(samples[-most:, [force, *channels]])
    if len(stretch) < tuned.FEWEST_SAMPLES or not np.all(np.ptp(stretch, axis=0) > 0):
        return Inconclusive("no-modes")
    spectra = Spectra.of(stretch[:, 0], stretch[:, 1:], rig.rate, rig.derivatives[channels]).within(*rig.usable_band)
    try:
        model = find_resonances(spectra, tuned.MOST_FORCED_MODES)
        if model is None:
            return Inconclusive("no-modes")
        seen = observe_forced(model, channels, samples.shape[1], rig.in_plane[force], len(stretch))
    except np.linalg.LinAlgError:  # poles that cannot be told apart, as when the tension moved between two blows
        return Inconclusive("no-modes")
    seen.clear &= ~is_hum(seen)
    if not seen.clear.any():
        return Inconclusive("no-modes")
    clear = np.flatnonzero(seen.clear)
    tolerance = rig.sensors.tolerance
    clear = clear[np.argsort(seen.frequency[clear])]
    placed = np.array([x is not None and rig.cable.positions[force] is not None for x in rig.cable.positions])
    residue_sd = np.sqrt(seen.log_amplitude_sd**2 + tolerance**2 + tolerance[force] ** 2)[clear]
    faintest = faintest_residue(model, 2 * float(np.median(seen.damping[clear])))
    hertz = model.spectra.omega / (2 * np.pi)
    faintest[hertz > tuned.BAND_EDGE * hertz[-1]] = np.inf
    for unclear in np.flatnonzero(~seen.clear):  # something is there, so a mode there is not missing
        faintest[np.abs(hertz / seen.frequency[unclear] - 1) < tuned.WIDEST_FREQUENCY_SD + seen.damping[unclear]] = (
            np.inf
        )
    residue = np.where(placed, seen.amplitude, np.nan)[clear]
    clues = ForcedClues(residue, residue_sd, hertz, np.minimum(faintest, 1e30), force)
    sd = seen.log_frequency_sd[clear]
    peaks = Peaks.exact(seen.frequency[clear], seen.frequency[clear] * sd, np.log1p(1 / sd))
    readings = readings_of(rig.cable, peaks, channels, DRIVEN, clues=clues)
    numbering = weigh(hypotheses_of_known_peaks(readings, len(peaks), tuned.DRIVEN_ODDS))
    if not numbering.is_certain:
        return Inconclusive.of(peaks.frequency, numbering)
    seen.orders[clear] = orders = numbering.readings[0].orders
    # Until the waves have run to and fro a few times, the modes have not formed.
    pushed = np.cumsum((stretch[:, 0] - stretch[:, 0].mean()) ** 2)
    periods = np.sum(pushed > tuned.FIRST_PUSH * pushed[-1]) / rig.rate * seen.spacing
    if periods < tuned.FORMING_PERIODS / 2:
        return Inconclusive.of(peaks.frequency, numbering, "early")
    seen.covariance *= 1 + (tuned.FORMING_PERIODS / periods) ** 2
    fit = fit_cable(rig.cable, seen, rig.sensors, numbering.readings[0], 0 * seen.process_noise)
    if fit is None:
        return Inconclusive("no-modes", peaks.frequency)
    crowded = model.spectra.omega[-1] < CUT_SHORT * spectra.omega[-1] and len(seen.orders) > CROWD
    energy = np.zeros(len(seen.clear))
    seconds = len(stretch) / rig.rate
    held_still = fits_throughout(model, seen.clear)
    return Identification(
        "force", seen, fit, energy, crowded, seconds, peaks.frequency, orders, math.inf, 0, 0, rows, rows, held_still
    )
