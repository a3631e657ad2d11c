"""A bridge in its folder: where dropped files go, what a cell may hold, and that every change can be undone."""

import io
import json
import os
import random
import tempfile
from contextlib import suppress
from pathlib import Path

import pytest
import xlsxwriter
from hypothesis import given, settings
from hypothesis import strategies as st
from support.workbench import drop_into, rows_in
from taut.config import UserError
from taut.tools.inspection.survey.outputs.sheets import Sheets
from taut.tools.inspection.workbench import actions as actions_module
from taut.tools.inspection.workbench.actions import Actions, IdentityRequest, LineEdit, PasteRequest, RecordMove
from taut.tools.inspection.workbench.model.arrivals import Decision, UndecidedError
from taut.tools.inspection.workbench.outside import as_workbook, table_cells
from taut.tools.inspection.workbench.work import Work

TABLE = b"Stay,Length (m),Mass (kg/m),Design force (kN),Date\nN1,20,15,600,2025-03-01\nN4,21,15,610,2025-03-01\n"


def record(seed):
    generator = random.Random(seed)
    return ("t,acc\n" + "".join(f"{at / 100},{generator.gauss(0, 1):.3f}\n" for at in range(100))).encode()


def opened(folder):
    """The actions, with no analysis behind them."""
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(actions_module, "BackgroundAnalysis", lambda work: None)
        return Actions(Work(folder))


@pytest.fixture
def actions(tmp_path):
    actions = opened(tmp_path)
    drop_into(actions.work, {"N1.csv": record(1), "N4.csv": record(4), "table.csv": TABLE})
    return actions


def records_of(work, survey=0):
    """The bytes of each cable's records, as they lie in the folder."""
    saved, places = work.bridge.survey(survey), work.bridge.files
    return {line.name: [(work.folder / places[each]).read_bytes() for each in line.records] for line in saved.lines}


def cells_of(work, name):
    return next(line.cells for line in work.bridge.survey().lines if line.name == name)


@pytest.mark.parametrize(
    "name", ["{}.csv", "{}_2026-03-02.csv", "20260302_{}.csv", "2026-03-02 {}.csv", "{}-02.03.2026.csv", "{}_2026.csv"]
)
def test_next_year_s_records_change_nothing_until_it_is_said_whose_they_are(actions, name):
    work, before = actions.work, actions.work.bridge
    files = {name.format("N1"): record(11), name.format("N4"): record(14)}
    with pytest.raises(UndecidedError) as asked:
        drop_into(work, files)
    assert work.bridge == before and asked.value.question["is_likely_new"]
    assert (asked.value.question["date"] or "")[:4] == "2026" * ("2026" in name)
    drop_into(work, files | {"table.csv": TABLE}, how="new", date="2026-03-02")
    assert [survey.label for survey in work.bridge.surveys] == ["2025-03-01", "2026-03-02"]
    assert records_of(work, 1) == {"N1": [record(1)], "N4": [record(4)]}
    assert records_of(work, 2) == {"N1": [record(11)], "N4": [record(14)]}


def test_a_record_of_another_year_is_asked_about_though_its_cable_has_none(actions):
    actions.edit([LineEdit(0, {"name": "N5"})])
    with pytest.raises(UndecidedError):
        drop_into(actions.work, {"N5_2026-03-02.csv": record(5)})
    drop_into(actions.work, {"N5_2025-03-04.csv": record(5)})
    assert records_of(actions.work)["N5"] == [record(5)]


def test_numbers_that_look_like_years_make_no_surveys(tmp_path):
    work, files = Work(tmp_path), {"H_2001.csv": record(1), "H_2002.csv": record(2)}
    with pytest.raises(UndecidedError):
        drop_into(work, files)
    drop_into(work, files, dates="ignore")
    expected = records_of(work)
    work.step(is_back=True)
    drop_into(work, files | {"t.csv": b"name,length\nH_2001,20\nH_2002,20"})
    assert records_of(work) == expected == {"H_2001": [record(1)], "H_2002": [record(2)]}
    assert [survey.label for survey in work.bridge.surveys] == ["Survey 1"]


def test_last_year_s_table_with_its_date_serves_the_new_survey_and_leaves_its_own_alone(actions):
    actions.start_survey(Decision(date="2026-03-02"))
    first = actions.work.bridge.survey(1)
    drop_into(actions.work, {"table.csv": TABLE.replace(b"21,", b"22,"), "N4.csv": record(14)})
    assert actions.work.bridge.survey(1) == first and actions.work.bridge.survey().label == "2026-03-02"
    assert (cells_of(actions.work, "N4")["length"], records_of(actions.work)["N4"]) == ("22 m", [record(14)])


