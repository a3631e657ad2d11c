"""Volts, amperes, and sensitivities as calibration sheets print them."""

import re
from typing import Annotated, Any

from pydantic import BeforeValidator

from .units import NUMBER, Dimension, plain_unit, to_si, unit_size

_PREFIXES = {"": 1.0, "m": 1e-3, "u": 1e-6, "k": 1e3}


def _electrical(symbols: str, example: str) -> BeforeValidator:
    def parse(value: Any) -> Any:
        if not isinstance(value, str):
            return value
        match = re.fullmatch(rf"{NUMBER}\s*([muk]?)(?:{symbols})", plain_unit(value))
        if not match:
            raise ValueError(f'cannot read "{value}"; write it like "{example}"')
        return float(match[1]) * _PREFIXES[match[2]]

    return BeforeValidator(parse)


Voltage = Annotated[float, _electrical("V", "1.5 V")]
Current = Annotated[float, _electrical("A", "2 mA")]
Resistance = Annotated[float, _electrical("[oO]hms?|Ω", "350 ohm")]


def sensitivity_in_si(text: str, dimension: Dimension, bridge: bool) -> float:
    """Return volts for each SI unit; for a bridge, volts for each volt of excitation and each SI unit."""
    unit = dimension.examples.split(",")[0]
    example = f"2 mV/V at 500 {unit}" if bridge else f"10 mV/({unit})" if "/" in unit else f"10 mV/{unit}"
    if "pC" in text:
        raise ValueError(f'"{text}" is a charge; multiply it by the charge amplifier\'s gain to give "{example}"')
    text = re.sub(r"\blbs?\b", "lbf", plain_unit(text))  # sheets for force sensors print lb
    text = re.sub(r"\bms\^?-([12])", r"m/s^\1", text)  # and some for accelerometers print ms⁻²
    if bridge and (match := re.fullmatch(rf"{NUMBER}\s*([mu]?)V/V\s*(?:at|@)\s*(.+)", text)):
        per = to_si(match[3], dimension)
    elif not bridge and (match := re.fullmatch(rf"{NUMBER}\s*([mu]?)V\s*/(?!\s*V)\s*\(?(.+?)\)?", text)):
        per = unit_size(match[3], dimension)
    else:
        hint = ', or set sensor = "bridge"' if "V/V" in text and not bridge else ""
        raise ValueError(f'cannot read "{text}"; write it like "{example}"{hint}')
    if per <= 0:
        raise ValueError(f'the capacity in "{text}" must be above 0')
    return float(match[1]) * _PREFIXES[match[2]] / per
