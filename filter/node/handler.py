"""What a filter node does for one cable, whatever carries its blocks. No sockets, files or clocks here."""

from abc import ABC, abstractmethod
from collections.abc import Iterable, Iterator

from ...config import Setup
from ...stream.messages.alarms import AlarmChange
from ...stream.messages.estimate import Estimate
from ...stream.messages.packets import GAP_CAUSES, Block, Cursor, Envelope, Event, Gap
from ..alarms.judge import Judge
from .live import Output


class CableHandler(ABC):
    """Follows one cable's runs, and turns its blocks, estimates and silences into events and alarms.

    A transport gives it each block on arrival, and passes the estimator's outputs through `judged`.
    """

    def __init__(self, setup: Setup) -> None:
        self.name = setup.name
        self.judge = Judge(setup)
        self.t = 0.0  # of the latest estimate
        self.run: str | None = None  # of the latest block, which may not have been filtered yet
        self.rate: float | None = None
        self.resumes_at: Cursor | None = None  # where a saved state had got to, until the first block
        self.heard_at: float | None = None  # when the latest block came, on the monotonic clock
        self.is_finished = False

    @abstractmethod
    def announce(self, event: Event, run: str | None) -> object:
        """Publish an event."""

    @abstractmethod
    def announce_alarm(self, change: AlarmChange, run: str | None) -> None:
        """Publish a change of an alarm, and note it with the judge."""

    def tell(self, code: str, words: str) -> None:
        """Publish an event at the time of the latest estimate."""
        self.announce(Event(self.name, self.t, code, words), self.run)

    def tell_resumed(self, words: str) -> None:
        """Say that the run goes on from a saved state."""
        self.tell("resumed", words)

    def begin_run(self, block: Block) -> None:
        """Note the first block of a run."""
        self.run = block.run
        self.rate = block.rate
        self.is_finished = False
        if self.resumes_at and self.resumes_at.sequence == block.run:
            self.t = self.resumes_at.next / block.rate
            self.tell_resumed(f"resumed from the state saved at {self.t:.6g} s")
        self.resumes_at = None

    def take_block(self, block: Block, now: float) -> None:
        """Note a block's arrival, and judge its vibration."""
        self.heard_at = now
        for change in self.judge.take_block(block):
            self.announce_alarm(change, block.run)

    def take_gap(self, gap: Gap, rate: float) -> None:
        """Tell of samples that will never come."""
        lost = "later samples" if gap.stop is None else f"{(gap.stop - gap.start) / rate:.6g} s"
        detail = {"start": gap.start, "stop": gap.stop, "cause": gap.cause}
        event = Event(gap.name, gap.start / rate, "gap", f"{lost} missing: {GAP_CAUSES[gap.cause]}", detail)
        self.announce(event, gap.run)

    def judged(self, outputs: Iterable[Output]) -> Iterator[tuple[Estimate, Envelope]]:
        """Yield the estimates among the outputs, each after its events and alarms have been published."""
        for message, envelope in outputs:
            if isinstance(message, Estimate):
                for change in self.judge.take_estimate(message, envelope.run):
                    self.announce_alarm(change, envelope.run)
                self.t = message.t
                yield message, envelope
            else:
                self.announce(message, envelope.run)

    def judge_silence(self, seconds: float) -> None:
        """Raise or clear `no-data`, given how long samples have been awaited."""
        for change in self.judge.take_silence(seconds, self.t):
            self.announce_alarm(change, self.run)

    def state(self, is_running: bool) -> str:
        """Return the cable's state as a heartbeat names it."""
        return "finished" if self.is_finished else "running" if is_running else "waiting"
