"""CSV and other tables of text, read in pieces so that their length does not matter."""

from collections.abc import Collection, Iterator, Sequence
from typing import TextIO

from ....config.schema.acquisition.file import File
from ....config.text import find_encoding, read_bytes
from ..columns.datafile import PREVIEW_ROWS, Array, Column, DataFile, NoRecordError
from ..scratch import FileLocation
from .layout import Layout, find_layout, is_toa5
from .lines import LayoutError, NoTableError
from .rows import RowParser

_PIECE = 1 << 19  # characters


class Text:
    """A file's text, and its first lines."""

    def __init__(self, source: FileLocation, encoding: str | None) -> None:
        self.source, self.encoding, self.is_sure = source, encoding, True
        if not encoding:
            self.encoding, self.is_sure = find_encoding(read_bytes(source.path, _PIECE))
        with self.open() as file:
            start = file.read(_PIECE) + file.readline(_PIECE)
        self.lines = start.replace("\ufeff", "").split("\n", PREVIEW_ROWS)[:PREVIEW_ROWS]

    def open(self) -> TextIO:
        return self.source.path.open(encoding=self.encoding, errors="replace")


class TextFile(DataFile):
    """`wanted` are names that the heading probably holds."""

    def __init__(self, text: Text, options: File, wanted: Collection[str]) -> None:
        super().__init__(text.source, "text", is_slow=True)
        self.text, lines = text, text.lines
        if not text.is_sure:
            self.note("encoding", f"text was read as {text.encoding}; if names look wrong, give [file] encoding")
        if sum(line.count("\0") for line in lines[:20] if line.strip("\0")) > 2:
            raise self.error("this is not a kind of file that taut reads; save it as CSV, TDMS, UFF, WAV, MAT or HDF5")
        if max(map(len, lines)) >= _PIECE:
            raise self._too_long()
        try:
            self.layout = self._find_layout(lines, options, wanted)
        except NoTableError as error:
            raise NoRecordError(self.source.label, str(error)) from None
        except LayoutError as error:
            raise self.error(str(error)) from None
        self.columns = self.layout.columns

    def _find_layout(self, lines: list[str], options: File, wanted: Collection[str]) -> Layout:
        layout = find_layout(lines, options.separator, options.decimal, wanted)
        if is_toa5(lines):
            self.format = "TOA5"
        if (skipped := sum(line.lstrip("-")[:1].isdigit() for line in lines[: layout.first_row])) > 2:
            self.note("skipped", f"{skipped} lines of numbers above line {layout.first_row + 1} do not fit the table")
        return layout

    def _too_long(self) -> Exception:
        return self.error("a line is too long to be a row; put each sample on a line of its own")

    def pieces(self) -> Iterator[tuple[int, str]]:
        """Yield whole lines of the data, each lot with the number of its first line."""
        with self.text.open() as file:
            for _ in range(self.layout.first_row):
                file.readline()
            number = self.layout.first_row + 1
            while text := file.read(_PIECE):
                if len(rest := file.readline(_PIECE)) == _PIECE:
                    raise self._too_long()
                text += rest
                yield number, text.lstrip("\ufeff")
                number += text.count("\n")

    def read(self, columns: Sequence[Column], labels: dict[str, int] | None = None) -> Iterator[Array]:
        """Read columns, numbering the words of a column of text in `labels` as they are met."""
        parser = RowParser(self, self.layout, columns, labels)
        for number, text in self.pieces():
            yield parser.parse(text, number)
        parser.report()

    def first_rows(self, column: Column) -> Array:
        first = self.layout.first_row
        return RowParser(self, self.layout, [column]).parse("\n".join(self.text.lines[first:]), first + 1)[:, 0]
