"""The filter node: raw blocks in, estimates and events out."""

import logging
import threading
import time
from collections import deque
from collections.abc import Sequence
from dataclasses import dataclass, field
from pathlib import Path

from ..config import Setup
from ..stream.endpoints import Endpoint
from ..stream.estimate import Estimate
from ..stream.history import Depth
from ..stream.links import SILENCE
from ..stream.messages import BLOCKS_PER_SECOND, ENDED, GAP_CAUSES, Alarm, Block, Cursor, Event, Gap, Heartbeat, Packet
from ..stream.polling import Bell, wait
from ..stream.publisher import SETTLE, Binding, Publisher
from ..stream.subscriber import READ_BELOW, Subscriber
from ..stream.tracks import BEGINNING
from ..stream.wire import setup_map
from .alarms import Judge
from .live import Output
from .worker import Worker

log = logging.getLogger(__name__)

HISTORY_BYTES = 32 << 20  # of estimates, shared between the cables
REVIEW_INTERVAL = 0.25
SLOW_START = 4.0


@dataclass(frozen=True)
class FilterOptions:
    state_folder: Path | None = None
    wait_for: int | None = None  # subscribers for whom estimates are held; by default one, in a lossless replay
    until_final: bool = False


@dataclass
class _Cable:
    worker: Worker
    judge: Judge
    run: str | None = None
    rate: float | None = None
    t: float = 0.0
    source_has_ended: bool = False
    is_silent: bool = False
    is_finished: bool = False
    is_lossless: bool = False
    has_last_block: bool = False
    block_at: float | None = None
    alarms: dict[tuple[str, str | None], Alarm] = field(default_factory=dict)  # by kind and channel


