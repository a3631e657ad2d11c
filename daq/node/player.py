"""One source's share of the DAQ node: its blocks go out on time, to each of its cables."""

import logging
import math
import time
from collections.abc import Callable
from dataclasses import dataclass

from ...config.text import listed
from ...stream.messages.estimate import Notice, amended
from ...stream.messages.packets import Block, Envelope, Event
from ...stream.zeromq.endpoints import Endpoint
from ...stream.zeromq.publisher import Publisher
from ..source import rate_sd_of
from .blocks import Cutter, Item, SourceReader
from .feeds import Feed

log = logging.getLogger(__name__)

BURST = 64  # blocks in one turn of the node's loop, so that requests are answered while we make up for a pause
TRUTH_EVERY = 0.25  # seconds; heartbeats carry it and the temperature, and they go once a second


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


class Player:
    """`wake` is called, on another thread, when there may be more to publish."""

    def __init__(self, feed: Feed, run: str, out: Publisher, playback: Playback, wake: Callable[[], None]) -> None:
        self.source = source = feed.source
        self._feed, self._run, self._out, self._playback = feed, run, out, playback
        self._taps = [(tap.setup.name, tap.setup.channel_names, tap.columns) for tap in feed.taps]
        self.names = [tap.setup.name for tap in feed.taps]
        limit = None if playback.seconds is None else max(round(playback.seconds * source.rate), 1)
        cutter = Cutter(self.names[0], run, source.rate, feed.channels, limit, not source.has_clock)
        self.reader = SourceReader(source, cutter, wake, discard=source.has_clock and playback.wait_for > 0)
        self._truth = getattr(source, "truth", None)
        self._marks = playback.lossless, feed.is_simulated, feed.is_replayed, getattr(source, "origin", None)
        self._thermometers = [(tap.setup.name, tap.thermometer) for tap in feed.taps if tap.thermometer]
        self._next: Item | None = None
        self._began: float | None = None
        self._t, self._truth_at = 0.0, -math.inf
        self.due_at = 0.0  # by perf_counter; nothing is to be done before
        self.is_finished = False
        self.error: Exception | None = None

    @property
    def has_begun(self) -> bool:
        return self._began is not None

    def publish_due(self, at_most: int, now: float) -> float:
        """Publish what is due, and return when more will be, by perf_counter."""
        needed = self._playback.wait_for
        if self._began is None and (not needed or (self._out.is_settled and self._subscribers() >= needed)):
            self._began, self.reader.discard = now, False
            self._report("running")
            self._announce("started", f"run {self._run} has started")
        for _ in range(at_most):
            self._next = self._next or self.reader.take()
            if self._next is None:
                return math.inf
            item, read_at = self._next
            due = self._when(item)
            clock = time.perf_counter()
            if due > clock:
                return due
            self._next = None
            # A paced replay is labelled as a device would be: by when it was due, however late we are.
            late = clock - due if due else 0.0
            self._publish(item, read_at if self.source.has_clock else time.time() - late)
        return 0.0

    def stop(self) -> None:
        while self.source.has_clock and self.publish_due(BURST, time.perf_counter()) == 0:
            pass
        self._announce("stopped", f"stopped after {self._t:.6g} s")

    def _subscribers(self) -> int:
        return max(self._out.subscribers("raw", name) for name in self.names)

    def _when(self, item: Block | Notice | Exception) -> float:
        """Return when an item is due, or 0 for at once."""
        if self.source.has_clock or isinstance(item, Exception):
            return 0.0
        if self._began is None:
            return math.inf
        if self._playback.lossless:
            deserted = self._playback.wait_for and not self._subscribers()
            return math.inf if deserted or any(map(self._out.backlog, self.names)) else 0.0
        if isinstance(item, Notice):
            return 0.0
        # Every deadline is counted from the first sample, so lateness never adds up.
        self.due_at = self._began + (item.index + len(item.data)) / item.rate / self._playback.speed
        return self.due_at

    def _publish(self, item: Block | Notice | Exception, taken_at: float) -> None:
        if isinstance(item, Exception):
            self._announce("source-failed", str(item), quietly=True)
            self.error, self.is_finished = item, True
        elif isinstance(item, Notice):
            self._announce(item.code, item.message, item.channel)
        else:
            self._send(item, Envelope(None, None, None, None, taken_at, self._out.history_port, *self._marks))

    def _send(self, block: Block, envelope: Envelope) -> None:
        self._t = (block.index + len(block.data)) / block.rate
        if rate_sd := rate_sd_of(self.source):
            block = amended(block, rate_sd=rate_sd)
        if block.final:
            self._announce("finished", f"the record has ended after {self._t:.6g} s")
        if len(self._taps) == 1:
            self._out.send(block, envelope)
        else:
            for name, channels, columns in self._taps:
                data = block.data.take(columns, axis=1)
                self._out.send(amended(block, name=name, channels=channels, data=data), envelope)
        if self._t - self._truth_at >= TRUTH_EVERY:
            self._truth_at = self._t
            if self._truth:
                self._out.report(block.name, truth=self._truth(self._t))
            for name, thermometer in self._thermometers:
                self._out.report(name, temperature=thermometer.at(self._t))
        if block.final:
            self.is_finished = True
            self._report("finished")

    def _report(self, state: str) -> None:
        for name in self.names:
            self._out.report(name, state=state)

    def _announce(self, code: str, message: str, channel: str | None = None, quietly: bool = False) -> None:
        """Publish an event. One on a single channel goes to its cable alone, under the channel's name there."""
        told: dict[str, dict[str, str]] = {
            name: {"channel": own}
            for name, channels, columns in (self._taps if channel else ())
            for own, column in zip(channels, columns, strict=True)
            if self._feed.channels[column] == channel
        } or {name: {"channel": channel} if channel else {} for name in self.names}
        if not quietly:
            log.info("%s: %s", listed(told), message)
        for name, detail in told.items():
            self._out.announce(Event(name, self._t, code, message, detail), self._run)
