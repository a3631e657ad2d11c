"""`taut survey` with types and known forces, against stays whose true tensions are known."""

import csv
import json
from pathlib import Path

import numpy as np
import pytest
from benchmarks.rough.bridges import record_of
from commands import invoke
from support.hangers import clamped_frequencies, write_hanger
from support.manual import examples
from support.reports import Page
from support.stays import KN, LENGTHS, ringed, stay_table
from support.workbench_page import cells_of
from taut.config import UserError, load_setup
from taut.tools.inspection.record.corrections import Correction, Corrections, Edits, MarkedPeak
from taut.tools.inspection.survey.analysis import Survey

TWO = {"S1": 2600, "S4": "3600 ± 36"}


@pytest.fixture(autouse=True)
def in_a_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def survey(name, table, *options, path="t.csv"):
    Path(path).write_text(table, encoding="utf-8")
    done = invoke("survey", path, "--report", f"{name}.html", "--xlsx", f"{name}.xlsx", *options)
    assert done.exit_code == 0, done.output
    rows = csv.DictReader(Path(f"{name}.csv").read_text(encoding="utf-8").splitlines())
    return {row["name"]: row for row in rows}, " ".join(done.stdout.split())


def column(rows, key):
    return np.array([float(row[key]) for row in rows.values()])


def errors(rows, load=1.0):
    return column(rows, "tension") / [1e3 * load * kn for kn in KN.values()] - 1


def test_two_lift_offs_settle_the_type_and_every_output_says_so():
    rows, printed = survey("a", stay_table(TWO, S2={"Type": "a"}))
    assert column(rows, "alone_tension")[1] > 1.06e3 * KN["S2"] and np.abs(errors(rows)).max() < 0.015
    assert np.all(column(rows, "tension_sd") < 0.02 * column(rows, "tension"))
    assert [row["basis"] for row in rows.values()] == ["jack", "calibrated", "calibrated", "jack", "calibrated"]
    (advised,) = (name for name, row in rows.items() if row["next_lift_off"])
    assert advised not in TWO and float(rows["S4"]["known_force_sd"]) == pytest.approx(36e3)
    for text in (printed, Page(Path("a.html")).text, str(cells_of("a.xlsx")["Survey"])):
        assert "Measured by jack" in text and "lift-offs on S1 and S4" in text and f"most on {advised}" in text


def test_warnings_are_in_the_chosen_unit_and_a_note_is_left_as_it_was_written():
    table = "name,length,mass,known force (kN),note\nH1,20,15,600,Jacked to 600 kN\n"
    survey("a", table, "--unit", "tf")
    text = Page(Path("a.html")).text
    assert "A jack measured 61.2 ± 1.2 tf" in text and "Jacked to 600 kN" in text
    with pytest.raises(UserError, match="the known tension is 47417 tf, which"):
        survey("a", table.replace(",600,", ",465000,"), "--unit", "tf")
    with pytest.raises(UserError, match="the known tension is 465000 kN, which"):
        survey("a", table.replace(",600,", ",465000,"))


def test_an_undated_survey_is_called_a_file_and_tables_are_no_stray_records():
    survey("2026", stay_table(), path="stays.csv")
    survey("2027", stay_table(), path="stays.csv")
    write_hanger(Path("stray.csv"), 600)
    _, printed = survey("2028", stay_table(load=0.95), "--earlier", "2026.csv")
    assert "since the earlier survey (2026.csv)" in printed and "No cable has the file stray.csv." in printed
    assert "Compared withthe file 2026.csv" in Page(Path("2028.html")).text


def test_the_manual_s_bridge_is_as_close_as_it_says():
    rows, _ = survey("a", examples("adjusting", "csv")[0])
    assert np.abs(errors(rows)).max() < 0.015


def test_a_wrong_lift_off_is_neither_shown_as_the_tension_nor_carried_over():
    rows, printed = survey("a", stay_table({"S1": 2600, "S3": 2300, "S5": 3300}))
    assert np.abs(errors(rows)).max() < 0.015 and "A lift-off on S3 does not fit" in printed
    assert (rows["S3"]["basis"], rows["S3"]["warnings"].split()[0]) == ("calibrated", "lift-off-rejected")
    assert all(one["of_type"] for one in json.loads(rows["S3"]["calibrations"]))


