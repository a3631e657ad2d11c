"""Columns that share their times, as evenly spaced samples at a rate that is known, never guessed."""

from collections.abc import Iterable, Iterator, Sequence
from functools import partial

from ....config.schema.acquisition.file import File
from ..columns.datafile import Array, Column, DataFile, StatedRate
from ..scratch import Cached
from .rates import agree


class SampledColumns:
    """`hint` is [daq] rate: the rate of a file that does not say, and otherwise only a help in reading what it says."""

    rate: float
    samples: int
    origin: float  # the time of the first sample in seconds, since 1970 if the file dates it
    has_zone: bool  # `origin` is UTC, and not the reading of a local clock

    def __init__(self, file: DataFile, columns: Sequence[Column], options: File, hint: float | None) -> None:
        self.file, self.columns = file, columns
        self.rate_sd = file.rate_sd  # as a share, where the rate was measured or is contested
        self._given = None if file.is_recording else options.rate
        self._hint = self._given or hint
        self._sources: list[str | StatedRate] = []

    def source_of(self, column: Column) -> str:
        """Return where the rate came from. Columns that were sampled together may each state it for themselves."""
        own = dict(zip(self.columns[0].rates, column.rates, strict=True))
        return " and ".join(each if isinstance(each, str) else own.get(each, each).source for each in self._sources)

    def blocks(self) -> Iterator[Array]:
        """Return the columns in the file's own units, NaN where missing."""
        raise NotImplementedError

    def _rows(self, columns: Sequence[Column]) -> Cached:
        return Cached(partial(self.file.blocks, columns), keep=self.file.is_slow)

    def _check_given(self, rate: StatedRate) -> None:
        if self._given and not agree(rate, self._given):
            raise self.file.error(
                f"{rate.source} gives {rate.hz:.6g} Hz, but [file] rate is {self._given:g} Hz; "
                "remove that rate, or set ignore_time = true beside it if the file is wrong"
            )


def count_rows(columns: Sequence[Column], rows: Iterable[Array]) -> int:
    if columns[0].samples is None:
        return sum(map(len, rows))
    return max(column.samples or 0 for column in columns)
