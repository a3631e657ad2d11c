"""A table of cables, as a spreadsheet saves it."""

import logging
import re
import unicodedata
from collections.abc import Collection, Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any, NamedTuple

from ..errors import UserError
from ..tables.headings import Naming, by_aliases
from ..tables.numbers import decimal_mark, read_amount, split_amount, without_plus_minus
from ..tables.reader import Line, read_grid, read_text
from ..tables.units import usual_unit
from .mistakes import closest

log = logging.getLogger(__name__)

ALIASES = {
    "cable": "name",
    "design_tension": "target_tension",
    "design": "target_tension",
    "target": "target_tension",
    "mass": "mass_per_length",
    "record": "file",
    "notes": "note",
}
_CONNECTORS = ("column", "input", "output")  # a name, or a whole number
_TEXTS = {"name", "ends", "group", "note", "unit", "file", "setup", "device", "channels", *_CONNECTORS}
_TEXTS |= {"type", "kind", "plane", "on", "sensor", "bridge", "terminal", "fittings"}
_TEXTS |= {"frequencies", "orders", "date", "inspector", "instrument", "former_name", "recorded_as"}
_TEXTS |= {"basis", "calibrations"}
_SHORTEST_MISSPELT = 5  # letters; shorter headings resemble a key by chance
# "Total", "Grand total", "East total", "Total (6 cables)" and "Mean:", but not "Sumner 2" or "Max 1".
_SUMMARY = re.compile(
    r"(.*\s)?(sub-?)?totals?\W*|(sub-?)?totals?[\s:(].*"
    r"|(sum|summary|mean|average|avg|count|min|max|minimum|maximum|summe|gesamt|合計|小計|平均)\s*([:.]|\(.*\))?",
    re.IGNORECASE,
)


class NoHeadingsError(UserError):
    """The file is no table of cables at all, as opposed to one with a mistake in it."""


@dataclass(frozen=True)
class TableRow:
    """The cells of one line that are not empty, by the key of their column."""

    line: int
    cells: dict[str, str]
    units: Mapping[str, str]
    decimal: str | None  # the table's decimal mark, if it shows
    surplus: bool = False  # it has more cells than there are headings
    has_points: bool = False  # as from a workbook, a number with no comma in it has a decimal point

    def values(self, keys: Collection[str]) -> dict[str, Any]:
        """Return the cells under these keys, as a setup file would have them."""
        if self.surplus:
            raise UserError("its line has more cells than there are headings; is there a comma in a number or a note?")
        return {key: self._value(key, cell) for key, cell in self.cells.items() if key in keys}

    def _value(self, key: str, cell: str) -> object:
        table, _, inner = key.rpartition(".")
        if inner in _CONNECTORS and cell.isdecimal():
            return int(cell)
        if inner == "group":  # an accent may be a character of its own, and would then part the group
            return unicodedata.normalize("NFC", cell)
        if inner in _TEXTS or (table and not split_amount(cell)):
            return cell
        return self.amount(key, bare=("deg", "°") if key == "incline_deg" else ())

    def amount(self, key: str, bare: Collection[str] = ()) -> float | str:
        """Return a number, or a number with its unit as a setup file would have it. Units in `bare` are dropped."""
        return self.amount_in(self.cells[key], key, bare)

    def amount_in(self, cell: str, key: str, bare: Collection[str] = ()) -> float | str:
        """Return `amount` of a part of a cell."""
        if key.endswith("tolerance"):
            cell = without_plus_minus(cell)
        try:
            amount = read_amount(cell, self.decimal, self.has_points)
        except UserError as error:
            raise UserError(f"{key} {error}") from None
        if amount is None:
            raise UserError(f'{key} "{cell}" is not a number')
        number = amount[0]
        unit = usual_unit(amount[1] or self.units.get(key, ""))
        return number / 100 if unit == "%" else f"{number!r} {unit}" if unit and unit.lower() not in bare else number


