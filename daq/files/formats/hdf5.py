"""HDF5, and MATLAB's version 7.3, which is HDF5, through h5py. Samples stay on disk until they are read."""

from contextlib import suppress
from typing import Any

import h5py
import numpy as np

from ....config import UserError
from ..containers.limits import Allowance
from ..scratch import FileLocation
from .arrays import MOST_CHANNELS, MOST_DEPTH, MOST_ITEMS, Annotated, ArrayFile
from .packing import Packing

_CHUNK_CACHE = 1 << 20  # bytes for each dataset
_DIMENSION_ONLY = "This is a netCDF dimension but not a netCDF variable"
_MATLAB_CLASSES = {
    b"struct", b"cell", b"char", b"double", b"single", b"int8", b"int16", b"int32", b"int64", b"uint8", b"uint16",
    b"uint32", b"uint64",
}  # fmt: skip


class _View:
    """One field of a dataset, or a dataset with its axes in MATLAB's order."""

    def __init__(
        self, dataset: h5py.Dataset, shared: dict[str, Any], field: str | None = None, is_reversed: bool = False
    ) -> None:
        self._data = dataset.fields(field) if field else dataset
        self._order = -1 if is_reversed else 1
        self.shape = dataset.shape[:: self._order]
        self.dtype = dataset.dtype[field] if field else dataset.dtype
        self.chunk = max(dataset.chunks or (1,))
        fill = dataset.fillvalue if dataset.dtype.kind in "iuf" else 0
        self.packing = Packing(_attributes(dataset), self.dtype, dataset.shape, fill, shared)

    def __getitem__(self, index: tuple) -> Any:
        index = index[:: self._order]
        return self._data[index] if self.packing.is_plain else self.packing.unpacked(self._data[index], index)


class _Tree:
    """Nothing outside the file is followed: neither links nor datasets that are stored elsewhere."""

    def __init__(self, source: FileLocation, is_matlab: bool, shared: dict[str, Any]) -> None:
        self._source = source
        self._is_matlab = is_matlab
        self._allowance = Allowance(source)
        self._shared = shared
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
        unclear = value.packing.unclear if isinstance(value, _View) else None
        return value if self._is_matlab else Annotated(value, _attributes(item), unclear)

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
        if dataset.attrs.get("MATLAB_empty") or _DIMENSION_ONLY in str(dataset.attrs.get("NAME")):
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
        view = _View(dataset, self._shared, is_reversed=self._is_matlab)
        is_packed = dataset.size > 1 and (view.packing.unclear or not view.packing.is_plain)
        if dataset.size <= MOST_CHANNELS and not is_packed:
            return np.asarray(dataset[()]).T if self._is_matlab else np.asarray(dataset[()])
        if dataset.dtype.names:
            return {name: _View(dataset, self._shared, name) for name in dataset.dtype.names}
        return view


def _attributes(item: Any) -> dict[str, Any]:
    attributes = {}
    for key in item.attrs:
        with suppress(OSError, TypeError):  # of a type that NumPy lacks
            attributes[str(key)] = item.attrs[key]
    return attributes


def open_hdf5(source: FileLocation, is_matlab: bool) -> ArrayFile:
    """Open an HDF5 file, which stays open for as long as its datasets are in use."""
    file = h5py.File(source.path, "r", locking=False, rdcc_nbytes=_CHUNK_CACHE)
    variables = _Tree(source, is_matlab, _attributes(file)).of(file)
    return ArrayFile(source, "MAT", variables) if is_matlab else ArrayFile(source, "HDF5", variables, "/")
