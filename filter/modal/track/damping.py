"""Damping of each mode. In wind it takes many decay times to know, so stretches are pooled."""

import math
from dataclasses import dataclass, field

import numpy as np

from ...model.model import HIGHEST_ORDER
from ..identify.outcome import Identification
from ...method import Array

MEMORY = 4 * 3600.0  # seconds
KNOWN_IN_WIND, KNOWN_WITH_FORCE = 0.3, 0.05  # the largest relative deviation that is reported


@dataclass
class DampingPool:
    """Sums over stretches, weighted by energy, for each order and plane: weight, weight·ζ, weight²·variance and
    weight²·bias. A ratio of energies over a time t reads high by 1/(ωt).
    """

    sums: Array = field(default_factory=lambda: np.zeros((4, 2 * HIGHEST_ORDER + 4)))

    def add(self, found: Identification, new_share: float) -> tuple[Array, Array]:
        """Take in a stretch of which `new_share` has not been counted, and return each resonance's ζ and deviation.

        Both are NaN while ζ is not known.
        """
        seen, damping, sd = found.seen, found.fit.damping, found.fit.damping_sd
        own = seen.clear & (seen.orders > 0)
        if seen.absolute:
            known = own & (sd < KNOWN_WITH_FORCE * damping)
            return np.where(known, damping, np.nan), np.where(known, sd, np.nan)
        kept = math.exp(-new_share * found.seconds / MEMORY)
        self.sums *= np.array([[kept], [kept], [kept * kept], [kept * kept]])
        slot, weight = 2 * seen.orders + seen.in_plane, found.energy * own
        radians = 2 * np.pi * seen.frequency * found.seconds
        self.sums[:, slot] += new_share * np.array([weight, weight * damping, (weight * sd) ** 2, 0 * radians])
        weight = self.sums[0, slot] + 1e-300
        damping, (variance, bias) = self.sums[1, slot] / weight + 1e-12, self.sums[2:, slot] / weight / weight
        # Judged at the cable's typical ζ, as judging each by its own would let only high readings through.
        known = own & (variance / damping < KNOWN_IN_WIND**2 * np.median(damping[own])) & (damping > 2 * bias)
        return np.where(known, damping - bias, np.nan), np.where(known, np.sqrt(variance), np.nan)
