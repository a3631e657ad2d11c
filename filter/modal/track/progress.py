"""All that the modal method knows of one cable, and how each new sample changes it."""

import math
from dataclasses import dataclass, field

import numpy as np

from ..identify.outcome import Inconclusive
from ...method import Array
from .damping import DampingPool
from .history import History
from .lock import Lock

FEWEST_SAMPLES = 128  # that are worth an identification
WORTH_CONFIRMING = 0.002  # a relative change of T
LONGEST_WAIT = 20.0  # seconds between two searches
SUDDEN_GROWTH = 20.0  # of the power, over its recent mean


@dataclass
class Progress:
    """Times are sample indices."""

    lock: Lock | None = None
    unsure: Inconclusive = field(default_factory=lambda: Inconclusive("no-modes"))
    was_locked: bool = False
    since: int = 0  # older samples belong to a cable that was lost
    onset: int = 0  # when the motion last grew suddenly
    level: float = 0.0
    most_noise: float = math.inf  # that is believed: an identification across a jump takes its own misfit for noise
    next_identification: int = FEWEST_SAMPLES
    pool: DampingPool = field(default_factory=DampingPool)
    pooled_until: int = 0
    damping: Array = field(default_factory=lambda: np.empty((2, 0)))  # and its deviation, for each resonance

    def follow(self, samples: Array, history: History, rate: float) -> None:
        """Adds the samples to the history."""
        if not (lock := self.lock):
            history.append(samples, 1.0)
            self._listen_for_onset(samples, history.end)
            return
        was_quiet = lock.quiet
        lock.follow(samples, history)
        if lock.lost:
            self._lose(lock, history.end, rate)
        elif lock.quiet and not was_quiet:
            self._identify_by(history.end + int(LONGEST_WAIT * rate))
        elif lock.moved_at == history.end and lock.unconfirmed() > WORTH_CONFIRMING:
            self._identify_by(history.end + 4 * FEWEST_SAMPLES)

    def _identify_by(self, index: int) -> None:
        self.next_identification = min(self.next_identification, index)

    def _lose(self, lock: Lock, end: int, rate: float) -> None:
        self.lock, self.unsure, self.was_locked = None, Inconclusive("no-modes"), True
        self.onset = max(end - (lock.comb.length // 2 if lock.comb else int(0.25 * rate)), self.since)
        # With a force it may only be that a new mode has been excited, and then the older samples still hold.
        self.since, self.next_identification = (self.onset, end + FEWEST_SAMPLES) if lock.comb else (self.since, end)

    def _listen_for_onset(self, samples: Array, end: int) -> None:
        """The first blow, or the shaker starting, should not have to wait for a slow round of searches."""
        level = float(np.nansum(np.diff(samples, axis=0) ** 2))
        if level > SUDDEN_GROWTH * self.level > 0:
            self.onset = end
            self._identify_by(end + FEWEST_SAMPLES)
        self.level += 0.1 * (level - self.level) if self.level else level
