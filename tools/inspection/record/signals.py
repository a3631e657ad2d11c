"""Which columns of a record show the cable, where no setup names them."""

import re
from collections.abc import Mapping, Sequence
from contextlib import suppress
from pathlib import Path
from typing import Any

from ....config import UserError
from ....config.schema.acquisition.file import File
from ....config.schema.channel import DIMENSIONS, SI_UNITS
from ....config.schema.setup import LONGEST_NAME
from ....config.text import listed
from ....daq.files.candidates import possible_signals
from ....daq.files.channels import find_column
from ....daq.files.columns.datafile import Column, DataFile
from ....daq.files.columns.names import words
from ....daq.files.columns.quantities import is_other_sensor
from ....daq.files.columns.units import size_of, standard_unit
from ....daq.files.detection import open_file
from ....daq.files.formats.recording import McapFile
from ...runtime.process import printable

Tables = dict[str, Any]
SENSOR_KEYS = ("column", "kind", "unit", "position")
ANY_SENSOR: Tables = {"channel": [{"name": "a1", "kind": "acceleration", "unit": "m/s^2"}]}  # where there is no record

_KINDS_BY_WORD = {
    "force": "force", "hammer": "force", "vel": "velocity", "velocity": "velocity",
    "disp": "displacement", "displacement": "displacement", "deflection": "displacement",
}  # fmt: skip
_AXES = ("xyz", "enz")


class SeveralSignalsError(UserError):
    """The caller knows how its user names one."""


def parse_columns(file: DataFile, chosen: str | int | Sequence[str | int], name: str | None) -> list[Column]:
    """Find columns by name or number. One text may hold several, as "x, y, z", unless it is a column's name."""
    found = []
    for key in [chosen] if isinstance(chosen, str | int) else chosen:
        is_name = isinstance(key, int) or any(key in (column.name, *column.aliases) for column in file.columns)
        for part in [key] if is_name else filter(None, map(str.strip, re.split("[,;+]", str(key)))):
            is_number = not is_name and str(part).isdecimal()
            found.append(find_column(file, int(part) if is_number else part, "column", name))
    if not found:
        raise file.error('give a column\'s name or number, or several, like "x,y,z"')
    return list(dict.fromkeys(found))


def kind_of(column: Column) -> str:
    """Return a column's kind by its unit, then by its name. Most sensors on a cable are accelerometers."""
    by_unit = (kind for kind, dimension in DIMENSIONS.items() if column.unit and size_of(column.unit, dimension))
    by_name = (_KINDS_BY_WORD[word] for word in words(column.name) if word in _KINDS_BY_WORD)
    return next(by_unit, None) or next(by_name, "acceleration")


def _are_axes(columns: Sequence[Column]) -> bool:
    """Return whether they are of one sensor: their names differ in one letter alone, as Ax, Ay and Az do."""
    names = [re.sub(r"[\W_]", "", column.name.casefold()) for column in columns]
    if len(set(map(len, names))) > 1:
        return False
    differing = [set(letters) for letters in zip(*names, strict=True) if len(set(letters)) > 1]
    return len(differing) == 1 and len(differing[0]) == len(names) and any(differing[0] <= set(axes) for axes in _AXES)


def pick_signals(file: DataFile, name: str | None) -> list[Column]:
    """Return the cable's signals. Refuse two sensors, as the wrong one would give a confident wrong tension."""
    signals = possible_signals(file)
    motions = [column for column in signals if not is_other_sensor(column) and kind_of(column) != "force"]
    motions = motions or (signals if len(signals) == 1 else [])
    forces = [column for column in signals if kind_of(column) == "force" and column not in motions]
    if len(forces) == 1 and motions:  # a hammer or a shaker tests one cable
        return forces + motions
    own = words(name or "")
    named = [c for c in motions if own and any(words(part)[: len(own)] == own for part in (c.name, *c.part_names))]
    for group in (motions, [c for c in named if words(c.name) == own], named):
        if len(group) == 1 or (group and _are_axes(group)):
            return group
    candidates = [f'{c.number} "{c.name}"' if c.name else str(c.number) for c in motions or signals]
    raise SeveralSignalsError(
        f"{file.source.label}: it holds {len(candidates)} signals that could be the cable's: {listed(candidates, 12)}"
    )


def _key_of(file: DataFile, column: Column) -> str | int:
    """Return a column's name if that is its alone, as a name holds for the next file too; or else its number."""
    with suppress(UserError):
        if column.name and find_column(file, column.name, "column") == column:
            return column.name
    return column.number


def _channel(file: DataFile, column: Column, sensor: Mapping[str, Any]) -> Tables:
    kind = kind_of(column) if kind_of(column) == "force" and "kind" not in sensor else None
    given = {} if kind else {key: sensor[key] for key in ("unit", "position") if key in sensor}
    by_unit = (kind for kind, dimension in DIMENSIONS.items() if size_of(given.get("unit"), dimension))
    kind = kind or sensor.get("kind") or next(by_unit, None) or kind_of(column)
    is_stated = kind in DIMENSIONS and size_of(column.unit, DIMENSIONS[kind])
    unit = standard_unit(column.unit or "") if is_stated else SI_UNITS.get(kind, "")
    unit = {"kg": "kgf", "lb": "lbf"}.get(unit, unit)
    key = _key_of(file, column)
    name = printable(key)[:LONGEST_NAME].strip() if isinstance(key, str) else f"column {key}"
    if not (is_stated or "unit" in given or kind == "force"):
        given["calibrated"] = False
    return {"name": name, "kind": kind, "unit": unit} | ({"column": key} if key != name else {}) | given


def _recorded_channels(file: DataFile) -> list[Tables]:
    tables = (file.recorded.setup or {}).get("channel") if isinstance(file, McapFile) else None
    return [
        {key: table[key] for key in ("name", "kind", "position", "plane", "on", "calibrated") if key in table}
        | {"unit": SI_UNITS.get(str(table.get("kind")), "")}
        for table in (tables if isinstance(tables, list) else [])
        if isinstance(table, dict)
    ]


def open_with(tables: Tables, record: Path, name: str | None, wanted: Sequence[str] = ()) -> DataFile:
    """Open a record as the [file] table says. A mistake in that is reported when the whole setup is checked."""
    options = File()
    with suppress(ValueError):
        options = File.model_validate(tables.get("file", {}))
    return open_file(record, options, wanted, name)


def with_signals(tables: Tables, record: Path, name: str | None, sensor: Mapping[str, Any]) -> Tables:
    """Return the tables with a channel for each signal. `sensor` holds what is known of `SENSOR_KEYS`."""
    chosen = sensor.get("column")
    file = open_with(tables, record, name, [chosen] if isinstance(chosen, str) else [])
    if not sensor and (recorded := _recorded_channels(file)):
        return tables | {"channel": recorded}
    columns = (
        pick_signals(file, name and name.rpartition("/")[2]) if chosen is None else parse_columns(file, chosen, name)
    )
    channels = [_channel(file, column, sensor) for column in columns]
    # Volts or counts will do, as the tension comes from the frequencies alone.
    pairs = zip(columns, channels, strict=True)
    if any(c.unit and t["kind"] in DIMENSIONS and not size_of(c.unit, DIMENSIONS[t["kind"]]) for c, t in pairs):
        tables = tables | {"file": {**tables.get("file", {}), "ignore_units": True}}
    return tables | {"channel": channels}
