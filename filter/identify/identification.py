"""One look at a stretch of data: find the resonances, number them and fit the cable."""

from dataclasses import dataclass, fields, replace

import numpy as np

from ...config import Setup
from ...config.schema.channel import DERIVATIVES
from ..cable.model import CableModel
from ..method import Array
from .comparison import Sensors
from .forced import faintest_residue, find_resonances, fits_throughout, observe_forced
from .numbering import LEAST_MARGIN, ForcedClues, Numbering, number_peaks
from .observed import Observed
from .posterior import Fit, fit_cable
from .response import Spectra
from .spectrum import Peaks, find_spectral_peaks, is_mains, is_steady_tone, runs, start_of_motion, whole_rows
from .wind import PERIODS_IN_SEGMENT, TYPICAL_DAMPING, Lines, observe_in_wind

MOST_MODES = 28
MOST_FORCED_MODES = 16
MOST_STRANGERS = 8  # resonances that are not the cable's
MOST_FORCED_SAMPLES = 2**15
FORMING_PERIODS, RESOLVING_PERIODS, AMPLE_PERIODS = 10, 20, 80  # of mode 1


@dataclass
class Rig:
    """What a setup says about the cable and its sensors."""

    cable: CableModel
    sensors: Sensors
    rate: float
    band: tuple[float, float] | None
    derivatives: Array
    in_plane: list[bool]

    @classmethod
    def of(cls, setup: Setup, rate: float) -> "Rig":
        kinds = [channel.kind for channel in setup.channels]
        tolerance = np.array([channel.sensitivity_tolerance for channel in setup.channels])
        return cls(
            CableModel.of(setup),
            Sensors(kinds.index("force") if "force" in kinds else None, tolerance),
            rate,
            setup.filter.band,
            np.array([DERIVATIVES[kind] for kind in kinds]),
            [channel.plane == "in" for channel in setup.channels],
        )

    @property
    def usable_band(self) -> tuple[float, float]:
        low, high = self.band or (0.0, self.rate)
        return low, min(high, 0.46 * self.rate)


@dataclass
class Survey:
    seen: Observed
    fit: Fit
    energy: Array  # of each resonance in wind, to weigh its damping against that of other stretches
    crowded: bool  # more resonances follow above those that were measured
    seconds: float
    held_still: bool = False  # one set of poles explains the response to the force from start to end


@dataclass
class Unsure:
    """Why a stretch gave no cable: a warning's code. Where two numberings fit, `tensions` are theirs."""

    code: str
    tensions: tuple[float, ...] = ()
    peaks: int = 0


def _doubt(numbering: Numbering | None) -> Unsure:
    if numbering is None or not numbering.is_cable:
        return Unsure("no-modes")
    return Unsure("ambiguous", (numbering.tension, numbering.rival_tension), len(numbering.orders))


def best_stretch(samples: Array) -> Array:
    """The unbroken stretch with the most force in it. The force is column 0."""
    stretches = runs(whole_rows(samples)) or [(0, 0)]
    start, stop = max(
        stretches, key=lambda s: (s[1] - s[0]) * np.var(samples[s[0] : s[1], 0]) if s[1] - s[0] > 64 else 0
    )
    return samples[start:stop]


