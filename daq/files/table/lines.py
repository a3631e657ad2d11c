"""One line of text as cells, and the separator that parts them."""

import csv
import re
from collections import Counter
from collections.abc import Sequence

from .cells import kind_of

COMMENT_MARKS = ("#", "%", "//", "!")
VOTERS = 200  # lines that decide the separator and the kind of each column
_LONGEST_VOTE = 2000  # characters of a line

_TOUCHING = re.compile(r"(?<=[eE][-+]\d\d)-")  # Fortran leaves no blank before a minus sign that fills its field

Row = list[str]


class LayoutError(Exception):
    """The lines are no table, or can be read as more than one."""


class NoTableError(LayoutError):
    """The lines hold no table of numbers at all."""


def split(line: str, separator: str) -> Row:
    if separator == " " and '"' not in line:
        return _TOUCHING.sub(" -", line).split()
    if '"' not in line:
        return [cell.strip() for cell in line.split(separator)]
    line = line.replace("\t", " ").strip() if separator == " " else line
    try:
        return [cell.strip() for cell in next(csv.reader([line], delimiter=separator, skipinitialspace=True))]
    except csv.Error:
        return [line]


def is_comment(line: str) -> bool:
    line = line.lstrip(' "')
    return line.startswith(COMMENT_MARKS) and not line.startswith("#N/A")


def holds_data(row: Row) -> bool:
    kinds = Counter(map(kind_of, row))
    values = len(row) - kinds["text"] - kinds[None]
    return values > 0 and 2 * values >= kinds["text"]


def find_separator(lines: Sequence[str]) -> str:
    lines = [line[:_LONGEST_VOTE] for line in lines]
    if declared := re.fullmatch(r'"?sep=(.)"?\s*', lines[0], re.IGNORECASE):
        return declared[1]
    voters = [line for line in lines if re.search(r"\d", line) and not is_comment(line)][-VOTERS:]

    def mostly(votes: list[bool]) -> bool:
        return 2 * sum(votes) >= len(votes) and any(votes)

    for separator in ";\t|":
        rows = [split(line, separator) for line in voters]
        if mostly([len(row) > 1 and holds_data(row) and not row[0].endswith(",") for row in rows]):
            return separator
    spaced = [split(line, " ") for line in voters]
    if mostly([len(row) > 1 and all(kind_of(cell) != "text" and cell[-1:] != "," for cell in row) for row in spaced]):
        # "2024-01-31 10:00:00,12" may be a date and a clock time, or a stamp and a value.
        return "," if mostly([len(row) == 2 and kind_of(row[0]) == "date" and ":" in row[1] for row in spaced]) else " "
    if mostly([bool(re.fullmatch(r"\s*[-+]?\d+,\d+([eE][-+]?\d+)?\s*", line)) for line in voters]):
        return _one_column_or_two(lines, voters)
    return "," if mostly(["," in line for line in voters]) else " "


def _one_column_or_two(lines: Sequence[str], voters: Sequence[str]) -> str:
    """Return the separator for lines like "12,5", which hold one number or two."""
    headings = [line for line in lines if line.strip() and not is_comment(line) and not holds_data(split(line, ","))]
    if any(re.search(r"\D,|,\D|^,", line) for line in headings):
        return ","
    if headings or any(re.search(r"^\s*-0,|,0\d|[eE]", line) for line in voters):
        return ";"
    raise LayoutError(
        f'"{voters[-1].strip()}" may be two numbers, or one with a decimal comma; '
        'under [file] in the setup, give separator = "," or decimal = ","'
    )
