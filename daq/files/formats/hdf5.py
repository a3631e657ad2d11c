"""HDF5, and MATLAB's version 7.3, which is HDF5, through h5py. Samples stay on disk until they are read."""

from contextlib import suppress
from typing import Any

import h5py
import numpy as np

from ....config import UserError
from ..containers.limits import Allowance
from ..scratch import FileLocation
from .arrays import MOST_CHANNELS, MOST_DEPTH, MOST_ITEMS, Annotated, ArrayFile

_CHUNK_CACHE = 1 << 20  # bytes for each dataset
_PACKING = {"_FillValue": np.nan, "scale_factor": 1.0, "add_offset": 0.0}  # netCDF's attributes, and their defaults
_MATLAB_CLASSES = {
    b"struct", b"cell", b"char", b"double", b"single", b"int8", b"int16", b"int32", b"int64", b"uint8", b"uint16",
    b"uint32", b"uint64",
}  # fmt: skip


class _View:
    """One field of a dataset, or a dataset with its axes in MATLAB's order."""

    def __init__(self, dataset: h5py.Dataset, field: str | None = None, is_reversed: bool = False) -> None:
        self._data = dataset.fields(field) if field else dataset
        self._order = -1 if is_reversed else 1
        self.shape = dataset.shape[:: self._order]
        self.dtype = dataset.dtype[field] if field else dataset.dtype
        self.chunk = max(dataset.chunks or (1,))
        self._packing: dict[str, Any] = {key: dataset.attrs[key] for key in _PACKING if key in dataset.attrs}

    def __getitem__(self, index: tuple) -> Any:
        values = self._data[index[:: self._order]]
        if not self._packing:
            return values
        fill, scale, offset = (self._packing.get(key, default) for key, default in _PACKING.items())
        return np.where(values == fill, np.nan, values.astype(np.float64)) * scale + offset


class _Tree:
    """Nothing outside the file is followed: neither links nor datasets that are stored elsewhere."""

    def __init__(self, source: FileLocation, is_matlab: bool) -> None:
        self._source = source
        self._is_matlab = is_matlab
        self._allowance = Allowance(source)
        self._items = 0

    def of(self, item: Any, above: tuple[Any, ...] = ()) -> Any:
        self._items += 1
        if self._items > MOST_ITEMS:
            raise UserError(f"{self._source.label}: it has more than {MOST_ITEMS} items; save the channels alone")
        if item.id in above or len(above) > MOST_DEPTH:
            return None
        if self._is_matlab and above and item.attrs.get("MATLAB_class", b"struct") not in _MATLAB_CLASSES:
            return None
        above = (*above, item.id)
        value = self._group(item, above) if isinstance(item, h5py.Group) else self._dataset(item, above)
        return value if self._is_matlab else Annotated(value, _attributes(item))

    def _group(self, group: h5py.Group, above: tuple[Any, ...]) -> Any:
        names = [str(name) for name in group if isinstance(group.get(name, getlink=True), h5py.HardLink)]
        fields = {name: self.of(group[name], above) for name in names if not (self._is_matlab and name[0] == "#")}
        # An array of structs is kept as a struct whose every field is a list.
        if self._is_matlab and fields and not any("MATLAB_class" in group[name].attrs for name in fields):
            lists = [np.ravel(cells) for cells in fields.values()]
            return [dict(zip(fields, values, strict=True)) for values in zip(*lists, strict=True)]
        return fields

    def _dataset(self, dataset: Any, above: tuple[Any, ...]) -> Any:
        if not isinstance(dataset, h5py.Dataset) or not dataset.size or dataset.external or dataset.is_virtual:
            return None
        if dataset.attrs.get("MATLAB_empty"):
            return None
        self._allowance.spend(dataset.nbytes, is_stored=False)
        if h5py.check_ref_dtype(dataset.dtype):
            if not self._is_matlab:
                return None
            references = np.squeeze(dataset[()].T)
            cells = np.empty(references.shape, dtype=object)
            for place in np.ndindex(cells.shape):
                cells[place] = self.of(dataset.file[references[place]], above)
            return cells
        if dataset.attrs.get("MATLAB_class") == b"char":
            rows = np.atleast_2d(dataset[()].T) if dataset.size <= 100 * MOST_CHANNELS else []
            lines = [row.astype("<u2").tobytes().decode("utf-16-le", "replace") for row in rows]
            return lines[0] if len(lines) == 1 else lines
        if dataset.size <= MOST_CHANNELS and not (dataset.size > 1 and _PACKING.keys() & dataset.attrs.keys()):
            return np.asarray(dataset[()]).T if self._is_matlab else np.asarray(dataset[()])
        if dataset.dtype.names:
            return {name: _View(dataset, name) for name in dataset.dtype.names}
        return _View(dataset, is_reversed=self._is_matlab)


def _attributes(item: Any) -> dict[str, Any]:
    attributes = {}
    for key in item.attrs:
        with suppress(OSError, TypeError):  # of a type that NumPy lacks
            attributes[str(key)] = item.attrs[key]
    return attributes


def open_hdf5(source: FileLocation, is_matlab: bool) -> ArrayFile:
    """Open an HDF5 file, which stays open for as long as its datasets are in use."""
    file = h5py.File(source.path, "r", locking=False, rdcc_nbytes=_CHUNK_CACHE)
    variables = _Tree(source, is_matlab).of(file)
    return ArrayFile(source, "MAT", variables) if is_matlab else ArrayFile(source, "HDF5", variables, "/")
