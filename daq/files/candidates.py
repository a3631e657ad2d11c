"""Which of a file's columns could show vibration, and whether it is a record at all."""

from collections.abc import Iterator, Sequence
from contextlib import contextmanager

import numpy as np

from ...config import UserError
from ...config.text import listed
from ...config.units import ACCELERATION
from .columns.datafile import PREVIEW_ROWS, Column, DataFile, NoRecordError
from .columns.quantities import is_steady, is_value_name
from .columns.units import size_of
from .timing.channel_clocks import Clocks

SLOWEST = 0.5  # Hz; no cable's first mode is below half of this
_FEWEST_SAMPLES = 64  # too few for any spectrum
_LONGEST_LIST = PREVIEW_ROWS // 2  # rows; no bridge has more cables


def too_slow(file: DataFile, rate: float) -> NoRecordError:
    return NoRecordError(file.source.label, f"it has one row every {1 / rate:.6g} s")


def possible_signals(file: DataFile) -> list[Column]:
    """Return the columns that could show vibration, or raise NoRecordError with the reason why none can."""
    clocks = Clocks(file)
    signals = _long_and_fast(file, clocks)
    valued = {column.part for column in signals if is_value_name(column.key or column.name)}
    possible = [
        column
        for column in signals
        if (size_of(column.unit, ACCELERATION) or not is_steady(column))
        and not _is_axis(file, column)
        and (column.part not in valued or column.unit or is_value_name(column.key or column.name))
    ]
    if not possible:
        names = listed([f'"{column.name}"' if column.name else column.label for column in signals])
        raise NoRecordError(file.source.label, f"it holds only {names}")
    return possible


@contextmanager
def blaming_the_kind(file: DataFile) -> Iterator[None]:
    """Where a file cannot be read as asked and is a list or the like, say that instead of advising on settings."""
    try:
        yield
    except UserError:
        # A few rows with their times may be a sample of a logger's layout, whose fault is worth telling.
        clocks = Clocks(file)
        is_bare = not any(column.kind == "text" for column in file.columns)
        if not is_bare and not any(_fastest(file, clocks, column) >= SLOWEST for column in clocks.signals):
            _long_and_fast(file, clocks)
        raise


def _long_and_fast(file: DataFile, clocks: Clocks) -> list[Column]:
    """Return the columns that are long and fast enough for vibration. Raises NoRecordError if there are none."""
    label = file.source.label
    signals = [column for column in clocks.signals if _rows(file, column)]
    if not signals:
        raise NoRecordError(label, "it holds no column of samples")
    if not (long := [column for column in signals if _rows(file, column) >= _FEWEST_SAMPLES]):
        most = max(_rows(file, column) for column in signals)
        raise NoRecordError(label, f"it has only {most} row{'s' * (most > 1)} of numbers")
    if not (signals := [column for column in long if not clocks.frequencies(column)]):
        raise NoRecordError(label, "it holds a spectrum; export the time history")
    rates = [_fastest(file, clocks, column) for column in signals]
    if not any(rates) and (names := _names_of_rows(file, signals)):
        raise NoRecordError(label, f'it is a list, with entries like "{names.example[:30]}"')
    if not (fast := [column for column, rate in zip(signals, rates, strict=True) if not 0 < rate < SLOWEST]):
        raise too_slow(file, max(rates))
    return fast


def _rows(file: DataFile, column: Column) -> int:
    """Return how many rows a column has, as far as its preview goes; none if a table leaves it empty throughout."""
    if column.samples is not None:
        return column.samples
    values = file.preview(column)
    return len(values) if np.isfinite(values).any() or len(values) > _LONGEST_LIST else 0


def _fastest(file: DataFile, clocks: Clocks, column: Column) -> float:
    """Return the highest rate that the file suggests for a column, or 0 if it suggests none."""
    rates = [rate.hz for rate in column.rates]
    for clock in clocks.others(column):
        if not clock.unit or clock.is_steps:
            return np.inf if clock.first.kind == "number" and not _names_of_rows(file, [column]) else 0.0
        if len(times := np.unique(clock.preview(file))) > 1:
            rates.append(len(clock.preview(file)) / len(times) / (float(np.median(np.diff(times))) * clock.unit))
    return max(rates, default=0.0)


def _names_of_rows(file: DataFile, signals: Sequence[Column]) -> Column | None:
    """Return the column that gives the rows of a short table names of their own, as cables and purchases have."""
    rows = max(_rows(file, column) for column in signals)
    named = (column for column in file.columns if column.wordings > rows / 8 and ":" not in column.example)
    return next(named, None) if rows <= _LONGEST_LIST else None


def _is_axis(file: DataFile, column: Column) -> bool:
    """Return whether it climbs from each row to the next, as frequencies, distances and counters do."""
    steps = np.diff(file.preview(column))
    return len(steps) >= _FEWEST_SAMPLES - 1 and bool((steps > 0).all())
