"""Most of an estimate is its modes, and most of a heartbeat its setup, and both seldom change.

So that key goes last in the map, and its bytes are checked, and kept, only when they differ from the time before.
The body is ordinary msgpack all the same.
"""

from collections.abc import Sequence
from typing import Any, NamedTuple

HEAVY_KEYS = {"estimate": "modes", "status": "setup"}
MODES_KEY = b"\xa5modes"
LONGEST = 1 << 15
EACH = 4  # a cable's modes may go to and fro between a few values
ALL_BYTES = 48 << 20

_MAP_16 = b"\xde"


class Tail(NamedTuple):
    """The bytes of a map's last key and value, and what that value stands for."""

    data: bytes
    value: Any


class Tails:
    """The latest few of each kind and name."""

    def __init__(self) -> None:
        self._kept: dict[tuple[str, str], list[Tail]] = {}
        self._size = 0

    def of(self, kind: str, name: str) -> Sequence[Tail]:
        return self._kept.get((kind, name), ())

    def keep(self, kind: str, name: str, tail: Tail) -> Tail:
        if self._size > ALL_BYTES:
            self._kept, self._size = {}, 0
        if len(tail.data) <= LONGEST:
            kept = [tail, *self.of(kind, name)]
            self._kept[kind, name] = kept[:EACH]
            self._size += len(tail.data) + (-len(kept[EACH].data) if len(kept) > EACH else 1000 + len(name))
        return tail


def without(body: bytes, tail: bytes) -> bytes | None:
    """Return the map less its last key and value. It unpacks only if `tail` really was those."""
    count = int.from_bytes(body[1:3])
    if body[:1] != _MAP_16 or not count or len(tail) + 3 > len(body):
        return None
    return b"".join((_MAP_16, (count - 1).to_bytes(2), body[3 : -len(tail)]))
