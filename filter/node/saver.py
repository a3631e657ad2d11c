"""When a cable's state is saved. Another thread does the writing, so that a slow disk delays no estimate."""

import logging
import time
import zlib
from concurrent.futures import Executor, Future
from pathlib import Path

from ...config import Setup
from ..alarms.judge import Judge
from ..alarms.memory import AlarmMemory
from ..method import State
from .checkpoint import Checkpoint
from .live import LiveEstimator

log = logging.getLogger(__name__)

FIRST_SAVE = 1.0  # seconds; the interval doubles from this, to spare a field box's flash
LAST_SAVE = 60.0  # up to this
MOST_SAVES = 10.0  # a second, of all cables together, at the start
LASTING_SAVES = 0.5  # and in the long run
HISTORY_SHARE = 0.25  # a saved state is up to two intervals old, and the DAQ node must still have what follows it


class Saver:
    """What counts as saved is one interval old, so that the estimates up to it have surely left the node."""

    def __init__(self, folder: Path, setup: Setup, cables: int, disk: Executor) -> None:
        self._checkpoint = Checkpoint(folder, setup)
        self._disk = disk
        self._folder, self._name = folder, setup.name
        self._round = cables / MOST_SAVES
        self._turn = zlib.crc32(setup.name.encode()) / 2**32  # the cables of a bridge take turns
        self._longest = min(max(LAST_SAVE, cables / LASTING_SAVES), HISTORY_SHARE * setup.network.history)
        self._interval, self._save_at, self._has_draft = FIRST_SAVE, 0.0, False
        self._writing: Future[None] | None = None
        self.failure: str | None = None  # of the latest write

    def restore(self, live: LiveEstimator) -> None:
        try:
            if state := self._checkpoint.read():
                live.restore(state)
        except Exception as error:  # whatever is wrong with old state, starting afresh is right
            log.info("%s: not resuming from the saved state: %s", live.setup.name, error)

    def memory_of(self, judge: Judge) -> AlarmMemory:
        return AlarmMemory(self._folder, self._name, judge, self._disk)

    def begin_run(self) -> None:
        self._interval = max(FIRST_SAVE, self._round)
        self._save_at = time.monotonic() + self._round * self._turn
        self._has_draft = False

    def is_due(self, now: float) -> bool:
        return now >= self._save_at and (self._writing is None or self._writing.done())

    def save(self, live: LiveEstimator, at_once: bool = False) -> None:
        self._save_at = time.monotonic() + self._interval
        self._interval = max(min(2 * self._interval, self._longest), FIRST_SAVE)
        state = live.save()
        self._writing = self._disk.submit(self._write, state, self._has_draft, at_once)
        self._has_draft = state is not None and not at_once

    def _write(self, state: State | None, has_draft: bool, at_once: bool) -> None:
        checkpoint = self._checkpoint
        try:
            if has_draft and not self.failure:
                checkpoint.adopt_draft()
            if state:
                (checkpoint.write if at_once else checkpoint.write_draft)(checkpoint.pack(state))
            elif at_once:
                checkpoint.delete()
            self.failure = None
        except (OSError, TypeError) as error:
            self.failure = str(error)
