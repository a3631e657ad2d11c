"""A data file as the channels of a setup."""

from collections.abc import Iterator
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from ...config import Setup, UserError
from ...stream.estimate import Notice
from ..resample import Resampler


class Record:
    """Samples in SI units and the setup's channel order, NaN where missing."""

    def __init__(self, path: Path, setup: Setup) -> None:
        try:
            names = path.read_text().partition("\n")[0].split(",")
            table = np.loadtxt(path, delimiter=",", skiprows=1, ndmin=2)
            wanted = [channel.column or channel.name for channel in setup.channels]
            columns = [column - 1 if isinstance(column, int) else names.index(column) for column in wanted]
        except (OSError, ValueError) as error:
            raise UserError(f"{path}: {error}") from None
        self._data = table[:, columns] * [channel.to_si for channel in setup.channels]
        self._file_rate = float(f"{(len(table) - 1) / (table[-1, 0] - table[0, 0]):.7g}")
        self.rate: float = setup.daq.rate or self._file_rate
        self.samples: int | None = round(len(table) * self.rate / self._file_rate)
        self.notices: list[Notice] = []

    def blocks(self) -> Iterator[NDArray[np.float32]]:
        resampler = Resampler(self._file_rate, self.rate, self._data.shape[1])
        for start in range(0, len(self._data), 4096):
            yield resampler(self._data[start : start + 4096])
        yield resampler.flush()


def open_record(path: str | Path, setup: Setup) -> Record:
    """Open a data file."""
    return Record(Path(path), setup)
