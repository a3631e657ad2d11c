"""Receiving from the hub, in the shape of the ZeroMQ subscriber."""

import asyncio
import contextlib
import logging
import threading
import time
from collections import deque
from collections.abc import Callable, Collection, Iterable
from dataclasses import dataclass, replace

from nats.aio.client import Client
from nats.aio.msg import Msg

from ..messages import wire
from ..messages.maps import BadMessage
from ..messages.packets import Cursor, Heartbeat, Packet, RecorderProgress
from ..zeromq.wakeup import Pollable, Wakeup, wait
from .address import DEFAULT_SITE, Hub
from .layout import Stream, live_subject
from .order import Order
from .reader import START, Delivery, StreamMark, StreamReader, streams_on
from .session import TIMEOUT, keep_connected, tasks

log = logging.getLogger(__name__)

DISCOVER_EVERY = 1.0
MAX_WAITING = 4096  # messages that have come and are not yet polled
AGE_STEP = 1.5  # seconds; where the estimates' age changes by more, a heartbeat says so first


@dataclass(eq=False)
class _Consumer:
    """One consumer's share of a stream. `name` is the cable's, if it is read for a recorder."""

    stream: Stream
    subject: str
    mark: StreamMark | None
    name: str | None = None
    is_behind: bool = True

    @property
    def lane(self) -> str:
        return f"nats/{self.stream.name}"


