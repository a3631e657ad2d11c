"""The records of the rough studies are what they claim to be, and their figures are counted rightly."""

import json

import numpy as np
import pytest
from commands import invoke
from support.rigs import phasor
from taut.daq.simulator import Specimen
from taut.tools.studies.rough import no_cable as rough_no_cable
from taut.tools.studies.rough import study as rough
from taut.tools.studies.rough.cables import MOST_SAMPLES
from taut.tools.studies.rough.families import FAMILIES
from taut.tools.studies.rough.signals import with_harmonics
from taut.tools.studies.trials import Error


@pytest.mark.slow
@pytest.mark.parametrize("seed", range(len(FAMILIES)), ids=[family.__name__ for family in FAMILIES])
def test_unstated_fittings_change_the_setup_and_not_the_record(seed):
    family, setup, samples, rate, tension = rough.random_rough(seed)
    bare = rough.random_rough(seed, stated=False)
    assert np.array_equal(samples, bare.samples, equal_nan=True)
    assert np.array_equal(Specimen(setup).modes(4)[0], Specimen(bare.setup).modes(4)[0])
    assert samples.shape[1] == len(setup.channels) and len(samples) <= MOST_SAMPLES and rate == setup.daq.rate
    assert np.isfinite(samples).all() == (family != "holes") and tension == Specimen(setup).start_tension

    def has_fittings(cable):
        return bool(cable.support or cable.weight or cable.spacer or cable.damper_position)

    assert has_fittings(setup.cable) == (family in ("guide", "twin", "weight", "damper", "crosstie"))
    assert not has_fittings(bare.setup.cable) and not any(support.stiffness for support in setup.cable.support)


def test_records_with_no_cable_come_under_every_kind_of_setup():
    cases = [rough_no_cable.random_no_cable(seed) for seed in range(21)]
    assert {case.family for case in cases} == set(rough_no_cable.FAMILIES)
    assert all(case.tension is None and case.samples.std() > 0 and len(case.samples) <= MOST_SAMPLES for case in cases)
    assert {bool(case.setup.cable.ei and case.setup.cable.tension_guess) for case in cases} == {True, False}


def test_harmonics_are_of_the_one_mode_and_do_not_alias():
    t = np.arange(64 * 60) / 64
    swing = np.sin(np.pi * t / 60) ** 2 * np.cos(2 * np.pi * 12 * t) + np.cos(2 * np.pi * 5 * t)
    added = (with_harmonics(swing, 64, 12, 1, (0.2, 0.1)) - swing)[1856:1984]
    assert abs(phasor(added, 24, 64)) == pytest.approx(0.2, rel=0.02)
    assert added.std() == pytest.approx(0.2 / np.sqrt(2), rel=0.02)


def test_the_figures_count_what_they_name():
    errors = [Error(0.01, 0.01), Error(-0.05, 0.01), Error(0.03, 0.012), None]
    outcomes = [rough.Outcome("twin", error, 2) for error in errors] + [rough.Outcome("stub", None, 0)]
    figures = rough.summarise(outcomes)
    assert figures["twin"] == {
        "trials": 4,
        "reported": 0.75,
        "median_error": 0.03,
        "worst_error": 0.05,
        "median_deviation": 0.01,
        "covered": pytest.approx(1 / 3),
        "beyond_4_deviations": 1,
        "wrong_live_rows": 8,
    }
    assert figures["all"]["reported"] == 0.6 and figures["stub"]["reported"] == 0
    early = rough_no_cable.summarise([rough_no_cable.Outcome("hum", 90, 3, False)])["all"]
    assert (early["false_records"], early["false_results"], early["false_rows"]) == (1, 0, 3)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("words", "family"), [("rough --unstated --seed 10", "weight"), ("no-cable --seed 16", "noise")]
)
def test_the_commands_print_json(words, family):
    result = invoke("benchmark", *words.split(), "--count", "1", "--jobs", "1", "--json")
    figures = json.loads(result.stdout)
    assert list(figures) == [family, "all"] and figures["all"]["trials"] == 1
