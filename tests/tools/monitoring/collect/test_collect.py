"""`taut collect` on simulated files."""

import json
import shutil
import threading
import time
from datetime import UTC, datetime, timedelta
from functools import cache
from pathlib import Path
from zoneinfo import ZoneInfo

import numpy as np
import pytest
import tomlkit
from commands import invoke
from processes import wait_until
from setups import bench
from support.recipients import webhook
from taut.config import parse_setup
from taut.daq.simulator import simulate
from taut.stream.store.alarms import AlarmLog
from taut.stream.store.summary import Summary
from taut.stream.store.trends import TrendStore
from taut.tools.monitoring.collect import collector
from taut.tools.monitoring.collect.file_names import cables_named, other_cable, recorded_at
from taut.tools.runtime import workers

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


@pytest.fixture
def collect_one(tmp_path, monkeypatch):
    """Gives a folder, and a function that collects it here for the cable S12, and returns the summary."""
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr("taut.tools.cli.options.start_node", lambda *_: threading.Event())
    Path("S12.toml").write_text(
        bench(cable='name = "S12"\nlength = 5.0') + "[alarms]\ndrop = 0.05\n[collect]\nsettle = 0"
    )
    Path("in").mkdir()
    return Path("in"), lambda: invoke("collect", "S12.toml", "in", "--out", "out", "--once").stdout.splitlines()[-1]


def tensions():
    return [(round(3600 * hours), kn) for _, hours, kn, _ in points(Path("out"))]


def test_a_lone_cable_takes_no_other_s_file_and_each_of_its_own_records_of_one_day(collect_one):
    folder, once = collect_one
    (folder / "S13_20260304T0100Z.csv").write_bytes(record(150))
    (folder / "S12_2026-03-04_a.csv").write_bytes(record(seed=1))
    (folder / "S12_2026-03-04_a.txt").write_bytes(record(seed=1).replace(b",", b"\t"))
    (folder / "logger7_2026-03-04_b.csv").write_bytes(record(200))
    assert once() == "Analysed: 2. Repeated: 1. Bad: 1. Active alarms: 1."
    assert tensions() == [(0, 235), (1, 200)] and '"S13"' in invoke("store", "files", "out").stdout


@pytest.mark.parametrize("later", [600, 21600, 6], ids=["after a pause", "after hours", "without one"])
def test_a_file_that_grows_keeps_its_point_and_gains_another(collect_one, later):
    folder, once = collect_one
    rows = record(200, start=DAY + timedelta(seconds=later)).split(b"\n")[1:]
    (path := folder / "S12.csv").write_bytes(record(start=DAY))
    for added, summary in ((0, "1. Repeated: 0"), (100, "0. Repeated: 1"), (len(rows), "1. Repeated: 0")):
        if later == 6 or added != 100:
            path.write_bytes(b"\n".join([record(start=DAY), *rows[:added]]))
            assert once().startswith(f"Analysed: {summary}. Bad: 0.")
    assert tensions() == [(0, 235), (later, 200)]
    shutil.copy(path, folder / "copy.csv")
    assert once() == "Analysed: 0. Repeated: 1. Bad: 0. Active alarms: 1."


def test_a_file_of_the_future_is_kept_with_a_warning(collect_one, caplog):
    folder, once = collect_one
    (folder / f"S12_{datetime.now(UTC) + timedelta(days=3):%Y%m%d}.csv").write_bytes(record())
    assert once().startswith("Analysed: 1.") and "is in the future" in caplog.text


def test_simulated_files_are_marked_and_never_judged_with_measured_ones(collect_one):
    folder, once = collect_one
    invoke("simulate", "S12.toml", folder / "S12_20260304T0100Z.csv", "--seconds", 6)
    once()
    told = invoke("trend", "out", "--csv", "hours.csv", "--report", "report.html").stdout
    assert all(
        "simulated" in text for text in (told, Path("hours.csv").read_text(), Path("report.html").read_text("utf-8"))
    )
    (folder / "S12_20260304T0200Z.csv").write_bytes(record(200))
    invoke("simulate", "S12.toml", folder / "S12_20260304T0300Z.csv", "--seconds", 7)
    assert once() == "Analysed: 1. Repeated: 0. Bad: 1. Active alarms: 0."
    found = json.loads(invoke("trend", "out", "--json").stdout)
    assert [(cable["source"], cable["points"]) for cable in found["cables"]] == [("measured", 1)]
    assert "simulated points of S12 (1)" in found["notes"][0]


