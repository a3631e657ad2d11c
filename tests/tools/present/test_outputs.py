"""What becomes of the files that are in a command's way, and of its drafts."""

import os
import signal
import sys
from datetime import datetime
from pathlib import Path

import pytest
from commands import invoke
from processes import wait_until
from setups import bench
from support.hangers import write_hanger
from taut.config import UserError, load_setup

pytestmark = pytest.mark.slow

HANGER = ("--length", 20, "--mass", 15, "--ends", "clamped")


@pytest.fixture(autouse=True)
def in_a_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    Path("t.csv").write_text("name,length,mass,ends,f1,f2,f3\nH1,20,15,clamped,4.660,9.333,14.033\n")


def contents():
    return {path.name: path.read_bytes() for path in Path().iterdir()}


def assert_refused(message, *arguments):
    before = contents()
    with pytest.raises(UserError, match=message):
        invoke(*arguments)
    assert contents() == before


def test_a_survey_keeps_last_year_s_workbook_under_its_own_date():
    invoke("survey", "t.csv", "--xlsx", "results.xlsx", "--inspector", "AB")
    then = datetime(2025, 3, 1, 14, 30).timestamp()
    os.utime("results.xlsx", (then, then))
    before = contents()
    shown = invoke("survey", "t.csv", "--xlsx", "results.xlsx").output
    assert "results.xlsx is kept as results-2025-03-01-1430.xlsx" in shown
    assert contents()["results-2025-03-01-1430.xlsx"] == before["results.xlsx"] != contents()["results.xlsx"]


def test_the_same_survey_runs_again_and_again_and_none_is_lost():
    written = set()
    for inspector in "ABC":
        invoke("survey", "t.csv", "--report", "2026.html", "--inspector", inspector)
        written |= {contents()["2026.html"], contents()["2026.csv"]}
    assert len(written) == 6 and written <= set(contents().values())


def test_a_survey_leaves_alone_a_file_that_only_has_the_name_of_its_csv():
    Path("2026.csv").write_text("month,hours\nMay,12\n")
    assert_refused(r"2026\.csv.*not a survey.*another name", "survey", "t.csv", "--report", "2026.html")
    invoke("survey", "t.csv", "--report", "2026.html", "--csv", "tensions.csv")
    assert Path("2026.csv").read_text() == "month,hours\nMay,12\n"


def test_a_result_replaces_an_earlier_result_but_no_survey_and_no_setup():
    write_hanger(Path("H9.csv"), 600)
    invoke("survey", "t.csv", "--xlsx", "survey.xlsx")
    invoke("init", "--out", "other.toml")
    invoke("init", "--out", "other.txt")
    Path("log.csv").write_text("time,name,tension\n2026-03-01T10:00Z,A,1000\n")
    for name in ("survey.html", "survey.csv", "survey.xlsx", "other.toml", "other.txt"):
        message = "it is a survey" if "survey" in name else "it is a setup"
        assert_refused(message, "analyze", "H9.csv", *HANGER, "--report", name)
        assert_refused(message, "analyze", "H9.csv", *HANGER, "--history", name)
        assert_refused(message, "trend", "log.csv", "--csv", name)
    assert_refused("it is a setup", "survey", "t.csv", "--csv", "other.toml")
    job = "analyze", "H9.csv", *HANGER, "--report", "r.html", "--history", "h.csv", "--save-setup", "H9.toml"
    invoke(*job)
    names = contents().keys()
    invoke(*job)
    assert contents().keys() == names


def test_a_calibration_keeps_the_setup_that_it_replaces_and_replaces_nothing_else():
    write_hanger(Path("H9.csv"), 600)
    invoke("analyze", "H9.csv", *HANGER, "--save-setup", "H9.toml")
    job = "calibrate", "H9.toml", "H9.csv", "--tension", "610 kN", "--out"
    assert_refused("not a setup", *job, "t.csv")
    assert_refused("one of the inputs", *job, "H9.csv")
    invoke("init", "--out", "other.toml")
    other = contents()["other.toml"]
    assert "other.toml is kept as" in invoke(*job, "other.toml").output
    assert other in contents().values() and load_setup(Path("other.toml")).cable.calibration[0].tension == 610e3
    before = contents()
    invoke(*job, "other.toml")
    assert contents() == before


@pytest.mark.skipif(sys.platform == "win32", reason="Windows has no such modes")
def test_a_file_that_is_replaced_keeps_who_may_read_it():
    invoke("init")
    Path("setup.toml").chmod(0o600)
    invoke("init", "--force")
    assert Path("setup.toml").stat().st_mode & 0o777 == 0o600


@pytest.mark.skipif(sys.platform == "win32", reason="links need a privilege there")
def test_a_survey_that_is_reached_by_a_link_is_kept_too():
    invoke("survey", "t.csv", "--csv", "real.csv", "--inspector", "AB")
    first = contents()["real.csv"]
    Path("link.csv").symlink_to("real.csv")
    invoke("survey", "t.csv", "--csv", "link.csv")
    assert first in contents().values() and contents()["link.csv"] == contents()["real.csv"] != first


@pytest.mark.parametrize("name", ["SIGTERM"] if sys.platform == "win32" else ["SIGTERM", "SIGHUP"])
def test_a_command_that_is_told_to_end_leaves_the_old_file_and_no_draft(start, name):
    if signal.getsignal(getattr(signal, name)) == signal.SIG_IGN:
        pytest.skip("the tests run under nohup")
    Path("s.toml").write_text(bench(cable='name = "S"\nlength = 5.0'))
    Path("long.csv").write_text("old")
    before = contents()
    node = start("simulate", "s.toml", "long.csv", "--seconds", 80_000, "--force")
    wait_until(lambda: any(draft.stat().st_size for draft in Path().glob(".*long.csv*")), lambda: node.output)
    node.send(getattr(signal, name))
    assert node.wait() != 0 and "Traceback" not in node.output
    assert contents() == before
