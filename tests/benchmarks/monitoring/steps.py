"""How small a lasting step is found in a year of hourly tensions, how soon, and how often one is made up."""

from collections.abc import Sequence
from dataclasses import dataclass, field

import numpy as np
from taut.config.units import Z95
from taut.filter.trend.bridge import find_trends
from taut.filter.trend.series import DAY, HOUR, Step, Trend

from .years import Bridge, simulate

CABLES = 4
SIZES = (0.01, 0.004, 0.003)
MARGIN = 14 * DAY  # at either end of the year, in which no step is put
ON_TIME = 2 * DAY
LOOKS = HOUR * np.array([13, 18, 24, 36, 48, 96, 168, 336])  # after a step, at which the live detector is asked
LIVE_LOOKS = 2  # at random moments of each sound cable's year


@dataclass
class Row:
    """Each of `found` is a step's error of time, its error of size, and its deviation."""

    years: int = 0
    steps: int = 0
    false: int = 0
    found: list[tuple[float, float, float]] = field(default_factory=list)
    delays: list[float] = field(default_factory=list)

    def add(self, trend: Trend, truth: dict[float, float]) -> None:
        self.years, self.steps, self.false = self.years + 1, self.steps + len(truth), self.false + len(trend.steps)
        for time, size in truth.items():
            if step := _match(trend, time):
                self.false -= 1
                seen = trend.series.time[np.searchsorted(trend.series.time, time)]  # it may fall in a hole
                self.found.append((abs(step.time - seen), step.size - size, step.size_sd))


def _match(trend: Trend, time: float) -> Step | None:
    fitting = [step for step in trend.steps if step.size < 0 and step.earliest - 7 * DAY < time < step.latest + 7 * DAY]
    return min(fitting, key=lambda step: abs(step.time - time), default=None)


def trial(seed: int) -> dict[str, Row]:
    bridge, random = simulate(seed, CABLES), np.random.default_rng([seed, 1])
    times = random.uniform(bridge.time[0] + MARGIN, bridge.time[-1] - MARGIN, CABLES).tolist()
    rows: dict[str, Row] = {}

    def judge(label: str, truths: Sequence[dict[float, float]], has_temperature: bool = True) -> list[Trend]:
        cables = [bridge.series(at, truth) for at, truth in enumerate(truths)]
        trends = find_trends(cables, bridge.station if has_temperature else None)
        for trend, truth in zip(trends, truths, strict=True):
            rows.setdefault(label, Row()).add(trend, truth)
        return trends

    sound = judge("sound", [{}] * CABLES)
    for size in SIZES:
        judge(f"{size:.1%} lost", [{time: -size} for time in times])
    judge("its smallest step lost", [{t: -(trend.smallest_step or 0)} for t, trend in zip(times, sound, strict=True)])
    judge("1.0% lost, no temperature", [{time: -0.01} if at % 2 else {} for at, time in enumerate(times)], False)
    rows["1.0% lost"].delays = [_delay(bridge, at, time) for at, time in enumerate(times)]
    live = rows["sound, at random moments"] = Row()
    for at in range(CABLES):
        for until in random.uniform(bridge.time[0] + DAY, bridge.time[-1], LIVE_LOOKS):
            live.add(find_trends([bridge.series(at, until=until)], bridge.station)[0], {})
    return rows


def _delay(bridge: Bridge, at: int, time: float) -> float:
    for look in LOOKS:
        if _match(find_trends([bridge.series(at, {time: -0.01}, time + look)], bridge.station)[0], time):
            return float(look)
    return np.inf


def summarise(outcomes: Sequence[dict[str, Row]]) -> dict[str, dict[str, float]]:
    figures = {}
    for label in outcomes[0]:
        rows = [outcome[label] for outcome in outcomes]
        own = figures[label] = {"records": sum(row.years for row in rows), "false_steps": sum(r.false for r in rows)}
        if steps := sum(row.steps for row in rows):
            late, off, sd = np.array([each for row in rows for each in row.found]).reshape(-1, 3).T
            own |= {"steps": steps, "found": len(late), "within_two_days": int(np.sum(late <= ON_TIME))}
            if len(late):
                own |= {"size_error_95": np.quantile(abs(off), 0.95), "covered": np.mean(abs(off) < Z95 * sd)}
        if delays := [delay / HOUR for row in rows for delay in row.delays]:
            quantiles = np.quantile(delays, (0.5, 0.9, 0.95), method="higher").tolist()
            own |= dict(zip(("median_delay_h", "delay_90_h", "delay_95_h"), quantiles, strict=True))
    return figures
