"""What share of a mode's swing at its antinode a sensor reads, and whether that is known well enough to go by."""

import math
from dataclasses import replace
from typing import NamedTuple

import numpy as np
from scipy.special import ndtri

from ..method import Array, Mask
from .model import CableModel
from .unknowns import DAMPER_SPRING

# All are judgements, checked by the studies `damping` and `vibration`.
WORST_SD = 0.2  # of an amplitude, relative
LEAST_SHARE = 0.02  # that a sensor must read
LEAST_SHARE_IN_SPAN = 0.2  # and near a node within the span, which uneven mass moves
SHAPE_SD = 0.015  # sag and uneven mass
HIDDEN_NODE_SD = 0.003  # of the length, by which a ring that nobody has stated may move the node at an end
UNKNOWNS_SD = 0.6  # of each of the model's unknowns after a fit, where it is 1 before
USUAL_DAMPER_SPRING = -0.7  # as that unknown: most dampers of stays are of oil
_POINTS_A_LOOP = 8  # at which the antinode is looked for: it is then missed by under 2%
_NUDGE = 1e-4  # of the length, for a slope
_DRAWS = 12


class Shares(NamedTuple):
    """[order − 1, sensor]"""

    value: Array
    sd: Array  # relative
    slope: Array  # of the shape at the sensor, for an antinode of 1, per metre
    is_in_span: Mask  # between the first antinode and the last


def is_telling(share: Array | np.floating, sd: Array | np.floating, is_in_span: Mask | bool) -> Mask:
    """Return whether a sensor is far enough from a node or an end for its reading to give the amplitude."""
    return (sd <= WORST_SD) & (share >= np.where(is_in_span, LEAST_SHARE_IN_SPAN, LEAST_SHARE))


def shares_at(
    model: CableModel, places: Array, tension: float, ei: float, ei_sd: float, z: Array, count: int
) -> Shares:
    """Return the shares of the first modes at these places, for a fitted cable with the unknowns `z`."""
    xi = model.length * math.sqrt(tension / ei)
    # Frequencies and damping hardly tell a damper's spring from a lower viscosity, so its fitted value is no guide.
    is_spring = np.array([unknown is DAMPER_SPRING for unknown in model.unknowns], bool)
    z, z_sd = np.where(is_spring, USUAL_DAMPER_SPRING, z), np.where(is_spring, 1.0, UNKNOWNS_SD)
    nudge = _NUDGE * model.length
    along = np.linspace(0, model.length, _POINTS_A_LOOP * count + 2)
    whole = replace(model, positions=tuple(along)).modes(np.array([xi]), np.array([ei]), z[None], count).shapes[0]
    antinode = np.abs(whole).max(axis=1, keepdims=True)

    # Each column has the same evenly spread normal values, in an order of its own.
    ranks = np.argsort(np.arange(1, _DRAWS + 1)[:, None] * np.sqrt(np.arange(len(z) + 1) + 1.7) % 1, axis=0)
    draws = ndtri((ranks + 0.5) / _DRAWS)
    stiffer = np.exp(ei_sd * draws[:, 0])
    places = np.clip(places, 0, model.length - nudge)
    sensed = replace(model, positions=(*places, *(places + nudge)))
    shapes = sensed.modes(xi / np.sqrt(stiffer), ei * stiffer, z + z_sd * draws[:, 1:], count).shapes / antinode
    here, beside = np.split(shapes, 2, axis=2)
    logs = np.log(np.abs(here) + 1e-9)
    value = np.exp(logs.mean(axis=0))
    slope = np.abs(beside - here).mean(axis=0) / nudge
    hidden = HIDDEN_NODE_SD * model.length * bool(model.undescribed_ends) * slope / value
    wavenumbers = np.pi * np.arange(1, count + 1)[:, None] / (model.cables * model.length)
    is_in_span = np.minimum(places, model.length - places) * wavenumbers > math.pi / 2
    return Shares(value, np.sqrt(logs.var(axis=0) + hidden**2 + SHAPE_SD**2), slope, is_in_span)
