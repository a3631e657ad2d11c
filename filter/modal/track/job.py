"""One identification of the recent samples, which starts the filter or corrects it."""

import math
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from .. import parameters as tuned
from ..identify.outcome import Identification, Inconclusive
from ..identify.rig import Rig
from ..identify.segmentation import is_change
from ..vibration.gauge import Gauge, Mounts, modal_gauge
from .adoption import Adoption
from .history import History
from .lock import Lock
from .phases import Phase, Trigger
from .progress import Progress
from .windows import WINDOW_FOR, Past, Window


@dataclass(frozen=True)
class Outcome:
    """What was known at sample `end`, once the job had been done."""

    now: Progress
    pitches: NDArray[np.float32]
    end: int
    gauge: Gauge | None = None  # of a new identification. It is made here as that takes milliseconds, and is not saved


@dataclass(frozen=True)
class Job:
    """It owns `now` and `history`, so it can run in another thread or process."""

    rig: Rig
    mounts: Mounts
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
        gauge = None
        if now.lock and now.lock is not lock and self.mounts.axes:
            gauge = modal_gauge(self.rig.cable, self.mounts, self.rig.rate, now.lock.found)
        return Outcome(now, history.pitches, history.end, gauge)

    def _wait(self) -> float:
        """Return the samples until the next identification, which grow with those that there are."""
        now = self.now
        history = self.history
        longest = tuned.LONGEST_WAIT * self.rig.rate
        waited = history.end - now.onset
        if now.lock is None or now.phase is not Phase.TRACKING:
            return min(max(tuned.SEARCH_GROWTH * waited, tuned.FEWEST_SAMPLES / 2), longest)
        if now.lock.needs_confirming:
            waited = min(waited, history.end - now.lock.unmoved_since)
        growth = tuned.REFIT_GROWTH if now.lock.found.log_odds > tuned.SLIGHT_ODDS else tuned.SEARCH_GROWTH
        is_steady = now.lock.found.load == "wind" and not now.lock.has_moved(history, history.oldest)
        longest_wait = len(history.rows) * (tuned.STEADY_REFITS if is_steady else 1)
        wait = min(max(growth * waited, 2 * tuned.FEWEST_SAMPLES), longest_wait)
        return wait * self.stagger if wait > longest else wait

    def _starts(self) -> list[int]:
        """Return where a search begins: when the cable last showed, and later, in case the tension moved meanwhile."""
        now, history = self.now, self.history
        is_lost = now.phase is Phase.LOST
        # Under a force it may only be that a new mode has been excited, and then the older samples still hold.
        since = now.lock.seen_at if now.lock and not (is_lost and now.lock.found.load == "force") else now.since
        starts = {max(since, history.oldest)} | ({history.oldest} if self.is_last and not now.lock else set())
        if is_lost:  # a blow may have come just before the loss, and a jump just after the onset
            starts |= {max(now.since, now.onset + side * tuned.FEWEST_SAMPLES // 2) for side in (-1, 1)}
        if (third := (history.end - max(starts)) // 3) > 8 * tuned.FEWEST_SAMPLES:
            starts.add(history.end - third)
        return sorted(starts)

    def _search(self) -> bool:
        """Return whether a cable has been found in samples that no filter has followed."""
        now = self.now
        past = Past(self.rig, self.history, self.history.end)
        doubts = []
        now.most_noise *= 1 + tuned.SEARCH_GROWTH
        for number, start in enumerate(self._starts()):
            if isinstance(window := past.identified(start), Inconclusive):
                doubts.append(window)
            elif now.lock and window.stop <= now.onset:  # that is the cable as it was
                continue
            elif not self._is_confirmed(window.found, is_only_look=self.is_last and not (now.lock or number)):
                doubts.append(Inconclusive.of_unconfirmed(window.found))
            elif lock := self._adopt(window, None):
                if now.phase is Phase.TRACKING and lock.has_moved(self.history, window.start):
                    lock.identified_until = window.start  # the movement has blurred it
                    self._refit(lock, self.history.end)
                return True
            if doubts and doubts[0].code == "hum":  # a part of the same samples gets no second chance
                break
        now.inconclusive = max(doubts, key=lambda doubt: max(doubt.chances.sum(), 0.5), default=now.inconclusive)
        return False

    def _is_confirmed(self, found: Identification, is_only_look: bool = False) -> bool:
        """Return whether to believe an identification whose odds would do for a record's result.

        Many looks make a rare mistake likely, above all early on, when a passing load may be all that shows. So it
        takes greater odds, or an earlier look that agrees.
        """
        lock, before = self.now.lock, self.now.inconclusive
        if lock and found.fit.used == 1 < lock.found.fit.used and lock.is_renumbered_by(found):
            return False  # one peak is any mode of any cable, and cannot overrule a series
        caution = tuned.CAUTION_AT_FIRST * math.exp(-found.seconds * found.seen.spacing / tuned.CAUTION_PERIODS)
        spare = found.log_odds - caution - math.log(tuned.CERTAIN / (1 - tuned.CERTAIN))
        if spare > tuned.SECOND_LOOK or is_only_look:
            return True
        expected = before.tensions[(before.chances > tuned.CERTAIN) & (spare > 0)].tolist()
        expected += [lock.tension, lock.found.fit.tension] if lock else []
        # Another numbering would be off by 2/order or more, while few modes leave T itself loose.
        # On a stiff member, the same shift of the modes is a larger change of T.
        apart = 1 / found.seen.orders.max()
        stroke = min(apart / lock.fundamental[1], tuned.RENUMBERED) if lock and lock.found.load == found.load else 0.0
        within = max(apart, stroke, 2 * math.sqrt(found.fit.variance))
        return any(abs(math.log(found.fit.tension / tension)) < within for tension in expected)

    def _refit(self, old: Lock, stop: int) -> None:
        """Identify what has been followed up to `stop`, and take that up if it is the better."""
        now, history = self.now, self.history
        is_followed = now.phase is Phase.TRACKING
        past = Past(self.rig, history, stop, now.onset, is_followed and not self.is_last)
        window = WINDOW_FOR[old.found.load](past, old, max(now.since, history.oldest))
        if isinstance(window, Window) and not self._is_confirmed(window.found):
            window = Inconclusive.of_unconfirmed(window.found)
        if isinstance(window, Inconclusive):
            if is_followed and self._is_in_doubt(old, window):
                now.take(Trigger.DISPROVED, history.end)
                now.log.forget_since(now.since)
                now.lock, now.inconclusive = None, window
        elif window.stop > old.identified_until or self.is_last:
            if _is_worth_having(window.found, old.found):
                self._adopt(window, old)
            elif now.phase is Phase.DISTURBED and window.stop > now.onset:  # a weak blow, at the same tension
                now.take(Trigger.FOUND, history.end)

    def _is_in_doubt(self, old: Lock, doubt: Inconclusive) -> bool:
        """Return whether the samples that gave a lock, and all since, now leave its numbering open."""
        is_other = np.abs(np.log(doubt.tensions / old.tension)) > old.same_numbering
        against, in_favour = doubt.chances @ is_other, doubt.chances @ ~is_other
        if self.now.since < self.history.oldest or self.is_last:
            return bool(against > tuned.CERTAIN)
        is_slight = old.found.log_odds < tuned.SLIGHT_ODDS and not old.has_moved(self.history, self.now.since)
        return bool(against > tuned.DOUBTED or (is_slight and in_favour < tuned.DOUBTED))

    def _adopt(self, window: Window, old: Lock | None) -> Lock | None:
        return Adoption(self.rig, self.now, self.history, window, old, self.is_last).run()


def _is_worth_having(new: Identification, old: Identification) -> bool:
    """A later stretch can hold far less: one long sine says nothing once its start has left the history."""
    held, ridge = old.fit.held_variance, old.fit.held_variance + old.fit.ridge_variance
    is_sharp = new.fit.held_variance < tuned.BLURRED * held
    is_sharp &= old.load != "blows" or new.fit.ridge_variance < tuned.BLURRED * ridge
    is_followed = new.load == old.load == "wind"  # so a change is no news to the filter
    return is_sharp or new.fit.used > old.fit.used or (not is_followed and is_change(*new.change_since(old)))
