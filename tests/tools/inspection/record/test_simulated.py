"""Simulated samples say so wherever they go, and no others do."""

import csv
import json
from pathlib import Path

import pytest
import tomlkit
from commands import invoke
from processes import PlainSubscriber, free_endpoint
from support.hangers import AS_OPTIONS, write_hanger
from support.reports import hanger
from taut.stream import open_recording

RELEASED = Path(__file__).parents[3] / "stored" / "format-1"


def is_marked(estimate):
    return "simulated" in [warning["code"] for warning in estimate["warnings"]]


@pytest.fixture
def setup(tmp_path):
    (tmp_path / "s.toml").write_text(tomlkit.dumps(hanger(600)))
    return tmp_path / "s.toml"


@pytest.mark.parametrize("form", ["csv", "tdms", "uff"])
def test_the_mark_survives_an_export(tmp_path, setup, form):
    invoke("simulate", setup, tmp_path / f"a.{form}", "--seconds", 2)
    invoke("export", tmp_path / f"a.{form}", tmp_path / "b.csv", "--end", 1)
    assert is_marked(json.loads(invoke("analyze", tmp_path / "b.csv", *AS_OPTIONS, "--json").stdout))
    assert len(json.loads(invoke("info", tmp_path / "b.csv", "--json").stdout)["channels"]) == 1


def test_a_released_recording_is_marked_in_every_output(tmp_path):
    (recording,) = RELEASED.glob("*.mcap")
    history, report, estimates = tmp_path / "h.csv", tmp_path / "r.html", tmp_path / "e.csv"
    shown = invoke("analyze", RELEASED / "force.toml", recording, "--history", history, "--report", report).stdout
    invoke("export", recording, estimates, "--estimates")
    assert "Simulated, not measured" in shown and "Simulated, not measured" in report.read_text(encoding="utf-8")
    for table in (history, estimates):
        assert {"simulated" in row["warnings"] for row in csv.DictReader(table.read_text().splitlines())} == {True}
    assert open_recording(recording).is_simulated


@pytest.mark.parametrize("source", ["simulator", "simulated file", "logger's file"])
def test_live_estimates_are_marked_by_their_samples_and_not_by_the_filter_s_setup(
    tmp_path, setup, start, owned, source
):
    played = () if source == "simulator" else ("--replay", write_hanger(tmp_path / "r.csv", 600))
    if source == "simulated file":
        invoke("simulate", setup, tmp_path / "r.csv", "--seconds", 2, "--force")
    raw, out = free_endpoint(), free_endpoint()
    subscriber = owned(PlainSubscriber(out, b"estimate/"))
    start("filter", setup, "--connect", raw, "--bind", out)
    start("daq", setup, "--bind", raw, "--speed", "max", "--seconds", 1, *played)
    assert set(map(is_marked, subscriber.until_final())) == {source != "logger's file"}
