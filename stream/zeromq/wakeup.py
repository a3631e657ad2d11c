"""Waiting on sockets and threads at once."""

import contextlib
import math
import socket
from collections.abc import Iterable, Iterator
from typing import Any

import zmq
import zmq.backend

Pollable = zmq.Socket | int

# As plain numbers: arithmetic on pyzmq's flags, which its multipart calls do, costs more than the sending.
_EVENTS = int(zmq.EVENTS)
_POLLIN = int(zmq.POLLIN)
_NOW = int(zmq.NOBLOCK)
_MORE_NOW = int(zmq.NOBLOCK | zmq.SNDMORE)
_send: Any = zmq.backend.Socket.send  # without the Python wrapper, which doubles its cost
_receive: Any = zmq.backend.Socket.recv


def wait(sockets: Iterable[Pollable], seconds: float) -> None:
    """Return when one of the sockets can be read, or the time is up."""
    zmq.zmq_poll([(item, _POLLIN) for item in sockets], math.ceil(1000 * max(seconds, 0)))  # pyright: ignore


def waiting_messages(source: zmq.Socket, at_most: int) -> Iterator[list[bytes]]:
    """Take the messages that wait, up to a limit that keeps a flood on one socket from starving the others."""
    for number in range(at_most):
        # Asking costs a system call, and failing costs more: so ask only until it is clear that many are waiting.
        if number < 2 and not source.get(_EVENTS) & _POLLIN:  # pyright: ignore[reportOperatorIssue]
            return
        try:
            frame = _receive(source, _NOW, False)
        except zmq.Again:
            return
        frames = [frame.bytes]
        while frame.more:
            frame = _receive(source, 0, False)
            frames.append(frame.bytes)
        yield frames


def send_now(target: zmq.Socket, topic: bytes, body: bytes) -> None:
    """Send a message, or raise zmq.Again rather than wait."""
    _send(target, topic, _MORE_NOW)
    _send(target, body, _NOW)


class Wakeup:
    """Lets a thread end another's `wait`."""

    def __init__(self) -> None:
        self._receiver, self._sender = socket.socketpair()
        self._receiver.setblocking(False)
        self._sender.setblocking(False)

    def fileno(self) -> int:
        return self._receiver.fileno()

    def set(self) -> None:
        with contextlib.suppress(OSError):  # full means that it is set already
            self._sender.send(b"!")

    def clear(self) -> None:
        with contextlib.suppress(BlockingIOError):
            self._receiver.recv(1 << 16)

    def close(self) -> None:
        self._receiver.close()
        self._sender.close()
