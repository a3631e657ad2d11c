"""The members of an archive or the sheets of a workbook, as one file."""

from collections import Counter
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import replace
from pathlib import PurePosixPath

from ....config import UserError
from ....config.text import listed
from ..columns.datafile import Array, Column, DataFile, NoRecordError, blaming
from ..columns.settings import with_settings
from ..scratch import FileLocation
from ..table.header import find_settings
from ..table.text import Text
from .limits import LimitError

_MOST_KEPT = 32  # parts whose parsed rows are kept, each in an open file
_FEWEST_ROWS = 16  # a shorter table beside longer ones describes the record
_LONGEST_DESCRIPTION = 1 << 16  # bytes


def _has_rows(file: DataFile) -> bool:
    signals = [column for column in file.columns if column.is_signal]
    return any((column.samples or len(file.preview(column))) >= _FEWEST_ROWS for column in signals)


def _describe(records: Sequence[tuple[str, DataFile]], others: Iterable[tuple[str, FileLocation]]) -> None:
    """Let a short part with no samples state the rate of the part with its name, or else of all that state none."""
    stems = {PurePosixPath(name).stem for name, _ in records}
    texts = [
        (PurePosixPath(name).stem, Text(part, None).lines)
        for name, part in others
        if 0 < part.path.stat().st_size < _LONGEST_DESCRIPTION
    ]
    for name, file in records:
        if not any(column.rates for column in file.columns):
            settings = [
                setting
                for stem, lines in texts
                if stem == PurePosixPath(name).stem or stem not in stems
                for setting in find_settings(lines, [], "\t", file.columns, ".")
            ]
            file.columns = with_settings(file.columns, settings)


def open_parts(
    source: FileLocation, parts: Iterable[tuple[str, FileLocation]], opener: Callable[[FileLocation], DataFile]
) -> DataFile:
    """Open the parts as one file.

    Of parts that hold no samples, only a rate is taken. A lone part stands for the whole.
    """
    opened: list[tuple[str, DataFile]] = []
    failures: list[tuple[int, str, UserError]] = []
    for name, part in (parts := list(parts)):
        try:
            with blaming(part.label):
                opened.append((name, opener(part)))
        except LimitError:
            raise
        except UserError as error:
            failures.append((part.path.stat().st_size, name, error))
    opened = [(name, file) for name, file in opened if _has_rows(file)] or opened
    if not opened:
        errors = (error for *_, error in sorted(failures, key=lambda failure: -failure[0]))
        raise next(errors, NoRecordError(source.label, "it holds no file of samples"))
    _describe(opened, [(name, part) for name, part in parts if name not in dict(opened)])
    file = opened[0][1] if len(opened) == 1 else Bundle(source, opened)
    # One that is as large as a record may well be one.
    smallest = min(part.source.path.stat().st_size for _, part in opened)
    if skipped := [name for size, name, _ in failures if size > smallest / 4]:
        file.note("skipped", f"could not be read, and left out: {listed(skipped)}")
    return file


class Bundle(DataFile):
    """A name that is in several parts is given as `part/name`."""

    def __init__(self, source: FileLocation, parts: Sequence[tuple[str, DataFile]]) -> None:
        super().__init__(source, ", ".join(dict.fromkeys(file.format for _, file in parts)))
        self.is_slow = len(parts) <= _MOST_KEPT and any(file.is_slow for _, file in parts)
        self.is_cut = any(file.is_cut for _, file in parts)
        self._homes: list[tuple[str, DataFile, Column]] = []
        repeats = Counter(name for _, file in parts for name in {column.name for column in file.columns})
        stems = [PurePosixPath(name).stem if file.format != "workbook" else name for name, file in parts]
        for number, ((name, file), stem) in enumerate(zip(parts, stems, strict=True), 1):
            part = stem if stems.count(stem) == 1 else name if dict(parts)[name] is file else f"{name} {number}"
            self._take_notices(part, file)
            lone = len([column for column in file.columns if column.is_signal]) <= 2
            for column in file.columns:
                self._homes.append((part, file, column))
                full_name = f"{part}/{column.name or column.number}"
                aliases = (full_name, column.name, *column.aliases)
                if lone and column is [c for c in file.columns if c.is_signal or c is file.columns[0]][-1]:
                    aliases += (part,)
                self.columns.append(
                    replace(
                        column,
                        number=len(self._homes),
                        name=column.name if column.name and repeats[column.name] == 1 else full_name,
                        aliases=aliases,
                        part=f"{part}/{column.part}" if column.part else part,
                        key=column.path[-1] or str(column.number),
                    )
                )

    def _take_notices(self, part: str, file: DataFile) -> None:
        for notice in file.notices:
            self.note(notice.code, f"{part}: {notice.message}")

    def read(self, columns: Sequence[Column]) -> Iterator[Array]:
        part, file, _ = self._homes[columns[0].number - 1]
        yield from file.read([self._homes[column.number - 1][2] for column in columns])
        self._take_notices(part, file)

    def first_rows(self, column: Column) -> Array:
        _, file, own = self._homes[column.number - 1]
        return file.first_rows(own)
