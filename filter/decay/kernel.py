"""One pass of Iwamoto and Fujino's extended Kalman filter over a free decay.

The state is z_A, z_B, ż_A, ż_B, then ln ω_A, ζ_A, ln ω_B, ζ_B and μ, then each sensor's gain error, then each sensor's
weights on the nuisance columns (its offset, and whatever else rings). A is the main structure and B the sub-structure.
One degree of freedom is the same system with μ = 0.
"""

from typing import NamedTuple

import numpy as np

from ..jit import exact_kernel
from ..method import Array, Indices
from ..ud import absorb_measurement, propagate_covariance

MOVING = 4
CORE = 9
MAIN_OMEGA, MAIN_ZETA, SUB_OMEGA, SUB_ZETA, MASS_RATIO = range(5)  # counted from MOVING
MOST_TURN = 60.0  # radians between samples; past it the filter has run away
LAST_TERM = 1e-10  # of the series for a step; far below any sensor's noise

Coefficients = tuple[float, float, float, float, float, float]


class DecayRecord(NamedTuple):
    times: Array  # s, from the start of the decay, in any steps
    readings: Array  # a column for each sensor
    nuisance: Array  # a column for each known signal of unknown size
    masses: Indices  # 0 where a sensor is on the main structure, 1 on the sub-structure
    derivatives: Indices  # of displacement that each sensor measures
    noise: Array  # variance, for each sensor
    locked: bool  # ω_A and ζ_A are as measured with the sub-structure's mass aboard


@exact_kernel
def coefficients(parameters: Array, locked: bool) -> Coefficients:
    """Return k_A, c_A, k_B and c_B for unit masses, μ, and the slope of ln k_A against μ."""
    main = np.exp(parameters[MAIN_OMEGA])
    sub = np.exp(parameters[SUB_OMEGA])
    mu = parameters[MASS_RATIO]
    load = 1 + mu if locked else 1.0
    main_damper, sub_damper = 2 * parameters[MAIN_ZETA] * main * load, 2 * parameters[SUB_ZETA] * sub
    return main**2 * load, main_damper, sub**2, sub_damper, mu, 1 / load if locked else 0.0


@exact_kernel
def accelerations(system: Coefficients, motion: Array, slopes: Array) -> None:
    """Fill in the slopes of z̈_A and z̈_B against the first nine states. The first four, times the motion, are z̈.

    Equation 3: z̈_B = −f and z̈_A = −c_A·ż_A − k_A·z_A + μ·f, with f = c_B·(ż_B − ż_A) + k_B·(z_B − z_A).
    """
    k_a, c_a, k_b, c_b, mu, by_load = system
    stroke, stroke_rate = motion[1] - motion[0], motion[3] - motion[2]
    slopes[1, 0], slopes[1, 1], slopes[1, 2], slopes[1, 3] = k_b, -k_b, c_b, -c_b
    slopes[1, MOVING + MAIN_OMEGA] = slopes[1, MOVING + MAIN_ZETA] = slopes[1, MOVING + MASS_RATIO] = 0.0
    slopes[1, MOVING + SUB_OMEGA] = -2 * k_b * stroke - c_b * stroke_rate
    slopes[1, MOVING + SUB_ZETA] = -2 * np.sqrt(k_b) * stroke_rate
    for j in range(CORE):
        slopes[0, j] = -mu * slopes[1, j]
    slopes[0, 0] -= k_a
    slopes[0, 2] -= c_a
    slopes[0, MOVING + MAIN_OMEGA] = -2 * k_a * motion[0] - c_a * motion[2]
    slopes[0, MOVING + MAIN_ZETA] = -2 * np.sqrt(k_a / by_load if by_load else k_a) * motion[2]
    slopes[0, MOVING + MASS_RATIO] = k_b * stroke + c_b * stroke_rate - by_load * (k_a * motion[0] + c_a * motion[2])


