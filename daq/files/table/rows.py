"""The rows of a text file as numbers."""

import re
import warnings
from collections.abc import Callable, Sequence
from contextlib import suppress
from copy import copy
from functools import cached_property, partial

import msgspec
import numpy as np

from ....config.tables.numbers import read_number
from ..columns.datafile import Array, Column, DataFile
from ..columns.names import is_names_label, is_sensor_name, simplified
from ..columns.units import conversion
from .cells import AmbiguousDateError, Calendar, kind_of, split_amount
from .header import stated_in
from .layout import Layout, has_surplus
from .lines import is_comment, split

_UNREADABLE_SHARE = 0.05  # more than this in one piece is a misunderstanding, not a few bad cells
_SMALL_LOT = 200  # lines
_SUMMARIES = ("total", "sum", "mean", "average", "avg", "max", "min", "rms", "std", "count", "合計", "平均")
_SUMMARY_LINE = re.compile(rf'(?im)^[ \t,;|"]*({"|".join(_SUMMARIES)})s?[ :"]*[ \t,;|]')
_FOOTER = 4000  # characters at the end of a piece, in which such a line is looked for
_NUMBERS = msgspec.json.Decoder(list[float])


def _plain_table(text: str, separator: str, width: int) -> Array | None:
    """Parse whole rows of bare numbers as a JSON list, which is three times as fast. Return None for other text."""
    data = text.encode(errors="replace").removesuffix(b"\n") + b"\n"
    marks = data.translate(None, b"0123456789.eE+-")
    row = separator.encode() * (width - 1) + b"\n"
    if marks == row * (rows := len(marks) // len(row)):
        with suppress(msgspec.DecodeError):
            numbers = _NUMBERS.decode(b"[%s]" % data[:-1].replace(b"\n", b",").replace(separator.encode(), b","))
            if len(numbers) == rows * width:
                return np.fromiter(numbers, np.float64, len(numbers)).reshape(rows, width)
    return None


def _bare(unit: str, cell: str) -> float:
    return float(cell.strip().removesuffix(unit))


def _wording(cells: list[str]) -> list[str]:
    return [simplified(cell) for cell in cells if cell]


def _padded(text: str, separator: str, width: int) -> str:
    """Return the text with empty cells for the columns that have ended."""
    return "\n".join(line + separator * (width - 1 - line.count(separator)) for line in text.split("\n") if line)


def _filled(text: str, separator: str, width: int) -> str:
    """Return the text with NaN in the empty cells. A row with nothing in it is left as it is."""
    framed = f"\n{text}\n"
    if f"\n{separator * (width - 1)}\n" in framed:
        return text
    for before, after in ((separator, separator), (separator, separator), (separator, "\n"), ("\n", separator)):
        framed = framed.replace(before + after, f"{before}nan{after}")
    return framed


class RowParser:
    """Turns lines into numbers: at once where they are regular, one by one where they are not.

    A word in a column of text becomes the number that it is given in `labels`.
    """

    def __init__(
        self, file: DataFile, layout: Layout, columns: Sequence[Column], labels: dict[str, int] | None = None
    ) -> None:
        self._file = file
        self._layout = layout
        self._labels = {} if labels is None else labels
        self._worded = {column.number - 1 for column in columns if column.kind == "text"}
        self._places = [column.number - 1 for column in columns]
        self._calendars = {column.number - 1: Calendar() for column in columns if column.kind in ("date", "clock")}
        self._may_hold_points = any(column.kind in ("date", "clock") for column in layout.columns)
        # With a field for every column, a row of another length fails; so does a word in place of its first number.
        parsed = {*self._places, 0} if layout.columns[0].is_signal and 0 not in layout.cell_units else self._places
        self._fields = [(str(at), "f8" if at in parsed else "U1") for at in range(len(layout.columns))]
        self._needed = max((column.number for column in layout.columns if column.is_signal), default=0)
        self._needed *= not layout.is_ragged
        self._other_table = ""  # where one starts, which matters only if rows follow
        self._unreadable, self._first_unreadable = 0, ""

    def parse(self, text: str, first_line: int) -> Array:
        before = self._unreadable
        try:
            block = self._parse(text, first_line)
        except AmbiguousDateError as error:
            raise self._file.error(f"{error}, and the order of day and month is not clear; write 2024-01-31") from None
        if self._unreadable - before > (3 + _UNREADABLE_SHARE * len(block)) * len(self._places):
            raise self._file.error(
                f"{self._first_unreadable}, and many more are like it; "
                "mend the file, or give the separator and decimal under [file] in the setup"
            )
        return block

    def report(self) -> None:
        if self._unreadable:
            self._file.note("gap", f"{self._first_unreadable}; values left out in all: {self._unreadable}")

    def _parse(self, text: str, first_line: int) -> Array:
        calendars = {place: copy(calendar) for place, calendar in self._calendars.items()}
        try:
            if len(block := self._at_once(text)):
                self._check_same_table()
            return block
        except ValueError as error:
            if isinstance(error.__cause__, AmbiguousDateError):
                raise error.__cause__ from None
            self._calendars = calendars
        lines = text.split("\n")
        if len(lines) <= _SMALL_LOT:
            return self._one_by_one(lines, first_line)
        # One odd line must not slow down the thousands around it.
        starts = range(0, len(lines), _SMALL_LOT)
        return np.vstack([self._parse("\n".join(lines[at : at + _SMALL_LOT]), first_line + at) for at in starts])

    def _at_once(self, text: str) -> Array:
        separator = self._layout.separator
        if "#" in text or "%" in text:
            raise ValueError("comments")
        if _SUMMARY_LINE.search(text, max(len(text) - _FOOTER, 0)):
            raise ValueError("a row of totals")
        if "," in self._layout.decimals:
            if separator == "," or ("." in text and not self._may_hold_points):
                raise ValueError("marks of both kinds")
            text = text.replace(",", ".")
        converters: dict[int | str, Callable[[str], float]] = dict.fromkeys(self._worded, self._label)
        converters |= {place: calendar.seconds for place, calendar in self._calendars.items()}
        converters |= {at: partial(_bare, unit) for at, unit in self._layout.cell_units.items() if at in self._places}
        if not converters and (table := _plain_table(text, separator, len(self._fields))) is not None:
            return table[:, self._places]
        if self._layout.is_ragged and separator != " ":
            text = _padded(text, separator, len(self._fields))
        if self._layout.has_blanks and separator != " " and not self._worded:
            text = _filled(text, separator, len(self._fields))
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")  # that there are no rows
            rows = np.loadtxt(
                text.split("\n"),
                delimiter=None if separator == " " else separator,
                comments=None,
                quotechar='"',
                dtype=self._fields,
                converters=converters,
                ndmin=1,
            )
        return np.column_stack([rows[str(place)] for place in self._places])

    def _label(self, cell: str) -> float:
        cell = cell.strip()
        return self._labels.setdefault(cell, len(self._labels)) if cell else np.nan

    def _one_by_one(self, lines: list[str], first_line: int) -> Array:
        rows = []
        for number, line in enumerate(lines, first_line):
            line = line.strip("\0\x1a")
            cells = split(line.partition(" #")[0], self._layout.separator)
            if any(cells) and self._starts_another_table(line, cells):
                self._other_table = self._other_table or f'line {number}, "{line.strip()[:40]}",'
            elif line == '""' or (any(cells) and not self._is_remark(line, cells)):
                self._check_same_table()
                rows.append(self._row(cells, number))
        return np.array(rows, dtype=np.float64).reshape(-1, len(self._places))

    def _starts_another_table(self, line: str, cells: list[str]) -> bool:
        """Return whether a line is like one of the header, but with another name or rate in it."""
        if not (is_comment(line) or cells[0][:1].isalpha()) or self._layout.columns[0].kind == "text":
            return False
        if rates := stated_in(line, self._layout.separator):
            return bool(self._stated) and not rates <= self._stated
        like = self._header.get(simplified(cells[0]))
        return like is not None and len(cells) > 1 and not is_comment(line) and _wording(cells) not in like

    def _check_same_table(self) -> None:
        if self._other_table:
            raise self._file.error(
                f"{self._other_table} starts a table of another channel or rate; split the file there"
            )

    @cached_property
    def _stated(self) -> set[tuple[str, str]]:
        return {found for line in self._layout.header for found in stated_in(line, self._layout.separator)}

    @cached_property
    def _header(self) -> dict[str, list[list[str]]]:
        """The lines that name the columns or their sensor, by their first cell."""
        rows = [split(line, self._layout.separator) for line in self._layout.header]
        heading = simplified("".join(self._layout.columns[0].aliases))
        header: dict[str, list[list[str]]] = {}
        for first, *rest in filter(None, rows):
            if simplified(first) == heading != "" or is_sensor_name(first) or is_names_label(first):
                header.setdefault(simplified(first), []).append(_wording([first, *rest]))
        return header

    def _is_remark(self, line: str, cells: list[str]) -> bool:
        """Return whether it is a comment, a repeated heading, a footer or a row of totals."""
        if is_comment(line) or _SUMMARY_LINE.match(line):
            return True
        if not cells[0][:1].isalpha() or self._layout.columns[0].kind == "text":
            return not cells[0][:1].isdigit() and {kind_of(cell) for cell in cells if cell} == {"text"}
        return cells[0].casefold().startswith(_SUMMARIES) or (
            kind_of(cells[0]) == "text" and (len(cells) != len(self._layout.columns) or kind_of(cells[-1]) != "number")
        )

    def _row(self, cells: list[str], line: int) -> list[float]:
        width = len(self._layout.columns)
        if has_surplus(cells, width) or (len(cells) < width and self._layout.separator == " "):
            self._count_unreadable(f"line {line} has {len(cells)} columns and not {width}", len(self._places))
            return [np.nan] * len(self._places)
        if len(cells) < self._needed:
            cells = cells[:-1]  # the line was cut, perhaps inside its last number
            self._count_unreadable(f"line {line} is cut short", sum(place >= len(cells) for place in self._places))
        return [self._value(cells[at] if at < len(cells) else "", at, line) for at in self._places]

    def _value(self, cell: str, place: int, line: int) -> float:
        if place in self._worded:
            return self._label(cell)
        try:
            calendar = self._calendars.get(place)
            value = calendar.seconds(cell) if calendar else self._number(cell, place)
        except ValueError:
            value = None
        if value is None and kind_of(cell) is not None:
            self._count_unreadable(f'line {line}, column {place + 1}: "{cell[:30]}" cannot be read', 1)
        return np.nan if value is None else value

    def _number(self, cell: str, place: int) -> float | None:
        if place not in self._layout.cell_units:
            return read_number(cell, self._layout.decimals[place])
        written, unit = split_amount(cell)
        number = read_number(written, self._layout.decimals[place])
        factor = conversion(unit, self._layout.cell_units[place]) if unit else 1.0
        return None if number is None or factor is None else number * factor

    def _count_unreadable(self, what: str, values: int) -> None:
        if values:
            self._unreadable += values
            self._first_unreadable = self._first_unreadable or what
