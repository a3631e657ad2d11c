"""The one forward model: uniform tensioned spans, with springs, dashpots and masses at the nodes between them.

Nothing has dimensions: length, mass per length and EI are 1, and the tension is ξ². In a span, a mode of frequency Ω
is made of waves cos(bx) and fringes exp(−ax), where a² = b² + ξ² and Ω = ab. Each span's exact dynamic stiffness is
assembled over the displacement and slope of the nodes. Wittrick and Williams' count of the modes below a trial
frequency brackets each root, so none is missed however close two of them lie (docs/method.md, equation 1).
"""

import math
from typing import Any, NamedTuple

import numpy as np

from ...config.kernel_cache import compiled
from ..method import Array

RIGID = 1e9  # a spring, over the stiffness of the cable beside it, that stands for no movement at all
SPRING, DASHPOT, MASS, LINK, TURNING = range(5)  # what a node carries; LINK joins it to the other cable

_kernel = compiled(nogil=True, error_model="numpy")
_step = compiled(error_model="numpy", _nrt=False)  # it allocates nothing, so references to its arrays are not counted
Number = Any  # float, or complex where there is a dashpot
TANH_IS_ONE = 19  # from here on, to double precision
REAL_TOLERANCE, COMPLEX_TOLERANCE = 1e-11, 1e-10  # of a root, relative: far finer than the differences taken of them


class Chains(NamedTuple):
    """Several cables with the same nodes."""

    places: Array  # [cable, node]; the first cable's run from 0 to 1
    xis: Array  # [chain, cable]: one cable, or two of one make, of which the first carries the sensors and the masses
    fittings: Array  # [chain, node, kind]


@_step
def _span(omega: Number, xi: float, half: float) -> tuple[Number, Number, Number, Number, Number]:
    """a, b, and sin(bh), cos(bh) and tanh(ah) of the half length h. This form does not overflow."""
    a = np.sqrt(0.5 * xi * xi + np.sqrt(0.25 * xi**4 + omega * omega))
    b = omega / a
    return a, b, np.sin(b * half), np.cos(b * half), np.tanh(a * half) if (a * half).real < TANH_IS_ONE else a / a


