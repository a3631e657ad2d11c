"""Field monitoring: nothing is measured of the load."""

import re

import numpy as np
import pytest
from benchmarks.accuracy import endurance, field, tracking
from benchmarks.accuracy.vibration import drawn
from support.cables import HANGER, assert_honest, at, codes, run, sensor, setup_of, stay
from taut.config import parse_setup
from taut.daq.simulator import Specimen, simulate

DECK = [{"kind": "deck", "frequency": frequency, "acceleration": 0.03} for frequency in (0.6, 0.93, 2.8)]


@pytest.mark.slow
@pytest.mark.parametrize(
    ("position", "kind", "loads"),
    [
        (2.5, "acceleration", [{"kind": "wind", "missing": [1, 2, 3, 5]}, *DECK]),
        (2.5, "acceleration", [{"kind": "wind"}, {"kind": "vortex", "mode": 4, "acceleration": 3}]),
        (30.0, "acceleration", [{"kind": "wind"}]),  # midspan hides every even mode
        (6.0, "velocity", [{"kind": "wind"}]),
        (6.0, "displacement", [{"kind": "wind", "slope": -1}]),
        (2.5, "acceleration", [{"kind": "hammer", "position": 7, "start": 3, "every": 12}]),
    ],
)
def test_the_modes_are_numbered_rightly(position, kind, loads):
    setup = stay(channels=[sensor("a1", position, kind)], load=loads, hum=0.3, gravity=True, noise=0.02)
    estimates = run(setup, 30)
    assert_honest(estimates[-1], 3e6, 0.01)
    assert all(abs(e.tension / 3e6 - 1) < max(0.03, 4 * e.tension_sd / 3e6) for e in estimates if e.tension)
    truth = Specimen(setup).modes(8)[0]
    assert [mode.frequency for mode in estimates[-1].modes[:8]] == pytest.approx(truth, 0.005)


@pytest.mark.slow
@pytest.mark.parametrize(("fundamental", "rate"), [(50.0, 1024), (16.7, 256), (7.3, 256)])
def test_noise_and_hum_never_give_a_tension(fundamental, rate):
    random, t = np.random.default_rng(2), np.arange(30 * rate) / rate
    hum = sum(np.sin(2 * np.pi * fundamental * n * t + n) / n for n in range(1, int(0.45 * rate / fundamental)))
    estimates = run(stay(), 9.8 + hum + 0.2 * random.normal(size=len(t)), rate)
    assert {estimate.status for estimate in estimates} == {"searching"}
    assert codes(estimates[-1]) & {"hum", "no-modes"}


@pytest.mark.slow
@pytest.mark.parametrize("seed", range(3))
def test_resonances_at_random_frequencies_are_no_cable(seed):
    hertz = np.random.default_rng(seed).uniform(0.5, 30, 5 + 4 * seed)
    loads = [{"kind": "deck", "frequency": frequency, "damping": 0.005} for frequency in hertz]
    assert {estimate.status for estimate in run(stay(load=loads), 40)} == {"searching"}


@pytest.mark.slow
@pytest.mark.parametrize("seed", [83, 110, 115, 128, 154, 299, 620])
def test_short_records_stray_peaks_and_hum_beside_a_mode_do_not_mislead(seed):
    setup, seconds = field.random_stay(seed)
    truth = Specimen(setup).start_tension
    estimates = run(setup, seconds, setup.daq.rate)
    assert all(abs(e.tension - truth) < max(0.03 * truth, 4 * e.tension_sd) for e in estimates if e.tension)
    assert estimates[-1].tension or "ambiguous" in codes(estimates[-1])


@pytest.mark.parametrize("seconds", [0.5, 4])
def test_a_record_that_is_too_short_says_what_to_do(seconds):
    result = run(stay(), seconds)[-1]
    assert result.tension is None and codes(result) & {"early", "no-modes"}


def test_two_numberings_that_fit_are_both_named_and_neither_reported():
    loads = [{"kind": "wind", "modes": 10, "missing": [1, 3, 5, 7, 9]}]  # or modes 1 to 5 at four times the tension
    result = run(stay(channels=[sensor("a1", 4.0)], load=loads), 40)[-1]
    assert result.tension is None and "ambiguous" in codes(result)
    assert re.search("12000 kN or (2900|3000) kN. Give `tension_guess`", result.warnings[0].message)
    assert [rival.tension for rival in result.rivals[:2]] == pytest.approx([12e6, 3e6], 0.04)


def test_a_step_is_followed_and_the_deviation_settles_again():
    estimates = run(stay(change=[{"at": 30, "by": 0.05}]), 55)
    assert_honest(at(estimates, 29), 3e6, 0.006)
    assert all(abs(e.tension / 3.15e6 - 1) < 0.01 for e in estimates if e.t > 33)
    assert_honest(estimates[-1], 3.15e6, 0.005)


def test_traffic_is_followed_within_its_intervals():
    setup = stay(traffic=0.015)
    record = simulate(setup, 70)
    late = [e for e in run(setup, record.data) if e.t > 30]
    errors = np.array([e.tension - record.tension[round(e.t * 256)] for e in late])
    assert np.sqrt(np.mean(errors**2)) < 0.006 * 3e6
    assert np.mean(np.abs(errors) < 1.96 * np.array([e.tension_sd for e in late])) > 0.85


@pytest.mark.slow
@pytest.mark.parametrize("jump", [0.3, -0.3])
def test_a_large_jump_is_called_lost_and_found_again(jump):
    estimates = run(stay(change=[{"at": 25, "by": jump}]), 50)
    assert "lost" in {e.status for e in estimates if 25 < e.t < 28}
    assert all(abs(e.tension / 3e6 - 1 - jump) < 0.03 for e in estimates if e.t > 28 and e.tension)
    assert all(e.tension is None and not e.modes for e in estimates if e.status == "lost")
    assert_honest(estimates[-1], 3e6 * (1 + jump), 0.01)


