"""Whole commands, timed from outside."""

import json
import statistics
import subprocess
import time

import numpy as np
import zmq

from ....config import UserError, load_setup
from ....daq.simulator import simulate
from ...supervisor.system import free_endpoints
from .rig import RATE, TAUT, Node, Row, listen, receive, scratch, stay, write_setup

STATES = 51  # two for each of 24 modes, and three parameters
REFERENCE_SAMPLES = 50_000


def _timed(*arguments: object) -> tuple[float, str]:
    began = time.perf_counter()
    done = subprocess.run([*TAUT, *map(str, arguments)], capture_output=True, encoding="utf-8", errors="replace")
    if done.returncode:
        raise UserError(f"taut {arguments[0]} failed: {done.stderr[-2000:]}")
    return time.perf_counter() - began, done.stdout


def _filterpy_seconds(samples: np.ndarray) -> float:
    """For each sample: predict and update alone, with a model that is fixed. NaN without filterpy."""
    try:
        from filterpy.kalman import KalmanFilter
    except ImportError:
        return float("nan")
    random, reference = np.random.default_rng(0), KalmanFilter(STATES, 1)
    reference.F = 0.999 * np.linalg.qr(random.normal(size=(STATES, STATES)))[0]
    reference.H = random.normal(size=(1, STATES))
    began = time.perf_counter()
    for sample in samples.tolist():
        reference.predict()
        reference.update(sample)
    return (time.perf_counter() - began) / len(samples)


def analyze(minutes: float) -> Row:
    """The best of three turns each. filterpy is timed on a part of the record, and scaled to the whole."""
    with scratch() as folder:
        path, file, short = write_setup(folder, stay()), folder / "record.csv", folder / "short.csv"
        data = simulate(load_setup(path), 60 * minutes).data[:, 0]
        table = np.column_stack([np.arange(len(data)) / RATE, data])
        for name, rows in ((file, table), (short, table[:2048])):
            np.savetxt(name, rows, fmt=("%.8f", "%.7g"), delimiter=",", header="time,a1", comments="")
        _timed("analyze", path, short)  # compiles, the first time
        paces, runs = [], []
        for _ in range(3):
            paces.append(_filterpy_seconds(data[:REFERENCE_SAMPLES]))
            runs.append(_timed("analyze", path, file, "--json"))
    (seconds, printed), reference = min(runs), min(paces) * len(data)
    modes = len(json.loads(printed)["modes"])
    return {"modes": modes, "taut_s": seconds, "filterpy_s": reference, "times_faster": reference / seconds}


def start() -> dict[str, Row]:
    """Each after one start that is not counted."""
    helps = [_timed("--help")[0] for _ in range(8)][1:]
    demos = [_demo() for _ in range(4)][1:]
    times = {"taut --help": helps, "demo, first estimate": [first for first, _ in demos]}
    times["demo, first tension"] = [tension for _, tension in demos]
    return {name: {"median_s": statistics.median(found), "worst_s": max(found)} for name, found in times.items()}


def _demo() -> tuple[float, float]:
    (endpoint,) = free_endpoints(1)
    with scratch() as folder, zmq.Context() as context, listen(context, endpoint, b"estimate/") as estimates:
        began, first = time.perf_counter(), None
        with Node(folder, "demo", f"--bind={endpoint}", "--no-browser") as demo:
            while True:
                estimate = receive(estimates, demo).message
                first = first or time.perf_counter() - began
                if getattr(estimate, "tension", None):
                    return first, time.perf_counter() - began
