"""The whole of `taut analyze`, timed from outside."""

import json
import subprocess
import time

import numpy as np

from ....config import UserError, load_setup
from ....daq.simulator import simulate
from .rig import RATE, TAUT, Row, scratch, stay, write_setup

STATES = 51  # two for each of 24 modes, and three parameters
REFERENCE_SAMPLES = 50_000


def timed(*arguments: object) -> tuple[float, str]:
    began = time.perf_counter()
    done = subprocess.run([*TAUT, *map(str, arguments)], capture_output=True, encoding="utf-8", errors="replace")
    if done.returncode:
        raise UserError(f"taut {arguments[0]} failed: {done.stderr[-2000:]}")
    return time.perf_counter() - began, done.stdout


def _filterpy_seconds(samples: np.ndarray) -> float:
    """Return the time of one predict and update alone, with a model that is fixed. NaN without filterpy."""
    try:
        from filterpy.kalman import KalmanFilter
    except ImportError:
        return float("nan")
    random = np.random.default_rng(0)
    reference = KalmanFilter(STATES, 1)
    reference.F = 0.999 * np.linalg.qr(random.normal(size=(STATES, STATES)))[0]
    reference.H = random.normal(size=(1, STATES))
    began = time.perf_counter()
    for sample in samples.tolist():
        reference.predict()
        reference.update(sample)
    return (time.perf_counter() - began) / len(samples)


def analyze(minutes: float) -> Row:
    """Time the best of three turns each. filterpy is timed on a part of the record, and scaled to the whole."""
    with scratch() as folder:
        path = write_setup(folder, stay())
        file = folder / "record.csv"
        short = folder / "short.csv"
        data = simulate(load_setup(path), 60 * minutes).data[:, 0]
        table = np.column_stack([np.arange(len(data)) / RATE, data])
        for name, rows in ((file, table), (short, table[:2048])):
            np.savetxt(name, rows, fmt=("%.8f", "%.7g"), delimiter=",", header="time,a1", comments="")
        timed("analyze", path, short)  # compiles, the first time
        paces, runs = [], []
        for _ in range(3):
            paces.append(_filterpy_seconds(data[:REFERENCE_SAMPLES]))
            runs.append(timed("analyze", path, file, "--json"))
    seconds, printed = min(runs)
    reference = min(paces) * len(data)
    modes = len(json.loads(printed)["modes"])
    return {"modes": modes, "taut_s": seconds, "filterpy_s": reference, "times_faster": reference / seconds}
