"""Averaged spectra, and the peaks that stand out of them."""

import math
from dataclasses import dataclass
from functools import lru_cache
from typing import cast

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from numpy.typing import NDArray
from scipy.fft import next_fast_len, prev_fast_len, rfft
from scipy.ndimage import percentile_filter
from scipy.special import gammaincinv

from ..method import Array
from .maxima import local_maxima, prominences_and_widths
from .observed import Complex, Mask

MOST_PEAKS = 64
MAINS = (50.0, 60.0)


@lru_cache(maxsize=32)
def hann(length: int) -> Array:
    """Shared: do not change it."""
    return 0.5 - 0.5 * np.cos(2 * np.pi * (np.arange(length) + 0.5) / length)


def fast_length(least: float) -> int:
    """The next length that the FFT is quick at."""
    return cast(int, next_fast_len(int(least), real=True))


def whole_rows(samples: Array) -> Mask:
    return np.asarray(np.isfinite(samples).all(axis=1))


def runs(mask: Mask) -> list[tuple[int, int]]:
    """Start and stop of each run of True."""
    edges = np.flatnonzero(np.diff(mask, prepend=False, append=False))
    return list(zip(edges[::2].tolist(), edges[1::2].tolist(), strict=True))


@dataclass
class Segments:
    """Hann-windowed transforms, scaled so that the squared size is a one-sided density."""

    transforms: Complex  # [segment, channel, bin]
    closing: Mask  # the last segment of each unbroken piece
    seconds: float  # of data that they cover, allowing for the fade at the end of each piece


def segments(samples: Array, rate: float, length: int, bins: int) -> Segments | None:
    """Cut each unbroken piece into segments that overlap by three quarters.

    They overhang the start of a piece, so that a blow or pluck there counts in full.
    """
    window, step = hann(length), length // 4
    transforms, closing = [], []
    for start, stop in runs(whole_rows(samples)):
        if stop - start < length:
            continue
        piece = samples[start:stop] - samples[start:stop].mean(axis=0)
        padded = np.vstack([np.zeros((length - step + (start - stop) % step, samples.shape[1])), piece])
        cuts = sliding_window_view(padded, length, axis=0)[::step]
        transforms.append(np.asarray(rfft(cuts * window))[..., :bins])
        closing.append(np.arange(len(cuts)) == len(cuts) - 1)
    if not transforms:
        return None
    closes = np.concatenate(closing)
    covered = (len(closes) - 1.5 * closes.sum()) * step
    scale = np.sqrt(2 / (rate * np.sum(window**2)) * len(closes) * step / covered)
    return Segments(np.concatenate(transforms) * scale, closes, covered / rate)


