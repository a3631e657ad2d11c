"""What an identification gives: a cable, or the reason why not."""

import math
from dataclasses import dataclass, field

import numpy as np

from ...method import Array, Indices
from .numbering.candidates import LEAST_MARGIN, Numbering
from .posterior.fit import Fit
from .resonances.observed import Observed

CERTAIN = 1 / (1 + 2 * math.exp(-LEAST_MARGIN))
FAINTEST_RIVAL = 0.005  # the probability below which a reading is not shown


@dataclass
class Identification:
    seen: Observed
    fit: Fit
    energy: Array  # of each resonance without a force, to weigh its damping against that of other stretches
    crowded: bool  # more resonances follow above those that were measured
    seconds: float
    held_still: bool = False  # one set of poles explains the response to the force, or the blows, to the end
    peaks: Array = field(default_factory=lambda: np.empty(0))  # Hz
    orders: Indices = field(default_factory=lambda: np.empty(0, np.int64))  # of the peaks; 0 if not the cable's
    was_struck: bool = False  # with no force measured


@dataclass
class Inconclusive:
    """`code` is a warning's. The other arrays have a row for each numbering that has a chance, the likeliest first."""

    code: str
    peaks: Array = field(default_factory=lambda: np.empty(0))  # Hz
    tensions: Array = field(default_factory=lambda: np.empty(0))
    chances: Array = field(default_factory=lambda: np.empty(0))
    lowest_modes: Array = field(default_factory=lambda: np.empty(0))  # Hz
    orders: Indices = field(default_factory=lambda: np.empty((0, 0), np.int64))

    @property
    def suspected(self) -> float:
        """The tension that the peaks gave with the odds of a result, or 0."""
        return float(self.tensions[0]) if len(self.chances) and self.chances[0] > CERTAIN else 0.0

    @classmethod
    def of(cls, peaks: Array, numbering: Numbering | None, code: str | None = None) -> "Inconclusive":
        """With no `code`, the numbering's own odds give it."""
        if numbering is None:
            return cls(code or "no-modes", peaks)
        chances = [math.exp(reading.log_odds - numbering.log_total) for reading in numbering.readings]
        kept = [pair for pair in zip(numbering.readings, chances, strict=True) if pair[1] > FAINTEST_RIVAL]
        if code is None:
            code = (
                "ambiguous" if numbering.is_cable and len(kept) > 1 else "early" if sum(chances) > 0.5 else "no-modes"
            )
        columns = np.array([(one.tension, chance, one.lowest_mode) for one, chance in kept]).reshape(-1, 3).T
        orders = np.array([one.orders for one, _ in kept], np.int64).reshape(len(kept), len(peaks))
        return cls(code, peaks, columns[0].copy(), columns[1].copy(), columns[2].copy(), orders)
