"""The extended Kalman filter, one sample at a time.

The state is a rotating pair for each resonance (all real parts, then all imaginary parts) and θ (see `regimes`).
Its covariance is held in Friedland's two-stage form: `state_covariance` P is that of the pairs z were θ known, and
`state_sensitivity` V is ∂z/∂(T, EI). That is the same filter as the one on the joined state, but θ's own covariance
stands apart, so that several regimes of movement can share all the rest. Equations are those of docs/method.md.
"""

import math

import numpy as np

from ....jit import allocating_step, step
from ....method import Array
from ... import parameters as tuned
from .gains import add, dot, gather_noise, linearise, plan_gains, propagate_covariance, stretch_of, turn
from .regimes import (
    EI,
    LEAD,
    PARAMETERS,
    RATE,
    REGIMES,
    TENSION,
    Regimes,
    absorb_evidence,
    absorb_reading,
    merge,
    move_on,
    switch_regimes,
    tension_deviation,
)
from .state import EI_VARIANCE, ENERGY, INNOVATION_RATIO, MISSED, PITCH, TENSION_SD, Motion, Oscillators, Tuning

STRIDE = 16  # samples between two linearisations
UNDERFLOW = 1e-280  # close to the smallest double


@step
def advance_modes(motion: Motion, slopes: Array, about: Array, push: Array, force: float) -> None:
    """Predict z and V (equations 17 and 18), in a frame that turns at the frequencies of θ = about.

    V += i·z·slopes, and z ← z·(1 + i·slopesᵀ·(θ − about)) + force·push.
    """
    n, state_sensitivity = slopes.shape[1], motion.state_sensitivity
    re, im, by_tension, by_ei = motion.pairs[:n], motion.pairs[n:], slopes[0], slopes[1]
    for k in range(2):
        sensitivity_re, sensitivity_im, slope = state_sensitivity[k, :n], state_sensitivity[k, n:], slopes[k]
        for i in range(n):
            sensitivity_re[i] -= slope[i] * im[i]
            sensitivity_im[i] += slope[i] * re[i]
    tension, ei = min(max(motion.theta[TENSION] - about[TENSION], -0.05), 0.05), motion.theta[EI] - about[EI]
    for i in range(n):
        angle = by_tension[i] * tension + by_ei[i] * ei
        re[i], im[i] = re[i] - angle * im[i], im[i] + angle * re[i]
    if force:
        add(motion.pairs, force, push)


@step
def absorb_measurement(
    motion: Motion, output_row: Array, gain: Array, deviation: float, value: float
) -> tuple[float, float, float]:
    """Update z += u·ν and V −= u·μᵀ (equation 19). Return the innovation ν and μ, both over their deviation √S."""
    innovation = (value - dot(output_row, motion.pairs)) / deviation
    by_tension, by_ei = (
        dot(output_row, motion.state_sensitivity[0]) / deviation,
        dot(output_row, motion.state_sensitivity[1]) / deviation,
    )
    add(motion.pairs, innovation, gain)
    add(motion.state_sensitivity[0], -by_tension, gain)
    add(motion.state_sensitivity[1], -by_ei, gain)
    return innovation, by_tension, by_ei


@step
def adopt(motion: Motion, theta: Array) -> None:
    """Change θ, and z by V·Δθ (equation 20)."""
    old = motion.theta
    add(motion.pairs, theta[TENSION] - theta[LEAD] - old[TENSION] + old[LEAD], motion.state_sensitivity[0])
    add(motion.pairs, theta[EI] - old[EI], motion.state_sensitivity[1])
    for k in range(PARAMETERS):
        old[k] = theta[k]


@step
def leave_frame(motion: Motion, frame: Array, fade: float) -> None:
    """Turn all that was held in the frame. The correction also fades."""
    n = len(frame) // 2
    for pairs in (motion.pairs, motion.state_sensitivity[0], motion.state_sensitivity[1], motion.correction):
        turn(pairs, frame, pairs, 1.0)
    for i in range(n):
        motion.correction[i], motion.correction[n + i] = fade * motion.correction[i], fade * motion.correction[n + i]
        expected = motion.correction_variance[i] + motion.correction_variance[n + i]
        motion.correction_variance[i] = expected * fade**2 * (frame[i] ** 2 + frame[n + i] ** 2)
        motion.correction_variance[n + i] = 0.0


