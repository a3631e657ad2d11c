"""The extended Kalman filter, one sample at a time.

The state is a rotating pair for each resonance (all real parts, then all imaginary parts) and θ (see `regimes`).
Its covariance is held in Friedland's two-stage form: `spread` is that of the pairs were θ known, and `pull` is
∂(pairs)/∂(T, EI). That is the same filter as the one on the joined state, but θ's own covariance stands apart, so that
several regimes of movement can share all the rest.
"""

import math
from typing import NamedTuple

import numpy as np
from numba import njit

from ..method import Array
from .regimes import (
    EI,
    LEAD,
    PARAMETERS,
    RATE,
    TENSION,
    Regimes,
    absorb_evidence,
    absorb_reading,
    merge,
    move_on,
    switch_regimes,
)

STRIDE = 16  # samples between two linearisations
TOLERATED = 4.0  # innovation power over its expectation, beyond which the model is doubted
FAST = {"reassoc", "contract", "nsz", "arcp"}  # lets loops use vector instructions, and keeps NaN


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


class Tuning(NamedTuple):
    step: float  # seconds a sample
    period: float  # samples in one period of the spacing between modes
    adapts: bool  # whether each resonance's process noise follows its innovations
    restlessness: float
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
    surprise: Array  # one value: recent innovation power over its expectation, at the resonances


@njit(cache=True, nogil=True, fastmath=FAST, inline="always")
def turn(pairs: Array, cosine: Array, sine: Array) -> None:
    """z ← z·(cosine + i·sine)."""
    n = len(cosine)
    for i in range(n):
        re, im = pairs[i], pairs[n + i]
        pairs[i], pairs[n + i] = cosine[i] * re - sine[i] * im, sine[i] * re + cosine[i] * im


@njit(cache=True, nogil=True, fastmath=FAST)
def advance_modes(motion: Motion, cosine: Array, sine: Array, slopes: Array, about: Array, force: float) -> None:
    """z ← z·exp(s·Δt)·(1 + i·slopesᵀ·(θ − about)) + force, and pull ← pull·exp(s·Δt) + i·z·slopes.

    `about` is the θ at which the rotation was worked out.
    """
    n, pairs, pull = len(cosine), motion.pairs, motion.pull
    turn(pairs, cosine, sine)
    for k in range(2):
        turn(pull[k], cosine, sine)
        for i in range(n):
            pull[k, i] -= slopes[k, i] * pairs[n + i]
            pull[k, n + i] += slopes[k, i] * pairs[i]
    tension, ei = motion.theta[TENSION] - about[TENSION], motion.theta[EI] - about[EI]
    for i in range(n):
        angle = min(max(slopes[0, i] * tension + slopes[1, i] * ei, -0.05), 0.05)
        pairs[i], pairs[n + i] = pairs[i] - angle * pairs[n + i] + force, pairs[n + i] + angle * pairs[i]


@njit(cache=True, nogil=True, fastmath=FAST)
def propagate_covariance(spread: Array, cosine: Array, sine: Array, drive: Array) -> None:
    """P ← F·P·Fᵀ + Q, in O(n²) since F only turns pairs."""
    n = len(cosine)
    for i in range(n):
        c, s = cosine[i], sine[i]
        upper_left, upper_right, lower_left, lower_right = (
            spread[i, :n],
            spread[i, n:],
            spread[n + i, :n],
            spread[n + i, n:],
        )
        for j in range(n):
            a, b = c * upper_left[j] - s * lower_left[j], c * upper_right[j] - s * lower_right[j]
            d, e = s * upper_left[j] + c * lower_left[j], s * upper_right[j] + c * lower_right[j]
            upper_left[j], upper_right[j] = cosine[j] * a - sine[j] * b, sine[j] * a + cosine[j] * b
            lower_left[j], lower_right[j] = cosine[j] * d - sine[j] * e, sine[j] * d + cosine[j] * e
        spread[i, i] += drive[i]
        spread[n + i, n + i] += drive[i]


