"""One cable's estimator on a stream, where runs begin, break off and have holes. No sockets or threads here."""

import logging
from collections.abc import Iterable, Iterator
from typing import Any

import numpy as np
from msgspec import structs

from ...config import Setup, UserError
from ...config.schema.cable import Cable, former_meaning
from ...stream.messages.estimate import ENDS_ASSUMED, Estimate, Notice, amended, as_simulated
from ...stream.messages.packets import Block, Cursor, Envelope, Event, block_size
from ..estimator import Estimator
from ..health import MOST_HELD
from ..method import Banked, BatchMethod, Identifying, State
from .events import EstimateEvents

log = logging.getLogger(__name__)

LONGEST_GAP = 600.0  # seconds that are bridged; after more, the search starts afresh
RETRY_AFTER = 10.0  # seconds of samples after a failure
SLOW_START = 4.0  # seconds of construction after which the user is told:
COMPILING = "preparing the kernels; the first start compiles them, which takes about ten seconds"
_FAST_RATE = 25600.0  # Hz; a sound card's or an NI module's, at which any band fits

Output = tuple[Estimate | Event, Envelope]


def _restored(setup: Setup, rate: float, state: State) -> Estimator:
    estimator = Estimator(setup, rate)
    estimator.restore(state)
    return estimator


def _saved_ends(state: State, cable: Cable) -> str:
    """Return the ends that a state is of, in today's words. Those of the first release did not name them."""
    if "ends_in_words" in state:
        return state["ends_in_words"]
    return former_meaning(state.get("ends", "clamped" if cable.leaves_ends_out else cable.ends_in_words))


def _of_former_ends(ends: str) -> Notice:
    return Notice(
        ENDS_ASSUMED,
        f"The saved state is of {ends} ends, which is what this setup meant to an earlier release, so this cable goes "
        f'on as {ends}. State `ends` in [cable] as "{ends}" to keep that. To have them unknown, stop the filter and '
        "delete its saved state.",
    )


