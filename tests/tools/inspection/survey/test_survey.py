"""`taut survey`, on simulated records with known tensions."""

import csv
import hashlib
import json

import numpy as np
import pytest
import tomlkit
from commands import invoke
from support.reports import CHANNEL, Page, hanger
from taut.config import UserError, parse_setup
from taut.config.schema.recording import Recording
from taut.daq.simulator import simulate
from taut.stream import Block
from taut.stream.messages import wire
from taut.stream.messages.packets import Envelope
from taut.stream.recording.writer import CableWriter

pytestmark = pytest.mark.slow

HOSTILE = "=<img src=x onerror=alert(1)>{{7*7}}"


def taut(*arguments):
    result = invoke(*arguments)
    assert result.exit_code == 0, result.output
    return result.stdout


def write_record(path, setup, seconds):
    run = simulate(setup, seconds)
    table = np.column_stack([np.arange(len(run.data)) / run.rate, run.data])
    np.savetxt(path, table, "%.9g", ",", header=",".join(["t", *setup.channel_names]), comments="")


def test_a_survey_goes_on_past_bad_records_and_compares_with_design_and_the_last_one(tmp_path):
    records = tmp_path / "records"
    records.mkdir()
    for seed, (file, kn) in enumerate({"H1.csv": 600, "H12_north.csv": 500, "odd.csv": 700}.items()):
        write_record(records / file, parse_setup(hanger(kn, seed)), 25)
    (records / "H2.csv").write_bytes(bytes(range(256)) * 9)
    (records / "stray.csv").write_text("t,a\n")
    (tmp_path / "shared.toml").write_text('[cable]\nends = "clamped"\nmass_tolerance = 0\n')
    (tmp_path / "bridge.csv").write_text(
        "Cable;Length [m];Mass per length (kg/m);length_tolerance;Design tension [kN];group;file;painted\n"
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
    assert all(words in page.text for words in ("3 of 6", HOSTILE, "no cable: stray.csv.", "not used: painted"))
    assert page.text.count("Most uncertaintolerance of the length") == 3
    assert str(tmp_path) not in page.text

    # A loss of 2% lies within the length's tolerance, but that cancels between surveys.
    write_record(records / "H1.csv", parse_setup(hanger(588, 9)), 25)
    rows, page = survey("second", "--earlier", tmp_path / "first.csv")
    change, sd = float(rows["H1"]["from_earlier"]), float(rows["H1"]["from_earlier_sd"])
    assert sd < 0.005 and change == pytest.approx(-0.02, abs=3 * sd)
    assert float(rows[f"'{HOSTILE}"]["from_earlier"]) == 0 and "Changed1" in page.text
    assert "same-as-earlier" in rows["H12"]["warnings"] and "same record as in the earlier survey" in page.text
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
    assert (
        0 < float(b["repeat_sd"]) <= float(b["tension_sd"]) < 500e3 * 1.001 * float(b["from_earlier_sd"])
    )  # nothing cancels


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
    with (tmp_path / "old.csv").open("w", newline="") as file:
        csv.writer(file).writerows([old, (old | {"format": 1}).values()])
    row = survey("new", {}, "--earlier", tmp_path / "old.csv")
    assert row["ends"] == "unknown" and row["tension"] != old["tension"]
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
    assert json.loads(out)["tension_before"] == pytest.approx(7e5, rel=0.01)
