"""miniSEED 2 and 3, through pymseed. The samples are counts, whose size the file does not tell."""

from array import array
from collections import Counter, defaultdict
from collections.abc import Iterator, Sequence

import numpy as np
from pymseed import MiniSEEDError, MS3Record

from ..columns.datafile import BLOCK_ROWS, Array, Column, DataFile, StatedRate, side_by_side
from ..scratch import FileLocation, RowBuffer

_INDEX = np.dtype([("start", "i8"), ("samples", "i8"), ("offset", "i8"), ("size", "i8")])
_TEXT = 0  # the encoding of a log


class MiniSeed(DataFile):
    """Records may come in any order and more than once, so each channel's are indexed by their time."""

    def __init__(self, source: FileLocation) -> None:
        super().__init__(source, "miniSEED", may_hold_times=False)
        found: dict[str, tuple[array[int], array[float]]] = defaultdict(lambda: (array("q"), array("d")))
        offset = 0
        with source.path.open("rb") as file:
            try:
                for record in MS3Record.from_filelike(file):
                    if record.samplecnt > 0 and 0 < record.samprate < np.inf and record.encoding != _TEXT:
                        places, rates = found[record.sourceid]
                        places.extend((record.starttime, record.samplecnt, offset, record.reclen))
                        rates.append(record.samprate)
                    offset += record.reclen
            except MiniSEEDError:
                if not found:
                    raise
        if not found:
            raise self.error("it holds no samples")
        if offset < source.path.stat().st_size:
            self.is_cut = True
            self.note("gap", f"it is cut short or damaged after {offset} bytes, and is read as far as that")
        self._indexes: list[np.ndarray] = []
        codes = {name: _codes(name) for name in found}
        repeats = Counter(channel for *_, channel in codes.values())
        for name, (places, rates) in found.items():
            index = np.frombuffer(places, _INDEX)
            order = np.unique(index["start"], return_index=True)[1]
            channel, full_name = codes[name][-1], ".".join(codes[name])
            names = channel if repeats[channel] == 1 else full_name, full_name, channel, name
            self._add(names, index[order], np.array(rates)[order])

    def _add(self, names: tuple[str, ...], index: np.ndarray, rates: Array) -> None:
        self._indexes.append(index)
        rows = np.r_[0, np.cumsum(index["samples"])]
        starts = (index["start"] - index["start"][0]) / 1e9
        # A digitiser may write the rate that it measured, which is a little different in each record.
        rates = np.where(abs(rates / rates[0] - 1) < 1e-4, rates[0], rates)
        self.columns.append(
            Column(
                len(self._indexes),
                names[0],
                aliases=names[1:],
                samples=int(rows[-1]),
                rates=(StatedRate(float(rates[0]), "the records' headers", 1e-7),),
                epoch=int(index["start"][0]) / 1e9,
                has_zone=True,
                segments=np.column_stack([rows[:-1], starts, rates]),
            )
        )

    def read(self, columns: Sequence[Column]) -> Iterator[Array]:
        streams = [RowBuffer(self._records(self._indexes[column.number - 1])) for column in columns]
        while len(block := side_by_side([stream.stack(BLOCK_ROWS).ravel() for stream in streams])):
            yield block

    def _records(self, index: np.ndarray) -> Iterator[Array]:
        with self.source.path.open("rb") as file:
            for place in index:
                file.seek(place["offset"])
                record = MS3Record.parse(file.read(place["size"]), unpack_data=True)
                if len(record.np_datasamples) != place["samples"]:
                    raise self.error(f"the record at byte {place['offset']} is damaged")
                yield side_by_side([record.np_datasamples])


def _codes(source_id: str) -> tuple[str, ...]:
    """Return the network, station, location and channel in FDSN:XX_STA__H_N_Z."""
    parts = source_id.removeprefix("FDSN:").split("_")
    return (*parts[:3], "".join(parts[3:])) if len(parts) == 6 else (source_id,)
