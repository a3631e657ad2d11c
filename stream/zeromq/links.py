"""The receiving side's sockets: one that subscribes, and one that fetches what was missed."""

import time
from collections.abc import Iterable
from contextlib import suppress

import msgspec
import zmq

from ...config.errors import UserError
from ..messages import batch, wire
from ..messages.maps import to_map
from ..messages.packets import Heartbeat
from .endpoints import Endpoint
from .history import HistoryRequest
from .keys import Keys
from .publisher import SOCKET_BUFFER

SILENCE = 3.0  # three heartbeats
MAX_FRAME = 16 << 20  # above this ZeroMQ hangs up, rather than handing the frame over to be counted


def _connect(context: zmq.Context, kind: int, endpoint: Endpoint, keys: Keys | None) -> zmq.Socket:
    socket = context.socket(kind)
    socket.linger, socket.maxmsgsize, socket.ipv6, socket.rcvbuf = 0, MAX_FRAME, endpoint.is_ipv6, SOCKET_BUFFER
    socket.sndhwm = 0  # subscriptions count as messages, and those beyond the mark would be lost
    if keys:
        keys.secure_client(socket, endpoint)
    try:
        socket.connect(str(endpoint))
    except zmq.ZMQError as error:
        socket.close()
        raise UserError(f"cannot connect to {endpoint}: {zmq.strerror(error.errno or 0)}") from None
    return socket


class Link:
    """A subscription to one node."""

    def __init__(self, context: zmq.Context, endpoint: Endpoint, topics: Iterable[bytes], keys: Keys | None) -> None:
        if not (endpoint.port or endpoint.path):
            raise UserError(f"cannot connect to {endpoint}: give the port that the node is bound to")
        self.endpoint = endpoint
        self.names: set[str] = set()  # of the cables heard on it
        self.awaited: set[str] = set()  # those whose consumer must make room before more is read
        self.heard_at = self._tried_at = time.monotonic()
        self._context = context
        self._keys = keys
        self._topics = list(topics)
        self._holds: set[str] = set()
        self._batched_session: str | None = None  # of the DAQ node whose batches were asked for
        self._has_single_blocks = True
        self.socket = self._open()

    def _open(self) -> zmq.Socket:
        self._batched_session, self._has_single_blocks = None, True
        socket = _connect(self._context, zmq.SUB, self.endpoint, self._keys)
        for topic in (*(wire.topic("hold", name) for name in self._holds), *self._topics):
            socket.subscribe(topic)
        return socket

    def renew_if_silent(self, now: float) -> None:
        """Reconnect after a silence. ZeroMQ notices no dead connection, and its own heartbeats can crash it."""
        if now - max(self.heard_at, self._tried_at) > SILENCE:
            self.socket.close()
            self.socket = self._open()
            self._tried_at = now

    def prefer_batches(self, status: Heartbeat) -> None:
        """Ask a DAQ node for batches, if most of their cables are ours. Another node may have none."""
        if self._batched_session not in (None, status.session):
            self._batched_session = None
            self.socket.unsubscribe(batch.TOPIC)
            self._want_single_blocks(True)
        if self._batched_session is None and 1 < status.batch < 2 * len(self.names):
            self._batched_session = status.session
            self.socket.subscribe(batch.TOPIC)

    def note_batch(self) -> None:
        """Give up the single blocks, now that the batches flow."""
        self._want_single_blocks(self._batched_session is None)

    def _want_single_blocks(self, is_wanted: bool) -> None:
        if is_wanted != self._has_single_blocks:
            self._has_single_blocks = is_wanted
            for topic in self._topics:
                if topic.startswith(b"raw/"):
                    (self.socket.subscribe if is_wanted else self.socket.unsubscribe)(topic)

    def hold(self, name: str, needed: bool) -> None:
        """Ask the node not to exit before we have all of this cable. Being a subscription, the request ends with us."""
        if needed and name not in self._holds:
            self._holds.add(name)
            self.socket.subscribe(wire.topic("hold", name))
        elif not needed and name in self._holds:
            self._holds.remove(name)
            self.socket.unsubscribe(wire.topic("hold", name))


class Fetch:
    """A connection to one node's history, with one request under way."""

    def __init__(self, context: zmq.Context, endpoint: Endpoint, keys: Keys | None) -> None:
        self.endpoint = endpoint
        self.socket = _connect(context, zmq.DEALER, endpoint, keys)
        self.deadline: float | None = None  # of the reply that is awaited

    def ask(self, request: HistoryRequest, deadline: float) -> None:
        self.deadline = deadline
        with suppress(zmq.Again):  # the connection was refused; the deadline deals with it
            self.socket.send(msgspec.msgpack.encode(to_map(request)), zmq.NOBLOCK)
