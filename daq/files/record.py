"""A data file as the channels of a setup."""

from collections.abc import Iterator
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from ...config import Setup
from ...stream.messages.estimate import SIMULATED, Notice
from ...stream.messages.packets import MAX_RATE_SD
from ...stream.recording.reader import without_site
from .candidates import SLOWEST, blaming_the_kind, too_slow
from .channels import choose_clock, choose_columns, scale_to_si
from .columns.datafile import Column, DataFile
from .columns.names import is_time_name
from .detection import open_file
from .timing.alignment import Aligned, sampled_together
from .timing.channel_clocks import Clocks

_ROWS = 4096  # at most, in a block
_MOST_UPSAMPLING = 100


def _only_signal(file: DataFile, setup: Setup) -> list[Column] | None:
    """Return one channel and one column with no name need no `column` to be matched."""
    if [channel.column for channel in setup.channels] != [None]:
        return None
    signals = [column for column in file.columns if column.is_signal]
    if len(signals) == 2 and not any(column.name for column in signals):
        signals = Clocks(file).signals
    return signals if len(signals) == 1 and not signals[0].name else None


class Record:
    """Samples in SI units and the setup's channel order, NaN where missing, at [daq] rate if that is set."""

    def __init__(self, path: Path, setup: Setup, name: str | None = None, may_pause: bool = False) -> None:
        wanted = [str(channel.column or channel.name) for channel in setup.channels]
        self._file = open_file(path, setup.file, wanted, name or setup.name)
        self._file.may_pause = may_pause
        with blaming_the_kind(self._file):
            self._match(self._file, setup)

    def _match(self, file: DataFile, setup: Setup) -> None:
        is_serial = setup.daq.source == "serial"
        self._columns = columns = _only_signal(file, setup) or choose_columns(file, setup.channels, is_serial)
        pairs = list(zip(columns, setup.channels, strict=True))
        for column, channel in pairs:
            if not column.is_signal or (is_time_name(column.name) and len(column.name) > 1):
                raise file.error(f'channel "{channel.name}": {column.label} is not a signal; choose another column')
        self._scales = [scale_to_si(file, column, channel, setup.file.ignore_units) for column, channel in pairs]
        clocks = Clocks(file, columns)
        chosen = [choose_clock(file, clocks, column, setup.file, channel) for column, channel in pairs]
        sets = sampled_together(file, columns, chosen)
        series = [each.series(file, clocks, setup.file, setup.daq.rate) for each in sets]
        for one in series:
            self._check_rate(one.rate, one.samples, setup.daq.rate)
        self._aligned = Aligned(series, setup.daq.rate)
        placed = [(column, one) for one in series for column in one.columns]
        self._order = [[other for other, _ in placed].index(column) for column in columns]
        self.specimen = file.specimen  # the name that a recording gives the cable, with its site
        self.start = self._aligned.first.columns[0].start  # seconds; a recording may begin in the middle of its run
        self.origin = self._aligned.first.origin  # of the first sample; a Unix time, if the file dates it
        self.has_zone = self._aligned.first.has_zone  # or else `origin` takes a local clock's reading for UTC
        self.rate: float = self._aligned.rate
        self.rate_sd = min(max(one.rate_sd for one in series), MAX_RATE_SD)  # as a share
        self.samples: int = self._aligned.samples
        # For each channel, the rate at which it was sampled and where that came from.
        self.rate_sources = [(placed[at][1].rate, placed[at][1].source_of(placed[at][0])) for at in self._order]
        if file.specimen is not None and without_site(file.specimen) != setup.name:
            file.note("name", f'this is a recording of "{file.specimen}", but the setup is of "{setup.name}"')

    def _check_rate(self, own: float, samples: int, wanted: float | None) -> None:
        if own < SLOWEST:
            raise too_slow(self._file, own)
        if wanted and wanted != own and (samples * wanted <= own or wanted > _MOST_UPSAMPLING * own):
            raise self._file.error(f"[daq] rate {wanted:g} Hz is far from the file's {own:g} Hz; leave it out")
        if wanted and wanted > 1.05 * own:
            self._file.note("rate", f"[daq] rate {wanted:g} Hz adds nothing to the file's own {own:g} Hz")

    @property
    def notices(self) -> list[Notice]:
        """What is missing, or was done to the data. Complete once `blocks` has ended."""
        return self._file.notices

    @property
    def is_simulated(self) -> bool:
        return SIMULATED in self.notices

    @property
    def columns(self) -> tuple[int, ...]:
        """The number in the file of each channel's column."""
        return tuple(column.number for column in self._columns)

    def blocks(self) -> Iterator[NDArray[np.float32]]:
        """Yield the whole record from its start, as often as it is called."""
        seen = np.zeros(len(self._scales), dtype=bool)
        for block in self._aligned.blocks():
            block = np.ascontiguousarray(block[:, self._order] * self._scales, dtype=np.float32)
            if not seen.all():
                seen |= ~np.isnan(block).all(axis=0)
            for start in range(0, len(block), _ROWS):
                yield block[start : start + _ROWS]
        for place in np.flatnonzero(~seen).tolist():
            self._file.note("gap", f"{self._columns[place].label} holds no values")


def open_record(path: str | Path, setup: Setup, name: str | None = None) -> Record:
    """Open a data file or a recording. A file that cannot be read without a guess raises UserError.

    `name` is the cable in a recording, where the setup's own name does not tell.
    """
    return Record(Path(path), setup, name)
