"""Years of hourly tensions: the steps that are found and made up, how soon, and how right the change is."""

from collections.abc import Sequence
from dataclasses import dataclass, field

import numpy as np
from taut.config.units import Z95
from taut.filter.trend.bridge import find_trends
from taut.filter.trend.series import DAY, HOUR, SLOW_LOSS, Step, Trend

from .years import Bridge, simulate

CABLES = 4
LOSS = -0.01
MARGIN = 14 * DAY  # at either end of the year, in which no step is put
ON_TIME = 2 * DAY
LOOKS = HOUR * np.array([18, 36, 96, 336])  # after a step, at which the live detector is asked
KINDS = ("steady", "relaxing", "sunny", "relaxing and sunny")
CLEAR = 0.01  # by which a true slow loss is above or below the alarm's limit, for the alarm to be right or wrong


@dataclass
class Row:
    """Each of `found` is a step's error of time, its error of size, and its deviation."""

    years: int = 0
    steps: int = 0
    false: int = 0
    found: list[tuple[float, float, float]] = field(default_factory=list)
    changes: list[tuple[float, float]] = field(default_factory=list)  # the error and the deviation
    losses: list[tuple[float, bool]] = field(default_factory=list)  # the true slow loss, and whether one was told of
    delays: list[float] = field(default_factory=list)

    def add(self, trend: Trend, truth: dict[float, float]) -> None:
        self.years, self.steps, self.false = self.years + 1, self.steps + len(truth), self.false + len(trend.steps)
        for time, size in truth.items():
            if step := _match(trend, time):
                self.false -= 1
                seen = trend.series.time[np.searchsorted(trend.series.time, time)]  # it may fall in a hole
                self.found.append((abs(step.time - seen), step.size - size, step.size_sd))

    def add_year(self, trend: Trend, truth: dict[float, float], bridge: Bridge, at: int) -> None:
        assert trend.change is not None and trend.change_sd is not None
        self.add(trend, truth)
        self.changes.append((trend.change - bridge.true_change(at, truth), trend.change_sd))
        self.losses.append((-bridge.true_change(at), trend.has_slow_loss()))


def _match(trend: Trend, time: float) -> Step | None:
    fitting = [step for step in trend.steps if step.size < 0 and step.earliest - 7 * DAY < time < step.latest + 7 * DAY]
    return min(fitting, key=lambda step: abs(step.time - time), default=None)


def bridge_of(seed: int) -> tuple[Bridge, list[dict[float, float]], bool]:
    """Return a bridge, the steps of its cables, of which all but the first have one, and whether it has a thermometer.

    The kinds take turns, and every third bridge has no thermometer.
    """
    bridge, random = simulate(seed, CABLES, 365, bool(seed & 1), bool(seed & 2)), np.random.default_rng([seed, 1])
    times = random.uniform(bridge.time[0] + MARGIN, bridge.time[-1] - MARGIN, CABLES - 1).tolist()
    return bridge, [{}, *({time: LOSS} for time in times)], seed % 3 > 0


def trial(seed: int) -> dict[str, Row]:
    (bridge, truths, has_temperature), random = bridge_of(seed), np.random.default_rng([seed, 3])
    rows: dict[str, Row] = {}

    def alone(label: str, truth: dict[float, float], has_temperature: bool = True) -> Trend:
        (trend,) = find_trends([bridge.series(0, truth)], bridge.station if has_temperature else None)
        rows.setdefault(label, Row()).add_year(trend, truth, bridge, 0)
        return trend

    cables = [bridge.series(at, truth) for at, truth in enumerate(truths)]
    trends = find_trends(cables, bridge.station if has_temperature else None)
    for label in ("all", KINDS[seed % 4] if has_temperature else "no temperature"):
        for at, (trend, truth) in enumerate(zip(trends, truths, strict=True)):
            rows.setdefault(label, Row()).add_year(trend, truth, bridge, at)

    time = random.uniform(bridge.time[0] + MARGIN, bridge.time[-1] - MARGIN)
    sound = trends[0] if has_temperature else find_trends(cables[:1], bridge.station)[0]
    alone("its smallest step lost", {time: -(sound.smallest_step or 0)})
    if seed % 8 >= len(KINDS):  # half of the bridges are enough for the rest
        return rows
    alone("0.5% lost", {time: LOSS / 2})
    alone("one cable, no temperature", {time: LOSS}, has_temperature=False)
    live = rows["live"] = Row(delays=[_delay(bridge, time)])
    live.add(
        find_trends([bridge.series(0, until=random.uniform(bridge.time[24], bridge.time[-1]))], bridge.station)[0], {}
    )
    return rows


def _delay(bridge: Bridge, time: float) -> float:
    for look in LOOKS:
        if _match(find_trends([bridge.series(0, {time: LOSS}, time + look)], bridge.station)[0], time):
            return float(look)
    return np.inf


def summarise(outcomes: Sequence[dict[str, Row]]) -> dict[str, dict[str, float]]:
    figures = {}
    for label in dict.fromkeys(label for outcome in outcomes for label in outcome):
        rows = [outcome[label] for outcome in outcomes if label in outcome]
        own = figures[label] = {"records": sum(row.years for row in rows), "false_steps": sum(r.false for r in rows)}
        if steps := sum(row.steps for row in rows):
            late, off, sd = np.array([each for row in rows for each in row.found]).reshape(-1, 3).T
            own |= {"steps": steps, "found": len(late), "within_two_days": int(np.sum(late <= ON_TIME))}
            if len(late):
                own |= {"size_error_95": np.quantile(abs(off), 0.95), "covered": np.mean(abs(off) < Z95 * sd)}
        if changes := [each for row in rows for each in row.changes]:
            off, sd = abs(np.array(changes)).T
            own |= {"change_within_1%": np.mean(off < 0.01), "change_error_95": np.quantile(off, 0.95)}
            own |= {"change_covered": np.mean(off < Z95 * sd)}
            loss, told = np.array([each for row in rows for each in row.losses]).T
            large, small = loss > SLOW_LOSS + CLEAR, loss < SLOW_LOSS - CLEAR
            own |= {"slow_losses": int(large.sum()), "told": int(told[large].sum())}
            own |= {"no_slow_losses": int(small.sum()), "told_falsely": int(told[small].sum())}
        if delays := [delay / HOUR for row in rows for delay in row.delays]:
            own |= {f"raised_within_{look:g}_h": np.mean(np.array(delays) <= look) for look in LOOKS / HOUR}
    return figures
