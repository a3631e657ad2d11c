"""Real nodes among faults that overlap: kills, stalls, cut links and full disks.

A witness, which no fault touches, notes all that the DAQ and the filter publish. At the end that is compared with the
recordings, the trend store and the messages that arrived. A full disk is a limit on the size of each node's files.
"""

import heapq
import os
import random
import subprocess
import sys
import threading
import time
from collections import Counter, deque
from collections.abc import Callable, Sequence
from contextlib import ExitStack, closing, suppress
from functools import partial
from pathlib import Path

import numpy as np
import psutil
from taut.config import UserError, parse_setup
from taut.daq.simulator import simulate
from taut.stream.messages.sequencer import BEGINNING
from taut.stream.store.alarms import AlarmLog
from taut.stream.store.rebuild import build
from taut.stream.zeromq.endpoints import Endpoint
from taut.stream.zeromq.subscriber import Subscriber
from taut.tools.lab.sizing.rig import PATIENCE, TAUT, scratch, write_setup
from taut.tools.monitoring.supervisor.system import free_endpoints
from taut.tools.runtime.process import STOP_WITHIN, SUPERVISED

from .peers import Proxy, Webhook, slow_cable
from .witness import Witness

SPEED = 60  # at 1 Hz, so that a point of the trend takes ten seconds
RECORD, SPELL = 20_000, 120  # seconds: of the record, and of each spell of calm or of strong vibration
BETWEEN, LONGEST = 0.6, 3.0  # seconds: between two faults on average, and of one
KINDS = {"kills": 0.2, "stalls": 0.3, "cuts": 0.35, "full_disks": 0.15}
VICTIMS = {"daq": 3, "filter": 2, "recorder": 6, "alarms": 6}  # by how soon each is back
_IS_UP = {"daq": "publishing", "filter": "estimating", "recorder": "recording", "alarms": "following"}
FULL = 32  # bytes that a file may hold on a full disk: a semaphore, which really lies in memory, needs as many
SETTLE = 8.0  # seconds with no fault, in which the retries come


class Node:
    """A `taut` command that is started again whenever it ends."""

    def __init__(self, label: str, *arguments: object) -> None:
        self.label, self._command = label, [*TAUT, *map(str, arguments)]
        self.lines: deque[str] = deque(maxlen=40)
        self.crashes, self.is_full = 0, False
        self._start()

    def _start(self) -> None:
        pipe, environment = subprocess.PIPE, os.environ | {SUPERVISED: "1"}
        self._popen = subprocess.Popen(
            self._command, stdin=pipe, stdout=pipe, stderr=subprocess.STDOUT, text=True, env=environment
        )
        self._process, self._up, self._was_killed = psutil.Process(self._popen.pid), threading.Event(), False
        self.set_full(self.is_full)
        threading.Thread(target=self._listen, args=(self._popen, self._up), daemon=True).start()

    def _listen(self, popen: "subprocess.Popen[str]", up: threading.Event) -> None:
        assert popen.stdout
        with popen.stdout:
            for line in popen.stdout:
                self.lines.append(line)
                if _IS_UP[self.label] in line:
                    up.set()

    @property
    def is_up(self) -> bool:
        return self._up.is_set() and not self._was_killed

    def revive(self) -> None:
        if self._popen.poll() is not None:
            if not self._was_killed:
                self.crashes += 1
                print(f"{self.label} ended by itself:\n{''.join(self.lines)}", file=sys.stderr)
            self.close()
            self._start()

    def kill(self) -> None:
        self._was_killed = True
        self._popen.kill()

    def stall(self) -> Callable[[], None]:
        process = self._process

        def resume() -> None:
            with suppress(psutil.Error):
                process.resume()

        with suppress(psutil.Error):
            process.suspend()
        return resume

    def set_full(self, is_full: bool) -> None:
        self.is_full = is_full
        with suppress(psutil.Error):
            unlimited = psutil.RLIM_INFINITY
            self._process.rlimit(psutil.RLIMIT_FSIZE, (FULL if is_full else unlimited, unlimited))

    def close(self) -> None:
        assert self._popen.stdin
        self._popen.stdin.close()
        with suppress(subprocess.TimeoutExpired):
            self._popen.wait(STOP_WITHIN)
        self._popen.kill()
        self._popen.wait()