def test_a_slow_loss_is_an_alarm_that_outlasts_later_files(collect_one):
    folder, once = collect_one
    Path("out").mkdir()
    random, hours = np.random.default_rng(0), np.arange(-2400, 0, 4)
    with TrendStore(Path("out"), create=True) as store, store.writing():
        for hour in hours.tolist():
            air = 10 + 5 * np.sin(hour / 4) + random.normal()
            tension = 235e3 * (1 - hour / 48000 - 0.001 * air + random.normal(0, 0.002))
            store.put(
                store.add_cable("S12"), int(DAY.timestamp()) + 3600 * hour, Summary(tension=tension, temperature=air)
            )
    for hour in (1, 2):
        (folder / f"S12_20260304T0{hour}00Z.csv").write_bytes(record(seed=hour))
        assert once().endswith("Active alarms: 1.")
    with AlarmLog(Path("out")) as log:
        (entry,) = log.entries()
        assert (entry.kind, float(entry.message.split()[3][:-1])) == ("slow-loss", pytest.approx(3.4, abs=0.5))
        log.acknowledge("S12", None, None, "", "")
    assert once().endswith("Active alarms: 0.")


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
        *((name, -1) for name in ("S1_20260304.csv", "S1_2026-03-04_am.csv", "S1_20260304_amplitude.csv")),
        *((name, 11) for name in ("S1_2026-03-04_pm.csv", "S1_2026-03-04 12.00 PM.csv")),
        *((name, 12.5) for name in ("S1_2026-03-04_01-30pm.csv", "S1_2026-03-04_13-30_pm.csv")),
        ("S1_2026-03-04 12.30 AM.csv", -0.5),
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


@pytest.mark.parametrize(
    ("label", "other"),
    [
        *((f"{name}_20260304T0100Z.csv", name) for name in ("S13", "s1", "S120", "S12b", "S12'", "H4", "NE-3")),
        *((f"{name} 2026-03-04.csv", name) for name in ("Stay 13", "cable_4", "Hanger12b", "S_13", "S 1", "stay N12")),
        *((f"{name}_20260304.csv", None) for name in ("Stay 12", "S-12", "S012", "ch1", "AI0", "stay", "S_12_ch2")),
        *((label, "S13") for label in ("S13/20260304.csv", "S12/S13_20260304.csv")),
        *((label, None) for label in ("S12_a1.csv", "S12/ch1.csv", "S13/S12.csv", "20260304T0100Z.h5", "node7_3.csv")),
    ],
)
def test_another_cable_in_a_name(label, other):
    assert other_cable(label, ["S12"]) == other


def test_workers_store_what_one_core_does(site, monkeypatch):
    folder, out, _ = site
    for hour in range(4):
        (folder / f"S1_20260304T0{hour}00Z.csv").write_bytes(record(seed=hour))
    monkeypatch.chdir(folder.parent)
    monkeypatch.setattr(workers, "WORKER_MEMORY", 1)
    here, analyse = [], collector.analyse
    monkeypatch.setattr(collector, "analyse", lambda *arguments: here.append(1) or analyse(*arguments))
    stored = []
    for cores in (1, 2):
        monkeypatch.setattr(workers, "usable_cores", lambda cores=cores: cores)
        invoke("collect", "bridge.toml", folder, "--out", out / str(cores), "--once")
        with TrendStore(out / str(cores)) as store:
            stored.append(store.rows("SELECT * FROM points"))
    assert stored[0] == stored[1] and len(stored[0]) == len(here) == 4
