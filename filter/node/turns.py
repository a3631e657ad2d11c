"""Many short jobs on few threads, where now and then a job turns out to be long."""

import threading
import time
from collections import deque
from collections.abc import Callable

HANDOVER = 0.005  # seconds after which a job counts as long, and another thread goes on with the rest
STUCK = 2.0  # after this it no longer counts against the limit

Job = Callable[[], None]


class Turns:
    """Runs jobs in order on one thread, as threads only cost time where all want the interpreter.

    Up to `at_once` long jobs run side by side; the limit is for their memory. `pause` is called after a job,
    whenever at most one is still waiting.
    """

    def __init__(self, at_once: int, pause: Job) -> None:
        self._at_once, self._pause = at_once, pause
        self._due: deque[Job] = deque()
        self._began: dict[int, float] = {}  # by thread
        self._changed = threading.Condition(threading.Lock())
        self._threads, self._is_watched, self._is_closed = 0, False, False
        self._add_thread()

    def add(self, job: Job) -> None:
        with self._changed:
            self._due.append(job)
            if len(self._due) == 1 and not (self._is_watched and self._began):
                self._changed.notify()

    def close(self) -> None:
        """The threads end once they have nothing to do."""
        with self._changed:
            self._is_closed = True
            self._changed.notify_all()

    def _add_thread(self) -> None:
        self._threads += 1
        threading.Thread(target=self._work, daemon=True).start()

    def _work(self) -> None:
        while job := self._next():
            job()
            if len(self._due) <= 1:
                self._pause()

    def _next(self) -> Job | None:
        with self._changed:
            self._began.pop(threading.get_ident(), None)
            while not (self._due and self._has_room()):
                if self._is_closed and not self._due:
                    return None
                if self._due and not self._is_watched:
                    self._is_watched = True
                    self._changed.wait(HANDOVER)
                    self._is_watched = False
                else:
                    self._changed.wait()
            job, self._began[threading.get_ident()] = self._due.popleft(), time.monotonic()
            if self._threads == len(self._began):
                self._add_thread()
            elif self._due and not self._is_watched:
                self._changed.notify()
            return job

    def _has_room(self) -> bool:
        if not self._began:
            return True
        ages = [time.monotonic() - began for began in self._began.values()]
        return min(ages) >= HANDOVER and sum(age < STUCK for age in ages) <= self._at_once