def _write_site(folder: Path, seed: int) -> Path:
    """A record whose vibration passes its limit in every other spell, by another amount each time."""
    tables = slow_cable(1.0)
    samples = simulate(parse_setup(tables), RECORD).data[:, 0]
    strengths = np.random.default_rng(seed).uniform(2, 4, RECORD // SPELL + 1)
    strengths[::2] = 0.2
    np.save(folder / "record.npy", samples / samples.std() * np.repeat(strengths, SPELL)[: len(samples)])
    tables["daq"]["source"] = "replay"
    tables["replay"] = {"file": "record.npy", "loop": True, "speed": SPEED}
    tables["network"] = {"history": 60 * SPEED}
    tables["alarms"] = {"vibration": 0.8, "vibration_window": 30, "no_data": 2, "sensor": False, "step": 0}
    return write_setup(folder, tables)


class Site:
    def __init__(self, folder: Path, seed: int, stack: ExitStack) -> None:
        self.out, setup = folder / "out", _write_site(folder, seed)
        daq, daq_history, estimates, filter_history = free_endpoints(4)
        self.hook = stack.enter_context(closing(Webhook(folder)))
        proxies = [Proxy([daq.port, daq_history.port]), Proxy([estimates.port, filter_history.port])]
        self.links = [*map(stack.enter_context, proxies), self.hook]
        raw, filtered = (f"--connect={Endpoint(Proxy.HOST, endpoint.port)}" for endpoint in (daq, estimates))
        kinds, from_start = ["raw", "estimate", "event"], lambda name, lane: BEGINNING
        self._subscriber = stack.enter_context(closing(Subscriber([daq, estimates], kinds, start_at=from_start)))
        self.witness = Witness()
        commands = {
            "daq": ("daq", setup, f"--bind={daq}", f"--history-port={daq_history.port}"),
            "filter": (
                *("filter", setup, raw, f"--bind={estimates}", f"--history-port={filter_history.port}"),
                f"--state={folder / 'state'}",
            ),
            "recorder": ("record", raw, filtered, f"--out={self.out}"),
            "alarms": ("alarms", "serve", setup, filtered, f"--out={self.out}", "--recorded"),
        }
        self.nodes = [stack.enter_context(closing(Node(label, *words))) for label, words in commands.items()]

    def turn(self, nodes: Sequence[Node] | None = None) -> None:
        for packet in self._subscriber.poll(0.02):
            self.witness.take(packet)
        for node in self.nodes if nodes is None else nodes:
            node.revive()

    def wait_until(
        self, condition: Callable[[], object], at_least: float = 0.0, nodes: Sequence[Node] | None = None
    ) -> None:
        """Gives up in the end, and leaves it to the figures to show what is missing."""
        began = time.monotonic()
        while (waited := time.monotonic() - began) < at_least or (not condition() and waited < PATIENCE):
            self.turn(nodes)

    def strike(self, kind: str, chance: random.Random) -> Callable[[], None] | None:
        """Returns what ends the fault; or None if its victim is not there to be struck."""
        if kind == "cuts":
            link = chance.choice(self.links)
            link.cut(silently=chance.random() < 0.2)
            return link.mend
        if kind == "full_disks":
            self._set_full(True)
            return partial(self._set_full, False)
        (node,) = chance.choices(self.nodes, [VICTIMS[node.label] for node in self.nodes])
        if not node.is_up:
            return None
        if kind == "stalls":
            return node.stall()
        node.kill()
        return node.revive

    def _set_full(self, is_full: bool) -> None:
        for node in self.nodes:
            node.set_full(is_full)

    def finish(self) -> None:
        """As `taut run` stops: along the flow of the data."""
        self.wait_until(lambda: all(node.is_up for node in self.nodes))
        self.wait_until(lambda: True, SETTLE)
        for at, node in enumerate(self.nodes[:2]):
            stopping = threading.Thread(target=node.close)
            stopping.start()
            self.wait_until(lambda stopping=stopping: not stopping.is_alive(), 1.0, self.nodes[at + 1 :])
        with AlarmLog(self.out) as log:
            self.wait_until(lambda: not log.rows("SELECT 1 FROM outbox"), 2.0, self.nodes[2:])
        for node in self.nodes[2:]:
            node.close()


def run(count: int, seed: int) -> dict[str, float]:
    if sys.platform != "linux":
        raise UserError("this study fills each node's disk by a limit that only Linux can set on another process")
    chance, struck = random.Random(seed), Counter(dict.fromkeys(KINDS, 0))
    with scratch() as folder, ExitStack() as stack:
        site, began = Site(folder, seed, stack), time.monotonic()
        site.wait_until(lambda: all(node.is_up for node in site.nodes) and site.witness.alarms)
        ends: list[tuple[float, int, Callable[[], None]]] = []
        strike_at = time.monotonic()
        while struck.total() < count or ends:
            now = time.monotonic()
            if struck.total() < count and now >= strike_at:
                (kind,) = chance.choices(list(KINDS), list(KINDS.values()))
                if end := site.strike(kind, chance):
                    struck[kind] += 1
                    heapq.heappush(ends, (now + LONGEST * chance.random() ** 2, struck.total(), end))
                strike_at = now + chance.expovariate(1 / BETWEEN)
            while ends and ends[0][0] <= now:
                heapq.heappop(ends)[2]()
            site.turn()
        site.finish()
        witness, crashes = site.witness, sum(node.crashes for node in site.nodes)
        figures = witness.samples(site.out) | witness.points(site.out) | witness.messages(site.hook.lines)
        list(build(site.out, site.out))  # which restores the points that a killed recorder had not yet written
        built = {f"{key}_after_build": value for key, value in witness.points(site.out).items() if key != "points_due"}
        return {**struck, "crashes": crashes, **figures, **built, "seconds": time.monotonic() - began}
