"""LabVIEW measurement files: a table of text in segments, each of which may have a header."""

import re
from collections.abc import Collection, Iterator, Sequence
from contextlib import suppress
from dataclasses import replace

from ....config.schema.acquisition.file import File
from ....config.tables.numbers import read_number
from ..columns.datafile import Array, Column, DataFile, StatedRate, missing_rows
from ..columns.units import clean_unit
from ..table.cells import AmbiguousDateError, Calendar
from ..table.layout import Layout
from ..table.lines import LayoutError, split
from ..table.rows import RowParser
from ..table.text import TextFile

Header = dict[str, list[str]]  # each key's cells, the key included, so that they line up with the columns

_HEADER_LINE = re.compile(r'(?m)^((?!"?(?:NaN|Inf)\b)"?[A-Za-z*].*\n)')
_LONGEST_PAUSE = 3600.0
_STAMP_JITTER = 0.1  # seconds; segments are stamped by the computer's clock


def _cell(header: Header, key: str, place: int = 1) -> str:
    cells = header.get(key, [])
    return cells[place] if place < len(cells) else ""


def _delay(header: Header, place: int) -> float:
    """Return the seconds by which a channel's X0 is later than the earliest."""
    starts = [read_number(cell.replace(",", "."), ".") for cell in header.get("X0", [])]
    own = starts[place] if place < len(starts) else None
    return 0.0 if own is None else own - min(start for start in starts if start is not None)


class LvmFile(TextFile):
    def _find_layout(self, lines: list[str], options: File, wanted: Collection[str]) -> Layout:
        self.format = "LVM"
        names_at = next((at for at, line in enumerate(lines) if line.lstrip('"').startswith("X_Value")), None)
        if names_at is None or not (mark := re.search(r"[\t,;]", lines[names_at])):
            raise LayoutError("this LabVIEW file has no row of channel names that starts with X_Value")
        separator = mark[0]
        header = self._header = {cells[0]: cells for line in lines[: names_at + 1] if (cells := split(line, separator))}
        names = header.get("X_Value", [])
        while names and (not names[-1] or names[-1].startswith("Comment")):
            names = names[:-1]
        rows = [line for line in lines[names_at + 1 :] if re.search(r"\d", line)]
        if not rows or len(names) < 2:
            raise LayoutError("there are no rows of numbers in it")
        first_row = split(rows[0], separator)
        commas = any("," in cell for row in rows[:50] for cell in split(row, separator)[: len(names)])
        columns = []
        for at, name in enumerate(names):
            if name == "X_Value":
                timed = bool(first_row[0])
                columns.append(Column(at + 1, name, "s", kind="number" if timed else "text", is_signal=False))
                continue
            if (dimension := _cell(header, "X_Dimension", at)) and dimension.casefold() != "time":
                raise LayoutError(f'"{name}" is a function of {dimension.lower()}, not a time record')
            step = _cell(header, "Delta_X", at)
            is_timed = read_number(step.replace(",", "."), ".") not in (None, 1.0)
            rates = tuple(filter(None, [StatedRate.of_step(step, "Delta_X")])) if is_timed else ()
            start = 0.0 if first_row[0] else _delay(header, at)
            unit = clean_unit(_cell(header, "Y_Unit_Label", at))
            columns.append(Column(at + 1, name, unit, rates=rates, start=start))
        columns += [Column(at + 1, kind="text", is_signal=False) for at in range(len(names), len(first_row))]
        if names.count("X_Value") > 1:  # one before each channel
            columns = [replace(column, group=(str((column.number - 1) // 2),)) for column in columns]
        decimals = (options.decimal or ("," if commas else "."),) * len(columns)
        return Layout(separator, decimals, names_at + 1, columns, is_ragged=names.count("X_Value") > 1)

    first_rows = DataFile.first_rows

    def read(self, columns: Sequence[Column], labels: dict[str, int] | None = None) -> Iterator[Array]:
        parser = RowParser(self, self.layout, columns, labels)
        header = dict(self._header)
        calendar = Calendar()
        started = self._start(header, calendar)
        rows = 0
        for number, text in self.pieces():
            for part, lines in enumerate(_HEADER_LINE.split(text)):
                if part % 2 == 0 and lines.strip():
                    rows += len(block := parser.parse(lines, number))
                    yield block
                elif part % 2:
                    cells = split(lines, self.layout.separator)
                    header[cells[0]] = cells
                    if cells[0] == "X_Value":
                        start = self._start(header, calendar)
                        pause = self._pause(header, start - started, rows, number, columns[-1])
                        yield from missing_rows(pause, len(columns))
                        started, rows = start, 0
                number += lines.count("\n")
        parser.report()

    @staticmethod
    def _start(header: Header, calendar: Calendar) -> float:
        with suppress(ValueError, AmbiguousDateError):
            stamp = calendar.seconds(f"{_cell(header, 'Date')} {_cell(header, 'Time')}")
            return stamp + float(_cell(header, "X0").replace(",", ".") or 0)
        return float("nan")

    def _pause(self, header: Header, elapsed: float, rows: int, line: int, column: Column) -> int:
        """Return the rows that are missing between a segment and the next, which starts `elapsed` seconds after it."""
        if any(_cell(header, key) != _cell(self._header, key) for key in ("Delta_X", "Channels")):
            raise self.error(f"the segment at line {line} has another rate or other channels; split the file there")
        rate = next(iter(column.rates), None)
        if self.columns[0].kind == "number" or rate is None:
            return 0
        pause = elapsed - rows / rate.hz
        if not pause > _STAMP_JITTER + rate.error * elapsed:
            return 0
        if pause > _LONGEST_PAUSE:
            raise self.error(f"the segment at line {line} starts {pause:.0f} s after the last; split the file there")
        self.note("gap", "the segments do not follow on from each other; the pauses are kept as gaps")
        return round(pause * rate.hz)
