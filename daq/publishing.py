"""Publishing samples from a Python program, which then is the DAQ node."""

import queue
import threading
from pathlib import Path
from types import TracebackType
from typing import Self

import numpy as np
from numpy.typing import ArrayLike

from ..config import Setup, UserError
from ..stream.messages.packets import MAX_RATE_SD, RATES
from ..stream.zeromq.endpoints import parse_endpoint
from ..stream.zeromq.keys import Access, Keys
from ..stream.zeromq.publisher import Binding
from .node.feeds import Feed
from .node.loop import DaqNode
from .node.player import Playback
from .source import Chunk

_WAIT = 0.1  # seconds


class _Handed:
    """A source whose samples are handed to it."""

    has_clock = True
    delay = 0.0

    def __init__(self, rate: float, rate_sd: float, width: int) -> None:
        self.rate, self.rate_sd = rate, rate_sd
        self.chunks: queue.SimpleQueue[Chunk | None] = queue.SimpleQueue()
        self._nothing = Chunk(np.empty((0, width), np.float32))

    def read(self) -> Chunk | None:
        try:
            return self.chunks.get(timeout=_WAIT)
        except queue.Empty:
            return self._nothing

    def close(self) -> None:
        pass


class Publication:
    """One run of samples. Use it in a `with` block, whose end is the end of the record."""

    def __init__(self, setup: Setup, rate: float, rate_sd: float, binding: Binding) -> None:
        self._width = len(setup.channels)
        self._source = _Handed(rate, rate_sd, self._width)
        node = DaqNode([Feed.of_one(setup, self._source)], binding, Playback())
        self.endpoint = str(node.endpoint)
        self._stop = threading.Event()
        self._error: BaseException | None = None
        self._is_closed = False
        self._thread = threading.Thread(target=self._serve, args=(node,), name="publication", daemon=True)
        self._thread.start()

    def _serve(self, node: DaqNode) -> None:
        try:
            node.run(self._stop)
        except BaseException as error:
            self._error = error

    def send(self, samples: ArrayLike, missed: int = 0) -> None:
        """Publish samples in SI units, a row for each and a column for each channel, after `missed` that were lost."""
        if self._error:
            raise self._error
        if self._is_closed:
            raise UserError("the record has ended; call `publish` again for another")
        rows = np.array(samples, dtype=np.float32)
        if rows.ndim < 2 and (self._width == 1 or rows.size == self._width):
            rows = rows.reshape(-1, self._width)
        if rows.ndim != 2 or rows.shape[1] != self._width:
            raise UserError(f"samples have shape {rows.shape}; give one column for each of the {self._width} channels")
        if not isinstance(missed, int | np.integer) or missed < 0:
            raise UserError(f"missed is {missed!r}; give a whole number of samples")
        self._source.chunks.put(Chunk(rows, int(missed)))

    def close(self) -> None:
        """End the record, and wait for subscribers to fetch what they lack."""
        self._is_closed = True
        self._source.chunks.put(None)
        try:
            self._thread.join()
        finally:
            self._stop.set()
        if self._error:
            raise self._error

    def __enter__(self) -> Self:
        return self

    def __exit__(self, kind: type[BaseException] | None, *_: BaseException | TracebackType | None) -> None:
        if kind:  # the record was broken off, and has not ended
            self._is_closed = True
            self._stop.set()
            self._thread.join()
        else:
            self.close()


def publish(
    setup: Setup, rate: float, endpoint: str | None = None, *, rate_sd: float = 0.0, keys: str | Path | None = None
) -> Publication:
    """Begin to publish the setup's channels, sampled at `rate` Hz, as `taut daq` would.

    `rate_sd` is the rate's standard uncertainty, as a share. `endpoint` and `keys` are by default those of [network].
    """
    if not RATES[0] <= rate <= RATES[1]:
        raise UserError(f"the sampling rate must be a positive number of Hz up to {RATES[1]:g}, not {rate}")
    if not 0 <= rate_sd <= MAX_RATE_SD:
        raise UserError(f"rate_sd is a share of the rate, from 0 to {MAX_RATE_SD:g}, not {rate_sd}; write 1% as 0.01")
    network = setup.network
    folder = keys or network.keys
    access = Access(Keys(folder) if folder else None, network.insecure)
    binding = Binding(parse_endpoint(endpoint or network.daq), access, network.daq_history_port)
    daq = setup.daq.model_copy(update={"source": "program", "rate": float(rate)})
    return Publication(setup.model_copy(update={"daq": daq}), float(rate), float(rate_sd), binding)
