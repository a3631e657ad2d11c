"""The analysis of the records, which goes on in the background and gives way to whatever a person is waiting for."""

import logging
import threading
from collections import Counter
from collections.abc import Callable, Hashable, Iterator
from contextlib import contextmanager, suppress
from functools import partial
from typing import Any, cast

from ....config import UserError
from ...runtime.workers import Workers
from ..survey.analysis import Survey
from ..survey.sources import Made, NotYetError, StepCache
from .results import BridgeResults
from .work import Work

log = logging.getLogger(__name__)

MOST_STEPS = 40_000  # that are kept: four for each cable of five surveys of the largest table
_CHECK_EVERY = 0.05  # seconds, while the analysis is held still
Step = tuple[Any, Exception | None]


def _bare(error: Exception) -> Exception:
    """Return a copy without the traceback, whose frames would keep a record open."""
    copy = type(error).__new__(type(error), *error.args)
    vars(copy).update(vars(error))
    copy.args = error.args
    return copy


class StepMemory:
    """Keeps each step's result or its error, and forgets those that were used longest ago."""

    def __init__(self) -> None:
        self._steps: dict[Hashable, Step] = {}
        self._lock = threading.Lock()

    def recall(self, key: Hashable) -> Step | None:
        with self._lock:
            if step := self._steps.pop(key, None):
                self._steps[key] = step
            return step

    def keep(self, key: Hashable, step: Step) -> None:
        with self._lock:
            self._steps[key] = step
            if len(self._steps) > MOST_STEPS:
                del self._steps[next(iter(self._steps))]


class RememberedSteps(StepCache):
    """The steps of one survey. With no `is_free` to wait for, it puts off any slow step that has not been done."""

    def __init__(self, memory: StepMemory, work: Work, is_free: threading.Event | None) -> None:
        self._memory, self._work, self._is_free = memory, work, is_free
        self._removals = work.removals

    def get(self, key: Hashable, make: Callable[[], Made], is_slow: bool = True) -> Made:
        step = self._memory.recall(key)
        if step is None:
            if is_slow and not self._is_free:
                raise NotYetError
            self.pause()
            try:
                step = make(), None
            except Exception as error:
                self._keep(key, (None, _bare(error)))
                raise
            self._keep(key, step)
        if step[1]:
            raise _bare(step[1])
        return cast("Made", step[0])

    def _keep(self, key: Hashable, step: Step) -> None:
        self._check()
        self._memory.keep(key, step)

    def _check(self) -> None:
        """Give up if a file has left: a step may have read another than its key names, or may have that one open."""
        if self._work.removals != self._removals:
            raise NotYetError

    def pause(self) -> None:
        while self._is_free and not self._is_free.wait(_CHECK_EVERY):
            self._check()


class BackgroundAnalysis:
    def __init__(self, work: Work) -> None:
        self._work = work
        self._is_free = threading.Event()
        self._is_due = threading.Event()
        self._is_busy = False
        self._workers = Workers(in_background=True)
        self._progress: Counter[int] = Counter()  # by survey
        steps = partial(RememberedSteps, StepMemory(), work)
        self.results = BridgeResults(work.folder, partial(steps, None), self._progress.__getitem__)
        self._waiting = BridgeResults(work.folder, partial(steps, self._is_free), self._progress.__getitem__)
        self.first: tuple[int, str | None] = 0, None  # the survey and the cable that are being looked at
        self._is_free.set()
        self._is_due.set()
        threading.Thread(target=self._run, daemon=True).start()

    @property
    def stage(self) -> tuple[int, int]:
        """Changes whenever a survey could."""
        return self._work.revision, sum(self._progress.copy().values())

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

    def wake(self) -> None:
        """Start again if something is pending though nothing was changed, as when a record is overwritten."""
        if not self._is_busy:
            self._is_due.set()

    def _run(self) -> None:
        while self._is_due.wait():
            self._is_free.wait()
            self._is_busy = True
            self._is_due.clear()
            try:
                self._analyse_all()
            except Exception:
                log.exception("the analysis failed")
            if not self._is_due.is_set():
                self._workers.close()
            self._is_busy = False

    def _analyse_all(self) -> None:
        """Analyse the survey in view, then the others from the latest back, then what its comparison calls for."""
        bridge = self._work.bridge
        surveys = sorted(bridge.own_surveys, key=lambda survey: survey.id == self.first[0])[::-1]
        passes = [(self._waiting.alone, survey) for survey in surveys]
        passes += [(self._waiting.survey, surveys[0])] if len(bridge.surveys) > 1 else []
        for make, saved in passes:
            if not self._is_due.is_set():
                with suppress(UserError, NotYetError):  # the page meets the same error, and shows it
                    self._analyse(make(bridge, saved), saved.id)
                self._progress[saved.id] += 1
        self._progress.update(survey.id for survey in surveys)  # each has now been fitted with the lift-offs before it

    def _analyse(self, survey: Survey, survey_id: int) -> None:
        """Only the survey in view is shown cable by cable, as to show one is to go through all its cables."""
        removals = self._work.removals
        for _ in survey.run(self.first[1], self._workers):
            self._progress[survey_id] += survey_id == self.first[0]
            while not self._is_free.wait(_CHECK_EVERY):
                if self._work.removals != removals:  # the workers, and the cables that wait for them, have files open
                    self._workers.close()
                    return
            if self._is_due.is_set():
                return
