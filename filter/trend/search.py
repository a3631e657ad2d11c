"""Where one cable's level changes. Every likely place is tried, and those that the data do not bear out are dropped."""

from dataclasses import dataclass, replace

import numpy as np
from scipy.ndimage import maximum_filter1d, median_filter
from scipy.special import logsumexp

from ...config.units import Z95
from .bursts import find_bursts
from .causes import Causes
from .noise import Noise, Regression
from .series import YEAR, Array

STEPS_A_YEAR = 0.05  # on a sound bridge, before the data are seen
USUAL_STEP = 0.01  # a strand of a stay is 1 or 2%
ANY_STEP = 0.5  # the prior of a step that is being measured, which must not shrink it
LEAST_ODDS = 10.0  # for a step; a judgement, and `taut benchmark steps` counts the false ones that it lets through
WORTH_TRYING = 3.5  # deviations
APART = 200  # readings between places that are tried at once, and within which one may move
MOST_PASSES = 12
OUTLIER = 3.5  # deviations, beyond which a reading counts for less and less
SHORT = 1000  # readings, below which the regression takes a share of the noise that matters
FEWEST = 3  # readings on either side of a change


def log_odds(size: Array | float, sd: Array | float, seconds: Array | float) -> Array:
    """Return the log odds that a change over so long a time is a step. Sizes are Cauchy, so some are far larger."""
    width = USUAL_STEP + sd
    prior = STEPS_A_YEAR * seconds / YEAR * np.sqrt(2 / np.pi) * sd * width / (width**2 + size**2)
    return np.log(prior) + (size / sd) ** 2 / 2


@dataclass(frozen=True, eq=False)
class ChangePoints:
    """Of the logarithm of the tension, from the readings at `places` on."""

    places: list[int]
    sizes: Array
    covariance: Array
    spans: list[tuple[int, int]]  # the places between which each lies with 95% probability
    regression: Regression
    inflation: float  # by which the record's own scatter exceeds what the noise model expects


class Search:
    def __init__(self, time: Array, values: Array, causes: Causes, noise: Noise) -> None:
        self._time, self._values, self._causes, self._noise = time, values, causes, noise
        self._elapsed = np.maximum(np.diff(time, prepend=time[0]), 1.0)
        self._allowed = (np.arange(len(time)) >= FEWEST) & (np.arange(len(time)) <= len(time) - FEWEST)
        self._places: list[int] = []
        self._first = causes.columns.shape[1]  # the column of the first step
        # A running median follows a step, so the first fit is spared the outliers and keeps the steps.
        apart = values - median_filter(values, 2 * FEWEST - 1, mode="mirror")
        self._distrust(apart / max(1.05 * float(np.median(abs(np.diff(values)))), noise.sizes[0]))
        self._fit()

    def run(self) -> ChangePoints:
        self._add_bursts()
        self._refit()
        for _ in range(MOST_PASSES):
            if not self._add():
                break
            self._move()
            self._refit()
        while self._drop():
            self._move()
            self._refit()
        self._move()
        own = slice(self._first, None)
        inflation = self._inflation()
        judged = [self._judge(at, inflation) for at in range(len(self._places))]
        return ChangePoints(
            self._places,
            ANY_STEP * self._regression.coefficients[own],
            (ANY_STEP * inflation) ** 2 * self._regression.covariance[own, own],
            [span for _, span in judged],
            replace(self._regression, overlap=np.empty(0)),  # which is most of its memory
            inflation,
        )

    def _fit(self) -> None:
        self._places = sorted(set(self._places))
        steps = ANY_STEP * (np.arange(len(self._time))[:, None] >= np.array(self._places, dtype=int))
        self._columns = np.hstack([self._causes.columns, steps])
        self._regression = Regression.of(self._values, self._columns, self._noise)

    def _refit(self) -> None:
        if len(self._time) < SHORT:
            self._noise.learn(self._values, self._columns)
        else:
            self._noise.learn(self._regression.residual, self._columns[:, :0])
        self._fit()
        self._distrust(self._regression.standardised_residuals)
        self._fit()  # or a change would be judged by other weights than those that its neighbours are left with

    def _distrust(self, standardised_residuals: Array) -> None:
        self._noise.distrust = np.clip(abs(standardised_residuals) / OUTLIER, 1, 1e3) ** 4

    def _add_bursts(self) -> None:
        """Add both ends of each burst before the noise is learnt, as one alone would pass for a step."""
        smooth = median_filter(self._regression.residual, 2 * FEWEST - 1, mode="mirror")
        bursts = find_bursts(smooth, self._noise.sizes[0])[: 1 + len(smooth) // APART]  # any more are the noise
        self._places = [end for burst in bursts for end in (burst.start, burst.stop) if self._allowed[end]]
        if self._places:
            self._fit()

    def _add(self) -> bool:
        """Add only the strongest change, as a large step casts a shadow of smaller ones."""
        strength = abs(self._regression.score) / np.sqrt(self._regression.information) * self._allowed
        strength[self._places] = 0
        is_peak = strength == maximum_filter1d(strength, 2 * APART + 1)
        found = np.flatnonzero(is_peak & (strength > max(WORTH_TRYING, strength.max() / 2)))
        if len(found):
            self._places += found.tolist()
            self._fit()
        return bool(len(found))

    def _move(self) -> None:
        """Move each change to its likeliest place between its neighbours."""
        moved = []
        for at in range(len(self._places)):
            start, evidence = self._evidence(at, 1.0)
            moved.append(start + int(np.argmax(evidence)))
        if moved != self._places:
            self._places = moved
            self._fit()

    def _drop(self) -> bool:
        """Drop the weakest of each neighbourhood, if it is too weak. The others may stand or fall with it."""
        inflation = self._inflation()
        places = np.array(self._places)
        odds = np.array([self._judge(at, inflation)[0] for at in range(len(places))])
        kept = [
            place
            for place, own in zip(self._places, odds, strict=True)
            if own >= np.log(LEAST_ODDS) or own > odds[abs(places - place) <= 2 * APART].min()
        ]
        if len(kept) == len(places):
            return False
        self._places = kept
        self._fit()
        return True

    def _inflation(self) -> float:
        """Return how much heavier the weather's tails are than the model's, by the steps that would fit elsewhere."""
        strength = abs(self._regression.score) / np.sqrt(self._regression.information)
        return max(float(np.quantile(strength, 0.95)) / Z95, 1.0)

    def _evidence(self, at: int, inflation: float) -> tuple[int, Array]:
        """Return the first place that a change could have, and from there on the log odds that it is at each."""
        place = self._places[at]
        edges = [FEWEST - 1, *self._places, len(self._time) - FEWEST + 1]
        near = slice(max(edges[at] + 1, place - APART), min(edges[at + 2], place + APART))
        score, information = (each[near] / inflation**2 for each in self._regression.without(self._first + at))
        return near.start, log_odds(score / information, information**-0.5, self._elapsed[near])

    def _judge(self, at: int, inflation: float) -> tuple[float, tuple[int, int]]:
        start, evidence = self._evidence(at, inflation)
        total = float(np.asarray(logsumexp(evidence)))
        first, last = np.searchsorted(np.cumsum(np.exp(evidence - total)), (0.025, 0.975))
        place = self._places[at]
        return total, (min(start + int(first), place), max(start + int(last), place))
