"""From what a sensor reads of a mode to the amplitude at that mode's antinode.

What is not known of the ends and fittings is carried as draws, and the spread of the draws is the uncertainty.
"""

import math
from dataclasses import replace
from typing import NamedTuple

import numpy as np
from scipy.special import ndtri
from scipy.stats import qmc

from ....config import Setup
from ....config.schema.channel import Channel
from ....stream.messages.estimate import Notice
from ...method import Array, Complex
from ...model.antinode import HIDDEN_NODE_SD, SHAPE_SD, is_telling
from ...model.model import TYPICAL_EI_PER_MASS_SQUARED, CableModel

DRAWS = 64
_POINTS_A_LOOP = 40  # at which a shape is worked out
_LEAST_XI = 1.0

NO_POSITION = Notice("no-position", "The sensor's position is not known, so there is no amplitude. Give `position`.")
NEAR_A_NODE = Notice(
    "near-node",
    "The sensor is too near a node of this mode, or an end, to tell the amplitude. Move it towards an antinode.",
)


def normal_draws(columns: int, count: int = DRAWS) -> Array:
    """Return standard normal values that cover their range evenly, and are the same each time."""
    return ndtri(qmc.Sobol(columns, scramble=False).random(count) + 0.5 / count)


class ModeShape:
    """One mode of the cable without its damper, of which the frequency is known."""

    def __init__(self, setup: Setup, order: int, frequency: float, ei: float | None = None) -> None:
        self.order = order
        stated = CableModel.of(setup)
        model = replace(stated, damper_position=None)
        self._places = np.linspace(0, model.length, _POINTS_A_LOOP * order + 1)
        self._model = model = replace(model, positions=tuple(self._places))
        draws = normal_draws(len(model.unknowns) + 3)
        self._roughness = np.exp(SHAPE_SD * draws[:, 1])
        self._wavenumber = wavenumber = math.pi * order / (model.cables * model.length)
        guess = (model.ei_guess or TYPICAL_EI_PER_MASS_SQUARED * model.mass**2) * np.exp(draws[:, 2])
        eis = np.full(DRAWS, known) if (known := model.known_ei or ei) else guess
        tensions = model.mass * (2 * math.pi * frequency / wavenumber) ** 2 - eis * wavenumber**2
        xis = np.maximum(model.length * np.sqrt(np.maximum(tensions, 0) / eis), _LEAST_XI)
        self.bending_length = float(np.median(model.length / xis))
        unstated = HIDDEN_NODE_SD * model.length * bool(stated.undescribed_ends)
        self._node_error = draws[:, :1] * (self.bending_length / 2 if stated.damper_position else unstated)
        shapes = model.modes(xis, eis, draws[:, 3:], order).shapes[:, order - 1]
        self._shapes = shapes / np.abs(shapes).max(axis=1, keepdims=True)

    def shares(self, position: float, node: Complex | None = None, damper: float = 0.0) -> Array:
        """Return the swing at a position over that at the antinode, for each draw and each column of `node`.

        A damper moves the node at its end into the span, by the real part of `node`. The imaginary part is the wave
        that travels towards the damper, which keeps every other node from being still.
        """
        length = self._model.length
        node = np.zeros((DRAWS, 1), complex) if node is None else node
        beyond = max(position, damper)
        shift = node.real + self._node_error
        standing = self._bare((beyond - shift) * length / (length - shift))
        travelling = self._wavenumber * node.imag * (1 - beyond / length) * np.sqrt(1 - standing**2)
        own, at_damper = np.abs(self._bare(np.tile([position, beyond], (DRAWS, 1)))).T + 1e-9
        return np.hypot(standing, travelling) * (self._roughness * own / at_damper)[:, None] + 1e-9

    def along(self) -> tuple[Array, Array]:
        """Return places along the cable, and the mean shape at each, which is about 1 at the antinode."""
        return self._places, np.mean(self._shapes * np.sign(self._shapes @ self._shapes[0])[:, None], axis=0)

    def is_between_antinodes(self, position: float) -> bool:
        return min(position, self._model.length - position) * self._wavenumber > math.pi / 2

    def _bare(self, places: Array) -> Array:
        return np.array([np.interp(row, self._places, shape) for row, shape in zip(places, self._shapes, strict=True)])


class Amplitude(NamedTuple):
    """In metres at the antinode."""

    value: Array
    sd: Array


def antinode_amplitude(swing: Array | float, channel: Channel, shape: ModeShape, shares: Array) -> Amplitude | Notice:
    """Return the amplitude for each `swing`, in metres at the channel's sensor, or else why it cannot be told.

    `shares` is what `shape.shares` gives at that sensor.
    """
    if channel.position is None:
        return NO_POSITION
    logs = np.log(shares)
    sd = np.hypot(logs.std(axis=0), channel.sensitivity_tolerance)
    if not is_telling(np.median(shares), np.median(sd), shape.is_between_antinodes(channel.position)):
        return NEAR_A_NODE
    value = swing / np.exp(logs.mean(axis=0))
    return Amplitude(value, value * sd)
