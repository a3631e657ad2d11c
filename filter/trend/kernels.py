"""A Kalman filter and smoother for a sum of four independent processes that is read at uneven times.

    x[t] = keep[t] · x[t-1] + w[t],   var w[t] = process_noise[t]   (both diagonal; at t = 0 it is the prior)
    y[t] = seen[t] · x[t] + e[t],     var e[t] = white[t]

The first process is the level. Σ is the covariance of y.
"""

import numpy as np

from ..jit import kernel
from .series import Array

PROCESSES = 4


@kernel
def find_gains(keep: Array, process_noise: Array, seen: Array, white: Array) -> tuple[Array, Array]:
    """Return the innovations' variance F = h P hᵀ + R, and the gain K = P hᵀ / F."""
    gains, variances = np.empty_like(keep), np.empty_like(white)
    covariance = np.zeros((PROCESSES, PROCESSES))
    for t in range(len(white)):
        variance = white[t]
        for i in range(PROCESSES):
            total = 0.0
            for j in range(PROCESSES):
                covariance[i, j] = covariance[i, j] * keep[t, i] * keep[t, j] + (process_noise[t, i] if i == j else 0.0)
                total += covariance[i, j] * seen[t, j]
            gains[t, i] = total
            variance += seen[t, i] * total
        for i in range(PROCESSES):
            for j in range(PROCESSES):
                covariance[i, j] -= gains[t, i] * gains[t, j] / variance
        for i in range(PROCESSES):
            gains[t, i] /= variance
        variances[t] = variance
    return gains, variances


@kernel
def innovations(columns: Array, keep: Array, seen: Array, gains: Array) -> Array:
    """Return v = y - h x for each column, with x predicted from the rows before. Then yᵀ Σ⁻¹ y = Σ v² / F."""
    out = columns.copy()
    state = np.zeros((PROCESSES, columns.shape[1]))
    for t in range(len(out)):
        for i in range(PROCESSES):
            for column in range(out.shape[1]):
                state[i, column] *= keep[t, i]
                out[t, column] -= seen[t, i] * state[i, column]
        for i in range(PROCESSES):
            for column in range(out.shape[1]):
                state[i, column] += gains[t, i] * out[t, column]
    return out


@kernel
def smooth(scaled: Array, keep: Array, seen: Array, gains: Array) -> Array:
    """Return Σ⁻¹ y from v / F, backwards: u = v / F - Kᵀ r, and r ← keep · (r + hᵀ u)."""
    out = scaled.copy()
    state = np.zeros((PROCESSES, scaled.shape[1]))
    for t in range(len(out) - 1, -1, -1):
        for i in range(PROCESSES):
            for column in range(out.shape[1]):
                out[t, column] -= gains[t, i] * state[i, column]
        for i in range(PROCESSES):
            for column in range(out.shape[1]):
                state[i, column] = keep[t, i] * (state[i, column] + seen[t, i] * out[t, column])
    return out


@kernel
def information(keep: Array, seen: Array, gains: Array, variances: Array) -> tuple[Array, Array]:
    """Return dᵀ Σ⁻¹ d for each time, where d is a spike there, and where it is a step from there on.

    The first is D = 1 / F + Kᵀ N K. The second is the level's entry of N ← hᵀ h / F + (I - K h)ᵀ N (I - K h).
    """
    spikes, steps = np.empty_like(variances), np.empty_like(variances)
    later, weighted = np.zeros((PROCESSES, PROCESSES)), np.zeros(PROCESSES)
    for t in range(len(variances) - 1, -1, -1):
        spike = 1 / variances[t]
        for i in range(PROCESSES):
            weighted[i] = 0.0
            for j in range(PROCESSES):
                weighted[i] += later[i, j] * gains[t, j]
            spike += gains[t, i] * weighted[i]
        for i in range(PROCESSES):
            for j in range(PROCESSES):
                later[i, j] += seen[t, i] * seen[t, j] * spike - seen[t, i] * weighted[j] - weighted[i] * seen[t, j]
                later[i, j] *= keep[t, i] * keep[t, j]
        spikes[t], steps[t] = spike, later[0, 0]
    return spikes, steps
