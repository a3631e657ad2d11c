"""A survey's table from a CSV file or a workbook, with the particulars that stand above its headings."""

import logging
import re
import unicodedata
from collections import Counter
from collections.abc import Collection, Mapping
from dataclasses import dataclass, field
from pathlib import Path

from .....config import UserError
from .....config.loading.cable_table import NoHeadingsError, ParsedTable, TableColumn, TableRow, parse_table
from .....config.tables.headings import Naming
from .....config.tables.numbers import split_amount
from .....config.tables.reader import WORKBOOK_MARKS, read_text
from .....config.tables.units import read_celsius
from .....config.text import listed, read_bytes
from .....daq.files.columns.datafile import blaming
from .....daq.files.containers.limits import Allowance
from .....daq.files.containers.workbook import unpack_sheets
from .....daq.files.scratch import FileLocation
from .headings import COLUMNS, PARTICULARS, SPELLINGS, understand
from .results import RESULT_KEYS, are_results, inputs_of, keys_of_results

log = logging.getLogger(__name__)

_KNOWN = (*COLUMNS, *RESULT_KEYS)
_LARGEST_TRIED = 1 << 19  # bytes; a larger file is rather a record, and slow to read as a table


class SeveralSheetsError(UserError):
    """Sheets of a workbook list the same cable, so a person must choose one."""

    def __init__(self, path: Path, sheets: list[str]) -> None:
        super().__init__(f"{path}: the sheets {listed(sheets)} list the same cables; choose one with --sheet")
        self.sheets = sheets


@dataclass(frozen=True)
class CableTable:
    """`path` is where its `setup` cells are relative to, and what messages call it."""

    path: Path
    rows: list[TableRow]
    columns: list[TableColumn] = field(default_factory=list)
    particulars: dict[str, str] = field(default_factory=dict)
    notes: list[str] = field(default_factory=list)  # on what was read, and what was not
    is_of_results: bool = False  # it holds the inputs of an earlier survey


def _parse(
    label: Path | str,
    text: str,
    known: Collection[str],
    naming: Naming,
    spellings: Mapping[str, str],
    has_points: bool = False,
) -> ParsedTable:
    """Parse a table, with names that look alike made alike, as a cable is found by its name in other surveys."""
    table = parse_table(label, text, known, naming, spellings, has_points)
    for row in table.rows:
        for key in row.cells.keys() & {"name", "former_name"}:
            row.cells[key] = unicodedata.normalize("NFC", row.cells[key]).replace("\xa0", " ")
    return table


def read_sheets(
    path: Path, known: Collection[str], naming: Naming, spellings: Mapping[str, str], sheet: str | None = None
) -> tuple[dict[str, ParsedTable], dict[str, UserError]]:
    """Return the table of each sheet, and the mistake in each that has headings. A text file's sheet has no name."""
    head = read_bytes(path, 4)
    if head not in WORKBOOK_MARKS:
        return {"": _parse(path, read_text(path), known, naming, spellings)}, {}
    source = FileLocation.of(path)
    with blaming(source.label):
        sheets = unpack_sheets(source, head.startswith(b"PK"), sheet, Allowance(source))
    tables, failures = {}, {}
    for name, unpacked in sheets:
        try:
            text = unpacked.path.read_text(encoding="utf-8")
            tables[name if len(sheets) > 1 else ""] = _parse(unpacked.label, text, known, naming, spellings, True)
        except UserError as error:
            failures[name] = error
    mistakes = {name: error for name, error in failures.items() if not isinstance(error, NoHeadingsError)}
    if not tables:
        raise next(iter((mistakes or failures).values()), UserError(f"{path}: the workbook is empty"))
    return tables, mistakes


def keys_in(table: ParsedTable) -> set[str]:
    return {column.key for column in table.columns if column.key}


def _naming(headings: list[str]) -> list[tuple[str, str]]:
    return keys_of_results(headings) if are_results(headings) else understand(headings)


