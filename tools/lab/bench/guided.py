"""The course of a bench test: check the sensors, excite, and stop once the result is precise enough."""

import math
import threading
from collections.abc import Callable
from contextlib import closing
from dataclasses import dataclass, field
from itertools import chain

from ....config import Setup, UserError
from ....daq.bench.hammer import Hit, HitGate
from ....daq.bench.levels import SensorLevel
from ....daq.factory import open_plain_source, with_drive, with_faults
from ....daq.source import Samples, rate_sd_of
from ....filter import Estimator
from ....filter.alarms.rules import TensionReading
from ....stream.messages.estimate import Estimate, as_simulated
from ...present.terminal.display import console, say
from ...present.terminal.level_table import level_table
from .acquisition import Acquisition

_CHECK_SECONDS = 3.0
_HOLD = 1.0  # seconds for which the precision must last: one lucky estimate is not a result
_USUAL_PRECISION = 0.002
_PROGRESS_EVERY = 5.0
_HAMMER = "Hit the cable at the force channel's position, every few seconds; or start your own shaker."
_PLUCK = "Pluck or tap the cable, or let the wind move it."
SENSOR_AT_FAULT = "a sensor is at fault; mend it and start again"
_DRIVE_ENDS = ("drive-stopped", "drive-finished", "response-limit")


@dataclass(frozen=True)
class Goal:
    """Relative standard deviations, and how long to try."""

    tension: float
    ei: float | None
    seconds: float
    assumed_in_ei: float = 0.0  # what the assumed tolerances add to the deviation of EI

    @classmethod
    def within_reach(cls, setup: Setup, tension: float | None, ei: float | None, seconds: float) -> "Goal":
        """Return a goal that the stated tolerances of length and mass allow, as no data can make up for them."""
        cable = setup.cable
        if cable is None:
            raise UserError("a bench test is for a [cable]; record a [structure]'s free decay and use `taut analyze`")
        length = cable.effective_length_tolerance if cable.effective_length else cable.length_tolerance or 0.0
        floor = math.hypot(2 * length, 0.0 if cable.effective_length else cable.mass_tolerance or 0.0)
        if tension is not None and tension <= floor:
            raise UserError(
                f"the tolerances on length and mass alone leave {floor:.2%} on the tension; "
                "ask for a --precision above that, or measure them better"
            )
        in_ei = {"length": 4 * cable.length_sd, "mass": cable.mass_sd}  # EI goes as m·L⁴
        assumed_in_ei = math.hypot(*(in_ei[cause] for cause in cable.assumed))
        return cls(tension or math.hypot(_USUAL_PRECISION, 1.1 * floor), ei, seconds, assumed_in_ei)

    def is_met(self, estimate: Estimate) -> bool:
        return _tension_precision(estimate) <= self.tension and (
            self.ei is None or _precision(estimate.ei, estimate.ei_sd) <= math.hypot(self.ei, self.assumed_in_ei)
        )


def _tension_precision(estimate: Estimate) -> float:
    reading = TensionReading.of(estimate, one_record=True)
    return math.sqrt(reading.own + reading.shared) if reading else math.inf


def _precision(value: float | None, deviation: float | None) -> float:
    return deviation / value if value and deviation is not None else math.inf


@dataclass
class BenchResult:
    """`shortfall` says why the goal was not reached, and is None if it was."""

    rate: float
    levels: list[SensorLevel]
    shortfall: str | None = None
    result: Estimate | None = None
    hits: list[Hit] = field(default_factory=list)
    used: list[Samples] = field(default_factory=list)  # what the estimator was given


def check_sensors(setup: Setup, acquisition: Acquisition) -> tuple[Samples, list[SensorLevel]]:
    """Take a test's first step, and return its samples and what they say of each sensor."""
    say(f"1. Checking the sensors for {_CHECK_SECONDS:g} s.")
    quiet, levels = acquisition.sensor_check(_CHECK_SECONDS)
    console(stderr=True).print(level_table(setup, levels))
    return quiet, levels


