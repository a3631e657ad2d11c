"""Decays in a stream."""

import numpy as np
import pytest
from scipy.signal import lfilter
from support.towers import RATE, assert_right, codes, integrate, seconds, stream, tower
from taut.daq.simulator import simulate
from taut.filter import Estimator


def reports(history):
    """The last report on each decay."""
    return list({round(e.details["decay_start"] / 5): e for e in history if e.status == "tracking"}.values())


@pytest.mark.parametrize("kind", ["displacement", "velocity", "acceleration"])
@pytest.mark.parametrize("excitation", ["push", "release"])
def test_simulator_obeys_the_equations(kind, excitation):
    setup = tower(kind=kind, noise=0, play={"first": 0, "excitation": excitation})
    expected = integrate(setup, seconds(10), (0.01, 0.01, 0, 0) if excitation == "release" else (0, 0, 0.02 * np.pi, 0))
    np.testing.assert_allclose(simulate(setup, 10).data, expected, atol=1e-5 * np.abs(expected).max())


@pytest.mark.slow
@pytest.mark.parametrize("every", [15, 60])
@pytest.mark.parametrize(("kind", "excitation"), [("displacement", "release"), ("acceleration", "push")])
def test_each_decay_is_reported(every, kind, excitation):
    setup = tower(kind=kind, play={"first": 5, "every": every, "excitation": excitation})
    history = stream(setup, simulate(setup, 3 * every).data)
    assert [e.details["decay_start"] for e in reports(history)] == pytest.approx(5 + every * np.arange(3), abs=1)
    assert 5 < next(e.t for e in history if e.status == "tracking") < 20
    for estimate in history:
        if estimate.status == "tracking":
            assert_right(estimate)


def test_a_small_blow_after_a_large_one_replaces_it():
    setup = tower(noise=0.005)
    large, small = integrate(setup, seconds(12)), integrate(tower(play={"sub_frequency": 0.95}, seed=1), seconds(20))
    first, second = reports(stream(setup, np.vstack([large, 0.4 * small])))
    assert_right(first)
    assert_right(second, sub_frequency=0.95)


@pytest.mark.slow
def test_the_result_outlasts_its_tail_and_memory_stays_flat():
    setup = tower(noise=1e-4)
    estimator = Estimator(setup, RATE)
    history = estimator.feed(simulate(setup, 700).data)
    assert len(reports(history)) == 1 and len(estimator.save()["method"]["held"]) < 610 * RATE
    assert_right(estimator.finish())


@pytest.mark.slow
@pytest.mark.parametrize("speed", [5.9, 6.3, 7.3])
def test_only_what_follows_a_shaker_is_reported(speed):
    setup = tower(noise=0.02)
    samples = integrate(setup, seconds(70), (1e-5, 0, 0, 0), lambda t: np.sin(speed * t) * (t > 3) * (t < 40) / 30)
    history = stream(setup, samples)
    assert all(e.details["decay_start"] > 39.8 for e in history if e.status == "tracking")
    assert_right(history[-1])


def test_start_picks_one_decay():
    setup = tower(start=26.0, play={"first": 5, "every": 20})
    history = stream(setup, simulate(setup, 80).data)
    assert [e.details["decay_start"] for e in reports(history)] == [26.0]
    assert "start = 26" in history[10].warnings[0].message
    assert_right(history[-1])


@pytest.mark.slow
@pytest.mark.parametrize("model", ["sdof", "2dof"])
@pytest.mark.parametrize("what", ["noise", "shaker", "wind"])
def test_what_is_not_a_decay_is_not_reported(model, what):
    random, times = np.random.default_rng(0), seconds(150)
    samples = random.normal(size=len(times))
    if what == "shaker":
        samples += 30 * np.sin(6 * times) * (1 - np.exp(-0.2 * np.maximum(times - 4, 0)))
    elif what == "wind":
        pole = np.exp((-0.06 + 6j) / RATE)
        samples += lfilter([1], np.poly([pole, pole.conjugate()]).real, random.normal(size=2 * len(times)))[
            len(times) :
        ]
    history = stream(tower(["main"], model=model), samples)
    assert {e.status for e in history} == {"searching"} and codes(history[-1]) == {"no-decay"}


@pytest.mark.slow
def test_block_size_and_a_restart_change_nothing():
    setup = tower(play={"first": 3, "every": 14})
    samples, history, estimator = simulate(setup, 34).data, [], Estimator(setup, RATE)
    for block in np.split(samples, [1, 90, 97, 301, 500, 530, 560, 900]):
        history += estimator.feed(block)
        state, estimator = estimator.save(), Estimator(setup, RATE)
        estimator.restore(state)
    assert [*history, estimator.finish()] == stream(setup, samples)
    assert len(reports(history)) == 2
