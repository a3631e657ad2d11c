"""How the per-sample kernels are compiled.

They keep the interpreter's lock: each call is far shorter than the wait to get it back from a thread that searches.
"""

from typing import Any

from numba import njit

_VECTORISED = {"reassoc", "contract", "nsz", "arcp"}  # all of fast maths but the parts that ignore NaN
_UNCOUNTED: dict[str, Any] = {"_nrt": False}

kernel = njit(cache=True, fastmath=_VECTORISED, error_model="numpy")
# For steps that allocate nothing. Counting references to their arrays would cost more than the arithmetic.
step = njit(cache=True, fastmath=_VECTORISED, error_model="numpy", **_UNCOUNTED)
