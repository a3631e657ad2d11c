"""The tensioned beam solved with exact waves and no elements: the truth that the simulator is held to."""

from itertools import pairwise

import numpy as np
from scipy.optimize import newton


class ExactBeam:
    def __init__(self, length, mass, tension, ei, springs=(np.inf, np.inf), damper=None):
        self.length, self.mass, self.tension, self.ei = length, mass, tension, ei
        self.springs, self.damper = springs, damper

    def _waves(self, s, x, left, right, order):
        root = np.sqrt(self.tension**2 - 4 * self.ei * self.mass * s**2 + 0j)
        a, b = np.sqrt((root + self.tension) / (2 * self.ei)), np.sqrt(-2 * self.mass * s**2 / (root + self.tension))
        rates = np.array([-a, a, 1j * b, -1j * b])
        return rates**order * np.exp(rates * (x - np.array([left, right, left, left])))

    def _system(self, s, force_at):
        """The conditions at the ends and the joints, their right-hand sides, and what reads a displacement."""
        edges = sorted({0.0, force_at, self.length} | ({self.damper[0]} if self.damper else set()))
        spans = list(pairwise(edges))

        def row(span, x, order):
            values = np.zeros(4 * len(spans), dtype=complex)
            values[4 * span : 4 * span + 4] = self._waves(s, x, *spans[span], order)
            return values

        rows, loads = [], []
        for span, x, spring, sign in ((0, 0.0, self.springs[0], -1), (len(spans) - 1, self.length, self.springs[1], 1)):
            slope = row(span, x, 1)
            rows += [row(span, x, 0), slope if np.isinf(spring) else self.ei * row(span, x, 2) + sign * spring * slope]
            loads += [0, 0]
        for span, x in enumerate(edges[1:-1]):
            jumps = [row(span + 1, x, order) - row(span, x, order) for order in range(4)]
            drag = s * self.damper[1] if self.damper and x == self.damper[0] else 0
            rows += [*jumps[:3], self.ei * jumps[3] + drag * row(span, x, 0)]
            loads += [0, 0, 0, float(x == force_at)]
        return np.array(rows), np.array(loads), lambda x: row(int(np.searchsorted(edges, x)) - 1, x, 0)

    def displacement(self, s, force_at, seen_at):
        """The response to a unit force exp(s·t)."""
        rows, loads, reader = self._system(s, force_at)
        scale = np.abs(rows).max(axis=1)
        return reader(seen_at) @ np.linalg.solve(rows / scale[:, None], loads / scale)

    def pole_near(self, guess):
        scale = np.abs(self._system(guess, 0.0)[0]).max(axis=1, keepdims=True)

        def determinant(s):
            return np.linalg.det(self._system(s, 0.0)[0] / scale)

        return newton(determinant, guess * 1.002, x1=guess * 0.999, tol=1e-10 * abs(guess))
