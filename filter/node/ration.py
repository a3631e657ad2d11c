"""How much of a crew's time may go to surveys, when many cables want one at once. No clock here."""

import math
import threading

SHARE, LEAST_SHARE = 0.4, 0.1  # of a core: while blocks are on time, and for a second after one was late
LATE = 0.06  # seconds more than the least delay of its cable
FORGETTING = 1e-4  # seconds that the least delay gains at each block, as clocks drift and are set
SAVED = 0.5  # seconds of surveys that may come together
DEPOSIT = 0.05  # seconds that a survey is taken to need, until it is known
ABSENT = 30.0  # seconds after which a cable that has not asked again loses its place


class Ration:
    """A token bucket, with the cables that were turned away served in the order in which they first asked."""

    def __init__(self) -> None:
        self._left, self._filled_at, self._late_at = SAVED, 0.0, -math.inf
        self._least_delays: dict[str, float] = {}
        self._waiting: dict[str, float] = {}  # when each last asked
        self._lock = threading.Lock()

    def note(self, name: str, delay: float, now: float) -> None:
        """A block has come, `delay` after the time on its label, which may be by another machine's clock."""
        least = self._least_delays[name] = min(self._least_delays.get(name, delay) + FORGETTING, delay)
        if delay > least + LATE:
            self._late_at = now

    def admits(self, name: str, now: float) -> bool:
        """If so, `settle` must follow."""
        with self._lock:
            share = LEAST_SHARE if now < self._late_at + 1 else SHARE
            self._left, self._filled_at = min(self._left + share * (now - self._filled_at), SAVED), now
            self._waiting[name] = now
            while self._waiting[first := next(iter(self._waiting))] < now - ABSENT:
                del self._waiting[first]
            # Time that would go to waste is for anyone, as the first in line may be long in asking again.
            if self._left < (DEPOSIT if first == name else max(SAVED, DEPOSIT)):
                return False
            self._left -= DEPOSIT
            del self._waiting[name]
            return True

    def settle(self, seconds: float) -> None:
        """What a survey really took."""
        with self._lock:
            self._left += DEPOSIT - seconds
