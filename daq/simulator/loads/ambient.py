"""Loads that nobody measures: wind, vortex shedding, and the motion of a deck or tower."""

import math

import numpy as np

from ....config import UserError
from ....config.schema.acquisition.simulator import Load
from ...source import Array
from ..bank import STOP_BAND
from ..beam import Complex
from ..specimen import Swing, random_stream
from .forces import is_on

_CORNER = 2.0  # a mode's random force falls away above this many times its frequency
_GUST_PERIOD = 60.0
_LEAST_DAMPING = 1e-4  # an undamped mode would need no force at all to reach its level


class Ambient:
    """The random force and the push on each mode that give it the response that its loads ask for."""

    def __init__(
        self, loads: dict[str, Load], labels: list[tuple[str, int]], poles: Complex, step: float, seed: int
    ) -> None:
        self._loads = list(loads.values())
        self._gusts = [Swing(_GUST_PERIOD, random_stream(seed, f"{name} gusts")) for name in loads]
        omega = np.abs(poles)
        decay = np.maximum(-poles.real, _LEAST_DAMPING * omega)
        # The RMS of |z| that each load gives each mode. A shape peaks at √2, and so does a sine.
        self._size = np.zeros((len(loads), len(poles)))
        for size, (name, load) in zip(self._size, loads.items(), strict=True):
            size[:] = load.acceleration * _shares(name, load, labels, seed) / omega**2
        self._locked = np.array([load.kind == "vortex" for load in self._loads], dtype=bool)

        self.memory = np.exp(-_CORNER * omega * step)
        self.gust_input = step / (1j * omega)
        # Var z = |input|²·(the force's spectrum at the mode)/(2·decay·step); a uniform kick has variance 1/12.
        colour = np.abs(1 - self.memory * np.exp(-1j * omega * step))
        self._wind = self._size * ~self._locked[:, None] * np.sqrt(24 * decay * step) * colour * omega / step
        self._push = self._size * self._locked[:, None] * decay * step

    def levels(self, t: Array) -> tuple[Array, Array]:
        """Return the size of the random kicks, and of the push, for each time and mode."""
        strength = self._strength(t)
        return np.sqrt(strength**2 @ self._wind**2), strength @ self._push

    def settled_state(self, random: np.random.Generator) -> Complex:
        """Return the modes as they are when the loads have long been acting."""
        size = self._strength(np.zeros(1)).T * self._size
        draw = (random.standard_normal((size.shape[1], 2)) @ np.array([1, 1j])) / math.sqrt(2)
        return draw * np.linalg.norm(size[~self._locked], axis=0) + draw / np.abs(draw) * size[self._locked].sum(axis=0)

    def _strength(self, t: Array) -> Array:
        strength = np.zeros((len(t), len(self._loads)))
        for column, load, gusts in zip(strength.T, self._loads, self._gusts, strict=True):
            column[:] = is_on(load, t) * (np.exp(load.gusts * gusts(t) - load.gusts**2) if load.gusts else 1)
            for begin, end in load.calm:
                column[(np.maximum(t, 0) >= begin) & (t < end)] = 0
        return strength


def _shares(name: str, load: Load, labels: list[tuple[str, int]], seed: int) -> Array:
    """Return each mode's share of the load's RMS acceleration."""
    if load.kind == "deck":
        return np.array([plane == name for plane, _ in labels], dtype=float)
    if load.kind == "vortex":
        shares = np.array([label == (load.plane or "in", load.mode or 1) for label in labels], dtype=float)
        if not shares.any():
            raise UserError(
                f"simulator: no channel can see the vortex on mode {load.mode or 1}: "
                f"it is in another plane, or above {STOP_BAND:g} of the sample rate"
            )
        return shares
    shares = np.zeros(len(labels))
    for plane in ("in", "out"):
        orders = np.array([order * (where == plane) for where, order in labels], dtype=int)
        moved = (orders > 0) & (orders <= load.modes) & ~np.isin(orders, load.missing)
        scatter = random_stream(seed, f"{name} {plane}").standard_normal(load.modes + 1)[orders[moved]]
        levels = np.exp(load.scatter * scatter) * orders[moved].astype(float) ** -load.slope
        shares[moved] = levels / np.linalg.norm(levels)
    return shares
