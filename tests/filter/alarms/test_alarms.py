"""The alarms as a pure class, on estimates and blocks that are made up here."""

import itertools
import math

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from taut.config import UserError, parse_setup
from taut.filter.alarms.judge import Judge
from taut.stream import Block, Estimate, Mode, Notice

STEP = 1 / 16
A1 = {"name": "a1", "kind": "acceleration", "unit": "m/s^2"}


def setup_with(channels=(A1,), cable=None, **alarms):
    known = {"target_tension": "1000 kN", "diameter": 0.1} if cable is None else cable
    tables = {"cable": {"name": "S1", "length": 100, "mass_per_length": 50, **known}, "channel": list(channels)}
    return parse_setup(tables | {"alarms": alarms})


class Run:
    def __init__(self, **alarms):
        self.judge, self.t, self.changes = Judge(setup_with(**alarms)), 0.0, []

    def play(self, seconds, kn=1000.0, sd=1.0, **fields):
        """Returns the levels and kinds of the changes meanwhile."""
        before = len(self.changes)
        for _ in range(round(seconds / STEP)):
            self.t += STEP
            value = kn() if callable(kn) else kn
            values = ("lost",) if value is None else ("tracking", 1e3 * value, 1e3 * sd)
            self.changes += self.judge.take_estimate(Estimate("S1", self.t, *values, **fields))
        return [(change.level, change.kind) for change in self.changes[before:]]


@pytest.mark.parametrize(
    ("limit", "bad", "near", "kind"),
    [
        ({"tension_min": "900 kN"}, 880, 905, "tension-low"),
        ({"tension_max": "1100 kN"}, 1120, 1095, "tension-high"),
        ({"off_target": 0.05}, 940, 952, "off-target"),
        ({"off_target": 0.05}, 1060, 1048, "off-target"),
        ({"drop": 0.1}, 880, 905, "drop"),
    ],
)
def test_a_limit_waits_for_the_hold_time_and_clears_past_the_hysteresis(limit, bad, near, kind):
    run = Run(**limit, hold=5, clear_after=2)
    assert run.play(10) + run.play(4.9, bad) + run.play(1) == []
    assert run.play(4.9, bad) == []
    assert run.play(0.2, bad) == [("alarm", kind)]
    assert run.play(30, near) + run.play(1.9) == []
    assert run.play(0.2) == [("cleared", kind)]


def test_a_value_within_its_uncertainty_of_the_limit_is_only_a_caution():
    run = Run(tension_min="900 kN")
    assert run.play(60, 890, sd=5.2) == [("caution", "tension-low")]
    assert run.play(60, 890, sd=5.0) == [("alarm", "tension-low")]  # 1.96 deviations lie between these two
    assert (run.changes[-1].value, run.changes[-1].limit, run.changes[-1].sd) == (890e3, 900e3, 5e3)


def test_knowing_less_never_clears_an_alarm():
    run = Run(tension_min="900 kN", no_estimate=100)
    assert run.play(6, 850) == [("alarm", "tension-low")]
    assert run.play(60, 850, sd=200) + run.play(60, 950, sd=200) + run.play(99, None) == []
    assert run.play(2, None) == [("alarm", "no-estimate")]
    assert run.play(6, 950) == [("cleared", "no-estimate"), ("cleared", "tension-low")]


@pytest.mark.slow
def test_noise_on_the_limit_does_not_chatter():
    random, value = np.random.default_rng(1), [900.0]

    def wander():
        value[0] = 900 + 0.99 * (value[0] - 900) + random.normal(0, 2 * math.sqrt(1 - 0.99**2))
        return value[0]

    assert Run(tension_min="900 kN").play(1800, wander, sd=2) in (
        [("caution", "tension-low")],
        [("caution", "tension-low"), ("alarm", "tension-low")],
    )


@pytest.mark.slow
def test_a_slow_fall_is_no_drop_but_one_hidden_by_a_lost_lock_is():
    run, fall = Run(drop=0.1, drop_within=60, drop_latch=600), iter(np.linspace(1000, 700, 16 * 600))
    assert run.play(600, lambda: next(fall)) == []
    assert run.play(200, None) + run.play(6, 550) == [("alarm", "drop")]
    assert run.play(590, 550) == []
    assert run.play(100, 550) == [("cleared", "drop")]


def test_an_uncertain_length_does_not_hide_a_drop():
    run = Run(drop=0.05)
    run.play(10, 1000, sd=math.hypot(1, 80), budget={"noise": 1e3, "length": 80e3})
    assert run.play(6, 930, sd=0.93 * math.hypot(1, 80), budget={"noise": 930, "length": 74.4e3}) == [("alarm", "drop")]
    run = Run(drop=0.05)
    run.play(10, 1000, sd=80)
    assert run.play(6, 930, sd=80) == [("caution", "drop")]


@pytest.mark.parametrize("cause", ["noise", "ends"])
def test_a_rough_first_reading_does_not_hide_a_drop(cause):
    run = Run(drop=0.08)
    run.play(10, 1010, sd=50, budget={cause: 50e3})
    run.play(20, 1000, sd=2, budget={cause: 2e3})
    assert run.play(6, 850, sd=2, budget={cause: 2e3}) == [("alarm", "drop")]
    assert run.changes[-1].reference == 1000e3


