"""Amplitudes at the antinode and episodes, against a beam of finite elements."""

import numpy as np
import pytest
from benchmarks.accuracy.swinging import Stay, Swell
from benchmarks.accuracy.vibration import drawn, judged, result_of
from taut.config import Setup
from taut.filter import Estimator
from taut.filter.node.checkpoint import Checkpoint

pytestmark = pytest.mark.slow
SWELL = Swell(3, 0.24, 60, 130)


@pytest.fixture(scope="module")
def stay():
    return Stay(position=6.0)


@pytest.fixture(scope="module")
def samples(stay):
    return stay.record([SWELL], 160, 1)


def estimator_of(stay, tables=None):
    return Estimator(Setup.model_validate(tables or stay.tables()), stay.rate)


@pytest.mark.parametrize(
    "kind",
    ["from the start", "whole record", "30 s", "two modes", "change of mode", "whirling", "displacement", "clipping"],
)
def test_each_swell_is_one_episode_of_its_mode_and_size(kind):
    stay, swells, samples = drawn(kind, 0)
    matches, others = judged(stay, swells, result_of(stay, samples).episodes)
    assert not others
    for swell, episode in zip(swells, matches, strict=True):
        assert episode.order == swell.order
        assert episode.amplitude == pytest.approx(swell.amplitude, rel=0.1)
        assert episode.at_least < swell.amplitude
        assert episode.start == pytest.approx(max(swell.start, 0), abs=7)
        assert episode.end == pytest.approx(min(swell.end, len(samples) / stay.rate), abs=7)
        assert episode.cycles == pytest.approx((episode.end - episode.start) * stay.hertz(swell.order), abs=1)


@pytest.mark.parametrize("kind", ["blow", "handling"])
def test_a_blow_or_handling_is_no_episode(kind):
    stay, _, samples = drawn(kind, 0)
    result = result_of(stay, samples)
    assert result.episodes == ()
    assert 0 < max(mode.amplitude or 0 for mode in result.modes) < (0.035 if kind == "blow" else 0.016)


def test_live_estimates_follow_the_swing_and_the_last_gives_the_greatest(stay, samples):
    estimator = estimator_of(stay)
    estimates = estimator.feed(samples)
    before, during, after = (next(one for one in estimates if one.t > t) for t in (55, 100, 155))
    assert before.episodes == ()
    assert 0 < before.modes[2].amplitude < 1e-3
    assert during.episodes[0].latest == pytest.approx(0.24, rel=0.1)
    assert after.episodes[0].latest is None
    third = next(mode for mode in estimator.finish().modes if mode.order == 3)
    assert third.amplitude == pytest.approx(0.24, rel=0.1)
    calm = [one for one in estimates if 45 < one.t < 55]
    assert len({id(one.modes) for one in calm}) < len(calm) / 2


def test_a_restart_within_an_episode_changes_nothing(stay, samples, tmp_path):
    whole, first, second = (estimator_of(stay) for _ in range(3))
    expected = whole.feed(samples)
    first.feed_quietly(samples[:3001])
    checkpoint = Checkpoint(tmp_path, Setup.model_validate(stay.tables()))
    second.restore(checkpoint.unpack(checkpoint.pack(first.save())))
    resumed = second.feed(samples[3001:])
    assert resumed == expected[-len(resumed) :]
    assert second.finish() == whole.finish()


@pytest.mark.parametrize(
    ("change", "reason"), [({"position": None}, "no-position"), ({"calibrated": False}, "no-scale")]
)
def test_an_unknown_position_or_scale_gives_a_word_and_no_amplitude(stay, samples, change, reason):
    tables = stay.tables()
    tables["channel"][0] |= change
    estimator = estimator_of(stay, tables)
    estimator.feed_quietly(samples)
    result = estimator.finish()
    assert {(mode.amplitude, mode.no_amplitude) for mode in result.modes} == {(None, reason)}
    expected = [(3, None, reason)] if reason == "no-position" else []
    assert [(one.order, one.amplitude, one.no_amplitude) for one in result.episodes] == expected


def test_a_sensor_near_a_node_gives_only_a_lower_bound():
    stay = Stay(position=38.5)
    result = result_of(stay, stay.record([SWELL], 160, 1))
    (episode,) = result.episodes
    assert (episode.order, episode.amplitude, episode.no_amplitude) == (3, None, "near-node")
    assert 0.05 < episode.at_least < 0.24
    assert "no-amplitude" in [notice.code for notice in result.warnings]
    assert result.modes[0].amplitude


def test_a_swing_is_an_episode_though_the_cable_is_never_found(stay):
    t = np.arange(60 * 32) / 32
    reading = 0.24 * abs(stay.modes[2][1]) * (2 * np.pi * stay.hertz(3)) ** 2
    samples = reading * np.sin(2 * np.pi * stay.hertz(3) * t) + np.random.default_rng(0).normal(0, 0.01, len(t))
    result = result_of(stay, samples)
    (episode,) = result.episodes
    assert (result.tension, episode.order, episode.amplitude) == (None, None, None)
    assert episode.frequency == pytest.approx(stay.hertz(3), rel=1e-3)
    assert 0.1 < episode.at_least < 0.24


@pytest.mark.parametrize("seed", [2001, 2002, 2017])
def test_a_swing_that_overloads_the_sensor_is_no_change_of_tension(seed):
    stay, (swell,), samples = drawn("clipping", seed)
    estimator = Estimator(Setup.model_validate(stay.tables()), stay.rate)
    estimates = [*estimator.feed(samples), estimator.finish()]
    assert all(abs(each.tension - stay.tension) < 4 * each.tension_sd for each in estimates if each.tension)
    (episode,) = estimates[-1].episodes
    assert (episode.order, episode.amplitude) == (swell.order, pytest.approx(swell.amplitude, rel=0.1))
    assert not estimates[-1].stretches
