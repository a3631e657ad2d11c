"""Cables of cubic beam elements, with what the simulator lacks: stiff parts, a tension for each span, and ties."""

from dataclasses import dataclass, field
from itertools import pairwise
from typing import NamedTuple

import numpy as np
from numpy.polynomial.legendre import leggauss
from scipy import linalg

ELEMENTS = 110


class Part(NamedTuple):
    """Factors on a stretch of the cable."""

    start: float
    stop: float
    mass: float = 1.0
    ei: float = 1.0
    tension: float = 1.0


@dataclass
class Rod:
    length: float
    mass: float
    tension: float
    ei: float
    turning: tuple[float, float] = (1e15, 1e15)  # N·m/rad
    parts: list[Part] = field(default_factory=list)
    springs: list[tuple[float, float, float]] = field(default_factory=list)  # position, stiffness and loss factor
    weights: list[tuple[float, float]] = field(default_factory=list)

    def uneven(self, random, sd=0.015):
        """Let each tenth differ in mass, and keep the total."""
        shares = 1 + sd * random.standard_normal(10)
        edges = pairwise(np.linspace(0, self.length, 11))
        self.parts += [Part(*pair, mass=share) for pair, share in zip(edges, shares / shares.mean(), strict=True)]
        return self

    def nodes(self, ties):
        """Finer towards the ends, and with one at every fitting."""
        even = np.linspace(0, 1, ELEMENTS + 1)
        nodes = self.length * (even - 0.9 * np.sin(2 * np.pi * even) / (2 * np.pi))
        edges = [x for part in self.parts if (part.ei, part.tension) != (1, 1) for x in part[:2]]
        for x in (*edges, *ties, *(one[0] for one in (*self.springs, *self.weights))):
            if 0 < x < self.length:
                nodes[1 + np.argmin(np.abs(nodes[1:-1] - x))] = x
        return nodes


def _shapes(share, size):
    """Hermite's four cubics and their first two derivatives: [derivative, shape, …]."""
    s, h = np.broadcast_arrays(share, size)
    return np.array([
        [1 - 3 * s**2 + 2 * s**3, h * s * (1 - s) ** 2, s**2 * (3 - 2 * s), h * s**2 * (s - 1)],
        [6 * s * (s - 1) / h, (1 - s) * (1 - 3 * s), 6 * s * (1 - s) / h, s * (3 * s - 2)],
        [(12 * s - 6) / h**2, (6 * s - 4) / h, (6 - 12 * s) / h**2, (6 * s - 2) / h],
    ])  # fmt: skip


def _row(nodes, x):
    """Return what turns the unknowns into the displacement at x."""
    element = min(np.searchsorted(nodes, x, "right"), len(nodes) - 1) - 1
    size = nodes[element + 1] - nodes[element]
    row = np.zeros(2 * len(nodes))
    row[2 * element : 2 * element + 4] = _shapes((x - nodes[element]) / size, size)[0]
    return row


def _matrices(rod, nodes):
    """Return the mass, the stiffness, and the stiffness times its loss factor."""
    points, weights = leggauss(4)
    sizes, middles = np.diff(nodes), (nodes[1:] + nodes[:-1]) / 2
    factors = np.tile([rod.mass, rod.tension, rod.ei], (len(sizes), 1))
    for part in rod.parts:
        factors[(part.start <= middles) & (middles < part.stop)] *= part.mass, part.tension, part.ei
    shapes = _shapes((points + 1) / 2, sizes[:, None])
    blocks = np.einsum("dieg,djeg,g,ed->deij", shapes, shapes, weights / 2, factors * sizes[:, None])
    mass, stiffness, loss = np.zeros((3, 2 * len(nodes), 2 * len(nodes)))
    for element in range(len(sizes)):
        own = slice(2 * element, 2 * element + 4)
        mass[own, own] += blocks[0, element]
        stiffness[own, own] += blocks[1, element] + blocks[2, element]
    stiffness[[1, -1], [1, -1]] += rod.turning
    stiffness[[0, -2], [0, -2]] *= 1e7
    for x, spring, loss_factor in rod.springs:
        stiffness += spring * np.outer(_row(nodes, x), _row(nodes, x))
        loss += loss_factor * spring * np.outer(_row(nodes, x), _row(nodes, x))
    for x, weight in rod.weights:
        mass += weight * np.outer(_row(nodes, x), _row(nodes, x))
    return mass, stiffness, loss


class ElementModes:
    """The lowest modes of a rod, which a rigid clamp may tie to another at a position on each."""

    def __init__(self, rod, count=24, other=None, clamp=()):
        rods = [rod, other] if other else [rod]
        meshes = [one.nodes(clamp[place : place + 1]) for place, one in enumerate(rods)]
        mass, stiffness, loss = (linalg.block_diag(*each) for each in zip(*map(_matrices, rods, meshes), strict=True))
        if other:
            gap = np.concatenate([_row(meshes[0], clamp[0]), -_row(meshes[1], clamp[1])])
            stiffness += 1e4 * rod.tension / rod.length * np.outer(gap, gap)
        softness, vectors = linalg.eigh(mass, stiffness, subset_by_index=[len(mass) - count, len(mass) - 1])
        omega = softness[::-1] ** -0.5
        self.hertz, self._shapes, self._nodes = omega / (2 * np.pi), vectors[:, ::-1] * omega, meshes[0]
        self.added_damping = np.sum(self._shapes * (loss @ self._shapes), axis=0) / (2 * omega**2)

    def at(self, x):
        """Return each mode's shape on the first rod."""
        return _row(self._nodes, x) @ self._shapes[: 2 * len(self._nodes)]
