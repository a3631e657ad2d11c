"""The recent past: samples, and the pitch that was tracked through them."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray
from scipy.ndimage import uniform_filter1d

from ...jit import exact_kernel, step
from ...method import Array
from .. import parameters as tuned
from ..identify.spectra.spectrum import runs

MOST_SAMPLES = 2**18  # a bound on memory
PITCH_STEP = 16  # samples


@step
def store(rows: NDArray[np.float32], pitches: NDArray[np.float32], end: int, samples: Array, pitch: float) -> None:
    at = end % len(rows)
    for row in samples:
        for channel in range(len(row)):
            rows[at, channel] = row[channel]
        at = at + 1 if at + 1 < len(rows) else 0
    for cell in range(end // PITCH_STEP, (end + len(samples) - 1) // PITCH_STEP + 1):
        pitches[cell % len(pitches)] = pitch


@step
def _extremes(pitches: NDArray[np.float32], start: int, end: int) -> tuple[float, float]:
    low, high, pitch = np.inf, -np.inf, 1.0
    for cell in range(start // PITCH_STEP, (end - 1) // PITCH_STEP + 1):
        pitch = float(pitches[cell % len(pitches)])
        low, high = min(low, pitch), max(high, pitch)
    return low / pitch, high / pitch


@dataclass
class History:
    """Rings of samples, and of the pitch: a factor common to all the frequencies."""

    rows: NDArray[np.float32]
    pitches: NDArray[np.float32]  # one for each PITCH_STEP samples
    end: int = 0  # index of the next sample
    first: int = 0  # no earlier sample is known, as a saved state had no room for it

    @classmethod
    def empty(cls, rate: float, channels: int) -> "History":
        length = min(max(int(tuned.HISTORY_SECONDS * rate), 2**14), MOST_SAMPLES)
        return cls(np.zeros((length, channels), np.float32), np.zeros(length // PITCH_STEP + 2, np.float32))

    def __reduce__(self) -> tuple[object, ...]:
        """Copies and jobs carry only the part that is filled, which makes the many early searches cheap to send."""
        filled = self.rows[: self.end], self.pitches[: self.end // PITCH_STEP + 1]
        return _refilled, (*filled, len(self.rows), len(self.pitches), self.end, self.first)

    @property
    def oldest(self) -> int:
        return max(self.first, self.end - len(self.rows))

    def samples(self, start: int) -> Array:
        count = max(self.end - max(start, self.oldest), 0)
        at = self.end % len(self.rows)
        if count <= at:
            return self.rows[at - count : at].astype(float)
        return np.concatenate([self.rows[at - count :], self.rows[:at]], dtype=float)

    def _cells(self, start: int) -> NDArray[np.int64]:
        return np.arange(max(start, self.oldest), self.end) // PITCH_STEP % len(self.pitches)

    def pitch(self, start: int) -> Array:
        """For each sample."""
        return self.pitches[self._cells(start)].astype(float)

    def pitch_at(self, index: int) -> float:
        return float(self.pitches[index // PITCH_STEP % len(self.pitches)])

    def pitch_range(self, start: int) -> tuple[float, float]:
        """The lowest and the highest, over the latest."""
        return _extremes(self.pitches, max(start, self.oldest), self.end)

    def rewrite_pitch(self, pitch: Array) -> None:
        """Replace the latest pitches."""
        self.pitches[self._cells(self.end - len(pitch))] = pitch


def _refilled(
    rows: NDArray[np.float32], pitches: NDArray[np.float32], length: int, cells: int, end: int, first: int
) -> History:
    history = History(np.zeros((length, rows.shape[1]), np.float32), np.zeros(cells, np.float32), end, first)
    history.rows[: len(rows)], history.pitches[: len(pitches)] = rows, pitches
    return history


def _overloads(channel: Array, holes: list[tuple[int, int]]) -> list[tuple[int, int]]:
    """Return the stretches in which crest after crest is cut off: holes that the samples climb to from both sides."""
    count = tuned.OVERLOAD_HOLES
    if len(holes) < count:
        return []
    starts, stops = np.array(holes).T
    before, after = np.maximum(starts - 1, 0), np.minimum(stops, len(channel) - 1)
    rise = channel[before] - channel[np.maximum(before - 1, 0)]
    fall = channel[after] - channel[np.minimum(after + 1, len(channel) - 1)]
    is_crest = ~(rise * fall <= 0)  # or the next hole is too close to tell
    crests = np.convolve(is_crest, np.ones(count), "valid") / count
    first, last = starts[: len(crests)], stops[count - 1 :]
    lost = np.convolve(stops - starts, np.ones(count), "valid") / (last - first)
    is_overload = (crests > tuned.OVERLOAD_CRESTS) & (lost > tuned.OVERLOAD_LOST)
    return [(first[begin], last[end - 1]) for begin, end in runs(is_overload)]


def bridge_holes(samples: Array) -> Array:
    """Fill the holes that a spike or a clipped crest leaves, by straight lines. Longer ones stay NaN.

    So does all of an overload. However its holes are filled, their harmonics and aliases pass for a series of modes.
    """
    samples = samples.copy()
    for channel in samples.T:
        missing = np.isnan(channel)
        if missing.any() and not missing.all():
            holes = runs(missing)
            unusable = [(start, stop) for start, stop in holes if stop - start > tuned.LONGEST_BRIDGED]
            unusable += _overloads(channel, holes)
            channel[missing] = np.interp(np.flatnonzero(missing), np.flatnonzero(~missing), channel[~missing])
            for start, stop in unusable:
                channel[start:stop] = np.nan
    return samples


@exact_kernel
def _interpolate(samples: Array, places: Array, kernel: Array) -> Array:
    out = np.zeros((len(places), samples.shape[1]))
    half = kernel.shape[1] // 2
    for i, place in enumerate(places):
        whole = int(place)
        taps = kernel[round((place - whole) * (len(kernel) - 1))]
        for k in range(len(taps)):
            row = min(max(whole + k - half + 1, 0), len(samples) - 1)
            for channel in range(samples.shape[1]):
                out[i, channel] += taps[k] * samples[row, channel]
    return out


def as_if_steady(samples: Array, pitch: Array, smoothing: int) -> Array:
    """Resample so that frequencies which were `pitch` times their present values stand still."""
    phase = np.cumsum(uniform_filter1d(pitch, max(smoothing, 1), mode="nearest"))
    places = np.interp(np.arange(phase[-1], phase[0], -1.0)[::-1], phase, np.arange(len(phase)))
    away = np.arange(-11, 13) - np.linspace(0, 1, 1025)[:, None]
    kernel = np.sinc(away) * np.cos(np.pi * away / 25) ** 2
    return _interpolate(samples, places, kernel / kernel.sum(axis=1, keepdims=True))
