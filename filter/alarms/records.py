"""The alarms of a cable that is seen a few minutes at a time, as in the files of a wireless node."""

from collections.abc import Iterable, Sequence

from ...config import Setup
from ...stream.messages.alarms import AlarmChange
from ...stream.messages.estimate import Estimate, amended
from .judge import Judge
from .rules import Array, Check, DropWatch, VibrationWatch


class Vibrations:
    """The worst vibration of each channel in one record."""

    def __init__(self, setup: Setup, rate: float) -> None:
        limits = ((at, channel, setup.alarms.vibration_limit(channel)) for at, channel in enumerate(setup.channels))
        self._watches = {at: VibrationWatch(channel, limit, setup.alarms) for at, channel, limit in limits if limit}
        self._rate = rate
        self._worst: dict[int, Check] = {}

    def take(self, samples: Array) -> None:
        for at, watch in self._watches.items():
            for check in watch.checks(samples[:, at], self._rate):
                self._worst[at] = max(check, self._worst.get(at, check), key=lambda each: each.excess)

    @property
    def checks(self) -> Sequence[Check]:
        return list(self._worst.values())


class RecordJudge(Judge):
    """A record has lasted longer than any hold time, and a drop is measured from the record before."""

    IS_ONE_RECORD = False

    def __init__(self, setup: Setup) -> None:
        rules = setup.alarms
        changes = {"hold": 0.0, "clear_after": 0.0, "drop_within": DropWatch.STEP}
        for key in ("no_estimate", "no_damping"):  # one calm record is no failure
            changes[key] = getattr(rules, key) and max(getattr(rules, key), setup.collect.overdue)
        super().__init__(setup.model_copy(update={"alarms": rules.model_copy(update=changes)}))

    def take_record(self, result: Estimate, vibrations: Iterable[Check], elapsed: float) -> list[AlarmChange]:
        """Judge one record. `elapsed` is the time since the record before."""
        if self._drop and elapsed > self._setup.collect.overdue > 0:
            self._drop.note_outage()
        self._clock += max(elapsed - DropWatch.STEP, 0.0)
        found = self.take_estimate(amended(result, t=self._t + DropWatch.STEP, final=False))
        return found + [change for check in vibrations for change in self._judge(check, DropWatch.STEP)]
