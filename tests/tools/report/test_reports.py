"""`taut analyze --report` and `taut survey`, on simulated records with known tensions."""

import csv
import hashlib
import json
import re

import numpy as np
import pytest
import tomlkit
from commands import invoke
from hypothesis import given
from hypothesis import strategies as st
from support.reports import CHANNEL, Page, hanger
from taut.config import UserError, load_setup, parse_setup
from taut.config.reading.cable_table import ALIASES, Row, read_table
from taut.config.schema.recording import Recording
from taut.daq.simulator import simulate
from taut.stream import Block
from taut.stream.messages import wire
from taut.stream.messages.packets import Envelope
from taut.stream.recording.writing import CableWriter
from taut.tools.commands.init import presets
from taut.tools.plot_data import spectrum, without_spikes
from taut.tools.report.svg import span_of, ticks
from taut.tools.survey.cables import COLUMNS, find_record, setup_of

HOSTILE = "=<img src=x onerror=alert(1)>{{7*7}}"


def taut(*arguments):
    result = invoke(*arguments)
    assert result.exit_code == 0, result.output
    return result.stdout


def write_record(path, setup, seconds):
    run = simulate(setup, seconds)
    table = np.column_stack([np.arange(len(run.data)) / run.rate, run.data])
    np.savetxt(path, table, "%.9g", ",", header=",".join(["t", *setup.channel_names]), comments="")


def analyse(folder, tables, seconds, *options):
    (folder / "setup.toml").write_text(tomlkit.dumps(tables), encoding="utf-8")
    write_record(folder / "record.csv", load_setup(folder / "setup.toml"), seconds)
    out = taut(
        "analyze", folder / "setup.toml", folder / "record.csv", "--json", "--report", folder / "r.html", *options
    )
    return json.loads(out), Page(folder / "r.html")


def test_a_report_holds_the_result_its_grounds_and_the_hash(tmp_path):
    tables = hanger(600, name=HOSTILE, note=HOSTILE, target_tension="640 kN", length_tolerance=0.005)
    result, page = analyse(tmp_path, tables, 30, "--unit", "tf")
    value, half = map(float, re.search(r"Tension([\d.]+) ± ([\d.]+) tf", page.text).groups())
    assert (value, half) == pytest.approx(
        (result["tension"] / 9806.65, 1.96 * result["tension_sd"] / 9806.65), abs=0.05
    )
    assert abs(value - 600 / 9.80665) < half
    assert float(re.search(r"From target−([\d.]+)%", page.text)[1]) == pytest.approx(6.25, abs=0.6)
    assert float(re.search(r"Tolerance of the length± ([\d.]+) tf", page.text)[1]) == pytest.approx(
        0.0196 * value, abs=0.1
    )
    assert "No tolerance was given for the mass per length," in page.text
    assert page.orders == [mode["order"] for mode in result["modes"]] and len(page.orders) >= 8
    residuals = [mode["residual"] for mode in result["modes"] if mode["residual"] is not None]
    assert all(f"{abs(residual):.3%}" in page.text for residual in residuals)
    assert [tag for tag, _ in page.tags].count("circle") == len(residuals)
    assert hashlib.sha256((tmp_path / "record.csv").read_bytes()).hexdigest() in page.text
    assert page.text.count(HOSTILE) == 3 and "Convergence" in page.text

    before = (tmp_path / "record.csv").read_bytes()
    with pytest.raises(UserError, match="one of the inputs"):
        taut("analyze", tmp_path / "setup.toml", tmp_path / "record.csv", "--report", tmp_path / "record.csv")
    assert (tmp_path / "record.csv").read_bytes() == before


@pytest.mark.parametrize("seconds", [0.1, 15])
def test_a_report_on_noise_says_that_it_cannot_tell(tmp_path, seconds):
    tables = hanger(600)
    tables["simulator"]["load"] = []
    result, page = analyse(tmp_path, tables, seconds)
    assert "The tension cannot be determined" in page.text and page.orders == []
    assert all(warning["code"] in page.text for warning in result["warnings"])


def test_a_structure_is_reported_with_its_decay(tmp_path):
    result, page = analyse(tmp_path, tomlkit.parse(presets()["damper"]), 25)
    shown = float(re.search(r"Main structure([\d.]+) ±", page.text)[1])
    assert shown == pytest.approx(result["main"]["frequency"], rel=1e-3)
    paths = [keys["d"] for _, keys in page.tags if keys.get("class") in ("line measured", "line thin")]
    measured, fitted = (np.array(re.findall(r"([\d.]+),([-\d.]+)", path), dtype=float).T for path in paths[:2])
    assert np.std(np.interp(fitted[0], *measured) - fitted[1]) < 0.2 * np.std(fitted[1])


