"""taut's own recordings, as a data file like any other."""

from collections.abc import Iterator, Sequence
from pathlib import Path

import numpy as np

from .datafile import Array, Column, DataFile, StatedRate


class Recording(DataFile):
    """The samples of one cable. `name` chooses it where there are several."""

    def __init__(self, path: Path, name: str | None) -> None:
        from ...stream.recording import open_recording

        self.recorded = recorded = open_recording(path, name)
        super().__init__(path, "recording", may_hold_times=False, specimen=recorded.name)
        self.columns = [
            Column(number, channel, unit, samples=recorded.samples, rate=StatedRate(recorded.rate))
            for number, (channel, unit) in enumerate(zip(recorded.channels, recorded.units, strict=True), 1)
        ]
        for sentence in recorded.missing:
            self.note("gap", sentence)

    def read(self, columns: Sequence[Column]) -> Iterator[Array]:
        places = [column.number - 1 for column in columns]
        for block in self.recorded.blocks():
            yield block[:, places].astype(np.float64)