@njit(cache=True, nogil=True, fastmath=FAST)
def absorb_measurement(
    motion: Motion, pickup: Array, noise: float, value: float, gain: Array, sensitivity: Array
) -> tuple[float, float]:
    """K = P·h/S; pairs += K·ν; pull −= K·mᵀ; P −= K·S·Kᵀ. Fills K and m = pullᵀ·h, and returns ν and S."""
    size, spread = len(pickup), motion.spread
    innovation, variance = value, noise
    for i in range(size):
        total = 0.0
        for j in range(size):
            total += spread[i, j] * pickup[j]
        gain[i] = total
        variance += pickup[i] * total
        innovation -= pickup[i] * motion.pairs[i]
    for i in range(size):
        share = gain[i] / variance
        for j in range(size):
            spread[i, j] -= share * gain[j]
    for i in range(size):
        gain[i] /= variance
        motion.pairs[i] += gain[i] * innovation
    for k in range(2):
        total = 0.0
        for i in range(size):
            total += pickup[i] * motion.pull[k, i]
        sensitivity[k] = total
        for i in range(size):
            motion.pull[k, i] -= gain[i] * total
    n = size // 2
    for i in range(n):
        motion.echo[i] += gain[i] * innovation
        motion.echo[n + i] += gain[n + i] * innovation
        motion.echo_expected[i] += (gain[i] ** 2 + gain[n + i] ** 2) * variance
    return innovation, variance


@njit(cache=True, nogil=True, fastmath=FAST)
def adopt(motion: Motion, theta: Array) -> None:
    """Change θ, and the pairs with it."""
    old = motion.theta
    shown, ei = theta[TENSION] - theta[LEAD] - old[TENSION] + old[LEAD], theta[EI] - old[EI]
    for i in range(len(motion.pairs)):
        motion.pairs[i] += motion.pull[0, i] * shown + motion.pull[1, i] * ei
    for k in range(PARAMETERS):
        old[k] = theta[k]


@njit(cache=True, nogil=True, fastmath=FAST)
def lag_of(motion: Motion, slopes: Array, drive: Array) -> float:
    """For how many samples the phases remember the tension: their pull over what one sample adds to it."""
    n, held, added = len(drive), 0.0, 1e-300
    for i in range(n):
        re, im, weight = motion.pairs[i], motion.pairs[n + i], slopes[0, i] / drive[i]
        held += weight * (motion.pull[0, n + i] * re - motion.pull[0, i] * im)
        added += weight * slopes[0, i] * (re * re + im * im)
    return max(held / added, 1.0)


@njit(cache=True, nogil=True, fastmath=FAST)
def linearise(model: Oscillators, theta: Array, seconds: float, cosine: Array, sine: Array, slopes: Array) -> None:
    """The rotation of each pair at θ, `seconds` on, and the slopes of its angle by θ."""
    for i in range(len(cosine)):
        stretch = (
            1 + model.by_tension[i] * (theta[TENSION] + seconds * theta[RATE] - 1) + model.by_ei[i] * (theta[EI] - 1)
        )
        root = math.sqrt(max(stretch, 0.05))
        kept = math.exp(-model.decay[i])
        cosine[i], sine[i] = kept * math.cos(model.omega[i] * root), kept * math.sin(model.omega[i] * root)
        slope = 0.5 * model.omega[i] * model.informs[i] / root
        slopes[0, i], slopes[1, i] = slope * model.by_tension[i], slope * model.by_ei[i]


@njit(cache=True, nogil=True, fastmath=FAST)
def follow_gusts(model: Oscillators, tuning: Tuning, motion: Motion, samples: int) -> None:
    """Steer each resonance's process noise until the innovations near its frequency have the power expected."""
    n, total, counted = len(model.omega), 0.0, 1e-9
    pace = min(samples / tuning.period, 1.0)
    for i in range(n):
        if motion.echo_expected[i] > 1e-280:
            ratio = (motion.echo[i] ** 2 + motion.echo[n + i] ** 2) / motion.echo_expected[i]
            total, counted = total + ratio * model.informs[i], counted + model.informs[i]
            if tuning.adapts:
                motion.gust[i] *= math.exp(pace / 16 * (min(ratio, 12.0) - 1))
    motion.surprise[0] = total / counted
    if tuning.adapts and counted > 0.5:
        common = math.exp(pace * min(counted / 100, 0.15) * (min(motion.surprise[0], 4.0) - 1))
        for i in range(n):
            motion.gust[i] = min(max(motion.gust[i] * common, 1e-4), 1e6)


