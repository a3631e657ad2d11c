"""What the dashboard knows of every cable, kept up to date by one thread that no browser can hold up."""

import threading
import time
from collections import defaultdict, deque
from collections.abc import Callable, Iterable
from contextlib import closing
from dataclasses import replace
from typing import Any

from ....stream.messages.estimate import Estimate
from ....stream.messages.packets import Alarm, Envelope, Event, Heartbeat, Packet
from ....stream.sources import Receiver
from ....stream.store.alarms import BOX
from ...present.latest import CableStatus, Latest
from ...present.plot_data import Point
from .history import StoredHistory, StoreState
from .logbook import Logbook
from .snapshot import DEAD_CODES, Snapshot
from .trends import RecentPoints

PAUSE = 0.2  # between polls, so that most estimates are dropped before they are decoded
EVENTS_KEPT = 100


class Monitor:
    def __init__(self, source: str, history: StoredHistory | None = None, logbook: Logbook | None = None) -> None:
        self.source, self._history, self._logbook = source, history, logbook
        self._lock = threading.Lock()
        self._latest = Latest(source)
        self._envelopes: dict[str, Envelope] = {}
        self._memories: dict[str, RecentPoints] = defaultdict(RecentPoints)
        self._events: dict[str, deque[tuple[float, Event]]] = defaultdict(lambda: deque(maxlen=EVENTS_KEPT))
        self._reported: dict[str, tuple[Alarm, ...]] = {}

    def receive(self, subscriber: Receiver, is_over: Callable[[], bool]) -> None:
        with closing(subscriber):
            while not is_over():
                # Dated before they are read, so that a dashboard that cannot keep up shows its values as old.
                began = time.monotonic()
                packets = subscriber.poll(0.1)
                self.take(packets, began)
                if not any(packet.envelope.lossless for packet in packets):  # such a sender would wait for us
                    time.sleep(PAUSE)

    def take(self, packets: Iterable[Packet], now: float) -> None:
        with self._lock:
            for packet in packets:
                message, envelope = packet.message, packet.envelope
                self._latest.take(packet, now)
                if isinstance(message, Estimate):
                    self._envelopes[message.name] = envelope
                    is_suspect = any(notice.code in DEAD_CODES for notice in message.warnings)
                    is_blind = is_suspect and self._snapshot(message.name, now).has_no_sensor
                    at = envelope.time or time.time()
                    self._memories[message.name].add(Point(at) if is_blind else Point.of(at, message))
                elif isinstance(message, Event):
                    self._events[message.name].append((envelope.time or time.time(), message))
                elif isinstance(message, Heartbeat) and message.node == "filter" and message.state != "starting":
                    self._reported[message.name] = message.alarms  # one that is starting has yet to recall them

    @property
    def store(self) -> StoreState:
        return self._history.state if self._history else StoreState()

    @property
    def _noted_setups(self) -> dict[str, dict[str, Any]]:
        return self._logbook.site.setups if self._logbook and self._logbook.site else {}

    def cables(self) -> list[Snapshot]:
        """Return the cables of the site: those that are heard, and those of the store if no filter feeds that."""
        with self._lock:
            names = list(self._latest.entries)
            if self.store.is_collected or not names:
                names += self._noted_setups or self.store.cables
            alarmed = set(self._logbook.active if self._logbook else ()) - {BOX, *names}
            now = time.monotonic()
            watched = [self._snapshot(name, now) for name in dict.fromkeys(names)]
            return watched + [replace(self._snapshot(name, now), is_watched=False) for name in sorted(alarmed)]

    def knows(self, name: str) -> bool:
        logged = self._logbook.active if self._logbook else ()
        return any(name in names for names in (self._latest.entries, self.store.cables, self._noted_setups, logged))

    def cable(self, name: str) -> Snapshot:
        with self._lock:
            return self._snapshot(name, time.monotonic())

    def _snapshot(self, name: str, now: float) -> Snapshot:
        entry = self._latest.entries.get(name) or CableStatus(name)
        copy = replace(entry, heartbeats=dict(entry.heartbeats), heard_at=dict(entry.heard_at))
        envelope = self._envelopes.get(name) or Envelope()
        logged = self._logbook.active.get(name, ()) if self._logbook else ()
        return Snapshot(copy, envelope, now, self.store, self._reported.get(name), logged, self._noted_setups.get(name))

    def points(self, name: str, span: int) -> list[Point]:
        with self._lock:
            return self._memories[name].points(span) if name in self._memories else []

    def events(self, name: str) -> list[tuple[float, Event]]:
        with self._lock:
            return list(self._events.get(name, ()))
