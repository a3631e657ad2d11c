"""What a file holds, whatever a setup wants of it."""

from collections import Counter
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from ...config import Setup, UserError
from ...config.schema.acquisition.file import File
from ...config.text import listed
from .candidates import blaming_the_kind
from .channels import choose_clock
from .columns.datafile import Column, DataFile, NoRecordError
from .detection import open_file
from .timing.alignment import Set, sampled_together
from .timing.channel_clocks import Clocks
from .timing.rates import UnknownRateError
from .timing.series import SampledColumns, count_rows

_FEWEST_SAMPLES = 16  # a shorter vector beside longer ones is a list of settings


@dataclass(frozen=True)
class Signals:
    """Columns that were sampled together. Where their rate is not known, `why_no_rate` takes the place of `series`."""

    columns: list[Column]
    samples: int
    series: SampledColumns | None
    why_no_rate: str | None = None


@dataclass(frozen=True)
class Contents:
    """The first of `sets` is the main one: that of the file's first clock, or else the largest."""

    file: DataFile
    sets: list[Signals]

    @property
    def samples(self) -> int:
        return self.sets[0].samples

    def names(self, signals: Signals) -> list[str]:
        """Return a name of its own for each column."""
        repeats = Counter(column.name for each in self.sets for column in each.columns)
        return [
            column.name if column.name and repeats[column.name] == 1 else f"{column.name or 'column'} {column.number}"
            for column in signals.columns
        ]

    def facts(self) -> dict[str, Any]:
        """Return what `taut info` shows. The whole file is read, so that the notes are complete."""
        channels = [channel for signals in self.sets for channel in self._channels(signals)]
        series = self.sets[0].series
        notes = [*(signals.why_no_rate for signals in self.sets), *(notice.message for notice in self.file.notices)]
        return {
            "format": self.file.format,
            "name": self.file.specimen,
            "rate": series.rate if series else None,
            "samples": self.samples,
            "duration": self.samples / series.rate if series else None,
            "channels": channels,
            "notes": list(dict.fromkeys(filter(None, notes))),
        }

    def _channels(self, signals: Signals) -> Iterator[dict[str, Any]]:
        series = signals.series
        width = len(signals.columns)
        low = np.full(width, np.nan)
        high = np.full(width, np.nan)
        missing = np.zeros(width, dtype=int)
        for block in series.blocks() if series else self.file.blocks(signals.columns):
            if len(block):
                rows = np.ascontiguousarray(block.T)
                low, high = np.fmin(low, np.fmin.reduce(rows, axis=1)), np.fmax(high, np.fmax.reduce(rows, axis=1))
                missing += np.isnan(rows).sum(axis=1)
        origins = [each.series.origin for each in self.sets if each.series]
        for at, (name, column) in enumerate(zip(self.names(signals), signals.columns, strict=True)):
            yield {
                "name": name,
                "unit": column.unit,
                "column": column.number,
                "min": float(low[at]) if low[at] <= high[at] else None,
                "max": float(high[at]) if low[at] <= high[at] else None,
                "missing": int(missing[at]),
                "samples": signals.samples,
                "rate": series.rate if series else None,
                "rate_source": series.source_of(column) if series else None,
                "start": round(series.origin - min(origins), 6) if series else None,
            }


def read_contents(path: Path, setup: Setup | None = None, name: str | None = None) -> Contents:
    options, hint = (setup.file, setup.daq.rate) if setup else (File(), None)
    file = open_file(path, options, name=name or (setup.name if setup else None))
    clocks = Clocks(file)
    channels = {channel.column or channel.name: channel for channel in setup.channels} if setup else {}
    timed, untimed = {}, {}
    for column in clocks.signals:
        try:
            channel = channels.get(column.name) or channels.get(column.number)
            timed[column] = choose_clock(file, clocks, column, options, channel)
        except UserError as error:
            untimed[column] = error
    given = {column for clock in timed.values() if clock for column in clock.columns}
    longest = max((column.samples or 0 for column in clocks.signals), default=0)
    columns = [c for c in timed if c not in given and (c.samples or longest) >= min(_FEWEST_SAMPLES, longest)]
    sets = sampled_together(file, columns, [timed[column] for column in columns])
    sets.sort(key=lambda each: (0, each.clock.first.number) if each.clock else (1, -len(each.columns)))
    found: list[Signals] = []

    def add(each: Set, error: UserError) -> None:
        """Add a set of columns. Those that lack only a rate are listed, and another fault in the main set stops all."""
        cause = str(error).removeprefix(f"{file.source.label}: ")
        if isinstance(error, UnknownRateError):
            found.append(Signals(each.columns, count_rows(each.columns, file.blocks(each.columns[:1])), None, cause))
        elif found:
            file.note("others", f"it also holds {listed([c.name or c.label for c in each.columns])}, but {cause}")
        else:
            with blaming_the_kind(file):
                raise error

    for each in sets:
        try:
            series = each.series(file, clocks, options, hint)
            found.append(Signals(each.columns, series.samples, series))
        except UserError as error:
            add(each, error)
    for each in sampled_together(file, list(untimed), [None] * len(untimed)):
        add(each, untimed[each.columns[0]])
    if not found:
        raise NoRecordError(file.source.label, "it holds no column of samples")
    return Contents(file, found)
