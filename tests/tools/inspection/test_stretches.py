"""A record that holds more than one tension, and one that ends quiet, wherever a record's result is used."""

import csv
import json
import re
from dataclasses import replace
from datetime import UTC, datetime

import pytest
import tomlkit
from commands import invoke
from processes import wait_until
from support.hangers import AS_OPTIONS, RATE, clamped_frequencies, write_hanger
from support.reports import Page, hanger
from support.workbench import drop_into
from taut.config import UserError, parse_setup
from taut.daq import open_record
from taut.filter import Estimator
from taut.stream import Estimate, Mode, Notice, Stretch, from_map, to_map
from taut.stream.messages import wire
from taut.tools.inspection.record.corrected_result import corrected, of_one_tension
from taut.tools.inspection.record.corrections import Edits, MarkedPeak
from taut.tools.inspection.workbench.actions import Actions, CorrectionRequest
from taut.tools.inspection.workbench.work import Work
from taut.tools.monitoring.collect.analysis import analyse, open_dated
from taut.tools.monitoring.collect.arrivals import Arrival

MODES = tuple(Mode(n, float(clamped_frequencies(600, n)), frequency_sd=0.002) for n in range(1, 5))
STEADY = Estimate("H", 20.0, "tracking", 6e5, 1e3, modes=MODES, final=True, budget={"noise": 1e3})
MOVED = replace(
    STEADY,
    warnings=(Notice("changed", "The tension changed."),),
    stretches=(Stretch(0.0, 8.0, 5e5, 1e3), Stretch(10.0, 18.0, 6e5, 1e3)),
)


@pytest.fixture
def record(tmp_path, monkeypatch):
    """Ten seconds of it, or fewer, hold one tension."""
    monkeypatch.setattr(Estimator, "finish", lambda self: MOVED if self.next_index > 10 * RATE else STEADY)
    return write_hanger(tmp_path / "H_20260301T1400Z.csv", 600)


def collected(path):
    setup = parse_setup(hanger(600))
    whole = open_record(path, setup)
    return analyse(Arrival(path, path.name, 0, 0), setup, whole, 0, whole.samples)


def surveyed(folder, *options):
    (folder / "t.csv").write_text("name,length,mass,ends\nH,20,15,clamped\n")
    printed = invoke("survey", folder / "t.csv", "--report", folder / "s.html", *options).stdout
    return next(csv.DictReader((folder / "s.csv").read_text(encoding="utf-8").splitlines())), printed


def test_stretches_travel_and_an_estimate_without_them_is_still_read():
    assert wire.decode_stored(wire.encode(MOVED).body).message == MOVED
    earlier = {key: value for key, value in to_map(STEADY).items() if key not in ("stretches", "assumed")}
    assert from_map(Estimate, earlier) == STEADY


def test_analyze_lists_them_in_the_seconds_of_the_whole_record(record, tmp_path):
    def listed(*options):
        return json.loads(invoke("analyze", record, *AS_OPTIONS, *options, "--json").stdout)["stretches"]

    assert listed()[0] == {"start": 0, "end": 8, "tension": 5e5, "tension_sd": 1e3}
    assert [(each["start"], each["end"]) for each in listed("--start", 2)] == [(2, 10), (12, 20)]
    assert listed("--end", 8) == []
    printed = invoke("analyze", record, *AS_OPTIONS, "--report", tmp_path / "r.html").stdout
    assert "0.0 s 8.0 s 500.0 ± 2.0 kN" in " ".join(printed.split())
    assert "10.018.0600.0 ± 2.0 kN" in Page(tmp_path / "r.html").text


def test_a_survey_takes_none_and_says_how_to_choose(record, tmp_path):
    row, printed = surveyed(tmp_path)
    assert (row["tension"], row["warnings"], row["records"]) == ("", "changed", "0")
    for shown in (printed, Page(tmp_path / "s.html").text):
        assert "500.0 ± 2.0 kN from 0.0 to 8.0 s" in shown and ("taut workbench" in shown) == (shown is printed)