def test_several_years_in_one_drop_become_a_survey_each(tmp_path):
    work, cables = Work(tmp_path), ((1, "A"), (2, "B"))
    files = {f"{name}_{year}-05-0{n}.csv": record(year + n / 10) for year in (2026, 2024) for n, name in cables}
    drop_into(work, files, dates="sort")
    first, second = work.bridge.surveys
    assert (first.label, second.label) == ("2024-05-01", "2026-05-01")
    assert records_of(work, second.id) == {"A": [record(2026.1)], "B": [record(2026.2)]}
    assert [line.cable for line in first.lines] == [line.cable for line in second.lines]


@pytest.mark.parametrize(("how", "kept"), [("replace", [14]), ("add", [4, 14])])
def test_a_second_record_replaces_the_first_or_is_added_and_can_be_deleted(actions, how, kept):
    work = actions.work
    with pytest.raises(UndecidedError) as asked:
        drop_into(work, {"N4.csv": record(14)})
    assert not asked.value.question["is_likely_new"]
    drop_into(work, {"N4.csv": record(14)}, how=how)
    assert records_of(work)["N4"] == list(map(record, kept)) and len(os.listdir(work.folder / "records")) == 1 + len(
        kept
    )
    actions.remove_record(work.bridge.survey().lines[1].records[-1])
    assert records_of(work)["N4"] == list(map(record, kept[:-1]))


def test_last_year_s_record_is_not_taken_for_this_year_s(actions):
    actions.start_survey(Decision(date="2026"))
    assert "another survey (2025-03-01)" in drop_into(actions.work, {"N4.csv": record(4)})
    assert records_of(actions.work)["N4"] == []


def test_a_renamed_cable_keeps_its_record_and_its_past_and_is_found_by_either_name(actions):
    work = actions.work
    actions.start_survey(Decision(date="2026"))
    one, four = (line.id for line in work.bridge.survey().lines)
    actions.edit([LineEdit(four, {"name": "North 4"})])
    drop_into(work, {"N4.csv": record(14), "N1.csv": record(11)})
    actions.edit([LineEdit(one, {"name": "North 4"}), LineEdit(four, {"name": "N1"})])
    assert records_of(work) == {"North 4": [record(11)], "N1": [record(14)]}
    assert [[line.cable for line in survey.lines] for survey in work.bridge.surveys] == [[1, 2], [1, 2]]
    with pytest.raises(UserError, match="there is a cable N1 already"):
        actions.edit([LineEdit(one, {"name": "N1"})])


def test_a_table_with_new_names_finds_the_cables_by_their_former_ones_or_a_person_does(actions):
    work = actions.work
    actions.start_survey(Decision(date="2026"))
    actions.paste(PasteRequest("Name\tFormer name\tLength\nA\tN1\t20\nB\t\t21"))
    a, b, four = work.bridge.survey().lines
    assert (a.name, a.cable, a.cells["mass_per_length"], b.cable != 2) == ("A", 1, "15 kg/m", True)
    with pytest.raises(UserError, match="another line is that cable"):
        actions.identify(IdentityRequest(b.id, 2))
    actions.remove_line(four.id)
    actions.identify(IdentityRequest(b.id, 2))
    assert [line.cable for line in work.bridge.survey().lines] == [1, 2]


def test_an_edit_stays_in_its_survey_until_it_is_meant_for_all(actions):
    actions.edit([LineEdit(1, {"temperature": "5", "note": "wet", "rate": "100 Hz"})])
    actions.start_survey(Decision(date="2026"))
    line = actions.work.bridge.survey().lines[0]
    assert line.cells.keys() == {"name", "length", "mass_per_length", "target_tension"}
    actions.edit([LineEdit(line.id, {"length": "20.5 m", "name": "X"})])
    assert rows_in(actions.work, 1)[0].cells["length"] == "20 m"
    actions.describe_alike(line.id)
    assert [rows_in(actions.work, 1)[0].cells[key] for key in ("name", "length", "note")] == ["N1", "20.5 m", "wet"]


@pytest.mark.parametrize(
    ("key", "typed", "kept"),
    [
        ("length", "9,311 m", "9.311 m"),
        ("mass_per_length", "9,311 kg/m", "9.311 kg/m"),
        ("target_tension", "1,311 kN", "1311 kN"),
        ("target_tension", "1 311,5 KN", "1311.5 kN"),
        ("mass_tolerance", "7,5%", "7.5%"),
        ("length_tolerance", "±5 mm", "5 mm"),
        ("length_tolerance", "+/- 0,05 m", "0.05 m"),
        ("length_tolerance", "0.05", "5%"),
        ("ends", "Fixed / hinged", "clamped, pinned"),
        ("fittings", "weight of 4,5 kg at 9,311 m; spacer at 3 m", "weight of 4.5 kg at 9.311 m; spacer at 3 m"),
        ("temperature", "-3,5", "-3.5"),
        ("ei", "1,200 kN·m²", UserError("type 1200 or 1.2")),
        ("length", "twenty", UserError("“Free length” was not changed")),
        ("length", "20 kg", UserError("not a unit of length")),
        ("ends", "620", UserError("“Ends” was not changed")),
    ],
)
def test_a_typed_cell_is_kept_as_it_was_understood_or_refused(actions, key, typed, kept):
    before = actions.work.bridge
    if isinstance(kept, UserError):
        with pytest.raises(UserError, match=str(kept)):
            actions.edit([LineEdit(1, {key: typed})])
        assert actions.work.bridge == before
    else:
        actions.edit([LineEdit(1, {key: typed})])
        assert cells_of(actions.work, "N1")[key] == kept


