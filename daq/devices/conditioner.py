"""From a device's frames to the setup's samples: one delay and one coupling for all channels, then resampling."""

import math

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from numpy.typing import NDArray

from ...config import Setup
from ..resample import Resampler
from ..source import Array, Samples
from .input import Frames, Traits

_AT_THE_RAIL = 0.995  # of full scale
_SAME_DELAY = 1e-7  # seconds: under a degree of phase up to 20 kHz
_SMEAR = 3  # samples on each side of an overload that the low-pass spoils too
_SINC_REACH = 12  # frames to each side of the fractional delay


class _Aligner:
    """Holds back the quicker channels, by fractions of a frame too, until all are as late as the slowest."""

    def __init__(self, traits: Traits) -> None:
        lags = (traits.delays.max() - traits.delays) * traits.rate + _SINC_REACH
        offsets = np.arange(math.ceil(lags.max()) + _SINC_REACH + 1)[::-1] - lags[:, None]
        window = np.i0(10 * np.sqrt(np.maximum(1 - (offsets / _SINC_REACH) ** 2, 0))) * (np.abs(offsets) < _SINC_REACH)
        self._taps = np.sinc(offsets) * window / (np.sinc(offsets) * window).sum(axis=1, keepdims=True)
        self._held = np.zeros((self._taps.shape[1] - 1, len(lags)))
        self.lags = lags

    def __call__(self, data: Array) -> Array:
        joined = np.vstack([self._held, data])
        self._held = joined[len(data) :]
        return np.einsum("fct,ct->fc", sliding_window_view(joined, self._taps.shape[1], axis=0), self._taps)


class _Coupler:
    """Gives DC-coupled channels the high-pass of the others, so that force and response keep their phase."""

    def __init__(self, traits: Traits) -> None:
        from scipy import signal  # slow to import, and few rigs mix couplings

        self._filter, self._columns = signal.lfilter, ~traits.ac_coupled
        half = math.pi * traits.ac_corner / traits.rate
        self._b, self._a = np.array([1, -1]) / (1 + half), np.array([1, (half - 1) / (1 + half)])
        self._state: Array | None = None

    def __call__(self, data: Array) -> Array:
        direct = data[:, self._columns]
        if self._state is None:
            self._state = -self._b[0] * direct[:1]
        data = data.copy()
        data[:, self._columns], self._state = self._filter(self._b, self._a, direct, axis=0, zi=self._state)
        return data


class Conditioner:
    """One unbroken run of frames. Sample k stands for the time of frame 0, plus k / rate, less `filter_delay`."""

    def __init__(self, setup: Setup, traits: Traits, rate: float) -> None:
        self._ratio = rate / traits.rate
        self._ranges = np.array([channel.range or np.nan for channel in setup.channels])
        self.full_scale = np.fmin(traits.full_scale, self._ranges)
        self._rail = np.fmin(_AT_THE_RAIL * traits.full_scale, self._ranges)
        self._stages: list[_Aligner | _Coupler] = []
        self._lags = np.zeros(len(setup.channels))
        if traits.ac_corner and traits.ac_coupled.any() and not traits.ac_coupled.all():
            self._stages.append(_Coupler(traits))
        if np.ptp(traits.delays) > _SAME_DELAY:
            self._stages.append(aligner := _Aligner(traits))
            self._lags = aligner.lags
        self._resampler = Resampler(traits.rate, rate, len(setup.channels))
        self.filter_delay = float(traits.delays.max() + self._lags.min() / traits.rate)
        self.delay = self.filter_delay + self._resampler.delay
        self._frames = self._samples = 0
        self._spoilt: list[set[int]] = [set() for _ in setup.channels]

    def __call__(self, frames: Frames) -> tuple[Samples, NDArray[np.bool_]]:
        """Return the samples now due, and which of them an overload has spoilt."""
        self._note_overloads(frames)
        self._frames += len(frames.data)
        data = frames.data
        for stage in self._stages:
            data = stage(data)
        samples = self._resampler(data)
        spoilt = np.zeros(samples.shape, dtype=bool)
        end = self._samples + len(samples)
        for column, indices in enumerate(self._spoilt):
            spoilt[[index - self._samples for index in indices if self._samples <= index < end], column] = True
            self._spoilt[column] = {index for index in indices if index >= end}
        self._samples = end
        # The low-pass rounds a clipped peak off. At the range, or NaN if there is none, it cannot pass for data.
        samples = np.where(spoilt, np.copysign(self._ranges, samples), samples)
        return samples.astype(np.float32), spoilt

    def _note_overloads(self, frames: Frames) -> None:
        over = np.abs(frames.data) >= self._rail
        for column in frames.overloaded:
            # An overload ahead of the device's own filter need not show in any frame.
            over[:, column] |= not over[:, column].any()
        for column in np.flatnonzero(over.any(axis=0)):
            when = self._frames + self._lags[column] + np.flatnonzero(over[:, column])
            near = np.unique(np.round(when * self._ratio)).astype(int)[:, None] + np.arange(-_SMEAR, _SMEAR + 1)
            self._spoilt[column].update(near.ravel().tolist())
