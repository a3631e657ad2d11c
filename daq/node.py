"""The DAQ node: a source's samples go out as numbered blocks, on time."""

import logging
import math
import threading
import time
from dataclasses import dataclass

from ..config import Setup, UserError
from ..stream.endpoints import Endpoint
from ..stream.estimate import Estimate, Notice
from ..stream.history import Depth
from ..stream.messages import Block, Envelope, Event, block_size
from ..stream.polling import Bell, wait
from ..stream.publisher import Binding, Publisher, new_id
from ..stream.subscriber import Subscriber
from ..stream.wire import setup_map
from .blocks import Cutter, Item, Reader
from .source import Source

log = logging.getLogger(__name__)

BURST = 64  # blocks in one turn of the loop, so that requests are answered while we make up for a pause
IDLE_AT_END = 30.0


@dataclass(frozen=True)
class Playback:
    """How a run is played."""

    speed: float = 1.0  # infinite: as fast as subscribers take it, with nothing dropped
    wait_for: int = 0
    seconds: float | None = None
    stay: bool = False  # after the end, serve the history until told to stop
    estimates: Endpoint | None = None  # for a drive that follows the modes

    @property
    def lossless(self) -> bool:
        return math.isinf(self.speed)


class DaqNode:
    """Publishes one run of one source. The caller closes the source."""

    def __init__(self, setup: Setup, source: Source, binding: Binding, playback: Playback) -> None:
        if source.has_clock and playback.speed != 1:
            raise UserError("a device runs in real time; a speed is only for replay and the simulator")
        self._name, self._source, self._playback, self._run = setup.name, source, playback, new_id()
        tables = setup_map(setup)
        depth = Depth(math.ceil(setup.network.history * source.rate / block_size(source.rate)), 1 << 40)
        self._out = Publisher("daq", [self._name], binding, depth)
        self._out.report(self._name, state="waiting", run=self._run, rate=source.rate, setup=tables)
        self._hear = getattr(source, "hear", None)
        self._estimates = None
        if self._hear and playback.estimates:
            self._estimates = Subscriber(
                [playback.estimates], ["estimate"], [self._name], binding.access.keys, newest=True
            )
        self._bell = Bell()
        limit = None if playback.seconds is None else max(round(playback.seconds * source.rate), 1)
        cutter = Cutter(self._name, self._run, source.rate, setup.channel_names, limit, not source.has_clock)
        self._reader = Reader(source, cutter, self._bell.ring, discard=source.has_clock and playback.wait_for > 0)
        self._next: Item | None = None
        self._began: float | None = None
        self._t = 0.0
        self._truth_at = -math.inf
        self._finished = False

    def run(self, stop: threading.Event) -> None:
        """Returns at the end of the record, or when `stop` is set."""
        waiting = f"; waiting for {self._playback.wait_for} subscriber(s)" if self._playback.wait_for else ""
        log.info("publishing %s at %g Hz on %s%s", self._name, self._source.rate, self._out.endpoint, waiting)
        try:
            while not (stop.is_set() or self._finished):
                self._turn()
            if self._finished:
                self._source.close()  # the shaker must not run on while we wait for subscribers
                idle = math.inf if self._playback.lossless or self._playback.stay else IDLE_AT_END
                self._out.serve_until_done(math.inf if self._playback.stay else 1.0, idle, stop)
            else:
                self._stop()
        finally:
            self._reader.stop()
            if stop.is_set() or not self._finished:
                self._source.close()
                self._out.say_goodbye()
            self._out.close(stop if self._playback.lossless and self._finished else None)
            self._bell.close()
            if self._estimates:
                self._estimates.close()

    def _turn(self) -> None:
        self._out.serve()
        self._bell.silence()
        self._begin_if_ready()
        timeout = min(self._publish_due(), self._out.patience)
        sockets = [*self._out.sockets, self._bell.fileno()]
        if self._estimates and self._hear:
            for packet in self._estimates.poll(timeout, sockets):
                if isinstance(packet.message, Estimate):
                    self._hear(packet.message)
        else:
            wait(sockets, timeout)

    def _begin_if_ready(self) -> None:
        needed = self._playback.wait_for
        if self._began is None and (
            not needed or (self._out.subscribers("raw", self._name) >= needed and self._out.is_settled)
        ):
            self._began, self._reader.discard = time.perf_counter(), False
            self._out.report(self._name, state="running")
            self._announce("started", f"run {self._run} has started")

    def _publish_due(self) -> float:
        """Returns the seconds until more is due."""
        for _ in range(BURST):
            self._next = self._next or self._reader.take()
            if self._next is None:
                return math.inf
            item, read_at = self._next
            if (early := self._time_until(item)) > 0:
                return early
            self._next = None
            self._publish(item, read_at if self._source.has_clock else time.time())
        return 0.0

    def _time_until(self, item: Block | Notice | Exception) -> float:
        if self._source.has_clock or isinstance(item, Exception):
            return 0.0
        if self._began is None:
            return math.inf
        if self._playback.lossless:
            deserted = self._playback.wait_for and not self._out.subscribers("raw", self._name)
            return math.inf if deserted or self._out.backlog(self._name) else 0.0
        if isinstance(item, Notice):
            return 0.0
        # Every deadline is counted from the first sample, so lateness never adds up.
        return self._began + (item.index + len(item.data)) / item.rate / self._playback.speed - time.perf_counter()

    def _publish(self, item: Block | Notice | Exception, taken_at: float) -> None:
        if isinstance(item, Exception):
            self._out.announce(Event(self._name, self._t, "source-failed", str(item)), self._run)
            raise item
        if isinstance(item, Notice):
            self._announce(item.code, item.message, item.channel)
            return
        self._t = (item.index + len(item.data)) / item.rate
        if item.final:
            self._announce("finished", f"the record has ended after {self._t:.6g} s")
        self._out.send(item, Envelope(time=taken_at, lossless=self._playback.lossless))
        if (truth := getattr(self._source, "truth", None)) and self._t - self._truth_at >= 0.25:
            self._truth_at = self._t
            self._out.report(self._name, truth=truth(self._t))
        if item.final:
            self._finished = True
            self._out.report(self._name, state="finished")

    def _stop(self) -> None:
        self._reader.stop()
        while self._source.has_clock and self._publish_due() == 0:
            pass
        self._announce("stopped", f"stopped after {self._t:.6g} s")

    def _announce(self, code: str, message: str, channel: str | None = None) -> None:
        log.info("%s: %s", self._name, message)
        self._out.announce(
            Event(self._name, self._t, code, message, {"channel": channel} if channel else {}), self._run
        )
