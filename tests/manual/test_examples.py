"""Each page's examples, run in order as they are written, on the files that a reader would have."""

import re
import shutil
import tomllib
from pathlib import Path

import numpy as np
import pytest
import tomlkit
from benchmarks.monitoring import years
from commands import invoke
from processes import PATIENCE, Node, free_endpoint
from support.fake_bridge import Bridge
from support.hangers import write_columns, write_hanger
from support.manual import PAGES, commands, examples
from support.reports import Page
from taut.config import parse_setup
from taut.daq.simulator import simulate
from taut.stream import Estimate, Heartbeat, open_recording, subscribe
from taut.tools.monitoring.trend.times import iso
from xlsxwriter import Workbook

pytestmark = pytest.mark.slow

# These hold a fixed port, need another machine or take minutes. Their words are checked in test_references.py, and
# their own tests run them on free ports.
NOT_RUN = {"benchmark", "daq", "dashboard", "demo", "filter", "paper", "record", "run", "uplink", "watch", "workbench"}
STAY = {"tension": 4.03e6, "ei": 3e5, "damping": 0.003, "load": [{"kind": "wind"}]}  # its mode 1 is the manual's
OUTPUTS = {"--csv", "--history", "--out", "--report", "--save", "--save-setup", "--truth", "--xlsx"}
# What some pages promise that their last command prints.
PRINTS = {"hardware-in-the-loop": r"\nPASS\n$", "inspection": "2 of 2 cables were measured", "README": "2 of 2 cables"}


def to_run(page):
    return [words for words in commands(page) if words[0] not in NOT_RUN]


def write_stay(folder):
    setup = tomllib.loads(examples("setup", "toml")[0]) | {"simulator": STAY}
    (folder / "S12.toml").write_text(tomlkit.dumps(setup), encoding="utf-8")
    samples = simulate(parse_setup(setup), 60).data
    np.save(folder / "samples.npy", samples)
    for name in ("S12.csv", "record.csv", "incoming/S12_20260301T1400Z.csv"):
        write_columns(folder / name, a1=samples[:, 0])


def write_inspection(folder):
    (table,) = examples("inspection", "csv")
    (folder / "cables.csv").write_text(table, encoding="utf-8")
    with Workbook(folder / "cables.xlsx") as book:
        sheet = book.add_worksheet()
        for row, line in enumerate(table.splitlines()):
            sheet.write_row(row, 0, line.split(";"))
    write_hanger(folder / "records" / "E1.csv", 600)
    write_hanger(folder / "records" / "E2.csv", 500, 1)


def write_stays(folder):
    (folder / "stays.csv").write_text(examples("adjusting", "csv")[0], encoding="utf-8")


def write_tensions(folder):
    series = years.simulate(5, 1, 30).series(0)
    times = series.time - series.time[0] + np.datetime64("2026-01-01", "s").astype(float)
    rows = [f"{iso(time)},S12,{tension:.0f}" for time, tension in zip(times, series.tension, strict=True)]
    (folder / "tensions.csv").write_text("\n".join(["time,name,tension", *rows]), encoding="utf-8")


@pytest.fixture(scope="module")
def reader_s_files(tmp_path_factory):
    folder = tmp_path_factory.mktemp("reader")
    for name in ("incoming", "records"):
        (folder / name).mkdir()
    for write in (write_stay, write_inspection, write_stays, write_tensions):
        write(folder)
    for machine in ("laptop", "box"):
        invoke("keys", "new", folder / machine)
        shutil.copy(folder / machine / "own.key", folder / f"{machine}.key")
    ports = "--bind", free_endpoint(), "--bind-daq", free_endpoint(), "--no-dashboard"
    with Node("run", "S12.toml", "--seconds", 60, "--speed", "max", *ports, folder=folder) as system:
        assert system.wait() == 0, system.output
    return folder


@pytest.fixture
def folder(reader_s_files, tmp_path, monkeypatch):
    monkeypatch.chdir(shutil.copytree(reader_s_files, tmp_path / "reader"))
    return Path.cwd()


@pytest.mark.parametrize("page", list(filter(to_run, PAGES)))
def test_a_page_s_commands_work(page, folder):
    for setup in examples(page, "toml"):
        if named := re.match(r"# (\S+\.toml)\n", setup):
            (folder / named[1]).write_text(setup, encoding="utf-8")
    printed = ""
    for words in to_run(page):
        if "--save-setup" in words:  # it overwrites no setup
            (folder / words[words.index("--save-setup") + 1]).unlink(missing_ok=True)
        result = invoke(*words)
        printed = result.stdout
        assert result.exit_code == 0, f"{words}\n{result.output}"
        assert "searching" not in printed, f"{words}\n{printed}"
        assert all((folder / words[at + 1]).exists() for at, word in enumerate(words) if word in OUTPUTS), words
    assert re.search(PRINTS.get(page, ""), printed), printed


def test_the_table_of_surveys_and_reports_is_understood(folder):
    (folder / "table.csv").write_text(examples("reports", "csv")[0], encoding="utf-8")
    for seed, side in enumerate(("north", "south")):
        write_hanger(folder / f"H1 {side}.csv", 600, seed)
    assert "2 of 2 cables were measured" in invoke("survey", "table.csv").stdout
    assert all(words in Page(folder / "survey.html").text for words in ("Mill Lane", "weight of 4 kg at 9 m"))


def test_the_programs_that_read_files_print_what_is_in_them(folder, capsys):
    estimating, _, _, reading = examples("python", "python")
    exec(estimating, {})
    status, tension, sd = capsys.readouterr().out.split()
    assert status == "tracking" and abs(float(tension) - STAY["tension"]) < float(sd) < 0.04 * STAY["tension"]
    exec(reading, {})
    assert capsys.readouterr().out == "256.0 ('a1',)\n"


def test_the_program_that_publishes_gets_its_tension_from_the_filter_and_is_recorded(folder):
    raw, estimates = free_endpoint(), free_endpoint()
    program = examples("python", "python")[2].replace("tcp://127.0.0.1:7461", raw).replace("0.25", "0.005")
    with (
        Node("filter", "S12.toml", "--connect", raw, "--bind", estimates, folder=folder),
        Node("record", "--connect", estimates, "--out", "own", "--until-final", folder=folder) as recorder,
        subscribe(estimates, Estimate, Heartbeat, timeout=PATIENCE) as messages,
    ):
        next(messages)
        exec(program, {})
        result = next(message for message in messages if isinstance(message, Estimate) and message.final)
        assert recorder.wait() == 0
    assert abs(result.tension - STAY["tension"]) < result.tension_sd
    recorded = open_recording(folder / "own")
    assert not recorded.is_simulated and parse_setup(recorded.setup).daq.source == "program"
    np.testing.assert_array_equal(np.vstack(list(recorded.blocks())), np.load("samples.npy"))


@pytest.mark.parametrize("page", ["python", "wire"])
def test_the_programs_that_subscribe_print_a_tension(page, tmp_path):
    (program,) = (example for example in examples(page, "python") if "tcp://127.0.0.1:7462" in example)
    with Bridge({"S12": {"tension": 4.03e6}}) as bridge:
        program = program.replace("tcp://127.0.0.1:7462", str(bridge.filter.endpoint))
        with Node(program, folder=tmp_path, program=("-P", "-u", "-c")) as reader:
            reader.expect(r"4030000\.0\n")
