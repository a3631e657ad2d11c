"""Exact modes of a tensioned beam, without dimensions.

With β = bL and α² = β² + ξ², a mode has the circular frequency Ω·√(EI/m)/L², where Ω = αβ.
"""

import cmath
import math

import numpy as np
from numba import njit
from numpy.typing import NDArray

from ..method import Array

Orders = NDArray[np.int64]


@njit(cache=True, nogil=True)
def end_compliance(xi: float, fixity: float) -> float:
    """EI/(kL) of a rotational spring k. Fixity runs from 0 (pinned) to 1 (clamped), about evenly in frequency."""
    return (1 - fixity) / (max(fixity, 1e-14) * math.sqrt(xi * xi + 4 * math.pi**2))


@njit(cache=True, nogil=True)
def wave_number(order: int, xi: float, near: float, far: float) -> tuple[float, float]:
    """Solve β = nπ + ψ₁ + ψ₂, where tan ψ = β/(α·t + (α² + β²)·compliance). Returns β and ψ₁.

    t is tanh(α/2) for odd n and coth(α/2) for even n. This form does not overflow.
    """
    beta, lag = (order + 0.25) * math.pi, 0.0
    for _ in range(40):
        alpha = math.sqrt(beta * beta + xi * xi)
        t = math.tanh(alpha / 2) if alpha < 40 else 1.0
        slope, bending = alpha * t if order % 2 else alpha / t, alpha * alpha + beta * beta
        lag = math.atan(beta / (slope + bending * near))
        better = order * math.pi + lag + (lag if far == near else math.atan(beta / (slope + bending * far)))
        settled = abs(better - beta) < 1e-10
        beta = better
        if settled:
            break
    return beta, lag


@njit(cache=True, nogil=True)
def damped_frequency(beta: float, lag: float, xi: float, at: float, viscosity: float) -> complex:
    """Complex Ω with a damper c = viscosity·√(Tm) at the fraction `at` of the span.

    The damper adds δ to the phase of the near end: tan δ = Z·u²/(Nβ·(1 + Z·G)), with Z its dynamic stiffness,
    u the free shape and G the point receptance of the half-infinite beam there, and N = α² + β².
    """
    b, sine, cosine = complex(beta), math.sin(lag), math.cos(lag)
    ends_follow = 1 / (
        1 - 0.5 * math.sin(2 * lag) / beta * xi * xi / (xi * xi + beta * beta)
    )  # the far end's ψ grows with β
    for _ in range(30):
        a = cmath.sqrt(b * b + xi * xi)
        n, fade = a * a + b * b, cmath.exp(-a * at)
        s, c = cmath.sin(b * at - lag), cmath.cos(b * at - lag)
        receptance = (c * s + fade * sine * (2 * c - fade * cosine)) / (b * n) + (fade * fade - 1) / (2 * a * n)
        stiffness = 1j * viscosity * xi * a * b
        better = beta + ends_follow * cmath.atan(
            stiffness * (s + sine * fade) ** 2 / (n * b * (1 + stiffness * receptance))
        )
        settled = abs(better - b) < 1e-6
        b = better
        if settled:
            break
    return b * cmath.sqrt(b * b + xi * xi)


@njit(cache=True, nogil=True)
def unit_shape(beta: float, lag: float, xi: float, places: Array, shape: Array) -> float:
    """Fill `shape` with φ = sin(βx − ψ) + p·e^(−αx) + r·e^(−α(1−x)), scaled to ∫φ² = 1. Returns ∫φ."""
    alpha = math.sqrt(beta * beta + xi * xi)
    fade, start, end = math.exp(-alpha), math.sin(lag), -math.sin(beta - lag)
    p, r = (start - fade * end) / (1 - fade * fade), (end - fade * start) / (1 - fade * fade)
    turn, wave = cmath.exp(-1j * lag), cmath.exp(1j * beta)
    mass = 0.5 - (math.sin(2 * (beta - lag)) + math.sin(2 * lag)) / (4 * beta)
    mass += 2 * p * (turn * (wave * fade - 1) / complex(-alpha, beta)).imag
    mass += 2 * r * (turn * (wave - fade) / complex(alpha, beta)).imag
    mass += (p * p + r * r) * (1 - fade * fade) / (2 * alpha) + 2 * p * r * fade
    size = math.sqrt(mass)
    for i, x in enumerate(places):
        shape[i] = (math.sin(beta * x - lag) + p * math.exp(-alpha * x) + r * math.exp(-alpha * (1 - x))) / size
    return ((math.cos(lag) - math.cos(beta - lag)) / beta + (p + r) * (1 - fade) / alpha) / size


@njit(cache=True, nogil=True)
def beam_modes(
    xis: Array, orders: Orders, near: float, far: float, damper_at: float, viscosity: float, places: Array
) -> tuple[Array, Array, Array, Array]:
    """For each ξ and order: |Ω|, the damping ratio that the damper adds, ∫φ, and φ at `places`."""
    omega = np.empty((len(xis), len(orders)))
    damping, mean = np.zeros_like(omega), np.empty_like(omega)
    shapes = np.empty((len(xis), len(orders), len(places)))
    for i, xi in enumerate(xis):
        for j, order in enumerate(orders):
            beta, lag = wave_number(order, xi, end_compliance(xi, near), end_compliance(xi, far))
            mean[i, j] = unit_shape(beta, lag, xi, places, shapes[i, j])
            omega[i, j] = beta * math.sqrt(beta * beta + xi * xi)
            if viscosity > 0:
                root = damped_frequency(beta, lag, xi, damper_at, viscosity)
                omega[i, j], damping[i, j] = abs(root), root.imag / abs(root)
    return omega, damping, mean, shapes
