import csv
import gzip
import html
import json
import os
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
import pyuff
import xlsxwriter
from file_writers import Signal, csv_times_before
from mcap.reader import make_reader
from nptdms import TdmsFile
from taut.config import load_setup, load_setups, parse_setup
from taut.config.drafts import replacing
from taut.config.schema.recording import Recording
from taut.daq import open_record
from taut.daq.files.csv_output import as_text
from taut.daq.replay import ReplaySource
from taut.daq.simulator import simulate
from taut.filter import Estimator
from taut.stream import to_map
from taut.stream.messages import wire
from taut.stream.messages.estimate import Estimate
from taut.stream.messages.packets import Block, Envelope, Event, Heartbeat
from taut.stream.recording.reader import open_recording
from taut.stream.recording.writer import CableWriter
from taut.tools.cli.commands.init import presets

HOLE = slice(512, 576)


@pytest.fixture
def strip(taut):
    """setup.toml, and four seconds of its samples, which are also in record.csv."""
    assert taut("init", "strip")[0] == 0
    data = simulate(load_setup("setup.toml"), 4).data
    np.savetxt("record.csv", np.c_[np.arange(1024) / 256, data], "%.9g", ",", header="t,force,a1,a2", comments="")
    return data


@pytest.fixture
def recording(strip):
    """The same samples as a recording, less those in HOLE."""
    Path("rec").mkdir()
    setup, writer = load_setup("setup.toml"), CableWriter("strip", Recording(folder=Path("rec")))
    tables = setup.model_dump(mode="json", by_alias=True, exclude_defaults=True)

    def store(message, seq=None):
        writer.store(wire.encode(message, Envelope(run="r", seq=seq, node="daq", session="s")))
        writer.flush()

    store(Heartbeat("strip", "daq", "s", "running", "r", setup=tables))
    for index in range(0, 1024, 64):
        if index != HOLE.start:
            store(Block("strip", "r", index, 256.0, setup.channel_names, strip[index : index + 64]))
    store(Estimate("strip", 1.0, "tracking", tension=266.5), 0)
    store(Event("strip", 2.0, "note", "=1+1"), 0)
    path = writer.path
    writer.close()
    strip[HOLE] = np.nan
    return path


def rows(path):
    with open(path, newline="", encoding="utf-8-sig") as file:
        return list(csv.DictReader(file))


def fed(data):
    estimator = Estimator(load_setup("setup.toml"), 256)
    return [*estimator.feed(data), estimator.finish()]


@pytest.mark.slow
@pytest.mark.parametrize("name", presets())
def test_each_preset_runs_in_the_simulator(taut, name):
    assert taut("init", name)[0] == 0
    setup = load_setups("setup.toml")[-1]
    assert taut("simulate", "setup.toml", "a.csv", "--seconds", 12, "--name", setup.name)[0] == 0
    facts = json.loads(taut("info", "a.csv", "--json")[1])
    assert [channel["name"] for channel in facts["channels"]] == list(setup.channel_names)
    assert all(channel["max"] > channel["min"] and not channel["missing"] for channel in facts["channels"])


@pytest.mark.slow
def test_analyze_gives_exactly_the_estimators_numbers(taut, strip):
    status, out, errors = taut("analyze", "setup.toml", "record.csv", "--json", "--history", "h.csv")
    expected = fed(strip)
    assert (status, errors) == (0, "") and json.loads(out) == json.loads(json.dumps(to_map(expected[-1])))
    history = [(float(row["t"]), row["status"], float(row["tension"] or 0)) for row in rows("h.csv")]
    assert history == [(estimate.t, estimate.status, estimate.tension or 0) for estimate in expected]
    assert "strip" in taut("analyze", "setup.toml", "record.csv")[1]


@pytest.mark.slow
def test_a_recording_is_analyzed_in_si_whatever_the_setups_columns_and_units(taut, strip, recording):
    expected = json.loads(json.dumps(to_map(fed(strip)[-1])))
    text = Path("setup.toml").read_text()
    Path("setup.toml").write_text(text.replace('unit = "m/s^2"', 'unit = "g"\ncolumn = 9'))
    status, out, errors = taut("analyze", "setup.toml", recording, "--json")
    assert status == 0 and json.loads(out) == expected and "64 samples are missing from 2 s" in errors


