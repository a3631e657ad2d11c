"""What the dashboard reads from the trend store and the log of alarms, and the one thing that it writes there."""

import math
import time
from collections.abc import Callable
from contextlib import suppress
from dataclasses import asdict
from pathlib import Path
from typing import Any

from ....stream.recording.archive import numbered_files
from ....stream.store.alarms import ActiveAlarm, AlarmLog
from ....stream.store.database import StoreError
from ....stream.store.health import RecordingHealth, read_health
from ....stream.store.trends import DAY, INTERVAL, TrendStore
from ...present.plot_data import Point

READ_EVERY = 1.0  # seconds
STARTING = 30.0  # seconds in which a recorder that starts with us is not yet missed
OUTLINE = 120  # points in each cable's line of the overview
LOG_LINES = 100


class StoredHistory:
    """`read` keeps `health` and `active` up to date, on a thread of its own. The other methods read the disk."""

    def __init__(self, folder: Path, is_recorded: bool) -> None:
        self._folder, self._is_recorded = folder, is_recorded
        self.health = RecordingHealth("off")
        self.active: list[ActiveAlarm] = []

    def read(self, on_alarms: Callable[[list[ActiveAlarm]], None], is_over: Callable[[], bool]) -> None:
        began = time.monotonic()
        read_at = 0.0
        while not is_over():
            if (now := time.monotonic()) >= read_at:
                read_at = now + READ_EVERY
                self.health = self._health(self._is_recorded and now - began > STARTING)
                with suppress(StoreError), AlarmLog(self._folder) as log:
                    self.active = log.active()
                    on_alarms(self.active)
            time.sleep(0.1)

    def _health(self, is_expected: bool) -> RecordingHealth:
        try:
            with TrendStore(self._folder) as store:
                return read_health(self._folder, store, is_expected)
        except StoreError as error:
            health = read_health(self._folder, None, is_expected)
            is_there = (self._folder / TrendStore.FILE).exists() and (is_expected or not self._is_recorded)
            return RecordingHealth("failing", str(error), health.free_bytes) if is_there else health

    def points(self, name: str, since: float, step: float) -> tuple[list[Point], bool]:
        """Return the points, and whether the store reaches as far back as the recordings, which may be older."""
        with suppress(StoreError, OSError), TrendStore(self._folder) as store:
            if (cable := store.cable(name)) and (span := store.span(cable)):
                rows = store.means(cable, since, math.inf, step)
                points = [Point(*(math.nan if v is None else v for v in row[: len(Point._fields)])) for row in rows]
                oldest = numbered_files(self._folder, name)[:1] if span[0] > since else []
                return points, not any(file.stat().st_mtime < span[0] - INTERVAL for _, file in oldest)
        return [], False

    def outlines(self, span: float) -> dict[str, Any]:
        """Return every cable's tension over the last `span` seconds that the store holds."""
        cables, since, until, step = [], 0, 0, DAY
        with suppress(StoreError), TrendStore(self._folder) as store:
            until = (store.newest() or 0) + 1
            since = max(until - span, store.oldest() or 0)
            step = max(math.ceil((until - since) / OUTLINE), INTERVAL)
            step = DAY * math.ceil(step / DAY) if 2 * step >= DAY else step
            for name, (cable, group) in store.cables().items():
                if rows := store.tensions(cable, since, step):
                    times, tensions = zip(*rows, strict=True)
                    tensions = [float(f"{tension:.6g}") for tension in tensions]
                    cables.append({"name": name, "group": group, "time": times, "tension": tensions})
        return {"since": since, "until": until, "step": step, "cables": cables}

    def alarms(self) -> dict[str, Any]:
        active, entries = [], []
        with suppress(StoreError), AlarmLog(self._folder) as log:
            active = log.active()
            entries = log.entries(most=LOG_LINES)
        return {
            "box": asdict(self.health),
            "active": [alarm._asdict() for alarm in active],
            "log": [entry._asdict() for entry in reversed(entries)],
        }

    def acknowledge(self, name: str, kind: str, channel: str, person: str, note: str) -> None:
        """Acknowledge an alarm, or raise UserError."""
        with AlarmLog(self._folder) as log:
            log.acknowledge(name, kind, channel, person, note)
