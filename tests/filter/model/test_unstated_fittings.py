"""The string's formula for a fitting near an end, against the simulator's finite elements."""

import numpy as np
import pytest
from support.cables import stay
from taut.daq.simulator import Specimen
from taut.filter.model import unstated_fittings

LENGTH, TENSION, MASS, INSET, MODES = 60.0, 3e6, 60.0, 1.8, 8
SLENDER = {"ei": 300.0, "ends": "pinned", "damping": 0.0}


@pytest.mark.parametrize(
    ("sizes", "truth"),
    [
        ({"stiffness": 0.7}, {"support": [{"position": INSET, "stiffness": 0.7 * TENSION / INSET}]}),
        ({"stiffness": 300.0}, {"support": [{"position": INSET, "stiffness": 300 * TENSION / INSET}]}),
        ({"mass": 0.5}, {"weight": [{"position": INSET, "mass": 0.5 * MASS * INSET}]}),
        ({"viscosity": 4.0}, {"damper_position": INSET, "damper_viscosity": 4 * (TENSION * MASS) ** 0.5}),
    ],
    ids=["soft ring", "steel ring", "weight", "damper"],
)
def test_a_fitting_shifts_the_modes_as_finite_elements_say(sizes, truth):
    ranges = {"stiffness": unstated_fittings.NONE} | {name: (size, size) for name, size in sizes.items()}
    if "viscosity" in sizes:
        ranges["stiffness"] = (1e-5, 1e-5)
    fitting = unstated_fittings.Fitting(1.0, (1.0, 1.0), at_both_ends=False, **ranges)
    effect = unstated_fittings._effect(fitting, INSET / LENGTH, np.pi * np.arange(1, MODES + 1), 1)
    bare, fitted = Specimen(stay(**SLENDER)).modes(MODES), Specimen(stay(**SLENDER, **truth)).modes(MODES)
    assert effect.mean == pytest.approx(np.log(fitted[0] / bare[0]), rel=0.12, abs=2e-4)
    assert effect.damping == pytest.approx(np.median(fitted[1]), rel=0.15, abs=1e-5)


def test_described_ends_have_no_fittings_and_two_ends_have_twice_a_ring_s_effect():
    orders = np.arange(1.0, 5)
    (none,), one, two = (unstated_fittings.effects_of_fittings(LENGTH, orders, ends) for ends in range(3))
    assert none.share == 1 and not none.mean.any()
    assert two[1].mean == pytest.approx(2 * one[1].mean)
