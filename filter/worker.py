"""A thread for one cable, so that its search never delays another's estimates."""

import logging
import queue
import threading
import time
from collections.abc import Callable
from pathlib import Path

from ..config import Setup
from ..stream.messages import Block, Cursor, Envelope, Event
from .checkpoint import Checkpoint
from .live import LiveEstimator, Output

log = logging.getLogger(__name__)

FIRST_SAVE, LAST_SAVE = 1.0, 60.0  # the interval doubles from one to the other, to spare a field box's flash


class Worker:
    """Blocks go in through `put`; estimates and events come out through `deliver`, on the worker's thread."""

    def __init__(self, setup: Setup, state_folder: Path | None, deliver: Callable[[Output], None]) -> None:
        self._setup, self._deliver = setup, deliver
        self._checkpoint = Checkpoint(state_folder, setup) if state_folder else None
        self._blocks: queue.SimpleQueue[tuple[Block, Envelope] | None] = queue.SimpleQueue()
        self._stopping = False
        self._interval, self._save_at = FIRST_SAVE, 0.0
        self._snapshot: bytes | None = None
        self._cannot_save = False
        self._t = 0.0
        self.is_ready = False
        self.resumes_at: Cursor | None = None
        self.error: Exception | None = None
        self._thread = threading.Thread(target=self._work, name=setup.name, daemon=True)
        self._thread.start()

    @property
    def backlog(self) -> int:
        return self._blocks.qsize()

    def put(self, block: Block, envelope: Envelope) -> None:
        self._blocks.put((block, envelope))

    def stop(self) -> None:
        """Blocks that still wait are left for the next start to fetch."""
        self._stopping = True
        self._blocks.put(None)

    def join(self, deadline: float) -> bool:
        """Whether the thread has ended; compiling or searching cannot be interrupted."""
        self._thread.join(max(deadline - time.monotonic(), 0))
        return not self._thread.is_alive()

    def _work(self) -> None:
        try:
            live = LiveEstimator(self._setup)
            self._resume(live)
            self.is_ready = True
            while (item := self._blocks.get()) and not self._stopping:
                self._take(live, *item)
            self._save(live, at_once=True)
        except Exception as error:
            self.error = error

    def _resume(self, live: LiveEstimator) -> None:
        try:
            if self._checkpoint and (state := self._checkpoint.read()):
                live.restore(state)
                self.resumes_at = live.cursor
        except Exception as error:  # whatever is wrong with old state, starting afresh is right
            log.info("%s: not resuming from the saved state: %s", self._setup.name, error)

    def _take(self, live: LiveEstimator, block: Block, envelope: Envelope) -> None:
        self._t = block.index / block.rate
        if self.resumes_at and self.resumes_at.sequence == block.run:
            self._tell(
                block.run, "resumed", f"resumed from the state saved at {self.resumes_at.next / block.rate:.6g} s"
            )
        self.resumes_at = None
        if block.run != live.run:
            self._interval, self._save_at, self._snapshot = FIRST_SAVE, 0.0, None
        for output in live.take(block, envelope):
            self._deliver(output)
        if block.final or time.monotonic() >= self._save_at:
            self._save(live, at_once=block.final)

    def _save(self, live: LiveEstimator, at_once: bool) -> None:
        """What is written is one interval old, so that the estimates up to it have surely left this process."""
        if not self._checkpoint or live.run is None:
            return
        self._save_at = time.monotonic() + self._interval
        self._interval = max(min(2 * self._interval, LAST_SAVE, self._setup.network.history / 4), FIRST_SAVE)
        try:
            state, earlier = live.save(), self._snapshot
            self._snapshot = self._checkpoint.pack(state) if state else None
            if due := self._snapshot if at_once else earlier:
                self._checkpoint.write(due)
                self._cannot_save = False
            elif at_once:
                self._checkpoint.delete()
        except (OSError, TypeError) as error:
            if not self._cannot_save:
                self._tell(live.run, "state-not-saved", f"cannot save the filter's state: {error}")
            self._cannot_save = True

    def _tell(self, run: str, code: str, message: str) -> None:
        self._deliver((Event(self._setup.name, self._t, code, message), Envelope(run)))
