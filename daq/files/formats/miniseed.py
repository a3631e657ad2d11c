"""miniSEED 2 and 3, through pymseed. The samples are counts, whose size the file does not tell."""

import mmap
import re
from array import array
from collections import Counter, defaultdict
from collections.abc import Iterator, Sequence
from contextlib import suppress
from typing import BinaryIO

import numpy as np
from pymseed import MiniSEEDError, MS3Record

from ..columns.datafile import BLOCK_ROWS, Array, Column, DataFile, StatedRate, side_by_side
from ..scratch import FileLocation, RowBuffer
from ..timing.clock_resets import MOST_SETTINGS
from ..timing.rates import NOMINAL
from .signatures import MINISEED

# `skip` is how many of a record's first samples an earlier record holds too.
_INDEX = np.dtype([("start", "i8"), ("samples", "i8"), ("offset", "i8"), ("size", "i8"), ("skip", "i8")])
_TEXT = 0  # the encoding of a log
_BLANK = re.compile(rb"[\d \0]*")  # as a noise record is, and the padding of a tape
_SAME_RATE = 1e-4  # a digitiser may write the rate that it measured, which is a little different in each record
_FEWEST_STEPS = 8  # from one record to the next, for them to show the rate


class MiniSeed(DataFile):
    """Records may come in any order and more than once, so each channel's are indexed by their time."""

    def __init__(self, source: FileLocation) -> None:
        super().__init__(source, "miniSEED", may_hold_times=False)
        found: dict[str, tuple[array[int], array[float]]] = defaultdict(lambda: (array("q"), array("d")))
        for offset, record in self._scan():
            if record.samplecnt > 0 and 0 < record.samprate < np.inf and record.encoding != _TEXT:
                places, rates = found[record.sourceid]
                places.extend((record.starttime, record.samplecnt, offset, record.reclen, 0))
                rates.append(record.samprate)
        if not found:
            raise self.error("it is damaged, or holds no samples")
        self._indexes: list[np.ndarray] = []
        codes = {name: _codes(name) for name in found}
        repeats = Counter(channel for *_, channel in codes.values())
        for name, (places, rates) in found.items():
            channel, full_name = codes[name][-1], ".".join(codes[name])
            names = channel if repeats[channel] == 1 else full_name, full_name, channel, name
            self._add(names, np.frombuffer(places, _INDEX).copy(), np.array(rates))

    def _scan(self) -> Iterator[tuple[int, MS3Record]]:
        """Yield each record with its offset. Whatever lies between records is passed over."""
        damaged = offset = 0
        with self.source.path.open("rb") as file, mmap.mmap(file.fileno(), 0, access=mmap.ACCESS_READ) as data:
            while offset < len(data):
                file.seek(offset)
                with suppress(MiniSEEDError):
                    for record in MS3Record.from_filelike(file):
                        yield offset, record
                        offset += record.reclen
                following = MINISEED.search(data, offset + 1)
                end = following.start() if following else len(data)
                if not _BLANK.fullmatch(data, offset, end):
                    damaged += end - offset
                    self.is_cut = not following
                offset = end
        if damaged:
            self.note("gap", f"{damaged} bytes of it are cut short, damaged or no samples, and were passed over")

    def _add(self, names: tuple[str, ...], index: np.ndarray, rates: Array) -> None:
        rates = np.where(abs(rates / rates[0] - 1) < _SAME_RATE, rates[0], rates)
        source = "the records' headers"
        if abs((share := _true_share(index, rates)) - 1) > _SAME_RATE:
            source = "the records' start times"
            self.note("rate", f"{names[0]} ran at {rates[0] * share:g} Hz by {source}, and not at {rates[0]:g} Hz")
            rates = rates * float(f"{rates[0] * share:g}") / rates[0]
        kept = self._without_repeats(names[0], index, rates)
        index, rates = index[kept], rates[kept]
        self._indexes.append(index)
        rows = np.r_[0, np.cumsum(index["samples"] - index["skip"])]
        starts = (index["start"] - index["start"][0]) / 1e9 + index["skip"] / rates
        self.columns.append(
            Column(
                len(self._indexes),
                names[0],
                aliases=names[1:],
                samples=int(rows[-1]),
                rates=(StatedRate(float(rates[0]), source, 1e-7),),
                epoch=int(index["start"][0]) / 1e9,
                has_zone=True,
                segments=np.column_stack([rows[:-1], starts, rates]),
            )
        )

    def _without_repeats(self, name: str, index: np.ndarray, rates: Array) -> np.ndarray:
        """Return the places of the records to read, in order, and set their `skip`.

        Where two records hold other samples for one time, the clock was set back, and only the file has their order.
        """
        starts = (index["start"] - index["start"].min()) / 1e9
        ends = starts + index["samples"] / rates
        kept: list[int] = []
        clashes = False
        with self.source.path.open("rb") as file:
            for at in np.lexsort((-ends, starts)).tolist():
                overlap = round((ends[kept[-1]] - starts[at]) * rates[at]) if kept else 0
                if overlap > 0:
                    again = _samples(file, index[at])[:overlap]
                    earlier = _samples(file, index[kept[-1]])[-overlap:][: len(again)]
                    if np.array_equal(earlier, again):
                        index["skip"][at] = len(again)
                    else:
                        clashes = True
                if index["skip"][at] < index["samples"][at]:
                    kept.append(at)
        if not clashes or kept == sorted(kept):
            return np.array(kept)
        kept.sort()
        if np.sum(np.diff(starts[kept]) <= 0) > MOST_SETTINGS:
            raise self.error(f"{name} has different samples for the same times, as if two sensors had one name")
        return np.array(kept)

    def read(self, columns: Sequence[Column]) -> Iterator[Array]:
        streams = [RowBuffer(self._records(self._indexes[column.number - 1])) for column in columns]
        while len(block := side_by_side([stream.stack(BLOCK_ROWS).ravel() for stream in streams])):
            yield block

    def _records(self, index: np.ndarray) -> Iterator[Array]:
        with self.source.path.open("rb") as file:
            for place in index:
                if np.isnan(samples := _samples(file, place)).all():
                    self.note("gap", "some records are damaged, and their samples are missing")
                yield samples[place["skip"] :, None]


