"""What the long view is given, and what it finds. Times are Unix times, and sizes are shares of the tension."""

from dataclasses import dataclass, field, replace
from typing import Literal

import numpy as np
from numpy.typing import NDArray

from ...stream.store.trends import Provenance

Array = NDArray[np.floating]
Mask = NDArray[np.bool_]
Correction = Literal["temperature", "common", "none"]

HOUR = 3600.0
DAY = 86400.0
WEEK = 7 * DAY
YEAR = 365.25 * DAY

COMPARED = 30 * DAY  # at either end of a period, for its change
SHORTEST_PERIOD = 45 * DAY  # below which the two ends are mostly the same days
SLOW_LOSS = 0.02  # worth telling of; a judgement: a strand or two, and several times a year's usual creep
SURE_LOSS = 3.0  # deviations


@dataclass(frozen=True, eq=False)
class Temperatures:
    """In °C, in the order of their times."""

    time: Array = field(default_factory=lambda: np.empty(0))
    celsius: Array = field(default_factory=lambda: np.empty(0))

    @classmethod
    def hourly(cls, time: Array, celsius: Array) -> "Temperatures":
        known = np.isfinite(celsius)
        return cls(*hourly_medians(time[known], celsius[known]))


@dataclass(frozen=True, eq=False)
class TensionSeries:
    """One cable's tensions, at most one an hour and in order. `sd` is NaN where it is not known."""

    name: str
    time: Array
    tension: Array
    sd: Array
    counts: NDArray[np.intp]  # of the values that each was made from
    temperatures: Temperatures = field(default_factory=Temperatures)
    group: str | None = None
    source: Provenance = "measured"

    @classmethod
    def hourly(
        cls, name: str, time: Array, tension: Array, sd: Array, temperatures: Temperatures, group: str | None = None
    ) -> "TensionSeries":
        known = np.isfinite(tension) & (tension > 0)
        hours, tensions, sds = hourly_medians(time[known], tension[known], sd[known])
        counts = np.unique(time[known] // HOUR, return_counts=True)[1]
        return cls(name, hours, tensions, sds, counts, temperatures, group)

    @property
    def points(self) -> int:
        return int(self.counts.sum())


def hourly_medians(time: Array, *columns: Array) -> list[Array]:
    """Return the hourly medians of the times themselves, and of each column."""
    hour = time // HOUR
    _, starts, counts = np.unique(np.sort(hour), return_index=True, return_counts=True)
    ordered = (values[np.lexsort((values, hour))] for values in (time, *columns))
    return [(values[starts + (counts - 1) // 2] + values[starts + counts // 2]) / 2 for values in ordered]


@dataclass(frozen=True)
class Gain:
    """What a neighbour took on when a cable lost tension."""

    name: str
    size: float
    size_sd: float


@dataclass(frozen=True)
class Step:
    """A change of level, first seen at `time`. It happened between `earliest` and `latest`, with 95% probability."""

    time: float
    size: float
    size_sd: float
    earliest: float
    latest: float
    gains: tuple[Gain, ...] = ()


@dataclass(frozen=True)
class Excursion:
    """A change that went back within days, as under ice or a queue of lorries."""

    start: float
    end: float
    size: float


@dataclass(frozen=True, eq=False)
class Trend:
    """What was found of one cable."""

    series: TensionSeries
    correction: Correction
    corrected: Array  # N, at the mean temperature and traffic; NaN where the temperature is not known
    is_fitted: bool = False  # there were readings enough
    level: Array | None = None  # N: the smooth slow change with the steps, about which `corrected` scatters
    change: float | None = None  # of the level, from the period's first 30 days to its last 30
    change_sd: float | None = None
    slow_change: float | None = None  # the same apart from the steps
    slow_change_sd: float | None = None
    steps: tuple[Step, ...] = ()
    recent: tuple[Step, ...] = ()  # too new to tell whether they last
    excursions: tuple[Excursion, ...] = ()
    recalculations: tuple[Step, ...] = ()  # the frequencies stayed, so it is the setup or the fit that changed
    per_kelvin: float | None = None  # N/K
    per_kelvin_sd: float | None = None
    lag: float | None = None  # seconds by which the tension follows the day's temperature
    weekly_swing: float | None = None  # from the lowest hour of the week to the highest
    drift: float | None = None  # in a year, apart from the steps
    drift_sd: float | None = None
    scatter: float | None = None  # of the corrected values about their level
    smallest_step: float | None = None  # that would be found nineteen times in twenty

    def between(self, since: float, until: float) -> "Trend":
        kept = (self.series.time >= since) & (self.series.time < until)
        columns = {key: getattr(self.series, key)[kept] for key in ("time", "tension", "sd", "counts")}
        steps = {
            key: tuple(step for step in getattr(self, key) if since <= step.time < until)
            for key in ("steps", "recent", "recalculations")
        }
        excursions = tuple(each for each in self.excursions if each.end >= since and each.start < until)
        series = replace(self.series, **columns)
        level = None if self.level is None else self.level[kept]
        return replace(self, series=series, corrected=self.corrected[kept], level=level, excursions=excursions, **steps)

    def has_slow_loss(self, least: float = SLOW_LOSS) -> bool:
        """Return whether it has lost at least that share apart from its steps, and has surely lost something."""
        if self.slow_change is None or self.slow_change_sd is None:
            return False
        return -self.slow_change >= max(least, SURE_LOSS * self.slow_change_sd)
