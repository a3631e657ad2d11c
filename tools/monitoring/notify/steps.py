"""The `step` and `slow-loss` alarms: the model of `taut trend`, run on the store as it grows.

The level that a cable had is never learnt anew. Either alarm stays raised until a person acknowledges it, or a step
proves to have been a passing load.
"""

import json
import logging
import subprocess
import sys
import threading
import time
from collections.abc import Mapping
from contextlib import suppress
from pathlib import Path
from typing import NamedTuple

import psutil

from ....config.schema.alarms import Alarms
from ....stream.store.alarms import SLOW_LOSS, STEP
from ....stream.store.trends import DAY, TrendStore
from .alarm_state import Book
from .sources import caveat

log = logging.getLogger(__name__)

WINDOW = 400 * DAY  # all the seasons
SHORTEST = 5 * 3600  # seconds of points in all
NEW_DATA = 3600  # and since the last search
REST = 10  # times as long as a search took, before the next
NICENESS = 10
SAME_STEP = 7 * DAY  # within which a step that is found again may have moved
GROWN = 1.5  # times its size, from which a step or a loss that was told of is news again


class FoundStep(NamedTuple):
    name: str
    time: float
    size: float
    date: str
    words: str
    lasts: bool  # or else it has gone back, or was never the cable's
    source: str = "measured"


class FoundLoss(NamedTuple):
    name: str
    time: float  # of the last reading
    size: float  # above 0
    words: str
    is_usual_size: bool  # or larger: what is told of where the setup gives no limit
    source: str = "measured"


class TrendFindings(NamedTuple):
    steps: list[FoundStep]
    losses: list[FoundLoss]


def search(folder: Path) -> TrendFindings:
    """Return the steps of the last WINDOW, and the slow losses that are beyond doubt."""
    from ....filter.trend.bridge import find_trends
    from ..trend.stored import stored_series, stored_station, without_recalculations
    from ..trend.summary import slow_loss_words, step_words
    from ..trend.times import plainly

    with TrendStore(folder) as store:
        since = min(store.newest() or 0, time.time()) - WINDOW
        trends = without_recalculations(store, find_trends(stored_series(store, since), stored_station(store, since)))
    found = TrendFindings([], [])
    for trend in trends:
        name, source = trend.series.name, trend.series.source
        remark = ("" if trend.correction == "temperature" else " No temperature was known.") + caveat(source)
        for step in trend.steps:
            words = f"It {step_words(step)}{remark}"
            found.steps.append(FoundStep(name, step.time, step.size, plainly(step.time), words, True, source))
        for step in trend.recalculations:
            words = "The frequencies did not change."
            found.steps.append(FoundStep(name, step.time, step.size, "", words, False, source))
        for spell in trend.excursions:
            words = f"It came back at {plainly(spell.end)} UTC."
            found.steps.append(FoundStep(name, spell.start, spell.size, "", words, False, source))
        if trend.slow_change and trend.has_slow_loss(least=0.0):
            last, words = float(trend.series.time[-1]), f"It {slow_loss_words(trend)}{remark}"
            found.losses.append(FoundLoss(name, last, -trend.slow_change, words, trend.has_slow_loss(), source))
    return found


def _told_note(what: str, found: FoundStep | FoundLoss) -> str:
    """Return the note of what was told. Each source has its own, so that no simulated loss hides a measured one."""
    return f"{what} {found.name}" if found.source == "measured" else f"{found.source} {what} {found.name}"


def raise_losses(book: Book, found: list[FoundLoss], least: Mapping[str, float | None]) -> None:
    """Raise the `slow-loss` alarms. One that was told of is news again once it has grown, or is of other days."""
    for loss in found:
        smallest = least.get(loss.name)
        told_at, told = book.notes.get(_told_note("slow loss", loss), (0.0, 0.0))
        is_large = loss.is_usual_size if smallest is None else 0 < smallest <= loss.size
        if is_large and (loss.size >= GROWN * told or loss.time - told_at > WINDOW):
            log.warning("%s: slow loss: %s", loss.name, loss.words)
            book.add((loss.name, SLOW_LOSS, ""), "alarm", loss.words, source=loss.source)
            book.set_note(_told_note("slow loss", loss), (loss.time, loss.size))


