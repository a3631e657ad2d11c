"""The analysis of `taut trend` as the dashboard draws it. It runs as a process: FOLDER SINCE, and prints JSON."""

import json
import sys
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
from scipy import ndimage

from ....config import UserError
from ....filter.trend.series import DAY, HOUR, Trend
from ....stream.messages.maps import plain
from ...present.plot_data import Array, numbers
from ..trend.period import Period, PeriodRequest, read_period
from ..trend.summary import CHANGE_WORDS, findings, notes

MOST_DRAWN = 400  # points in a line


def _lines(trend: Trend, period: Period) -> dict[str, list[float | None]]:
    """Return the medians over equal stretches, with a break where readings are missing. Long ones are whole days."""
    series = trend.series
    step = max((period.until - period.since) / MOST_DRAWN, HOUR)
    step = DAY * np.ceil(step / DAY) if step > DAY / 2 else step
    stretch = np.unique(series.time // step, return_inverse=True)[1]

    def medians(values: Array) -> Array:
        known, found = np.isfinite(values), np.full(stretch.max() + 1, np.nan)
        if len(held := np.unique(stretch[known])):
            found[held] = ndimage.median(values[known], stretch[known] + 1, held + 1)
        return found

    time = medians(series.time)
    gaps = np.flatnonzero(np.diff(time) > 2.5 * np.median(np.diff(time))) + 1 if len(time) > 1 else np.zeros(0, int)
    level = np.full(len(series.time), np.nan) if trend.level is None else trend.level
    columns = {"measured": series.tension, "corrected": trend.corrected, "level": level}
    lines = {key: numbers(np.insert(medians(values), gaps, np.nan), 6) for key, values in columns.items()}
    return lines | {"time": numbers(np.insert(time, gaps, time[gaps] - 1), 11)}


def _cable(trend: Trend, period: Period) -> dict[str, Any]:
    return {
        "change": trend.change,
        "change_sd": trend.change_sd,
        "slow_change": trend.slow_change,
        "slow_change_sd": trend.slow_change_sd,
        "slow_loss": bool(trend.has_slow_loss()),
        "is_fitted": trend.is_fitted,
        "smallest_step": trend.smallest_step,
        "steps": [{"time": step.time, "size": step.size} for step in trend.steps],
        "lines": _lines(trend, period),
        "notes": notes(replace(period, trends=[trend], set_aside=())),
    }


def analyse(folder: Path, since: float) -> dict[str, Any]:
    period = read_period(PeriodRequest(folder, since=since), lambda _: None)
    return {
        "since": period.since,
        "until": period.until,
        "cables": {trend.series.name: _cable(trend, period) for trend in period.trends if len(trend.series.time)},
        "findings": [{"kind": kind, "name": name, "words": words} for kind, name, words in findings(period.trends)],
        "notes": notes(period),
        "change_words": CHANGE_WORDS,
    }


if __name__ == "__main__":
    try:
        print(json.dumps(plain(analyse(Path(sys.argv[1]), float(sys.argv[2])))))
    except UserError as error:
        sys.exit(str(error))
