"""The extended Kalman filter, one sample at a time.

The state is a rotating pair for each resonance (all real parts, then all imaginary parts) and θ (see `regimes`).
Its covariance is held in Friedland's two-stage form: `spread` is that of the pairs were θ known, and `pull` is
∂(pairs)/∂(T, EI). That is the same filter as the one on the joined state, but θ's own covariance stands apart, so that
several regimes of movement can share all the rest.

Within a stride of 16 samples the pairs are held in a frame that turns and fades with them, z̃ = z·exp(−s·t). There
the transition is the identity and only the small pickup vector turns, so the gains of all 16 samples come from two
matrix products. They are exactly the gains of the plain recursion.
"""

import math
from typing import NamedTuple

import numpy as np

from ..method import Array
from ..compiling import kernel, step
from .regimes import (
    EI,
    LEAD,
    PARAMETERS,
    RATE,
    REGIMES,
    SURVEYED,
    TENSION,
    Regimes,
    absorb_evidence,
    absorb_reading,
    merge,
    move_on,
    switch_regimes,
    tension_deviation,
)

STRIDE = 16  # samples between two linearisations
TOLERATED = 4.0  # innovation power over its expectation, beyond which the model is doubted
GROUP = 16  # readings between two updates of the covariance matrix
SURPRISE, PITCH, DEVIATION, EI_VARIANCE, MISSED = range(5)


class Oscillators(NamedTuple):
    """ω² = omega²·(1 + by_tension·(T − 1) + by_ei·(EI − 1)), which is Rayleigh's quotient. Per sample."""

    omega: Array
    by_tension: Array
    by_ei: Array
    informs: Array  # 1 where the resonance may correct θ, else 0
    decay: Array
    drive: Array  # process noise of each part
    pickup: Array  # [channel, state]
    noise: Array
    share: Array  # of each resonance in the information on T


class Tuning(NamedTuple):
    step: float  # seconds a sample
    period: float  # samples in one period of the spacing between modes
    adapts: bool  # whether each resonance's process noise follows its innovations
    trust: float  # the share of the information that is believed
    unknown_force: float  # variance of a force sample that is missing


class Motion(NamedTuple):
    pairs: Array
    spread: Array
    pull: Array  # [T or EI, state]
    theta: Array
    gust: Array  # factor on each resonance's process noise
    echo: Array  # recent corrections of the pairs, turning with them
    echo_expected: Array
    # Recent innovation power over its expectation, at the resonances; the frequencies over their surveyed values;
    # the deviation of T; the variance of EI; and the energy of the last call's innovations.
    summary: Array

    @classmethod
    def at_rest(cls, variance: Array) -> "Motion":
        """`variance` is that of each pair's parts."""
        n = len(variance)
        pairs, spread, pull = np.zeros(2 * n), np.diag(np.tile(variance, 2)), np.zeros((2, 2 * n))
        return cls(
            pairs,
            spread,
            pull,
            SURVEYED.copy(),
            np.ones(n),
            np.zeros(2 * n),
            np.zeros(2 * n),
            np.array([1.0, 1, 0, 0, 0]),
        )


@step
def stretch_of(model: Oscillators, i: int, tension: float, ei: float) -> float:
    return math.sqrt(max(1 + model.by_tension[i] * (tension - 1) + model.by_ei[i] * (ei - 1), 0.05))


@step
def linearise(model: Oscillators, tension: float, ei: float, frame: Array, inverse: Array, slopes: Array) -> None:
    """Fill row t of `frame` with exp(s·(t + 1)), `inverse` with its reciprocal, and `slopes` with ∂ω/∂(T, EI)."""
    n = len(model.omega)
    for i in range(n):
        stretch, kept = stretch_of(model, i, tension, ei), math.exp(-model.decay[i])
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
    """out ← pairs·by, or pairs times the conjugate of `by` where `sense` is −1."""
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
def gather_noise(drive: Array, inverse: Array, gathered: Array) -> None:
    """Row t of `gathered` is the diagonal of all the process noise up to sample t, as seen in the frame."""
    n = len(drive)
    for t in range(len(inverse)):
        for i in range(n):
            fresh = drive[i] * (inverse[t, i] ** 2 + inverse[t, n + i] ** 2)
            gathered[t, i] = gathered[t, n + i] = fresh + (gathered[t - 1, i] if t else 0.0)