class FilterNode:
    def __init__(
        self, setups: Sequence[Setup], sources: Sequence[Endpoint], binding: Binding, options: FilterOptions
    ) -> None:
        self._sources, self._keys, self._options = sources, binding.access.keys, options
        tables = {setup.name: setup_map(setup) for setup in setups}
        history = max(setup.network.history for setup in setups)
        depth = Depth(int(history * BLOCKS_PER_SECOND), HISTORY_BYTES // len(setups))
        self._out = Publisher("filter", [setup.name for setup in setups], binding, depth)
        self._bell = Bell()
        self._outputs: deque[Output] = deque()
        self._cables = {
            setup.name: _Cable(Worker(setup, options.state_folder, self._deliver), Judge(setup)) for setup in setups
        }
        self._strangers: set[str] = set()
        for setup in setups:
            self._out.report(setup.name, setup=tables[setup.name])
            self._out.hold(setup.name, options.wait_for or 0)

    def run(self, stop: threading.Event) -> bool:
        """Returns whether every worker has ended; if not, the process must exit without waiting for them."""
        try:
            self._warm_up(stop)
            if not stop.is_set():
                self._estimate(stop)
            self._out.serve_until_done(0.0, float("inf"), stop)
        finally:
            for cable in self._cables.values():
                cable.worker.stop()
            deadline = time.monotonic() + 3.0
            ended = [cable.worker.join(deadline if cable.worker.is_ready else 0) for cable in self._cables.values()]
            self._publish_outputs()
            self._out.say_goodbye()
            self._out.close(stop if self._is_over() and not stop.is_set() else None)
            self._bell.close()
        return all(ended)

    def _warm_up(self, stop: threading.Event) -> None:
        """Subscribing comes after this, so that a DAQ node that waits for us starts when we can keep up."""
        earliest, explain_at = time.monotonic() + SETTLE, time.monotonic() + SLOW_START
        while not stop.is_set() and (
            time.monotonic() < earliest or not all(cable.worker.is_ready for cable in self._cables.values())
        ):
            self._check_workers()
            if time.monotonic() > explain_at:
                explain_at = float("inf")
                log.info("preparing the kernels; the first start compiles them, which takes about half a minute")
            self._out.serve()
            wait(self._out.sockets, 0.02)

    def _estimate(self, stop: threading.Event) -> None:
        blocks = Subscriber(
            self._sources, ["event", "raw"], self._cables, self._keys, start_at=self._start_at, backlog=self._backlog
        )
        sources = ", ".join(map(str, self._sources))
        log.info("estimating %s from %s; publishing on %s", ", ".join(self._cables), sources, self._out.endpoint)
        review_at = 0.0
        try:
            while not (stop.is_set() or self._is_over()):
                for packet in blocks.poll(self._out.patience, [*self._out.sockets, self._bell.fileno()]):
                    self._take(packet, blocks)
                self._publish_outputs()
                if time.monotonic() >= review_at:
                    review_at = time.monotonic() + REVIEW_INTERVAL
                    self._review(blocks)
                self._out.serve()
        finally:
            blocks.close()

    def _is_over(self) -> bool:
        return self._options.until_final and all(cable.is_finished for cable in self._cables.values())

    def _start_at(self, name: str, lane: str) -> Cursor | None:
        return (self._cables[name].worker.resumes_at or BEGINNING) if lane == "raw" else None

    def _backlog(self, name: str) -> int:
        return self._cables[name].worker.backlog + self._out.backlog(name)

    def _take(self, packet: Packet, blocks: Subscriber) -> None:
        message, name = packet.message, packet.message.name
        cable = self._cables[name]
        if isinstance(message, Block):
            if message.run != cable.run:
                self._begin_run(message, packet.envelope.lossless, blocks)
            cable.worker.put(message, packet.envelope)
            cable.block_at, cable.is_lossless = time.monotonic(), packet.envelope.lossless
            cable.has_last_block = message.final
            self._sound(name, cable.judge.take_block(message))
        elif isinstance(message, Heartbeat) and message.node == "daq":
            cable.source_has_ended = message.state in ENDED
            self._out.report(name, truth=message.truth)
        elif isinstance(message, Event) and packet.envelope.node != "filter":
            self._out.announce(message, packet.envelope.run)
        elif isinstance(message, Gap) and message.lane == "raw" and message.run == cable.run and cable.rate:
            lost = "later samples" if message.stop is None else f"{(message.stop - message.start) / cable.rate:.6g} s"
            words = f"{lost} missing: {GAP_CAUSES[message.cause]}"
            detail = {"start": message.start, "stop": message.stop, "cause": message.cause}
            self._announce(Event(name, message.start / cable.rate, "gap", words, detail), cable.run)

    def _begin_run(self, block: Block, lossless: bool, blocks: Subscriber) -> None:
        cable = self._cables[block.name]
        cable.run, cable.rate, cable.is_finished, cable.source_has_ended = block.run, block.rate, False, False
        if self._options.wait_for is None:
            self._out.hold(block.name, int(lossless))
        if self._out.is_held(block.name) and not self._out.subscribers("estimate", block.name):
            log.info("%s: keeping the estimates for a subscriber (--wait-for 0 runs without one)", block.name)
        self._review_cable(block.name, cable, blocks)

    def _deliver(self, output: Output) -> None:
        self._outputs.append(output)
        self._bell.ring()

    def _publish_outputs(self) -> None:
        self._bell.silence()
        for _ in range(len(self._outputs)):
            message, envelope = self._outputs.popleft()
            if isinstance(message, Estimate):
                cable = self._cables[message.name]
                self._sound(message.name, cable.judge.take_estimate(message))
                self._out.send(message, envelope)
                cable.t = message.t
                if message.final and envelope.run == cable.run:
                    cable.is_finished = True
                    self._out.report(message.name, state="finished")
            else:
                self._announce(message, envelope.run)

    def _announce(self, event: Event, run: str | None) -> None:
        log.info("%s at %.1f s: %s", event.name, event.t, event.message)
        self._out.announce(event, run)

    def _sound(self, name: str, changes: Sequence[Event]) -> None:
        """Publish changes of the alarms. Heartbeats list the active ones, for whoever comes later."""
        alarms = self._cables[name].alarms
        for event in changes:
            kind, channel = key = event.detail["kind"], event.detail["channel"]
            alarms.pop(key, None)
            if event.code != "alarm-cleared":
                alarms[key] = Alarm(kind, event.code, event.message.partition(": ")[2], time.time(), channel)
            self._announce(event, self._cables[name].run)
            self._out.report(name, alarms=tuple(alarms.values()))

    def _check_workers(self) -> None:
        for cable in self._cables.values():
            if cable.worker.error:
                raise cable.worker.error

    def _review(self, blocks: Subscriber) -> None:
        self._check_workers()
        for name, cable in self._cables.items():
            self._review_cable(name, cable, blocks)
        if not all(cable.run for cable in self._cables.values()):
            for name in blocks.other_names - self._strangers:
                log.warning('"%s" is being published, but no setup here has that name', name)
                self._strangers.add(name)

    def _review_cable(self, name: str, cable: _Cable, blocks: Subscriber) -> None:
        """Tell subscribers how things stand upstream."""
        upstream, silence, behind = blocks.source_of(name, "raw") or (None, 0.0, 0)
        is_silent = silence > SILENCE and not (cable.source_has_ended or cable.has_last_block)
        if is_silent != cable.is_silent:
            cable.is_silent = is_silent
            code, words = ("daq-silent", "has gone silent") if is_silent else ("daq-back", "is heard again")
            self._announce(Event(name, cable.t, code, f"the DAQ node at {upstream} {words}"), cable.run)
        # Samples are not missed after the end of a record, nor while it is we who hold them up.
        is_waited_for = cable.is_lossless and not (is_silent or cable.source_has_ended)
        is_held_up = is_waited_for or self._backlog(name) >= READ_BELOW
        if cable.block_at is None or cable.has_last_block or is_held_up:
            cable.block_at = time.monotonic()
        self._sound(name, cable.judge.take_silence(time.monotonic() - cable.block_at))
        is_running = cable.run and not (is_silent or cable.source_has_ended)
        self._out.report(
            name,
            state="finished" if cable.is_finished else "running" if is_running else "waiting",
            rate=cable.rate,
            lag=cable.worker.backlog / BLOCKS_PER_SECOND + behind / (cable.rate or float("inf")),
            upstream=upstream and str(upstream),
            upstream_silence=silence,
            dropped=blocks.dropped,
        )
