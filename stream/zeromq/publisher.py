"""The sending side of a node: messages, heartbeats and the history, without ever blocking."""

import math
import secrets
import threading
import time
from collections import Counter, deque
from collections.abc import Iterable, Sequence
from contextlib import suppress
from dataclasses import dataclass, field, replace
from typing import Any

import zmq
from msgspec import Struct, structs

from ...config.errors import UserError
from ..messages import batch, wire
from ..messages.maps import BadMessage, from_map
from ..messages.packets import ENDED, Envelope, Event, Heartbeat, Message, Place
from .endpoints import Endpoint, parse_endpoint
from .history import Depth, HistoryRequest, TopicHistory
from .keys import Access, Authenticator
from .wakeup import Pollable, send_now, wait, waiting_messages

HEARTBEAT_INTERVAL = 1.0
HEARTBEAT_GROUPS = 16  # a bridge's heartbeats take turns in so many, as all at once would delay its blocks
SETTLE = 0.3  # subscribers that were started together reconnect up to 0.2 s apart
GOODBYE = 2.0  # seconds that a node which is told to stop waits for subscribers to catch up
QUEUE = 1000  # messages for each subscriber, before a slow one starts to lose them
SOCKET_BUFFER = 1 << 17  # left to itself, TCP would hold many minutes of stale data
MAX_REQUEST = 4096
EVENT_DEPTH = Depth(1000, 1 << 20)


@dataclass(frozen=True)
class Binding:
    """Where a node publishes, and to whom."""

    endpoint: Endpoint
    access: Access = field(default_factory=Access)
    history_port: int = 0

    def __post_init__(self) -> None:
        self.access.check(self.endpoint)


def new_id() -> str:
    """Return a name for a run or a session. Later ones sort later."""
    return f"{time.strftime('%Y%m%dT%H%M%SZ', time.gmtime())}-{secrets.token_hex(4)}"


class Outgoing(Struct, gc=False):
    """A message that is ready to be sent. Its body is in two parts."""

    name: str
    kind: str
    head: bytes
    tail: bytes
    place: Place | None
    lossless: bool = False

    @classmethod
    def of(cls, message: Message, envelope: Envelope) -> "Outgoing":
        packet = wire.encode(message, envelope)
        return cls(message.name, packet.kind, packet.body, b"", packet.place, envelope.lossless)


@dataclass(eq=False)
class _CableTopics:
    """One cable's share of the publisher."""

    name: str
    status: dict[str, Any]  # fields of its heartbeats
    data: TopicHistory
    phase: float  # of its heartbeats, as a share of their interval
    events: TopicHistory = field(default_factory=lambda: TopicHistory(EVENT_DEPTH))
    queue: deque[Outgoing] = field(default_factory=deque)
    events_raised: int = 0
    lossless: bool = False
    wait_for: int = 0
    is_wanted: bool = False  # whether anyone subscribes to its blocks or its estimates
    heartbeat_at: float = 0.0


