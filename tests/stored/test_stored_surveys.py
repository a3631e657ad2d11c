"""Surveys, corrections and the workbench's work must open in every later release. Never remake these files."""

import shutil
from pathlib import Path

import pytest
from taut.tools.survey.analysis import Survey
from taut.tools.survey.earlier import read_earlier
from taut.tools.workbench.work import Work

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
