"""What is typed into a cell. It is read as a pasted table's cell is, and kept as it was understood."""

import re
from collections.abc import Mapping
from contextlib import suppress

from .....config import UserError, parse_setup
from .....config.errors import SetupError
from .....config.loading.bridge import CABLE_COLUMNS
from .....config.loading.cable_table import TableRow, holds_amounts
from .....config.tables.numbers import readings, split_amount, without_plus_minus
from .....config.tables.units import powers_of, usual_unit
from .....config.units import FORCE, LENGTH, MASS_PER_LENGTH, to_si
from .....filter.plausibility import BREAKING_WAVE_SPEED
from ...record.signals import ANY_SENSOR
from ...survey.table.cells import cable_keys
from ...survey.table.known_force import KNOWN_FORCE, force_in
from .cells import cells_of

# These tell 9,311 from 9311. Each is a judgement, and far from both readings of any real value.
_LONGEST = 1500.0  # m
_HEAVIEST = 1000.0  # kg/m
_SLOWEST_WAVE = 20.0  # m/s
_ANY_CABLE = {"name": "cable", "length": 1e4, "mass_per_length": 1.0}
_WITH_COMMA = re.compile(r"\d[\d.]*,\d[\d.,]*(?: ?[^\s;]*)")
FIELD_LABELS = {  # as the page has them
    "name": "Name", "length": "Free length", "mass_per_length": "Mass", "ends": "Ends", "target_tension": "Design",
    "length_tolerance": "Length tolerance", "mass_tolerance": "Mass tolerance", "position": "Sensor from end A",
    "damper_position": "Damper from end A", "ei": "EI, if known", "tension_guess": "Rough tension",
    "axial_stiffness": "EA, for sag", "incline_deg": "Incline", "diameter": "Diameter", "rate": "Sampling rate",
    "type": "Type", "known_force": "Known force", "known_force_tolerance": "Its tolerance",
}  # fmt: skip


def _is_credible(key: str, number: float, unit: str, cells: Mapping[str, str]) -> bool:
    amount, powers = f"{number!r} {usual_unit(unit)}", powers_of(unit)
    with suppress(KeyError, ValueError):
        if powers == LENGTH.powers or (key == "length" and not unit):
            return to_si(amount, LENGTH) < _LONGEST
        if key == "mass_per_length":
            return to_si(amount, MASS_PER_LENGTH) < _HEAVIEST
        if key in ("target_tension", "tension_guess", "known_force"):
            squared_speed = to_si(amount, FORCE) / to_si(cells["mass_per_length"], MASS_PER_LENGTH)
            return _SLOWEST_WAVE**2 < squared_speed < BREAKING_WAVE_SPEED**2
    return abs(number) < 100 if unit == "%" or key in ("incline_deg", "temperature") else True


def _with_point(key: str, text: str, decimal: str | None, cells: Mapping[str, str]) -> str:
    """Return an amount with a decimal point. Of the two readings of 9,311, only one may be credible."""
    written, unit = split_amount(text) or ("", "")
    found = readings(written)
    if "," not in written or not found:
        return text
    credible = {mark: number for mark, number in found.items() if _is_credible(key, number, unit, cells)} or found
    if len(set(credible.values())) > 1 and not decimal:
        raise UserError(f"{text} can be read in two ways; type {found['.']:.15g} or {found[',']:.15g}")
    return f"{credible.get(decimal or '', next(iter(credible.values()))):.15g} {unit}".rstrip()


def _check(key: str, row: TableRow) -> None:
    try:
        keys = cable_keys(row) if key in CABLE_COLUMNS else row.values([key])
    except UserError:
        raise UserError(f'"{row.cells[key]}" is not a number') from None
    if key == KNOWN_FORCE:
        force_in(row, row.cells[key])
    try:
        if key in CABLE_COLUMNS:
            parse_setup({"cable": _ANY_CABLE | keys} | ANY_SENSOR)
    except SetupError as error:
        if error.mistake.key == key:
            raise UserError(error.mistake.words) from None


def understood(key: str, typed: str, decimal: str | None, cells: Mapping[str, str]) -> str:
    """Return the cell to keep. Raise UserError for what its column cannot hold. `cells` are the line's others."""
    text = " ".join(typed.split())
    try:
        if key == "fittings":
            return _WITH_COMMA.sub(lambda match: _with_point(key, match[0], decimal, cells), text)
        if not text or not (holds_amounts(key) or key == "ends"):
            return text
        if key != "ends":
            text = _with_point(key, without_plus_minus(text) if key.endswith("tolerance") else text, decimal, cells)
        if key == "temperature":
            return text
        _check(key, row := TableRow(0, {key: text}, {}, None, has_points=True))
    except UserError as error:
        raise UserError(f"“{FIELD_LABELS.get(key, key)}” was not changed: {error}") from None
    return cells_of(row)[key]


def shows_decimal_comma(key: str, typed: str) -> bool:
    written, _ = split_amount(without_plus_minus(typed)) or ("", "")
    return holds_amounts(key) and readings(written).keys() == {","}
