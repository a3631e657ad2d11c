"""Columns with no times of their own, whose rate the file or the setup states."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from ....config.schema.acquisition.file import File
from ...resample import resampled
from ..columns.datafile import Array, Column, DataFile, StatedRate, missing_rows
from ..scratch import RowBuffer
from .clock import Clock
from .rates import TOLERANCE, agreed_rate, unknown_rate, unrounded
from .series import SampledColumns, count_rows
from .stamps import is_mostly_holes

_JITTER = 4  # times the usual overlap of two segments; a shorter pause is only the stamping computer's delay


@dataclass(frozen=True)
class _UnbrokenRows:
    """Rows that follow each other at one rate, from `start` seconds after the first of all."""

    rows: int
    start: float
    hz: float


class StatedSeries(SampledColumns):
    """`others` are clocks that the columns could have been meant to go with."""

    def __init__(
        self, file: DataFile, columns: Sequence[Column], options: File, hint: float | None, others: Sequence[Clock]
    ) -> None:
        super().__init__(file, columns, options, hint)
        first = columns[0]
        heeded = file.is_recording or not options.ignore_time
        stated = agreed_rate(file, first, self._given, self._hint) if heeded else None
        if stated and self._may_be_divided(stated):
            stated = None
        self.is_assumed = stated is None
        if stated:
            if not self._starts_bear_out_given(first.segments):
                self._check_given(stated)
            self.rate = self._given or unrounded(file, stated, self._hint, is_typed=True)
            self._sources = [stated]
            if not stated.has_unit and not self._hint:
                file.note("rate", f"{stated.source} has no unit; it was taken to give {self.rate:g} Hz")
        elif self._hint:
            self.rate, self._sources = self._hint, ["[file] rate" if self._given else "[daq] rate"]
        else:
            raise unknown_rate(file, _no_rate(file, first, others))
        self._blocks = self._rows(columns)
        self.samples = count_rows(columns, self._blocks)
        self.origin = first.start + (first.epoch or 0.0)
        self.has_zone = first.has_zone
        for other in columns:
            if other.samples != first.samples:
                file.note("gap", f"{first.label} and {other.label} have {first.samples} and {other.samples} samples")
        self._runs = self._find_runs(first.segments) if heeded and first.segments is not None else []
        if len(self._runs) > 1:
            self._join_runs()

    def _starts_bear_out_given(self, segments: Array | None) -> bool:
        """Return whether the start times of the segments give the setup's rate, whatever rate the file states."""
        if not self._given or segments is None or len(dated := segments[np.isfinite(segments[:, 1])]) < 2:
            return False
        seconds = np.diff(dated[:, 1]) * self._given / np.maximum(np.diff(dated[:, 0]), 1)
        usual, mean = float(np.median(seconds)), float(np.average(seconds, weights=np.diff(dated[:, 0])))
        return min(abs(usual - 1), abs(mean - 1)) < TOLERANCE

    def _may_be_divided(self, stated: StatedRate) -> bool:
        """Return whether a channel may have a fraction of another's rate, as it has just that share of its samples."""
        if stated.tie != "shared" or self.file.is_cut:
            return False
        longest = max((c for c in self.file.columns if stated in c.rates), key=lambda column: column.samples or 0)
        for column in self.columns:
            if column.samples and longest.samples:
                times = round(longest.samples / column.samples)
                if times > 1 and abs(times * column.samples - longest.samples) < times:
                    if self._given:
                        return True
                    raise unknown_rate(
                        self.file,
                        f"{stated.source} gives {stated.hz:.6g} Hz, but {column.label} has 1/{times} of the samples "
                        f"of {longest.label}, as if it ran at {stated.hz / times:.6g} Hz; "
                        "give the right one as rate under [file] in the setup",
                    )
        return False

    def _find_runs(self, segments: Array) -> list[_UnbrokenRows]:
        segments = segments[segments[:, 0] < self.samples]
        if len(segments) < 2:
            return []
        firsts, starts, rates = segments.T
        rates = np.where(abs(rates / rates[0] - 1) < 1e-6, self.rate, rates)
        unbroken = np.r_[0, np.cumsum(np.diff(firsts) / rates[:-1])]
        pauses = np.zeros(len(segments))
        dated = np.flatnonzero(np.isfinite(starts))
        if len(dated) > 1:
            pauses[dated[1:]] = self._pauses(np.diff(starts[dated] - unbroken[dated]), unbroken[dated[-1]])
        leads = np.flatnonzero(np.r_[True, (pauses[1:] > 0) | (abs(np.diff(rates)) > 1e-6 * rates[1:])])
        counts = np.diff(np.r_[firsts[leads], self.samples])
        times = (unbroken + np.cumsum(pauses))[leads]
        return [
            _UnbrokenRows(int(n), float(t), float(hz))
            for n, t, hz in zip(counts, times, rates[leads], strict=True)
            if n
        ]

    def _pauses(self, delays: Array, seconds: float) -> Array:
        """Return the real pauses among the delays by which segments are stamped later than expected."""
        half = 0.5 / self.rate
        overlaps = -delays[delays < -half]
        is_jittery = len(overlaps) >= max(2, len(delays) / 10)
        jitter = _JITTER * float(np.median(overlaps)) if is_jittery else half
        drift = float(delays[(delays <= jitter) & (is_jittery | (delays >= -half))].sum())
        if abs(drift) > TOLERANCE * seconds + jitter and not self._given:
            raise unknown_rate(
                self.file,
                f"{self.source_of(self.columns[0])} gives {self.rate:.6g} Hz, but the start times of its segments give "
                f"{self.rate * seconds / max(seconds + drift, half):.6g} Hz; "
                "give the right one as rate under [file] in the setup",
            )
        if len(overlaps) and not is_jittery:
            self.file.note("clock", "a segment is dated before the end of the last; it was taken to follow on")
        return np.where(delays > jitter, delays, 0.0)

    def _join_runs(self) -> None:
        rates = sorted({run.hz for run in self._runs})
        if len(rates) > 1:
            self.rate = rates[0]
            self.file.note(
                "rate",
                f"the segments of {self.columns[0].label} run at {rates[0]:g} to {rates[-1]:g} Hz; "
                f"all were resampled to {self.rate:g} Hz",
            )
        holes = filled = end = 0
        for run in self._runs:
            start = max(round(run.start * self.rate), end)
            count = math.ceil(run.rows * self.rate / run.hz - 1e-6)
            holes = holes + (start > end)
            filled = filled + count
            end = start + count
        self.samples = end
        missing = end - filled
        if is_mostly_holes(holes, missing, filled, self.file.may_pause):
            raise self.file.error(
                f"there are {missing / self.rate:.6g} s of pauses between the segments of {self.columns[0].label}, "
                "far longer than the data; split the file at them"
            )
        if holes:
            self.file.note("gap", f"{missing / self.rate:.6g} s are missing, in {holes} hole{'s' * (holes > 1)}")

    def blocks(self) -> Iterator[Array]:
        if len(self._runs) < 2:
            yield from self._blocks
            return
        rows = RowBuffer(self._blocks)
        width = len(self.columns)
        made = 0
        for run in self._runs:
            pause = max(round(run.start * self.rate) - made, 0)
            yield from missing_rows(pause, width)
            made += pause
            for block in resampled(rows.take(run.rows), run.hz, self.rate, width):
                made += len(block)
                yield block


def _no_rate(file: DataFile, column: Column, others: Sequence[Clock]) -> str:
    advice = "give the rate at which it was sampled under [daq] in the setup, like rate = 256"
    if others:
        listing = " or ".join(clock.label for clock in others[:4])
        return (
            f"nothing ties {column.label} to the times in {listing}, and it states no rate; "
            f"name its times as time_column under [[channel]], or {advice}"
        )
    whose = f"{column.label} has" if any(other.rates for other in file.columns) else "it has"
    return f"{whose} no column of times and states no rate; {advice}"
