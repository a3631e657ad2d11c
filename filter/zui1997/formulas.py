"""The paper's approximate frequency formulas, and the exact clamped modes that they stand for."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cache
from typing import Literal

import numpy as np

from ..method import Array

XI = np.geomspace(0.2, 3000, 300)  # ξ = L·√(T/EI), from a beam to a string
BEAM_ROOTS = {1: 4.730, 2: 7.853}


@dataclass(frozen=True)
class Formula:
    """Frequency over that of a string (η) or of a beam without tension (φ), for ξ from `low` to `high`."""

    mode: int
    form: Literal["string", "beam"]
    low: float
    high: float
    ratio: Callable[[Array], Array]

    def frequency(self, xi: Array) -> Array:
        """Return ω·L²·√(m/EI)."""
        return self.ratio(xi) * (self.mode * np.pi * xi if self.form == "string" else BEAM_ROOTS[self.mode] ** 2)


def _near_string(xi: Array, shift: float) -> Array:
    """Return ξ/(ξ − shift). Far below its range it goes on as 1/ξ, clear of the pole."""
    return np.maximum(xi, 6) ** 2 / (np.maximum(xi, 6) - shift) / xi


FORMULAS = (
    Formula(1, "beam", 0, 6, lambda xi: np.sqrt(1 + xi**2 / 42)),  # equation 12
    Formula(1, "string", 6, 17, lambda xi: 1.075 * np.sqrt(1 + (6.8 / xi) ** 2)),  # 11
    Formula(1, "string", 17, np.inf, lambda xi: _near_string(xi, 2.2)),  # 10
    Formula(2, "beam", 0, 17, lambda xi: np.sqrt(1 + xi**2 / 85)),  # 14
    Formula(2, "string", 17, 60, lambda xi: 0.985 * _near_string(xi, 3.1)),  # 13
    Formula(2, "string", 60, np.inf, lambda xi: _near_string(xi, 2.2)),  # 13 ends at 60; past it, 10 suits either mode
)


def formula_for(mode: int, form: str, xi: float) -> Formula:
    """Return the formula of that form whose range holds ξ, or is nearest to it."""
    allowed = [formula for formula in FORMULAS if formula.mode == mode and form in ("auto", formula.form)]
    return next((formula for formula in allowed if xi <= formula.high), allowed[-1])


@cache
def approximate_frequency(mode: int, form: str) -> Array:
    """Return ω·L²·√(m/EI) at each of `XI`, by the paper's formulas."""
    return np.array([formula_for(mode, form, xi).frequency(xi) for xi in XI])


@cache
def _wavenumbers(mode: int) -> tuple[Array, Array]:
    """Return aL and bL at each of `XI`: a² = b² + ξ², b = nπ + 2·atan((b/a)·coth(a/2)), with tanh for even n."""
    b = np.full_like(XI, (mode + 0.25) * np.pi)
    for _ in range(40):
        a = np.hypot(b, XI)
        b = mode * np.pi + 2 * np.arctan(b / a * np.tanh(a / 2) ** (-1 if mode % 2 else 1))
    return np.hypot(b, XI), b


def exact_frequency(mode: int) -> Array:
    """Return ω·L²·√(m/EI) at each of `XI`."""
    a, b = _wavenumbers(mode)
    return a * b


def _unscaled_shape(mode: int, places: Array) -> Array:
    a, b = (column[:, None] for column in _wavenumbers(mode))
    wave, sign = (np.cos, 1) if mode % 2 else (np.sin, -1)
    ends = (np.exp(a * (places - 1)) + sign * np.exp(-a * places)) / (1 + sign * np.exp(-a))
    return wave(b * (places - 0.5)) - wave(b / 2) * ends


@cache
def _modal_mass(mode: int) -> Array:
    """Return equation 3, over m·L/2."""
    nodes, weights = np.polynomial.legendre.leggauss(64)
    return _unscaled_shape(mode, (nodes + 1) / 4) ** 2 @ weights


def mode_shape(mode: int, places: Array) -> Array:
    """Return φ at `places` (x/L), one row for each of `XI`, scaled so that the modal mass is m·L/2."""
    return _unscaled_shape(mode, places) / np.sqrt(_modal_mass(mode))[:, None]
