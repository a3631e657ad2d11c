"""How the tension moves: five regimes, mixed by how well each explains the data (interacting multiple models).

The parameters are θ = (T, dT/dt, EI, lead), as multiples of the T and EI that were last fitted. The phases of the
modes take a moment to show a change of tension: the lead is the part of T that they do not show yet.
See docs/method.md, equations 20 and 21.
"""

import math
from typing import NamedTuple

import numpy as np

from .....config.units import Z95
from ....jit import allocating_step, step
from ....method import Array
from ... import parameters as tuned

UNMOVED, STEADY, SLOW, TRAFFIC, JUMP = range(5)
REGIMES = 5
TENSION, RATE, EI, LEAD = range(4)
PARAMETERS = 4
IDENTIFIED = np.array([1.0, 0.0, 1.0, 0.0])
SETTLED = 0.03  # a step of Newton's method, after which the error is about its square


class Regimes(NamedTuple):
    chance: Array
    mean: Array  # [regime, parameter]
    covariance: Array

    @classmethod
    def around(cls, mean: Array, covariance: Array, chance: Array) -> "Regimes":
        return cls(np.array(chance), np.tile(mean, (REGIMES, 1)), np.tile(covariance, (REGIMES, 1, 1)))


@step
def merge(weights: Array, means: Array, covariances: Array, mean: Array, covariance: Array) -> None:
    """The mean and covariance of a mixture."""
    for i in range(PARAMETERS):
        mean[i] = 0.0
        for j in range(PARAMETERS):
            covariance[i, j] = 0.0
    for k in range(REGIMES):
        for i in range(PARAMETERS):
            mean[i] += weights[k] * means[k, i]
    for k in range(REGIMES):
        for i in range(PARAMETERS):
            for j in range(PARAMETERS):
                covariance[i, j] += weights[k] * (
                    covariances[k, i, j] + (means[k, i] - mean[i]) * (means[k, j] - mean[j])
                )


@allocating_step
def switch_regimes(regimes: Regimes, seconds: float, tension_process_noise: float) -> None:
    """Let `seconds` of switching and process noise act. The last argument scales the chance of starting to move."""
    chance, means, covariances = regimes.chance.copy(), regimes.mean.copy(), regimes.covariance.copy()
    flow = np.empty((REGIMES, REGIMES))
    for old in range(REGIMES):
        leaving = 0.0
        for new in range(REGIMES):
            eagerness = tension_process_noise if old < SLOW else 1.0
            eagerness = min(eagerness, 1.0) if new == JUMP else eagerness  # or false jumps would follow each true one
            flow[new, old] = chance[old] * min(tuned.SWITCHES[old, new] * seconds, 0.3) * eagerness
            leaving += flow[new, old]
        flow[old, old] = chance[old] - leaving + 1e-300
    for new in range(REGIMES):
        regimes.chance[new] = 0.0
        for old in range(REGIMES):
            regimes.chance[new] += flow[new, old]
        mean, covariance = regimes.mean[new], regimes.covariance[new]
        for old in range(REGIMES):
            flow[new, old] /= regimes.chance[new]
        merge(flow[new], means, covariances, mean, covariance)
        kept = math.exp(-seconds / tuned.RATE_MEMORY[new]) if tuned.RATE_MEMORY[new] else 0.0
        mean[RATE] *= kept
        for i in range(PARAMETERS):
            covariance[RATE, i] *= kept
            covariance[i, RATE] *= kept
        for i in (TENSION, LEAD):
            for j in (TENSION, LEAD):
                covariance[i, j] += tuned.WANDER[new] * seconds
        covariance[RATE, RATE] += tuned.WANDER_OF_RATE[new] * seconds


@step
def absorb_reading(
    mean: Array, covariance: Array, by_shown: float, by_ei: float, innovation: float, variance: float
) -> float:
    """Update θ by a measurement of by_shown·(T − lead) + by_ei·EI (equation 20), and return its log likelihood."""
    gain = (
        by_shown * (covariance[0, TENSION] - covariance[0, LEAD]) + by_ei * covariance[0, EI],
        by_shown * (covariance[1, TENSION] - covariance[1, LEAD]) + by_ei * covariance[1, EI],
        by_shown * (covariance[2, TENSION] - covariance[2, LEAD]) + by_ei * covariance[2, EI],
        by_shown * (covariance[3, TENSION] - covariance[3, LEAD]) + by_ei * covariance[3, EI],
    )
    variance += by_shown * (gain[TENSION] - gain[LEAD]) + by_ei * gain[EI]
    for i in range(PARAMETERS):
        mean[i] += gain[i] * innovation / variance
        for j in range(PARAMETERS):
            covariance[i, j] -= gain[i] * gain[j] / variance
    return -0.5 * (innovation * innovation / variance + math.log(variance))


