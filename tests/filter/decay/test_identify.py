"""One record of a free decay at a time."""

import numpy as np
import pytest
from scipy.optimize import minimize
from support.towers import TRUTH, assert_right, codes, integrate, scores, seconds, tower
from taut.config import UserError
from taut.daq.simulator import simulate
from taut.daq.simulator.structure import TwoMasses
from taut.filter.decay.advice import den_hartog
from taut.filter.decay.curve import fitted_decay
from taut.filter.decay.identify import identify

TIMES = seconds(20)
FIRST_STAGE = {"main_frequency": 1.0, "main_damping": 0.005}


def run(setup, times=TIMES, **options):
    return identify(setup, times, integrate(setup, times, **options))


@pytest.mark.slow
@pytest.mark.parametrize("kind", [*["displacement", "velocity", "acceleration"], ["acceleration", "displacement"]])
@pytest.mark.parametrize("known", [{}, {"mass_ratio": 0.02}])
def test_any_sensors_with_offsets_gain_errors_and_uneven_steps(kind, known):
    setup = tower(kind=kind, **known)
    times = np.r_[0, np.cumsum(np.random.default_rng(1).uniform(0.01, 0.05, 700))]
    result = identify(setup, 100 + times, integrate(setup, times) * [1.02, 0.98] + [9.81, -0.4])
    assert_right(result)
    assert result.details["converged"] and result.details["decay_start"] == 100
    poles = np.linalg.eigvals(TwoMasses(**TRUTH).dynamics())
    for mode, pole in zip(result.modes, sorted(poles[poles.imag > 0], key=abs), strict=True):
        assert abs(mode.frequency - abs(pole) / (2 * np.pi)) < 4 * mode.frequency_sd
        assert abs(mode.damping + pole.real / abs(pole)) < 4 * mode.damping_sd


@pytest.mark.slow
@pytest.mark.parametrize("options", [{}, {"band": [0.5, 2]}, {"sensors": ["main"], **FIRST_STAGE}])
def test_deviations_match_the_scatter_on_random_dampers(options):
    found = []
    for seed in range(20):
        random = np.random.default_rng(seed)
        play = {"sub_frequency": random.uniform(0.9, 1.1), "sub_damping": random.uniform(0.01, 0.12)}
        play["mass_ratio"] = random.uniform(0.01, 0.1)
        setup = tower(play=play, seed=seed, **options)
        samples = simulate(
            tower(play={**play, "first": 0}, seed=seed, sensors=options.get("sensors", ("main", "sub"))), 20
        )
        gains = random.normal(1, 0.02, len(setup.channels))
        found.append(scores(identify(setup, TIMES, samples.data * gains), **play))
    np.testing.assert_allclose(np.sqrt(np.mean(np.square(found), axis=0)), 1, atol=0.45)


@pytest.mark.slow
@pytest.mark.parametrize("band", [None, [0.5, 2]])
def test_other_modes_and_drift_are_set_aside(band):
    setup = tower(band=band)
    other = np.exp(-0.3 * TIMES) * np.cos(38 * TIMES) + np.exp(-0.1 * TIMES)
    result = identify(setup, TIMES, integrate(setup, TIMES) + 0.004 * other[:, None])
    assert_right(result)
    assert result.band == setup.filter.band


@pytest.mark.slow
def test_missing_samples_and_a_dead_channel():
    setup = tower(("main", "sub", "main"))
    samples = integrate(setup, TIMES)
    samples[100:170], samples[300::7, 1], samples[:, 2] = np.nan, np.nan, 0.5
    result = identify(setup, TIMES, samples)
    assert_right(result)
    assert [notice.channel for notice in result.warnings if notice.code == "flatline"] == ["s2"]