def test_a_number_that_is_credible_either_way_follows_the_mark_in_use(actions):
    actions.settle({"tolerance": "±7,5 %"})
    actions.paste(PasteRequest("Name\tLength\nN1\t20,5"))
    actions.edit([LineEdit(1, {"ei": "1,200 kN·m²"})])
    assert (cells_of(actions.work, "N1")["ei"], actions.work.bridge.tolerance) == ("1.2 kN·m²", "7.5%")


def test_a_calibration_does_not_outlast_its_length(actions):
    actions.paste(PasteRequest("name\teffective_length\nN1\t19.8"))
    assert "effective_length" in cells_of(actions.work, "N1")
    actions.edit([LineEdit(1, {"length": "22 m"})])
    assert "effective_length" not in cells_of(actions.work, "N1")


@pytest.mark.parametrize(
    ("text", "outcome"),
    [
        ("Stay\tLenght (m)\tMass (kg/m)\nN1\t30\t15", UserError),
        ("Stay\tLength (m)\tDesing force (kN)\nN1\t30\t700", UserError),
        ("Nmae\tLength (m)\tMass (kg/m)\nN1\t30\t15", UserError),
        ("N1\t30\t15\t700\nN4\t31\t15\t710", UndecidedError),
    ],
)
def test_a_paste_with_a_misspelt_heading_or_none_changes_nothing(actions, text, outcome):
    before = actions.work.bridge
    with pytest.raises(outcome):
        actions.paste(PasteRequest(text))
    assert actions.work.bridge == before


def workbook(**sheets):
    data = io.BytesIO()
    with xlsxwriter.Workbook(data) as book:
        for name, rows in sheets.items():
            sheet = book.add_worksheet(name)
            for down, row in enumerate(rows):
                sheet.write_row(down, 0, row)
    return data.getvalue()


def test_two_sheets_of_cables_give_both_or_a_choice(tmp_path):
    north, south = [["Stay", "Length (m)"], ["N1", 20]], [["Stay", "Length (ft)", "Mass"], ["S1", 70, 15]]
    work = Work(tmp_path)
    assert 'The sheet "South" gives 1' in drop_into(work, {"t.xlsx": workbook(North=north, South=south)})
    assert [row.cells["length"] for row in rows_in(work)] == ["20 m", "70 ft"]
    twice = {"t.xlsx": workbook(Drawn=north, Built=[north[0], ["N1", 20.1]])}
    with pytest.raises(UndecidedError) as asked:
        drop_into(work, twice)
    assert asked.value.question["sheets"] == ["Drawn", "Built"]
    drop_into(work, twice, sheet="Built")
    assert cells_of(work, "N1")["length"] == "20.1 m"


def test_a_list_is_called_no_record_and_gets_no_line(tmp_path):
    work = Work(tmp_path)
    said = drop_into(work, {"expenses.csv": b"Item,Count,Price\nHotel,2,180.5\nFuel,1,62.3\n"})
    assert "expenses.csv is not a record of vibration" in said and not work.bridge.survey().lines


def test_a_table_that_is_edited_in_the_folder_is_taken_up_and_never_lost(actions):
    work, path = actions.work, actions.work.folder / "cables.xlsx"
    cells = table_cells(work.bridge, work.bridge.survey())
    cells[-1][:2] = "North 4", "21.5 m"
    path.write_bytes(edited := as_workbook(cells))
    work = Work(work.folder)
    assert records_of(work)["North 4"] == [record(4)] and cells_of(work, "North 4")["length"] == "21.5 m"
    assert work.bridge.survey().lines[1].cable == 2 and path.read_bytes() == edited
    work.step(is_back=True)
    assert cells_of(work, "N4")["length"] == "21 m"
    assert [kept.read_bytes() for kept in work.folder.glob("cables-*.xlsx")] == [edited]
    path.write_bytes(no_table := Sheets().close())
    before = work.bridge
    work.take_up_tables()
    assert work.bridge == before and "cannot be taken up" in work.said[0]
    work.step(is_back=False)
    assert no_table in [kept.read_bytes() for kept in work.folder.glob("cables-*.xlsx")]


