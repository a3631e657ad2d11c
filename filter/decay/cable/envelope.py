"""The lines of a record's spectrum, and the complex amplitude of each from moment to moment."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from scipy import signal

from ...method import Array, Complex, Indices
from . import parameters as tuned

_MEDIAN_OVER_RMS = 0.8326  # of the size of a complex normal variable


def taper(count: int) -> Array:
    """Return the square of a Hann window, with weights that add up to 1. Its side lobes fall by 30 dB an octave."""
    return 8 / (3 * count) * np.sin(np.pi * (np.arange(count) + 0.5) / count) ** 4


@dataclass(frozen=True, eq=False)
class LineEnvelope:
    """The displacement is the real part of values·exp(2πi·frequency·t), averaged over a window."""

    times: Array
    values: Complex  # [time, channel], NaN where too many samples are missing
    frequency: float
    window: float  # s
    derivatives: Indices  # of the displacement, that each channel measured

    @property
    def hop(self) -> float:
        return float(self.times[1] - self.times[0])

    @cached_property
    def size(self) -> Array:
        """The amplitude, with the channels taken as the axes of one sensor."""
        return np.linalg.norm(self.values, axis=1)

    @cached_property
    def roughness(self) -> float:
        """The usual error of a forecast half a window ahead, which is nil for any one damped sine."""
        lag = tuned.HOPS // 2
        first, second, third = self.values[: -2 * lag], self.values[lag:-lag], self.values[2 * lag :]
        misses = np.linalg.norm(third - second * np.abs(first).clip(1e-150) ** -2 * second * first.conj(), axis=1)
        return float(np.median(known)) / _MEDIAN_OVER_RMS if len(known := misses[np.isfinite(misses)]) else np.inf

    @property
    def clarity(self) -> float:
        return float(np.nan_to_num(self.size).max()) / (self.roughness + 1e-300)

    def of_channels(self, channels: list[int]) -> "LineEnvelope":
        return replace(self, values=self.values[:, channels], derivatives=self.derivatives[channels])

    def gain(self, exponents: Complex) -> Array:
        """Return the factor by which the first channel overstates an envelope that goes as exp(exponent·t)."""
        times = ((np.arange(32) + 0.5) / 32 - 0.5) * self.window
        of_window = np.exp(np.multiply.outer(exponents, times)) @ taper(32)
        return np.abs(of_window * (1 + exponents / (2j * np.pi * self.frequency)) ** self.derivatives[0])


def demodulate(samples: Array, rate: float, derivatives: Indices, frequency: float, window: float) -> LineEnvelope:
    """Fit a sine to each window by least squares, so that a few missing or clipped samples do no harm."""
    count = round(window * rate)
    hop = max(round(count / tuned.HOPS), 1)
    inside = slice(-(-(count - 1) // hop), (len(samples) - 1) // hop + 1)
    known = np.isfinite(samples)
    turn = np.exp(-2j * np.pi * frequency / rate * np.arange(len(samples)))[:, None]
    weight, image, product = (
        signal.upfirdn(taper(count), terms, down=hop, axis=0)[inside]
        for terms in (known.astype(float), known * turn**2, np.where(known, samples, 0) * turn)
    )
    is_whole = weight > tuned.LEAST_KNOWN
    values = 2 * (product * weight - product.conj() * image) / np.where(is_whole, weight**2 - np.abs(image) ** 2, 1)
    times = (np.arange(inside.start, inside.stop, dtype=float) * hop - (count - 1) / 2) / rate
    values = np.where(is_whole, values, np.nan) / (2j * np.pi * frequency) ** derivatives
    return LineEnvelope(times, values, frequency, count / rate, derivatives)


def strength(displacement: Array | float, frequency: Array | float) -> Array:
    """Return a measure between displacement, which drift would lead, and velocity, which a harmonic may."""
    return displacement * np.sqrt(frequency)


def find_lines(samples: Array, rate: float, derivatives: Indices, fundamental: float) -> list[float]:
    """Return the frequencies at which the record swings most at some time, the strongest first."""
    count = min(round(tuned.LINE_PERIODS * rate / fundamental), len(samples))
    segments = np.lib.stride_tricks.sliding_window_view(np.nan_to_num(samples), count, axis=0)[:: max(count // 4, 1)]
    held = np.zeros((samples.shape[1], count + 1))
    for segment in segments:
        held = np.maximum(held, np.abs(np.fft.rfft(segment * taper(count), 2 * count)))
    hertz = np.fft.rfftfreq(2 * count, 1 / rate)[1:].astype(float)
    held = np.linalg.norm(held[:, 1:] / (2 * np.pi * hertz) ** derivatives[:, None], axis=0)
    logs = np.log(held + 1e-300)
    peaks, _ = signal.find_peaks(logs, prominence=np.log(tuned.LINE_PROMINENCE))
    peaks = peaks[(hertz[peaks] > tuned.LOWEST_LINE * fundamental) & (hertz[peaks] < tuned.HIGHEST_LINE * rate)]
    strengths = strength(held[peaks], hertz[peaks])
    lines: list[float] = []
    for place in np.argsort(-strengths):
        below, at, above = logs[peaks[place] + np.arange(-1, 2)]
        frequency = float(hertz[peaks[place]] + hertz[0] * (above - below) / (2 * (2 * at - below - above) or np.inf))
        is_apart = all(abs(frequency - line) > min(fundamental, line) / 2 for line in lines)
        if is_apart and strengths[place] > tuned.WEAKEST_LINE * strengths.max():
            lines.append(frequency)
    return lines[: tuned.MOST_LINES]