@step
def finish_gains(pickups: Array, gathered: Array, times: Array, gains: Array, deviations: Array) -> None:
    """From P·h in `gains` and R in `deviations` to u = P⁻·h/√S and √S, where P⁻ = P + noise − Σ earlier u·uᵀ."""
    for m in range(len(gains)):
        gain, pickup, noise = gains[m], pickups[m], gathered[int(times[m])]
        for i in range(len(gain)):
            gain[i] += noise[i] * pickup[i]
        for earlier in range(m):
            add(gain, -dot(gains[earlier], pickup), gains[earlier])
        deviations[m] = math.sqrt(max(dot(gain, pickup), 0.0) + deviations[m])
        for i in range(len(gain)):
            gain[i] /= deviations[m]


@step
def propagate_covariance(spread: Array, noise: Array, frame: Array, scratch: Array) -> None:
    """P ← F·(P + noise)·Fᵀ, in O(n²) since F only turns pairs."""
    size = len(spread)
    for i in range(size):
        spread[i, i] += noise[i]
        turn(spread[i], frame, scratch[i], 1.0)
    n = size // 2
    for i in range(n):
        upper, lower, cosine, sine = scratch[i], scratch[n + i], frame[i], frame[n + i]
        for j in range(size):
            spread[i, j], spread[n + i, j] = cosine * upper[j] - sine * lower[j], sine * upper[j] + cosine * lower[j]
    for i in range(size):  # rounding must not let the halves drift apart
        for j in range(i):
            spread[i, j] = spread[j, i]


@step
def advance_modes(motion: Motion, slopes: Array, about: Array, push: Array, force: float) -> None:
    """pull += i·z·slopes, and z ← z·(1 + i·slopesᵀ·(θ − about)) + force·push. The frame turns at θ = about."""
    n, pull = slopes.shape[1], motion.pull
    re, im, by_tension, by_ei = motion.pairs[:n], motion.pairs[n:], slopes[0], slopes[1]
    for k in range(2):
        pull_re, pull_im, slope = pull[k, :n], pull[k, n:], slopes[k]
        for i in range(n):
            pull_re[i] -= slope[i] * im[i]
            pull_im[i] += slope[i] * re[i]
    tension, ei = min(max(motion.theta[TENSION] - about[TENSION], -0.05), 0.05), motion.theta[EI] - about[EI]
    for i in range(n):
        angle = by_tension[i] * tension + by_ei[i] * ei
        re[i], im[i] = re[i] - angle * im[i], im[i] + angle * re[i]
    if force:
        add(motion.pairs, force, push)


@step
def absorb_measurement(
    motion: Motion, pickup: Array, gain: Array, deviation: float, value: float
) -> tuple[float, float, float]:
    """pairs += u·ν and pull −= u·mᵀ. Returns the innovation ν and m = pullᵀ·h, both over their deviation √S."""
    innovation = (value - dot(pickup, motion.pairs)) / deviation
    by_tension, by_ei = dot(pickup, motion.pull[0]) / deviation, dot(pickup, motion.pull[1]) / deviation
    add(motion.pairs, innovation, gain)
    add(motion.pull[0], -by_tension, gain)
    add(motion.pull[1], -by_ei, gain)
    return innovation, by_tension, by_ei


@step
def adopt(motion: Motion, theta: Array) -> None:
    """Change θ, and the pairs with it."""
    old = motion.theta
    add(motion.pairs, theta[TENSION] - theta[LEAD] - old[TENSION] + old[LEAD], motion.pull[0])
    add(motion.pairs, theta[EI] - old[EI], motion.pull[1])
    for k in range(PARAMETERS):
        old[k] = theta[k]


@step
def leave_frame(motion: Motion, frame: Array, fade: float) -> None:
    """Turn all that was held in the frame. The echo also fades."""
    n = len(frame) // 2
    for pairs in (motion.pairs, motion.pull[0], motion.pull[1], motion.echo):
        turn(pairs, frame, pairs, 1.0)
    for i in range(n):
        motion.echo[i], motion.echo[n + i] = fade * motion.echo[i], fade * motion.echo[n + i]
        expected = motion.echo_expected[i] + motion.echo_expected[n + i]
        motion.echo_expected[i], motion.echo_expected[n + i] = (
            expected * fade**2 * (frame[i] ** 2 + frame[n + i] ** 2),
            0.0,
        )


