"""Random cables in wind, with one sensor and nothing measured of the load."""

import math
from dataclasses import dataclass

import numpy as np
from taut.config import Setup, parse_setup
from taut.daq.simulator import Specimen, simulate

from .. import EXACT
from ..trials import Error, damping_errors, estimates_of, log_uniform, summary
from .baselines import peak_regression, pick_peaks, taut_string

PERIODS, SHORTEST, LONGEST = 150, 30.0, 400.0  # of mode 1 in a record, and its limits in seconds
AVERAGES = (1, 2, 4, 8, 16)  # the baselines are run with each, and the best is shown
WINDOWS = (0.25, 0.5, 1.0)  # shares of the record


@dataclass(frozen=True)
class Outcome:
    tension: Error | None
    ei: Error | None
    damping: list[Error]
    live: list[Error | None]  # once every ten periods from the first value on
    periods_to_lock: float
    string: dict[tuple[float, int], Error | None]
    regression: dict[tuple[float, int], Error | None]


def random_stay(seed: int) -> tuple[Setup, float]:
    """A setup with no guesses, and the seconds of its record."""
    random = np.random.default_rng([seed, 2])
    length, mass, speed = log_uniform(random, 3, 500), log_uniform(random, 5, 120), random.uniform(130, 280)
    # ξ grows with length in real cables; this spans ten times more and less stiffness than is usual.
    xi = float(np.clip(3 * length * log_uniform(random, 0.3, 3), 5, 800))
    tension, first = mass * speed**2, speed / (2 * length)
    sixth = 6 * first * (1 + 2 / xi) * math.hypot(1, 6.5 * math.pi / xi)
    modes = int(random.integers(8, 31))
    missing = [order for order in range(1, modes + 1) if random.random() < (0.4 if order <= 3 else 0.1)]
    wind = {"kind": "wind", "modes": modes, "missing": missing[: 2 if length < 20 else None]}
    loads = [wind | {"slope": random.uniform(0, 1), "gusts": random.uniform(0, 0.4)}]
    for _ in range(random.integers(0, 4)):
        deck = {"frequency": log_uniform(random, 0.2, 4), "acceleration": log_uniform(random, 0.003, 0.03)}
        loads.append({"kind": "deck", **deck})
    if random.random() < 0.15:
        loads.append(
            {"kind": "vortex", "mode": int(random.integers(2, 6)), "acceleration": log_uniform(random, 0.2, 2)}
        )
    position = random.uniform(0.02, 0.12 if random.random() < 0.7 else 0.5) * length
    tables = {
        "cable": {"name": f"stay{seed}", "length": length, "mass_per_length": mass, "axial_stiffness": 2.3e7 * mass}
        | {"incline_deg": random.uniform(20, 90), "ends": "clamped" if random.random() < 0.7 else "pinned", **EXACT},
        "channel": [{"name": "a1", "kind": "acceleration", "unit": "m/s^2", "position": position}],
        "daq": {"rate": 256 * 2 ** max(0, math.ceil(math.log2(sixth / 110)))},
        "simulator": {
            "seed": seed,
            "tension": tension,
            "ei": tension * (length / xi) ** 2,
            "damping": (log_uniform(random, 0.001, 0.006) * random.uniform(0.6, 1.5, 31)).tolist(),
            "noise": log_uniform(random, 0.02, 0.4),
            "hum": random.uniform(0, 0.3),
            "mains": float(random.choice([50, 60])),
            "gravity": True,
            "load": loads,
        },
    }
    return parse_setup(tables), float(np.clip(PERIODS / first, SHORTEST, LONGEST))


def trial(seed: int) -> Outcome:
    setup, seconds = random_stay(seed)
    assert setup.cable is not None
    record, truth = simulate(setup, seconds), Specimen(setup)
    estimates, (frequencies, damping) = estimates_of(setup, record), truth.modes(30)
    tracked = [estimate for estimate in estimates if estimate.tension]
    string, regression = {}, {}
    for window in WINDOWS:
        for averages in AVERAGES:
            samples = record.data[-int(window * len(record.data)) :, 0].astype(float)
            peaks = pick_peaks(samples, record.rate, frequencies, averages)
            for method, errors in ((taut_string, string), (peak_regression, regression)):
                reading = method(setup.cable, *peaks)
                errors[window, averages] = Error.of(*reading, truth.start_tension) if reading else None
    result, stride = estimates[-1], max(16, int(160 / frequencies[0]))
    return Outcome(
        Error.of(result.tension, result.tension_sd, truth.start_tension),
        Error.of(result.ei, result.ei_sd, truth.ei),
        damping_errors(result, damping),
        [Error.of(estimate.tension, estimate.tension_sd, truth.start_tension) for estimate in tracked[::stride]],
        tracked[0].t * frequencies[0] if tracked else math.inf,
        string,
        regression,
    )


def _at_its_best(results: list[dict[tuple[float, int], Error | None]]) -> dict[str, float]:
    """With the tuning that has the least median error, a record with no value counting as the worst."""

    def median(tuning: tuple[float, int]) -> float:
        return float(np.median([abs(error.off) if (error := result[tuning]) else 1.0 for result in results]))

    best = min(results[0], key=median)
    return summary([result[best] for result in results])


def summarise(outcomes: list[Outcome]) -> dict[str, dict[str, float]]:
    periods = float(np.median([outcome.periods_to_lock for outcome in outcomes]))
    return {
        "tension: taut": summary([outcome.tension for outcome in outcomes]) | {"median_periods_to_lock": periods},
        "tension: taut-string formula": _at_its_best([outcome.string for outcome in outcomes]),
        "tension: peak regression": _at_its_best([outcome.regression for outcome in outcomes]),
        "tension: taut, live": summary([error for outcome in outcomes for error in outcome.live]),
        "flexural rigidity": summary([outcome.ei for outcome in outcomes]),
        "damping": summary([error for outcome in outcomes for error in outcome.damping]),
    }