def test_a_survey_goes_on_past_bad_records_and_compares_with_design_and_the_last_one(tmp_path):
    records = tmp_path / "records"
    records.mkdir()
    for seed, (file, kn) in enumerate({"H1.csv": 600, "H12_north.csv": 500, "odd.csv": 700}.items()):
        write_record(records / file, parse_setup(hanger(kn, seed)), 25)
    (records / "H2.csv").write_bytes(bytes(range(256)) * 9)
    (records / "stray.csv").write_text("t,a\n")
    (tmp_path / "shared.toml").write_text('[cable]\nends = "clamped"\n')
    (tmp_path / "bridge.csv").write_text(
        "Cable;Length [m];Mass per length (kg/m);length_tolerance;Design tension [kN];group;file;inspector\n"
        "H1;20,0;15;0,5%;600;fan;;A\nH2;20;15;;600;fan\nH3;20;15;;600\nH4;twenty;15\nH12;20;15;0,005;600;fan\n"
        f"{HOSTILE};20;15;0,005;0,67 MN;;odd.csv\n",
        encoding="utf-8-sig",
    )

    def survey(name, *options):
        options += ("--setup", tmp_path / "shared.toml")
        taut("survey", tmp_path / "bridge.csv", records, "--report", tmp_path / f"{name}.html", *options)
        with (tmp_path / f"{name}.csv").open(encoding="utf-8", newline="") as file:
            return {row["name"]: row for row in csv.DictReader(file)}, Page(tmp_path / f"{name}.html")

    rows, page = survey("first")
    good = [rows[name] for name in ("H1", "H12", f"'{HOSTILE}")]
    assert [float(row["tension"]) for row in good] == pytest.approx([600e3, 500e3, 700e3], rel=0.008)
    assert [float(row["from_design"]) for row in good] == pytest.approx([0, -1 / 6, 3 / 67], abs=0.008)
    assert [row["verdict"] for row in good] == ["within", "outside", "borderline"]
    assert float(rows["H1"]["from_group"]) == pytest.approx(1 / 11, abs=0.008)
    for name, words in (("H2", "H2.csv"), ("H3", "no record"), ("H4", '"twenty" is not a number')):
        assert (rows[name]["status"], rows[name]["tension"]) == ("failed", "")
        assert words in rows[name]["problem"] and words in page.text
    assert all(words in page.text for words in ("3 of 6", HOSTILE, "no cable: stray.csv.", "not used: inspector"))
    assert page.text.count("Most uncertaintolerance of the length") == 3
    assert str(tmp_path) not in page.text

    # A loss of 2% lies within the length's tolerance, but that cancels between surveys.
    write_record(records / "H1.csv", parse_setup(hanger(588, 9)), 25)
    rows, page = survey("second", "--earlier", tmp_path / "first.csv")
    change, sd = float(rows["H1"]["from_earlier"]), float(rows["H1"]["from_earlier_sd"])
    assert sd < 0.005 and change == pytest.approx(-0.02, abs=3 * sd)
    assert float(rows[f"'{HOSTILE}"]["from_earlier"]) == 0 and "Changed1" in page.text
    for output in ("first", "bridge"):
        with pytest.raises(UserError, match="one of the inputs"):
            survey(output, "--earlier", tmp_path / "first.csv")


def test_a_survey_points_out_what_makes_a_comparison_unsound(tmp_path):
    write_record(tmp_path / "A.csv", parse_setup(hanger(600)), 12)
    (tmp_path / "t.csv").write_text(
        "name,length,mass,ends,design,file\nA,20,15,clamped,600,\nB,20,15,clamped,600 kN,A.csv\n"
    )
    (tmp_path / "old.csv").write_text("name,tension [kN],length,mass_per_length,ends\nB,500,19,15,clamped\n")
    taut("survey", tmp_path / "t.csv", tmp_path, "--earlier", tmp_path / "old.csv", "--report", tmp_path / "s.html")
    a, b = csv.DictReader((tmp_path / "s.csv").read_text().splitlines())
    assert {"far-from-design", "same-record"} <= set(a["warnings"].split())
    assert {"other-inputs", "same-record"} <= set(b["warnings"].split()) and "far" not in b["warnings"]
    assert float(b["from_earlier"]) == pytest.approx(0.2, abs=0.02)
    assert float(b["repeat_sd"]) == pytest.approx(float(b["tension_sd"]))  # EI is fitted afresh, so it never cancels