@step
def phase_memory(motion: Motion, slopes: Array, process_noise: Array) -> tuple[float, float]:
    """Return for how long the phases remember the tension, in samples and radians: V over what a sample adds."""
    n = len(process_noise)
    held = 0.0
    turned = 0.0
    added = 1e-300
    for i in range(n):
        re = motion.pairs[i]
        im = motion.pairs[n + i]
        weight = slopes[0, i] / process_noise[i]
        part = weight * (motion.state_sensitivity[0, n + i] * re - motion.state_sensitivity[0, i] * im)
        held = held + part
        turned = turned + part * 2 * (slopes[0, i] + slopes[1, i])
        added += weight * slopes[0, i] * (re * re + im * im)
    return max(held / added, 1.0), turned / added


@step
def adapt_process_noise(model: Oscillators, tuning: Tuning, motion: Motion, samples: int) -> None:
    """Steer each resonance's process noise until the innovations near its frequency have the power expected."""
    n = len(model.omega)
    total = 0.0
    counted = 1e-9
    pace = min(samples / tuning.period, 1.0)
    for i in range(n):
        if motion.correction_variance[i] > UNDERFLOW:
            ratio = (motion.correction[i] ** 2 + motion.correction[n + i] ** 2) / motion.correction_variance[i]
            total, counted = total + ratio * model.informs[i], counted + model.informs[i]
            if tuning.adapts:
                motion.process_noise_scale[i] *= 1 + pace / 16 * (min(ratio, 12.0) - 1)
    motion.summary[INNOVATION_RATIO] = total / counted
    if tuning.adapts and counted > 0.5:
        common = math.exp(pace * min(counted / 100, 0.15) * (min(total / counted, 4.0) - 1))
        for i in range(n):
            motion.process_noise_scale[i] = min(max(motion.process_noise_scale[i] * common, 1e-4), 1e6)


@step
def summarise(model: Oscillators, motion: Motion, regimes: Regimes) -> None:
    summary, theta = motion.summary, motion.theta
    summary[PITCH] = 0.0
    summary[TENSION_SD] = tension_deviation(regimes, theta[TENSION])
    summary[EI_VARIANCE] = 0.0
    for i in range(len(model.omega)):
        summary[PITCH] += model.share[i] * stretch_of(model, i, theta[TENSION], theta[EI])
    for regime in range(REGIMES):
        summary[EI_VARIANCE] += regimes.chance[regime] * regimes.covariance[regime, EI, EI]


@step
def filter_stride(
    motion: Motion, plan: tuple[Array, Array, Array, Array], slopes: Array, inverse: Array, force: Array,
    fade: float, belief: tuple[Array, Array, Array], noise_inflation: float, evidence: Array,
) -> tuple[float, float]:  # fmt: skip
    """Predict and update on every sample. `belief` is θ before the stride, and θ and its covariance as they are learnt.

    Adds to `evidence` the information on (T, EI) in two rows, and the score in a third. Returns the sums of the
    squared innovations and readings, each over its deviation.
    """
    (readings, output_rows, gains, deviations), (about, theta, covariance) = plan, belief
    m, misfit, power, weight = 0, 0.0, 0.0, 1.0
    for t in range(len(inverse)):
        advance_modes(motion, slopes, about, inverse[t], force[t] if len(force) and not math.isnan(force[t]) else 0.0)
        weight /= fade
        while m < len(gains) and readings[0, m] == t:
            gain = gains[m]
            innovation, by_shown, by_ei = absorb_measurement(
                motion, output_rows[m], gain, deviations[m], readings[1, m]
            )
            add(motion.correction, weight * innovation, gain)
            for i in range(len(gain)):
                motion.correction_variance[i] += (weight * gain[i]) ** 2
            misfit = misfit + innovation**2
            power = power + (readings[1, m] / deviations[m]) ** 2
            motion.summary[MISSED] += (innovation * deviations[m]) ** 2
            motion.summary[ENERGY] += readings[1, m] ** 2
            shown = theta[TENSION] - theta[LEAD] - about[TENSION] + about[LEAD]
            whole = innovation + by_shown * shown + by_ei * (theta[EI] - about[EI])
            for row, factor in enumerate((by_shown, by_ei, whole)):
                evidence[row, 0], evidence[row, 1] = (
                    evidence[row, 0] + factor * by_shown,
                    evidence[row, 1] + factor * by_ei,
                )
            if noise_inflation < np.inf:
                absorb_reading(theta, covariance, by_shown, by_ei, innovation, noise_inflation)
                adopt(motion, theta)
            m += 1
    return misfit, power


