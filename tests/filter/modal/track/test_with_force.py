"""Bench tests: the force is measured."""

import numpy as np
import pytest
from benchmarks.accuracy.bench import random_bench
from support.cables import HANGER, STRIP, assert_honest, at, codes, hanger, run, sensor, setup_of, stay
from taut.daq.simulator import Specimen, simulate
from taut.tools.lab.papers import zui

HAMMER = [{"kind": "hammer", "start": 0.7, "every": 3}]


@pytest.mark.slow
@pytest.mark.parametrize(
    ("load", "kind", "ends"),
    [
        ({"kind": "hammer", "start": 2.5, "every": 2}, "acceleration", "clamped"),
        ({"kind": "sweep", "every": 3}, "velocity", "pinned"),
        ({"kind": "random"}, "displacement", "clamped"),
    ],
)
def test_tension_rigidity_and_damping_with_no_guess(load, kind, ends):
    setup = hanger({"ends": ends}, kind, load=[load], damping=[0.004, 0.008, 0.006])
    estimates = run(setup, 6)
    result, (frequency, damping) = estimates[-1], Specimen(setup).modes(3)
    assert_honest(result, 5e5, 0.003)
    assert abs(result.ei - 2.4e4) < 4 * result.ei_sd < 0.1 * 2.4e4
    assert [mode.order for mode in result.modes[:3]] == [1, 2, 3]
    assert [mode.frequency for mode in result.modes[:3]] == pytest.approx(frequency, 1e-3)
    assert [mode.damping for mode in result.modes[1:3]] == pytest.approx(damping[1:], 0.08)
    assert not result.warnings
    assert all(abs(e.tension - 5e5) < 5 * e.tension_sd for e in estimates if e.tension)


def one_sine(tolerance, cable=None):
    places = ("force", 0.4, "force"), ("a1", 0.4), ("a2", 0.2)
    channels = [sensor(*place, sensitivity_tolerance=tolerance) for place in places]
    return run(
        setup_of(STRIP, channels, cable, load=[{"kind": "sine", "mode": 1, "start": 0.5}], gain_error=tolerance), 5
    )[-1]


def test_one_mode_with_uncertain_gains_is_inseparable_and_wide():
    result = one_sine(0.02)
    assert "inseparable" in codes(result)
    assert result.tension_sd > 0.05 * 260 and abs(result.tension - 260) < 3 * result.tension_sd


@pytest.mark.parametrize(("tolerance", "cable", "within"), [(0.0, None, 0.02), (0.02, {"ei": 1.3}, 0.003)])
def test_exact_gains_or_a_known_rigidity_make_one_mode_enough(tolerance, cable, within):
    result = one_sine(tolerance, cable)
    assert_honest(result, 260, within)
    assert "inseparable" not in codes(result)


def test_wrong_positions_do_not_bend_the_tension():
    data = simulate(hanger(load=HAMMER), 4).data
    misplaced = setup_of(HANGER, [sensor("force", 1.3, "force"), sensor("a1", 0.7), sensor("a2", 2.0)])
    assert_honest(run(misplaced, data)[-1], 5e5, 0.003)


@pytest.mark.slow
def test_several_sensors_resolve_elastic_ends():
    channels = [sensor("force", 0.9, "force"), *(sensor(f"a{n}", x) for n, x in enumerate((0.35, 0.8, 1.5, 2.3)))]
    result = run(setup_of(HANGER, channels, {"ends": "elastic"}, load=HAMMER, end_stiffness=2e5, gain_error=0.02), 3)[
        -1
    ]
    assert_honest(result, 5e5, 0.01)
    fixity, sd = result.details["end_fixity"], result.details["end_fixity_sd"]
    relative_sd = sd / fixity / (1 - fixity)
    assert abs(np.log(result.details["end_stiffness"] / 2e5)) < 3 * relative_sd < 0.35
    assert "ends-unresolved" not in codes(result)


@pytest.mark.slow
def test_a_damper_of_unknown_viscosity_is_allowed_for():
    channels = [sensor("force", 4.5, "force"), sensor("a1", 3.5)]
    setup = stay({"damper_position": 2.4}, channels, load=HAMMER[:1], damper_viscosity=5e4, noise=0.01)
    result = run(setup, 8)[-1]
    assert_honest(result, 3e6, 0.01)
    assert result.details["damper_viscosity"] == pytest.approx(5e4, 0.15)
    assert result.modes[5].damping == pytest.approx(Specimen(setup).modes(6)[1][5], 0.1)


@pytest.mark.slow
@pytest.mark.parametrize(
    "change", [{"at": 4, "by": 0.3}, {"at": 4, "by": 0.08}, {"at": 4, "by": 0.02}, {"at": 3, "over": 5, "by": 0.04}]
)
def test_a_tension_that_changes_during_the_test_is_followed(change):
    estimates, specimen = run(hanger(change=[change]), 10), Specimen(hanger(change=[change]))
    assert_honest(at(estimates, 2.9), 5e5, 0.003)
    assert_honest(estimates[-1], 5e5 * (1 + change["by"]), 0.005)
    for estimate in (estimate for estimate in estimates if estimate.tension and estimate.t > 4.5):
        truth = specimen.tension(np.array([estimate.t]))[0]
        assert abs(estimate.tension - truth) < max(0.01 * truth, 4 * estimate.tension_sd), estimate.t


@pytest.mark.slow
@pytest.mark.parametrize("seed", [42, 77, 117, 170])
def test_a_sweep_that_reaches_a_new_mode_is_not_taken_for_a_change_of_tension(seed):
    setup, seconds = random_bench(seed)
    truth = Specimen(setup).start_tension
    assert all(abs(e.tension - truth) < 5 * e.tension_sd for e in run(setup, seconds) if e.tension)


@pytest.mark.slow
@pytest.mark.parametrize("seed", range(3))
def test_a_sine_with_noise_on_the_force_gives_one_pole(seed):
    case = zui.CABLES[0]
    result = run(zui.setup_for(case, seed + 3, method="modal"), case.seconds, case.rate)[-1]
    assert_honest(result, case.tension, 0.01)
    assert result.modes[0].damping == pytest.approx(case.damping, 0.04)


@pytest.mark.slow
def test_wind_is_used_when_the_force_channel_is_idle():
    channels = [sensor("force", 4.5, "force"), sensor("a1", 2.5)]
    assert_honest(run(stay(channels=channels, load=[{"kind": "wind"}]), 20)[-1], 3e6, 0.01)


@pytest.mark.slow
def test_a_force_that_moves_nothing_gives_no_tension():
    random, t = np.random.default_rng(1), np.arange(2560)[:, None] / 256
    data = random.normal(size=(2560, 3)) + np.sin(2 * np.pi * 50 * t) + 0.5 * np.sin(2 * np.pi * 100 * t)
    data[:, 1] += 3 * data[:, 0]  # cross-talk
    assert {estimate.status for estimate in run(hanger(), data)} == {"searching"}


@pytest.mark.slow
@pytest.mark.parametrize("seed", [9, 46, 51, 77, 179])
def test_a_mode_that_a_sweep_has_only_begun_to_excite_is_no_change_of_tension(seed):
    setup, seconds = random_bench(seed)
    result = run(setup, seconds)[-1]
    assert_honest(result, Specimen(setup).start_tension, 0.015)
    assert "changed" not in codes(result)
