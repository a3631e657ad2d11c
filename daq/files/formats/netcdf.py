"""Classic netCDF, through SciPy. Version 4 is HDF5."""

from typing import Any

import numpy as np
from scipy.io import netcdf_file

from ..scratch import FileLocation
from .arrays import Annotated, ArrayFile
from .packing import Packing

_DEFAULT_FILLS = {2: -32767, 4: -2147483647}  # of whole numbers, by their size; that of floats is no number to taut


def _variable(variable: Any, shared: dict[str, Any]) -> Annotated:
    values = variable.data
    attributes = dict(variable._attributes)
    if values.dtype.kind in "if" and values.size > 1:
        fill = _DEFAULT_FILLS.get(values.dtype.itemsize, 0) if values.dtype.kind == "i" else 0
        packing = Packing(attributes, values.dtype, values.shape, fill, shared)
        along_channels = tuple(np.indices(values.shape, sparse=True))
        return Annotated(packing.unpacked(values, along_channels), attributes, packing.unclear)
    return Annotated(values, attributes)


def open_netcdf(source: FileLocation) -> ArrayFile:
    with source.path.open("rb") as stream:
        file: Any = netcdf_file(stream, mmap=False)
        variables = {name: _variable(variable, file._attributes) for name, variable in file.variables.items()}
        return ArrayFile(source, "netCDF", Annotated(variables, dict(file._attributes)), "/")
