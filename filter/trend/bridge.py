"""The trends of all cables: corrected by temperature or by each other, and with the load that passed between them."""

import math
from collections.abc import Sequence
from dataclasses import replace

import numpy as np
from scipy.ndimage import median_filter

from ...config.text import in_order
from .bursts import find_bursts
from .cable import Fitted, Span, fit_cable, with_own_level
from .causes import STRAY, unseen_kelvins, without_faults
from .search import FEWEST
from .series import DAY, HOUR, Array, Gain, Step, Temperatures, TensionSeries, Trend

KELVIN = 1e-3  # the share of tension that stands for a kelvin, where the other cables serve as the thermometer
MOST_ROUNDS = 6
SAME_EVENT = 3 * DAY
NEIGHBOURS = 2  # on each side, in the order of their names
GAINED = 3.0  # deviations: of all that the neighbours gained together. Each must show two thirds of that.


def find_trends(
    cables: Sequence[TensionSeries],
    station: Temperatures | None = None,
    name: str | None = None,
    span: Span = (-math.inf, math.inf),
) -> list[Trend]:
    """Return each cable's trend, by its own thermometer, or else the station's, or else those of other cables.

    With a `name`, only that cable's trend is returned. Its `change` is that within `span`.
    """
    found: dict[str, Trend] = {}
    for source in {cable.source for cable in cables if name in (None, cable.name)}:  # no weather is common to two
        alike = [cable for cable in cables if cable.source == source]
        found |= {trend.series.name: trend for trend in _trends(alike, station, name, span)}
    return [found[cable.name] for cable in cables if cable.name in found]


def _trends(cables: Sequence[TensionSeries], station: Temperatures | None, name: str | None, span: Span) -> list[Trend]:
    pooled = Temperatures.hourly(
        np.concatenate([np.empty(0), *(cable.temperatures.time for cable in cables)]),
        np.concatenate([np.empty(0), *(cable.temperatures.celsius for cable in cables)]),
    )
    shared = [without_faults(each) for each in (station or Temperatures(), pooled)]
    thermometers = [_best_thermometer(cable, [without_faults(cable.temperatures), *shared]) for cable in cables]
    neighbours = _neighbours(cables)
    told = [at for at, cable in enumerate(cables) if name in (None, cable.name)]
    needed = {other for at in told for other in (at, *neighbours[at])}
    if not all(thermometers[at] for at in needed):
        needed = set(range(len(cables)))
    fits = {at: fit_cable(cables[at], own, "temperature", span) for at in needed if (own := thermometers[at])}
    if len(fits) < len(needed):
        alone = {at: fit_cable(cables[at], Temperatures(), "none", span) for at in needed - fits.keys()}
        fits = _by_each_other(cables, fits, alone, span)
        fits |= {at: with_own_level(fits[at], alone[at]) for at in told if fits[at].trend.correction == "common"}
    return [_with_gains(fits[at].trend, [fits[other] for other in neighbours[at]]) for at in told]


def _best_thermometer(cable: TensionSeries, choices: Sequence[Temperatures]) -> Temperatures | None:
    """Return the first that misses little more than any other does, unless all miss most of the time."""
    if not len(cable.time):
        return None
    covered = [np.mean(unseen_kelvins(cable.time, each) < STRAY / 2) * (len(each.time) > 1) for each in choices]
    fitting = (each for each, share in zip(choices, covered, strict=True) if share >= max(0.5, 0.9 * max(covered)))
    return next(fitting, None)


def _by_each_other(
    cables: Sequence[TensionSeries], measured: dict[int, Fitted], alone: dict[int, Fitted], span: Span
) -> dict[int, Fitted]:
    """Correct the cables by each other. A step in one shows, reversed and weaker, in all that are compared with it.

    So each round takes only the strongest step of each event out of what they have in common, and looks again.
    It begins with the steps that the cables show `alone`, and takes none that they do not bear out.
    """
    common = _Common(cables)
    fits = dict(measured)
    taken = {at: _changes(fit) for at, fit in measured.items()}
    taken |= {at: [(step.time, math.log1p(step.size)) for step in fit.trend.steps] for at, fit in alone.items()}
    wanting = sorted(alone)
    for _ in range(MOST_ROUNDS):
        common.leave_out(taken)
        for at in wanting:
            others = _best_thermometer(cables[at], [common.of_others(at)])
            fits[at] = fit_cable(cables[at], others, "common", span) if others else alone[at]
        found = {at: [change for change in _changes(fits[at]) if alone[at].bears_out(*change)] for at in wanting}
        strength = {
            (at, time): abs(size) for at in wanting for time, size in found[at] if not _is_among(time, taken[at])
        }
        if not strength:
            break
        for at in wanting:
            taken[at] = [
                (time, size)
                for time, size in found[at]
                if (at, time) not in strength
                or all(
                    strength[at, time] >= own / (1 if common.is_small else 2)
                    for (other, when), own in strength.items()
                    if other != at and abs(when - time) < SAME_EVENT
                )
            ]
    return fits


