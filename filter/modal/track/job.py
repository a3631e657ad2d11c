"""One identification of the recent samples, which starts the filter or corrects it."""

import math
from collections.abc import Iterator
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from ..identify.identification import identify
from ..identify.outcome import Identification, Inconclusive
from ..identify.rig import Rig
from ...method import Array
from .damping import DampingPool
from .history import History, as_if_steady, bridge_holes
from .lock import PAUSE_BETWEEN_BLOWS, Lock
from .progress import FEWEST_SAMPLES, LONGEST_WAIT, WORTH_CONFIRMING, Progress

ASTRAY = 0.01  # in pitch, between two filters over the same samples: some three deviations of one under traffic
BLURRED = 25.0  # the growth of a variance at which an older identification is the better one to keep

# Judgements:
LATEST_PART = 8 * FEWEST_SAMPLES  # samples, from which the last third of a stretch is searched by itself
SHORTEST_REST = 2 * FEWEST_SAMPLES  # samples since a movement, that are identified by themselves
DECISIVE_ODDS = 100  # between the tracked tension and the one last identified
BLOW_BEFORE = 4 * FEWEST_SAMPLES  # samples before the end of a movement, for the blow that showed it
RENUMBERED = 0.25  # in ln T: more than a fit of few modes may be off, or a stroke that the filter missed
WHOLE = 0.99  # of the samples
STEADY_ENOUGH = 0.6  # of the energy: with so much since a movement, what came before is dropped


