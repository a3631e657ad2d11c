"""A second mode of nearly the same frequency, such as that of the other plane, which beats with the driven one."""

from typing import Any, NamedTuple, cast

import numpy as np
from numpy.polynomial import legendre
from scipy import linalg, optimize

from ...method import Array, Complex
from . import parameters as tuned

_DEGREES = (1, 3)  # of the driven mode's logarithm in time: a linear damper, and any other
_MOST_EVALUATIONS = 40


class Beat(NamedTuple):
    second: Complex  # the weaker mode's envelope
    is_driven: bool  # one of the two does not die away


def _fit(basis: Array, values: Complex, guess: Complex, extra: int) -> tuple[Complex, float]:
    """Fit exp(polynomial), plus one exponential if `extra` is 2. Return the coefficients and the RMS residual."""
    count = len(guess) - extra

    def terms(unknowns: Array) -> Complex:
        coefficients = unknowns[: len(guess)] + 1j * unknowns[len(guess) :]
        logs = [basis[:, :count] @ coefficients[:count], basis[:, :extra] @ coefficients[count:]]
        return np.exp(np.clip(np.real(logs), -50, 5) + 1j * np.imag(logs)) * [[1], [bool(extra)]]

    def residual(unknowns: Array) -> Array:
        miss = terms(unknowns).sum(axis=0) - values
        return np.r_[miss.real, miss.imag]

    def jacobian(unknowns: Array) -> Array:
        first, second = terms(unknowns)
        slopes = np.hstack([basis[:, :count] * first[:, None], basis[:, :extra] * second[:, None]])
        return np.block([[np.real(slopes), -np.imag(slopes)], [np.imag(slopes), np.real(slopes)]])

    start = np.r_[guess.real, guess.imag]
    found = optimize.least_squares(residual, start, cast(Any, jacobian), method="lm", max_nfev=_MOST_EVALUATIONS)
    return found.x[: len(guess)] + 1j * found.x[len(guess) :], float(np.sqrt(np.mean(found.fun**2)))


def _two_exponentials(times: Array, values: Complex) -> Complex:
    """Return the logarithm at time 0 and the exponent of each, the stronger at the start first, by a matrix pencil."""
    rows = len(values) // 2
    space = np.linalg.svd(linalg.hankel(values[:rows], values[rows - 1 :]), full_matrices=False)[0][:, :2]
    turns = np.linalg.eigvals(np.linalg.lstsq(space[:-1], space[1:])[0]) + 1e-9 + 0j
    exponents = np.log(turns) / (times[1] - times[0])
    exponents = np.clip(exponents.real, -20, 2) + 1j * exponents.imag
    sizes = np.linalg.lstsq(np.exp(np.outer(times - times[0], exponents)), values)[0] + 1e-30
    return np.column_stack([np.log(sizes) - exponents * times[0], exponents])[np.argsort(-np.abs(sizes))]


def _beats(basis: Array, coefficients: Complex) -> float:
    """Return how many times the two modes come into step while the first is much the stronger."""
    apart = basis[:, : len(coefficients) - 2] @ coefficients[:-2] - basis[:, :2] @ coefficients[-2:]
    return float(np.ptp(np.r_[apart.imag[0], apart.imag[apart.real > 1]])) / (2 * np.pi)


def find_beat(envelope: Complex) -> Beat | None:
    """Return the second mode, if two modes explain the envelope far better than one whose damping varies."""
    scale = np.abs(envelope).max()
    all_times = np.linspace(-1, 1, len(envelope))
    stride = -(-len(envelope) // tuned.BEAT_POINTS)
    times, values = all_times[::stride], envelope[::stride] / scale
    basis = legendre.legvander(times, max(_DEGREES) + 2).astype(float)
    if len(values) < 2 * basis.shape[1]:
        return None
    logs = np.log(np.abs(values) + 1e-30) + 1j * np.unwrap(np.angle(values))
    weights = np.abs(values)
    smooth = np.linalg.lstsq(basis * weights[:, None], logs * weights)[0]
    _, least = _fit(basis, values, smooth, 0)
    first, second = _two_exponentials(times, values)
    best = None
    for degree in _DEGREES:
        coefficients, miss = _fit(basis, values, np.r_[first, np.zeros(degree - 1), second], 2)
        # The tail of a damper that sticks is a second sine too, but makes no ripple on the swing before it.
        if tuned.BEAT_GAIN * miss < least and (degree == 1 or _beats(basis, coefficients) > tuned.FEWEST_BEATS):
            best, least = coefficients, miss
    if best is None:
        return None
    weaker = scale * np.exp(legendre.legval(all_times, best[-2:]))
    if np.linalg.norm(weaker) < tuned.LEAST_BEAT * np.linalg.norm(envelope):
        return None
    rates, at_end = -best[[1, -1]].real, np.abs([envelope[-1] - weaker[-1], weaker[-1]])
    is_steady = rates.min() < tuned.STEADY_RATE * rates.max()
    return Beat(weaker, bool(is_steady and at_end[np.argmin(rates)] > tuned.NEW_RISE * scale))
