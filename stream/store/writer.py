"""The recorder's work on the trend store: when it is written, and the note that says how the recording goes."""

import logging
import math
import time
from collections import deque
from contextlib import suppress
from dataclasses import replace

from ...config.schema.recording import Recording
from .database import StoreError
from .health import NOTE_EVERY, WriterNote
from .summariser import Summariser

log = logging.getLogger(__name__)

POINTS_EVERY = 30.0  # seconds of estimates that a kill can keep out of the summaries
POINTS_WAITING = 20  # of each cable, in a replay that outruns the clock
RATE_OVER = 3600.0  # seconds


class StoreWriter:
    """A store that cannot be written never stops the recording. What it lacks waits in memory."""

    def __init__(self, policy: Recording) -> None:
        self._policy = policy
        self._summariser = Summariser(policy.folder)
        self.take = self._summariser.take
        self.kept: int | None = None  # bytes of recordings, where they have a limit
        self._written: deque[tuple[float, int]] = deque(maxlen=int(RATE_OVER / NOTE_EVERY))
        self._note = WriterNote(time.time(), 0)
        self._note_at = self._points_at = 0.0
        self._is_failing = False

    def review(self, cables: int, written: int, problem: str | None) -> None:
        """Write what is due. `written` counts the bytes of recordings."""
        now = time.monotonic()
        if now < self._note_at and problem == self._note.problem:
            return
        if self._written and written < self._written[-1][1]:
            self._written.clear()
        if written:
            self._written.append((now, written))
        rate = None
        if len(self._written) > 1:
            rate = (written - self._written[0][1]) / (now - self._written[0][0])
        self._note = WriterNote(time.time(), cables, rate, self._room(rate), problem)
        self._note_at = now + NOTE_EVERY
        is_due = now >= self._points_at or self._summariser.waiting > POINTS_WAITING * cables
        if self._flush(is_due) and is_due and written:
            self._points_at = now + POINTS_EVERY

    def _room(self, rate: float | None) -> float | None:
        if self.kept is None or rate is None:
            return None
        by_age = math.inf if self._policy.keep is None else rate * (self._policy.keep + self._policy.rotate)
        return max(min(self._policy.max_size or math.inf, by_age) - self.kept, 0.0)

    def _flush(self, with_points: bool) -> bool:
        try:
            self._summariser.flush(self._note.write, with_points)
        except StoreError as error:
            if not self._is_failing:
                log.warning("cannot write the trend store, and will try again: %s", error)
            self._is_failing = True
            # Or the note would only grow old, as if the recorder had died.
            with suppress(StoreError), self._summariser.store.writing():
                replace(self._note, problem=str(error)).write(self._summariser.store)
            self._summariser.close()
            return False
        if self._is_failing:
            log.info("writing the trend store again")
        self._is_failing = False
        return True

    def close(self) -> None:
        self._note = WriterNote(time.time(), self._note.cables, has_stopped=True)
        self._flush(with_points=True)
        self._summariser.close()