def test_a_recording_of_another_cable_is_pointed_out(recording):
    Path("setup.toml").write_text(Path("setup.toml").read_text().replace('"strip"', '"S2"'))
    assert 'a recording of "strip"' in open_record(recording, load_setup("setup.toml")).notices[-1].message


def test_info_says_what_a_cut_recording_lacks(taut, recording):
    recording.write_bytes(recording.read_bytes()[: recording.stat().st_size * 3 // 4])
    facts = json.loads(taut("info", "rec", "--json")[1])
    assert (facts["rate"], facts["name"]) == (256, "strip") and 576 < facts["samples"] <= 1024
    assert [(c["unit"], c["missing"]) for c in facts["channels"]] == [("N", 64), ("m/s^2", 64), ("m/s^2", 64)]
    assert "cut short" in taut("info", recording)[1]


def test_info_gives_no_rate_where_the_file_has_none(taut):
    Path("a.txt").write_text("x y\n1.5 2\n-3 4\n")
    facts = json.loads(taut("info", "a.txt", "--json")[1])
    assert (facts["rate"], facts["samples"], facts["channels"][0]["min"]) == (None, 2, -3) and facts["notes"]


def from_csv(path):
    table = np.genfromtxt(path, delimiter=",", skip_header=1)
    return table[0, 0], table[1, 0] - table[0, 0], table[:, 1:]


def from_tdms(path):
    channels = TdmsFile.read(path)["strip"].channels()
    timing = channels[2].properties
    return timing["wf_start_offset"], timing["wf_increment"], np.column_stack([channel[:] for channel in channels])


def from_uff(path):
    sets = pyuff.UFF(path).read_sets()
    return sets[2]["abscissa_min"], sets[2]["abscissa_inc"], np.column_stack([one["data"] for one in sets])


@pytest.mark.slow
@pytest.mark.parametrize(("out", "reader"), [("a.csv", from_csv), ("a.tdms", from_tdms), ("a.uff", from_uff)])
def test_an_export_holds_the_recording_and_opens_again(taut, strip, recording, out, reader):
    assert taut("export", recording, out, "--start", 1, "--end", 3)[0] == 0
    start, step, data = reader(out)
    assert (start, step) == (1, 1 / 256)
    np.testing.assert_array_equal(data.astype(np.float32), strip[256:768])
    facts = json.loads(taut("info", out, "--json")[1])
    assert facts["rate"] == 256
    assert [(c["name"], c["unit"]) for c in facts["channels"]] == [("force", "N"), ("a1", "m/s^2"), ("a2", "m/s^2")]


def test_an_export_for_viewers_is_json_with_a_schema(taut, recording):
    assert taut("export", recording, "view.mcap")[0] == 0
    found = {}
    with open("view.mcap", "rb") as file:
        for schema, channel, message in make_reader(file, validate_crcs=True).iter_messages():
            values = json.loads(message.data, parse_constant=pytest.fail)
            assert (schema.encoding, channel.message_encoding) == ("jsonschema", "json")
            assert values.keys() <= json.loads(schema.data)["properties"].keys()
            assert message.log_time == round(1e9 * values["t"])
            found.setdefault(channel.topic.rpartition("/")[2], []).append(values)
    recorded = open_recording(recording)
    samples = [[values.get(name, np.nan) for name in recorded.channels] for values in found["samples"]]
    np.testing.assert_array_equal(samples, np.vstack(list(recorded.blocks())))
    assert [values.get("tension") for values in found["estimates"]] == [e.tension for e in recorded.estimates()]
    assert [values["code"] for values in found["events"]] == [event.code for event in recorded.events()]


def test_an_export_with_a_setup_is_in_its_units(taut, strip, recording):
    Path("g.toml").write_text(Path("setup.toml").read_text().replace('"m/s^2"', '"g"'))
    assert taut("export", recording, "a.csv", "--setup", "g.toml")[0] == 0
    assert float(rows("a.csv")[9]["a1 [g]"]) == pytest.approx(strip[9, 1] / 9.80665)


def test_exported_estimates_and_events(taut, recording):
    assert taut("export", recording, "a.csv", "--estimates")[0] == taut("export", "rec", "b.csv", "--events")[0] == 0
    assert [row["tension"] for row in rows("a.csv")] == ["266.5"]
    assert rows("b.csv") == [{"t": "2.0", "code": "note", "message": "'=1+1"}]


def test_names_cannot_become_formulas_and_are_read_back(taut):
    Path("a.csv").write_text("t,=cmd|x,@a,-Z,加速度\n0,1,2,-3,4\n0.1,1,2,-3,4\n", encoding="utf-8")
    assert taut("export", "a.csv", "b.csv")[0] == 0
    assert rows("b.csv")[0] == {"time [s]": "0", "'=cmd|x": "1", "'@a": "2", "'-Z": "-3", "加速度": "4"}
    channels = json.loads(taut("info", "b.csv", "--json")[1])["channels"]
    assert [channel["name"] for channel in channels] == ["=cmd|x", "@a", "-Z", "加速度"]
    assert [as_text(text) for text in (" +1", "a;=b", "\t=b", "a-b")] == ["' +1", "a;'=b", "'\t'=b", "a-b"]


@pytest.mark.slow
@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ("init", "it exists"),
        ("init rope --out b.toml", 'no preset "rope"'),
        ("analyze setup.toml absent.csv", "no such file"),
        ("analyze record.csv setup.toml", "not a setup file"),
        ("analyze setup.toml record.csv --history record.csv", "one of the inputs"),
        ("analyze setup.toml record.csv --history no/h.csv", "folder does not exist"),
        ("info .", "no .mcap files"),
        ("export record.csv record.csv", "it exists"),
        ("export record.csv record.csv --force", "one of the inputs"),
        ("export record.csv a.xlsx", ".csv, .tdms, .uff or .mcap"),
        ("export record.csv a.csv --start 9", "no samples in that span"),
        ("export record.csv a.csv --events", "only a recording"),
    ],
)
def test_a_mistake_gives_one_message_and_changes_no_file(taut, strip, arguments, message):
    before = {path: path.read_bytes() for path in Path().iterdir()}
    status, out, errors = taut(*arguments.split())
    assert (status, out) == (2, "") and message in errors and errors.count("\n") == 1
    assert {path: path.read_bytes() for path in Path().iterdir()} == before


