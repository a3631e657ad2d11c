"""From readings of any length to numbered blocks."""

import contextlib
import queue
import threading
import time
from collections.abc import Callable, Iterator

import numpy as np

from ...stream.messages.estimate import Notice, built
from ...stream.messages.packets import Block, block_size
from ...stream.messages.wire import MAX_BODY
from ..source import Chunk, Source


class Cutter:
    """Blocks end at multiples of the block size, also after a gap, and the run ends after `limit` samples.

    With `look_ahead`, a block waits for the sample after it, so that the last one can be marked final.
    """

    def __init__(
        self, name: str, run: str, rate: float, channels: tuple[str, ...], limit: int | None, look_ahead: bool
    ) -> None:
        self._name, self._run, self._rate, self._channels = name, run, rate, channels
        self._size = min(block_size(rate), MAX_BODY // (5 * len(channels)))
        self._limit, self._look_ahead = limit, look_ahead
        self._pending = np.empty((0, len(channels)), np.float32)
        self._index = self._missed = 0
        self.is_finished = False

    @property
    def end(self) -> int:
        """The index of the sample that will be read next."""
        return self._index + len(self._pending)

    def cut(self, reading: Chunk) -> Iterator[Block]:
        if reading.missed:
            yield from self.flush()
            missed = reading.missed if self._limit is None else min(reading.missed, self._limit - self._index)
            self._index, self._missed = self._index + missed, self._missed + missed
        self._pending = np.concatenate([self._pending, reading.data], dtype=np.float32)
        at_limit = self._limit is not None and self.end >= self._limit
        if self._limit is not None:
            self._pending = self._pending[: self._limit - self._index]
        while len(self._pending) >= (due := self._size - self._index % self._size) + (self._look_ahead or at_limit):
            yield self._take(due)
        if at_limit:
            yield self.finish()

    def flush(self) -> Iterator[Block]:
        if len(self._pending):
            yield self._take(len(self._pending))

    def finish(self) -> Block:
        self.is_finished = True
        return self._take(len(self._pending))

    def _take(self, count: int) -> Block:
        data, self._pending = self._pending[:count], self._pending[count:]
        block = built(
            Block, name=self._name, run=self._run, index=self._index, rate=self._rate, channels=self._channels,
            data=data, final=self.is_finished, missed=self._missed,
        )  # fmt: skip
        self._index = self._index + count
        self._missed = 0
        return block


Item = tuple[Block | Notice | Exception, float]  # and the Unix time at which it was read


_READ_AHEAD = 8  # readings of a source with no clock
_one_at_a_time = threading.Lock()  # hundreds of files read at once would crowd the sockets out of the interpreter


class SourceReader:
    """Reads a source on a thread of its own, so that a slow disk or driver never stalls the sockets."""

    def __init__(self, source: Source, cutter: Cutter, wake: Callable[[], None], discard: bool) -> None:
        self._source, self._cutter, self._wake = source, cutter, wake
        self._readings: queue.Queue[tuple[Chunk | Exception | None, float]] = queue.Queue(
            0 if source.has_clock else _READ_AHEAD
        )
        self._items: Iterator[Item] = iter(())
        self._is_stopping = False
        self.discard = discard  # a device must be read even before anybody wants its samples
        self._thread = threading.Thread(target=self._work, daemon=True)
        self._thread.start()

    def take(self) -> Item | None:
        while (item := next(self._items, None)) is None and not self._cutter.is_finished:
            if self._readings.empty():
                rest = next(self._cutter.flush(), None) if self._is_stopping else None
                return rest and (rest, time.time() - self._source.delay)
            reading, read_at = self._readings.get()
            self._items = self._dated(reading, read_at)
        return item

    def _dated(self, reading: Chunk | Exception | None, read_at: float) -> Iterator[Item]:
        """Yield a reading's items. Of several blocks that a device gives at once, the earlier were taken earlier."""
        end = self._cutter.end + (reading.missed + len(reading.data) if isinstance(reading, Chunk) else 0)
        for item in self._cut(reading):
            later = end - item.index - len(item.data) if isinstance(item, Block) and self._source.has_clock else 0
            yield item, read_at - later / self._source.rate

    def stop(self) -> None:
        """Stop reading. What a device has given so far can still be taken."""
        if self._is_stopping:
            return
        self._is_stopping = True
        if self._source.has_clock:
            self._thread.join(1.0)
        elif self._readings.full():
            self._readings.get()  # lets the thread go

    def _cut(self, reading: Chunk | Exception | None) -> Iterator[Block | Notice | Exception]:
        if reading is None:
            yield self._cutter.finish()
        elif isinstance(reading, Exception):
            yield from (*self._cutter.flush(), reading)
        else:
            yield from reading.notices
            yield from self._cutter.cut(reading)

    def _work(self) -> None:
        while not self._is_stopping:
            try:
                with contextlib.nullcontext() if self._source.has_clock else _one_at_a_time:
                    reading = self._source.read()
            except Exception as error:
                reading = error
            if self.discard and isinstance(reading, Chunk):
                reading = Chunk(reading.data[:0], notices=reading.notices)
            self._readings.put((reading, time.time() - self._source.delay))
            self._wake()
            if not isinstance(reading, Chunk):
                return
