"""Units of measure: SI, gravitational metric and US customary."""

import math
import re
from dataclasses import dataclass
from typing import Annotated, Any

from pydantic import BeforeValidator

GRAVITY = 9.80665
_POUND, _INCH = 0.45359237, 0.0254

Powers = tuple[int, int, int]  # of mass, length and time

_UNITS: dict[Powers, dict[str, float]] = {
    (1, 0, 0): {"kg": 1, "g": 1e-3, "t": 1e3, "lb": _POUND, "lbm": _POUND, "slug": _POUND * GRAVITY / (12 * _INCH)},
    (0, 1, 0): {"m": 1, "km": 1e3, "cm": 1e-2, "mm": 1e-3, "um": 1e-6, "in": _INCH, "ft": 12 * _INCH},
    (0, 0, 1): {"s": 1, "ms": 1e-3, "min": 60, "h": 3600, "d": 86400},
    (0, 0, -1): {"Hz": 1, "kHz": 1e3},
    (0, 1, -2): {"gal": 1e-2, "Gal": 1e-2},
    (1, 1, -2): {
        "N": 1, "kN": 1e3, "MN": 1e6, "kgf": GRAVITY, "tf": 1e3 * GRAVITY,
        "lbf": _POUND * GRAVITY, "kip": 1e3 * _POUND * GRAVITY,
    },
}  # fmt: skip
_NAMES = {name: (float(size), powers) for powers, names in _UNITS.items() for name, size in names.items()}


@dataclass(frozen=True)
class Dimension:
    """A kind of quantity."""

    name: str
    powers: Powers
    examples: str


LENGTH = Dimension("length", (0, 1, 0), "m, mm, ft or in")
VELOCITY = Dimension("velocity", (0, 1, -1), "m/s, mm/s or in/s")
ACCELERATION = Dimension("acceleration", (0, 1, -2), "m/s^2, g or gal")
FORCE = Dimension("force", (1, 1, -2), "N, kN, kgf, tf, lbf or kip")
MASS = Dimension("mass", (1, 0, 0), "kg, t or lb")
MASS_PER_LENGTH = Dimension("mass per length", (1, -1, 0), "kg/m or lb/ft")
RIGIDITY = Dimension("flexural rigidity", (1, 3, -2), "N*m^2, tf*m^2 or kip*in^2")
MOMENT = Dimension("moment", (1, 2, -2), "N*m or kip*ft")
VISCOSITY = Dimension("damper viscosity", (1, 0, -1), "N*s/m or kN*s/m")
DURATION = Dimension("time", (0, 0, 1), "s, ms, min, h or d")
FREQUENCY = Dimension("frequency", (0, 0, -1), "Hz or kHz")


def unit_size(unit: str, dimension: Dimension) -> float:
    """How many SI units one `unit` is."""
    if dimension is ACCELERATION and unit.strip() in ("g", "G"):
        return GRAVITY
    size, powers = 1.0, (0, 0, 0)
    for depth, part in enumerate(unit.replace("²", "^2").split("/")):
        for factor in re.split(r"[*·\s]+", part.strip()):
            match = re.fullmatch(r"([A-Za-z]+)\^?(-?\d)?", factor)
            if not match or match[1] not in _NAMES:
                raise ValueError(f'unknown unit "{unit}"; for {dimension.name} use {dimension.examples}')
            power = int(match[2] or 1) * (-1 if depth else 1)
            factor_size, factor_powers = _NAMES[match[1]]
            size *= factor_size**power
            powers = tuple(a + power * b for a, b in zip(powers, factor_powers, strict=True))
    if powers != dimension.powers:
        raise ValueError(f'"{unit}" is not a unit of {dimension.name}; use {dimension.examples}')
    return size


def to_si(value: Any, dimension: Dimension) -> float:
    """A bare number is SI already; a string carries its unit."""
    if isinstance(value, str) and (match := re.fullmatch(r"\s*([-+]?[\d.]+(?:[eE][-+]?\d+)?)\s*(.*?)\s*", value)):
        value = float(match[1]) * (unit_size(match[2], dimension) if match[2] else 1)
    if isinstance(value, bool) or not isinstance(value, int | float) or not math.isfinite(value):
        raise ValueError(f"expected a number, or a string with a unit such as {dimension.examples}")
    return float(value)


def in_units_of(dimension: Dimension) -> BeforeValidator:
    """The annotation that lets a setup key carry a unit."""
    return BeforeValidator(lambda value: to_si(value, dimension))


Length = Annotated[float, in_units_of(LENGTH)]
Acceleration = Annotated[float, in_units_of(ACCELERATION)]
Force = Annotated[float, in_units_of(FORCE)]
Mass = Annotated[float, in_units_of(MASS)]
MassPerLength = Annotated[float, in_units_of(MASS_PER_LENGTH)]
Rigidity = Annotated[float, in_units_of(RIGIDITY)]
Moment = Annotated[float, in_units_of(MOMENT)]
Viscosity = Annotated[float, in_units_of(VISCOSITY)]
Duration = Annotated[float, in_units_of(DURATION)]
Frequency = Annotated[float, in_units_of(FREQUENCY)]
