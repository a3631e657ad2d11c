"""Samples and estimates made ready for drawing, in the dashboard and in reports."""

import itertools
import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike, NDArray

from ...config import Setup
from ...config.schema.acquisition.daq import HIGHEST_USABLE
from ...stream.messages.estimate import Estimate, Mode

Array = NDArray[np.floating]

PERIODS = 30  # of the first mode in one segment of a spectrum, so that neighbouring modes stand well apart
FEWEST_SAMPLES = 64  # for a spectrum worth drawing
WHOLE_LINES = 1500  # of a spectrum; so many more are kept for each factor of e in frequency
SPECTRUM_POINTS = 900  # that are drawn
UNLOCKED_SEGMENT = 16.0  # seconds, while no mode is known


class Point(NamedTuple):
    """What is followed over time. `order` is the mode whose damping this is; 0 is a structure's main part."""

    time: float
    tension: float = math.nan
    tension_sd: float = math.nan
    ei: float = math.nan
    ei_sd: float = math.nan
    damping: float = math.nan
    damping_sd: float = math.nan
    order: float = math.nan
    frequency: float = math.nan
    frequency_sd: float = math.nan

    @classmethod
    def of(cls, time: float, estimate: Estimate) -> "Point":
        values = [estimate.tension, estimate.tension_sd, estimate.ei, estimate.ei_sd]
        if part := estimate.main:
            values += [part.damping, part.damping_sd, 0, part.frequency, part.frequency_sd]
        elif mode := leading_mode(estimate):
            values += [mode.damping, mode.damping_sd, mode.order, mode.frequency, mode.frequency_sd]
        return cls(time, *(math.nan if value is None else value for value in values))


def leading_mode(estimate: Estimate) -> Mode | None:
    """Return the lowest mode whose damping is known, or else the lowest."""
    return min(estimate.modes, key=lambda mode: (mode.damping is None, mode.order, mode.plane), default=None)


def segment_seconds(modes: Sequence[Mode]) -> float:
    spacings = [mode.frequency / mode.order for mode in modes if mode.order > 0 and mode.frequency > 0]
    return PERIODS / min(spacings) if spacings else UNLOCKED_SEGMENT


def without_spikes(samples: Array, setup: Setup, rate: float) -> Array:
    """Remove spikes as the estimator does, since one can bury every peak. Holes for clipping would do more harm."""
    from ...filter.health import CLIPPING, SPIKE, SampleScreen

    health = SampleScreen(setup, rate)
    screened = health(samples.astype(float, order="C"), last=True)
    counts = health.findings.counts
    return np.where(counts[SPIKE] > counts[CLIPPING], screened, samples)


def _welch(samples: Array, rate: float, modes: Sequence[Mode]) -> tuple[Array, Array]:
    """Return the amplitude density. Missing samples count as rest. Importing SciPy's would take half a second."""
    known = np.isfinite(samples)
    if known.sum() < FEWEST_SAMPLES:
        return np.empty(0), np.empty(0)
    centred = np.where(known, samples - samples[known].mean(dtype=float), 0.0)
    length = min(max(round(segment_seconds(modes) * rate), 512), len(samples))
    segments = np.lib.stride_tricks.sliding_window_view(centred[::-1], length)  # reversed, so the newest are all used
    segments = segments[:: length - length // 2]
    window = np.hanning(length + 1)[:-1]
    transforms = np.fft.rfft((segments - segments.mean(axis=1, keepdims=True)) * window, 2 * length)
    power = 2 * np.mean(np.abs(transforms) ** 2, axis=0) / (rate * (window @ window))
    hertz = np.fft.rfftfreq(2 * length, 1 / rate)
    usable = slice(2, max(int(np.searchsorted(hertz, HIGHEST_USABLE * rate)), 8))
    return hertz[usable], np.sqrt(power[usable] / known.mean())


def up_to_modes(hertz: Array, density: Array, modes: Sequence[Mode]) -> tuple[Array, Array]:
    """Return a spectrum up to a little past the highest mode, thinned out so that no peak is lost."""
    if not len(hertz):
        return hertz, density
    highest = max((mode.frequency for mode in modes), default=math.inf)
    shown = slice(max(int(np.searchsorted(hertz, highest * max(1.15, 4 / max(len(modes), 1)))), 6))
    peaks = _extremes(density[shown], SPECTRUM_POINTS, (np.argmax,))
    return hertz[peaks], np.where(density[peaks] > 0, density[peaks], np.nan)


def spectrum(samples: Array, rate: float, modes: Sequence[Mode]) -> tuple[Array, Array]:
    """Return the spectrum of one channel, by Welch's method."""
    return up_to_modes(*_welch(samples, rate, modes), modes)


def joint_spectrum(samples: Array, rate: float, modes: Sequence[Mode]) -> tuple[Array, Array]:
    """Return the spectra of several channels added in squares: whole at low frequencies, thinned out above."""
    spectra = [pair for pair in (_welch(column, rate, modes) for column in samples.T) if len(pair[0])]
    if not spectra:
        return np.empty(0), np.empty(0)
    hertz = spectra[0][0]
    density = np.sqrt(np.sum([one**2 for _, one in spectra], axis=0))
    lines = WHOLE_LINES * math.ceil(math.log(len(hertz) + 1))
    edges = np.unique(np.geomspace(1, len(hertz) + 1, lines).astype(int)) - 1
    kept = [first + int(np.argmax(density[first:stop])) for first, stop in itertools.pairwise(edges.tolist())]
    return hertz[kept], density[kept]


def outline(samples: Array, points: int = 1200) -> NDArray[np.intp]:
    """Return which samples to draw, so that no peak is lost and a gap stays a gap."""
    return _extremes(samples, points // 2, (np.argmin, np.argmax))


def _extremes(values: Array, groups: int, choices: Sequence) -> NDArray[np.intp]:
    size = math.ceil(len(values) / groups)
    if size <= len(choices):
        return np.arange(len(values))
    rows = np.pad(values, (0, -len(values) % size), mode="edge").reshape(-1, size)
    places = [choose(rows, axis=1) + size * np.arange(len(rows)) for choose in choices]
    return np.unique(np.minimum(np.concatenate(places), len(values) - 1))


def with_gaps(points: Sequence[Point], longest_step: float) -> list[Point]:
    """Return the points with an empty one wherever time has passed without any, so that no line is drawn across."""
    broken: list[Point] = []
    for point in points:
        if broken and point.time - broken[-1].time > longest_step:
            broken.append(Point((point.time + broken[-1].time) / 2))
        broken.append(point)
    return broken


def numbers(values: ArrayLike, digits: int = 5) -> list[float | None]:
    """Return values with no more digits than a chart can show, and None for a gap."""
    return [float(f"{value:.{digits}g}") if math.isfinite(value) else None for value in np.ravel(values).tolist()]
