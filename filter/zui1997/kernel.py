"""The extended Kalman filter of Zui, Nishikawa, Hamazaki and Shinke (1997), one sample at a time.

The five states are q, q̇, ζ, η and √T in the string form, and q, q̇, ζ, φ and √ψ in the beam form. The last three are
held as logarithms: ω is a product of two of them, and only a sum is linearised without inventing information on how it
splits. Each sensor adds two constants, its gain error and the direct share of the force that other modes give it.
"""

from typing import NamedTuple

import numpy as np

from ..jit import exact_kernel
from ..method import Array, Complex, Indices
from ..ud import absorb_measurement, add_noise, propagate_covariance

Q, SPEED, DAMPING, RATIO, ROOT, STATES = range(6)
TENSION_WALK = 3e-4  # of ln T in a second
NOISE_CYCLES = 80.0  # over which the noise level is learned
PROBE_CYCLES = 1.5  # memory of the resonator that picks out innovations near the mode
INNOVATION_POWER_LIMIT = 20.0  # innovation power over its usual level; noise gets there once in e²⁰ times


class OneModeModel(NamedTuple):
    step: float  # s
    unit_omega: float  # C or J of equations 15 and 16
    ratios: Array  # ln η or ln φ, rising
    shapes: Array  # at each of `ratios`: φ(force)/modal mass, φ(sensor)…, ln ξ
    derivatives: Indices  # of displacement that each sensor measures
    direct: float  # 1/modal mass, the unit of the direct shares
    force_noise: float  # N², of one sample
    probe_scale: float  # undoes what the band-pass takes from the probe
    beam: bool


class KalmanState(NamedTuple):
    state: Array
    upper: Array
    diagonal: Array
    last_force: Array
    noise: Array  # each sensor's noise, as the variance of white noise with the same density near the mode
    probe: Complex
    power: Array  # of each sensor's recent innovations, at all frequencies
    surprised: Array  # for how many cycles each sensor has been at odds with the model


@exact_kernel
def look_up_shape(model: OneModeModel, ratio: float, shape: Array, slope: Array) -> None:
    """Fill in the mode shape and modal mass at the state's ξ, and their slopes. Past the table they are linear."""
    row = min(max(np.searchsorted(model.ratios, ratio) - 1, 0), len(model.ratios) - 2)
    for j in range(len(shape)):
        slope[j] = (model.shapes[row + 1, j] - model.shapes[row, j]) / (model.ratios[row + 1] - model.ratios[row])
        shape[j] = model.shapes[row, j] + slope[j] * (ratio - model.ratios[row])


@exact_kernel
def transition(omega: float, zeta: float, step: float) -> tuple[float, float, float, float]:
    """Return Ψ = exp(A·Δt) of equation 22 in closed form, row by row."""
    damped = omega * np.sqrt(1 - zeta**2)
    fade = np.exp(-zeta * omega * step)
    cos, sin = fade * np.cos(damped * step), fade * np.sin(damped * step) / damped
    return cos + zeta * omega * sin, sin, -(omega**2) * sin, cos - zeta * omega * sin


@exact_kernel
def advance_mode(
    state: Array, omega: float, step: float, drive: float, by_ratio: float, before: float, now: float, jacobian: Array
) -> None:
    """Step x = Ψ·(x + b·p₀·Δt/2) + b·p₁·Δt/2, with its Jacobian. A band-limited force is exact at resonance."""
    zeta = np.exp(state[DAMPING])
    half = step / 2
    q = state[Q]
    speed = state[SPEED] + half * drive * before
    a, b, c, d = transition(omega, zeta, step)
    new_q, new_speed = a * q + b * speed, c * q + d * speed
    jacobian[Q, Q], jacobian[Q, SPEED], jacobian[SPEED, Q], jacobian[SPEED, SPEED] = a, b, c, d
    more = transition(omega, zeta * (1 + 1e-5), step)
    jacobian[Q, DAMPING] = ((more[0] - a) * q + (more[1] - b) * speed) * 1e5
    jacobian[SPEED, DAMPING] = ((more[2] - c) * q + (more[3] - d) * speed) * 1e5
    jacobian[Q, ROOT] = step * new_speed - b * speed
    jacobian[SPEED, ROOT] = new_speed - step * omega * (omega * new_q + 2 * zeta * new_speed) - d * speed
    jacobian[Q, RATIO] = jacobian[Q, ROOT] + half * by_ratio * b * before
    jacobian[SPEED, RATIO] = jacobian[SPEED, ROOT] + half * by_ratio * (d * before + now)
    state[Q] = new_q
    state[SPEED] = new_speed + half * drive * now


