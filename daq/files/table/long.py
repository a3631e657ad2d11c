"""A long table, in which each row has a time, the name of a sensor and that sensor's value."""

from collections import Counter
from collections.abc import Collection, Iterator, Sequence
from dataclasses import replace
from itertools import pairwise

import numpy as np

from ....config.schema.acquisition.file import File
from ..columns.datafile import PREVIEW_ROWS, Array, Column, DataFile
from ..columns.names import has_time_word, is_counter_name, is_sensor_name, is_time_name, is_units_label, simplified
from ..columns.units import clean_unit
from ..scratch import RowBuffer, Spool
from .lines import Row, is_comment, split
from .text import TextFile

MOST_SENSORS = 256
_FEWEST_ROWS = 8  # of a sensor; a rarer word in its column is a repeated heading or a remark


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


def _shares_stamps(table: TextFile, rows: Sequence[Row], at: int) -> bool:
    """Return whether rows of one time have different words, and each word comes with nearly every time."""
    times = next((c.number - 1 for c in table.columns if c.kind in ("date", "clock") or is_time_name(c.name)), None)
    if times is None:
        return False
    pairs = {(row[times], row[at]) for row in rows}
    return len(pairs) == len(rows) and len({time for time, _ in pairs}) < 0.7 * len(rows)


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
    lines = table.text.lines[table.layout.first_row :]
    rows = [split(line, table.layout.separator) for line in lines if not is_comment(line)]
    rows = [row for row in rows if len(row) >= len(table.columns)]
    found = []
    for column in candidates:
        labels = [row[column.number - 1] for row in rows]
        distinct = set(labels)
        if labels.count("") > len(labels) / 100 or not len(distinct) <= min(MOST_SENSORS, len(labels) / _FEWEST_ROWS):
            continue
        if column.kind == "number":  # as "channel" may head samples too
            is_in_runs = _changes(labels) < 0.01 and column.name not in wanted
            is_sensor = all(map(str.isdecimal, distinct)) and (is_in_runs or _takes_turns(labels))
        else:
            is_sensor = is_sensor_name(column.name) or not distinct.isdisjoint(wanted)
            if not is_sensor and not found and len(distinct) > 1:
                is_sensor = _takes_turns(labels) or _shares_stamps(table, rows, column.number - 1)
        if is_sensor:
            found.append(column)
    return found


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
        self._codes: dict[str, tuple[float, ...]] = {}
        unit_of: dict[str, str | None] = {}
        for codes in sorted(codes for codes, rows in counts.items() if rows >= _FEWEST_ROWS):
            if name := "/".join(filter(None, (words[int(code)] for code in codes[: self._width]))):
                if name in self._codes:
                    raise self.error(f'the rows of "{name}" are in more than one unit')
                self._codes[name] = codes[: self._width]
                unit_of[name] = words[int(codes[-1])] if units else None
        self.sensors = list(self._codes)
        self._places: dict[int, int] = {}
        self.columns = [replace(column, is_signal=False, is_mixed=column in kept) for column in table.columns]
        values = [column for column in kept if column.is_signal and not _counts_or_dates(column)]
        for sensor in self.sensors:
            for place, column in enumerate(kept, len(worded)):
                self._add(column, sensor, place, values == [column], clean_unit(unit_of[sensor]))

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
                aliases=(full_name, *sensor.split("/")) if is_only else (),
                part=sensor,
                key=column.name or f"column {column.number}",
            )
        )
        if not column.name:
            self.columns[column.number - 1] = replace(self.columns[column.number - 1], key=self.columns[-1].key)

    def read(self, columns: Sequence[Column]) -> Iterator[Array]:
        places = [self._places[column.number] for column in columns]
        codes = self._codes[columns[0].part]
        for block in self._spool:
            yield block[(block[:, : self._width] == codes).all(axis=1)][:, places]

    def first_rows(self, column: Column) -> Array:
        return RowBuffer(self.read([column])).stack(PREVIEW_ROWS).ravel()


def _counts_or_dates(column: Column) -> bool:
    return any(test(column.name) for test in (is_time_name, has_time_word, is_counter_name))
