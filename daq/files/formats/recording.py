"""taut's own recordings, as a data file like any other."""

from collections.abc import Iterator, Sequence
from itertools import islice
from pathlib import Path

import numpy as np

from ....stream.messages.estimate import SIMULATED
from ....stream.recording.reader import open_recording
from ..columns.datafile import Array, Column, DataFile, StatedRate
from ..scratch import FileLocation

_BLOCKS_AT_ONCE = 64  # those of a live stream are only a few rows long


class McapFile(DataFile):
    """The samples of one cable. `name` chooses it where there are several."""

    def __init__(self, path: Path, name: str | None) -> None:
        self.recorded = recorded = open_recording(path, name)
        super().__init__(FileLocation.of(path), "recording", may_hold_times=False, specimen=recorded.name)
        self.rate_sd = recorded.rate_sd
        rates = (StatedRate(recorded.rate, "the recording"),)
        start = recorded.start / recorded.rate
        self.columns = [
            Column(number, channel, unit or None, samples=recorded.samples, rates=rates, start=start)
            for number, (channel, unit) in enumerate(zip(recorded.channels, recorded.units, strict=True), 1)
        ]
        if recorded.is_simulated:
            self.notices.append(SIMULATED)
        for sentence in recorded.missing:
            self.note("gap", sentence)

    def read(self, columns: Sequence[Column]) -> Iterator[Array]:
        places = [column.number - 1 for column in columns]
        blocks = self.recorded.blocks()
        while batch := list(islice(blocks, _BLOCKS_AT_ONCE)):
            yield np.vstack(batch)[:, places].astype(np.float64)
