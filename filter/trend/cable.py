"""One cable's trend: its response to the weather and the week, and which of its changes last."""

import math
from dataclasses import dataclass, field, replace

import numpy as np

from .causes import PER_KELVIN, STRAY, Causes, unseen_kelvins
from .level import CableLevel, as_shares, end_weights, measure_level
from .noise import SLOW_SWING, SWING, USUAL, USUAL_UNCORRECTED, Noise, deviation_of
from .regression import Regression
from .search import FEWEST, LEAST_ODDS, ChangePoints, Search, log_odds
from .series import DAY, HOUR, WEEK, Array, Correction, Excursion, Mask, Step, Temperatures, TensionSeries, Trend

SMALLEST = 0.0015  # of a step worth telling: one wire of a large stay
PASSING = WEEK  # a change that is undone within this time did not last
# How long a loss of 1% must have lasted. It goes with the inverse square of the size, as a holiday's missing traffic
# takes a few tenths of a percent for days. A gain must last longer, since ice, snow and queues all add tension.
LASTING = 12 * HOUR
LASTING_GAIN = 4.0
SHORTEST_LASTING = 2 * HOUR
RECOVERY = 2 * DAY  # within which a gain after a loss is part of it
# Log odds from a cable's own readings; judgements. A true loss of four deviations falls short once in eighty times. A
# gain needs far more, since another cable's loss looks like one, and so does ice.
LOSS_BORNE_OUT = -1.0
GAIN_BORNE_OUT = 10.0
CLEAR_RESPONSE = 4.0  # deviations of the response to temperature, below which its lag means nothing

Span = tuple[float, float]  # the period whose change is wanted


@dataclass(frozen=True, eq=False)
class Fitted:
    """A trend, and what other cables need to know of it."""

    trend: Trend
    changes: ChangePoints | None = None
    further: Array = field(default_factory=lambda: np.empty((0, 2)))  # the size and deviation of a step at each reading
    weights: Array | None = None  # that give the period's change

    def change_at(self, time: float) -> tuple[float, float] | None:
        """Return the size and deviation of a step at a known time, whether or not one was found there."""
        for step in (*self.trend.steps, *self.trend.recent):
            if step.earliest - DAY <= time <= step.latest + DAY:
                return step.size, step.size_sd
        place = int(np.searchsorted(self.trend.series.time, time))
        if not FEWEST <= place <= len(self.further) - FEWEST:
            return None
        return float(self.further[place, 0]), float(self.further[place, 1])

    def bears_out(self, time: float, size: float) -> bool:
        """Return whether these readings allow a change that a comparison with other cables has shown."""
        own, sd = self.change_at(time) or (0.0, math.inf)
        return size * (own - size / 2) / sd**2 >= (GAIN_BORNE_OUT if size > 0 else LOSS_BORNE_OUT)


def fit_cable(series: TensionSeries, temperatures: Temperatures, correction: Correction, span: Span) -> Fitted:
    """Fit one cable. `temperatures` are measured, or stand for what other cables have in common, or are empty."""
    time = series.time
    if len(time) < 2 * FEWEST:
        return Fitted(Trend(series, "none", series.tension))
    median = float(np.median(series.tension))
    values = np.log(series.tension / median)
    causes = Causes.at(time, temperatures)
    unseen = unseen_kelvins(time, temperatures) * causes.has_temperature
    search = Search(time, values, causes, _noise_of(series, values, causes, unseen))
    changes, fit = search.run(), search.regression
    steps, recent, excursions, is_step = _sort_out(time, changes)

    is_passing = np.zeros(len(time), bool)
    for spell in excursions:
        is_passing |= (time >= spell.start) & (time < spell.end)
    weights = end_weights(time, ~is_passing & (time >= span[0]) & (time < span[1]))
    own = np.arange(len(fit.coefficients)) >= causes.outside
    level = measure_level(time, fit, own, own & ~np.r_[np.zeros(causes.columns.shape[1], bool), is_step], weights)
    level = level._replace(values=np.interp(time, time[~is_passing], level.values[~is_passing]))
    explained = fit.columns @ (fit.coefficients * ~own) + fit.states()[:, [SWING, SLOW_SWING]].sum(axis=1)
    corrected = np.where(unseen < STRAY / 3, values - explained, np.nan)

    step_sd = changes.inflation / np.sqrt(fit.information)
    found = _figures(level)
    if correction == "temperature":
        share, sd = causes.per_kelvin(fit.coefficients, fit.covariance)
        found |= {"per_kelvin": share * median, "per_kelvin_sd": sd * median * changes.inflation}
        if abs(share) > CLEAR_RESPONSE * sd:
            found["lag"] = causes.lag(fit.coefficients)
    if time[-1] - time[0] >= 2 * WEEK:
        found["smallest_step"] = search.smallest_step(SMALLEST, changes.inflation)
        found["scatter"] = deviation_of(values - explained - level.values)
        if correction == "temperature":
            found["weekly_swing"] = causes.weekly_swing(fit.coefficients)
    trend = Trend(series, correction, median * np.exp(corrected), True, median * np.exp(level.values))
    trend = replace(trend, steps=steps, recent=recent, excursions=excursions, **found)
    return Fitted(trend, changes, np.column_stack([fit.score / fit.information, step_sd]), weights)


