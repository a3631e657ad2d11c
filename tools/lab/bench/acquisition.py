"""Reading a source with no DAQ node, as the commands of the bench do."""

import queue
import threading
import time
from collections.abc import Iterator

import numpy as np

from ....config import Setup, UserError
from ....daq.bench.levels import SensorLevel, measure_levels
from ....daq.source import Chunk, Samples, Source
from ....stream.messages.estimate import Notice
from ...present.terminal.display import say

_GIVE_UP = 20.0  # seconds without a sample, beyond a device's settling; a judgement
_LONGEST_SETTLE = 16.0  # seconds
_FEWEST_CHECKED = 16  # samples; the test for hum parts them in four


def _read_ahead(source: Source) -> Iterator[Chunk]:
    """Read on a thread of its own, so that a busy estimator never keeps the shaker's limits from being watched."""
    items: queue.SimpleQueue[Chunk | Exception | None] = queue.SimpleQueue()

    def work() -> None:
        try:
            for reading in iter(source.read, None):
                items.put(reading)
            items.put(None)
        except Exception as error:
            items.put(error)

    threading.Thread(target=work, name="reader", daemon=True).start()
    for item in iter(items.get, None):
        if isinstance(item, Exception):
            raise item
        yield item


class Acquisition:
    """A source's samples with NaN for those that it missed. Its notices are said, and kept."""

    def __init__(self, source: Source, setup: Setup, stop: threading.Event) -> None:
        self._source, self._setup, self._stop = source, setup, stop
        self._readings = _read_ahead(source) if source.has_clock else iter(source.read, None)
        self.notices: list[Notice] = []

    def blocks(self) -> Iterator[Samples]:
        """Yield samples until the record ends or a stop is asked for. May be called again, to go on."""
        patience = _GIVE_UP + (self._setup.daq.settle or _LONGEST_SETTLE)
        heard = time.monotonic()
        while not self._stop.is_set() and (reading := next(self._readings, None)):
            for notice in reading.notices:
                self.notices.append(notice)
                say(f"note: {notice.message}")
            if reading.missed or len(reading.data):
                gap = np.full((reading.missed, len(self._setup.channels)), np.nan, np.float32)
                yield np.vstack([gap, reading.data])
                heard = time.monotonic()
            elif time.monotonic() - heard > patience:
                raise UserError(f"the device has given no samples for {patience:g} s; check its cable and its power")

    def told_of(self, *codes: str) -> str | None:
        """Return the message of the first notice with one of these codes."""
        return next((notice.message for notice in self.notices if notice.code in codes), None)

    def sensor_check(self, seconds: float) -> tuple[Samples, list[SensorLevel]]:
        """Return the next `seconds` of samples or a little more, and what they say of each sensor."""
        wanted = max(seconds * self._source.rate, _FEWEST_CHECKED)
        blocks = []
        count = 0
        for block in self.blocks():
            blocks.append(block)
            if (count := count + len(block)) >= wanted:
                break
        if count < _FEWEST_CHECKED:
            raise UserError("the samples ended before the sensors could be checked")
        data = np.concatenate(blocks)
        overloaded = frozenset(n.channel for n in self.notices if n.code == "clipping" and n.channel)
        full_scale = getattr(self._source, "full_scale", None)
        return data, measure_levels(self._setup, data[: round(wanted)], self._source.rate, full_scale, overloaded)
