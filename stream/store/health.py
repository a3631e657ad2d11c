"""Whether recording works, and how long the disk will last. The writer leaves a note in the store every few seconds,
so a writer that is dead, hung or out of space shows as a note that has grown old."""

import shutil
import time
from dataclasses import asdict, dataclass
from pathlib import Path
from typing import Any, Literal

from .database import StoreError
from .trends import DAY, TrendStore

NOTE_EVERY = 3.0  # seconds
STALE_AFTER = 15.0  # seconds
LONGEST_ANALYSIS = 600.0  # seconds for which a collector may be busy with one file
STORE_RATE = 16e6 / (365 * DAY)  # bytes a second for each cable, as `taut benchmark store` measures it
FIRST_PAGE = 4096  # bytes of a store whose tables are still being made
NEARLY_FULL = 1 << 20  # bytes


@dataclass(frozen=True)
class WriterNote:
    time: float
    cables: int
    rate: float | None = None  # bytes a second of recordings
    room: float | None = None  # bytes by which they may still grow before the oldest are deleted
    problem: str | None = None
    has_stopped: bool = False
    is_collected: bool = False  # by `taut collect`

    def write(self, store: TrendStore) -> None:
        store.set_note("writer", asdict(self))


@dataclass(frozen=True)
class RecordingHealth:
    """`state` is "off" where nothing is meant to be recording."""

    state: Literal["working", "failing", "off"]
    problem: str | None = None
    free_bytes: int | None = None
    days_left: float | None = None
    is_collected: bool = False


def read_health(folder: Path, store: TrendStore | None, is_expected: bool = False) -> RecordingHealth:
    """Return how recording goes. `is_expected` says that something should be recording by now."""
    try:
        free = shutil.disk_usage(folder).free
        fields = store.note("writer") if store else _note_in(folder)
    except OSError as error:
        return RecordingHealth("failing" if is_expected else "off", f"{folder}: {error.strerror}")
    except StoreError as error:
        return RecordingHealth("failing", str(error))
    note = fields and WriterNote(**{key: fields[key] for key in WriterNote.__dataclass_fields__ if key in fields})
    full = "the disk is full" if free < NEARLY_FULL else None
    if not note or note.has_stopped:
        if is_expected:
            return RecordingHealth("failing", full or "the recorder is not running", free)
        return RecordingHealth("off", None, free)
    if (age := abs(time.time() - note.time)) > (LONGEST_ANALYSIS if note.is_collected else STALE_AFTER):
        return RecordingHealth("failing", full or f"nothing has been stored for {age:.0f} s", free)
    state = "failing" if note.problem else "working"
    return RecordingHealth(state, note.problem, free, _days_left(note, free), note.is_collected)


def _note_in(folder: Path) -> Any:
    """Return the note of a store that the caller could not open, or raise the StoreError that says why."""
    path = folder / TrendStore.FILE
    if not (path.is_file() and path.stat().st_size > FIRST_PAGE):
        return None
    with TrendStore(folder) as store:
        return store.note("writer")


def _days_left(note: WriterNote, free: int) -> float | None:
    if note.rate is None:
        return None
    slow = max(note.cables, 1) * STORE_RATE
    seconds = free / (note.rate + slow)
    if note.room is not None and note.rate * seconds > note.room:  # the retention limit is reached first
        seconds = (free - note.room) / slow
    return seconds / DAY
