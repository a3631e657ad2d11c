"""A bridge of stays, replayed in real time by `taut daq` to `taut filter` and on to a subscriber."""

import statistics
import time
from array import array
from collections import Counter
from collections.abc import Sequence
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack
from pathlib import Path

import msgspec
import numpy as np
import psutil
import zmq

from ....config import load_setups, parse_setup
from ....daq.simulator import simulate
from ....stream.messages.packets import Heartbeat
from ....stream.messages.tails import MODES_KEY
from ....stream.zeromq.wakeup import waiting_messages
from ...monitoring.supervisor.system import free_endpoints
from . import rig
from .rig import HOP, RATE, REFIT_EVERY, SETTLED, NodeProcess, Row
from .wear import state_gigabytes_a_day

LIMIT = 0.1  # seconds
GRACE = 30.0  # seconds for which late estimates are awaited
CABLES_PER_DAQ = 250
MEMORY_READINGS = 30


def run(cables: int, seconds: float, cold: bool, speed: float = 1.0) -> Row:
    """Measure a live bridge. Unless `cold`, the filter resumes cables that it has followed for 17 to 26 minutes.

    `seconds` are those of the signal. At a lower `speed`, the cores are scaled to what real time would need.
    """
    hops = round(seconds * RATE / HOP)
    count = hops * HOP + int(GRACE * RATE)  # the records go on, as their end would bring a fit of every cable
    starts = [HOP * int(RATE / HOP * (SETTLED + REFIT_EVERY * number / cables)) for number in range(cables)]
    record = simulate(parse_setup(rig.stay()), (starts[-1] + count) / RATE).data
    devices = [f"d{number}" for number in range(-(-cables // CABLES_PER_DAQ))]
    out, *daqs = free_endpoints(1 + len(devices))
    with rig.scratch() as folder, zmq.Context() as context, ExitStack() as stack:
        path = _write_bridge(folder, devices, [record[start : start + count] for start in starts])
        playback = "--wait-for=1", "--stay", f"--speed={speed}"
        senders = [
            stack.enter_context(NodeProcess(folder, "daq", path, f"--device={device}", f"--bind={daq}", *playback))
            for device, daq in zip(devices, daqs, strict=True)
        ]
        runs = []
        for daq, sender in zip(daqs, senders, strict=True):
            with rig.listen(context, daq, b"status/") as heartbeats:
                heartbeat = rig.receive(heartbeats, sender).message
                assert isinstance(heartbeat, Heartbeat)
                runs.append(heartbeat.run or "")
        if not cold:
            setups = sorted(load_setups(path), key=lambda setup: int(setup.name[1:]))
            rig.save_settled(folder, setups, [runs[number % len(runs)] for number in range(cables)], record, starts)
        estimates = stack.enter_context(rig.listen(context, out, b"estimate/"))
        sources = (f"--connect={daq}" for daq in daqs)
        node = stack.enter_context(NodeProcess(folder, "filter", path, *sources, f"--bind={out}", f"--state={folder}"))
        row = _watch(estimates, node, senders, cables, hops, speed)
    return row | {"state_GB_per_day": state_gigabytes_a_day(cables, record[: starts[0]])}


def _write_bridge(folder: Path, devices: Sequence[str], records: Sequence[np.ndarray]) -> Path:
    tables = rig.stay()
    del tables["cable"]["name"]
    for number, record in enumerate(records):
        np.save(folder / f"S{number}.npy", record)
    listing = [{"name": f"S{number}", "device": devices[number % len(devices)]} for number in range(len(records))]
    replay = {"daq": {"source": "replay", "rate": RATE}, "replay": {"file": "{name}.npy"}}
    return rig.write_setup(folder, tables | replay | {"bridge": {"cable": listing}})


class _Head(msgspec.Struct, gc=False):
    name: str
    seq: int
    time: float
    tension: float | None


_read_head = msgspec.msgpack.Decoder(_Head).decode


def _skimmed(body: bytes) -> tuple[_Head, int]:
    """Return an estimate without its modes, and their number, as this subscriber shares the measured cores."""
    at = body.index(MODES_KEY) + len(MODES_KEY)
    count = body[at] & 0x0F if body[at] < 0xA0 else int.from_bytes(body[at + 1 : at + 3])
    return _read_head(body[:at] + b"\xc0"), count


def _watch(
    socket: zmq.Socket, node: NodeProcess, senders: Sequence[NodeProcess], cables: int, hops: int, speed: float
) -> Row:
    """Measure what arrives. Nothing is fetched again, so an estimate that does not come by itself is lost."""
    seconds = hops * HOP / RATE / speed
    ages = array("f")
    numbers = array("i")
    modes = Counter[int]()
    memory = []
    found_at: dict[str, int] = {}
    seen = {f"S{number}": bytearray(hops) for number in range(cables)}
    bodies = [rig.receive(socket, node, *senders).body]
    began = time.monotonic()
    cpu = _cpu(node, senders)
    meter = ThreadPoolExecutor(1)
    while len(ages) < cables * hops and (elapsed := time.monotonic() - began) < seconds + GRACE:
        for body in bodies:
            estimate, mode_count = _skimmed(body)
            if (seq := estimate.seq) < hops and not seen[estimate.name][seq]:
                seen[estimate.name][seq] = 1
                ages.append(time.time() - estimate.time)
                numbers.append(seq)
                modes[mode_count if estimate.tension else 0] += 1
                if estimate.tension:
                    found_at.setdefault(estimate.name, seq)
        if len(memory) <= elapsed / seconds * MEMORY_READINGS:  # on a thread, as a reading takes milliseconds
            memory.append(meter.submit(node.megabytes))
        socket.poll(50)
        bodies = [body for _, body in waiting_messages(socket, 500)]
    filtering, sending, stolen = (_cpu(node, senders) - cpu) / (time.monotonic() - began)
    meter.shutdown()
    memory = [reading.result() for reading in memory]
    age = np.array(ages)
    third = len(memory) // 3
    late = np.array(numbers)[age >= LIMIT]
    return {
        "cables": cables,
        "modes": modes.most_common(1)[0][0],
        "lost": cables * hops - len(age),
        "with_tension": 1 - modes[0] / len(age),
        "all_found_after_s": max(found_at.values()) * HOP / RATE if len(found_at) == cables else float("nan"),
        "under_100_ms": float(np.mean(age < LIMIT)),
        "median_ms": 1e3 * float(np.median(age)),
        "p99_ms": 1e3 * float(np.quantile(age, 0.99)),
        "worst_ms": 1e3 * float(age.max()),
        # The last second in which more than a tenth of the estimates were late.
        "behind_until_s": int(np.flatnonzero(np.bincount(late // 16) > 1.6 * cables).max(initial=-1)) + 1,
        "filter_cores": filtering / speed,
        "daq_cores": sending / speed,
        "stolen_cores": stolen,  # by other guests of a virtual machine's host
        "memory_middle_MB": statistics.median(once for once, _ in memory[third : 2 * third + 1]),
        "memory_end_MB": statistics.median(once for once, _ in memory[2 * third :]),
        "memory_peak_MB": max(once for once, _ in memory),
        "summed_RSS_peak_MB": max(summed for _, summed in memory),
    }


def _cpu(node: NodeProcess, senders: Sequence[NodeProcess]) -> np.ndarray:
    stolen = getattr(psutil.cpu_times(), "steal", 0.0)
    return np.array([node.cpu_seconds(), sum(sender.cpu_seconds() for sender in senders), stolen])
