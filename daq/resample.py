"""Changing the sample rate of a stream without aliasing, drift or a shift in time."""

import math
from collections.abc import Iterable, Iterator

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from numpy.typing import ArrayLike, NDArray

from ..config.schema.acquisition.daq import PASSBAND
from .source import Array, Samples

_ATTENUATION_DB = 96.0
_PHASES = 512  # rows in the table of weights; interpolating between them errs by about 1e-6
_MISSING_WEIGHT = 0.005  # an output that leans on missing samples by more than this is missing too
_NEAREST_WEIGHT = 0.25  # the same, where only the outputs nearest to a missing sample are to be
_BATCH = 1 << 18  # products held in memory at once


class _Stage:
    """A Kaiser-windowed sinc, centred on input position lead + k·step for output k. Edges are in cycles per sample."""

    def __init__(
        self, step: float, pass_edge: float, stop_edge: float, channels: int, lead: float, is_steered: bool
    ) -> None:
        self._step, self._lead = step, lead
        self._missing_weight = _NEAREST_WEIGHT / max(step, 1) if is_steered else _MISSING_WEIGHT
        self.reach = math.ceil((_ATTENUATION_DB - 8) / (28.7 * (stop_edge - pass_edge))) + 1
        phases = 1 if step.is_integer() and not (lead or is_steered) else _PHASES
        offsets = np.arange(1 - self.reach, self.reach + 1) - np.linspace(0, 1, phases + 1)[:, None]
        window = np.i0(0.1102 * (_ATTENUATION_DB - 8.7) * np.sqrt(1 - (offsets / self.reach) ** 2))
        weights = np.sinc((pass_edge + stop_edge) * offsets) * window
        self._weights = weights / weights.sum(axis=1, keepdims=True)
        self._held = np.empty((channels, 0))
        self._missing = np.empty((channels, 0), dtype=bool)
        self._last_good = np.zeros(channels)
        self._first = 0  # the input index of the first held sample
        self._made = 0
        self._started = False

    def feed(self, samples: Array) -> Array:
        """Take samples and return the outputs now due, each with one row a channel."""
        missing = ~np.isfinite(samples)
        if missing.any():
            newest_good = np.maximum.accumulate(np.where(missing, 0, np.arange(1, samples.shape[1] + 1)), axis=1)
            samples = np.take_along_axis(np.column_stack([self._last_good, samples]), newest_good, axis=1)
        if samples.size:
            self._last_good = samples[:, -1].copy()
        self._held, self._missing = np.hstack([self._held, samples]), np.hstack([self._missing, missing])
        if not self._started and self._held.shape[1] > self.reach:
            self._start()
        return self._make(self._end - self.reach if self._started else 0)

    def set_step(self, step: float) -> None:
        """Go on from the next output's position by another step."""
        self._lead += self._made * self._step
        self._made, self._step = 0, step

    def flush(self) -> Array:
        end = self._end
        if self._held.size:
            if not self._started:
                self._start()
            self._mirror(0, self.reach)
        return self._make(end)

    @property
    def _end(self) -> int:
        return self._first + self._held.shape[1]

    def _start(self) -> None:
        self._mirror(self.reach, 0)
        self._first, self._started = -self.reach, True

    def _mirror(self, before: int, after: int) -> None:
        """Pad by reflection, as zeros beyond the ends would turn an offset, such as gravity, into a step."""
        self._held = np.pad(self._held, ((0, 0), (before, after)), "reflect")
        self._missing = np.pad(self._missing, ((0, 0), (before, after)), "reflect")

    def _make(self, before: int) -> Array:
        """Return every output not yet made whose position lies before this input index."""
        positions = (
            np.arange(self._made, math.ceil((before - self._lead) / self._step) + 1, dtype=np.float64) * self._step
        )
        positions += self._lead
        positions = positions[positions < before]
        out = np.empty((len(self._held), len(positions)))
        batch = max(1, _BATCH // (2 * self.reach * len(self._held)))
        for start in range(0, len(positions), batch):
            out[:, start : start + batch] = self._convolve(positions[start : start + batch])
        if len(positions):
            self._made += len(positions)
            spent = int(positions[-1]) - self.reach - self._first
            self._held, self._missing = self._held[:, spent:], self._missing[:, spent:]
            self._first += spent
        return out

    def _convolve(self, positions: Array) -> Array:
        whole = positions.astype(np.int64)
        if len(self._weights) == 2:
            weights = self._weights[0]
        else:
            part, row = np.modf((positions - whole) * _PHASES)
            row = row.astype(np.int64)
            part = part[:, None]
            weights = self._weights[row] * (1 - part) + self._weights[row + 1] * part
        starts = whole + 1 - self.reach - self._first

        def weigh(values: NDArray, weights: Array) -> Array:
            # Not a matrix product, whose rounding would depend on the size of the block.
            windows = sliding_window_view(values, 2 * self.reach, axis=1)[:, starts]
            return np.multiply(windows, weights, order="C").sum(axis=2)

        out = weigh(self._held, weights)
        if self._missing[:, starts[0] : starts[-1] + 2 * self.reach].any():
            out[weigh(self._missing, np.abs(weights)) > self._missing_weight] = np.nan
        return out


class Resampler:
    """Call it on consecutive blocks, one row a sample; `flush` at the end.

    Output k stands for time lead + k / rate_out, and comes out `delay` seconds after the input for that time went in.
    The result does not depend on block size. NaN gives NaN near it, and nowhere else.
    It passes up to PASSBAND of the lower rate, and stops from half of that rate.
    One that `is_steered` follows an input whose true rate wanders. Since such an input often lacks single samples, it
    holds the last value through them, and only the outputs nearest to them are NaN.
    """

    def __init__(
        self, rate_in: float, rate_out: float, channels: int, lead: float = 0.0, is_steered: bool = False
    ) -> None:
        self._channels, self._is_steered = channels, is_steered
        self._rate_out, self._decimation = rate_out, 1
        self._ratio = rate_out / rate_in
        self._lead = lead * rate_out
        self._due = 0.0  # outputs, for the input so far
        self._given = 0
        self._stages: list[_Stage] = []
        self.delay = 0.0
        if math.isclose(rate_in, rate_out, rel_tol=1e-12) and not (lead or is_steered):
            return
        lower = min(rate_in, rate_out)
        # A short filter does most of a large reduction; the sharp one then runs at a low rate.
        if (factor := int(rate_in / (4 * rate_out))) > 1:
            self._add_stage(rate_in, float(factor), lower / 2, rate_in / factor - lower / 2)
            rate_in /= factor
            self._decimation = factor
        self._add_stage(rate_in, rate_in / rate_out, PASSBAND * lower, lower / 2, lead)

    def _add_stage(self, rate: float, step: float, pass_hz: float, stop_hz: float, lead: float = 0.0) -> None:
        self._stages.append(_Stage(step, pass_hz / rate, stop_hz / rate, self._channels, lead * rate, self._is_steered))
        self.delay += self._stages[-1].reach / rate

    def steer(self, rate_in: float) -> None:
        """Take the input to run at this rate from here on, which is near the one that the filters were made for."""
        if self._rate_out / rate_in != self._ratio:
            self._ratio = self._rate_out / rate_in
            self._stages[-1].set_step(rate_in / self._decimation / self._rate_out)

    def __call__(self, block: ArrayLike) -> Samples:
        samples = np.asarray(block, dtype=np.float64).reshape(-1, self._channels).T
        self._due += samples.shape[1] * self._ratio
        for stage in self._stages:
            samples = stage.feed(samples)
        self._given += samples.shape[1]
        return np.ascontiguousarray(samples.T, dtype=np.float32)

    def flush(self) -> Samples:
        """Return the samples that were held back. The stream ends here."""
        samples = np.empty((self._channels, 0))
        for stage in self._stages:
            samples = np.hstack([stage.feed(samples), stage.flush()])
        owed = math.ceil(self._due - self._lead - 1e-6) - self._given
        return np.ascontiguousarray(samples.T[: max(owed, 0)], dtype=np.float32)


def resampled(blocks: Iterable[Array], rate: float, to: float, width: int, lead: float = 0.0) -> Iterator[Array]:
    """Yield a whole stream at the rate `to`, a few thousand rows at a time."""
    if rate == to and not lead:
        yield from blocks
        return
    resampler = Resampler(rate, to, width, lead)
    rows = max(1, round(4096 * min(1, rate / to)))
    for block in blocks:
        for start in range(0, len(block), rows):
            if len(samples := resampler(block[start : start + rows])):
                yield samples.astype(np.float64)
    if len(samples := resampler.flush()):
        yield samples.astype(np.float64)