class Stretch(NamedTuple):
    """Samples in which the cable stands at one pitch. If it `was_moving`, they have been resampled to make it so."""

    start: int
    samples: Array
    pitch: float
    was_moving: bool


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
        old, was_unsure = now.lock, now.unsure
        if now.lock is None:
            self._search(now.since)
            now.most_noise *= 1.25
        elif now.lock.quiet:
            if now.lock.found.was_struck and now.pooled_until < now.lock.seen_at:
                self._correct(now.lock)  # by the rest of the ringing
            if now.lock and now.lock.quiet:
                self._search(now.lock.seen_at)  # the cable may be back at a tension that the comb cannot reach
        else:
            self._correct(now.lock)
        if old and old is now.lock and old.found.was_struck and now.unsure is not was_unsure and now.unsure.suspected:
            old.confirmed = now.unsure.suspected / old.found.fit.tension  # one blow is enough to cast doubt
        waited = history.end - now.onset
        if now.lock and not now.lock.quiet:
            if now.lock.unconfirmed() > WORTH_CONFIRMING:
                waited = min(waited, history.end - now.lock.moved_at)
            wait = min(max(0.5 * waited, 2 * FEWEST_SAMPLES), len(history.rows))
            if wait > LONGEST_WAIT * self.rig.rate:
                wait *= self.stagger
        else:
            wait = min(max(0.2 * waited, FEWEST_SAMPLES / 2), LONGEST_WAIT * self.rig.rate)
        now.next_identification = history.end + int(wait)
        return Outcome(now, history.pitches, history.end)

    def _is_excited(self, lock: Lock) -> bool:
        """By a force or a blow, so that a second or two show the modes."""
        return self.rig.sensors.force is not None or lock.found.was_struck

    def _correct(self, lock: Lock) -> None:
        """A blow, or a mode that a force excites for the first time, can pass for a movement: look afresh first."""
        start = max(self.now.since, self.history.oldest)
        if lock.comb is None and self._try_new_level(lock):
            return
        if self._is_excited(lock) and lock.has_moved(self.history, start):
            if lock.comb:  # an earlier blow may be all that can be fitted, and it cannot speak for the present
                start = max(start, lock.unmoved_since - max(BLOW_BEFORE, lock.comb.length))
            if self._try_lock(start, lock.tension, only_if_steady=True):
                return
        self._refit(lock)

    def _try_new_level(self, old: Lock) -> bool:
        """With a force: let the samples since a movement decide by themselves between the tracked and the old tension.

        On a stiff member, even a large stroke moves the poles so little that one fit seems to explain all the samples.
        So this is True, and no such fit may follow, also while it is too early to decide.
        """
        now, history, before = self.now, self.history, old.found.fit
        # After a slow stroke the filter takes a second or two to believe in a rest that its pitch already shows.
        rest = min(old.unmoved_since, history.end - SHORTEST_REST)
        if old.has_moved(history, rest):
            return False
        for start in (rest, rest - BLOW_BEFORE):
            if start <= max(now.since, history.oldest):
                break
            samples = bridge_holes(history.samples(start))
            found = identify(self.rig, samples, old.tension)
            if isinstance(found, Inconclusive) or not found.seen.absolute:
                continue
            change, tracked = (tension / before.tension - 1 for tension in (found.fit.tension, old.tension))
            log_odds = (change**2 - (change - tracked) ** 2) / (2 * (found.fit.variance + before.variance))
            is_misnumbered = abs(change) > 2 * abs(tracked) and log_odds > math.log(DECISIVE_ODDS)
            if not found.held_still or is_misnumbered or log_odds < -math.log(DECISIVE_ODDS):
                break
            if log_odds < math.log(DECISIVE_ODDS):
                return tracked**2 / (4 * before.variance) > math.log(DECISIVE_ODDS)  # more samples will decide
            self._replace(old, found, Stretch(start, samples, old.pitch, False))
            if now.lock is not old:
                now.since = now.onset = history.end - FEWEST_SAMPLES  # the stroke's end may lie in what was fitted
            return now.lock is not old
        return False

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
        if isinstance(found, Inconclusive):
            if start <= max(now.since, history.oldest) or found.suspected:
                now.unsure = found
            return False
        if only_if_steady and now.lock and not _may_deny_movement(found, now.lock.found):
            return False
        lock = self._start(found, samples, start, 1.0)
        is_explained = found.held_still and lock.tracker.model.noise.sum() <= now.most_noise
        whole = is_explained and (found.was_struck or found.seconds * self.rig.rate > WHOLE * len(samples))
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

    def _stretches(self, old: Lock) -> Iterator[Stretch]:
        """What may be identified of all that has been followed, the best first."""
        history = self.history
        start = max(self.now.since, history.oldest)
        samples = bridge_holes(history.samples(start))
        if not old.has_moved(history, start):
            yield Stretch(start, samples, old.pitch, False)
            return
        power = np.nan_to_num(np.diff(samples[:, old.tracker.channels], axis=0) ** 2).sum(axis=1)
        steady = max(old.unmoved_since - start, 0)
        is_enough = power[steady:].sum() > STEADY_ENOUGH * power.sum()
        if is_enough or (self._is_excited(old) and len(samples) - steady >= SHORTEST_REST):
            yield Stretch(start + steady, samples[steady:], old.pitch, False)
        if not is_enough and not old.found.was_struck:  # only the last blows are fitted, and they are not at the mean
            pitch = history.pitch(start)
            pitch[steady:] = old.pitch
            # Stretching time scales EI as well as T. Only about the mean does that cancel.
            mean = float(np.average(pitch[1:], weights=None if old.comb else power + 1e-300))
            yield Stretch(start, as_if_steady(samples, pitch / mean, int(old.tracker.tuning.period)), mean, True)

    def _refit(self, old: Lock) -> None:
        """Identify what has been followed. If all the samples so far point to another series, give up the old one."""
        now = self.now
        for stretch in self._stretches(old):
            found = identify(self.rig, stretch.samples, old.tension)
            if isinstance(found, Inconclusive) and found.suspected and old.comb:
                now.unsure = found
                if stretch.start == now.since and abs(math.log(found.suspected / old.tension)) > RENUMBERED:
                    now.lock, now.was_locked, now.onset = None, True, self.history.end
                    return
            if isinstance(found, Inconclusive) or not _is_worth_having(found, old.found):
                continue
            # With a force, stretched time fits only roughly, and a cut may have left the blow out.
            is_as_recorded = not stretch.was_moving and stretch.start <= max(now.since, self.history.oldest)
            if old.comb or is_as_recorded or (found.seen.absolute and (found.held_still or not stretch.was_moving)):
                self._replace(old, found, stretch)
                return

    def _replace(self, old: Lock, found: Identification, stretch: Stretch) -> None:
        now, history = self.now, self.history
        start, samples, reference, moved = stretch
        lock = self._start(found, samples, start, reference)
        followed = history.pitch(now.since)
        lock.moved_at, lock.seen_at, lock.looked_at = old.moved_at, old.seen_at, old.looked_at
        if moved:
            lock.replay(history, max(now.since, history.end - lock.settling), known_pitch=True)
        else:
            lock.rest(history, start, settled=False)
            if lock.comb is None and old.comb is None and old.unmoved_since <= start == max(now.since, history.oldest):
                lock.keep_suspicion(old)
        lock.free_ei()
        if old.comb and lock.comb and old.tracker.channels == lock.tracker.channels:
            lock.comb.showed, lock.comb.muted, lock.comb.mutes = old.comb.showed, old.comb.muted, old.comb.mutes
            lock.comb.usual, lock.plain_at = 0.7 * old.comb.usual, old.plain_at
        if lock.lost or (moved and abs(lock.pitch / old.pitch - 1) > ASTRAY):
            history.rewrite_pitch(followed)
        else:
            self._adopt(lock, start)
            if moved and lock.comb is None:  # stretched time bends EI, so that fit does not vouch for the movement
                lock.confirmed = 1.0

    def _start(self, found: Identification, samples: Array, start: int, pitch: float) -> Lock:
        lock = Lock.start(self.rig, found, samples, self.history, start, pitch)
        lock.noise = min(lock.noise, self.now.most_noise)
        return lock

    def _adopt(self, lock: Lock, start: int) -> None:
        now, end = self.now, self.history.end
        if now.lock and now.lock.startled_at < start and end - now.onset < PAUSE_BETWEEN_BLOWS * self.rig.rate:
            lock.rung_out = max(lock.rung_out, now.lock.rung_out)  # the same ringing, of which the tail was fitted
        if start == now.since:  # this stretch holds all that was pooled
            now.pool, now.pooled_until = DampingPool(), start
        now.damping = np.array(now.pool.add(lock.found, (end - max(now.pooled_until, start)) / (end - start)))
        now.most_noise = 2 * lock.noise if lock.comb is None else np.inf
        now.lock, now.pooled_until, lock.confirmed = lock, end, float(lock.tracker.motion.theta[0])


def _may_deny_movement(new: Identification, old: Identification) -> bool:
    """A fit to a force that is worse than the rig has shown it can be is blurred, and its filter would see nothing."""
    return _is_worth_having(new, old) and (new.held_still or not old.held_still or not new.seen.absolute)


def _is_worth_having(new: Identification, old: Identification) -> bool:
    """A later stretch can hold far less: one long sine says nothing once its start has left the history."""
    held, ridge = old.fit.held_variance, old.fit.held_variance + old.fit.ridge_variance
    is_sharp = new.fit.held_variance < BLURRED * held and (
        not old.was_struck or new.fit.ridge_variance < BLURRED * ridge
    )
    return is_sharp or new.fit.used > old.fit.used
