"""The recent past of one topic, kept for subscribers that missed some of it."""

import bisect
from collections import deque
from dataclasses import dataclass

from ..messages.packets import Place

REPLY_MESSAGES = 256
REPLY_BYTES = 1 << 18


@dataclass(frozen=True)
class HistoryRequest:
    """Asks for the messages of one sequence from position `start` on."""

    topic: str
    sequence: str
    start: int


@dataclass(frozen=True)
class Depth:
    """How much a history holds. It always keeps the newest message."""

    messages: int
    size: int = 1 << 30


class TopicHistory:
    def __init__(self, depth: Depth) -> None:
        self._depth = depth
        self._kept: deque[tuple[int, bytes, bytes]] = deque()  # the position after each message; its body, in two
        self._size = 0
        self.sequence: str | None = None
        self.next = 0

    def add(self, place: Place, head: bytes, tail: bytes = b"") -> None:
        """Keep a message. A `tail` that is the same as the one before takes no room."""
        if place.sequence != self.sequence or place.stop <= self.next:
            self._kept.clear()
            self.sequence, self._size = place.sequence, 0
        if self._kept and tail == self._kept[-1][2]:
            tail = self._kept[-1][2]
        else:
            self._size += len(tail)
        self._kept.append((place.stop, head, tail))
        self._size += len(head)
        self.next = place.stop
        while (self._size > self._depth.size or len(self._kept) > self._depth.messages) and len(self._kept) > 1:
            _, head, tail = self._kept.popleft()
            self._size -= len(head) + (0 if tail is self._kept[0][2] else len(tail))

    def since(self, sequence: str, start: int) -> list[bytes]:
        """Return one reply's worth of bodies from `start` on. If they begin later, what lies between is gone."""
        if sequence != self.sequence:
            return []
        first = bisect.bisect_right(self._kept, start, key=lambda entry: entry[0])
        bodies, size = [], 0
        for number in range(first, min(first + REPLY_MESSAGES, len(self._kept))):
            bodies.append(b"".join(self._kept[number][1:]))
            size += len(bodies[-1])
            if size >= REPLY_BYTES:
                break
        return bodies
