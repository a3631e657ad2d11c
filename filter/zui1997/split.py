"""Splitting one frequency between T and EI.

The gains change little with ξ and far from linearly, so a slope at the filter's own ξ would understate a wide error.
Instead every ξ is weighed by how well its mode shape matches the measured gains.
"""

from dataclasses import dataclass

import numpy as np

from ..method import Array
from .cable import OneModeCable
from .formulas import XI, approximate_frequency, exact_frequency
from .search import MISFIT
from .tracker import Measurement

LOG_XI = np.log(XI)
# A judgement of the relative deviations that the split may leave:
SEPARABLE_TENSION = 0.05
SEPARABLE_EI = 0.1


@dataclass(frozen=True)
class Split:
    xi: float
    tension: float
    ei: float
    ei_sd: float
    budget: dict[str, float]  # N
    separable: bool


def _at(places: Array | float, table: Array) -> Array:
    """Return a positive column, tabulated against `XI`, at other values of ln ξ."""
    return np.exp(np.interp(places, LOG_XI, np.log(table)))


def _weigh(seen: Measurement, specimen: OneModeCable, row: int) -> tuple[Array, Array, Array, Array]:
    """Return values of ln ξ, their probabilities, and the mean and covariance of the errors of length and mass."""
    gains, shifts = specimen.gains[seen.mode], specimen.shifts(seen.mode, row)
    # The filter's covariance follows the tangent alone; the extra leaves room for the curve.
    noise = seen.covariance + np.diag(0.05 * np.diag(seen.covariance) + 1e-8)
    weight = np.linalg.inv(noise + shifts @ shifts.T)
    errors = seen.gains - gains
    misfit = np.sum(errors @ weight * errors, axis=1)
    near = np.flatnonzero(misfit < misfit.min() + MISFIT)
    places = np.linspace(LOG_XI[max(near[0] - 1, 0)], LOG_XI[min(near[-1] + 1, len(XI) - 1)], 120)
    errors = seen.gains - np.column_stack([np.interp(places, LOG_XI, column) for column in gains.T])
    misfit = np.sum(errors @ weight * errors, axis=1)
    # Beforehand, every tension up to that of a string with this frequency is as likely as any other.
    prior = np.abs(np.gradient(_at(places, XI / exact_frequency(seen.mode)) ** 2))
    chances = prior * np.exp((misfit.min() - misfit) / 2)
    sensitivity = weight @ shifts[:, :2]
    return places, chances / chances.sum(), errors @ sensitivity, np.eye(2) - shifts[:, :2].T @ sensitivity


def by_shape(seen: Measurement, specimen: OneModeCable, form: str, row: int) -> Split:
    """Return the mean of what the paper's formulas give, and its RMS distance from what the exact equation allows."""
    cable = specimen.cable
    places, chances, slips, slip_covariance = _weigh(seen, specimen, row)
    scale = cable.mass_per_length * (seen.omega * cable.length**2) ** 2
    tolerances = np.array([cable.length_sd, cable.mass_sd])
    results = []
    for factor, powers in (((np.exp(places) / cable.length) ** 2, (2, 1)), (1.0, (4, 1))):
        exact = factor * scale / _at(places, exact_frequency(seen.mode)) ** 2
        value = float(chances @ (factor * scale / _at(places, approximate_frequency(seen.mode, form)) ** 2))
        effects = tolerances * powers
        mean = chances @ exact
        truths = exact * (1 + slips @ effects)
        parts = {
            "separation": np.sqrt(chances @ (exact - mean) ** 2),
            "formula": abs(value - mean),
            "noise": 2 * seen.omega_sd * value,
            "length": effects[0] * value,
            "mass": effects[1] * value,
        }
        # A wrong length or mass also misleads the split, so the parts are not independent: scale them to the whole.
        variance = (
            chances @ (truths - value) ** 2 + parts["noise"] ** 2 + value**2 * effects @ slip_covariance @ effects
        )
        share = np.sqrt(variance) / np.linalg.norm(list(parts.values()))
        results.append((value, np.sqrt(variance), {name: float(part * share) for name, part in parts.items()}))
    (tension, _, budget), (ei, ei_sd, ei_budget) = results
    separable = budget["separation"] < SEPARABLE_TENSION * tension and ei_budget["separation"] < SEPARABLE_EI * ei
    return Split(cable.length * float(np.sqrt(tension / ei)), tension, ei, float(ei_sd), budget, separable)


def by_known_rigidity(seen: Measurement, specimen: OneModeCable, form: str, ei: float) -> Split:
    cable = specimen.cable
    squared = cable.mass_per_length * (seen.omega * cable.length**2) ** 2 / ei
    exact_table = exact_frequency(seen.mode) ** 2
    unit = ei / cable.length**2

    def xi_squared(table: Array) -> float:
        # ω² is nearly a straight line in ξ², and stays so past the table's end.
        return float(np.interp(squared, table, XI**2) * max(squared / table[-1], 1))

    exact = unit * xi_squared(exact_table)
    tension = unit * xi_squared(np.maximum.accumulate(approximate_frequency(seen.mode, form) ** 2))
    by_squared = unit * squared * np.interp(squared, exact_table, np.gradient(XI**2, exact_table))
    too_low = max(exact_table[0] / squared - 1, 0)  # no tension gives this frequency with that EI
    budget = {
        "formula": float(np.hypot(tension - exact, too_low * by_squared)),
        "noise": float(2 * seen.omega_sd * by_squared),
        "length": float(abs(4 * by_squared - 2 * exact) * cable.length_sd),
        "mass": float(by_squared * cable.mass_sd),
    }
    return Split(float(np.sqrt(tension / unit)), tension, ei, 0.0, budget, True)
