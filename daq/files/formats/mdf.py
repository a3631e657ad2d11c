"""ASAM's measurement files (MDF 3 and 4), through asammdf, which is an extra."""

import gc
import io
import logging
import sys
from collections import Counter
from collections.abc import Iterator, Sequence
from contextlib import contextmanager, redirect_stdout
from typing import Any

import numpy as np

from ....config.text import read_bytes
from ..columns.datafile import BLOCK_ROWS, Array, Column, DataFile, side_by_side
from ..columns.units import clean_unit
from ..scratch import FileLocation

_ROWS_AT_ONCE = 8 * BLOCK_ROWS


@contextmanager
def _quietly() -> Iterator[None]:
    """Keep asammdf from printing tracebacks, as it does on failing, and again on dropping what it half built."""
    hook = sys.unraisablehook
    sys.unraisablehook = lambda _: None
    try:
        with redirect_stdout(io.StringIO()):
            yield
    finally:
        sys.unraisablehook = hook


def _opened(library: Any, source: Any) -> Any:
    """Return the open file, or the words of the failure once all that it leaves behind is gone."""
    try:
        return library(source)
    except Exception as error:
        cause = " ".join(str(error).split())[:120] or type(error).__name__
    gc.collect()
    return cause


class Mdf(DataFile):
    """Each group of channels has a master channel, which holds its times."""

    def __init__(self, source: FileLocation) -> None:
        super().__init__(source, "MDF")
        # The flags say what the logger left undone.
        self._is_unfinished = any(read_bytes(source.path, 62)[60:])
        if self._is_unfinished:
            self.note("unfinished", "it was never finalised; the samples are read as far as they go")
        self._places: list[tuple[int, int | None]] = []
        with self._open() as file:
            repeats = Counter(channel.name for group in file.groups for channel in group.channels)
            for number, group in enumerate(file.groups):
                master = file.masters_db.get(number)
                samples = group.channel_group.cycles_nr
                part = str(number + 1)
                if master is None or not samples or getattr(group.channels[master], "sync_type", 1) != 1:
                    continue
                self._places.append((number, None))
                self.columns.append(Column(len(self._places), "time", "s", samples=samples, part=part, is_signal=False))
                for at, channel in enumerate(group.channels):
                    first = file.get(group=number, index=at, record_count=1, ignore_invalidation_bits=True)
                    if at != master and first.samples.ndim == 1 and first.samples.dtype.kind in "iuf":
                        name = channel.name if repeats[channel.name] == 1 else f"{part}/{channel.name}"
                        self._places.append((number, at))
                        self.columns.append(
                            Column(len(self._places), name, clean_unit(first.unit), samples=samples, part=part)
                        )
        if not self.columns:
            raise self.error("it holds no time record")

    @contextmanager
    def _open(self) -> Iterator[Any]:
        try:
            from asammdf import MDF  # pyright: ignore[reportMissingImports]
        except ImportError:
            raise self.error('MDF needs the package asammdf; in taut\'s folder, run: pip install ".[mdf]"') from None
        logging.getLogger("asammdf").setLevel(logging.CRITICAL)
        with self.source.path.open("rb") as stream:
            with _quietly():
                # Given a path, it finalises a copy of a file that the logger left open.
                file = _opened(MDF, self.source.path if self._is_unfinished else stream)
            if isinstance(file, str):
                raise self.error(f"the file is damaged, or of a kind that taut does not read ({file})")
            with file:
                yield file

    def read(self, columns: Sequence[Column]) -> Iterator[Array]:
        with self._open() as file:
            for start in range(0, columns[0].samples or 0, _ROWS_AT_ONCE):
                yield side_by_side([self._slice(file, column, start) for column in columns])

    def _slice(self, file: Any, column: Column, start: int) -> Array:
        group, at = self._places[column.number - 1]
        rows = {"record_offset": start, "record_count": _ROWS_AT_ONCE}
        if at is None:
            return file.get_master(group, **rows)
        values, invalid = file.get(group=group, index=at, samples_only=True, ignore_invalidation_bits=True, **rows)
        return values if invalid is None else np.where(invalid, np.nan, values)