@exact_kernel
def add_system_noise(
    model: OneModeModel, memory: KalmanState, process_noise: float, ratio_by_xi: float, direction: Array
) -> None:
    """Add Q of equation 28: `process_noise` on q̇, and a slow walk of T at constant EI."""
    direction[:] = 0.0
    direction[SPEED] = 1.0
    add_noise(memory.upper, memory.diagonal, direction, process_noise)
    direction[:] = 0.0
    direction[RATIO] = ratio_by_xi / 2
    direction[ROOT] = 0.0 if model.beam else 0.5
    add_noise(memory.upper, memory.diagonal, direction, TENSION_WALK**2 * model.step)


@exact_kernel
def predict_reading(
    model: OneModeModel, state: Array, sensor: int, shape: Array, slope: Array, force: float, change: float, row: Array
) -> float:
    """Return h of equation 30, with H of equation 34 left in `row`. `change` is the force's rate."""
    omega = model.unit_omega * np.exp(state[RATIO] + state[ROOT])
    zeta = np.exp(state[DAMPING])
    gain_at = STATES + sensor
    direct_at = STATES + len(model.derivatives) + sensor
    row[:] = 0.0
    if model.derivatives[sensor] == 0:
        motion = state[Q]
        direct = force / omega**2
        row[Q] = 1.0
    elif model.derivatives[sensor] == 1:
        motion = state[SPEED]
        direct = change / omega**2
        row[SPEED] = 1.0
    else:
        spring = omega**2 * state[Q]
        dashpot = 2 * zeta * omega * state[SPEED]
        motion = shape[0] * force - spring - dashpot
        direct = force
        row[Q] = -(omega**2)
        row[SPEED] = -2 * zeta * omega
        row[DAMPING] = -dashpot
        row[ROOT] = -2 * spring - dashpot
        row[RATIO] = row[ROOT] + slope[0] * force
    gain = shape[1 + sensor] + state[gain_at]
    for j in range(STATES):
        row[j] *= gain
    row[RATIO] += slope[1 + sensor] * motion
    row[gain_at] = motion
    row[direct_at] = direct * model.direct
    return gain * motion + state[direct_at] * row[direct_at]


@exact_kernel
def learn_noise(model: OneModeModel, memory: KalmanState, sensor: int, innovation: float, omega: float) -> None:
    """Follow the innovations' density near the mode. The band-pass colours the noise, so its variance would mislead."""
    cycles = omega * model.step / (2 * np.pi)
    keep = np.exp(-cycles / PROBE_CYCLES)
    memory.probe[sensor] = keep * np.exp(1j * omega * model.step) * memory.probe[sensor] + innovation
    memory.power[sensor] += (1 - keep) * (innovation**2 - memory.power[sensor])
    level = abs(memory.probe[sensor]) ** 2 * (1 - keep**2) * model.probe_scale
    usual = memory.noise[sensor]
    memory.surprised[sensor] = memory.surprised[sensor] + cycles if level > INNOVATION_POWER_LIMIT * usual else 0.0
    memory.noise[sensor] = max(usual + cycles / NOISE_CYCLES * (min(level, 6 * usual) - usual), 1e-60)


@exact_kernel
def run_filter(model: OneModeModel, memory: KalmanState, samples: Array, unknown_force: float) -> None:
    """Apply equations 27 to 33 to each row of force and responses. A missing force is noise of that variance."""
    state, upper, diagonal, last = memory.state, memory.upper, memory.diagonal, memory.last_force
    shape, slope = np.empty(model.shapes.shape[1]), np.empty(model.shapes.shape[1])
    jacobian = np.empty((2, STATES))
    work = np.empty((3, len(state)))
    direction = np.empty(STATES)
    row, gain = np.empty(len(state)), np.empty(len(state))
    for sample in samples:
        missing = np.isnan(sample[0])
        force = 0.0 if missing else sample[0]
        state[DAMPING] = min(state[DAMPING], -0.5)
        omega = model.unit_omega * np.exp(state[RATIO] + state[ROOT])
        look_up_shape(model, state[RATIO], shape, slope)
        advance_mode(state, omega, model.step, shape[0], slope[0], last[0], force, jacobian)
        propagate_covariance(upper, diagonal, jacobian, work)
        process_noise = (shape[0] * model.step) ** 2 * (unknown_force if missing else model.force_noise)
        add_system_noise(model, memory, process_noise, 1 / slope[-1], direction)
        # The slope of a sine of frequency ω, from its last two samples.
        change = omega * (force * np.cos(omega * model.step) - last[0]) / np.sin(omega * model.step)
        last[0] = force
        for sensor in range(len(model.derivatives)):
            if missing or np.isnan(sample[1 + sensor]):
                continue
            look_up_shape(model, state[RATIO], shape, slope)
            innovation = sample[1 + sensor] - predict_reading(model, state, sensor, shape, slope, force, change, row)
            noise = max(memory.noise[sensor], memory.power[sensor] / 2)
            variance = absorb_measurement(state, upper, diagonal, row, innovation, noise, gain)
            learn_noise(model, memory, sensor, innovation * np.sqrt(noise / variance), omega)
