"""WAV and other sound files, through libsndfile. Full scale is 1."""

from collections.abc import Iterator, Sequence
from pathlib import Path

import numpy as np
import soundfile

from .datafile import BLOCK_ROWS, Array, Column, DataFile, StatedRate
from .headings import FULL_SCALE


class Sound(DataFile):
    def __init__(self, path: Path) -> None:
        with path.open("rb") as file, soundfile.SoundFile(file) as sound:
            super().__init__(path, sound.format, may_hold_times=False)
            rate = StatedRate(sound.samplerate)
            self.columns = [
                Column(at + 1, unit=FULL_SCALE, samples=sound.frames, rate=rate) for at in range(sound.channels)
            ]

    def read(self, columns: Sequence[Column]) -> Iterator[Array]:
        places = [column.number - 1 for column in columns]
        with self.path.open("rb") as file, soundfile.SoundFile(file) as sound:
            while len(block := sound.read(BLOCK_ROWS, always_2d=True)):
                yield block[:, places].astype(np.float64)
