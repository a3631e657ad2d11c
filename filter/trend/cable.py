"""One cable's trend: its response to the weather and the week, and which of its changes last."""

import math
from dataclasses import dataclass

import numpy as np
from scipy.ndimage import median_filter

from .causes import PER_KELVIN, STRAY, Causes, unseen_kelvins
from .noise import USUAL, USUAL_UNCORRECTED, Noise, Regression, deviation_of
from .search import FEWEST, LEAST_ODDS, ChangePoints, Search, log_odds
from .series import DAY, HOUR, WEEK, YEAR, Array, Correction, Excursion, Step, Temperatures, TensionSeries, Trend

SMALLEST = 0.0015  # of a step worth telling: one wire of a large stay
PASSING = WEEK  # a change that is undone within this time did not last
# How long a loss of 1% must have lasted. It goes with the inverse square of the size, as a holiday's missing traffic
# takes a few tenths of a percent for days. A gain must last longer, since ice, snow and queues all add tension.
LASTING = 12 * HOUR
LASTING_GAIN = 4.0
SHORTEST_LASTING = 2 * HOUR
DETECTED_AT = 7.0  # deviations of a step that is found six times in seven, as `taut benchmark steps` measures
CLEAR_RESPONSE = 4.0  # deviations of the response to temperature, below which its lag means nothing


@dataclass(frozen=True, eq=False)
class Fitted:
    """A trend, and what other cables need to know of it."""

    trend: Trend
    changes: ChangePoints | None = None

    def change_at(self, time: float) -> tuple[float, float] | None:
        """Return the size and deviation of a step at a known time, whether or not one was found there."""
        for step in (*self.trend.steps, *self.trend.recent):
            if step.earliest - DAY <= time <= step.latest + DAY:
                return step.size, step.size_sd
        place = int(np.searchsorted(self.trend.series.time, time))
        if self.changes is None or not FEWEST <= place <= len(self.trend.series.time) - FEWEST:
            return None
        score, information = self.changes.regression.score[place], self.changes.regression.information[place]
        return float(score / information), self.changes.inflation / math.sqrt(information)


def fit_cable(series: TensionSeries, temperatures: Temperatures, correction: Correction) -> Fitted:
    """Fit one cable. `temperatures` are measured, or stand for what other cables have in common, or are empty."""
    time = series.time
    if len(time) < 2 * FEWEST:
        return Fitted(Trend(series, "none", series.tension))
    level = float(np.median(series.tension))
    values = np.log(series.tension / level)
    causes = Causes.at(time, temperatures)
    unseen = unseen_kelvins(time, temperatures) * causes.has_temperature
    usual = USUAL if causes.has_temperature else USUAL_UNCORRECTED
    relative = _relative_variances(series)
    response = 0.0
    if unseen.any():  # how much a hole matters depends on the response
        rough = Regression.of(values, causes.columns, Noise(time, relative, unseen * PER_KELVIN[0], usual))
        response = math.hypot(*causes.per_kelvin(rough.coefficients, rough.covariance))
    changes = Search(time, values, causes, Noise(time, relative, unseen * response, usual)).run()
    fit = changes.regression
    corrected = np.where(unseen < STRAY / 3, values - causes.explained(fit.coefficients), np.nan)
    found: dict[str, float] = {}
    if correction == "temperature":
        share, sd = causes.per_kelvin(fit.coefficients, fit.covariance)
        found |= {"per_kelvin": share * level, "per_kelvin_sd": sd * level * changes.inflation}
        if abs(share) > CLEAR_RESPONSE * sd:
            found["lag"] = causes.lag(fit.coefficients)
    if time[-1] - time[0] >= 2 * WEEK:
        found["smallest_step"] = max(DETECTED_AT * changes.inflation / math.sqrt(np.median(fit.information)), SMALLEST)
        found["scatter"] = deviation_of(fit.residual - median_filter(fit.residual, 169))
        if correction == "temperature":
            found["weekly_swing"] = causes.weekly_swing(fit.coefficients)
    if time[-1] - time[0] >= 0.9 * YEAR and correction == "temperature":
        found["drift"], found["drift_sd"] = causes.drift(fit.coefficients, fit.covariance)
    steps, recent, excursions = _sort_out(time, changes)
    trend = Trend(
        series, correction, level * np.exp(corrected), True, steps=steps, recent=recent, excursions=excursions, **found
    )
    return Fitted(trend, changes)


def _relative_variances(series: TensionSeries) -> Array:
    """Return the readings' relative variances. A stated one may hold lasting errors, so only differences count."""
    shares = series.sd / series.tension
    stated = shares > 0
    if not stated.any():
        return np.ones(len(shares))
    return (1 + np.where(stated, shares / np.median(shares[stated]), 1.0) ** 2) / 2


def lasting(size: float) -> float:
    """Return how long a change of this size must stay to count."""
    needed = LASTING * (LASTING_GAIN if size > 0 else 1.0) * (0.01 / max(abs(size), 1e-6)) ** 2
    return min(max(needed, SHORTEST_LASTING), PASSING)


def _sort_out(time: Array, changes: ChangePoints) -> tuple[tuple[Step, ...], tuple[Step, ...], tuple[Excursion, ...]]:
    """Sort changes into steps that last, steps that are too new to tell, and excursions."""
    when, sizes = time[changes.places], changes.sizes

    def total(members: list[int]) -> tuple[float, float]:
        return float(sizes[members].sum()), math.sqrt(max(changes.covariance[np.ix_(members, members)].sum(), 0))

    def is_undone(members: list[int]) -> bool:
        """Return whether a step has been undone. What is left over must have the odds of any other step."""
        size, sd = total(members)
        farthest = abs(np.cumsum(sizes[members])).max()
        odds = log_odds(size, sd, when[members[-1]] - when[members[0]] + DAY)
        return abs(size) < farthest / 2 and bool(abs(size) < SMALLEST or odds < math.log(LEAST_ODDS))

    groups: list[list[int]] = []  # changes with no lasting level between them
    excursions, first = [], 0
    while first < len(when):
        soon = range(first + 1, int(np.searchsorted(when, when[first] + PASSING, "right")))
        last = next((last for last in soon if is_undone(list(range(first, last + 1)))), None)
        if last is not None:
            farthest = max(np.cumsum(sizes[first:last]), key=abs)
            excursions.append(Excursion(float(when[first]), float(when[last]), math.expm1(farthest)))
        elif groups and when[first] - when[groups[-1][-1]] < _apart(total(groups[-1])[0], sizes[first]):
            groups[-1].append(first)
        else:
            groups.append([first])
        first = (first if last is None else last) + 1
    steps, recent = [], []
    for members in groups:
        size, sd = total(members)
        main = max(members, key=lambda member: sizes[member] * size)
        earliest, latest = changes.spans[main]
        times = float(time[earliest - 1]), float(time[latest])
        step = Step(float(when[main]), math.expm1(size), sd * math.exp(size), *times)
        # What goes before a step must have lasted too, or the record began in an excursion.
        if abs(size) >= max(SMALLEST, 3 * sd) and when[main] - time[0] >= lasting(-size):
            (steps if time[-1] - when[main] >= lasting(size) else recent).append(step)
    return tuple(steps), tuple(recent), tuple(excursions)


def _apart(first: float, second: float) -> float:
    """Return the time within which two changes are one step.

    A passing load, or a burst, may hide a loss between them.
    """
    return lasting(first) if first * second > 0 else PASSING if first > 0 else max(lasting(first), LASTING)