@pytest.mark.slow
@pytest.mark.parametrize("noise", [0.0, 0.003, 0.05])
@pytest.mark.parametrize(
    ("force", "ends"),
    [
        (lambda t: np.sin(5.9 * t) * (t > 3) * (t < 25) / 30, 25),
        (lambda t: np.clip(t - 3, 0, 4) * (t < 12) / 10, 12),
        (lambda t: np.exp(-(((t - 6) / 0.3) ** 2)), 6.5),
    ],
    ids=["shaker", "pull and hold", "shove"],
)
def test_the_start_is_found_after_the_force_has_gone(force, ends, noise):
    result = run(tower(noise=noise), seconds(ends + 25), start=(1e-5, 0, 0, 0), force=force)
    assert ends - 0.3 < result.details["decay_start"] < ends + 2.5
    assert result.sub.damping == pytest.approx(0.06, rel=0.04)
    if noise:
        assert_right(result)


@pytest.mark.slow
def test_one_sensor_gives_modes_and_recommends_two_stages():
    result = run(tower(["main"]))
    assert result.status == "tracking" and len(result.modes) == 2
    assert result.main is result.sub is result.mass_ratio is None
    assert codes(result) == {"undetermined"} and "locked" in result.warnings[0].message


@pytest.mark.slow
@pytest.mark.parametrize("play", [{}, {"main_damping": 0.05, "sub_damping": 0.004}])
def test_one_sensor_and_the_mass_ratio_leave_two_answers_and_the_deviations_span_both(play):
    result = run(tower(["main"], mass_ratio=0.02, play=play, noise=0.01))
    assert "ambiguous" in codes(result) and np.abs(scores(result, **play)).max() < 2
    assert result.sub.damping > result.main.damping


@pytest.mark.slow
def test_the_first_stage_uncertainty_is_carried_over():
    wrong = {"sensors": ["main"], "mass_ratio": 0.02, "main_frequency": 1.001, "main_damping": 0.006, "noise": 0.002}
    result = run(tower(main_frequency_sd=0.001, main_damping_sd=0.001, **wrong))
    assert_right(result)
    exact = run(tower(**{**wrong, **FIRST_STAGE}))
    assert result.sub.damping_sd > 3 * exact.sub.damping_sd
    assert "misfit" in codes(run(tower(**wrong)))


@pytest.mark.slow
def test_swapped_sensors_give_modes_alone():
    result = identify(tower(("sub", "main"), mass_ratio=0.02), TIMES, integrate(tower(), TIMES))
    assert result.sub is None and "misfit" in codes(result) and len(result.modes) == 2


@pytest.mark.slow
def test_a_sensor_far_out_of_scale_is_allowed_for():
    setup = tower(mass_ratio=0.02)
    result = identify(setup, TIMES, integrate(setup, TIMES) * [1, 1.4])
    assert_right(result)
    assert "reads 1.4" in next(notice.message for notice in result.warnings if notice.code == "sensor-scale")


@pytest.mark.slow
@pytest.mark.parametrize("damping", [0.002, 0.08, 0.1])
def test_one_mode_fitted_to_a_beat_warns(damping):
    """The last two are the paper's Figure 2, where the beat can hardly be seen."""
    play = {"main_damping": 0.002, "sub_frequency": 1.0, "sub_damping": damping, "mass_ratio": 0.01}
    result = run(tower(["main"], model="sdof", play=play))
    assert codes(result) == {"beating"} and abs(result.main.damping - 0.002) < 3 * result.main.damping_sd


@pytest.mark.slow
@pytest.mark.parametrize("seed", range(6))
def test_one_mass_seen_by_several_sensors(seed):
    swing = np.exp(-0.02 * 9 * TIMES) * np.cos(9 * np.sqrt(1 - 0.02**2) * TIMES + seed)
    samples = np.outer(swing, [1, -0.4]) + 0.02 * np.random.default_rng(seed).normal(size=(len(TIMES), 2))
    result = identify(tower(("main", "main"), model="sdof"), TIMES, samples)
    assert not result.warnings and result.sub is None and result.modes[0].damping == pytest.approx(result.main.damping)
    assert abs(result.main.damping - 0.02) < 4 * result.main.damping_sd < 0.001
    assert abs(result.main.frequency - 9 / (2 * np.pi)) < 4 * result.main.frequency_sd


