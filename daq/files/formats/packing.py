"""How the attributes of netCDF and HDF5 mark a value as missing, and scale the others."""

from collections.abc import Mapping
from contextlib import suppress
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ..columns.names import simplified

_MISSING = ("fillvalue", "missingvalue", "missingvalues", "missing", "nodata", "nodatavalue", "invalidvalue", "blank")
_SCALES = ("scalefactor", "scalingfactor", "conversion", "bscale")  # of netCDF, NeXus, NWB and FITS
_OFFSETS = ("addoffset", "bzero")
# These pack whole numbers. Beside floats they may as well tell what was done already.
_PLAIN_SCALES = ("scale", "slope", "multiplier")
_PLAIN_OFFSETS = ("offset", "intercept")
_UNCLEAR = ("gain", "sensitivity", "calibration", "calibrationfactor", "calib", "lsb")  # to multiply, or to divide?


def _numbers(value: Any) -> NDArray:
    with suppress(TypeError, ValueError):
        numbers = np.ravel(value)
        return numbers if numbers.dtype.kind in "iuf" else numbers.astype(np.float64)
    return np.empty(0)


class Packing:
    """`fill` is what the library puts where nothing was written, and `shared` are the whole file's attributes.

    `unclear` names an attribute that scales the values in a way that it does not tell.
    """

    def __init__(
        self,
        attributes: Mapping[str, Any],
        dtype: np.dtype,
        shape: tuple[int, ...],
        fill: Any,
        shared: Mapping[str, Any],
    ) -> None:
        named = {simplified(key): value for key, value in shared.items() if simplified(key) in _MISSING}
        named |= {simplified(key): value for key, value in attributes.items()}
        numbers = {key: found for key, value in named.items() if len(found := _numbers(value))}
        self._dtype, self._shape = dtype, shape
        self._is_unsigned = dtype.kind == "i" and "true" in str(named.get("unsigned")).lower()
        is_whole = dtype.kind in "iu"
        self._missing = [numbers[key] for key in _MISSING if key in numbers]
        if dtype.kind in "iuf" and dtype.itemsize > 1 and fill and "fillvalue" not in numbers:
            self._missing.append(np.ravel(fill))
        scales = [numbers[key] for key in _SCALES + _PLAIN_SCALES * is_whole if key in numbers]
        offsets = [numbers[key] for key in _OFFSETS + _PLAIN_OFFSETS * bool(scales) if key in numbers]
        self._scale = scales[0] if scales else np.ones(1)
        self._offset = offsets[0] if offsets else np.zeros(1)
        both = numbers.get("validrange", np.empty(0))
        self._limits = numbers.get("validmin", both[:1])[:1], numbers.get("validmax", both[1:])[:1]
        self.is_plain = not (self._missing or scales or offsets or self._is_unsigned or any(map(len, self._limits)))
        unclear = (key for key in _UNCLEAR if key in numbers and (numbers[key] != 1).any())
        self.unclear = next(unclear, None) if is_whole and not scales else None
        if any(len(factor) not in (1, *shape) for factor in (self._scale, self._offset)):
            self._scale, self._offset, self.unclear = np.ones(1), np.zeros(1), "scale_factor"

    def _as_stored(self, numbers: NDArray) -> NDArray:
        """Return numbers as the dataset would hold them: -999.9 is another number in single precision."""
        if self._dtype.kind == "f":
            with np.errstate(over="ignore"):
                return numbers.astype(self._dtype).astype(np.float64)
        numbers = numbers.astype(np.float64)
        return numbers % 2 ** (8 * self._dtype.itemsize) if self._is_unsigned else numbers

    def _at(self, factor: NDArray, index: tuple) -> Any:
        """Return a factor, which may have a value for each channel of a matrix."""
        return factor[0] if len(factor) == 1 else factor[index[self._shape.index(len(factor))]]

    def unpacked(self, stored: NDArray, index: tuple) -> NDArray:
        """Return the true values, NaN where missing, of what is stored at an index."""
        stored = self._as_stored(stored)
        values = stored * self._at(self._scale, index) + self._at(self._offset, index)
        for marks in self._missing:
            values[np.isin(stored, self._as_stored(marks))] = np.nan
        for limit, is_beyond in zip(self._limits, (np.less, np.greater), strict=True):
            if len(limit):
                is_true_value = limit.dtype.kind == "f" != self._dtype.kind
                values[is_beyond(values, limit) if is_true_value else is_beyond(stored, self._as_stored(limit))] = (
                    np.nan
                )
        return values
