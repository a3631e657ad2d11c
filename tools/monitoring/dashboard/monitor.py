"""What the dashboard knows of every cable, kept up to date by one thread that no browser can hold up."""

import threading
import time
from collections import defaultdict, deque
from collections.abc import Callable, Iterable
from contextlib import closing
from dataclasses import dataclass, replace
from typing import Any

from ....stream.messages.estimate import Estimate, has_warning
from ....stream.messages.packets import Alarm, Envelope, Event, Packet
from ....stream.messages.wire import setup_of
from ....stream.sources import Receiver
from ....stream.store.alarms import STEP, ActiveAlarm
from ...present.latest import CableStatus, Latest
from ...present.plot_data import Point
from .trends import RecentPoints

PAUSE = 0.2  # between polls, so that most estimates are dropped before they are decoded
EVENTS_KEPT = 100


@dataclass(frozen=True)
class Snapshot:
    """One cable at one moment, `now` on the monotonic clock."""

    entry: CableStatus
    envelope: Envelope  # of the estimate
    now: float
    logged: tuple[ActiveAlarm, ...] = ()  # its active alarms, as the log has them

    @property
    def estimate(self) -> Estimate | None:
        return self.entry.estimate

    @property
    def setup(self) -> dict[str, Any]:
        """As a plain map, since a newer node may send keys that this version does not know."""
        status = self.entry.heartbeats.get("filter")
        return (status and setup_of(status)) or {}

    def setting(self, table: str, key: str, kind: type | Any = float | int) -> Any:
        """Return a key of the setup, or None unless it is there and of that type."""
        keys = self.setup.get(table)
        value = keys.get(key) if isinstance(keys, dict) else None
        return value if isinstance(value, kind) else None

    @property
    def alarms(self) -> tuple[Alarm, ...]:
        status = self.entry.heartbeats.get("filter")
        # The log knows of steps, and of the alarms of a cable that has no filter.
        others = [alarm for alarm in self.logged if alarm.kind == STEP or not status]
        logged = (Alarm(alarm.kind, alarm.level, alarm.message, alarm.since, alarm.channel or None) for alarm in others)
        return (*(status.alarms if status else ()), *logged)

    def acknowledgement(self, alarm: Alarm) -> ActiveAlarm | None:
        same = (each for each in self.logged if (each.kind, each.channel or None) == (alarm.kind, alarm.channel))
        return next((each for each in same if each.acknowledged and each.level == alarm.level), None)

    @property
    def age(self) -> float | None:
        """Of the newest sample in the estimate."""
        status = self.entry.heartbeats.get("filter")
        lag = status.lag if status and not self.entry.lossless else 0.0
        return self.now - self.entry.estimate_at + lag + self._since_decay if self.estimate else None

    @property
    def _since_decay(self) -> float:
        """A structure's estimates repeat the result of its last decay."""
        estimate = self.estimate
        return max(estimate.t - estimate.details.get("decay_end", estimate.t), 0.0) if estimate else 0.0

    @property
    def state(self) -> tuple[str, str]:
        """A word, and the reason for it. Only "live" has values that describe the present."""
        estimate = self.estimate
        if estimate is None:
            return "waiting", self.entry.waiting_for(self.now)
        if estimate.final:
            return "ended", "the record has ended"
        if cause := self.entry.stale_cause(self.now):
            return "stale", cause
        if estimate.status != "tracking":
            return estimate.status, "the modes are lost" if estimate.status == "lost" else "nothing is locked on yet"
        if has_warning(estimate, "quiet"):
            return "quiet", "the cable is too quiet to read"
        return ("held", "these are the values of the last decay") if self._since_decay else ("live", "")


class Monitor:
    def __init__(self, source: str) -> None:
        self.source = source
        self._lock = threading.Lock()
        self._latest = Latest(source)
        self._envelopes: dict[str, Envelope] = {}
        self._memories: dict[str, RecentPoints] = defaultdict(RecentPoints)
        self._events: dict[str, deque[tuple[float, Event]]] = defaultdict(lambda: deque(maxlen=EVENTS_KEPT))
        self._logged: dict[str, tuple[ActiveAlarm, ...]] = {}

    def take_logged(self, active: Iterable[ActiveAlarm]) -> None:
        logged: dict[str, tuple[ActiveAlarm, ...]] = {}
        for alarm in active:
            logged[alarm.name] = (*logged.get(alarm.name, ()), alarm)
        self._logged = logged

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
                    self._memories[message.name].add(Point.of(envelope.time or time.time(), message))
                elif isinstance(message, Event):
                    self._events[message.name].append((envelope.time or time.time(), message))

    def cables(self) -> list[Snapshot]:
        with self._lock:
            now = time.monotonic()
            return [self._snapshot(entry, now) for entry in self._latest.entries.values()]

    def cable(self, name: str) -> Snapshot:
        """Return a cable's snapshot. One not heard of is waited for, as its recordings may be there all the same."""
        with self._lock:
            return self._snapshot(self._latest.entries.get(name) or CableStatus(name), time.monotonic())

    def _snapshot(self, entry: CableStatus, now: float) -> Snapshot:
        copy = replace(entry, heartbeats=dict(entry.heartbeats), heard_at=dict(entry.heard_at))
        return Snapshot(copy, self._envelopes.get(entry.name) or Envelope(), now, self._logged.get(entry.name, ()))

    def points(self, name: str, span: int) -> list[Point]:
        with self._lock:
            return self._memories[name].points(span) if name in self._memories else []

    def events(self, name: str) -> list[tuple[float, Event]]:
        with self._lock:
            return list(self._events.get(name, ()))
