"""Two ends, tolerances of 0 and unusual masses on their way through tables, and a survey across an upgrade."""

import csv

import pytest
from commands import invoke
from python_calamine import CalamineWorkbook
from support.hangers import clamped_frequencies
from support.reports import Page
from support.workbench import through_a_workbench
from taut.tools.inspection.survey.cables import setup_of
from taut.tools.inspection.survey.table.reader import read_cables

LINES = [("A", 565, ""), ("B", 640, ""), ("C", 580, ""), ("D", 565, 0)]  # a design in kN, and both tolerances


def typed(kn):
    return " ".join(f"{hertz:.4f}" for hertz in clamped_frequencies(kn, range(1, 7)))


def survey(folder, name, table, *options):
    (folder / "t.csv").write_text(table)
    invoke("survey", folder / "t.csv", "--report", folder / f"{name}.html", *options)
    return list(csv.DictReader((folder / f"{name}.csv").read_text(encoding="utf-8").splitlines()))


def test_what_a_table_states_survives_the_workbench_and_its_workbook(tmp_path):
    (tmp_path / "t.csv").write_text(
        "Name;Length (m);Weight (kN/m);Ends;Length tolerance (mm);Mass tolerance;Fittings\n"
        "A;20;4;Hinged / Fixed;0;0;spacer at 9 m to a cable of 17 m at 10.2 m\n"
    )
    table = read_cables(tmp_path / "t.csv")
    for rows in (table.rows, through_a_workbench(tmp_path, table), read_cables(tmp_path / "cables.xlsx").rows):
        cable = setup_of(rows[0], tmp_path, None).cable
        assert (cable.end_pair, cable.length_tolerance, cable.mass_tolerance) == (("pinned", "clamped"), 0, 0)
        assert cable.unusual_mass and cable.fittings_in_words == "spacer at 9 m to a cable of 17 m at 10.2 m"


def test_a_survey_shows_what_it_assumed_and_on_which_side_a_value_lies(tmp_path):
    lines = [f"{name},20,15,clamped,{design} kN,{sd},{sd},{typed(600)}" for name, design, sd in LINES]
    table = "\n".join(["name,length,mass,ends,design,length_tolerance,mass_tolerance,frequencies", *lines])
    rows = survey(tmp_path, "s", table, "--xlsx", tmp_path / "s.xlsx")
    assert [(row["verdict"], row["side"], row["assumed"]) for row in rows] == [
        ("borderline", "above", "length mass"),
        ("borderline", "below", "length mass"),
        ("borderline", "within", "length mass"),
        ("outside", "above", ""),
    ]
    assert "how well the mass is known" in rows[0]["advice"]
    assert "borderline, value below" in Page(tmp_path / "s.html").text
    cables = CalamineWorkbook.from_path(tmp_path / "s.xlsx").get_sheet_by_name("Cables").to_python()
    assert (cables[1][4:6], cables[4][4:6]) == ([0.02, "length, mass"], [0, ""])


@pytest.mark.parametrize("ends", ["", "unknown", "elastic", "clamped"])
@pytest.mark.parametrize("kn", [600, 594])
def test_a_change_since_a_survey_of_format_1_is_the_cable_s_own_and_as_sharp(tmp_path, ends, kn):
    headings = "name,length,mass,ends,frequencies"
    meant = "clamped" if ends == "clamped" else "elastic"
    (old,) = survey(tmp_path, "old", f"{headings},length_tolerance,mass_tolerance\nA,20,15,{meant},{typed(600)},0,0")
    old = {key: old[key] for key in ("name", "tension", "tension_sd", "repeat_sd", "length", "mass_per_length")}
    old |= {"format": "1", "ends": ends or "unknown"}
    (tmp_path / "old.csv").write_text(f"{','.join(old)}\n{','.join(old.values())}\n")
    (row,) = survey(tmp_path, "new", f"{headings}\nA,20,15,{ends},{typed(kn)}", "--earlier", tmp_path / "old.csv")
    assert float(row["from_earlier"]) == pytest.approx(kn / 600 - 1, abs=5e-4) and float(row["from_earlier_sd"]) < 0.004
    assert ("compared-as-elastic" in row["warnings"]) == (ends in ("", "unknown"))
    assert "other-inputs" not in row["warnings"]


@pytest.mark.parametrize("ends", ["", "pinned/clamped"])
def test_a_change_between_surveys_is_far_sharper_than_either_interval(tmp_path, ends):
    line = f"name,length,mass,ends,frequencies\nA,20,15,{ends},"
    survey(tmp_path, "old", line + typed(600))
    (row,) = survey(tmp_path, "new", line + typed(594), "--earlier", tmp_path / "old.csv")
    assert float(row["tension_sd"]) > 0.02 * 594e3 and float(row["from_earlier_sd"]) < 0.002
    assert float(row["from_earlier"]) == pytest.approx(-0.01, abs=1e-3)
    assert "compared-as" not in row["warnings"] and "other-inputs" not in row["warnings"]