def welch(samples: NDArray[np.float32], length: int) -> tuple[Array, float] | None:
    """Power summed over channels, each against its own median, and the number of independent averages."""
    total, averages, window = np.zeros(length // 2 + 1), [], hann(length).astype(np.float32)
    for channel in samples.T:
        if len(channel) < length:
            continue
        cuts = sliding_window_view(channel[(len(channel) - length) % (length // 3) :], length)[:: length // 3]
        means = cuts.mean(axis=1, keepdims=True)
        if (whole := np.isfinite(means[:, 0])).sum() >= 3:
            cuts = cuts - means if whole.all() else cuts[whole] - means[whole]
            level = np.einsum("st,st->s", cuts, cuts).astype(float)
            cuts *= window
            parts = np.asarray(rfft(cuts)).view(np.float32)
            power = np.einsum("sb,sb->b", parts, parts).reshape(-1, 2).sum(axis=1, dtype=float)
            if (typical := np.median(power)) > 0:
                total += power / typical
                # A blow puts most of the power in a few segments.
                averages.append(max(1.5, 0.7 * level.sum() ** 2 / np.sum(level**2) + 0.3))
    return (total, float(np.mean(averages))) if averages else None


@dataclass
class Peaks:
    """Sorted by frequency."""

    frequency: Array
    sd: Array  # Hz
    strength: Array  # ln of height over the surroundings
    sure: Mask  # too high for noise, even in a long spectrum

    def __len__(self) -> int:
        return len(self.frequency)

    def only(self, keep: Mask) -> "Peaks":
        return Peaks(self.frequency[keep], self.sd[keep], self.strength[keep], self.sure[keep])


def _peaks_at_one_resolution(power: Array, averages: float) -> list[tuple[float, float, float, float, bool]]:
    """Centre, its deviation and half width in bins, strength and sureness; the strongest first."""
    level = np.log(power + 1e-12 * power.max())
    sure, high, middle, low = np.log(gammaincinv(averages, [1 - 0.001 / len(power), 1 - 0.3 / len(power), 0.3, 0.15]))
    floor = percentile_filter(level, 30, size=41, mode="mirror")
    tops = local_maxima(level, -np.inf)
    tops = tops[(level[tops] - floor[tops] > high - middle) & (tops > 2)]
    prominence, widths = prominences_and_widths(level, tops, 40, 3.0)
    keep, peaks = prominence >= high - low, []
    for top, width, strength in zip(tops[keep], widths[keep], prominence[keep], strict=True):
        # The highest ripple on a broad peak is not its centre: take the centroid of what stands above the floor.
        half = max(0.6 * width, 1.2, 0.008 * top)
        span = np.arange(max(round(top - half), 0), min(round(top + half) + 1, len(power)))
        excess = np.maximum(power[span] - 2 * np.exp(level[top] - strength), 1e-3 * power[top])
        excess /= excess.sum()
        centre = span @ excess
        spread = math.sqrt((span - centre) ** 2 @ excess)
        sd = 0.45 * math.sqrt(max(spread, 0.5) / averages) * min(max(spread, 0.5), 1.0) * (0.5 + 2 / strength)
        certain = level[top] - floor[top] > sure - middle + 0.1
        peaks.append((float(centre), sd, half, strength, bool(certain)))
    return sorted(peaks, key=lambda peak: -peak[3])


def find_spectral_peaks(samples: Array, rate: float, band: tuple[float, float]) -> Peaks:
    """Peaks at several resolutions, since neither their spacing nor their width is known yet."""
    found: list[list[float]] = []
    length = int(len(samples) / (1.8 if len(samples) < 2**14 else 3))
    scaled = (samples / (np.fmax.reduce(np.abs(samples)) + 1e-300)).astype(np.float32, order="F")
    while length >= 48:
        size = cast(int, prev_fast_len(length, real=True))
        length //= 3
        if (spectrum := welch(scaled, size)) is None:
            continue
        step = rate / size
        for centre, sd, half, strength, sure in _peaks_at_one_resolution(*spectrum):
            same = [peak for peak in found if abs(peak[0] - centre * step) < half * step]
            if same:  # a coarser look, with more averages, can confirm what a finer one only suspected
                max(same, key=lambda peak: peak[2])[3] += sure
            elif band[0] <= centre * step <= band[1]:
                found.append([centre * step, sd * step, strength, sure])
    frequency, sd, strength, sure = np.array(sorted(found)[:MOST_PEAKS]).reshape(-1, 4).T.copy()
    return Peaks(frequency, sd, strength, sure > 0)


def start_of_motion(samples: Array) -> int:
    """Where a calm ends, or 0. Counted with the calm, a few loud seconds would pass for a long record."""
    size = max(len(samples) // 256, 16)
    steps = np.nan_to_num(np.diff(samples[len(samples) % size :], axis=0, prepend=np.nan)) ** 2
    if len(steps) < 8 * size:
        return 0
    total = np.cumsum((steps / (steps.mean(axis=0) + 1e-300)).reshape(-1, size * samples.shape[1]).sum(axis=1)) + 1e-9
    early = np.arange(1, len(total))
    before, after = total[:-1] / early, (total[-1] - total[:-1] + 1e-9) / early[::-1]
    split = int(np.argmin(early * np.log(before) + early[::-1] * np.log(after)))  # the likeliest change of variance
    return len(samples) % size + split * size if after[split] > 6 * before[split] else 0


def is_mains(frequency: Array, sd: Array) -> Mask:
    """Whether each frequency is a harmonic of 50 or 60 Hz, as closely as a grid holds its frequency."""
    near = np.zeros(len(frequency), bool)
    for mains in MAINS:
        harmonic = np.maximum(np.round(frequency / mains), 1) * mains
        near |= (np.abs(frequency - harmonic) < 0.003 * harmonic + sd) & (harmonic <= 10 * mains)
    return near


def is_steady_tone(samples: Array, rate: float, frequency: Array) -> Mask:
    """Whether the size of each peak stays constant, as a machine's does. A mode's wanders or decays."""
    pieces = 8
    length = len(samples) // pieces
    cuts = np.nan_to_num(samples - np.nanmean(samples, axis=0))[-pieces * length :].reshape(pieces, length, -1)
    power = np.sum(np.abs(np.asarray(rfft(cuts * hann(length)[:, None], axis=1))) ** 2, axis=2)
    steady = np.zeros(len(frequency), bool)
    for i, centre in enumerate(np.round(frequency * length / rate).astype(int)):
        line = power[:, max(centre - 1, 0) : centre + 2].sum(axis=1)
        steady[i] = line.std() < 0.3 * line.mean()
    return steady
