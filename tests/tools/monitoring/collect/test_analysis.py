"""A collected file's result and its time."""

import json
from datetime import UTC, datetime, timedelta
from pathlib import Path

import numpy as np
import pytest
from commands import invoke
from nptdms import ChannelObject, TdmsWriter
from taut.config import load_setup
from taut.stream import to_map
from taut.tools.monitoring.collect.analysis import analyse, open_dated
from taut.tools.monitoring.collect.arrivals import Arrival

pytestmark = pytest.mark.slow

NOON = datetime(2026, 3, 4, 12)
ROWS, RATE = 400, 200
SIGNAL = np.random.default_rng(0).normal(size=ROWS)
SETUP = """
[cable]
name = "S1"
length = 20
mass_per_length = 15
[[channel]]
name = "a1"
kind = "acceleration"
unit = "m/s^2"
position = 2
[collect]
zone = "Asia/Tokyo"
"""


@pytest.fixture(autouse=True)
def in_a_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    Path("S1.toml").write_text(SETUP)


def collected(name):
    return Arrival(Path(name), name, 0, 0), load_setup(Path("S1.toml"))


def hours_from_noon(name):
    return (round(open_dated(*collected(name))[1]) - NOON.replace(tzinfo=UTC).timestamp()) / 3600


def test_a_collected_file_has_the_result_of_analyze_and_says_that_it_is_simulated():
    invoke("simulate", "S1.toml", name := "S1_20260304T1200Z.csv", "--seconds", 8)
    record, _ = open_dated(*collected(name))
    result = analyse(*collected(name), record, 0, record.samples).result
    assert "simulated" in [notice.code for notice in result.warnings]
    assert json.loads(json.dumps(to_map(result))) == json.loads(invoke("analyze", "S1.toml", name, "--json").stdout)


@pytest.mark.parametrize(
    ("heading", "form", "hours"),
    [
        ("time", "%Y-%m-%dT%H:%M:%S.%fZ", 0),
        ("time", "%Y-%m-%d %H:%M:%S.%f UTC", 0),
        ("time", "%Y-%m-%dT%H:%M:%S.%f+00:00", 0),
        ("time", "%Y-%m-%dT%H:%M:%S.%f+09:00", -9),
        ("time (UTC)", "%Y-%m-%d %H:%M:%S.%f", 0),
        ("date,time", "%Y-%m-%d,%H:%M:%S.%fZ", 0),
        ("time", "%H:%M:%S.%fZ", 0),
        ("time", "%Y-%m-%d %H:%M:%S.%f", -9),
        ("date,time", "%Y-%m-%d,%H:%M:%S.%f", -9),
        ("time", "%H:%M:%S.%f", -9),
    ],
)
def test_the_zone_moves_only_stamps_that_state_none(heading, form, hours):
    rows = (f"{NOON + timedelta(seconds=row / RATE):{form}},{value}" for row, value in enumerate(SIGNAL))
    Path("S1_20260304.csv").write_text("\n".join([f"{heading},a1", *rows]))
    assert hours_from_noon("S1_20260304.csv") == hours


@pytest.mark.parametrize(
    ("first", "step", "hours"),
    [(NOON.replace(tzinfo=UTC).timestamp(), 1, 0), (46085.5, 1 / 86400, -9)],
    ids=["Unix time", "a spreadsheet's days"],
)
def test_a_unix_time_needs_no_zone(first, step, hours):
    table = np.column_stack([first + step * np.arange(ROWS) / RATE, SIGNAL])
    np.savetxt("S1.csv", table, "%.17g", ",", header="time,a1", comments="")
    assert hours_from_noon("S1.csv") == hours


@pytest.mark.parametrize(("start", "hours"), [("2026-03-04T12:00:00Z", 0), ("2026-03-04T12:00:00", -9)])
def test_a_start_time_beside_the_samples_may_state_its_zone(start, hours):
    np.savez("S1.npz", a1=SIGNAL, fs=RATE, start_time=start)
    assert hours_from_noon("S1.npz") == hours


def test_tdms_is_in_utc():
    timing = {"wf_increment": 1 / RATE, "wf_start_offset": 0.0, "wf_start_time": np.datetime64(NOON)}
    with TdmsWriter("S1.tdms") as writer:
        writer.write_segment([ChannelObject("g", "a1", SIGNAL, timing)])
    assert hours_from_noon("S1.tdms") == 0


def test_a_campbell_logger_counts_local_seconds_from_1990():
    lines = ("TOB1,S1,CR6,1,OS,CPU:p,1,t", "SECONDS,NANOSECONDS,a1", "SECONDS,NANOSECONDS,m/s^2", ",,Smp")
    header = "".join('"' + line.replace(",", '","') + '"\r\n' for line in (*lines, "ULONG,ULONG,IEEE4"))
    seconds, parts = np.divmod(np.arange(ROWS), RATE)
    seconds += round((NOON - datetime(1990, 1, 1)).total_seconds())
    rows = np.rec.fromarrays([seconds, parts * (10**9 // RATE), SIGNAL], formats="<u4,<u4,<f4")
    Path("S1.dat").write_bytes(header.encode() + rows.tobytes())
    assert hours_from_noon("S1.dat") == -9
