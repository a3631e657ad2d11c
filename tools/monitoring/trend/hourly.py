"""A period's hourly values as CSV."""

import math
from pathlib import Path

import numpy as np

from ....daq.files.csv_output import csv_writer
from .period import Period
from .times import iso

HEADINGS = ("time", "name", "tension", "corrected", "level", "change", "change_sd", "source")


def write_hourly(period: Period, path: Path) -> None:
    """Write a row for each cable and hour. `change` and `change_sd` are those of the whole period."""
    with csv_writer(path, HEADINGS) as write:
        for trend in period.trends:
            series = trend.series
            level = np.full(len(series.time), np.nan) if trend.level is None else trend.level
            change = [math.nan if share is None else round(share, 6) for share in (trend.change, trend.change_sd)]
            for time, *tensions in np.column_stack([series.time, series.tension, trend.corrected, level]).tolist():
                write((iso(time), series.name, *(float(f"{value:.7g}") for value in tensions), *change, series.source))
