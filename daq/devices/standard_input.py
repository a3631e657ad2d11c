"""Standard input, for a thread to read."""

import os


def take_standard_input() -> int:
    """Return a descriptor for standard input, which the rest of the process then finds empty.

    On Windows, loading a library can hang while another thread reads standard input itself.
    """
    taken = os.dup(0)
    with open(os.devnull, "rb") as nothing:
        os.dup2(nothing.fileno(), 0)
    return taken
