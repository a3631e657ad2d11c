"""From a file to its titles, its headings and its rows, whatever separates the cells."""

import csv
import io
import logging
import re
from collections.abc import Callable, Iterator, Mapping
from contextlib import suppress
from itertools import islice
from pathlib import Path
from typing import NamedTuple

from ..errors import UserError
from ..text import decode, read_bytes
from .headings import Naming

log = logging.getLogger(__name__)

Line = tuple[int, list[str]]  # its number, and its cells
WORKBOOK_MARKS = (b"PK\x03\x04", b"\xd0\xcf\x11\xe0")
_MOST_TITLES = 50  # lines above the headings
_COMMENT = re.compile(r"#+(\s+[^\d\s].*)?|```\w*")  # "#1" and "# 1" may name a cable


class Grid(NamedTuple):
    """A table's cells as text. Each column has a heading, a key and a unit."""

    separator: str
    titles: list[list[str]]  # the cells of the lines above the headings
    headings: list[str]
    keys: list[str]
    units: list[str]
    rows: list[Line]


def read_text(path: Path) -> str:
    data = read_bytes(path)
    if data.startswith(WORKBOOK_MARKS):
        raise UserError(f"{path}: this is a workbook or an archive; save its table as CSV")
    text, is_sure = decode(data)
    if not is_sure or "\ufffd" in text:
        log.warning("%s: note: its encoding is in doubt, so letters may come out wrong; save it as UTF-8", path)
    return text


def _lines(label: Path | str, text: str, separator: str) -> Iterator[Line]:
    """Yield the lines that are not empty."""
    reader = csv.reader(io.StringIO(text, newline=""), delimiter=separator, skipinitialspace=True)
    try:
        for cells in reader:
            if "".join(cells).strip():
                yield reader.line_num, [cell.strip() for cell in cells]
    except csv.Error as error:
        raise UserError(f"{label}: line {reader.line_num} is not a row of a table: {error}") from None


def read_grid(
    label: Path | str,
    text: str,
    naming: Naming,
    merit: Callable[[list[str]], int],
    are_units: Callable[[Mapping[str, str]], bool],
) -> Grid | None:
    """Return the table under the line whose keys have the most `merit`, or None if no line has any.

    The best line is sought, as a title may be "Name, Mill Lane bridge". `are_units` judges the line below it.
    """
    best, separator, place = 0, ",", 0
    for candidate in ",;\t":
        with suppress(UserError):
            for at, (_, cells) in enumerate(islice(_lines(label, text, candidate), _MOST_TITLES)):
                if (score := merit([key for key, _ in naming(cells)])) > best:
                    best, separator, place = score, candidate, at
    if not best:
        return None
    lines = list(_lines(label, text, separator))
    headings = lines[place][1]
    keys, units = map(list, zip(*naming(headings), strict=True))
    rows = [line for line in lines[place:] if line[1] != headings and not _COMMENT.fullmatch(line[1][0])]
    if rows and are_units(dict(zip(keys, rows[0][1], strict=False))):
        below = rows[0][1] + [""] * len(keys)
        units = [unit or other.strip("[]()-") for unit, other in zip(units, below, strict=False)]
        rows = [line for line in rows if line[1] != rows[0][1]]
    return Grid(separator, [cells for _, cells in lines[:place]], headings, keys, units, rows)
