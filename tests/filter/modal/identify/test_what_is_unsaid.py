"""Cables whose setups give little but length and mass: the interval must allow for what they leave out."""

import numpy as np
import pytest
from support.cables import EXACT, HANGER, codes, run, sensor, setup_of, stay
from support.hangers import clamped_frequencies
from taut.config import parse_setup
from taut.daq.simulator import simulate
from taut.filter.modal.identify.typed import estimate_from_frequencies

UNKNOWN = {"ends": "unknown"}
BLOW = [{"kind": "hammer", "position": 1.1, "start": 1.0, "amplitude": 300}]


def deviations_off(result, tension):
    return abs(result.tension - tension) / result.tension_sd


def typed(hertz, sd=0.002, **cable):
    setup = parse_setup({"cable": {"name": "c", **EXACT, **cable}, "channel": [sensor("a1", 1.0)]})
    return estimate_from_frequencies(setup, hertz, [sd] * len(hertz))


@pytest.mark.slow
@pytest.mark.parametrize(
    ("told", "widest"),
    [("unknown", 0.2), ("elastic", 0.2), (["pinned", "unknown"], 0.15), (["pinned", "clamped"], 0.015)],
)
def test_a_short_hanger_with_a_pin_and_a_socket(told, widest):
    setup = setup_of(HANGER, [sensor("a1", 0.7)], {"length": 4.0, "ends": told}, ends=["pinned", "clamped"], load=BLOW)
    result = run(setup, 6)[-1]
    assert deviations_off(result, 5e5) < 1.96 and result.tension_sd < widest * 5e5


@pytest.mark.slow
@pytest.mark.parametrize(
    "truth",
    [
        {"support": [{"position": 1.0, "stiffness": 1e9}]},
        {"support": [{"position": place, "stiffness": 2e6, "loss_factor": 0.2} for place in (1.4, 58.6)]},
        {"damper_position": 2.0, "damper_viscosity": 6e4},
    ],
    ids=["steel ring", "rubber rings", "oil damper"],
)
def test_a_fitting_near_an_end_that_is_left_out_lies_within_the_interval(truth):
    result = run(stay(UNKNOWN, [sensor("a1", 4.0)], ends="clamped", **truth), 60)[-1]
    assert deviations_off(result, 3e6) < 1.96 and result.tension_sd < 0.05 * 3e6
    assert next(iter(result.budget)) == "ends"


@pytest.mark.slow
def test_elastic_ends_rule_those_fittings_out():
    wide, narrow = (run(stay({"ends": ends}, ends="clamped"), 60)[-1] for ends in ("unknown", "elastic"))
    assert narrow.tension_sd < 0.6 * wide.tension_sd and deviations_off(narrow, 3e6) < 1.96


@pytest.mark.slow
def test_a_stated_damper_may_be_mostly_a_spring():
    rubber = [{"position": 2.4, "stiffness": 2e6, "loss_factor": 0.3}]
    setup = stay({"damper_position": 2.4}, [sensor("a1", 5.0)], support=rubber, damper_viscosity=0)
    result = run(setup, 90)[-1]
    assert deviations_off(result, 3e6) < 2.5 and result.tension_sd < 0.04 * 3e6


@pytest.mark.slow
def test_even_modes_alone_are_never_four_times_the_tension():
    loads = [{"kind": "wind", "modes": 24, "missing": list(range(1, 24, 2))}]
    samples = simulate(stay(load=loads, tension=4e6), 60).data
    result = run(stay(UNKNOWN), samples)[-1]
    assert result.tension is None and codes(result) & {"ambiguous", "implausible"}
    guessed = typed(4.303 * np.arange(1, 7), length=60, mass_per_length=60)
    assert guessed.tension is None and codes(guessed) & {"ambiguous", "implausible"}


@pytest.mark.parametrize("sd", [3e-5, 3e-3])
def test_what_unknown_ends_do_to_the_tension_cancels_between_two_readings(sd):
    tensions = [600, 594, 580, 560]
    results = [
        typed(clamped_frequencies(kn, range(1, 7)).round(4), sd, length=20, mass_per_length=15) for kn in tensions
    ]
    assert np.ptp([result.tension / (1e3 * kn) for result, kn in zip(results, tensions, strict=True)]) < 0.002
