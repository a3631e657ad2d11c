"""A real device as a source: settled, resampled, watched, and reopened after a fault."""

import math
import time

import numpy as np
from numpy.typing import NDArray

from ...config import Setup, UserError
from ...stream.messages.estimate import Notice
from ..source import Chunk, Samples
from .conditioner import Conditioner
from .coupling import coupling_notices
from .input import DeviceError, Frames, Traits
from .session import Opener, Session
from .watchdog import FrameClock

# Seconds, a judgement and not yet tried against real hardware.
_OPEN_TIMEOUT = 30.0
_CLOSE_TIMEOUT = 1.5
_FIRST_RETRY = 0.2
_LAST_RETRY = 5.0
_WAIT = 0.1
_LEAST_SETTLE = 0.3  # the filters start up in this time, and the frames' clock is found
_OVERLOAD_QUIET = 5.0  # between two events of a kind
_CLOCK_QUIET = 60.0  # between two events of a kind
_MOST_HUNG = 8  # threads stuck in the driver, past which no more are started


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
        self._setup, self._opener = setup, opener
        self.rate = setup.daq.live_rate
        self._session: Session | None = Session(opener, setup)
        try:
            traits = self._session.next(_OPEN_TIMEOUT)
            if isinstance(traits, Exception):
                raise traits
            if not isinstance(traits, Traits):
                raise UserError(f"the device did not open in {_OPEN_TIMEOUT:g} s; replug it, or restart its driver")
            self._run: _DeviceRun | None = _DeviceRun(setup, traits, self.rate)
        except BaseException:
            self._session.end(_CLOSE_TIMEOUT)
            raise
        self.delay, self.full_scale = self._run.condition.delay, self._run.condition.full_scale
        opened = (
            f"sampling at {traits.rate:g} Hz for {self.rate:g} Hz; settling for {self._run.unsettled / self.rate:.1f} s"
        )
        self._notices = [Notice("opened", opened), *traits.notices, *coupling_notices(setup, traits)]
        self._hung: list[Session] = []
        self._heard = time.monotonic()
        self._retry_at, self._retry_after, self._last_complaint = 0.0, _FIRST_RETRY, ""
        self._broke_at: float | None = None  # when the first sample that was not given was taken
        self._overloaded_at = np.full(len(setup.channels), -np.inf)
        self._closed = False

    def read(self) -> Chunk | None:
        if self._closed:
            return None
        samples = np.empty((0, len(self._setup.channels)), dtype=np.float32)
        missed = 0
        item = self._next_item()
        if isinstance(item, Traits):
            self._run = _DeviceRun(self._setup, item, self.rate)
        elif isinstance(item, Frames) and self._run:
            samples, missed = self._take(self._run, item)
        elif isinstance(item, DeviceError | UserError):
            self._fail(item)
        elif isinstance(item, Exception):
            raise item
        notices = tuple(self._notices)
        self._notices = []
        return Chunk(samples, missed, notices)

    def close(self) -> None:
        self._closed = True
        if session := self._session:
            session.end(_CLOSE_TIMEOUT)

    def _next_item(self) -> Traits | Frames | Exception | None:
        if self._session is None:
            self._hung = [session for session in self._hung if not session.end()]
            if time.monotonic() < self._retry_at or len(self._hung) > _MOST_HUNG or self._closed:
                time.sleep(_WAIT)
                return None
            self._session = Session(self._opener, self._setup)
            self._heard = time.monotonic()
        item = self._session.next(_WAIT)
        patience = self._setup.daq.timeout if self._run else _OPEN_TIMEOUT
        if item is not None:
            self._heard = time.monotonic()
        elif time.monotonic() - self._heard > patience and not self._closed:
            return DeviceError("device-timeout", f"it has sent nothing for {patience:g} s")
        return item

    def _take(self, run: _DeviceRun, frames: Frames) -> tuple[Samples, int]:
        lost = run.clock.count(len(frames.data), frames.arrived)
        samples, spoilt = run.condition(frames)
        skipped = min(max(run.unsettled - run.passed, 0), len(samples))
        samples = samples[skipped:]
        missed = 0
        run.passed += skipped
        if len(samples) and not run.giving:
            run.giving, self._retry_after, self._last_complaint = True, _FIRST_RETRY, ""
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

    def _fail(self, error: DeviceError | UserError) -> None:
        if self._run and self._run.giving:
            self._broke_at = self._next_time(self._run)
        if self._session:
            self._hung.append(self._session)
            self._session.end()
        self._session = self._run = None
        self._retry_at = time.monotonic() + self._retry_after
        self._retry_after = min(2 * self._retry_after, _LAST_RETRY)
        if str(error) != self._last_complaint:
            self._last_complaint = str(error)
            code = error.code if isinstance(error, DeviceError) else "device-unavailable"
            self._notices.append(Notice(code, f"reopening the device: {error}"))
