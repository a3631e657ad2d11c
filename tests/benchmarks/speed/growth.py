"""How the cost of a second of signal grows with modes, sensors and cables."""

import time

import numpy as np
from taut.config import parse_setup
from taut.daq.simulator import simulate
from taut.filter import Estimator
from taut.filter.modal.track.kalman.kernels import track
from taut.filter.modal.track.kalman.regimes import REGIMES, Regimes
from taut.filter.modal.track.kalman.state import Motion, Oscillators, Tuning
from taut.tools.lab.sizing import live
from taut.tools.lab.sizing.rig import RATE, Row, stay

MODES = (6, 12, 24, 48, 120, 240)
SENSORS = (1, 2, 3, 10, 30)
CABLES = {1: 1.0, 20: 1.0, 200: 1.0, 2000: 0.1}  # and the speed at which they are replayed
SECONDS = 120


def by_modes() -> dict[str, Row]:
    """The kernel alone, since the estimator never carries ten times a stay's modes."""
    return {f"{modes} modes": {"kernel_us_a_sample": 1e6 * min(_kernel(modes) for _ in range(3))} for modes in MODES}


def _kernel(modes: int) -> float:
    random, one, count = np.random.default_rng(0), np.ones(modes), 16 * (4000 // modes)
    omega, pickup = np.linspace(0.02, 2.5, modes), random.normal(size=(1, 2 * modes))
    model = Oscillators(omega, 0.95 * one, 0.05 * one, one, 0.002 * omega, 1e-4 * one, pickup, np.ones(1), one / modes)
    motion = Motion.at_rest(one)
    regimes = Regimes.around(motion.theta, 1e-8 * np.eye(4), np.full(REGIMES, 1 / REGIMES))
    samples, began = random.normal(size=(count, 1)), time.perf_counter()
    track(model, Tuning(1 / RATE, 256.0, True, 1.0, 0.0), motion, regimes, samples, np.empty(0), 1.0)
    return (time.perf_counter() - began) / count


def by_sensors() -> dict[str, Row]:
    """The whole estimator through its first two minutes, searches included, and in a typical hop at their end."""
    rows = {}
    for sensors in SENSORS:
        setup = parse_setup(stay(sensors))
        estimator, costs = Estimator(setup, RATE), []
        for block in np.split(simulate(setup, SECONDS).data, 16 * SECONDS):
            began = time.perf_counter()
            estimator.feed(block)
            costs.append(time.perf_counter() - began)
        rows[f"{sensors} sensors"] = {"hop_us": 1e6 * float(np.median(costs[-480:])), "first_two_minutes_s": sum(costs)}
    return rows


def by_cables() -> dict[str, Row]:
    """A live node for 40 s. The most cables are replayed slowly, as few machines could keep up with them."""
    runs = {cables: live.run(cables, 40 * speed, False, speed) for cables, speed in CABLES.items()}
    return {
        f"{cables} stays": {key: row[key] for key in ("lost", "filter_cores", "memory_end_MB")}
        for cables, row in runs.items()
    }
