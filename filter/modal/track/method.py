"""The modal method: search until the cable is found, follow it sample by sample, and identify it again now and then."""

import copy
import math
import operator
import zlib
from dataclasses import replace

import numpy as np

from ....config import Setup
from ....stream.messages.estimate import CHANGED, Estimate, Notice, amended
from ....stream.messages.packets import block_size
from ...health import SampleScreen
from ...method import State
from ...plain import from_plain, to_plain
from .. import parameters as tuned
from ..decimation import Decimation, factor_for
from ..identify import advice
from ..identify.rig import Rig
from ..vibration.meter import Followed, SwingMeter
from .bank import BankOfOne, FilterBank, Slot
from .follower import WATCHED
from .history import History
from .job import Job, Outcome
from .lock import Lock
from .migration import upgraded
from .phases import HELD, Phase, Trigger
from .progress import Progress
from .reporting import Reporter
from .warmup import warm_up

_LOST = Notice("lost", "The modes have left the place where they were followed: the tension may have jumped.")
_DEAD = Notice("dead-channel", "The signal has stopped as no cable does. Check the sensor and its wiring.")
_QUIET = Notice("quiet", "The cable is too quiet to read. This is the last value seen, and its interval is widening.")
_DISTURBED = Notice("quiet", "A blow or a knock has come. This is the value before it, until the cable is read again.")
_HELD = {Phase.QUIET: _QUIET, Phase.DISTURBED: _DISTURBED}
_ENDED_QUIET = Notice("quiet", "The cable does not show at the end of the record. This is the value when it last did.")
_CHANGED = Notice(CHANGED, "The record holds more than one tension, and this is the last. Choose one of its stretches.")
_ENDED_CHANGED = Notice(
    CHANGED,
    "The tension changed near the end of the record, and too little follows to read the new one. This is the value "
    "before that. Record again, or choose the stretch before the change.",
)

_SAID_AT_ONCE = ("ambiguous", "hum", "coupled")  # the other reasons for no value may pass with more samples


