"""How many cores there are to share work among."""

import os
import sys

from .errors import UserError

CORES = "TAUT_CORES"


def usable_cores() -> int:
    """Return how many cores this process may run on, or as many as the environment allows if that is fewer."""
    cores = len(os.sched_getaffinity(0)) if sys.platform == "linux" else os.cpu_count() or 1
    allowed = os.environ.get(CORES, "").strip() or str(cores)
    if not (allowed.isdecimal() and int(allowed)):
        raise UserError(f'{CORES} is the most cores to use, such as 1, and cannot be "{allowed}"')
    return min(cores, int(allowed))
