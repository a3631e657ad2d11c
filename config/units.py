"""Units of measure: SI, gravitational metric and US customary."""

import re
import unicodedata
from collections.abc import Iterator
from dataclasses import dataclass
from numbers import Real
from typing import Annotated, Any, cast

from pydantic import BeforeValidator

GRAVITY = 9.80665
MAINS = (50.0, 60.0)  # Hz
MAINS_DRIFT = 0.003  # relative; a judgement of how closely a grid holds its frequency
Z95 = 1.96  # deviations to each side of a 95% interval
_LARGEST = 1e100  # beyond any quantity, and its square is still a number
NUMBER = r"([-+]?(?:\d+\.?\d*|\.\d+)(?:[eE][-+]?\d+)?)"  # a pattern with one group
_POUND = 0.45359237
_INCH = 0.0254
_POUND_FORCE = _POUND * GRAVITY

Powers = tuple[int, int, int]  # of mass, length and time

_UNITS: dict[Powers, dict[str, float]] = {
    (1, 0, 0): {"kg": 1, "g": 1e-3, "t": 1e3, "lb": _POUND, "lbm": _POUND, "slug": _POUND_FORCE / (12 * _INCH)},
    (0, 1, 0): {
        "m": 1, "km": 1e3, "cm": 1e-2, "mm": 1e-3, "um": 1e-6, "nm": 1e-9,
        "mil": _INCH / 1000, "in": _INCH, "ft": 12 * _INCH, "yd": 36 * _INCH,
    },
    (0, 0, 1): {"s": 1, "sec": 1, "ms": 1e-3, "us": 1e-6, "ns": 1e-9, "min": 60, "h": 3600, "d": 86400},
    (0, 0, -1): {"Hz": 1, "kHz": 1e3},
    (0, 1, -2): {"gal": 1e-2, "Gal": 1e-2},
    (1, 1, -2): {
        "N": 1, "mN": 1e-3, "daN": 10, "kN": 1e3, "MN": 1e6, "gf": 1e-3 * GRAVITY, "kgf": GRAVITY, "tf": 1e3 * GRAVITY,
        "lbf": _POUND_FORCE, "kip": 1e3 * _POUND_FORCE, "kips": 1e3 * _POUND_FORCE,
    },
    (1, -1, -2): {
        "Pa": 1, "kPa": 1e3, "MPa": 1e6, "GPa": 1e9,
        "psi": _POUND_FORCE / _INCH**2, "ksi": 1e3 * _POUND_FORCE / _INCH**2,
    },
}  # fmt: skip
_GRAVITIES = {"g": GRAVITY, "G": GRAVITY, "mg": 1e-3 * GRAVITY, "ug": 1e-6 * GRAVITY}
_SHARES = {"": 1, "%": 100, "‰": 1000}
_WEIGHTS = {"kg": "kgf", "t": "tf", "lb": "lbf"}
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
MASS = Dimension("mass", (1, 0, 0), "kg, g or lb")
STIFFNESS = Dimension("stiffness", (1, 0, -2), "N/m, kN/mm or kip/in")
MASS_PER_LENGTH = Dimension("mass per length", (1, -1, 0), "kg/m or lb/ft")
RIGIDITY = Dimension("flexural rigidity", (1, 3, -2), "N*m^2, tf*m^2 or kip*in^2")
MOMENT = Dimension("moment", (1, 2, -2), "N*m or kip*ft")
VISCOSITY = Dimension("damper viscosity", (1, 0, -1), "N*s/m or kN*s/m")
DURATION = Dimension("time", (0, 0, 1), "s, ms, min, h or d")
FREQUENCY = Dimension("frequency", (0, 0, -1), "Hz or kHz")


def plain_unit(unit: str) -> str:
    """Return the ASCII spelling: m/s² is m/s2, and µm is um."""
    composed = unicodedata.normalize("NFKC", unit)
    return composed.translate(str.maketrans("μ−∕·⋅・×", "u-/****")).replace("**", "^").strip()


def in_usual_case(unit: str) -> str:
    """Return a unit in capitals in its usual case: KG/M is kg/m. Mn stays, as it could be mN or MN."""

    def usual(match: re.Match[str]) -> str:
        fitting = [name for name in _NAMES if name.casefold() == match[0].casefold()]
        return fitting[0] if len(fitting) == 1 and match[0] != "G" else match[0]

    return re.sub(r"[A-Za-z]+", usual, unit)


