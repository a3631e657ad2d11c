"""Numbers with either decimal mark, with separators of thousands, and with a unit after them."""

import re
import unicodedata
from collections import Counter
from collections.abc import Collection

from ..errors import UserError

_GROUPED = {
    ".": re.compile(r"[-+]?[1-9]\d{0,2}([,' ]\d{3})+(\.\d*)?"),
    ",": re.compile(r"[-+]?[1-9]\d{0,2}([.' ]\d{3})+(,\d*)?"),
}
_NUMBER = {mark: re.compile(rf"[-+]?(\d+[{mark}]?\d*|[{mark}]\d+)([eE][-+]?\d+)?") for mark in ".,"}
_AMOUNT = re.compile(r"([-+−]?[\d.,．]+(?:[ '\xa0\u202f]\d{3}[\d.,]*)*(?:[eE][-+]?\d+)?)\s*(\D.*)?")
_NEGATIVE = re.compile(r"\(\s*([\d.,][^()]*?)\s*\)(.*)|([\d.,]+)-")
_CLEAR_MAJORITY = 10  # to one, by which a decimal mark must lead for the other to count as a slip


def read_number(cell: str, decimal: str) -> float | None:
    """Return the cell's number, or None if it is no number with this decimal mark."""
    if not cell.isascii():
        cell = unicodedata.normalize("NFKC", cell).replace("−", "-")
    if _NUMBER[decimal].fullmatch(cell):
        return float(cell.replace(",", "."))
    if _GROUPED[decimal].fullmatch(cell):
        return float(re.sub(rf"[^-\d{decimal}]", "", cell).replace(",", "."))
    return None


def readings(written: str) -> dict[str, float]:
    """Return the number by each decimal mark that it can be read with."""
    return {mark: number for mark in ".," if (number := read_number(written, mark)) is not None}


def split_amount(cell: str) -> tuple[str, str] | None:
    """Return the number and the unit in `12,5 m`. `(5)` and `5-` are negative, as in accounts."""
    cell = cell.strip()
    if negative := _NEGATIVE.fullmatch(cell):
        cell = "-" + "".join(negative.groups(""))
    match = _AMOUNT.fullmatch(cell)
    return (match[1], match[2] or "") if match else None


def without_plus_minus(cell: str) -> str:
    """Return a tolerance without the sign before it, as in `±5 mm`."""
    return re.sub(r"^\s*(±|\+/?-)\s*", "", cell)


def decimal_mark(cells: Collection[str], separator: str, has_points: bool = False) -> str | None:
    """Return a table's decimal mark, if its cells show it. `has_points` is as for `read_amount`."""
    numbers = [amount[0] for amount in map(split_amount, cells) if amount and ("," in amount[0] or not has_points)]
    votes = Counter(next(iter(each)) for each in map(readings, numbers) if len(each) == 1)
    if not votes and separator == "," and "," not in "".join(numbers):
        return "."
    return next((mark for mark, other in (".,", ",.") if votes[mark] > _CLEAR_MAJORITY * votes[other]), None)


def read_amount(cell: str, decimal: str | None, has_points: bool = False) -> tuple[float, str] | None:
    """Return a cell's number and its unit, or None. One like 1,200 is refused if `decimal` is not known.

    With `has_points`, as from a workbook, a number with no comma in it has a decimal point.
    """
    written, unit = split_amount(cell) or ("", "")
    found = readings(written)
    if has_points and "," not in cell and "." in found:
        return found["."], unit
    if len(set(found.values())) > 1 and not decimal:
        raise UserError(f'"{cell}" can be read in two ways; drop the separator, or add a decimal place')
    return (found.get(decimal or "", next(iter(found.values()))), unit) if found else None
