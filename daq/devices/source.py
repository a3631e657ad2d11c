"""A real device as a source: settled, resampled, watched, and reopened after a fault."""

import math

import numpy as np
from numpy.typing import NDArray

from ...config import Setup
from ...stream.messages.estimate import Notice
from ..source import Chunk, Samples
from .conditioner import Conditioner
from .connection import Connection
from .coupling import coupling_notices
from .input import Frames, Traits
from .session import Opener
from .watchdog import FrameClock

# Seconds, a judgement and not yet tried against real hardware.
_LEAST_SETTLE = 0.3  # the filters start up in this time, and the frames' clock is found
_OVERLOAD_QUIET = 5.0  # between two events of a kind
_CLOCK_QUIET = 60.0  # between two events of a kind


class _DeviceRun:
    """The state of one unbroken run of frames."""

    def __init__(self, setup: Setup, traits: Traits, rate: float) -> None:
        self.traits = traits
        self.condition = Conditioner(setup, traits, rate)
        self.clock = FrameClock(traits.rate, traits.safe_pause)
        settle = traits.settle if setup.daq.settle is None else setup.daq.settle
        self.unsettled = math.ceil(max(settle, _LEAST_SETTLE) * rate)
        self.passed = 0  # samples given or left out
        self.giving = False
        self.clock_told_at = -math.inf


class DeviceSource:
    """While the device settles or is away, readings are empty. The first one after a fault counts what was missed."""

    has_clock = True

    def __init__(self, setup: Setup, opener: Opener) -> None:
        self._setup = setup
        self.rate = setup.daq.live_rate
        self._connection = Connection(setup, opener, setup.daq.timeout)
        traits = self._connection.traits
        try:
            self._run: _DeviceRun | None = _DeviceRun(setup, traits, self.rate)
        except BaseException:
            self._connection.close()
            raise
        self.delay, self.full_scale = self._run.condition.delay, self._run.condition.full_scale
        opened = (
            f"sampling at {traits.rate:g} Hz for {self.rate:g} Hz; settling for {self._run.unsettled / self.rate:.1f} s"
        )
        self._notices = [Notice("opened", opened), *traits.notices, *coupling_notices(setup, traits)]
        self._broke_at: float | None = None  # when the first sample that was not given was taken
        self._overloaded_at = np.full(len(setup.channels), -np.inf)
        self._closed = False

    def read(self) -> Chunk | None:
        if self._closed:
            return None
        samples = np.empty((0, len(self._setup.channels)), dtype=np.float32)
        missed = 0
        item = self._connection.next()
        if isinstance(item, Traits):
            self._run = _DeviceRun(self._setup, item, self.rate)
        elif isinstance(item, Frames) and self._run:
            samples, missed = self._take(self._run, item)
        elif isinstance(item, Notice):
            self._fail(item)
        notices = tuple(self._notices)
        self._notices = []
        return Chunk(samples, missed, notices)

    def close(self) -> None:
        self._closed = True
        self._connection.close()

    def _take(self, run: _DeviceRun, frames: Frames) -> tuple[Samples, int]:
        lost = run.clock.count(len(frames.data), frames.arrived)
        samples, spoilt = run.condition(frames)
        skipped = min(max(run.unsettled - run.passed, 0), len(samples))
        samples = samples[skipped:]
        missed = 0
        run.passed += skipped
        if len(samples) and not run.giving:
            run.giving = True
            self._connection.note_recovery()
            if self._broke_at is not None:
                missed = max(round((self._next_time(run) - self._broke_at) * self.rate), 1)
                self._notices.append(
                    Notice("reopened", f"the device is back; about {missed / self.rate:.1f} s are missing")
                )
        if lost and run.giving and not run.traits.counts_its_losses:
            missed += round(lost * self.rate)
            message = f"about {lost:.2f} s of frames never came, within the last 3 s; is the computer overloaded?"
            self._notices.append(Notice("device-lost-frames", message))
        run.passed += len(samples)
        self._check_clock(run)
        self._report_overloads(np.any(spoilt[skipped:], axis=0), frames.arrived)
        return samples, missed

    def _next_time(self, run: _DeviceRun) -> float:
        """Return when the next sample was taken, on the monotonic clock."""
        return run.clock.start + run.passed / self.rate

    def _check_clock(self, run: _DeviceRun) -> None:
        is_due = run.passed - run.clock_told_at > _CLOCK_QUIET * self.rate
        if (error := run.clock.rate_error) and is_due and not run.traits.counts_its_losses:
            run.clock_told_at = run.passed
            message = (
                f"frames come {abs(error):.1%} {'faster' if error > 0 else 'slower'} than {run.traits.rate:g} Hz, "
                f"which puts tension {abs(2 * error):.1%} out; set device_rate in [daq] to the card's real rate"
            )
            self._notices.append(Notice("clock-error", message))

    def _report_overloads(self, overloaded: NDArray[np.bool_], now: float) -> None:
        for column in np.flatnonzero(overloaded & (now - self._overloaded_at > _OVERLOAD_QUIET)):
            self._overloaded_at[column], name = now, self._setup.channels[column].name
            message = f'channel "{name}" is overloaded; lower the excitation or the gain, and check its lead'
            self._notices.append(Notice("clipping", message, name))

    def _fail(self, notice: Notice) -> None:
        if self._run and self._run.giving:
            self._broke_at = self._next_time(self._run)
        self._run = None
        self._notices.append(notice)
