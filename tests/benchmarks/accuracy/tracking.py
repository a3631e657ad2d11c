"""A 120 m stay in wind whose tension moves: how closely, and how soon, is it followed?"""

import itertools
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray
from taut.config import Setup, parse_setup
from taut.daq.simulator import Simulated, Specimen, simulate
from taut.tools.present.wording import Z95

from .. import EXACT
from ..trials import estimates_of
from .baselines import Array, peak_regression, pick_peaks, taut_string

TENSION, START, STEP_AT, SECONDS = 4e6, 40.0, 70.0, 150.0
WINDOWS, AVERAGES = (3.0, 4.0, 6.0, 10.0), (1, 2)  # the baselines are run with each, and the best is shown
METHODS = {"taut-string formula": taut_string, "peak regression": peak_regression}
Trace = tuple[Array, Array]  # times, and relative errors: 1 where there is no value


@dataclass(frozen=True)
class Outcome:
    traffic: dict[tuple[Any, ...], float]  # RMS error, by method and tuning
    step: dict[tuple[Any, ...], float]  # seconds to stay within 1%
    traffic_covered: float
    break_noticed: float  # seconds for which a wrong value was still reported
    break_found: float


def stay(seed: int, changes: list[dict[str, float]], **wind: Any) -> Setup:
    random = np.random.default_rng([seed, 3])
    deck = [{"kind": "deck", "frequency": frequency, "acceleration": 0.01} for frequency in (0.4, 0.75, 1.55)]
    return parse_setup(
        {
            "cable": {"name": "stay", "length": 120, "mass_per_length": 60, "ends": "clamped", **EXACT},
            "channel": [{"name": "a1", "kind": "acceleration", "unit": "m/s^2", "position": 4.0}],
            "simulator": {
                "seed": seed,
                "tension": TENSION,
                "ei": 3e5,
                "damping": random.uniform(0.001, 0.004, 24).tolist(),
                "noise": 0.06,
                "hum": 0.1,
                "gravity": True,
                "load": [{"kind": "wind", **wind}, *deck],
                "change": changes,
            },
        }
    )


def lorries(seed: int) -> list[dict[str, float]]:
    """One about every 26 s. Each adds 3 to 5.5%, as a bell curve with a deviation of 2 s."""
    random, times = np.random.default_rng([seed, 4]), np.arange(START, SECONDS, 0.25)
    crossings = np.arange(50, SECONDS - 10, 26) + random.uniform(-4, 4, 4)
    load = random.uniform(0.03, 0.055, 4) @ np.exp(-0.5 * ((times - crossings[:, None]) / 2) ** 2)
    return [{"at": t - 0.25, "over": 0.25, "to": TENSION * (1 + share)} for t, share in zip(times, load, strict=True)]


def _followed(setup: Setup, record: Simulated) -> tuple[Trace, Array]:
    estimates = [estimate for estimate in estimates_of(setup, record) if estimate.t >= START]
    times = np.array([estimate.t for estimate in estimates])
    truth = record.tension[np.round(times * record.rate).astype(int)]
    values, sds = np.array([(estimate.tension or 0.0, estimate.tension_sd or 0.0) for estimate in estimates]).T
    return (times, values / truth - 1), sds / truth


def _baselines(setup: Setup, record: Simulated) -> dict[tuple[Any, ...], Trace]:
    assert setup.cable is not None
    frequencies, times, traces = Specimen(setup).modes(24)[0], np.arange(START, len(record.data) / record.rate, 0.5), {}
    for window, averages in itertools.product(WINDOWS, AVERAGES):
        errors, held = {name: [] for name in METHODS}, dict.fromkeys(METHODS, 0.0)
        for end in (times * record.rate).astype(int).tolist():
            start = end - int(window * record.rate)
            pitch = np.sqrt(record.tension[(start + end) // 2] / TENSION)
            peaks = pick_peaks(record.data[start:end, 0].astype(float), record.rate, frequencies * pitch, averages)
            for name, method in METHODS.items():
                held[name] = reading[0] if (reading := method(setup.cable, *peaks)) else held[name]
                errors[name].append(held[name] / record.tension[end] - 1)
        traces |= {(name, window, averages): (times, np.array(errors[name])) for name in METHODS}
    return traces


def _last_time(times: Array, when: NDArray[np.bool_]) -> float:
    return float(np.max(times[when], initial=STEP_AT) - STEP_AT)


def trial(seed: int) -> Outcome:
    setup = stay(seed, lorries(seed))
    record = simulate(setup, SECONDS)
    trace, sds = _followed(setup, record)
    traffic = {("taut",): trace} | _baselines(setup, record)

    setup = stay(seed, [{"at": STEP_AT - 0.5, "over": 0.5, "by": 0.05}])
    record = simulate(setup, STEP_AT + 20)
    step = {("taut",): _followed(setup, record)[0]} | _baselines(setup, record)

    setup = stay(seed, [{"at": STEP_AT, "by": 0.3 if seed % 2 else -0.3}])
    times, errors = _followed(setup, simulate(setup, STEP_AT + 45))[0]
    return Outcome(
        {key: float(np.sqrt(np.mean(off**2))) for key, (_, off) in traffic.items()},
        {key: _last_time(at, np.abs(off) > 0.01) for key, (at, off) in step.items()},
        float(np.mean(np.abs(trace[1]) <= Z95 * sds)),
        _last_time(times, (np.abs(errors) > 0.05) & (errors > -1)),
        _last_time(times, np.abs(errors) > 0.05),
    )


def summarise(outcomes: list[Outcome]) -> dict[str, dict[str, float]]:
    def at_its_best(results: list[dict[tuple[Any, ...], float]], name: str) -> list[float]:
        return min(([result[key] for result in results] for key in results[0] if key[0] == name), key=np.mean)

    rows = {}
    for name in ("taut", *METHODS):
        rms, settle = (at_its_best([getattr(o, part) for o in outcomes], name) for part in ("traffic", "step"))
        rows[name] = {"trials": len(outcomes), "traffic_rms_error": float(np.mean(rms))}
        rows[name] |= {"median_seconds_to_settle": float(np.median(settle)), "most_seconds_to_settle": max(settle)}
    rows["taut"]["covered"] = float(np.mean([outcome.traffic_covered for outcome in outcomes]))
    rows["taut, after a 30% jump"] = {
        "trials": len(outcomes),
        "most_seconds_to_notice": max(outcome.break_noticed for outcome in outcomes),
        "most_seconds_to_find_again": max(outcome.break_found for outcome in outcomes),
    }
    return rows