def test_a_write_that_fails_leaves_the_old_file(tmp_path):
    (path := tmp_path / "a.csv").write_text("old")
    with pytest.raises(KeyboardInterrupt), replacing(path) as draft:
        draft.write_text("half")
        raise KeyboardInterrupt
    assert [file.read_text() for file in tmp_path.iterdir()] == ["old"]


@pytest.mark.slow
def test_a_terminal_gets_a_progress_bar_apart_from_the_json(strip):
    command = [sys.executable, "-m", "taut.tools", "analyze", "setup.toml", "record.csv", "--json"]
    terminal = {**os.environ, "FORCE_COLOR": "1", "TTY_COMPATIBLE": "1", "TERM": "xterm"}
    done = subprocess.run(command, env=terminal, capture_output=True, check=True)
    assert json.loads(done.stdout)["final"] and b"100%" in done.stderr


@pytest.mark.slow
def test_a_recording_of_several_sites_goes_with_the_sites_own_setup(taut, strip):
    setup = load_setup("setup.toml")
    for name, rows in (("east/strip", 512), ("east/other", 256), ("west/strip", 1024)):
        writer = CableWriter(name, Recording(folder=Path("rec")))
        writer.store(wire.encode(Block(name, "r", 0, 256.0, setup.channel_names, strip[:rows]), Envelope(run="r")))
        writer.close()
        if name == "east/other":
            record = open_record("rec", setup)
            assert (record.samples, record.notices) == (512, [])
    status, _, error = taut("analyze", "setup.toml", "rec")
    assert status == 2 and "east/strip, west/strip" in error
    status, out, _ = taut("analyze", "setup.toml", "rec", "--name", "west/strip", "--json")
    assert status == 0 and json.loads(out)["t"] == pytest.approx(4, abs=0.01)
    assert taut("analyze", "setup.toml", "rec", "--name", "north/strip")[0] == 2


