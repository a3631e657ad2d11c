"""One cable's messages from the hub: repeats are dropped, and samples that are not there become gaps."""

from collections.abc import Callable

from ..messages import wire
from ..messages.packets import Block, Cursor, Gap, Packet, RecorderProgress
from ..messages.sequencer import PAST_SEQUENCES
from ..recording.archive import advance

_STORED_LANES = ("raw", "estimate", "event/daq", "event/filter", "event/recorder")


class Order:
    """A stream is in order already. It repeats itself only where the server has lost its end and got it again."""

    def __init__(self, name: str, start_at: Callable[[str, str], Cursor | None] | None = None) -> None:
        self._name = name
        stored = {lane: start_at(name, lane) for lane in _STORED_LANES} if start_at else {}
        self.cursors = {lane: cursor for lane, cursor in stored.items() if cursor and cursor.sequence}
        self._past: dict[tuple[str, str], int] = {}  # where earlier runs and sessions had got to, by lane
        self._has_news = False

    @property
    def awaits_estimates(self) -> bool:
        raw, estimates = self.cursors.get("raw"), self.cursors.get("estimate")
        return raw is not None and not (estimates and estimates.ended and estimates.sequence == raw.sequence)

    def take(self, packet: Packet, mark: tuple[str, Cursor] | None = None) -> list[Packet]:
        """Return the packets now ready. `mark` is this one's place in its stream, for `progress` to report."""
        message = packet.message
        place = packet.place
        ready = [packet]
        if place and (cursor := self.cursors.get(place.lane)):
            if place.stop <= self._past.get((place.lane, place.sequence), 0):
                ready = []
            elif cursor.sequence != place.sequence:
                self._past[place.lane, cursor.sequence] = cursor.next
                self._past = dict(list(self._past.items())[-PAST_SEQUENCES:])
                ready = [*self.progress(), packet]  # so that no restart goes back to the earlier run
            elif place.stop <= cursor.next:
                ready = []
            elif isinstance(message, Block) and message.index > cursor.next:
                cause = "not-acquired" if place.start <= cursor.next else "too-old"
                ready.insert(0, wire.encode(Gap(self._name, "raw", message.run, cursor.next, message.index, cause)))
        elif isinstance(message, Gap) and (cursor := self.cursors.get(message.lane)):
            is_known = cursor.ended if message.stop is None else message.stop <= cursor.next
            ready = [] if cursor.sequence == message.run and is_known else ready
        if ready:
            advance(self.cursors, packet)
        if mark:
            self.cursors[mark[0]] = mark[1]
            self._has_news |= bool(ready) and packet.kind != "status"
        return ready

    def progress(self) -> list[Packet]:
        """Return a note for the recorder to store after what it has been given, if that is anything new."""
        has_news, self._has_news = self._has_news, False
        return [wire.encode(RecorderProgress(self._name, dict(self.cursors)))] if has_news else []
