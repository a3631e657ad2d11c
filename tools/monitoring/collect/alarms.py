"""The alarms of collected files. They are judged in the order of their times, once a batch has been analysed."""

import json
import logging
import time
from collections.abc import Mapping, Sequence

from ....config import Setup
from ....filter.alarms.records import RecordJudge
from ....filter.alarms.rules import Check
from ....stream.messages.alarms import numbers_of
from ....stream.messages.estimate import SIMULATED, Estimate, has_warning
from ....stream.messages.maps import from_map, to_map
from ....stream.store.alarms import TREND_KINDS
from ....stream.store.trends import DAY, TrendStore
from ..notify.alarm_state import Book
from ..notify.sources import caveat
from ..trend.times import plainly
from .analysis import Analysed

log = logging.getLogger(__name__)

NO_DATA = "no-data"


class CollectedAlarms:
    def __init__(self, setups: Mapping[str, Setup], store: TrendStore, book: Book) -> None:
        self._setups, self._store, self._book = setups, store, book
        self._judged: set[int] = set()  # but the book could not be saved
        rows = store.rows("SELECT name, max(arrived) FROM files WHERE time IS NOT NULL GROUP BY name")
        self.arrived: dict[str, float] = dict(rows)  # when each cable's latest file came

    def add(self, name: str, when: int, analysed: Analysed) -> None:
        """Keep a result beside its point until it is judged, so that a kill in between loses no alarm."""
        if when > time.time() + DAY:  # no zone explains that
            log.warning(
                "%s: %s UTC is in the future; check the logger's clock and this computer's", name, plainly(when)
            )
        record = json.dumps([to_map(analysed.result), [list(check) for check in analysed.vibrations]])
        self._store.rows("INSERT INTO unjudged VALUES (NULL, ?, ?, ?)", name, when, record)

    def judge_waiting(self) -> None:
        rows = self._store.rows("SELECT id, name, time, record FROM unjudged ORDER BY time, id")
        for number, name, when, waiting in rows:
            if name in self._setups and number not in self._judged:
                result, checks = json.loads(waiting)
                self._judge(self._setups[name], when, from_map(Estimate, result), [Check(*check) for check in checks])
            self._judged.add(number)
        if rows and self._book.save():
            with self._store.writing():
                self._store.rows("DELETE FROM unjudged")
            self._judged.clear()

    def _judge(self, setup: Setup, when: int, result: Estimate, vibrations: Sequence[Check]) -> None:
        book = self._book
        judge = RecordJudge(setup)
        is_simulated = has_warning(result, SIMULATED.code)
        note = f"{'simulated ' * is_simulated}judge {setup.name}"  # no measured drop is from a simulated level
        source = "simulated" if is_simulated else "measured"
        last, state = book.notes.get(note, (when, None))
        if when < last:
            # It says nothing of the present. But what it shows did happen, and nobody may have been told.
            for change in judge.take_record(result, vibrations, 0.0):
                if change.level != "cleared" and (key := change.key(setup.name)) not in book.active:
                    words = change.reason + caveat(source)
                    book.add(key, change.level, words, when, source=source, **numbers_of(change))
                    book.add(key, "cleared", "That was in a file which came late; newer ones do not show it.")
            return
        if state:
            judge.restore(state)
        for change in judge.take_record(result, vibrations, when - last):
            judge.note(change, when)
            level = None if change.level == "cleared" else change.level
            words = change.reason + caveat(source)
            book.set_level(change.key(setup.name), level, words, when, source=source, **numbers_of(change))
        held = {(setup.name, alarm.kind, alarm.channel or "") for alarm in judge.active}
        for key in [key for key in book.active if key[0] == setup.name and key[1] not in (*TREND_KINDS, NO_DATA)]:
            if key not in held:
                book.set_level(key, None, "The setup no longer watches this.")
        # A node whose clock is ahead must not make all later files look late.
        book.set_note(note, (min(when, time.time()), judge.save()))

    def review_silences(self) -> None:
        now = time.time()
        for name, setup in self._setups.items():
            since = self.arrived.get(name) or float(self._book.notes["began"])
            is_overdue = 0 < setup.collect.overdue < now - since
            words = f"No file has come since {plainly(since)} UTC." if is_overdue else "Files are coming again."
            self._book.set_level((name, NO_DATA, ""), "alarm" if is_overdue else None, words)
