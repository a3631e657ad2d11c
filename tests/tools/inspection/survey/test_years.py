"""`taut survey` from year to year: what is whose, and what a client is told."""

import csv
import os
import re
import sys
from pathlib import Path

import pytest
import tomlkit
from commands import invoke
from python_calamine import CalamineWorkbook
from support.hangers import clamped_frequencies, write_hanger
from support.reports import Page
from taut.filter.modal.identify import advice
from taut.stream.messages.estimate import Notice
from taut.tools.inspection.survey.analysis import Survey
from taut.tools.inspection.survey.periods import period_in
from taut.tools.present.notices import for_client, for_workbench

JARGON = r"\[\[|`|--[a-z]|taut (calibrate|export|workbench)|a column [\"“]|[a-z]_[a-z]|misfit|few-modes|no-modes"


@pytest.fixture(autouse=True)
def in_a_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def survey(name, *options, table="t.csv"):
    invoke("survey", table, "--report", f"{name}.html", *options)
    return {row["name"]: row for row in csv.DictReader(Path(f"{name}.csv").read_text(encoding="utf-8").splitlines())}


def typed(kn):
    return " ".join(f"{hertz:.4f}" for hertz in clamped_frequencies(kn, range(1, 7)))


def write_table(*lines, more=""):
    Path("t.csv").write_text("\n".join([f"name,length,mass,ends{more}", *lines]), encoding="utf-8")


@pytest.mark.parametrize(
    ("words", "period"),
    [
        ("N4_2026-03-01.csv", "2026-03-01"),
        ("20260301T1400_N4.tdms", "2026-03-01"),
        ("N4_20260301143000.csv", "2026-03-01"),
        ("1.3.2026", "2026-03-01"),
        ("March 2026", "2026"),
        ("N4 01-03-2026.csv", "2026"),
        ("N4_2048.csv", None),
        ("N4_2000Hz.csv", None),
        ("S2012.csv", None),
    ],
)
def test_a_date_is_found_in_a_name(words, period):
    assert (period_in(words) and period_in(words).words) == period


def test_a_history_follows_cables_through_a_renumbering_and_names_those_with_no_match():
    for year, a, b in ((2024, 600, 500), (2025, 594, 500)):
        write_table(
            *(f"{n},20,15,clamped,{typed(kn)}" for n, kn in (("A", a), ("B", b), ("Z", 550))), more=",frequencies"
        )
        survey(year, "--date", f"{year}-05-01")
    lines = f"B,20,15,clamped,{typed(564.3)},A", f"C,20,15,clamped,{typed(500)},B", f"A,20,15,clamped,{typed(700)},"
    write_table(*lines, more=",frequencies,Old name")
    rows = survey("now", "--earlier", "2025.csv", "--earlier", "2024.csv", "--date", "2026-05-01", "--xlsx", "now.xlsx")
    assert [float(rows[name]["from_earlier"]) for name in "BC"] == pytest.approx([-0.05, 0], abs=0.001)
    assert rows["A"]["from_earlier"] == ""
    again = survey("next", "--earlier", "now.csv")  # the table still has its column of old names
    assert [float(row["from_earlier"]) for row in again.values()] == [0, 0, 0]
    text = Page(Path("now.html")).text
    assert (
        text.index("Summary")
        < text.index("B (−5.0%) has changed since the survey of 2025-05-01")
        < text.index("Results")
    )
    assert "A has no tension in the survey of 2025-05-01" in text and "Z was in the survey of 2025-05-01" in text
    headings, first, *_ = CalamineWorkbook.from_path("now.xlsx").get_sheet_by_name("History").to_python()
    assert headings[2:] == ["2024-05-01 (kN)", "2025-05-01 (kN)", "Change", "2026-05-01 (kN)", "Change"]
    assert first[:2] == ["B", "A"] and first[2:] == pytest.approx([600, 594, -0.01, 564.3, -0.05], rel=0.01, abs=0.001)


@pytest.mark.slow
def test_records_of_two_years_in_one_folder_never_mix():
    write_table("A,20,15,clamped", "B,20,15,clamped")
    write_hanger(Path("A.csv"), 600), write_hanger(Path("B_2025-03-01.csv"), 500, 1)
    survey("old")
    write_hanger(Path("2026-03-02 A.csv"), 588, 9), write_hanger(Path("B_2026-03-02.csv"), 600, 2)
    rows = survey("new", "--earlier", "old.csv")
    assert [row["file"] for row in rows.values()] == ["2026-03-02 A.csv", "B_2026-03-02.csv"]
    assert float(rows["A"]["from_earlier"]) == pytest.approx(-0.02, abs=0.01)
    work = Survey(Path("t.csv"), Path(), None, None, ())
    assert "are of 2025-03-01 and 2026-03-02" in work.find("B").problem
    work.particulars["date"] = "2026-03-03"
    assert [path.name for path in work.records_of(work.table.rows[0])] == ["2026-03-02 A.csv"]
    work.particulars["date"] = "2025-03-03"
    assert [[path.name for path in work.records_of(row)] for row in work.table.rows] == [
        ["A.csv"],
        ["B_2025-03-01.csv"],
    ]


