"""Surveys, corrections and the workbench's work must open in every later release. Never remake these files."""

import json
import shutil
from pathlib import Path

import pytest
from support.workbench import rows_in
from taut.tools.inspection.record.corrections import Corrections
from taut.tools.inspection.survey.cables import setup_of
from taut.tools.inspection.survey.earlier import read_earlier
from taut.tools.inspection.survey.table.reader import read_cables
from taut.tools.inspection.workbench.results import BridgeResults
from taut.tools.inspection.workbench.work import Work

STORED = Path(__file__).parent


@pytest.mark.parametrize("name", ["survey.csv", "survey.xlsx"])
def test_a_survey_serves_as_the_earlier_one(name):
    earlier = read_earlier(STORED / "survey-1" / name)
    assert [before.reading.tension for before in earlier.values()] == pytest.approx([600e3, 500e3], rel=0.01)
    assert earlier["H1"].inputs == (20, 15, "clamped", "none") and earlier["H1"].reading.own > 0


@pytest.mark.parametrize("name", ["survey.csv", "survey.xlsx"])
def test_a_survey_serves_as_the_table_with_nothing_that_it_measured(name):
    rows = read_cables(STORED / "survey-1" / name).rows
    cable = setup_of(rows[0], STORED, None).cable
    assert (cable.name, cable.length, cable.mass_per_length, cable.ends, cable.ei) == ("H1", 20, 15, "clamped", None)
    assert not rows[0].cells.keys() & {"temperature", "file", "frequencies", "date"}


def test_corrections_of_format_1_choose_their_columns():
    corrections = Corrections.read(STORED / "workbench-1" / "records" / "taut-corrections.json")
    (entry,) = corrections.entries
    assert (corrections.column_of(entry.sha256), entry.edits.start, len(entry.edits.peaks)) == ("2", 1, 5)


def test_saved_work_opens_with_its_table_settings_and_corrections(tmp_path):
    work = Work(shutil.copytree(STORED / "workbench-1", tmp_path / "work"))
    bridge = Work(work.folder).bridge  # a second time, in today's format
    assert (bridge.unit, bridge.name, bridge.survey().particulars) == ("tf", "Mill Lane", {"inspector": "AB"})
    one, other = BridgeResults(work.folder).survey(bridge, bridge.survey()).run()
    assert (work.folder / "work-format-1.json").read_bytes() == (STORED / "workbench-1" / "work.json").read_bytes()
    assert [one.result.tension, other.result.tension] == pytest.approx([600e3, 500e3], rel=0.01)
    assert (one.note, one.earlier, one.warnings[0].code) == ("=1+1", 610e3, "corrected")
    assert one.sources[0].edits.start == 1 and len(one.result.modes) == 5


def test_work_of_format_1_keeps_its_exact_inputs_and_its_elastic_ends(tmp_path):
    folder = shutil.copytree(STORED / "workbench-1", tmp_path / "work")
    saved = json.loads((folder / "work.json").read_bytes())
    del saved["lines"][1]["cells"]["ends"]
    (folder / "work.json").write_text(json.dumps(saved))
    cables = [setup_of(row, folder, None).cable for row in rows_in(Work(folder))]
    assert [(cable.ends, cable.length_sd, cable.mass_sd) for cable in cables] == [("clamped", 0, 0), ("elastic", 0, 0)]


def test_a_survey_and_work_of_format_2_keep_unknown_ends_and_assumed_tolerances(tmp_path):
    earlier = read_earlier(STORED / "survey-2" / "survey.csv")
    assert [before.inputs.ends for before in earlier.values()] == ["unknown", "pinned, clamped"]
    assert [before.reading.assumed**0.5 for before in earlier.values()] == pytest.approx([0.0206, 0], abs=5e-4)
    work = Work(shutil.copytree(STORED / "workbench-2", tmp_path / "work"))
    cables = [setup_of(row, work.folder, None).cable for row in rows_in(work)]
    assert [(cable.ends, cable.assumed) for cable in cables] == [
        ("unknown", ("length", "mass")),
        (("pinned", "clamped"), ()),
    ]


def test_a_bridge_of_format_3_opens_with_its_surveys_its_correction_and_its_undo(tmp_path):
    work = Work(shutil.copytree(STORED / "workbench-3", tmp_path / "work"))
    assert [survey.label for survey in work.bridge.surveys] == ["lift-off.csv", "2025-05-05", "2026-05-04"]
    (finding,) = BridgeResults(work.folder).survey(work.bridge, work.bridge.survey()).run()
    assert [entry.tension for entry in finding.history] == pytest.approx([610e3, 594e3, 600e3], rel=0.005)
    assert (finding.name, finding.former_names, finding.warnings[0].code) == ("North 1", ["H1"], "corrected")
    assert (finding.sources[0].edits.rate, finding.sources[0].edits.picked_on) == (256, (1, None))
    while work.saved.undo:
        work.step(is_back=True)
    assert not work.bridge.survey().lines and not list(work.folder.rglob("*.csv"))


def test_a_survey_with_its_other_inputs_serves_as_the_table_and_as_the_earlier_one():
    path = STORED / "survey-2-inputs" / "survey.xlsx"
    cable = setup_of(read_cables(path).rows[0], STORED, None).cable
    assert (cable.name, cable.length_tolerance, cable.ei, cable.diameter) == ("North 1", 0.00025, 2e4, 0.06)
    assert read_earlier(path)["North 1"].further == {"ei": "20000.0"}


@pytest.mark.parametrize("name", ["survey.csv", "survey.xlsx"])
def test_a_survey_of_format_3_keeps_its_lift_offs_and_what_its_records_gave_alone(name):
    earlier = read_earlier(STORED / "survey-3" / name)
    one, other = earlier["S1"], earlier["S2"]
    assert (one.basis, one.known_force, one.type, other.basis) == ("jack", 2.6e6, "A", "calibrated")
    assert (other.reading.tension, other.alone.tension) == pytest.approx((3118e3, 3372e3), abs=1e3)
    assert [(each.tension, each.length) for each in one.calibrations if not each.of_type] == [(2.6e6, 45)]
