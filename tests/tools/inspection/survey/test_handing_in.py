"""Several records of a cable, the common shift, the workbook, and what becomes of an earlier survey."""

import csv
import zipfile
from pathlib import Path

import numpy as np
import pytest
from commands import invoke
from python_calamine import CalamineWorkbook
from support.hangers import clamped_frequencies, write_hanger
from support.reports import Page
from taut.config import UserError
from taut.stream import Estimate
from taut.tools.inspection.survey.shift import common_shift
from taut.tools.inspection.survey.sources import TensionSource, agreement_of, mean_of
from taut.tools.present.outputs import keep_aside


@pytest.fixture(autouse=True)
def in_a_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def rows_of(path="survey.csv"):
    return {row["name"]: row for row in csv.DictReader(Path(path).read_text(encoding="utf-8").splitlines())}


def write_typed(tensions):
    lines = [
        f"{name};20;15;clamped;600;{' '.join(f'{hertz:.3f}' for hertz in clamped_frequencies(kn, range(1, 6)))};=1+1"
        for name, kn in tensions.items()
    ]
    head = "Stay;Length (m);Weight (kg/m);Ends;Design force (kN);Frequencies (Hz);Remarks"
    Path("t.csv").write_text("\n".join([head, *lines]), encoding="utf-8")


@pytest.mark.slow
def test_several_records_give_a_mean_and_their_agreement():
    for file, kn, seed in (("A_1.csv", 600, 0), ("A_2.csv", 600, 2), ("A_3.csv", 600, 0), ("b.csv", 500, 1)):
        write_hanger(Path(file), kn, seed)
    Path("A_notes.txt").write_text("windy")
    Path("t.csv").write_text("Stay,Length,Mass,Ends,File\nA,20,15,clamped,\nB,20,15,clamped,b\nB,,,,A_2.csv\n")
    assert "2 records" in invoke("survey", "t.csv").stdout  # the third is a copy of the first
    a, b = rows_of().values()
    assert float(a["tension"]) == pytest.approx(600e3, abs=3 * float(a["tension_sd"])) and float(a["spread"]) < 0.01
    assert "record-left-out" in a["warnings"] and "disagree" not in a["warnings"]
    assert b["tension"] == "" and "records-disagree" in b["warnings"]
    assert float(b["spread"]) == pytest.approx(100 / 550, abs=0.01)


def source(tension, noise, length=0.0):
    budget = {"noise": noise, "length": length}
    return TensionSource(
        "", result=Estimate("S", 1.0, "tracking", tension, float(np.hypot(noise, length)), budget=budget)
    )


def test_a_mean_s_interval_holds_the_truth_and_keeps_what_records_share():
    random, errors = np.random.default_rng(0), []
    for _ in range(400):
        shared = 1000 + 3 * random.normal()
        mean = mean_of([source(shared + 2 * random.normal(), 2, 3) for _ in range(3)])
        errors.append((mean.tension - 1000) / mean.tension_sd)
    assert 0.85 < np.std(errors) < 1.05 and mean.budget["length"] == pytest.approx(3)
    apart = [source(1000, 2, 50), source(1040, 2, 52)]
    assert not agreement_of(apart).is_good and mean_of(apart).budget["records"] > 20


def test_an_earlier_survey_stays_whole_if_one_of_its_files_is_open(monkeypatch):
    paths, rename = [Path("survey.html"), Path("survey.csv")], Path.rename
    for path in paths:
        path.write_text(path.suffix)

    def as_windows_does(path, target):
        if path.suffix == ".csv":
            raise PermissionError(13, "Sharing violation")
        return rename(path, target)

    monkeypatch.setattr(Path, "rename", as_windows_does)
    with pytest.raises(UserError, match=r"survey\.csv.*close any program"):
        keep_aside(paths)
    assert {path: path.read_text() for path in Path().iterdir()} == {path: path.suffix for path in paths}


def test_a_common_shift_is_seldom_found_in_noise():
    random = np.random.default_rng(0)
    assert sum(bool(common_shift([(c, 0.003) for c in random.normal(0, 0.003, 8)])) for _ in range(500)) < 25


@pytest.mark.slow
def test_a_common_shift_stands_apart_from_a_cable_s_own_loss_and_no_survey_is_lost():
    write_typed({"A": 600, "B": 620, "C": 580, "D": 610, "E": 590})
    invoke("survey", "t.csv", "--xlsx", "old.xlsx", "--date", "2025-03-01", "--temperature", "41 °F")
    before = {ending: Path(f"survey.{ending}").read_bytes() for ending in ("html", "csv")}
    write_typed({"A": 600 * 0.98, "B": 620 * 0.98, "C": 580 * 0.98 * 0.95, "D": 610 * 0.98, "E": 590 * 0.98})
    shown = invoke("survey", "t.csv", "--earlier", "survey.csv", "--inspector", "AB", "--bridge", "Mill Lane").output
    for ending, data in before.items():
        (kept,) = Path().glob(f"survey-*.{ending}")
        assert kept.read_bytes() == data and kept.name in shown
    rows, page = rows_of(), Page(Path("survey.html")).text
    assert float(rows["A"]["common_shift"]) == pytest.approx(-0.02, abs=0.001)
    assert [float(row["own_change"]) for row in rows.values()] == pytest.approx([0, 0, -0.05, 0, 0], abs=0.001)
    for words in ("Changed5", "Beyond it1", "InspectorAB", "Mill Lane: cable", "2025-03-01, at 5 °C"):
        assert words in page
    invoke("survey", "t.csv", "--earlier", "old.xlsx")
    assert len(list(Path().glob("survey*.csv"))) == 3
    assert float(rows_of()["C"]["from_earlier_sd"]) == pytest.approx(float(rows["C"]["from_earlier_sd"]))


def test_a_workbook_is_in_the_chosen_unit_and_holds_no_formula():
    write_typed({"=A1": 600, "http://127.0.0.1/": 540})
    invoke("survey", "t.csv", "--xlsx", "s.xlsx", "--unit", "kip", "--inspector", "=2+2", "--tolerance", "70 kN")
    cells = CalamineWorkbook.from_path("s.xlsx").get_sheet_by_name("Survey").to_python()
    top = next(at for at, row in enumerate(cells) if row[0] == "Cable")
    one, other = (dict(zip(cells[top], row, strict=True)) for row in cells[top + 1 : top + 3])
    assert (one["Cable"], one["Note"], other["Verdict"], other["Value lies"]) == ("=A1", "=1+1", "borderline", "within")
    assert [one["Tension (kip)"], other["Tension (kip)"]] == pytest.approx([134.885, 121.397], rel=0.002)
    assert ["Inspector", "=2+2"] in [row[:2] for row in cells]
    with zipfile.ZipFile("s.xlsx") as book:
        sheets = b"".join(book.read(name) for name in book.namelist() if name.startswith("xl/worksheets/sheet"))
    assert b"<f>" not in sheets and b"hyperlink" not in sheets
