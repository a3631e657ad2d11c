"""A bank of filters: one compiled call screens, band-passes, filters and keeps the samples of every cable that is due.

A lone cable is a bank of one. The call does not hold the interpreter's lock.
"""

from collections import deque
from concurrent.futures import Future, ThreadPoolExecutor
from typing import Any, NamedTuple

import numpy as np
from numba.typed.typedlist import List

from ....config.cores import usable_cores
from ...health import ScreenState, screen_next
from ...jit import kernel, long_kernel
from ...method import Array, Indices
from ..decimation import Decimation, decimate
from .follower import FilterFollower, follow

FIRST_PART = 32  # cables; each later part is as large as all before it, and so is ready by the time that it is needed
# The entries of a request. The kernel answers in the last two: the rows that it took, and whether they need a review.
NUMBER, ROWS, IS_LAST = range(3)


class Slot(NamedTuple):
    """All that the kernel needs of one cable. The arrays are those of its objects, and not copies."""

    screen: ScreenState
    decimation: Decimation
    follower: FilterFollower
    hop: int


@kernel
def _put(slots: Any, number: int, slot: Slot) -> None:
    slots[number] = slot


@kernel
def _filled(slot: Slot, size: int) -> Any:
    slots = List()
    for _ in range(size):
        slots.append(slot)
    return slots


@kernel
def _take(slot: Slot, samples: Array, is_last: bool) -> tuple[int, bool]:
    """Take rows hop by hop, until one needs a review. Return how many were taken, and whether that is why."""
    taken = 0
    while True:
        hop = samples[taken : taken + slot.hop]
        taken += len(hop)
        is_done = taken == len(samples)
        kept = decimate(slot.decimation, screen_next(slot.screen, hop, is_done and is_last))
        needs_review = len(kept) > 0 and follow(slot.follower, kept)
        if needs_review or is_done:
            return taken, needs_review


@long_kernel
def _advance(slots: Any, requests: Indices, values: Array) -> None:
    """Answer each request. `values` holds all their rows in turn."""
    start = 0
    for request in requests:
        slot = slots[request[NUMBER]]
        width = len(slot.screen.rails)
        samples = values[start : start + request[ROWS] * width].reshape(request[ROWS], width)
        start += samples.size
        request[ROWS], request[IS_LAST] = _take(slot, samples, request[IS_LAST] != 0)


class BankOfOne:
    """It runs the same machine code, but spares a first analysis the compiling of a list of cables."""

    def put(self, number: int, slot: Slot) -> None:
        self._slot = slot

    def request(self, number: int, samples: np.ndarray, is_last: bool) -> None:
        self._request = np.require(samples, np.float64, ["C", "W", "A"]), is_last

    def answer(self, number: int) -> list[int]:
        return [number, *_take(self._slot, *self._request)]


class FilterBank:
    """For one thread. Requests gather until the first answer is asked for.

    Of many requests, all but the first few are filtered on a thread of the bank's own, while their owner makes the
    estimates of those before them.
    """

    def __init__(self, size: int) -> None:
        self._size = size
        self._slots: Any = None
        self._requests: list[int] = []
        self._samples: list[np.ndarray] = []
        self._answers: dict[int, list[int]] = {}
        self._parts: deque[tuple[Future[None], Indices]] = deque()  # that the thread has been given
        self._thread = ThreadPoolExecutor(1, "bank") if size > FIRST_PART and usable_cores() > 1 else None

    def put(self, number: int, slot: Slot) -> None:
        if self._slots is None:
            self._slots = _filled(slot, self._size)
            _advance(self._slots, np.empty((0, 3), np.int64), np.empty(0))  # so that no block waits for the kernel
        _put(self._slots, number, slot)

    def request(self, number: int, samples: np.ndarray, is_last: bool) -> None:
        self._requests += number, len(samples), is_last
        self._samples.append(samples)

    def answer(self, number: int) -> list[int]:
        """Return the cable's number, how many of its rows were taken, and whether the last of them need a review."""
        if self._requests:
            self._run()
        while number not in self._answers:
            filtered, requests = self._parts.popleft()
            filtered.result()
            self._keep(requests)
        return self._answers.pop(number)

    def _run(self) -> None:
        requests, samples = np.array(self._requests, np.int64).reshape(-1, 3), self._samples
        self._requests, self._samples = [], []
        start = own = FIRST_PART if self._thread else len(samples)
        while self._thread and start < len(samples):
            part = slice(start, 2 * start)
            filtered = self._thread.submit(_advance, self._slots, requests[part], _joined(samples[part]))
            self._parts.append((filtered, requests[part]))
            start = part.stop
        _advance(self._slots, requests[:own], _joined(samples[:own]))
        self._keep(requests[:own])

    def _keep(self, answers: Indices) -> None:
        for answer in answers.tolist():
            self._answers[answer[NUMBER]] = answer


def _joined(samples: list[np.ndarray]) -> Array:
    return np.concatenate(samples, axis=None, dtype=np.float64)
