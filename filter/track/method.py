"""The modal method: search until the cable is found, follow it sample by sample, and survey it again now and then."""

import math
import zlib
from dataclasses import dataclass, field

import numpy as np

from ...config import Setup
from ...stream.messages.estimate import Estimate
from ..identify.identification import Rig, Survey, Unsure, survey
from ..method import Array, Outlook, State
from ..plain import from_plain, to_plain
from . import advice
from .damping import DampingPool
from .history import History, as_if_steady, bridge_holes
from .lock import Lock
from .reporting import Reporter
from .warmup import warm_up

FEWEST_SAMPLES = 128
WORTH_CONFIRMING = 0.002  # a relative change of T
LONGEST_WAIT = 20.0  # seconds between two searches


@dataclass
class Progress:
    """All that changes as samples arrive. Times are sample indices."""

    history: History
    lock: Lock | None = None
    unsure: Unsure = field(default_factory=lambda: Unsure("no-modes"))
    was_locked: bool = False
    since: int = 0  # older samples belong to a cable that was lost
    onset: int = 0  # when the motion last grew suddenly
    level: float = 0.0
    most_noise: float = math.inf  # that is believed: a survey across a jump takes its own misfit for noise
    next_survey: int = FEWEST_SAMPLES
    pool: DampingPool = field(default_factory=DampingPool)
    pooled_until: int = 0
    damping: Array = field(default_factory=lambda: np.empty((2, 0)))  # and its deviation, for each resonance