def with_own_level(fitted: Fitted, alone: Fitted) -> Fitted:
    """Take the slow change from the cable alone, as the others that showed its steps may be losing tension too.

    A step that the cable `alone` does not bear out was one of theirs, and is left out.
    """
    trend, changes, weights = fitted.trend, fitted.changes, fitted.weights
    if trend.level is None or changes is None:
        return fitted
    series, time = trend.series, trend.series.time
    stairs = np.arange(len(time))[:, None] >= np.array(changes.places, dtype=int)
    median = float(np.median(series.tension))
    values = np.log(series.tension / median) - stairs @ changes.sizes
    causes = Causes.at(time, Temperatures())
    search = Search(time, values, causes, _noise_of(series, values, causes, np.zeros(len(time))))
    search.learn()
    own = np.arange(causes.columns.shape[1]) >= causes.outside
    smooth = measure_level(time, search.regression, own, own, weights)

    def plus(chosen: Mask) -> tuple[float, float] | None:
        if weights is None or smooth.change is None:
            return None
        shares = weights @ stairs * chosen
        variance = smooth.change[1] ** 2 + shares @ changes.covariance @ shares
        return smooth.change[0] + float(shares @ changes.sizes), math.sqrt(variance)

    steps, recent, excursions, is_step = _sort_out(time, changes, alone)
    values = smooth.values + stairs @ changes.sizes
    for spell in excursions:
        first, last = np.searchsorted(time, (spell.start, spell.end))
        values[first:last] = values[first - 1]
    level = median * np.exp(values)
    figures = _figures(CableLevel(values, plus(np.ones(len(is_step), bool)), plus(~is_step), smooth.drift))
    corrected = trend.corrected * level / trend.level
    trend = replace(trend, corrected=corrected, level=level, steps=steps, recent=recent, **figures)
    return replace(fitted, trend=trend)


def _figures(level: CableLevel) -> dict[str, float]:
    return (
        as_shares("change", level.change)
        | as_shares("slow_change", level.slow_change)
        | as_shares("drift", level.drift)
    )


def _noise_of(series: TensionSeries, values: Array, causes: Causes, unseen: Array) -> Noise:
    """Return the usual noise. `unseen` is how far the temperature may have been from its readings."""
    time, relative = series.time, _relative_variances(series)
    usual = USUAL if causes.has_temperature else USUAL_UNCORRECTED
    response = 0.0
    if unseen.any():  # how much a hole matters depends on the response
        noise = Noise(time, relative, unseen * PER_KELVIN[0], usual)
        rough = Regression.of(values, causes.scaled(noise.weather_sd), noise.covariance())
        response = math.hypot(*causes.per_kelvin(rough.coefficients, rough.covariance))
    return Noise(time, relative, unseen * response, usual)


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


def _sort_out(
    time: Array, changes: ChangePoints, alone: Fitted | None = None
) -> tuple[tuple[Step, ...], tuple[Step, ...], tuple[Excursion, ...], Mask]:
    """Sort changes into steps that last, steps that are too new to tell, and excursions. Mark those of the steps."""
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
    starts, ends = time.tolist(), [*time[1:].tolist(), float(time[-1])]
    excursions = [Excursion(starts[at.start], ends[at.stop - 1], math.expm1(size)) for at, size in changes.bursts]
    first = 0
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
    steps, recent, is_step = [], [], np.zeros(len(when), bool)
    for members in groups:
        size, sd = total(members)
        main = max(members, key=lambda member: sizes[member] * size)
        earliest, latest = changes.spans[main]
        times = float(time[earliest - 1]), float(time[latest])
        step = Step(float(when[main]), math.expm1(size), sd * math.exp(size), *times)
        if alone and not alone.bears_out(step.time, size):
            continue
        # What goes before a step must have lasted too, or the record began in an excursion.
        if abs(size) >= max(SMALLEST, 3 * sd) and when[main] - time[0] >= lasting(-size):
            (steps if time[-1] - when[main] >= lasting(size) else recent).append(step)
            is_step[members] = True
    return tuple(steps), tuple(recent), tuple(sorted(excursions, key=lambda spell: spell.start)), is_step


def _apart(first: float, second: float) -> float:
    """Return the time within which two changes are one step.

    A passing load, or a burst, may hide a loss between them.
    """
    return lasting(first) if first * second > 0 else PASSING if first > 0 else max(lasting(first), RECOVERY)
