"""What a file holds, whatever a setup wants of it."""

from collections import Counter
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from ...config import Setup
from ...config.schema.acquisition.file import File
from .clock import find_clock, read_blocks
from .datafile import Column, DataFile
from .formats import open_file
from .headings import is_counter_name
from .series import Series, UnknownRateError, count_rows


@dataclass(frozen=True)
class Contents:
    """A file's signals. `series` is None where their rate is not known, and `why_no_rate` then says what to do."""

    file: DataFile
    columns: list[Column]
    samples: int
    series: Series | None
    why_no_rate: str | None = None

    @property
    def names(self) -> list[str]:
        """A name of its own for each column."""
        repeats = Counter(column.name for column in self.columns)
        return [
            column.name if column.name and repeats[column.name] == 1 else f"{column.name or 'column'} {column.number}"
            for column in self.columns
        ]

    def facts(self) -> dict[str, Any]:
        """Reads the whole file, so that the notes are complete."""
        width = len(self.columns)
        low, high, missing = np.full(width, np.inf), np.full(width, -np.inf), np.zeros(width, dtype=int)
        for block in self.series.blocks() if self.series else read_blocks(self.file, self.columns):
            known = np.isfinite(block)
            low = np.minimum(low, block.min(axis=0, where=known, initial=np.inf))
            high = np.maximum(high, block.max(axis=0, where=known, initial=-np.inf))
            missing += len(block) - known.sum(axis=0)
        channels = [
            {
                "name": name,
                "unit": column.unit,
                "column": column.number,
                "min": float(low[at]) if low[at] <= high[at] else None,
                "max": float(high[at]) if low[at] <= high[at] else None,
                "missing": int(missing[at]),
            }
            for at, (name, column) in enumerate(zip(self.names, self.columns, strict=True))
        ]
        return {
            "format": self.file.format,
            "name": self.file.specimen,
            "rate": self.series.rate if self.series else None,
            "samples": self.samples,
            "duration": self.samples / self.series.rate if self.series else None,
            "channels": channels,
            "notes": [note for note in (self.why_no_rate, *(notice.message for notice in self.file.notices)) if note],
        }


def read_contents(path: Path, setup: Setup | None = None, name: str | None = None) -> Contents:
    """Where columns were not sampled together, the largest set that were; a notice names the others."""
    options, hint = (setup.file, setup.daq.rate) if setup else (File(), None)
    file = open_file(path, options, name=name or (setup.name if setup else None))
    clock = find_clock(file, [], options)
    signals = [
        column
        for column in file.columns
        if column.is_signal and not (clock and column in clock.columns) and not is_counter_name(column.name)
    ]
    if not signals:
        raise file.error("it holds no column of samples")

    def timing(column: Column) -> tuple[float, float] | str:
        return (column.rate.hz, column.start) if column.rate and file.format not in ("MAT", "NPZ") else column.group

    sizes = Counter(map(timing, signals))
    timed = [timing(column) for column in signals if clock and column.group == clock.columns[0].group]
    chosen = timed[0] if timed else max(sizes, key=sizes.__getitem__)
    columns = [column for column in signals if timing(column) == chosen]
    if others := [column.name or str(column.number) for column in signals if column not in columns]:
        file.note("others", f"with another rate or length, it also holds: {', '.join(others)}")
    try:
        series = Series(file, columns, clock if timed else None, options, hint)
    except UnknownRateError as error:
        return Contents(file, columns, count_rows(file, columns), None, str(error).removeprefix(f"{path}: "))
    return Contents(file, columns, series.samples, series)
