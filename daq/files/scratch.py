"""Temporary storage, which is removed when the last thing that uses it is gone."""

import shutil
import tempfile
import threading
import weakref
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from ..source import Array

_MOST_IN_MEMORY = 1 << 20  # bytes of a spool; the rest goes to a temporary file
_MOST_CACHED = 1 << 28  # bytes; eight hours of times and three channels at 256 Hz


class Scratch:
    """A folder whose files are named by number, never by anything that was read."""

    def __init__(self) -> None:
        self.folder = Path(tempfile.mkdtemp(prefix="taut-"))
        self._count = 0
        weakref.finalize(self, shutil.rmtree, self.folder, ignore_errors=True)

    def new_path(self) -> Path:
        self._count += 1
        return self.folder / str(self._count)


@dataclass(frozen=True)
class FileLocation:
    """Where a file's bytes are, and what messages call it. The two differ for what was unpacked."""

    path: Path
    label: str
    suffix: str = ""
    scratch: Scratch | None = None  # keeps the folder from being removed

    @classmethod
    def of(cls, path: Path) -> "FileLocation":
        return cls(path, str(path), path.suffix.lower())

    @classmethod
    def temporary(cls, label: str) -> "FileLocation":
        scratch = Scratch()
        return cls(scratch.new_path(), label, scratch=scratch)


class Spool:
    """Blocks of rows, kept to be gone through again in either direction."""

    def __init__(self, blocks: Iterable[Array] = ()) -> None:
        self._file = tempfile.SpooledTemporaryFile(_MOST_IN_MEMORY)  # noqa: SIM115
        weakref.finalize(self, self._file.close)
        self._places: list[tuple[int, tuple[int, ...]]] = []
        self._lock = threading.Lock()
        self.size = 0
        for block in blocks:
            self.add(block)

    def add(self, block: Array) -> None:
        self._places.append((self.size, block.shape))
        self.size += self._file.write(block.tobytes())

    def _block(self, offset: int, shape: tuple[int, ...]) -> Array:
        with self._lock:
            self._file.seek(offset)
            return np.frombuffer(self._file.read(8 * shape[0] * shape[1])).reshape(shape).copy()

    def __iter__(self) -> Iterator[Array]:
        return (self._block(*place) for place in self._places)

    def __reversed__(self) -> Iterator[Array]:
        return (self._block(*place)[::-1] for place in reversed(self._places))


class Cached:
    """Blocks that are slow to make. The first whole pass is kept, if there is room for it."""

    def __init__(self, make: Callable[[], Iterable[Array]], keep: bool = True) -> None:
        self._make = make
        self._spool: Spool | None = None
        self._has_room = keep

    def __iter__(self) -> Iterator[Array]:
        if self._spool is not None:
            yield from self._spool
            return
        spool = Spool() if self._has_room else None
        for block in self._make():
            if spool is not None and not self._keep(spool, block):
                spool, self._has_room = None, False
            yield block
        self._spool = spool

    @staticmethod
    def _keep(spool: Spool, block: Array) -> bool:
        try:
            spool.add(block)
        except OSError:
            return False
        return spool.size <= _MOST_CACHED


class RowBuffer:
    """Blocks, to be taken in lots of any size."""

    def __init__(self, blocks: Iterable[Array]) -> None:
        self._blocks = iter(blocks)
        self._held = np.empty((0, 0))

    def take(self, count: int) -> Iterator[Array]:
        while count > 0:
            if not len(self._held):
                if (block := next(self._blocks, None)) is None:
                    return
                self._held = block
            lot, self._held = self._held[:count], self._held[count:]
            count -= len(lot)
            yield lot

    def stack(self, count: int) -> Array:
        """Return the next rows as one block, which is short or empty only at the end."""
        return np.concatenate([*self.take(count)] or [self._held])