def _samples(file: BinaryIO, place: np.ndarray) -> Array:
    """Return a record's samples, which are all NaN if it is damaged."""
    file.seek(int(place["offset"]))
    with suppress(MiniSEEDError):
        record = MS3Record.parse(file.read(int(place["size"])), unpack_data=True)
        if len(record.np_datasamples) == place["samples"]:
            return side_by_side([record.np_datasamples])[:, 0]
    return np.full(place["samples"], np.nan)


def _true_share(index: np.ndarray, rates: Array) -> float:
    """Return the rate at which records follow each other, as a share of the rate in their headers."""
    order = np.unique(index["start"], return_index=True)[1]
    lengths = (index["samples"] / rates)[order][:-1]
    steps = np.diff(index["start"][order]) / 1e9
    follows = abs(steps / lengths - 1) < NOMINAL / 2
    if follows.sum() < max(_FEWEST_STEPS, len(steps) / 2):
        return 1.0
    # A few lost samples, or a correction of the clock, are no part of the rate.
    delays = steps - lengths * np.median((steps / lengths)[follows])
    follows &= abs(delays) <= max(0.5 / rates[0], 5 * float(np.median(abs(delays))))
    drift = float((steps - lengths)[follows].sum())
    is_clear = abs(drift) > 1 / rates[0] + 5 * float(delays[follows].std())
    return float(lengths[follows].sum() / steps[follows].sum()) if is_clear else 1.0


def _codes(source_id: str) -> tuple[str, ...]:
    """Return the network, station, location and channel in FDSN:XX_STA__H_N_Z."""
    parts = source_id.removeprefix("FDSN:").split("_")
    return (*parts[:3], "".join(parts[3:])) if len(parts) == 6 else (source_id,)
