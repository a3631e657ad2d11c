"""The alarm on a mode's amplitude, from samples and from estimates that are made up here."""

import numpy as np
import pytest
from benchmarks.accuracy.swinging import Stay, Swell
from taut.config import UserError, parse_setup
from taut.filter import Estimator
from taut.filter.alarms.judge import Judge
from taut.filter.alarms.records import RecordJudge
from taut.stream.messages.estimate import Episode, Estimate, Mode, Notice

A1 = {"name": "a1", "kind": "acceleration", "unit": "m/s^2", "position": 6}
CABLE = {"name": "S", "length": 120, "mass_per_length": 60, "diameter": "160 mm"}


def setup_with(amplitude, cable=CABLE, channel=A1, **tables):
    return parse_setup({"cable": cable, "channel": [channel], "alarms": {"amplitude": amplitude}, **tables})


def levels(judge, start, seconds, **fields):
    estimates = (Estimate("S", float(t), "lost", **fields) for t in range(start, start + seconds))
    return [change.level for each in estimates for change in judge.take_estimate(each) if change.kind == "amplitude"]


@pytest.mark.parametrize("limit", ["80 mm", "8 cm", 0.08, "0.5 D", "0.5D", ".5 diameters"])
def test_a_limit_is_a_length_or_so_many_diameters(limit):
    setup = setup_with(limit)
    assert setup.alarms.amplitude_limit(setup.cable) == pytest.approx(0.08)


@pytest.mark.parametrize(
    ("limit", "changes", "words"),
    [
        (80, {}, "give a unit"),
        ("-5 mm", {}, "amplitude"),
        ("0.5 g", {}, "so many diameters"),
        ("0.5 D", {"cable": CABLE | {"diameter": None}}, "give diameter"),
        ("80 mm", {"channel": A1 | {"position": None}}, "position"),
        ("80 mm", {"file": {"ignore_units": True}}, "calibrated"),
        ("80 mm", {"filter": {"method": "zui1997"}}, "modal"),
    ],
)
def test_a_limit_that_could_never_be_judged_is_refused(limit, changes, words):
    with pytest.raises(UserError, match=words):
        setup_with(limit, **changes)


@pytest.mark.slow
def test_a_swing_raises_it_and_its_end_clears_it():
    stay, setup = Stay(), setup_with("0.5 D")
    judge = Judge(setup)
    estimates = Estimator(setup, stay.rate).feed(stay.record([Swell(3, 0.24, 50, 110)], 140, 2))
    raised, cleared = (change for each in estimates for change in judge.take_estimate(each))
    assert (raised.kind, raised.level, raised.limit, cleared.level) == ("amplitude", "alarm", 0.08, "cleared")
    assert "Mode 3" in raised.reason
    assert 56 < raised.t < 72
    assert 104 < cleared.t < 120


@pytest.mark.slow
def test_it_is_raised_though_no_tension_is_ever_known():
    setup, t = setup_with("80 mm"), np.arange(40 * 32) / 32
    judge = Judge(setup)
    samples = 0.24 * 0.45 * 20.4**2 * np.sin(20.4 * t) + np.random.default_rng(0).normal(0, 0.01, len(t))
    estimates = Estimator(setup, 32.0).feed(samples)
    assert not any(each.tension for each in estimates)
    assert [change.level for each in estimates for change in judge.take_estimate(each)] == ["alarm"]


def test_a_swing_that_may_be_above_the_limit_is_a_caution_which_a_dead_sensor_does_not_clear():
    judge = Judge(setup_with("80 mm"))
    unknown = Episode(40, 50, 3, None, 30, 3.2, None, 0.03, "near-node", 0.03)
    assert levels(judge, 40, 10, episodes=(unknown,)) == ["caution"]
    assert levels(judge, 50, 30, warnings=(Notice("flatline", "", "a1"),)) == []
    assert levels(judge, 80, 10) == ["cleared"]


def test_a_restart_keeps_the_alarm_until_an_episode_can_have_been_found_again():
    first, second = (Judge(setup_with("80 mm")) for _ in range(2))
    swing = Episode(40, 50, 3, 0.2, 30, 3.2, 0.01, 0.18, None, 0.2)
    for t in range(40, 50):
        for change in first.take_estimate(Estimate("S", float(t), "lost", episodes=(swing,))):
            first.note(change, 0.0)
    second.restore(first.save())
    assert [alarm.kind for alarm in second.active] == ["amplitude"]
    assert levels(second, 100, 20) == []


def test_a_record_is_judged_by_its_greatest_swing_and_one_without_a_scale_is_a_caution():
    over = Episode(40, 50, 3, 0.2, 30, 3.2, 0.01, 0.18)
    for fields, level in [
        ({"episodes": (over,)}, "alarm"),
        ({"modes": (Mode(1, 1.0, no_amplitude="no-scale"),)}, "caution"),
    ]:
        changes = RecordJudge(setup_with("80 mm")).take_record(Estimate("S", 60, "tracking", **fields), [], 0.0)
        assert [change.level for change in changes] == [level]
