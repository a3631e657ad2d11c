"""A main structure and a sub-structure: their modes, and their parameters as the modes suggest them."""

import numpy as np
from numpy.polynomial import Polynomial

from ..method import Array
from .kernel import CORE, MASS_RATIO, MOVING, DecayRecord, accelerations, coefficients
from .modes import ModalFit, Poles

# Room for rounding: a double root is found to about half of a double's digits:
REAL = 1e-7
ZERO = 1e-12


def state_matrix(parameters: Array, locked: bool) -> Array:
    """Return A in ẋ = A·x, for x = (z_A, z_B, ż_A, ż_B)."""
    slopes = np.empty((2, CORE))
    accelerations(coefficients(parameters, locked), np.zeros(MOVING), slopes)
    return np.vstack([np.eye(2, MOVING, 2), slopes[:, :MOVING]])


def coupled_poles(parameters: Array, locked: bool) -> Poles:
    """Return the poles of the modes that swing, lowest first."""
    poles = np.linalg.eigvals(state_matrix(parameters, locked)).astype(np.complex128)
    return np.array(sorted(poles[poles.imag > 0], key=abs))


def free_responses(record: DecayRecord, parameters: Array, coupled: bool) -> Array:
    """Return each sensor's reading at each time, for a unit of each entry of x at time 0."""
    used = [0, 1, 2, 3] if coupled else [0, 2]
    poles, shapes = np.linalg.eig(state_matrix(parameters, record.locked)[np.ix_(used, used)].astype(float))
    poles, upper = poles.astype(np.complex128), np.imag(poles) >= 0
    seen = shapes[record.masses][:, upper] * poles[upper] ** record.derivatives[:, None]
    shares = np.linalg.inv(shapes)[upper] * np.where(poles[upper].imag > 0, 2, 1)[:, None]
    swings = np.exp(np.outer(record.times, poles[upper]))
    responses = np.zeros((len(record.masses), len(record.times), MOVING))
    responses[:, :, used] = (swings @ (seen[:, :, None] * shares)).real
    return responses


def as_parameters(k_a: float, c_a: float, k_b: float, c_b: float, mu: float) -> Array:
    main, sub = np.sqrt(abs(k_a)), np.sqrt(abs(k_b))
    return np.array([np.log(main), c_a / (2 * main), np.log(sub), c_b / (2 * sub), mu])


def alone(pole: complex) -> Array:
    """Return the parameters of one degree of freedom."""
    return as_parameters(abs(pole) ** 2, -2 * pole.real, abs(pole) ** 2, 0.0, 0.0)


def from_both_masses(fit: ModalFit, pair: list[int], record: DecayRecord, mu: float | None) -> Array:
    """Regress each mass's acceleration on the forces that act on it, all taken from the smooth fit."""
    poles = fit.poles[pair]
    swings = np.exp(np.outer(record.times[:: 1 + len(record.times) // 200], fit.poles[pair]))
    motions = []
    for mass in (0, 1):
        sensor = int(np.argmax(record.masses == mass))
        amplitudes = fit.amplitudes[pair, sensor] / poles ** record.derivatives[sensor]
        motions.append(np.column_stack([(swings @ (amplitudes * poles**order)).real for order in range(3)]))
    main, sub = motions
    k_b, c_b = np.linalg.lstsq((main - sub)[:, :2], sub[:, 2], rcond=None)[0]
    if mu is None:
        mu = float(np.linalg.lstsq(np.column_stack([main[:, :2], sub[:, 2]]), -main[:, 2], rcond=None)[0][2])
        mu = float(np.clip(abs(mu), 1e-4, 10))
    k_a, c_a = np.linalg.lstsq(main[:, :2], -main[:, 2] - mu * sub[:, 2], rcond=None)[0]
    return as_parameters(k_a, c_a, k_b, c_b, mu)


def _characteristic(poles: Poles) -> Array:
    """Return a₃ … a₀ of s⁴ + (c_A + ν·c_B)·s³ + (k_A + ν·k_B + c_A·c_B)·s² + (c_A·k_B + c_B·k_A)·s + k_A·k_B.

    Here ν = 1 + μ.
    """
    return np.poly(np.r_[poles, poles.conj()]).real[1:].astype(float)


def from_first_stage(poles: Poles, main_omega: float, main_zeta: float, mu: float | None) -> Array:
    k_a = main_omega**2
    c_a = 2 * main_zeta * main_omega
    a3, a2, _, a0 = _characteristic(poles)
    k_b = a0 / k_a
    mu = mu or float(np.clip((a2 - k_a - c_a * (a3 - c_a)) / k_b - 1, 1e-3, 10))
    return as_parameters(k_a, c_a, k_b, (a3 - c_a) / (1 + mu), mu)


def with_these_modes(poles: Poles, mu: float) -> list[Array]:
    """Return every system of mass ratio μ with these two modes, which is all that one sensor shows."""
    unit = float(np.sqrt(np.abs(poles).prod()))
    a3, a2, a1, _ = _characteristic(poles / unit)
    nu = 1 + mu
    k = Polynomial([0, 1])
    # With k_B = 1/k_A, a₃ and a₁ give c_A and c_B as ratios of polynomials in k_A, and a₂ is one equation for it.
    divisor = k**2 - nu
    c_a = a3 * k**2 - nu * a1 * k
    c_b = a1 * k - a3
    roots = ((k**2 - a2 * k + nu) * divisor**2 + k * c_a * c_b).roots()
    found = []
    for k_a in roots[(np.abs(roots.imag) < REAL) & (roots.real > 0)].real:
        if abs(divisor(k_a)) > ZERO:
            dampers = unit * np.array([c_a(k_a), c_b(k_a)]) / divisor(k_a)
            found.append(as_parameters(k_a * unit**2, dampers[0], unit**2 / k_a, dampers[1], mu))
    return found


def unloaded(parameters: Array) -> Array:
    """Return the parameters with the locked sub-structure's mass taken off the main structure."""
    root = np.sqrt(1 + parameters[MASS_RATIO])
    return np.r_[parameters[0] + np.log(root), parameters[1] * root, parameters[2:]]
