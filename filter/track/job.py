"""One identification of the recent samples, which starts the filter or corrects it."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from ..identify.identification import identify
from ..identify.outcome import Identification, Unsure
from ..identify.rig import Rig
from ..method import Array
from .damping import DampingPool
from .history import History, as_if_steady, bridge_holes
from .lock import Lock
from .progress import FEWEST_SAMPLES, LONGEST_WAIT, Progress

ASTRAY = 0.01  # in pitch, between two filters over the same samples: some three deviations of one under traffic
BLURRED = 25.0  # the growth of a variance at which an older identification is the better one to keep

# Judgements:
LATEST_PART = 8 * FEWEST_SAMPLES  # samples, from which the last third of a stretch is searched by itself
WHOLE = 0.99  # of the samples
STEADY_ENOUGH, STEADY_IF_DRIVEN = 0.6, 0.3  # of the energy: with so much since a movement, what came before is dropped


@dataclass(frozen=True)
class Outcome:
    """What was known at sample `end`, once the job had been done."""

    now: Progress
    pitches: NDArray[np.float32]
    end: int


@dataclass(frozen=True)
class Job:
    """It owns `now` and `history`, so it can run in another thread or process."""

    rig: Rig
    now: Progress
    history: History
    stagger: float  # shortens long waits, so that cables which start together are not all identified in one instant
    is_last: bool = False  # the record has ended

    def run(self) -> Outcome:
        """Changes nothing but its own copies."""
        now, history = self.now, self.history
        if now.lock is None:
            self._search(now.since)
            now.most_noise *= 1.25
        elif now.lock.quiet:
            if now.lock.found.was_struck and now.pooled_until < now.lock.seen_at:
                self._correct(now.lock)  # by the rest of the ringing
            if now.lock.quiet:
                self._search(now.lock.seen_at)  # the cable may be back at a tension that the comb cannot reach
        else:
            self._correct(now.lock)
        waited = history.end - now.onset
        if now.lock and not now.lock.quiet:
            wait = min(max(0.5 * waited, 2 * FEWEST_SAMPLES), len(history.rows))
            if wait > LONGEST_WAIT * self.rig.rate:
                wait *= self.stagger
        else:
            wait = min(max(0.2 * waited, FEWEST_SAMPLES / 2), LONGEST_WAIT * self.rig.rate)
        now.next_identification = history.end + int(wait)
        return Outcome(now, history.pitches, history.end)

    def _correct(self, lock: Lock) -> None:
        """A blow, or a mode that a force excites for the first time, can pass for a movement: look afresh first."""
        start = max(self.now.since, self.history.oldest)
        is_excited = self.rig.sensors.force is not None or lock.found.was_struck
        if not (
            is_excited
            and lock.has_moved(self.history, start)
            and self._try_lock(start, lock.tension, only_if_steady=True)
        ):
            self._refit(lock)

    def _search(self, since: int) -> None:
        """Try all that there is, then only the latest part, in case the tension moved."""
        now, history = self.now, self.history
        since = max(since, history.oldest)
        starts = {since}
        if now.was_locked:  # a blow may have come just before the loss, and a jump just after the onset
            starts |= {max(since, now.onset + side * FEWEST_SAMPLES // 2) for side in (-1, 1)}
        if (third := (history.end - max(starts)) // 3) > LATEST_PART:
            starts.add(history.end - third)
        # Many looks make a rare mistake likely, and a lock lasts: it takes two in a row that agree.
        expected = None if self.is_last and not now.lock else now.unsure.suspected
        for start in sorted(starts):
            if history.end - start < FEWEST_SAMPLES or self._try_lock(start, expected):
                return
            if now.unsure.code == "hum":  # a part of the same samples gets no second chance to pass it for a cable
                expected = 0.0

    def _try_lock(self, start: int, expected: float | None, only_if_steady: bool = False) -> bool:
        """Identify the samples from `start` on, and follow what is found through them up to the present."""
        now, history = self.now, self.history
        samples, pitch = bridge_holes(history.samples(start)), history.pitch(start)
        found = identify(self.rig, samples, expected)
        if isinstance(found, Unsure):
            if start <= max(now.since, history.oldest) or found.suspected:
                now.unsure = found
            return False
        if only_if_steady and now.lock and not _is_worth_having(found, now.lock.found):
            return False
        lock = self._start(found, samples, start, 1.0)
        whole = found.held_still and (found.was_struck or found.seconds * self.rig.rate > WHOLE * len(samples))
        if not whole:
            lock.replay(history, start, known_pitch=False)
        if not (moved := not whole and lock.has_moved(history, start)):
            lock.rest(history, start, settled=not whole)
        lock.free_ei()
        if lock.comb:
            lock.look(history)
        if lock.lost or (moved and only_if_steady):
            history.rewrite_pitch(pitch)
            return False
        now.since, now.onset = start, max(now.onset, start)
        self._adopt(lock, start)
        if moved:
            self._refit(lock)
        return True

    def _refit(self, old: Lock) -> None:
        """Identify what has been followed. Where the tension moved, undo that first."""
        now, history = self.now, self.history
        start = max(now.since, history.oldest)
        samples = bridge_holes(history.samples(start))
        reference = old.pitch
        if moved := old.has_moved(history, start):
            power = np.nan_to_num(np.diff(samples[:, old.tracker.channels], axis=0) ** 2).sum(axis=1)
            steady = max(old.unmoved_since - start, 0)
            if power[steady:].sum() > (STEADY_ENOUGH if old.comb else STEADY_IF_DRIVEN) * power.sum():
                start, samples, moved = start + steady, samples[steady:], False
            else:
                pitch = history.pitch(start)
                pitch[steady:] = old.pitch
                # Stretching time scales EI as well as T. Only about the mean does that cancel.
                reference = float(np.average(pitch[1:], weights=None if old.comb else power + 1e-300))
                samples = as_if_steady(samples, pitch / reference, int(old.tracker.tuning.period))
        found = identify(self.rig, samples, old.tension)
        if isinstance(found, Unsure) or not _is_worth_having(found, old.found):
            return
        lock = self._start(found, samples, start, reference)
        followed = history.pitch(now.since)
        lock.moved_at, lock.seen_at, lock.looked_at = old.moved_at, old.seen_at, old.looked_at
        if moved:
            lock.replay(history, max(now.since, history.end - lock.settling), known_pitch=True)
        else:
            lock.rest(history, start, settled=False)
        lock.free_ei()
        if old.comb and lock.comb and old.tracker.channels == lock.tracker.channels:
            lock.comb.showed, lock.comb.muted, lock.comb.mutes = old.comb.showed, old.comb.muted, old.comb.mutes
            lock.comb.usual, lock.plain_at = 0.7 * old.comb.usual, old.plain_at
        if lock.lost or (moved and abs(lock.pitch / old.pitch - 1) > ASTRAY):
            history.rewrite_pitch(followed)
        else:
            self._adopt(lock, start)

    def _start(self, found: Identification, samples: Array, start: int, pitch: float) -> Lock:
        lock = Lock.start(self.rig, found, samples, self.history, start, pitch)
        lock.noise = min(lock.noise, self.now.most_noise)
        return lock

    def _adopt(self, lock: Lock, start: int) -> None:
        now, end = self.now, self.history.end
        if start == now.since:  # this stretch holds all that was pooled
            now.pool, now.pooled_until = DampingPool(), start
        now.damping = np.array(now.pool.add(lock.found, (end - max(now.pooled_until, start)) / (end - start)))
        now.most_noise = 2 * lock.noise if lock.comb is None else np.inf
        now.lock, now.pooled_until, lock.confirmed = lock, end, float(lock.tracker.motion.theta[0])


def _is_worth_having(new: Identification, old: Identification) -> bool:
    """A later stretch can hold far less: one long sine says nothing once its start has left the history."""
    held, ridge = old.fit.held_variance, old.fit.held_variance + old.fit.ridge_variance
    is_sharp = new.fit.held_variance < BLURRED * held and (
        not old.was_struck or new.fit.ridge_variance < BLURRED * ridge
    )
    return is_sharp or new.fit.used > old.fit.used