def test_info_tells_each_channels_rate_and_where_it_came_from(taut):
    csv_times_before(Path("two.csv"), [Signal("P2", 40, 400), Signal("P3", 50, 600, start=2)])
    channels = json.loads(taut("info", "two.csv", "--json")[1])["channels"]
    assert [[channel[key] for key in ("name", "rate", "rate_source", "samples", "start")] for channel in channels] == [
        ["P2", 40, 'column 1 "time"', 400, 0],
        ["P3", 50, 'column 3 "time"', 600, 2],
    ]
    assert 'P3: 50 Hz, from column 3 "time"; 600 samples; starts at 2 s' in taut("info", "two.csv")[1]


@pytest.mark.slow
def test_packed_records_serve_a_report_a_survey_and_a_replay(taut, strip):
    Path("records").mkdir()
    Path("records/S1.csv.gz").write_bytes(gzip.compress(Path("record.csv").read_bytes()))
    with xlsxwriter.Workbook("records/S2.xlsx") as book:
        sheet = book.add_worksheet()
        sheet.write_row(0, 0, ["t", "force", "a1", "a2"])
        for at, column in enumerate([np.arange(1024) / 256, *strip.T]):
            sheet.write_column(1, at, column.tolist())
    Path("cables.csv").write_text("name\nS1\nS2\n")
    assert taut("survey", "cables.csv", "records", "--setup", "setup.toml", "--csv", "out.csv")[0] == 0
    assert [float(row["tension"]) for row in rows("out.csv")] == pytest.approx([fed(strip)[-1].tension] * 2, rel=1e-4)

    assert taut("analyze", "setup.toml", "records/S2.xlsx", "--report", "out.html")[0] == 0
    assert 'sampled at 256 Hz, from column 1 "t"' in html.unescape(Path("out.html").read_text(encoding="utf-8"))
    np.testing.assert_array_equal(ReplaySource(load_setup("setup.toml"), "records/S2.xlsx").read().data, strip)


@pytest.mark.skipif(sys.platform != "linux", reason="other systems have no names that are not Unicode")
@pytest.mark.parametrize("form", ["csv", "tdms", "uff", "mcap"])
def test_a_file_whose_name_is_in_latin_1_is_shown_and_exported(tmp_path, taut, form):
    name = os.fsdecode(b"Br\xfccke")
    (tmp_path / f"{name}.txt").write_text("time,a\n" + "".join(f"{n / 50},{n % 7}\n" for n in range(99)))
    assert taut("info", f"{name}.txt")[0] == 0
    assert taut("export", f"{name}.txt", f"{name}.{form}")[0] == 0
    assert form == "csv" or "Brücke".encode() in (tmp_path / f"{name}.{form}").read_bytes()


def test_the_columns_of_a_serial_device_do_not_apply_to_an_export_with_the_channels_names(tmp_path):
    channels = [
        {"name": name, "kind": "acceleration", "unit": "m/s^2", "column": at} for name, at in (("x", 3), ("y", 2))
    ]
    cable = {"name": "c", "length": 20, "mass_per_length": 15}
    setup = parse_setup({"cable": cable, "channel": channels, "daq": {"source": "serial", "port": "-", "rate": 256}})
    rows = "".join(f"{n / 256},{n % 7},{-(n % 5)}\n" for n in range(600))
    (tmp_path / "export.csv").write_text(f"time,x,y\n{rows}")
    assert next(open_record(tmp_path / "export.csv", setup).blocks())[3].tolist() == [3, -3]
