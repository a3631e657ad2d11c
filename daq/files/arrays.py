"""MAT, NPY and NPZ files: named arrays, of which the long axis is time."""

from collections.abc import Iterator, Mapping
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from .datafile import Column, DataFile, StatedRate
from .headings import is_rate_name, is_step_name, split_heading

_MOST_CHANNELS = 512
_MATLAB_NUMBERS = {b"struct", b"double", b"single", b"int8", b"int16", b"int32", b"uint8", b"uint16", b"uint32"}


def _flattened(name: str, value: Any) -> Iterator[tuple[str, NDArray]]:
    """Each real array in a variable, with structs and records taken apart."""
    if isinstance(value, np.ndarray) and value.dtype.names:
        value = {field: value[field] for field in value.dtype.names}
    if isinstance(value, Mapping):
        for field, inner in value.items():
            yield from _flattened(f"{name}.{field}".lstrip("."), inner)
    elif isinstance(value, np.ndarray | np.generic | int | float) and np.asarray(value).dtype.kind in "iuf":
        yield name, np.squeeze(value)


class ArrayFile(DataFile):
    def __init__(self, path: Path, format: str, variables: Mapping[str, Any]) -> None:
        super().__init__(path, format)
        self._series: list[NDArray] = []
        rates: dict[str, float] = {}
        for name, array in _flattened("", variables):
            last, unit = split_heading(name.rpartition(".")[2])
            if array.ndim == 0 and 0 < array < np.inf and unit in (None, "s"):
                if is_rate_name(last.removesuffix("_hz")) or is_step_name(last):
                    rates[name] = 1 / float(array) if is_step_name(last) else float(array)
            elif array.ndim == 1 and array.size:
                self._add(array, name, unit, (last,))
            elif array.ndim == 2 and min(array.shape) <= _MOST_CHANNELS:
                for number, series in enumerate(array.T if array.shape[0] >= array.shape[1] else array, 1):
                    self._add(series, name and f"{name}:{number}", None, ())
        if not self.columns:
            raise self.error("it holds no real vectors or matrices, so no time record")
        if rates and max(rates.values()) > 1.0001 * min(rates.values()):
            self.note("rate", f"the variables {' and '.join(rates)} give different rates, so none of them is used")
        elif rates:
            self.columns = [replace(column, rate=StatedRate(min(rates.values()), 1e-7)) for column in self.columns]

    def _add(self, series: NDArray, name: str, unit: str | None, aliases: tuple[str, ...]) -> None:
        self._series.append(series)
        size = len(series)
        self.columns.append(Column(len(self._series), name, unit, aliases, samples=size, group=str(size)))

    def values(self, column: Column, start: int, stop: int) -> NDArray:
        return self._series[column.number - 1][start:stop]


def open_mat(path: Path) -> ArrayFile:
    from scipy.io import loadmat

    return ArrayFile(path, "MAT", loadmat(str(path), appendmat=False, simplify_cells=True))


def open_hdf5_mat(path: Path) -> ArrayFile:
    """MATLAB's version 7.3."""
    import h5py

    def contents(group: h5py.Group) -> dict[str, Any]:
        # Links are not followed: they could lead to other files.
        items = {str(name): group[name] for name in group if isinstance(group.get(name, getlink=True), h5py.HardLink)}
        return {
            name: contents(item) if isinstance(item, h5py.Group) else np.asarray(item).T
            for name, item in items.items()
            if item.attrs.get("MATLAB_class") in _MATLAB_NUMBERS
        }

    with h5py.File(path, "r") as file:
        return ArrayFile(path, "MAT", contents(file))


def open_npy(path: Path) -> ArrayFile:
    return ArrayFile(path, "NPY", {"": np.load(path, mmap_mode="r", allow_pickle=False)})


def open_npz(path: Path) -> ArrayFile:
    with np.load(path, allow_pickle=False) as archive:
        return ArrayFile(path, "NPZ", dict(archive))
