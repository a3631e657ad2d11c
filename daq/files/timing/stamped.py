"""Columns that go with a column of times."""

import math
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import replace

import numpy as np

from ....config.schema.acquisition.file import File
from ....config.units import DURATION, unit_size
from ...arrivals import ArrivalFit
from ..columns.datafile import BLOCK_ROWS, Array, Column, DataFile, StatedRate, blaming
from ..columns.names import is_record_counter_name
from ..scratch import Spool
from .clock import DAY, Clock, ClockEvidence
from .clock_resets import MOST_SETTINGS, Mender
from .order import in_order
from .rates import NOMINAL, TIME_UNITS, agree, is_divided, unknown_rate, unrounded
from .series import SampledColumns
from .stamps import (
    BackwardsError,
    Spacing,
    StampError,
    fit_to_arrivals,
    interpolated,
    is_mostly_holes,
    renumbered,
    with_holes,
)

_FEWEST_PACKETS = 100  # distinct stamps, where rows share them unevenly
_PACKED = 0.75  # with fewer distinct stamps to a row than this, the rows came in packets
_EPOCH = (1e9, 4e9)  # seconds since 1970, in this century
_DAY_NUMBERS = (25569, 719529, 2440587.5)  # of 1970 in a spreadsheet, in MATLAB, and as a Julian day
_LONGEST_STEP_IN_DAYS = 2 / DAY


