"""When a cable's state is saved. Another thread does the writing, so that a slow disk delays no estimate."""

import logging
import math
import time
import zlib
from concurrent.futures import Executor, Future
from pathlib import Path

from ...config import Setup
from ..alarms.judge import Judge
from ..alarms.memory import AlarmMemory
from ..method import State
from .abridge import abridged
from .checkpoint import Checkpoint
from .live import LiveEstimator

log = logging.getLogger(__name__)

BUDGET = 3e9 / 86400  # bytes a second, of all cables; with the file system's own writes, that is under 5 GB a day
FIRST_SAVE = 1.0  # seconds; the interval doubles from this, to spare a field box's flash
LAST_SAVE = 60.0  # up to this, or as far as the budget needs
LONGEST_SAVE = 240.0  # but no further, as a restart has to filter all that followed
MOST_SAVES = 10.0  # a second, of all cables together, at the start
HISTORY_SHARE = 0.4  # the longest interval, as the DAQ node must still have what follows a saved state
DRAFT_SHARE = 0.25  # of the longest interval, after which a draft counts as saved


class Saver:
    """What counts as saved has been a draft for a while, so that the estimates up to it have surely left the node.

    The cables share the budget evenly. A state that is too large for its share is saved less often, and then without
    its oldest samples. At a stop it is saved whole.
    """

    def __init__(self, folder: Path, setup: Setup, cables: int, disk: Executor) -> None:
        self._checkpoint = Checkpoint(folder, setup)
        self._disk = disk
        self._folder, self._name = folder, setup.name
        self._round = cables / MOST_SAVES
        self._turn = zlib.crc32(setup.name.encode()) / 2**32  # the cables of a bridge take turns
        self._share = BUDGET / cables
        self._longest = min(LONGEST_SAVE, HISTORY_SHARE * setup.network.history)
        self._interval, self._save_at = FIRST_SAVE, 0.0
        self._adopt_at: float | None = None  # while there is a draft
        self._whole_size = 0  # bytes of the latest state, with all its samples
        self._writing: Future[None] | None = None
        self.failure: str | None = None  # of the latest write

    @property
    def lasting_interval(self) -> float:
        """The seconds between two saves in the long run, for a state like the latest."""
        wanted = max(LAST_SAVE, self._round, self._whole_size / self._share)
        return max(min(wanted, self._longest), FIRST_SAVE)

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
        self._adopt_at = None

    def is_due(self, now: float) -> bool:
        return now >= self._save_at and (self._writing is None or self._writing.done())

    def adopt_if_due(self, now: float) -> None:
        """Let the draft count as saved, if it is old enough."""
        if self._adopt_at is not None and now >= self._adopt_at:
            self._adopt_at = None
            self._disk.submit(self._adopt)

    def save(self, live: LiveEstimator, at_once: bool = False) -> None:
        """Write a draft, or `at_once` the whole state as the saved one."""
        now = time.monotonic()
        self.adopt_if_due(math.inf)
        self._save_at = now + self._interval
        self._interval = min(2 * self._interval, self.lasting_interval)
        state = live.save()
        self._writing = self._disk.submit(self._write, state, at_once)
        if state and not at_once:
            self._adopt_at = now + max(DRAFT_SHARE * self._longest, FIRST_SAVE)

    def _adopt(self) -> None:
        try:
            if not self.failure:
                self._checkpoint.adopt_draft()
        except OSError as error:
            self.failure = str(error)

    def _write(self, state: State | None, at_once: bool) -> None:
        checkpoint = self._checkpoint
        try:
            if state and at_once:
                checkpoint.write(checkpoint.pack(state))
            elif state:
                checkpoint.write_draft(self._within_budget(state))
            elif at_once:
                checkpoint.delete()
            self.failure = None
        except (OSError, TypeError) as error:
            self.failure = str(error)

    def _within_budget(self, state: State) -> bytes:
        pack = self._checkpoint.pack
        whole = pack(state)
        self._whole_size = len(whole)
        room = int(self._share * LONGEST_SAVE)
        if len(whole) <= room:
            return whole
        return pack(abridged(state, room - len(pack(abridged(state, 0)))))
