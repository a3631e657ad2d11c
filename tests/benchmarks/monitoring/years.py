"""Simulated years of hourly tensions. They share no code with the detector, and hold much that it does not model:
sun, a bent response to temperature, holidays, ice, creep, bursts of wrong readings, and holes in both records.
A bridge may also relax, and stand in a strong sun with passing clouds and showers that its thermometer does not see."""

from dataclasses import dataclass, replace

import numpy as np
from scipy.signal import lfilter
from taut.filter.trend.series import DAY, HOUR, Array, Temperatures, TensionSeries

START = 1_735_689_600.0  # 1 January 2025


@dataclass(frozen=True, eq=False)
class Bridge:
    """Each row of `shares` is a cable's tension over its usual one, NaN where it was not read."""

    time: Array
    air: Array  # as the thermometer gives it
    tensions: Array
    shares: Array
    noise: Array
    per_kelvin: Array  # shares
    levels: Array  # the shares with no weather, traffic or noise

    def true_change(self, at: int, steps: dict[float, float] | None = None) -> float:
        """Of the level, from the first 30 days to the last 30."""
        level = self.levels[at] * _stepped(self.time, steps)
        return float(level[-720:].mean() / level[:720].mean() - 1)

    def series(self, at: int, steps: dict[float, float] | None = None, until: float = np.inf) -> TensionSeries:
        """With lasting changes, by their times."""
        tension = self.tensions[at] * self.shares[at] * _stepped(self.time, steps)
        kept = self.time <= until
        sd = np.full(kept.sum(), self.noise[at] * self.tensions[at])
        return TensionSeries.hourly(f"S{at + 1}", self.time[kept], tension[kept], sd, Temperatures())

    @property
    def station(self) -> Temperatures:
        return Temperatures.hourly(self.time, self.air)


def _stepped(time: Array, steps: dict[float, float] | None) -> Array:
    return np.prod([np.ones(len(time)), *(1 + size * (time >= at) for at, size in (steps or {}).items())], axis=0)


def _lagging(values: Array, hours: float) -> Array:
    kept = np.exp(-1 / hours)
    return np.asarray(lfilter([1 - kept], [1, -kept], values - values[0])) + values[0]


def _wandering(random: np.random.Generator, count: int, hours: float) -> Array:
    """Of unit deviation."""
    kept = np.exp(-1 / hours)
    return np.asarray(lfilter([np.sqrt(1 - kept**2)], [1, -kept], random.standard_normal(count + 2000)))[2000:]


def _spells(random: np.random.Generator, count: int, a_year: float, hours: float) -> list[slice]:
    starts = random.integers(0, count, random.poisson(a_year * count / 8766))
    return [slice(start, start + 1 + int(random.exponential(hours))) for start in starts]


def _relaxation(random: np.random.Generator, cables: int, days: Array) -> Array:
    """Return the share that each cable keeps. It loses 1 to 8% in a year: early, steadily, late, or in one season."""
    settling, middle = 10 ** random.uniform(0.7, 2.3), random.uniform(60, 300)
    shape = (
        lambda day: np.log1p(day / settling),
        lambda day: -np.expm1(-day / (20 + settling)),
        lambda day: day,
        lambda day: day**3,
        lambda day: np.tanh((day - middle) / 50) + np.tanh(middle / 50),
    )[random.choice(5, p=[0.35, 0.35, 0.1, 0.1, 0.1])]
    return 1 - np.outer(random.uniform(0.01, 0.08, cables), shape(days) / shape(365.0))


