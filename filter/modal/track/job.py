"""One identification of the recent samples, which starts the filter or corrects it."""

import math
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from ...method import Array
from .. import parameters as tuned
from ..identify.identification import identify
from ..identify.outcome import Identification, Inconclusive
from ..identify.rig import Rig
from ..identify.segmentation import is_change
from .damping import DampingPool
from .history import History, as_if_steady, bridge_holes
from .lock import Lock
from .monitors import InnovationMonitor, SpectrumMonitor
from .phases import Event, Phase
from .progress import Progress


class Window(NamedTuple):
    """Samples of the history and what was found in them."""

    samples: Array
    found: Identification  # with sample indices for its rows
    mean_pitch: float | None = None  # to which they were resampled, if the tension moved in them

    @property
    def start(self) -> int:
        return self.found.start

    @property
    def stop(self) -> int:
        return self.found.stop


@dataclass(frozen=True)
class Outcome:
    """What was known at sample `end`, once the job had been done."""

    now: Progress
    pitches: NDArray[np.float32]
    end: int


def catch_up(now: Progress, history: History, samples: Array, rate: float) -> None:
    """Follow samples that have already come, in steps like those in which they came."""
    step = max(int(rate / 16), 1)
    for at in range(0, len(samples), step):
        now.follow(samples[at : at + step], history)


