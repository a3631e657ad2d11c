"""Reading the chunks of an MCAP file, whole or not.

The library's readers stop at the first damage. This one checks every chunk's CRC, and after a bad one
looks for the next. Nothing outside a chunk is believed, since nothing there is covered by a CRC.
"""

import os
import struct
import zlib
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import BinaryIO

import zstandard
from mcap.opcode import Opcode

MAGIC = b"\x89MCAP0\r\n"
MAX_CHUNK = 64 << 20

_RECORD = struct.Struct("<BQ")
_CHUNK = struct.Struct("<BQQQQI8sQ")  # record header, first and last time, size, CRC, compression, stored size
_ZSTD = b"\x04\x00\x00\x00zstd"
_ZSTD_AT = struct.calcsize("<BQQQQI")
_MESSAGE = struct.Struct("<HIQQ")  # channel, sequence, and two times
_BETWEEN_CHUNKS = (Opcode.HEADER, Opcode.MESSAGE_INDEX, Opcode.METADATA, Opcode.ATTACHMENT)

Stored = tuple[float, bytes]  # a message's Unix time and its body


@dataclass(frozen=True)
class Damage:
    """Bytes that could not be read. `stop` is None where the file ends before it should."""

    start: int
    stop: int | None


def read_chunks(path: Path, wanted: Callable[[float, float], bool] | None = None) -> Iterator[list[Stored] | Damage]:
    """Return the messages of each sound chunk. `wanted(first, last)` can pass chunks over by their Unix times."""
    return (chunk for _, chunk in read_chunks_from(path, 0, wanted))


def read_chunks_from(
    path: Path, start: int, wanted: Callable[[float, float], bool] | None = None
) -> Iterator[tuple[int, list[Stored] | Damage]]:
    """Yield each sound chunk with the offset from which a later call can go on."""
    with path.open("rb") as file:
        size = os.fstat(file.fileno()).st_size  # what a recorder appends meanwhile is not read
        position = trusted = max(start, len(MAGIC))
        while True:
            file.seek(min(position, size))
            head = file.read(_CHUNK.size) if position < size else b""
            opcode, length = _RECORD.unpack_from(head) if len(head) >= _RECORD.size else (None, 0)
            if opcode in _BETWEEN_CHUNKS:
                position += _RECORD.size + length
            elif opcode == Opcode.DATA_END and length == 4:
                return
            elif (bodies := _read_chunk(file, head, wanted)) is not None:
                position = trusted = position + _RECORD.size + length
                yield trusted, bodies
            else:
                position = _find_chunk(file, trusted, size)
                yield trusted, Damage(trusted, position or (size if _has_footer(file, size) else None))
                if not position:
                    return


def _read_chunk(file: BinaryIO, head: bytes, wanted: Callable[[float, float], bool] | None) -> list[Stored] | None:
    """Return the chunk that `head`, which was just read, begins; or None if that is not sound."""
    if len(head) < _CHUNK.size:
        return None
    opcode, length, first, last, size, crc, compression, stored = _CHUNK.unpack(head)
    if (opcode, compression, length) != (Opcode.CHUNK, _ZSTD, _CHUNK.size - _RECORD.size + stored):
        return None
    if max(size, stored) > MAX_CHUNK:
        return None
    if wanted and not wanted(first / 1e9, last / 1e9):
        return []
    data = file.read(stored)
    try:
        if zstandard.frame_content_size(data) not in (size, -1):
            return None
        records = zstandard.decompress(data, max_output_size=size)
    except zstandard.ZstdError:
        return None
    return list(_messages(records)) if zlib.crc32(records) == crc else None


def _messages(records: bytes) -> Iterator[Stored]:
    position = 0
    while position + _RECORD.size <= len(records):
        opcode, length = _RECORD.unpack_from(records, position)
        start, position = position + _RECORD.size, position + _RECORD.size + length
        if opcode == Opcode.MESSAGE and start + _MESSAGE.size <= len(records):
            yield _MESSAGE.unpack_from(records, start)[2] / 1e9, records[start + _MESSAGE.size : position]


def _find_chunk(file: BinaryIO, start: int, size: int) -> int:
    """Return the offset of the first sound chunk from `start` on, or 0."""
    window = 1 << 16
    while True:
        file.seek(start)
        data = file.read(max(min(window + _CHUNK.size, size - start), 0))
        found = _ZSTD_AT - 1
        while (found := data.find(_ZSTD, found + 1)) >= 0:
            file.seek(start + found - _ZSTD_AT)
            if _read_chunk(file, file.read(_CHUNK.size), None) is not None:
                return start + found - _ZSTD_AT
        if len(data) <= window:
            return 0
        start += window


def _has_footer(file: BinaryIO, size: int) -> bool:
    file.seek(max(size - len(MAGIC), 0))
    return size > len(MAGIC) and file.read(len(MAGIC)) == MAGIC