def test_a_step_that_is_cut_off_loses_no_record(actions, monkeypatch):
    work = actions.work
    before = records_of(work)
    monkeypatch.setattr(Work, "_put_in_place", lambda *_: None)
    monkeypatch.setattr(Work, "_write_for_others", lambda *_: 1 / 0)
    with pytest.raises(ZeroDivisionError):
        drop_into(work, {"N4.csv": record(14)}, how="replace")
    monkeypatch.undo()
    assert records_of(Work(work.folder)) == before


def test_former_work_with_a_line_for_each_record_becomes_one_cable(tmp_path):
    (tmp_path / "records").mkdir()
    for seed, name in enumerate(("a.csv", "b.csv", "B.csv.gz", "C_1.csv", "C_2.csv")):
        (tmp_path / "records" / name).write_bytes(record(seed))
    rows = [{"name": "A", "length": "20", "file": "a", "column": "2"}, {"name": "A", "file": "b.csv"}, {"name": "C"}]
    rows.append({"name": "a"})
    lines = [{"id": number, "cells": cells} for number, cells in enumerate(rows, 1)]
    (tmp_path / "work.json").write_text(json.dumps({"format": 2, "lines": lines, "last_id": 4}))
    assert [row.cells for row in rows_in(Work(tmp_path))] == [
        {"name": "A", "length": "20", "file": "a.csv", "column": "2"},
        {"name": "A", "length": "20", "file": "b.csv"},
        {"name": "C", "file": "C_1.csv"},
        {"name": "C", "file": "C_2.csv"},
        {"name": "a", "file": "a.csv"},
    ]


def state_of(work):
    files = {path: path.read_bytes() for path in work.folder.rglob("*.csv")}
    assert files.keys() == {work.folder / place for place in work.bridge.files.values()}
    return work.bridge, files


@settings(max_examples=15, deadline=None, derandomize=True)
@given(st.lists(st.tuples(st.integers(0, 8), st.integers(0, 5)), min_size=4, max_size=10))
def test_any_changes_are_undone_and_redone_exactly_after_a_restart(steps):
    with tempfile.TemporaryDirectory() as folder:
        actions = opened(Path(folder))
        work, states = actions.work, [state_of(actions.work)]
        for number, (kind, pick) in enumerate([(0, 0), (0, 1), *steps]):
            survey, file = work.bridge.survey(), {f"N{pick % 2}.csv": record(number)}
            line, kept = ([*each, None][pick % (len(each) + 1)] for each in (survey.lines, survey.records))
            with suppress(UserError):
                if kind < 3:
                    drop_into(work, file, how=("add", "replace", "new")[kind], date=str(2000 + number))
                elif kind == 3:
                    actions.remove_survey(survey.id)
                elif kind < 6 and kept:
                    actions.remove_record(kept.id) if kind == 4 else actions.give([RecordMove(kept.id, 0)])
                elif line:
                    actions.remove_line(line.id) if kind == 6 else actions.edit(
                        [LineEdit(line.id, {"name": f"X{pick}"})]
                    )
            states += [state_of(work)] * (work.bridge != states[-1][0])
        for is_back, expected in ((True, states[-2::-1]), (False, states[1:])):
            work = Work(Path(folder))
            for state in expected:
                work.step(is_back)
                assert state_of(work) == state


@pytest.mark.parametrize("spoil", [Path.unlink, lambda path: path.write_bytes(record(40))])
def test_a_record_that_was_spoilt_in_the_folder_is_put_back_by_dropping_it(actions, spoil):
    spoil(actions.work.folder / "records/N4.csv")
    assert "put back" in drop_into(actions.work, {"N4.csv": record(4)})
    assert records_of(actions.work) == {"N1": [record(1)], "N4": [record(4)]}


def test_records_that_are_put_in_the_folder_are_a_step_of_their_own(actions):
    actions.edit([LineEdit(0, {"name": "N9"})])
    (actions.work.folder / "records/N9.csv").write_bytes(record(9))
    work = Work(actions.work.folder)
    assert records_of(work)["N9"] == [record(9)]
    assert "records that were put" in work.step(is_back=True).words and records_of(work)["N9"] == []
    (work := Work(work.folder)).step(is_back=False)
    assert records_of(work)["N9"] == [record(9)]


def test_a_table_of_some_of_the_cables_leaves_their_order(actions):
    actions.paste(PasteRequest("Stay\tKnown force (kN)\nN4\t640"))
    assert list(records_of(actions.work)) == ["N1", "N4"]
    assert cells_of(actions.work, "N4")["known_force"] == "640 kN"
