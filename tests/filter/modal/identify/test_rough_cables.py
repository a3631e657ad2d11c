"""Cables with fittings, poor sensors and a busy deck, against the simulator's finite elements."""

import math

import numpy as np
import pytest
from benchmarks.rough.families import FAMILIES
from benchmarks.rough.no_cable import FAMILIES as NO_CABLE
from benchmarks.rough.no_cable import random_no_cable
from benchmarks.rough.study import random_rough
from support.cables import HANGER, assert_honest, codes, run, sensor, setup_of, stay
from taut.daq.simulator import simulate

# How close a fit to the true, rightly numbered frequencies comes, with some room. The rest are held to 2%.
WITHIN = {"guide": 0.055, "twin": 0.1, "unstated": 0.25, "tierod": 0.06, "mallet": 0.05, "stub": 0.03, "camera": 0.03}
SENSOR_FAULTS = {"clipping", "spikes", "flatline", "dead-channel"}
BLOW = [{"kind": "hammer", "position": 1.1, "start": 1.0, "amplitude": 300}]


def struck(cable=None, **truth):
    return setup_of(HANGER, [sensor("a1", 0.8)], cable, **({"load": BLOW, "damping": 0.005} | truth))


@pytest.mark.slow
@pytest.mark.parametrize("seed", range(len(FAMILIES)), ids=[family.__name__ for family in FAMILIES])
def test_each_kind_of_rough_cable_is_read_within_its_deviation_from_the_first_row(seed):
    case = random_rough(seed)
    *rows, result = case.estimates()
    assert_honest(result, case.tension, WITHIN.get(case.family, 0.02))
    assert not SENSOR_FAULTS & codes(result)
    assert all(abs(row.tension - case.tension) < 5 * row.tension_sd for row in rows if row.tension)


@pytest.mark.slow
@pytest.mark.parametrize("seed", [2134, 2326, 2342], ids=["short decay", "odd modes rang before", "shorter decay"])
def test_no_mode_of_a_pulled_stay_is_left_out_of_the_numbering_or_the_filter(seed):
    case = random_rough(seed)
    rows = [row for row in case.estimates() if row.tension]
    assert rows[-1].final and rows[-1].tension == pytest.approx(case.tension, rel=0.002)
    # While the rope still pulls, the interval is wide.
    assert all(abs(row.tension - case.tension) < max(0.01 * case.tension, row.tension_sd) for row in rows)


@pytest.mark.slow
@pytest.mark.parametrize("seed", [*range(2 * len(NO_CABLE)), 2176])  # the last third of that one passes for a cable
def test_a_deck_a_generator_or_hum_is_never_tracked_and_its_peaks_are_given(seed):
    case = random_no_cable(seed)
    estimates = case.estimates()
    assert {estimate.status for estimate in estimates} == {"searching"}
    assert estimates[-1].warnings and all(peak.order is None for peak in estimates[-1].peaks)
    assert estimates[-1].peaks or case.family == "noise"


@pytest.mark.slow
def test_a_weight_that_the_setup_leaves_out_widens_the_interval_and_names_its_key():
    lamp = [{"position": 2.9, "mass": 6.0}]
    stated, hidden = (run(struck(cable, weight=lamp), 8)[-1] for cable in ({"weight": lamp}, None))
    assert_honest(stated, 5e5, 0.01)
    assert "misfit" not in codes(stated)
    assert "[[cable.weight]]" in next(warning.message for warning in hidden.warnings if warning.code == "misfit")
    assert next(iter(hidden.budget)) == "model" and abs(hidden.tension - 5e5) < 3 * hidden.tension_sd


@pytest.mark.slow
def test_a_ring_of_known_stiffness_gives_a_sharper_tension_than_one_of_unknown():
    rings = [{"position": place, "stiffness": 3e6} for place in (1.5, 58.5)]
    unknown = [{"position": ring["position"]} for ring in rings]
    channels = [sensor("a1", 3.5)]
    sharp, wide = (run(stay({"support": told}, channels, support=rings), 50)[-1] for told in (rings, unknown))
    assert_honest(sharp, 3e6, 0.005)
    assert_honest(wide, 3e6, 0.05)
    assert wide.budget["fittings"] > 2 * sharp.tension_sd and "fittings-unresolved" in codes(wide)


@pytest.mark.parametrize("ends", ["pinned", "clamped"])
def test_ends_that_are_left_out_span_pins_and_clamps(ends):
    setup = struck({"ends": "unknown"}, ends=ends, uneven_mass=0.015)
    result = run(setup, 6)[-1]
    assert abs(result.tension - 5e5) < 2.2 * result.tension_sd and "ends-unresolved" in codes(result)


def test_the_error_of_the_model_cancels_between_two_readings():
    """It is many times the noise, and a change of 0.5% is still read to a tenth of itself."""
    before, after = (run(struck(uneven_mass=0.03, tension=tension), 8)[-1] for tension in (5e5, 5.025e5))
    assert before.budget["model"] > 5 * before.budget["noise"]
    assert after.tension / before.tension == pytest.approx(1.005, abs=5e-4)


@pytest.mark.slow
def test_a_generator_beside_the_cable_does_not_take_its_place():
    setup = stay(load=[{"kind": "wind"}])
    samples = simulate(setup, 50).data
    t = np.arange(len(samples))[:, None] / 256
    comb = sum(np.sin(math.tau * 2.9 * order * t + order**2) / math.sqrt(order) for order in range(1, 13))
    estimates = run(setup, samples + 0.7 * samples.std() * comb)
    assert_honest(estimates[-1], 3e6, 0.005)
    assert all(abs(row.tension / 3e6 - 1) < 0.02 for row in estimates if row.tension)
