"""What a column's name and unit say that it measures, where that is not a cable's motion."""

import re

from ....config.tables.units import degrees_in
from ....config.units import FREQUENCY
from .datafile import Column
from .names import simplified, words
from .settings import is_rate_key
from .units import size_of

_BOOKKEEPING = {
    "table", "result", "id", "quality", "status", "flag", "flags", "event", "marker", "checksum", "crc", "packet",
    "rssi", "accuracy", "valid",
}  # fmt: skip
# A word in a script without spaces counts wherever it stands in a name.
_STEADY = re.compile(
    r"\b(temp|temperat\w*|ptemp|tmp|humid\w*|rh|wind|batt\w*|v ?bat\w*|latitude|longitude|lat|lon|altitude|"
    r"freq|frequen[cz]\w*|hz|odr|length|mass|diameter|price|cost|amount|qty|quantity|"
    r"température|температура)\b|温度|溫度|気温|湿度|风速|風速|电量|电池|频率|周波数|온도"
)
_STEADY_UNITS = re.compile(r"(?i)% ?(rh)?|kg/m|lb/ft|[$€£¥]|eur|usd|gbp|dbm")
# The size of a vector is no signal: it has twice the frequencies.
_OTHER_SENSORS = re.compile(
    r"\b(abs|absolute|magnitude|norm|total|resultant|pressure|gyro\w*|gyr|angular|angle|rate|roll|pitch|yaw|"
    r"quat\w*|mag|magnet\w*)\b|角速度|角度|磁场|地磁気|四元数|气压|気圧"
)
_OTHER_UNITS = re.compile(r"(?i)°|deg|rad|dps|h?pa|[uµμ]t|(rad|deg|°)/s(ec)?")
_VALUE = re.compile(r"(measure|metric|sensor)?(value|val|reading)(double|float|num)?|wert|值|数值|値")


def _name_and_unit(column: Column) -> tuple[str, str]:
    """Return the words of its own name, and its unit, which stays in the name where taut does not know it."""
    own = f"{column.part} {column.key}" if is_value_name(column.key) else column.key or column.name
    bracketed = re.search(r"\(([^()]*)\)$", own)
    return " ".join(words(own)), column.unit or (bracketed[1] if bracketed else "")


def is_value_name(name: str) -> bool:
    """Return whether it is what a database calls the column of its readings."""
    return bool(_VALUE.fullmatch(simplified(name)))


def is_bookkeeping(column: Column) -> bool:
    """Return whether it tells about the rows, as a database's table number or a flag of quality does."""
    return not column.unit and bool(_BOOKKEEPING.intersection(words(column.key or column.name)[-1:]))


def is_steady(column: Column) -> bool:
    """Return whether it is of something that never swings with a cable, such as a temperature or a rate."""
    name, unit = _name_and_unit(column)
    if degrees_in(unit) or size_of(unit, FREQUENCY) or _STEADY_UNITS.fullmatch(unit):
        return True
    return is_bookkeeping(column) or bool(_STEADY.search(name)) or (is_rate_key(name) and not _has_own_words(name))


def _has_own_words(name: str) -> bool:
    """Return whether more is in a name than a setting's, as in "rate x" or "dt 2"."""
    return any(len(word) == 1 or word.isdigit() for word in name.split()[1:])


def is_other_sensor(column: Column) -> bool:
    """Return whether it is what loggers and phones store beside the motion, which may yet swing with the cable."""
    name, unit = _name_and_unit(column)
    return bool(_OTHER_SENSORS.search(name) or _OTHER_UNITS.fullmatch(unit))