def _changes(fit: Fitted) -> list[tuple[float, float]]:
    if fit.changes is None:
        return []
    return list(zip(fit.trend.series.time[fit.changes.places].tolist(), fit.changes.sizes.tolist(), strict=True))


def _is_among(time: float, changes: Sequence[tuple[float, float]]) -> bool:
    return any(abs(time - other) < SAME_EVENT for other, _ in changes)


class _Common:
    """The one cause that best explains all cables, hour by hour: y = level + loading · cause."""

    def __init__(self, cables: Sequence[TensionSeries]) -> None:
        self._hours = np.unique(np.concatenate([cable.time // HOUR for cable in cables]))
        self._time = (self._hours + 0.5) * HOUR
        self._values = np.full((len(cables), len(self._hours)), np.nan, np.float32)
        for row, cable in zip(self._values, cables, strict=True):
            if len(cable.time) >= 2 * FEWEST:
                row[np.searchsorted(self._hours, cable.time // HOUR)] = _without_wrong_readings(cable)
        self.is_small = len(cables) < 6  # so that the image of a step may be half its size or more

    def leave_out(self, changes: dict[int, list[tuple[float, float]]]) -> None:
        values = self._values.copy()
        for at, own in changes.items():
            for time, size in own:
                values[at, self._hours >= time // HOUR] -= size
        known = np.isfinite(values)
        values = np.nan_to_num(values)
        counts = np.maximum(known.sum(axis=1), 1)
        centred = (values - (values.sum(axis=1, dtype=float) / counts)[:, None]) * known
        cause = centred[np.argmax(counts)]
        for _ in range(8):  # alternating least squares; it settles in three or four
            mean = known @ cause / counts
            loading = (centred @ cause) / np.maximum(known @ cause**2 - counts * mean**2, 1e-18)
            loading /= max(math.sqrt(np.mean(loading**2)), 1e-18)
            self._parts = (centred + (loading * mean)[:, None]) * loading[:, None] * known
            self._weights = known * loading[:, None] ** 2
            self._sums = self._parts.sum(axis=0), self._weights.sum(axis=0)
            cause = self._sums[0] / np.maximum(self._sums[1], 1e-18)

    def of_others(self, at: int) -> Temperatures:
        total, weight = self._sums[0] - self._parts[at], self._sums[1] - self._weights[at]
        known = weight > 0.05  # of a usual cable's; a cable that hardly responds is a poor thermometer
        return Temperatures(self._time[known], total[known] / weight[known] / KELVIN)


def _without_wrong_readings(cable: TensionSeries) -> Array:
    values = np.log(cable.tension)
    apart = abs(values - median_filter(values, 2 * FEWEST - 1, mode="mirror"))
    step = max(float(np.median(abs(np.diff(values)))), 1e-4)
    kept = np.where(apart <= 4 * step, values - np.median(values), np.nan)
    for burst, _ in find_bursts(cable.time, values, step):
        kept[burst] = np.nan
    return kept


def _neighbours(cables: Sequence[TensionSeries]) -> dict[int, list[int]]:
    rows: dict[str | None, list[int]] = {}
    for at in sorted(range(len(cables)), key=lambda at: in_order(cables[at].name)):
        rows.setdefault(cables[at].group, []).append(at)
    return {
        at: row[max(place - NEIGHBOURS, 0) : place] + row[place + 1 : place + 1 + NEIGHBOURS]
        for row in rows.values()
        for place, at in enumerate(row)
    }


def _with_gains(trend: Trend, neighbours: Sequence[Fitted]) -> Trend:
    return replace(trend, steps=tuple(replace(step, gains=_gains(step, neighbours)) for step in trend.steps))


def _gains(loss: Step, neighbours: Sequence[Fitted]) -> tuple[Gain, ...]:
    if loss.size > 0:
        return ()
    changes = [Gain(fit.trend.series.name, *change) for fit in neighbours if (change := fit.change_at(loss.time))]
    gains = [gain for gain in changes if gain.size > 2 / 3 * GAINED * gain.size_sd]
    strengths = [gain.size / gain.size_sd for gain in changes]
    is_clear = gains and max(max(strengths), sum(strengths) / math.sqrt(len(strengths))) > GAINED
    return tuple(gains) if is_clear else ()