class StampedSeries(SampledColumns):
    """`counter` is a column that counts the rows, and so shows where only the clock has jumped."""

    def __init__(
        self,
        file: DataFile,
        columns: Sequence[Column],
        options: File,
        hint: float | None,
        clock: Clock,
        counter: Column | None,
    ) -> None:
        super().__init__(file, columns, options, hint)
        self._clock = _in_given_unit(file, clock, options)
        self._counter = counter
        self._stated = [rate for rate in columns[0].rates or clock.first.rates if rate.tie != "loose"]
        self._closes_jumps = bool(counter and (counter.unit == "RN" or is_record_counter_name(counter.path[-1])))
        # Beside a column of labels, a return to zero may be the start of another sensor's rows.
        self._may_restart = not any(
            column.kind == "text" and column.name and column.part == clock.first.part for column in file.columns
        )
        self._is_exact = clock.evidence is ClockEvidence.COUNTER
        self._uneven: Spacing | None = None
        self._arrivals: ArrivalFit | None = None
        self._sorted: Spool | None = None
        self._step = 0.0  # in the stamps' unit
        leading = [*clock.columns, *filter(None, [counter])]
        self._blocks = self._rows([*leading, *columns])
        self._spool: Spool | None = None
        if clock.is_newest_first(file):
            with blaming(file.source.label):
                self._spool = Spool(file.blocks([*leading, *columns]))
            file.note("clock", "the newest row comes first; the rows were turned round")
        self._sources = [clock.label]
        try:
            self._fit(self._ordered_spacing(self._blocks if file.is_slow or clock.filled else self._rows(leading)))
        except StampError as error:
            raise file.error(
                f"{clock.label}: {error}; mend the file, or if the rows are evenly spaced, "
                "give rate and ignore_time = true under [file] in the setup"
            ) from None

    def blocks(self) -> Iterator[Array]:
        rows = self._stamped(self._blocks, Mender(self._closes_jumps, self._may_restart))
        if self._arrivals:
            return with_holes(renumbered(rows, self._arrivals), 1.0, is_exact=True)
        if self._uneven:
            return interpolated(rows, self._uneven, self._step, self.samples)
        return with_holes(rows, self._step, self._is_exact)

    def _stamped(self, blocks: Iterable[Array], mender: Mender) -> Iterator[Array]:
        """Yield the rows as `stamps` takes them."""
        for rows in self._timed(blocks) if self._sorted is None else self._sorted:
            mended = mender(rows[:, 0], rows[:, 1] if self._counter else None)
            yield np.column_stack([mended, rows[:, 0], rows[:, 1 + bool(self._counter) :]])

    def _timed(self, blocks: Iterable[Array]) -> Iterator[Array]:
        """Yield the rows with one column of times in place of the clock's columns."""
        clock, elapsed, previous = self._clock, 0.0, np.nan
        width = len(clock.columns)
        for block in blocks if self._spool is None else reversed(self._spool):
            times = (block[:, :width] * clock.weights).sum(axis=1) if width > 1 else block[:, 0].copy()
            if clock.is_steps:
                if np.isnan(times[0 if np.isfinite(previous) else 1 :]).any():
                    raise self.file.error(f"a step is missing from {clock.label}, so the later times are not known")
                times = elapsed + np.cumsum(np.nan_to_num(times))
                elapsed = previous = times[-1]
            elif clock.first.kind == "clock":
                known = np.isfinite(times)
                days = elapsed + np.cumsum(np.diff(times[known], prepend=previous) < -0.9 * DAY)
                if known.any():
                    elapsed, previous = days[-1], times[known][-1]
                times[known] += DAY * days
            if clock.filled:
                times[np.isnan(block[:, width:]).all(axis=1)] = np.nan
            yield np.column_stack([times, block[:, width:]])

    def _ordered_spacing(self, blocks: Iterable[Array]) -> Spacing:
        """Return the spacing of the rows, which are sorted if they need it and bear it."""
        try:
            return self._spacing_of(blocks)
        except BackwardsError:
            if not self._sort():
                raise
            return self._spacing_of(blocks)

    def _sort(self) -> bool:
        rows = np.vstack(list(self._timed(self._blocks)))
        if self._counter and not self._closes_jumps:  # it may have been added as the rows came
            rows[:, 1] = np.nan
        if (ordered := in_order(rows)) is None:
            return False
        self._sorted = Spool(np.array_split(ordered, len(ordered) // BLOCK_ROWS + 1))
        repeats = int(np.isfinite(rows[:, 0]).sum()) - len(ordered)
        left_out = f", and {repeats} that came twice were left out" if repeats else ""
        self.file.note("clock", f"the rows are out of order; they were sorted by {self._clock.label}{left_out}")
        return True

    def _spacing_of(self, blocks: Iterable[Array]) -> Spacing:
        mender = Mender(self._closes_jumps, self._may_restart)
        spacing = Spacing((rows[:, :2] for rows in self._stamped(blocks, mender)), self._is_exact)
        if mender.setbacks and not self._closes_jumps and self._sort():
            return self._spacing_of(blocks)
        if mender.jumps > MOST_SETTINGS:
            self._closes_jumps = False
            return self._spacing_of(blocks)
        if self._counter and (steps := mender.jumps + mender.setbacks):
            self.file.note(
                "clock",
                f"{self._clock.label} jumps {_times(steps)} while {self._counter.label} runs on; "
                "the samples were taken to run on too",
            )
        if mender.restarts:
            self.file.note(
                "clock",
                f"{self._clock.label} returns to zero {_times(mender.restarts)}; the samples were taken to run on",
            )
        return spacing

    def _time_unit(self, spacing: Spacing) -> float:
        """Return the times' unit in seconds. With none stated it is 1, unless only another is possible or fits."""
        clock, step = self._clock, spacing.mean_step
        if clock.unit:
            return clock.unit
        known = [rate.hz for rate in self._stated if rate.has_unit] or [*filter(None, [self._hint])]
        known += [rate.hz for rate in self._stated]
        for unit in TIME_UNITS.values():
            since_1970 = not clock.is_steps and unit < DAY and _EPOCH[0] < spacing.first * unit < _EPOCH[1]
            if since_1970 or any(abs(step * unit * hz - 1) < NOMINAL for hz in known):
                return unit
        if step < _LONGEST_STEP_IN_DAYS and _day_number_of_1970(spacing.first) is not None:
            return DAY
        if 1e-6 <= step < 0.5:
            if step > 0.11:
                self.file.note(
                    "rate", f"{clock.label} has no unit; it was taken as seconds, which gives {1 / step:g} Hz"
                )
            return 1.0
        keys = 'time_unit = "ms" (or "s", "us", "d")'
        if math.isclose(step, 1, rel_tol=0.01):
            if clock.evidence is ClockEvidence.VALUES and len(self._stated) == 1:  # it counts the samples, with holes
                return 1 / self._stated[0].hz
            if self._given:
                return 1 / self._given
            keys += ", or ignore_time = true if it only counts the rows"
        is_named = clock.evidence < ClockEvidence.VALUES
        if not is_named:
            keys = f"{'step' if clock.is_steps else 'time'}_column = {clock.first.number} and {keys}"
        raise unknown_rate(
            self.file,
            f"{clock.label} {'holds' if is_named else 'seems to hold'} "
            f"{'time steps' if clock.is_steps else 'times with steps'} of {step:.5g} in a unit that it does not name "
            f"({1e3 / step:.5g} Hz if they are ms); under [file] in the setup, give {keys}"
            + ("" if known else "; or give the device's nominal rate as [daq] rate"),
        )

    def _confirmed(self, measured: StatedRate) -> StatedRate | None:
        """Return the stated rate that the times bear out. One that they contradict is refused."""
        leeway = NOMINAL / 2 + measured.error
        if confirmed := next((rate for rate in self._stated if agree(rate, measured.hz, leeway)), None):
            return confirmed
        for rate in self._stated:
            in_other_unit = (rate.hz * 1e3, rate.hz * 1e6, 1e3 / rate.hz, 1e6 / rate.hz) * (not rate.has_unit)
            is_explained = any(agree(measured, hz, leeway) for hz in in_other_unit)
            if not (is_explained or self._given or (self._clock.is_own and is_divided(rate, measured))):
                raise self.file.error(
                    f"it states a rate of {rate.hz:.6g} Hz in {rate.source}, but {measured.source} gives "
                    f"{measured.hz:.6g} Hz; give the right one as rate under [file] in the setup, "
                    "with ignore_time = true if the times are wrong"
                )
        return None

    def _date(self, stamp: float, unit: float) -> None:
        """Set `origin` and `has_zone` from the first stamp."""
        first, signal = self._clock.first, self.columns[0]
        days = _day_number_of_1970(stamp) if unit == DAY else None
        self.origin = (stamp - (days or 0)) * unit
        self.has_zone = any(column.has_zone for column in self._clock.columns)
        if first.epoch and (self.origin < _EPOCH[0] or not first.is_signal):  # a logger may count from 1990
            self.origin += first.epoch
        elif self.origin < _EPOCH[0]:
            self.origin += signal.epoch or 0.0
            self.has_zone |= signal.has_zone
        else:
            self.has_zone = days is None  # a Unix time

    def _fit(self, spacing: Spacing) -> None:
        unit = self._time_unit(spacing)
        step, error = spacing.even_step(0.25 if self._stated else 0.0) or (0.0, 0.0)
        is_even = step > 0
        is_in_packets = _FEWEST_PACKETS <= spacing.packets < _PACKED * spacing.rows and not spacing.is_only_rounded
        if not is_even and (is_in_packets or self._clock.is_arrival):
            self._arrivals = fit_to_arrivals(self._stamped(self._blocks, Mender(self._closes_jumps, self._may_restart)))
        count, length = spacing.holes(is_even)
        if fit := self._arrivals:
            step, error = fit.step, 2 * fit.step_sd
            count, length = len(fit.lost), float((fit.lost + 1).sum()) * step
        elif not is_even:
            step = spacing.mean_step
            error = spacing.longest / (spacing.last - spacing.first)
        measured = StatedRate(1 / (step * unit), self._clock.label, error)
        self._check_given(measured)
        stated = self._confirmed(measured)
        missing = max(round(length / step - count), 0)
        if is_mostly_holes(count, missing, spacing.rows, self.file.may_pause):
            raise StampError(f"there are holes of {length * unit:.6g} s in all, far longer than the data")
        if count:
            self.file.note("gap", f"{missing * step * unit:.6g} s are missing, in {count} hole{'s' * (count > 1)}")
        self._date(spacing.first, unit)
        if discord := self._clock.discord:
            self.rate_sd = abs(discord)
            self.file.note(
                "clock",
                f"{self._clock.label} was taken as the samples' own clock; it runs {100 * abs(discord):.2g}% "
                f"{'slower' if discord > 0 else 'faster'} than the times of their arrival",
            )
        if fit:
            self.samples = spacing.rows + missing
            self.rate = self._given or float(f"{measured.hz:.6g}")
            self.rate_sd = 0.0 if self._given else fit.step_sd
            self.file.note(
                "uneven",
                f"{self._clock.label} tells when the rows arrived; they were spaced evenly at {self.rate:g} Hz",
            )
            return
        if is_even:
            if stated and agree(measured, stated.hz) and stated.error <= error + 1e-6:
                measured = stated
                self._sources.append(stated)
            self._step = step
            self.samples = spacing.rows + missing
            self.rate = self._given or unrounded(self.file, measured, self._hint)
            return
        if spacing.packets < min(_FEWEST_PACKETS, _PACKED * spacing.rows):
            raise StampError("the times are rounded too coarsely to tell when each sample was taken")
        self.rate = float(f"{measured.hz:.6g}")
        self._uneven, self._step = spacing, 1 / (self.rate * unit)
        self.samples = int((spacing.last - spacing.first) / self._step + 0.05) + 1
        self.file.note(
            "uneven",
            f"time steps vary from {1e3 * spacing.shortest * unit:.3g} to {1e3 * spacing.longest * unit:.3g} ms; "
            f"the samples were interpolated to {self.rate:g} Hz",
        )


def _in_given_unit(file: DataFile, clock: Clock, options: File) -> Clock:
    if not options.time_unit or clock.first.kind != "number" or len(clock.columns) > 1:
        return clock
    given = unit_size(options.time_unit, DURATION)
    if clock.unit not in (None, given) and not options.ignore_units:
        raise file.error(f"{clock.label} is in {clock.first.unit}, but [file] time_unit is {options.time_unit}")
    return replace(clock, unit=given)


def _day_number_of_1970(day: float) -> float | None:
    """Return the number of 1 January 1970 in the count by which this is a day of the present century."""
    return next((zero for zero in _DAY_NUMBERS if _EPOCH[0] < (day - zero) * DAY < _EPOCH[1]), None)


def _times(count: int) -> str:
    return "once" if count == 1 else f"{count} times"
