"""The alarms that are active, the log of all that happened to them, and what is yet to be told to whom."""

import json
import secrets
import time
from typing import Any, NamedTuple

from ...config import UserError
from ...config.text import listed
from ..messages.packets import MAX_TIME
from .database import Database

BOX = ""  # the name of the alarms that are of no cable
STEP = "step"
SLOW_LOSS = "slow-loss"
# The kinds that are found in the trend store. They end when acknowledged, as the cable will not go back by itself.
TREND_KINDS = (STEP, SLOW_LOSS)
LONGEST_NOTE = 2000
LONGEST_PERSON = 100

_FIRST = """
CREATE TABLE log (
    number INTEGER PRIMARY KEY AUTOINCREMENT, id TEXT NOT NULL UNIQUE, time REAL NOT NULL, name TEXT NOT NULL,
    kind TEXT NOT NULL, channel TEXT NOT NULL, action TEXT NOT NULL, message TEXT NOT NULL, person TEXT
);
CREATE INDEX log_in_time ON log (time);
CREATE TABLE active (
    name TEXT NOT NULL, kind TEXT NOT NULL, channel TEXT NOT NULL, level TEXT NOT NULL, message TEXT NOT NULL,
    since REAL NOT NULL, acknowledged REAL, person TEXT, note TEXT, PRIMARY KEY (name, kind, channel)
);
CREATE TABLE outbox (address TEXT NOT NULL, id TEXT NOT NULL, PRIMARY KEY (address, id));
CREATE TABLE notes (key TEXT PRIMARY KEY, value TEXT NOT NULL)
"""
_NUMBERS = """
ALTER TABLE log ADD COLUMN value REAL;
ALTER TABLE log ADD COLUMN "limit" REAL;
ALTER TABLE active ADD COLUMN value REAL;
ALTER TABLE active ADD COLUMN "limit" REAL
"""
_FORCES = ";".join(
    f"ALTER TABLE {table} ADD COLUMN {column}"
    for table in ("log", "active")
    for column in ("tension REAL", "reference REAL", "source TEXT")
)

Key = tuple[str, str, str]  # the cable, the kind, and the channel or an empty string


class LogEntry(NamedTuple):
    """A line of the log. `action` is caution, alarm, cleared or acknowledged."""

    id: str
    time: float
    name: str
    kind: str
    channel: str
    action: str
    message: str
    person: str | None = None
    value: float | None = None  # this and the next three are in SI units, as `AlarmChange` has them
    limit: float | None = None
    tension: float | None = None
    reference: float | None = None
    source: str | None = None  # of the values, where it is known: measured, replayed or simulated

    @classmethod
    def new(
        cls,
        key: Key,
        action: str,
        message: str,
        when: float | None = None,
        person: str | None = None,
        **facts: Any,
    ) -> "LogEntry":
        return cls(secrets.token_hex(8), when or time.time(), *key, action, message, person, **facts)

    @property
    def key(self) -> Key:
        return self.name, self.kind, self.channel


class ActiveAlarm(NamedTuple):
    name: str
    kind: str
    channel: str
    level: str
    message: str
    since: float
    acknowledged: float | None = None  # when
    person: str | None = None
    note: str | None = None
    value: float | None = None
    limit: float | None = None
    tension: float | None = None
    reference: float | None = None
    source: str | None = None

    @property
    def key(self) -> Key:
        return self.name, self.kind, self.channel


COLUMNS = ", ".join(f'"{name}"' for name in LogEntry._fields)
ADD_ENTRY = f"INSERT OR IGNORE INTO log ({COLUMNS}) VALUES ({', '.join('?' * len(LogEntry._fields))})"
REMOVE_ACTIVE = "DELETE FROM active WHERE name = ? AND kind = ? AND channel = ?"


class AlarmLog(Database):
    FILE = "alarms.sqlite"
    VERSIONS = (_FIRST, _NUMBERS, _FORCES)

    def active(self) -> list[ActiveAlarm]:
        return [ActiveAlarm(*row) for row in self.rows("SELECT * FROM active ORDER BY level, since")]

    def entries(self, since: float = 0.0, until: float = MAX_TIME, most: int = -1) -> list[LogEntry]:
        """Return the newest `most`, in the order in which they were logged."""
        rows = self.rows(
            f"SELECT {COLUMNS} FROM log WHERE time >= ? AND time < ? ORDER BY number DESC LIMIT ?", since, until, most
        )
        return [LogEntry(*row) for row in reversed(rows)]

    def notes(self) -> dict[str, Any]:
        return {key: json.loads(value) for key, value in self.rows("SELECT * FROM notes")}

    def acknowledge(
        self, name: str, kind: str | None, channel: str | None, person: str, note: str
    ) -> list[ActiveAlarm]:
        """Acknowledge and return a cable's active alarms, or those of a kind and channel. Raise UserError if none."""
        if len(note) > LONGEST_NOTE or len(person) > LONGEST_PERSON:
            raise UserError(f"a note may have {LONGEST_NOTE} characters, and a person's name {LONGEST_PERSON}")
        person, note = (text.strip().encode(errors="replace").decode() for text in (person, note))
        with self.writing():
            own = [alarm for alarm in self.active() if alarm.name == name]
            chosen = [alarm for alarm in own if kind in (None, alarm.kind) and channel in (None, alarm.channel)]
            if not chosen:
                kinds = listed(dict.fromkeys(alarm.kind for alarm in own))
                raise UserError(
                    f'"{name or "box"}" has no such alarm; ' + (f"it has {kinds}" if own else "none is active")
                )
            for alarm in chosen:
                entry = LogEntry.new(alarm.key, "acknowledged", note, person=person or None)
                self.rows(ADD_ENTRY, *entry)
                self.rows(
                    "UPDATE active SET acknowledged = ?, person = ?, note = ? "
                    "WHERE name = ? AND kind = ? AND channel = ?",
                    entry.time, entry.person, note, *alarm.key,
                )  # fmt: skip
                if alarm.kind in TREND_KINDS:
                    self.rows(REMOVE_ACTIVE, *alarm.key)
        return chosen
