"""One cable at a ZeroMQ node: how its estimates, events and status are published, and when its state is saved."""

import logging
import time
from collections.abc import Iterable

from ...config import Setup
from ...stream.messages import wire
from ...stream.messages.alarms import AlarmChange
from ...stream.messages.estimate import Estimate, Mode
from ...stream.messages.packets import BLOCKS_PER_SECOND, Block, Envelope, Event, Place
from ...stream.messages.tails import EACH
from ...stream.zeromq.links import SILENCE
from ...stream.zeromq.publisher import Outgoing, Publisher
from ...stream.zeromq.subscriber import READ_BELOW, Subscriber
from ..alarms.judge import Judge
from ..alarms.memory import AlarmMemory
from .handler import CableHandler
from .live import Output
from .pooled_estimator import PooledEstimator
from .saver import Saver

log = logging.getLogger(__name__)

_COMPLAIN_EVERY = 60.0  # seconds


class PublishedCable(CableHandler):
    """The handler of a cable whose blocks come from a subscriber and whose results go to a publisher."""

    def __init__(
        self, setup: Setup, estimator: PooledEstimator, out: Publisher, saver: Saver | None, saves_only_measured: bool
    ) -> None:
        super().__init__(setup)
        self._saves_only_measured = saves_only_measured
        self._set_aside: tuple[Judge, Saver | None, AlarmMemory | None] | None = None
        self.estimator, self._out, self._saver = estimator, out, saver
        self._tails: list[tuple[tuple[Mode, ...], bytes]] = []  # the latest modes and their bytes, the last one first
        self.source_has_ended = False
        self._is_lossless = self._has_last_block = self._is_silent = False
        self._is_saved = True
        self._cannot_save = False
        self._may_complain_at = 0.0
        self._memory = saver and saver.memory_of(self.judge)
        if saver:
            saver.restore(estimator.live)
        self._recalled = self._memory and self._memory.restore()
        self.resumes_at = self.subscribes_at = estimator.live.cursor

    def begin(self) -> None:
        """Publish what the alarms remember. Call it on the node's own thread, before any block."""
        self._out.report(self.name, alarms=self.judge.active)
        if self._recalled:
            self.announce(self._recalled, None)

    def backlog(self) -> int:
        return len(self.estimator.blocks) + self._out.backlog(self.name)

    def open_run(self, block: Block, envelope: Envelope) -> None:
        """Prepare the estimator and the saver for a run whose first block this is."""
        self.source_has_ended = False
        self._is_lossless = envelope.lossless
        if self._saves_only_measured and (envelope.simulated or envelope.replayed) != (self._set_aside is not None):
            self._change_source()
        self.estimator.begin_run(block, envelope)
        if self._saver:
            self._saver.begin_run()
        self.begin_run(block)

    def _change_source(self) -> None:
        """Set the measured cable's state and alarms aside for a replay or a simulation, or take them up again."""
        if self._set_aside:
            self.judge, self._saver, self._memory = self._set_aside
            self._set_aside, self._is_saved = None, True
        else:
            self.save()
            self._set_aside = self.judge, self._saver, self._memory
            self.judge, self._saver, self._memory = Judge(self.estimator.live.setup), None, None
        self._out.report(self.name, alarms=self.judge.active)

    def put(self, block: Block, envelope: Envelope, now: float) -> None:
        """Queue a block for the estimator."""
        self.estimator.blocks.append((block, envelope))
        self._has_last_block = block.final
        self.take_block(block, now)

    def read(self, outputs: Iterable[Output]) -> list[Output]:
        """Make the estimate of a hop that has been filtered."""
        try:
            return list(outputs)
        except Exception:  # one cable's failure must not stop the others
            log.exception("%s: an estimate could not be made", self.name)
            return []

    def encode(self, outputs: Iterable[Output]) -> list[Outgoing]:
        """Return the estimates, ready to be sent. Events are published at once, as they go before their estimate."""
        encoded = []
        try:
            for estimate, envelope in self.judged(outputs):
                encoded.append(self._encode_estimate(estimate, envelope))
        except Exception:
            log.exception("%s: an estimate could not be published", self.name)
        return encoded

    def _encode_estimate(self, estimate: Estimate, envelope: Envelope) -> Outgoing:
        self._is_saved = False
        if estimate.final and envelope.run == self.run:
            self.is_finished = True
            self._out.report(self.name, state="finished")
            self.save()
        seq = envelope.seq or 0
        place = Place("estimate", envelope.run or "", seq, seq + 1, estimate.final)
        head = wire.head_of(estimate, envelope)
        tail = self._tail(estimate.modes)
        return Outgoing(self.name, "estimate", head, tail, place, envelope.lossless)

    def _tail(self, modes: tuple[Mode, ...]) -> bytes:
        for known, tail in self._tails:
            if known is modes:
                return tail
        self._tails = [(modes, wire.tail_of(modes)), *self._tails[:EACH]]
        return self._tails[0][1]

    def announce(self, event: Event, run: str | None) -> Envelope:
        log.info("%s at %.1f s: %s", self.name, event.t, event.message)
        return self._out.announce(event, run)

    def announce_alarm(self, change: AlarmChange, run: str | None) -> None:
        event = change.event(self.name)
        envelope = self.announce(event, run)
        self._out.report(self.name, alarms=self.judge.note(change, time.time()))  # for whoever subscribes later
        if self._memory:
            self._memory.add(event, envelope)
            self._memory.save()

    def save(self) -> None:
        """Save the state at once, when the run or the node ends."""
        if self._memory:
            self._memory.save()
        if self._saver and self.estimator.live.run is not None:
            self._saver.save(self.estimator.live, at_once=True)
            self._is_saved = True

    def review(self, source: Subscriber, now: float) -> None:
        """Do what goes by the clock and not by the blocks."""
        upstream, silence, behind = source.source_of(self.name, "raw") or (None, 0.0, 0)
        is_silent = silence > SILENCE and not (self.source_has_ended or self._has_last_block)
        if is_silent != self._is_silent:
            self._is_silent = is_silent
            code, words = ("daq-silent", "has gone silent") if is_silent else ("daq-back", "is heard again")
            self.tell(code, f"the DAQ node at {upstream} {words}")
        if (fault := source.bad_blocks.pop(self.name, None)) and now >= self._may_complain_at:
            self._may_complain_at = now + _COMPLAIN_EVERY
            self.tell("bad-block", f"blocks of samples are being dropped: {fault}")
        is_running = self.run is not None and not (is_silent or self.source_has_ended)
        # Samples are not missed after the end of a record, nor while it is we who hold them up.
        is_held_up = (self._is_lossless and is_running) or self.backlog() >= READ_BELOW
        if self.heard_at is None or self._has_last_block or is_held_up:
            self.heard_at = now
        self.judge_silence(now - self.heard_at)
        self._out.report(
            self.name,
            state=self.state(is_running),
            rate=self.rate,
            lag=len(self.estimator.blocks) / BLOCKS_PER_SECOND + behind / (self.rate or float("inf")),
            upstream=upstream and str(upstream),
            upstream_silence=silence,
            dropped=source.dropped,
        )
        if self._saver:
            self._review_saving(self._saver, now)

    def _review_saving(self, saver: Saver, now: float) -> None:
        if (failure := saver.failure or (self._memory and self._memory.failure)) and not self._cannot_save:
            self.tell("state-not-saved", f"cannot save the filter's state: {failure}")
        self._cannot_save = bool(failure)
        if not self._is_saved:
            saver.adopt_if_due(now)
        # A job that is out would be taken at another sample after a restart, and so give other numbers.
        if saver.is_due(now) and not (self._is_saved or self.estimator.is_in_pool):
            saver.save(self.estimator.live)
            if self._memory:
                self._memory.save()
            self._is_saved = True
