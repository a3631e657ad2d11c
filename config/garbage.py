"""Keeps Python's collector from searching through many objects while someone waits."""

import gc
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager

MANY = 10_000  # objects. Ageing puts the next collection off, so a block that finds all loaded must not cause it
COLLECT_EVERY = 120.0  # seconds; it holds a large bridge up for a tenth of one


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


@contextmanager
def collected_by_the_clock() -> Iterator[Callable[[], None]]:
    """Yield a function for a loop to call often, which now and then collects in place of Python.

    A node makes next to no cycles, but soon replaces most of what it holds. So each of Python's own collections, even
    of the young objects, would look through nearly all of it, and find nothing.
    """
    due = time.monotonic() + COLLECT_EVERY

    def collect_if_due() -> None:
        nonlocal due
        if time.monotonic() >= due:
            gc.collect()
            due = time.monotonic() + COLLECT_EVERY

    with uncollected():
        yield collect_if_due
