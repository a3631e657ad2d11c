"""What a monitoring box has stored. The stay lost a tenth of its tension after twenty minutes."""

import json
import shutil
import sqlite3
from concurrent.futures import ThreadPoolExecutor
from contextlib import closing
from pathlib import Path

import pytest
from commands import invoke
from taut.config import load_setup
from taut.filter.alarms.judge import Judge
from taut.filter.alarms.memory import AlarmMemory
from taut.stream import Estimate
from taut.stream.store.alarms import AlarmLog
from taut.stream.store.episodes import stored_episodes
from taut.stream.store.trends import TrendStore


@pytest.fixture
def folder(tmp_path):
    return shutil.copytree(Path(__file__).parent / "monitoring-1", tmp_path / "box")


def test_the_trend_store_gives_its_points_and_events(folder):
    with TrendStore(folder) as store:
        tensions = [tension for _, tension in store.tensions(store.cable("S1"), 0, 600)]
        codes = [event.code for _, event in store.events("S1")]
    assert tensions == pytest.approx([3e6, 3e6, 2.7e6], rel=0.02)
    assert (len(codes), codes[0], codes[-2:]) == (11, "started", ["alarm", "stopped"])
    assert json.loads(invoke("trend", folder, "--json").stdout)["cables"][0]["points"] == 3


def test_a_simulated_run_of_version_1_is_set_apart_from_a_measured_one(folder):
    with closing(sqlite3.connect(folder / TrendStore.FILE)) as old, old:
        old.execute("INSERT INTO runs VALUES (2, 1, 'real')")
        old.execute("INSERT INTO points (cable, time, run, number, tension) VALUES (1, 1798140000, 2, 0, 4e6)")
        old.execute(
            "INSERT INTO events VALUES (NULL, 1, 1798140000, 'started', 'run real has started', '{}', '', '', 0, '')"
        )
    with TrendStore(folder) as store:
        assert store.tensions(store.cable("S1"), 0, 600) == store.tensions(1, 0, 86400) == [(1798140000, 4e6)]
        assert store.set_aside() == [("S1", "simulated", 3)] and len(store.events("S1")) == 1
        assert store.value("SELECT count(*) FROM events") == 12


def test_the_alarm_log_gives_its_entries_and_what_is_active(folder):
    with AlarmLog(folder) as log:
        (active,), entries = log.active(), log.entries()
    assert (active.name, active.kind, active.level) == ("S1", "drop", "alarm")
    assert (active.person, active.note) == ("night shift", "Anchorage to be checked")
    assert [entry.message for entry in entries] == [active.message, active.note]


def test_a_filter_takes_up_its_alarm_and_the_level_it_fell_from(folder):
    judge = Judge(load_setup(folder / "stay.toml"))
    with ThreadPoolExecutor(1) as disk:
        resumed = AlarmMemory(folder, "S1", judge, disk).restore()
    assert [alarm.kind for alarm in judge.active] == ["drop"]
    assert [change["code"] for change in resumed.detail["changes"]] == ["alarm"]
    assert judge.save()["drop"]["highest"][0] == pytest.approx(3e6, rel=0.02)


def test_an_alarm_outlasts_the_new_meaning_of_unknown_ends_at_its_own_size(folder):
    judge = Judge(load_setup(folder / "stay.toml"))
    with ThreadPoolExecutor(1) as disk:
        AlarmMemory(folder, "S1", judge, disk).restore()
    estimates = (Estimate("S1", float(t), "tracking", 0.9 * 2.727e6, 1e3) for t in range(20))
    assert not [event for estimate in estimates for event in judge.take_estimate(estimate, "new")]
    assert [alarm.kind for alarm in judge.active] == ["drop"]
    assert judge.save()["drop"]["highest"][0] == pytest.approx(0.9 * 3.028e6, rel=0.001)


def test_a_level_of_version_2_is_held_against_the_next_run(folder):
    shutil.copy(Path(__file__).parent / "monitoring-2" / "alarms-S1.json", folder)
    judge = Judge(load_setup(folder / "stay.toml"))
    with ThreadPoolExecutor(1) as disk:
        AlarmMemory(folder, "S1", judge, disk).restore()
    estimates = (Estimate("S1", float(t), "tracking", 2.7e6, 1e3) for t in range(20))
    assert [change.level for estimate in estimates for change in judge.take_estimate(estimate, "new")] == ["alarm"]


def test_stores_of_version_2_give_each_source_and_the_numbers_of_an_alarm(tmp_path):
    """The same simulated run, and then a collected file of that stay from which the simulator's mark was taken."""
    folder = shutil.copytree(Path(__file__).parent / "monitoring-3", tmp_path / "box")
    with TrendStore(folder) as store:
        assert store.tensions(store.cable("S1"), 0, 600) == [(1772373600, pytest.approx(3e6, rel=0.03))]
        assert store.set_aside() == [("S1", "simulated", 3)]
        assert store.rows("SELECT began, start FROM bursts") == [(1772373600, 0)]
    with AlarmLog(folder) as log:
        entry = log.entries()[0]
    assert (entry.kind, entry.action, entry.value, entry.limit) == ("drop", "alarm", pytest.approx(0.1, abs=0.02), 0.05)
    assert invoke("trend", folder, "--report", report := tmp_path / "report.html")
    assert entry.message not in report.read_text(encoding="utf-8")


def test_a_trend_store_of_version_3_gives_its_episodes(tmp_path):
    """One record of mode 3 swinging by 240 mm from 50 to 110 s: as a live run, and a day later as a collected file."""
    with TrendStore(shutil.copytree(Path(__file__).parent / "monitoring-4", tmp_path / "box")) as store:
        found = [(one.start, one.order, one.amplitude, one.run) for one in stored_episodes(store, "S")]
    size = pytest.approx(0.24, rel=0.1)
    assert found == [
        (pytest.approx(1772546452, abs=3), 3, size, "run"),
        (pytest.approx(1772632852, abs=3), 3, size, None),
    ]
