"""Averaged spectra, and the peaks that stand out of them."""

from dataclasses import dataclass

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from scipy.fft import next_fast_len, rfft
from scipy.ndimage import median_filter
from scipy.signal import find_peaks, peak_widths
from scipy.special import gammaincinv

from ..method import Array
from .observed import Complex, Mask

MOST_PEAKS = 64
MAINS = (50.0, 60.0)


def hann(length: int) -> Array:
    return 0.5 - 0.5 * np.cos(2 * np.pi * (np.arange(length) + 0.5) / length)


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
    for start, stop in runs(np.isfinite(samples).all(axis=1)):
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


def welch(samples: Array, length: int) -> tuple[Array, float] | None:
    """Power summed over channels, each against its own median, and the number of independent averages."""
    total, averages = np.zeros(length // 2 + 1), []
    for channel in samples.T:
        if len(channel) < length:
            continue
        cuts = sliding_window_view(channel[(len(channel) - length) % (length // 3) :], length)[:: length // 3]
        cuts = cuts[np.isfinite(cuts).all(axis=1)]
        if len(cuts) >= 3:
            power = np.mean(np.abs(np.asarray(rfft((cuts - cuts.mean(axis=1, keepdims=True)) * hann(length)))) ** 2, 0)
            if (typical := np.median(power)) > 0:
                total += power / typical
                # A blow puts most of the power in a few segments.
                level = np.var(cuts, axis=1)
                averages.append(max(1.5, 0.7 * level.sum() ** 2 / np.sum(level**2) + 0.3))
    return (total, float(np.mean(averages))) if averages else None


@dataclass
class Peaks:
    """Sorted by frequency."""

    frequency: Array
    sd: Array  # Hz
    strength: Array  # ln of height over the surroundings

    def __len__(self) -> int:
        return len(self.frequency)

    def only(self, keep: Mask) -> "Peaks":
        return Peaks(self.frequency[keep], self.sd[keep], self.strength[keep])


def _peaks_at_one_resolution(power: Array, averages: float) -> list[tuple[float, float, float, float]]:
    """Centre, its deviation and width in bins, and strength."""
    level = np.log(power + 1e-12 * power.max())
    high, middle, low = np.log(gammaincinv(averages, [1 - 0.1 / len(power), 0.5, 0.06]))
    floor = median_filter(level, size=41, mode="mirror")
    tops, found = find_peaks(level, prominence=high - low, wlen=81)
    keep = (level[tops] - floor[tops] > 0.8 * (high - middle)) & (tops > 2)
    tops, prominence = tops[keep], found["prominences"][keep]
    bases = (np.minimum(prominence, 3.0), found["left_bases"][keep], found["right_bases"][keep])
    _, _, lefts, rights = peak_widths(level, tops, 0.5, bases)
    peaks = []
    for left, right, strength in zip(lefts, rights, prominence, strict=True):
        span = np.arange(int(left), min(int(right) + 2, len(power)))
        width = right - left
        sd = 0.22 * width / np.sqrt(averages) * (1 + 2 / strength)
        peaks.append((float(np.average(span, weights=power[span])), sd, width, strength))
    return peaks


def find_spectral_peaks(samples: Array, rate: float, band: tuple[float, float]) -> Peaks:
    """Peaks at several resolutions, since neither their spacing nor their width is known yet."""
    found: list[tuple[float, float, float]] = []
    length = len(samples) // 3
    while length >= 48:
        size = next_fast_len(length, real=True)
        length //= 3
        if (spectrum := welch(samples, size)) is None:
            continue
        step, finer = rate / size, np.array([peak[0] for peak in found])
        for centre, sd, width, strength in _peaks_at_one_resolution(*spectrum):
            if band[0] <= centre * step <= band[1] and not np.any(np.abs(finer - centre * step) < 0.7 * width * step):
                found.append((centre * step, sd * step, strength))
    table = np.array(sorted(found)[:MOST_PEAKS]).reshape(-1, 3)
    return Peaks(*table.T.copy())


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
        noise = np.quantile(power[:, max(centre - 8, 0) : centre + 9], 0.35) / 0.43
        steady[i] = line.var() < (0.08 * line.mean()) ** 2 + 2.0 * 4 * noise * line.mean()
    return steady
