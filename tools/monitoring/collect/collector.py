"""Takes each complete file into the trend store, and keeps a list of what became of it."""

import hashlib
import logging
import math
import threading
import time
from collections.abc import Collection, Sequence
from functools import partial
from importlib.metadata import version
from pathlib import Path

from ....config import Setup, UserError
from ....config.text import listed
from ....stream.messages.estimate import SIMULATED, has_warning
from ....stream.messages.maps import to_map
from ....stream.store.database import StoreError
from ....stream.store.episodes import put_of_file
from ....stream.store.health import NOTE_EVERY, WriterNote
from ....stream.store.trends import TrendStore
from ...present.swings import size_words
from ...present.wording import quantity
from ...runtime.workers import Workers, apart
from ..notify.dispatcher import Dispatcher
from ..trend.times import plainly
from .alarms import CollectedAlarms
from .analysis import Ahead, Analysed, analyse, analyse_ahead, open_dated
from .arrivals import Arrival, Arrivals
from .bursts import CollectedBurst, bursts_of, note_burst, unseen_part
from .file_names import cables_named, other_cable

log = logging.getLogger(__name__)

LOOK_EVERY = 1.0  # seconds
REST = 10  # times as long as a look took, in a folder of many files
GLANCE = 1.0  # seconds for which a single pass watches the files
BROKE_OFF = "its analysis broke off with the process"
MOST_ATTEMPTS = 3
SAME_TENSION = 1e-3  # between two files that hold one record in different forms
NOBODY = ""  # the name under which a file of no cable is listed


