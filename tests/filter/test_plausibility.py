"""A tension that no steel could bear, and a mass that no cable has."""

import numpy as np
import pytest
from taut.config import parse_setup
from taut.daq.simulator import simulate
from taut.filter import Estimator
from taut.filter.modal.identify.typed import estimate_from_frequencies
from taut.filter.plausibility import vetted
from taut.stream import Estimate, Mode, Notice, Rival, Stretch
from taut.stream.messages.wire import setup_map

CHANNEL = {"name": "a1", "kind": "acceleration", "unit": "m/s^2"}
TENSION, FIRST = 4e6, (4e6 / 60) ** 0.5 / 240


def stay(**keys):
    cable = {"name": "S", "length": 120, "mass_per_length": 60, "ends": "pinned"} | keys
    truth = {"tension": TENSION, "ei": 3e5, "load": [{"kind": "wind", "modes": 12}]}
    return parse_setup({"cable": cable, "channel": [CHANNEL], "simulator": truth})


def as_read(setup, faster=1):
    """The estimate of a string with the stay's frequencies, at the length and mass of this setup."""
    cable = setup.cable
    tension = cable.mass_per_length * (2 * cable.length * faster * FIRST) ** 2
    modes = (Mode(1, FIRST, 0.002, scruton=9.0),)
    return vetted(Estimate("S", 1.0, "tracking", tension, 1e4, 8e5, 1e4, modes, budget={"noise": 1e4}), cable)


@pytest.mark.parametrize(
    ("keys", "faster", "cause"),
    [
        ({"length": 394}, 1, "likely that the length is in feet"),
        ({"length": 120_000}, 1, "likely that the length is in mm"),
        ({"mass_per_length": 589}, 1, "weight in N/m, which would be 60.1 kg/m"),
        ({"mass_per_length": "589"}, 1, "weight in N/m"),
        ({"mass_per_length": 589, "tension_guess": TENSION}, 1, "weight in N/m"),
        ({"length": 394, "tension_guess": TENSION}, 1, "feet"),
        ({"length": "394 m"}, 1, "feet"),
        ({}, 10, "likely that the sampling rate is wrong"),
        ({}, 2.2, "only the even modes"),
    ],
)
def test_a_slip_gives_no_tension_and_names_its_cause(keys, faster, cause):
    result = as_read(stay(**keys), faster)
    assert (result.tension, result.tension_sd, result.ei, result.ei_sd, result.budget) == (None, None, None, None, {})
    assert result.warnings[0].code == "implausible" and cause in result.warnings[0].message
    assert result.modes == (Mode(1, FIRST, 0.002, no_amplitude="no-mode"),)


@pytest.mark.parametrize(
    "keys",
    [
        {},
        {"mass_per_length": "589 kg/m"},
        {"mass_per_length": "400 lb/ft"},
        {"mass_per_length": 589, "tension_guess": "30 MN"},
        {"length": 394, "tension_guess": "60 MN"},
    ],
)
def test_a_unit_or_a_guess_lets_an_unusual_cable_through_even_once_it_is_published(keys):
    for setup in (stay(**keys), parse_setup(setup_map(stay(**keys)))):
        result = as_read(setup)
        assert result.tension and not result.warnings and result.assumed == ("length", "mass")


def test_a_slip_leaves_no_tension_among_the_rivals_or_the_stretches():
    unsure = Estimate("S", 1.0, "searching", rivals=(Rival(36e6, 0.5), Rival(9e6, 0.4)))
    result = vetted(unsure, stay().cable)
    assert not result.rivals and result.warnings[0].code == "implausible"
    stretches = (Stretch(0, 1, 4e7, 1e4), Stretch(1, 2, 5e7, 1e4))
    moved = Estimate("S", 2.0, "tracking", 5e7, 1e4, warnings=(Notice("changed", ""),), stretches=stretches)
    result = vetted(moved, stay().cable)
    assert not result.stretches and [notice.code for notice in result.warnings] == ["implausible"]


@pytest.mark.parametrize("keys", [{"length": 394}, {"mass_per_length": 589}])
def test_records_and_typed_frequencies_are_both_held_to_it(keys):
    run = simulate(stay(), 60)
    estimator = Estimator(stay(**keys), run.rate)
    assert not any(estimate.tension for estimate in estimator.feed(run.data))
    typed = estimate_from_frequencies(stay(**keys), FIRST * np.arange(1, 6), [1e-3] * 5, [1, 2, 3, 4, 5])
    for result in (estimator.finish(), typed):
        assert result.tension is None and result.warnings[0].code == "implausible"
