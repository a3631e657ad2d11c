"""From the posterior over a model's own parameters to a belief over what cables can share."""

import math
from typing import NamedTuple

import numpy as np

from ....method import Array, Indices
from ....model.model import CableModel
from ... import parameters as tuned
from .belief import EI, FIXITY, LENGTH, LOST_LENGTH, MASS, TENSION, VARIABLES, Belief
from .cells import Posterior, log_tension
from .comparison import LOG_EI, LOG_XI, Comparison

LEAST_WEIGHT = 1e-5  # of a component, over that of the likeliest


class Beyond(NamedTuple):
    """What a fit knows of ln T and ln EI beyond its posterior."""

    by_length: Array  # their slopes by ln L
    by_mass: Array
    shift: float  # of ln T, from the mean of twins to the one with the sensor
    variance: float  # of ln T, from what the model only allows for


def _with_static_shift(comparison: Comparison, found: Posterior, cell: Indices, level: Indices) -> tuple[Array, Array]:
    """Return means and covariances with one more parameter: what unstated fittings add to the lowest ln frequencies."""
    errors = comparison.errors
    mean, covariance, slopes = found.mean[cell, level], found.covariance[cell, level], found.slopes[cell]
    static = errors.static[errors.fitting]
    gain = np.einsum("hi,hij->hj", static[:, 2:], comparison.precisions())
    left = found.misfit[cell] - (slopes @ (mean - found.cells.point[cell])[:, :, None])[:, :, 0] - errors.mean[level]
    shift = static[level, 0] + np.sum(gain[level] * left, axis=1)
    own_variance = np.maximum(static[:, 1] - np.sum(gain * static[:, 2:], axis=1), 0.0)
    identity = np.tile(np.eye(mean.shape[1]), (len(mean), 1, 1))
    extend = np.concatenate([identity, -gain[level, None] @ slopes], axis=1)
    covariance = extend @ covariance @ extend.swapaxes(1, 2)
    covariance[:, -1, -1] += own_variance[level]
    return np.column_stack([mean, shift]), covariance


def _merged(weight: Array, mean: Array, covariance: Array, group: Indices) -> tuple[Array, Array, Array]:
    """Return one component for each group."""
    members = np.unique(group)[:, None] == group
    total = members @ weight
    share = members * weight / total[:, None]
    centres = share @ mean
    centred = mean - members.T @ centres
    return total, centres, np.tensordot(share, covariance + centred[:, :, None] * centred[:, None], 1)


def _variables(cable: CableModel, points: Array) -> Array:
    values = np.zeros((len(points), VARIABLES))
    values[:, TENSION] = log_tension(cable, points)
    values[:, EI] = points[:, LOG_EI]
    xi, ei = np.exp(points[:, LOG_XI]), np.exp(points[:, LOG_EI])
    values[:, FIXITY], stated = cable.held_by(xi, ei, points[:, 2:-1])
    values[:, LOST_LENGTH] = stated - cable.length * np.expm1(-points[:, -1])
    return values


def belief_of(comparison: Comparison, found: Posterior, beyond: Beyond) -> Belief:
    cable = comparison.cable
    weight = np.exp(found.log_weight - found.log_weight.max())
    cell, level = np.nonzero(weight > LEAST_WEIGHT)
    errors = comparison.errors
    is_rough = errors.scatter[level] > tuned.MISFIT  # such levels are far wider, and would blur the others
    group = 2 * (cell * len(errors.static) + errors.fitting[level]) + is_rough
    weight, points, covariance = _merged(
        weight[cell, level], *_with_static_shift(comparison, found, cell, level), group
    )
    # Slopes over a deviation to each side, as the variables are not linear in the parameters.
    count, width = points.shape
    steps = np.sqrt(np.einsum("kii->ki", covariance)).clip(1e-6, 1.0)
    above, below = (
        _variables(cable, (points[:, None] + sense * steps[:, None] * np.eye(width)).reshape(-1, width))
        for sense in (1, -1)
    )
    slopes = (above - below).reshape(count, width, VARIABLES) / (2 * steps[:, :, None])
    mean = _variables(cable, points)
    mean[:, TENSION] += beyond.shift
    unit = np.eye(VARIABLES)
    longer = beyond.by_length @ unit[[TENSION, EI]]
    belief = Belief(
        np.log(weight / weight.sum()),
        mean,
        slopes.swapaxes(1, 2) @ covariance @ slopes,
        unit[LOST_LENGTH] - longer / cable.length,
        unit[MASS] + beyond.by_mass @ unit[[TENSION, EI]],
        cable.length,
        "unknown" in cable.ends,
    )
    return belief.widened(
        (unit[LENGTH] + longer) * cable.length_sd,
        belief.by_mass * cable.mass_sd,
        belief.by_lost_length * cable.lost_length_sd,
        unit[TENSION] * math.sqrt(beyond.variance),
    )
