"""The lines of the workbench's table. A cell is text as a person would type it, with its unit unless that is SI."""

import math
from contextlib import suppress
from dataclasses import replace

from .....config import UserError
from .....config.loading.bridge import CABLE_COLUMNS
from .....config.loading.cable_table import TableRow
from .....config.tables.numbers import split_amount
from .....config.tables.units import degrees_in
from ...record.signals import SENSOR_KEYS
from ...survey.table.cells import cable_keys, filled_cell, fittings_of, has_frequencies, typed_frequencies
from ...survey.table.headings import FITTINGS, MODES
from ...survey.table.known_force import KNOWN_KEYS, parted

KEYS = (*CABLE_COLUMNS, "fittings", "file", *SENSOR_KEYS, "rate", "frequencies", "orders", "temperature", *KNOWN_KEYS)
Cells = dict[str, str]


def _typed(value: object) -> str:
    number, _, unit = str(value).partition(" ")
    with suppress(ValueError):
        return f"{float(number):.15g} {unit}".rstrip()
    return str(value)


def _fittings(row: TableRow) -> str:
    words = []
    for kind, fittings in fittings_of(row).items():
        for keys in fittings:
            typed = {key: _typed(value) for key, value in keys.items()}
            if "other_length" in typed:
                words.append("spacer at {position} to a cable of {other_length} at {other_position}".format(**typed))
            else:
                size = "".join(f" of {amount}" for key, amount in typed.items() if key != "position")
                words.append(f"{kind}{size} at {typed['position']}")
    return "; ".join(words)


def _frequencies(row: TableRow) -> Cells:
    """Return typed frequencies with the digits that tell how finely they were read."""
    typed = typed_frequencies(row)
    decimals = (max(round(-math.log10(sd * math.sqrt(12))), 0) for sd in typed.deviations)
    listed = " ".join(f"{hertz:.{count}f}" for hertz, count in zip(typed.frequencies, decimals, strict=True))
    return {"frequencies": listed, "orders": " ".join(map(str, typed.orders or ()))}


def cells_of(row: TableRow) -> Cells:
    """Return the cells of a table's line. What cannot be read stays as written, to be refused and mended here."""
    if row.surplus:
        raise UserError(
            f"line {row.line} has more cells than there are headings; is there a comma in a number or a note?"
        )
    stated = {key: cell for key, cell in row.cells.items() if key not in ("type", *KNOWN_KEYS) or filled_cell(row, key)}
    row = replace(row, cells=parted(stated, row.units.get("known_force", "")))
    cells = {key: f"{cell} {row.units.get(key, '')}".rstrip() for key, cell in row.cells.items() if key in KEYS}
    if degrees_in((split_amount(row.cells.get("temperature", "")) or ("", ""))[1]):  # it has a unit of its own
        cells["temperature"] = row.cells["temperature"]
    for key in cells.keys() - {"temperature"}:
        with suppress(UserError):
            alone = TableRow(row.line, {key: row.cells[key]}, row.units, row.decimal, has_points=row.has_points)
            value = (cable_keys(alone) if key in CABLE_COLUMNS else alone.values([key]))[key]
            is_share = key.endswith("tolerance") and isinstance(value, float)
            cells[key] = (
                f"{100 * value:.12g}%" if is_share else row.cells[key] if value == row.cells[key] else _typed(value)
            )
    try:
        cells["fittings"] = _fittings(row) or cells.get("fittings", "")
    except UserError:
        cells["fittings"] = "; ".join(
            f"{key} at {row.cells[key]}".removeprefix("fittings at ") for key in FITTINGS if key in row.cells
        )
    if has_frequencies(row):
        try:
            cells |= _frequencies(row)
        except UserError:
            cells.setdefault("frequencies", " ".join(row.cells[key] for key in MODES if key in row.cells))
    return {key: cell for key, cell in cells.items() if cell}
