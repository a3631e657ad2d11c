"""Taking up an identification: a new filter starts at its end, and follows the samples that have come since."""

import math
from dataclasses import dataclass

import numpy as np

from .. import parameters as tuned
from ..identify.outcome import Inconclusive
from ..identify.rig import Rig
from ..identify.segmentation import is_change
from .damping import DampingPool
from .history import History
from .lock import Lock
from .monitors import InnovationMonitor, SpectrumMonitor
from .phases import Phase, Trigger
from .progress import Progress
from .windows import Window


@dataclass(frozen=True)
class Adoption:
    rig: Rig
    now: Progress
    history: History
    window: Window
    old: Lock | None  # that the identification corrects; None if it came from a search
    is_last: bool  # the record has ended

    def run(self) -> Lock | None:
        """Return the new lock, or None if its filter cannot follow the samples that it was found in."""
        now, history, window, old = self.now, self.history, self.window, self.old
        later = history.samples(window.stop)
        pitches = history.pitches.copy()
        end = history.end
        followed = history.pitch_at(window.stop - 1)
        history.end = window.stop
        lock = self._started()
        faded_at = min(max(window.found.faded_at, window.start), window.stop)
        event = lock.monitor.look(lock.tracker, history, faded_at)
        is_astray = window.mean_pitch and abs(lock.pitch / followed - 1) > tuned.ASTRAY
        if is_astray or event in (Trigger.VANISHED, Trigger.SHIFTED) or not math.isfinite(lock.ratio):
            history.end, history.pitches = end, pitches
            return None
        if event is Trigger.FADED and window.found.load == "blows":  # the filter has followed the noise beneath
            lock.rest(history, window.start, settled=True)
            lock.tracker.refresh()
        self._pool_damping(lock, self._note_change(lock))
        now.most_noise = 2 * lock.monitor.noise if isinstance(lock.monitor, InnovationMonitor) else math.inf
        now.lock = lock
        now.inconclusive = Inconclusive("no-modes")
        now.take(Trigger.FOUND, window.stop)
        if event is Trigger.FADED or event is Trigger.CUT_OFF:
            lock.seen_at = min(old.seen_at, window.stop) if old and old.seen_at > window.start else faded_at
            now.take(event, window.stop)
        self._log(lock)
        now.catch_up(later, history, self.rig.rate)
        return lock

    def _started(self) -> Lock:
        """Return a lock that has followed the window's samples."""
        now, history, window, old = self.now, self.history, self.window, self.old
        pitch = window.mean_pitch or (old.pitch if old else 1.0)
        lock = Lock.start(self.rig, window.found, window.samples, history.end, pitch, now.most_noise)
        if old:
            lock.moved_at = old.moved_at
        if window.mean_pitch:
            lock.replay(history, max(window.start, history.end - lock.settling), known_pitch=True)
        elif self._is_known_steady(lock):
            lock.rest(history, window.start, settled=False)
        else:
            has_later_blow = window.found.load == "blows" and window.start < now.onset < window.stop
            start = now.onset if has_later_blow else window.start
            lock.replay(history, start, known_pitch=False)
            if not lock.has_moved(history, start):
                lock.rest(history, window.start, settled=True)
        lock.free_ei()
        is_same_sensors = old and old.tracker.channels == lock.tracker.channels
        if (
            old
            and is_same_sensors
            and isinstance(old.monitor, SpectrumMonitor)
            and isinstance(lock.monitor, SpectrumMonitor)
        ):
            lock.monitor.take_over(old.monitor, window.start > now.onset)
        return lock

    def _is_known_steady(self, lock: Lock) -> bool:
        """Return whether the window is already known to hold one tension, so that the filter need not look."""
        found, old = self.window.found, self.old
        if found.load == "blows":
            return self.is_last or (old is not None and self.now.phase is Phase.QUIET)
        if old and old.has_moved(self.history, found.start):
            return False
        if found.load == "wind":
            return old is not None and old.found.load == "wind"
        is_whole = found.seconds * self.rig.rate > len(self.window.samples) - 1
        return is_whole and found.held_still and lock.tracker.model.noise.sum() <= self.now.most_noise

    def _note_change(self, lock: Lock) -> bool:
        """Return whether the tension is a new one, and if so leave the older samples out from now on."""
        now, found, old = self.now, lock.found, self.old
        since = found.start - lock.monitor.window if found.load == "blows" else found.start  # with its blow
        if old:
            change, sd = found.change_since(old.found)
            if self.window.is_revision or not (lock.policy.is_steady_between_changes and is_change(change, sd)):
                return False
            if abs(change) > tuned.LEAST_CHANGE:
                lock.moved_at = max(lock.moved_at, found.start)
            if found.load == "force":  # the end of a stroke may lie within the window
                since = max(since, found.stop - 2 * tuned.FEWEST_SAMPLES)
        now.since = max(now.since, since)
        now.onset = max(now.onset, now.since)
        return True

    def _is_other_variant(self, lock: Lock) -> bool:
        """Return whether the orders now count the modes of another part of the cable."""
        return self.old is not None and self.old.found.fit.variant != lock.found.fit.variant

    def _pool_damping(self, lock: Lock, is_changed: bool) -> None:
        now, found = self.now, lock.found
        holds_all = is_changed or found.start <= now.since or found.load != "wind"  # that was pooled
        if holds_all or self._is_other_variant(lock):
            now.pool = DampingPool()
            now.pooled_until = found.start
        new_share = max(found.stop - max(now.pooled_until, found.start), 0) / (found.stop - found.start)
        now.damping = np.array(now.pool.add(found, new_share))
        now.pooled_until = found.stop
        if found.load == "blows" and self.window.mean_pitch:  # what is left of the glide passes for a faster decay
            now.damping[:] = np.nan

    def _log(self, lock: Lock) -> None:
        now, found, old = self.now, lock.found, self.old
        is_read_otherwise = old and (old.is_renumbered_by(found) or self._is_other_variant(lock))
        if old and (self.window.is_revision or (is_read_otherwise and found.began < old.found.stop)):
            now.log.forget_since(old.found.began)  # the same samples have been read otherwise
        elif old and self.window.mean_pitch:  # the readings so far have the old identification's errors
            shift = lock.log_hertz_at(lock.ratio) - old.log_hertz_at(old.ratio)
            now.log.rescale(now.since, shift, lock.tension / old.tension)
        if lock.policy.is_steady_between_changes or not lock.has_moved(self.history, found.start):
            now.log_reading(found.began, max(lock.seen_at, found.start + 1))
