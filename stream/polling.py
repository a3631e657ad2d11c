"""Waiting on sockets and threads at once."""

import contextlib
import math
import socket
from collections.abc import Iterable, Iterator

import zmq

Pollable = zmq.Socket | int


def wait(sockets: Iterable[Pollable], seconds: float) -> None:
    """Return when one of the sockets can be read, or the time is up."""
    poller = zmq.Poller()
    for item in sockets:
        poller.register(item, zmq.POLLIN)
    poller.poll(math.ceil(1000 * max(seconds, 0)))


def readable(source: zmq.Socket) -> bool:
    return bool(source.getsockopt(zmq.EVENTS) & zmq.POLLIN)  # pyright: ignore[reportOperatorIssue]


def waiting_messages(source: zmq.Socket, at_most: int) -> Iterator[list[bytes]]:
    """The limit keeps a flood on one socket from starving the others."""
    for _ in range(at_most):
        if not readable(source):
            return
        yield source.recv_multipart()


class Bell:
    """Lets a thread end another's `wait`."""

    def __init__(self) -> None:
        self._listener, self._ringer = socket.socketpair()
        self._listener.setblocking(False)
        self._ringer.setblocking(False)

    def fileno(self) -> int:
        return self._listener.fileno()

    def ring(self) -> None:
        with contextlib.suppress(OSError):  # full means that it is ringing already
            self._ringer.send(b"!")

    def silence(self) -> None:
        with contextlib.suppress(BlockingIOError):
            self._listener.recv(1 << 16)

    def close(self) -> None:
        self._listener.close()
        self._ringer.close()
