"""Where one cable's level changes. Every likely place is tried, and those that the data do not bear out are dropped."""

from dataclasses import dataclass

import numpy as np
from scipy.ndimage import maximum_filter1d, median_filter
from scipy.optimize import brentq
from scipy.special import logsumexp, ndtr

from ...config.units import Z95
from .bursts import find_bursts
from .causes import Causes
from .noise import WHITE, Noise
from .regression import Regression
from .series import DAY, YEAR, Array

STEPS_A_YEAR = 0.05  # on a sound bridge, before the data are seen
USUAL_STEP = 0.01  # a strand of a stay is 1 or 2%
ANY_STEP = 0.5  # the prior of a step that is being measured, which must not shrink it
LEAST_ODDS = 10.0  # for a step; a judgement, and `taut benchmark steps` counts the false ones that it lets through
WORTH_TRYING = 3.5  # deviations
SAME_PLACE = 6  # readings to either side, which are not tried again
IGNORED = 1e3  # times OUTLIER, from which a reading counts for nothing
APART = 200  # readings between places that are tried at once, and within which one may move
MOST_PASSES = 12
OUTLIER = 3.5  # deviations, beyond which a reading counts for less and less
ITERATIONS = 12  # in one round of learning the noise
SETTLED = 0.1  # the share by which its sizes change in the last round
SUDDEN_A_YEAR = 10.0  # jumps of the weather that are far beyond its usual changes; a judgement
# Deviations at which a step passes each of the two odds every other time. `taut benchmark steps` checks the result.
FOUND_AT = 5.6
STAYS_AT = 4.7
USUALLY = 0.95  # how often the smallest step is found
WATCHED = 2 * DAY  # the longest time between readings in which a step counts towards that
FEWEST = 3  # readings on either side of a change


def log_odds(size: Array | float, sd: Array | float, seconds: Array | float) -> Array:
    """Return the log odds that a change over so long a time is a step. Sizes are Cauchy, so some are far larger."""
    width = USUAL_STEP + sd
    prior = STEPS_A_YEAR * seconds / YEAR * np.sqrt(2 / np.pi) * sd * width / (width**2 + size**2)
    return np.log(prior) + (size / sd) ** 2 / 2


def _strength(fit: Regression) -> Array:
    """Return the size of a further step from each reading on, in deviations."""
    return abs(fit.score) / np.sqrt(fit.information)


@dataclass(frozen=True, eq=False)
class ChangePoints:
    """Of the logarithm of the tension, from the readings at `places` on."""

    places: list[int]
    sizes: Array
    covariance: Array
    spans: list[tuple[int, int]]  # the places between which each lies with 95% probability
    inflation: float  # by which the record's own scatter exceeds what the noise model expects
    bursts: list[tuple[slice, float]]  # readings that were set aside, and how far off they were


