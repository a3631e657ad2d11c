"""WAV and other sound files, through libsndfile. Full scale is 1."""

import io
import re
import struct
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import numpy as np
import soundfile

from ..columns.datafile import BLOCK_ROWS, Array, Column, DataFile, StatedRate
from ..columns.units import FULL_SCALE
from ..scratch import FileLocation

_MOST_CHUNKS = 1000  # before the samples
_LARGEST_SIZE = 0xFFFFFFFF


def _true_sizes(path: Path) -> dict[int, bytes]:
    """Return where a WAV file's sizes are and what they should be, if its recorder never got to write them."""
    length = path.stat().st_size
    with path.open("rb") as file:
        head = file.read(12)
        for _ in range(_MOST_CHUNKS if head[:4] == b"RIFF" and head[8:] == b"WAVE" else 0):
            if len(chunk := file.read(8)) < 8:
                break
            start = file.tell()
            size = int.from_bytes(chunk[4:], "little")
            file.seek(start + size + size % 2)
            if chunk[:4] != b"data":
                continue
            after = file.read(8)
            is_chunk = re.match(rb"[ -~]{4}", after) and file.tell() + int.from_bytes(after[4:], "little") <= length + 1
            is_padding = size and int.from_bytes(head[4:8], "little") + 8 > start + size + 1  # the rest was counted
            if len(after) < 8 or is_chunk or is_padding or after.startswith((b"ID3", b"TAG")):
                break
            return {at: struct.pack("<I", min(length - at - 4, _LARGEST_SIZE)) for at in (4, start - 4)}
    return {}


class _Mended(io.FileIO):
    """A file that reads as if some of its bytes were others."""

    def __init__(self, path: Path, patches: dict[int, bytes]) -> None:
        super().__init__(path)
        self._patches = patches

    def readinto(self, buffer: Any) -> int:
        start = self.tell()
        count = super().readinto(buffer) or 0
        for at, patch in self._patches.items():
            first = max(at, start)
            last = min(at + len(patch), start + count)
            if first < last:
                buffer[first - start : last - start] = patch[first - at : last - at]
        return count


class Sound(DataFile):
    def __init__(self, source: FileLocation) -> None:
        super().__init__(source, may_hold_times=False)
        self._patches = _true_sizes(source.path)
        if self._patches:
            self.note("unfinished", "its header was never finished; the samples are read to the end of the file")
        with self._open() as sound:
            self.format = sound.format
            rates = (StatedRate(sound.samplerate, "the header"),)
            self.columns = [
                Column(at + 1, unit=FULL_SCALE, samples=sound.frames, rates=rates) for at in range(sound.channels)
            ]

    @contextmanager
    def _open(self) -> Iterator[soundfile.SoundFile]:
        with _Mended(self.source.path, self._patches) as file, soundfile.SoundFile(file) as sound:
            yield sound

    def read(self, columns: Sequence[Column]) -> Iterator[Array]:
        places = [column.number - 1 for column in columns]
        with self._open() as sound:
            while len(block := sound.read(BLOCK_ROWS, always_2d=True)):
                yield block[:, places].astype(np.float64)
