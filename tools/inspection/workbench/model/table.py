"""A saved survey as the table and the corrections that `taut survey` takes."""

from collections import defaultdict
from collections.abc import Iterator
from pathlib import Path
from typing import NamedTuple

from .....config.loading.cable_table import TableRow
from ...record.corrections import ChannelChoice, Corrections
from ...survey.table.reader import CableTable
from .bridge import KeptFile, SavedBridge, SavedSurvey, TableLine
from .cells import Cells

TABLE_NAME = "cables.xlsx"
NO_RECORD = "-"
ALL_RECORDINGS = "."  # the folder, which stands for a cable's whole series of taut's own recordings


class PlacedRow(NamedTuple):
    row: TableRow
    line: TableLine
    reading: int | None  # its place among the line's


def _rows_of(records: dict[str, KeptFile], line: TableLine) -> Iterator[tuple[Cells, int | None]]:
    series = set()
    for at, reading in enumerate(line.readings):
        record = records.get(reading.record or "")
        if reading in line.promised or (record and record.recorded_as in series):
            continue
        file = {"file": record.name if record else NO_RECORD}
        if record and record.recorded_as:
            series.add(record.recorded_as)
            file = {"file": ALL_RECORDINGS, "recorded_as": record.recorded_as}
        yield line.cells | reading.cells | file, at
    if line.cells and len(line.readings) == len(line.promised):
        yield line.cells | {"file": NO_RECORD}, None


def placed_rows(survey: SavedSurvey) -> list[PlacedRow]:
    """Return a row for each reading, or for a line that has none. Each names its record, so none is found by name."""
    records = {record.id: record for record in survey.records}
    each = ((line, *pair) for line in survey.lines for pair in _rows_of(records, line))
    return [
        PlacedRow(TableRow(number, cells, {}, None, has_points=True), line, reading)
        for number, (line, cells, reading) in enumerate(each, 1)
    ]


def table_of(bridge: SavedBridge, survey: SavedSurvey, root: Path) -> CableTable:
    particulars = ({"bridge": bridge.name} if bridge.name else {}) | survey.particulars
    rows = [placed.row for placed in placed_rows(survey)]
    return CableTable(root / survey.folder / TABLE_NAME, rows, particulars=particulars)


def corrections_of(survey: SavedSurvey) -> Corrections:
    """Return the corrections, with the channels in use of each record that is read in one way only."""
    columns = defaultdict(set)
    for line in survey.lines:
        for reading in line.readings:
            columns[reading.record].add((line.cells | reading.cells).get("column"))
    chosen = ((record, *columns[record.id]) for record in survey.records if len(columns[record.id]) == 1)
    return Corrections(survey.corrections, [ChannelChoice(r.name, r.sha256, column) for r, column in chosen if column])
