"""The course of a damping test: check the sensors, drive one mode, let go, and listen until it has died away."""

import math
import threading
from collections.abc import Iterator
from contextlib import closing
from dataclasses import dataclass, field, replace

import numpy as np

from ....config import Setup, UserError
from ....daq.bench.levels import SensorLevel
from ....daq.drive.output import LEAD
from ....daq.drive.shaker import DrivenSource
from ....daq.factory import open_plain_source, with_drive, with_faults
from ....daq.source import Samples
from ....filter import Estimator
from ....stream.messages.estimate import SIMULATED, Estimate
from ...present.terminal.display import say
from ..damping.acceptance import NO_DECAY
from ..damping.analysis import DampingRecord, for_numbering
from .acquisition import Acquisition
from .guided import SENSOR_AT_FAULT, check_sensors

# All are judgements.
_DRIVEN_CYCLES, _LEAST_DRIVEN = 50, 5.0  # and seconds: a damped mode is then steady, and a bare one well under way
_FILTER_SAMPLES = 48  # by which an anti-alias filter may hold back the end of the drive
_LOOK_EVERY = 5.0  # seconds
_PATIENCE = 0.5  # of a decay's length, for which it must have stopped growing
_FALLEN = 0.05  # of the first swing, below which there is no more to learn
_PULL = "Pull the cable in time with one mode until it swings widely, and then let go."


def driving_one_mode(setup: Setup, order: int | None) -> Setup:
    """Return the setup with a drive that holds one mode: its own sine, or else resonance."""
    drive = setup.drive
    if setup.cable is None:
        raise UserError("a bench test is for a [cable]; record a [structure]'s free decay and use `taut analyze`")
    if (
        drive is None
        or (drive.signal == "sine" and not order)
        or (drive.signal == "resonance" and order in (None, drive.mode))
    ):
        return setup
    keys = {"signal": "resonance", "mode": order or drive.mode, "frequency": None}
    return setup.model_copy(update={"drive": drive.model_copy(update=keys)})


@dataclass
class DecayRun:
    """`shortfall` says why there is no decay, and is None if there is one."""

    rate: float
    levels: list[SensorLevel]
    used: list[Samples] = field(default_factory=list)
    shortfall: str | None = None
    record: DampingRecord | None = None

    @property
    def seconds(self) -> float:
        return sum(map(len, self.used)) / self.rate


class _Listener:
    """Takes the samples until the time is up, and keeps the latest estimate that has modes."""

    def __init__(self, setup: Setup, run: DecayRun, acquisition: Acquisition, seconds: float) -> None:
        self._setup, self._run, self._acquisition, self._seconds = setup, run, acquisition, seconds
        self._estimator = Estimator(for_numbering(setup), run.rate)
        self.estimate = Estimate(setup.name, 0.0, "searching")

    def times(self, wants_modes: bool) -> Iterator[float]:
        """Yield the length of the record after each block."""
        t = self._run.seconds
        for block in self._acquisition.blocks():
            self._run.used.append(block)
            for estimate in self._estimator.feed(block) if wants_modes else ():
                self.estimate = estimate if estimate.modes else self.estimate
            if (t := t + len(block) / self._run.rate) > self._seconds:
                return
            yield t

    def drive(self, shaker: DrivenSource) -> float | None:
        """Find the mode, drive it and let go. Return when the shaker is at rest, or None if the mode was not found."""
        drive = self._setup.drive
        assert drive is not None
        frequency, until = drive.frequency, math.inf
        shaker.arm()
        for t in self.times(wants_modes=True):
            if frequency is None and (found := shaker.frequencies_in(self.estimate)):
                frequency = found[0]
                shaker.tune(self.estimate)  # only once: a lone sine shows the estimator too little to follow
            if frequency and until == math.inf:
                until = t + 2 * drive.ramp + (drive.duration or max(_DRIVEN_CYCLES / frequency, _LEAST_DRIVEN))
                say(f"   {t:.0f} s: driving at {frequency:#.4g} Hz")
            if t >= until:
                shaker.release()
            if shaker.stopped:  # a response limit is as good a time to let go as any
                queued = 2 * LEAD + shaker.delay if self._setup.daq.is_device else 0.0
                return t + drive.ramp + queued + _FILTER_SAMPLES / self._run.rate if frequency else None
        return None

    def listen(self, start: float, wants_modes: bool) -> None:
        """Take samples until a decay after `start` has sunk into the noise."""
        due = start + _LOOK_EVERY
        for t in self.times(wants_modes):
            if t < due:
                continue
            due = t + _LOOK_EVERY
            samples = np.concatenate(self._run.used)
            if found := DampingRecord.of(self._setup, samples, self._run.rate, start, self.estimate).ringdowns:
                last = found[-1]
                left = last.sizes[-1] / last.sizes[0]
                say(f"   {t:.0f} s: decrement about {last.rate / last.frequency:.2%}, down to {left:.0%} of the swing")
                if left < _FALLEN or t - last.end > last.envelope.window + _PATIENCE * (last.end - last.start):
                    return


def run_decay_test(setup: Setup, seconds: float, stop: threading.Event) -> DecayRun:
    with closing(open_plain_source(setup)) as plain, closing(with_drive(plain, setup, armed=False)) as driven:
        acquisition = Acquisition(with_faults(driven, setup), setup, stop)
        quiet, levels = check_sensors(setup, acquisition)
        run = DecayRun(plain.rate, levels, [quiet])
        if any(level.faults for level in levels):
            return replace(run, shortfall=SENSOR_AT_FAULT)
        listener, start = _Listener(setup, run, acquisition, seconds), 0.0
        has_shaker = isinstance(driven, DrivenSource)
        say(f"2. {'Starting the shaker.' if has_shaker else _PULL} Ctrl-C stops.")
        if isinstance(driven, DrivenSource) and (start := listener.drive(driven)) is None:
            reason = driven.stopped.message if driven.stopped else "the test ended first"
            advice = "give its `frequency` in [drive], or more --seconds"
            return replace(run, shortfall=f"the mode was not driven and let go: {reason}; {advice}")
        listener.listen(start, wants_modes=not has_shaker)
    record = DampingRecord.of(setup, np.concatenate(run.used), run.rate, start)
    if not record.estimate.modes:
        record = DampingRecord.of(setup, record.samples, run.rate, start, listener.estimate)
    if setup.daq.source == "simulator" or getattr(plain, "is_simulated", False):
        record = replace(record, warnings=(*record.warnings, SIMULATED))
    shortfall = acquisition.told_of("clock-error") or (None if record.ringdowns else NO_DECAY)
    return replace(run, shortfall=shortfall, record=None if shortfall else record)
