"""A survey's table from a CSV file or a workbook, with the particulars that stand above its headings."""

import logging
import re
from collections.abc import Collection, Mapping
from dataclasses import dataclass, field
from pathlib import Path

from .....config import UserError
from .....config.loading.cable_table import NoHeadingsError, ParsedTable, TableColumn, TableRow, parse_table
from .....config.tables.headings import Naming
from .....config.tables.numbers import split_amount
from .....config.tables.reader import WORKBOOK_MARKS, read_text
from .....config.tables.units import read_celsius
from .....config.text import read_bytes
from .....daq.files.columns.datafile import blaming
from .....daq.files.containers.limits import Allowance
from .....daq.files.containers.workbook import unpack_sheets
from .....daq.files.scratch import FileLocation
from .headings import COLUMNS, PARTICULARS, SPELLINGS, understand

log = logging.getLogger(__name__)


@dataclass(frozen=True)
class CableTable:
    """`path` is where its `setup` cells are relative to, and what messages call it."""

    path: Path
    rows: list[TableRow]
    columns: list[TableColumn] = field(default_factory=list)
    particulars: dict[str, str] = field(default_factory=dict)
    sheet: str | None = None  # if the workbook has several


def read_any(
    path: Path, known: Collection[str], naming: Naming, spellings: Mapping[str, str], sheet: str | None = None
) -> tuple[ParsedTable, str | None]:
    """Read a table. Of a workbook, take the sheet with the most known headings, and name it if there are several."""
    head = read_bytes(path, 4)
    if head not in WORKBOOK_MARKS:
        return parse_table(path, read_text(path), known, naming, spellings), None
    source = FileLocation.of(path)
    with blaming(source.label):
        sheets = unpack_sheets(source, head.startswith(b"PK"), sheet, Allowance(source))
    tables, failures = [], []
    for name, unpacked in sheets:
        try:
            text = unpacked.path.read_text(encoding="utf-8")
            tables.append((parse_table(unpacked.label, text, known, naming, spellings, True), name))
        except UserError as error:
            failures.append(error)
    if not tables:  # a sheet that has headings tells more than one that has none
        empty = UserError(f"{path}: the workbook is empty")
        raise min(failures, key=lambda error: isinstance(error, NoHeadingsError), default=empty)
    table, name = max(tables, key=lambda pair: len(pair[0].columns) - len(pair[0].ignored))
    return table, name if len(sheets) > 1 else None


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


def _as_cables(path: Path, table: ParsedTable, sheet: str | None) -> CableTable:
    for row in table.rows:
        cell, unit = row.cells.get("temperature", ""), row.units.get("temperature", "")
        if split_amount(cell) and read_celsius(cell, unit) is None:
            log.warning('%s: note: line %d: "%s" is no temperature; give it in °C, °F or K', path, row.line, cell)
            break
    return CableTable(path, table.rows, table.columns, _particulars(table), sheet)


def read_cables(path: Path, sheet: str | None = None) -> CableTable:
    return _as_cables(path, *read_any(path, COLUMNS, understand, SPELLINGS, sheet))


def pasted_cables(text: str) -> CableTable:
    label = "the pasted table"
    return _as_cables(Path(label), parse_table(label, text, COLUMNS, understand, SPELLINGS), None)