def _unseen_sun(random: np.random.Generator, cables: int, hour: Array, season: Array, clear: Array) -> Array:
    """Return what the sun does to each cable: it takes 1 to 4% at noon, and gives some back as the deck warms."""
    count = len(hour)
    is_new_each_day = random.random() < 0.5
    sky = random.beta(1, 1, count // 24 + 2)[np.cumsum(hour < 1)] if is_new_each_day else clear
    broken = 4 * sky * (1 - sky) * random.uniform(0, 0.3)  # clouds pass most on days that are half clear
    sky = np.clip(sky + broken * _wandering(random, count, 1.5), 0, 1)
    for shower in _spells(random, count, 40, 3):
        sky[shower] = 0
    rows = []
    for _ in range(cables):
        height = np.cos(2 * np.pi * (hour - 12) / 24) + 0.3 * season
        facing = 1 + random.uniform(0, 0.6) * np.cos(2 * np.pi * (hour - random.choice([7, 17])) / 24)
        heat = np.maximum(height, 0) * facing * sky * (1 + 0.2 * season) / 1.3
        felt = _lagging(heat, random.uniform(0.2, 2)) - random.uniform(0, 1) * _lagging(heat, random.uniform(4, 10))
        rows.append(-random.uniform(0.01, 0.04) * felt)
    return np.array(rows)


def simulate(seed: int, cables: int = 4, days: float = 365, relaxes: bool = False, is_sunny: bool = False) -> Bridge:
    other = np.random.default_rng([seed, 2])
    random, count = np.random.default_rng(seed), int(24 * days)
    time = START + HOUR * (random.integers(0, 8766) + np.arange(count))
    local = time + HOUR * random.integers(-9, 10)
    season = -np.cos(2 * np.pi * ((time - START) / DAY - 20) / 365.25)
    hour, day = local % DAY / HOUR, (local // DAY).astype(int)
    clear = 1 / (1 + np.exp(-1.5 * _wandering(random, count, 40)))
    sun = np.maximum(np.cos(2 * np.pi * (hour - 12.5) / 24) + 0.25 * season, 0) * clear * (1 + 0.4 * season)
    air = 11 + random.uniform(6, 13) * season + 3.5 * _wandering(random, count, 90)
    air += (2 + 4 * clear) * np.cos(2 * np.pi * (hour - 15) / 24)

    is_working = (day + 3) % 7 < 5
    for holiday in _spells(random, count, 8, 30):
        is_working &= ~np.isin(day, day[holiday])
    rush = np.exp(-(((hour - 8) / 1.5) ** 2)) + np.exp(-(((hour - 17) / 2) ** 2)) + 0.7 * (abs(hour - 13) < 7)
    traffic = rush * np.where(is_working, 1.0, 0.35) * np.exp(0.25 * _wandering(random, count, 6))
    ice = np.zeros(count)
    for spell in _spells(random, count, 4, 14):
        ice[spell] = random.uniform(0.002, 0.012) * (air[spell.start] < 5)

    per_kelvin = -random.uniform(5e-4, 2e-3, cables) * random.choice([1, 1, 1, -0.6], cables)
    noise, shares = random.uniform(1e-3, 4e-3, cables), np.empty((cables, count))
    levels = np.empty((cables, count))
    unseen = _unseen_sun(other, cables, hour, season, clear) if is_sunny else np.zeros((cables, count))
    if is_sunny and other.random() < 0.5:  # load cells, which scatter far less than the sun swings them
        noise = noise / 8
    for at in range(cables):
        felt = 0.8 * _lagging(air + random.uniform(0, 5) * sun, random.uniform(0.5, 6)) + 0.2 * _lagging(air, 30) - 11
        share = 1 + per_kelvin[at] * (felt + random.normal(0, 0.004) * felt**2)
        share += random.uniform(1e-3, 4e-3) * traffic + ice * random.uniform(0.5, 1)
        share += random.uniform(2e-4, 7e-4) * _wandering(random, count, random.uniform(24, 240))
        levels[at] = 1 - random.uniform(0, 3e-3) * np.arange(count) / 8766
        share += levels[at] - 1 + unseen[at]
        share += noise[at] * random.standard_t(6, count) / 1.22
        for burst in _spells(random, count, 25, 1):
            share[burst] *= 1 + random.normal(0, 0.05)
        for hole in [*_spells(random, count, 100, 6), *_spells(random, count, 1, 120)]:
            share[hole] = np.nan
        shares[at] = share
    measured = np.round(air + random.normal(0, 0.3, count), 1)
    for hole in [*_spells(random, count, 30, 4), *_spells(random, count, 1.5, 72)]:
        measured[hole] = np.nan
    bridge = Bridge(time, measured, random.uniform(2e6, 6e6, cables), shares, noise, per_kelvin, levels)
    if relaxes:
        kept = _relaxation(other, cables, np.arange(count) / 24)
        return replace(bridge, shares=shares * kept, levels=levels * kept)
    return bridge
