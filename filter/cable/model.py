"""The cable of a setup as the estimator sees it: its physics, and what is believed before any data."""

import math
from dataclasses import dataclass, replace

import numpy as np

from ...config import Setup
from ...config.units import GRAVITY
from ..identify.observed import Mask
from ..method import Array
from .beam import Orders, beam_modes

HIGHEST_ORDER = 64
XI_RANGE = (0.3, 5000.0)
VISCOSITY_RANGE = (0.02, 60.0)  # c/√(Tm)
SAGGING_ORDERS = np.arange(1, 16, 2)
STEEL_EA_PER_MASS = 195e9 / 7850
TYPICAL_EI_PER_MASS_SQUARED = 80.0  # a third of a solid steel bar's
TYPICAL_WAVE_SPEED = 200.0
WORKING_WAVE_SPEED = 350.0  # steel at half its breaking stress


@dataclass(frozen=True)
class Supports:
    """What holds the cable: the fixity of its ends (0 to 1), and the damper's c/√(Tm)."""

    fixity: float
    imbalance: float = 0.0  # the near end's fixity less the far end's
    viscosity: float = 0.0


def _heavy_tailed(value: Array, centre: float, width: float) -> Array:
    """Log density of ln(value): Student's t, so that a poor guess yields to the data."""
    return -2.5 * np.log1p((np.log(value / centre) / width) ** 2 / 4) - math.log(2.67 * width)


@dataclass(frozen=True)
class CableModel:
    length: float
    mass: float
    ends: str  # as in the setup, or "calibrated": elastic, but taken up by the effective length
    calibrated: bool
    damper_position: float | None
    axial_stiffness: float | None
    incline: float
    known_ei: float | None
    ei_guess: float | None
    tension_guess: float | None
    positions: tuple[float | None, ...]  # of every channel

    @classmethod
    def of(cls, setup: Setup) -> "CableModel":
        cable = setup.cable
        assert cable is not None
        return cls(
            cable.effective_length or cable.length,
            cable.mass_per_length,
            ("calibrated" if cable.effective_length else "elastic") if cable.has_unknown_ends else cable.ends,
            cable.effective_length is not None,
            cable.damper_position,
            cable.axial_stiffness,
            math.radians(cable.incline_deg),
            cable.ei,
            cable.ei_guess,
            cable.tension_guess,
            tuple(channel.position for channel in setup.channels),
        )

    @property
    def supports(self) -> Supports:
        """The supports to assume until the data says more."""
        return Supports({"clamped": 1.0, "pinned": 0.0, "elastic": 0.5, "calibrated": 0.5}[self.ends])

    @property
    def highest_order(self) -> int:
        """Past a quarter wave between anchorage and damper, the short span's own modes enter the series."""
        if self.damper_position is None:
            return HIGHEST_ORDER
        return max(3, min(HIGHEST_ORDER, int(0.42 * self.length / self.damper_position)))

    def modes(self, xis: Array, orders: Orders, supports: Supports) -> tuple[Array, Array, Array, Array]:
        """`beam_modes` of this cable. A channel with no position has a NaN shape."""
        near, far = (min(max(supports.fixity + side * supports.imbalance, 0.0), 1.0) for side in (0.5, -0.5))
        places = np.array([math.nan if x is None else min(x / self.length, 1.0) for x in self.positions])
        at = (self.damper_position or 0.0) / self.length
        return beam_modes(xis, orders, near, far, at, float(supports.viscosity), places)

    def rigidity(self, scale: Array) -> Array:
        """EI from the frequency scale √(EI/m)/L²."""
        return self.mass * self.length**4 * scale**2

    def sag_factor(self, xis: Array, tension: Array, orders: Orders, supports: Supports) -> Array:
        """By what factor sag raises each in-plane frequency (Irvine's stretching term, on the beam's modes).

        With no axial stiffness given, steel's is taken: callers then use the result only as a bound.
        """
        omega, _, mean, _ = self.modes(xis, SAGGING_ORDERS, replace(supports, viscosity=0.0))
        bending = 1 + (4 if supports.fixity > 0.5 else 1) * np.pi**2 / xis**2
        curvature = self.mass * GRAVITY * math.cos(self.incline) / (tension * bending)
        stiffness = self.axial_stiffness or STEEL_EA_PER_MASS * self.mass
        stretch = (
            stiffness * (curvature * self.length * xis) ** 2 / (tension * (1 + (curvature * self.length) ** 2 / 8))
        )
        matrix = stretch[:, None, None] * mean[:, :, None] * mean[:, None, :]
        matrix += omega[:, :, None] ** 2 * np.eye(len(SAGGING_ORDERS))
        raised = np.sqrt(np.linalg.eigvalsh(matrix)) / omega
        sagging = (orders % 2 == 1) & (orders <= SAGGING_ORDERS[-1])
        return np.where(sagging, raised[:, np.minimum(orders // 2, len(SAGGING_ORDERS) - 1)], 1.0)

    def frequencies(self, tension: float, ei: float, orders: Orders, in_plane: Mask, supports: Supports) -> Array:
        """Undamped frequencies in Hz."""
        xis = np.array([self.length * math.sqrt(tension / ei)])
        hertz = self.modes(xis, orders, supports)[0][0] * math.sqrt(ei / self.mass) / (2 * np.pi * self.length**2)
        if self.axial_stiffness:
            hertz *= np.where(in_plane, self.sag_factor(xis, np.array([tension]), orders, supports)[0], 1.0)
        return hertz

    def log_prior(self, tension: Array, ei: Array, known_ei_width: float) -> Array:
        """Log density over (ln T, ln EI)."""
        if self.tension_guess:
            belief = _heavy_tailed(tension, self.tension_guess, 0.55)
        else:
            belief = _heavy_tailed(tension, self.mass * TYPICAL_WAVE_SPEED**2, 2.0)
            belief -= np.clip(10 * np.log(tension / (self.mass * WORKING_WAVE_SPEED**2)), 0, 4)
        if self.known_ei:
            return belief - 0.5 * (np.log(ei / self.known_ei) / known_ei_width) ** 2 - math.log(2.5 * known_ei_width)
        if self.ei_guess:
            return belief + _heavy_tailed(ei, self.ei_guess, 0.7)
        return belief + _heavy_tailed(ei, TYPICAL_EI_PER_MASS_SQUARED * self.mass**2, 3.0)
