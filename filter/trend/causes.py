"""What moves a sound cable's tension, as columns of a regression, each scaled by how large it is likely to be."""

from dataclasses import dataclass

import numpy as np
from scipy.ndimage import median_filter
from scipy.signal import lfilter

from .noise import harmonics
from .series import DAY, HOUR, WEEK, YEAR, Array, Temperatures

LAGS = (0.0, 1.5 * HOUR, 4 * HOUR, 12 * HOUR, 2 * DAY)  # time constants, from bare strand to a concrete deck
# Shares of the tension. Steel that cannot expand at all changes by 0.4% of a working stress a kelvin. The rest is a
# judgement, which `taut benchmark steps` checks.
PER_KELVIN = np.array([2e-3, 2e-3, 2e-3, 1e-3, 2e-4])  # by way of each lag
PER_KELVIN_SQUARED = 1e-5
PER_HARMONIC = 7e-4
PER_DAILY_HARMONIC = 5e-3  # over its number; the sun's mean swing
# The seasons do more than the thermometer shows: at least this much, and this many times what days of weather do.
LEAST_SEASON = 1.5e-3
SEASON_OVER_WEATHER = 2.5
# A new cable settles and relaxes, quickly at first. Time constants, and how much may go with each. The last
# is a steady loss, of 3% a year.
SETTLING_TIMES = np.array([5, 25, 120, 3650]) * DAY
SETTLING = np.array([3e-3, 1e-2, 2e-2, 0.3])
WEEKLY_HARMONICS = np.array([*range(1, 22), 28, 35, 42])  # they need no time zone, and no list of working days
# Kelvins by which the weather strays from a straight line across a hole: in the end, and in how long.
STRAY = 6.0
STRAY_TIME = 12 * HOUR
SPIKE = 15.0  # kelvins from the readings around it, beyond which a reading is a fault of the thermometer
STUCK = 2 * DAY  # no air keeps exactly one temperature for so long

_PHASES = 2 * np.pi * np.outer(np.arange(0, WEEK, 600) / WEEK, WEEKLY_HARMONICS)
_SIZES = np.where(WEEKLY_HARMONICS % 7, PER_HARMONIC, PER_DAILY_HARMONIC * 7 / WEEKLY_HARMONICS)
_WEEK = np.hstack([_SIZES * np.cos(_PHASES), _SIZES * np.sin(_PHASES)])  # a row for each ten minutes


def without_faults(given: Temperatures) -> Temperatures:
    if len(given.time) < 2:
        return given
    runs = np.cumsum(np.diff(given.celsius, prepend=np.inf) != 0) - 1
    starts = np.flatnonzero(np.diff(runs, prepend=-1))
    lasted = np.maximum.reduceat(given.time, starts) - given.time[starts]
    sound = (lasted[runs] < STUCK) & (abs(given.celsius - median_filter(given.celsius, 5, mode="mirror")) < SPIKE)
    return Temperatures(given.time[sound], given.celsius[sound])


def unseen_kelvins(time: Array, temperatures: Temperatures) -> Array:
    """Return how far the temperature at each time may be from what its readings suggest."""
    known = np.r_[-np.inf, temperatures.time, np.inf]
    after = np.searchsorted(known, time)
    distance = np.minimum(known[after] - time, time - known[after - 1])
    return STRAY * -np.expm1(-np.maximum(distance - HOUR, 0) / STRAY_TIME)


@dataclass(frozen=True, eq=False)
class Causes:
    """The columns: the temperature through each lag and its square, if it is known; the week; the season; settling."""

    columns: Array
    has_temperature: bool

    @classmethod
    def at(cls, time: Array, temperatures: Temperatures) -> "Causes":
        settling = SETTLING * np.expm1((time[0] - time[:, None]) / SETTLING_TIMES)
        parts = [_WEEK[(time % WEEK / WEEK * len(_WEEK)).astype(int)], harmonics(time, YEAR, 1), settling]
        if has_temperature := len(temperatures.time) > 1:
            lagged = _lagged(time, temperatures)
            square = lagged[:, 2] ** 2
            parts = [lagged * PER_KELVIN, PER_KELVIN_SQUARED * (square - square.mean()), *parts]
        return cls(np.column_stack(parts), has_temperature)

    @property
    def outside(self) -> int:
        """The number of columns that come from outside. The rest, the settling, is part of the cable's own level."""
        return self.columns.shape[1] - len(SETTLING)

    def scaled(self, weather_sd: float) -> Array:
        """Return the columns with the season as large as is likely, given the weather that nothing explains."""
        scales = np.ones(self.columns.shape[1])
        scales[self.outside - 2 : self.outside] = np.hypot(LEAST_SEASON, SEASON_OVER_WEATHER * weather_sd)
        return self.columns * scales

    def per_kelvin(self, coefficients: Array, covariance: Array) -> tuple[float, float]:
        """Return the response to one kelvin once every lag has passed, and its standard uncertainty."""
        own = slice(len(LAGS))
        return float(PER_KELVIN @ coefficients[own]), float(np.sqrt(PER_KELVIN @ covariance[own, own] @ PER_KELVIN))

    def lag(self, coefficients: Array) -> float:
        """Return the lag of the response to a daily cycle."""
        parts = PER_KELVIN * coefficients[: len(LAGS)]
        daily = np.sum(parts / (1 + 2j * np.pi * np.array(LAGS) / DAY)) * np.sign(parts.sum())
        return float(-np.angle(daily) / (2 * np.pi) * DAY)

    def weekly_swing(self, coefficients: Array) -> float:
        week = slice(self.outside - 2 - _WEEK.shape[1], self.outside - 2)
        return float(np.ptp(self.columns[:, week] @ coefficients[week]))


def _lagged(time: Array, temperatures: Temperatures) -> Array:
    """Return lagged temperatures about their mean. Time is stepped evenly, and what is long past is left out."""
    step = HOUR / 2
    memory = 5 * LAGS[-1]
    grid = np.arange(time[0] - memory, time[-1] + 2 * step, step)
    air = np.interp(grid, temperatures.time, temperatures.celsius)
    columns = [np.interp(time, temperatures.time, temperatures.celsius)]
    for lag in LAGS[1:]:
        kept = (2 * lag - step) / (2 * lag + step)
        followed = lfilter([(1 - kept) / 2] * 2, [1, -kept], air - air[0]) + air[0]
        columns.append(np.interp(time, grid, followed))
    return np.column_stack(columns) - columns[0].mean()
