"""What an identification gives: a cable, or the reason why not."""

import math
from dataclasses import dataclass, field
from typing import Literal

import numpy as np

from ...method import Array, Indices
from .. import parameters as tuned
from .numbering.score import Numbering
from .posterior.comparison import LOG_XI
from .posterior.fit import Fit
from .resonances.observed import Observed
from .segmentation import change_between

Load = Literal["wind", "blows", "force"]  # the last is measured, and the others are not


@dataclass
class Identification:
    """`began`, `start`, `stop` and `faded_at` are rows of the samples that were given."""

    load: Load
    seen: Observed
    fit: Fit
    energy: Array  # of each resonance without a force, to weigh its damping against that of other stretches
    crowded: bool  # more resonances follow above those that were measured
    seconds: float
    peaks: Array  # Hz
    orders: Indices  # of the peaks; 0 if not the cable's
    log_odds: float  # of its numbering against all else
    began: int  # the first blow, where only the end of its ringing was measured
    start: int
    stop: int
    faded_at: int
    held_still: bool = True  # under a force: one set of poles explains the response to the end

    def change_since(self, earlier: "Identification") -> tuple[float, float]:
        """Return by how much ln T lies above that of an earlier identification, and the deviation of that."""
        change, sd = change_between(earlier.seen, self.seen, math.exp(self.fit.point[LOG_XI]))
        return -change, sd


@dataclass
class Inconclusive:
    """`code` is a warning's. The other arrays have a row for each numbering that has a chance, the likeliest first."""

    code: str
    peaks: Array = field(default_factory=lambda: np.empty(0))  # Hz
    tensions: Array = field(default_factory=lambda: np.empty(0))
    chances: Array = field(default_factory=lambda: np.empty(0))
    lowest_modes: Array = field(default_factory=lambda: np.empty(0))  # Hz
    orders: Indices = field(default_factory=lambda: np.empty((0, 0), np.int64))

    @classmethod
    def of(cls, peaks: Array, numbering: Numbering, code: str | None = None) -> "Inconclusive":
        """With no `code`, the numbering's own odds give it."""
        pairs = zip(numbering.readings, numbering.probabilities, strict=True)
        kept = [(reading, chance) for reading, chance in pairs if chance > tuned.FAINTEST_RIVAL]
        of_cable = sum(numbering.probabilities)
        if code is None and of_cable > tuned.LIKELY and len(kept) > 1 and kept[0][1] <= tuned.CERTAIN * of_cable:
            code = "ambiguous"  # it would stay so, were the cable certain
        code = code or ("early" if of_cable > 0.5 else "no-modes")
        columns = np.array([(one.tension, chance, one.hertz[0]) for one, chance in kept]).reshape(-1, 3).T
        orders = np.array([one.orders for one, _ in kept], np.int64).reshape(len(kept), len(peaks))
        return cls(code, peaks, columns[0].copy(), columns[1].copy(), columns[2].copy(), orders)

    @classmethod
    def of_unconfirmed(cls, found: Identification) -> "Inconclusive":
        """Return an identification as the one rival of a search that goes on."""
        chance = 1 / (1 + np.exp([-found.log_odds]))
        lowest = np.array([found.seen.spacing])
        return cls("early", found.peaks, np.array([found.fit.tension]), chance, lowest, found.orders[None])
