"""The trends of a store's cables."""

import json
import math
from collections.abc import Collection
from dataclasses import replace
from statistics import median

import numpy as np

from ....filter.trend.series import DAY, Step, Temperatures, TensionSeries, Trend
from ....stream.messages.packets import MAX_TIME
from ....stream.store.trends import TrendStore

AROUND = 2 * DAY  # on either side of a step, in which its frequencies are compared
# Of a step, that the frequencies may fail to show. Those of a very stiff cable show only a third of a change.
UNSEEN = 0.8


def stored_series(store: TrendStore, since: float = 0.0) -> list[TensionSeries]:
    """Return the series of all but the structures, which have no tension."""
    cables = []
    for name, (cable, group) in store.cables().items():
        rows = store.rows(
            "SELECT time, tension, noise_sd, temperature FROM points WHERE cable = ? AND time >= ? AND time < ? "
            "AND mode IS NOT 0",
            cable, since, MAX_TIME,
        )  # fmt: skip
        if rows:
            time, tension, sd, celsius = np.array(rows, dtype=float).T
            series = TensionSeries.hourly(name, time, tension, sd, Temperatures.hourly(time, celsius), group)
            cables.append(replace(series, source=store.source(cable)))
    return cables


def stored_station(store: TrendStore, since: float = 0.0) -> Temperatures:
    rows = store.rows("SELECT time, temperature FROM weather WHERE time >= ? ORDER BY time", since)
    return Temperatures(*np.array(rows, dtype=float).reshape(-1, 2).T)


def keep_station(store: TrendStore, station: Temperatures) -> None:
    """Keep a station's temperatures for good, as its table may hold only its last days."""
    rows = list(zip(np.round(station.time).astype(int).tolist(), station.celsius.tolist(), strict=True))
    same_hour = "time BETWEEN ? / 3600 * 3600 AND ? / 3600 * 3600 + 3599"
    with store.writing():
        store.for_each(f"DELETE FROM weather WHERE {same_hour}", [(time, time) for time, _ in rows])
        store.for_each("INSERT OR REPLACE INTO weather VALUES (?, ?)", rows)


def without_recalculations(store: TrendStore, trends: Collection[Trend]) -> list[Trend]:
    """Set apart the steps that the frequencies do not show, as from a new length in the setup or a new fit."""
    checked = []
    for trend in trends:
        cable = store.cable(trend.series.name)
        false = tuple(step for step in (*trend.steps, *trend.recent) if _unseen_share(store, cable, step) > UNSEEN)
        steps, recent = (tuple(step for step in own if step not in false) for own in (trend.steps, trend.recent))
        checked.append(replace(trend, steps=steps, recent=recent, recalculations=false))
    return checked


def _unseen_share(store: TrendStore, cable: int | None, step: Step) -> float:
    """Return the share of a step that is a change in T / f², which temperature and traffic leave alone."""
    sides: list[dict[int, list[float]]] = [{}, {}]
    for time, tension, modes in store.rows(
        "SELECT time, tension, modes FROM points WHERE cable = ? AND time BETWEEN ? AND ? AND tension > 0",
        cable, step.earliest - AROUND, step.latest + AROUND,
    ):  # fmt: skip
        for order, frequency, _ in json.loads(modes or "[]"):
            if frequency > 0:
                sides[time >= step.time].setdefault(order, []).append(math.log(tension / frequency**2))
    before, after = sides
    changes = [median(after[order]) - median(before[order]) for order in before.keys() & after.keys()]
    return median(changes) / math.log1p(step.size) if changes else 0.0
