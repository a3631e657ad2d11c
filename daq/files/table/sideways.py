"""A table that has a row for each channel, rewritten with a column for each."""

import csv
from collections.abc import Iterator
from contextlib import ExitStack, suppress
from itertools import zip_longest
from typing import TextIO

from ....config import UserError
from ..scratch import FileLocation, Scratch
from .cells import kind_of
from .lines import LayoutError, Row, find_separator, holds_data, split
from .text import Text

MOST_ROWS = 256
_FEWEST_SAMPLES = 64  # in a row
_STRETCH = 1 << 16  # characters of a line that are held at once


def _first_cells(line: str) -> str:
    """Cut after a whole cell. A comma ends one only if no other separator is near."""
    start = line[:1000]
    cut = max(map(start.rfind, "\t;| "))
    return start[:cut] if cut > len(start) - 100 else start.rpartition(",")[0] or start


def sideways_separator(text: Text, separator: str | None) -> str | None:
    """Return the separator, if the lines are few and far longer than they are many, with no long row of names first."""
    long = [line[:_STRETCH] for line in text.lines if len(line.rstrip(",;\t")) > 2 * _FEWEST_SAMPLES]
    if not long or len(text.lines) > MOST_ROWS:
        return None
    with suppress(LayoutError):
        separator = separator or find_separator([_first_cells(line) for line in long])
        rows = [row for line in long if sum(map(bool, row := split(line, separator))) >= _FEWEST_SAMPLES]
        if rows and all(holds_data(row[:_FEWEST_SAMPLES]) for row in rows) and len(rows[0]) > 4 * len(text.lines):
            # Many channels side by side may fill the preview with few lines too; the next line tells.
            with text.open() as file:
                lines = sum(piece.count("\n") for piece in iter(lambda: file.read(_STRETCH), ""))
            return separator if lines <= MOST_ROWS and len(rows[0]) > 4 * lines else None
    return None


def _stretches(file: TextIO, separator: str) -> Iterator[Row]:
    """Yield the cells of the next line, some at a time."""
    rest = ""
    while len(text := rest + file.readline(_STRETCH)) >= _STRETCH + len(rest) and not text.endswith("\n"):
        cut = text.rfind(separator)
        while cut >= 0 and text.count('"', 0, cut) % 2:
            cut = text.rfind(separator, 0, cut)
        if cut < 0 or len(text) - cut > _STRETCH:
            raise LayoutError("a line is too long to be a row")
        rest = text[cut + 1 :]
        yield split(text[:cut], separator)
    if text:
        yield split(text.rstrip("\n").lstrip("\ufeff"), separator)


def turned(text: Text, separator: str) -> Text:
    """Return the table with a column for each channel. Each long line waits in a file, so memory stays flat."""
    scratch = Scratch()
    source = FileLocation.temporary(text.source.label)
    mark = "\t" if separator == " " else separator
    with ExitStack() as stack, text.open() as file, source.path.open("w", encoding="utf-8", newline="") as out:
        columns = []
        writer = csv.writer(out, delimiter=mark, lineterminator="\n")
        try:
            while (first := next(stretches := _stretches(file, separator), None)) is not None:
                if sum(map(bool, first)) < _FEWEST_SAMPLES / 4:
                    if not columns:
                        out.write(separator.join(first).lstrip("\ufeff").rstrip(separator) + "\n")
                    for _ in stretches:
                        pass
                    continue
                if separator == " ":  # the words of its name
                    count = next((at for at, cell in enumerate(first) if kind_of(cell) != "text"), 0)
                    first = [" ".join(first[:count]), *first[count:]]
                columns.append(column := stack.enter_context(scratch.new_path().open("w+", encoding="utf-8")))
                column.writelines("\n".join(cells) + "\n" for part in ([first], stretches) for cells in part)
                column.seek(0)
        except LayoutError as error:
            raise UserError(f"{source.label}: {error}") from None
        writer.writerows([cell[:-1] for cell in row] for row in zip_longest(*columns, fillvalue=""))
    return Text(source, "utf-8")
