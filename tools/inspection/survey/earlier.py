"""The tensions that a survey is compared with."""

from dataclasses import dataclass
from pathlib import Path
from typing import NamedTuple

from ....config import UserError
from ....config.loading.cable_table import TableRow
from ....config.schema.cable import Cable, former_meaning
from ....config.tables.headings import by_aliases
from ....config.tables.units import read_celsius
from ....config.units import FORCE, LENGTH, MASS_PER_LENGTH, to_si
from ....filter.alarms.rules import TensionReading
from .finding import FORMAT
from .table.reader import read_any

_FORCES = ("tension", "tension_sd", "repeat_sd", "assumed_sd")
_MEASURED = (*_FORCES, "temperature")
_NAMES = dict.fromkeys(("cable", "stay", "hanger", "cable_no.", "cable_id"), "name")
_FORCE_NAMES = dict.fromkeys(("force", "measured_force", "measured_tension", "lift_off_force"), "tension")


class Inputs(NamedTuple):
    """What two surveys must have in common for their errors to cancel."""

    length: float
    mass_per_length: float
    ends: str
    fittings: str

    @classmethod
    def of(cls, cable: Cable) -> "Inputs":
        return cls(cable.length, cable.mass_per_length, cable.ends_in_words, cable.fittings_in_words)


@dataclass(frozen=True)
class Earlier:
    reading: TensionReading
    inputs: Inputs | None  # if it states them
    is_simulated: bool = False
    date: str | None = None
    temperature: float | None = None  # °C


def _keys(headings: list[str]) -> list[tuple[str, str]]:
    """Return each heading's key and unit. Another word for a key counts only if the table does not spell that."""
    spelt = {key for key, _ in by_aliases({})(headings)}
    aliases = _NAMES | _FORCE_NAMES
    first = {aliases[word]: word for word in reversed(aliases) if word in spelt and aliases[word] not in spelt}
    return by_aliases({word: key for key, word in first.items()}, _MEASURED)(headings)


def read_earlier(path: Path) -> dict[str, Earlier]:
    """Read a survey's CSV or workbook, or any table with a name and a tension, as from lift-off tests."""
    found = {}
    columns = ("format", "name", *_FORCES, *Inputs._fields, "warnings", "date", "temperature")
    for row in read_any(path, columns, _keys, {})[0].rows:
        try:
            if _format_of(row) > FORMAT:
                raise ValueError("a newer taut wrote this survey; upgrade")
            if {"name", "tension"} <= row.cells.keys():
                if row.cells["name"] in found:
                    raise ValueError(f'"{row.cells["name"]}" is there twice; keep one')
                found[row.cells["name"]] = _earlier_of(row)
        except ValueError as error:
            raise UserError(f"{path}: line {row.line}: {error}") from None
    if not found:
        raise UserError(f'{path}: it holds no tensions; give the CSV of a survey, or columns "name" and "tension [kN]"')
    return found


def _format_of(row: TableRow) -> int:
    stated = row.cells.get("format", "")
    return int(stated) if stated.isdecimal() else 1


def _earlier_of(row: TableRow) -> Earlier:
    tension, sd, repeat, assumed_sd = (to_si(row.amount(key), FORCE) if key in row.cells else None for key in _FORCES)
    if not tension or tension < 0:
        raise ValueError("the tension must be above 0")
    whole, own = ((sd or 0.0) / tension) ** 2, ((repeat or sd or 0.0) / tension) ** 2
    assumed = ((assumed_sd or 0.0) / tension) ** 2
    reading = TensionReading(tension, own, max(whole - own - assumed, 0.0), assumed)
    inputs = None
    if {"length", "mass_per_length", "ends"} <= row.cells.keys():
        length, mass = to_si(row.amount("length"), LENGTH), to_si(row.amount("mass_per_length"), MASS_PER_LENGTH)
        ends = former_meaning(row.cells["ends"]) if _format_of(row) == 1 else row.cells["ends"]
        inputs = Inputs(length, mass, ends, row.cells.get("fittings", "none"))
    is_simulated = "simulated" in row.cells.get("warnings", "").split()
    temperature = read_celsius(row.cells.get("temperature", ""), row.units.get("temperature", ""))
    return Earlier(reading, inputs, is_simulated, row.cells.get("date"), temperature)
