"""One cable's estimator on a stream, where runs begin, break off and have holes. No sockets or threads here."""

import logging
import math

import numpy as np

from ...config import Setup, UserError
from ...stream.messages.estimate import Estimate, Notice, amended
from ...stream.messages.packets import Block, Cursor, Envelope, Event, block_size
from ..estimator import Estimator, planner
from ..health import MOST_HELD
from ..method import Outlook, State, Surveying
from .changes import Changes

log = logging.getLogger(__name__)

LONGEST_GAP = 600.0  # seconds that are bridged; after more, the search starts afresh
RETRY_AFTER = 10.0  # seconds of samples after a failure
_FAST_RATE = 25600.0
_ENDS_ASSUMED = Notice(
    "ends-assumed",
    "The setup leaves out `ends`, which means unknown, but the saved state is of clamped ends, so this cable goes on "
    'as clamped. State `ends` in [cable]: "clamped" to keep that, or "unknown" if you are not sure of them.',
)

Output = tuple[Estimate | Event, Envelope]


class LiveEstimator:
    """Gives the same numbers as `Estimator` on the same samples. Construction warms the kernels."""

    def __init__(self, setup: Setup, history_port: int | None = None) -> None:
        self._setup, self._name, self._history_port = setup, setup.name, history_port
        self._rate, self._channels = setup.daq.live_rate, setup.channel_names
        try:
            Estimator(setup, self._rate)
        except UserError:
            if setup.daq.rate:
                raise
            Estimator(setup, _FAST_RATE)  # the mistake may have been ours, in guessing the rate
        self.run: str | None = None
        self._estimator: Estimator | None = None
        self._planner: Surveying | None = None
        self._origin = 0  # the index in the run of the estimator's first sample
        self._seq = 0
        self._changes = Changes()
        self._failure: Notice | None = None
        self._retry_at = 0.0
        self.assumes_clamped = False  # the setup leaves the ends out, and the saved state was of clamped ones

    @property
    def cursor(self) -> Cursor | None:
        """Where in its run the estimator has got to."""
        if self.run is None or self._estimator is None:
            return None
        return Cursor(self.run, self._origin + self._estimator.next_index, ended=True)

    def outlook(self, block: Block) -> Outlook:
        estimator = self._estimator
        if estimator is None or block.run != self.run or block.rate != self._rate or block.final:
            return "long"
        if self._planner is None:
            return "unknown"
        hop = block_size(block.rate)  # the method takes whole hops, and what the screen had held back
        hops = (block.index + len(block.data) - self._origin) // hop - estimator.next_index // hop
        found = self._planner.outlook(hops * hop + MOST_HELD) if hops > 0 else "quick"
        return "unknown" if found == "quick" and hops > 1 else found

    def put_off_survey(self) -> None:
        """Until after the next block, for which the outlook was one."""
        assert self._planner
        self._planner.is_survey_held = True

    def save(self) -> State | None:
        if self._estimator is None:
            return None
        place = {"run": self.run, "rate": self._rate, "origin": self._origin, "seq": self._seq}
        cable = self._setup.cable
        return place | {"ends": cable and cable.ends, "estimator": self._estimator.save()}

    def restore(self, state: State) -> None:
        cable = self._setup.cable
        if cable and cable.leaves_ends_out and state.get("ends", "clamped") == "clamped":
            self._setup, self.assumes_clamped = self._setup.with_clamped_ends(), True
        estimator = Estimator(self._setup, state["rate"])
        estimator.restore(state["estimator"])
        self.run, self._rate, self._origin, self._seq = state["run"], state["rate"], state["origin"], state["seq"]
        self._estimator, self._planner = estimator, planner(estimator)

    def take(self, block: Block, envelope: Envelope) -> list[Output]:
        """The estimates that are now due, each after the events that it causes."""
        if block.run != self.run:
            self.run, self._estimator, self._seq, self._retry_at, self._changes = block.run, None, 0, 0.0, Changes()
        end, outputs = (block.index + len(block.data) - 1) / block.rate, []
        for estimate in self._estimates(block, end):
            if self.assumes_clamped:
                estimate = amended(estimate, warnings=(*estimate.warnings, _ENDS_ASSUMED))
            time = None if envelope.time is None else max(envelope.time - (end - estimate.t), 0.0)
            for event in self._changes.events(estimate):
                outputs.append((event, Envelope(block.run)))
            label = Envelope(block.run, self._seq, None, None, time, self._history_port, envelope.lossless)
            outputs.append((estimate, label))
            self._seq += 1
        if self._planner:
            self._planner.is_survey_held = False
        return outputs

    def _estimates(self, block: Block, end: float) -> list[Estimate]:
        if block.index / block.rate >= self._retry_at:
            try:
                estimates, start = self._feed(block), self._origin / self._rate
                return [amended(estimate, t=estimate.t + start) for estimate in estimates] if start else estimates
            except UserError as error:
                self._failure = Notice("setup-mismatch", str(error))
            except Exception as error:  # one cable's failure must not stop the others
                log.exception("%s: the estimator failed", self._name)
                self._failure = Notice("filter-error", f"the estimator failed and will start again: {error!r}")
            self._estimator, self._retry_at = None, end + RETRY_AFTER
        assert self._failure is not None
        return [Estimate(self._name, max(end, 0.0), "lost", warnings=(self._failure,), final=block.final)]

    def _feed(self, block: Block) -> list[Estimate]:
        samples = block.data if block.channels == self._channels else self._columns(block)
        missed = block.index - self._origin - self._estimator.next_index if self._estimator else math.inf
        if block.rate != self._rate or missed > LONGEST_GAP * block.rate:
            self._estimator = Estimator(self._setup, block.rate)
            self._planner, self._rate, self._origin = planner(self._estimator), block.rate, block.index
            # Numbered by position, a restarted filter's estimates line up with those that it made before.
            self._seq = max(self._seq, block.index // block_size(block.rate))
        estimator = self._estimator
        assert estimator is not None
        estimates = estimator.feed(samples, block.index - self._origin)
        if block.final:
            self._estimator = None
            estimates.append(estimator.finish())
        return estimates

    def _columns(self, block: Block) -> np.ndarray:
        wanted = self._channels
        if absent := [name for name in wanted if name not in block.channels]:
            raise UserError(
                f'the stream has no channel "{absent[0]}", only {", ".join(block.channels)}; '
                "give the DAQ and the filter the same setup"
            )
        return block.data[:, [block.channels.index(name) for name in wanted]]
