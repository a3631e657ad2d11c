"""A survey on several cores, against the same on one."""

import pytest
from benchmarks.speed.records import write_survey
from commands import invoke
from taut.tools.inspection.survey import sources
from taut.tools.runtime import workers

pytestmark = pytest.mark.slow


def test_several_cores_give_the_same_lines_and_results(tmp_path, monkeypatch):
    monkeypatch.setattr("benchmarks.speed.records.SECONDS", 30)
    monkeypatch.setattr(workers, "WORKER_MEMORY", 1)
    table = write_survey(tmp_path, 6)
    (tmp_path / "S2.csv").write_text("time,a1\n")
    here, analyse = [], sources._analyse
    monkeypatch.setattr(sources, "_analyse", lambda *arguments: here.append(1) or analyse(*arguments))

    def survey(cores):
        here.clear()
        monkeypatch.setattr(workers, "usable_cores", lambda: cores)
        (folder := tmp_path / f".{cores}").mkdir()
        monkeypatch.chdir(folder)
        return invoke("survey", table).stdout, (folder / "survey.csv").read_bytes(), len(here)

    (*alone, all_five), (*shared, fewer) = survey(1), survey(2)
    assert alone == shared and "5 of 6 cables were measured" in alone[0]
    assert fewer < all_five == 5
