"""What a setup leaves unknown about a cable's ends and fittings, and what is believed of that before any data.

Each unknown is a standard normal variable z. Its prior is cut into narrow normal cells, in each of which the
frequencies are nearly linear in z, so that it can be integrated over in closed form.
"""

import itertools
import math
from typing import NamedTuple

import numpy as np
from scipy.special import ndtr, ndtri

from ..method import Array

MOST_CELLS = 64  # of all the unknowns together; the time of a search grows with it
REACH = 2.4  # deviations that the cells cover
OVERLAP = 0.6  # a cell's deviation over the step between cells: their sum then ripples by under 0.2%


NUMBERING, SLENDER, STOCKY = range(3)  # how finely the unknowns are cut: to number peaks, and to fit a cable


class Unknown(NamedTuple):
    name: str
    cause: str  # its entry in the uncertainty budget
    cells: tuple[int, int, int]  # at each fineness
    scouts: tuple[float, ...] = (0.0,)  # values of z that between them show every kind of series that it can make


FIXITY = Unknown("fixity", "ends", (1, 3, 7))
IMBALANCE = Unknown("imbalance", "ends", (1, 1, 3))
SIGNED_IMBALANCE = Unknown("signed imbalance", "ends", (1, 1, 5))  # mode shapes show which end is the stiffer
VISCOSITY = Unknown("viscosity", "damper", (11, 9, 9), (-1.0, 0.0, 1.0))
DAMPER_SPRING = Unknown("damper's spring", "damper", (1, 4, 4))
STIFFNESS = Unknown("stiffness", "fittings", (7, 7, 7), (-1.4, 0.0, 0.7, 1.4, 2.1))
RINGS = Unknown("stiffness of both rings", "fittings", (13, 13, 13), (-1.1, 0.0, 1.1))
RING_IMBALANCE = Unknown("imbalance of the rings", "fittings", (1, 1, 1))
TWIN_TENSION = Unknown("twin tension", "fittings", (25, 25, 25), (0.0, -0.2, 0.4, -0.6, 0.8, -1.1, 1.4))
LINK_STIFFNESS = Unknown("link stiffness", "fittings", (2, 2, 2))
OTHER_TENSION = Unknown("other tension", "fittings", (64, 64, 64), tuple(np.linspace(-2.3, 2.3, 22).tolist()))
CLAMP_STIFFNESS = Unknown("stiffness of a crossing's clamp", "fittings", (1, 1, 1))
SENSOR_MASS = Unknown("mass of each sensor", "sensors", (8, 8, 8), (-0.9, 0.3, 0.9, 1.5))


def fixities(mean: Array, imbalance: Array, is_signed: bool = True) -> tuple[Array, Array]:
    """Return the fixity of the near and the far end, from 0 (pinned) to 1 (clamped). Both extremes are common.

    Frequencies alone show only how much the ends differ, so unless `is_signed` the near one is taken as the stiffer.
    """
    apart = 0.9 * imbalance if is_signed else np.exp(0.9 * imbalance - 0.5)
    return ndtr(1.3 * mean + apart), ndtr(1.3 * mean - apart)


def damper_spring(z: Array) -> Array:
    """Return a damper's stiffness over that of the cable there: next to none in oil, and about as much in rubber."""
    return np.exp(1.8 * z - 1.0)


def viscosity(z: Array, place: float) -> Array:
    """c/√(Tm), around a third of the best for mode 1, as dampers are sized for several modes."""
    return np.exp(2.0 * z) / (3 * math.pi * place)


def stiffness(z: Array) -> Array:
    """Of a support, over that of the cable itself there: from too soft to matter to all but rigid."""
    return np.exp(0.7 + 2.0 * z)


def ring_stiffnesses(mean: Array, imbalance: Array) -> tuple[Array, Array]:
    """Guide rings at the two ends are of one make, and a rubber ring is about as stiff as the cable beside it."""
    return np.exp(1.9 * mean + 0.4 * imbalance), np.exp(1.9 * mean - 0.4 * imbalance)


def sensor_mass(z: Array) -> Array:
    """Return it over that of a usual small accelerometer, which is seldom off by more than a factor of three.

    Half of the time there is none, as the stated mass per length includes it or the sensor does not touch.
    """
    return np.exp(0.55 * ndtri(np.clip(2 * ndtr(z) - 1, 0.0, 1 - 1e-9)))


def twin_tension(z: Array) -> Array:
    """ln(T of the cable with the sensors ÷ T of its twin). Twin hangers are jacked to within about a tenth."""
    return 0.1 * z


def other_tension(z: Array) -> Array:
    """ln(T of an unlike cable ÷ T of the one with the sensors). Hangers that cross may differ by a factor of two."""
    return 0.35 * z


def link_stiffness(z: Array) -> Array:
    """Of a spacer, over that of the cable itself there: a steel clamp is nearly rigid."""
    return np.exp(5.5 + 1.5 * z)


class PriorCells(NamedTuple):
    centres: Array  # [cell, unknown]
    sd: Array  # of each unknown within a cell
    log_weight: Array


def cell_counts(unknowns: tuple[Unknown, ...], fineness: int) -> tuple[int, ...]:
    counts = [unknown.cells[fineness] for unknown in unknowns]
    while math.prod(counts) > MOST_CELLS:
        counts[counts.index(max(counts))] -= 1
    return tuple(counts)


def cells_of(counts: tuple[int, ...]) -> PriorCells:
    sd = np.array([min(OVERLAP * 2 * REACH / count, 0.8) if count > 1 else 1.0 for count in counts])
    spread = np.sqrt(np.maximum(1 - sd**2, 1e-9))  # of the centres, so that the whole has a deviation of 1
    axes = [((np.arange(n) + 0.5) / n * 2 - 1) * min(REACH, 3.4 * s) for n, s in zip(counts, spread, strict=True)]
    centres = np.array(list(itertools.product(*axes))).reshape(math.prod(counts), len(counts))
    log_weight = -0.5 * np.sum((centres / spread) ** 2, axis=1)
    return PriorCells(centres, sd, log_weight - np.logaddexp.reduce(log_weight))
