"""Garbage is collected when a loop allows it, and not before."""

import gc
import weakref

from taut.config import garbage


class Ring:
    def __init__(self):
        self.next = self


def test_a_cycle_outlasts_many_new_objects_until_a_collection_is_due(monkeypatch):
    clock = [0.0]
    monkeypatch.setattr(garbage, "time", type("Clock", (), {"monotonic": lambda: clock[0]}))
    with garbage.collected_by_the_clock() as collect_if_due:
        for _ in range(2):
            ring = weakref.ref(Ring())
            held = [[] for _ in range(50_000)]
            collect_if_due()
            assert held and ring()
            clock[0] += garbage.COLLECT_EVERY
            collect_if_due()
            assert ring() is None
    assert gc.isenabled()
