"""Damping of each mode. In wind it takes many decay times to know, so stretches are pooled."""

import math
from dataclasses import dataclass, field

import numpy as np

from ....config.units import Z95
from ...method import Array, Mask
from ...model.model import HIGHEST_ORDER
from .. import parameters as tuned
from ..identify.outcome import Identification
from ..identify.resonances.observed import Observed


def _reported(seen: Observed, damping: Array, sd: Array, known: Mask) -> tuple[Array, Array]:
    """Return ζ and its deviation, NaN where not known. A ζ far from its neighbours' may be another resonance's."""
    own = np.flatnonzero(seen.clear & (seen.orders > 0))
    nearest = np.argsort(np.abs(seen.frequency[:, None] - seen.frequency[own]), axis=1)[:, : tuned.NEIGHBOURS]
    usual = np.median(damping[own][nearest], axis=1)
    known = known & (damping > 0) & (usual > 0)  # the harmonics of a driven mode have none, and can be fitted with less
    oddness = np.maximum(np.abs(np.log(np.abs(damping / usual) + 1e-9)) - tuned.OWN_DAMPING_SPREAD, 0)
    sd = np.hypot(sd, np.minimum(oddness, tuned.ODD_DAMPING) * np.abs(damping - usual))
    return np.where(known, damping, np.nan), np.where(known, sd, np.nan)


@dataclass
class DampingPool:
    """Sums over stretches, weighted by energy, for each order and plane: weight, weight·ζ and weight²·variance."""

    sums: Array = field(default_factory=lambda: np.zeros((3, 2 * HIGHEST_ORDER + 4)))

    def add(self, found: Identification, new_share: float) -> tuple[Array, Array]:
        """Take in a stretch of which `new_share` has not been counted, and return each resonance's ζ and deviation.

        Both are NaN while ζ is not known.
        """
        seen, damping, sd = found.seen, found.fit.damping, found.fit.damping_sd
        # A line that lies off the cable's series may be a harmonic, an alias or a mode of the deck.
        allowed = 3 * np.hypot(math.hypot(found.fit.scatter, tuned.USUAL_SCATTER), seen.log_frequency_sd)
        own = np.abs(found.fit.residual) < allowed
        if not own.any():
            return np.full(len(own), np.nan), np.full(len(own), np.nan)
        if seen.absolute:
            known = own & (sd < tuned.KNOWN_WITH_FORCE * damping)
            return np.where(known, damping, np.nan), np.where(known, sd, np.nan)
        if found.load == "blows":
            # The deviation grows as ζ^1.5, so a low reading looks too sharp. Take it at the interval's upper end.
            widened = sd * (1 + Z95 * np.minimum(sd / damping, 1.0)) ** 1.5
            return _reported(seen, damping, widened, own & (sd < tuned.KNOWN_DAMPING * damping))
        kept = math.exp(-new_share * found.seconds / tuned.DAMPING_MEMORY)
        self.sums *= np.array([[kept], [kept], [kept * kept]])
        slot = 2 * seen.orders + seen.in_plane
        weight = found.energy * own
        self.sums[:, slot] += new_share * np.array([weight, weight * damping, (weight * sd) ** 2])
        weight = self.sums[0, slot] + 1e-300
        damping, variance = self.sums[1, slot] / weight + 1e-12, self.sums[2, slot] / weight / weight
        # Judged at the cable's typical ζ, as judging each by its own would let only high readings through.
        known = own & (variance / damping < tuned.KNOWN_DAMPING**2 * np.median(damping[own]))
        return _reported(seen, damping, np.sqrt(variance), known)
