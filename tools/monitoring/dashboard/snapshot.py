"""One cable at one moment: what its filter says, or else what the trend store and the log of alarms hold."""

import time
from dataclasses import dataclass
from functools import cached_property
from typing import Any

from ....config.schema.monitoring import Collect
from ....stream.messages.alarms import numbers_of
from ....stream.messages.estimate import SIMULATED, Estimate, has_warning
from ....stream.messages.packets import Alarm, Envelope
from ....stream.messages.wire import setup_of
from ....stream.store.alarms import TREND_KINDS, ActiveAlarm
from ...present.latest import CableStatus
from ..trend.times import plainly
from .history import StoredCable, StoreState

DOWN = ("waiting", "stale", "ended", "dead", "stored")  # the states in which a cable is not being measured
CURRENT = ("live", "held", "collected")  # those whose values stand until the next
DEAD_CODES = ("flatline", "dead-channel")  # of warnings


@dataclass(frozen=True)
class Snapshot:
    """`now` is on the monotonic clock."""

    entry: CableStatus
    envelope: Envelope  # of the estimate
    now: float
    store: StoreState
    reported: tuple[Alarm, ...] | None = None  # its active alarms, as a filter that had started last gave them
    logged: tuple[ActiveAlarm, ...] = ()  # the same, as the log has them
    noted_setup: dict[str, Any] | None = None  # as the log has it
    is_watched: bool = True  # or else it is listed only for an alarm that it left behind

    @property
    def is_heard(self) -> bool:
        return bool(self.entry.heartbeats or self.entry.estimate)

    @property
    def stored(self) -> StoredCable | None:
        """Its latest values in the store, which stand in only while no node speaks of it."""
        return None if self.is_heard else self.store.cables.get(self.entry.name)

    @property
    def estimate(self) -> Estimate | None:
        return self.stored.estimate if self.stored else self.entry.estimate

    @property
    def source(self) -> str:
        """Where the samples of its filter come from."""
        if self.entry.estimate and has_warning(self.entry.estimate, SIMULATED.code):
            return "simulated"
        return "replayed" if self.envelope.replayed else "measured"

    @cached_property
    def setup(self) -> dict[str, Any]:
        """As a plain map, since a newer node may send keys that this version does not know."""
        status = self.entry.heartbeats.get("filter")
        return (status and setup_of(status)) or self.noted_setup or {}

    def setting(self, table: str, key: str, kind: type | Any = float | int) -> Any:
        """Return a key of the setup, or None unless it is there and of that type."""
        keys = self.setup.get(table)
        value = keys.get(key) if isinstance(keys, dict) else None
        return value if isinstance(value, kind) else None

    @property
    def group(self) -> str | None:
        return self.setting("cable", "group", str) or (self.stored and self.stored.group)

    @property
    def channels(self) -> list[dict[str, Any]]:
        listed = self.setup.get("channel")
        return [channel for channel in listed if isinstance(channel, dict)] if isinstance(listed, list) else []

    @property
    def alarms(self) -> tuple[Alarm, ...]:
        # The log knows of what is found in the store, and of the alarms of a cable that has no filter.
        others = [alarm for alarm in self.logged if alarm.kind in TREND_KINDS or self.reported is None]
        logged = (
            Alarm(each.kind, each.level, each.message, each.since, each.channel or None, **numbers_of(each))
            for each in others
        )
        return (*(self.reported or ()), *logged)

    def as_logged(self, alarm: Alarm) -> ActiveAlarm | None:
        same = (each for each in self.logged if (each.kind, each.channel or None) == (alarm.kind, alarm.channel))
        return next((each for each in same if each.level == alarm.level), None)

    @property
    def age(self) -> float | None:
        """Of the newest sample in the estimate."""
        if self.stored:
            return max(time.time() - self.stored.time, 0.0) if self.estimate else None
        status = self.entry.heartbeats.get("filter")
        lag = status.lag if status and not self.entry.lossless else 0.0
        return self.now - self.entry.estimate_at + lag + self._since_decay if self.estimate else None

    @property
    def _since_decay(self) -> float:
        """A structure's estimates repeat the result of its last decay."""
        estimate = self.estimate
        return max(estimate.t - estimate.details.get("decay_end", estimate.t), 0.0) if estimate else 0.0

    @cached_property
    def state(self) -> tuple[str, str]:
        """A word, and the reason for it. Only "live" has values that describe the present."""
        estimate = self.estimate
        if not self.is_heard and (self.stored or self.store.is_collected):
            return self._stored_state()
        if estimate is None:
            return "waiting", self.entry.waiting_for(self.now) if self.is_heard else "no filter is heard for it"
        if estimate.final:
            return "ended", "the record has ended"
        if cause := self.entry.stale_cause(self.now):
            return "stale", cause
        if self.has_no_sensor:
            return "dead", "no sensor gives a signal; check the sensors, their cables and their power"
        if estimate.status != "tracking":
            return estimate.status, "the modes are lost" if estimate.status == "lost" else "nothing is locked on yet"
        if has_warning(estimate, "quiet"):
            return "quiet", "the cable is too quiet to read"
        return ("held", "these are the values of the last decay") if self._since_decay else ("live", "")

    def _stored_state(self) -> tuple[str, str]:
        stored = self.stored
        if not self.store.is_collected:
            return "stored", "no filter is heard for it, so this is its last value in the trend store"
        if any(alarm.kind == "no-data" for alarm in self.logged):
            return "stale" if stored else "waiting", "its files have stopped coming"
        if stored is None:
            return "expected", "no file has come yet"
        overdue, age = self.setting("collect", "overdue"), time.time() - stored.last_record
        if self.store.health.state != "working" and age > (Collect().overdue if overdue is None else overdue) > 0:
            return "stale", f"nothing is collecting, and its last record is of {plainly(stored.last_record)} UTC"
        if self.has_no_sensor:
            return "dead", "no sensor gave a signal in the last file"
        if stored.time < stored.last_record:
            return "quiet" if stored.estimate else "lost", "the last file gave no value"
        return "collected", "these are the values of the last file"

    @property
    def has_no_sensor(self) -> bool:
        """Whether all that measures its motion has failed. The filter holds its last value for a while after that."""
        notices = self.estimate.warnings if self.estimate else ()
        failed = {notice.channel for notice in notices if notice.code in DEAD_CODES}
        troubled = {notice.channel for notice in notices}  # an alarm outlasts its fault
        alarmed = {alarm.channel for alarm in self.alarms if (alarm.kind, alarm.level) == ("sensor", "alarm")}
        failed |= alarmed & troubled if self.is_heard else alarmed
        sensors = {str(channel.get("name")) for channel in self.channels if channel.get("kind") != "force"}
        return None in failed or (bool(sensors) and sensors <= failed)