class LiveEstimator:
    """Gives the same numbers as `Estimator` on the same samples. Construction warms the kernels.

    Unless it `identifies_inline`, its owner runs the jobs of `identifying`, and gives it blocks as `split` cuts them.
    """

    def __init__(self, setup: Setup, history_port: int | None = None, identifies_inline: bool = True) -> None:
        self.setup, self._name, self._history_port = setup, setup.name, history_port
        self._rate, self._channels = setup.daq.live_rate, setup.channel_names
        self._identifies_inline = identifies_inline
        self._unused: Estimator | None = None  # for the first block, so that a bridge's first estimates are on time
        try:
            self._unused = Estimator(setup, self._rate)
        except UserError:
            if setup.daq.rate:
                raise
            Estimator(setup, _FAST_RATE)  # the mistake may have been ours, in guessing the rate
        self.run: str | None = None
        self._estimator: Estimator | None = None
        self._fitting: BatchMethod | None = None
        self.identifying: Identifying | None = None
        self._origin = self._next = 0  # the index in the run of the estimator's first sample, and of its next
        self._seq, self._hop = 0, block_size(self._rate)
        self._usual: tuple[object, ...] | None = None  # what `is_next_hop` looks for
        self._changes = EstimateEvents()
        self._failure: Notice | None = None
        self._retry_at: float | None = None  # set by the first block that tells of the failure
        self.has_tension = False
        self._place: tuple[object, int] | None = None  # in a bank that other cables share
        self._former_ends: Notice | None = None  # where the saved state was of what the setup once meant

    @property
    def cursor(self) -> Cursor | None:
        """Where in its run the estimator has got to."""
        if self.run is None or self._estimator is None:
            return None
        return Cursor(self.run, self._next, ended=True)

    def is_next_hop(self, block: Block) -> bool:
        """Return whether the block is like nearly all: the whole of the next hop, with nothing that could take long."""
        layout = block.run, block.rate, block.channels, len(block.data), block.final
        return block.index == self._next and layout == self._usual and not (self._next - self._origin) % self._hop

    def split(self, block: Block, envelope: Envelope) -> tuple[tuple[Block, Envelope], Block] | None:
        """Return the first hop of a block, or of the gap before it, and the rest. None if that is all there is."""
        start = self._next if self._continues(block) else block.index
        cut = start + block_size(block.rate)
        end = block.index + len(block.data)
        if end <= cut:
            return None
        rows = max(cut - block.index, 0)
        first = amended(block, index=min(block.index, cut), data=block.data[:rows], final=False)
        if envelope.time is not None:
            envelope = structs.replace(envelope, time=max(envelope.time - (end - cut) / block.rate, 0.0))
        return (first, envelope), amended(block, index=block.index + rows, data=block.data[rows:])

    def takes_long(self, block: Block) -> bool:
        """Return whether the block may bring a computation that its estimate has to wait for."""
        most = block_size(block.rate) + MOST_HELD
        return block.final or (self._fitting is not None and self._fitting.is_fit_due(most))

    def _continues(self, block: Block) -> bool:
        is_same = self._estimator is not None and block.run == self.run and block.rate == self._rate
        return is_same and block.index - self._next <= LONGEST_GAP * block.rate

    def _use(self, estimator: Estimator | None) -> None:
        self._estimator = estimator
        method = estimator and estimator.method
        self._next, self._hop = self._origin + (estimator.next_index if estimator else 0), block_size(self._rate)
        if estimator:
            estimator.start_time = self._origin / self._rate
        self._fitting = method if isinstance(method, BatchMethod) else None
        self.identifying = method if isinstance(method, Identifying) and not self._identifies_inline else None
        is_usual = estimator is not None and self._fitting is None
        self._usual = (self.run, self._rate, self._channels, self._hop, False) if is_usual else None
        if self.identifying:
            self.identifying.identifies_inline = False
        if self._place and isinstance(method, Banked):
            method.join(*self._place)

    def join(self, bank: object, number: int) -> None:
        """Have this cable's hops filtered in that place of a bank, together with the other cables'."""
        self._place = bank, number
        self._use(self._estimator)

    def fail(self, error: BaseException) -> None:
        """Note a failure and drop the estimator, as one cable's failure must not stop the others."""
        if isinstance(error, UserError):
            self._failure = Notice("setup-mismatch", str(error))
        else:
            log.error("%s: the estimator failed", self._name, exc_info=error)
            self._failure = Notice("filter-error", f"the estimator failed and will start again: {error!r}")
        self._retry_at = None
        self._use(None)

    def __getstate__(self) -> dict[str, Any]:
        """Return the state for the way to a node's pool and back, where compiled code cannot go."""
        estimator = self._estimator and self._estimator.save()
        left_behind = dict.fromkeys(("_unused", "_fitting", "identifying", "_place"))
        return vars(self) | left_behind | {"_estimator": estimator}

    def __setstate__(self, state: dict[str, Any]) -> None:
        vars(self).update(state)
        self._use(state["_estimator"] and _restored(self.setup, self._rate, state["_estimator"]))

    def save(self) -> State | None:
        if self._estimator is None:
            return None
        place = {"run": self.run, "rate": self._rate, "origin": self._origin, "seq": self._seq}
        cable = self.setup.cable
        return place | {"ends_in_words": cable and cable.ends_in_words, "estimator": self._estimator.save()}

    def restore(self, state: State) -> None:
        """Go on from a saved state, or raise ValueError if it is of other ends."""
        setup, cable, notice = self.setup, self.setup.cable, None
        if cable and (ends := _saved_ends(state, cable)) != cable.ends_in_words:
            if ends not in cable.former_ends:
                raise ValueError("the setup has changed")
            setup = setup.with_ends(ends)
            notice = _of_former_ends(ends)
        estimator = _restored(setup, state["rate"], state["estimator"])
        self.setup, self._former_ends, self._unused = setup, notice, None
        self.run, self._rate, self._origin, self._seq = state["run"], state["rate"], state["origin"], state["seq"]
        self._use(estimator)

    def take(self, block: Block, envelope: Envelope) -> list[Output]:
        """Return the estimates that are now due, each after the events that it causes."""
        if block.run != self.run:
            self.run = block.run
            self._seq = 0
            self._failure = None
            self._changes = EstimateEvents()
            self._use(None)
        try:
            estimates = self._feed(block)
        except Exception as error:
            self.fail(error)
            estimates = self._feed(block)
        return list(self._outputs(estimates, block, envelope))

    def take_hop(self, block: Block, envelope: Envelope) -> Iterable[Output]:
        """Take a block that `is_next_hop`. It is filtered when its outputs are read, before the next block."""
        assert self._estimator
        self._estimator.rate_sd = block.rate_sd
        try:
            self._estimator.request(block.data)
        except Exception as error:
            self.fail(error)
            return self.take(block, envelope)
        self._next += self._hop
        return self._outputs(None, block, envelope)

    def _outputs(self, estimates: Iterable[Estimate] | None, block: Block, envelope: Envelope) -> Iterator[Output]:
        if estimates is None:
            assert self._estimator
            try:
                self._estimator.collect()
                estimates = (self._estimator.estimate(),)
            except Exception as error:
                self.fail(error)
                estimates = self._feed(block)
        end = (block.index + len(block.data) - 1) / block.rate
        for estimate in estimates:
            if self._former_ends:
                estimate = amended(estimate, warnings=(*estimate.warnings, self._former_ends))
            if envelope.simulated:
                estimate = as_simulated(estimate)
            time = envelope.time
            if time and estimate.t != end:
                time = max(time - (end - estimate.t), 0.0)
            for event in self._changes.events(estimate):
                yield event, Envelope(block.run)
            seq = self._seq
            self._seq = self._seq + 1
            self.has_tension = estimate.tension is not None
            marks = envelope.lossless, False, envelope.replayed, envelope.origin
            yield estimate, Envelope(block.run, seq, None, None, time, self._history_port, *marks)

    def _feed(self, block: Block) -> list[Estimate]:
        if self._failure:
            end = (block.index + len(block.data) - 1) / block.rate
            self._retry_at = self._retry_at or end + RETRY_AFTER
            if block.index / block.rate < self._retry_at:
                return [Estimate(self._name, max(end, 0.0), "lost", warnings=(self._failure,), final=block.final)]
            self._failure = None
        samples = block.data if block.channels == self._channels else self._columns(block)
        estimator = self._estimator
        if estimator is None or not self._continues(block):
            estimator = self._start_afresh(block)
        if block.final and self.identifying:  # a job that falls due in the last hop is a part of the result
            self.identifying.identifies_inline = True
        estimator.rate_sd = block.rate_sd
        estimates = estimator.feed(samples, block.index - self._origin)
        self._next = max(self._next, block.index + len(samples))
        if block.final:
            self._use(None)
            estimates.append(estimator.finish())
        return estimates

    def _start_afresh(self, block: Block) -> Estimator:
        estimator = self._unused if self._unused and block.rate == self._rate else Estimator(self.setup, block.rate)
        self._rate, self._origin, self._unused = block.rate, block.index, None
        self._use(estimator)
        # Numbered by position, a restarted filter's estimates line up with those that it made before.
        self._seq = max(self._seq, block.index // self._hop)
        return estimator

    def _columns(self, block: Block) -> np.ndarray:
        wanted = self._channels
        if absent := [name for name in wanted if name not in block.channels]:
            raise UserError(
                f'the stream has no channel "{absent[0]}", only {", ".join(block.channels)}; '
                "give the DAQ and the filter the same setup"
            )
        return block.data[:, [block.channels.index(name) for name in wanted]]
