"""A table of cables, as a spreadsheet saves it."""

import csv
import io
import logging
import re
import unicodedata
from collections.abc import Callable, Collection, Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any, NamedTuple

from ..errors import UserError
from ..text import find_encoding, read_bytes, read_number
from ..units import in_usual_case
from .mistakes import closest

log = logging.getLogger(__name__)

Line = tuple[int, list[str]]  # its number, and its cells
Naming = Callable[[list[str]], list[tuple[str, str]]]  # from a line of headings to the key and the unit of each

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
_TEXTS |= {"kind", "plane", "on", "sensor", "bridge", "terminal", "fittings"}
_TEXTS |= {"frequencies", "orders", "date", "inspector", "instrument"}
_HEADING = re.compile(r"(.*?)\s*(?:\[(.*)\]|\((.*)\))")
_MOST_TITLES = 30  # lines above the headings
_SHORTEST_MISSPELT = 5  # letters; shorter headings resemble a key by chance
# "Total", "Grand total", "East total", "Total (6 cables)" and "Mean:", but not "Sumner 2" or "Max 1".
_SUMMARY = re.compile(
    r"(.*\s)?(sub-?)?totals?\W*|(sub-?)?totals?[\s:(].*"
    r"|(sum|summary|mean|average|avg|count|min|max|minimum|maximum|summe|gesamt|合計|小計|平均)\s*([:.]|\(.*\))?",
    re.IGNORECASE,
)
_AMOUNT = re.compile(r"([-+−]?[\d.,．]+(?:[ '\xa0\u202f]\d{3}[\d.,]*)*(?:[eE][-+]?\d+)?)\s*(\D.*)?")


@dataclass(frozen=True)
class Row:
    """The cells of one line that are not empty, by the key of their column."""

    line: int
    cells: dict[str, str]
    units: Mapping[str, str]
    decimal: str | None  # the table's decimal mark, if it shows
    surplus: bool = False  # it has more cells than there are headings
    has_points: bool = False  # as from a workbook, a number with no comma in it has a decimal point

    def values(self, keys: Collection[str]) -> dict[str, Any]:
        """The cells under these keys, as a setup file would have them."""
        if self.surplus:
            raise UserError("its line has more cells than there are headings; is there a comma in a number or a note?")
        return {key: self._value(key, cell) for key, cell in self.cells.items() if key in keys}

    def _value(self, key: str, cell: str) -> object:
        table, _, inner = key.rpartition(".")
        if inner in _CONNECTORS and cell.isdecimal():
            return int(cell)
        if inner == "group":  # an accent may be a character of its own, and would then part the group
            return unicodedata.normalize("NFC", cell)
        if inner in _TEXTS or (table and not _AMOUNT.fullmatch(cell)):
            return cell
        return self.amount(key, bare=("deg", "°") if key == "incline_deg" else ())

    def amount(self, key: str, bare: Collection[str] = ()) -> float | str:
        """A number, or a number with its unit as a setup file would have it. Units in `bare` are dropped."""
        return self.amount_in(self.cells[key], key, bare)

    def amount_in(self, cell: str, key: str, bare: Collection[str] = ()) -> float | str:
        """The same of a part of a cell."""
        match = _AMOUNT.fullmatch(cell)
        readings = _readings(match[1]) if match else {}
        if self.has_points and "," not in cell and "." in readings:
            readings = {".": readings["."]}
        if not match or not readings:
            raise UserError(f'{key} "{cell}" is not a number')
        if len(set(readings.values())) > 1 and not self.decimal:  # like 1,200
            raise UserError(f'{key} "{cell}" can be read in two ways; drop the separator, or add a decimal place')
        number = readings.get(self.decimal or "", next(iter(readings.values())))
        unit = match[2] or in_usual_case(self.units.get(key, ""))
        return number / 100 if unit == "%" else f"{number!r} {unit}" if unit and unit.lower() not in bare else number


def _readings(written: str) -> dict[str, float]:
    """The number by each decimal mark that it can be read with."""
    return {mark: number for mark in ".," if (number := read_number(written, mark)) is not None}


def _decimal_mark(numbers: Collection[str], separator: str) -> str | None:
    marks = {next(iter(readings)) for readings in map(_readings, numbers) if len(readings) == 1}
    if not marks and separator == "," and "," not in "".join(numbers):
        return "."
    return marks.pop() if len(marks) == 1 else None


def spelling(name: str) -> str:
    """The key of a column that is headed so."""
    return re.sub(r"[\s-]+", "_", name.casefold())


def split_heading(heading: str) -> tuple[str, str]:
    """The key and unit in `Mass per length [kg/m]`."""
    match = _HEADING.fullmatch(heading)
    name, unit = (match[1], match[2] or match[3] or "") if match else (heading, "")
    return spelling(name), unit.strip()


def by_aliases(aliases: Mapping[str, str]) -> Naming:
    return lambda headings: [(aliases.get(key, key), unit) for key, unit in map(split_heading, headings)]


def read_text(path: Path) -> str:
    data = read_bytes(path)
    if data.startswith((b"PK\x03\x04", b"\xd0\xcf\x11\xe0")):
        raise UserError(f"{path}: this is a workbook; save its sheet as CSV")
    encoding, is_sure = find_encoding(data)
    text = data.decode(encoding, "replace").lstrip("\ufeff")
    if not is_sure or "\ufffd" in text:
        log.warning("%s: note: its encoding is in doubt, so letters may come out wrong; save it as UTF-8", path)
    return text


