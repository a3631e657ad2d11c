"""Trends: from memory since the dashboard started, and from the trend store or the recordings before that."""

import math
import struct
import threading
import time
from collections.abc import Callable, Iterable, Iterator
from contextlib import suppress
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from ....stream.messages.packets import Event
from ....stream.recording.archive import numbered_files
from ....stream.recording.trends import CLOCK_AHEAD, read_events, read_trend
from ....stream.store.trends import INTERVAL
from ...present.latest import STALE_AFTER
from ...present.plot_data import Point, with_gaps

HOUR = 3600
DAY = 86400
# The seconds that a trend can span, and the seconds between its points.
STEPS = {120: 0.25, 900: 2, HOUR: 6, 6 * HOUR: 40, DAY: 150, 7 * DAY: 900, 30 * DAY: HOUR, 365 * DAY: 12 * HOUR}
STEPS[3653 * DAY] = 4 * DAY
FROM_STORE = 7 * DAY  # the shortest span whose steps are as long as the store's
REREAD_AFTER = 60.0  # seconds between scans
ABANDONED_AFTER = 15.0  # seconds since a browser last asked for one
MOST_SCANS = 64
MOST_EVENTS = 200  # of one file

_PACKED = struct.Struct(f"<d{len(Point._fields) - 1}f")
_LARGEST = 1e38  # that fits


def longest_step(span: int) -> float:
    return max(2.5 * STEPS[span], STALE_AFTER)


class RecentPoints:
    """One cable's first point in each step of each span, packed so that a thousand cables fit."""

    def __init__(self) -> None:
        self._packed = {span: bytearray() for span in STEPS}
        self._last: Point | None = None

    def add(self, point: Point) -> None:
        before = self._last.time if self._last else -1.0
        self._last = point
        packed = _PACKED.pack(*(min(max(value, -_LARGEST), _LARGEST) for value in point))
        for span, step in STEPS.items():
            if before // step != point.time // step:
                self._packed[span] += packed
                del self._packed[span][: -round(span / step) * _PACKED.size]

    def points(self, span: int) -> list[Point]:
        points = [Point(*values) for values in _PACKED.iter_unpack(self._packed[span])]
        return points + ([self._last] if self._last and self._last.time != points[-1].time else [])


def apart_from(stored: Iterable[Point], finer: Iterable[Point]) -> list[Point]:
    """Return the stored points of those times for which there are no finer ones."""
    covered = {point.time // INTERVAL + side for point in finer for side in (-1, 0)}
    return [point for point in stored if point.time // INTERVAL not in covered]


def merged(
    recorded: Iterable[Point], remembered: list[Point], span: int, now: float, stored_every: float
) -> list[Point]:
    """Return one point a step, in order, with gaps marked. Recordings may hold one only `stored_every` seconds."""
    step = STEPS[span]
    since = now - span
    remembered = sorted(point for point in remembered if since <= point.time)
    taken = {point.time // step for point in remembered}
    older = {point.time // step: point for point in sorted(recorded, reverse=True) if since <= point.time <= now}
    points = sorted([*(point for at, point in older.items() if at not in taken), *remembered])
    split = points.index(remembered[0]) if remembered else len(points)
    # The two parts share a point, so that a gap between them is marked too.
    earlier = with_gaps(points[: split + 1], max(longest_step(span), 1.5 * stored_every))
    return earlier + with_gaps(points[split:], longest_step(span))[1:]


Reader = Callable[[Path, float], Iterable[tuple[float, Any]]]  # a file, and the time to read it from


@dataclass
class _TrendScan:
    """One reading of a cable's files, newest first. A file is read again only where it has grown."""

    rows: dict[Path, list[tuple[float, Any]]] = field(default_factory=dict)
    sizes: dict[Path, int] = field(default_factory=dict)
    progress: float = 0.0
    due_at: float = 0.0
    asked_at: float = 0.0
    work: Iterator[None] = field(default_factory=lambda: iter(()))

    def steps(self, folder: Path, name: str, read: Reader, since: float) -> Iterator[None]:
        """Read the files, pausing after each."""
        files = [file for _, file in numbered_files(folder, name)]
        self.rows = {file: [row for row in self.rows.get(file, ()) if row[0] >= since] for file in files}
        self.sizes = {file: size for file, size in self.sizes.items() if file in self.rows}
        recent = []
        for file in files:
            with suppress(OSError):  # deleted meanwhile
                if (status := file.stat()).st_size != self.sizes.get(file) and status.st_mtime >= since - CLOCK_AHEAD:
                    recent.append((file, status.st_size))
        for done, (file, size) in enumerate(reversed(recent), 1):
            known = self.rows[file]
            self.rows[file] = known + list(read(file, known[-1][0] + 1e-3 if known else since))
            self.sizes[file], self.progress = size, max(self.progress, done / len(recent))
            yield
        self.progress = 1.0
        self.due_at = time.monotonic() + REREAD_AFTER


class Archive:
    """Answers at once with what has been read so far. `read` does the reading, on a thread of its own."""

    def __init__(self, folder: Path) -> None:
        self._folder = folder
        self._lock = threading.Lock()
        self._scans: dict[tuple[str, int | None], _TrendScan] = {}

    def points(self, name: str, span: int, now: float) -> tuple[list[Point], float]:
        """Return the points so far, and the share of the files that has been read."""

        def read(file: Path, since: float) -> Iterator[tuple[float, Point]]:
            return ((at, Point.of(at, estimate)) for at, estimate in read_trend(file, name, since, every=STEPS[span]))

        rows, progress = self._rows(name, span, read, now - span)
        return [point for _, point in rows], progress

    def events(self, name: str, now: float) -> list[tuple[float, Event]]:
        """Return the events of the last day."""
        return self._rows(
            name, None, lambda file, since: list(read_events(file, name, since))[-MOST_EVENTS:], now - DAY
        )[0]

    def _rows(self, name: str, span: int | None, read: Reader, since: float) -> tuple[list[tuple[float, Any]], float]:
        with self._lock:
            scan = self._scans[name, span] = self._scans.pop((name, span), None) or _TrendScan()
            scan.asked_at = time.monotonic()
            if scan.asked_at >= scan.due_at:
                scan.due_at = math.inf
                scan.work = scan.steps(self._folder, name, read, since)
            if len(self._scans) > MOST_SCANS:
                del self._scans[next(iter(self._scans))]
        return [row for rows in list(scan.rows.values()) for row in rows], scan.progress

    def read(self, is_over: Callable[[], bool]) -> None:
        """Read a file for each scan in turn, so that a long one delays no other, and only while someone is asking."""
        while not is_over():
            with self._lock:
                since = time.monotonic() - ABANDONED_AFTER
                wanted = [scan for scan in self._scans.values() if scan.due_at == math.inf and scan.asked_at > since]
            for scan in wanted:
                next(scan.work, None)
            if not wanted:
                time.sleep(0.05)
