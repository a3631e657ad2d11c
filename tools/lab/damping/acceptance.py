"""The result of a damping test: its decays, what the damper has added, and the verdict."""

import math
from dataclasses import asdict, dataclass
from typing import Any

import numpy as np

from ....filter.decay.cable.curve import FreeDecay
from ....filter.decay.cable.parameters import SAME_MODE
from ....stream.messages.estimate import Notice
from .analysis import DampingRecord
from .verdict import Finding, Requirement, Verdict, judge, scruton_per_decrement, worst

NO_DECAY = (
    "no free decay was found. Drive one mode until it swings at least twenty times as far as the wind moves it, stop "
    "the drive at once, and record until the swing has fallen to half or less"
)
NOT_COMPARED = Notice("not-compared", "A mode was not tested before the damper, so what the damper adds is not known.")


@dataclass(frozen=True)
class AddedDamping:
    """The decrement of a mode before the damper, and what the damper has added to it."""

    before: float
    before_sd: float
    added: float
    added_sd: float


@dataclass(frozen=True)
class JudgedDecay:
    decay: FreeDecay
    earlier: tuple[FreeDecay, ...]  # of the same mode, before the damper
    verdict: Verdict | None

    @property
    def comparison(self) -> AddedDamping | None:
        if not self.earlier:
            return None
        values, sds = np.array([(each.log_decrement, each.log_decrement_sd) for each in self.earlier]).T
        before = float(np.average(values, weights=sds**-2))
        sd = max(float(np.sum(sds**-2)) ** -0.5, float(values.std()) / math.sqrt(len(values)))
        return AddedDamping(before, sd, self.decay.log_decrement - before, math.hypot(sd, self.decay.log_decrement_sd))


def _is_same_mode(one: FreeDecay, other: FreeDecay) -> bool:
    if one.order and other.order:
        return one.order == other.order
    return abs(one.frequency / other.frequency - 1) < SAME_MODE


@dataclass(frozen=True, eq=False)
class Acceptance:
    record: DampingRecord
    tested: list[JudgedDecay]
    record_before: DampingRecord | None
    before: list[FreeDecay]
    required: Requirement | None

    @classmethod
    def of(
        cls, record: DampingRecord, before: DampingRecord | None, required: Requirement | None, order: int | None
    ) -> "Acceptance":
        """Judge a record that has a decay. `order` is that of its first, if a person has given it."""
        fundamental = order and record.ringdowns[0].frequency / order
        earlier = before.decays(fundamental, record) if before else []
        tested = [
            JudgedDecay(
                decay,
                tuple(each for each in earlier if _is_same_mode(each, decay)),
                required and judge(decay, required),
            )
            for decay in record.decays(fundamental, before)
        ]
        return cls(record, tested, before, earlier, required)

    @property
    def result(self) -> Finding | None:
        """The worst of the decays' verdicts."""
        findings: list[Finding] = [each.verdict.result for each in self.tested if each.verdict]
        return worst(findings) if findings else None

    @property
    def warnings(self) -> tuple[Notice, ...]:
        """Those of the records; each decay has its own."""
        before = self.record_before
        unmatched = [NOT_COMPARED] if before and not all(each.earlier for each in self.tested) else []
        return tuple(dict.fromkeys([*self.record.warnings, *(before.warnings if before else ()), *unmatched]))

    def scruton(self, decay: FreeDecay) -> tuple[float, float] | tuple[None, None]:
        """Return the Scruton number and its standard uncertainty, if the diameter is known."""
        if not (factor := scruton_per_decrement(self.record.cable)):
            return None, None
        sd = math.hypot(decay.log_decrement_sd, self.record.cable.mass_sd * decay.log_decrement)
        return factor * decay.log_decrement, factor * sd

    def _decay_map(self, decay: FreeDecay) -> dict[str, Any]:
        fields: dict[str, Any] = asdict(decay) | dict(zip(("scruton", "scruton_sd"), self.scruton(decay), strict=True))
        for point in filter(None, [*fields["curve"], fields["stuck"]]):
            del point["swing"]
        return fields

    def to_map(self) -> dict[str, Any]:
        decays = [
            self._decay_map(each.decay)
            | {
                "comparison": each.comparison and asdict(each.comparison),
                "verdict": each.verdict and asdict(each.verdict),
            }
            for each in self.tested
        ]
        return {
            "name": self.record.setup.name,
            "decays": decays,
            "before": [self._decay_map(decay) for decay in self.before],
            "required": self.required and asdict(self.required),
            "verdict": self.result,
            "warnings": [asdict(notice) for notice in self.warnings],
        }