class Search:
    def __init__(self, time: Array, values: Array, causes: Causes, noise: Noise) -> None:
        self._time, self._values, self._causes, self._noise = time, values, causes, noise
        self._elapsed = np.maximum(np.diff(time, prepend=time[0]), 1.0)
        # A step is likelier in an outage than between two readings, so less evidence makes it worth trying there.
        self._outage = np.sqrt(np.log(np.maximum(self._elapsed / np.median(self._elapsed), 1.0)))
        self._allowed = (np.arange(len(time)) >= FEWEST) & (np.arange(len(time)) <= len(time) - FEWEST)
        self._places: list[int] = []
        self._bursts: list[tuple[slice, float]] = []
        self._untried = self._allowed.copy()
        self._first = causes.columns.shape[1]  # the column of the first step
        # A running median follows a step, so the first fit is spared the outliers and keeps the steps.
        apart = values - median_filter(values, 2 * FEWEST - 1, mode="mirror")
        self._distrust(apart / max(1.05 * float(np.median(abs(np.diff(values)))), noise.sizes[WHITE]))
        self._fit()

    @property
    def regression(self) -> Regression:
        """The latest fit. Its last columns are the changes."""
        return self._regression

    def learn(self) -> None:
        """Learn the noise, without looking for changes."""
        self._set_bursts_aside()
        self._settle()

    def _settle(self) -> None:
        """Learn the noise and the outliers in turn, as each hides the other, until the noise stays as it is."""
        for _ in range(MOST_PASSES):
            before = self._noise.sizes
            self._refit()
            if np.linalg.norm(self._noise.sizes - before) < SETTLED * np.linalg.norm(before):
                break

    def run(self) -> ChangePoints:
        self.learn()
        for _ in range(MOST_PASSES):
            if not self._add():
                break
            self._move()
            self._settle()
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
            inflation,
            self._bursts,
        )

    def _fit(self) -> None:
        self._places = sorted(set(self._places))
        steps = ANY_STEP * (np.arange(len(self._time))[:, None] >= np.array(self._places, dtype=int))
        columns = np.hstack([self._causes.scaled(self._noise.weather_sd), steps])
        self._regression = Regression.of(self._values, columns, self._noise.covariance())

    def _refit(self) -> None:
        # The residual of the best fit is too small, above all in a short record. That of a likely fit is not.
        fit = self._regression
        error = np.linalg.cholesky(fit.covariance) @ np.random.default_rng(0).standard_normal(len(fit.covariance))
        self._noise.learn(fit.residual + fit.columns @ error, ITERATIONS)
        self._fit()
        self._distrust(self._regression.standardised_residuals(self._noise.distrust))
        self._fit()  # or a change would be judged by other weights than those that its neighbours are left with

    def _distrust(self, standardised_residuals: Array) -> None:
        self._noise.distrust = np.clip(abs(standardised_residuals) / OUTLIER, 1, IGNORED) ** 4
        for burst, _ in self._bursts:
            self._noise.distrust[burst] = IGNORED**4

    def _set_bursts_aside(self) -> None:
        """Ignore runs of wrong readings before the noise is learnt, as either end would pass for a step."""
        smooth = median_filter(self._regression.residual, 2 * FEWEST - 1, mode="mirror")
        self._bursts = find_bursts(self._time, smooth, self._noise.sizes[WHITE])
        if self._bursts:
            self._distrust(OUTLIER * self._noise.distrust**0.25)
            self._fit()

    def _add(self) -> bool:
        """Add only the strongest changes, as a large step casts a shadow of smaller ones. Return whether any was."""
        fit = self._regression
        for _ in range(MOST_PASSES):
            strength = np.hypot(_strength(fit), self._outage) * self._untried
            is_peak = strength == maximum_filter1d(strength, 2 * APART + 1)
            found = np.flatnonzero(is_peak & (strength > max(WORTH_TRYING, strength.max() / 2)))
            if not len(found):
                break
            for place in found:
                self._untried[max(place - SAME_PLACE, 0) : place + SAME_PLACE + 1] = False
            # Most jumps are the weather's. Only those that the days after them bear out are worth a column.
            sudden = Regression.of(self._values, fit.columns, self._noise.covariance(sudden=found))
            if lasting := found[np.hypot(_strength(sudden), self._outage)[found] > WORTH_TRYING].tolist():
                self._places += lasting
                self._fit()
                return True
        return False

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
        if not self._places:
            return False
        inflation = self._inflation()
        places = np.array(self._places)
        odds = np.array([self._judge(at, inflation)[0] for at in range(len(places))])
        odds = np.minimum(odds, self._odds_against_weather(inflation))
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

    def _odds_against_weather(self, inflation: float) -> Array:
        """Return the log odds that each change stays, and is not a jump of the weather that fades."""
        model = self._noise.covariance(sudden=np.array(self._places))
        fit = Regression.of(self._values, self._regression.columns, model)
        sd = inflation * np.sqrt(np.diag(fit.covariance))
        return log_odds(ANY_STEP * fit.coefficients, ANY_STEP * sd, YEAR / SUDDEN_A_YEAR)[self._first :]

    def smallest_step(self, least: float, inflation: float) -> float:
        """Return the size of a step that is USUALLY found, at whatever time it comes, if none under `least` counts."""
        fit, tried = self._regression, np.arange(APART // 2, len(self._time), APART + 1)
        sudden = Regression.of(self._values, fit.columns, self._noise.covariance(sudden=tried))
        added = float(np.median((1 / sudden.information - 1 / fit.information)[tried])) if len(tried) else 0.0
        sd, sd_if_sudden = (inflation * np.sqrt(1 / fit.information[1:] + more) for more in (0.0, max(added, 0.0)))
        seconds = np.minimum(self._elapsed[1:], WATCHED)

        def surplus(size: float) -> float:
            margins = size / sd - FOUND_AT, size / sd_if_sudden - STAYS_AT, (size - least) / sd
            return float(np.average(ndtr(np.min(margins, axis=0)), weights=seconds)) - USUALLY

        return min(float(np.asarray(brentq(surplus, 0.0, least + 2 * FOUND_AT * sd_if_sudden.max(), xtol=1e-6))), 1.0)

    def _inflation(self) -> float:
        """Return how much heavier the weather's tails are than the model's, by the steps that would fit elsewhere."""
        return max(float(np.quantile(_strength(self._regression), 0.95)) / Z95, 1.0)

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
