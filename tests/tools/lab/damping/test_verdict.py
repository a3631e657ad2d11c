"""A verdict respects the interval, and the amplitudes that are required."""

import pytest
from hypothesis import given
from hypothesis import strategies as st
from taut.filter.decay.cable.curve import FADING_DRIVE, CurvePoint, FreeDecay
from taut.tools.lab.damping.verdict import Requirement, judge


def point(millimetres, decrement, sd=0.001):
    return CurvePoint(millimetres and millimetres / 1e3, None, decrement, sd, 1.0, 0.0, 1.0)


def decay(*curve, whole=(0.05, 0.0005), stuck=None, is_flat=False, warnings=()):
    return FreeDecay(1, 1.0, 0.0, 9.0, *whole, curve, stuck, is_flat, "a1", "in", warnings)


FLAT = decay(point(100, 0.05, 0.003), point(50, 0.05, 0.003), is_flat=True)
FRICTION = decay(point(200, 0.02), point(100, 0.035), point(50, 0.05), stuck=point(15, 0.008, 0.003))


@pytest.mark.parametrize(
    ("least", "result"), [(0.0489, "pass"), (0.0492, "undecided"), (0.0509, "undecided"), (0.0511, "fail")]
)
def test_a_flat_curve_is_judged_by_the_whole_decay_s_interval(least, result):
    assert judge(FLAT, Requirement(least)).result == result


def test_a_scruton_number_carries_the_uncertainty_of_the_mass():
    assert judge(FLAT, Requirement(0.0485, 10.0, 0.02)).result == "undecided"


@pytest.mark.parametrize(
    ("least", "above", "below", "result"),
    [
        (0.015, None, None, "fail"),  # where it sticks
        (0.015, 0.05, None, "pass"),
        (0.015, 0.03, None, "undecided"),  # it sticks somewhere between 15 and 50 mm
        (0.03, 0.05, None, "fail"),
        (0.03, 0.05, 0.1, "pass"),
        (0.03, 0.06, 0.08, "pass"),
        (0.015, 0.05, 0.4, "undecided"),  # it never swung so far
        (0.015, 0.3, None, "undecided"),
    ],
)
def test_a_curve_must_meet_the_requirement_at_every_amplitude(least, above, below, result):
    assert judge(FRICTION, Requirement(least, above=above, below=below)).result == result


def test_what_is_not_known_is_not_passed():
    unplaced = decay(point(None, 0.05), is_flat=True)
    assert judge(unplaced, Requirement(0.01)).result == "pass"
    assert judge(unplaced, Requirement(0.01, above=0.02)).result == "undecided"
    assert judge(FLAT, Requirement(0.01, above=0.5)).result == "undecided"
    assert judge(decay(point(9, 0.05), warnings=(FADING_DRIVE,)), Requirement(0.01)).result == "undecided"


@given(st.floats(0.001, 0.1), st.floats(1, 2), st.none() | st.floats(0.005, 0.3))
def test_a_stricter_requirement_never_gets_a_better_verdict(least, factor, above):
    ranks = ["fail", "undecided", "pass"]
    mild, strict = (judge(FRICTION, Requirement(each, above=above)).result for each in (least, factor * least))
    assert ranks.index(strict) <= ranks.index(mild)
