"""Faults are found, ridden through and reported while they last."""

import numpy as np
import pytest
from hypothesis import Phase, given, settings
from hypothesis import strategies as st
from support.cables import assert_honest, at, codes, hanger, run, sensor, stay
from taut.config import UserError
from taut.daq.simulator import simulate
from taut.filter import Estimator
from taut.stream import to_map

pytestmark = pytest.mark.slow

SETUP = stay(channels=[sensor("a1", 2.5), sensor("a2", 4.0)], gravity=True)
SPELL = slice(20 * 256, 28 * 256)


@pytest.fixture(scope="module")
def clean():
    return simulate(SETUP, 58).data


def spoil(data, fault):
    part = data[SPELL, 1]
    if fault == "gap":
        part[:] = np.nan
    elif fault == "spikes":
        part[::200] += 20
    elif fault == "clipping":
        part[:] = np.minimum(part + 3 * (part - part.mean()), data[:, 1].max() + 0.01)
    elif fault == "flatline":
        part[:] = part[0]
    else:
        part[:] = part.mean() + 0.003 * np.random.default_rng(0).normal(size=len(part))
    return data


@pytest.mark.parametrize("fault", ["gap", "spikes", "clipping", "flatline", "dead-channel"])
def test_a_fault_is_reported_while_it_lasts_and_the_sensor_is_used_again(clean, fault):
    data = spoil(clean.copy(), fault)
    data[52 * 256 :, 0] = np.nan  # after the next identification, only the sensor that recovered is left
    estimates = run(SETUP, data)
    assert not at(estimates, 19).warnings and not at(estimates, 35).warnings
    assert [(w.code, w.channel) for w in at(estimates, 27).warnings] == [(fault, "a2")]
    assert all(abs(e.tension - 3e6) < max(0.015 * 3e6, 5 * e.tension_sd) for e in estimates if e.t > 15)
    assert_honest(estimates[-2], 3e6, 0.006)
    assert "quiet" not in codes(estimates[-2])


def test_a_jump_in_the_index_is_a_gap_and_repeated_rows_are_dropped(clean):
    holed = clean[:7000].copy()
    holed[5000:5700] = np.nan
    estimator = Estimator(SETUP, 256)
    fed = estimator.feed(clean[:5000]) + estimator.feed(clean[5700:6000], 5700) + estimator.feed(clean[5900:7000], 5900)
    assert [*fed, estimator.finish()] == run(SETUP, holed)
    assert "gap" in codes(at(fed, 21))
    assert_honest(fed[-1], 3e6, 0.006)


@pytest.mark.parametrize("seed", range(3))
def test_hammer_blows_are_not_spikes(seed):
    setup = hanger(load=[{"kind": "hammer", "start": 3.5, "every": 3}], noise=0.01, seed=seed)
    assert not run(setup, 7)[-1].warnings


@pytest.mark.parametrize("setup", [SETUP, hanger(load=[{"kind": "hammer", "every": 3}])], ids=["wind", "hammer"])
@settings(max_examples=3, phases=[Phase.generate])
@given(st.lists(st.integers(0, 3000), min_size=1, max_size=30), st.integers(0, 29))
def test_neither_block_size_nor_a_restart_changes_a_result(setup, cuts, restart):
    data = simulate(setup, 12).data[: 3001 if setup is SETUP else 1201].copy()
    data[623, -1] += 50  # the last sample of a hop
    estimator, estimates = Estimator(setup, 256), []
    for number, block in enumerate(np.split(data, sorted(cuts))):
        estimates += estimator.feed(block)
        if number == restart % len(cuts):
            state, estimator = estimator.save(), Estimator(setup, 256)
            estimator.restore(state)
    assert [*estimates, estimator.finish()] == run(setup, data)
    assert estimates[-1].status == "tracking"


@pytest.mark.parametrize("setup", [SETUP, hanger()], ids=["wind", "force"])
def test_a_restart_just_after_an_identification_changes_no_estimate(setup):
    hops = simulate(setup, 12).data.reshape(-1, 16, len(setup.channels))
    whole, expected, states = Estimator(setup, 256), [], {}
    for number, hop in enumerate(hops):
        expected += whole.feed(hop)
        if number and expected[-1].band != expected[-2].band:
            states[number] = whole.save()
    assert states
    for number, state in states.items():
        resumed = Estimator(setup, 256)
        resumed.restore(state)
        later = slice(number + 1, number + 40)
        assert resumed.feed(hops[later].reshape(-1, len(setup.channels))) == expected[later]


@settings(max_examples=25)
@given(st.integers(0, 10**6), st.sampled_from([SETUP, hanger()]))
def test_junk_never_raises_and_never_gives_a_tension(seed, setup):
    random = np.random.default_rng(seed)
    data = random.normal(size=(random.integers(0, 1500), len(setup.channels))) * 10.0 ** random.integers(-12, 12)
    for _ in range(random.integers(0, 6)):
        start, channel = random.integers(0, 1500), random.integers(0, data.shape[1])
        data[start : start + int(10 ** random.uniform(0, 3.3)), channel] = random.choice([np.nan, np.inf, 0, 1e38, 7])
    assert all(to_map(estimate)["tension"] is None for estimate in run(setup, data))


def test_the_wrong_number_of_columns_is_named():
    with pytest.raises(UserError, match="each of the 2 channels"):
        Estimator(SETUP, 256).feed(np.zeros((10, 3)))
