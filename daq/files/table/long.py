"""A long table, in which each row has a time, the name of a sensor and that sensor's value."""

from collections import Counter
from collections.abc import Collection, Iterable, Iterator, Sequence
from contextlib import suppress
from dataclasses import replace
from itertools import islice, pairwise

import numpy as np

from ....config.schema.acquisition.file import File
from ....config.tables.numbers import read_number
from ..columns.datafile import PREVIEW_ROWS, Array, Column, DataFile
from ..columns.names import (
    has_time_word,
    is_arrival_name,
    is_counter_name,
    is_sensor_name,
    is_time_name,
    is_units_label,
    mentions_time,
    simplified,
)
from ..columns.quantities import is_bookkeeping, is_value_name
from ..columns.units import clean_unit
from ..scratch import RowBuffer, Spool
from .cells import AmbiguousDateError, Calendar, kind_of
from .lines import Row, is_comment, split
from .text import TextFile

MOST_SENSORS = 256
_FEWEST_ROWS = 8  # of a sensor; a rarer word in its column is a repeated heading or a remark
_SHARED = 0.7  # with fewer different times to a row than this, several series share them
_RESTARTING = 0.6  # of a word's changes; sensors that ran at different times make the others
_BYTES_TO_A_STRIDE = 200_000  # so that a few thousand rows stand for a file


def _changes(labels: Sequence[str]) -> float:
    """Return the share of rows whose word is not that of the row before."""
    return sum(label != after for label, after in pairwise(labels)) / len(labels)


def _takes_turns(labels: Sequence[str]) -> bool:
    """Return whether each sensor comes round at steady intervals, as flags and remarks do not."""
    words = np.array(labels)
    for word in set(labels):
        intervals = np.diff(np.flatnonzero(words == word))
        if len(intervals) >= _FEWEST_ROWS:
            low, high = np.percentile(intervals, [5, 95])
            if high - low > 1 + low / 2:
                return False
    return _changes(labels) > 0.2


def _times_column(table: TextFile, rows: Sequence[Row]) -> Column | None:
    """Return the column of the rows' own times, beside which a database may state the span that was asked for."""
    clocks = [c for c in table.columns if c.kind in ("date", "clock") or (c.kind == "number" and mentions_time(c.name))]
    return max(clocks, key=lambda c: (not is_arrival_name(c.name), _distinct(rows, [c])), default=None)


def _distinct(rows: Sequence[Row], columns: Sequence[Column]) -> int:
    return len({tuple(row[column.number - 1] for column in columns) for row in rows})


def _telling_apart(rows: Sequence[Row], known: Sequence[Column], others: Sequence[Column]) -> list[Column]:
    """Return the fewest other columns by which no two rows are alike, if many are alike in the `known` ones."""
    if _distinct(rows, known) >= _SHARED * len(rows) or _distinct(rows, [*known, *others]) < len(rows):
        return []
    needed = list(others)
    for column in reversed(others):
        if _distinct(rows, [*known, *(rest := [other for other in needed if other != column])]) == len(rows):
            needed = rest
    return needed


def _fills_grid(rows: Sequence[Row], times: Column | None, column: Column) -> bool:
    """Return whether each word comes once with nearly every time."""
    if times is None or _distinct(rows, [times, column]) < len(rows):
        return False
    return (stamps := _distinct(rows, [times])) < _SHARED * len(rows) and stamps * _distinct(rows, [column]) <= 2 * len(
        rows
    )


def _rows_throughout(table: TextFile) -> list[Row]:
    """Return some rows from every part of the file, in their order."""
    lines = (line for _, text in table.pieces() for line in text.split("\n"))
    stride = 1 + table.source.path.stat().st_size // _BYTES_TO_A_STRIDE
    return _as_rows(table, islice(lines, 0, None, stride))


def _as_rows(table: TextFile, lines: Iterable[str]) -> list[Row]:
    rows = (split(line, table.layout.separator) for line in lines if not is_comment(line))
    return [row for row in rows if len(row) >= len(table.columns)]


def _restarting(table: TextFile, times: Column, columns: Sequence[Column]) -> list[Column]:
    """Return the columns whose word changes only where time starts again, as one series follows another."""
    calendar = Calendar()
    rows, seconds = [], []
    for row in _rows_throughout(table):
        cell = row[times.number - 1]
        with suppress(ValueError, AmbiguousDateError):
            value = read_number(cell, table.layout.decimals[times.number - 1])
            seconds.append(calendar.seconds(cell) if value is None else value)
            rows.append([row[column.number - 1] for column in columns])
    if len(rows) < 2:
        return []
    steps = np.diff(seconds)
    restarts = steps * np.sign(steps).sum() < 0
    changes = (np.array(rows[1:]) != np.array(rows[:-1])).T
    return [c for c, at in zip(columns, changes, strict=True) if at.any() and restarts[at].mean() >= _RESTARTING]


