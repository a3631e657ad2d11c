"""Finite elements of a beam: cubic Hermite shapes enriched with Legendre bubbles."""

from collections.abc import Iterable, Sequence
from functools import cache
from itertools import pairwise

import numpy as np
from numpy.polynomial import Legendre, Polynomial, legendre
from numpy.typing import ArrayLike

from ..source import Array

DEGREE = 15
_OWN = DEGREE - 1  # unknowns that each element adds
# What one element of this degree resolves to about 1e-7 in frequency: radians of a wave, and decay lengths.
_RADIANS = 13.0
_DECAY_LENGTHS = 12.0
_SLIVER = 0.02  # of the shortest scale, judged: such an element would ruin the conditioning and resolve nothing


@cache
def _shapes() -> Array:
    """Return Legendre coefficients on [-1, 1], a column a shape: left value and slope, bubbles, right ones."""
    cubics = [[2, -3, 0, 1], [1, -1, -1, 1], [2, 3, 0, -1], [-1, -1, 1, 1]]
    hermite = [legendre.poly2leg((Polynomial(cubic) / 4).coef) for cubic in cubics]
    bubbles = [Legendre.basis(n).integ(2, lbnd=-1).coef for n in range(2, DEGREE - 1)]
    columns = [np.pad(c, (0, DEGREE + 1 - len(c))) for c in (*hermite[:2], *bubbles, *hermite[2:])]
    return np.array(columns, dtype=float).T


@cache
def _integrals() -> tuple[Array, list[Array]]:
    """Return ∫N, and ∫N·Nᵀ of the shapes and of their first two derivatives."""
    points, weights = legendre.leggauss(DEGREE + 1)
    values = [legendre.legval(points, legendre.legder(_shapes(), order)) for order in range(3)]
    return values[0] @ weights, [(v * weights) @ v.T for v in values]


def graded_nodes(length: float, kinks: Iterable[float], wavenumber: float, decay_length: float) -> Array:
    """Return nodes for waves up to `wavenumber`, with a short element where bending dies away from an end or a kink."""
    fixed = [0.0]
    for kink in sorted(kinks):
        if min(kink - fixed[-1], length - kink) > _SLIVER * min(decay_length, 1 / wavenumber):
            fixed.append(kink)
    nodes = [0.0]
    layer = _DECAY_LENGTHS * decay_length
    for left, right in pairwise([*fixed, length]):
        edges = [left, right]
        if right - left > layer:
            inset = min(layer, (right - left) / 3)
            edges = [left, left + inset, right - inset, right]
        for a, b in pairwise(edges):
            nodes.extend(np.linspace(a, b, int((b - a) * wavenumber / _RADIANS) + 2)[1:])
    return np.array(nodes)


class Mesh:
    """The matrices of a beam with unit mass per length, tension and rigidity, and no supports."""

    def __init__(self, nodes: Array) -> None:
        self._nodes = nodes
        self.size = _OWN * (len(nodes) - 1) + 2
        self.mass, self.tension, self.bending = (np.zeros((self.size, self.size)) for _ in range(3))
        self.uniform_load = np.zeros(self.size)
        area, products = _integrals()
        for element in range(len(nodes) - 1):
            span, half, scale = self._element(element)
            self.uniform_load[span] += half * scale * area
            for order, matrix in enumerate((self.mass, self.tension, self.bending)):
                matrix[span, span] += half ** (1 - 2 * order) * np.outer(scale, scale) * products[order]

    def uneven_mass(self, densities: Sequence[float]) -> Array:
        """Return the mass matrix when equal parts of the length have these masses per length."""
        steps = np.linspace(0, self._nodes[-1], len(densities) + 1)
        points, weights = legendre.leggauss(DEGREE + 1)
        matrix = np.zeros((self.size, self.size))
        # A step in mass breaks only the fourth derivative, so it needs exact integrals but no node.
        for left, right in pairwise(np.union1d(steps, self._nodes)):
            element, part = (int(np.searchsorted(edges, left, "right")) - 1 for edges in (self._nodes, steps))
            span, half, scale = self._element(element)
            places = left + (right - left) * (points + 1) / 2
            values = scale * (legendre.legvander((places - self._nodes[element]) / half - 1, DEGREE) @ _shapes())
            matrix[span, span] += densities[part] * (right - left) / 2 * (values.T * weights) @ values
        return matrix

    def _element(self, element: int) -> tuple[slice, float, Array]:
        """Return its unknowns, half its length, and the factors that make slopes true slopes."""
        half = (self._nodes[element + 1] - self._nodes[element]) / 2
        scale = np.ones(DEGREE + 1)
        scale[[1, -1]] = half
        return slice(_OWN * element, _OWN * element + DEGREE + 1), half, scale

    def at(self, positions: ArrayLike) -> Array:
        """Return one row for each position, which turns the unknowns into the displacement there."""
        places = np.atleast_1d(np.asarray(positions, dtype=float))
        rows = np.zeros((len(places), self.size))
        for row, place in zip(rows, places, strict=True):
            element = int(np.clip(np.searchsorted(self._nodes, place) - 1, 0, len(self._nodes) - 2))
            span, half, scale = self._element(element)
            row[span] = scale * legendre.legval((place - self._nodes[element]) / half - 1, _shapes())
        return rows
