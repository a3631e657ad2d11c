"""One cable's estimator on a stream, where runs begin, break off and have holes. No sockets or threads here."""

import logging
import math
from collections.abc import Iterator
from typing import Any

import numpy as np

from ..config import Setup, UserError
from ..config.daq import DEFAULT_RATE
from ..stream.estimate import Estimate, Notice
from ..stream.messages import Block, Cursor, Envelope, Event, block_size
from .changes import Changes
from .estimator import Estimator, is_survey_near
from .method import State

log = logging.getLogger(__name__)

LONGEST_GAP = 600.0  # seconds that are bridged; after more, the search starts afresh
RETRY_AFTER = 10.0  # seconds of samples after a failure
_FAST_RATE = 25600.0

Output = tuple[Estimate | Event, Envelope]


def _at(estimate: Estimate, t: float) -> Estimate:
    """Several times quicker than `dataclasses.replace`."""
    values: dict[str, Any] = vars(estimate) | {"t": t}
    return Estimate(**values)


class LiveEstimator:
    """Gives the same numbers as `Estimator` on the same samples. Construction warms the kernels."""

    def __init__(self, setup: Setup) -> None:
        self._setup, self._name = setup, setup.name
        self._rate, self._channels = setup.daq.rate or DEFAULT_RATE, setup.channel_names
        try:
            Estimator(setup, self._rate)
        except UserError:
            if setup.daq.rate:
                raise
            Estimator(setup, _FAST_RATE)  # the mistake may have been ours, in guessing the rate
        self.run: str | None = None
        self._estimator: Estimator | None = None
        self._origin = 0  # the index in the run of the estimator's first sample
        self._seq = 0
        self._changes = Changes()
        self._failure: Notice | None = None
        self._retry_at = 0.0

    @property
    def cursor(self) -> Cursor | None:
        """Where in its run the estimator has got to."""
        if self.run is None or self._estimator is None:
            return None
        return Cursor(self.run, self._origin + self._estimator.next_index, ended=True)

    @property
    def is_survey_near(self) -> bool:
        return self._estimator is not None and is_survey_near(self._estimator)

    def save(self) -> State | None:
        if self._estimator is None:
            return None
        place = {"run": self.run, "rate": self._rate, "origin": self._origin, "seq": self._seq}
        return place | {"estimator": self._estimator.save()}

    def restore(self, state: State) -> None:
        estimator = Estimator(self._setup, state["rate"])
        estimator.restore(state["estimator"])
        self.run, self._rate, self._origin, self._seq = state["run"], state["rate"], state["origin"], state["seq"]
        self._estimator = estimator

    def take(self, block: Block, envelope: Envelope) -> Iterator[Output]:
        """The estimates that are now due, each after the events that it causes."""
        if block.run != self.run:
            self.run, self._estimator, self._seq, self._retry_at, self._changes = block.run, None, 0, 0.0, Changes()
        end = (block.index + len(block.data) - 1) / block.rate
        for estimate in self._estimates(block, end):
            label = None if envelope.time is None else max(envelope.time - (end - estimate.t), 0.0)
            for event in self._changes.events(estimate):
                yield event, Envelope(block.run)
            yield estimate, Envelope(block.run, self._seq, time=label, lossless=envelope.lossless)
            self._seq += 1

    def _estimates(self, block: Block, end: float) -> Iterator[Estimate]:
        if block.index / block.rate >= self._retry_at:
            try:
                for estimate in self._feed(block):
                    yield _at(estimate, estimate.t + self._origin / self._rate) if self._origin else estimate
                return
            except UserError as error:
                self._failure = Notice("setup-mismatch", str(error))
            except Exception as error:  # one cable's failure must not stop the others
                log.exception("%s: the estimator failed", self._name)
                self._failure = Notice("filter-error", f"the estimator failed and will start again: {error!r}")
            self._estimator, self._retry_at = None, end + RETRY_AFTER
        assert self._failure is not None
        yield Estimate(self._name, max(end, 0.0), "lost", warnings=(self._failure,), final=block.final)

    def _feed(self, block: Block) -> Iterator[Estimate]:
        samples = self._columns(block)
        missed = block.index - self._origin - self._estimator.next_index if self._estimator else math.inf
        if block.rate != self._rate or missed > LONGEST_GAP * block.rate:
            self._estimator = Estimator(self._setup, block.rate)
            self._rate, self._origin = block.rate, block.index
            # Numbered by position, a restarted filter's estimates line up with those that it made before.
            self._seq = max(self._seq, block.index // block_size(block.rate))
        estimator, index = self._estimator, block.index - self._origin
        assert estimator is not None
        while (hole := min(index - estimator.next_index, 1 << 12)) > 0:
            yield from estimator.feed(np.full((hole, samples.shape[1]), np.nan))
        yield from estimator.feed(samples, index)
        if block.final:
            self._estimator = None
            yield estimator.finish()

    def _columns(self, block: Block) -> np.ndarray:
        wanted = self._channels
        if block.channels == wanted:
            return block.data
        if absent := [name for name in wanted if name not in block.channels]:
            raise UserError(
                f'the stream has no channel "{absent[0]}", only {", ".join(block.channels)}; '
                "give the DAQ and the filter the same setup"
            )
        return block.data[:, [block.channels.index(name) for name in wanted]]
