"""The modal method: search until the cable is found, follow it sample by sample, and identify it again now and then."""

import copy
import math
import zlib

from ....config import Setup
from ....stream.messages.estimate import Estimate, Notice, amended
from ..identify import advice
from ..identify.rig import Rig
from ...method import Array, State
from ...plain import from_plain, to_plain
from .history import History
from .job import Job, Outcome
from .migration import upgraded
from .progress import Progress
from .reporting import Reporter
from .warmup import warm_up

# An identification takes effect this long after it fell due, so that a node can run it beside the estimates and still
# give the numbers of `analyze`. They are about three times what one takes on a bare cable.
ADOPTION_DELAY, DELAY_PER_SECOND = 0.125, 0.002  # seconds, and more for each second of record
CATCH_UP_STEP = 1 / 16  # seconds
PATIENCE = 20.0  # seconds of searching before advice is given

_LOST = Notice("lost", "The modes have left the place where they were followed: the tension may have jumped.")


class ModalMethod:
    def __init__(self, setup: Setup, rate: float) -> None:
        assert setup.cable is not None
        self._cable, self._channels, self._rig = setup.cable, setup.channel_names, Rig.of(setup, rate)
        self._reporter: Reporter | None = None
        self._now, self._history = Progress(), History.empty(rate, len(setup.channels))
        self._stagger = 1 - 0.3 * zlib.crc32(setup.name.encode()) / 2**32
        self._has_ended = False
        self.identifies_inline = True  # otherwise the caller runs each job, through `take_job` and `adopt`
        self._adopt_at: int | None = None  # when the outcome of the job that has been taken is to take effect
        self._outcome: Outcome | None = None
        warm_up()

    def advance(self, samples: Array) -> None:
        if self._outcome and self.is_result_due:
            self._take_up(self._outcome)
        self._now.follow(samples, self._history, self._rig.rate)
        if self.identifies_inline and (job := self.take_job()):
            self.adopt(job.run())

    @property
    def is_job_due(self) -> bool:
        return self._adopt_at is None and self._history.end >= self._now.next_identification

    @property
    def is_result_due(self) -> bool:
        """Whether the next `advance` needs the outcome of the job that has been taken, to give the inline numbers."""
        return self._adopt_at is not None and self._history.end >= self._adopt_at

    def take_job(self) -> Job | None:
        """The identification that has fallen due. There is no other until its outcome has taken effect."""
        if not self.is_job_due:
            return None
        history = self._history
        held = history.end - max(self._now.since, history.oldest)
        self._adopt_at = history.end + int(ADOPTION_DELAY * self._rig.rate + DELAY_PER_SECOND * held)
        return self._job()

    def adopt(self, outcome: Outcome) -> None:
        """It takes effect in the first `advance` at which `is_result_due`."""
        self._outcome = outcome

    def finish(self) -> None:
        """A job that is still out is forgotten."""
        if self._outcome:
            self._take_up(self._outcome)
        self._take_up(self._job(is_last=True).run())
        self._has_ended = True

    def estimate(self, t: float) -> Estimate:
        now, end = self._now, self._history.end
        if lock := now.lock:
            if self._reporter is None or self._reporter.lock is not lock:
                self._reporter = Reporter(self._cable, self._channels, self._rig, lock, now.damping)
            estimate = self._reporter.estimate(t, end)
            return amended(estimate, peaks=self._reporter.peaks()) if self._has_ended else estimate
        searched = math.inf if self._has_ended else (end - now.since) / self._rig.rate
        warnings = (_LOST,) * now.was_locked
        if searched > PATIENCE or now.unsure.code in ("ambiguous", "hum"):
            warnings += tuple(advice.of_doubt(self._cable, now.unsure))
        estimate = Estimate(self._cable.name, t, "lost" if now.was_locked else "searching", warnings=warnings)
        if self._has_ended:
            return amended(estimate, peaks=advice.peaks_of(now.unsure.peaks), rivals=advice.rivals_of(now.unsure))
        return estimate

    def save(self) -> State:
        """A job that is still out falls due again."""
        waiting = self._outcome and {"outcome": to_plain(self._outcome), "adopt_at": self._adopt_at}
        return {"progress": to_plain(self._now), "history": to_plain(self._history), "waiting": waiting}

    def restore(self, state: State) -> None:
        state = upgraded(state, self._rig.cable)
        self._now, self._history = from_plain(Progress, state["progress"]), from_plain(History, state["history"])
        waiting = state["waiting"] or {}
        self._outcome, self._adopt_at = from_plain(Outcome, waiting.get("outcome")), waiting.get("adopt_at")

    def _job(self, is_last: bool = False) -> Job:
        return Job(self._rig, copy.deepcopy(self._now), copy.copy(self._history), self._stagger, is_last)

    def _take_up(self, outcome: Outcome) -> None:
        """Go back to where the job began, and follow the samples that have come since."""
        history, step = self._history, max(int(CATCH_UP_STEP * self._rig.rate), 1)
        self._outcome = self._adopt_at = None
        if outcome.end < history.oldest:  # too late to be of use: the job is still due
            return
        missed = history.samples(outcome.end)
        self._now, history.pitches, history.end = outcome.now, outcome.pitches, outcome.end
        for at in range(0, len(missed), step):
            self._now.follow(missed[at : at + step], history, self._rig.rate)