@allocating_step
def track(
    model: Oscillators,
    tuning: Tuning,
    motion: Motion,
    regimes: Regimes,
    responses: Array,
    force: Array,
    tension_process_noise: float,
) -> None:
    """Filter the samples, skipping NaN. `force` is empty if none is measured.

    `tension_process_noise` scales the chance that T starts to move; NaN holds θ still.
    """
    n = len(model.omega)
    learns = not math.isnan(tension_process_noise)
    fade = math.exp(-2 / tuning.period)
    frames, scratch, slopes, process_noise = (
        np.empty((3, STRIDE, 2 * n)),
        np.empty((2 * n, 2 * n)),
        np.empty((2, n)),
        np.empty(n),
    )
    about, theta, covariance = np.empty(PARAMETERS), np.empty(PARAMETERS), np.empty((PARAMETERS, PARAMETERS))
    motion.summary[MISSED] = motion.summary[ENERGY] = 0.0
    for start in range(0, len(responses), STRIDE):
        count = min(STRIDE, len(responses) - start)
        frame, inverse, gathered = frames[0, :count], frames[1, :count], frames[2, :count]
        seconds = count * tuning.step
        pushes = force[start : start + count]
        if learns:
            switch_regimes(regimes, seconds, tension_process_noise)
        merge(regimes.chance, regimes.mean, regimes.covariance, about, covariance)
        merge(regimes.chance, regimes.mean, regimes.covariance, theta, covariance)
        adopt(motion, about)
        linearise(model, about[TENSION] + about[RATE] * seconds / 2, about[EI], frame, inverse, slopes)
        noise_inflation = max(1.0, motion.summary[INNOVATION_RATIO] / tuned.INNOVATION_RATIO_ALARM)
        unknown = tuning.unknown_force if math.isnan(dot(pushes, pushes)) else 0.0
        for i in range(n):
            adapted = model.process_noise[i] * motion.process_noise_scale[i] * noise_inflation
            sustaining = tuning.least_drive * model.decay[i] * (motion.pairs[i] ** 2 + motion.pairs[n + i] ** 2)
            process_noise[i] = max(adapted, sustaining) + unknown
        gather_noise(process_noise, inverse, gathered)
        plan = plan_gains(model, motion.state_covariance, frame, gathered, responses[start : start + count])
        evidence = np.zeros((3, 2))
        belief = (about, theta, covariance)
        noise_inflation = noise_inflation / tuning.trust if learns else np.inf
        misfit, power = filter_stride(motion, plan, slopes, inverse, pushes, fade, belief, noise_inflation, evidence)
        propagate_covariance(motion.state_covariance, gathered[-1], frame[-1], scratch)
        leave_frame(motion, frame[-1], fade**count)
        adapt_process_noise(model, tuning, motion, count)
        if learns:
            taken = len(plan[2]) + 1e-9
            believed = tuning.trust / max(
                1.0, motion.summary[INNOVATION_RATIO] / tuned.INNOVATION_RATIO_ALARM, misfit / taken / 1.5
            )
            lag, radians = phase_memory(motion, slopes, process_noise)
            if radians < tuning.least_memory or (
                not tuning.adapts and misfit > tuned.MISSED_SHARE * power + tuned.OVER_NOISE * taken
            ):
                believed = 0.0  # the force is exciting something that the model does not hold, or no mode at all
            absorb_evidence(regimes, about, evidence, believed)
            merge(regimes.chance, regimes.mean, regimes.covariance, about, covariance)
            adopt(motion, about)
            move_on(regimes, motion.theta, seconds, lag * tuning.step)
    summarise(model, motion, regimes)
