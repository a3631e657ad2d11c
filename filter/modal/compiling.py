"""How the per-sample kernels are compiled."""

from numba import njit

_VECTORISED = {"reassoc", "contract", "nsz", "arcp"}  # all of fast maths but the parts that ignore NaN

kernel = njit(cache=True, nogil=True, fastmath=_VECTORISED, error_model="numpy")
# For steps that allocate nothing. Counting references to their arrays would cost more than the arithmetic.
step = njit(cache=True, nogil=True, fastmath=_VECTORISED, error_model="numpy", _nrt=False)
