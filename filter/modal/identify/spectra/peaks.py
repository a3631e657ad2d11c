"""The peaks that stand out of a record's spectrum."""

import math
from dataclasses import dataclass, fields
from typing import NamedTuple, cast

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from numpy.typing import NDArray
from scipy.fft import prev_fast_len, rfft
from scipy.ndimage import percentile_filter
from scipy.special import gammaincinv

from ....method import Array, Indices, Mask
from ... import parameters as tuned
from .maxima import local_maxima, prominences_and_widths
from .spectrum import hann

MOST_PEAKS = 64
WINDOW_WIDTH = 2.2  # bins that a tone fills through a Hann window, as `prominences_and_widths` measures it

FEWEST_SEGMENTS, SHORTEST_SEGMENT = 3, 48  # to average, and samples in one


@dataclass
class Peaks:
    """Sorted by frequency."""

    frequency: Array
    sd: Array  # Hz
    strength: Array  # ln of height over the surroundings
    sure: Mask  # too high for noise, even in a long spectrum
    headroom: Array  # ln of the factor by which it could be weaker and still be found
    width: Array  # Hz between the half-power points, at most
    size: Array  # root of its power, on a scale that all the peaks share
    excitation: Array  # 1, or less for a peak that a blow did not raise: a factor on its odds of being the cable's

    @classmethod
    def exact(cls, frequency: Array, sd: Array, strength: Array) -> "Peaks":
        """Peaks that were not read off a spectrum, and that are surely there."""
        ones = np.ones(len(sd))
        return cls(frequency, sd, strength, ones > 0, 6 * ones, np.nan * ones, ones, ones)

    def __len__(self) -> int:
        return len(self.frequency)

    def only(self, keep: Mask | Indices) -> "Peaks":
        return Peaks(*(getattr(self, field.name)[keep] for field in fields(self)))


class _Found(NamedTuple):
    """In Hz."""

    frequency: float
    sd: float
    strength: float
    sure: bool
    headroom: float
    width: float
    size: float
    reach: float  # within which another peak is the same one
    is_apart: bool  # from its neighbours, by a dip too deep for noise


