"""What the commands that read a source by themselves have in common."""

import queue
import sys
import threading
import time
from collections.abc import Iterable, Iterator
from pathlib import Path

import numpy as np
from numpy.typing import NDArray
from rich.console import Group

from ..config import Setup, UserError
from ..daq.files.export import WRITERS, Samples
from ..daq.files.saving import replacing
from ..daq.levels import Level, measure_levels
from ..daq.source import Reading, Source
from ..stream.estimate import Notice
from .analysis import waiting
from .display import table, text
from .process import printable

Block = NDArray[np.float32]

_GIVE_UP = 20.0  # seconds without a sample, beyond the longest settling
_LONGEST_SETTLE = 16.0


def say(words: str) -> None:
    """On standard error, which leaves standard output to the result."""
    print(printable(words), file=sys.stderr, flush=True)


def warm_up(setup: Setup) -> None:
    """Before a device is opened, so that no samples pile up while the kernels are compiled."""
    with waiting("Loading the filter; the first run compiles it"):
        from ..filter import Estimator

        Estimator(setup, setup.daq.live_rate)


def _read_ahead(source: Source) -> Iterator[Reading]:
    """From a thread of its own, so that a busy estimator never keeps the shaker's limits from being watched."""
    items: queue.SimpleQueue[Reading | Exception | None] = queue.SimpleQueue()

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

    def blocks(self) -> Iterator[Block]:
        """Until the record ends or a stop is asked for. May be called again, to go on."""
        patience, heard = _GIVE_UP + (self._setup.daq.settle or _LONGEST_SETTLE), time.monotonic()
        while not self._stop.is_set() and (reading := next(self._readings, None)):
            for notice in reading.notices:
                self.notices.append(notice)
                say(f"note: {notice.message}")
            if reading.missed or len(reading.data):
                yield np.vstack(
                    [np.full((reading.missed, len(self._setup.channels)), np.nan, np.float32), reading.data]
                )
                heard = time.monotonic()
            elif time.monotonic() - heard > patience:
                raise UserError(f"the device has given no samples for {patience:g} s; check its cable and its power")

    def told_of(self, *codes: str) -> str | None:
        """The message of the first notice with one of these codes."""
        return next((notice.message for notice in self.notices if notice.code in codes), None)

    def sensor_check(self, seconds: float) -> tuple[Block, list[Level]]:
        """The next `seconds` of samples or a little more, and what they say of each sensor."""
        wanted, blocks, count = max(seconds * self._source.rate, 16), [], 0
        for block in self.blocks():
            blocks.append(block)
            if (count := count + len(block)) >= wanted:
                break
        if count < 16:
            raise UserError("the samples ended before the sensors could be checked")
        data = np.concatenate(blocks)
        overloaded = frozenset(n.channel for n in self.notices if n.code == "clipping" and n.channel)
        full_scale = getattr(self._source, "full_scale", None)
        return data, measure_levels(self._setup, data[: round(wanted)], self._source.rate, full_scale, overloaded)


def level_table(setup: Setup, levels: list[Level]) -> Group:
    """In each channel's own unit."""
    rows = table("channel", "unit", "RMS", "peak", "offset", "of range", "clipped", "hum", left=2)
    remarks = []
    for channel, level in zip(setup.channels, levels, strict=True):
        values = [
            "-" if value is None else f"{value / channel.to_si:.3g}" for value in (level.rms, level.peak, level.offset)
        ]
        reach = abs(level.offset or 0) + (level.peak or 0)
        used = f"{min(reach / level.full_scale, 1):.1%}" if level.full_scale else "-"
        hum = f"{min(level.hum / level.rms, 1):.0%}" if level.mains and level.rms else "none"
        style = "red" if level.faults else "yellow" if level.cautions else None
        rows.add_row(*map(text, (level.name, channel.unit, *values, used, str(level.clipped), hum)), style=style)
        remarks += [f"FAULT {level.name}: {fault}" for fault in level.faults]
        remarks += [f"caution {level.name}: {caution}" for caution in level.cautions]
    return Group(rows, *map(text, remarks or ["Every channel looks sound."]))


def check_record_path(path: Path, force: bool) -> None:
    """Before the work, so that a wrong name loses none of it."""
    if path.suffix.lower().lstrip(".") not in WRITERS:
        raise UserError(f"{path}: end the name in {', '.join(f'.{form}' for form in WRITERS)}")
    if path.exists() and not force:
        raise UserError(f"{path}: it exists; choose another name, or add --force")
    if not path.absolute().parent.is_dir():
        raise UserError(f"{path}: cannot be written: its folder does not exist")


def save_record(path: Path, setup: Setup, rate: float, blocks: Iterable[Block], count: int) -> None:
    """In the setup's units and under its column names, so that `taut analyze` reads it with the same setup."""
    names = [channel.column if isinstance(channel.column, str) else channel.name for channel in setup.channels]
    scaled = (block / [channel.to_si for channel in setup.channels] for block in blocks)
    samples = Samples(setup.name, rate, names, [channel.unit for channel in setup.channels], scaled, count)
    with replacing(path) as draft:
        WRITERS[path.suffix.lower().lstrip(".")](draft, samples)
    if any(isinstance(c.column, int) and c.column != place for place, c in enumerate(setup.channels, start=2)):
        say(f"note: {path} has the time and then the channels in order; read it without the setup's column numbers")
