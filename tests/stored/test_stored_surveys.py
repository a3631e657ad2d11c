"""Surveys, corrections and the workbench's work must open in every later release. Never remake these files."""

import json
import shutil
from pathlib import Path

import pytest
from taut.tools.inspection.survey.analysis import Survey
from taut.tools.inspection.survey.cables import setup_of
from taut.tools.inspection.survey.earlier import read_earlier
from taut.tools.inspection.workbench.work import Work

STORED = Path(__file__).parent


@pytest.mark.parametrize("name", ["survey.csv", "survey.xlsx"])
def test_a_survey_serves_as_the_earlier_one(name):
    earlier = read_earlier(STORED / "survey-1" / name)
    assert [before.reading.tension for before in earlier.values()] == pytest.approx([600e3, 500e3], rel=0.01)
    assert earlier["H1"].inputs == (20, 15, "clamped", "none") and earlier["H1"].reading.own > 0


def test_saved_work_opens_with_its_table_settings_and_corrections(tmp_path):
    work = Work(shutil.copytree(STORED / "workbench-1", tmp_path / "work"))
    assert (work.saved.unit, work.saved.particulars) == ("tf", {"bridge": "Mill Lane", "inspector": "AB"})
    one, other = Survey(work.table(), work.records, None, work.earlier_file, (), None, work.corrections).run()
    assert [one.result.tension, other.result.tension] == pytest.approx([600e3, 500e3], rel=0.01)
    assert (one.note, one.earlier, one.warnings[0].code) == ("=1+1", 610e3, "corrected")
    assert one.sources[0].edits.start == 1 and len(one.result.modes) == 5


def test_work_of_format_1_keeps_its_exact_inputs_and_its_elastic_ends(tmp_path):
    folder = shutil.copytree(STORED / "workbench-1", tmp_path / "work")
    saved = json.loads((folder / "work.json").read_bytes())
    del saved["lines"][1]["cells"]["ends"]
    (folder / "work.json").write_text(json.dumps(saved))
    cables = [setup_of(row, folder, None).cable for row in Work(folder).table().rows]
    assert [(cable.ends, cable.length_sd, cable.mass_sd) for cable in cables] == [("clamped", 0, 0), ("elastic", 0, 0)]


def test_a_survey_and_work_of_format_2_keep_unknown_ends_and_assumed_tolerances(tmp_path):
    earlier = read_earlier(STORED / "survey-2" / "survey.csv")
    assert [before.inputs.ends for before in earlier.values()] == ["unknown", "pinned, clamped"]
    assert [before.reading.assumed**0.5 for before in earlier.values()] == pytest.approx([0.0206, 0], abs=5e-4)
    work = Work(shutil.copytree(STORED / "workbench-2", tmp_path / "work"))
    cables = [setup_of(row, work.folder, None).cable for row in work.table().rows]
    assert [(cable.ends, cable.assumed) for cable in cables] == [
        ("unknown", ("length", "mass")),
        (("pinned", "clamped"), ()),
    ]