def _from_headings(
    path: Path | str, text: str, known: Collection[str], naming: Naming
) -> tuple[str, list[Line], list[Line]]:
    """The separator, the titles, and the lines from the headings on."""

    def keys_in(line: Line) -> set[str]:
        return {key for key, _ in naming(line[1])}.intersection(known)

    tables, failures = [], []
    for separator in ",;\t":
        reader = csv.reader(io.StringIO(text, newline=""), delimiter=separator, skipinitialspace=True)
        try:
            lines = [(reader.line_num, [cell.strip() for cell in cells]) for cells in reader if "".join(cells).strip()]
        except csv.Error as error:
            failures.append(f"{path}: line {reader.line_num} is not a row of a table: {error}")
            continue
        starts = [n for n, line in enumerate(lines[:_MOST_TITLES]) if "name" in keys_in(line)]
        tables += [(separator, lines[:n], lines[n:]) for n in starts]
    if failures and not tables:
        raise UserError(failures[0])
    # The one with the most keys, as a title may be "Name, Mill Lane bridge".
    return max(tables, key=lambda table: len(keys_in(table[2][0])), default=(",", [], []))


def _holds_amounts(key: str) -> bool:
    return key.rpartition(".")[2] not in _TEXTS


def _are_units(cells: Mapping[str, str], known: Collection[str]) -> bool:
    """A line of units has no number and no cable's name, and something under a column of numbers."""
    amounts = [cell for key, cell in cells.items() if key in known and _holds_amounts(key) and cell]
    is_nameless = cells.get("name", "").strip("[]()-").casefold() in ("", "unit", "units")
    return is_nameless and bool(amounts) and not any(map(_AMOUNT.fullmatch, amounts))


def _without_summaries(path: Path | str, keys: list[str], lines: list[Line]) -> list[Line]:
    """Each is noted, as a cable that really has such a name would otherwise go unwatched without a word."""
    kept = []
    for number, cells in lines:
        label = dict(zip(keys, cells, strict=False)).get("name") or next(filter(None, cells))
        if _SUMMARY.fullmatch(label):
            log.warning('%s: note: line %d, "%s", is taken for a summary and not for a cable', path, number, label)
        else:
            kept.append((number, cells))
    return kept


class Column(NamedTuple):
    """It has no key if it is not used."""

    heading: str
    key: str | None
    unit: str


class Table(NamedTuple):
    rows: list[Row]
    columns: list[Column]
    titles: list[list[str]]  # the cells of the lines above the headings

    @property
    def ignored(self) -> list[str]:
        return [column.heading for column in self.columns if column.key is None]


def read_table(
    path: Path, known: Collection[str], aliases: Mapping[str, str], check_spelling: bool = True
) -> tuple[list[Row], list[str]]:
    """The rows, and the headings that are not `known`. One that looks like a misspelling of a known one is refused."""
    spellings = {key: key for key in known} | dict(aliases) if check_spelling else {}
    table = parse_table(path, read_text(path), known, by_aliases(aliases), spellings)
    return table.rows, table.ignored


def parse_table(
    path: Path | str,
    text: str,
    known: Collection[str],
    naming: Naming,
    spellings: Mapping[str, str],
    has_points: bool = False,
) -> Table:
    """An unknown heading that looks like one of the `spellings` is refused, unless the table has that one's key."""
    separator, titles, lines = _from_headings(path, text, known, naming)
    headings = lines[0][1] if lines else []
    keys, units = [key for key, _ in naming(headings)], dict(naming(headings))
    if len(lines) > 1 and _are_units(below := dict(zip(keys, lines[1][1], strict=False)), known):
        units = {key: unit or below.get(key, "").strip("[]()-") for key, unit in units.items()}
        del lines[1]
    for key, heading in zip(keys, headings, strict=True):
        if key in known and keys.count(key) > 1:
            raise UserError(f'{path}: two columns give "{key}"; keep one')
        meant = closest(key, spellings) if key not in known and len(key) >= _SHORTEST_MISSPELT else None
        if meant and spellings[meant] not in keys:
            raise UserError(f'{path}: unknown column "{heading}"; did you mean "{meant}"? If not, rename it')
    body = _without_summaries(path, keys, lines[1:])
    if "name" not in keys or not body:
        raise UserError(f'{path}: give a line of headings with "name" among them, and then a line for each cable')
    numbers = [
        match[1]
        for _, cells in body
        for key, cell in zip(keys, cells, strict=False)
        if key in known and _holds_amounts(key) and (match := _AMOUNT.fullmatch(cell))
    ]
    decimal = _decimal_mark([number for number in numbers if "," in number or not has_points], separator)
    rows = [
        Row(
            line,
            {key: cell for key, cell in zip(keys, cells, strict=False) if cell and key in known},
            units,
            decimal,
            any(cells[len(keys) :]),
            has_points,
        )
        for line, cells in body
    ]
    pairs = zip(keys, headings, strict=True)
    columns = [Column(heading, key if key in known else None, units[key]) for key, heading in pairs if key]
    return Table(rows, columns, [cells for _, cells in titles])
