"""The alarms and their outboxes, held in memory and copied to the log. A full disk must not silence them."""

import json
import logging
import time
from collections.abc import Collection
from pathlib import Path
from typing import Any

from ....stream.store.alarms import ADD_ENTRY, COLUMNS, REMOVE_ACTIVE, TREND_KINDS, ActiveAlarm, AlarmLog, Key, LogEntry
from ....stream.store.database import StoreError

log = logging.getLogger(__name__)

PATIENCE = 1.0  # seconds for somebody who is acknowledging


class Book:
    """For one thread. `addresses` name those who are told of each entry."""

    def __init__(self, folder: Path, addresses: Collection[str]) -> None:
        self._folder = folder
        self._log: AlarmLog | None = None
        self.active: dict[Key, ActiveAlarm] = {}
        self.outboxes: dict[str, dict[str, LogEntry]] = {address: {} for address in addresses}
        self.notes: dict[str, Any] = {}
        self.logged_names: list[str] = []  # of the cables that were in the log at the start
        self._unsaved: list[LogEntry] = []
        self._changed: set[Key] = set()
        self._changed_notes: set[str] = set()
        self._posted: list[tuple[str, str]] = []
        self._delivered: list[tuple[str, str]] = []
        self._is_loaded = False
        self.failure: str | None = None
        self.save()
        if "began" not in self.notes:
            self.set_note("began", time.time())

    def add(self, key: Key, action: str, message: str, when: float | None = None, **facts: Any) -> None:
        """Add an entry to the log. `action` is caution, alarm or cleared, and `facts` are its last fields."""
        if action == "cleared" and self.active.pop(key, None) is None:
            return
        entry = LogEntry.new(key, action, message, when, **facts)
        if action != "cleared":
            self.active[key] = ActiveAlarm(*key, action, message, entry.time, **facts)
        self._changed.add(key)
        self._unsaved.append(entry)
        self._post(entry)

    def set_level(self, key: Key, level: str | None, message: str, when: float | None = None, **facts: Any) -> None:
        """Add an entry only if that is a change."""
        if level != (self.active[key].level if key in self.active else None):
            log.info("%s: %s: %s", key[0] or "the box", level or "cleared", message)
            self.add(key, level or "cleared", message, when, **facts)

    def _post(self, entry: LogEntry) -> None:
        for address, outbox in self.outboxes.items():
            outbox[entry.id] = entry
            self._posted.append((address, entry.id))

    def mark_delivered(self, address: str, entries: Collection[LogEntry]) -> None:
        for entry in entries:
            self.outboxes[address].pop(entry.id, None)
            self._delivered.append((address, entry.id))

    def set_note(self, key: str, value: Any) -> None:
        self.notes[key] = value
        self._changed_notes.add(key)

    def save(self) -> bool:
        """Write the log and take up what others have acknowledged. Return whether all is on the disk."""
        try:
            self._log = self._log or AlarmLog(self._folder, create=True, patience=PATIENCE)
            if not self._is_loaded:
                self._load(self._log)
            self._take_acknowledgements(self._log)
            if self._unsaved or self._changed_notes or self._delivered:
                self._write(self._log)
        except StoreError as error:
            if self.failure is None:
                log.warning("cannot write the log of alarms, and will try again; messages still go out: %s", error)
            self.failure = str(error)
            self.close()
            return False
        self.failure = None
        return True

    def _load(self, stored: AlarmLog) -> None:
        """Load the log. What has happened meanwhile, if it could not be opened at first, is the newer."""
        notes, active = stored.notes(), stored.active()
        waiting = stored.rows(f"SELECT address, {COLUMNS} FROM outbox JOIN log USING (id) ORDER BY number")
        self.notes = notes | self.notes | {key: notes[key] for key in ("began",) if key in notes}
        self.active = {alarm.key: alarm for alarm in active if alarm.key not in self._changed} | self.active
        self.logged_names = [name for (name,) in stored.rows("SELECT DISTINCT name FROM log")]
        gone = {row[0] for row in waiting} - self.outboxes.keys()
        for address in self.outboxes:
            # A new address takes over from those that are gone, as it may be one of them with its password mended.
            owed = {address} if address in notes.get("addresses", ()) else {address, *gone}
            older = {row[1]: LogEntry(*row[1:]) for row in waiting if row[0] in owed}
            self.outboxes[address] = older | self.outboxes[address]
            self._posted += [(address, entry_id) for entry_id in older]
        self._delivered += [(row[0], row[1]) for row in waiting if row[0] in gone]
        self.set_note("addresses", list(self.outboxes))
        self._is_loaded = True

    def _take_acknowledgements(self, stored: AlarmLog) -> None:
        since = self.notes.get("read", 0)
        rows = stored.rows(f"SELECT number, {COLUMNS} FROM log WHERE number > ? ORDER BY number", since)
        for entry in (LogEntry(*row[1:]) for row in rows):
            if entry.action == "acknowledged":
                self._post(entry)
                if entry.kind in TREND_KINDS:
                    self.active.pop(entry.key, None)
                elif entry.key not in self._changed and (alarm := self.active.get(entry.key)):
                    self.active[entry.key] = alarm._replace(
                        acknowledged=entry.time, person=entry.person, note=entry.message
                    )
        if rows:
            self.set_note("read", rows[-1][0])

    def _write(self, stored: AlarmLog) -> None:
        with stored.writing():
            stored.for_each(ADD_ENTRY, self._unsaved)
            stored.for_each(REMOVE_ACTIVE, list(self._changed))
            raised = [self.active[key] for key in self._changed if key in self.active]
            stored.for_each(f"INSERT INTO active VALUES ({', '.join('?' * len(ActiveAlarm._fields))})", raised)
            stored.for_each("INSERT OR IGNORE INTO outbox VALUES (?, ?)", self._posted)
            stored.for_each("DELETE FROM outbox WHERE address = ? AND id = ?", self._delivered)
            notes = [(key, json.dumps(self.notes[key])) for key in self._changed_notes]
            stored.for_each("INSERT OR REPLACE INTO notes VALUES (?, ?)", notes)
        for each in (self._unsaved, self._changed, self._changed_notes, self._posted, self._delivered):
            each.clear()

    def close(self) -> None:
        if self._log:
            self._log.close()
        self._log = None
