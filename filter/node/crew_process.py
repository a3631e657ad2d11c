"""A crew in a process of its own, as seen from inside."""

import gc
import logging
import os
import signal
import socket
import sys
import threading
import time
from collections.abc import Sequence
from contextlib import suppress
from itertools import islice

import msgpack
import msgspec

from ...config import parse_setup
from ...stream.messages import wire
from ...stream.messages.packets import Block, Packet
from .crew import SWITCH_INTERVAL, Crew
from .worker import Duty, Report, Told

CHUNK = 1 << 18
_LOT = 32  # blocks whose reports go to the node together


class Logged(Told):
    level: int
    words: str


class _Server(logging.Handler):
    """A worker process's side of the socket to its node, which also carries the log."""

    def __init__(self, node: socket.socket) -> None:
        super().__init__()
        self._node, self._sending, self._packer = node, threading.RLock(), msgpack.Packer()
        self._crew: Crew | None = None

    def serve(self) -> None:
        """The node sends its setups, then blocks, and at last the seconds that there are to stop in."""
        unpacker = msgpack.Unpacker()
        while data := self._node.recv(CHUNK):
            unpacker.feed(data)
            while orders := list(islice(unpacker, _LOT)):
                # One stage at a time, which keeps its code in the processor's cache.
                for order in [wire.decode_stored(order) if type(order) is bytes else order for order in orders]:
                    if isinstance(order, Packet):
                        assert self._crew and isinstance(order.message, Block)
                        self._crew.put(order.message, order.envelope)
                    elif self._crew is None:
                        self._crew = Crew(list(map(parse_setup, order[1])), Duty(*order[0]), self._report)
                        self._crew.start()
                    else:
                        self._crew.stop(time.monotonic() + order)
                        return self._report()
                self._report()

    def _report(self) -> None:
        with self._sending:
            if self._crew and (reports := self._crew.reports()):
                self._send(reports)

    def _send(self, reports: Sequence[Report | Logged]) -> None:
        with self._sending, suppress(OSError):
            self._node.sendall(self._packer.pack(msgspec.msgpack.encode(reports)))

    def emit(self, record: logging.LogRecord) -> None:
        self._send([Logged(record.levelno, self.format(record))])


def serve(node: socket.socket) -> None:
    for name in ("SIGINT", "SIGTERM", "SIGBREAK", "SIGHUP"):  # these are for the node, which then stops us
        if number := getattr(signal, name, None):
            signal.signal(number, signal.SIG_IGN)
    sys.setswitchinterval(SWITCH_INTERVAL)
    gc.set_threshold(20_000)  # there is little garbage, and each collection stalls every cable
    server = _Server(node)
    logging.getLogger("taut").addHandler(server)
    logging.getLogger("taut").setLevel(logging.INFO)
    with suppress(OSError):
        server.serve()
    os._exit(0)  # if the node has died, without saving: the latest estimates may never have been published
