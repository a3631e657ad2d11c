"""What every reader gives: columns of numbers, each with what the file says of its times."""

import re
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, field, replace
from decimal import Decimal
from typing import Literal

import numpy as np
from numpy.typing import NDArray

from ....config import UserError
from ....stream.messages.estimate import Notice
from ...source import Array
from ..scratch import FileLocation

Kind = Literal["number", "date", "clock", "text"]  # dates and clock times are read as seconds

# How closely a rate belongs to a channel: by the format's own rules; by a setting of that channel; by a setting that
# stands above several channels; or not at all, as its name is of no channel in the file.
Tie = Literal["format", "own", "shared", "loose"]

SIMULATED_MARK = "simulated by taut"  # near the start of each file that is written from simulated samples
BLOCK_ROWS = 1 << 15
PREVIEW_ROWS = 3000
_LARGEST = 1e25  # instruments write numbers like 9.9e37 for "no value"


class NoRecordError(UserError):
    """The file is something else than a record of vibration, such as a letter or a list. No setting would help."""

    def __init__(self, label: str, reason: str) -> None:
        super().__init__(label, reason)
        self.label = label
        self.reason = reason

    def __str__(self) -> str:
        return f"{self.label}: this is not a record of vibration: {self.reason}"


@dataclass(frozen=True)
class StatedRate:
    """A rate in Hz, where the file states it, and by what share its rounding may have changed it."""

    hz: float
    source: str
    error: float = 0.0
    tie: Tie = "format"
    has_unit: bool = True  # False where Hz or seconds had to be assumed

    @classmethod
    def of_step(cls, written: str, source: str, unit: float = 1.0) -> "StatedRate | None":
        """Return the rate from a time step as it is written, which is good to half of its last digit."""
        step = Decimal(written.replace(",", "."))
        if not step.is_finite() or not 1e-12 < step < 1e12:
            return None
        return cls(1 / (float(step) * unit), source, 0.5 * 10.0 ** int(step.as_tuple().exponent) / float(step))


@dataclass(frozen=True)
class Column:
    """One series in a file. `number` counts from 1; `name` is empty where the file gives none."""

    number: int
    name: str = ""
    unit: str | None = None
    aliases: tuple[str, ...] = ()
    kind: Kind = "number"
    samples: int | None = None
    rates: tuple[StatedRate, ...] = ()  # every statement of its rate, the closest first
    start: float = 0.0  # seconds from the zero of its times to its first sample
    epoch: float | None = None  # that zero in seconds since 1970, if the file dates it
    has_zone: bool = False  # its times are UTC, by the format's rules or as they state a zone; or else a local clock's
    # Where it was stored in pieces: for each, its first row, its start in seconds (or NaN) and its rate.
    segments: Array | None = field(default=None, compare=False)
    part: str = ""  # a sheet, a member of an archive or a sensor's rows; parts share nothing
    group: tuple[str, ...] = ()  # the structs or groups that it lies in, the outermost first
    key: str = ""  # what it is called within its group, if that is not its name
    is_ordered: bool = True  # False where its place among the columns means nothing
    is_signal: bool = True  # False for what only counts or dates the rows
    example: str = ""  # a cell of a column of text, for messages
    wordings: int = 0  # how many different cells a column of text has in its first rows
    is_mixed: bool = False  # its rows are of several sensors, each of which has a column of its own too

    @property
    def label(self) -> str:
        return f'column {self.number} "{self.name}"' if self.name else f"column {self.number}"

    @property
    def part_names(self) -> list[str]:
        """Its part's name, and the pieces of that: a folder and a file, or a database's tags and their values."""
        return [self.part, *re.split("[/=,]", self.part)]

    @property
    def path(self) -> tuple[str, ...]:
        return (*self.group, self.key or self.name)


@dataclass
class DataFile:
    """A reader fills in `columns` when it is built. Columns that are read together are of one part."""

    source: FileLocation
    format: str = ""
    columns: list[Column] = field(default_factory=list)
    notices: list[Notice] = field(default_factory=list)
    may_hold_times: bool = True  # False where the format keeps its rate and never has a column of times
    is_slow: bool = False  # its rows take so long to parse that they are worth keeping
    is_cut: bool = False  # it was not finished, so columns that belong together may differ in length
    specimen: str | None = None  # the cable's name, which only a recording knows
    rate_sd: float = 0.0  # of the rate that it states, as a share, which only a recording knows
    may_pause: bool = False  # its reader takes each burst of samples by itself, so long holes are no mistake
    _previews: dict[int, Array] = field(default_factory=dict)

    @property
    def is_recording(self) -> bool:
        return self.specimen is not None

    def read(self, columns: Sequence[Column]) -> Iterator[Array]:
        """Yield these columns from the start, in blocks of rows, NaN where missing."""
        raise NotImplementedError

    def first_rows(self, column: Column) -> Array:
        """Return enough of a column to judge what it holds, for readers that have a quicker way to it."""
        return next(filter(len, self.read([column])), np.empty((0, 1)))[:, 0]

    def blocks(self, columns: Sequence[Column]) -> Iterator[Array]:
        """Yield the blocks of `read`, with no empty block and with a library's failure put in plain words."""
        with blaming(self.source.label):
            for block in filter(len, self.read(columns)):
                yield _without_placeholders(block)

    def preview(self, column: Column) -> Array:
        """Return the first rows of a column; none if they cannot be read."""
        if column.number not in self._previews:
            try:
                with blaming(self.source.label):
                    self._previews[column.number] = _without_placeholders(self.first_rows(column))
            except UserError:
                self._previews[column.number] = np.empty(0)
        return self._previews[column.number]

    def note(self, code: str, message: str) -> None:
        """Tell the user, once, of something that did not stop the reading."""
        if (notice := Notice(code, message)) not in self.notices:
            self.notices.append(notice)

    def as_counts(self, column: Column, why: str) -> Column:
        """Return a column whose scale cannot be applied, so that its numbers are not taken to be in its unit."""
        self.note("unit", f"{column.label} is read as raw counts, since {why}")
        return replace(column, unit="counts")

    def error(self, message: str) -> UserError:
        return UserError(f"{self.source.label}: {message}")


@contextmanager
def blaming(label: str) -> Iterator[None]:
    """Turn any exception into a UserError, as the parsing libraries answer a damaged file with all kinds."""
    try:
        yield
    except UserError:
        raise
    except Exception as error:
        if isinstance(error, OSError) and error.strerror:
            raise UserError(f"{label}: cannot be read: {error.strerror}") from None
        cause = " ".join(str(error).split())[:120] or type(error).__name__
        raise UserError(f"{label}: the file is damaged, or of a kind that taut does not read ({cause})") from error


def _without_placeholders(values: Array) -> Array:
    return np.where(abs(values) < _LARGEST, values, np.nan)


def side_by_side(series: Sequence[NDArray]) -> Array:
    """Return one column for each series; those that end early go on as NaN."""
    block = np.full((max(map(len, series)), len(series)), np.nan)
    with np.errstate(invalid="ignore"):  # a signalling NaN
        for place, values in enumerate(series):
            block[: len(values), place] = values
    return block


def missing_rows(count: int, width: int) -> Iterator[Array]:
    for start in range(0, count, BLOCK_ROWS):
        yield np.full((min(BLOCK_ROWS, count - start), width), np.nan)
