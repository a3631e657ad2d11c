"""Following one cable's recording, file after file, while the recorder writes it."""

import itertools
import logging
import os
import time
from collections.abc import Sequence
from pathlib import Path
from typing import NamedTuple

from ..messages import wire
from ..messages.packets import Envelope, Event
from ..recording.archive import files_by_cable
from ..recording.chunks import Damage, read_chunks_from

log = logging.getLogger(__name__)

RELIST_EVERY = 2.0  # for file systems whose times are coarse


class Position(NamedTuple):
    """After the first `taken` messages of the chunk that follows `offset`."""

    file: str
    offset: int = 0
    taken: int = 0

    def __str__(self) -> str:
        return f"1 {self.file} {self.offset} {self.taken}"

    @classmethod
    def parse(cls, text: str) -> "Position":
        """Parse a position, or raise ValueError."""
        version, file, offset, count = text.split()
        if version != "1" or min(_age_of(file)[0], int(offset), int(count)) < 0:
            raise ValueError("not a position of version 1")
        return cls(file, int(offset), int(count))


class TailEntry(NamedTuple):
    body: bytes
    time: float
    position: Position


def _age_of(file: str) -> tuple[int, str]:
    _, number, stamp = file.rsplit("-", 2)
    return int(number), stamp


class Folder:
    """The names of each cable's files, oldest first, by the cable's slug."""

    def __init__(self, path: Path) -> None:
        self.path = path
        self._files: dict[str, list[str]] = {}
        self._changed, self._listed_at = 0, -RELIST_EVERY

    def files(self) -> dict[str, list[str]]:
        changed = os.stat(self.path).st_mtime_ns if self.path.is_dir() else 0
        if changed != self._changed or time.monotonic() - self._listed_at >= RELIST_EVERY:
            self._changed = changed
            self._listed_at = time.monotonic()
            self._files = {cable: [path.name for path in paths] for cable, paths in files_by_cable(self.path).items()}
        return self._files


class RecordingTail:
    def __init__(self, folder: Path, name: str, position: Position | None) -> None:
        self._folder, self.name, self._position = folder, name, position
        self._exhausted: tuple[str, int] | None = None  # the file and size at which there was no more

    def read(self, files: Sequence[str]) -> list[TailEntry]:
        """Return the next chunk; empty if there is none yet.

        As `files` was listed earlier, all but its last are whole.
        """
        while files:
            here = self._position = self._position or Position(files[0])
            if here.file not in files:
                return self._skip_deleted(here, files)
            try:
                if entries := self._next_chunk(here):
                    return entries
            except FileNotFoundError:
                return []  # the next listing will show it
            if here.file == files[-1]:
                break
            self._position = Position(files[files.index(here.file) + 1])
        return []

    def _next_chunk(self, here: Position) -> list[TailEntry]:
        path = self._folder / here.file
        state = here.file, path.stat().st_size
        if state == self._exhausted:
            return []
        for end, chunk in read_chunks_from(path, here.offset):
            if not isinstance(chunk, Damage):
                numbered = itertools.islice(enumerate(chunk, 1), here.taken, None)
                entries = [TailEntry(body, stamp, here._replace(taken=count)) for count, (stamp, body) in numbered]
                here = self._position = Position(here.file, end)
                if entries:
                    return entries
            elif chunk.stop is not None:
                log.warning("%s is damaged; bytes %d to %d are not forwarded", path, chunk.start, chunk.stop)
        self._exhausted = state
        return []

    def _skip_deleted(self, here: Position, files: Sequence[str]) -> list[TailEntry]:
        """Go past deleted files. Numbers can begin again and a clock can be set back, so either may say later."""
        number, stamp = _age_of(here.file)
        later = next((file for file in files if _age_of(file)[0] > number or _age_of(file)[1] > stamp), None)
        if later is None:
            return []
        self._position = Position(later)
        words = f"{here.file} is no longer in the recording; whatever was not yet forwarded before {later} is lost"
        log.warning("%s: %s", self.name, words)
        event = Event(self.name, 0.0, "uplink-gap", words, {"from": here.file, "to": later}, "uplink")
        return [TailEntry(wire.encode(event, Envelope(time=time.time())).body, time.time(), self._position)]
