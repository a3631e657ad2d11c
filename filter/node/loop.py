"""The filter node: raw blocks in, estimates and events out, in one loop that never waits for a computation."""

import concurrent.futures
import logging
import math
import threading
import time
from collections.abc import Iterable, Mapping, Sequence
from concurrent.futures import Future, ThreadPoolExecutor
from contextlib import closing
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import Any

from ...config import Setup, UserError
from ...config.garbage import collected_by_the_clock
from ...config.text import listed
from ...stream.messages import wire
from ...stream.messages.packets import BLOCKS_PER_SECOND, ENDED, Block, Cursor, Event, Gap, Heartbeat, Packet
from ...stream.messages.sequencer import BEGINNING
from ...stream.zeromq.endpoints import Endpoint
from ...stream.zeromq.history import Depth
from ...stream.zeromq.publisher import SETTLE, Binding, Publisher
from ...stream.zeromq.subscriber import Subscriber
from ...stream.zeromq.wakeup import wait
from ..modal.track.bank import FilterBank
from .live import COMPILING, SLOW_START, LiveEstimator
from .pool import Pool, size_for
from .pooled_estimator import PooledEstimator
from .saver import Saver
from .zeromq_cable import PublishedCable

log = logging.getLogger(__name__)

SHARED_HISTORY = 8 << 20  # bytes of estimates, of all cables
OWN_HISTORY = 128 << 10  # and more for each
REVIEW_INTERVAL = 0.25  # seconds
# A larger bridge is reviewed in parts, so that its blocks are not held up; but each cable once between two heartbeats.
REVIEWED_AT_ONCE = 64
MOST_REVIEW_PARTS = 4
BATCH = 8  # cables; from 6 to 16 were about as quick in `taut benchmark live`, and all at once was slower
CATCH_UP = 0.01  # seconds of work on waiting blocks between two looks at the sockets, which can take a tenth of that
START_POLL = 0.02  # seconds between two looks at whether the start is done
SAVE_WITHIN = 3.0  # seconds at a stop
SAVE_EACH_WITHIN = 0.005  # and more for each cable


@dataclass(frozen=True)
class FilterOptions:
    state_folders: Mapping[str, Path] | None = None  # by cable
    wait_for: int | None = None  # subscribers for whom estimates are held; by default one, in a lossless replay
    until_final: bool = False
    processes: int | None = None  # of the pool
    are_default_folders: bool = False  # that of a device's cable is then for its measurements alone


