"""A Kalman filter and smoother for a sum of processes that is read at uneven times.

    x[t] = A[t] x[t-1] + w[t],    var w[t] = process_noise[t]   (diagonal; at t = 0 it is the prior)
    y[t] = seen[t] · x[t] + e[t],   var e[t] = white[t]

A[t] has keep[t] on its diagonal, and adds elapsed[t] times the slope x[1] to the level x[0]. Σ is the covariance of y.
"""

import numpy as np

from ..jit import kernel, step
from .series import Array

PROCESSES = 8


@step
def _add_times(target: Array, factor: float, other: Array) -> None:
    for at in range(len(target)):
        target[at] += factor * other[at]


@step
def _blend(target: Array, kept: float, factor: float, other: Array) -> None:
    for at in range(len(target)):
        target[at] = kept * target[at] + factor * other[at]


@kernel
def find_gains(
    keep: Array, elapsed: Array, process_noise: Array, seen: Array, white: Array
) -> tuple[Array, Array, Array]:
    """Return the gain K = P hᵀ / F, the innovations' variance F = h P hᵀ + R, and P - K F Kᵀ after each reading."""
    gains, variances = np.empty_like(keep), np.empty_like(white)
    covariances = np.empty((len(white), PROCESSES, PROCESSES))
    covariance, shared = np.zeros((PROCESSES, PROCESSES)), np.zeros(PROCESSES)
    for t in range(len(white)):
        for j in range(PROCESSES):
            covariance[0, j] += elapsed[t] * covariance[1, j]
        for i in range(PROCESSES):
            covariance[i, 0] += elapsed[t] * covariance[i, 1]
        for i in range(PROCESSES):
            for j in range(PROCESSES):
                covariance[i, j] *= keep[t, i] * keep[t, j]
            covariance[i, i] += process_noise[t, i]
        variance = white[t]
        for i in range(PROCESSES):
            total = 0.0
            for j in range(PROCESSES):
                total += covariance[i, j] * seen[t, j]
            shared[i] = total
            variance += seen[t, i] * total
        for i in range(PROCESSES):
            gains[t, i] = gain = shared[i] / variance
            for j in range(PROCESSES):
                covariance[i, j] -= gain * shared[j]
                covariances[t, i, j] = covariance[i, j]
        variances[t] = variance
    return gains, variances, covariances


@kernel
def innovations(columns: Array, keep: Array, elapsed: Array, seen: Array, gains: Array) -> Array:
    """Return v = y - h x for each column, with x predicted from the rows before. Then yᵀ Σ⁻¹ y = Σ v² / F."""
    out = columns.copy()
    state = np.zeros((PROCESSES, columns.shape[1]))
    for t in range(len(out)):
        row = out[t]
        _add_times(state[0], elapsed[t], state[1])
        for i in range(PROCESSES):
            _add_times(row, -keep[t, i] * seen[t, i], state[i])
        for i in range(PROCESSES):
            _blend(state[i], keep[t, i], gains[t, i], row)
    return out


@kernel
def smooth(new: Array, keep: Array, elapsed: Array, seen: Array, gains: Array, variances: Array) -> Array:
    """Turn v into Σ⁻¹ y, and return the sums of that from each row on.

    It goes backwards: u = v / F - Kᵀ r, and r ← Aᵀ (r + hᵀ u).
    """
    later = np.empty_like(new)
    state = np.zeros((PROCESSES, new.shape[1]))
    for t in range(len(new) - 1, -1, -1):
        row, sums = new[t], later[t]
        _blend(row, 1 / variances[t], -gains[t, 0], state[0])
        for i in range(1, PROCESSES):
            _add_times(row, -gains[t, i], state[i])
        for i in range(PROCESSES):
            _blend(state[i], keep[t, i], keep[t, i] * seen[t, i], row)
        _add_times(state[1], elapsed[t], state[0])
        for column in range(len(sums)):
            sums[column] = state[0, column]
    return later


@kernel
def covariance_with(weights: Array, keep: Array, elapsed: Array, process_noise: Array) -> tuple[Array, Array]:
    """Return the covariance of each x[t] with the sum of all weights · x, and that sum's derivative by each w[t].

    With the weights h Σ⁻¹ y, the first is the smoothed state.
    """
    derivatives, states = np.empty_like(weights), np.empty_like(weights)
    state = np.zeros(PROCESSES)
    for t in range(len(weights) - 1, -1, -1):
        for i in range(PROCESSES):
            derivatives[t, i] = state[i] + weights[t, i]
            state[i] = keep[t, i] * derivatives[t, i]
        state[1] += elapsed[t] * state[0]
    state[:] = 0.0
    for t in range(len(weights)):
        state[0] += elapsed[t] * state[1]
        for i in range(PROCESSES):
            states[t, i] = state[i] = keep[t, i] * state[i] + process_noise[t, i] * derivatives[t, i]
    return states, derivatives


@kernel
def information(
    keep: Array, elapsed: Array, seen: Array, gains: Array, variances: Array, covariances: Array
) -> tuple[Array, Array, Array]:
    """Return dᵀ Σ⁻¹ d for a spike at each time, the same for a jump of each process, and cov(x[t], (Σ⁻¹ y)[t]).

    They are D = 1 / F + Kᵀ N K; the diagonal of N ← hᵀ h / F + (I - K h)ᵀ N (I - K h); and K - P N K.
    """
    spikes, jumps, coupling = np.empty_like(variances), np.empty_like(gains), np.empty_like(gains)
    later, weighted = np.zeros((PROCESSES, PROCESSES)), np.zeros(PROCESSES)
    for t in range(len(variances) - 1, -1, -1):
        spike = 1 / variances[t]
        for i in range(PROCESSES):
            total = 0.0
            for j in range(PROCESSES):
                total += later[i, j] * gains[t, j]
            weighted[i] = total
            spike += gains[t, i] * total
        spikes[t] = spike
        for i in range(PROCESSES):
            total = gains[t, i]
            for j in range(PROCESSES):
                total -= covariances[t, i, j] * weighted[j]
            coupling[t, i] = total
        for i in range(PROCESSES):
            own, other = seen[t, i], seen[t, i] * spike - weighted[i]
            for j in range(PROCESSES):
                later[i, j] += other * seen[t, j] - own * weighted[j]
            jumps[t, i] = later[i, i]
            for j in range(PROCESSES):
                later[i, j] *= keep[t, i] * keep[t, j]
        for j in range(PROCESSES):
            later[1, j] += elapsed[t] * later[0, j]
        for i in range(PROCESSES):
            later[i, 1] += elapsed[t] * later[i, 0]
    return spikes, jumps, coupling
