"""From a block to its estimate through `taut filter`, beside the same block through a bare relay."""

import sys
import time
from contextlib import ExitStack

import numpy as np
import zmq
from taut.config import load_setup
from taut.daq.simulator import simulate
from taut.stream.messages import wire
from taut.stream.messages.packets import Block, Envelope
from taut.tools.lab.sizing.rig import (
    HOP,
    RATE,
    SETTLED,
    NodeProcess,
    Row,
    listen,
    receive,
    save_settled,
    scratch,
    stay,
    write_setup,
)
from taut.tools.monitoring.supervisor.system import free_endpoints

RELAY = """
import os, sys, threading, zmq
threading.Thread(target=lambda: (os.read(0, 1), os._exit(0)), daemon=True).start()
context = zmq.Context()
source, target = context.socket(zmq.SUB), context.socket(zmq.PUB)
target.bind(sys.argv[2])
source.subscribe(b"raw/")
source.connect(sys.argv[1])
while True:
    target.send_multipart(source.recv_multipart())
"""
WARM_UP = 32  # blocks that are not counted, while the connections are made


def run(seconds: float) -> dict[str, Row]:
    """This process sends and receives, in real time and to each path in turn, and times both by one clock."""
    count, start = round(seconds * RATE / HOP) + WARM_UP, int(SETTLED * RATE)
    to_filter, from_filter, to_relay, from_relay = free_endpoints(4)
    with scratch() as folder, zmq.Context() as context, ExitStack() as stack:
        setup = load_setup(path := write_setup(folder, stay()))
        record = simulate(setup, SETTLED + count * HOP / RATE).data
        save_settled(folder, [setup], ["run"], record, [start])
        node = NodeProcess(
            folder, "filter", path, f"--connect={to_filter}", f"--bind={from_filter}", f"--state={folder}"
        )
        nodes = [stack.enter_context(node)]
        nodes.append(
            stack.enter_context(NodeProcess(folder, to_relay, from_relay, program=(sys.executable, "-c", RELAY)))
        )
        paths = []
        for there, back, topic in ((to_filter, from_filter, b"estimate/"), (to_relay, from_relay, b"raw/")):
            sender = stack.enter_context(context.socket(zmq.XPUB))
            sender.linger = 0
            sender.bind(str(there))
            paths.append((sender, stack.enter_context(listen(context, back, topic))))
            while not (sender.poll(200) and sender.recv().startswith(b"\x01raw/")):
                for each in nodes:
                    each.check()
        time.sleep(0.5)
        delays, began = np.empty((count, 2)), time.perf_counter()
        for number in range(count):
            samples = record[start + number * HOP :][:HOP]
            body = wire.encode(Block("stay", "run", number * HOP, RATE, ("a1",), samples), Envelope()).body
            for which, (sender, receiver) in enumerate(paths):
                due = began + (number + which / 2) * HOP / RATE
                time.sleep(max(due - time.perf_counter(), 0))
                sent = time.perf_counter()
                sender.send_multipart([b"raw/stay/", body])
                is_there = receiver.poll(5000)
                # A block that had to wait for the estimate before it, as in a refit, is late by that wait too.
                delays[number, which] = time.perf_counter() - (
                    due if which == 0 and sent - due > HOP / RATE / 2 else sent
                )
                receiver.recv_multipart() if is_there else receive(receiver, *nodes)
    return {name: _summary(1e3 * delays[WARM_UP:, which]) for which, name in enumerate(("taut filter", "bare relay"))}


def _summary(delays: np.ndarray) -> Row:
    return {"median_ms": float(np.median(delays)), "p99_ms": float(np.quantile(delays, 0.99)), "worst_ms": delays.max()}
