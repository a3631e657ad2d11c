"""Simulated bench tests of random cables: are the intervals honest?"""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np
from taut.config import Setup, parse_setup
from taut.config.schema.channel import SI_UNITS
from taut.daq.simulator import Specimen, simulate

from .. import EXACT
from ..trials import Error, damping_errors, estimates_of, log_uniform, summary

FASTEST_WAVE = 340.0  # m/s, so that a cable can still be jacked to half as much again


@dataclass(frozen=True)
class Outcome:
    tension: Error | None
    ei: Error | None
    damping: list[Error]
    live: list[Error | None]  # once a second from the first value on


def bench_tables(seed: int) -> tuple[dict[str, Any], float]:
    """A setup with no guesses, and the seconds that the test lasts."""
    random = np.random.default_rng([seed, 1])
    length, xi, first = log_uniform(random, 0.5, 30), log_uniform(random, 2, 200), log_uniform(random, 4, 34)
    length = min(length, FASTEST_WAVE / (2 * first))
    mass, clamped = log_uniform(random, 0.1, 3) * length**0.8, random.random() < 0.7
    tension = mass * (2 * length * first) ** 2 / (1 + (4 / xi + 50 / xi**2 if clamped else (math.pi / xi) ** 2))
    load = str(random.choice(["hammer", "random", "sweep"]))
    seconds = max(log_uniform(random, 4, 20), 50 / first)
    kind = str(random.choice(["acceleration", "velocity", "displacement"], p=[0.7, 0.15, 0.15]))
    channels = [{"name": "force", "kind": "force", "unit": "N", "position": random.uniform(0.07, 0.2) * length}]
    for number in range(random.integers(1, 4)):
        position = random.uniform(0.08, 0.42) * length
        channels.append({"name": f"s{number}", "kind": kind, "unit": SI_UNITS[kind], "position": position, "mass": 0})
    timing = {} if load == "random" else {"every": seconds / int(random.integers(1, 4))}
    tables = {
        "cable": {"name": f"bench{seed}", "length": length, "mass_per_length": mass, "incline_deg": 90}
        | {"ends": "clamped" if clamped else "pinned", **EXACT},
        "channel": channels,
        "simulator": {
            "seed": seed,
            "tension": tension,
            "ei": tension * (length / xi) ** 2,
            "damping": (log_uniform(random, 0.003, 0.02) * random.uniform(0.7, 1.4, 30)).tolist(),
            "noise": log_uniform(random, 0.01, 0.05),
            "gain_error": 0.02,
            "load": [{"kind": load, **timing}],
        },
    }
    return tables, seconds


def random_bench(seed: int) -> tuple[Setup, float]:
    tables, seconds = bench_tables(seed)
    return parse_setup(tables), seconds


def trial(seed: int) -> Outcome:
    setup, seconds = random_bench(seed)
    estimates, truth = estimates_of(setup, simulate(setup, seconds)), Specimen(setup)
    result, tracked = estimates[-1], [estimate for estimate in estimates if estimate.tension]
    return Outcome(
        Error.of(result.tension, result.tension_sd, truth.start_tension),
        Error.of(result.ei, result.ei_sd, truth.ei),
        damping_errors(result, truth.modes(4)[1]),
        [Error.of(estimate.tension, estimate.tension_sd, truth.start_tension) for estimate in tracked[::16]],
    )


def summarise(outcomes: list[Outcome]) -> dict[str, dict[str, float]]:
    return {
        "tension": summary([outcome.tension for outcome in outcomes]),
        "tension, live": summary([error for outcome in outcomes for error in outcome.live]),
        "flexural rigidity": summary([outcome.ei for outcome in outcomes]),
        "damping, modes 1 to 4": summary([error for outcome in outcomes for error in outcome.damping]),
    }
