"""Where a worker puts one cable's results and state. Two workers may do so at once, and nothing is stored twice."""

import asyncio
import contextlib
from typing import NamedTuple

from nats.js import JetStreamContext
from nats.js.api import Header
from nats.js.errors import APIError, BucketNotFoundError, DigestMismatchError, NotFoundError
from nats.js.object_store import ObjectStore

from ....stream.filenames import slug
from ....stream.messages import wire
from ....stream.messages.maps import BadMessage
from ....stream.messages.packets import Packet, Place
from ....stream.nats.chain import WRONG_LAST
from ....stream.nats.layout import AGE, POSITION, Stream
from ....stream.nats.reader import START, StreamMark
from ....stream.nats.session import TIMEOUT


class Origin(NamedTuple):
    """The block that a result came from, and its number among that block's results of its kind."""

    mark: StreamMark
    number: int = 0

    def __str__(self) -> str:
        return f"1 {self.mark.nanoseconds} {self.mark.seq} {self.number}"

    @classmethod
    def parse(cls, text: str) -> "Origin":
        with contextlib.suppress(ValueError):
            version, nanoseconds, seq, number = map(int, text.split())
            if version == 1:
                return cls(StreamMark(nanoseconds, seq), number)
        return cls(START)


class Outlet:
    """One subject. Each message names the last that we know of, and the server refuses it if there is a later one."""

    def __init__(self, js: JetStreamContext, stream: Stream, kind: str, name: str) -> None:
        self._js = js
        self._stream = stream
        self._subject = stream.subject(kind, name)
        self._seq = 0
        self._place: Place | None = None
        self.origin = Origin(START)  # of the last message

    async def look(self) -> None:
        last = await self._stream.last(self._js, self._subject)
        self._seq = (last and last.seq) or 0
        if last:
            self.origin = Origin.parse((last.headers or {}).get(POSITION, ""))
            with contextlib.suppress(BadMessage):
                self._place = wire.decode_stored(last.data or b"").place

    async def store(self, packet: Packet, origin: Origin | None, age: float) -> bool:
        """Store a result, and return False if it was there already. One with no `origin` is always stored."""
        while not self._holds(packet.place, origin):
            position = origin or self.origin
            headers = {POSITION: str(position), AGE: f"{age:.1f}"}
            headers[Header.EXPECTED_LAST_SUBJECT_SEQUENCE.value] = str(self._seq)
            try:
                self._seq = (await self._js.publish(self._subject, packet.body, headers=headers)).seq
            except APIError as error:
                if error.err_code not in WRONG_LAST:
                    raise
                await self.look()
            else:
                self.origin, self._place = position, packet.place
                return True
        return False

    def _holds(self, place: Place | None, origin: Origin | None) -> bool:
        last = self._place
        if place and last and place.lane == "estimate" and place.sequence == last.sequence:
            return place.stop <= last.stop  # surer than the origin, which changes if the block is sent again
        return origin is not None and origin <= self.origin


async def open_states(js: JetStreamContext, site: str) -> ObjectStore:
    """Return the saved states of a site's cables, by their slugs. They are objects, as they outgrow a message."""
    try:
        return await js.object_store(f"taut-state-{site}")
    except BucketNotFoundError:
        return await js.create_object_store(f"taut-state-{site}")


async def read_state(states: ObjectStore, name: str) -> bytes | None:
    """Return a cable's saved state, if any. Raise ValueError if it is not whole."""
    for _ in range(2):  # the worker before us may be replacing it just now
        try:
            return (await asyncio.wait_for(states.get(slug(name)), TIMEOUT / 2)).data
        except NotFoundError:
            return None
        except (DigestMismatchError, TimeoutError):
            continue
    raise ValueError("it is not whole")