@_step
def _factorise(omega: Number, rate: Number, places: Array, xis: Array, nodes: Array, band: Any) -> tuple[Number, int]:
    """LDLᵀ of the dynamic stiffness, with entry (i, j) in band[i, j − i]. `nodes` is [node, kind].

    `rate` is iΩ, or 0 to leave the dashpots out.
    Returns the determinant with the spans' poles multiplied out, and the number of modes below a real Ω.
    """
    cables = len(xis)
    size = len(band)
    stride = 2 * cables
    determinant = omega / omega
    below = 0
    band[:] = 0.0
    for cable in range(cables):
        for node in range(places.shape[1] - 1):
            half = 0.5 * (places[cable, node + 1] - places[cable, node])
            a, b, s, c, t = _span(omega, xis[cable], half)
            even, odd, squares = b * s + a * t * c, a * s / t - b * c, a * a + b * b
            # Half the stiffness of motion that is even about the span's middle, and of motion that is odd.
            vv_even = -s * t * squares * omega
            vs_even = omega * (a * s - b * t * c)
            ss_even = squares * c
            vv_odd = c / t * squares * omega
            vs_odd = -omega * (a * c + b * s / t)
            ss_odd = squares * s
            p = 0.5 / even
            q = 0.5 / odd
            left = node * stride + 2 * cable
            for at, sense in ((left, -1.0), (left + stride, 1.0)):
                band[at, 0] += p * vv_even + q * vv_odd
                band[at, 1] += sense * (p * vs_even + q * vs_odd)
                band[at + 1, 0] += p * ss_even + q * ss_odd
            band[left, stride] += p * vv_even - q * vv_odd
            band[left, stride + 1] += p * vs_even - q * vs_odd
            band[left + 1, stride - 1] += q * vs_odd - p * vs_even
            band[left + 1, stride] += q * ss_odd - p * ss_even
            determinant *= even * odd / squares
            turns = int(b.real * half / math.pi)  # the span's own modes, were both its ends clamped
            sense = 1 - 2 * (turns % 2)
            below += 2 * turns + (sense * even.real < 0) - (sense * odd.real < 0)
        for node in range(places.shape[1]):
            at = node * stride + 2 * cable
            band[at, 0] += nodes[node, SPRING] + nodes[node, LINK] - (cable == 0) * nodes[node, MASS] * omega * omega
            band[at + 1, 0] += nodes[node, TURNING]
            if cable + 1 < cables:
                band[at, 2] -= nodes[node, LINK]
            band[at, 0] += rate * nodes[node, DASHPOT]
    usual = xis[0] * xis[0] + abs(omega.real)
    for i in range(size):
        pivot = band[i, 0] = band[i, 0] + 1e-300
        determinant *= pivot / (usual + nodes[i // stride, TURNING if i % 2 else SPRING])
        below += pivot.real < 0
        reach = min(band.shape[1], size - i)
        for j in range(1, reach):
            factor = band[i, j] / pivot
            for k in range(j, reach):
                band[i + j, k - j] -= factor * band[i, k]
    return determinant, below


@_step
def _real_root(order: int, guess: float, step: float, places: Array, xis: Array, nodes: Array, band: Array) -> float:
    """Ω of one mode: step out from the guess until the count brackets it alone, then close in by false position."""
    low, high, at_low, at_high, below_low, below_high = 0.0, np.inf, 0.0, 0.0, -1, -1
    omega, side = guess, 0
    for _ in range(200):
        value, below = _factorise(omega, 0.0, places, xis, nodes, band)
        value = abs(value)
        if below < order:
            at_high *= _shrink(value, at_low) if side < 0 else 1.0
            low, at_low, below_low, moved = omega, value, below, -1
        else:
            at_low *= _shrink(value, at_high) if side > 0 else 1.0
            high, at_high, below_high, moved = omega, value, below, 1
        before, side = omega, 0
        if below_low < 0 or below_high < 0:
            omega = omega * (1 + step) ** -moved
            step = min(5 * step, 1.0)
        elif below_high - below_low > 1:
            omega = 0.5 * (low + high)
        else:
            omega = low + (high - low) * at_low / (at_low + at_high)
            side = moved
        if abs(omega - before) < REAL_TOLERANCE * omega:
            break
    return omega


@_step
def _shrink(new: float, old: float) -> float:
    """Anderson and Björck's factor on the end of a bracket that has stood still twice."""
    return 1 - new / old if new < old else 0.5


@_step
def _complex_root(near: float, order: int, places: Array, xis: Array, nodes: Array, band: Any) -> complex:
    """By the secant method, from a real root beside it."""
    old = complex(near)
    omega = near * (1 + 0.01j / order)
    reach = 0.2 * near / order
    at_old = _factorise(old, 1j * old, places, xis, nodes, band)[0]
    for _ in range(40):
        value = _factorise(omega, 1j * omega, places, xis, nodes, band)[0]
        if value == at_old or abs(omega - old) < COMPLEX_TOLERANCE * near:
            break
        step = value * (old - omega) / (value - at_old)
        old = omega
        at_old = value
        omega = omega + step * min(1.0, reach / (abs(step) + 1e-300))
    return omega


@_step
def _null_vector(band: Array, vector: Array) -> None:
    """The nodes' motion at a root, by inverse iteration on the factors there."""
    size = len(band)
    for i in range(size):
        vector[i] = math.sin(1.7 * i * i + 1)  # anything that has a part of every mode
    for _ in range(2):
        for i in range(size):
            for j in range(1, min(band.shape[1], size - i)):
                vector[i + j] -= band[i, j] / band[i, 0] * vector[i]
        largest = 0.0
        for i in range(size - 1, -1, -1):
            for j in range(1, min(band.shape[1], size - i)):
                vector[i] -= band[i, j] * vector[i + j]
            vector[i] /= band[i, 0]
            largest = max(largest, abs(vector[i]))
        for i in range(size):
            vector[i] /= largest


@_step
def _shape(omega: float, places: Array, xis: Array, nodes: Array, vector: Array, sensors: Array, shape: Array) -> float:
    """Fill `shape` with φ at the sensors, scaled to a modal mass of 1. Returns ∫φ, over the root of the cables."""
    stride = 2 * len(xis)
    mass = 0.0
    area = 0.0
    shape[:] = np.nan
    for cable in range(len(xis)):
        for node in range(places.shape[1] - 1):
            half = 0.5 * (places[cable, node + 1] - places[cable, node])
            left = node * stride + 2 * cable
            a, b, s, c, t = _span(omega, xis[cable], half)
            even, odd, squares = b * s + a * t * c, a * s / t - b * c, a * a + b * b
            v, slope = (
                0.5 * (vector[left + stride] + vector[left]),
                0.5 * (vector[left + stride + 1] - vector[left + 1]),
            )
            cosine, cosh = (a * t * v - slope) / even, (b * s * v + c * slope) / even
            v, slope = (
                0.5 * (vector[left + stride] - vector[left]),
                0.5 * (vector[left + stride + 1] + vector[left + 1]),
            )
            sine = (a * v / t - slope) / odd
            sinh = (s * slope - b * c * v) / odd
            mass += cosine**2 * (half + s * c / b) + cosh**2 * (half * (1 - t * t) + t / a)
            mass += sine**2 * (half - s * c / b) + sinh**2 * (1 / (a * t) - half * (1 / (t * t) - 1))
            mass += 4 * (cosine * cosh * even + sine * sinh * odd) / squares
            area += 2 * (cosine * s / b + cosh * t / a)
            if cable == 0:
                mass += nodes[node, MASS] * vector[left] ** 2
                for i, x in enumerate(sensors):
                    if places[0, node] <= x <= places[0, node + 1]:
                        y = x - places[0, node] - half
                        rising, falling = math.exp(a * (y - half)), math.exp(-a * (y + half))
                        fringe = 0.5 * (1 + t) * (cosh * (rising + falling) + sinh * (rising - falling) / t)
                        shape[i] = cosine * math.cos(b * y) + sine * math.sin(b * y) + fringe
    for i in range(len(shape)):
        shape[i] /= math.sqrt(mass)
    return area / math.sqrt(mass * len(xis))


def chain_modes(chains: Chains, count: int, sensors: Array, alike: int) -> tuple[Array, Array, Array, Array]:
    """For each chain and its first `count` modes: |Ω|, the damping ratio, ∫φ, and φ at `sensors` (NaN stays NaN).

    Each run of `alike` chains differs little, so that the first one's roots start the search for the others'.
    """
    omega, area, shapes = _real_modes(chains, count, sensors, alike)
    damping = np.zeros(omega.shape)
    if np.count_nonzero(chains.fittings[:, 1:-1, DASHPOT]):  # or that kernel need not even be compiled
        _damp(chains, omega, damping)
    return omega, damping, area, shapes


@_kernel
def _real_modes(chains: Chains, count: int, sensors: Array, alike: int) -> tuple[Array, Array, Array]:
    """Return Ω, ∫φ and φ, with a spring in place of each dashpot."""
    places, cables = chains.places, chains.xis.shape[1]
    omega = np.empty((len(chains.xis), count))
    area = np.empty(omega.shape)
    shapes = np.empty((len(omega), count, len(sensors)))
    band = np.empty((2 * places.size, 2 * cables + 2))
    vector = np.empty(len(band))
    for row in range(len(omega)):
        xis, given = chains.xis[row], chains.fittings[row]
        xi = xis[0]
        nodes = given.copy()
        wave = 0.0
        rise = math.pi / cables
        for n in range(count):
            guess = (wave + rise) * math.hypot(wave + rise, xi)
            for node in range(1, places.shape[1] - 1):
                if given[node, DASHPOT]:  # the spring that shifts a string's mode as far, and gives much its shape
                    waves = math.pi * (n + 1) / cables
                    string = xi * xi / (places[0, node] * (1 - places[0, node]))
                    added = (given[node, DASHPOT] * waves * math.hypot(waves, xi)) ** 2 / string
                    nodes[node, SPRING] = given[node, SPRING] + added
            if row % alike:
                root = _real_root(n + 1, omega[row - row % alike, n], 2e-4, places, xis, nodes, band)
            else:
                root = _real_root(n + 1, guess, 0.03 * cables / (n + 1), places, xis, nodes, band)
            omega[row, n] = root
            wave = _span(root, xi, 1.0)[1]
            _factorise(root * (1 + 1e-10), 0.0, places, xis, nodes, band)
            _null_vector(band, vector)
            area[row, n] = _shape(root, places, xis, nodes, vector, sensors, shapes[row, n])
    return omega, area, shapes


@_kernel
def _damp(chains: Chains, omega: Array, damping: Array) -> None:
    """Move the real roots of each chain that has a dashpot to |Ω| of its complex ones, and fill `damping`."""
    places = chains.places
    band = np.empty((2 * places.size, 2 * chains.xis.shape[1] + 2), np.complex128)
    for row in range(len(omega)):
        is_damped = False
        for node in range(1, places.shape[1] - 1):
            is_damped |= chains.fittings[row, node, DASHPOT] != 0
        for n in range(omega.shape[1] if is_damped else 0):
            pole = _complex_root(omega[row, n], n + 1, places, chains.xis[row], chains.fittings[row], band)
            omega[row, n] = abs(pole)
            damping[row, n] = pole.imag / abs(pole)
