"""Putting channels that each have their own times on one grid."""

import math
from collections.abc import Hashable, Iterator, Sequence
from dataclasses import dataclass
from itertools import chain

import numpy as np

from ....config.schema.acquisition.file import File
from ...resample import resampled
from ..columns.datafile import BLOCK_ROWS, Array, Column, DataFile, missing_rows
from ..scratch import RowBuffer
from .channel_clocks import Clocks
from .clock import Clock
from .series import SampledColumns
from .stamped import StampedSeries
from .stated import StatedSeries

_IN_STEP = 0.02  # of a sample; closer starts are the same start, written with another rounding
_DATE_ROUNDING = 1e-6  # seconds
_DATED = 1e9  # seconds; a later origin is a date


@dataclass
class Set:
    """Columns that were sampled together."""

    clock: Clock | None
    columns: list[Column]

    def series(self, file: DataFile, clocks: Clocks, options: File, hint: float | None) -> SampledColumns:
        if self.clock:
            counter = None if self.clock.filled else clocks.counter(self.clock)
            series = StampedSeries(file, self.columns, options, hint, self.clock, counter)
        else:
            series = StatedSeries(file, self.columns, options, hint, clocks.others(self.columns[0]))
        if not series.samples:
            raise file.error("it holds no samples")
        return series


def sampled_together(file: DataFile, columns: Sequence[Column], clocks: Sequence[Clock | None]) -> list[Set]:
    sets: dict[Hashable, Set] = {}
    for column, clock in zip(columns, clocks, strict=True):
        rates = tuple((rate.hz, rate.tie) for rate in column.rates)
        if clock:
            times: Hashable = clock.columns, clock.filled
        else:
            segments = None if column.segments is None else column.segments.tobytes()
            length = None if file.is_cut or (column.rates and column.rates[0].tie == "format") else column.samples
            times = column.start, column.epoch, segments, length
        sets.setdefault((column.part, rates, times), Set(clock, [])).columns.append(column)
    return list(sets.values())


class Aligned:
    """Several series from the first sample of any to the last of any, NaN where one has none.

    With no `rate`, the lowest of theirs is taken, as only below half of that do all tell of the same motion.
    """

    def __init__(self, series: Sequence[SampledColumns], rate: float | None) -> None:
        self._series, file = series, series[0].file
        slowest = min(series, key=lambda one: one.rate)
        self.rate = rate or slowest.rate
        if not rate and (faster := [one for one in series if one.rate != self.rate]):
            file.note(
                "rate",
                f"{faster[0].columns[0].label} was resampled from {faster[0].rate:g} Hz "
                f"to the {self.rate:g} Hz of {slowest.columns[0].label}",
            )
        delays = self._delays()
        self.first = series[delays.index(0.0)]
        self._places = [self._place(delay) for delay in delays]
        self.samples = max(
            row + math.ceil((one.samples / one.rate - lead) * self.rate - 1e-6)
            for one, (row, lead) in zip(series, self._places, strict=True)
        )

    def _delays(self) -> list[float]:
        """Return the seconds by which each starts after the earliest."""
        series, file = self._series, self._series[0].file
        assumed = [one for one in series if isinstance(one, StatedSeries) and one.is_assumed]
        if assumed and max(one.samples for one in assumed) > min(one.samples for one in assumed) + 1:
            pair = sorted(assumed, key=lambda one: one.samples)
            raise file.error(
                f"{pair[0].columns[0].label} and {pair[-1].columns[0].label} have {pair[0].samples} and "
                f"{pair[-1].samples} samples and no times, so they were not sampled together; use them apart"
            )
        is_mixed = len({one.origin > _DATED for one in series}) > 1
        if is_mixed and len({(one.rate, one.samples) for one in series}) == 1:
            return [0.0] * len(series)
        early = min(series, key=lambda one: one.origin + one.samples / one.rate)
        late = max(series, key=lambda one: one.origin)
        if late.origin >= early.origin + early.samples / early.rate:
            pair = f"{early.columns[0].label} and {late.columns[0].label}"
            cause = "only one is dated" if is_mixed else "one ends before the other starts"
            raise file.error(f"{pair} cannot be put on one clock, as {cause}; use them apart")
        zero = min(one.origin for one in series)
        delays = [one.origin - zero for one in series]
        for one, delay in zip(series, delays, strict=True):
            if delay * self.rate > 1:
                file.note("gap", f"{one.columns[0].label} starts {delay:.6g} s after the first channel")
        return delays

    def _place(self, delay: float) -> tuple[int, float]:
        """Return the first row of the grid that a series reaches, and the seconds from its own first sample to that."""
        position = delay * self.rate
        if abs(position - round(position)) <= _IN_STEP + _DATE_ROUNDING * self.rate:
            return round(position), 0.0
        return math.ceil(position), (math.ceil(position) - position) / self.rate

    def blocks(self) -> Iterator[Array]:
        """Yield the columns of the first series, then those of the next."""
        streams = []
        for one, (row, lead) in zip(self._series, self._places, strict=True):
            width = len(one.columns)
            samples = resampled(one.blocks(), one.rate, self.rate, width, lead)
            if len(self._series) == 1:
                yield from samples
                return
            streams.append(RowBuffer(chain(missing_rows(row, width), samples, missing_rows(self.samples, width))))
        for start in range(0, self.samples, BLOCK_ROWS):
            count = min(BLOCK_ROWS, self.samples - start)
            yield np.hstack([stream.stack(count) for stream in streams])
