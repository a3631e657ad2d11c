"""All the work on one cable: its estimator, its alarms, the encoding of its estimates, and its saved state."""

import logging
import time
import zlib
from collections.abc import Iterator
from pathlib import Path
from typing import NamedTuple

from msgspec import Struct

from ...config import Setup
from ...stream.messages import wire
from ...stream.messages.estimate import Mode
from ...stream.messages.packets import Block, Envelope, Event
from ...stream.messages.tails import EACH, Tail
from ..alarms.judge import Judge
from ..method import Outlook
from .checkpoint import Checkpoint
from .live import LiveEstimator

log = logging.getLogger(__name__)

FIRST_SAVE, LAST_SAVE = 1.0, 60.0  # the interval doubles from one to the other, to spare a field box's flash
SAVES_PER_SECOND = 10  # of all cables together, at most


class Duty(NamedTuple):
    """What the workers of a node have in common."""

    state_folder: str | None
    history_port: int
    cables: int


class Told(Struct, array_like=True, tag=True, gc=False):
    """What workers tell their node. It holds plain values only, so that it can cross between processes."""


class Ready(Told):
    name: str
    run: str | None  # and the sample in it, from which the saved state goes on
    next: int


class Estimated(Told):
    name: str
    head: bytes  # of the body
    tail: bytes | None  # None if it is the same as before
    run: str
    seq: int
    t: float
    final: bool
    lossless: bool


class Happened(Told):
    name: str
    body: bytes  # of an event
    is_alarm: bool


class Taken(Told):
    """A block of each has been dealt with."""

    names: list[str]


class Failed(Told):
    """The cable cannot be started."""

    name: str
    words: str
    is_mistake: bool  # of the user's


Report = Ready | Estimated | Happened | Taken | Failed


class Worker:
    """For one thread at a time. Construction warms the kernels."""

    def __init__(self, setup: Setup, duty: Duty) -> None:
        self._setup, self._duty, self._name = setup, duty, setup.name
        self._live, self._judge = LiveEstimator(setup, duty.history_port), Judge(setup)
        self._checkpoint = Checkpoint(Path(duty.state_folder), setup) if duty.state_folder else None
        self._interval, self._save_at, self._has_draft, self._cannot_save = FIRST_SAVE, 0.0, False, False
        self._t = 0.0
        self._put_off_in: str | None = None  # the run
        self._tails: list[Tail] = []  # of the latest modes, the last one first
        self.is_tracking, self.surveys_may_wait = False, setup.filter.surveys_may_wait
        try:
            if self._checkpoint and (state := self._checkpoint.read()):
                self._live.restore(state)
        except Exception as error:  # whatever is wrong with old state, starting afresh is right
            log.info("%s: not resuming from the saved state: %s", self._name, error)
        self._resumes_at = cursor = self._live.cursor
        self.ready = Ready(self._name, cursor.sequence, cursor.next) if cursor else Ready(self._name, None, 0)

    def outlook(self, block: Block) -> Outlook:
        return self._live.outlook(block)

    def put_off_survey(self, block: Block) -> Iterator[Report]:
        self._live.put_off_survey()
        if self._put_off_in != block.run:
            self._put_off_in = block.run
            words = "too many cables are due for a survey, so they take turns; `taut analyze` would survey sooner"
            yield self._tell("surveys-put-off", words)

    def take(self, block: Block, envelope: Envelope) -> Iterator[Report]:
        self._t = block.index / block.rate
        if self._resumes_at or block.run != self._live.run:
            yield from self._begin(block)
        for event in self._judge.take_block(block):
            yield _happened(event, block.run, is_alarm=True)
        for message, label in self._live.take(block, envelope):
            if isinstance(message, Event):
                yield _happened(message, block.run)
                continue
            for event in self._judge.take_estimate(message):
                yield _happened(event, block.run, is_alarm=True)
            self.is_tracking = message.status == "tracking"
            head, tail = wire.head_of(message, label), self._new_tail(message.modes)
            yield Estimated(self._name, head, tail, block.run, label.seq or 0, message.t, message.final, label.lossless)
        if block.final:
            yield from self.save(at_once=True)

    def _new_tail(self, modes: tuple[Mode, ...]) -> bytes | None:
        if self._tails and self._tails[0].value is modes:
            return None
        others = [tail for tail in self._tails if tail.value is not modes]
        known = [tail for tail in self._tails if tail.value is modes] or [Tail(wire.tail_of(modes), modes)]
        self._tails = known + others[:EACH]
        return known[0].data

    def _begin(self, block: Block) -> Iterator[Report]:
        if self._resumes_at and self._resumes_at.sequence == block.run:
            yield self._tell("resumed", f"resumed from the state saved at {self._resumes_at.next / block.rate:.6g} s")
        self._resumes_at, self._has_draft = None, False
        self._plan_first_save()

    @property
    def is_save_due(self) -> bool:
        return self._checkpoint is not None and time.monotonic() >= self._save_at

    def _plan_first_save(self) -> None:
        """The cables of a bridge take turns, in an order that their names give."""
        round_trip = self._duty.cables / SAVES_PER_SECOND
        self._interval = max(FIRST_SAVE, round_trip)
        self._save_at = time.monotonic() + round_trip * zlib.crc32(self._name.encode()) / 2**32

    def save(self, at_once: bool) -> Iterator[Report]:
        """What counts as saved is one interval old, so that the estimates up to it have surely left the node."""
        if not self._checkpoint or self._live.run is None:
            return
        self._save_at = time.monotonic() + self._interval
        longest = min(max(LAST_SAVE, 2.0 * self._duty.cables), self._setup.network.history / 4)
        self._interval = max(min(2 * self._interval, longest), FIRST_SAVE)
        try:
            had_draft, self._has_draft = self._has_draft, False
            if had_draft:
                self._checkpoint.adopt_draft()
            if state := self._live.save():
                packed = self._checkpoint.pack(state, self._live.assumes_clamped)
                (self._checkpoint.write if at_once else self._checkpoint.write_draft)(packed)
                self._has_draft, self._cannot_save = not at_once, False
            elif at_once:
                self._checkpoint.delete()
        except (OSError, TypeError) as error:
            if not self._cannot_save:
                yield self._tell("state-not-saved", f"cannot save the filter's state: {error}")
            self._cannot_save = True

    def _tell(self, code: str, message: str) -> Happened:
        return _happened(Event(self._name, self._t, code, message), self._live.run)


def _happened(event: Event, run: str | None, is_alarm: bool = False) -> Happened:
    return Happened(event.name, wire.encode(event, Envelope(run)).body, is_alarm)
