"""The `zui1997` method on finite-element records."""

import numpy as np
import pytest
from support.paper_cable import EI, LENGTH, MASS, bench, tension_at
from taut.config import UserError, parse_setup
from taut.daq.simulator import simulate
from taut.filter import Estimator


def run(setup, seconds=12, samples=None):
    estimator = Estimator(setup, setup.daq.rate)
    history = estimator.feed(simulate(setup, seconds).data if samples is None else samples)
    return [*history, estimator.finish()]


def codes(estimate):
    return {notice.code for notice in estimate.warnings}


def assert_honest(estimate, tension):
    assert estimate.status == "tracking"
    assert abs(estimate.tension - tension) < 4 * estimate.tension_sd
    assert abs(estimate.ei - EI) <= 4 * estimate.ei_sd


@pytest.mark.slow
@pytest.mark.parametrize(("xi", "form"), [(18.5, "eta"), (5.33, "phi"), (3.77, "phi")])
@pytest.mark.parametrize("off", [(0.5, 2), (2, 2)])
def test_table_4_from_guesses_off_by_two(xi, form, off):
    tension = tension_at(xi)
    *history, result = run(bench(xi, cable={"tension_guess": off[0] * tension, "ei_guess": off[1] * EI}), 60)
    assert result.tension == pytest.approx(tension, rel=0.06) and result.ei == pytest.approx(EI, rel=0.03)
    assert result.modes[0].damping == pytest.approx(0.03, rel=0.01)
    assert form in result.details and not result.warnings
    for estimate in history[50:]:
        assert_honest(estimate, tension)


@pytest.mark.slow
@pytest.mark.parametrize("tolerance", [0.0, 0.02])
def test_deviations_match_the_scatter(tolerance):
    scores = []
    for seed, xi in enumerate(np.geomspace(4, 40, 16)):
        result = run(bench(xi, tolerance=tolerance, seed=seed), 6)[-1]
        scores.append([(result.tension - tension_at(xi)) / result.tension_sd, (result.ei - EI) / result.ei_sd])
        assert "inseparable" in codes(result) or not tolerance
    np.testing.assert_allclose(np.sqrt(np.mean(np.square(scores), axis=0)), 1, atol=0.45)


@pytest.mark.slow
@pytest.mark.parametrize("xi", [8, 30, 90])
def test_mode_2_is_recognised(xi):
    load = [{"kind": "sine", "mode": 2, "start": 0.5}]
    result = run(bench(xi, places=(0.25, 0.25, 0.1), rate=400, load=load, cable={"tension_guess": tension_at(xi)}))[-1]
    assert result.modes[0].order == 2 and result.tension_sd < 0.03 * result.tension
    assert_honest(result, tension_at(xi))


@pytest.mark.slow
@pytest.mark.parametrize("kind", ["hammer", "random"])
def test_broadband_force_with_other_modes_ringing(kind):
    history = run(bench(12, places=(0.15, 0.5, 0.25), rate=256, load=[{"kind": kind}]))
    for estimate in history[50:]:
        assert_honest(estimate, tension_at(12))
    assert history[-1].modes[0].damping == pytest.approx(0.03, rel=0.05)


@pytest.mark.slow
@pytest.mark.parametrize("kind", ["acceleration", "velocity", "displacement"])
def test_joining_a_steady_sine(kind):
    setup = bench(7, kind=kind, damping=0.005)
    result = run(setup, samples=simulate(setup, 50).data[3000:])[-1]
    assert_honest(result, tension_at(7))
    assert result.modes[0].damping == pytest.approx(0.005, rel=0.02)


def test_known_rigidity_separates_despite_uncertain_gains():
    result = run(bench(10, tolerance=0.02, cable={"ei": EI}))[-1]
    assert result.tension == pytest.approx(tension_at(10), rel=0.015) and not result.warnings
    assert_honest(result, tension_at(10))


@pytest.mark.parametrize("known", [{}, {"ei": EI}])
def test_length_and_mass_tolerances_cover_their_errors(known):
    cable = {"length_tolerance": 0.005, "mass_tolerance": 0.03, **known}
    result = run(bench(18.5, cable=cable, length=LENGTH * 1.005, mass_per_length=MASS * 1.03))[-1]
    assert 0.02 < abs(result.tension / tension_at(18.5) - 1) < 2.5 * result.tension_sd / result.tension < 0.25
    assert np.hypot.reduce(list(result.budget.values())) == pytest.approx(result.tension_sd)
    assert min(result.budget["length"], result.budget["mass"]) > 0.005 * result.tension


def test_a_form_outside_its_range_warns_and_widens():
    result = run(bench(2.5, filter={"form": "string"}), 30)[-1]
    assert "form-out-of-range" in codes(result)
    assert_honest(result, tension_at(2.5))