@njit(cache=True, nogil=True)
def track(
    model: Oscillators, tuning: Tuning, motion: Motion, regimes: Regimes, responses: Array, force: Array, learns: bool
) -> float:
    """Filter the samples, skipping NaN. With `learns` off θ is held. Returns the sum of squared innovations."""
    n = len(model.omega)
    cosine, sine, slopes, drive = np.empty(n), np.empty(n), np.empty((2, n)), np.empty(n)
    echo_cosine, echo_sine, fade = np.empty(n), np.empty(n), math.exp(-2 / tuning.period)
    gain, sensitivity, information, score = np.empty(2 * n), np.empty(2), np.empty((2, 2)), np.empty(2)
    about, theta, covariance = np.empty(PARAMETERS), np.empty(PARAMETERS), np.empty((PARAMETERS, PARAMETERS))
    missed = 0.0
    for start in range(0, len(force), STRIDE):
        stop = min(start + STRIDE, len(force))
        seconds = (stop - start) * tuning.step
        if learns:
            switch_regimes(regimes, seconds, tuning.restlessness)
        merge(regimes.chance, regimes.mean, regimes.covariance, about, covariance)
        adopt(motion, about)
        theta[:] = about
        linearise(model, about, seconds / 2, cosine, sine, slopes)
        doubt, blind = max(1.0, motion.surprise[0] / TOLERATED), False
        for t in range(start, stop):
            blind |= math.isnan(force[t])
        for i in range(n):
            echo_cosine[i], echo_sine[i] = fade * cosine[i], fade * sine[i]
            drive[i] = model.drive[i] * motion.gust[i] * doubt + (tuning.unknown_force if blind else 0.0)
        information[:], score[:], misfit, power, taken = 0.0, 0.0, 0.0, 0.0, 1e-9
        for t in range(start, stop):
            advance_modes(motion, cosine, sine, slopes, about, 0.0 if math.isnan(force[t]) else force[t])
            propagate_covariance(motion.spread, cosine, sine, drive)
            turn(motion.echo, echo_cosine, echo_sine)
            for i in range(n):
                motion.echo_expected[i] *= fade * fade
            for channel in range(responses.shape[1]):
                value = responses[t, channel]
                if math.isnan(value):
                    continue
                innovation, variance = absorb_measurement(
                    motion, model.pickup[channel], model.noise[channel], value, gain, sensitivity
                )
                missed += innovation * innovation
                misfit, power, taken = (
                    misfit + innovation * innovation / variance,
                    power + value**2 / variance,
                    taken + 1,
                )
                if learns:
                    shown = theta[TENSION] - theta[LEAD] - about[TENSION] + about[LEAD]
                    whole = innovation + sensitivity[0] * shown + sensitivity[1] * (theta[EI] - about[EI])
                    for i in range(2):
                        score[i] += sensitivity[i] * whole / variance
                        for j in range(2):
                            information[i, j] += sensitivity[i] * sensitivity[j] / variance
                    absorb_reading(
                        theta, covariance, sensitivity[0], sensitivity[1], innovation, variance * doubt / tuning.trust
                    )
                    adopt(motion, theta)
        follow_gusts(model, tuning, motion, stop - start)
        for i in range(2 * n):  # rounding must not let the halves drift apart
            for j in range(i):
                motion.spread[i, j] = motion.spread[j, i]
        if learns:
            believed = tuning.trust / max(1.0, motion.surprise[0] / TOLERATED, misfit / taken / 1.5)
            if not tuning.adapts and misfit > 0.15 * power + 3 * taken:
                believed = 0.0  # the force is exciting something that the model does not hold
            absorb_evidence(regimes, about, information * believed, score * believed)
            merge(regimes.chance, regimes.mean, regimes.covariance, about, covariance)
            adopt(motion, about)
            move_on(regimes, motion.theta, seconds, lag_of(motion, slopes, drive) * tuning.step)
    return missed
