"""A record can be deleted or undone while it is being read, though Windows moves no file that is open."""

import io
import sys
import threading
from pathlib import Path

import h5py
import numpy as np
import psutil
import pytest
from processes import wait_until
from support.workbench import drop_into
from taut.config import UserError
from taut.tools.inspection.survey import sources
from taut.tools.inspection.workbench import work as work_module
from taut.tools.inspection.workbench.actions import Actions
from taut.tools.inspection.workbench.work import Work

TABLE = b"Stay,Length (m),Mass (kg/m),Rate (Hz)\nN1,20,15,100\n"


@pytest.fixture(autouse=True)
def as_on_windows(monkeypatch):
    if sys.platform == "win32":  # there `open_files` kills threads of its own, and can freeze the process
        return
    replace = Path.replace

    def unless_open(path, target):
        if any(Path(file.path) == path.resolve() for file in psutil.Process().open_files()):
            raise PermissionError(13, "It is being used by another process")
        return replace(path, target)

    monkeypatch.setattr(Path, "replace", unless_open)


def record(ending):
    samples, data = np.random.default_rng(1).normal(size=20_000), io.BytesIO()
    if ending == "h5":
        with h5py.File(data, "w") as file:
            file["acc"] = samples
    else:
        np.save(data, samples)
    return {f"N1.{ending}": data.getvalue(), "table.csv": TABLE}


@pytest.mark.parametrize("ending", ["h5", "npy"])
def test_an_analysis_that_is_under_way_lets_go_of_its_record(tmp_path, monkeypatch, ending):
    is_reading = threading.Event()

    def endless(setup, path, record, pause):
        is_reading.set()
        while path.exists():
            for _ in record.blocks():
                pause()
        raise UserError("it has gone")

    monkeypatch.setattr(sources, "_analyse", endless)
    drop_into(work := Work(tmp_path), record(ending))
    actions = Actions(work)
    assert is_reading.wait(60)
    with actions.progress.in_front():
        actions.undo(True)
    assert not work.bridge.files and not list((tmp_path / "records").iterdir())


def test_an_error_that_is_remembered_does_not_keep_its_record_open(tmp_path, monkeypatch):
    def failing(setup, path, record, pause):
        raise UserError("it is of no use")

    monkeypatch.setattr(sources, "_analyse", failing)
    drop_into(work := Work(tmp_path), record("h5"))
    actions = Actions(work)
    wait_until(lambda: actions.progress.stage[1])
    with actions.progress.in_front():
        actions.remove_record(*work.bridge.files)
    assert not work.bridge.files


def test_a_record_that_another_program_has_open_stays_with_a_word(tmp_path, monkeypatch):
    monkeypatch.setattr(work_module, "PATIENCE", 0.0)
    drop_into(work := Work(tmp_path), record("npy"))
    before = work.saved
    with (tmp_path / "records/N1.npy").open("rb"), pytest.raises(UserError, match=r"N1\.npy .* close any program"):
        work.step(is_back=True)
    assert work.saved == before == Work(tmp_path).saved


def test_cables_that_wait_for_a_worker_let_go_of_their_records(tmp_path, monkeypatch):
    is_reading, is_held = threading.Event(), threading.Event()

    def brief(setup, path, record, pause):
        is_reading.set()
        is_held.wait(60)
        raise UserError("it is of no use")

    monkeypatch.setattr(sources, "_analyse", brief)
    monkeypatch.setattr("taut.tools.runtime.workers.usable_cores", lambda: 2)
    monkeypatch.setattr("taut.tools.runtime.workers.WORKER_MEMORY", 1e15)
    table = TABLE + TABLE.splitlines(keepends=True)[1].replace(b"N1", b"N2")
    drop_into(work := Work(tmp_path), record("h5") | {"N2.h5": record("h5")["N1.h5"], "table.csv": table})
    actions = Actions(work)
    assert is_reading.wait(60)
    with actions.progress.in_front():
        is_held.set()
        actions.undo(True)
    assert not work.bridge.files
