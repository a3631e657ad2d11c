"""Campbell Scientific's binary tables: TOB1 as LoggerNet saves it, and TOB3 as a logger writes it to its card."""

import re
import struct
from collections import defaultdict
from collections.abc import Iterator, Sequence

import numpy as np
from numpy.typing import NDArray

from ....config.units import DURATION
from ..columns.datafile import BLOCK_ROWS, Array, Column, DataFile, StatedRate, side_by_side
from ..columns.units import clean_unit, size_of
from ..scratch import FileLocation
from ..table.lines import split
from ..timing.clock_resets import JUMP

_NUMBERS = {
    "IEEE4": "<f4", "IEEE4L": "<f4", "IEEE4B": ">f4", "IEEE8": "<f8", "IEEE8L": "<f8", "IEEE8B": ">f8", "FP2": ">u2",
    "ULONG": "<u4", "LONG": "<i4", "USHORT": "<u2", "SHORT": "<i2", "UINT2": ">u2", "INT2": ">i2", "UINT4": ">u4",
    "INT4": ">i4",
}  # fmt: skip
_OTHER_SIZES = {"BOOL": 1, "BOOL8": 1, "BOOL2": 2, "BOOL4": 4, "SECNANO": 8, "NSEC": 8, "FP4": 4}
_TICKS = {"SecMsec": 1e-3, "Sec100Usec": 1e-4, "Sec10Usec": 1e-5, "SecUsec": 1e-6}
_TABLE = re.compile(rf"(\d{{1,9}}(?:\.\d+)?) +(\w+),(\d{{1,9}}),\d+,(\d{{1,5}}),({'|'.join(_TICKS)})")
_EPOCH = 631152000.0  # 1990, in seconds since 1970
_LONGEST_LINE = 1 << 18
_FRAME_HEAD = struct.Struct("<III")  # seconds, ticks, record
_FRAME_FOOT = struct.Struct("<HH")  # flags, stamp
_SIZE_BITS = 0x7FF
_EMPTY = 1 << 13
_IN_PIECES = 1 << 14
_LARGEST_FP2 = 7999  # larger mantissas stand for infinities and NaN


def _two_byte_floats(words: NDArray) -> NDArray:
    """Decode numbers of a sign, two bits for the place of the decimal point, and thirteen for the digits."""
    digits = words & 0x1FFF
    values = np.where(words >> 15, -1.0, 1.0) * digits / 10.0 ** ((words >> 13) & 3)
    return np.where(digits > _LARGEST_FP2, np.nan, values)


class _CampbellTable(DataFile):
    """Lines of text, of which the last four are the fields' names, units, processing and types; then the records."""

    def __init__(self, source: FileLocation, format: str, lines: int) -> None:
        super().__init__(source, format)
        with source.path.open("rb") as file:
            text = [file.readline(_LONGEST_LINE).decode("cp1252", "replace").strip() for _ in range(lines)]
            self._start = file.tell()
        self._header = [split(line, ",") for line in text]
        self._names, self._units, _, types = self._header[-4:]
        self._types = [kind.strip().upper() for kind in types]
        if not len(self._names) == len(self._units) == len(types) > 0:
            raise self.error("its header is damaged: the names, units and types of its fields do not match")
        self._row = np.dtype([(str(at), self._field(kind)) for at, kind in enumerate(self._types)])

    def _field(self, kind: str) -> str:
        if text := re.fullmatch(r"ASCII\(([1-9]\d{0,3})\)", kind):
            return f"V{text[1]}"
        if kind in _NUMBERS or kind in _OTHER_SIZES:
            return _NUMBERS.get(kind) or f"V{_OTHER_SIZES[kind]}"
        raise self.error(f'it has a field of the type "{kind[:20]}", which taut does not read; convert it to TOA5')

    def _add_fields(self, samples: int, rates: tuple[StatedRate, ...] = ()) -> None:
        for name, unit, stored_as in zip(self._names, map(clean_unit, self._units), self._types, strict=True):
            kind = "number" if stored_as in _NUMBERS else "text"
            is_signal = kind == "number" and unit not in ("RN", "SECONDS", "NANOSECONDS")
            self.columns.append(
                Column(len(self.columns) + 1, name, unit, (), kind, samples, rates, epoch=_EPOCH, is_signal=is_signal)
            )

    def _values(self, rows: NDArray, place: int) -> Array:
        values = rows[str(place)]
        with np.errstate(invalid="ignore"):
            return _two_byte_floats(values) if self._types[place] == "FP2" else values.astype(np.float64)