def _plain_date(words: str) -> str:
    return re.sub(r"^(\d{4}-\d\d-\d\d)T(\d\d:\d\d)[:.\d]*$", r"\1 \2", words).removesuffix(" 00:00")


def _particulars(table: ParsedTable) -> dict[str, str]:
    """Return the particulars from a title like "Inspector: A. Smith", in one cell or two, or else from columns."""
    found = {}
    for cells in table.titles:
        filled = [cell for cell in cells if cell]
        for cell, after in zip(filled, [*filled[1:], ""], strict=True):
            label, _, value = cell.partition(":")
            ((key, unit),) = understand([label.strip()])
            if key in PARTICULARS and (value := value.strip() or after) and not value.endswith(":"):
                found[key] = f"{_plain_date(value)} {unit}".rstrip()
    for key in {*PARTICULARS} - {"temperature", *found}:
        if values := dict.fromkeys(_plain_date(row.cells[key]) for row in table.rows if key in row.cells):
            found[key] = ", ".join(list(values)[:6]) + " and others" * (len(values) > 6)
    return found


def _of_cables(tables: Mapping[str, ParsedTable]) -> list[str]:
    """Return the sheets that describe cables: those that give lengths, or else those that tell the most."""
    most = max(len(keys_in(table)) for table in tables.values())
    with_lengths = [name for name, table in tables.items() if "length" in keys_in(table)]
    return with_lengths or [name for name, table in tables.items() if len(keys_in(table)) == most]


def _as_cables(path: Path, tables: Mapping[str, ParsedTable], mistakes: Mapping[str, UserError]) -> CableTable:
    if results := next((table for table in tables.values() if "survey_format" in keys_in(table)), None):
        table = inputs_of(results)
        notes = ["It holds the results of a survey, so only that survey's inputs are taken."]
        return CableTable(path, table.rows, table.columns, _particulars(table), notes, True)
    chosen = _of_cables(tables)
    counts = Counter(name for sheet in chosen for name in {row.cells.get("name") for row in tables[sheet].rows} if name)
    if max(counts.values(), default=0) > 1:
        raise SeveralSheetsError(path, chosen)
    rows = [row for sheet in chosen for row in tables[sheet].rows]
    for row in rows:
        cell, unit = row.cells.get("temperature", ""), row.units.get("temperature", "")
        if split_amount(cell) and read_celsius(cell, unit) is None:
            log.warning('%s: note: line %d: "%s" is no temperature; give it in °C, °F or K', path, row.line, cell)
            break
    notes = [f'The sheet "{name}" gives {len(tables[name].rows)} of the lines.' for name in chosen if name]
    notes += [f'The sheet "{name}" is not used.' for name in tables if name not in chosen]
    notes += [f'The sheet "{name}" is not used: {error}.' for name, error in mistakes.items()]
    columns = list(dict.fromkeys(column for sheet in chosen for column in tables[sheet].columns))
    titles = [cells for sheet in reversed(chosen) for cells in tables[sheet].titles]
    return CableTable(path, rows, columns, _particulars(ParsedTable(rows, columns, titles)), notes)


def read_cables(path: Path, sheet: str | None = None) -> CableTable:
    """Read a table. Of a workbook, take the `sheet`, or else every sheet of cables."""
    return _as_cables(path, *read_sheets(path, _KNOWN, _naming, SPELLINGS, sheet))


def pasted_cables(text: str) -> CableTable:
    label = "the pasted table"
    return _as_cables(Path(label), {"": _parse(label, text, _KNOWN, _naming, SPELLINGS)}, {})


def lists_cables(path: Path) -> bool:
    """Return whether a file is a table of cables or a survey's results, and so no record."""
    try:
        if path.stat().st_size > _LARGEST_TRIED:
            return False
        tables, _ = read_sheets(path, _KNOWN, _naming, SPELLINGS)
    except (OSError, UserError):
        return False
    return any({"name", "length"} <= keys_in(table) for table in tables.values())
