"""CSV and other tables of text, read in pieces so that their length does not matter."""

from collections.abc import Collection, Iterator, Sequence
from dataclasses import replace
from pathlib import Path
from typing import TextIO

from ...config.schema.acquisition.file import File
from ...config.text import find_encoding, read_bytes
from .datafile import Array, Column, DataFile
from .headings import TIME_WORDS
from .layout import Layout, LayoutError, find_layout, is_comment, is_toa5, split
from .rows import RowParser

_PIECE = 1 << 19  # characters
_PREVIEW_LINES = 3000


class TextFile(DataFile):
    """`wanted` are names that the heading probably holds; they help to tell the encoding and the heading's row."""

    def __init__(self, path: Path, options: File, wanted: Collection[str] = ()) -> None:
        super().__init__(path, "text")
        self._encoding = options.encoding
        if not self._encoding:
            self._encoding, sure = find_encoding(read_bytes(path, _PIECE), (*wanted, *TIME_WORDS))
            if not sure:
                self.note("encoding", f"text was read as {self._encoding}; if names look wrong, give [file] encoding")
        with self._open() as file:
            lines = self._piece(file).replace("\ufeff", "").split("\n")[:_PREVIEW_LINES]
        if sum(line.count("\0") for line in lines[:20] if line.strip("\0")) > 2:
            raise self.error("this is not a kind of file that taut reads; save it as CSV, TDMS, UFF, WAV, MAT or NPY")
        try:
            self._layout = self._find_layout(lines, options, wanted)
        except LayoutError as error:
            raise self.error(str(error)) from None
        self.columns = self._layout.columns

    def _find_layout(self, lines: list[str], options: File, wanted: Collection[str]) -> Layout:
        layout = find_layout(lines, options.separator, options.decimal, wanted)
        if is_toa5(lines):
            self.format = "TOA5"
        rows = [split(line, layout.separator) for line in lines[layout.first_row :] if not is_comment(line)]
        if (skipped := sum(line.lstrip("-")[:1].isdigit() for line in lines[: layout.first_row])) > 2:
            self.note("skipped", f"{skipped} lines of numbers above line {layout.first_row + 1} do not fit the table")

        def holds_signal(column: Column) -> bool:
            at = column.number - 1
            return column.unit != "RN" and bool(column.name or any(row[at] for row in rows if at < len(row)))

        return replace(layout, columns=[c if holds_signal(c) else replace(c, is_signal=False) for c in layout.columns])

    def _open(self) -> TextIO:
        return self.path.open(encoding=self._encoding, errors="replace")

    def _piece(self, file: TextIO) -> str:
        text = file.read(_PIECE)
        rest = file.readline(_PIECE)
        if len(rest) == _PIECE:
            raise self.error("a line is too long to be a row; put each sample on a line of its own")
        return text + rest

    def _pieces(self) -> Iterator[tuple[int, str]]:
        """Whole lines of the data, each lot with the number of its first line."""
        with self._open() as file:
            for _ in range(self._layout.first_row):
                file.readline()
            number = self._layout.first_row + 1
            while text := self._piece(file):
                yield number, text.lstrip("\ufeff")
                number += text.count("\n")

    def read(self, columns: Sequence[Column]) -> Iterator[Array]:
        parser = RowParser(self, self._layout, columns)
        for number, text in self._pieces():
            yield parser.parse(text, number)
        parser.report()