def find_sensor_columns(table: TextFile, options: File, wanted: Collection[str]) -> list[Column]:
    """Return the columns that together tell which sensor a row is of."""
    if (key := options.sensor_column) is not None:
        if named := [c for c in table.columns if key == c.number or simplified(str(key)) == simplified(c.name) != ""]:
            return named[:1]
        raise table.error(f'[file] sensor_column: there is no column "{key}"')
    candidates = [
        column
        for column in table.columns
        if (column.kind == "text" and not is_units_label(column.name)) or is_sensor_name(column.name)
    ]
    if not candidates:
        return []
    rows = _as_rows(table, table.text.lines[table.layout.first_row :])
    if times := _times_column(table, rows):  # blank rows, totals and repeated headings have none
        rows = [row for row in rows if kind_of(row[times.number - 1]) == times.kind]
    found, others = [], []
    for column in candidates:
        labels = [row[column.number - 1] for row in rows]
        distinct = set(labels)
        if not labels or labels.count("") > len(labels) / 100:
            continue
        if len(distinct) > len(labels) / _FEWEST_ROWS:
            is_sensor = len(distinct) > MOST_SENSORS and _fills_grid(rows, times, column)
        elif column.kind == "number":  # as "channel" may head samples too
            is_in_runs = _changes(labels) < 0.01 and column.name not in wanted
            is_sensor = all(map(str.isdecimal, distinct)) and (is_in_runs or _takes_turns(labels))
        else:
            is_sensor = is_sensor_name(column.name) or not distinct.isdisjoint(wanted)
            is_sensor = is_sensor or (_distinct(rows, found) == 1 < len(distinct) and _takes_turns(labels))
            others += [column] * (not is_sensor)
        found += [column] * is_sensor
    if times and others:
        found += _telling_apart(rows, [times, *found], others)
        found += [column for column in _restarting(table, times, others) if column not in found]
    return sorted(found, key=lambda column: column.number)


class LongTable(DataFile):
    """Each sensor's rows are a part, with a copy of each column. The table's own columns keep their numbers."""

    def __init__(self, table: TextFile, sensors: Sequence[Column]) -> None:
        super().__init__(table.source, table.format, notices=table.notices)
        kept = [column for column in table.columns if column.kind != "text" and column not in sensors]
        units = [column for column in table.columns if column.kind == "text" and is_units_label(column.name)][:1]
        labels: dict[str, int] = {}
        counts: Counter[tuple[float, ...]] = Counter()
        self._spool = Spool()
        self._width = len(sensors)
        worded = [replace(column, kind="text") for column in (*sensors, *units)]
        for block in filter(len, table.read([*worded, *kept], labels)):
            block[:, : len(worded)] = np.nan_to_num(block[:, : len(worded)], nan=-1)
            self._spool.add(block)
            counts.update(zip(*block[:, : len(worded)].T.tolist(), strict=True))
            if len(counts) > MOST_SENSORS:
                raise self.error(f"{sensors[0].label} names more than {MOST_SENSORS} sensors; split the file")
        words = [*labels, ""]
        self._codes: dict[str, list[tuple[float, ...]]] = {}
        unit_of: dict[str, str | None] = {}
        for codes in sorted(codes for codes, rows in counts.items() if rows >= _FEWEST_ROWS):
            if name := "/".join(filter(None, (words[int(code)] for code in codes[: self._width]))):
                if name in self._codes:
                    raise self.error(f'the rows of "{name}" are in more than one unit')
                self._codes[name] = [codes[: self._width]]
                unit_of[name] = words[int(codes[-1])] if units else None
        self._adopt_strays({codes: rows for codes, rows in counts.items() if rows < _FEWEST_ROWS}, words)
        self.sensors = list(self._codes)
        self._places: dict[int, int] = {}
        self.columns = [replace(column, is_signal=False, is_mixed=column in kept) for column in table.columns]
        values = [c for c in kept if c.is_signal and not _counts_or_dates(c) and not is_bookkeeping(c)]
        if len(named := [column for column in values if is_value_name(column.name)]) == 1:
            values = named
        for sensor in self.sensors:
            for place, column in enumerate(kept, len(worded)):
                self._add(column, sensor, place, values == [column], clean_unit(unit_of[sensor]))

    def _adopt_strays(self, counts: dict[tuple[float, ...], int], words: Sequence[str]) -> None:
        """Give the few rows whose sensor is spelt in another way to that sensor, and tell of any others."""
        spellings = {name: simplified(name) for name in self._codes}
        for codes, rows in counts.items():
            spelt = "/".join(words[int(code)] for code in codes[: self._width])
            if len(meant := [name for name, plain in spellings.items() if plain == simplified(spelt)]) == 1:
                self._codes[meant[0]].append(codes[: self._width])
            elif len(self._codes) > 1 and simplified(spelt):
                self.note("skipped", f'"{spelt[:40]}" has only {rows} row{"s" * (rows > 1)}, and is left out')

    def _add(self, column: Column, sensor: str, place: int, is_only: bool, unit: str | None) -> None:
        number = len(self.columns) + 1
        full_name = f"{sensor}/{column.name or column.number}"
        self._places[number] = place
        self.columns.append(
            replace(
                column,
                number=number,
                name=sensor if is_only else full_name,
                unit=column.unit if _counts_or_dates(column) else unit or column.unit,
                aliases=(full_name, *replace(column, part=sensor).part_names) if is_only else (),
                part=sensor,
                is_signal=column.is_signal and (is_only or not is_bookkeeping(column)),
                key=column.name or f"column {column.number}",
            )
        )
        if not column.name:
            self.columns[column.number - 1] = replace(self.columns[column.number - 1], key=self.columns[-1].key)

    def read(self, columns: Sequence[Column]) -> Iterator[Array]:
        places = [self._places[column.number] for column in columns]
        codes = self._codes[columns[0].part]
        for block in self._spool:
            yield block[(block[:, None, : self._width] == codes).all(axis=2).any(axis=1)][:, places]

    def first_rows(self, column: Column) -> Array:
        return RowBuffer(self.read([column])).stack(PREVIEW_ROWS).ravel()


def _counts_or_dates(column: Column) -> bool:
    return any(test(column.name) for test in (is_time_name, has_time_word, is_counter_name))
