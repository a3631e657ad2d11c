"""The folder that holds a person's work: the records, the table and the corrections. Each change is saved at once."""

import os
from collections.abc import Iterable, Mapping
from pathlib import Path
from typing import Annotated, Literal

import msgspec
from msgspec import Meta, Struct
from msgspec.structs import replace

from ....config import UserError
from ....config.drafts import replacing
from ....config.loading.bridge import MAX_CABLES
from ....config.loading.cable_table import TableRow
from ....config.schema.cable import former_meaning
from ....config.text import read_bytes
from ...present.wording import Units
from ..record.corrections import FILE_NAME, Corrections
from ..survey.finding import Tolerance
from ..survey.outputs.workbook import Sheets
from ..survey.table.headings import PARTICULARS
from ..survey.table.reader import CableTable
from .lines import KEYS, Cells, cells_of
from .names import kept_names

FORMAT = 2
LONGEST_CELL = 2000
Text = Annotated[str, Meta(max_length=LONGEST_CELL)]


class TableLine(Struct, frozen=True):
    id: int
    cells: dict[str, Text]
    is_stand_in: bool = False  # it was added for a dropped record, and nobody has changed it


class _WorkFormat(Struct, frozen=True):
    format: int


class SavedWork(_WorkFormat, frozen=True):
    """What work.json holds."""

    lines: tuple[TableLine, ...] = ()
    particulars: dict[Literal["bridge", "date", "inspector", "instrument", "temperature"], Text] = {}
    unit: str = "kN"
    tolerance: str = "5%"
    earlier: str | None = None  # the name that the earlier survey's file came with
    has_table: bool = False  # one was brought in, so a dropped record gets no line of its own
    last_id: int = 0


def _upgraded(saved: SavedWork) -> SavedWork:
    """Return the work in today's format. In format 1, unknown ends were elastic, and no tolerance meant exact."""
    if saved.format == FORMAT:
        return saved
    lines = []
    for line in saved.lines:
        cells = line.cells
        if cells.keys() >= {"length", "mass_per_length"} and "effective_length" not in cells:
            ends = former_meaning(cells.get("ends", "unknown"))
            cells = {"length_tolerance": "0%", "mass_tolerance": "0%"} | cells | {"ends": ends}
        lines.append(replace(line, cells=cells))
    return replace(saved, format=FORMAT, lines=tuple(lines))