def test_a_survey_of_format_1_shows_no_change_from_the_old_default_but_notes_new_fittings(tmp_path):
    write_record(tmp_path / "A.csv", parse_setup(hanger(600)), 15)
    (tmp_path / "t.csv").write_text("name,length,mass\nA,20,15\n")

    def survey(name, cable, *options):
        (tmp_path / "s.toml").write_text(tomlkit.dumps({"cable": cable, "channel": [CHANNEL]}))
        report = tmp_path / f"{name}.html"
        taut("survey", tmp_path / "t.csv", tmp_path, "--setup", tmp_path / "s.toml", "--report", report, *options)
        return next(csv.DictReader(report.with_suffix(".csv").read_text().splitlines()))

    old = survey("old", {"ends": "clamped"})
    assert old.pop("fittings") == "none"  # a column that format 1 may lack
    (tmp_path / "old.csv").write_text(f"{','.join(old)}\n{','.join(old.values())}\n")
    row = survey("new", {}, "--earlier", tmp_path / "old.csv")
    assert row["ends"] == "unknown" and float(row["tension"]) > 1.005 * float(old["tension"])
    assert float(row["from_earlier"]) == pytest.approx(0, abs=1e-9) and float(row["from_earlier_sd"]) < 0.005
    assert "compared-as-clamped" in row["warnings"] and "other-inputs" not in row["warnings"]

    fitted = {"ends": "clamped", "weight": [{"position": 3.3, "mass": "10 g"}]}
    row = survey("fitted", fitted, "--earlier", tmp_path / "old.csv")
    assert row["fittings"] == "weight of 0.01 kg at 3.3 m" and "other-inputs" in row["warnings"]
    assert "other-inputs" not in survey("again", fitted, "--earlier", tmp_path / "fitted.csv")["warnings"]


def write_archive(folder, tensions):
    """As `taut record` stores the cables of several sites."""
    for seed, (name, kn) in enumerate(tensions.items()):
        writer, data = CableWriter(name, Recording(folder=folder)), simulate(parse_setup(hanger(kn, seed)), 16).data
        for index in range(0, len(data), 256):
            writer.store(wire.encode(Block(name, "r", index, 256.0, ("acc",), data[index:][:256]), Envelope("r")))
        writer.close()


def test_a_survey_reads_one_site_of_an_archive(tmp_path):
    archive = tmp_path / "archive"
    write_archive(archive, {"east/H1": 600, "east/H2": 500, "west/H1": 700, "west/H3": 400})
    (tmp_path / "t.csv").write_text("name,length,mass,ends\nH1,20,15,clamped\nH2,20,15,clamped\n")
    (tmp_path / "b.toml").write_text(tomlkit.dumps(hanger(600, name="H3")))

    def survey(table, *options):
        taut("survey", tmp_path / table, archive, "--report", tmp_path / "s.html", *options)
        rows = list(csv.DictReader((tmp_path / "s.csv").read_text().splitlines()))
        return [float(row["tension"] or 0) / 1e3 for row in rows], rows

    tensions, rows = survey("t.csv", "--site", "east")
    assert tensions == pytest.approx([600, 500], rel=0.01)
    hashes = [hashlib.sha256(file.read_bytes()).hexdigest() for file in sorted(archive.glob("east*"))]
    assert [row["sha256"] for row in rows] == hashes and "west" not in Page(tmp_path / "s.html").text
    tensions, rows = survey("t.csv", "--site", "west")
    assert tensions == pytest.approx([700, 0], rel=0.01) and "no record" in rows[1]["problem"]
    assert survey("b.toml")[0] == pytest.approx([400], rel=0.01)
    for options in ((), ("--site", "north")):
        with pytest.raises(UserError, match="from east, west"):
            survey("t.csv", *options)


def test_a_cable_of_an_archive_is_calibrated_by_its_own_site_s_samples(tmp_path):
    write_archive(tmp_path, {"east/H": 600, "west/H": 700})
    (tmp_path / "s.toml").write_text(tomlkit.dumps(hanger(700)))
    out = taut("calibrate", tmp_path / "s.toml", tmp_path, "--name", "west/H", "--tension", "700 kN", "--json")
    assert json.loads(out)["effective_length"] == pytest.approx(20, rel=0.005)


def test_spikes_do_not_bury_the_spectrum():
    setup = parse_setup(hanger(600))
    clean = simulate(setup, 30).data
    spiked = clean.copy()
    spiked[1000::1500] += 200 * clean.std()
    truth, raw, screened = (
        np.median(spectrum(samples[:, 0], 256.0, ())[1])
        for samples in (clean, spiked, without_spikes(spiked, setup, 256.0))
    )
    assert raw > 10 * truth and screened < 1.5 * truth