def _survey_forced(rig: Rig, samples: Array, force: int, channels: list[int]) -> Survey | Unsure:
    """The cost grows with the square of the sensors, so many of them get a shorter stretch if that is enough."""
    samples, short = samples[-MOST_FORCED_SAMPLES:], max(4 * MOST_FORCED_SAMPLES // len(channels) ** 2, 2048)
    if len(samples) > short:
        found = _fit_forced(rig, samples[-short:], force, channels)
        if isinstance(found, Survey) and found.seconds * found.seen.spacing > AMPLE_PERIODS and found.fit.used > 2:
            return found
    return _fit_forced(rig, samples, force, channels)


def _fit_forced(rig: Rig, samples: Array, force: int, channels: list[int]) -> Survey | Unsure:
    stretch = best_stretch(samples[:, [force, *channels]])
    if len(stretch) < 96 or not np.all(np.ptp(stretch, axis=0) > 0):
        return Unsure("no-modes")
    spectra = Spectra.of(stretch[:, 0], stretch[:, 1:], rig.rate, rig.derivatives[channels]).within(*rig.usable_band)
    model = find_resonances(spectra, MOST_FORCED_MODES)
    if model is None:
        return Unsure("no-modes")
    seen = observe_forced(model, channels, samples.shape[1], rig.in_plane[force], len(stretch))
    seen.clear &= ~(is_mains(seen.frequency, 0 * seen.frequency) & (seen.damping < 3e-4))
    if not seen.clear.any():
        return Unsure("no-modes")
    clear, tolerance = np.flatnonzero(seen.clear), rig.sensors.tolerance
    clear = clear[np.argsort(seen.frequency[clear])]
    placed = np.array([x is not None and rig.cable.positions[force] is not None for x in rig.cable.positions])
    residue_sd = np.sqrt(seen.log_amplitude_sd**2 + tolerance**2 + tolerance[force] ** 2)[clear]
    faintest = faintest_residue(model, 2 * float(np.median(seen.damping[clear])))
    hertz = model.spectra.omega / (2 * np.pi)
    faintest[hertz > 0.93 * hertz[-1]] = np.inf
    for unclear in np.flatnonzero(~seen.clear):  # something is there, so a mode there is not missing
        faintest[np.abs(hertz / seen.frequency[unclear] - 1) < 0.01 + seen.damping[unclear]] = np.inf
    residue = np.where(placed, seen.amplitude, np.nan)[clear]
    clues = ForcedClues(residue, residue_sd, hertz, np.minimum(faintest, 1e30), force)
    peaks = Peaks(
        seen.frequency[clear],
        (seen.frequency * seen.log_frequency_sd)[clear],
        np.log1p(1 / seen.log_frequency_sd[clear]),
        seen.clear[clear],
    )
    numbering = number_peaks(rig.cable, peaks, channels, clues)
    if numbering is None or not numbering.is_certain:
        return _doubt(numbering)
    seen.orders[clear] = numbering.orders
    # Until the waves have run to and fro a few times, the modes have not formed.
    pushed = np.cumsum((stretch[:, 0] - stretch[:, 0].mean()) ** 2)
    periods = np.sum(pushed > 0.1 * pushed[-1]) / rig.rate * seen.spacing
    if periods < FORMING_PERIODS / 2:
        return Unsure("early")
    seen.covariance *= 1 + (FORMING_PERIODS / periods) ** 2
    fit = fit_cable(rig.cable, seen, rig.sensors, numbering.tension, numbering.ei)
    if fit is None:
        return Unsure("no-modes")
    crowded = model.spectra.omega[-1] < 0.98 * spectra.omega[-1] and len(seen.orders) > 6
    return Survey(
        seen, fit, np.zeros(len(seen.clear)), crowded, len(stretch) / rig.rate, fits_throughout(model, seen.clear)
    )


def _lines(rig: Rig, peaks: Peaks, numbering: Numbering, in_plane: bool) -> Lines:
    """Every mode up to the last one seen, and the strongest other peaks among them."""
    matched = numbering.orders[numbering.orders > 0]
    first = max(1, min(matched.min(), matched.max() - MOST_MODES + 1))
    orders = np.arange(first, min(matched.max(), first + MOST_MODES - 1) + 2)
    supports = numbering.supports if in_plane else replace(numbering.supports, viscosity=0.0)
    hertz = rig.cable.frequencies(numbering.tension, numbering.ei, orders, np.full(len(orders), in_plane), supports)
    xi = np.array([rig.cable.length * np.sqrt(numbering.tension / numbering.ei)])
    damping = TYPICAL_DAMPING + rig.cable.modes(xi, orders, supports)[1][0]
    spacing, sd = np.gradient(hertz), 0.002 * hertz
    for order, frequency in zip(numbering.orders, peaks.frequency, strict=True):
        if order in orders:
            sd[order - first] = 0.15 * spacing[order - first]
            hertz[order - first] = frequency if in_plane == any(rig.in_plane) else hertz[order - first]
    keep = (hertz > rig.usable_band[0]) & (hertz < rig.usable_band[1]) & (orders < orders[-1])
    nearest = np.abs(peaks.frequency[:, None] - hertz[keep]).min(axis=1)
    strange = (nearest > 3 * peaks.sd) & (nearest > 0.04 * spacing[0]) & (peaks.frequency < 1.3 * hertz[keep].max())
    strange &= peaks.frequency > 0.2 * hertz[0]
    others = np.flatnonzero(strange)[np.argsort(-peaks.strength[strange])[:MOST_STRANGERS]]
    near = np.interp(peaks.frequency[others], hertz, spacing)
    return Lines(
        np.concatenate([orders[keep], np.zeros(len(others), np.int64)]),
        np.concatenate([hertz[keep], peaks.frequency[others]]),
        np.concatenate([sd[keep], np.minimum(2 * peaks.sd[others], 0.1 * near)]),
        np.concatenate([damping[keep], np.full(len(others), 0.01)]),
        np.concatenate([spacing[keep], near]),
    )


def _both_planes(first: Observed, second: Observed) -> Observed:
    """Measurements in wind have no covariance between them."""
    names = [field.name for field in fields(Observed) if field.name not in ("absolute", "covariance", "noise")]
    joined = {name: np.concatenate([getattr(first, name), getattr(second, name)]) for name in names}
    parts = [
        getattr(s, name).ravel() ** 2
        for name in ("log_frequency_sd", "damping_sd", "log_amplitude_sd")
        for s in (first, second)
    ]
    return Observed(
        **joined, absolute=False, covariance=np.diag(np.concatenate(parts)), noise=np.fmax(first.noise, second.noise)
    )


def _are_tones(seen: Observed, seconds: float) -> bool:
    """A machine's lines have no width. A cable's must show some, over the record and within one segment of it."""
    own = seen.clear & (seen.orders > 0)
    if not own.any():
        return False
    sigma = 2 * np.pi * seen.frequency * seen.damping
    power = seen.drive / sigma * np.sum(np.abs(seen.pickup) ** 2, axis=1)
    width = np.median(sigma[own & (power >= np.median(power[own]))])  # noise gives faint lines a false one
    segment = PERIODS_IN_SEGMENT / np.min(seen.frequency[own] / seen.orders[own])
    return bool(width * seconds < 0.7 or width * segment < 0.1)


def _number_in_wind(rig: Rig, peaks: Peaks, channels: list[int], seconds: float) -> Numbering | Unsure:
    numbering = number_peaks(rig.cable, peaks, channels, None)
    if numbering is None or not numbering.is_certain:
        return _doubt(numbering)
    own = np.flatnonzero(numbering.orders)
    orders = numbering.orders[own]
    # A short record cannot resolve a denser series, so that its absence says little.
    if numbering.margin < LEAST_MARGIN + RESOLVING_PERIODS - seconds * np.min(peaks.frequency[own] / orders):
        return Unsure("early")
    if len(own) > 3 and orders[1] - orders[0] > 2:  # a lone low peak may be the deck's, and must not decide
        others = np.arange(len(peaks)) != own[0]
        without = number_peaks(rig.cable, peaks.only(others), channels, None)
        if without and (without.margin < LEAST_MARGIN / 2 or np.mean(without.orders[own[1:] - 1] == orders[1:]) < 0.5):
            return Unsure("ambiguous", (numbering.tension, numbering.rival_tension))
    return numbering


def _survey_wind(rig: Rig, samples: Array, channels: list[int]) -> Survey | Unsure:
    samples = samples[start_of_motion(samples[:, channels]) :]
    everything = find_spectral_peaks(samples[:, channels], rig.rate, rig.usable_band)
    if len(everything) < 2:
        return Unsure("no-modes")
    kept = ~is_mains(everything.frequency, everything.sd)
    numbering = _number_in_wind(rig, everything.only(kept), channels, len(samples) / rig.rate)
    if isinstance(numbering, Unsure):
        return numbering
    orders = np.zeros(len(everything), np.int64)
    orders[kept] = numbering.orders
    # In a short record a lightly damped mode is as steady as a tone, so it is too early to name the cause.
    periods = len(samples) / rig.rate * np.min(everything.frequency[orders > 0] / orders[orders > 0])
    tones = Unsure("hum" if periods > AMPLE_PERIODS else "early")
    if np.mean(is_steady_tone(samples[:, channels], rig.rate, everything.frequency[orders > 0])) > 0.75:
        return tones
    numbering.orders, planes = orders, []
    for in_plane in (True, False):
        if own := [channel for channel in channels if rig.in_plane[channel] == in_plane]:
            planes.append(
                observe_in_wind(samples, rig.rate, own, _lines(rig, everything, numbering, in_plane), in_plane)
            )
    planes = [plane for plane in planes if plane]
    if not planes:
        return Unsure("no-modes")
    seen = planes[0][0] if len(planes) == 1 else _both_planes(planes[0][0], planes[1][0])
    hum, blur = everything.frequency[~kept & everything.sure], seen.spacing / PERIODS_IN_SEGMENT
    hums = is_mains(seen.frequency, 0 * seen.frequency) | np.any(np.abs(seen.frequency[:, None] - hum) < 2 * blur, 1)
    seen.orders = np.where(hums, 0, seen.orders)  # or hum would pull the tension along
    if _are_tones(seen, len(samples) / rig.rate):
        return tones
    if len(set(seen.orders[seen.clear].tolist()) - {0}) < (2 if rig.cable.known_ei else 3):
        return Unsure("no-modes")
    fit = fit_cable(rig.cable, seen, rig.sensors, numbering.tension, numbering.ei)
    if fit is None:
        return Unsure("no-modes")
    top = seen.frequency[seen.orders > 0].max()
    crowded = np.sum((everything.frequency[kept] > 1.02 * top) & (everything.frequency[kept] < 1.5 * top)) > 1
    seconds = whole_rows(samples[:, channels]).sum() / rig.rate
    return Survey(seen, fit, np.concatenate([plane[1] for plane in planes]), bool(crowded), float(seconds))


def _working(samples: Array, channels: list[int]) -> list[int]:
    """The channels that have nearly as much data as the best one."""
    good = np.isfinite(samples[:, channels]).sum(axis=0)
    return [channel for channel, count in zip(channels, good, strict=True) if count > 0.8 * good.max()]


def survey(rig: Rig, samples: Array) -> Survey | Unsure:
    """Use the force where the responses follow it, and the responses alone otherwise."""
    force, found = rig.sensors.force, Unsure("no-modes")
    responses = [channel for channel in range(samples.shape[1]) if channel != force]
    if force is not None:
        driven = _working(samples, [channel for channel in responses if rig.in_plane[channel] == rig.in_plane[force]])
        found = _survey_forced(rig, samples, force, driven) if driven else found
    if isinstance(found, Unsure) and found.code != "early" and (working := _working(samples, responses)):
        unforced = _survey_wind(rig, samples, working)
        found = unforced if isinstance(unforced, Survey) or found.code == "no-modes" else found
    return found
