"""The contract that every analog output keeps, and the loop that feeds a real one."""

import threading
import time
from abc import ABC, abstractmethod
from collections.abc import Callable
from typing import Protocol

import numpy as np
from numpy.typing import NDArray

from ...config.shutdown import IMMINENT

Volts = NDArray[np.float64]
Signal = Callable[[int], Volts | None]
"""Gives that many more samples, a row each and a column an output, or None once it has come to rest at zero."""

# Seconds that are queued ahead of a real output. A stop waits this long, but with less a busy computer would let the
# output run dry, and an NI output then holds its last voltage.
LEAD = 0.5
_BLOCK = 0.05  # seconds of a write
_STALL = 2.0  # seconds of no progress
_RESCUE_RAMP = 0.2  # seconds of a forced stop
_HURRIED_RAMP = 1.0  # seconds; with the lead, well within the five that Windows gives a process to end


class Output(Protocol):
    """Open and at zero on construction, where a mistake raises UserError."""

    rate: float
    fault: str | None  # why it stopped before its signal did

    def start(self, signal: Signal) -> None:
        """Begin to draw on the signal, possibly from another thread."""
        ...

    def close(self, timeout: float) -> None:
        """Wait this long for the signal to end, and leave the output at zero. May be called again."""
        ...


class OutputError(Exception):
    """An output failed while it was playing."""


class StreamedOutput(ABC):
    """Keeps a device's queue a little ahead of it. Nothing repeats, so a program that hangs stops shaking."""

    rate: float

    def __init__(self, channels: int) -> None:
        self.fault: str | None = None
        self._last = np.zeros(channels)
        self._gain = 1.0  # it falls once the process is about to be ended
        self._signal: Signal | None = None
        self._thread = threading.Thread(target=self._run, name="output", daemon=True)
        self._cut_short, self._done = threading.Event(), threading.Event()

    @abstractmethod
    def _write(self, volts: Volts) -> None:
        """Queue samples. The first call starts the device."""

    @abstractmethod
    def _played(self) -> int:
        """Return how many samples have left the device since it started."""

    @abstractmethod
    def _reopen(self) -> None:
        """Get ready to start afresh after a fault, or raise OutputError."""

    @abstractmethod
    def _release(self) -> None: ...

    def start(self, signal: Signal) -> None:
        self._signal = signal
        self._thread.start()

    def close(self, timeout: float) -> None:
        if self._thread.ident is None:
            self._thread.start()
        if not _wait(self._done, timeout + 2 * LEAD):
            self._cut_short.set()
            if not _wait(self._done, _RESCUE_RAMP + 3 * LEAD):
                self.fault = self.fault or "it does not answer"

    def _run(self) -> None:
        try:
            if self._signal:
                self._play(self._signal)
        except Exception as error:  # whatever went wrong, the output must still come down
            self.fault = str(error) or repr(error)
            self._rescue()
        finally:
            try:
                self._release()
            finally:
                self._done.set()

    def _play(self, signal: Signal) -> None:
        block = max(round(_BLOCK * self.rate), 2)
        written = 0
        ending: Signal | None = None
        silent_from: int | None = None
        seen = 0
        seen_at = time.monotonic()
        while True:
            played = self._played() if written else 0
            if played != seen:
                seen = played
                seen_at = time.monotonic()
            if silent_from is not None and played > silent_from + 2 * block:
                return
            if written - played >= LEAD * self.rate:
                if time.monotonic() - seen_at > _STALL:
                    raise OutputError("it has stopped playing")
                time.sleep(_BLOCK / 2)
                continue
            count = block * max(round((LEAD * self.rate - written + played) / block), 1)
            volts = self._draw(signal, count) if ending is None else ending(count)
            if volts is None and ending is None:
                ending = self._ramp_down()
                continue
            if volts is None:
                silent_from = written if silent_from is None else silent_from
                volts = np.zeros((count, len(self._last)))
            self._write(volts)
            self._last = volts[-1]
            written = written + count

    def _draw(self, signal: Signal, count: int) -> Volts | None:
        if self._cut_short.is_set() or not self._gain:
            return None
        try:
            volts = signal(count)
            if volts is not None and not np.isfinite(volts).all():
                raise ValueError("it is not a number")
        except Exception as error:
            self.fault = f"its signal failed: {error}"
            return None
        if volts is not None and IMMINENT.is_set():
            gains = np.maximum(self._gain - np.arange(1, count + 1) / (_HURRIED_RAMP * self.rate), 0)
            volts = volts * gains[:, None]
            self._gain = gains[-1]
        return volts

    def _ramp_down(self) -> Signal:
        """Return a ramp from the last value to zero, for a signal that did not get there by itself."""
        last, done = self._last, 0

        def signal(count: int) -> Volts | None:
            nonlocal done
            left = np.maximum(1 - (done + np.arange(1, count + 1)) / (_RESCUE_RAMP * self.rate), 0)
            finished = done >= _RESCUE_RAMP * self.rate or not last.any()
            done = done + count
            return None if finished else left[:, None] * last

        return signal

    def _rescue(self) -> None:
        """Bring the output to zero, as a device that has run dry may hold its last voltage."""
        try:
            time.sleep(LEAD)
            self._reopen()
            self._play(lambda count: None)
        except OutputError:
            pass


def _wait(done: threading.Event, seconds: float) -> bool:
    """Wait until the output is safe, putting off an impatient second Ctrl-C."""
    deadline = time.monotonic() + seconds
    interrupt = None
    while not done.is_set() and time.monotonic() < deadline:
        try:
            done.wait(0.05)
        except KeyboardInterrupt as error:
            interrupt = error
    if interrupt:
        raise interrupt
    return done.is_set()
