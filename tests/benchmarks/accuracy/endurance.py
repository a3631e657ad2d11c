"""A day on one stay, with calm spells: does anything drift, grow or lose its footing?"""

import math
from typing import Any

import numpy as np
import psutil
from taut.daq.simulator import SimulatorSource, Specimen
from taut.filter import Estimator

from ..trials import Error, damping_errors, summary
from .tracking import TENSION, stay

CHECKS = 48


def _least_eigenvalue(state: dict[str, Any]) -> float:
    """Of the oscillators' covariance scaled to a unit diagonal, and of the variances of T."""
    tracker = state["method"]["progress"]["lock"]["tracker"]
    spread = tracker["motion"]["state_covariance"]
    size = np.sqrt(np.diag(spread))
    least = float(np.linalg.eigvalsh(spread / size / size[:, None])[0])
    return least if tracker["regimes"]["covariance"][:, 0, 0].min() > 0 else -math.inf


def run(hours: float, seed: int = 0) -> dict[str, dict[str, float]]:
    """A fifth of each sixth of the time is dead calm."""
    seconds = hours * 3600
    calm = [((part + 0.6) * seconds / 6, (part + 0.8) * seconds / 6) for part in range(6)]
    setup = stay(seed, [], calm=calm, gusts=0.4)
    source = SimulatorSource(setup)
    estimator, errors, eigenvalues, memory = Estimator(setup, source.rate), [], [], []
    steps = max(CHECKS, int(seconds / 10))
    for step in range(1, steps + 1):
        estimate = estimator.feed(source.take(int(seconds * source.rate / steps)))[-1]
        if errors or estimate.tension:
            errors.append(Error.of(estimate.tension, estimate.tension_sd, TENSION))
        if step % (steps // CHECKS) == 0 and estimate.tension:
            eigenvalues.append(_least_eigenvalue(estimator.save()))
            memory.append(psutil.Process().memory_info().rss / 1e6)
    third = len(errors) // 3
    return {
        "tension, first third": summary(errors[:third]),
        "tension, last third": summary(errors[-third:]),
        "damping at the end": summary([*damping_errors(estimator.finish(), Specimen(setup).modes(24)[1])]),
        "filter": {
            "hours": hours,
            "least_eigenvalue": min(eigenvalues),
            "megabytes_first_third": max(memory[: len(memory) // 3]),
            "megabytes_last_third": max(memory[-len(memory) // 3 :]),
        },
    }