@step
def lag_of(motion: Motion, slopes: Array, drive: Array) -> float:
    """For how many samples the phases remember the tension: their pull over what one sample adds to it."""
    n, held, added = len(drive), 0.0, 1e-300
    for i in range(n):
        re, im, weight = motion.pairs[i], motion.pairs[n + i], slopes[0, i] / drive[i]
        held += weight * (motion.pull[0, n + i] * re - motion.pull[0, i] * im)
        added += weight * slopes[0, i] * (re * re + im * im)
    return max(held / added, 1.0)


@step
def follow_gusts(model: Oscillators, tuning: Tuning, motion: Motion, samples: int) -> None:
    """Steer each resonance's process noise until the innovations near its frequency have the power expected."""
    n, total, counted = len(model.omega), 0.0, 1e-9
    pace = min(samples / tuning.period, 1.0)
    for i in range(n):
        if motion.echo_expected[i] > 1e-280:
            ratio = (motion.echo[i] ** 2 + motion.echo[n + i] ** 2) / motion.echo_expected[i]
            total, counted = total + ratio * model.informs[i], counted + model.informs[i]
            if tuning.adapts:
                motion.gust[i] *= 1 + pace / 16 * (min(ratio, 12.0) - 1)
    motion.summary[SURPRISE] = total / counted
    if tuning.adapts and counted > 0.5:
        common = math.exp(pace * min(counted / 100, 0.15) * (min(total / counted, 4.0) - 1))
        for i in range(n):
            motion.gust[i] = min(max(motion.gust[i] * common, 1e-4), 1e6)


@step
def summarise(model: Oscillators, motion: Motion, regimes: Regimes) -> None:
    summary, theta = motion.summary, motion.theta
    summary[PITCH], summary[DEVIATION], summary[EI_VARIANCE] = 0.0, tension_deviation(regimes, theta[TENSION]), 0.0
    for i in range(len(model.omega)):
        summary[PITCH] += model.share[i] * stretch_of(model, i, theta[TENSION], theta[EI])
    for regime in range(REGIMES):
        summary[EI_VARIANCE] += regimes.chance[regime] * regimes.covariance[regime, EI, EI]


@kernel
def plan_gains(
    model: Oscillators, spread: Array, frame: Array, gathered: Array, responses: Array
) -> tuple[Array, Array, Array, Array]:
    """For each reading of the stride that is not NaN: its (sample, value), pickup, gain u and deviation √S."""
    size, count = len(spread), 0
    readings, pickups, deviations = (
        np.empty((2, responses.size)),
        np.empty((responses.size, size)),
        np.empty(responses.size),
    )
    for t in range(len(responses)):
        for channel in range(responses.shape[1]):
            if not math.isnan(responses[t, channel]):
                readings[0, count], readings[1, count], deviations[count] = (
                    t,
                    responses[t, channel],
                    model.noise[channel],
                )
                turn(model.pickup[channel], frame[t], pickups[count], -1.0)
                count += 1
    gains = np.empty((count, size))
    for first in range(0, count, GROUP):
        last = min(first + GROUP, count)
        group = gains[first:last]
        np.dot(pickups[first:last], spread, group)
        finish_gains(pickups[first:last], gathered, readings[0, first:last], group, deviations[first:last])
        add(spread.reshape(size * size), -1.0, np.dot(group.T, group).reshape(size * size))
    return readings, pickups, gains, deviations


