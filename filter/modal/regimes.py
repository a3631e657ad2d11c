"""How the tension moves: five regimes, mixed by how well each explains the data (interacting multiple models).

The parameters are θ = (T, dT/dt, EI), as multiples of the T and EI that were last fitted.
"""

import math
from typing import NamedTuple

import numpy as np
from numba import njit

from ..method import Array

UNMOVED, STEADY, SLOW, TRAFFIC, JUMP = range(5)
REGIMES = 5
WANDER = np.array([0.0, 1e-8, 0.0, 0.0, 4e-3])  # variance a second added to T
WANDER_OF_RATE = np.array([0.0, 0.0, 2e-6, 1.5e-4, 0.0])
RATE_MEMORY = np.array([0.0, 0.0, 20.0, 4.0, 0.0])  # seconds
# Switches a second, from row to column. Nothing returns to UNMOVED, so it keeps all the precision of a steady cable.
SWITCHES = np.array(
    [
        [0.0, 0.002, 0.002, 0.001, 0.001],
        [0.0, 0.0, 0.02, 0.01, 0.003],
        [0.0, 0.15, 0.0, 0.15, 0.003],
        [0.0, 0.1, 0.15, 0.0, 0.003],
        [0.0, 2.0, 0.1, 0.1, 0.0],
    ]
)


class Regimes(NamedTuple):
    chance: Array
    mean: Array  # [regime, parameter]
    covariance: Array

    @classmethod
    def around(cls, mean: Array, covariance: Array, chance: Array) -> "Regimes":
        return cls(np.array(chance), np.tile(mean, (REGIMES, 1)), np.tile(covariance, (REGIMES, 1, 1)))


@njit(cache=True, nogil=True)
def merge(weights: Array, means: Array, covariances: Array, mean: Array, covariance: Array) -> None:
    """The mean and covariance of a mixture."""
    mean[:], covariance[:] = 0.0, 0.0
    for k in range(REGIMES):
        for i in range(3):
            mean[i] += weights[k] * means[k, i]
    for k in range(REGIMES):
        for i in range(3):
            for j in range(3):
                covariance[i, j] += weights[k] * (
                    covariances[k, i, j] + (means[k, i] - mean[i]) * (means[k, j] - mean[j])
                )


@njit(cache=True, nogil=True)
def switch_regimes(regimes: Regimes, seconds: float, restlessness: float) -> None:
    """Let `seconds` of switching and process noise act. `restlessness` scales the chance of starting to move."""
    chance, means, covariances = regimes.chance.copy(), regimes.mean.copy(), regimes.covariance.copy()
    flow = np.empty((REGIMES, REGIMES))
    for old in range(REGIMES):
        leaving = 0.0
        for new in range(REGIMES):
            flow[new, old] = chance[old] * min(SWITCHES[old, new] * seconds, 0.2) * (restlessness if old < SLOW else 1)
            leaving += flow[new, old]
        flow[old, old] = chance[old] - leaving + 1e-300
    for new in range(REGIMES):
        regimes.chance[new] = flow[new].sum()
        mean, covariance = regimes.mean[new], regimes.covariance[new]
        flow[new] /= regimes.chance[new]
        merge(flow[new], means, covariances, mean, covariance)
        kept = math.exp(-seconds / RATE_MEMORY[new]) if RATE_MEMORY[new] else 0.0
        mean[1] *= kept
        for i in range(3):
            covariance[1, i] *= kept
            covariance[i, 1] *= kept
        covariance[0, 0] += WANDER[new] * seconds
        covariance[1, 1] += WANDER_OF_RATE[new] * seconds


@njit(cache=True, nogil=True)
def absorb_evidence(regimes: Regimes, about: Array, information: Array, score: Array) -> None:
    """Multiply each regime by the likelihood exp(scoreᵀd − ½·dᵀ·information·d), where d = θ − about.

    The information is factored into three scalar measurements, as a regime's covariance may be singular.
    """
    rows, values, left, pull = np.zeros((3, 3)), np.zeros(3), information.copy(), score.copy()
    for k in range(3):
        if left[k, k] > 1e-9 * information[k, k] and left[k, k] > 1e-30:
            size = math.sqrt(left[k, k])
            values[k] = pull[k] / size
            for i in range(3):
                rows[k, i] = left[k, i] / size
            for i in range(3):
                pull[i] -= rows[k, i] * values[k]
                for j in range(3):
                    left[i, j] -= rows[k, i] * rows[k, j]
    odds, gain = np.log(regimes.chance + 1e-300), np.empty(3)
    for regime in range(REGIMES):
        mean, covariance = regimes.mean[regime], regimes.covariance[regime]
        for k in range(3):
            surprise, variance = values[k], 1.0
            for i in range(3):
                gain[i] = covariance[i, 0] * rows[k, 0] + covariance[i, 1] * rows[k, 1] + covariance[i, 2] * rows[k, 2]
                surprise -= rows[k, i] * (mean[i] - about[i])
                variance += rows[k, i] * gain[i]
            odds[regime] -= 0.5 * (surprise * surprise / variance + math.log(variance))
            for i in range(3):
                mean[i] += gain[i] * surprise / variance
                for j in range(3):
                    covariance[i, j] -= gain[i] * gain[j] / variance
    chance = np.exp(odds - odds.max())
    regimes.chance[:] = chance / chance.sum()


@njit(cache=True, nogil=True)
def move_on(regimes: Regimes, seconds: float) -> None:
    """T ← T + rate·seconds."""
    for regime in range(REGIMES):
        mean, covariance = regimes.mean[regime], regimes.covariance[regime]
        mean[0] += seconds * mean[1]
        for i in range(3):
            covariance[0, i] += seconds * covariance[1, i]
        for i in range(3):
            covariance[i, 0] += seconds * covariance[i, 1]


@njit(cache=True, nogil=True)
def tension_deviation(regimes: Regimes, centre: float) -> float:
    """The deviation of the normal distribution that has the mixture's 95% interval about `centre`.

    The mixture's own variance would be ruled by regimes that are all but excluded.
    """
    low, high = 1e-9, 4.0
    for _ in range(14):
        reach, inside = math.sqrt(low * high), 0.0
        for k in range(REGIMES):
            width, off = math.sqrt(2 * max(regimes.covariance[k, 0, 0], 1e-24)), regimes.mean[k, 0] - centre
            inside += 0.5 * regimes.chance[k] * (math.erf((reach - off) / width) + math.erf((reach + off) / width))
        low, high = (reach, high) if inside < 0.95 else (low, reach)
    return high / 1.96