class Collector:
    def __init__(
        self, setups: Sequence[Setup], folder: Path, store: TrendStore, dispatcher: Dispatcher, others: Collection[Path]
    ) -> None:
        self._setups = {setup.name: setup for setup in setups}
        self._store = store
        self._dispatcher = dispatcher
        self._arrivals = Arrivals(folder, others)
        self._settle = setups[0].collect.settle
        self._judging = CollectedAlarms(self._setups, store, dispatcher.book)
        # What was refused is tried again under another setup, or another release.
        keys = [version("taut"), *((setup.model_dump_json(), setup.collect) for setup in setups)]
        self._digest = hashlib.sha256(repr(keys).encode()).hexdigest()[:16]
        rows = store.rows(
            "SELECT path, size, modified FROM files GROUP BY path HAVING min(problem IS NULL "
            "OR setup = ? AND (problem != ? OR attempts >= ?))",
            self._digest, BROKE_OFF, MOST_ATTEMPTS,
        )  # fmt: skip
        self._done: set[tuple[str, int, int]] = set(rows)
        self._note_at = 0.0
        self.counts = dict.fromkeys(("analysed", "repeated", "bad"), 0)

    def run(self, stop: threading.Event) -> None:
        look_at, failure = 0.0, None
        while not stop.is_set():
            try:
                if (now := time.monotonic()) >= look_at:
                    complete, _ = self._arrivals.look(self._done, self._settle)
                    look_at = now + max(LOOK_EVERY, REST * (time.monotonic() - now))
                    self._take_all(complete, stop)
                self._leave_note()
                failure = None
            except StoreError as error:  # the files stay where they are
                if failure is None:
                    log.warning("cannot write the trend store, and will try again: %s", error)
                failure = error
            self._dispatcher.poll()
            time.sleep(0.2)

    def run_once(self, stop: threading.Event) -> list[Arrival]:
        """Take the files that are there, and return those that are still being written."""
        complete, growing = self._arrivals.look(self._done, min(self._settle, GLANCE))
        if growing:
            time.sleep(GLANCE)
            complete, growing = self._arrivals.look(self._done, min(self._settle, GLANCE))
        self._take_all(complete, stop, searches=False)
        self._leave_note()
        if not stop.is_set():
            self._dispatcher.finish()
        return growing

    def _leave_note(self, has_stopped: bool = False) -> None:
        if has_stopped or time.monotonic() >= self._note_at:
            self._note_at = time.monotonic() + NOTE_EVERY
            note = WriterNote(time.time(), len(self._setups), 0.0, has_stopped=has_stopped, is_collected=True)
            with self._store.writing():
                note.write(self._store)

    def close(self) -> None:
        try:
            self._leave_note(has_stopped=True)
        except StoreError as error:
            log.warning("%s", error)

    def _take_all(self, files: Sequence[Arrival], stop: threading.Event, searches: bool = True) -> None:
        # Only the analysis of new files is shared out. All that touches the store stays here, and in the files' order.
        new = {file for file in files if not self._store.rows("SELECT 1 FROM files WHERE path = ?", file.label)}
        with Workers(takes_part=False) as workers:
            for file, ahead in zip(files, workers.map(partial(self._look_ahead, new), files), strict=True):
                if stop.is_set():
                    break
                if file.is_unchanged:
                    self._take(file, ahead)
                self._leave_note()
                self._dispatcher.poll(searches=False)
        self._judging.judge_waiting()
        self._judging.review_silences()
        if files and searches:
            self._dispatcher.steps.ask()

    def _look_ahead(self, new: Collection[Arrival], file: Arrival) -> Ahead:
        """Return what a worker makes of a file. What none has made is made at the file's turn."""
        is_wanted = file in new and not other_cable(file.label, self._setups)
        return apart(partial(analyse_ahead, file, self._owners(file)), dict) if is_wanted else {}

    def _owners(self, file: Arrival) -> list[Setup]:
        """Return a file's cables. One that is named after no cable may have columns of its own for each."""
        chosen = [self._setups[name] for name in cables_named(file.label, self._setups) or self._setups]
        columns = {tuple(channel.column or channel.name for channel in setup.channels) for setup in chosen}
        return chosen if len(columns) == len(chosen) else []

    def _take(self, file: Arrival, ahead: Ahead) -> None:
        try:
            with file.path.open("rb") as content:
                sha256 = hashlib.file_digest(content, "sha256").hexdigest()
        except OSError as error:  # on Windows its writer may still hold it, so it is not done with
            if not self._store.rows("SELECT 1 FROM files WHERE path = ? AND size = -1", file.label):
                self._refuse(file._replace(size=-1), NOBODY, None, f"it cannot be read: {error.strerror}")
            return
        with self._store.writing():
            self._store.rows("DELETE FROM files WHERE path = ? AND name = ?", file.label, NOBODY)
        other = other_cable(file.label, self._setups)
        owners = [] if other else self._owners(file)
        if other:
            words = f'its path names "{other}", which is none of the cables {listed(self._setups)}'
            self._refuse(file, NOBODY, sha256, f"{words}; if it is of one, put that cable's name in the file's")
        elif not owners:
            self._refuse(file, NOBODY, sha256, f"its path does not name one of the cables {listed(self._setups)}")
        for setup in owners:
            self._take_for(setup, file, sha256, ahead)
        if file.is_unchanged:
            self._done.add(file[1:])

    def _take_for(self, setup: Setup, file: Arrival, sha256: str, ahead: Ahead) -> None:
        store, name = self._store, setup.name
        for path, when in store.rows(
            "SELECT path, time FROM files WHERE sha256 = ? AND name = ? AND problem IS NULL LIMIT 1", sha256, name
        ):
            with store.writing():
                store.rows(
                    "INSERT INTO files (path, name, size, modified, sha256, time, attempts) "
                    "VALUES (?, ?, ?, ?, ?, ?, 0) ON CONFLICT DO UPDATE "
                    "SET (size, modified, sha256, time, problem) = (?3, ?4, ?5, ?6, NULL)",
                    file.label, name, file.size, file.modified, sha256, when,
                )  # fmt: skip
            if path != file.label:
                self.counts["repeated"] += 1
                log.info("%s: the same as %s", file.label, path)
            return
        attempts = store.value(
            "SELECT attempts FROM files WHERE path = ? AND name = ? AND problem = ?", file.label, name, BROKE_OFF
        )
        with store.writing():
            self._list(file, name, sha256, BROKE_OFF, attempts=1 + (attempts or 0))
        try:
            self._take_bursts(file, setup, sha256, ahead)
        except StoreError:
            raise
        except UserError as error:
            self._refuse(file, name, sha256, str(error).removeprefix(f"{file.path}: "))
        except Exception as error:  # one file must not hold up the others
            self._refuse(file, name, sha256, f"its analysis failed: {error!r}"[:300])

    def _take_bursts(self, file: Arrival, setup: Setup, sha256: str, ahead: Ahead) -> None:
        """Store a point for each burst of a file that the store lacks, and list the file."""
        store, name = self._store, setup.name
        record, origin = open_dated(file, setup)
        if not (bursts := bursts_of(record, origin)):
            raise UserError("it holds no values")
        shown = store.cable(name)
        if record.is_simulated and shown and store.source(shown) == "measured" and store.span(shown):
            raise UserError(f"it is simulated, and the store holds measurements of {name}")
        with store.writing():
            source = "simulated" if record.is_simulated else "measured"
            cable = store.add_cable(name, setup.cable and setup.cable.group, source)
        problem, is_new = None, False
        for burst in bursts:
            if unseen := unseen_part(store, cable, burst, record.rate):
                first, replaced = unseen
                analysed = ahead.get((name, first, burst.stop)) or analyse(file, setup, record, first, burst.stop)
                if analysed.no_temperature:
                    log.warning("no temperature: %s", analysed.no_temperature)
                if not file.is_unchanged:  # its time will come again
                    return
                start = (first - burst.first) / record.rate
                if (when := self._keep(name, cable, analysed, burst, start, replaced)) is not None:
                    self._tell(file, name, when, analysed)
                    problem, is_new = analysed.problem or problem, True
        with store.writing():
            self._list(file, name, sha256, problem, bursts[-1].began)
        if not is_new:
            log.info("%s: %s: that record is in the store already", file.label, name)
        self._judging.arrived[name] = time.time()
        self.counts["bad" if problem else "analysed" if is_new else "repeated"] += 1

    def _keep(
        self, name: str, cable: int, analysed: Analysed, burst: CollectedBurst, start: float, replaced: int | None
    ) -> int | None:
        """Store the result of a burst from `start` seconds on, and return its time; or None if it is held already."""
        store, summary, when = self._store, analysed.summary, burst.began + round(start)
        with store.writing():
            # A point that a live run or an earlier release stored can be known only by its tension.
            unmarked = "SELECT tension FROM points LEFT JOIN bursts USING (cable, time) WHERE began IS NULL"
            held = store.value(f"{unmarked} AND cable = ? AND time = ?", cable, when)
            if held and math.isclose(summary.tension or 0, held, rel_tol=SAME_TENSION):
                note_burst(store, cable, when, burst, start)
                return None
            when = replaced or store.free_time(cable, when)
            store.put(cable, when, summary)
            store.refresh_days(cable, when, when)
            put_of_file(store, cable, when, analysed.result.episodes)
            note_burst(store, cable, when, burst, start)
            self._judging.add(name, when, analysed)
        return when

    def _tell(self, file: Arrival, name: str, when: int, analysed: Analysed) -> None:
        summary = analysed.summary
        words = quantity(summary.tension, summary.tension_sd, "N") if summary.tension else "analysed"
        words += f" ({SIMULATED.code})" * has_warning(analysed.result, SIMULATED.code)
        log.info("%s: %s at %s UTC: %s", file.label, name, plainly(when), analysed.problem or words)
        for episode in analysed.result.episodes:
            log.info("%s: %s swung at %.3g Hz: %s", file.label, name, episode.frequency, size_words(episode))
        if self._dispatcher.broker:
            self._dispatcher.broker.publish_estimate(name, to_map(analysed.result) | {"time": when}, wait=True)
            self._dispatcher.broker.publish_episodes(analysed.result, when)

    def _refuse(self, file: Arrival, name: str, sha256: str | None, problem: str) -> None:
        with self._store.writing():
            self._list(file, name, sha256, problem.encode(errors="backslashreplace").decode())
        self.counts["bad"] += 1
        log.warning("%s: %s", file.label, problem)

    def _list(
        self,
        file: Arrival,
        name: str,
        sha256: str | None,
        problem: str | None,
        when: int | None = None,
        attempts: int = 0,
    ) -> None:
        self._store.rows(
            "INSERT OR REPLACE INTO files VALUES (?, ?, ?, ?, ?, ?, ?, ?, ?, ?)",
            file.label, name, file.size, file.modified, self._digest, sha256, time.time(), when, problem, attempts,
        )  # fmt: skip
