"""Faults put into a source's samples on purpose, to see what the rest of the system makes of them."""

from collections import deque
from itertools import pairwise
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ..config import Setup
from ..config.schema.acquisition.faults import Injection
from ..stream.messages.estimate import Notice
from .resample import Resampler
from .source import Chunk, Samples, Source


class _Fault:
    """One injection. When it strikes depends only on the seed and the sample's index."""

    def __init__(self, injection: Injection, setup: Setup, rate: float, number: int) -> None:
        self.kind = injection.kind
        self._seed = [setup.faults.seed, number]
        self._columns = [column for column, channel in enumerate(setup.channels) if injection.hits(channel)]
        self._level = np.array([injection.level_on(setup.channels[column]) for column in self._columns])
        self._start = round(injection.start * rate)
        self._every = max(round(injection.every * rate), 1) if injection.every else None
        self._length = max(round(injection.duration * rate), 1) if injection.duration else None
        if self.kind == "spikes":
            self._length = 1
        self._random = np.random.default_rng(self._seed)

    def strikes(self, index: NDArray[np.int_]) -> NDArray[np.bool_]:
        into = index - self._start
        if self._every and self._length:
            rounds = np.maximum(into // self._every, 0)
            slack = self._every - self._length + 1
            which, inverse = np.unique(rounds, return_inverse=True)
            late = np.array([np.random.default_rng([*self._seed, int(n), 1]).integers(slack) for n in which])
            into = into - rounds * self._every - late[inverse]
        return (into >= 0) & (into < (self._length or np.inf))

    def spoil(self, data: Samples, rows: NDArray[np.bool_]) -> None:
        struck = np.flatnonzero(rows)[:, None], self._columns
        values = data[struck]
        if self.kind == "clipping":
            data[struck] = np.clip(values, -self._level, self._level)
        elif self.kind in ("noise", "spikes"):
            draw = self._random.standard_normal(values.shape)
            data[struck] = values + self._level * (draw if self.kind == "noise" else np.sign(draw))
        else:
            data[struck] = 0 if self.kind == "dead" else np.nan


class FaultySource:
    """A source with the setup's [faults] in its samples."""

    def __init__(self, source: Source, setup: Setup) -> None:
        self._source = source
        self._width = len(setup.channels)
        self.rate, self.has_clock = source.rate, source.has_clock
        self._faults = [_Fault(item, setup, self.rate, number) for number, item in enumerate(setup.faults.injections)]
        self._speed = 1 + 1e-6 * setup.faults.clock_error_ppm
        self._clock = self._new_clock()
        self.delay = source.delay + self._clock.delay
        self._index, self._ended = 0, False
        kinds = sorted({fault.kind for fault in self._faults} | ({"clock error"} if self._speed != 1 else set()))
        notice = Notice("faults-injected", f"[faults] is spoiling these samples on purpose: {', '.join(kinds)}")
        self._ready = deque([Chunk(np.empty((0, self._width), dtype=np.float32), notices=(notice,))])

    def __getattr__(self, name: str) -> Any:
        """Return whatever else the source offers, such as its truth."""
        return getattr(self._source, name)

    def read(self) -> Chunk | None:
        if not self._ready and not self._ended:
            reading = self._source.read()
            if reading is None or reading.missed:
                self._spoil(self._clock.flush())
                self._clock = self._new_clock()
            if reading is None:
                self._ended = True
            else:
                self._spoil(self._clock(reading.data), round(reading.missed * self._speed), reading.notices)
        return self._ready.popleft() if self._ready else None

    def close(self) -> None:
        self._source.close()

    def _new_clock(self) -> Resampler:
        return Resampler(self.rate, self.rate * self._speed, self._width)

    def _spoil(self, data: Samples, missed: int = 0, notices: tuple[Notice, ...] = ()) -> None:
        index = self._index + missed + np.arange(len(data))
        self._index += missed + len(data)
        if not len(data):
            self._ready.append(Chunk(data, missed, notices))
            return
        data, dropped = data.copy(), np.zeros(len(data), dtype=bool)
        for fault in self._faults:
            if fault.kind == "dropout":
                dropped |= fault.strikes(index)
            else:
                fault.spoil(data, fault.strikes(index))
        for begin, end in pairwise([0, *(np.flatnonzero(np.diff(dropped)) + 1).tolist(), len(data)]):
            lost = end - begin if dropped[begin] else 0
            self._ready.append(Chunk(data[begin + lost : end], missed + lost, notices))
            missed, notices = 0, ()
