"""Which column of a file tells the time, if any does."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from ...config import UserError
from ...config.schema.acquisition.file import File
from ...config.units import DURATION, FREQUENCY, unit_size
from .choosing import find_column
from .datafile import Array, Column, DataFile
from .formats import blaming
from .headings import is_counter_name, is_frequency_name, is_step_name, is_time_name, is_unit, mentions_time, size_of

_LARGEST = 1e25  # instruments write numbers like 9.9e37 for "no value"
_DAY = 86400.0
_FEWEST_TO_JUDGE = 8  # rows
_MOST_TO_JUDGE = 16  # columns


@dataclass(frozen=True)
class Clock:
    """A column of times or of steps, or a column of dates and one of clock times."""

    columns: tuple[Column, ...]
    unit: float | None  # in seconds, if it is known
    is_steps: bool = False
    is_named: bool = True  # False if only its values suggest that it tells the time

    @property
    def label(self) -> str:
        return self.columns[-1].label

    def stamped(self, file: DataFile, signals: Sequence[Column]) -> Iterator[Array]:
        """Blocks of the signals with the time as a first column."""
        width, elapsed, previous = len(self.columns), 0.0, np.nan
        for block in read_blocks(file, [*self.columns, *signals]):
            times = block[:, :width].sum(axis=1)
            if self.is_steps:
                if np.isnan(times[0 if np.isfinite(previous) else 1 :]).any():
                    raise file.error(f"a step is missing from {self.label}, so the later times are not known")
                times = elapsed + np.cumsum(np.nan_to_num(times))
                elapsed = previous = times[-1]
            elif self.columns[0].kind == "clock":
                known = np.isfinite(times)
                days = elapsed + np.cumsum(np.diff(times[known], prepend=previous) < -0.9 * _DAY)
                if known.any():
                    elapsed, previous = days[-1], times[known][-1]
                times[known] += _DAY * days
            yield np.column_stack([times, block[:, width:]])


def read_blocks(file: DataFile, columns: Sequence[Column]) -> Iterator[Array]:
    """`file.read`, with no empty block and with a library's failure put in plain words."""
    with blaming(file.path):
        for block in filter(len, file.read(columns)):
            yield np.where(abs(block) < _LARGEST, block, np.nan)


def _first_values(file: DataFile, column: Column) -> Array:
    try:
        values = next(read_blocks(file, [column]), np.empty((0, 1)))[:, 0]
    except UserError:
        return np.empty(0)
    return values[np.isfinite(values)]


def _never_falls(values: Array) -> bool:
    return bool(np.mean(np.diff(values, prepend=-np.inf) >= 0) > 0.9) if len(values) else False


def _climbs_steadily(values: Array) -> bool:
    if len(values) < _FEWEST_TO_JUDGE:
        return False
    steps = np.diff(values)
    rising = steps[steps > 0]
    if (steps < 0).any() or len(rising) < _FEWEST_TO_JUDGE - 1:
        return False
    low, high = np.percentile(rising, [25, 75])
    return high <= 2.5 * low


def _counts_rows(values: Array) -> bool:
    return len(values) > 1 and bool((np.diff(values) == 1).all())


def _looks_like_steps(values: Array) -> bool:
    """A first row with no step before it, then nearly the same number again and again."""
    if len(values) < _FEWEST_TO_JUDGE or values[0] != 0 or (values < 0).any():
        return False
    low, high = np.percentile(values[1:], [10, 90])
    return low > 1 and high <= 1.3 * low and bool((values == np.round(values)).all())


def _clock(file: DataFile, options: File, column: Column, is_steps: bool = False, is_named: bool = True) -> Clock:
    if column.kind != "number":
        return Clock((column,), 1.0)
    unit = size_of(column.unit or (column.name if len(column.name) > 1 else None), DURATION)
    if options.time_unit:
        given = unit_size(options.time_unit, DURATION)
        if unit not in (None, given) and not options.ignore_units:
            raise file.error(f"{column.label} is in {column.unit}, but [file] time_unit is {options.time_unit}")
        unit = given
    return Clock((column,), unit, is_steps, is_named)


def _is_called(column: Column, test: Callable[[str], bool]) -> bool:
    """A column named T is not the time if it is in kN."""
    other_unit = column.unit and is_unit(column.unit) and not size_of(column.unit, DURATION)
    return not other_unit and any(map(test, (column.name, *column.aliases)))


def find_clock(file: DataFile, signals: Sequence[Column], options: File) -> Clock | None:
    """The clock of `signals`, which are not themselves looked at. With no signals, the first clock in the file."""
    if not file.may_hold_times:
        return None
    if (key := options.time_column or options.step_column) is not None:
        return _clock(file, options, find_column(file, key, "[file]"), is_steps=options.step_column is not None)
    group = signals[0].group if signals else None
    free = [column for column in file.columns if column not in signals and group in (None, column.group)]
    numbers, dates, clocks = ([c for c in free if c.kind == kind] for kind in ("number", "date", "clock"))
    for column in numbers:
        if _is_called(column, is_time_name) and (len(column.name) > 1 or _never_falls(_first_values(file, column))):
            return _clock(file, options, column)
    if dates and clocks and not (_first_values(file, dates[0]) % _DAY).any():
        return Clock((dates[0], clocks[0]), 1.0)
    if stamps := clocks + [column for column in dates if len(np.unique(_first_values(file, column))) != 1]:
        return _clock(file, options, stamps[0])
    for column in numbers:
        if _is_called(column, is_step_name):
            return _clock(file, options, column, is_steps=True)
    return _clock_by_values(file, numbers, options)


def _clock_by_values(file: DataFile, columns: Sequence[Column], options: File) -> Clock | None:
    """Where no name gives it away: a column that climbs steadily, or one that looks like steps."""
    candidates = [column for column in columns if not is_counter_name(column.name)]
    candidates.sort(key=lambda column: not mentions_time(column.name))
    for column in candidates[:_MOST_TO_JUDGE]:
        named = mentions_time(column.name) or size_of(column.unit, DURATION) is not None
        spectral = is_frequency_name(column.name) or size_of(column.unit, FREQUENCY) is not None
        if not named and not spectral and (column.rate or (column.unit and is_unit(column.unit))):
            continue
        values = _first_values(file, column)
        if _climbs_steadily(values) and (named or not _counts_rows(values)):
            if spectral and column.number == 1:
                raise file.error(f"{column.label} holds frequencies: this is a spectrum, not a time record")
            if not spectral:
                return _clock(file, options, column, is_named=named)
        if not column.name and _looks_like_steps(values):
            return _clock(file, options, column, is_steps=True, is_named=False)
    return None
