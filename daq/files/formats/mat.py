"""MATLAB's files up to version 7, through SciPy."""

import warnings
from typing import Any

import numpy as np
from scipy.io import loadmat

from ..scratch import FileLocation
from .arrays import ArrayFile


def _plain(value: Any) -> Any:
    """Return structs as dictionaries, which SciPy leaves undone inside cells of two dimensions."""
    if hasattr(value, "_fieldnames"):
        value = {name: getattr(value, name) for name in value._fieldnames}
    if isinstance(value, dict):
        return {name: _plain(inner) for name, inner in value.items() if not name.startswith("__")}
    if isinstance(value, list):
        return [_plain(inner) for inner in value]
    if isinstance(value, np.ndarray) and value.dtype.kind == "O":
        for place in np.ndindex(value.shape):
            value[place] = _plain(value[place])
    return value


def open_mat(source: FileLocation) -> ArrayFile:
    with source.path.open("rb") as file, warnings.catch_warnings():
        warnings.simplefilter("ignore")  # of variables that it skips
        return ArrayFile(source, "MAT", _plain(loadmat(file, simplify_cells=True)))