class ModalMethod:
    def __init__(self, setup: Setup, rate: float, health: SampleScreen) -> None:
        assert setup.cable is not None
        factor = factor_for(setup, rate)
        self._cable = setup.cable
        self._channels = setup.channel_names
        self._rig = Rig.of(setup, rate / factor)
        self._setup = setup
        self._decimation = Decimation.of(factor, len(setup.channels))
        self._reporter: Reporter | None = None
        self._now = Progress()
        self._history = History.empty(rate / factor, len(setup.channels))
        self._meter = SwingMeter(setup, self._rig)
        self._stagger = 1 - 0.3 * zlib.crc32(setup.name.encode()) / 2**32
        self._has_ended = False
        self.identifies_inline = True  # otherwise the caller runs each job, through `take_job` and `adopt`
        self._adopt_at: int | None = None  # when the outcome of the job that has been taken is to take effect
        self._outcome: Outcome | None = None
        self._health = health
        self._hop = block_size(rate)
        self._watch = np.zeros(WATCHED)
        self._in_slot: tuple[object, ...] = ()  # the objects whose arrays the bank has
        self._is_watch_stale = True
        warm_up()
        self.join(BankOfOne(), 0)
        self.request(np.empty((0, len(setup.channels))))  # so that no block waits for the kernel
        self.collect()

    def join(self, bank: FilterBank | BankOfOne, number: int) -> None:
        """Be filtered from now on in this place of a bank."""
        self._bank, self._number = bank, number
        self._in_slot = ()
        self._set_watch()
        self.estimate(0.0)  # now, or a bridge's first blocks would wait while each cable prepares its report

    def request(self, samples: np.ndarray, is_last: bool = False) -> None:
        """Ask the bank to take these samples, which are not yet screened. `collect` must follow."""
        if self._outcome and self.is_result_due:
            self._take_up(self._outcome)
        if self._is_watch_stale:
            self._set_watch()
        self._bank.request(self._number, samples, is_last)

    def collect(self) -> int:
        """Act on the bank's answer, and return how many of the rows it took: whole hops, up to one that needs that."""
        _, taken, needs_review = self._bank.answer(self._number)
        count = self._now.take_watch(self._watch, self._history)
        if needs_review:
            self._is_watch_stale = True
            self._now.review(self._history, count)
            if self._history.end >= self._meter.due:
                self._measure_swing()
            if self.identifies_inline and (job := self.take_job()):
                self.adopt(job.run())
        return taken

    def _set_watch(self) -> None:
        now, history = self._now, self._history
        parts = now.lock, now.lock and now.lock.tracker.regimes, history.pitches, self._health.screen, self._decimation
        if not (self._in_slot and all(map(operator.is_, parts, self._in_slot))):
            follower = now.follower(history)._replace(watch=self._watch)
            self._bank.put(self._number, Slot(self._health.screen, self._decimation, follower, self._hop))
            self._in_slot = parts
        of_job = now.next_identification if self._adopt_at is None else self._adopt_at
        now.set_watch(self._watch, history, min(of_job, self._meter.due))
        self._is_watch_stale = False

    @property
    def is_job_due(self) -> bool:
        return self._adopt_at is None and self._history.end >= self._now.next_identification

    @property
    def is_result_due(self) -> bool:
        """Whether the next `request` needs the outcome of the job that has been taken, to give the inline numbers."""
        return self._adopt_at is not None and self._history.end >= self._adopt_at

    def take_job(self) -> Job | None:
        """The identification that has fallen due. There is no other until its outcome has taken effect."""
        if not self.is_job_due:
            return None
        history = self._history
        held = history.end - max(self._now.since, history.oldest)
        self._adopt_at = history.end + int(tuned.ADOPTION_DELAY * self._rig.rate + tuned.DELAY_PER_SECOND * held)
        self._is_watch_stale = True
        return self._job()

    def adopt(self, outcome: Outcome) -> None:
        """It takes effect in the first `request` at which `is_result_due`."""
        self._outcome = outcome

    def finish(self) -> None:
        """A job that is still out is forgotten."""
        if self._outcome:
            self._take_up(self._outcome)
        self._take_up(self._job(is_last=True).run())
        self._measure_swing()
        self._has_ended = True

    def estimate(self, t: float) -> Estimate:
        estimate = self._estimate(t)
        return self._meter.add_to_result(estimate) if self._has_ended else self._meter.add_to(estimate)

    def _measure_swing(self) -> None:
        self._meter.measure(self._history.rows, self._history.end, self._followed())

    def _followed(self) -> Followed | None:
        now = self._now
        if (lock := now.lock) is None:
            return None
        pitch = math.exp(lock.log_hertz_at(lock.seen[0])) / lock.fundamental[0]
        return Followed(lock.found, pitch, now.phase is Phase.TRACKING, now.since)

    def _estimate(self, t: float) -> Estimate:
        now, end = self._now, self._history.end
        if now.lock and self._has_ended:
            return self._result(now.lock, t)
        if now.lock and now.phase is Phase.TRACKING:
            return self._reporter_of(now.lock).estimate(t, now.drift(end))
        if now.lock and now.phase in HELD:
            return self._with_age(self._reporter_of(now.lock).estimate(t, now.drift(end)), now.lock, _HELD[now.phase])
        warnings = {Phase.LOST: (_LOST,), Phase.DEAD: (_DEAD,)}.get(now.phase, ())
        searched = math.inf if self._has_ended else (end - max(now.since, now.onset * bool(now.lock))) / self._rig.rate
        if now.phase is not Phase.DEAD and (searched > tuned.LONGEST_WAIT or now.inconclusive.code in _SAID_AT_ONCE):
            warnings += tuple(advice.of_doubt(self._cable, now.inconclusive))
        estimate = Estimate(
            self._cable.name, t, "searching" if now.phase is Phase.SEARCHING else "lost", warnings=warnings
        )
        if self._has_ended:
            peaks, rivals = advice.peaks_of(now.inconclusive.peaks), advice.rivals_of(now.inconclusive)
            return amended(estimate, peaks=peaks, rivals=rivals)
        return estimate

    def _reporter_of(self, lock: Lock) -> Reporter:
        if self._reporter is None or self._reporter.lock is not lock:
            self._reporter = Reporter(self._cable, self._channels, self._rig, lock, self._now.damping)
        return self._reporter

    def _with_age(self, estimate: Estimate, lock: Lock, warning: Notice) -> Estimate:
        age = (self._history.end - lock.seen_at) / self._rig.rate
        return amended(estimate, warnings=(*estimate.warnings, warning), details=estimate.details | {"age": age})

    def _result(self, lock: Lock, t: float) -> Estimate:
        """Return the estimate of the record's last good stretch, with the other tensions that the record held."""
        now = self._now
        reporter = self._reporter_of(lock)
        result = reporter.estimate(t, 0.0)
        driven = reporter.of_dominant_mode(self._meter.dominant_order)
        result = amended(result, peaks=reporter.peaks(), warnings=(*result.warnings, *driven))
        if now.phase is not Phase.TRACKING:
            result = self._with_age(result, lock, _ENDED_QUIET)
        periods = tuned.FIRST_PERIODS if lock.policy.is_steady_between_changes else tuned.SETTLING_PERIODS
        passing = periods * lock.tracker.tuning.period
        stretches = reporter.with_tolerances(now.log.stretches(self._rig.rate, passing), result)
        if now.phase is Phase.LOST and now.event is Trigger.SHIFTED:
            return amended(result, warnings=(*result.warnings, _ENDED_CHANGED), stretches=stretches)
        if len(stretches) > 1:
            return amended(result, warnings=(*result.warnings, _CHANGED), stretches=stretches)
        return result

    def save(self) -> State:
        """A job that is still out falls due again."""
        outcome = self._outcome and to_plain(replace(self._outcome, gauge=None))
        waiting = outcome and {"outcome": outcome, "adopt_at": self._adopt_at}
        parts = {"progress": self._now, "history": self._history}
        return {name: to_plain(part) for name, part in parts.items()} | {
            "decimator": self._decimation.save(),
            "waiting": waiting,
            "swing": self._meter.save(self._followed()),
        }

    def restore(self, state: State) -> None:
        state = upgraded(state, self._rig.cable)
        self._now, self._history = from_plain(Progress, state["progress"]), from_plain(History, state["history"])
        rate = self._rig.rate * self._decimation.factor
        self._decimation = Decimation.restored(state["decimator"])
        self._is_watch_stale = True
        self._rig = Rig.of(self._setup, rate / self._decimation.factor)
        self._meter = SwingMeter(self._setup, self._rig)
        if "swing" in state:  # without it, the history is read afresh
            self._meter.restore(state["swing"], self._followed())
        waiting = state["waiting"] or {}
        self._outcome = from_plain(Outcome, waiting.get("outcome"))
        self._adopt_at = waiting.get("adopt_at")

    def _job(self, is_last: bool = False) -> Job:
        copies = copy.deepcopy(self._now), copy.copy(self._history)
        return Job(self._rig, self._meter.mounts, *copies, self._stagger, is_last)

    def _take_up(self, outcome: Outcome) -> None:
        """Go back to where the job began, and follow the samples that have come since."""
        history = self._history
        self._outcome = self._adopt_at = None
        self._is_watch_stale = True
        if outcome.end < history.oldest:  # too late to be of use: the job is still due
            return
        if outcome.gauge and outcome.now.lock:
            self._meter.prepare(outcome.now.lock.found, outcome.gauge)
        missed = history.samples(outcome.end)
        self._now, history.pitches, history.end = outcome.now, outcome.pitches, outcome.end
        self._now.catch_up(missed, history, self._rig.rate)
