"""The analysis of the records, which goes on in the background and gives way to whatever a person is waiting for."""

import logging
import threading
from collections.abc import Callable, Hashable, Iterator
from contextlib import contextmanager
from copy import copy
from typing import Any, cast

from ....config import UserError
from ..survey.analysis import Survey
from ..survey.sources import Made, NotYetError, StepCache
from .work import Work

log = logging.getLogger(__name__)

MOST_STEPS = 12_000  # that are kept: four for each cable of the largest table, and half as many again


class LruStepCache(StepCache):
    """Keeps each step's result or its error, and forgets those that were used longest ago."""

    def __init__(self, is_free: threading.Event) -> None:
        self._steps: dict[Hashable, tuple[Any, Exception | None]] = {}
        self._lock = threading.Lock()
        self._is_free = is_free
        self._puts_off = False
        self.steps_done = 0

    def without_waiting(self) -> "LruStepCache":
        """Return the same memory, which puts off any slow step that has not been done."""
        view = copy(self)
        view._puts_off = True
        return view

    def get(self, key: Hashable, make: Callable[[], Made], is_slow: bool = True) -> Made:
        with self._lock:  # another thread may be moving this step to the end
            step = self._steps.get(key)
        if step is None:
            if is_slow and self._puts_off:
                raise NotYetError
            self.pause()
            try:
                step = make(), None
            except Exception as error:
                step = None, error
        with self._lock:
            self.steps_done += self._steps.pop(key, None) is None
            self._steps[key] = step
            if len(self._steps) > MOST_STEPS:
                del self._steps[next(iter(self._steps))]
        if step[1]:
            raise step[1].with_traceback(None)
        return cast("Made", step[0])

    def pause(self) -> None:
        if not self._puts_off:
            self._is_free.wait()


class BackgroundAnalysis:
    def __init__(self, work: Work) -> None:
        self._work = work
        self._is_free = threading.Event()
        self._is_due = threading.Event()
        self._memory = LruStepCache(self._is_free)
        self.first: str | None = None  # the cable that is being looked at
        self._is_free.set()
        self._is_due.set()
        threading.Thread(target=self._run, daemon=True).start()

    @property
    def stage(self) -> tuple[int, int]:
        """Changes whenever a survey could."""
        return self._work.revision, self._memory.steps_done

    def survey(self, may_wait: bool = False) -> Survey:
        work = self._work
        memory = self._memory if may_wait else self._memory.without_waiting()
        earlier = work.earlier_file if work.saved.earlier else None
        return Survey(work.table(), work.records, None, earlier, (), None, work.corrections, memory)

    @contextmanager
    def in_front(self) -> Iterator[None]:
        """Hold the analysis still meanwhile, as Python runs one thread at a time."""
        before = self._work.revision, self.first
        self._is_free.clear()
        try:
            yield
        finally:
            self._is_free.set()
            if before != (self._work.revision, self.first):
                self._is_due.set()

    def _run(self) -> None:
        while self._is_due.wait():
            self._is_due.clear()
            try:
                survey = self.survey(may_wait=True)
                for name in sorted(survey.cables, key=lambda name: name != self.first):
                    self._memory.pause()
                    if self._is_due.is_set():
                        break
                    survey.find(name)
            except UserError:  # the page meets the same error, and shows it
                continue
            except Exception:
                log.exception("the analysis failed")