def test_a_survey_lists_them_in_the_chosen_unit(record, tmp_path):
    _, printed = surveyed(tmp_path, "--unit", "tf")
    for shown in (printed, Page(tmp_path / "s.html").text):
        assert "50.99 ± 0.20 tf from 0.0 to 8.0 s" in shown and "kN" not in shown


def test_a_survey_takes_a_result_that_ends_quiet(record, tmp_path, monkeypatch):
    quiet = replace(STEADY, warnings=(Notice("quiet", "It is quiet."),), details={"age": 9.0})
    monkeypatch.setattr(Estimator, "finish", lambda _: quiet)
    assert float(surveyed(tmp_path)[0]["tension"]) == 6e5
    assert collected(record).summary.tension == 6e5


def test_collect_stores_no_tension(record):
    analysed = collected(record)
    assert analysed.summary.tension is analysed.result.tension is None and "taut export" in analysed.problem


def test_a_survey_measures_the_copy_that_it_advises(record, tmp_path):
    printed = " ".join(surveyed(tmp_path)[1].split())
    assert "taut export RECORD NEW.csv --start S --end S" in printed and 'column "File"' in printed
    invoke("export", record, tmp_path / "NEW.csv", "--start", 10, "--end", 18)
    (tmp_path / "t.csv").write_text("name,length,mass,ends,File\nH,20,15,clamped,NEW.csv\n")
    printed = invoke("survey", tmp_path / "t.csv", "--report", tmp_path / "s.html").stdout
    assert "H 600.0 ± 2.0 kN" in " ".join(printed.split())


def test_a_copy_that_is_named_as_a_second_record_needs_no_column(record, tmp_path):
    invoke("export", record.rename(tmp_path / "H.csv"), tmp_path / "H_2.csv", "--start", 10, "--end", 18)
    assert float(surveyed(tmp_path)[0]["tension"]) == 6e5


def test_collect_takes_the_copy_that_it_advises_of_a_later_burst(record):
    setup = parse_setup(hanger(600))
    whole = open_record(record, setup)
    problem = analyse(Arrival(record, record.name, 0, 0), setup, whole, 2 * RATE, whole.samples).problem
    assert "600.0 ± 2.0 kN from 12.0 to 20.0 s" in problem
    cut = record.with_name(re.search(r"H_\w+_cut\.csv", problem)[0])
    invoke("export", record, cut, "--start", 12, "--end", 20)
    assert collected(cut).summary.tension == 6e5
    assert open_dated(Arrival(cut, cut.name, 0, 0), setup)[1] == datetime(2026, 3, 1, 14, 0, 2, tzinfo=UTC).timestamp()


def test_calibrate_needs_a_stretch(record, tmp_path):
    (tmp_path / "s.toml").write_text(tomlkit.dumps(hanger(600, ends=["pinned", "clamped"])))
    command = ("calibrate", tmp_path / "s.toml", record, "--tension", "600 kN")
    with pytest.raises(UserError, match="Choose one with --start and --end"):
        invoke(*command)
    invoke(*command, "--start", 10, "--end", 18)
    cable = tomlkit.parse((tmp_path / "s.toml").read_text())["cable"].unwrap()
    assert [one["tension"] for one in cable["calibration"]] == [6e5]


def test_chosen_peaks_are_no_choice_of_a_stretch():
    edits = Edits(peaks=tuple(MarkedPeak(5.1 * order, 0.01, order) for order in (1, 2, 3)))
    result = of_one_tension(corrected(MOVED, parse_setup(hanger(600)), edits), "")
    assert result.tension is None and result.stretches == MOVED.stretches


def test_the_workbench_offers_the_stretches_and_takes_the_chosen_one(record, tmp_path):
    (folder := tmp_path / "work").mkdir()
    work = Work(folder)
    drop_into(work, {"H.csv": record.read_bytes(), "t.csv": b"name,length,mass\nH,20,15"})
    actions = Actions(work)

    def shown():
        return wait_until(lambda: not (cable := actions.cable(1))["pending"] and cable)

    before = shown()
    assert before["tension"] is None and len(before["sources"][0]["estimate"]["stretches"]) == 2
    with actions.progress.in_front():
        actions.correct(CorrectionRequest(1, "H.csv", Edits(10.0, 18.0)))
    assert shown()["tension"] == 6e5
