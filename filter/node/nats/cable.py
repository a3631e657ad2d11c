"""One cable at a worker: blocks from the site's stream in, estimates and events into the workers' stream."""

import asyncio
import contextlib
import logging
import time
from collections import Counter, deque
from concurrent.futures import Executor, Future
from dataclasses import replace
from pathlib import Path
from typing import NamedTuple

from nats.aio.client import Client
from nats.js.object_store import ObjectStore

from ....config import Setup
from ....stream.filenames import slug
from ....stream.messages import wire
from ....stream.messages.alarms import AlarmChange
from ....stream.messages.estimate import Estimate
from ....stream.messages.maps import BadMessage
from ....stream.messages.packets import Block, Cursor, Envelope, Event, Gap, Heartbeat, Packet
from ....stream.nats.layout import Stream
from ....stream.nats.order import Order
from ....stream.nats.reader import START, Delivery, StreamMark, StreamReader
from ....stream.nats.session import TIMEOUT
from ....stream.zeromq.links import SILENCE
from ....stream.zeromq.publisher import new_id
from ...alarms.judge import Judge
from ..checkpoint import Checkpoint
from ..handler import CableHandler
from ..live import LiveEstimator
from ..saver import FIRST_SAVE, LAST_SAVE
from .outlet import Origin, Outlet, read_state

log = logging.getLogger(__name__)


class _Result(NamedTuple):
    message: Estimate | Event
    envelope: Envelope
    origin: Origin | None
    sampled_at: float  # on the monotonic clock