def holds_amounts(key: str) -> bool:
    return key.rpartition(".")[2] not in _TEXTS


def _are_units(cells: Mapping[str, str], known: Collection[str]) -> bool:
    """Return whether a line holds units: no number, no cable's name, and something under a column of numbers."""
    amounts = [cell for key, cell in cells.items() if key in known and holds_amounts(key) and cell]
    is_nameless = cells.get("name", "").strip("[]()-").casefold() in ("", "unit", "units")
    return is_nameless and bool(amounts) and not any(map(split_amount, amounts))


def _without_summaries(path: Path | str, keys: list[str], lines: list[Line]) -> list[Line]:
    """Return the rows that are no totals. Each total is noted, as a cable might really have such a name."""
    kept = []
    for number, cells in lines:
        label = dict(zip(keys, cells, strict=False)).get("name") or next(filter(None, cells))
        if _SUMMARY.fullmatch(label):
            log.warning('%s: note: line %d, "%s", is taken for a summary and not for a cable', path, number, label)
        else:
            kept.append((number, cells))
    return kept


class TableColumn(NamedTuple):
    """It has no key if it is not used."""

    heading: str
    key: str | None
    unit: str


class ParsedTable(NamedTuple):
    rows: list[TableRow]
    columns: list[TableColumn]
    titles: list[list[str]]  # the cells of the lines above the headings

    @property
    def ignored(self) -> list[str]:
        return [column.heading for column in self.columns if column.key is None]


def read_table(path: Path, known: Collection[str], aliases: Mapping[str, str]) -> tuple[list[TableRow], list[str]]:
    """Return the rows, and the headings that are not `known`. One that looks like a misspelling is refused."""
    spellings = {key: key for key in known} | dict(aliases)
    table = parse_table(path, read_text(path), known, by_aliases(aliases), spellings)
    return table.rows, table.ignored


def parse_table(
    path: Path | str,
    text: str,
    known: Collection[str],
    naming: Naming,
    spellings: Mapping[str, str],
    has_points: bool = False,
) -> ParsedTable:
    """Parse a table. An unknown heading close to one of the `spellings` is refused, unless that key is there too."""
    grid = read_grid(
        path,
        text,
        naming,
        lambda keys: len(set(keys).intersection(known)) * ("name" in keys),
        lambda cells: _are_units(cells, known),
    )
    advice = f'{path}: give a line of headings with "name" among them, and then a line for each cable'
    if grid is None:
        raise NoHeadingsError(advice)
    headings = grid.headings
    keys = grid.keys
    units = dict(zip(grid.keys, grid.units, strict=True))
    for key, heading in zip(keys, headings, strict=True):
        if key in known and keys.count(key) > 1:
            raise UserError(f'{path}: two columns give "{key}"; keep one')
        meant = closest(key, spellings) if key not in known and len(key) >= _SHORTEST_MISSPELT else None
        if meant and spellings[meant] not in keys:
            raise UserError(f'{path}: unknown column "{heading}"; did you mean "{meant}"? If not, rename it')
    if not (body := _without_summaries(path, keys, grid.rows)):
        raise NoHeadingsError(advice)
    cells_by_key = (pair for _, cells in body for pair in zip(keys, cells, strict=False))
    amounts = [without_plus_minus(cell) for key, cell in cells_by_key if key in known and holds_amounts(key)]
    decimal = decimal_mark(amounts, grid.separator, has_points)
    rows = []
    for line, cells in body:
        filled = {key: cell for key, cell in zip(keys, cells, strict=False) if cell and key in known}
        rows.append(TableRow(line, filled, units, decimal, any(cells[len(keys) :]), has_points))
    pairs = zip(keys, headings, strict=True)
    columns = [TableColumn(heading, key if key in known else None, units[key]) for key, heading in pairs if key]
    return ParsedTable(rows, columns, grid.titles)