@step
def absorb_evidence(regimes: Regimes, about: Array, evidence: Array, believed: float) -> None:
    """Multiply each regime by exp(scoreᵀd − ½·dᵀ·information·d), where d is (T − lead, EI) less its value at `about`.

    `evidence` has the information in two rows and the score in a third; the share `believed` of it counts. It is
    factored into two scalar readings, as a regime's covariance may be singular.
    """
    first = math.sqrt(believed * evidence[0, 0] + 1e-200)
    cross, shown = believed * evidence[0, 1] / first, believed * evidence[2, 0] / first
    second = math.sqrt(max(believed * evidence[1, 1] - cross * cross, 1e-9 * believed * evidence[1, 1]) + 1e-200)
    readings = (first, cross, shown), (0.0, second, (believed * evidence[2, 1] - cross * shown) / second)
    odds, highest = regimes.chance, -np.inf
    for regime in range(REGIMES):
        mean = regimes.mean[regime]
        odds[regime] = math.log(odds[regime] + 1e-300)
        for by_shown, by_ei, value in readings:
            shown = mean[TENSION] - mean[LEAD] - about[TENSION] + about[LEAD]
            innovation = value - by_shown * shown - by_ei * (mean[EI] - about[EI])
            odds[regime] += tuned.REGIME_CAUTION * absorb_reading(
                mean, regimes.covariance[regime], by_shown, by_ei, innovation, 1.0
            )
        highest = max(highest, odds[regime])
    total = 0.0
    for regime in range(REGIMES):
        odds[regime] = math.exp(odds[regime] - highest)
        total += odds[regime]
    for regime in range(REGIMES):
        odds[regime] /= total


@step
def _moved(theta: Array, seconds: float, kept: float) -> None:
    theta[TENSION] += seconds * theta[RATE]
    theta[LEAD] = kept * theta[LEAD] + 0.5 * (1 + kept) * seconds * theta[RATE]


@step
def move_on(regimes: Regimes, theta: Array, seconds: float, lag: float) -> None:
    """T and its lead grow at the rate, and the lead fades with the time constant `lag`."""
    kept = math.exp(-seconds / lag)
    _moved(theta, seconds, kept)
    for regime in range(REGIMES):
        _moved(regimes.mean[regime], seconds, kept)
        for i in range(PARAMETERS):
            _moved(regimes.covariance[regime, i], seconds, kept)
        for i in range(PARAMETERS):
            _moved(regimes.covariance[regime, :, i], seconds, kept)


@step
def tension_deviation(regimes: Regimes, centre: float) -> float:
    """The deviation of the normal distribution that has the mixture's 95% interval about `centre`.

    The mixture's own variance would be ruled by regimes that are all but excluded.
    """
    reach = 0.0
    for k in range(REGIMES):
        reach += regimes.chance[k] * math.sqrt(regimes.covariance[k, 0, 0] + (regimes.mean[k, 0] - centre) ** 2 + 1e-24)
    low = 1e-12
    high = 4.0
    reach = 2 * reach
    for _ in range(30):  # Newton's method on ln(reach), kept inside a bracket
        excess, slope = -0.95, 1e-12
        for k in range(REGIMES):
            width = math.sqrt(2 * max(regimes.covariance[k, 0, 0], 1e-24))
            off = regimes.mean[k, 0] - centre
            for edge in ((reach - off) / width, (reach + off) / width):
                excess += 0.5 * regimes.chance[k] * math.erf(edge)
                slope += regimes.chance[k] * math.exp(-edge * edge) * reach / (width * math.sqrt(math.pi))
        low, high = (reach, high) if excess < 0 else (low, reach)
        change = min(max(-excess / slope, -1.0), 1.0)
        reach *= math.exp(change)
        if abs(change) < SETTLED:
            break
        reach = reach if low < reach < high else math.sqrt(low * high)
    return reach / Z95