def test_lift_offs_that_only_another_mass_explains_are_pointed_out():
    rows, printed = survey("a", stay_table({name: 1.15 * KN[name] for name in ("S1", "S3", "S5")}))
    assert all("mass-in-doubt" in row["warnings"] for row in rows.values()) and "or the jack is wrong" in printed
    assert "% more than is stated" in Page(Path("a.html")).text
    assert not any("mass-in-doubt" in row["warnings"] for row in survey("b", stay_table(TWO))[0].values())


def test_a_new_lift_off_is_no_change_in_any_cable():
    before, _ = survey("a", stay_table())
    after, printed = survey("b", stay_table(TWO, 0.97), "--earlier", "a.csv")
    assert column(after, "tension")[0] < 0.92 * column(before, "tension")[0]
    assert column(after, "from_earlier") == pytest.approx(-0.03, abs=0.005) and "give by themselves" in printed
    again, _ = survey("c", stay_table(load=0.97), "--earlier", "a.csv", "--earlier", "b.xlsx")
    assert column(again, "from_earlier") == pytest.approx(0, abs=1e-6)
    assert [row[4] for row in cells_of("c.xlsx")["History"][1:]] == pytest.approx(column(after, "from_earlier"))


def test_lift_offs_carry_over_through_a_rename_and_count_once():
    first, _ = survey("a", stay_table(TWO))
    rerun, _ = survey("b", stay_table(TWO), "--earlier", "a.csv")
    assert column(rerun, "tension_sd") == pytest.approx(column(first, "tension_sd"))
    renamed = {"S1": {"Name": "North", "Former name": "S1"}}
    later, _ = survey("c", stay_table(load=0.9, **renamed), "--earlier", "a.xlsx")
    assert np.abs(errors(later, 0.9)).max() < 0.02 and later["North"]["basis"] == "calibrated"
    # Last year's forces, left in the table, are not this year's tensions.
    left, _ = survey("d", stay_table(TWO, 0.9, **renamed), "--earlier", "a.csv", "--earlier", "b.csv")
    assert column(left, "tension") == pytest.approx(column(later, "tension"), 1e-5)
    assert "known-force-repeated" in left["S4"]["warnings"]


def test_a_type_keeps_what_it_learnt_without_the_jacked_cable_but_not_if_that_was_misdescribed():
    survey("a", stay_table({"S1": 2600}))
    rows, _ = survey("b", stay_table(load=0.9, S1={"Frequencies": ""}), "--earlier", "a.csv")
    assert float(rows["S2"]["tension"]) == pytest.approx(0.9e3 * KN["S2"], 0.02)
    rows, printed = survey("c", stay_table(load=0.9, S1={"Length (m)": 44}), "--earlier", "a.csv")
    assert {row["basis"] for row in rows.values()} <= {"type", "record"} and "lift-off on S1 is not used" in printed


def test_a_known_force_needs_no_type_and_no_record():
    alone = {"S1": {"Type": "-"}, "S2": {"Frequencies": ""}}
    rows, _ = survey("a", stay_table({"S1": 2600, "S2": "3.1 MN ± 2%"}, **alone))
    assert (float(rows["S2"]["tension"]), float(rows["S2"]["tension_sd"])) == pytest.approx((3.1e6, 62e3))
    assert abs(float(rows["S1"]["tension"]) - 2.6e6) < float(rows["S1"]["tension_sd"]) < 0.03 * 2.6e6
    assert rows["S1"]["basis"] == rows["S2"]["basis"] == "jack" and not rows["S2"]["problem"]
    later, _ = survey("b", stay_table(**{"S1": {"Type": ""}}), "--earlier", "a.csv")
    assert not later["S2"]["from_earlier"] and "not-comparable" in later["S2"]["warnings"]
    Path("old.toml").write_text("[cable]\neffective_length = 42.0\n", encoding="utf-8")
    rows, _ = survey("c", "\n".join(stay_table({"S1": 2650}).splitlines()[:2]), "--setup", "old.toml")
    assert float(rows["S1"]["tension"]) == 2650e3 and "not-fitted" in rows["S1"]["warnings"]


