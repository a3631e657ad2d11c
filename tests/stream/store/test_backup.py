"""Backups, restoring them, and stores that are damaged or on a full disk."""

import shutil
import subprocess
import sys
from contextlib import closing
from pathlib import Path

import pytest
from commands import invoke
from taut.config import UserError
from taut.config.schema.recording import Recording
from taut.stream import Estimate
from taut.stream.messages.packets import Envelope, Packet
from taut.stream.store.alarms import ADD_ENTRY, AlarmLog, LogEntry
from taut.stream.store.health import read_health
from taut.stream.store.lock import RECORDER, SYSTEM, holding
from taut.stream.store.summary import Summary
from taut.stream.store.trends import TrendStore
from taut.stream.store.writer import StoreWriter


def add(store, times):
    with store.writing():
        for time in times:
            store.put(store.add_cable("S1"), time, Summary(tension=1e6 + time))


def made(folder, times=range(1, 2001)):
    folder.mkdir(exist_ok=True)
    AlarmLog(folder, create=True).close()
    with TrendStore(folder, create=True) as store:
        add(store, times)
    return folder


def count(folder):
    with TrendStore(folder) as store:
        assert store.value("PRAGMA integrity_check") == "ok"
        return store.value("SELECT count(*) FROM points")


def damage(path, offset):
    with path.open("r+b") as file:
        file.seek(offset, 2 * (offset < 0))
        file.write(b"\xff" * 4096)


def contents(folder):
    return {path.name: path.read_bytes() for path in folder.iterdir()}


@pytest.mark.parametrize(("kind", "offset"), [(TrendStore, -5 * 4096), (TrendStore, 0), (AlarmLog, -4096)])
def test_a_damaged_file_replaces_no_part_of_a_backup(tmp_path, kind, offset):
    folder, out = made(tmp_path / "box"), tmp_path / "copy"
    invoke("store", "backup", folder, out)
    before = contents(out)
    damage(made(folder, [5000]) / kind.FILE, offset)
    with pytest.raises(UserError, match=f"{kind.FILE} is damaged.*taut store restore"):
        invoke("store", "backup", folder, out)
    assert contents(out) == before


def test_a_store_that_began_afresh_does_not_replace_the_backup_of_the_lost_one(tmp_path):
    for _ in range(2):
        invoke("store", "backup", made(tmp_path / "box"), tmp_path / "copy")
    with pytest.raises(UserError, match="goes back further"):
        invoke("store", "backup", made(tmp_path / "new", [9000]), tmp_path / "copy")
    assert count(tmp_path / "copy") == 2000


def with_stale_log(folder, target):
    """As a power cut leaves it, with 1000 points that are only in the log."""
    with TrendStore(folder) as store:
        add(store, range(3000, 4000))
        return shutil.copytree(folder, target, ignore=shutil.ignore_patterns("*-shm"))


def test_a_backup_is_restored_over_a_stale_log_and_what_was_there_is_kept(tmp_path):
    invoke("store", "backup", made(tmp_path / "box", range(1, 11)), tmp_path / "copy")
    folder = with_stale_log(made(tmp_path / "box"), tmp_path / "cut")
    for _ in range(2):
        invoke("store", "restore", tmp_path / "copy", folder)
    assert count(folder) == 10 and sorted(map(count, folder.glob("replaced-*"))) == [10, 3000]
    invoke("store", "restore", tmp_path / "copy", tmp_path / "another box")
    assert count(tmp_path / "another box") == 10 and (tmp_path / "another box" / AlarmLog.FILE).exists()


def test_nothing_is_restored_from_a_damaged_backup_or_under_a_writer(tmp_path):
    folder, backup = made(tmp_path / "box", [1]), made(tmp_path / "copy")
    for role in (SYSTEM, f"{RECORDER}1"):
        with holding(folder, role, "taut run"), pytest.raises(UserError, match="in use by `taut run`"):
            invoke("store", "restore", backup, folder)
    with pytest.raises(UserError, match="one of the inputs"):
        invoke("store", "restore", folder, folder)
    damage(backup / TrendStore.FILE, -5 * 4096)
    with pytest.raises(UserError, match="is damaged"):
        invoke("store", "restore", backup, folder)
    assert count(folder) == 1 and not list(folder.glob("replaced-*"))


READ_WITH_NO_ROOM = """
import resource, sys
from pathlib import Path
from taut.stream.store.trends import TrendStore
resource.setrlimit(resource.RLIMIT_FSIZE, (0, resource.RLIM_INFINITY))
for folder in map(Path, sys.argv[1:]):
    with TrendStore(folder) as store:
        print(len(store.tensions(store.cable("S1"), 0, 1)))
"""


@pytest.mark.skipif(sys.platform == "win32", reason="it has no limit on the size of files")
def test_a_store_is_read_where_no_file_can_grow(tmp_path):
    cut = with_stale_log(made(tmp_path / "box"), tmp_path / "cut")
    old = shutil.copytree(Path(__file__).parents[2] / "stored" / "monitoring-1", tmp_path / "old")
    command = [sys.executable, "-P", "-c", READ_WITH_NO_ROOM, made(tmp_path / "closed"), cut, old]
    done = subprocess.run(command, capture_output=True, text=True, check=False)
    assert done.stdout.split() == ["2000", "3000", "3"], done.stderr


@pytest.mark.parametrize("offset", [0, None])
def test_a_damaged_store_is_not_blamed_on_the_recorder(tmp_path, offset):
    with TrendStore(made(tmp_path)) as store:
        points = 4096 * (store.value("SELECT rootpage FROM sqlite_master WHERE name = 'points'") - 1)
    damage(tmp_path / TrendStore.FILE, points if offset is None else offset)
    with closing(StoreWriter(Recording(folder=tmp_path))) as writer:
        writer.take(Packet(Estimate("S1", 1.0, "tracking", 1e6, 1e3), Envelope("one", time=1.8e9), b""))
        writer.review(1, 100, None)
        found = read_health(tmp_path, None, is_expected=True)
    assert found.state == "failing" and "trend.sqlite is damaged" in found.problem


def test_a_backup_keeps_a_cable_that_the_store_lacks(tmp_path):
    with TrendStore(made(tmp_path / "box")) as store, store.writing():
        store.put(store.add_cable("S2"), 500, Summary(tension=1e6))
    invoke("store", "backup", tmp_path / "box", tmp_path / "copy")
    with pytest.raises(UserError, match=r"goes back further .* the points of S2"):
        invoke("store", "backup", made(tmp_path / "rebuilt"), tmp_path / "copy")


def test_a_log_that_began_afresh_does_not_replace_the_backup_of_the_lost_one(tmp_path):
    folder, out = made(tmp_path / "box"), tmp_path / "copy"
    for message in ("first", "second"):
        with AlarmLog(folder) as log:
            log.rows(ADD_ENTRY, *LogEntry.new(("S1", "drop", ""), "alarm", message))
        invoke("store", "backup", folder, out)
    (folder / AlarmLog.FILE).unlink()
    with pytest.raises(UserError, match=r"goes back further .* the log of alarms"):
        invoke("store", "backup", made(folder), out)
    with AlarmLog(out) as log:
        assert len(log.entries()) == 2
