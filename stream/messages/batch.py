"""The blocks of a device's cables in one message, as each message costs both ends more than a block does."""

from collections.abc import Sequence
from typing import Literal

import msgspec

from .maps import BadMessage

TOPIC = b"batch/"
LARGEST = 1 << 18  # bytes of blocks, after which a batch is sent without waiting for the rest


class _Batch(msgspec.Struct, gc=False):
    v: Literal[1]
    blocks: list[msgspec.Raw]
    kind: str = "batch"


_read = msgspec.msgpack.Decoder(_Batch).decode


def pack(bodies: Sequence[bytes]) -> bytes:
    return msgspec.msgpack.encode(_Batch(1, list(map(msgspec.Raw, bodies))))


def bodies_in(frames: Sequence[bytes]) -> list[bytes]:
    """Return the body of each block, not yet checked."""
    try:
        _, body = frames
        return list(map(bytes, _read(body).blocks))
    except (ValueError, RecursionError) as error:
        raise BadMessage(f"an unreadable batch: {error}") from None
