"""Which columns of a table tell the time."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from enum import IntEnum

import numpy as np

from ....config.units import DURATION, FREQUENCY
from ..columns.datafile import Array, Column, DataFile
from ..columns.names import (
    is_arrival_name,
    is_counter_name,
    is_frequency_name,
    is_record_counter_name,
    is_step_name,
    is_time_name,
    mentions_time,
    words,
)
from ..columns.units import is_unit, size_of

DAY = 86400.0
_FEWEST_TO_JUDGE = 8  # rows
_MOST_TO_JUDGE = 16  # columns of one table, among those whose names say nothing


class ClockEvidence(IntEnum):
    """What shows that a column tells the time, the strongest first."""

    NAME = 0
    STAMPS = 1
    MENTION = 2  # a word in its name or its unit, and its values
    STEP_NAME = 3
    VALUES = 4
    COUNTER = 5  # it counts samples at a stated rate


@dataclass(frozen=True)
class Clock:
    """A column of times or of steps, or several that add up to the time, like a date and its milliseconds."""

    columns: tuple[Column, ...]
    unit: float | None  # in seconds, if it is known
    evidence: ClockEvidence = ClockEvidence.NAME
    is_steps: bool = False
    weights: tuple[float, ...] = (1.0,)
    is_own: bool = False  # the file has other clocks, or names this one after the channel
    filled: bytes = b""  # which of its first rows a slower channel fills, if it leaves the others empty
    discord: float = 0.0  # the share by which the computer's clock beside it runs faster

    @property
    def is_arrival(self) -> bool:
        return is_arrival_name(self.first.path[-1])

    @property
    def label(self) -> str:
        return " with ".join(column.label for column in self.columns)

    @property
    def first(self) -> Column:
        return self.columns[0]

    def preview(self, file: DataFile) -> Array:
        parts = [file.preview(column) * weight for column, weight in zip(self.columns, self.weights, strict=True)]
        rows = min(map(len, parts))
        return _known(np.sum([part[:rows] for part in parts], axis=0))

    def is_newest_first(self, file: DataFile) -> bool:
        return not self.is_steps and _falls(self.preview(file))


def _known(values: Array) -> Array:
    return values[np.isfinite(values)]


def _never_falls(values: Array) -> bool:
    return bool(np.mean(np.diff(values, prepend=-np.inf) >= 0) > 0.9) if len(values) else False


def _falls(values: Array) -> bool:
    steps = np.diff(values)
    return bool((steps < 0).sum() > max(2, 10 * (steps > 0).sum()))


def _climbs_steadily(values: Array, setbacks: int = 0) -> bool:
    steps = np.diff(values)
    rising = steps[steps > 0]
    if (steps < 0).sum() > setbacks * (len(steps) > 100) or len(rising) < _FEWEST_TO_JUDGE - 1:
        return False
    low, high = np.percentile(rising, [25, 75])
    return high <= 2.5 * low


def _counts_rows(values: Array) -> bool:
    return len(values) > 1 and bool((abs(np.diff(values)) == 1).all())


def _looks_like_steps(values: Array) -> bool:
    """Return whether there is a first row with no step before it, then nearly the same number again and again."""
    if len(values) < _FEWEST_TO_JUDGE or values[0] != 0 or (values < 0).any():
        return False
    low, high = np.percentile(values[1:], [10, 90])
    return low > 1 and high <= 1.3 * low and bool((values == np.round(values)).all())


def time_unit_of(column: Column) -> float | None:
    if column.kind != "number":
        return 1.0
    return size_of(column.unit or (column.path[-1] if len(column.path[-1]) > 1 else None), DURATION)


def _is_called(column: Column, test: Callable[[str], bool]) -> bool:
    """Return whether a column has such a name. One named T is not the time if it is in kN."""
    other_unit = column.unit and is_unit(column.unit) and not size_of(column.unit, DURATION)
    return not other_unit and any(map(test, (column.name, column.path[-1], *column.aliases)))


def find_clocks(file: DataFile, table: Sequence[Column]) -> list[Clock]:
    """Return the clocks among columns that lie side by side."""
    clocks: list[Clock] = []
    for column in table:
        if clocks and (joined := _joined(file, clocks[-1], column)):
            clocks[-1] = joined
        elif (evidence := _evidence(file, column)) is not None:
            is_steps = evidence is ClockEvidence.STEP_NAME
            clocks.append(Clock((column,), time_unit_of(column), evidence, is_steps))
    running = [clock for clock in clocks if not clock.is_steps and len(np.unique(clock.preview(file))) > 1]
    # One that stands still is kept only to say so.
    still = [clock for clock in clocks if clock.columns[-1].kind != "date" or not len(clock.preview(file))]
    still.sort(key=lambda clock: clock.evidence)
    return running or still[:1] or _by_values(file, table) or _by_counter(file, table)


def _evidence(file: DataFile, column: Column) -> ClockEvidence | None:
    if column.kind != "number":
        return ClockEvidence.STAMPS
    if _is_called(column, is_time_name):
        values = _known(file.preview(column))
        if len(column.path[-1]) > 1 or _never_falls(values) or _climbs_steadily(-values):
            return ClockEvidence.NAME
    if _is_called(column, is_step_name):
        return ClockEvidence.STEP_NAME
    if mentions_time(" ".join(column.path)) or time_unit_of(column) or _is_even_x(file, column):
        values = _known(file.preview(column))
        if _climbs_steadily(values, setbacks=1) or (_climbs_steadily(-values) and time_unit_of(column)):
            return ClockEvidence.MENTION
    return None


def _is_even_x(file: DataFile, column: Column) -> bool:
    """Return whether an x moves by the same amount in every row, and so is an axis and no direction."""
    if _stem(column)[-1:] != ("x",) or column.unit:
        return False
    steps = np.diff(_known(file.preview(column)))
    return bool(len(steps) > _FEWEST_TO_JUDGE and 0 < np.median(steps) < 0.5 and np.ptp(steps) < 0.1 * np.median(steps))


def _joined(file: DataFile, clock: Clock, column: Column) -> Clock | None:
    """Return a date with its time of day, or whole seconds with their fraction."""
    if column.kind == "clock":
        if [part.kind for part in clock.columns] != ["date"] or (clock.preview(file) % DAY).any():
            return None
        return replace(clock, columns=(*clock.columns, column), weights=(1.0, 1.0))
    unit = time_unit_of(column)
    if column.kind != "number" or not unit or unit >= 1 or clock.is_steps or clock.unit not in (None, 1.0):
        return None
    parts = _known(file.preview(column)) * unit
    if not len(parts) or parts.min() < 0 or parts.max() >= 1 or (clock.preview(file) % 1).any():
        return None
    joined = replace(clock, columns=(*clock.columns, column), unit=1.0, weights=(*clock.weights, unit))
    steps = np.diff(joined.preview(file))
    return joined if len(steps) and max(np.mean(steps > 0), np.mean(steps < 0)) > 0.9 else None


def _by_values(file: DataFile, table: Sequence[Column]) -> list[Clock]:
    """Find clocks that no name gives away: columns that climb steadily, or one that looks like steps."""
    found: list[Clock] = []
    for place, column in enumerate(column for column in table if not is_counter_name(column.path[-1])):
        # A later one must be named like the first.
        if _stem(column) != _stem(found[0].first) if found else place >= _MOST_TO_JUDGE:
            continue
        if found and found[0].first is table[0] and column is table[-1]:  # no signal follows it
            continue
        leads_text = column is table[0] and column.samples is None
        if _is_spectral(column) or (column.rates and not leads_text) or (column.unit and is_unit(column.unit)):
            continue
        values = _known(file.preview(column))
        if _climbs_steadily(values) and not _counts_rows(values):
            found.append(Clock((column,), None, ClockEvidence.VALUES))
        elif not found and not column.name and not column.rates and _looks_like_steps(values):
            return [Clock((column,), None, ClockEvidence.VALUES, is_steps=True)]
    return found


def _by_counter(file: DataFile, table: Sequence[Column]) -> list[Clock]:
    """Find a logger's count of its samples, which tells the time at a stated rate and shows lost rows."""
    for column in table:
        if is_record_counter_name(column.path[-1]) and len(column.rates) == 1:
            steps = np.diff(_known(file.preview(column)))
            if (steps > 1).any() and steps.all() and np.mean(steps == 1) > 0.5:
                return [Clock((column,), 1 / column.rates[0].hz, ClockEvidence.COUNTER)]
    return []


def _stem(column: Column) -> tuple[str, ...]:
    return tuple(word for word in words(column.path[-1]) if not word.isdigit())


def _is_spectral(column: Column) -> bool:
    is_named = column.path[-1] == "f" or any(map(is_frequency_name, words(column.path[-1])[:1]))
    return is_named or size_of(column.unit, FREQUENCY) is not None


def find_frequencies(file: DataFile, table: Sequence[Column]) -> Column | None:
    """Return the axis of a spectrum, if that is what these columns are."""
    axes = (column for column in table if _is_spectral(column) and (column.number == 1 or not column.is_ordered))
    return next((axis for axis in axes if _climbs_steadily(_known(file.preview(axis)))), None)


def find_counter(file: DataFile, table: Sequence[Column]) -> Column | None:
    """Return the column that counts the rows."""
    for column in table:
        if column.kind == "number" and (column.unit == "RN" or is_counter_name(column.path[-1])):
            steps = abs(np.diff(_known(file.preview(column))))
            if len(steps) and np.mean(steps == 1) > 0.9:
                return column
    return None
