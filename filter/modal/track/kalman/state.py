"""What the Kalman filter's kernels work on."""

import math
from typing import NamedTuple

import numpy as np

from ....method import Array
from .regimes import IDENTIFIED

# The entries of Motion.summary: recent innovation power over its expectation, at the resonances; the frequencies over
# their identified values; the deviation of T; the variance of EI; the energy of the last call's innovations, and that
# of its readings.
INNOVATION_RATIO, PITCH, TENSION_SD, EI_VARIANCE, MISSED, ENERGY = range(6)


class Oscillators(NamedTuple):
    """ω² = omega²·(1 + by_tension·(T − 1) + by_ei·(EI − 1)), which is Rayleigh's quotient. Per sample."""

    omega: Array
    by_tension: Array
    by_ei: Array
    informs: Array  # 1 where the resonance may correct θ, else 0
    decay: Array
    process_noise: Array  # variance that a sample adds to each part of a pair
    output_matrix: Array  # [channel, state]
    noise: Array
    share: Array  # of each resonance in the information on T


class Tuning(NamedTuple):
    step: float  # seconds a sample
    period: float  # samples in one period of the spacing between modes
    adapts: bool  # whether each resonance's process noise follows its innovations
    trust: float  # the share of the information that is believed
    unknown_force: float  # variance of a force sample that is missing
    least_memory: float = -math.inf  # radians for which the phases must remember T, for it to be learnt
    least_drive: float = 0.0  # the least process noise, over what keeps a mode at its present size


class Motion(NamedTuple):
    pairs: Array
    state_covariance: Array
    state_sensitivity: Array  # [T or EI, state]
    theta: Array
    process_noise_scale: Array  # factor on each resonance's process noise
    correction: Array  # recent corrections of the pairs, turning with them
    correction_variance: Array
    summary: Array

    @classmethod
    def at_rest(cls, variance: Array) -> "Motion":
        """`variance` is that of each pair's parts."""
        n = len(variance)
        pairs = np.zeros(2 * n)
        state_covariance = np.diag(np.tile(variance, 2))
        state_sensitivity = np.zeros((2, 2 * n))
        return cls(
            pairs,
            state_covariance,
            state_sensitivity,
            IDENTIFIED.copy(),
            np.ones(n),
            np.zeros(2 * n),
            np.zeros(2 * n),
            np.array([1.0, 1, 0, 0, 0, 0]),
        )
