"""What the dashboard reads from the trend store."""

import json
import math
import time
from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, NamedTuple

from ....stream.messages.estimate import SIMULATED, Estimate, Mode, Notice, Part
from ....stream.recording.archive import numbered_files
from ....stream.store.database import StoreError
from ....stream.store.episodes import DatedEpisode, stored_episodes
from ....stream.store.health import RecordingHealth, read_health
from ....stream.store.trends import DAY, INTERVAL, TrendStore
from ...present.plot_data import Point

READ_EVERY = 1.0  # seconds
REST = 20  # times as long as a reading took, on a large bridge
STARTING = 30.0  # seconds in which a recorder that starts with us is not yet missed
OUTLINE = 120  # points in each cable's line of the overview
EPISODES_SHOWN = 50
LOOK_BACK = 1000  # points among which a cable's latest value is sought, which is a week of a live run

_SOURCE_NOTICES = {"simulated": (SIMULATED,), "replayed": (Notice("replayed", "This was replayed from a file."),)}
_LATEST_TENSION = """
SELECT time, tension FROM points WHERE cable = ? AND time <= ? AND tension > 0 ORDER BY time DESC LIMIT 1
"""
_LATEST = """
SELECT time, tension, tension_sd, ei, ei_sd, mode, frequency, frequency_sd, damping, damping_sd, modes
FROM (SELECT * FROM points WHERE cable = ? AND time <= ? ORDER BY time DESC LIMIT ?)
WHERE coalesce(tension, frequency) IS NOT NULL LIMIT 1
"""


class StoredCable(NamedTuple):
    """A cable's latest values in the store. Times are Unix times."""

    group: str | None
    last_record: float  # whether or not that gave values
    estimate: Estimate | None = None
    time: float = 0.0  # of the estimate
    episodes: int = 0
    last_episode: DatedEpisode | None = None


@dataclass(frozen=True)
class StoreState:
    health: RecordingHealth = field(default_factory=lambda: RecordingHealth("off"))
    cables: dict[str, StoredCable] = field(default_factory=dict)
    is_collected: bool = False  # `taut collect` wrote last, though it may have ended


class StoredHistory:
    """`read` keeps `state` up to date, on a thread of its own. The other methods read the disk."""

    def __init__(self, folder: Path, is_recorded: bool) -> None:
        self.folder, self._is_recorded = folder, is_recorded
        self.state = self._state(is_expected=False)

    def read(self, is_over: Callable[[], bool]) -> None:
        began = time.monotonic()
        read_at = began + READ_EVERY
        while not is_over():
            if (now := time.monotonic()) >= read_at:
                self.state = self._state(self._is_recorded and now - began > STARTING)
                read_at = now + max(READ_EVERY, REST * (time.monotonic() - now))
            time.sleep(0.1)

    def _state(self, is_expected: bool) -> StoreState:
        try:
            with TrendStore(self.folder) as store:
                is_collected = (store.note("writer") or {}).get("is_collected", False)
                return StoreState(read_health(self.folder, store, is_expected), _latest(store), is_collected)
        except StoreError:
            return StoreState(read_health(self.folder, None, is_expected))

    def has_recordings(self, name: str) -> bool:
        return bool(numbered_files(self.folder, name))

    def episodes(self, name: str) -> list[DatedEpisode]:
        """Return the latest few."""
        if name in self.state.cables and self.state.cables[name].episodes:
            with suppress(StoreError), TrendStore(self.folder) as store:
                return stored_episodes(store, name, most=EPISODES_SHOWN)
        return []

    def points(self, name: str, since: float, step: float) -> tuple[list[Point], bool]:
        """Return the points, and whether the store reaches as far back as the recordings, which may be older."""
        with suppress(StoreError, OSError), TrendStore(self.folder) as store:
            if (cable := store.cable(name)) and (span := store.span(cable)):
                rows = store.means(cable, since, math.inf, step)
                points = [Point(*(math.nan if v is None else v for v in row[: len(Point._fields)])) for row in rows]
                oldest = numbered_files(self.folder, name)[:1] if span[0] > since else []
                return points, not any(file.stat().st_mtime < span[0] - INTERVAL for _, file in oldest)
        return [], False

    def outlines(self, span: float) -> dict[str, Any]:
        """Return every cable's mean tensions over the last `span` seconds that the store holds, and its latest one."""
        cables, since, until, step = [], 0, 0, DAY
        with suppress(StoreError), TrendStore(self.folder) as store:
            lasts = {cable: _last_time(store, cable) for cable, _ in store.cables().values()}
            until = max(lasts.values(), default=0) + 1
            since = max(until - span, store.oldest() or 0)
            step = max(math.ceil((until - since) / OUTLINE), INTERVAL)
            step = DAY * math.ceil(step / DAY) if 2 * step >= DAY else step
            for name, (cable, group) in store.cables().items():
                rows = store.tensions(cable, since // DAY * DAY if step >= DAY else since, step)
                rows = [row for row in rows if row[0] < until + step]
                for latest in store.rows(_LATEST_TENSION, cable, lasts[cable]) if rows else ():
                    times, tensions = zip(*rows, strict=True)
                    cables.append(
                        {"name": name, "group": group, "source": store.source(cable), "time": times}
                        | {"tension": [float(f"{tension:.6g}") for tension in tensions]}
                        | {"latest": dict(zip(("time", "tension"), latest, strict=True))}
                    )
        return {"since": since, "until": until, "step": step, "cables": cables}


def _last_time(store: TrendStore, cable: int) -> int:
    """Return the time of a cable's last point, or 0. One that a wrong clock has put days ahead counts only if alone."""
    query = "SELECT max(time) FROM points WHERE cable = ? AND time <= ?"
    return store.value(query, cable, time.time() + DAY) or store.value(query, cable, math.inf) or 0


def _latest(store: TrendStore) -> dict[str, StoredCable]:
    found = {}
    counts = dict(store.rows("SELECT cable, count(*) FROM dated_episodes GROUP BY cable"))
    for name, (cable, group) in store.cables().items():
        if last := _last_time(store, cable):
            found[name] = StoredCable(group, last)
            for when, *values in store.rows(_LATEST, cable, last, LOOK_BACK):
                notices = _SOURCE_NOTICES.get(store.source(cable), ())
                found[name] = StoredCable(group, last, _estimate(name, values, notices), when)
            if count := counts.get(cable):
                latest = next(iter(stored_episodes(store, name, most=1)), None)
                found[name] = found[name]._replace(episodes=count, last_episode=latest)
    return found


def _estimate(name: str, values: list[Any], notices: tuple[Notice, ...]) -> Estimate:
    tension, tension_sd, ei, ei_sd, lead, frequency, frequency_sd, damping, damping_sd, listed = values
    if lead == 0:
        return Estimate(
            name, 0.0, "tracking", warnings=notices, main=Part(frequency, frequency_sd, damping, damping_sd)
        )
    modes = tuple(
        Mode(order, frequency, damping, damping_sd, frequency_sd) if order == lead else Mode(order, *others)
        for order, *others in json.loads(listed or "[]")
    )
    return Estimate(name, 0.0, "tracking", tension, tension_sd, ei, ei_sd, modes, notices)
