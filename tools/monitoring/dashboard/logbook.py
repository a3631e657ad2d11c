"""What the dashboard reads from the log of alarms, and the one thing that it writes there."""

import json
import time
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path
from typing import Any, NamedTuple

from ....config import UserError
from ....config.text import in_order
from ....stream.store.alarms import (
    ADD_ENTRY,
    COLUMNS,
    LONGEST_NOTE,
    LONGEST_PERSON,
    ActiveAlarm,
    AlarmLog,
    Key,
    LogEntry,
)
from ....stream.store.database import StoreError
from ..notify.site import SITE, SITE_DIGEST, Site

READ_EVERY = 1.0  # seconds
PAGE = 100  # lines


class LogFilter(NamedTuple):
    """Which lines are wanted. The box's name is empty, so it is None that stands for any."""

    name: str | None = None
    kind: str | None = None
    words: str = ""
    before: int | None = None  # the number of the line above the page

    def condition(self) -> tuple[str, list[str]]:
        """Return SQL for all but `before`, and its values."""
        terms = [
            (f"{key} = ?", value) for key, value in (("name", self.name), ("kind", self.kind)) if value is not None
        ]
        text = "lower(printf('%s %s %s %s %s %s', name, kind, channel, action, person, message))"
        terms += [(f"instr({text}, lower(?))", word) for word in self.words.split()[:20]]
        return " AND ".join(["1", *(term for term, _ in terms)]), [value for _, value in terms]


class Logbook:
    """`read` keeps `active` and `site` up to date, on a thread of its own. The other methods use the disk."""

    def __init__(self, folder: Path) -> None:
        self._folder = folder
        self.active: dict[str, tuple[ActiveAlarm, ...]] = {}  # by cable
        self.site: Site | None = None
        self._site_digest: str | None = None
        self._refresh()

    def read(self, is_over: Callable[[], bool]) -> None:
        read_at = 0.0
        while not is_over():
            if (now := time.monotonic()) >= read_at:
                read_at = now + READ_EVERY
                self._refresh()
            time.sleep(0.1)

    def _refresh(self) -> None:
        note = "SELECT value FROM notes WHERE key = ?"
        with suppress(StoreError), AlarmLog(self._folder) as log:
            active: dict[str, tuple[ActiveAlarm, ...]] = {}
            for alarm in log.active():
                active[alarm.name] = (*active.get(alarm.name, ()), alarm)
            self.active = active
            if (digest := log.value(note, SITE_DIGEST)) != self._site_digest:
                self.site = Site.read(json.loads(log.value(note, SITE) or "null"))
                self._site_digest = digest

    def page(self, wanted: LogFilter) -> dict[str, Any]:
        """Return the active alarms and a page of the log, newest first. Raise StoreError if there is no log."""
        condition, values = wanted.condition()
        before = wanted.before or 1 << 62
        with AlarmLog(self._folder) as log:
            rows = log.rows(
                f"SELECT number, {COLUMNS} FROM log WHERE {condition} AND number < ? ORDER BY number DESC LIMIT ?",
                *values, before, PAGE,
            )  # fmt: skip
            total, newer = log.rows(f"SELECT count(*), total(number >= ?) FROM log WHERE {condition}", before, *values)[
                0
            ]
            pairs = log.rows("SELECT DISTINCT name, kind FROM log")
            return {
                "active": [alarm._asdict() for alarm in log.active()],
                "log": [LogEntry(*entry)._asdict() | {"number": number} for number, *entry in rows],
                "total": total,
                "newer": int(newer),
                "names": sorted({name for name, _ in pairs}, key=in_order),
                "kinds": sorted({kind for _, kind in pairs}),
            }

    def acknowledge(self, key: Key, person: str, note: str) -> None:
        """Acknowledge an alarm once, even one that has cleared while the note was typed. Raise UserError."""
        person, note = person.strip(), note.strip()
        with AlarmLog(self._folder) as log:
            last = log.rows(
                "SELECT action, coalesce(person, ''), message FROM log WHERE name = ? AND kind = ? AND channel = ? "
                "ORDER BY number DESC LIMIT 1",
                *key,
            )
            if last == [("acknowledged", person, note)]:
                return
            try:
                log.acknowledge(*key, person, note)
            except UserError as error:
                if (
                    isinstance(error, StoreError)
                    or not last
                    or len(note) > LONGEST_NOTE
                    or len(person) > LONGEST_PERSON
                ):
                    raise
                with log.writing():
                    log.rows(ADD_ENTRY, *LogEntry.new(key, "acknowledged", note, person=person or None))
        self._refresh()