@exact_kernel
def advance_motion(
    system: Coefficients, motion: Array, step: float, turn: float, jacobian: Array, term: Array, slopes: Array
) -> None:
    """Step x = exp(A·Δt)·x by its series, with the Jacobian. `turn` ≤ 1 bounds |λ|·Δt. The last two are scratch."""
    term[:] = 0.0
    jacobian[:] = 0.0
    for i in range(MOVING):
        term[i, i] = jacobian[i, i] = 1.0
        term[CORE, i] = motion[i]
    order, size = 0, 1.0
    while size > LAST_TERM:
        order += 1
        size *= turn / order
        share = step / order
        accelerations(system, term[CORE], slopes)
        for j in range(CORE + 1):
            main, sub = (slopes[0, j], slopes[1, j]) if MOVING <= j < CORE else (0.0, 0.0)
            for i in range(MOVING):
                main += slopes[0, i] * term[j, i]
                sub += slopes[1, i] * term[j, i]
            term[j, 0], term[j, 1] = share * term[j, 2], share * term[j, 3]
            term[j, 2], term[j, 3] = share * main, share * sub
        for i in range(MOVING):
            motion[i] += term[CORE, i]
            for j in range(CORE):
                jacobian[i, j] += term[j, i]


@exact_kernel
def predict_reading(record: DecayRecord, sample: int, sensor: int, point: Array, slopes: Array, row: Array) -> float:
    """Return h of equation 2 at `point`, with its slopes left in `row`."""
    row[:] = 0.0
    mass = record.masses[sensor]
    gain = 1 + point[CORE + sensor]
    if record.derivatives[sensor] == 2:
        accelerations(coefficients(point[MOVING:CORE], record.locked), point, slopes)
        for j in range(CORE):
            row[j] = gain * slopes[mass, j]
    else:
        row[2 * record.derivatives[sensor] + mass] = gain
    reading = 0.0
    for i in range(MOVING):
        reading += row[i] * point[i]
    row[CORE + sensor] = reading / gain
    first = CORE + len(record.masses) + sensor * record.nuisance.shape[1]
    for j in range(record.nuisance.shape[1]):
        row[first + j] = record.nuisance[sample, j]
        reading += row[first + j] * point[first + j]
    return float(reading)


@exact_kernel
def run_pass(record: DecayRecord, point: Array, state: Array, upper: Array, diagonal: Array, anchored: bool) -> bool:
    """Filter the whole record. Returns False if the state ran away.

    The model is linearised at `point`. That follows the estimate, as in the paper, unless the pass is `anchored`:
    then it moves as the model alone says, and the pass is a Gauss-Newton step with the exact covariance.
    """
    jacobian, term, slopes = np.empty((MOVING, CORE)), np.empty((CORE + 1, MOVING)), np.empty((2, CORE))
    work, row, gain = np.empty((MOVING + 1, len(state))), np.empty(len(state)), np.empty(len(state))
    system = coefficients(point[MOVING:CORE], record.locked)
    for sample in range(len(record.times)):
        if not anchored:
            for j in range(len(state)):
                point[j] = state[j]
            system = coefficients(point[MOVING:CORE], record.locked)
        step = record.times[sample] - record.times[max(sample - 1, 0)]
        k_a, c_a, k_b, c_b, mu, _ = system
        turn = step * (np.sqrt(k_a + (1 + abs(mu)) * k_b) + abs(c_a) + (1 + abs(mu)) * abs(c_b))
        if not turn < MOST_TURN * step * (len(record.times) / record.times[-1]) + MOST_TURN:
            return False
        parts = int(np.ceil(turn))
        for _ in range(parts):
            for j in range(CORE):
                gain[j] = state[j] - point[j]
            advance_motion(system, point, step / parts, turn / parts, jacobian, term, slopes)
            for i in range(MOVING):
                state[i] = point[i]
                for j in range(CORE):
                    state[i] += jacobian[i, j] * gain[j]
            propagate_covariance(upper, diagonal, jacobian, work)
        for sensor in range(len(record.masses)):
            innovation = record.readings[sample, sensor] - predict_reading(record, sample, sensor, point, slopes, row)
            for j in range(len(state)):
                innovation -= row[j] * (state[j] - point[j])
            absorb_measurement(state, upper, diagonal, row, innovation, record.noise[sensor], gain)
    return np.isfinite(state.sum())
