"""What the speed studies share: a 24-mode stay, and real `taut` processes to run it through."""

import os
import platform
import subprocess
import sys
import time
from collections.abc import Iterator, Sequence
from contextlib import contextmanager, suppress
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

import numpy as np
import psutil
import tomlkit
import zmq

from ....config import Setup, UserError, parse_setup
from ....filter.node.checkpoint import Checkpoint
from ....filter.node.live import LiveEstimator
from ....stream.messages import wire
from ....stream.messages.packets import Block, Envelope, Packet
from ...runtime.process import SUPERVISED
from .. import EXACT

RATE = 256.0
HOP = 16
SETTLED = 1024  # seconds, by which refits have grown as long as they get
REFIT_EVERY = 512  # seconds between them then; later, those of a steady cable are up to four times rarer
PATIENCE = 180.0  # for a node to start, which may compile
TAUT = (sys.executable, "-P", "-m", "taut.tools")
Row = dict[str, float]


def stay(sensors: int = 1) -> dict[str, Any]:
    """Return the tables of a 150 m stay in a wind that moves 24 modes."""
    channel = {"kind": "acceleration", "unit": "m/s^2"}
    return {
        "cable": {"name": "stay", "length": 150.0, "mass_per_length": 70.0, "ends": "clamped", **EXACT},
        "channel": [{"name": f"a{n + 1}", "position": 3.5 + 0.37 * n} | channel for n in range(sensors)],
        "daq": {"rate": RATE},
        "simulator": {"tension": 5e6, "ei": 1.2e6, "damping": 0.002, "load": [{"kind": "wind", "modes": 24}]},
    }


def hardware() -> str:
    model = platform.processor() or platform.machine()
    with suppress(OSError, IndexError):
        model = Path("/proc/cpuinfo").read_text().split("model name")[1].split("\n")[0].strip("\t: ")
    return f"{os.cpu_count()} cores, {model}, {platform.system()}, Python {platform.python_version()}"


@contextmanager
def scratch() -> Iterator[Path]:
    with TemporaryDirectory(prefix="taut-benchmark-", ignore_cleanup_errors=True) as folder:
        yield Path(folder)


def write_setup(folder: Path, tables: dict[str, Any]) -> Path:
    (path := folder / "setup.toml").write_text(tomlkit.dumps(tables), encoding="utf-8")
    return path


def _anonymous_share(pid: int) -> int:
    """Return the bytes of a process that no file backs, with each page divided among the processes that have it."""
    sizes = dict(line.split()[:2] for line in Path(f"/proc/{pid}/smaps_rollup").read_text().splitlines())
    return 1024 * int(sizes.get("Pss_Anon:", sizes["Pss:"]))


class NodeProcess:
    """A process that ends with its `with` block, or with us."""

    def __init__(self, folder: Path, *arguments: object, program: Sequence[str] = TAUT) -> None:
        self._log = folder / f"{time.monotonic_ns()}.log"
        with self._log.open("wb") as log:
            self._popen = subprocess.Popen(
                [*program, *map(str, arguments)],
                stdin=subprocess.PIPE,
                stdout=log,
                stderr=log,
                env={**os.environ, SUPERVISED: "1"},
            )
        self._process = psutil.Process(self._popen.pid)

    def check(self) -> None:
        if self._popen.poll():
            raise UserError(f"a node of the benchmark failed:\n{self._log.read_text(errors='replace')[-2000:]}")

    def _family(self) -> list[psutil.Process]:
        return [self._process, *self._process.children(recursive=True)]

    def cpu_seconds(self) -> float:
        return sum(sum(process.cpu_times()[:2]) for process in self._family())

    def megabytes(self) -> tuple[float, float]:
        """Return the memory of all its processes: with shared pages counted once, and counted in each."""
        if sys.platform != "linux":  # the only system that tells what is shared
            return (resident := sum(process.memory_info().rss for process in self._family()) / 1e6), resident
        memories = [process.memory_info() for process in self._family()]
        # PSS would let other programs bear a part of the libraries, so each of those counts in full.
        private = [_anonymous_share(process.pid) for process in self._family()]
        return (sum(private) + max(m.shared for m in memories)) / 1e6, sum(m.rss for m in memories) / 1e6

    def __enter__(self) -> "NodeProcess":
        return self

    def __exit__(self, *_: object) -> None:
        assert self._popen.stdin
        self._popen.stdin.close()
        with suppress(subprocess.TimeoutExpired):
            self._popen.wait(15)
        self._popen.kill()
        self._popen.wait()


def listen(context: zmq.Context, endpoint: object, topic: bytes) -> zmq.Socket:
    socket = context.socket(zmq.SUB)
    socket.linger, socket.rcvhwm, socket.reconnect_ivl = 0, 100_000, 10
    socket.subscribe(topic)
    socket.connect(str(endpoint))
    return socket


def receive(socket: zmq.Socket, *nodes: NodeProcess) -> Packet:
    deadline = time.monotonic() + PATIENCE
    while not socket.poll(200):
        for node in nodes:
            node.check()
        if time.monotonic() > deadline:
            raise UserError(f"a node of the benchmark sent nothing for {PATIENCE:g} s; is the machine overloaded?")
    return wire.decode(socket.recv_multipart())


def save_settled(
    folder: Path, setups: Sequence[Setup], runs: Sequence[str], record: np.ndarray, starts: Sequence[int]
) -> None:
    """Write saved state, as if each cable had been followed through `record` up to its start, where its run began."""
    live = LiveEstimator(parse_setup(stay()))
    at = 0
    for setup, run, start in zip(setups, runs, starts, strict=True):
        for _ in live.take(Block("stay", "past", at, RATE, ("a1",), record[at:start]), Envelope()):
            pass
        state = live.save()
        checkpoint = Checkpoint(folder, setup)
        at = start
        assert state is not None
        checkpoint.write(checkpoint.pack(state | {"run": run, "origin": -start, "seq": 0}))