class HubSubscriber:
    """A thread receives, and `poll` decodes. With no site in the address, cables are named SITE/NAME.

    It begins now, or `rewound` seconds ago, or with `newest` at each cable's last message.
    With `start_at` it is a recorder's: it begins at the marks in the Progress that it gave out before.
    """

    def __init__(
        self,
        hub: Hub,
        kinds: Collection[str],
        names: Collection[str] | None = None,
        *,
        newest: bool = False,
        rewound: float = 0.0,
        start_at: Callable[[str, str], Cursor | None] | None = None,
    ) -> None:
        self._hub, self._kinds, self._names = hub, kinds, names
        self._newest, self._start_at = newest, start_at
        self._begin = None if newest else StreamMark(time.time_ns() - int(rewound * 1e9), 0)
        self._arrived: deque[tuple[_Consumer | str, Delivery]] = deque()  # a heartbeat has only a site
        self._found: deque[tuple[Stream, str, str]] = deque()  # subjects and cables, for `start_at` to be asked about
        self._known: set[tuple[Stream, str]] = set()
        self._feeds: dict[tuple[Stream, str], _Consumer] = {}
        self._streams: list[Stream] = []
        self._orders: dict[str, Order] = {}
        self._heartbeats: dict[str, Heartbeat] = {}
        self._ages: dict[str, float] = {}  # of each cable's newest estimate
        self._told_ages: dict[str, float] = {}
        self._wakeup = Wakeup()
        self._is_closed = False
        self._failure: BaseException | None = None
        self.dropped = 0
        self._thread = threading.Thread(target=self._receive, daemon=True)
        self._thread.start()

    def close(self) -> None:
        self._is_closed = True
        self._thread.join(3.0)
        self._wakeup.close()

    def is_behind(self) -> bool:
        return bool(self._arrived or self._found) or any(feed.is_behind for feed in list(self._feeds.values()))

    def is_complete(self, name: str) -> bool:
        """Return whether nothing more is on the server, nor awaited from its workers."""
        is_worked_on = any(s.writer == "filter" and self._local_name(s.site, name) for s in self._streams)
        order = self._orders.get(name)
        return not self.is_behind() and not (is_worked_on and order and order.awaits_estimates)

    def rewind(self, name: str) -> None:
        """Ask `start_at` again where this cable should begin."""
        self._orders.pop(name, None)
        for key in [key for key, feed in self._feeds.copy().items() if feed.name == name]:
            self._feeds.pop(key, None)
            self._found.append((*key, name))

    def poll(self, timeout: float, also: Iterable[Pollable] = ()) -> list[Packet]:
        if not self._arrived:
            wait([self._wakeup.fileno(), *also], timeout)
        self._wakeup.clear()
        if self._failure:
            raise self._failure
        while self._found and self._start_at:
            stream, subject, name = self._found[0]
            feed = _Consumer(stream, subject, START, name)
            if (cursor := self._start_at(name, feed.lane)) and cursor.sequence.isdecimal():
                feed.mark = StreamMark(int(cursor.sequence), cursor.next)
            self._feeds[stream, subject] = feed
            self._found.popleft()
        arrived = [self._arrived.popleft() for _ in range(len(self._arrived))]
        if self._newest:
            newest = {(feed, one.subject): one for feed, one in arrived}
            arrived = [(f, one) for f, one in arrived if one.kind != "estimate" or newest[f, one.subject] is one]
        ready = [packet for feed, delivery in arrived for packet in self._take(feed, delivery)]
        return ready + [note for order in self._orders.values() if self._start_at for note in order.progress()]

    def _take(self, feed: _Consumer | str, delivery: Delivery) -> list[Packet]:
        if isinstance(feed, _Consumer) and self._feeds.get((feed.stream, feed.subject)) is not feed:
            return []  # read before a rewind
        packet = self._decode(feed if isinstance(feed, str) else feed.stream.site, delivery.body)
        if not packet or (self._names and packet.message.name not in self._names):
            return []
        message, name = packet.message, packet.message.name
        if isinstance(feed, str):
            return [self._with_lag(message, packet)] if isinstance(message, Heartbeat) else []
        if name not in self._orders:
            self._orders[name] = Order(name, self._start_at)
        if self._start_at:
            return self._orders[name].take(packet, (feed.lane, Cursor(str(delivery.mark[0]), delivery.mark.seq)))
        ready = self._orders[name].take(packet) if packet.kind != "status" else []
        if ready and packet.kind == "estimate":
            self._ages[name] = delivery.sent_age
            if abs(delivery.sent_age - self._told_ages.get(name, 0.0)) > AGE_STEP:
                status = self._heartbeats.get(name) or Heartbeat(name, "filter", "unheard", "running")
                ready.insert(0, self._with_lag(status, wire.encode(status)))
        return ready

    def _with_lag(self, status: Heartbeat, packet: Packet) -> Packet:
        """Add a heartbeat's lag. A backlog arrives just as live values do, and must not pass for them."""
        if status.node != "filter":
            return packet
        age = self._ages.get(status.name, 0.0)
        self._heartbeats[status.name], self._told_ages[status.name] = status, age
        return wire.encode(replace(status, lag=age), packet.envelope) if age > status.lag else packet

    def _decode(self, site: str, body: bytes) -> Packet | None:
        try:
            packet = wire.decode_stored(body)
            if isinstance(packet.message, RecorderProgress):
                raise BadMessage("a note of progress belongs in a file")
        except BadMessage as error:
            self.dropped += 1
            if self.dropped & (self.dropped - 1) == 0:
                log.warning("dropped a message from %s: %s (%d so far)", self._hub, error, self.dropped)
            return None
        if prefix := self._prefix(site):
            return wire.encode(replace(packet.message, name=prefix + packet.message.name), packet.envelope)
        return packet

    def _prefix(self, site: str) -> str:
        return "" if self._hub.site or site == DEFAULT_SITE else f"{site}/"

    def _local_name(self, site: str, name: str) -> str | None:
        """Return what that site would call the cable."""
        return name.removeprefix(self._prefix(site)) if name.startswith(self._prefix(site)) else None

    # The rest runs on the receiving thread.

    def _receive(self) -> None:
        try:
            asyncio.run(keep_connected(self._hub, "subscriber", self._work, lambda: self._is_closed))
        except BaseException as error:
            self._failure = error

    async def _work(self, client: Client) -> None:
        if not self._start_at:
            await client.subscribe(live_subject(self._hub.site or "*"), cb=self._hear)
        reading: dict[_Consumer, asyncio.Task[None]] = {}
        async with tasks() as group:
            while True:
                await self._discover(client)
                for _ in range(10):
                    feeds = set(self._feeds.copy().values())
                    for feed in feeds - reading.keys():
                        reading[feed] = group.create_task(self._read(client, feed))
                    for feed in reading.keys() - feeds:
                        reading.pop(feed).cancel()
                    await asyncio.sleep(DISCOVER_EVERY / 10)

    async def _hear(self, message: Msg) -> None:
        if len(self._arrived) < MAX_WAITING:
            self._arrived.append((message.subject.split(".")[1], Delivery(message.subject, message.data, START, 0, 0)))
            self._wakeup.set()

    async def _discover(self, client: Client) -> None:
        self._streams = [stream for stream in await streams_on(client) if self._hub.site in (None, stream.site)]
        for key in [key for key in self._feeds.copy() if key[0] not in self._streams]:
            self._feeds.pop(key, None)  # a site that was deleted must not hold up the others
        self._known = {known for known in self._known if known[0] in self._streams}
        for stream in self._streams:
            if self._start_at:
                await self._discover_cables(client, stream)
                continue
            names = [local for name in self._names or () if (local := self._local_name(stream.site, name))]
            subjects = [stream.subject(kind, n) for kind in self._kinds for n in (names if self._names else [None])]
            for subject in subjects:
                self._feeds.setdefault((stream, subject), _Consumer(stream, subject, self._begin))
        if self._begin and not self._streams:
            self._begin = START  # whatever comes is new, however the server's clock is set

    async def _discover_cables(self, client: Client, stream: Stream) -> None:
        js = client.jetstream(timeout=TIMEOUT)
        for subject in await stream.subjects(js):
            cable = subject.rpartition(".")[2]
            last = None if (stream, cable) in self._known else await stream.last(js, subject)
            if last and (packet := self._decode(stream.site, last.data or b"")):
                self._known.add((stream, cable))
                if not self._names or packet.message.name in self._names:
                    self._found.append((stream, stream.subject().removesuffix("*") + cable, packet.message.name))
                    self._wakeup.set()

    async def _read(self, client: Client, feed: _Consumer) -> None:
        reader = StreamReader(client, feed.stream, feed.subject, feed.mark)
        count = 0
        async with contextlib.aclosing(reader.batches()) as batches:
            async for batch in batches:
                for delivery in batch:
                    count += 1
                    # Our clock is trusted only for what has had to wait on the server.
                    has_waited = count <= (reader.waiting_at_start or 0) or delivery.pending > MAX_WAITING
                    self._arrived.append((feed, replace(delivery, sent_age=delivery.age) if has_waited else delivery))
                    feed.mark = delivery.mark
                feed.is_behind = bool(batch and batch[-1].pending)
                self._wakeup.set()
                while len(self._arrived) > MAX_WAITING:
                    await asyncio.sleep(0.02)
