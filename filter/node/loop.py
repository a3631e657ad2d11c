"""The filter node: raw blocks in, estimates and events out."""

import logging
import threading
import time
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, field
from pathlib import Path

from ...config import Setup
from ...config.text import listed
from ...stream.messages import wire
from ...stream.messages.ordering import BEGINNING
from ...stream.messages.packets import BLOCKS_PER_SECOND, ENDED, Block, Cursor, Event, Gap, Heartbeat, Packet, Place
from ...stream.zeromq.endpoints import Endpoint
from ...stream.zeromq.history import Depth
from ...stream.zeromq.links import SILENCE
from ...stream.zeromq.polling import wait
from ...stream.zeromq.publisher import SETTLE, Binding, Outgoing, Publisher
from ...stream.zeromq.subscriber import READ_BELOW, Subscriber
from ..alarms.judge import Active, Judge, after
from .changes import gap_event
from .staff import Staff
from .worker import Duty, Estimated, Happened, Ready, Report

log = logging.getLogger(__name__)

SHARED_HISTORY, OWN_HISTORY = 8 << 20, 128 << 10  # bytes of estimates: of all cables, and more for each
REVIEW_INTERVAL = 0.25
SLOW_START = 4.0
CROWD = 32  # cables


@dataclass(frozen=True)
class FilterOptions:
    state_folder: Path | None = None
    wait_for: int | None = None  # subscribers for whom estimates are held; by default one, in a lossless replay
    until_final: bool = False
    processes: int | None = None  # by default one for each core, if there are cables enough


@dataclass
class _Cable:
    judge: Judge  # of its silences; the worker judges the rest
    run: str | None = None
    rate: float | None = None
    t: float = 0.0
    source_has_ended: bool = False
    is_silent: bool = False
    is_finished: bool = False
    is_lossless: bool = False
    has_last_block: bool = False
    block_at: float | None = None
    tail: bytes = b""  # of its latest estimate
    alarms: Active = field(default_factory=dict)


