"""Copying a folder's trend store and log of alarms, and putting such a copy back."""

import math
import time
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path

from ...config import UserError
from ...config.drafts import replacing
from ...config.text import listed
from .alarms import AlarmLog
from .database import StoreError
from .lock import ALARMS, SYSTEM, check_recorders_gone, holding
from .trends import TrendStore

_PARTS = ("", "-wal", "-shm")  # of a database. SQLite applies a log to whatever file has its name.


@contextmanager
def _copying(source: Path, target: Path) -> Iterator[list[Path]]:
    """Yield the files that are replaced when the block ends. None is, unless all copies are whole and sound."""
    kinds = (TrendStore, AlarmLog) if (source / AlarmLog.FILE).exists() else (TrendStore,)
    with ExitStack() as stack:
        for kind in kinds:
            with kind(source) as database:
                database.copy_to(stack.enter_context(replacing(target / kind.FILE, [database.path])))
        yield [target / kind.FILE for kind in kinds]


def _lacking(folder: Path, backup: Path) -> str | None:
    """Return words for what a backup holds from before all that the folder has of it, if anything."""
    kept: dict[str, int] = {}
    entries: list[tuple[str]] = []
    with suppress(StoreError), TrendStore(backup) as store:  # there may be none, or it is of no use
        kept = store.first_measured()
    with suppress(StoreError), AlarmLog(backup) as log:
        entries = log.rows("SELECT id FROM log ORDER BY number LIMIT 1")
    with TrendStore(folder) as store:
        first = store.first_measured()
    if names := [name for name in kept if kept[name] < first.get(name, math.inf)]:
        return f"the points of {listed(names)}"
    if entries and (folder / AlarmLog.FILE).exists():
        with AlarmLog(folder) as log:
            if not log.rows("SELECT 1 FROM log WHERE id = ?", *entries[0]):
                return "the log of alarms"
    return None


def back_up(folder: Path, out: Path) -> list[Path]:
    """Copy the databases, and return the copies. A backup that holds what the store has lost is never replaced."""
    if lacking := _lacking(folder, out):
        raise UserError(
            f"the backup in {out} goes back further than the store in {folder}, in {lacking}, and would be lost; "
            "put it back with `taut store restore`, or give another folder"
        )
    for kind in (TrendStore, AlarmLog):
        if Path(out, f"{kind.FILE}-wal").exists():
            raise UserError(f"{out / kind.FILE} is in use, or was not closed; give a folder that holds only backups")
    with _copying(folder, out) as copies:
        return copies


def restore(backup: Path, folder: Path) -> tuple[list[Path], Path | None]:
    """Put a backup in the place of a folder's databases. Return those, and where the former ones were moved to."""
    TrendStore(backup).close()
    aside = folder / time.strftime("replaced-%Y%m%dT%H%M%SZ", time.gmtime())
    while aside.exists():
        aside = aside.with_name(f"{aside.name}+")
    with holding(folder, SYSTEM, "taut store restore"), holding(folder, ALARMS, "taut store restore"):
        check_recorders_gone(folder)
        with _copying(backup, folder) as restored:
            for former in [Path(f"{path}{part}") for path in restored for part in _PARTS]:
                if former.exists():
                    aside.mkdir(exist_ok=True)
                    former.rename(aside / former.name)
    return restored, aside if aside.exists() else None
