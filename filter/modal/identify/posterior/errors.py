"""How far a real cable's modes may lie from the model's. The amount is not known, so each level is weighed."""

import math
from typing import NamedTuple

import numpy as np

from ....method import Array, Indices


class Level(NamedTuple):
    scatter: float  # deviation of each ln frequency
    fading: float  # the order above which that falls off
    common: float  # deviation of all the frequencies together, over `scatter`: a fit cannot see this part
    share: float  # of cables in the field
    bench_share: float  # of specimens under a measured force, which are mostly bare and uniform


# A mass per length that is uneven by 1.5% from tenth to tenth scatters the low modes by 0.17%. A fitting that the setup
# leaves out scatters all modes, and shifts them about as much. The shares are judgement, checked by `benchmark rough`.
LEVELS = (
    Level(0.0, math.inf, 0.0, 0.12, 0.976),
    Level(0.0005, 7.0, 0.3, 0.18, 0.01),
    Level(0.0016, 7.0, 0.3, 0.45, 0.007),
    Level(0.004, 7.0, 0.5, 0.1, 0.002),
    Level(0.0003, math.inf, 1.0, 0.04, 0.002),
    Level(0.001, math.inf, 1.0, 0.04, 0.001),
    Level(0.003, math.inf, 1.0, 0.035, 0.001),
    Level(0.01, math.inf, 1.0, 0.025, 0.0005),
    Level(0.03, math.inf, 1.0, 0.01, 0.0005),
)
MISFIT = 0.0035  # scatter of the frequencies about the model: twice what uneven mass makes
SHAPE_PER_SCATTER = 10.0  # what unevenness does to a shape, of its crest, over what it does to a frequency
# Shapes that happen to fit better must not vouch for the frequencies. This is half as much again as on a usual cable,
# since the errors at neighbouring sensors are alike; set on simulated tie rods.
FIELD_SHAPE = 0.024
# Further errors of shapes (a sensor's place or axis) and of a damper's damping (its own spring), and their shares.
FURTHER = ((0.0, 0.0, 0.8, 0.99), (0.03, 0.001, 0.15, 0.007), (0.4, 0.008, 0.05, 0.003))
FREQUENCY, DAMPING, SHAPE = range(3)  # the kinds of measurement


class ModelErrors(NamedTuple):
    covariance: Array  # [hypothesis, measurement, measurement]
    log_share: Array
    scatter: Array


def model_errors(kind: Indices, orders: Array, crest: Array, on_bench: bool) -> ModelErrors:
    """`orders` is that of each measurement's mode, and `crest` the mode's largest shape over the one measured."""
    is_frequency, covariances, shares, scatters = (kind == FREQUENCY).astype(float), [], [], []
    least_shape = 0.0 if on_bench else FIELD_SHAPE
    for level in LEVELS:
        for shape, damping, share, bench_share in FURTHER if np.any(kind != FREQUENCY) else [(0.0, 0.0, 1.0, 1.0)]:
            sd = np.choose(kind, [
                level.scatter / np.hypot(1, (orders / level.fading) ** 1.5),
                np.full(len(kind), damping),
                math.hypot(max(SHAPE_PER_SCATTER * level.scatter, least_shape), shape) * crest,
            ])  # fmt: skip
            covariances.append(
                np.diag(sd**2) + (level.common * level.scatter) ** 2 * np.outer(is_frequency, is_frequency)
            )
            shares.append(bench_share * level.bench_share if on_bench else share * level.share)
            scatters.append(level.scatter)
    return ModelErrors(np.array(covariances), np.log(shares), np.array(scatters))