def first_row(folder, text):
    (folder / "t.csv").write_text(text, encoding="utf-8")
    return read_table(folder / "t.csv", COLUMNS, ALIASES)[0][0]


@pytest.mark.parametrize(
    ("text", "length"),
    [
        ("name,length,mass_per_length\nS,12.125,6", 12.125),
        ("name;length;mass_per_length\nS;12,125;6,5", 12.125),
        ('name,length [ft],mass_per_length\nS,"1,200",6.5', 365.76),
        ("name\tlength (ft)\tmass_per_length\nS\t800 mm\t6", 0.8),
        ("Name;Mill Lane arch, east\n\nname;length;mass_per_length\nS;12,5;6", 12.5),
        ("sep=;\nname;length;mass_per_length\nS;12,5;6", 12.5),
        ("name,length,mass_per_length,group\nS,12.5,6,Cable", 12.5),
        ("name,length,mass_per_length\n,[mm],kg/m\nS,12500,6", 12.5),
        ("name;length [mm];mass_per_length\nS;12\xa0500,0;6", 12.5),
        ("name,length,mass_per_length\nS,１２．５,6", 12.5),
        ("name,length,mass_per_length\nS,m,kg/m\nT,12,6", "not a number"),
        ("\n\nname,length,mass_per_length\nS,-1,6", "line 4 of"),
        ("name;length;mass_per_length\nS;1,200;6", "two ways"),
        ("name,length,mass_per_length\nS,12,5,6", "more cells"),
        ("name,length [kg],mass_per_length\nS,12,6", "not a unit of length"),
        ("name,length,mass_per_length,damper_postion\nS,12,6,1", 'did you mean "damper_position"'),
        ("name,length\nS,12", "no mass_per_length"),
        ("name,length,Length [m]\nS,1,1", "two columns"),
        ("", "line of headings"),
    ],
)
def test_a_table_is_read_as_meant_or_refused(tmp_path, text, length):
    if isinstance(length, float):
        assert setup_of(first_row(tmp_path, text), tmp_path, None, None).cable.length == pytest.approx(length)
    else:
        with pytest.raises(UserError, match=length):
            setup_of(first_row(tmp_path, text), tmp_path, None, None)


def test_letters_in_doubt_are_noted(tmp_path, caplog):
    (tmp_path / "t.csv").write_bytes("name,length,note\nS,12,Süd Süd Süd Süd Süd".encode() + b"\xff")
    assert read_table(tmp_path / "t.csv", COLUMNS, ALIASES)[0][0].cells["length"] == "12"
    assert "save it as UTF-8" in caplog.text


def test_a_row_goes_before_the_shared_setup(tmp_path):
    (tmp_path / "shared.toml").write_text(
        tomlkit.dumps({"cable": {"ends": "pinned", "length": 9}, "channel": [CHANNEL]})
    )
    row = first_row(tmp_path, "name,length,mass_per_length,position,incline_deg\nS,12,6,50 cm,30°")
    setup = setup_of(row, tmp_path / "t.csv", tmp_path / "shared.toml", None)
    assert (setup.cable.ends, setup.cable.length, setup.cable.incline_deg) == ("pinned", 12, 30)
    assert (setup.channels[0].name, setup.channels[0].position) == ("acc", 0.5)


@pytest.mark.parametrize(
    ("files", "found"),
    [
        (["s1.CSV", "S1_b.csv"], "s1.CSV"),
        (["S1-2026-03-01.tdms", "S12.csv", "S1_up_a.csv"], "S1-2026-03-01.tdms"),
        (["S12.csv", "S1-2.csv", "S1.5.csv", "S1_up.csv"], "no record"),
        (["S1_a.csv", "S1_b.csv"], "all fit"),
    ],
)
def test_a_cable_never_gets_another_ones_record(tmp_path, files, found):
    arguments = Row(2, {"name": "S1"}, {}, "."), tmp_path, [tmp_path / file for file in files], ["S1", "S1_up"]
    if found in files:
        assert find_record(*arguments).name == found
    else:
        with pytest.raises(UserError, match=found):
            find_record(*arguments)


@given(st.lists(st.floats(-1e9, 1e9).map(lambda value: round(value, 6)), max_size=4))
def test_ticks_are_distinct_and_say_where_they_are(values):
    low, high = span_of(values)
    marks = ticks((low, high))
    assert 2 <= len(set(marks.values())) == len(marks) <= 8
    assert all(abs(float(label) - value) <= 1e-3 * (high - low) for value, label in marks.items())
