"""Estimates and alarms as JSON over MQTT."""

import hashlib
import json
import logging
import re
import secrets
import socket
import time
from collections.abc import Collection, Iterable, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass
from typing import Any, NamedTuple

from ....config.schema.monitoring import Mqtt
from ....stream.messages.estimate import Estimate
from ....stream.messages.maps import VERSION, to_map
from ....stream.messages.packets import Packet
from ....stream.store.alarms import ActiveAlarm, LogEntry
from ....stream.store.episodes import DatedEpisode
from .alarm_state import Book
from .mqtt_link import TIMEOUT, UNREACHABLE, BrokerLink, BrokerSession

log = logging.getLogger(__name__)

OFFER_AGAIN = 60.0  # seconds after which a retained message that was refused is published again
RETAINED = "mqtt retained"  # the book's note of the topics on which the broker may hold a message of ours


class SendResult(NamedTuple):
    """The entries that have arrived, and why any others have not."""

    entries: Sequence[LogEntry]
    failure: str | None


@dataclass
class _Retained:
    session: BrokerSession
    body: str
    sent_at: float
    receipt: Any  # None once the broker has answered
    refusal: str | None = None


class Broker:
    """Without a `book`, it only sends tests, and leaves the status and the connection of a running system alone."""

    id = "mqtt"

    def __init__(self, keys: Mqtt, book: Book | None = None) -> None:
        self._root, self._book, self._every = keys.topic, book, keys.every
        self._status = f"{self._root}/status"
        # The same at each start, and another for each system. Brokers need accept only 23 letters and digits.
        system = f"{socket.gethostname()} {keys.topic} {book.notes['began']}" if book else secrets.token_hex()
        identity = "taut" + hashlib.sha256(system.encode()).hexdigest()[:16]
        self._link = BrokerLink(keys, identity, (self._status, "offline") if book else None)
        self.label = f"the broker {keys.host}:{self._link.port}"
        self._retained: dict[str, _Retained] = {}  # by topic
        self._due: dict[str, float] = {}  # when each cable's next live estimate is
        self._told: dict[str, set[tuple[float, int | None, bool]]] = {}  # of the episodes that each cable still lists
        self.failure: str | None = None  # of a retained message
        self.failing_since: float | None = None  # on the monotonic clock
        if book and RETAINED not in book.notes:  # an earlier release kept no such note
            book.set_note(RETAINED, sorted(self._topic("active", name) for name in book.logged_names))

    def _topic(self, kind: str, name: str) -> str:
        """Return a cable's topic. MQTT gives + and # a meaning. The box has no name."""
        level = re.sub(r"[%+#\x00]", lambda match: f"%{ord(match[0]):02X}", name)
        return f"{self._root}/{kind}/{level}".removesuffix("/")

    def publish_estimate(self, name: str, fields: Mapping[str, Any], wait: bool = False) -> None:
        """Publish unretained, lest an old value pass for a live one. `wait` waits for the first try to connect."""
        if session := self._link.session(TIMEOUT * wait):
            session.client.publish(self._topic("estimate", name), json.dumps(fields, allow_nan=False))

    def publish_live(self, packets: Iterable[Packet]) -> None:
        """Publish the estimates, thinned out to one for each cable in the time `every` of [mqtt]."""
        now = time.monotonic()
        for packet in packets:
            estimate = packet.message
            if isinstance(estimate, Estimate) and (estimate.final or now >= self._due.get(estimate.name, 0.0)):
                self._due[estimate.name] = now + self._every
                self.publish_estimate(estimate.name, to_map(estimate) | {"time": packet.envelope.time})
            if isinstance(estimate, Estimate) and (estimate.episodes or estimate.name in self._told):
                self.publish_episodes(estimate, (packet.envelope.time or time.time()) - estimate.t)

    def publish_episodes(self, estimate: Estimate, origin: float) -> None:
        """Publish each episode when it is first seen and when it is over. `origin` is the first sample's Unix time."""
        if not (session := self._link.session(0)):
            return
        told = self._told.pop(estimate.name, set())
        for episode in estimate.episodes:
            is_over = estimate.final or episode.latest is None
            if (key := (episode.start, episode.order, is_over)) not in told:
                dated = DatedEpisode.of(estimate.name, episode, origin)._asdict()
                fields = {"v": VERSION} | {name: dated[name] for name in dated if name not in ("run", "second")}
                body = json.dumps(fields | {"ended": is_over})
                session.client.publish(self._topic("episode", estimate.name), body, qos=1)
            if not estimate.final:
                self._told.setdefault(estimate.name, set()).add(key)

    def publish_active(self, names: Collection[str], active: Iterable[ActiveAlarm], is_last: bool = False) -> None:
        """Make the retained messages true: the status, each cable's alarms, and none for a cable that is gone."""
        if not (self._book and (session := self._link.session(TIMEOUT * is_last))):
            return
        lists: dict[str, list[dict[str, Any]]] = {name: [] for name in names}
        for alarm in active:
            lists.setdefault(alarm.name, []).append(alarm._asdict())
        bodies = dict.fromkeys(self._book.notes[RETAINED], "")  # an empty one deletes
        for name, alarms in lists.items():
            bodies[self._topic("active", name)] = json.dumps({"v": VERSION, "name": name, "alarms": alarms})
        bodies[self._status] = "offline" if is_last else "online"
        self._retained = {topic: self._retain(session, topic, body) for topic, body in bodies.items()}
        for topic, message in self._retained.items():
            with suppress(ValueError, RuntimeError):  # the connection is lost, and the next one publishes it again
                if message.receipt and (is_last or message.receipt.is_published()):
                    message.refusal, message.receipt = session.failure_of(message.receipt, topic), None
        held = sorted(topic for topic, message in self._retained.items() if message.body or message.receipt)
        if held != self._book.notes[RETAINED]:
            self._book.set_note(RETAINED, held)
        self.failure = next((each.refusal for each in self._retained.values() if each.refusal and each.body), None)
        if self.failure and self.failing_since is None:
            log.warning("cannot tell %s: %s; trying again", self.label, self.failure)
        self.failing_since = (self.failing_since or time.monotonic()) if self.failure else None

    def _retain(self, session: BrokerSession, topic: str, body: str) -> _Retained:
        """Return the record of a retained message, which is published unless the broker has it."""
        now, before = time.monotonic(), self._retained.get(topic)
        is_sent = before and (before.session, before.body) == (session, body)
        if before and is_sent and not (before.refusal and now - before.sent_at > OFFER_AGAIN):
            return before
        receipt = session.client.publish(topic, body, qos=1, retain=True)
        return _Retained(session, body, now, receipt, before.refusal if before else None)

    def send(self, entries: Sequence[LogEntry]) -> SendResult:
        failures = self._confirmed([(self._topic("alarm", entry.name), entry._asdict()) for entry in entries])
        arrived = [entry for entry, failure in zip(entries, failures, strict=True) if not failure]
        return SendResult(arrived, next(filter(None, failures), None))

    def send_trial(self) -> str | None:
        return self._confirmed([(f"{self._root}/test", {"message": "This is a test."})])[0]

    def _confirmed(self, messages: Sequence[tuple[str, dict[str, Any]]]) -> list[str | None]:
        """Publish, and wait for the answers. Return for each message None, or why the broker does not have it."""
        if not (session := self._link.session(TIMEOUT)):
            return [self._link.failure or UNREACHABLE for _ in messages]
        publish = session.client.publish
        sent = [(publish(topic, json.dumps({"v": VERSION} | fields), qos=1), topic) for topic, fields in messages]
        return [session.failure_of(receipt, topic) for receipt, topic in sent]

    def close(self) -> None:
        self._link.close()
