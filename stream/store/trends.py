"""The trend store: how its tables are read and written."""

import json
from itertools import product
from typing import Any, Literal, NamedTuple

from ..messages.packets import MAX_TIME, Envelope, Event
from . import schema
from .database import Database
from .summary import Summary

INTERVAL = 600  # seconds in a point of a live run; the usual averaging time of wind and bridge monitoring
DAY = 86400

Provenance = Literal["measured", "replayed", "simulated"]  # the source of a point

_SUMMARY = ", ".join(Summary._fields)
_MEANS = f"SELECT {schema.MEANS} FROM {{}} WHERE cable = ? AND time >= ? AND time < ? GROUP BY time / ?"


class RunInterval(NamedTuple):
    """Which part of a live run a point is of: the `number`th INTERVAL, with its estimates up to `until` seconds."""

    run: int
    number: int
    until: float | None


class TrendStore(Database):
    """Times are whole Unix seconds. Call the methods that write within `writing()`.

    A cable has a history of its own for each source, so simulated and replayed points never mix with measured ones.
    Its name stands for the measured history, or for another while that has no point.
    """

    FILE = "trend.sqlite"
    VERSIONS = schema.VERSIONS

    def cables(self) -> dict[str, tuple[int, str | None]]:
        """Return the id and group of each."""
        return {name: (id, group) for id, name, group in self.rows('SELECT id, name, "group" FROM shown ORDER BY id')}

    def cable(self, name: str) -> int | None:
        return self.value("SELECT id FROM shown WHERE name = ?", name)

    def source(self, cable: int) -> Provenance:
        return self.value("SELECT source FROM cables WHERE id = ?", cable)

    def set_aside(self) -> list[tuple[str, Provenance, int]]:
        """Return the name, source and number of points of each history that a more real one hides."""
        return self.rows(
            "SELECT name, source, count(*) FROM cables CROSS JOIN points ON cable = id "
            "WHERE id NOT IN (SELECT id FROM shown) GROUP BY id"
        )

    def add_cable(self, name: str, group: str | None = None, source: Provenance = "measured") -> int:
        self.rows("INSERT OR IGNORE INTO cables (name, source) VALUES (?, ?)", name, source)
        cable = self.value("SELECT id FROM cables WHERE name = ? AND source = ?", name, source)
        if group:
            self.rows('UPDATE cables SET "group" = ? WHERE id = ? AND "group" IS NOT ?', group, cable, group)
        return cable

    def add_run(self, cable: int, run: str, origin: float | None = None) -> int:
        """Return a run's id. `origin` is when it began, for a replay of a file that says so."""
        self.rows("INSERT OR IGNORE INTO runs (cable, run, origin) VALUES (?, ?, ?)", cable, run, origin)
        return self.value("SELECT id FROM runs WHERE cable = ? AND run = ?", cable, run)

    def settle_source(self, name: str, run: str, source: Provenance) -> Provenance:
        """Return the one source of a run's points. A first point that passed for measured is moved to `source`."""
        for own, cable, stored in self.rows(
            "SELECT runs.id, cable, source FROM cables CROSS JOIN runs ON cable = cables.id WHERE name = ? AND run = ?",
            name,
            run,
        ):
            if source == "measured" or stored != "measured":
                return stored
            times = self.rows("SELECT time FROM points WHERE run = ? LIMIT 3", own)
            if len(times) > 2:
                return stored
            other = self.add_cable(name, source=source)
            self.rows("UPDATE runs SET cable = ? WHERE id = ?", other, own)
            self.rows("UPDATE OR REPLACE points SET cable = ? WHERE run = ?", other, own)
            for each, (time,) in product((cable, other), times):
                self.refresh_days(each, time, time)
        return source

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

    def free_time(self, cable: int, time: int) -> int:
        """Return the first second from `time` on at which the cable has no point."""
        while self.rows("SELECT 1 FROM points WHERE cable = ? AND time = ?", cable, time):
            time += 1
        return time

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

    def events_set_aside(self) -> set[tuple[str, float]]:
        """Return the cable and time of each event in the histories that `set_aside` names."""
        hidden = "SELECT name, time FROM cables CROSS JOIN events ON cable = cables.id WHERE cables.id NOT IN "
        return set(self.rows(f"{hidden}(SELECT id FROM shown)"))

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
        return self.value("SELECT max((SELECT max(time) FROM points WHERE cable = id)) FROM shown")

    def oldest(self) -> int | None:
        return self.value("SELECT min((SELECT min(time) FROM points WHERE cable = id)) FROM shown")

    def first_measured(self) -> dict[str, int]:
        """Return the time of the first measured point of each cable that has any."""
        rows = self.rows(
            "SELECT name, (SELECT min(time) FROM points WHERE cable = id) FROM cables WHERE source = 'measured'"
        )
        return {name: first for name, first in rows if first is not None}

    def note(self, key: str) -> Any:
        return json.loads(self.value("SELECT value FROM notes WHERE key = ?", key) or "null")

    def set_note(self, key: str, value: Any) -> None:
        self.rows("INSERT OR REPLACE INTO notes VALUES (?, ?)", key, json.dumps(value))


def _table(step: float) -> str:
    return "days" if 2 * step >= DAY else "points"


def _rounded(value: float | None, digits: int) -> float | None:
    return value and float(f"{value:.{digits}g}")
