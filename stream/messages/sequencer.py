"""Puts one cable's numbered messages in order, each once, and says what is missing. No sockets here."""

from collections import deque

from . import wire
from .packets import Block, Cursor, Envelope, Gap, Packet, Place

MAX_AHEAD = 2048  # messages kept while earlier ones are fetched; the history has those that fall out
SUSPECT_JUMP = 1 << 20  # with no history to ask, a larger jump counts only once the next message bears it out
PAST_SEQUENCES = 16

BEGINNING = Cursor("", 0, ended=True)


class Sequencer:
    """One lane of one cable. Each method returns the packets, gaps among them, that can now be delivered."""

    def __init__(self, name: str, lane: str, cursor: Cursor) -> None:
        self.name = name
        self.lane = lane
        self.kind = lane.partition("/")[0]
        self.sequence, self.next = cursor.sequence, cursor.next
        self.end = cursor.next  # how far the sender is known to have got
        self.closed = cursor.ended  # it will publish no more
        self._ahead: deque[tuple[Place, Packet]] = deque(maxlen=MAX_AHEAD)
        self._past: dict[str, Cursor] = {}

    @property
    def is_behind(self) -> bool:
        return self.next < self.end

    @property
    def is_complete(self) -> bool:
        return self.closed and not self.is_behind

    def note(self, sequence: str, end: int, closed: bool) -> list[Packet]:
        """Note how far the sender says that it has got."""
        ready = [] if sequence == self.sequence else self._switch(sequence)
        self.end, self.closed = end, closed
        return ready

    def is_next(self, place: Place) -> bool:
        """Return whether a message simply follows the one before, with nothing missing or waiting."""
        is_level = place.start == self.next == self.end and place.sequence == self.sequence
        return is_level and place.stop > place.start and not (self._ahead or self.closed or place.final)

    def offer(self, packet: Packet, place: Place) -> list[Packet]:
        """Take a message that came live."""
        ready = self.note(place.sequence, place.stop, place.final)
        while self._ahead and self._ahead[-1][0].start >= place.start:
            self._ahead.pop()  # one connection keeps its order, so these were repeated or never genuine
        self._ahead.append((place, packet))
        return ready + self._release()

    def fill(self, packet: Packet, place: Place) -> list[Packet]:
        """Take a message from the sender's history, which has nothing between our position and it."""
        if place.sequence != self.sequence:
            return []
        return self._skip_to(place.start, "too-old") + self._accept(packet, place) + self._release()

    def give_up(self, cause: str) -> list[Packet]:
        """Deliver what there is, as what is missing cannot be fetched."""
        ready = []
        while self._ahead and not self._is_suspect():
            ready += self._skip_to(self._ahead[0][0].start, cause) + self._release()
        if not self._ahead and self.end - self.next <= SUSPECT_JUMP:
            ready += self._skip_to(self.end, cause)
        return ready

    def _is_suspect(self) -> bool:
        place = self._ahead[0][0]
        return len(self._ahead) == 1 and place.start - self.next > SUSPECT_JUMP and not place.final

    def _switch(self, sequence: str) -> list[Packet]:
        ready = self.give_up("not-fetched" if self.closed else "source-died") if self.sequence else []
        if self.kind == "raw" and not self.closed:
            ready.append(self._gap(self.next, None, "source-died"))
        self._past[self.sequence] = Cursor(self.sequence, self.next)
        self.sequence, self.next = sequence, self._past.pop(sequence, BEGINNING).next
        if len(self._past) > PAST_SEQUENCES:
            del self._past[next(iter(self._past))]
        self._ahead.clear()
        return ready

    def _release(self) -> list[Packet]:
        ready = []
        while self._ahead and self._ahead[0][0].start <= self.next:
            place, packet = self._ahead.popleft()
            ready += self._accept(packet, place)
        return ready

    def _accept(self, packet: Packet, place: Place) -> list[Packet]:
        if place.stop <= self.next:
            return []
        message, ready = packet.message, []
        if isinstance(message, Block):
            ready = self._skip_to(message.index, "not-acquired")
        self.next = place.stop
        return [*ready, packet]

    def _skip_to(self, position: int, cause: str) -> list[Packet]:
        if position <= self.next:
            return []
        start, self.next = self.next, position
        return [self._gap(start, position, cause)]

    def _gap(self, start: int, stop: int | None, cause: str) -> Packet:
        return wire.encode(Gap(self.name, self.lane, self.sequence, start, stop, cause), Envelope())
