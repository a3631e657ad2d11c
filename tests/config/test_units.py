import pint
import pytest
from hypothesis import given
from hypothesis import strategies as st
from taut.config import units
from taut.config.units import ACCELERATION, FORCE, LENGTH, MASS_PER_LENGTH, RIGIDITY, parse_unit, to_si

PINT = pint.UnitRegistry()
IN_PINT = {"lbm": "lb", "mil": "thou", "gal": "Gal", "tf": "metric_ton_force", "kips": "kip", "d": "day", "h": "hour"}
NAMES = sorted(units._NAMES)


def in_si(quantity):
    base = quantity.to_base_units()
    return base.magnitude, tuple(base.dimensionality[f"[{name}]"] for name in ("mass", "length", "time"))


@pytest.mark.parametrize("name", NAMES)
def test_each_unit_agrees_with_pint(name):
    size, powers = in_si(PINT.Quantity(1.0, IN_PINT.get(name, name)))
    assert parse_unit(name) == (pytest.approx(size, rel=1e-12), powers)


@given(st.lists(st.sampled_from(NAMES), min_size=3, max_size=3), st.integers(1, 4), st.sampled_from("*· ."))
def test_compound_units_agree_with_pint(names, power, times):
    a, b, c = (PINT.Quantity(1.0, IN_PINT.get(name, name)) for name in names)
    size, powers = in_si(a * b**power / c)
    assert parse_unit(f"{names[0]}{times}{names[1]}^{power}/{names[2]}") == (pytest.approx(size, rel=1e-12), powers)


@pytest.mark.parametrize(
    ("text", "dimension", "same"),
    [
        ("800mm", LENGTH, "0.8 m"),
        ("５ ｍ", LENGTH, "5 m"),
        ("3 µm", LENGTH, "3 um"),
        ("900 kip", FORCE, "900 kip"),
        ("2 g", ACCELERATION, "2 standard_gravity"),
        ("2 mg", ACCELERATION, "0.002 standard_gravity"),
        ("2 m/s²", ACCELERATION, "2 m/s**2"),
        ("2 in/s/s", ACCELERATION, "2 in/s**2"),
        ("0.38 g/m", MASS_PER_LENGTH, "0.38 g/m"),
        ("17 kNm2", RIGIDITY, "17 kN*m**2"),
        ("17 kip-in^2", RIGIDITY, "17 kip*in**2"),
        ("1.36e5 kgf·mm²", RIGIDITY, "1.36e5 kgf*mm**2"),
        ("200 GPa*cm**4", RIGIDITY, "200 GPa*cm**4"),
    ],
)
def test_quantities_as_engineers_write_them(text, dimension, same):
    assert to_si(text, dimension) == pytest.approx(in_si(PINT(same))[0], rel=1e-12)


@pytest.mark.parametrize(
    "text", ["1,5 kN", "1 200 kN", "5 ton", "5 KN", "kN", "1.2.3 N", "1e999 N", True, float("nan")]
)
def test_what_could_be_misread_is_refused(text):
    with pytest.raises(ValueError):
        to_si(text, FORCE)