@pytest.mark.slow
def test_slight_damping_over_three_cycles_is_always_reported():
    times = np.arange(1000) * 0.01
    for seed in range(25):
        samples = np.exp(-0.002 * times) * np.cos(2 * times) + 0.07 * np.random.default_rng(seed).normal(size=1000)
        main = identify(tower(["main"], model="sdof"), times, samples).main
        assert abs(main.damping - 0.001) < 4 * main.damping_sd < 0.0025


def test_damping_that_falls_with_amplitude_is_not_called_a_beat():
    swing = (
        np.exp(-0.1 * TIMES) / (1 + 5 * (1 - np.exp(-0.1 * TIMES))) * np.cos(6 * TIMES)
    )  # linear and square-law drag
    noise = 0.002 * np.random.default_rng(0).normal(size=len(TIMES))
    assert codes(identify(tower(["main"], model="sdof"), TIMES, swing + noise)) == {"uneven-decay"}


def test_a_locked_damper_is_not_given_values():
    setup = tower(["main"], play={"locked": True, "first": 0}, mass_ratio=0.02, **FIRST_STAGE)
    result = identify(setup, TIMES, simulate(setup, 20).data)
    assert result.sub is None and "one-mode" in codes(result)


def test_den_hartog_is_the_lowest_peak():
    speeds = np.linspace(0.7, 1.3, 1500)

    def peak(p):
        link = p[0] ** 2 + 2j * p[1] * p[0] * speeds
        return np.abs(1 / (1 - speeds**2 - 0.05 * speeds**2 * link / (link - speeds**2))).max()

    np.testing.assert_allclose(den_hartog(0.05), minimize(peak, [1, 0.1], method="Nelder-Mead").x, rtol=0.01)


@pytest.mark.slow
def test_advice_on_tuning():
    result = run(tower())
    assert result.details["tuning_error"] == pytest.approx(1.03 * 1.02 - 1, abs=0.003)
    assert codes(result) == {"detuned", "damper-damping"} and "above" in result.warnings[0].message
    assert not run(tower(play={"sub_frequency": 1 / 1.02, "sub_damping": 0.0857})).warnings
    assert not run(tower(sub_is_damper=False)).warnings


@pytest.mark.slow
@pytest.mark.parametrize("band", [None, [0.5, 2]])
def test_the_fit_can_be_drawn_again(band):
    result, clean = run(tower(band=band, start=2.0)), integrate(tower(noise=0), TIMES)
    for channel in (0, 1):
        curve = fitted_decay(result, TIMES, channel)
        assert np.isnan(curve[:64]).all()
        np.testing.assert_allclose(curve[64:], clean[64:, channel], atol=0.02 * clean[:, channel].max())


@pytest.mark.parametrize("seed", range(12))
def test_rubbish_gives_no_values_and_no_crash(seed):
    random = np.random.default_rng(seed)
    noise = random.normal(size=(int(random.choice([2, 30, 300, 1500])), 2))
    samples = [noise, noise.cumsum(axis=0), noise > 2, noise * 0, noise * np.nan, noise.cumsum(0).cumsum(0)][seed % 6]
    for model in ("sdof", "2dof"):
        assert identify(tower(model=model), np.arange(len(noise)) / 32, samples).main is None


@pytest.mark.parametrize(
    ("times", "shape", "words"), [(TIMES, (640, 3), "column"), (TIMES[::-1], (640, 2), "greater than")]
)
def test_bad_arrays_are_named(times, shape, words):
    with pytest.raises(UserError, match=words):
        identify(tower(), times, np.zeros(shape))


@pytest.mark.parametrize(
    ("keys", "words"), [({"main_frequency_sd": 0.1}, "needs main_frequency"), ({"sensors": ("main", None)}, "on =")]
)
def test_bad_setups_are_named(keys, words):
    with pytest.raises(UserError, match=words):
        tower(**keys)