@pytest.mark.slow
@pytest.mark.parametrize("seed", [16, 52])
def test_a_jump_that_hardly_startles_the_filter_is_not_taken_for_a_calm(seed):
    estimates = run(tracking.stay(seed, [{"at": 70, "by": -0.3}]), 80)
    assert at(estimates, 69).status == "tracking" and at(estimates, 78).status == "lost"


@pytest.mark.slow
@pytest.mark.parametrize("change", [0.0, 0.1])
def test_a_quiet_cable_keeps_its_value_with_a_growing_deviation(change):
    loads, changes = [{"kind": "wind", "calm": [[30, 190]]}], [{"at": 170, "by": change}]
    estimates = run(stay(load=loads, damping=0.01, noise=0.2, change=changes), 230)
    early, late = at(estimates, 110), at(estimates, 185)
    assert "quiet" in codes(early) and late.tension == early.tension
    assert late.tension_sd > 1.1 * early.tension_sd
    assert_honest(late, 3e6, 0.02)
    assert_honest(estimates[-1], 3e6 * (1 + change), 0.01)
    assert "quiet" not in codes(estimates[-1])


@pytest.mark.slow
@pytest.mark.parametrize("seed", [6, 115])
def test_a_long_calm_loses_nothing_and_its_end_gives_no_wrong_value(seed):
    estimates = [e for e in run(tracking.stay(seed, [], calm=[(200, 1500)], gusts=0.4), 1560) if e.t > 40]
    assert all(abs(e.tension - tracking.TENSION) < max(0.03 * tracking.TENSION, 2.5 * e.tension_sd) for e in estimates)
    assert "quiet" in codes(at(estimates, 1400)) and "quiet" not in codes(estimates[-1])


@pytest.mark.slow
def test_two_axes_see_sag_in_one_plane_only():
    cable = {"length": 250.0, "axial_stiffness": 1.6e9, "incline_deg": 20}
    setup = stay(cable, [sensor("up", 12.0), sensor("side", 12.0, plane="out")])
    result, truth = run(setup, 120)[-1], Specimen(setup)
    assert_honest(result, 3e6, 0.006)
    first = {mode.plane: mode.frequency for mode in result.modes if mode.order == 1}
    assert first == pytest.approx({plane: truth.modes(1, plane)[0][0] for plane in ("in", "out")}, 0.003)
    assert first["in"] > 1.03 * first["out"]


@pytest.mark.slow
def test_a_damper_left_on_does_not_overstate_the_tension():
    result = run(stay({"damper_position": 2.0}, [sensor("a1", 5.0)], damper_viscosity=6e4), 60)[-1]
    assert_honest(result, 3e6, 0.015)


@pytest.mark.parametrize("ends", ["pinned", "clamped"])
def test_one_sensor_spans_pinned_and_clamped(ends):
    result = run(setup_of(HANGER, [sensor("a1", 0.9)], {"ends": "elastic"}, ends=ends, load=[{"kind": "wind"}]), 12)[-1]
    assert "ends-unresolved" in codes(result) and next(iter(result.budget)) == "ends"
    assert 1.2 * result.tension_sd < abs(result.tension - 5e5) < 1.96 * result.tension_sd


def test_tolerances_are_carried_into_the_deviation_with_a_breakdown():
    result = run(stay({"length_tolerance": 0.005, "mass_tolerance": 0.02}), 20)[-1]
    assert list(result.budget)[:2] == ["mass", "length"]
    assert [result.budget[cause] / result.tension for cause in ("mass", "length")] == pytest.approx([0.02, 0.01], 0.02)
    assert np.linalg.norm(list(result.budget.values())) == pytest.approx(result.tension_sd)
    assert result.ei_sd > np.hypot(0.02, 4 * 0.005) * result.ei


@pytest.mark.slow
def test_damping_is_null_until_known_and_then_unbiased():
    setup = stay({"diameter": 0.15}, damping=0.004, load=[{"kind": "wind", "gusts": 0.3}])
    estimates = run(setup, 240)
    assert all(mode.damping is None for mode in at(estimates, 10).modes[:8])
    known = [mode for mode in estimates[-1].modes if mode.damping]
    assert len(known) > 12 and np.mean([mode.damping for mode in known]) == pytest.approx(0.004, 0.08)
    assert np.mean([abs(mode.damping - 0.004) < 1.96 * mode.damping_sd for mode in known]) > 0.8
    assert known[0].log_decrement == pytest.approx(2 * np.pi * known[0].damping, 1e-3)
    assert known[0].scruton == pytest.approx(60 * known[0].damping / (1.225 * 0.15**2))


@pytest.mark.slow
def test_nothing_drifts_or_grows_once_the_history_has_turned_over():
    figures = endurance.run(0.4)
    assert figures["filter"]["least_eigenvalue"] > 0
    assert figures["tension, last third"]["reported"] == 1
    assert abs(figures["tension, last third"]["mean_error"]) < 0.002


@pytest.mark.slow
def test_a_swing_that_passes_to_the_next_mode_gives_no_confident_drop():
    swinging, _, samples = drawn("change of mode", 0)
    estimates = run(parse_setup(swinging.tables()), samples[: int(170 * swinging.rate)], swinging.rate)
    assert max(abs(one.tension - swinging.tension) / one.tension_sd for one in estimates if one.tension) < 4
