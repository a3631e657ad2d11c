"""Raw samples, received only for the cables that someone is looking at."""

import threading
import time
from collections import deque
from collections.abc import Callable, Collection
from contextlib import closing
from dataclasses import dataclass, field

import numpy as np

from ....stream.messages.packets import Block, Cursor
from ....stream.sources import Receiver, StartAt
from ...present.plot_data import Array
from .snapshot import Snapshot

KEPT_SECONDS = 180.0
KEPT_SAMPLES = 1 << 19
FORGET_AFTER = 10.0
MOST_WATCHED = 16


def _kept(rate: float) -> int:
    return min(round(KEPT_SECONDS * rate), KEPT_SAMPLES)


@dataclass(frozen=True)
class ScopeSamples:
    """Consecutive rows from `index` of a run on, with NaN where any is missing."""

    run: str
    index: int
    rate: float
    channels: tuple[str, ...]
    data: Array
    received_at: float

    @property
    def times(self) -> Array:
        return (self.index + np.arange(len(self.data))) / self.rate


@dataclass
class _Buffer:
    cursor: Cursor | None  # where to go on from
    asked_at: float = 0.0
    received_at: float = 0.0
    blocks: deque[Block] = field(default_factory=deque)

    def add(self, block: Block) -> None:
        if self.blocks:
            last = self.blocks[-1]
            is_same_stream = (last.run, last.rate, last.channels) == (block.run, block.rate, block.channels)
            if not is_same_stream or block.index < last.index + len(last.data):
                self.blocks.clear()
        self.blocks.append(block)
        end = block.index + len(block.data)
        self.cursor = Cursor(block.run, end)
        self.received_at = time.monotonic()
        while len(self.blocks) > 1 and end - self.blocks[0].index > _kept(block.rate):
            self.blocks.popleft()


class Scope:
    """`subscribe(names, start_at)` gives a subscriber to those cables' blocks."""

    def __init__(self, subscribe: Callable[[Collection[str], StartAt], Receiver]) -> None:
        self._subscribe = subscribe
        self._lock = threading.Lock()
        self._buffers: dict[str, _Buffer] = {}

    def samples(self, cable: Snapshot) -> ScopeSamples | None:
        """Return the samples held. Asking starts and keeps the subscription, from the DAQ node's history on."""
        name = cable.entry.name
        with self._lock:
            if name not in self._buffers:
                status = cable.entry.heartbeats.get("filter")
                run = cable.envelope.run
                if not (cable.estimate and status and status.rate and run) or len(self._buffers) >= MOST_WATCHED:
                    return None
                first = max(round(cable.estimate.t * status.rate) - _kept(status.rate), 0)
                self._buffers[name] = _Buffer(Cursor(run, first))
            buffer = self._buffers[name]
            buffer.asked_at, blocks, received_at = time.monotonic(), list(buffer.blocks), buffer.received_at
        if not blocks:
            return None
        first, last = blocks[0], blocks[-1]
        data = np.full((last.index + len(last.data) - first.index, len(first.channels)), np.nan, np.float32)
        for block in blocks:
            data[block.index - first.index :][: len(block.data)] = block.data
        return ScopeSamples(first.run, first.index, first.rate, first.channels, data, received_at)

    def receive(self, is_over: Callable[[], bool]) -> None:
        while not is_over():
            if not (names := self._still_watched()):
                time.sleep(0.1)
                continue
            with closing(self._subscribe(names, lambda name, lane: self._buffers[name].cursor)) as subscriber:
                while not is_over() and self._still_watched() == names:
                    packets = subscriber.poll(0.1)
                    with self._lock:
                        for packet in packets:
                            if isinstance(block := packet.message, Block) and len(block.data):
                                self._buffers[block.name].add(block)

    def _still_watched(self) -> set[str]:
        with self._lock:
            now = time.monotonic()
            self._buffers = {name: held for name, held in self._buffers.items() if now - held.asked_at < FORGET_AFTER}
            return set(self._buffers)