@dataclass(frozen=True)
class Job:
    """It owns `now` and `history`, so it can run in another thread or process."""

    rig: Rig
    now: Progress
    history: History
    stagger: float  # shortens long waits, so that cables which start together are not all identified in one instant
    is_last: bool = False  # the record has ended

    def run(self) -> Outcome:
        """Change nothing but its own copies."""
        now, history, lock = self.now, self.history, self.now.lock
        is_struck_anew = lock is not None and now.phase is Phase.DISTURBED and bool(lock.policy.stroke)
        if lock and (now.phase is Phase.TRACKING or is_struck_anew):
            self._refit(lock, history.end)
        elif not self._search() and lock and lock.identified_until < lock.seen_at:
            self._refit(lock, lock.seen_at)  # the rest of the last good stretch
            lock.identified_until = lock.seen_at
        now.next_identification = history.end + int(self._wait())
        return Outcome(now, history.pitches, history.end)

    def _wait(self) -> float:
        """Return the samples until the next identification, which grow with those that there are."""
        now, history, longest = self.now, self.history, tuned.LONGEST_WAIT * self.rig.rate
        waited = history.end - now.onset
        if now.lock is None or now.phase is not Phase.TRACKING:
            return min(max(tuned.SEARCH_GROWTH * waited, tuned.FEWEST_SAMPLES / 2), longest)
        if now.lock.needs_confirming:
            waited = min(waited, history.end - now.lock.unmoved_since)
        growth = tuned.REFIT_GROWTH if now.lock.found.log_odds > tuned.SLIGHT_ODDS else tuned.SEARCH_GROWTH
        wait = min(max(growth * waited, 2 * tuned.FEWEST_SAMPLES), len(history.rows))
        return wait * self.stagger if wait > longest else wait

    def _identify(self, start: int, stop: int, mean_pitch: float | None = None) -> Window | Inconclusive:
        """Identify these samples of the history, after resampling them to `mean_pitch` if that is given."""
        start = max(start, self.history.oldest)
        if stop - start < tuned.FEWEST_SAMPLES:
            return Inconclusive("no-modes")
        samples = bridge_holes(self.history.samples(start)[: stop - start])
        if mean_pitch and (lock := self.now.lock):
            pitch = self.history.pitch(start)[: stop - start]
            pitch[max(lock.unmoved_since - start, 0) :] = pitch[-1]
            samples = as_if_steady(samples, pitch / mean_pitch, int(lock.tracker.tuning.period))
        if isinstance(found := identify(self.rig, samples), Inconclusive):
            return found
        scale = (stop - start) / len(samples)
        rows = {name: start + round(getattr(found, name) * scale) for name in ("began", "start", "stop", "faded_at")}
        return Window(samples[found.start : found.stop], replace(found, **rows), mean_pitch)

    def _is_confirmed(self, found: Identification) -> bool:
        """Return whether to believe an identification whose odds would do for a record's result.

        Many looks make a rare mistake likely, above all early on, when a passing load may be all that shows.
        """
        now, before = self.now, self.now.inconclusive
        caution = tuned.CAUTION_AT_FIRST * math.exp(-found.seconds * found.seen.spacing / tuned.CAUTION_PERIODS)
        spare = found.log_odds - caution - math.log(tuned.CERTAIN / (1 - tuned.CERTAIN))
        if spare > tuned.SECOND_LOOK or (self.is_last and now.lock is None):
            return True
        expected = (
            [before.tensions[0]] if spare > 0 and len(before.chances) and before.chances[0] > tuned.CERTAIN else []
        )
        # Another numbering would be off by 2/order or more, while few modes leave T itself loose.
        within = max(1 / found.seen.orders.max(), 2 * math.sqrt(found.fit.variance))
        expected += [now.lock.tension, now.lock.found.fit.tension] if now.lock else []
        return any(abs(math.log(found.fit.tension / tension)) < within for tension in expected)

    def _search(self) -> bool:
        """Try all since the cable last showed, then only the latest part, in case the tension moved meanwhile."""
        now, history = self.now, self.history
        since = now.since
        if now.lock and not (now.phase is Phase.LOST and now.lock.found.load == "force"):  # a new mode can lose that
            since = now.lock.seen_at
        starts = {max(since, history.oldest)} | ({history.oldest} if self.is_last and not now.lock else set())
        if now.phase is Phase.LOST:  # a blow may have come just before the loss, and a jump just after the onset
            starts |= {max(now.since, now.onset + side * tuned.FEWEST_SAMPLES // 2) for side in (-1, 1)}
        if (third := (history.end - max(starts)) // 3) > 8 * tuned.FEWEST_SAMPLES:
            starts.add(history.end - third)
        now.most_noise *= 1.25
        doubts = []
        for start in sorted(starts):
            window = self._identify(start, history.end)
            if isinstance(window, Inconclusive):
                doubts.append(window)
            elif now.lock and window.stop <= now.onset:  # that is the cable as it was
                continue
            elif not self._is_confirmed(window.found):
                doubts.append(Inconclusive.of_unconfirmed(window.found))
            elif self._adopt(window, None):
                return True
            if doubts and doubts[0].code == "hum":  # a part of the same samples gets no second chance
                break
        now.inconclusive = max(doubts, key=lambda doubt: doubt.code == "early", default=now.inconclusive)
        return False

    def _refit(self, old: Lock, stop: int) -> None:
        """Identify what has been followed up to `stop`. If all of it points to another series, give up the old one."""
        now, history = self.now, self.history
        start = max(now.since, history.oldest)
        if old.found.load == "force":
            window = self._under_force(old, start, stop)
        elif self._is_moving_as_it_rings(old, stop):  # the filter follows that better than a fit across it could
            window = self._identify(old.unmoved_since, stop)
            if isinstance(window, Inconclusive) or window.found.load != "blows":
                return
        else:
            window = self._in_moving_wind(old, start, stop) or self._identify(start, stop)
        if isinstance(window, Inconclusive):
            if now.phase is Phase.TRACKING and old.found.load != "force" and self._is_in_doubt(old, window, start):
                self._disprove(window)
            return
        found = window.found
        if window.stop <= old.identified_until and not self.is_last:
            return
        if found.load == "force" and found.fit.used < old.found.fit.used and _is_renumbered(found, old):
            return  # the poles of two tensions together can pass for a few modes of a third
        if not self._is_confirmed(found):
            if _is_renumbered(found, old) and now.phase is Phase.TRACKING:
                self._disprove(Inconclusive.of_unconfirmed(found))
        elif _is_worth_having(found, old.found) or is_change(*found.change_since(old.found)) > (
            found.load == "wind" and old.found.load == "wind"
        ):
            self._adopt(window, old)
        elif now.phase is Phase.DISTURBED and window.stop > now.onset:  # a weak blow, at the same tension
            now.take(Event.FOUND, history.end)

    def _is_moving_as_it_rings(self, old: Lock, stop: int) -> bool:
        """Return whether the filter has followed a movement since the last blow, which was not long ago."""
        is_ringing = old.found.load == "blows" and self.now.phase is Phase.TRACKING and not self.is_last
        return (
            is_ringing
            and stop - tuned.LONGEST_WAIT * self.rig.rate < self.now.onset < old.moved_at > old.found.start
            and old.unconfirmed > tuned.WORTH_CONFIRMING
        )

    def _is_in_doubt(self, old: Lock, doubt: Inconclusive, start: int) -> bool:
        """Return whether the samples that gave a lock, and all since, now leave its numbering open."""
        is_other = np.abs(np.log(doubt.tensions / old.tension)) > tuned.RENUMBERED
        if start > self.now.since or (self.is_last and doubt.chances @ is_other < tuned.CERTAIN):
            return False
        is_slight = old.found.log_odds < tuned.SLIGHT_ODDS and not old.has_moved(self.history, start)
        return bool(
            doubt.chances @ is_other > tuned.DOUBTED or (is_slight and doubt.chances @ ~is_other < tuned.DOUBTED)
        )

    def _disprove(self, doubt: Inconclusive) -> None:
        now = self.now
        now.take(Event.DISPROVED, self.history.end)
        now.log.forget_since(now.since)
        now.lock, now.inconclusive = None, doubt

    def _in_moving_wind(self, old: Lock, start: int, stop: int) -> Window | None:
        """Identify the samples since the tension last moved if they hold most of the energy, or else all, resampled."""
        if old.policy.is_steady_between_changes or not old.has_moved(self.history, start) or stop <= start:
            return None
        steps = np.diff(self.history.samples(start)[: stop - start, old.tracker.channels], axis=0)
        power = np.nansum(steps**2, axis=1)
        if power[old.unmoved_since - start :].sum() > tuned.STEADY_ENOUGH * power.sum():
            window = self._identify(old.unmoved_since, stop)
        else:  # stretching time scales EI as well as T, and only about the mean does that cancel
            window = self._identify(start, stop, float(self.history.pitch(start)[: stop - start].mean()))
        return window if isinstance(window, Window) and not _is_renumbered(window.found, old) else None

    def _under_force(self, old: Lock, start: int, stop: int) -> Window | Inconclusive:
        """Identify all the samples if the latest have their tension, or else only those (docs/method.md, equation 7).

        On a stiff member, even a large stroke moves the poles so little that one fit seems to explain all the samples.
        And a blow, or a mode that the force excites for the first time, can pass for a movement.
        """
        rest = old.unmoved_since
        if rest <= start and old.is_jacked(stop):  # the end of a stroke may have passed unnoticed
            rest = (start + stop) // 2
        rest = min(rest, stop - 2 * tuned.FEWEST_SAMPLES)
        latest = None
        for since in (rest, rest - 4 * tuned.FEWEST_SAMPLES):  # the blow that showed the movement may lie before it
            if since > start and isinstance(window := self._identify(since, stop), Window):
                if window.found.load == "force" and not _is_renumbered(window.found, old):
                    latest = window
                    break
        if latest:
            (change, sd), tracked = latest.found.change_since(old.found), math.log(old.ratio)
            is_tracked = old.has_moved(self.history, start) and is_change(
                tracked, math.sqrt(old.found.fit.held_variance)
            )
            if is_change(change, sd) or (is_tracked and abs(change - tracked) < abs(change) + sd):
                return latest
        whole = self._identify(start, stop)
        if isinstance(whole, Inconclusive):
            return latest or whole
        is_steady = whole.found.load == "force" and (whole.found.held_still or not old.found.held_still)
        is_steady |= not old.has_moved(self.history, start)
        if is_steady and not (latest and is_change(*latest.found.change_since(whole.found))):
            old.unmoved_since = start
            return whole
        return latest or Inconclusive("early")

    def _adopt(self, window: Window, old: Lock | None) -> bool:
        """Go back to the window's end, start a filter there, and follow the later samples with it."""
        now, history = self.now, self.history
        later, pitches, end = history.samples(window.stop), history.pitches.copy(), history.end
        history.end = window.stop
        lock = self._started(window, old)
        faded_at = min(max(window.found.faded_at, window.start), window.stop)
        event = lock.monitor.look(lock.tracker, history, faded_at)
        is_astray = (
            window.mean_pitch
            and abs(lock.pitch / float(pitches[(window.stop - 1) // 16 % len(pitches)]) - 1) > tuned.ASTRAY
        )
        if is_astray or event in (Event.VANISHED, Event.SHIFTED) or not math.isfinite(lock.ratio):
            history.end, history.pitches = end, pitches
            return False
        self._replace_lock(lock, window, old)
        if event in (Event.FADED, Event.CUT_OFF):
            lock.seen_at = min(old.seen_at, window.stop) if old and old.seen_at > window.start else faded_at
            now.take(event, history.end)
        if old and window.mean_pitch:  # the readings so far have the old identification's errors
            now.log.rescale(
                now.since, lock.log_hertz_at(lock.ratio) - old.log_hertz_at(old.ratio), lock.tension / old.tension
            )
        if not lock.has_moved(history, window.start) or lock.policy.is_steady_between_changes:
            now.log_reading(window.found.began, max(lock.seen_at, window.start + 1))
        catch_up(now, history, later, self.rig.rate)
        if old is None and now.phase is Phase.TRACKING and lock.has_moved(history, window.start):
            self._refit(lock, history.end)
        return True

    def _started(self, window: Window, old: Lock | None) -> Lock:
        """Return a lock that has followed the window's samples."""
        now, history, found = self.now, self.history, window.found
        pitch = window.mean_pitch or (old.pitch if old else 1.0)
        lock = Lock.start(self.rig, found, window.samples, history.end, pitch, now.most_noise)
        if old:
            lock.moved_at = old.moved_at
        if window.mean_pitch:
            lock.replay(history, max(window.start, history.end - lock.settling), known_pitch=True)
        elif self._is_known_steady(window, lock, old):
            lock.rest(history, window.start, settled=False)
        else:
            start = now.onset if found.load == "blows" and window.start < now.onset < window.stop else window.start
            lock.replay(history, start, known_pitch=False)
            if not lock.has_moved(history, start):
                lock.rest(history, window.start, settled=True)
        lock.free_ei()
        if old and isinstance(old.monitor, SpectrumMonitor) and isinstance(lock.monitor, SpectrumMonitor):
            if old.tracker.channels == lock.tracker.channels:
                lock.monitor.take_over(old.monitor, window.start > now.onset)
        return lock

    def _is_known_steady(self, window: Window, lock: Lock, old: Lock | None) -> bool:
        """Return whether the window is already known to hold one tension, so that the filter need not look."""
        found = window.found
        if found.load == "blows":
            return self.is_last
        if old and old.has_moved(self.history, window.start):
            return False
        if found.load == "wind":
            return old is not None and old.found.load == "wind"
        is_whole = found.seconds * self.rig.rate > 0.99 * len(window.samples)
        return is_whole and found.held_still and lock.tracker.model.noise.sum() <= self.now.most_noise

    def _replace_lock(self, lock: Lock, window: Window, old: Lock | None) -> None:
        now, start, stop = self.now, window.start, window.stop
        is_changed = old is None or (
            lock.policy.is_steady_between_changes and is_change(*lock.found.change_since(old.found))
        )
        if old and _is_renumbered(lock.found, old) and lock.found.began < old.found.stop:
            now.log.forget_since(now.since)  # the same samples, numbered otherwise
        if old and is_changed and abs(lock.found.change_since(old.found)[0]) > tuned.LEAST_CHANGE:
            lock.moved_at = max(lock.moved_at, start)
        if is_changed:
            # The blow that began the window lies before it, and the end of a stroke may lie within it.
            since = start - lock.monitor.window if lock.found.load == "blows" else start
            if old and lock.found.load == "force":
                since = max(since, stop - 2 * tuned.FEWEST_SAMPLES)
            now.since = max(now.since, since)
            now.onset = max(now.onset, now.since)
        if is_changed or start <= now.since or lock.found.load != "wind":  # this stretch holds all that was pooled
            now.pool, now.pooled_until = DampingPool(), start
        new_share = (stop - max(now.pooled_until, start)) / (stop - start)
        now.damping, now.pooled_until = np.array(now.pool.add(lock.found, max(new_share, 0.0))), stop
        now.most_noise = 2 * lock.monitor.noise if isinstance(lock.monitor, InnovationMonitor) else math.inf
        now.lock, now.inconclusive = lock, Inconclusive("no-modes")
        now.take(Event.FOUND, stop)


def _is_renumbered(found: Identification, old: Lock) -> bool:
    """Return whether two tensions differ by more than a loose fit, or a stroke that the filter missed, explains."""
    return abs(math.log(found.fit.tension / old.tension)) > max(tuned.RENUMBERED, 3 * math.sqrt(found.fit.variance))


def _is_worth_having(new: Identification, old: Identification) -> bool:
    """A later stretch can hold far less: one long sine says nothing once its start has left the history."""
    held, ridge = old.fit.held_variance, old.fit.held_variance + old.fit.ridge_variance
    is_sharp = new.fit.held_variance < tuned.BLURRED * held
    is_sharp &= old.load != "blows" or new.fit.ridge_variance < tuned.BLURRED * ridge
    return is_sharp or new.fit.used > old.fit.used