def run_bench_test(setup: Setup, goal: Goal, stop: threading.Event) -> BenchResult:
    with closing(open_plain_source(setup)) as plain:
        estimator = Estimator(setup, plain.rate)
        with closing(with_drive(plain, setup, armed=False)) as driven:
            acquisition = Acquisition(with_faults(driven, setup), setup, stop)
            quiet, levels = check_sensors(setup, acquisition)
            estimator.rate_sd = rate_sd_of(plain)  # it only narrows from here on
            outcome = BenchResult(plain.rate, levels)
            if any(level.faults for level in levels):
                outcome.used = [quiet]
                outcome.shortfall = SENSOR_AT_FAULT
                return outcome
            arm = getattr(driven, "arm", None)
            has_force = any(channel.kind == "force" for channel in setup.channels)
            gate = HitGate(setup, plain.rate, quiet) if has_force and not arm else None
            how = "Starting the shaker." if arm else _HAMMER if gate else _PLUCK
            say(f"2. {how} Aiming for {goal.tension:.2%} on the tension; Ctrl-C stops.")
            if arm:
                arm()
            run = _Measuring(estimator, gate, goal, outcome, getattr(driven, "tune", None))
            ended = run.measure(quiet, acquisition)
    outcome.result = run.finish()
    if outcome.result and (setup.daq.source == "simulator" or getattr(plain, "is_simulated", False)):
        outcome.result = as_simulated(outcome.result)
    outcome.shortfall = acquisition.told_of("clock-error")
    if not (outcome.shortfall or goal.is_met(outcome.result)):
        outcome.shortfall = "it was interrupted" if stop.is_set() else ended
    return outcome


class _Measuring:
    """The part of the test in which the cable moves and the estimate tightens."""

    def __init__(
        self,
        estimator: Estimator,
        gate: HitGate | None,
        goal: Goal,
        outcome: BenchResult,
        tune: Callable[[Estimate], None] | None,
    ) -> None:
        self._estimator, self._gate, self._goal, self._outcome, self._tune = estimator, gate, goal, outcome, tune
        self._short_at = self._told_at = self._t = 0.0

    def measure(self, quiet: Samples, acquisition: Acquisition) -> str:
        """Feed the estimator, and return why that ended, for the case that the result falls short."""
        rate = self._outcome.rate
        step = max(round(rate / 4), 1)
        most = round(self._goal.seconds * rate)
        for block in chain([quiet], acquisition.blocks()):
            for start in range(0, len(block), step):
                part = block[start : start + step]
                self._feed(self._gate(part) if self._gate else part)
                self._tell_hits()
                if self._t - self._short_at >= _HOLD:
                    return (
                        "the last pass over the data widened the standard uncertainty; ask for a little more precision"
                    )
                if (most := most - len(part)) <= 0:
                    return f"{self._goal.seconds:g} s were not enough"
            if reason := acquisition.told_of(*_DRIVE_ENDS):
                return reason
        return "the samples ended"

    def finish(self) -> Estimate:
        if self._gate:
            self._feed(self._gate.flush())
        return self._estimator.finish()

    def _feed(self, block: Samples) -> None:
        self._outcome.used.append(block)
        for estimate in self._estimator.feed(block):
            self._t = estimate.t
            if self._tune:
                self._tune(estimate)
            if not self._goal.is_met(estimate):
                self._short_at = estimate.t
            if estimate.t - self._told_at >= _PROGRESS_EVERY:
                self._told_at = estimate.t
                precision = _tension_precision(estimate)
                known = f"{estimate.tension:.6g} N to {precision:.2%}" if precision < math.inf else estimate.status
                say(f"   {estimate.t:.0f} s: {known}")

    def _tell_hits(self) -> None:
        for hit in self._gate.hits[len(self._outcome.hits) :] if self._gate else ():
            self._outcome.hits.append(hit)
            verdict = f"rejected: {hit.rejected}" if hit.rejected else f"{hit.peak:.3g} N, good"
            say(f"   {hit.t:.0f} s: hit {len(self._outcome.hits)}, {verdict}")
