"""The receiving side of a node: every message once and in order, or a gap in its place."""

import logging
import time
from collections.abc import Callable, Collection, Iterable
from dataclasses import dataclass

import zmq

from ..messages import batch, wire
from ..messages.maps import BadMessage
from ..messages.packets import ENDED, Block, Cursor, Event, Gap, Heartbeat, Packet, Place
from ..messages.sequencer import Sequencer
from .endpoints import Endpoint
from .history import HistoryRequest
from .keys import Keys
from .links import SILENCE, Fetch, Link
from .wakeup import Pollable, wait, waiting_messages

log = logging.getLogger(__name__)

FETCH_TIMEOUTS = (1.0, 2.0, 4.0, 8.0)  # then a history that does not answer, of a node that is alive, is given up
MAX_FETCHES = 16  # sockets open at once
MOST_OTHER_NAMES = 10  # names kept for a message
FETCH_BELOW = 256  # the consumer's backlog at which we stop fetching
READ_BELOW = 1024  # and at which we stop reading
# Bounds on the memory that a faulty sender can take:
MAX_LINKS = 1024
MAX_LANES = 16384

_DATA_OF = {"daq": "raw", "filter": "estimate"}


@dataclass(eq=False)
class _Lane:
    """A track, and where its messages come from."""

    track: Sequencer
    link: Link
    heard_at: float
    history: Endpoint | None = None
    fetch: Fetch | None = None
    failures: int = 0
    layouts: tuple[object, ...] = ()  # the run's rate and channels, then those of an odd block that has just come

    def admits(self, block: Block) -> bool:
        """Return whether a block fits its run.

        One odd block is a bad message; two in a row are the run's real shape.
        """
        layout = block.rate, block.channels
        is_known = not self.layouts or layout in self.layouts
        self.layouts = (layout,) if is_known else (self.layouts[0], layout)
        return is_known

    def is_next(self, packet: Packet, place: Place) -> bool:
        """Return whether a message changes nothing but the position."""
        message = packet.message
        if isinstance(message, Block) and (message.missed or self.layouts != ((message.rate, message.channels),)):
            return False
        return self.track.is_next(place) and packet.envelope.history == (self.history and self.history.port)

    def close_fetch(self) -> None:
        if self.fetch:
            self.fetch.socket.close()
        self.fetch = None


