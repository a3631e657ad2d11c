"""The alarm node: follows a filter's alarms into the book, each once, and notices when the filter itself is gone."""

import logging
import threading
import time
from collections.abc import Collection, Mapping, Sequence
from contextlib import ExitStack, closing

from ....config import Setup
from ....config.text import listed
from ....stream.messages.alarms import AlarmChange, numbers_of
from ....stream.messages.packets import MAX_TIME, Event, Heartbeat, Packet
from ....stream.messages.sequencer import BEGINNING
from ....stream.nats.address import Hub
from ....stream.recording.reader import without_site
from ....stream.sources import Source, open_subscriber
from ....stream.store.alarms import BOX, TREND_KINDS, Key
from ....stream.zeromq.keys import Keys
from .alarm_state import Book
from .dispatcher import Dispatcher
from .sources import caveat

log = logging.getLogger(__name__)

TURN = 0.2  # seconds
DISAGREEMENT = 3.0  # seconds for which a filter's heartbeats must differ from the book, as its events may be on the way
LONGEST_START = 600.0  # seconds; a small box compiles the kernels within that
EARLIER = 600.0  # seconds before a new log began, of which the changes are still news
SESSIONS = 200  # of each cable's filter, that are remembered
STALL = 2.0  # seconds of our own that do not count as the filter's silence


class Follower:
    """Events tell of each change. Heartbeats say how things stand, which mends whatever was lost.

    The alarms of the `spared` cables are not followed, and those of `sources` that are not measured say so.
    """

    def __init__(
        self,
        book: Book,
        names: Sequence[str],
        silence: float,
        sources: Mapping[str, str] | None = None,
        spared: Collection[str] = (),
    ) -> None:
        self._book, self._silence = book, silence
        self._sources, self._spared = sources or {}, spared
        self._turned_at = time.monotonic()
        self._silent_for = dict.fromkeys(names, 0.0)
        self._starting_for = dict.fromkeys(names, 0.0)
        self._states: dict[str, str] = {}
        self._differs_since: dict[str, float] = {}

    def take(self, packet: Packet, is_behind: bool) -> None:
        message, envelope = packet.message, packet.envelope
        if isinstance(message, Heartbeat) and message.node == "filter":
            own = without_site(message.name)
            self._silent_for[own], self._states[own] = 0.0, message.state
            if message.state != "starting":
                self._starting_for[own] = 0.0
                self._compare(message, is_behind)
        elif isinstance(message, Event) and message.code == "alarms-resumed":
            changes = message.detail.get("changes")
            for fields in changes if isinstance(changes, list) else ():
                if isinstance(fields, dict):
                    change = AlarmChange.read(fields.get("code"), fields.get("message"), fields)
                    self._enter(message.name, change, str(fields.get("session")), fields.get("seq"), fields.get("time"))
        elif isinstance(message, Event):
            change = AlarmChange.read(message.code, message.message, message.detail)
            self._enter(message.name, change, str(envelope.session), envelope.seq, envelope.time)

    def _enter(self, name: str, change: AlarmChange | None, session: str, seq: object, when: object) -> None:
        """Enter a change in the book, unless it has been followed before."""
        if change is None or name in self._spared:
            return
        book = self._book
        when = when if isinstance(when, float) and 0 < when < MAX_TIME else time.time()
        taken = book.notes.get(f"taken {name}", {})  # how far the events of each session have been followed
        if isinstance(seq, int):
            if seq < taken.get(session, 0) or (not taken and when < book.notes["began"] - EARLIER):
                return
            book.set_note(f"taken {name}", dict([*taken.items(), (session, seq + 1)][-SESSIONS:]))
        source = self._sources.get(name)
        book.add(
            change.key(name), change.level, change.reason + caveat(source), when, source=source, **numbers_of(change)
        )

    def _compare(self, status: Heartbeat, is_behind: bool) -> None:
        name, book, source = status.name, self._book, self._sources.get(status.name)
        if name in self._spared:
            return
        theirs = {(name, alarm.kind, alarm.channel or ""): alarm for alarm in status.alarms}
        ours: dict[Key, str] = {
            key: a.level for key, a in book.active.items() if key[0] == name and key[1] not in TREND_KINDS
        }
        if is_behind or ours == {key: alarm.level for key, alarm in theirs.items()}:
            self._differs_since.pop(name, None)
        elif time.monotonic() - self._differs_since.setdefault(name, time.monotonic()) > DISAGREEMENT:
            for key in ours.keys() - theirs.keys():
                book.set_level(key, None, "The filter no longer holds this alarm.")
            for key, alarm in theirs.items():
                level = "alarm" if alarm.level == "alarm" else "caution"
                since = alarm.since if 0 < alarm.since < MAX_TIME else None
                book.set_level(key, level, alarm.message + caveat(source), since, source=source, **numbers_of(alarm))

    def review(self) -> None:
        now = time.monotonic()
        elapsed = min(now - self._turned_at, STALL)
        self._turned_at = now
        dead = []
        for name in self._silent_for:
            state = self._states.get(name)
            self._silent_for[name] += elapsed
            self._starting_for[name] = self._starting_for.get(name, 0.0) + elapsed * (state == "starting")
            is_overdue = self._silent_for[name] > self._silence or self._starting_for[name] > LONGEST_START
            if is_overdue and state != "finished":
                dead.append(name)
        if dead:
            words = f"The filter is dead, hung or out of reach, so no alarm can be raised for {listed(dead)}."
            self._book.set_level((BOX, "no-filter", ""), "alarm", words)
        elif all(self._states.get(name, "starting") != "starting" for name in self._silent_for):
            self._book.set_level((BOX, "no-filter", ""), None, "The filter is at work again.")


def serve(
    dispatcher: Dispatcher, setups: Sequence[Setup], sources: Sequence[Source], keys: Keys | None, stop: threading.Event
) -> None:
    names = [setup.name for setup in setups]
    follower = Follower(dispatcher.book, names, dispatcher.keys.filter_silence, dispatcher.sources, dispatcher.spared)
    if spared := [name for name in names if name in dispatcher.spared]:
        log.warning(
            "this folder holds measurements of %s, so this run's alarms are shown but not logged or sent; "
            "to try them, give another folder with --out",
            listed(spared),
        )
    wanted = None if isinstance(sources[0], Hub) and sources[0].site is None else names
    with ExitStack() as stack:
        events = open_subscriber(sources, ["event"], wanted, keys, start_at=lambda name, lane: BEGINNING)
        stack.enter_context(closing(events))
        broker = dispatcher.broker
        estimates = broker and open_subscriber(sources, ["estimate"], wanted, keys, newest=True)
        if estimates:
            stack.callback(estimates.close)
        log.info("following the alarms of %s at %s", listed(names), ", ".join(map(str, sources)))
        turn_at, is_last = 0.0, False
        while not is_last:
            is_last = stop.is_set()
            packets = events.poll(TURN / 4)
            is_behind = bool(packets) and events.is_behind()
            for packet in packets:
                follower.take(packet, is_behind)
            if is_last or time.monotonic() >= turn_at:
                turn_at = time.monotonic() + TURN
                if broker and estimates:
                    broker.publish_live([each for each in estimates.poll(0.0) if each.message.name not in spared])
                follower.review()
                dispatcher.poll()
