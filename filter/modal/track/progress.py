"""All that the modal method knows of one cable, and how each new sample changes it."""

import math
from dataclasses import dataclass, field

import numpy as np

from ....stream.messages.packets import block_size
from ...method import Array
from .. import parameters as tuned
from ..identify.outcome import Inconclusive
from .damping import DampingPool
from .follower import BASE_PITCH, END, IS_FOLLOWED, WATCHED, FilterFollower, follow
from .history import History
from .lock import Lock
from .monitors import SpectrumMonitor
from .phases import FOLLOWED, HELD, Phase, Trigger, after
from .pipeline import Pipeline
from .stretches import TensionLog


@dataclass
class Progress:
    """Times are sample indices."""

    phase: Phase = Phase.SEARCHING
    event: Trigger | None = None  # that led to the phase
    lock: Lock | None = None  # it outlasts its loss, as the last good stretch of a record
    inconclusive: Inconclusive = field(default_factory=lambda: Inconclusive("no-modes"))
    since: int = 0  # older samples belong to another tension
    onset: int = 0  # when the motion last grew suddenly, or the cable was lost
    level: float = 0.0  # the recent power, while no filter runs
    most_noise: float = math.inf  # that is believed: an identification across a jump takes its own misfit for noise
    next_identification: int = tuned.FEWEST_SAMPLES
    pool: DampingPool = field(default_factory=DampingPool)
    pooled_until: int = 0
    damping: Array = field(default_factory=lambda: np.empty((2, 0)))  # and its deviation, for each resonance
    log: TensionLog = field(default_factory=TensionLog)

    @property
    def followed(self) -> Lock | None:
        """The lock whose filter runs."""
        return self.lock if self.phase in FOLLOWED else None

    def follower(self, history: History) -> FilterFollower:
        """Return the arrays for the compiled `follow`. They serve until another is put in the place of one."""
        lock = self.lock
        muted = lock.monitor.comb.muted if lock and isinstance(lock.monitor, SpectrumMonitor) else None
        pipeline = lock.tracker.pipeline(muted) if lock else Pipeline.idle()
        return FilterFollower(pipeline, history.rows, history.pitches, np.zeros(WATCHED))

    def set_watch(self, watch: Array, history: History, review_at: float = math.inf) -> None:
        """Tell `follow` the present state, and the sample from which to ask for a review in any case."""
        if lock := self.followed:
            *entries, next_look = lock.watched(history.end, self.phase is Phase.TRACKING)
            tracker = lock.tracker
            changing = history.end, lock.loudest, tracker.warming, tracker.response_energy, 0
            watch[:] = *changing, True, *entries, min(next_look, review_at)
        else:
            watch[[END, IS_FOLLOWED, BASE_PITCH]] = history.end, False, self.lock.pitch if self.lock else 1.0

    def take_watch(self, watch: Array, history: History) -> int:
        """Take over what `follow` has changed, and return how many samples it had last."""
        end, loudest, warming, response_energy, count, is_followed = watch[: IS_FOLLOWED + 1].tolist()
        history.end = int(end)
        if is_followed and (lock := self.lock):
            lock.loudest = loudest
            lock.tracker.warming = int(warming)
            lock.tracker.response_energy = response_energy
        return int(count)

    def review(self, history: History, count: int) -> None:
        """Act on what the history's last `count` samples show."""
        if (lock := self.followed) is None:
            self._listen_for_onset(history.samples(history.end - count), history.end)
            return
        if event := lock.review(history, count):
            self.take(event, history.end)
        if lock.unmoved_since == history.end and lock.needs_confirming:
            self._identify_by(history.end + 4 * tuned.FEWEST_SAMPLES)

    def catch_up(self, samples: Array, history: History, rate: float) -> None:
        """Follow samples that have already come, in steps like those in which they came."""
        step = block_size(rate)
        follower = None
        for at in range(0, len(samples), step):
            if follower is None:
                follower = self.follower(history)
                self.set_watch(follower.watch, history)
            needs_review = follow(follower, samples[at : at + step])
            count = self.take_watch(follower.watch, history)
            if needs_review:
                self.review(history, count)
                follower = None

    def drift(self, now: int) -> float:
        """Return the relative variance by which T may have moved unseen."""
        lock = self.lock
        assert lock is not None
        policy = lock.policy
        is_jacked = lock.is_jacked(now)
        if self.phase is Phase.TRACKING:  # the filter takes a moment to see a stroke, and longer on a stiff member
            return (tuned.LAG_UNDER_JACK / lock.fundamental[1]) ** 2 if is_jacked else 0.0
        unseen = (
            (now - lock.seen_at) * lock.tracker.tuning.step * (tuned.DRIFT_UNDER_JACK if is_jacked else policy.drift)
        )
        return min(unseen + policy.stroke**2 * (self.phase is Phase.DISTURBED), tuned.STROKE**2)

    def take(self, event: Trigger, now: int) -> None:
        """Go to the phase that the event leads to, and do what that entails."""
        lock, old = self.lock, self.phase
        assert lock is not None
        rate = 1 / lock.tracker.tuning.step
        if event is Trigger.SHOWN and old in HELD and not self._may_resume(lock, now):
            return
        if event is Trigger.SHOWN and old is not Phase.TRACKING:
            lock.tracker.allow_drift(self.drift(now))
            lock.tracker.level_process_noise()
        self.phase = after(old, event)
        if self.phase is Phase.TRACKING:
            self._note_seen(lock, now)
        elif old is Phase.TRACKING and event is not Trigger.FADED:
            lock.fall_back()
        if self.phase is not old:
            self.event = event
        if event is Trigger.JOLTED or (self.phase is Phase.LOST and old is not Phase.LOST):
            self.onset = now if event is Trigger.JOLTED else max(now - lock.monitor.window // 2, self.since)
            self.inconclusive = Inconclusive("no-modes")
            self.next_identification = now + max(
                tuned.FEWEST_SAMPLES, int(tuned.RESOLVING_PERIODS * rate / lock.fundamental[0])
            )
        elif self.phase is not Phase.TRACKING and old is Phase.TRACKING:
            self._identify_by(now + int(tuned.LONGEST_WAIT * rate))

    def log_reading(self, start: int, stop: int) -> None:
        """Note that the cable had its present tension between these samples."""
        lock = self.lock
        assert lock is not None
        (ratio, sd), fit = lock.seen, lock.found.fit
        log_hertz = lock.log_hertz_at(ratio)
        by_tension = lock.fundamental[1]
        whole_sd = math.sqrt(sd**2 + max(fit.variance - fit.held_variance, 0.0)) * lock.tension
        self.log.add(
            (
                start,
                stop,
                log_hertz,
                by_tension * math.hypot(sd, fit.shares.get("model", 0.0)) / 2,
                lock.tension,
                whole_sd,
            )
        )

    def _may_resume(self, lock: Lock, now: int) -> bool:
        """Only an identification can tell that a jack has not moved since a blow died away."""
        return not lock.policy.stroke and now - self.onset >= lock.monitor.window

    def _note_seen(self, lock: Lock, now: int) -> None:
        lock.note_seen(now)
        step = max(tuned.FIRST_PERIODS * lock.tracker.tuning.period, lock.monitor.window)
        if not lock.policy.is_steady_between_changes and now - self.log.end >= step:
            self.log_reading(int(max(self.log.end, now - 2 * step)), now)

    def _identify_by(self, index: int) -> None:
        self.next_identification = min(self.next_identification, index)

    def _listen_for_onset(self, samples: Array, end: int) -> None:
        """The first blow, or the shaker starting, should not have to wait for a slow round of searches."""
        level = float(np.nansum(np.diff(samples, axis=0) ** 2))
        if level > 2 * tuned.SUDDEN * self.level > 0:
            self.onset = end
            self._identify_by(end + tuned.FEWEST_SAMPLES)
        self.level += 0.1 * (level - self.level) if self.level else level
