"""Alarms across restarts of the filter."""

import json
from concurrent.futures import ThreadPoolExecutor

import pytest
from taut.config import parse_setup
from taut.filter.alarms.judge import Judge
from taut.filter.alarms.memory import AlarmMemory
from taut.stream import Estimate, Notice
from taut.stream.messages.packets import Envelope


class Filter:
    """A judge and its memory, from a start until the end of a `with` block."""

    def __init__(self, folder, length=100, **alarms):
        cable = {"name": "S1", "length": length, "mass_per_length": 50}
        channel = {"name": "a1", "kind": "acceleration", "unit": "m/s^2"}
        self.judge, self._disk = (
            Judge(parse_setup({"cable": cable, "channel": [channel], "alarms": alarms})),
            ThreadPoolExecutor(1),
        )
        self.memory = AlarmMemory(folder, "S1", self.judge, self._disk)
        self.recalled, self.t = self.memory.restore(), 0.0

    def play(self, seconds, kn, run, **fields):
        events = []
        for _ in range(4 * seconds):
            self.t += 0.25
            values = ("searching",) if kn is None else ("tracking", 1e3 * kn, 1e3)
            events += self.judge.take_estimate(Estimate("S1", self.t, *values, **fields), run)
        for event in events:
            self.judge.note(event, 1000 + self.t)
            self.memory.add(event.event("S1"), Envelope(session="first", seq=7, time=1.0))
        return [(event.level, event.kind) for event in events]

    def __enter__(self):
        return self

    def __exit__(self, *_):
        self.memory.save()
        self._disk.shutdown()


@pytest.mark.parametrize(("kn", "raised"), [(880, True), (1120, True), (950, False), (1050, False)])
def test_a_cable_that_comes_back_at_another_tension_raises_an_alarm(tmp_path, kn, raised):
    with Filter(tmp_path, drop=0.1) as before:
        before.play(20, 1000, "one")
    for run in ("two", "three"):  # restarts that find no tension must not wear the level away
        with Filter(tmp_path, drop=0.1) as between:
            assert between.play(100, None, run) == []
    with Filter(tmp_path, drop=0.1) as after:
        assert after.play(100, kn, "four") == [("alarm", "drop")] * raised
    with Filter(tmp_path, drop=0.1) as again:
        assert again.play(100, kn, "five") == [] and len(again.judge.active) == raised


def test_a_memory_that_was_saved_before_any_estimate_is_taken_up(tmp_path):
    idle = Filter(tmp_path, tension_min="900 kN").judge.save()
    with Filter(tmp_path, tension_min="900 kN") as after:
        after.judge.restore(idle)
        assert after.play(10, 850, "one") == [("alarm", "tension-low")]


def test_a_rise_with_no_outage_is_no_drop(tmp_path):
    with Filter(tmp_path, drop=0.1) as running:
        assert running.play(20, 1000, "one") + running.play(20, 1200, "one") == []


def test_an_alarm_keeps_its_time_and_is_neither_raised_again_nor_cleared_by_samples_that_are_replayed(tmp_path):
    with Filter(tmp_path, tension_min="900 kN") as before:
        assert before.play(30, 1000, "one") + before.play(10, 850, "one") == [("alarm", "tension-low")]
    with Filter(tmp_path, tension_min="900 kN") as after:
        assert after.judge.active == before.judge.active
        assert [change["seq"] for change in after.recalled.detail["changes"]] == [7]
        assert after.play(30, 1000, "one") + after.play(30, 850, "one") == []
        assert after.play(6, 1000, "one") == [("cleared", "tension-low")]


def test_a_restart_alone_clears_nothing(tmp_path):
    flat = {"warnings": (Notice("flatline", "It is flat.", "a1"),)}
    with Filter(tmp_path, tension_min=1, no_estimate=20) as before:
        assert len(before.play(30, None, "one", **flat)) == 2
        before.judge.note(*before.judge.take_silence(11), 1.0)
    with Filter(tmp_path, tension_min=1, no_estimate=20) as after:
        assert after.judge.take_silence(0.0) == [] == after.play(30, None, "two") + after.play(9, None, "two", **flat)
        assert {alarm.kind for alarm in after.judge.active} == {"sensor", "no-estimate", "no-data"}


def test_what_the_setup_no_longer_means_is_forgotten(tmp_path):
    with Filter(tmp_path, drop=0.1, tension_max="900 kN") as before:
        assert before.play(20, 1000, "one") == [("alarm", "tension-high")]
    with Filter(tmp_path, length=90, drop=0.1) as after:
        assert after.judge.active == () and after.play(20, 810, "two") == []


@pytest.mark.parametrize("content", ["", "[]", '{"version": 1}', '{"version": 3}', "\0\0"])
def test_a_damaged_state_is_told_of_and_replaced(tmp_path, content, caplog):
    (tmp_path / "alarms-S1.json").write_text(content)
    with Filter(tmp_path, tension_min="900 kN") as running:
        assert running.play(10, 850, "one") == [("alarm", "tension-low")]
    assert "start afresh" in caplog.text and Filter(tmp_path, tension_min="900 kN").judge.active


@pytest.mark.parametrize("goes_on_as_before", [False, True])
def test_a_level_of_what_the_setup_once_meant_is_no_drop_but_the_next_real_one_is(tmp_path, goes_on_as_before):
    with Filter(tmp_path, drop=0.02) as before:
        before.play(20, 1000, "one")
    state = json.loads(before.memory.path.read_text())
    del state["former_levels"]
    state["drop"] = {key: level[:3] for key, level in state["drop"].items()}
    before.memory.path.write_text(json.dumps(state | {"version": 1}))
    if goes_on_as_before:  # from its saved state
        with Filter(tmp_path, drop=0.02) as resumed:
            assert resumed.play(30, 1000, "one", warnings=(Notice("ends-assumed", ""),)) == []
    with Filter(tmp_path, drop=0.02) as after:
        assert after.play(20, 960, "two") == []
    with Filter(tmp_path, drop=0.02) as later:
        assert later.play(20, 930, "three") == [("alarm", "drop")]