class Work:
    """`saved` and `corrections` are replaced and never changed, so another thread may read them at any time."""

    def __init__(self, folder: Path) -> None:
        self.folder = folder
        self.records = folder / "records"
        self.table_file = folder / "cables.xlsx"
        self.earlier_file = folder / "earlier-survey"
        self._file = folder / "work.json"
        self.saved = self._read() if self._file.exists() else SavedWork(FORMAT)
        stored = self.records / FILE_NAME
        self.corrections = Corrections.read(stored) if stored.exists() else Corrections()
        self.revision = 0
        self.records.mkdir(exist_ok=True)
        self._save(self.saved)

    def _read(self) -> SavedWork:
        data = read_bytes(self._file)
        try:
            if msgspec.json.decode(data, type=_WorkFormat).format > FORMAT:
                raise UserError(f"{self._file}: a newer taut saved this work; upgrade")
            return _upgraded(msgspec.json.decode(data, type=SavedWork))
        except (msgspec.DecodeError, UnicodeDecodeError) as error:
            raise UserError(
                f"{self._file}: it is damaged ({error}); start the workbench in a new folder, and drop "
                f"{self.table_file.name} and the folder records into it"
            ) from None

    @property
    def record_names(self) -> list[str]:
        return sorted(name for name in os.listdir(self.records) if name != FILE_NAME and not name.startswith("."))

    def table(self, saved: SavedWork | None = None) -> CableTable:
        """Return the table, in which a row's `line` is its line's id."""
        saved = saved or self.saved
        names = self.record_names
        rows = []
        for line in saved.lines:
            files = {"file": kept_names(line.cells["file"], names)} if "file" in line.cells else {}
            if cells := {key: cell for key, cell in (line.cells | files).items() if key in KEYS}:
                rows.append(TableRow(line.id, cells, {}, None, has_points=True))
        return CableTable(self.table_file, rows, particulars={str(k): words for k, words in saved.particulars.items()})

    def _save(self, saved: SavedWork) -> None:
        with replacing(self._file) as draft, replacing(self.table_file) as table:
            draft.write_bytes(msgspec.json.format(msgspec.json.encode(saved)))
            table.write_bytes(_as_workbook(self.table(saved)))
        self.saved, self.revision = saved, self.revision + 1

    def touch(self) -> None:
        """Save after a change among the records."""
        self._save(self.saved)

    def correct(self, corrections: Corrections) -> None:
        corrections.write(self.records / FILE_NAME)
        self.corrections, self.revision = corrections, self.revision + 1

    def line(self, line_id: int) -> TableLine:
        for line in self.saved.lines:
            if line.id == line_id:
                return line
        raise UserError("that line is no longer in the table")

    def _with_lines(self, saved: SavedWork, lines: Iterable[TableLine]) -> SavedWork:
        """Return the work with these lines. One with an id below 1 is new, and is given the next."""
        last, numbered = saved.last_id, []
        for line in lines:
            numbered.append(line if line.id > 0 else replace(line, id=(last := last + 1)))
        if len(numbered) > MAX_CABLES:
            raise UserError(f"the table takes at most {MAX_CABLES} lines; give each bridge a folder of its own")
        if any(len(cell) > LONGEST_CELL for line in numbered for cell in line.cells.values()):
            raise UserError(f"a cell takes at most {LONGEST_CELL} letters")
        return replace(saved, lines=tuple(numbered), last_id=last)

    def edit(self, changes: Iterable[tuple[int, Mapping[str, str]]], is_stand_in: bool = False) -> None:
        """Apply changes, each a line's id, or 0 for a new line, and its new cells. Empty text clears a cell."""
        lines = {line.id: line for line in self.saved.lines}
        for line_id, cells in changes:
            if unknown := cells.keys() - set(KEYS):
                raise UserError(f'the table has no column "{min(unknown)}"')
            merged = (lines[self.line(line_id).id].cells if line_id else {}) | dict(cells)
            tidy = {key: " ".join(cell.split()) for key, cell in merged.items() if cell.strip()}
            lines[line_id or -len(lines)] = TableLine(line_id, tidy, is_stand_in)
        self._save(self._with_lines(self.saved, lines.values()))

    def remove(self, line_id: int) -> None:
        self._save(replace(self.saved, lines=tuple(line for line in self.saved.lines if line.id != line_id)))

    def take_table(self, table: CableTable) -> None:
        """Replace the lines of the same names with the table's, keeping the cells that it has no column for."""
        before: dict[str | None, TableLine] = {}
        for line in reversed(self.saved.lines):
            before |= {} if line.is_stand_in else {line.cells.get("name"): line}
        given = {column.key for column in table.columns}
        lines = []
        for row in table.rows:
            old = before.pop(row.cells.get("name"), TableLine(0, {}))
            kept: Cells = {key: cell for key, cell in old.cells.items() if key not in given}
            lines.append(TableLine(old.id, kept | cells_of(row)))
        lines += [line for line in self.saved.lines if not line.is_stand_in and line.cells.get("name") in before]
        particulars = self.saved.particulars | {key: words[:LONGEST_CELL] for key, words in table.particulars.items()}
        self._save(self._with_lines(replace(self.saved, particulars=particulars, has_table=True), lines))

    def settle(self, settings: Mapping[str, str]) -> None:
        """Set any of the particulars, the unit and the tolerance."""
        if unknown := settings.keys() - {*PARTICULARS, "unit", "tolerance"}:
            raise UserError(f'there is no setting "{min(unknown)}"')
        given = self.saved.particulars | {key: " ".join(settings[key].split()) for key in settings.keys() & PARTICULARS}
        unit, tolerance = settings.get("unit", self.saved.unit), settings.get("tolerance", self.saved.tolerance)
        Units(unit)
        Tolerance.parse(tolerance)
        particulars = {key: words for key, words in given.items() if words}
        self._save(replace(self.saved, particulars=particulars, unit=unit, tolerance=tolerance))

    def take_earlier(self, name: str | None) -> None:
        self._save(replace(self.saved, earlier=name))


def _as_workbook(table: CableTable) -> bytes:
    """Return the table for `taut survey`. It is no CSV, in which a name such as =1 could not stay as it is."""
    sheets = Sheets()
    sheet = sheets.book.add_worksheet("Cables")
    keys = [key for key in KEYS if key == "name" or any(key in row.cells for row in table.rows)]
    titles = [[f"{key.capitalize()}: {words}"] for key, words in table.particulars.items()]
    for down, cells in enumerate([*titles, keys, *([row.cells.get(key) for key in keys] for row in table.rows)]):
        for across, cell in enumerate(cells):
            sheets.put(sheet, down, across, cell, bold=down == len(titles))
    sheet.set_column(0, len(keys), 18)
    return sheets.close()
