"""A slow column of a data file."""

from pathlib import Path

import numpy as np

from ...config import Setup
from ...config.tables.headings import spelling, split_heading, split_loosely
from ...config.tables.units import COLDEST, HOTTEST, degrees_in, to_celsius
from ..files.channels import find_column
from ..files.detection import open_file
from ..source import Array

MOST_KEPT = 1 << 16  # rows


def read_column(path: Path, setup: Setup) -> Array:
    """Return °C evenly over the record, with NaN before the first reading and the latest one across each hole."""
    keys = setup.temperature
    assert keys and keys.file_column is not None
    file = open_file(path, setup.file, [str(keys.file_column)], setup.name)
    # The readers know the units of vibration, and may leave one of temperature in the name.
    named = [each.number for each in file.columns if split_heading(each.name)[0] == spelling(str(keys.file_column))]
    is_named = isinstance(keys.file_column, str) and len(named) == 1
    column = find_column(file, named[0] if is_named else keys.file_column, "[temperature]")
    stated = column.unit or split_loosely(column.name)[1]
    if not (keys.unit or degrees_in(stated) or stated.isascii()):  # it may be °F in another encoding
        raise file.error(f'{column.label} is in "{stated}"; give unit under [temperature], or encoding under [file]')
    unit = keys.unit or degrees_in(stated) or "C"
    kept = np.empty(0)
    stride = 1
    seen = 0
    latest = np.nan
    for block in file.blocks([column]):
        values = np.r_[latest, to_celsius(block[:, 0], unit)]
        is_sound = (values > COLDEST) & (values < HOTTEST)
        values = values[np.maximum.accumulate(np.where(is_sound, np.arange(len(values)), 0))][1:]
        kept = np.r_[kept, values[-seen % stride :: stride]]
        seen = seen + len(values)
        latest = values[-1]
        while len(kept) > MOST_KEPT:
            kept = kept[::2]
            stride = 2 * stride
    if not np.isfinite(kept).any():
        raise file.error(f"{column.label} holds no temperature between {COLDEST:g} and {HOTTEST:g} °C; check its unit")
    return kept


class ColumnThermometer:
    """For a replay of a record that lasts `seconds`, perhaps in a loop."""

    def __init__(self, path: Path, setup: Setup, seconds: float) -> None:
        self._values = read_column(path, setup)
        self._seconds = seconds

    def at(self, t: float) -> float | None:
        value = self._values[int((t - 1e-9) / self._seconds % 1 * (len(self._values) - 1e-6))]
        return float(value) if np.isfinite(value) else None

    def close(self) -> None:
        pass