@pytest.mark.slow
@pytest.mark.parametrize("results", ["old.xlsx", "old.csv"])
def test_last_year_s_results_as_the_table_give_its_inputs_alone(results):
    more = ",Length tolerance,Diameter (mm),Fittings,Design (kN),Temperature"
    write_table("A,20,15,clamped,5 mm,60,weight of 0.1 kg at 3 m,610,4", more=more)
    write_hanger(Path("A.csv"), 600)
    survey("old", "--xlsx", "old.xlsx", "--date", "2025")
    write_hanger(Path("A.csv"), 588, 9)
    expected = survey("by table", "--earlier", results)["A"]
    assert survey("by results", "--earlier", results, table=results)["A"] == expected | {"temperature": ""}


def test_a_name_that_only_looks_the_same_finds_its_past():
    for name, report, options in (("Süd 1", "old", ()), ("Su\u0308d\xa01", "new", ("--earlier", "old.csv"))):
        write_table(f"{name},20,15,clamped,{typed(600)}", more=",frequencies")
        rows = survey(report, *options)
    assert float(rows["Süd 1"]["from_earlier"]) == 0


def test_another_stated_rigidity_is_part_of_a_change():
    write_table(f"A,20,15,clamped,{typed(600)},", more=",frequencies,EI")
    survey("old")
    write_table(f"A,20,15,clamped,{typed(600)},20000", more=",frequencies,EI")
    assert "other-inputs" in survey("new", "--earlier", "old.csv")["A"]["warnings"]


@pytest.mark.parametrize("how", ["--setup", "column"])
def test_one_cable_s_setup_gives_no_other_what_is_its_own(how):
    own = {"length": 120, "effective_length": 119, "calibration_tension": 4e6, "damper_position": 3, "note": "rust"}
    cable = {"name": "S12", "mass_per_length": 60, "ends": "pinned", "target_tension": 4e6} | own
    Path("S12.toml").write_text(tomlkit.dumps({"cable": cable}))
    cell = "S12.toml" * (how == "column")
    Path("t.csv").write_text(f"name,length,setup\nS12,120,{cell}\nC,105,{cell}\nD,,{cell}\n")
    work = Survey(Path("t.csv"), Path(), None if cell else Path("S12.toml"), None, ())
    itself, other = (work.find(name).setup.cable for name in ("S12", "C"))
    assert itself.model_dump(include=set(own)) == own
    assert other.model_fields_set == {"name", "length", "mass_per_length", "ends"}
    assert "no length" in work.find("D").problem and (cell or "effective_length" in work.withheld)
    Path("t.csv").write_text("name,length\nS12,105\n")
    assert Survey(Path("t.csv"), Path(), Path("S12.toml"), None, ()).find("S12").setup.cable.effective_length is None


@pytest.mark.slow
@pytest.mark.skipif(sys.platform != "linux", reason="only there may a name be in any encoding")
def test_a_record_with_a_latin_1_name_is_found_and_named():
    write_table("Süd,20,15,clamped", "Öst,20,15,clamped")
    write_hanger(record := Path(os.fsdecode("Süd.csv".encode("latin-1"))), 600)
    for name in ("Öst.csv", "übrig.csv"):
        Path(os.fsdecode(name.encode("latin-1"))).write_text("nothing")
    rows = survey("s", "--xlsx", "s.xlsx")
    assert (rows["Süd"]["file"], float(rows["Süd"]["tension"])) == ("Süd.csv", pytest.approx(600e3, rel=0.01))
    assert "Öst.csv" in rows["Öst"]["problem"] and "übrig.csv" in Page(Path("s.html")).text
    invoke("analyze", record, "--length", 20, "--mass", 15, "--report", "one.html", "--save-setup", "one.toml")
    assert "Süd.csv" in Page(Path("one.html")).text


def test_a_client_reads_no_key_code_or_command():
    poor = " ".join(
        f"{hertz * (1 + 0.01 * (-1) ** n):.4f}" for n, hertz in enumerate(clamped_frequencies(600, range(1, 7)))
    )
    lines = [
        f"A,20,15,,{poor},1 2 3 4 5 6,",
        "B,20,15,,5.1 10.2,,",
        "C,20,15,,,,",
        "D,20,,,5 10,,",
        "E,20,15,,,,costs.csv",
    ]
    write_table(*lines, "F,20,15,,,,gone.csv", more=",frequencies,orders,file")
    Path("costs.csv").write_text("Item,Count,Price\nHotel,2,180.5\nFuel,1,62.3\n")
    assert "misfit" in survey("s", "--xlsx", "s.xlsx")["A"]["warnings"]
    book = CalamineWorkbook.from_path("s.xlsx")
    sheets = (book.get_sheet_by_name(name).to_python() for name in book.sheet_names if name != "Data (SI)")
    for text in (
        Page(Path("s.html")).text.partition("Cable tension survey")[2],
        " ".join(str(cell) for sheet in sheets for row in sheet for cell in row),
    ):
        assert not re.search(JARGON, text)
        assert "costs.csv is not a record of vibration" in text and "The record gone.csv is missing" in text


def test_the_estimator_s_warnings_are_put_in_other_words_for_the_page_and_the_client():
    notices = [value for value in vars(advice).values() if isinstance(value, Notice)]
    notices.append(Notice("new", "It is odd. Give `ei`; or use --start."))
    assert len(notices) > 4 and for_client(notices[-1]) == "It is odd."
    assert not [words for notice in notices if re.search(JARGON, words := for_workbench(notice))]
