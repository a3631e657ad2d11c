"""Spares Python's collector the search through objects that are made to stay."""

import gc
from collections.abc import Iterator
from contextlib import contextmanager

MANY = 10_000  # objects. Ageing puts the next collection off, so a block that finds all loaded must not cause it


@contextmanager
def uncollected() -> Iterator[None]:
    """Collect no garbage within the block, and count what it has made as old. Loading code is a tenth faster so."""
    was_enabled = gc.isenabled()
    gc.disable()
    before = gc.get_count()[0]
    try:
        yield
    finally:
        if was_enabled:
            if gc.get_count()[0] - before > MANY and not gc.get_freeze_count():
                gc.freeze()  # there is no other way to age objects without looking at them
                gc.unfreeze()
            gc.enable()