class Tob1(_CampbellTable):
    def __init__(self, source: FileLocation) -> None:
        super().__init__(source, "TOB1", 5)
        samples, rest = divmod(source.path.stat().st_size - self._start, self._row.itemsize)
        if rest:
            self.note("gap", "the file was cut short; it is read as far as it goes")
        self._add_fields(samples)

    def read(self, columns: Sequence[Column]) -> Iterator[Array]:
        size = self._row.itemsize
        with self.source.path.open("rb") as file:
            file.seek(self._start)
            while len(data := file.read(size * min(BLOCK_ROWS, 1 + (1 << 22) // size))) >= size:
                rows = np.frombuffer(data, self._row, len(data) // size)
                yield np.column_stack([self._values(rows, column.number - 1) for column in columns])


class Tob3(_CampbellTable):
    """Frames of records, each with the time and number of its first. The card is a ring, so the oldest may be anywhere.

    The columns are numbered as in the TOA5 file that it would be converted to, after TIMESTAMP and RECORD.
    """

    def __init__(self, source: FileLocation) -> None:
        super().__init__(source, "TOB3", 6)
        if not (table := _TABLE.match(",".join(self._header[1][1:]))):
            raise self.error("its header is damaged: the second line does not describe a table")
        number, unit, frame_size, stamp, tick = table.groups()
        self._step = float(number) * (size_of(unit.replace("HR", "h"), DURATION) or 0)
        if not self._step:
            raise self.error(f'its records have the interval "{number} {unit}", so they are events and no time record')
        self._frame_size = int(frame_size)
        # Whether each stamp is surely this table's. A logger may go on with the stamp of the file before or after.
        self._stamps = {(int(stamp) + off) & 0xFFFF ^ ring: off == 0 for off in (-1, 1, 0) for ring in (0, 0xFFFF)}
        if not _FRAME_HEAD.size + self._row.itemsize + _FRAME_FOOT.size <= self._frame_size <= 1 << 20:
            raise self.error("its header is damaged: no record fits in a frame")
        frames = np.fromiter(self._frames(_TICKS[tick]), np.dtype((np.float64, 5)))
        frames = self._of_this_table(frames)
        if not len(frames):
            raise self.error("it holds no samples")
        self._index = frames[np.unique(frames[:, 1], return_index=True)[1]]
        self._zero = self._index[0, 0] // 1
        samples = int(self._index[:, 3].sum())
        self.columns = [
            Column(1, "TIMESTAMP", None, (), "date", samples, epoch=_EPOCH + self._zero, is_signal=False),
            Column(2, "RECORD", "RN", samples=samples, is_signal=False),
        ]
        self._add_fields(samples, (StatedRate(1 / self._step, "the table's interval", 1e-9),))

    def _of_this_table(self, frames: NDArray) -> Array:
        """Keep the frames with the table's stamp, and those that lead up to them or on from them without a break.

        Others with a stamp that is one off are what an earlier table left on the card.
        """
        runs = frames[:, :4].tolist()
        own = frames[:, 4] > 0
        own[:1] |= not own.any()
        by_first, by_end = defaultdict(list), defaultdict(list)
        for at in np.flatnonzero(~own).tolist():
            by_first[runs[at][1]].append(at)
            by_end[runs[at][1] + runs[at][3]].append(at)
        unvisited = np.flatnonzero(own).tolist()
        while unvisited and by_first:
            _, record, _, rows = runs[at := unvisited.pop()]
            for other in (*by_first.get(record + rows, ()), *by_end.get(record, ())):
                earlier, later = sorted((runs[at], runs[other]), key=lambda run: run[1])
                pause = (later[0] - earlier[0]) / self._step - earlier[3]
                if not own[other] and -1 < pause < JUMP:
                    own[other] = True
                    unvisited.append(other)
        return frames[own, :4]

    def _frames(self, tick: float) -> Iterator[tuple[float, int, int, int, bool]]:
        """Yield each run of records: its time, first number, offset and length, and whether its stamp is exact."""
        overhead = _FRAME_HEAD.size + _FRAME_FOOT.size
        with self.source.path.open("rb") as file:
            offset = file.seek(self._start)
            while len(frame := file.read(self._frame_size)) == self._frame_size:
                for start, end, stamp in self._pieces(frame):
                    seconds, ticks, record = _FRAME_HEAD.unpack_from(frame, start)
                    if rows := (end - start - overhead) // self._row.itemsize:
                        yield (
                            seconds + ticks * tick,
                            record,
                            offset + start + _FRAME_HEAD.size,
                            rows,
                            self._stamps[stamp],
                        )
                offset += len(frame)

    def _pieces(self, frame: bytes) -> Iterator[tuple[int, int, int]]:
        """Find a frame's pieces, each of which ends in its size. A frame with another stamp is of an older table."""
        flags, stamp = _FRAME_FOOT.unpack_from(frame, len(frame) - _FRAME_FOOT.size)
        if stamp not in self._stamps:
            return
        if not flags & _IN_PIECES:
            if not flags & _EMPTY:
                yield 0, len(frame), stamp
            return
        end = len(frame) - (flags & _SIZE_BITS)  # the last piece is the unused rest
        while end >= _FRAME_HEAD.size + _FRAME_FOOT.size:
            flags, stamp = _FRAME_FOOT.unpack_from(frame, end - _FRAME_FOOT.size)
            if not _FRAME_HEAD.size + _FRAME_FOOT.size <= (size := flags & _SIZE_BITS) <= end:
                return
            if stamp in self._stamps:
                yield end - size, end, stamp
            end -= size

    def read(self, columns: Sequence[Column]) -> Iterator[Array]:
        at_once = 1 + (1 << 20) // self._frame_size
        with self.source.path.open("rb") as file:
            for first in range(0, len(self._index), at_once):
                times, records, offsets, counts = self._index[first : first + at_once].T
                counts = counts.astype(int)
                data = bytearray()
                for offset, count in zip(offsets.tolist(), counts.tolist(), strict=True):
                    file.seek(int(offset))
                    data += file.read(count * self._row.itemsize)
                rows = np.frombuffer(data, self._row)
                within = np.arange(len(rows)) - np.repeat(np.cumsum(counts) - counts, counts)
                stamps = np.round(np.repeat(times - self._zero, counts), 6) + within * self._step
                own = {1: stamps, 2: np.repeat(records, counts) + within}
                yield side_by_side(
                    [own[c.number] if c.number in own else self._values(rows, c.number - 3) for c in columns]
                )