def _factors(unit: str) -> Iterator[tuple[str, int]]:
    """Yield each name in a unit with its power."""
    for depth, part in enumerate(unit.split("/")):
        part = re.sub(r"(?<=[Nfp])(?=(?:[mc]?m|in|ft)\^?\d?$)", "*", part.strip())  # kNm2 is kN*m2
        factors = re.split(r"[*.\s]+|-(?=[A-Za-z])", part.removeprefix("(").removesuffix(")"))
        if depth and len(factors) > 1 and not part.startswith("("):
            raise ValueError(f'"{unit}" can be read in two ways; put what is divided by in brackets')
        for factor in factors:
            match = re.fullmatch(r"([A-Za-z]+)(?:\^?(-?\d))?", factor)
            name, power = (match[1], int(match[2] or 1)) if match else (factor, 1)
            yield name, -power if depth else power


def parse_unit(unit: str) -> tuple[float, Powers] | None:
    """Return the size in SI units and the dimension, or None if the unit is not known."""
    size = 1.0
    powers = (0, 0, 0)
    for name, power in _factors(plain_unit(unit)):
        if name not in _NAMES:
            return None
        factor_size, (mass, length, time) = _NAMES[name]
        size *= factor_size**power
        powers = (powers[0] + power * mass, powers[1] + power * length, powers[2] + power * time)
    return size, powers


def unit_size(unit: str, dimension: Dimension) -> float:
    """Return how many SI units one `unit` is."""
    if dimension is ACCELERATION and plain_unit(unit) in _GRAVITIES:
        return _GRAVITIES[plain_unit(unit)]
    parsed = parse_unit(unit)
    if parsed is None:
        raise ValueError(f'unknown unit "{unit}"; for {dimension.name} use {dimension.examples}')
    size, powers = parsed
    if powers == dimension.powers:
        return size
    advice = f"use {dimension.examples}"
    for mass, weight in _WEIGHTS.items():
        for wrong, right in ((mass, weight), (weight, mass)):
            meant = re.sub(rf"\b{wrong}\b", right, unit)
            if (other := parse_unit(meant)) and other[1] == dimension.powers:
                advice = f'{mass} is a mass and {weight} a force: did you mean "{meant}"?'
    raise ValueError(f'"{unit}" is not a unit of {dimension.name}; {advice}')


def to_si(value: Any, dimension: Dimension) -> float:
    """Return a value in SI units. A bare number is SI already, and a string carries its unit."""
    number = value
    if isinstance(value, str):
        text = plain_unit(value)
        if re.match(r"[-+]?[\d.]+[, ]\d", text):
            raise ValueError(f'write the number in "{value}" with a decimal point and no thousands separator')
        if match := re.fullmatch(rf"{NUMBER}\s*(.*)", text):
            number = float(match[1]) * (unit_size(match[2], dimension) if match[2] else 1)
    if isinstance(number, bool) or not isinstance(number, Real) or not -_LARGEST < cast(float, number) < _LARGEST:
        raise ValueError(f"give a number in SI units, or a number and a unit in quotes ({dimension.examples})")
    return float(number)


def has_unit(value: Any) -> bool:
    """Return whether a value for `to_si` is more than a bare number."""
    return isinstance(value, str) and not re.fullmatch(NUMBER, plain_unit(value))


def to_share(value: Any, whole: float | None = None, dimension: Dimension | None = None) -> Any:
    """Return the share in "1%", or in "5 mm" if there is a `whole`. What is no text is passed on."""
    if not isinstance(value, str):
        return value
    match = re.fullmatch(rf"(?:±|\+/?-)?\s*{NUMBER}\s*([^\d,].*)?", plain_unit(value))
    if match and (match[2] or "") in _SHARES:
        return float(match[1]) / _SHARES[match[2] or ""]
    if match and whole and dimension:
        return float(match[1]) * unit_size(match[2], dimension) / whole
    amount = f", or an amount in {dimension.examples}" if whole and dimension else ""
    raise ValueError(f'give a share, like "0.5%" or 0.005{amount}')


def in_units_of(dimension: Dimension) -> BeforeValidator:
    """Return the annotation that lets a setup key carry a unit."""
    return BeforeValidator(lambda value: to_si(value, dimension))


Share = Annotated[float, BeforeValidator(lambda value: to_share(value))]
Length = Annotated[float, in_units_of(LENGTH)]
Acceleration = Annotated[float, in_units_of(ACCELERATION)]
Force = Annotated[float, in_units_of(FORCE)]
Mass = Annotated[float, in_units_of(MASS)]
Stiffness = Annotated[float, in_units_of(STIFFNESS)]
MassPerLength = Annotated[float, in_units_of(MASS_PER_LENGTH)]
Rigidity = Annotated[float, in_units_of(RIGIDITY)]
Moment = Annotated[float, in_units_of(MOMENT)]
Viscosity = Annotated[float, in_units_of(VISCOSITY)]
Duration = Annotated[float, in_units_of(DURATION)]
Frequency = Annotated[float, in_units_of(FREQUENCY)]
