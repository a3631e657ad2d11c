"""The covariance half of the Kalman filter, which does not depend on the readings.

Within a stride of samples the pairs are held in a frame that turns and fades with them, z̃ = z·exp(−s·t). There the
transition is the identity and only the small output row turns, so the gains of all its samples come from two matrix
products. They are exactly the gains of the plain recursion (docs/method.md, equation 19).
"""

import math

import numpy as np

from ....jit import allocating_step, step
from ....method import Array
from .state import Oscillators

GROUP = 16  # readings between two updates of the covariance matrix


@step
def stretch_of(model: Oscillators, i: int, tension: float, ei: float) -> float:
    """Return a frequency over its identified value (docs/method.md, equation 16)."""
    return math.sqrt(max(1 + model.by_tension[i] * (tension - 1) + model.by_ei[i] * (ei - 1), 0.05))


@step
def linearise(model: Oscillators, tension: float, ei: float, frame: Array, inverse: Array, slopes: Array) -> None:
    """Fill row t of `frame` with exp(s·(t + 1)), `inverse` with its reciprocal, and `slopes` with ∂ω/∂(T, EI)."""
    n = len(model.omega)
    for i in range(n):
        stretch = stretch_of(model, i, tension, ei)
        kept = math.exp(-model.decay[i])
        frame[0, i], frame[0, n + i] = (
            kept * math.cos(model.omega[i] * stretch),
            kept * math.sin(model.omega[i] * stretch),
        )
        slope = 0.5 * model.omega[i] * model.informs[i] / stretch
        slopes[0, i], slopes[1, i] = slope * model.by_tension[i], slope * model.by_ei[i]
    for t in range(len(frame)):
        if t:
            turn(frame[t - 1], frame[0], frame[t], 1.0)
        re, im, inverse_re, inverse_im = frame[t, :n], frame[t, n:], inverse[t, :n], inverse[t, n:]
        for i in range(n):
            size = 1 / (re[i] * re[i] + im[i] * im[i])
            inverse_re[i], inverse_im[i] = re[i] * size, -im[i] * size


@step
def turn(pairs: Array, by: Array, out: Array, sense: float) -> None:
    """out ← pairs·by, or pairs times the conjugate of `by` where `sense` is −1. `out` may be `pairs`."""
    n = len(by) // 2
    re, im, cosine, sine, out_re, out_im = pairs[:n], pairs[n:], by[:n], by[n:], out[:n], out[n:]
    for i in range(n):
        out_re[i], out_im[i] = cosine[i] * re[i] - sense * sine[i] * im[i], sense * sine[i] * re[i] + cosine[i] * im[i]


@step
def dot(left: Array, right: Array) -> float:
    total = 0.0
    for i in range(len(left)):
        total += left[i] * right[i]
    return total


@step
def add(total: Array, factor: float, part: Array) -> None:
    for i in range(len(total)):
        total[i] += factor * part[i]


@step
def gather_noise(process_noise: Array, inverse: Array, gathered: Array) -> None:
    """Row t of `gathered` is the diagonal of all the process noise up to sample t, as seen in the frame."""
    n = len(process_noise)
    for t in range(len(inverse)):
        for i in range(n):
            fresh = process_noise[i] * (inverse[t, i] ** 2 + inverse[t, n + i] ** 2)
            gathered[t, i] = gathered[t, n + i] = fresh + (gathered[t - 1, i] if t else 0.0)


@step
def finish_gains(output_rows: Array, gathered: Array, times: Array, gains: Array, deviations: Array) -> None:
    """From P·h in `gains` and R in `deviations` to u = P⁻·h/√S and √S, where P⁻ = P + noise − Σ earlier u·uᵀ."""
    for m in range(len(gains)):
        gain = gains[m]
        output_row = output_rows[m]
        noise = gathered[int(times[m])]
        for i in range(len(gain)):
            gain[i] += noise[i] * output_row[i]
        for earlier in range(m):
            add(gain, -dot(gains[earlier], output_row), gains[earlier])
        deviations[m] = math.sqrt(max(dot(gain, output_row), 0.0) + deviations[m])
        for i in range(len(gain)):
            gain[i] /= deviations[m]


@step
def propagate_covariance(state_covariance: Array, noise: Array, frame: Array, scratch: Array) -> None:
    """P ← F·(P + noise)·Fᵀ, in O(n²) since F only turns pairs (docs/method.md, equation 18)."""
    size = len(state_covariance)
    for i in range(size):
        state_covariance[i, i] += noise[i]
        turn(state_covariance[i], frame, scratch[i], 1.0)
    n = size // 2
    for i in range(n):
        upper, lower, cosine, sine = scratch[i], scratch[n + i], frame[i], frame[n + i]
        for j in range(size):
            state_covariance[i, j], state_covariance[n + i, j] = (
                cosine * upper[j] - sine * lower[j],
                sine * upper[j] + cosine * lower[j],
            )
    for i in range(size):  # rounding must not let the halves drift apart
        for j in range(i):
            state_covariance[i, j] = state_covariance[j, i]


@allocating_step
def plan_gains(
    model: Oscillators, state_covariance: Array, frame: Array, gathered: Array, responses: Array
) -> tuple[Array, Array, Array, Array]:
    """For each reading of the stride that is not NaN: its (sample, value), output row h, gain u and deviation √S."""
    size = len(state_covariance)
    count = 0
    readings, output_rows, deviations = (
        np.empty((2, responses.size)),
        np.empty((responses.size, size)),
        np.empty(responses.size),
    )
    for t in range(len(responses)):
        for channel in range(responses.shape[1]):
            if not math.isnan(responses[t, channel]):
                readings[0, count] = t
                readings[1, count] = responses[t, channel]
                deviations[count] = model.noise[channel]
                turn(model.output_matrix[channel], frame[t], output_rows[count], -1.0)
                count += 1
    gains = np.empty((count, size))
    for first in range(0, count, GROUP):
        last = min(first + GROUP, count)
        group = gains[first:last]
        np.dot(output_rows[first:last], state_covariance, group)
        finish_gains(output_rows[first:last], gathered, readings[0, first:last], group, deviations[first:last])
        add(state_covariance.reshape(size * size), -1.0, np.dot(group.T, group).reshape(size * size))
    return readings, output_rows, gains, deviations
