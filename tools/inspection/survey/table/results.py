"""A survey's own results, read as a table of cables. Only what went in is taken, and nothing that was measured."""

from collections.abc import Collection
from dataclasses import replace

from .....config.loading.bridge import CABLE_COLUMNS
from .....config.loading.cable_table import ParsedTable, TableColumn, TableRow
from .....config.schema.cable import Cable, former_meaning
from .....config.tables.headings import spelling
from .....daq.files.csv_output import as_text

_INPUTS = {key: key for key in ("name", "group", "note", "length", "mass_per_length", "ends", "fittings", "bridge")}
_INPUTS |= {"design_tension": "target_tension"}
RESULT_KEYS = ("survey_format", "survey_inputs")


def are_results(headings: Collection[str]) -> bool:
    return {"repeat_sd", "tension"} <= set(map(spelling, headings))


def keys_of_results(headings: list[str]) -> list[tuple[str, str]]:
    keys = _INPUTS | {key.removeprefix("survey_"): key for key in RESULT_KEYS}
    return [(keys.get(spelling(heading), ""), "") for heading in headings]


def other_inputs(cable: Cable) -> str:
    """Return what was stated of a cable and has no column of its own among the results, as "ei=20000.0; …"."""
    keys = set(CABLE_COLUMNS).difference(_INPUTS.values())
    stated = cable.model_dump(mode="json", include=keys, exclude_defaults=True)
    return "; ".join(f"{key}={value}" for key, value in stated.items()) or "none"


def read_other_inputs(cell: str) -> dict[str, str]:
    return dict(item.split("=", 1) for item in cell.split("; ") if "=" in item)


def _as_input(row: TableRow) -> TableRow:
    cells = {key: cell[1:] if as_text(cell[1:]) == cell else cell for key, cell in row.cells.items()}
    if cells.pop("survey_format", "1") == "1" and "ends" in cells:
        cells["ends"] = former_meaning(cells["ends"])
    cells = {key: cell for key, cell in cells.items() if (key, cell) not in (("ends", "unknown"), ("fittings", "none"))}
    others = read_other_inputs(cells.pop("survey_inputs", ""))
    cells |= {key: value for key, value in others.items() if key in CABLE_COLUMNS}
    return replace(row, cells=cells, has_points=True)


def inputs_of(results: ParsedTable) -> ParsedTable:
    rows = [_as_input(row) for row in results.rows]
    columns = [column for column in results.columns if column.key not in RESULT_KEYS]
    further = sorted({key for row in rows for key in row.cells} - {column.key for column in columns})
    return ParsedTable(rows, columns + [TableColumn(key, key, "") for key in further], [])