class FilterNode:
    def __init__(
        self, setups: Sequence[Setup], sources: Sequence[Endpoint], binding: Binding, options: FilterOptions
    ) -> None:
        self._setups, self._sources, self._keys, self._options = setups, sources, binding.access.keys, options
        tables = {setup.name: wire.setup_map(setup) for setup in setups}
        history = max(setup.network.history for setup in setups)
        depth = Depth(int(history * BLOCKS_PER_SECOND), SHARED_HISTORY // len(setups) + OWN_HISTORY)
        self._out = Publisher("filter", list(tables), binding, depth)
        for name, table in tables.items():
            self._out.report(name, setup=table)
            self._out.hold(name, options.wait_for or 0)
        self._disk = ThreadPoolExecutor(1)  # loads the kernels and the saved states, and then writes the states
        self._pool: Pool | None = None
        self._cables: dict[str, PublishedCable] = {}
        self._due: dict[PublishedCable, None] = {}  # those with blocks to filter
        self._unknown_names: set[str] = set()
        self._reviews = 0

    def run(self, stop: threading.Event) -> bool:
        """Serve until stopped. Return whether all work has ended; if not, the process must exit without waiting."""
        try:
            if pool := self._start(stop):
                self._estimate(pool, stop)
            self._out.serve_until_done(0.0, float("inf"), stop)
        finally:
            has_ended = self._pool is not None and self._pool.close()
            for cable in self._cables.values():
                cable.save()
            saved = self._disk.submit(lambda: None)
            self._disk.shutdown(wait=False)
            concurrent.futures.wait([saved], SAVE_WITHIN + SAVE_EACH_WITHIN * len(self._cables) if self._cables else 0)
            self._out.say_goodbye()
            self._out.close(stop if self._is_over() and not stop.is_set() else None)
        return has_ended and saved.done()

    def _start(self, stop: threading.Event) -> Pool | None:
        """Load all before subscribing, so that a DAQ node that waits for us starts when we can keep up."""
        began = time.monotonic()
        loaded = self._disk.submit(lambda: [self._load(setup) for setup in self._setups])
        if not self._serve_until([loaded], stop):
            return None
        size = size_for(len(self._setups), self._options.processes)
        pool = self._pool = Pool(size, partial(_load_kernels, self._setups[0]))
        restored = self._disk.submit(lambda: self._restore(loaded.result(), pool))
        if not self._serve_until([restored, *pool.prepared], stop, earliest=began + SETTLE):
            return None
        self._cables = {cable.name: cable for cable in restored.result()}
        for cable in self._cables.values():
            cable.begin()
        return pool

    def _serve_until(self, tasks: Sequence[Future[Any]], stop: threading.Event, earliest: float = 0.0) -> bool:
        """Serve until the tasks are done. Return False if told to stop, and raise what the first task raised."""
        explain_at = time.monotonic() + SLOW_START
        while not stop.is_set() and (time.monotonic() < earliest or not all(task.done() for task in tasks)):
            if time.monotonic() > explain_at and self._pool is None:
                explain_at = float("inf")
                log.info(COMPILING)
            self._out.serve()
            wait(self._out.sockets, START_POLL)
        return not stop.is_set() and bool(tasks[0].result())

    def _load(self, setup: Setup) -> LiveEstimator:
        try:
            return LiveEstimator(setup, self._out.history_port, identifies_inline=False)
        except UserError as error:
            raise UserError(f"{setup.name}: {error}" if len(self._setups) > 1 else error) from None

    def _restore(self, loaded: Sequence[LiveEstimator], pool: Pool) -> list[PublishedCable]:
        bank = FilterBank(len(loaded))
        return [self._cable(PooledEstimator(live, pool, (bank, number))) for number, live in enumerate(loaded)]

    def _cable(self, estimator: PooledEstimator) -> PublishedCable:
        live = estimator.live
        folder = (self._options.state_folders or {}).get(live.setup.name)
        saver = folder and Saver(folder, live.setup, len(self._setups), self._disk)
        saves_only_measured = self._options.are_default_folders and live.setup.daq.is_device
        return PublishedCable(live.setup, estimator, self._out, saver, saves_only_measured)

    def _estimate(self, pool: Pool, stop: threading.Event) -> None:
        out, cables = self._out, self._cables
        source = Subscriber(
            self._sources, ["event", "raw"], cables, self._keys, start_at=self._start_at, backlog=self._backlog
        )
        addresses = ", ".join(map(str, self._sources))
        log.info("estimating %s from %s; publishing on %s", listed(cables), addresses, out.endpoint)
        sockets = [*out.sockets, pool.socket]
        review_at = 0.0
        may_go_on = False
        with closing(source), collected_by_the_clock() as collect_garbage:
            while not (stop.is_set() or self._is_over()):
                self._take(source.poll(0.0 if may_go_on else out.patience, sockets), source)
                may_go_on = self._work(pool)
                if (now := time.monotonic()) >= review_at:
                    review_at = now + REVIEW_INTERVAL
                    self._review(source, pool, now)
                    collect_garbage()
                out.serve()

    def _is_over(self) -> bool:
        is_finished = (cable.is_finished for cable in self._cables.values())
        return self._options.until_final and bool(self._cables) and all(is_finished)

    def _start_at(self, name: str, lane: str) -> Cursor | None:
        return (self._cables[name].subscribes_at or BEGINNING) if lane == "raw" else None

    def _backlog(self, name: str) -> int:
        return self._cables[name].backlog()

    def _take(self, packets: Iterable[Packet], source: Subscriber) -> None:
        now = time.monotonic()
        for packet in packets:
            message, envelope = packet.message, packet.envelope
            cable = self._cables[message.name]
            if isinstance(message, Block):
                if message.run != cable.run:
                    self._hold_if_lossless(cable.name, envelope.lossless)
                    cable.open_run(message, envelope)
                    cable.review(source, now)
                cable.put(message, envelope, now)
                self._due[cable] = None
            elif isinstance(message, Heartbeat) and message.node == "daq":
                cable.source_has_ended = message.state in ENDED
                self._out.report(cable.name, truth=message.truth)
            elif isinstance(message, Event) and envelope.node != "filter":
                self._out.announce(message, envelope.run)
            elif isinstance(message, Gap) and message.lane == "raw" and message.run == cable.run and cable.rate:
                cable.take_gap(message, cable.rate)

    def _hold_if_lossless(self, name: str, is_lossless: bool) -> None:
        if self._options.wait_for is None:
            self._out.hold(name, int(is_lossless))
        if self._out.is_held(name) and not self._out.subscribers("estimate", name):
            log.info("%s: keeping the estimates for a subscriber (--wait-for 0 runs without one)", name)

    def _work(self, pool: Pool) -> bool:
        """Filter for a moment, and return whether more could be done at once."""
        until = time.monotonic() + CATCH_UP
        while True:
            has_filtered = self._filter_due()
            may_go_on = (pool.serve() or has_filtered) and bool(self._due)
            if not may_go_on or time.monotonic() >= until:
                return may_go_on

    def _filter_due(self) -> bool:
        """Filter one hop of each cable that has one, and return whether any had.

        The bank filters them all in one call, as soon as the first estimate is read. Each later stage is done for a
        batch before the next, which keeps both code and data in the processor's cache.
        """
        due = list(self._due)
        stepped = [(cable, outputs) for cable in due if (outputs := cable.estimator.step()) is not None]
        for at in range(0, len(stepped), BATCH):
            estimated = [(cable, cable.read(outputs)) for cable, outputs in stepped[at : at + BATCH]]
            for message in [message for cable, outputs in estimated for message in cable.encode(outputs)]:
                self._out.send_encoded(message)
        self._due = {cable: None for cable in due if cable.estimator.blocks}
        return bool(stepped)

    def _review(self, source: Subscriber, pool: Pool, now: float) -> None:
        cables = list(self._cables.values())
        for cable in cables if pool.restart_if_broken() else ():
            cable.tell("worker-restarted", "a worker process died, and has been started again")
        parts = min(math.ceil(len(cables) / REVIEWED_AT_ONCE), MOST_REVIEW_PARTS)
        self._reviews = self._reviews + 1
        for cable in cables[self._reviews % parts :: parts]:
            cable.review(source, now)
        if (unknown := source.other_names - self._unknown_names) and not all(cable.run for cable in cables):
            for name in unknown:
                log.warning('"%s" is being published, but no setup here has that name', name)
                self._unknown_names.add(name)


def _load_kernels(setup: Setup) -> None:
    LiveEstimator(setup)
