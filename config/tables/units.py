"""Units as a table's headings and cells have them, with the scales of temperature."""

import re
import unicodedata
from contextlib import suppress
from typing import Any, Literal

from ..units import Powers, in_usual_case, parse_unit
from .numbers import readings, split_amount

COLDEST = -70.0  # °C; beyond these two a reading is a code for "no value", or a broken lead
HOTTEST = 90.0
Degrees = Literal["C", "F", "K"]
_DEGREE = r"(?:°|o|deg(?:rees?|\.)?)?[ _]?"  # the ordinal sign º is an o once it is normalised
_SCALES: dict[Degrees, str] = {"C": "c|celsius|centigrade", "F": "f|fahrenheit", "K": "k|kelvins?"}


def _powers(unit: str) -> Powers | None:
    with suppress(ValueError):
        if parsed := parse_unit(unit):
            return parsed[1]
    return None


def usual_unit(unit: str) -> str:
    """Return the unit as a setup would spell it: KN is kN. One that is right as it stands, as Nm is, stays."""
    return unit if _powers(unit) else in_usual_case(unit)


def powers_of(unit: str) -> Powers | None:
    """Return the dimension, or None if this is no unit."""
    return _powers(usual_unit(unit))


def degrees_in(unit: str | None) -> Degrees | None:
    """Return the scale that a unit such as °F, deg C or kelvin names."""
    plain = unicodedata.normalize("NFKC", unit or "").strip().lower()
    return next((scale for scale, names in _SCALES.items() if re.fullmatch(f"{_DEGREE}({names})", plain)), None)


def to_celsius(value: Any, unit: Degrees) -> Any:
    """Convert a number or an array."""
    return (value - 32) / 1.8 if unit == "F" else value - 273.15 if unit == "K" else value


def read_celsius(cell: str, unit: str = "") -> float | None:
    """Return a cell's temperature, whose own unit goes before its column's. None for "mild", or for -999."""
    written, own = split_amount(cell) or ("", "")
    scale = degrees_in((unit or "C") if re.fullmatch(_DEGREE, own.lower()) else own)
    degrees = min(readings(written).values(), key=abs, default=None)  # no temperature has thousands
    if scale is None or degrees is None:
        return None
    celsius = to_celsius(degrees, scale)
    return celsius if COLDEST < celsius < HOTTEST else None
