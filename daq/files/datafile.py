"""What every reader gives: columns of numbers, and what the file says about them."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from decimal import Decimal
from pathlib import Path
from typing import Literal

import numpy as np
from numpy.typing import NDArray

from ...config import UserError
from ...stream.messages.estimate import Notice

Array = NDArray[np.float64]
Kind = Literal["number", "date", "clock", "text"]  # dates and clock times are read as seconds

BLOCK_ROWS = 1 << 15


@dataclass(frozen=True)
class StatedRate:
    """A rate in Hz, and by what share the file's rounding may have changed it."""

    hz: float
    error: float = 0.0

    @classmethod
    def of_step(cls, written: str, unit: float = 1.0) -> "StatedRate | None":
        """From a time step as it is written, which is good to half of its last digit."""
        step = Decimal(written.replace(",", "."))
        if not step.is_finite() or not 1e-12 < step < 1e12:
            return None
        return cls(1 / (float(step) * unit), 0.5 * 10.0 ** int(step.as_tuple().exponent) / float(step))


@dataclass(frozen=True)
class Column:
    """One series in a file. `number` counts from 1; `name` is empty where the file gives none."""

    number: int
    name: str = ""
    unit: str | None = None
    aliases: tuple[str, ...] = ()
    kind: Kind = "number"
    samples: int | None = None
    rate: StatedRate | None = None
    start: float = 0.0  # seconds
    group: str = ""  # a time column serves its own group only
    is_signal: bool = True  # False for what only counts or dates the rows

    @property
    def label(self) -> str:
        return f'column {self.number} "{self.name}"' if self.name else f"column {self.number}"


@dataclass
class DataFile:
    """A reader fills in `columns` when it is built, and holds no file open between reads."""

    path: Path
    format: str = ""
    columns: list[Column] = field(default_factory=list)
    notices: list[Notice] = field(default_factory=list)
    may_hold_times: bool = True  # False where the format keeps its rate and never has a column of times
    specimen: str | None = None  # the cable's name, which only a recording knows

    @property
    def is_recording(self) -> bool:
        return self.specimen is not None

    def read(self, columns: Sequence[Column]) -> Iterator[Array]:
        """These columns from the start, in blocks of rows, NaN where missing."""
        rows = max(column.samples or 0 for column in columns)
        for start in range(0, rows, BLOCK_ROWS):
            yield side_by_side([self.values(column, start, start + BLOCK_ROWS) for column in columns])

    def values(self, column: Column, start: int, stop: int) -> NDArray:
        """A slice of one column, for readers that do not replace `read`."""
        raise NotImplementedError

    def note(self, code: str, message: str) -> None:
        """Tell the user, once, of something that did not stop the reading."""
        if (notice := Notice(code, message)) not in self.notices:
            self.notices.append(notice)

    def error(self, message: str) -> UserError:
        return UserError(f"{self.path}: {message}")


def side_by_side(series: Sequence[NDArray]) -> Array:
    """One column for each series; those that end early go on as NaN."""
    block = np.full((max(map(len, series)), len(series)), np.nan)
    for place, values in enumerate(series):
        block[: len(values), place] = values
    return block


def missing_rows(count: int, width: int) -> Iterator[Array]:
    for start in range(0, count, BLOCK_ROWS):
        yield np.full((min(BLOCK_ROWS, count - start), width), np.nan)
