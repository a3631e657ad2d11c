"""Kalman covariance kept as P = U·diag(d)·Uᵀ, with U unit upper triangular.

Rounding cannot make such a P indefinite. A zero in `d` holds a state fixed. The kernels work in place.
"""

import numpy as np

from .jit import exact_kernel
from .method import Array

ROUNDING = 1e-14  # what is left of a variance below this share of it is rounding error


def covariance(upper: Array, diagonal: Array) -> Array:
    return (upper * diagonal) @ upper.T


def factorise(matrix: Array) -> tuple[Array, Array]:
    """Return U and d of a positive semi-definite matrix."""
    rest = np.array(matrix, dtype=float)
    size = len(matrix)
    upper, diagonal = np.eye(size), np.zeros(size)
    for j in reversed(range(size)):
        if rest[j, j] > ROUNDING * matrix[j, j]:
            diagonal[j] = rest[j, j]
            upper[:j, j] = rest[:j, j] / diagonal[j]
            rest[:j, :j] -= np.outer(upper[:j, j], rest[:j, j])
    return upper, diagonal


@exact_kernel
def absorb_measurement(
    state: Array, upper: Array, diagonal: Array, slope: Array, innovation: float, noise: float, gain: Array
) -> float:
    """Do Bierman's update, K = P·h / s, x += K·e, P -= K·hᵀ·P, and return s = hᵀ·P·h + r. `gain` is scratch."""
    variance = noise
    for j in range(len(state)):
        projected = slope[j]
        for i in range(j):
            projected += upper[i, j] * slope[i]
        gain[j] = diagonal[j] * projected
        weight = projected / variance
        before = variance
        variance = variance + projected * gain[j]
        diagonal[j] *= before / variance
        for i in range(j):
            old = upper[i, j]
            upper[i, j] = old - gain[i] * weight
            gain[i] += old * gain[j]
    for j in range(len(state)):
        state[j] += gain[j] * innovation / variance
    return variance


@exact_kernel
def propagate_covariance(upper: Array, diagonal: Array, jacobian: Array, work: Array) -> None:
    """Set P = F·P·Fᵀ, where `jacobian` is the top left corner of F, and the states below it are constants.

    F·U is then triangular but for the moving states, and Thornton's weighted Gram-Schmidt mends those alone.
    `work` is scratch, with one row more than `jacobian` and one column for each state.
    """
    moving, reach = jacobian.shape
    for i in range(moving):
        for j in range(len(diagonal)):
            total = 0.0
            for k in range(min(j + 1, reach)):
                total += jacobian[i, k] * upper[k, j]
            work[i, j] = total
    for i in range(moving):
        work[moving, i] = diagonal[i]
        for j in range(moving, len(diagonal)):
            upper[i, j] = work[i, j]
    for j in range(moving - 1, -1, -1):
        diagonal[j] = 0.0
        for k in range(moving):
            diagonal[j] += work[j, k] ** 2 * work[moving, k]
        for i in range(j):
            shared = 0.0
            for k in range(moving):
                shared += work[i, k] * work[j, k] * work[moving, k]
            upper[i, j] = shared / diagonal[j] if diagonal[j] > 0 else 0.0
            for k in range(moving):
                work[i, k] -= upper[i, j] * work[j, k]


@exact_kernel
def add_noise(upper: Array, diagonal: Array, direction: Array, variance: float) -> None:
    """Do Agee and Turner's update, P += variance·a·aᵀ. `direction` is the start of a, and is overwritten."""
    for j in range(len(direction) - 1, -1, -1):
        grown = diagonal[j] + variance * direction[j] ** 2
        if grown > 0:
            weight = variance * direction[j] / grown
            variance *= diagonal[j] / grown
            diagonal[j] = grown
            for i in range(j):
                direction[i] -= direction[j] * upper[i, j]
                upper[i, j] += weight * direction[i]
