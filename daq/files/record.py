"""A data file as the channels of a setup."""

import math
from collections.abc import Iterator
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from ...config import Setup
from ...stream.messages.estimate import Notice
from ...stream.recording.reading import without_site
from ..resample import Resampler
from .choosing import choose_columns, scale_to_si
from .clock import find_clock
from .datafile import Column, DataFile
from .formats import open_file
from .headings import is_time_name
from .series import Series

_ROWS = 4096  # at most, in a block
_MOST_UPSAMPLING = 100
_SLOWEST = 0.5  # Hz


def _only_signal(file: DataFile, setup: Setup) -> list[Column] | None:
    """One channel and one column with no name need no `column` to be matched."""
    if [channel.column for channel in setup.channels] != [None]:
        return None
    signals = [column for column in file.columns if column.is_signal]
    if len(signals) == 2 and not any(column.name for column in signals):
        clock = find_clock(file, [], setup.file)
        signals = [column for column in signals if not clock or column not in clock.columns]
    return signals if len(signals) == 1 and not signals[0].name else None


class Record:
    """Samples in SI units and the setup's channel order, NaN where missing, at [daq] rate if that is set."""

    def __init__(self, path: Path, setup: Setup, name: str | None = None) -> None:
        wanted = [str(channel.column or channel.name) for channel in setup.channels]
        self._file = file = open_file(path, setup.file, wanted, name or setup.name)
        columns = _only_signal(file, setup) or choose_columns(file, setup.channels)
        for column, channel in zip(columns, setup.channels, strict=True):
            if not column.is_signal or (is_time_name(column.name) and len(column.name) > 1):
                raise file.error(f'channel "{channel.name}": {column.label} is not a signal; choose another column')
        pairs = zip(columns, setup.channels, strict=True)
        self._scales = [scale_to_si(file, column, channel, setup.file.ignore_units) for column, channel in pairs]
        self._series = series = Series(file, columns, find_clock(file, columns, setup.file), setup.file, setup.daq.rate)
        if series.rate < _SLOWEST:
            raise file.error(f"it has one sample every {1 / series.rate:g} s, too few for a record of vibration")
        self.specimen = file.specimen  # the name that a recording gives the cable, with its site
        self.start = columns[0].start  # seconds; a recording may begin in the middle of its run
        self.rate: float = setup.daq.rate or series.rate
        self.samples: int = math.ceil(series.samples * self.rate / series.rate - 1e-6)
        if self.rate != series.rate and (self.samples < 2 or self.rate > _MOST_UPSAMPLING * series.rate):
            raise file.error(f"[daq] rate {self.rate:g} Hz is far from the file's {series.rate:g} Hz; leave it out")
        if self.rate > 1.05 * series.rate:
            file.note("rate", f"[daq] rate {self.rate:g} Hz adds nothing to the file's own {series.rate:g} Hz")
        if file.specimen is not None and without_site(file.specimen) != setup.name:
            file.note("name", f'this is a recording of "{file.specimen}", but the setup is of "{setup.name}"')

    @property
    def notices(self) -> list[Notice]:
        """What is missing, or was done to the data. Complete once `blocks` has ended."""
        return self._file.notices

    def blocks(self) -> Iterator[NDArray[np.float32]]:
        """The whole record from its start, as often as it is called."""
        resampler = Resampler(self._series.rate, self.rate, len(self._scales))
        rows = max(1, round(_ROWS * min(1, self._series.rate / self.rate)))
        seen = np.zeros(len(self._scales), dtype=bool)
        for block in self._series.blocks():
            block = block * self._scales
            seen |= ~np.isnan(block).all(axis=0)
            for start in range(0, len(block), rows):
                if len(samples := resampler(block[start : start + rows])):
                    yield samples
        if len(samples := resampler.flush()):
            yield samples
        for place in np.flatnonzero(~seen).tolist():
            self._file.note("gap", f"{self._series.columns[place].label} holds no values")


def open_record(path: str | Path, setup: Setup, name: str | None = None) -> Record:
    """Open a data file or a recording. A file that cannot be read without a guess raises UserError.

    `name` is the cable in a recording, where the setup's own name does not tell.
    """
    return Record(Path(path), setup, name)
