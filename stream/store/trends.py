"""The trend store: its tables, and how they are read and written."""

import json
from typing import Any, NamedTuple

from ..messages.packets import MAX_TIME, Envelope, Event
from .database import Database
from .summary import Summary

INTERVAL = 600  # seconds in a point of a live run; the usual averaging time of wind and bridge monitoring
DAY = 86400

_FIRST = """
CREATE TABLE cables (id INTEGER PRIMARY KEY, name TEXT NOT NULL UNIQUE, "group" TEXT);
CREATE TABLE runs (id INTEGER PRIMARY KEY, cable INTEGER NOT NULL, run TEXT NOT NULL, UNIQUE (cable, run));
CREATE TABLE points (
    cable INTEGER NOT NULL, time INTEGER NOT NULL, run INTEGER, number INTEGER, until REAL,
    seconds REAL, tracked REAL, tension REAL, tension_sd REAL, noise_sd REAL, tension_min REAL, tension_max REAL,
    ei REAL, ei_sd REAL, mode INTEGER, frequency REAL, frequency_sd REAL, damping REAL, damping_sd REAL,
    vibration REAL, sampled REAL, temperature REAL, readings INTEGER, modes TEXT,
    PRIMARY KEY (cable, time)
) WITHOUT ROWID;
CREATE UNIQUE INDEX points_of_runs ON points (run, number) WHERE run IS NOT NULL;
CREATE TABLE days (
    cable INTEGER NOT NULL, time INTEGER NOT NULL, tension REAL, tension_sd REAL, ei REAL, ei_sd REAL,
    damping REAL, damping_sd REAL, mode INTEGER, frequency REAL, frequency_sd REAL, temperature REAL, vibration REAL,
    PRIMARY KEY (cable, time)
) WITHOUT ROWID;
CREATE TABLE weather (time INTEGER PRIMARY KEY, temperature REAL NOT NULL);
CREATE TABLE events (
    id INTEGER PRIMARY KEY, cable INTEGER NOT NULL, time REAL NOT NULL, code TEXT NOT NULL, message TEXT NOT NULL,
    detail TEXT NOT NULL, source TEXT NOT NULL, session TEXT, seq INTEGER, identity TEXT NOT NULL,
    UNIQUE (cable, identity)
);
CREATE INDEX events_in_time ON events (cable, time);
CREATE TABLE files (
    path TEXT NOT NULL, name TEXT NOT NULL, size INTEGER, modified INTEGER, setup TEXT, sha256 TEXT, arrived REAL,
    time INTEGER, problem TEXT, attempts INTEGER NOT NULL, unjudged TEXT, PRIMARY KEY (path, name)
);
CREATE INDEX files_by_content ON files (sha256);
CREATE INDEX files_unjudged ON files (time) WHERE unjudged IS NOT NULL;
CREATE TABLE notes (key TEXT PRIMARY KEY, value TEXT NOT NULL)
"""
_SUMMARY = ", ".join(Summary._fields)
# With one min() among the aggregates, SQLite takes the bare columns from that row: here the lowest mode with a damping.
_MEANS = """
SELECT CAST(avg(time) AS INTEGER), avg(tension), avg(tension_sd), avg(ei), avg(ei_sd), damping, damping_sd,
    min(mode + 1000 * (damping IS NULL)) % 1000, frequency, frequency_sd, avg(temperature), avg(vibration)
FROM {} WHERE cable = ? AND time >= ? AND time < ? GROUP BY time / ?
"""


class RunInterval(NamedTuple):
    """Which part of a live run a point is of: the `number`th INTERVAL, with its estimates up to `until` seconds."""

    run: int
    number: int
    until: float | None


