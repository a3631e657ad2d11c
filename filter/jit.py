"""How the kernels are compiled."""

from typing import Any

from ..config.kernel_cache import compiled

_OPTIONS: dict[str, Any] = {
    "fastmath": {"reassoc", "contract", "nsz", "arcp"},  # all but the parts that ignore NaN
    "error_model": "numpy",
}
_UNCOUNTED: dict[str, Any] = {"_nrt": False}

# It keeps the interpreter's lock: a call is far shorter than the wait to get that back from a thread that searches.
kernel = compiled(is_separate=True, **_OPTIONS)
long_kernel = compiled(**_OPTIONS, nogil=True)
# For what only kernels call, and so needs no wrapper for Python.
allocating_step = compiled(**_OPTIONS)
# For steps that allocate nothing. Counting references to their arrays would cost more than the arithmetic.
step = compiled(**_OPTIONS, **_UNCOUNTED)
# The same, for one that runs long enough to let other threads work.
long_step = compiled(**_OPTIONS, **_UNCOUNTED, nogil=True)
# The same as `kernel`, for one that allocates nothing.
separate_step = compiled(is_separate=True, **_OPTIONS, **_UNCOUNTED)
# For code whose arithmetic must be done just as it is written.
exact_kernel = compiled(nogil=True)
