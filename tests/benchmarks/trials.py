"""What the accuracy studies share: one simulated record through the estimator, and many of them in parallel."""

import math
import multiprocessing
import os
from collections.abc import Callable, Iterable
from concurrent.futures import ProcessPoolExecutor
from dataclasses import dataclass
from typing import TypeVar

import numpy as np
from rich.console import Console
from rich.progress import track
from taut.config import Setup
from taut.daq.simulator import Simulated
from taut.filter import Estimator
from taut.stream.messages.estimate import Estimate
from taut.tools.present.wording import Z95

T = TypeVar("T")


@dataclass(frozen=True)
class Error:
    """How far a value is from the truth, and the deviation that it claimed. Both are relative."""

    off: float
    sd: float

    @classmethod
    def of(cls, value: float | None, sd: float | None, truth: float) -> "Error | None":
        return None if value is None or sd is None else cls(value / truth - 1, sd / truth)

    @property
    def is_covered(self) -> bool:
        return abs(self.off) <= Z95 * self.sd

    @property
    def is_confidently_wrong(self) -> bool:
        """More than 5% off, while its 95% interval claims better than 5% or is less than half the error."""
        return abs(self.off) > 0.05 and Z95 * self.sd < max(0.05, abs(self.off) / 2)

    def is_beyond(self, share: float, deviations: float) -> bool:
        """Whether it is off by both this share and so many deviations, in logarithms, where half is as bad as twice."""
        ratio = 1 + self.off
        return ratio <= 0 or abs(math.log(ratio)) > max(math.log1p(share), deviations * self.sd / ratio)


def log_uniform(random: np.random.Generator, low: float, high: float) -> float:
    return math.exp(random.uniform(math.log(low), math.log(high)))


def estimates_of(setup: Setup, record: Simulated) -> list[Estimate]:
    estimator = Estimator(setup, record.rate)
    return [*estimator.feed(record.data), estimator.finish()]


def damping_errors(estimate: Estimate, truth: Iterable[float]) -> list[Error]:
    true = dict(enumerate(truth, 1))
    errors = [Error.of(m.damping, m.damping_sd, true[m.order]) for m in estimate.modes if m.order in true]
    return [error for error in errors if error]


def run_all(trial: Callable[[int], T], seeds: range, label: str, jobs: int | None = None) -> list[T]:
    """`trial` of each seed, on every core."""
    console = Console(stderr=True)
    with ProcessPoolExecutor(jobs or os.cpu_count(), multiprocessing.get_context("spawn")) as pool:
        results = pool.map(trial, seeds)
        return list(track(results, label, len(seeds), console=console, transient=True, disable=not console.is_terminal))


def summary(errors: list[Error | None]) -> dict[str, float]:
    """Shares are of all the trials for `reported`, and of those with a value for the rest."""
    given = [error for error in errors if error]
    sizes = [abs(error.off) for error in given] or [math.nan]
    return {
        "trials": len(errors),
        "reported": len(given) / max(len(errors), 1),
        "median_error": float(np.median(sizes)),
        "error_95": float(np.quantile(sizes, 0.95)),
        "mean_error": float(np.mean([error.off for error in given] or [math.nan])),
        "covered": float(np.mean([error.is_covered for error in given] or [math.nan])),
        "confidently_wrong": int(sum(error.is_confidently_wrong for error in given)),
    }