class TrendStore(Database):
    """Times are whole Unix seconds. Call the methods that write within `writing()`."""

    FILE = "trend.sqlite"
    VERSIONS = (_FIRST,)

    def cables(self) -> dict[str, tuple[int, str | None]]:
        """Return the id and group of each."""
        return {name: (id, group) for id, name, group in self.rows('SELECT id, name, "group" FROM cables')}

    def cable(self, name: str) -> int | None:
        return self.value("SELECT id FROM cables WHERE name = ?", name)

    def add_cable(self, name: str, group: str | None = None) -> int:
        self.rows("INSERT OR IGNORE INTO cables (name) VALUES (?)", name)
        if group:
            self.rows('UPDATE cables SET "group" = ? WHERE name = ? AND "group" IS NOT ?', group, name, group)
        return self.value("SELECT id FROM cables WHERE name = ?", name)

    def add_run(self, cable: int, run: str) -> int:
        self.rows("INSERT OR IGNORE INTO runs (cable, run) VALUES (?, ?)", cable, run)
        return self.value("SELECT id FROM runs WHERE cable = ? AND run = ?", cable, run)

    def until(self, name: str, run: str) -> float | None:
        """Return how many seconds of that run are summed up here."""
        return self.value(
            "SELECT until FROM points WHERE run = (SELECT runs.id FROM runs JOIN cables ON cable = cables.id "
            "WHERE name = ? AND run = ?) AND until IS NOT NULL ORDER BY number DESC LIMIT 1",
            name,
            run,
        )

    def point(self, run: int, number: int) -> tuple[int, float | None, Summary] | None:
        """Return its time, its `until`, and what it holds."""
        for time, until, *values, modes in self.rows(
            f"SELECT time, until, {_SUMMARY} FROM points WHERE run = ? AND number = ?", run, number
        ):
            return time, until, Summary(*values, modes=tuple(map(tuple, json.loads(modes or "[]"))))
        return None

    def put(self, cable: int, time: int, summary: Summary, place: RunInterval | None = None) -> None:
        """Store a point in the place of any point of that time. Call `refresh_days` afterwards."""
        modes = [(order, _rounded(frequency, 7), _rounded(damping, 3)) for order, frequency, damping in summary.modes]
        values = cable, time, *(place or (None,) * 3), *summary[:-1], json.dumps(modes, separators=(",", ":"))
        self.rows(f"INSERT OR REPLACE INTO points VALUES ({', '.join('?' * len(values))})", *values)

    def refresh_days(self, cable: int, first: float, last: float) -> None:
        since, until = int(first // DAY * DAY), int(last // DAY * DAY + DAY)
        self.rows("DELETE FROM days WHERE cable = ? AND time >= ? AND time < ?", cable, since, until)
        self.rows(f"INSERT INTO days SELECT ?, * FROM ({_MEANS.format('points')})", cable, cable, since, until, DAY)

    def add_event(self, cable: int, event: Event, envelope: Envelope) -> None:
        """Store an event once, however often it comes. One that the filter passes on has another envelope."""
        is_own = envelope.session and envelope.node == event.source
        identity = f"{envelope.session} {envelope.seq}" if is_own else f"{envelope.run} {event.t} {event.code}"
        self.rows(
            "INSERT OR IGNORE INTO events VALUES (NULL, ?, ?, ?, ?, ?, ?, ?, ?, ?)",
            cable, envelope.time or 0.0, event.code, event.message, json.dumps(event.detail), event.source,
            envelope.session, envelope.seq, identity,
        )  # fmt: skip

    def events(self, name: str, since: float = 0.0, until: float = MAX_TIME) -> list[tuple[float, Event]]:
        rows = self.rows(
            "SELECT time, code, message, detail, source FROM events WHERE cable = ? AND time >= ? AND time < ? "
            "ORDER BY id",
            self.cable(name), since, until,
        )  # fmt: skip
        return [(row[0], Event(name, 0.0, row[1], row[2], json.loads(row[3]), row[4])) for row in rows]

    def means(self, cable: int, since: float, until: float, step: float) -> list[tuple[Any, ...]]:
        """Return the columns of `days` for each `step` seconds. Long steps cost little, as they are made from those."""
        return self.rows(_MEANS.format(_table(step)), cable, since, until, max(int(step), 1))

    def tensions(self, cable: int, since: float, step: float) -> list[tuple[int, float]]:
        """Return only the time and tension of `means`, which is several times as quick."""
        return self.rows(
            f"SELECT CAST(avg(time) AS INTEGER), avg(tension) FROM {_table(step)} "
            "WHERE cable = ? AND time >= ? AND tension > 0 GROUP BY time / ?",
            cable, since, max(int(step), 1),
        )  # fmt: skip

    def span(self, cable: int) -> tuple[int, int] | None:
        """Return the times of the first and the last point."""
        first, last = (self.value(f"SELECT {end}(time) FROM points WHERE cable = ?", cable) for end in ("min", "max"))
        return None if first is None else (first, last)

    def newest(self) -> int | None:
        """Return the time of the last point of any cable."""
        return self.value("SELECT max((SELECT max(time) FROM points WHERE cable = id)) FROM cables")

    def oldest(self) -> int | None:
        return self.value("SELECT min((SELECT min(time) FROM points WHERE cable = id)) FROM cables")

    def note(self, key: str) -> Any:
        return json.loads(self.value("SELECT value FROM notes WHERE key = ?", key) or "null")

    def set_note(self, key: str, value: Any) -> None:
        self.rows("INSERT OR REPLACE INTO notes VALUES (?, ?)", key, json.dumps(value))


def _table(step: float) -> str:
    return "days" if 2 * step >= DAY else "points"


def _rounded(value: float | None, digits: int) -> float | None:
    return value and float(f"{value:.{digits}g}")