@pytest.mark.parametrize(
    ("cells", "words"),
    [
        ({"Mass (kg/m)": 30}, 'are both of type "A"'),
        ({"Known force (kN)": "3100 N"}, "check the tension's unit"),
        ({"Known force (kN)": "3100 N", "Frequencies": ""}, "Check the tension's unit"),
        ({"Known force (kN)": "310 m"}, "S2: the known force cannot be read"),
        ({"Known force (kN)": "3100 ± 50%"}, "tolerance of the known force"),
    ],
)
def test_a_slip_gets_one_message_and_nothing_is_written(cells, words):
    Path("t.csv").write_text(stay_table(S2=cells), encoding="utf-8")
    with pytest.raises(UserError, match=words):
        invoke("survey", "t.csv")
    assert [path.name for path in Path().iterdir()] == ["t.csv"]


def test_a_setup_with_what_was_learnt_gives_the_survey_s_tension_and_shows_no_change():
    random = np.random.default_rng(1)
    for name, file in (("S1", "S1"), ("S1", "S1_2"), ("S2", "S2"), ("S3", "S3")):
        np.savetxt(f"{file}.csv", record_of(random, ringed(name), 4.0, 64, 120), header="a", comments="")
    lines = [f"{name},{LENGTHS[name]},60,A,64,4,{KN[name] if name == 'S1' else ''}" for name in ("S1", "S2", "S3")]
    table = "\n".join(["Name,Length,Mass,Type,Rate,Position,Known force (kN)", *lines])
    own = '# Mine\n[cable]\nname = "S2"\nlength = 60\nmass_per_length = 60\n[daq]\nrate = 64\n'
    channel = '[[channel]]\nname = "a"\nkind = "acceleration"\nunit = "m/s^2"\nposition = 4\n'
    Path("own.toml").write_text(own + channel, encoding="utf-8")
    for _ in range(2):
        rows, _ = survey("a", table, "--save-setup", "new.toml", "--calibrate", "own.toml")
    assert len(load_setup("own.toml").cable.calibrations) == 1 and Path("own.toml").read_text().startswith("# Mine")
    assert rows["S1"]["records"] == "2" and float(rows["S2"]["tension"]) == pytest.approx(1e3 * KN["S2"], 0.025)
    for setup in ("new.toml", "own.toml"):
        live = json.loads(invoke("analyze", setup, "S2.csv", "--name", "S2", "--json").stdout)
        assert live["tension"] == pytest.approx(float(rows["S2"]["tension"]), 0.003)
        assert live["tension_sd"] == pytest.approx(float(rows["S2"]["tension_sd"]), 0.1)
    again, _ = survey("b", Path("new.toml").read_text(encoding="utf-8"), "--earlier", "a.csv", path="new.toml")
    assert column(again, "from_earlier") == pytest.approx(0, abs=1e-6)
    assert column(again, "tension") == pytest.approx(column(rows, "tension"), 0.005)


def test_chosen_peaks_take_part_and_another_method_does_not():
    for seed, name in enumerate("ABC"):
        write_hanger(Path(f"{name}.csv"), 600, seed)
    Path("zui.toml").write_text('[cable]\nends = "clamped"\nei = 2e4\n[filter]\nmethod = "zui1997"\n', encoding="utf-8")
    lines = ["name,length,mass,type,known force (kN),setup", "A,20,15,H,600,", "B,20,15,H,,", "C,20,15,H,605,zui.toml"]
    Path("t.csv").write_text("\n".join(lines), encoding="utf-8")
    identity = Survey(Path("t.csv"), Path(), None, None, ()).find("B").sources[0].identity
    hertz = clamped_frequencies(600, range(1, 6)).tolist()
    edits = Edits(peaks=tuple(MarkedPeak(frequency=f, sd=0.003, order=n) for n, f in enumerate(hertz, 1)))
    chosen = Corrections([Correction("B.csv", identity.digest, identity.columns, edits, identity.specimen)])
    _, corrected, other = Survey(Path("t.csv"), Path(), None, None, (), None, chosen).run()
    assert corrected.basis == "calibrated" and "corrected" in [notice.code for notice in corrected.warnings]
    assert abs(corrected.result.tension - 600e3) < corrected.result.tension_sd < 0.7 * corrected.alone.tension_sd
    assert (other.basis, other.result.tension, other.belief) == ("jack", 605e3, None)
