"""`taut collect` on simulated files."""

import json
import shutil
import time
from datetime import UTC, datetime, timedelta
from functools import cache
from zoneinfo import ZoneInfo

import numpy as np
import pytest
import tomlkit
from processes import wait_until
from setups import bench
from support.recipients import webhook
from taut.config import parse_setup
from taut.daq.simulator import simulate
from taut.stream.store.alarms import AlarmLog
from taut.stream.store.trends import TrendStore
from taut.tools.monitoring.collect.file_names import cables_named, recorded_at

DAY = datetime(2026, 3, 4, tzinfo=UTC)
BRIDGE = """
[[bridge.cable]]
name = "S1"
[[bridge.cable]]
name = "S12"
[alarms]
drop = 0.05
[collect]
settle = 0.5
[temperature]
column = "air"
[notify]
addresses = "notify.txt"
sign_of_life = 0
"""


@cache
def samples(kn, seed):
    text = bench(cable='name = "S"\nlength = 5.0', simulator=f"tension = {1e3 * kn}\nseed = {seed}")
    return simulate(parse_setup(tomlkit.loads(text).unwrap()), 6).data


def record(kn=235, seed=0, start=None):
    """As CSV, with a temperature once a second, and with dates if it has a start."""
    lines = ["time,force,a1,air [°F]"]
    for row, (force, a1) in enumerate(samples(kn, seed)):
        stamp = (start + timedelta(seconds=row / 256)).isoformat() if start else row / 256
        lines.append(f"{stamp},{force:.6g},{a1:.6g},{'' if row % 256 else 50}")
    return "\n".join(lines).encode()


@pytest.fixture
def site(tmp_path, owned):
    (tmp_path / "in" / "S12").mkdir(parents=True)
    (tmp_path / "bridge.toml").write_text(bench(cable="length = 5.0") + BRIDGE)
    (tmp_path / "notify.txt").write_text((hook := owned(webhook())).url)
    return tmp_path / "in", tmp_path / "out", hook


def points(out):
    with TrendStore(out) as store:
        rows = store.rows("SELECT name, time, tension, temperature FROM points JOIN cables ON cable = id ORDER BY 1, 2")
    return [(name, (at - DAY.timestamp()) / 3600, round(tension / 5e3) * 5, air) for name, at, tension, air in rows]


def test_files_come_late_twice_out_of_order_and_bad(site, start):
    folder, out, hook = site

    def once():
        node = start("collect", "bridge.toml", folder, "--out", out, "--once")
        assert node.wait() == 0 and "Traceback" not in node.output, node.output
        return node.out[-1]

    (folder / "S1_20260304T0300Z.csv").write_bytes(record(seed=1))
    (folder / "S1_sent_20260309T1200Z.csv").write_bytes(record(seed=2, start=DAY + timedelta(hours=1)))
    (folder / "S12" / "2026-03-04 02-00.csv").write_bytes(record(200))
    shutil.copy(folder / "S1_20260304T0300Z.csv", folder / "S1_20260304T0300Z (1).csv")
    (folder / "S1_20260304T0400Z.csv.part").write_bytes(record())
    bad = {"S1_20260304T0500Z.csv": bytes(range(256)), "S1.csv": record(seed=3), "S7_20260304T0300Z.csv": record()}
    for name, content in bad.items():
        (folder / name).write_bytes(content)
    assert once() == "Analysed: 3. Repeated: 1. Bad: 3. Active alarms: 0.\n"
    assert points(out) == [("S1", 1, 235, 10), ("S1", 3, 235, 10), ("S12", 2, 200, 10)]
    listed = start("store", "files", out, "--json")
    assert listed.wait() == 0
    problems = {each["path"]: each["problem"] for each in json.loads("".join(listed.out))}
    assert (
        problems.keys() == bad.keys() and "no date" in problems["S1.csv"] and "S12" in problems["S7_20260304T0300Z.csv"]
    )

    (folder / "S12" / "2026-03-04 01-00.csv").write_bytes(record(150))  # late, so no drop from the newer one
    (folder / "S1_20260304T0500Z.csv").write_bytes(record(200, seed=1))  # sent again, whole this time
    assert once() == "Analysed: 2. Repeated: 0. Bad: 0. Active alarms: 1.\n"
    assert [title for title, _ in hook.received] == ["bridge: ALARM: S1 drop"]
    with AlarmLog(out) as log:
        assert [(entry.name, entry.time) for entry in log.entries()] == [("S1", DAY.timestamp() + 5 * 3600)]
    trend = start("trend", out, "--json")
    assert trend.wait() == 0
    assert [cable["points"] for cable in json.loads("".join(trend.out))["cables"]] == [3, 2]


def test_a_file_is_taken_when_it_is_complete_and_a_silent_node_is_an_alarm(site, start, tmp_path):
    folder, out, hook = site
    setup = tmp_path / "bridge.toml"
    setup.write_text(setup.read_text().replace("settle = 0.5", "settle = 2\noverdue = 1"))
    node = start("collect", setup, folder, "--out", out)
    node.expect("S12: alarm: No file has come")
    second = start("collect", setup, folder, "--out", out, "--once")
    with (folder / "S1_20260304T0300Z.csv").open("wb", buffering=0) as file:
        for part in np.array_split(np.frombuffer(record(), np.uint8), 40):  # for twice as long as it takes to settle
            file.write(part)
            time.sleep(0.1)
    assert second.wait() == 2 and "in use by `taut collect`" in second.output
    node.expect("S1: cleared: Files are coming again")
    assert node.output.count("S1_20260304T0300Z.csv") == 1 and points(out) == [("S1", 3, 235, 10)]
    wait_until(lambda: "S12 no-data" in str(hook.received))


@pytest.mark.parametrize(
    ("label", "hours"),
    [
        *((name, 13.5) for name in ("S1_20260304T133000Z.csv", "S1 2026-03-04 14.30+0100.txt", "1772631000.wav")),
        *((name, 12.5) for name in ("S1_2026-03-04_13-30-00.csv", "202603041330_S1.dat", "2026/03/04/1330.csv")),
        ("2026-03/S1-2026_03_04_13.csv", 12),
        ("S1_20260304.csv", -1),
        *((name, None) for name in ("S1_20261304T1330.csv", "S1_04032026.csv", "node_120260304.csv")),
    ],
)
def test_the_time_in_a_name(label, hours):
    found = recorded_at(0.0, label, ZoneInfo("Europe/Oslo"))
    assert (found and (found - DAY.timestamp()) / 3600) == hours


def test_the_name_mends_a_clock_that_was_never_set_and_a_date_that_could_be_either():
    unset, april = datetime(2000, 1, 1, 5, tzinfo=UTC), datetime(2026, 4, 3, 8, tzinfo=UTC)
    assert recorded_at(unset.timestamp(), "S1_20260304T0800.csv", UTC) == DAY.timestamp() + 8 * 3600
    assert recorded_at(april.timestamp(), "S1_20260304.csv", UTC) == DAY.timestamp() + 8 * 3600


def test_the_cable_in_a_name():
    names = ["S1", "S12", "S1-2", "3", "East 4"]
    labels = ["s1_20260304.csv", "S12/x.csv", "S1-2_2026-03-04.csv", "S1-2026-03-04.csv", "east 4.csv", "S13_03.csv"]
    assert [cables_named(label, names) for label in labels] == [["S1"], ["S12"], ["S1-2"], ["S1"], ["East 4"], []]
    assert cables_named("S1'_20260304.csv", names) == []
    assert cables_named("S1'_20260304.csv", [*names, "S1'"]) == ["S1'"]