def test_damping_and_scruton_follow_the_worst_of_the_low_modes():
    def modes(*ratios):
        return tuple(Mode(n, n, ratio, 1e-4, scruton=4000 * ratio) for n, ratio in enumerate(ratios, 1))

    run = Run(damping_min=0.003, scruton_min=10, damping_modes=2, no_damping=60)
    assert run.play(10, modes=modes(0.005, 0.004, 0.001)) == []
    assert run.play(10, modes=modes(0.005, 0.0026)) == [("alarm", "damping-low")]
    assert run.play(10, modes=modes(0.005, 0.002)) == [("alarm", "scruton-low")]
    assert "mode 2, 8.0, is below the limit of 10" in run.changes[-1].reason
    assert run.play(59) == []
    assert run.play(2, modes=(Mode(3, 3.0, 0.01, 1e-4),)) == [("caution", "no-damping")]
    assert [code for code, _ in run.play(10, modes=modes(0.005, 0.004))] == 3 * ["cleared"]


def test_a_sensor_fails_by_a_lasting_fault_and_not_by_one_bad_sample():
    run = Run()
    for code in ("spikes", "gap", "clipping"):
        assert run.play(6, warnings=(Notice(code, "Bad.", "a1"),)) + run.play(1) == []
    assert run.play(6, warnings=(Notice("flatline", "Flat.", "a1"),)) == [("alarm", "sensor")]
    assert (run.changes[-1].reason, run.changes[-1].channel) == ("Flat.", "a1")
    assert run.play(6) == [("cleared", "sensor")]
    assert run.play(16, warnings=(Notice("clipping", "Clips.", "a1"),)) == [("caution", "sensor")]
    assert Run(sensor=False).play(60, warnings=(Notice("flatline", "Flat.", "a1"),)) == []


@pytest.mark.parametrize("size", [16, 700])
def test_vibration_is_an_rms_that_ignores_gravity_and_spikes(size):
    judge, t = Judge(setup_with(vibration="0.05 g", vibration_window=4, hold=2)), np.arange(256 * 90) / 256
    signal = 9.81 + np.where((t > 30) & (t < 60), 1.0, 0.3) * np.sin(2 * np.pi * 2 * t)
    signal[[2000, 2100]], signal[3000:3010] = 500, np.nan
    data = signal.astype(np.float32)[:, None]
    blocks = (Block("S1", "r", at, 256.0, ("a1",), data[at : at + size]) for at in range(0, len(t), size))
    raised, cleared = (event for block in blocks for event in judge.take_block(block))
    assert (raised.level, cleared.level) == ("alarm", "cleared")
    assert 32 < raised.t < 38 and 62 < cleared.t < 69
    assert raised.value == pytest.approx(math.sqrt(0.75 * 0.5 + 0.25 * 0.045), rel=0.01)


def test_no_data_goes_by_the_silence_it_is_told():
    judge = Judge(setup_with(no_data="4 s"))
    codes = [[event.level for event in judge.take_silence(seconds)] for seconds in (3.9, 4.1, 500, 0.0)]
    assert codes == [[], ["alarm"], [], ["cleared"]]
    assert Judge(setup_with(no_data=0)).take_silence(1e6) == []


def test_an_alarm_outlasts_a_new_run():
    run = Run(tension_min="900 kN")
    run.play(100, 800)
    run.t = 0.0
    assert run.play(3, None) + run.play(4.9) == []
    assert run.play(0.2) == [("cleared", "tension-low")]


@pytest.mark.slow
@given(st.lists(st.tuples(st.floats(0.1, 4), st.none() | st.floats(850, 950), st.floats(0.1, 30)), max_size=12))
def test_events_always_tell_the_state(stretches):
    run = Run(tension_min="900 kN", hold=1)
    for seconds, kn, sd in stretches:
        for code, _ in run.play(seconds, kn, sd):
            assert {"alarm": kn + 1.959 * sd < 900, "caution": kn < 900, "cleared": kn >= 909}[code]
    codes = ["cleared", *(event.level for event in run.changes)]
    assert all(first != second for first, second in itertools.pairwise(codes))
    assert run.play(2, 1000) == [("cleared", "tension-low")] * (codes[-1] != "cleared")


@pytest.mark.parametrize(
    ("keys", "words"),
    [
        ({"tension_min": 5, "tension_max": 4}, "tension_min must be below tension_max"),
        ({"off_target": 5}, "2% is written 0.02"),
        ({"off_target": 0.05, "cable": {}}, "give target_tension"),
        ({"scruton_min": 10, "cable": {}}, "give diameter"),
        ({"vibration": {"a9": 1}}, 'no channel is named "a9"'),
        ({"vibration": "3 mm"}, "not a unit of acceleration"),
        ({"vibration": 0}, "above 0"),
        ({"vibration": 1, "channels": [A1, {"name": "d", "kind": "displacement", "unit": "m"}]}, "differ in kind"),
    ],
)
def test_a_limit_that_could_never_be_judged_is_refused(keys, words):
    with pytest.raises(UserError, match=words):
        setup_with(**keys)