def welch(pieces: list[NDArray[np.float32]], length: int) -> tuple[Array, float] | None:
    """Power summed over channels, each against its own median, and the number of independent averages.

    Each segment counts against its own floor, so that a blow or a lorry does not drown the ringing that follows it.
    """
    total = np.zeros(length // 2 + 1)
    averages = []
    window = hann(length).astype(np.float32)
    pieces = [piece for piece in pieces if len(piece) >= length]
    for channel in range(pieces[0].shape[1]):
        views = [sliding_window_view(piece[:, channel], length) for piece in pieces]
        starts = [np.linspace(0, len(view) - 1, 1 + round(3 * len(view) / length)).astype(int) for view in views]
        cuts = np.concatenate([view[at] for view, at in zip(views, starts, strict=True)])
        means = cuts.mean(axis=1, keepdims=True)
        if (whole := np.isfinite(means[:, 0])).sum() < FEWEST_SEGMENTS:
            continue
        cuts = cuts - means if whole.all() else cuts[whole] - means[whole]
        cuts *= window
        spectra = np.asarray(rfft(cuts), np.complex64)
        each = spectra.real**2 + spectra.imag**2
        probes = each[:, np.unique(np.geomspace(3, each.shape[1] - 1, 48).astype(int))] + np.float32(1e-30)
        floors = np.log(probes).mean(axis=1)
        weight = np.exp(-np.maximum(floors - np.median(floors) - 0.5, 0))
        power = (weight @ each).astype(float)
        if (typical := np.median(power)) > 0:
            total += power / typical
            level = weight * np.exp(floors - floors.max(), dtype=float)
            averages.append(max(1.5, 0.7 * level.sum() ** 2 / np.sum(level**2) + 0.3))
    return (total, float(np.mean(averages))) if averages else None


def _at_one_resolution(power: Array, averages: float, step: float) -> list[_Found]:
    """The strongest first."""
    level = np.log(power + 1e-12 * power.max())
    bins = len(power)
    chances = [1 - tuned.SURE_FALSE_PEAKS / bins, 1 - tuned.FALSE_PEAKS / bins, 0.3, 0.15, 0.02]
    sure, high, middle, low, lowest = np.log(gammaincinv(averages, chances))
    floor = percentile_filter(level, 30, size=41, mode="mirror")
    tops = local_maxima(level, -np.inf)
    tops = tops[(level[tops] - floor[tops] > high - middle) & (tops > 2)]
    prominence, widths = prominences_and_widths(level, tops, 40, 3.0)
    keep = np.flatnonzero(prominence >= high - low)[: 2 * MOST_PEAKS]
    peaks = []
    for top, width, strength in zip(tops[keep].tolist(), widths[keep].tolist(), prominence[keep].tolist(), strict=True):
        # The highest ripple on a broad peak is not its centre: take the centroid of what stands above the floor.
        half = max(0.6 * width, 1.2, 0.004 * top)
        span = np.arange(max(round(top - half), 0), min(round(top + half) + 1, bins))
        excess = np.maximum(power[span] - 2 * math.exp(level[top] - strength), 1e-3 * power[top])
        excess /= (whole := excess.sum())
        centre = span @ excess
        spread = max(math.sqrt((span - centre) ** 2 @ excess), 0.5)
        sd = 0.45 * math.sqrt(spread / averages) * min(spread, 1.0) * (0.5 + 2 / strength)
        height = level[top] - floor[top]
        peaks.append(_Found(
            centre * step, sd * step, strength, height > sure - middle + tuned.SURE_MARGIN, height - high + middle,
            step * math.sqrt(max(width**2 - WINDOW_WIDTH**2, 1.0)) / 1.9, math.sqrt(whole * step), half * step,
            strength > sure - lowest,
        ))  # fmt: skip
    return sorted(peaks, key=lambda peak: -peak.strength)


def _joined(coarse: _Found, finer: list[_Found], step: float) -> list[_Found]:
    """What stands for a peak of a coarser spectrum and the peaks that finer ones show within it."""
    best = max(finer, key=lambda peak: peak.strength)
    has_own_width = coarse.sure and coarse.width > tuned.OWN_WIDTH * step
    if has_own_width and sum(peak.is_apart for peak in finer) < 2 and not best.is_apart:
        return [coarse]  # they are noise upon it
    if has_own_width and len(finer) > 1:
        finer = [peak for peak in finer if peak.is_apart]
    # With more averages, it can confirm what a finer look only suspected.
    confirmed = best._replace(sure=best.sure or coarse.sure, headroom=max(best.headroom, coarse.headroom))
    return [confirmed if peak is best else peak for peak in finer]


def structure_of(channel: Array) -> float:
    """Return how much a channel's spectrum stands above its own floor: 0 for noise of any colour, or for silence."""
    spread = np.nanmax(channel) - np.nanmin(channel)
    length = cast(int, prev_fast_len(max(len(channel) // 8, 1), real=True))
    scaled = ((channel - np.nanmean(channel)) / (spread or 1.0)).astype(np.float32)[:, None]
    if length < SHORTEST_SEGMENT or (spectrum := welch([scaled], length)) is None:
        return 1.0 if spread else 0.0  # too short, or too full of holes, to tell
    level = np.log(spectrum[0] + 1e-12 * spectrum[0].max())
    high, middle = np.log(gammaincinv(spectrum[1], [1 - tuned.FALSE_PEAKS / len(level), 0.3]))
    return 1 + float(
        np.maximum(level - percentile_filter(level, 30, size=41, mode="mirror") - high + middle, 0)[3:].sum()
    )


def longest_segment(pieces: list[Array]) -> int:
    """Short enough to leave a few to average."""
    longest = max(map(len, pieces))
    return int(longest / (1.8 if longest < 2**14 else 3))


def find_peaks(pieces: list[Array], rate: float, band: tuple[float, float]) -> Peaks:
    """At several resolutions, since neither their spacing nor their width is known yet. No segment joins two pieces."""
    found: list[_Found] = []
    length = longest_segment(pieces)
    high, low = (pick.reduce([pick.reduce(piece) for piece in pieces]) for pick in (np.fmax, np.fmin))
    scaled = [((piece - (high + low) / 2) / (high - low + 1e-300)).astype(np.float32, order="F") for piece in pieces]
    while length >= SHORTEST_SEGMENT:
        size = cast(int, prev_fast_len(length, real=True))
        length //= 3
        if (spectrum := welch(scaled, size)) is None:
            continue
        for peak in _at_one_resolution(*spectrum, rate / size):
            same = [other for other in found if abs(other.frequency - peak.frequency) < peak.reach]
            if same:
                found = [other for other in found if other not in same] + _joined(peak, same, rate / size)
            elif band[0] <= peak.frequency <= band[1]:
                found.append(peak)
    columns = np.array(sorted(found)[:MOST_PEAKS]).reshape(-1, len(_Found._fields)).T.copy()
    return Peaks(
        columns[0],
        columns[1],
        columns[2],
        columns[3] > 0,
        columns[4],
        columns[5],
        columns[6],
        np.ones(columns.shape[1]),
    )
