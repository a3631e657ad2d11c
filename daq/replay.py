"""A data file as a source of samples."""

import time
from collections.abc import Generator
from contextlib import suppress
from datetime import UTC, datetime
from pathlib import Path
from zoneinfo import ZoneInfo

import numpy as np

from ..config import Setup, UserError
from ..stream.messages.estimate import Notice
from .files import Record, open_record
from .source import Chunk

# A logger whose clock was never set starts in 1970, 1980 or 2000.
EARLIEST = datetime(2002, 1, 1, tzinfo=UTC).timestamp()


def _origin(record: Record, zone: str) -> float | None:
    """Return the Unix time of the first sample, if the file dates it in the past."""
    if not EARLIEST < record.origin < 2 * time.time():
        return None
    written = datetime.fromtimestamp(record.origin, UTC)
    origin = (written if record.has_zone else written.replace(tzinfo=ZoneInfo(zone))).timestamp()
    return origin if origin + record.samples / record.rate <= time.time() else None


class ReplaySource:
    """Gives exactly the samples that `taut analyze` reads from the same file."""

    has_clock = False
    delay = 0.0

    def __init__(self, setup: Setup, path: str | Path | None = None) -> None:
        file = path or setup.replay.file
        if file is None:
            raise UserError('the source is "replay" but no file is named; give --replay FILE, or file under [replay]')
        self._path = Path(file)
        self._loop = setup.replay.loop
        self._width = len(setup.channels)
        self._record = open_record(file, setup)
        self.rate, self.is_simulated = self._record.rate, self._record.is_simulated
        self.rate_sd = self._record.rate_sd
        self.origin = None if self._loop else _origin(self._record, setup.collect.zone)
        self._readings = self._play()

    def _play(self) -> Generator[Chunk, None, None]:
        samples = told = 0
        for block in self._record.blocks():
            notices = tuple(self._record.notices[told:])
            samples = samples + len(block)
            told = told + len(notices)
            yield Chunk(block, notices=notices)
        if not samples:
            raise UserError(f"{self._path}: the file holds no samples")
        yield self._saying(*self._record.notices[told:])
        while self._loop:
            yield self._saying(Notice("loop", f"{self._path.name} starts again"))
            yield from map(Chunk, self._record.blocks())

    def _saying(self, *notices: Notice) -> Chunk:
        return Chunk(np.empty((0, self._width), np.float32), notices=notices)

    def read(self) -> Chunk | None:
        return next(self._readings, None)

    def close(self) -> None:
        with suppress(ValueError):  # another thread is in the middle of a read
            self._readings.close()
