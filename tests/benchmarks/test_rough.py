"""The records of the rough studies are what they claim to be, and their figures are counted rightly."""

import json

import numpy as np
import pytest
from commands import invoke
from scipy.signal import welch
from support.rigs import phasor
from taut.daq.simulator import Specimen
from taut.stream import Mode

from benchmarks import EXACT
from benchmarks.cli import benchmark
from benchmarks.rough import awkward
from benchmarks.rough import no_cable as rough_no_cable
from benchmarks.rough import study as rough
from benchmarks.rough.cables import MOST_SAMPLES
from benchmarks.rough.families import FAMILIES
from benchmarks.rough.signals import with_harmonics
from benchmarks.trials import Error


@pytest.mark.slow
@pytest.mark.parametrize("seed", range(len(FAMILIES)), ids=[family.__name__ for family in FAMILIES])
def test_unstated_fittings_change_the_setup_and_not_the_record(seed):
    family, setup, samples, rate, tension, ei, modes, is_decay = rough.random_rough(seed)
    bare = rough.random_rough(seed, stated=False)
    assert np.array_equal(samples, bare.samples, equal_nan=True)
    assert all(np.array_equal(modes[plane], bare.modes[plane]) for plane in ("in", "out"))
    assert modes["in"][0][0] == pytest.approx(Specimen(setup).modes(1)[0][0]) and ei == Specimen(setup).ei
    assert is_decay == (family in ("mallet", "rope", "stub", "tierod", "unstated"))
    assert bare.setup.cable.model_fields_set == {"name", "length", "mass_per_length", *EXACT}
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


def test_rigidity_and_damping_are_counted_by_family_and_by_excitation():
    damping = [Error(0.1, 0.1), Error(0.1, 0.001), Error(-0.5, 0.1), Error(-0.6, 0.01)]
    struck = rough.Outcome("mallet", None, 0, Error(1.0, 0.1), damping, stray_modes=1, is_decay=True)
    figures = rough.summarise([struck, rough.Outcome("guide", None, 0, None, [Error(0.0, 0.1)])])
    expected = {"given": 4, "median_error": 0.3, "mean_error": -0.225, "covered": 0.25, "wrong": 1, "stray": 1}
    assert figures["damping: mallet"] == figures["damping: decays"] == pytest.approx(expected)
    assert (figures["damping: ambient"]["given"], figures["damping: all"]["given"]) == (1, 5)
    assert (figures["EI: guide"]["given"], figures["EI: all"]["given"], figures["EI: all"]["wrong"]) == (0, 1, 1)


def test_a_damping_is_judged_against_the_likeliest_mode_near_it():
    true = np.array([2.0, 2.002, 2.1]), np.array([0.002, 0.01, 0.0095])
    assert rough.damping_error(Mode(1, 2.0, 0.0095, 0.001), true).off == pytest.approx(-0.05)
    assert rough.damping_error(Mode(1, 2.05, 0.0095, 0.001), true) is None


@pytest.mark.slow
@pytest.mark.parametrize("seed", range(len(awkward.AWKWARD)), ids=[family.__name__ for family in awkward.AWKWARD])
def test_an_awkward_record_repeats_and_shows_its_true_modes(seed):
    case = awkward.random_awkward(seed)
    assert np.array_equal(case.samples, awkward.random_awkward(seed).samples) and np.isfinite(case.samples).all()
    assert case.samples.shape[1] == len(case.setup.channels) and len(case.samples) <= awkward.MOST_SAMPLES
    assert case.setup.cable.model_fields_set >= EXACT.keys() and case.rate == case.setup.daq.rate
    length = len(case.samples) // 5
    hertz, power = welch(case.samples, case.rate, nperseg=length, axis=0, average="median")  # which handling leaves
    power, true = power.sum(axis=1), case.modes["in"][0][:8]
    around = [np.median(power[np.abs(hertz - frequency) < true[0] / 2]) for frequency in true]
    assert np.sum(np.interp(true, hertz, power) > 4 * np.array(around)) >= 2


@pytest.mark.slow
@pytest.mark.parametrize(
    ("words", "family"),
    [("rough --unstated --seed 10", "weight"), ("awkward --seed 4", "unequal"), ("no-cable --seed 16", "noise")],
)
def test_the_commands_print_json(words, family):
    result = invoke(*words.split(), "--count", "1", "--jobs", "1", "--json", app=benchmark)
    figures = json.loads(result.stdout)
    assert list(figures)[:2] == [family, "all"] and figures["all"]["trials"] == 1