@step
def filter_stride(
    motion: Motion, plan: tuple[Array, Array, Array, Array], slopes: Array, inverse: Array, force: Array,
    fade: float, belief: tuple[Array, Array, Array], doubt: float, evidence: Array,
) -> tuple[float, float]:  # fmt: skip
    """Predict and update on every sample. `belief` is θ before the stride, and θ and its covariance as they are learnt.

    Adds to `evidence` the information on (T, EI) in two rows, and the score in a third. Returns the sums of the
    squared innovations and readings, each over its deviation.
    """
    (readings, pickups, gains, deviations), (about, theta, covariance) = plan, belief
    m, misfit, power, weight = 0, 0.0, 0.0, 1.0
    for t in range(len(force)):
        advance_modes(motion, slopes, about, inverse[t], 0.0 if math.isnan(force[t]) else force[t])
        weight /= fade
        while m < len(gains) and readings[0, m] == t:
            gain = gains[m]
            innovation, by_shown, by_ei = absorb_measurement(motion, pickups[m], gain, deviations[m], readings[1, m])
            add(motion.echo, weight * innovation, gain)
            for i in range(len(gain)):
                motion.echo_expected[i] += (weight * gain[i]) ** 2
            misfit, power = misfit + innovation**2, power + (readings[1, m] / deviations[m]) ** 2
            motion.summary[MISSED] += (innovation * deviations[m]) ** 2
            shown = theta[TENSION] - theta[LEAD] - about[TENSION] + about[LEAD]
            whole = innovation + by_shown * shown + by_ei * (theta[EI] - about[EI])
            for row, factor in enumerate((by_shown, by_ei, whole)):
                evidence[row, 0], evidence[row, 1] = (
                    evidence[row, 0] + factor * by_shown,
                    evidence[row, 1] + factor * by_ei,
                )
            if doubt < np.inf:
                absorb_reading(theta, covariance, by_shown, by_ei, innovation, doubt)
                adopt(motion, theta)
            m += 1
    return misfit, power


@kernel
def track(
    model: Oscillators,
    tuning: Tuning,
    motion: Motion,
    regimes: Regimes,
    responses: Array,
    force: Array,
    restlessness: float,
) -> None:
    """Filter the samples, skipping NaN. `restlessness` scales the chance that T starts to move; NaN holds θ still."""
    n, learns, fade = len(model.omega), not math.isnan(restlessness), math.exp(-2 / tuning.period)
    frames, scratch, slopes, drive = (
        np.empty((3, STRIDE, 2 * n)),
        np.empty((2 * n, 2 * n)),
        np.empty((2, n)),
        np.empty(n),
    )
    about, theta, covariance = np.empty(PARAMETERS), np.empty(PARAMETERS), np.empty((PARAMETERS, PARAMETERS))
    motion.summary[MISSED] = 0.0
    for start in range(0, len(force), STRIDE):
        count = min(STRIDE, len(force) - start)
        frame, inverse, gathered = frames[0, :count], frames[1, :count], frames[2, :count]
        seconds, pushes = count * tuning.step, force[start : start + count]
        if learns:
            switch_regimes(regimes, seconds, restlessness)
        merge(regimes.chance, regimes.mean, regimes.covariance, about, covariance)
        merge(regimes.chance, regimes.mean, regimes.covariance, theta, covariance)
        adopt(motion, about)
        linearise(model, about[TENSION] + about[RATE] * seconds / 2, about[EI], frame, inverse, slopes)
        doubt = max(1.0, motion.summary[SURPRISE] / TOLERATED)
        unknown = tuning.unknown_force if math.isnan(dot(pushes, pushes)) else 0.0
        for i in range(n):
            drive[i] = model.drive[i] * motion.gust[i] * doubt + unknown
        gather_noise(drive, inverse, gathered)
        plan, evidence = (
            plan_gains(model, motion.spread, frame, gathered, responses[start : start + count]),
            np.zeros((3, 2)),
        )
        belief, doubt = (about, theta, covariance), doubt / tuning.trust if learns else np.inf
        misfit, power = filter_stride(motion, plan, slopes, inverse, pushes, fade, belief, doubt, evidence)
        propagate_covariance(motion.spread, gathered[-1], frame[-1], scratch)
        leave_frame(motion, frame[-1], fade**count)
        follow_gusts(model, tuning, motion, count)
        if learns:
            taken = len(plan[2]) + 1e-9
            believed = tuning.trust / max(1.0, motion.summary[SURPRISE] / TOLERATED, misfit / taken / 1.5)
            if not tuning.adapts and misfit > 0.15 * power + 3 * taken:
                believed = 0.0  # the force is exciting something that the model does not hold
            absorb_evidence(regimes, about, evidence, believed)
            merge(regimes.chance, regimes.mean, regimes.covariance, about, covariance)
            adopt(motion, about)
            move_on(regimes, motion.theta, seconds, lag_of(motion, slopes, drive) * tuning.step)
    summarise(model, motion, regimes)