class Subscriber:
    """Heartbeats and gaps are always delivered, besides the `kinds` of topic that are asked for.

    `start_at(name, lane)` says where to begin: None for now, BEGINNING, or a cursor that was saved.
    `backlog(name)` lets a slow consumer hold messages off.
    With `newest`, nothing is fetched and old estimates give way to new ones, as a display wants it.
    With `follow`, the DAQ nodes that a filter announces are joined too.
    """

    def __init__(
        self,
        endpoints: Iterable[Endpoint],
        kinds: Collection[str],
        names: Collection[str] | None = None,
        keys: Keys | None = None,
        *,
        newest: bool = False,
        follow: bool = False,
        start_at: Callable[[str, str], Cursor | None] = lambda name, lane: None,
        backlog: Callable[[str], int] = lambda name: 0,
    ) -> None:
        self._kinds, self._names, self._keys = kinds, names, keys
        self._newest, self._follow, self._start_at, self._backlog = newest, follow, start_at, backlog
        wanted = [wire.topic(kind, name) for kind in kinds for name in names or ()]
        self._topics = [b"status/", *(wanted or (f"{kind}/".encode() for kind in kinds))]
        self._context = zmq.Context()
        self._given = list(endpoints)
        self._upstreams: dict[str, Endpoint] = {}
        self._links: dict[Endpoint, Link] = {}
        self._lanes: dict[tuple[str, str], _Lane] = {}
        self._busy: dict[_Lane, None] = {}  # those that have just been heard, or have something to fetch
        self._fetches = 0
        self._ready: list[Packet] = []
        self.dropped = 0
        self.bad_blocks: dict[str, str] = {}  # what was wrong with each cable's last such block
        self.other_names: set[str] = set()  # some that are published but were not asked for
        try:
            self._relink()
        except ValueError:
            self.close()
            raise

    def close(self) -> None:
        self._context.destroy(linger=0)

    def is_behind(self) -> bool:
        """Return whether anything is known to be missing that may still be fetched."""
        return any(lane.track.is_behind for lane in self._lanes.values())

    def is_complete(self, name: str) -> bool:
        """Return whether all the blocks and estimates that will ever come of this cable's run have come."""
        lanes = (self._lanes.get((name, key)) for key in _DATA_OF.values())
        return all(lane.track.is_complete for lane in lanes if lane)

    def source_of(self, name: str, lane: str) -> tuple[Endpoint, float, int] | None:
        """Return where a lane comes from, how many seconds ago it was heard, and how many positions we are behind."""
        found = self._lanes.get((name, lane))
        if not found:
            return None
        return found.link.endpoint, time.monotonic() - found.heard_at, max(found.track.end - found.track.next, 0)

    def rewind(self, name: str) -> None:
        """Ask `start_at` again where this cable should begin."""
        for key in [key for key in self._lanes if key[0] == name]:
            self._busy.pop(lane := self._lanes.pop(key), None)
            lane.close_fetch()

    def poll(self, timeout: float, also: Iterable[Pollable] = ()) -> list[Packet]:
        """Return what can be delivered now. Waits up to `timeout` seconds for our sockets, or for those in `also`."""
        for link in self._links.values():
            link.awaited = {name for name in link.awaited if self._backlog(name) >= READ_BELOW}
        links = [link for link in self._links.values() if not link.awaited]
        fetches = [lane.fetch.socket for lane in self._busy if lane.fetch]
        wait([*(link.socket for link in links), *fetches, *also], timeout)
        now = time.monotonic()
        for link in links:
            messages = list(waiting_messages(link.socket, 50_000 if self._newest else 256))
            for frames in _without_old_estimates(messages) if self._newest else messages:
                link.heard_at = now
                if frames[0] == batch.TOPIC:
                    self._take_batch(frames, link, now)
                elif packet := self._decode(frames, link.endpoint):
                    self._take(packet, link, now)
            link.renew_if_silent(now)
        for lane in self._lanes.values() if len(links) < len(self._links) else ():
            if lane.link.awaited:
                lane.heard_at = now  # it is we who do not listen
        self._fetches = len(fetches)
        for lane in self._busy:
            self._catch_up(lane, now)
        self._busy = {lane: None for lane in self._busy if lane.track.is_behind}
        if self._follow:
            self._relink()
        ready = [packet for packet in self._ready if type(packet.message) is not Event or not self._is_echo(packet)]
        self._ready = []
        if self._newest:  # the estimates that were skipped are no news
            return [each for each in ready if not (isinstance(each.message, Gap) and each.message.lane == "estimate")]
        return ready

    def _relink(self) -> None:
        wanted = dict.fromkeys([*self._given, *list(self._upstreams.values())[:MAX_LINKS]])
        for endpoint in wanted.keys() - self._links.keys():
            self._links[endpoint] = Link(self._context, endpoint, self._topics, self._keys)
        for endpoint in self._links.keys() - wanted.keys():
            self._links.pop(endpoint).socket.close()

    def _decode(self, frames: list[bytes], origin: Endpoint) -> Packet | None:
        try:
            return wire.decode(frames)
        except BadMessage as error:
            for name in self._names or ():
                if frames[0] == wire.topic("raw", name):
                    self.bad_blocks[name] = str(error)
            return self._drop(origin, str(error))

    def _take_batch(self, frames: list[bytes], link: Link, now: float) -> None:
        link.note_batch()
        try:
            for body in batch.bodies_in(frames):
                self._take(wire.decode_block(body), link, now)
        except BadMessage as error:
            self._drop(link.endpoint, str(error))

    def _drop(self, origin: Endpoint, reason: str) -> None:
        self.dropped += 1
        if self.dropped & (self.dropped - 1) == 0:  # ever more rarely, so that a flood cannot fill the log
            log.warning("dropped a message from %s: %s (%d so far)", origin, reason, self.dropped)

    def _take(self, packet: Packet, link: Link, now: float) -> None:
        message, place = packet.message, packet.place
        lane = place and self._lanes.get((message.name, place.lane))
        if place and lane and lane.link is link and lane.is_next(packet, place) and self._has_room(packet, lane):
            lane.heard_at, lane.track.next, lane.track.end = now, place.stop, place.stop
            self._ready.append(packet)
        elif self._names and message.name not in self._names:
            if len(self.other_names) < MOST_OTHER_NAMES:
                self.other_names.add(message.name)
        elif isinstance(message, Heartbeat):
            self._take_heartbeat(packet, message, link, now)
        elif not place:
            self._ready.append(packet)
        elif lane := self._lane(packet, link, now, place.lane, Cursor(place.sequence, place.start)):
            if self._has_room(packet, lane):
                self._ready += lane.track.offer(packet, place)
            else:
                self._ready += lane.track.note(place.sequence, place.stop, place.final)

    def _has_room(self, packet: Packet, lane: _Lane) -> bool:
        """Return whether to fetch now. A cable whose consumer is far behind waits, so that the others need not."""
        if self._backlog(lane.track.name) < READ_BELOW:
            return True
        if lane.history and len(lane.link.names) > 1 and not packet.envelope.lossless:
            return False
        lane.link.awaited.add(lane.track.name)
        return True

    def _take_heartbeat(self, packet: Packet, status: Heartbeat, link: Link, now: float) -> None:
        positions = {f"event/{status.node}": Cursor(status.session, status.next_event)}
        if status.run and status.node in _DATA_OF:
            positions[_DATA_OF[status.node]] = Cursor(status.run, status.next)
        for key, here in positions.items():
            if key.partition("/")[0] in self._kinds and (lane := self._lane(packet, link, now, key, here)):
                self._ready += lane.track.note(here.sequence, here.next, status.state in ENDED)
        if status.node == "daq" and "raw" in self._kinds:
            link.prefer_batches(status)
        upstream = link.endpoint.resolve(status.upstream) if self._follow and status.upstream else None
        if upstream and link.endpoint in self._given and len(self._upstreams) < MAX_LANES:
            self._upstreams[status.name] = upstream
        self._ready.append(packet)

    def _lane(self, packet: Packet, link: Link, now: float, key: str, here: Cursor) -> _Lane | None:
        """Return the lane for a packet that says its sender is `here`; None if the packet must be dropped."""
        name = packet.message.name
        lane = self._lanes.get((name, key))
        if lane is None:
            if len(self._lanes) >= MAX_LANES:
                return self._drop(link.endpoint, "too many cables")
            lane = self._lanes[name, key] = _Lane(Sequencer(name, key, self._start_at(name, key) or here), link, now)
        if here.sequence != lane.track.sequence:
            if link is not lane.link and now - lane.heard_at < SILENCE and not lane.track.closed:
                return self._drop(link.endpoint, f"{lane.link.endpoint} publishes {name!r} already")
            lane.close_fetch()
            lane.failures, lane.layouts = 0, ()
        if isinstance(packet.message, Block) and not lane.admits(packet.message):
            return self._drop(link.endpoint, "the rate or the channels changed within a run")
        port = packet.envelope.history
        if link is not lane.link or port != (lane.history and lane.history.port):
            lane.history = link.endpoint.with_port(port) if port else None
        lane.link, lane.heard_at, self._busy[lane] = link, now, None
        link.names.add(name)
        return lane

    def _catch_up(self, lane: _Lane, now: float) -> None:
        track = lane.track
        if lane.fetch:
            self._read_replies(lane, lane.fetch, now)
        if track.is_behind and (self._newest or not lane.history or lane.failures >= len(FETCH_TIMEOUTS)):
            self._ready += track.give_up("not-fetched")
            lane.failures = min(lane.failures, len(FETCH_TIMEOUTS) - 1)
        if not track.is_behind or (lane.fetch and lane.fetch.endpoint != lane.history):
            lane.close_fetch()
        if track.is_behind and lane.history and not self._newest and self._backlog(track.name) < FETCH_BELOW:
            self._ask(lane, lane.history, now)
        if track.kind != "event" and not self._newest and not lane.link.socket.closed:
            lane.link.hold(track.name, lane.history is not None and not track.is_complete)

    def _read_replies(self, lane: _Lane, fetch: Fetch, now: float) -> None:
        track, before = lane.track, lane.track.next
        for topic, *bodies in waiting_messages(fetch.socket, 4):
            lane.failures = 0
            for body in bodies:
                packet = self._decode([topic, body], fetch.endpoint)
                place = packet and packet.place
                if packet and place and (packet.message.name, place.lane) == (track.name, track.lane):
                    self._ready += track.fill(packet, place)
        if track.next > before:
            fetch.deadline = None
        elif fetch.deadline and now > fetch.deadline:
            # While the node itself is silent the link may only be cut, and all can still be fetched later.
            lane.failures = lane.failures + 1 if track.closed or now - lane.heard_at < SILENCE / 2 else 0
            lane.close_fetch()

    def _ask(self, lane: _Lane, history: Endpoint, now: float) -> None:
        if not lane.fetch and self._fetches < MAX_FETCHES:
            lane.fetch = Fetch(self._context, history, self._keys)
            self._fetches = self._fetches + 1
        if lane.fetch and lane.fetch.deadline is None:
            track = lane.track
            request = HistoryRequest(wire.topic(track.kind, track.name).decode(), track.sequence, track.next)
            lane.fetch.ask(request, now + FETCH_TIMEOUTS[lane.failures])

    def _is_echo(self, packet: Packet) -> bool:
        """Return whether this is the filter passing on an event of a node that we hear ourselves."""
        event = packet.message
        if not isinstance(event, Event) or event.source == packet.envelope.node:
            return False
        return (event.name, f"event/{event.source}") in self._lanes or (event.source == "daq" and self._follow)


def _without_old_estimates(messages: list[list[bytes]]) -> list[list[bytes]]:
    """Drop all but the newest estimates before they are decoded, which is most of what one costs."""
    newest = {frames[0]: frames for frames in messages}
    return [frames for frames in messages if not frames[0].startswith(b"estimate/") or newest[frames[0]] is frames]
