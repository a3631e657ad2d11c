"""A node's crews: one in its own process, or one in each of several, since threads share a single interpreter."""

import logging
import multiprocessing
import os
import socket
import sys
import threading
import time
from collections.abc import Sequence
from contextlib import suppress
from typing import Any

import msgpack
import msgspec

from ...config import Setup
from ...stream.messages import wire
from ...stream.messages.packets import Block, Packet
from ...stream.zeromq.polling import Wakeup, wait
from .crew import Crew
from .crew_process import CHUNK, Logged, serve
from .worker import Duty, Report

CABLES_PER_PROCESS = 48  # at least: for fewer, a process is not worth its memory
_starting = threading.Lock()
_read_reports = msgspec.msgpack.Decoder(list[Report | Logged]).decode


def process_count(cables: int) -> int:
    cores = len(os.sched_getaffinity(0)) if sys.platform == "linux" else os.cpu_count() or 1
    return max(1, min(cores, cables // CABLES_PER_PROCESS))


def _context() -> Any:
    if sys.platform != "linux":
        return multiprocessing.get_context("spawn")
    os.environ["PYTHONSAFEPATH"] = "1"  # or the user's folder would be searched for modules
    os.environ.setdefault("MALLOC_ARENA_MAX", "1")  # or each thread would keep all that its largest search needed
    context = multiprocessing.get_context("forkserver")
    context.set_forkserver_preload([f"{__package__}.preload"])
    return context


def _tables(setup: Setup) -> dict[str, Any]:
    """Ends that were left out stay so, as that decides which saved state is the cable's."""
    tables = wire.setup_map(setup)
    if setup.cable and setup.cable.leaves_ends_out:
        del tables["cable"]["ends"]
    return tables


class NearCrew:
    """On threads of this process. Call `reports` whenever `sockets` can be read."""

    has_died = has_unsent = _has_ended = False

    def __init__(self, setups: Sequence[Setup], duty: Duty) -> None:
        self._wakeup = Wakeup()
        self.sockets = [self._wakeup.fileno()]
        self._crew = Crew(setups, duty, self._wakeup.set)
        self._crew.start()

    def put(self, block: Block, packet: Packet) -> None:
        self._crew.put(block, packet.envelope)

    def reports(self) -> list[Report]:
        if reports := self._crew.reports():  # they go out first; if the wakeup is set, we are called again
            return reports
        self._wakeup.clear()
        return self._crew.reports()

    def ask_to_stop(self, deadline: float) -> None:
        self._has_ended = self._crew.stop(deadline)

    def end(self) -> tuple[list[Report], bool]:
        """The last reports, and whether all threads are done."""
        reports = self.reports()
        self._wakeup.close()
        return reports, self._has_ended


class FarCrew:
    """In a process of its own, which ends when we do. Nothing here ever waits for it, until the `end`."""

    def __init__(self, setups: Sequence[Setup], duty: Duty) -> None:
        self._socket, theirs = socket.socketpair()
        self._process = _context().Process(target=serve, args=(theirs,), daemon=True)
        threading.Thread(target=self._start, args=(theirs,), daemon=True).start()
        self._socket.setblocking(False)
        self.sockets = [self._socket.fileno()]
        self._packer, self._unpacker = msgpack.Packer(), msgpack.Unpacker()
        self._unsent = bytearray(self._packer.pack([duty, [_tables(setup) for setup in setups]]))
        self._deadline = 0.0
        self.has_died = False

    def _start(self, theirs: socket.socket) -> None:
        """On a thread, as it waits for the kernels. If it fails, the socket closes as if the process had died."""
        with theirs, _starting:
            self._process.start()

    @property
    def has_unsent(self) -> bool:
        return bool(self._unsent)

    def put(self, block: Block, packet: Packet) -> None:
        self._unsent += self._packer.pack(packet.body)

    def _send(self) -> None:
        with suppress(OSError):  # full; or it has died, which reading tells
            del self._unsent[: self._socket.send(self._unsent)]

    def reports(self) -> list[Report]:
        """Also sends what was put."""
        if self._unsent:
            self._send()
        try:
            data = self._socket.recv(CHUNK)
        except BlockingIOError:
            return []
        except OSError:
            data = b""
        self.has_died = not data
        self._unpacker.feed(data)
        reports = []
        for batch in self._unpacker:
            for report in _read_reports(batch):
                if isinstance(report, Logged):
                    logging.getLogger(__name__).log(report.level, "%s", report.words)
                else:
                    reports.append(report)
        return reports

    def ask_to_stop(self, deadline: float) -> None:
        self._deadline = deadline
        self._unsent += self._packer.pack(deadline - time.monotonic())
        self._send()

    def end(self) -> tuple[list[Report], bool]:
        reports = []
        while self._process.pid and not self.has_died and time.monotonic() < self._deadline + 0.5:
            reports += self.reports()
            wait(self.sockets, 0.01)
        self._socket.close()
        if self._process.pid:
            self._process.kill()
            self._process.join(1.0)
        return reports, self._process.pid is not None
