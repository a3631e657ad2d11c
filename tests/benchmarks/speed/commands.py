"""Whole commands, timed from outside."""

import statistics
import time

import zmq
from taut.tools.lab.sizing.analyze import timed
from taut.tools.lab.sizing.rig import NodeProcess, Row, listen, receive, scratch
from taut.tools.monitoring.supervisor.system import free_endpoints


def start() -> dict[str, Row]:
    """Each after one start that is not counted."""
    helps = [timed("--help")[0] for _ in range(8)][1:]
    demos = [_demo() for _ in range(4)][1:]
    times = {"taut --help": helps, "demo, first estimate": [first for first, _ in demos]}
    times["demo, first tension"] = [tension for _, tension in demos]
    return {name: {"median_s": statistics.median(found), "worst_s": max(found)} for name, found in times.items()}


def _demo() -> tuple[float, float]:
    (endpoint,) = free_endpoints(1)
    with scratch() as folder, zmq.Context() as context, listen(context, endpoint, b"estimate/") as estimates:
        began, first = time.perf_counter(), None
        with NodeProcess(folder, "demo", f"--bind={endpoint}", "--no-browser") as demo:
            while True:
                estimate = receive(estimates, demo).message
                first = first or time.perf_counter() - began
                if getattr(estimate, "tension", None):
                    return first, time.perf_counter() - began