class ModalMethod:
    def __init__(self, setup: Setup, rate: float) -> None:
        assert setup.cable is not None
        self._cable, self._channels, self._rig = setup.cable, setup.channel_names, Rig.of(setup, rate)
        self._reporter: Reporter | None = None
        self._now = Progress(History.empty(rate, len(setup.channels)))
        # Cables that start together should not all be surveyed in the same instant.
        self._stagger = 1 - 0.3 * zlib.crc32(setup.name.encode()) / 2**32
        self._has_ended = self.is_survey_held = False
        warm_up()

    def advance(self, samples: Array) -> None:
        now, history = self._now, self._now.history
        if lock := now.lock:
            was_quiet = lock.quiet
            lock.follow(samples, history)
            if lock.lost:
                self._lose(lock)
            elif lock.quiet and not was_quiet:
                now.next_survey = min(now.next_survey, history.end + int(LONGEST_WAIT * self._rig.rate))
            elif lock.comb is None and lock.moved_at == history.end and lock.unconfirmed() > WORTH_CONFIRMING:
                now.next_survey = min(now.next_survey, history.end + 4 * FEWEST_SAMPLES)
        else:
            history.append(samples, 1.0)
            self._listen_for_onset(samples)
        if history.end >= now.next_survey and not self.is_survey_held:
            self._survey()

    def outlook(self, samples: int) -> Outlook:
        now = self._now
        if self.is_survey_held:
            return "quick"
        if now.history.end + samples >= now.next_survey:
            return "survey"
        return "unknown" if now.lock and not now.lock.comb else "quick"  # with a force, a loss is surveyed at once

    def finish(self) -> None:
        self._survey()
        self._has_ended = True

    def estimate(self, t: float) -> Estimate:
        now = self._now
        if lock := now.lock:
            if self._reporter is None or self._reporter.lock is not lock:
                self._reporter = Reporter(self._cable, self._channels, self._rig, lock, now.damping)
            return self._reporter.estimate(t, now.history.end)
        searched = math.inf if self._has_ended else (now.history.end - now.since) / self._rig.rate
        warnings = tuple(advice.of_search(self._cable, now.was_locked, now.unsure, searched))
        return Estimate(self._cable.name, t, "lost" if now.was_locked else "searching", warnings=warnings)

    def save(self) -> State:
        return to_plain(self._now)

    def restore(self, state: State) -> None:
        self._now = from_plain(Progress, state)

    def _lose(self, lock: Lock) -> None:
        now, end = self._now, self._now.history.end
        now.lock, now.unsure, now.was_locked = None, Unsure("no-modes"), True
        now.onset = max(end - (lock.comb.length // 2 if lock.comb else int(0.25 * self._rig.rate)), now.since)
        # With a force it may only be that a new mode has been excited, and then the older samples still hold.
        now.since, now.next_survey = (now.onset, end + FEWEST_SAMPLES) if lock.comb else (now.since, end)

    def _listen_for_onset(self, samples: Array) -> None:
        """The first blow, or the shaker starting, should not have to wait for a slow round of searches."""
        now = self._now
        level = float(np.nansum(np.diff(samples, axis=0) ** 2))
        if level > 20 * now.level > 0:
            now.onset = now.history.end
            now.next_survey = min(now.next_survey, now.onset + FEWEST_SAMPLES)
        now.level += 0.1 * (level - now.level) if now.level else level

    def _survey(self) -> None:
        now, history = self._now, self._now.history
        if now.lock is None:
            self._search(now.since)
            now.most_noise *= 1.25
        elif now.lock.quiet:
            self._search(now.lock.seen_at)  # the cable may be back at a tension that the comb cannot reach
        else:
            # A mode that a force excites for the first time can pass for a movement: look afresh before believing one.
            start = max(now.since, history.oldest)
            doubtful = self._rig.sensors.force is not None and now.lock.has_moved(history, start)
            if not (doubtful and self._try_lock(start, only_if_steady=True)):
                self._refit(now.lock)
        waited = history.end - now.onset
        if now.lock and not now.lock.quiet:
            wait = min(max(0.5 * waited, 2 * FEWEST_SAMPLES), len(history.rows))
            if wait > LONGEST_WAIT * self._rig.rate:
                wait *= self._stagger
        else:
            wait = min(max(0.2 * waited, FEWEST_SAMPLES / 2), LONGEST_WAIT * self._rig.rate)
        now.next_survey = history.end + int(wait)

    def _search(self, since: int) -> None:
        """Try all that there is, then only the latest part, in case the tension moved."""
        now, history = self._now, self._now.history
        since = max(since, history.oldest)
        starts = {since}
        if now.was_locked:  # a blow may have come just before the loss, and a jump just after the onset
            starts |= {max(since, now.onset + side * FEWEST_SAMPLES // 2) for side in (-1, 1)}
        if (third := (history.end - max(starts)) // 3) > 8 * FEWEST_SAMPLES:
            starts.add(history.end - third)
        for start in sorted(starts):
            if history.end - start < FEWEST_SAMPLES or self._try_lock(start):
                return

    def _try_lock(self, start: int, only_if_steady: bool = False) -> bool:
        """Survey the samples from `start` on, and follow what is found through them up to the present."""
        now, history = self._now, self._now.history
        samples, pitch = bridge_holes(history.samples(start)), history.pitch(start)
        found = survey(self._rig, samples)
        if isinstance(found, Unsure):
            if start <= max(now.since, history.oldest) or found.code in ("ambiguous", "hum"):
                now.unsure = found
            return False
        if only_if_steady and now.lock and not _is_worth_having(found, now.lock.found):
            return False
        lock = self._start(found, samples, start, 1.0)
        whole = found.held_still and found.seconds * self._rig.rate > 0.99 * len(samples)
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
        """Survey what has been followed. Where the tension moved, undo that first."""
        now, history = self._now, self._now.history
        start = max(now.since, history.oldest)
        samples = bridge_holes(history.samples(start))
        reference = old.pitch
        if moved := old.has_moved(history, start):
            power = np.nan_to_num(np.diff(samples[:, old.tracker.channels], axis=0) ** 2).sum(axis=1)
            steady = max(old.unmoved_since - start, 0)
            if power[steady:].sum() > (0.6 if old.comb else 0.3) * power.sum():
                start, samples, moved = start + steady, samples[steady:], False
            else:
                pitch = history.pitch(start)
                pitch[steady:] = old.pitch
                # Stretching time scales EI as well as T. Only about the mean does that cancel.
                reference = float(np.average(pitch[1:], weights=None if old.comb else power + 1e-300))
                samples = as_if_steady(samples, pitch / reference, int(old.tracker.tuning.period))
        found = survey(self._rig, samples)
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
        if lock.lost:
            history.rewrite_pitch(followed)
        else:
            self._adopt(lock, start)

    def _start(self, found: Survey, samples: Array, start: int, pitch: float) -> Lock:
        lock = Lock.start(self._rig, found, samples, self._now.history, start, pitch)
        lock.noise = min(lock.noise, self._now.most_noise)
        return lock

    def _adopt(self, lock: Lock, start: int) -> None:
        now, end = self._now, self._now.history.end
        if start == now.since:  # this stretch holds all that was pooled
            now.pool, now.pooled_until = DampingPool(), start
        now.damping = np.array(now.pool.add(lock.found, (end - max(now.pooled_until, start)) / (end - start)))
        now.most_noise = 2 * lock.noise if lock.comb is None else math.inf
        now.lock, now.pooled_until, lock.confirmed = lock, end, float(lock.tracker.motion.theta[0])


def _is_worth_having(new: Survey, old: Survey) -> bool:
    """A later stretch can hold far less: one long sine says nothing once its start has left the history."""
    return new.fit.held_variance < 25 * old.fit.held_variance or new.fit.used > old.fit.used
