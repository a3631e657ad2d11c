"""Windowed transforms of a record that may have holes."""

from dataclasses import dataclass
from functools import lru_cache
from typing import cast

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from scipy.fft import next_fast_len, rfft
from scipy.ndimage import uniform_filter1d

from ....method import Array, Complex, Mask
from ... import parameters as tuned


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
    window = hann(length)
    step = length // 4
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


def fill_short_holes(samples: Array) -> Array:
    """Where holes leave no long piece, the short ones get the running mean. Lines stay sharp, on a higher floor."""
    whole = whole_rows(samples)
    if whole.all() or max((stop - start for start, stop in runs(whole)), default=0) > len(samples) / tuned.LONG_PIECE:
        return samples
    samples, longest = samples.copy(), len(samples) // tuned.LONGEST_HOLE
    for channel in samples.T:
        holes = [(start, stop) for start, stop in runs(np.isnan(channel)) if stop - start <= longest]
        span = 8 * max((stop - start for start, stop in holes), default=1)
        mean = uniform_filter1d(np.nan_to_num(channel), span) / (
            uniform_filter1d(1.0 * np.isfinite(channel), span) + 1e-9
        )
        for start, stop in holes:
            channel[start:stop] = mean[start:stop]
    return samples