class HubCable(CableHandler):
    """The handler of a cable at a worker.

    It outlasts a connection, so that a broken link costs neither a search nor the alarms' memory.
    """

    def __init__(self, setup: Setup, site: str, threads: Executor) -> None:
        super().__init__(setup)
        self._setup, self._site, self._threads = setup, site, threads
        self._checkpoint = Checkpoint(Path(), setup)  # only to pack and unpack
        self._status = Heartbeat(
            setup.name, "filter", new_id(), "starting", setup=wire.setup_map(setup), setup_format=wire.SETUP_FORMAT
        )
        self._live: LiveEstimator | None = None
        self._order = Order(setup.name)
        self._mark = START
        self._results: deque[_Result] = deque()
        self._job: Future[None] | None = None
        self._stored = Origin(START)  # of the last estimate that the server is known to have had
        self._interval, self._save_at, self._saved_mark = FIRST_SAVE, 0.0, START
        self._saved_alarms = self.judge.active

    def heartbeat(self) -> Packet:
        silence = self._silence()
        is_running = self.heard_at is not None and silence <= SILENCE
        state = self.state(is_running) if self._live or self.is_finished else "starting"
        status = replace(
            self._status, state=state, run=self.run, rate=self.rate, upstream_silence=silence, alarms=self.judge.active
        )
        return wire.encode(status, Envelope(time=time.time()))

    def _silence(self) -> float:
        return 0.0 if self.heard_at is None or self.is_finished else time.monotonic() - self.heard_at

    async def serve(self, client: Client, states: ObjectStore) -> None:
        js = client.jetstream(timeout=TIMEOUT)
        source = Stream(self._site, "uplink")
        outlets = {kind: Outlet(js, Stream(self._site, "filter"), kind, self.name) for kind in ("estimate", "event")}
        await self._finish_job()
        for outlet in outlets.values():
            await outlet.look()
        if self._live is None or outlets["estimate"].origin < self._stored:  # the server has lost some, so go back
            await self._resume(states, outlets["estimate"].origin)
        await self._store_results(outlets)
        subject = source.subject("raw", self.name)
        if self._mark == START and not await source.last(js, subject):
            log.info("%s: the site %s has sent no samples yet; does its uplink have --raw?", self.name, self._site)
        reader = StreamReader(client, source, subject, self._mark)
        async with contextlib.aclosing(reader.batches()) as batches:
            async for batch in batches:
                if batch:
                    self._job = self._threads.submit(self._take_all, batch)
                    await self._finish_job()
                    self.heard_at = time.monotonic()
                    self.is_finished = False
                has_ended = (cursor := self._order.cursors.get("raw")) is not None and cursor.ended
                self.judge_silence(0.0 if has_ended else self._silence())
                await self._store_results(outlets)
                is_due = self._mark != self._saved_mark and (has_ended or time.monotonic() >= self._save_at)
                if is_due or self.judge.active != self._saved_alarms:
                    await self._save(states)
                self.is_finished = has_ended and not (batch and batch[-1].pending)

    async def _finish_job(self) -> None:
        """Wait for the job under way, which may be of an earlier connection, as a thread cannot be stopped."""
        if self._job:
            await asyncio.shield(asyncio.wrap_future(self._job))
            self._job = None

    async def _resume(self, states: ObjectStore, last_stored: Origin) -> None:
        loop = asyncio.get_running_loop()
        self._live = None
        live = await loop.run_in_executor(self._threads, LiveEstimator, self._setup)
        self._results.clear()
        self._order = Order(self.name)
        self._mark = last_stored.mark
        self._stored = last_stored
        try:
            if packed := await read_state(states, self.name):
                saved = self._checkpoint.unpack(packed)
                if saved["live"]:
                    await loop.run_in_executor(self._threads, live.restore, saved["live"])
                if "alarms" in saved:
                    self.judge = Judge(self._setup)
                    self.judge.restore(saved["alarms"])
                self._mark = StreamMark(*saved["mark"])
                self.resumes_at = live.cursor
                self._order.cursors = {lane: Cursor(*cursor) for lane, cursor in saved["cursors"].items()}
        except (ValueError, KeyError, TypeError) as error:
            log.info("%s: not resuming from the saved state: %s", self.name, error)
        self.run = None  # so that the next block is held against the saved state
        self._live, self.heard_at = live, None if self._mark == START else time.monotonic()
        await self._save(states)  # so that whoever follows us begins where we did

    async def _save(self, states: ObjectStore) -> None:
        """Save the state, which is allowed only when every result up to the mark is stored."""
        assert self._live and not self._results
        cursors = {lane: (at.sequence, at.next, at.ended) for lane, at in self._order.cursors.items()}
        state = {"mark": tuple(self._mark), "cursors": cursors, "live": self._live.save(), "alarms": self.judge.save()}
        await states.put(slug(self.name), self._checkpoint.pack(state))
        self._saved_mark, self._saved_alarms = self._mark, self.judge.active
        self._save_at, self._interval = time.monotonic() + self._interval, min(2 * self._interval, LAST_SAVE)

    def _take_all(self, batch: list[Delivery]) -> None:
        for delivery in batch:
            first = len(self._results)
            try:
                packet = wire.decode_stored(delivery.body)
                if not isinstance(packet.message, Block) or packet.message.name != self.name:
                    raise BadMessage("not a block of this cable")
            except BadMessage:
                self._status = replace(self._status, dropped=self._status.dropped + 1)
            else:
                for ready in self._order.take(packet):
                    self._take(ready, packet.message.rate)
            self._label_results(first, delivery)
            self._mark = delivery.mark

    def _label_results(self, first: int, delivery: Delivery) -> None:
        numbers = Counter[type]()
        sampled_at = time.monotonic() - delivery.age
        for index in range(first, len(self._results)):
            result = self._results[index]
            origin = Origin(delivery.mark, numbers[type(result.message)])
            self._results[index] = result._replace(origin=origin, sampled_at=sampled_at)
            numbers[type(result.message)] += 1

    def _take(self, packet: Packet, rate: float) -> None:
        message = packet.message
        if isinstance(message, Gap) and message.stop is not None:
            self.take_gap(message, rate)
        elif isinstance(message, Block) and self._live:
            if (message.run, rate) != (self.run, self.rate):
                self.begin_run(message)
            self.take_block(message, time.monotonic())
            for estimate, envelope in self.judged(self._live.take(message, packet.envelope)):
                self._add(estimate, envelope)

    def announce(self, event: Event, run: str | None) -> None:
        self._add(event, Envelope(run))

    def announce_alarm(self, change: AlarmChange, run: str | None) -> None:
        self.judge.note(change, time.time())
        self.announce(change.event(self.name), run)

    def tell_resumed(self, words: str) -> None:
        """Log it and publish nothing, as a block must give the same results at every worker."""
        log.info("%s: %s", self.name, words)

    def _add(self, message: Estimate | Event, envelope: Envelope) -> None:
        self._results.append(_Result(message, envelope, None, time.monotonic()))

    async def _store_results(self, outlets: dict[str, Outlet]) -> None:
        while self._results:
            message, envelope, origin, sampled_at = self._results[0]
            age = time.monotonic() - sampled_at
            status = self._status
            if isinstance(message, Estimate):
                await outlets["estimate"].store(wire.encode(message, envelope), origin, age)
                self._stored = outlets["estimate"].origin
                self._status = replace(status, lag=age, next=(envelope.seq or 0) + 1)
            else:
                envelope = Envelope(envelope.run, status.next_event, "filter", status.session, time.time())
                if await outlets["event"].store(wire.encode(replace(message, source="filter"), envelope), origin, age):
                    log.info("%s at %.1f s: %s", self.name, message.t, message.message)
                    self._status = replace(status, next_event=status.next_event + 1)
            self._results.popleft()