def test_sag_widens_mode_1():
    result = run(bench(4, cable={"axial_stiffness": 1e7}), 30)[-1]
    assert "sag-ignored" in codes(result)
    assert abs(result.tension - tension_at(4)) < 3 * result.tension_sd


@pytest.mark.slow
@pytest.mark.parametrize("seed", range(8))
def test_noise_and_hum_never_give_a_tension(seed):
    places = (0.5, 0.5) if seed % 2 else (0.5, 0.5, 0.25)
    setup = bench(18.5, places=places, rate=256, tolerance=0.1, load=[], hum=3.0, seed=seed, filter={"mode": 1})
    assert {estimate.status for estimate in run(setup, 4)} == {"searching"}


def test_wind_with_an_idle_force_sensor_gives_no_tension():
    assert {estimate.status for estimate in run(bench(18.5, load=[{"kind": "wind"}]))} == {"searching"}


def test_mode_3_is_not_taken_for_mode_1():
    load = [{"kind": "sine", "mode": 3, "start": 0.5}]
    for places, code in (((0.5, 0.5), "mode-unknown"), ((0.5, 0.5, 0.25), "shape-mismatch")):
        history = run(bench(10, places=places, tolerance=0.02, rate=256, load=load), 4)
        assert {estimate.status for estimate in history} == {"searching"} and codes(history[-1]) == {code}


def test_a_step_in_tension_is_found_again():
    history = run(bench(18.5, change=[{"at": 10, "by": 0.05}]), 25)
    for estimate in history:
        if estimate.t > 11 and estimate.tension:
            assert_honest(estimate, 1.05 * tension_at(18.5))
    assert history[-1].tension == pytest.approx(1.05 * tension_at(18.5), rel=0.02)


def test_gaps_and_a_dead_sensor_are_ridden_through():
    setup = bench(18.5, places=(0.5, 0.5, 0.25, 0.1))
    samples = simulate(setup, 20).data
    samples[:, 3] = samples[600:750] = samples[1100:1104, 0] = samples[1400:1500, 2] = np.nan
    history = run(setup, samples=samples)
    for estimate in history[50:]:
        assert_honest(estimate, tension_at(18.5))
    assert history[-1].tension_sd < 0.015 * history[-1].tension


def test_block_size_and_a_restart_change_nothing():
    setup = bench(18.5)
    samples = simulate(setup, 6).data
    history, estimator = [], Estimator(setup, 100)
    for block in np.split(samples, [1, 40, 77, 301, 302, 555]):
        history += estimator.feed(block)
        state, estimator = estimator.save(), Estimator(setup, 100)
        estimator.restore(state)
    assert [*history, estimator.finish()] == run(setup, samples=samples)
    assert history[-1].status == "tracking"


@pytest.mark.parametrize(
    ("change", "words"), [({"cable": {"ends": "pinned"}}, "clamped"), ({"filter": {"band": [60, 70]}}, "band")]
)
def test_a_setup_that_it_cannot_serve_is_refused(change, words):
    with pytest.raises(UserError, match=words):
        Estimator(bench(10, **change), 100)


def test_tolerances_that_are_left_out_are_assumed():
    result = run(bench(18.5, cable={"length_tolerance": None, "mass_tolerance": None}))[-1]
    assert result.assumed == ("length", "mass") and result.budget["mass"] > 0.01 * result.tension
    assert result.advice.startswith("To narrow the interval most")


@pytest.mark.slow
@pytest.mark.parametrize(("told", "widest"), [("5 g", 0.05), (None, 0.3)])
def test_the_mass_of_the_paper_s_five_sensors_is_spread_evenly_or_else_unknown(told, widest):
    def strip(mass):
        sensor = {"kind": "acceleration", "unit": "m/s^2", "mass": mass}
        channels = [sensor | {"name": f"a{n}", "position": 0.8 * n / 6} for n in range(1, 6)]
        cable = {"name": "strip", "length": 0.8, "mass_per_length": 0.1687, "ends": "clamped", "ei": 1.334}
        return parse_setup(
            {
                "cable": cable | {"length_tolerance": 0, "mass_tolerance": 0},
                "channel": [{"name": "force", "kind": "force", "unit": "N", "position": 0.12}, *channels],
                "daq": {"rate": 256},
                "filter": {"method": "zui1997", "mode": 1},
                "simulator": {"tension": 266.7, "damping": 0.01, "load": [{"kind": "random", "band": [15, 40]}]},
            }
        )

    result = run(strip(told), samples=simulate(strip("5 g"), 12).data)[-1]
    assert abs(result.tension - 266.7) < 2 * result.tension_sd < 2 * widest * 266.7