def raise_steps(book: Book, found: list[FoundStep], least: Mapping[str, float | None]) -> None:
    """Raise and clear the `step` alarms. `least` is the key `step` of each cable's [alarms]."""
    unmatched = {step.name: list(book.notes.get(_told_note("steps", step), [])) for step in found}
    for step in sorted(found, key=lambda step: not step.lasts):
        note = _told_note("steps", step)
        reach = SAME_STEP if step.lasts else DAY
        near = [old for old in unmatched[step.name] if old[1] * step.size > 0 and abs(old[0] - step.time) < reach]
        old = min(near, key=lambda old: abs(old[0] - step.time), default=None)
        if old:
            unmatched[step.name].remove(old)
        others = [each for each in book.notes.get(note, []) if each != old]
        smallest = least.get(step.name)
        if not step.lasts:
            if old:
                book.set_level((step.name, STEP, old[2]), None, step.words)
                book.set_note(note, others)
        elif smallest != 0 and abs(step.size) >= max(smallest or 0, GROWN * abs(old[1]) if old else 0):
            date = old[2] if old else step.date
            log.warning("%s: step: %s", step.name, step.words)
            book.add((step.name, STEP, date), "alarm", step.words, source=step.source)
            book.set_note(note, [*others, [step.time, step.size, date]])


class StepSearch:
    """In a process of its own each time, so that no alarm waits for it and its memory is given back."""

    def __init__(self, folder: Path, book: Book, limits: Mapping[str, Alarms]) -> None:
        self._folder, self._book, self._limits = folder, book, limits
        self._process: subprocess.Popen[str] | None = None
        self._outputs: list[tuple[str, str]] = []
        self._began = self._rest_until = 0.0
        self._searched_to: int | None = None
        self.failure: str | None = None

    def ask(self) -> None:
        """Ask for a search, as points have come that may not be the newest."""
        self._searched_to = None

    def _is_due(self, store: TrendStore) -> bool:
        newest = store.newest()
        if newest is None or all(own.step == own.slow_loss == 0 for own in self._limits.values()):
            return False
        if self._searched_to is not None and abs(newest - self._searched_to) < NEW_DATA:
            return False
        self._searched_to = newest
        return newest - (store.oldest() or newest) >= SHORTEST - NEW_DATA

    def run_now(self, store: TrendStore) -> None:
        if self._is_due(store):
            self._raise(search(self._folder))

    def _raise(self, found: TrendFindings) -> None:
        raise_losses(self._book, found.losses, {name: own.slow_loss for name, own in self._limits.items()})
        raise_steps(self._book, found.steps, {name: own.step for name, own in self._limits.items()})

    def poll(self, store: TrendStore) -> None:
        now = time.monotonic()
        if self._process and self._outputs:
            found, errors = self._outputs.pop()
            status = self._process.returncode
            self._process, self._rest_until = None, now + REST * (now - self._began)
            self.failure = (errors.strip() or f"it ended with status {status}").splitlines()[-1] if status else None
            if status == 0:
                steps, losses = json.loads(found)
                self._raise(TrendFindings([FoundStep(*step) for step in steps], [FoundLoss(*loss) for loss in losses]))
        elif not self._process and now >= self._rest_until and self._is_due(store):
            self._start()
            self._began = now

    def _start(self) -> None:
        command = [sys.executable, "-P", "-m", __name__, self._folder]
        pipe = subprocess.PIPE
        try:
            process = subprocess.Popen(command, stdin=subprocess.DEVNULL, stdout=pipe, stderr=pipe, errors="replace")
        except OSError as error:
            self.failure = f"its process could not start: {error.strerror}"
            return
        with suppress(psutil.Error):
            psutil.Process(process.pid).nice(getattr(psutil, "BELOW_NORMAL_PRIORITY_CLASS", NICENESS))
        self._process = process
        threading.Thread(target=lambda: self._outputs.append(process.communicate()), daemon=True).start()

    def close(self) -> None:
        if self._process:
            self._process.kill()
            self._process.wait()


if __name__ == "__main__":
    print(json.dumps(search(Path(sys.argv[1]))))
