"""One cable's estimator with its long computations in the pool, and the blocks that wait for it."""

import time
from collections import deque
from collections.abc import Iterable, Iterator
from concurrent.futures import Future
from functools import partial
from typing import Any

from ...stream.messages.packets import Block, Envelope, Event
from ..method import Identifying
from .live import LiveEstimator, Output
from .pool import Pool, Priority, Task

SPED_UP = 1.25  # times real time; far beyond the error of any device's clock
_PUT_OFF = "an identification takes effect later than in `taut analyze`, so the values may differ a little from those"


class PooledEstimator:
    """Estimates go on during an identification, whose outcome takes effect at the sample at which it would in
    `analyze`, or else as soon as it is there. They wait only for a fit that they are made of, such as a record's last.
    """

    def __init__(self, live: LiveEstimator, pool: Pool, place: tuple[object, int]) -> None:
        """`place` is a bank of filters, and this cable's number in it."""
        self.live, self._pool, self._place = live, pool, place
        live.join(*place)
        self.blocks: deque[tuple[Block, Envelope]] = deque()
        self.is_in_pool = False  # with one task at a time: a job, or else the first of the blocks
        self._is_job_due = False  # and not yet taken
        self._job_of: Identifying | None = None
        self._taken_elsewhere: Future[tuple[LiveEstimator, list[Output]]] | None = None
        self._began = (0.0, 0.0)
        self._put_off_in = ""

    def begin_run(self, block: Block, envelope: Envelope) -> None:
        self._began = _times(block, envelope)
        self._request_job()  # of a state that was saved with one due

    def step(self) -> Iterable[Output] | None:
        """Take the next hop, whose outputs must be read before another step. None if it has to wait for the pool."""
        if self._taken_elsewhere:
            return self._collect(self._taken_elsewhere)
        live, blocks = self.live, self.blocks
        is_plain = live.is_next_hop(blocks[0][0])
        if not is_plain and (parts := live.split(*blocks[0])):
            blocks[0] = parts[1], blocks[0][1]
            blocks.appendleft(parts[0])
        (block, envelope), method = blocks[0], live.identifying
        is_late = self._is_job_due or (method is self._job_of and method is not None and method.is_result_due)
        if is_late and self._has_time(block, envelope):
            return None
        if not is_plain and live.takes_long(block):
            return None if self.is_in_pool else self._pool.request(self, Priority.WAITED_FOR)
        blocks.popleft()
        outputs = live.take_hop(block, envelope) if is_plain else live.take(block, envelope)
        return self._read(outputs, block, is_late)

    def _read(self, outputs: Iterable[Output], block: Block, is_late: bool) -> Iterator[Output]:
        yield from outputs
        self._request_job()
        if is_late and self._put_off_in != block.run:
            self._put_off_in = block.run
            yield Event(block.name, block.index / block.rate, "surveys-put-off", _PUT_OFF), Envelope(block.run)

    def _has_time(self, block: Block, envelope: Envelope) -> bool:
        """Return whether it may wait. A replay faster than real time is not late by that, and should be repeatable."""
        t, clock = _times(block, envelope)
        return envelope.lossless or t - self._began[0] > SPED_UP * abs(clock - self._began[1])

    def _request_job(self) -> None:
        method = self.live.identifying
        self._is_job_due = method is not None and method.is_job_due
        if self._is_job_due and not self.is_in_pool:
            self._pool.request(self, Priority.REFIT if self.live.has_tension else Priority.SEARCH)

    def take_task(self, priority: Priority) -> Task | None:
        self._is_job_due = False
        if priority == Priority.WAITED_FOR:
            self.is_in_pool = True
            return partial(_take, self.live, *self.blocks[0])
        if (method := self.live.identifying) and (job := method.take_job()):
            self.is_in_pool, self._job_of = True, method
            return job.run
        return None

    def deliver(self, outcome: Future[Any]) -> None:
        method, self._job_of, self.is_in_pool = self._job_of, None, False
        if method is None:
            self._taken_elsewhere = outcome
        elif method is not self.live.identifying:  # the cable has started afresh meanwhile
            self._request_job()
        elif error := outcome.exception():
            self.live.fail(error)
        else:
            method.adopt(outcome.result())

    def _collect(self, outcome: Future[tuple[LiveEstimator, list[Output]]]) -> list[Output]:
        self._taken_elsewhere, first = None, self.blocks.popleft()
        if error := outcome.exception():
            self.live.fail(error)
            return self.live.take(*first)
        self.live, outputs = outcome.result()
        self.live.join(*self._place)
        return outputs


def _take(live: LiveEstimator, block: Block, envelope: Envelope) -> tuple[LiveEstimator, list[Output]]:
    return live, live.take(block, envelope)


def _times(block: Block, envelope: Envelope) -> tuple[float, float]:
    """Return the time of a block's end: in the run, and by its sender's clock if it has a label."""
    return (block.index + len(block.data)) / block.rate, envelope.time or time.time()