class FilterNode:
    """The sockets are here, and the work on each cable is with the `Staff`."""

    def __init__(
        self,
        setups: Sequence[Setup],
        sources: Sequence[Endpoint],
        binding: Binding,
        options: FilterOptions,
        subscribe: Callable[..., Subscriber] = Subscriber,
    ) -> None:
        self._sources, self._keys, self._options, self._subscribe = sources, binding.access.keys, options, subscribe
        tables = {setup.name: wire.setup_map(setup) for setup in setups}
        history = max(setup.network.history for setup in setups)
        depth = Depth(int(history * BLOCKS_PER_SECOND), SHARED_HISTORY // len(setups) + OWN_HISTORY)
        self._out = Publisher("filter", [setup.name for setup in setups], binding, depth)
        self._cables = {setup.name: _Cable(Judge(setup)) for setup in setups}
        self._strangers: set[str] = set()
        for setup in setups:
            self._out.report(setup.name, setup=tables[setup.name])
            self._out.hold(setup.name, options.wait_for or 0)
        if sum(not setup.filter.surveys_may_wait for setup in setups) > CROWD:
            log.info("estimates run late while so many cables search at once; see surveys_may_wait under [filter]")
        folder = None if options.state_folder is None else str(options.state_folder)
        self._staff = Staff(setups, Duty(folder, self._out.history_port, len(setups)), options.processes)

    def run(self, stop: threading.Event) -> bool:
        """Returns whether every worker has ended; if not, the process must exit without waiting for them."""
        try:
            self._warm_up(stop)
            if not stop.is_set():
                self._estimate(stop)
            self._out.serve_until_done(0.0, float("inf"), stop)
        finally:
            reports, has_ended = self._staff.stop()
            self._publish(reports)
            self._out.say_goodbye()
            self._out.close(stop if self._is_over() and not stop.is_set() else None)
        return has_ended

    def _warm_up(self, stop: threading.Event) -> None:
        """Subscribing comes after this, so that a DAQ node that waits for us starts when we can keep up."""
        earliest, explain_at = time.monotonic() + SETTLE, time.monotonic() + SLOW_START
        while not stop.is_set() and (time.monotonic() < earliest or not self._staff.is_ready):
            if time.monotonic() > explain_at:
                explain_at = float("inf")
                log.info("preparing the kernels; the first start compiles them, which takes about half a minute")
            self._out.serve()
            wait([*self._out.sockets, *self._staff.sockets], min(self._staff.patience, 0.02))
            self._staff.reports()

    def _estimate(self, stop: threading.Event) -> None:
        blocks = self._subscribe(
            self._sources, ["event", "raw"], self._cables, self._keys, start_at=self._start_at, backlog=self._backlog
        )
        sources = ", ".join(map(str, self._sources))
        log.info("estimating %s from %s; publishing on %s", listed(self._cables), sources, self._out.endpoint)
        review_at = 0.0
        try:
            while not (stop.is_set() or self._is_over()):
                patience = min(self._out.patience, self._staff.patience)
                for packet in blocks.poll(patience, [*self._out.sockets, *self._staff.sockets]):
                    self._take(packet, blocks)
                for name in self._publish(self._staff.reports()):
                    blocks.rewind(name)
                if time.monotonic() >= review_at:
                    review_at = time.monotonic() + REVIEW_INTERVAL
                    self._review(blocks)
                self._out.serve()
                self._staff.pace()
        finally:
            blocks.close()

    def _is_over(self) -> bool:
        return self._options.until_final and all(cable.is_finished for cable in self._cables.values())

    def _start_at(self, name: str, lane: str) -> Cursor | None:
        return (self._staff.resumes_at.get(name) or BEGINNING) if lane == "raw" else None

    def _backlog(self, name: str) -> int:
        return self._staff.backlog[name] + self._out.backlog(name)

    def _take(self, packet: Packet, blocks: Subscriber) -> None:
        message, name = packet.message, packet.message.name
        cable = self._cables[name]
        if isinstance(message, Block):
            if message.run != cable.run:
                self._begin_run(message, packet.envelope.lossless, blocks)
            self._staff.put(message, packet)
            cable.block_at, cable.is_lossless = time.monotonic(), packet.envelope.lossless
            cable.has_last_block = message.final
        elif isinstance(message, Heartbeat) and message.node == "daq":
            cable.source_has_ended = message.state in ENDED
            self._out.report(name, truth=message.truth)
        elif isinstance(message, Event) and packet.envelope.node != "filter":
            self._out.announce(message, packet.envelope.run)
        elif isinstance(message, Gap) and message.lane == "raw" and message.run == cable.run and cable.rate:
            self._announce(gap_event(message, cable.rate), cable.run)

    def _begin_run(self, block: Block, lossless: bool, blocks: Subscriber) -> None:
        cable = self._cables[block.name]
        cable.run, cable.rate, cable.is_finished, cable.source_has_ended = block.run, block.rate, False, False
        if self._options.wait_for is None:
            self._out.hold(block.name, int(lossless))
        if self._out.is_held(block.name) and not self._out.subscribers("estimate", block.name):
            log.info("%s: keeping the estimates for a subscriber (--wait-for 0 runs without one)", block.name)
        self._review_cable(block.name, cable, blocks)

    def _publish(self, reports: Iterable[Report]) -> list[str]:
        """Returns the cables whose workers have started again, and need their blocks again."""
        restarted = []
        for report in reports:
            if isinstance(report, Estimated):
                name, cable = report.name, self._cables[report.name]
                cable.t, cable.tail = report.t, report.tail or cable.tail
                place = Place("estimate", report.run, report.seq, report.seq + 1, report.final)
                self._out.send_encoded(Outgoing(name, "estimate", report.head, cable.tail, place, report.lossless))
                if report.final and report.run == cable.run:
                    cable.is_finished = True
                    self._out.report(name, state="finished")
            elif isinstance(report, Happened):
                packet = wire.decode_stored(report.body)
                assert isinstance(packet.message, Event)
                if report.is_alarm:
                    self._sound(report.name, [packet.message])
                else:
                    self._announce(packet.message, packet.envelope.run)
            elif isinstance(report, Ready):
                restarted.append(report.name)
                cable = self._cables[report.name]
                # As after a restart of the node, the new worker raises anew the alarms that still hold.
                cable.alarms = {key: alarm for key, alarm in cable.alarms.items() if alarm.kind == "no-data"}
                self._out.report(report.name, alarms=tuple(cable.alarms.values()))
                words = "the cable's worker process died, and has been started again"
                self._announce(Event(report.name, cable.t, "worker-restarted", words), cable.run)
        return restarted

    def _announce(self, event: Event, run: str | None) -> None:
        log.info("%s at %.1f s: %s", event.name, event.t, event.message)
        self._out.announce(event, run)

    def _sound(self, name: str, changes: Sequence[Event]) -> None:
        """Publish changes of the alarms. Heartbeats list the active ones, for whoever comes later."""
        cable = self._cables[name]
        for event in changes:
            cable.alarms = after(cable.alarms, event, time.time())
            self._announce(event, cable.run)
            self._out.report(name, alarms=tuple(cable.alarms.values()))

    def _review(self, blocks: Subscriber) -> None:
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
        self._sound(name, cable.judge.take_silence(time.monotonic() - cable.block_at, cable.t))
        is_running = cable.run and not (is_silent or cable.source_has_ended)
        self._out.report(
            name,
            state="finished" if cable.is_finished else "running" if is_running else "waiting",
            rate=cable.rate,
            lag=self._staff.backlog[name] / BLOCKS_PER_SECOND + behind / (cable.rate or float("inf")),
            upstream=upstream and str(upstream),
            upstream_silence=silence,
            dropped=blocks.dropped,
        )