class Publisher:
    """Call `serve` whenever one of `sockets` can be read, and at least every `patience` seconds."""

    def __init__(self, node: str, names: Sequence[str], binding: Binding, depth: Depth) -> None:
        self.node = node
        self.session = new_id()
        self._depth = depth
        self._outlets: dict[str, _CableTopics] = {}
        self._waiting: dict[_CableTopics, None] = {}  # those with a queue
        self._heartbeat_at = 0.0  # the earliest
        self._lossless = 0  # how many are
        self._prefixes = {batch.TOPIC}  # the only subscriptions worth counting
        self._subscriptions: Counter[bytes] = Counter()
        self._batch: list[bytes] = []
        self._batch_size = 0
        for name in names:
            self.add(name)
        self._last_joined = self._last_asked = 0.0
        self._blocked = False
        self._bad_requests = 0

        self._keys = binding.access.keys
        self._context = zmq.Context()
        self._authenticator = Authenticator(self._context, self._keys) if self._keys else None
        self._out, self._side = self._context.socket(zmq.XPUB), self._context.socket(zmq.ROUTER)
        self._out.setsockopt(zmq.XPUB_VERBOSER, 1)
        self._out.sndhwm = QUEUE + 100 * len(names)
        self._out.sndbuf = SOCKET_BUFFER
        self._side.sndhwm, self._side.rcvhwm = 4, 16
        try:
            self.endpoint = self._bind(self._out, binding.endpoint)
            self.history_port = self._bind(self._side, binding.endpoint.with_port(binding.history_port)).port
        except UserError:
            self._context.destroy(linger=0)
            raise

    def _bind(self, socket: zmq.Socket, endpoint: Endpoint) -> Endpoint:
        socket.maxmsgsize, socket.ipv6, socket.linger, socket.tcp_keepalive = MAX_REQUEST, endpoint.is_ipv6, 0, 1
        if self._keys:
            self._keys.secure_server(socket)
        try:
            socket.bind(str(endpoint))
        except zmq.ZMQError as error:
            advice = "give an address of this machine"
            if error.errno == zmq.EADDRINUSE:
                advice = "stop the program that has it, or bind another port"
            raise UserError(f"cannot bind {endpoint}: {zmq.strerror(error.errno or 0)}; {advice}") from None
        return endpoint if endpoint.path else parse_endpoint(socket.getsockopt_string(zmq.LAST_ENDPOINT))

    def add(self, name: str) -> None:
        """Begin to publish for another cable."""
        phase = len(self._outlets) % HEARTBEAT_GROUPS / HEARTBEAT_GROUPS
        self._outlets[name] = _CableTopics(name, {"state": "starting"}, TopicHistory(self._depth), phase)
        self._heartbeat_at = 0.0
        for topic in (wire.topic(kind, name) for kind in ("raw", "estimate", "event", "status", "hold")):
            self._prefixes.update(topic[:length] for length in range(len(topic) + 1))
        self._note_who_is_wanted([self._outlets[name]])

    @property
    def sockets(self) -> list[Pollable]:
        return [self._out, self._side, *([self._authenticator.socket] if self._authenticator else [])]

    @property
    def patience(self) -> float:
        # ZeroMQ cannot say when a full subscriber has room again, so that has to be tried.
        return 0.002 if self._blocked else 0.1

    @property
    def is_settled(self) -> bool:
        """Whether subscribers have stopped arriving."""
        return time.monotonic() - self._last_joined > SETTLE

    def subscribers(self, kind: str, name: str) -> int:
        topic = wire.topic(kind, name)
        return sum(self._subscriptions[topic[:length]] for length in range(len(topic) + 1))

    def _note_who_is_wanted(self, outlets: Iterable[_CableTopics]) -> None:
        for outlet in outlets:
            outlet.is_wanted = bool(self.subscribers("raw", outlet.name) or self.subscribers("estimate", outlet.name))

    def backlog(self, name: str) -> int:
        """Count the messages that wait for a subscriber to come or to make room."""
        return len(self._outlets[name].queue)

    def hold(self, name: str, subscribers: int) -> None:
        """Keep messages back until that many subscribers are there for the estimates or the events."""
        self._outlets[name].wait_for = subscribers

    def is_held(self, name: str) -> bool:
        outlet = self._outlets[name]
        if outlet.wait_for and self.is_settled:
            present = max(self.subscribers("estimate", name), self.subscribers("event", name))
            outlet.wait_for = 0 if present >= outlet.wait_for else outlet.wait_for
        return outlet.wait_for > 0

    def report(self, name: str, **fields: Any) -> None:
        """Change what the heartbeats say. A new state, upstream or alarm is announced at once."""
        outlet = self._outlets[name]
        for key in ("state", "upstream", "alarms"):
            if key in fields and fields[key] != outlet.status.get(key):
                outlet.heartbeat_at = self._heartbeat_at = 0.0
        outlet.status.update(fields)

    def send(self, message: Message, envelope: Envelope) -> None:
        """Publish a block or an estimate."""
        if envelope.history != self.history_port:
            envelope = structs.replace(envelope, history=self.history_port)
        self.send_encoded(Outgoing.of(message, envelope))

    def announce(self, event: Event, run: str | None = None) -> Envelope:
        """Publish an event."""
        outlet = self._outlets[event.name]
        envelope = Envelope(run, outlet.events_raised, self.node, self.session, time.time(), self.history_port)
        outlet.events_raised += 1
        self.send_encoded(Outgoing.of(replace(event, source=event.source or self.node), envelope))
        return envelope

    def send_encoded(self, message: Outgoing) -> None:
        outlet = self._outlets[message.name]
        outlet.queue.append(message)
        if not self._blocked:
            self._flush(outlet)
        if outlet.queue:
            self._waiting[outlet] = None

    def send_batch(self) -> None:
        """Send the blocks that have been gathered for subscribers to batches. One that misses them can fetch them."""
        if self._batch:
            with suppress(zmq.Again):
                send_now(self._out, batch.TOPIC, batch.pack(self._batch))
            self._batch.clear()
            self._batch_size = 0

    def serve(self) -> None:
        """Do whatever is due."""
        self.send_batch()  # no heartbeat may run ahead of them
        if self._authenticator:
            self._authenticator.answer_all()
        for frames in waiting_messages(self._out, 1000):
            self._count_subscription(frames[0])
        for frames in waiting_messages(self._side, 16):
            self._answer(frames)
        self._blocked = False
        now = time.monotonic()
        if now >= self._heartbeat_at:
            for outlet in self._outlets.values():
                if now >= outlet.heartbeat_at and not self._blocked:
                    self._beat(outlet, now)
            self._heartbeat_at = min((outlet.heartbeat_at for outlet in self._outlets.values()), default=math.inf)
        for outlet in self._waiting:
            self._flush(outlet)
        self._waiting = {outlet: None for outlet in self._waiting if outlet.queue}

    def _count_subscription(self, frame: bytes) -> None:
        action, prefix = frame[:1], frame[1:]
        if prefix not in self._prefixes:
            return
        if action == b"\x00":
            self._subscriptions[prefix] = max(self._subscriptions[prefix] - 1, 0)
        elif action == b"\x01":
            self._subscriptions[prefix] += 1
            if not prefix.startswith(b"hold/"):
                self._last_joined = time.monotonic()
            for name, outlet in self._outlets.items() if prefix[:1] in b"s" else ():
                if wire.topic("status", name).startswith(prefix):
                    outlet.heartbeat_at = self._heartbeat_at = 0.0
        if prefix[:1] in b"re":
            name = prefix.decode(errors="replace").partition("/")[2]
            is_whole = name.endswith("/") and name[:-1] in self._outlets
            self._note_who_is_wanted([self._outlets[name[:-1]]] if is_whole else self._outlets.values())

    def _answer(self, frames: list[bytes]) -> None:
        try:
            if len(frames) != 2:
                raise BadMessage("a request is one frame")
            request = from_map(HistoryRequest, wire.unpack(frames[1]))
        except BadMessage:
            self._bad_requests += 1
            return
        kind, _, name = request.topic.removesuffix("/").partition("/")
        outlet = self._outlets.get(name)
        bodies = []
        if outlet:
            bodies = (outlet.events if kind == "event" else outlet.data).since(request.sequence, request.start)
        if bodies:
            self._last_asked = time.monotonic()
        self._side.send_multipart([frames[0], request.topic.encode(), *bodies], zmq.NOBLOCK)

    def _beat(self, outlet: _CableTopics, now: float) -> None:
        status = outlet.status | {
            # It must not run ahead of messages that are still queued.
            "state": "running" if outlet.queue and outlet.status["state"] in ENDED else outlet.status["state"],
            "run": outlet.data.sequence or outlet.status.get("run"),
            "next": outlet.data.next,
            "next_event": outlet.events.next,
            "dropped": outlet.status.get("dropped", 0) + self._bad_requests,
            "refused": self._authenticator.refused if self._authenticator else 0,
        }
        heartbeat = Heartbeat(outlet.name, self.node, self.session, setup_format=wire.SETUP_FORMAT, **status)
        if self._transmit(Outgoing.of(heartbeat, Envelope(time=time.time(), history=self.history_port))):
            beats = math.floor(now / HEARTBEAT_INTERVAL - outlet.phase) + 1
            outlet.heartbeat_at = (beats + outlet.phase) * HEARTBEAT_INTERVAL

    def _flush(self, outlet: _CableTopics) -> None:
        while outlet.queue and not (outlet.wait_for and self.is_held(outlet.name)):
            message = outlet.queue[0]
            is_event = message.kind == "event"
            place = message.place
            if not is_event and message.lossless != outlet.lossless:
                self._set_lossless(outlet, message.lossless)
            if (is_event or outlet.is_wanted) and not self._transmit(message):
                return
            if message.kind == "raw" and self._subscriptions[batch.TOPIC] and not message.lossless:
                self._gather(message.head)
            outlet.queue.popleft()
            if not outlet.queue and outlet.status["state"] in ENDED:
                outlet.heartbeat_at = self._heartbeat_at = 0.0
            if place:
                (outlet.events if is_event else outlet.data).add(place, message.head, message.tail)
                if place.final:
                    self._set_lossless(outlet, False)

    def _gather(self, body: bytes) -> None:
        self._batch.append(body)
        self._batch_size += len(body)
        if self._batch_size >= batch.LARGEST:
            self.send_batch()

    def _set_lossless(self, outlet: _CableTopics, lossless: bool) -> None:
        # The choice is for the whole socket: a subscriber that once overflowed would miss lossless messages too.
        if outlet.lossless != lossless:
            outlet.lossless = lossless
            self._lossless = self._lossless + (1 if lossless else -1)
            self._out.setsockopt(zmq.XPUB_NODROP, self._lossless > 0)

    def _transmit(self, message: Outgoing) -> bool:
        try:
            send_now(self._out, wire.topic(message.kind, message.name), message.head + message.tail)
        except zmq.Again:
            self._blocked = True
            return False
        return True

    def _is_needed(self) -> bool:
        """Return whether something is unsent, or a subscriber has said that it still has to catch up."""
        return bool(self._waiting) or any(self._subscriptions[wire.topic("hold", name)] for name in self._outlets)

    def serve_until_done(self, at_least: float, idle: float, stop: threading.Event) -> None:
        """Stay after the data's end for subscribers that need us, unless they fetch nothing for `idle` seconds."""
        began = time.monotonic()
        while not stop.is_set():
            self.serve()
            now = time.monotonic()
            if now - max(began, self._last_asked) >= idle or (now - began >= at_least and not self._is_needed()):
                return
            wait(self.sockets, self.patience)

    def say_goodbye(self) -> None:
        """Announce that we stop, and give subscribers a moment to fetch what they lack."""
        for name, outlet in self._outlets.items():
            self.report(name, state="finished" if outlet.status["state"] == "finished" else "stopped")
        deadline = time.monotonic() + GOODBYE
        self.serve()
        while time.monotonic() < deadline and self._is_needed():
            wait(self.sockets, self.patience)
            self.serve()

    def close(self, flush_until: threading.Event | None = None) -> None:
        """Close, giving what is queued for slow subscribers half a second, or until `flush_until` is set."""
        self._side.close()
        self._out.close(linger=-1 if flush_until else 500)
        if self._authenticator:
            self._authenticator.socket.close(linger=0)
        ending = threading.Thread(target=self._context.term, daemon=True)
        ending.start()
        while ending.is_alive() and not (flush_until and flush_until.is_set()):
            ending.join(0.1)
