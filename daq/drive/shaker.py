"""A source that also drives a shaker, and stops it whenever the response cannot be vouched for."""

import atexit
import logging
import threading
from dataclasses import replace
from typing import Any

import numpy as np

from ...config import Setup
from ...stream.messages.estimate import Estimate, Notice
from ..source import Chunk, Source
from .output import LEAD, Output, Volts
from .signal import DriveSignal

log = logging.getLogger(__name__)

_DEVICE_FAULT = "device-"
_OFFSET_SECONDS = 5.0  # over which a channel's offset is averaged: many cycles of anything that a shaker drives


class DrivenSource:
    """The drive starts with the first samples, and never restarts by itself once it has stopped."""

    def __init__(self, source: Source, output: Output, setup: Setup, armed: bool = True) -> None:
        assert setup.drive is not None
        self._source, self._output, self._drive, self._setup = source, output, setup.drive, setup
        self.rate, self.has_clock, self.delay = source.rate, source.has_clock, source.delay
        self._signal = DriveSignal(self._drive, output.rate, self._drive.band_at(self.rate))
        self._limits = np.array([channel.response_limit or np.inf for channel in setup.channels])
        self._ranges = np.array([channel.clip_level for channel in setup.channels])
        self._offset: Volts | None = None
        self._watched = 0.0  # seconds of the signal whose response has been checked against the limits
        self._started = self._told = self._closed = False
        self._armed = armed
        self.stopped: Notice | None = None
        self._lock = threading.Lock()
        if self._drive.follows_estimates:
            self.tune = self._tune
        atexit.register(self.close)

    def __getattr__(self, name: str) -> Any:
        """Return whatever else the source offers, such as its truth."""
        return getattr(self._source, name)

    def arm(self) -> None:
        """Let the shaker start with the next samples."""
        self._armed = True

    def release(self) -> None:
        """Ramp the shaker down and go on reading, so that the cable rings freely."""
        self._stop("drive-finished", "the cable has been let go")

    def read(self) -> Chunk | None:
        try:
            reading = self._source.read()
            if reading is None:
                self._signal.stop()
                return None
            return replace(reading, notices=(*reading.notices, *self._supervise(reading)))
        except BaseException:
            self._signal.stop()
            raise

    def close(self) -> None:
        self._signal.stop()
        with self._lock:
            was_open, self._closed = not self._closed, True
        try:
            self._output.close(self._drive.ramp)
            if was_open and self._output.fault:
                log.warning("the output failed (%s); check that the shaker is still", self._output.fault)
        finally:
            atexit.unregister(self.close)
            self._source.close()

    def frequencies_in(self, estimate: Estimate) -> list[float]:
        """Return those of an estimate's modes that the drive follows, once the cable is tracked."""
        plane = next((channel.plane for channel in self._setup.channels if channel.kind == "force"), "in")
        modes = sorted((mode for mode in estimate.modes if mode.plane == plane), key=lambda mode: mode.order)
        if self._drive.signal == "resonance":
            modes = [mode for mode in modes if mode.order == self._drive.mode]
        return [mode.frequency for mode in modes] if estimate.status == "tracking" else []

    def _tune(self, estimate: Estimate) -> None:
        """Tune to the modes of an estimate. While the cable is lost, noise helps to find it again."""
        frequencies = self.frequencies_in(estimate)
        if estimate.name == self._setup.name and (frequencies or estimate.status == "lost"):
            self._signal.tune(frequencies)

    def _supervise(self, reading: Chunk) -> list[Notice]:
        notices = []
        if len(reading.data):
            self._check_response(reading.data.astype(float))
            # The margin keeps two clocks that drift apart from looking like a reader that has fallen behind.
            self._watched = min(self._watched + 1.01 * len(reading.data) / self.rate, self._signal.seconds)
            with self._lock:
                if self._armed and not (self._started or self._closed or self.stopped):
                    self._output.start(self._play)
                    self._started = True
                    notices.append(Notice("drive-started", f"the shaker is ramping up: {self._drive.signal}"))
        if self._started and (reading.missed or any(n.code.startswith(_DEVICE_FAULT) for n in reading.notices)):
            self._stop("drive-stopped", "the input lost samples")
        if self._output.fault:
            self._stop("drive-stopped", f"the output failed ({self._output.fault}); check that the shaker is still")
        if self.stopped and not self._told:
            self._told = True
            notices.append(self.stopped)
        return notices

    def _check_response(self, data: Volts) -> None:
        """Check the limits on the swing about each channel's offset, which gravity can make large."""
        known = np.isfinite(data)
        mean = np.where(known, data, 0).sum(axis=0) / np.maximum(known.sum(axis=0), 1)
        offset = mean if self._offset is None else self._offset
        swing = np.abs(data - offset).max(axis=0)
        self._offset = offset + (mean - offset) * min(len(data) / self.rate / _OFFSET_SECONDS, 1)
        blind = ~np.all(np.abs(data) < self._ranges, axis=0)
        for column in np.flatnonzero(np.isfinite(self._limits) & (blind | (swing > self._limits))):
            channel = self._setup.channels[column]
            reason = "is clipped or missing, so its response_limit cannot be watched"
            if not blind[column]:
                reached, limit = swing[column] / channel.to_si, self._limits[column] / channel.to_si
                reason = f"reached {reached:.3g} {channel.unit}, past its response_limit of {limit:.3g} {channel.unit}"
            self._stop("response-limit", f'channel "{channel.name}" {reason}', channel.name)

    def _play(self, count: int) -> Volts | None:
        """Return the next volts. This runs in the output's thread, so it still acts when nobody calls `read`."""
        if self._signal.seconds - self._watched > self._setup.daq.timeout + 2 * LEAD + self.delay:
            self._stop("drive-stopped", "its response was not being watched")
        if self._drive.duration and self._signal.seconds >= self._drive.duration:
            self._stop("drive-finished", f"it has run for {self._drive.duration:g} s")
        return self._signal(count)

    def _stop(self, code: str, reason: str, channel: str | None = None) -> None:
        self._signal.stop()
        self.stopped = self.stopped or Notice(code, f"the shaker is off until the next start: {reason}", channel)
