"""Poles fitted to the bins around one line of free decays (docs/method.md, equation 12).

The bins are Σ size/(s − pole) on a straight background, with sizes of their own for every blow and channel. What is
left over is white noise, and a part that has the line's own shape: wind on the mode, a pitch that glides, or a second
pole too near to resolve. Its level at the crest, over that of the white noise, is the buffeting.
"""

import math
from typing import NamedTuple

import numpy as np

from ....jit import long_kernel
from ....method import Array, Complex, Indices

MOST_STEPS = 12
SETTLED = 0.3  # the step that ends a fit, in deviations


class Bins(NamedTuple):
    s: Complex  # i·(ω − centre), over the band's half width
    values: Complex  # [channel, bin]
    bounds: Indices  # where the bins of each blow begin, and where the last end


class Poles(NamedTuple):
    poles: Complex  # in the units of `s`
    sd: Array  # of each part of each
    sizes: Complex  # [pole, blow, channel]
    left: float  # the energy of the weighted residual
    spare: int  # its degrees of freedom
    cost: float  # −ln of the restricted likelihood


@long_kernel
def _inner(left: Complex, right: Complex) -> complex:
    total = 0j
    for i in range(len(left)):
        total += left[i].conjugate() * right[i]
    return total


@long_kernel
def _weighted_rows(s: Complex, values: Complex, poles: Complex, buffeting: float) -> tuple[Complex, float]:
    """Return the rows 1, s, each 1/(s − pole), its square, and the values, over the noise; and Σ ln of that noise."""
    count = len(poles)
    log_noise = 0.0
    rows = np.empty((2 + 2 * count + len(values), len(s)), np.complex128)
    for i in range(len(s)):
        variance = 1.0
        for pole in poles:
            width = max(-pole.real, (s[1].imag - s[0].imag) / (2 * math.pi))
            variance += buffeting * width**2 / (width**2 + (s[i].imag - pole.imag) ** 2)
        weight = variance**-0.5
        log_noise += math.log(variance)
        rows[0, i], rows[1, i] = weight, weight * s[i]
        for k in range(count):
            rows[2 + k, i] = weight / (s[i] - poles[k])
            rows[2 + count + k, i] = rows[2 + k, i] / (s[i] - poles[k])
        for channel in range(len(values)):
            rows[2 + 2 * count + channel, i] = weight * values[channel, i]
    return rows, log_noise


@long_kernel
def _project(bins: Bins, poles: Complex, buffeting: float, sizes: Complex) -> tuple[Complex, float, float]:
    """Fill `sizes` by least squares. Return [normal matrix | gradient] of the poles, the residual, and ln volume."""
    count, channels = len(poles), len(bins.values)
    equations = np.zeros((count, count + 1), np.complex128)
    left = 1e-300
    volume = 0.0
    for blow in range(len(bins.bounds) - 1):
        first, last = bins.bounds[blow], bins.bounds[blow + 1]
        rows, log_noise = _weighted_rows(bins.s[first:last], bins.values[:, first:last], poles, buffeting)
        shares = np.zeros((2 + count, len(rows)), np.complex128)
        for k in range(2 + count):  # Gram–Schmidt: take each term out of all the later rows
            energy = _inner(rows[k], rows[k]).real + 1e-100
            log_noise += math.log(energy)
            for later in range(k + 1, len(rows)):
                shares[k, later] = _inner(rows[k], rows[later]) / energy
                for i in range(last - first):
                    rows[later, i] -= shares[k, later] * rows[k, i]
        volume += channels * log_noise
        for channel in range(channels):
            at = 2 + 2 * count + channel
            size = sizes[:, blow, channel]
            left += _inner(rows[at], rows[at]).real
            for k in range(count - 1, -1, -1):
                size[k] = shares[2 + k, at] - (shares[2, 3] * size[1] if k + 1 < count else 0j)
            for k in range(count):
                slope = rows[2 + count + k]
                equations[k, count] += size[k].conjugate() * _inner(slope, rows[at])
                for j in range(count):
                    equations[k, j] += size[k].conjugate() * size[j] * _inner(slope, rows[2 + count + j])
    return equations, left, volume


@long_kernel
def _fit(
    bins: Bins, poles: Complex, buffeting: float, steps: int, sd: Array, sizes: Complex
) -> tuple[float, int, float]:
    """Move `poles` by Gauss–Newton steps, and fill `sd` and `sizes`. Return the rest of `Poles`."""
    count = len(poles)
    left = 0.0
    volume = 0.0
    spare = max(2 * (len(bins.s) - (count + 2) * (len(bins.bounds) - 1)) * len(bins.values) - 2 * count, 1)
    change = np.zeros(count, np.complex128)
    for turn in range(steps):
        equations, left, volume = _project(bins, poles, buffeting, sizes)
        is_settled = True
        for k in range(count):  # with at most two poles, the other is eliminated by hand
            normal = equations[k, k].real
            gradient = equations[k, count]
            other = 1 - k
            if count == 2:
                share = equations[k, other] / (equations[other, other].real + 1e-100)
                normal, gradient = normal - (share * equations[other, k]).real, gradient - share * equations[other, 2]
            normal = max(normal, 1e-12 * equations[k, k].real) + 1e-100
            change[k], sd[k] = gradient / normal, math.sqrt(left / max(spare - 2, 1) / normal)  # as Student's t
            is_settled &= abs(change[k]) < SETTLED * sd[k]
        if is_settled or turn == steps - 1:
            break
        for k in range(count):
            reach = 0.7 * abs(poles[k].real) + (bins.s[1].imag - bins.s[0].imag) / 2
            moved = poles[k] + change[k] / max(abs(change[k]) / reach, 1.0)
            poles[k] = complex(min(moved.real, -1e-5), moved.imag)
    return left, spare, (spare / 2 + count) * math.log(left) + volume


def fit_poles(bins: Bins, start: Complex, buffeting: float = 0.0, steps: int = MOST_STEPS) -> Poles:
    """Return none, one or two poles, from `start`. With one step they stay there."""
    poles = start.astype(np.complex128)
    sd = np.empty(len(start))
    sizes = np.zeros((len(start), len(bins.bounds) - 1, len(bins.values)), np.complex128)
    return Poles(poles, sd, sizes, *_fit(bins, poles, float(buffeting), steps, sd, sizes))
