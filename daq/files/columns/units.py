"""Units as files spell them."""

import re
from contextlib import suppress
from functools import lru_cache

from ....config.units import ACCELERATION, FORCE, Dimension, parse_unit, plain_unit, unit_size

FULL_SCALE = "full scale"  # the unit of a sound file
VOLTS = {"V": 1.0, "mV": 1e-3}
_SPELLINGS = {
    "second": "s", "sec": "s", "sek": "s", "秒": "s", "millisecond": "ms", "msec": "ms", "milli": "ms", "ミリ秒": "ms",
    "毫秒": "ms", "microsecond": "us", "usec": "us", "micro": "us", "微秒": "us", "nanosecond": "ns", "nsec": "ns",
    "nano": "ns", "ns": "ns", "minute": "min", "hour": "h", "day": "d", "newton": "N", "meter": "m", "metre": "m",
    "millimeter": "mm", "millimetre": "mm", "inch": "in", "inche": "in", "g'": "g", "pound": "lbf", "volt": "V",
    "millivolt": "mV", "kn": "kN", "dan": "daN", "n": "N", "v": "V", "mv": "mV", "hz": "Hz", "hertz": "Hz",
    "赫兹": "Hz", "khz": "kHz", "sps": "Hz", "ksps": "kHz",
}  # fmt: skip
_SAMPLES_A_SECOND = re.compile(r"(k?)(?:S|Sa|[Ss]amples?|[Ss]cans?)/s(?:ec(?:ond)?)?")
_UNCALIBRATED = {"count", "counts", "lsb", "raw", "adc", "bit", "bits"}
_NO_UNIT = {"", "-", "none", "n/a", "1"}


def clean_unit(label: str | None) -> str | None:
    """Return a file's unit without brackets or padding; None if it says nothing."""
    label = (label or "").strip()
    label = label[1:-1].strip() if label[:1] + label[-1:] in ("()", "[]", "（）") else label
    label = label.partition(" since ")[0]  # as netCDF gives times
    return None if label.casefold() in _NO_UNIT else label


@lru_cache(maxsize=1024)
def standard_unit(label: str) -> str:
    """Return a file's unit as a setup would spell it.

    Its letter case counts only where it makes another unit, as in MN.
    """
    label = plain_unit(label)
    if (spelt := _SPELLINGS.get(label.casefold()) or _SPELLINGS.get(label.casefold().removesuffix("s"))) is not None:
        return spelt
    if rate := _SAMPLES_A_SECOND.fullmatch(label):
        return f"{rate[1]}Hz"
    return label if _is_known(label) or not _is_known(label.lower()) else label.lower()


def _is_known(unit: str) -> bool:
    with suppress(ValueError):
        return parse_unit(unit) is not None or bool(unit_size(unit, ACCELERATION))
    return False


def is_unit(label: str) -> bool:
    unit = standard_unit(label)
    return unit in VOLTS or _is_known(unit)


def is_uncalibrated(label: str) -> bool:
    return label.casefold() in _UNCALIBRATED


def size_of(label: str | None, dimension: Dimension) -> float | None:
    """Return a file's unit in SI units, if it is one of this dimension."""
    unit = standard_unit(label or "")
    if dimension is FORCE and unit in ("kg", "lb"):  # as load cells are marked
        unit += "f"
    try:
        return unit_size(unit, dimension)
    except ValueError:
        return None


def conversion(label: str, to: str) -> float | None:
    """Return the factor from one unit to another of the same kind."""
    one, other = standard_unit(label), standard_unit(to)
    if one == other:
        return 1.0
    if one in VOLTS and other in VOLTS:
        return VOLTS[one] / VOLTS[other]
    if (size := size_of(one, ACCELERATION)) and (other_size := size_of(other, ACCELERATION)):
        return size / other_size
    with suppress(ValueError):
        if (first := parse_unit(one)) and (second := parse_unit(other)) and first[1] == second[1]:
            return first[0] / second[0]
    return None
