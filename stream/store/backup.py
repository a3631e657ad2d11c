"""Copying a folder's trend store and log of alarms, and putting such a copy back."""

import time
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path

from ...config import UserError
from ...config.drafts import replacing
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


def _first_measured(folder: Path) -> int | None:
    with TrendStore(folder) as store:
        return store.value(
            "SELECT min((SELECT min(time) FROM points WHERE cable = id)) FROM cables WHERE source = 'measured'"
        )


def back_up(folder: Path, out: Path) -> list[Path]:
    """Copy the databases, and return the copies. A backup that holds what the store has lost is never replaced."""
    first, kept = _first_measured(folder), None
    with suppress(StoreError):  # there is none, or it is of no use
        kept = _first_measured(out)
    if kept is not None and (first is None or kept < first):
        raise UserError(
            f"the backup in {out} goes back further than the store in {folder}, and would be lost; "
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
