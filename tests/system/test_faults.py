"""Kills, pauses and cut links at random. TAUT_FAULT_SEEDS=1,2,3 runs other sequences."""

import os
import random
import sys
import time
from collections import Counter, defaultdict

import numpy as np
import pytest
from processes import PlainSubscriber, Proxy, free_port, wait_until
from taut.config import load_setup
from taut.daq.files import open_record
from taut.filter import Estimator
from taut.stream import Block, Estimate, Gap
from taut.stream.messages.packets import Packet
from taut.stream.recording.archive import stored_cursors
from taut.stream.recording.reader import read_packets, recording_files

pytestmark = pytest.mark.skipif(sys.platform == "darwin", reason="macOS has no 127.0.0.2 for the proxy")

READY = {"daq": "has started", "filter": "estimating", "recorder": "recording tcp"}
HALF = [
    *[("kill", node) for node in ("filter", "recorder", "recorder")],
    *[("pause", node) for node in READY for _ in range(5)],
    *[("cut", "loudly")] * 6,
    ("cut", "silently"),
]


def schedule(rng):
    """The DAQ dies only in the first half, so the last run must come through the second half whole."""
    first = [*HALF, *[("kill", "daq")] * 3, ("kill", "filter")]
    return [*rng.sample(first, len(first)), *rng.sample(HALF, len(HALF))]


class Chaos:
    """Faults overlap: each is undone some time later, while others are being done."""

    def __init__(self, start, commands, proxy, witness):
        self._start, self._commands, self._proxy, self._witness = start, commands, proxy, witness
        self.seen = []
        self.nodes = {name: start(*command) for name, command in commands.items()}
        self.dead = []
        self._undo = {}

    def inflict(self, fault, target, seconds):
        key = "link" if fault == "cut" else target
        self.wait(lambda: key not in self._undo and (key == "link" or READY[key] in self.nodes[key].output))
        if fault == "cut":
            self._proxy.cut(silently=target == "silently")
            self._undo[key] = time.monotonic() + seconds, self._proxy.mend
        elif fault == "pause":
            process = self.nodes[key].interpreter
            process.suspend()
            self._undo[key] = time.monotonic() + seconds, process.resume
        else:
            assert self.nodes[key].process.poll() is None, self.nodes[key].output
            self.nodes[key].kill()
            self.dead.append(self.nodes[key])
            self.nodes[key] = self._start(*self._commands[key])

    def wait(self, condition):
        def turn():
            self.seen += self._witness.drain()  # unless it is read, it does not join a restarted DAQ
            for key in [key for key, (due, _) in self._undo.items() if time.monotonic() >= due]:
                self._undo.pop(key)[1]()
            return condition()

        wait_until(turn, lambda: "\n".join(node.output for node in self.nodes.values()))

    def rest(self, seconds):
        until = time.monotonic() + seconds
        self.wait(lambda: time.monotonic() >= until)

    def end(self):
        self.wait(lambda: not self._undo)


@pytest.mark.parametrize("seed", os.environ.get("TAUT_FAULT_SEEDS", "0").split(","))
def test_every_published_sample_is_recorded_once_or_died_with_the_daq(seed, start, owned, write_setup, write_csv):
    path = write_setup(extra='[daq]\nsource = "replay"\n[replay]\nfile = "S1.csv"\nloop = true\nspeed = 2\n')
    rng, setup, folder = random.Random(seed), load_setup(path), path.parent / "kept"
    played = np.concatenate(list(open_record(write_csv(path, 60), setup).blocks()))
    raw, raw_side, out, out_side = ports = [free_port() for _ in range(4)]
    here, far = "tcp://127.0.0.1", f"tcp://{Proxy.HOST}"
    commands = {
        "daq": ("daq", path, "--bind", f"{here}:{raw}", "--history-port", raw_side),
        "filter": ("filter", path, "--connect", f"{far}:{raw}", "--bind", f"{here}:{out}", "--history-port", out_side),
        "recorder": ("record", f"--connect={far}:{raw}", f"--connect={far}:{out}", f"--out={folder}", "--rotate=9"),
    }
    witness = owned(PlainSubscriber(f"{here}:{raw}", b"raw/", rcvhwm=0))
    chaos = Chaos(start, commands, owned(Proxy(ports)), witness)

    def stored():
        packets = (each for file in recording_files(folder) for each in read_packets(file, ("raw", "estimate", "gap")))
        return [packet for packet in packets if isinstance(packet, Packet)] if folder.exists() else []

    chaos.wait(stored)
    faults = schedule(rng)
    assert len(faults) >= 50
    for fault, target in faults:
        chaos.inflict(fault, target, rng.uniform(0.05, 0.8))
        chaos.rest(rng.uniform(0.0, 0.35))
    chaos.end()

    last_run, last_index = chaos.seen[-1]["run"], chaos.seen[-1]["index"]

    def has_caught_up():
        time.sleep(0.3)
        cursors = stored_cursors(folder, "S1")
        wanted = {"raw": last_index, "estimate": last_index // 16}
        return all(
            lane in cursors and cursors[lane].sequence == last_run and cursors[lane].next > wanted[lane]
            for lane in wanted
        )

    chaos.wait(has_caught_up)
    assert [node.stop() for node in chaos.nodes.values()] == [0, 0, 0]
    assert not any("Traceback" in node.output for node in (*chaos.dead, *chaos.nodes.values()))

    published = {block["run"]: block["index"] + 16 for block in [*chaos.seen, *witness.drain()]}
    copies, gaps, estimates = defaultdict(Counter), defaultdict(list), []
    truth = np.resize(played, (max(published.values()) + 1024, 2))
    for packet in stored():
        message = packet.message
        if isinstance(message, Block):
            assert np.array_equal(message.data, truth[message.index : message.index + 16])
            copies[message.run][message.index] += 1
        elif isinstance(message, Gap) and message.lane == "raw":
            gaps[message.run].append(message)
        elif isinstance(message, Estimate) and packet.envelope.run == last_run:
            estimates.append(message)

    assert {gap.cause for found in gaps.values() for gap in found} == {"source-died"}
    assert not gaps[last_run]
    lost, is_in_open_gap = 0, False
    for run, end in published.items():
        if not (copies[run] or gaps[run]):  # it was born and died while the recorder could not hear
            assert is_in_open_gap
            lost += end
            continue
        for index in range(0, end, 16):
            in_gap = any(gap.start <= index < (gap.stop or end) for gap in gaps[run])
            assert (copies[run][index], in_gap) in ((1, False), (0, True)), (run, index)
            lost += 16 * in_gap
        is_in_open_gap = any(gap.stop is None for gap in gaps[run])
    assert sorted(copies[last_run]) == list(range(0, published[last_run], 16))

    # The filter, too, came through with no hole: its estimates are those of an undisturbed run.
    expected = {estimate.t: estimate for estimate in Estimator(setup, 256.0).feed(truth)}
    assert len({estimate.t for estimate in estimates}) == len(estimates) > 0
    assert all(estimate == expected[estimate.t] for estimate in estimates)
    print(f"{len(faults)} faults, {sum(published.values())} samples, {lost} in gaps after the DAQ's deaths")
