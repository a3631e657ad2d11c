"""A serial port, a socket or standard input, as frames with the time at which they came."""

import os
import time
from contextlib import suppress

import numpy as np
import serial
from serial.tools import list_ports

from ....config import Setup, UserError
from ....config.schema.acquisition.daq import DEFAULT_BAUD, STANDARD_INPUT
from ....config.text import listed
from ..input import DeviceError, DeviceInfo, Frames, Traits
from ..standard_input import take_standard_input
from .lines import LineReader, shown

_POLL = 0.004  # seconds for which one read waits, and so by which a time of arrival may be late
_BATCH = 0.03  # seconds of lines that are handed on together
_MOST_BYTES = 1 << 14  # in a batch; more than the fastest port carries, so that only a piped file is held back
FIRST_LINES_WITHIN = 8.0  # seconds; opening the port restarts many boards, which then take some to boot


def list_devices() -> list[DeviceInfo]:
    return [
        DeviceInfo("serial", port.device, port.description.replace("n/a", "a serial port"), (), (), "")
        for port in sorted(list_ports.comports())
    ]


class _StandardInput:
    """With the two methods of a port that are used."""

    def __init__(self) -> None:
        self._pipe = take_standard_input()

    def read(self, size: int) -> bytes:
        if not (data := os.read(self._pipe, size)):
            raise EOFError
        return data

    def close(self) -> None:
        os.close(self._pipe)


def _open(port: str, baud: int) -> serial.Serial | _StandardInput:
    if port == STANDARD_INPUT:
        return _StandardInput()
    try:
        return serial.serial_for_url(port, baud, timeout=_POLL, exclusive=True)
    except (OSError, ValueError, TypeError, KeyError) as error:  # its handlers of URLs answer a bad one with any
        cause = error.__context__ if isinstance(error.__context__, OSError) else error
        if isinstance(cause, BlockingIOError):
            raise UserError(f'port "{port}" is in use; close the program that has it') from None
        advice = 'check the address, which is written like "socket://HOST:PORT", and that the device is on'
        if isinstance(cause, PermissionError):
            advice = "on Linux, join the group that owns it, usually dialout"
        elif "://" not in port:
            advice = f"the ports here are {listed([device.name for device in list_devices()]) or 'none'}"
        raise UserError(
            f'port "{port}" cannot be opened: {getattr(cause, "strerror", None) or cause}; {advice}'
        ) from None


class SerialInput:
    """Open once lines of samples come. `read` raises EOFError at the end of standard input."""

    def __init__(self, setup: Setup) -> None:
        assert setup.daq.port
        self._name = setup.daq.port
        self._port = _open(self._name, baud := setup.daq.baud or DEFAULT_BAUD)
        self._lines = LineReader(setup.channels)
        self._failure: Exception | None = None
        width = len(setup.channels)
        rate = setup.daq.device_rate or setup.daq.live_rate
        self.traits = Traits(rate, np.full(width, np.inf), np.zeros(width), np.zeros(width, bool), 0.0, 0.0, False)
        try:
            self._first: Frames | None = self._await_samples(baud)
        except BaseException:
            self.close()
            raise

    def _await_samples(self, baud: int) -> Frames:
        deadline = time.monotonic() + FIRST_LINES_WITHIN
        while time.monotonic() < deadline and not self._failure:
            if len((frames := self._batch()).data):
                return frames
        if not self._lines.last_bad:
            raise UserError(f'port "{self._name}" sends no lines of numbers; check that the device is on and printing')
        has_baud = self._name != STANDARD_INPUT and not self._name.startswith("socket:")
        advice = f", and that its speed is {baud}, or else give baud in [daq]" if has_baud else ""
        raise UserError(
            f'port "{self._name}" sends {shown(self._lines.last_bad)}; '
            f"check that the device prints one line of numbers for each sample{advice}"
        )

    def read(self) -> Frames:
        if first := self._first:
            self._first = None
            return first
        if self._failure:
            raise self._failure
        return self._batch()

    def _batch(self) -> Frames:
        data = b""
        arrived = time.perf_counter()
        end = arrived + _BATCH
        try:
            while time.perf_counter() < end and len(data) < _MOST_BYTES:
                if more := self._port.read(_MOST_BYTES):
                    data += more
                    arrived = time.perf_counter()
        except EOFError as error:
            self._failure = error
            data += b"\n"
        except OSError as error:
            self._failure = DeviceError("device-lost", f'port "{self._name}" has gone: {error}')
        time.sleep(max(end - time.perf_counter(), 0))
        return Frames(self._lines(data), arrived, unreadable=self._lines.last_bad)

    def close(self) -> None:
        with suppress(OSError):
            self._port.close()
