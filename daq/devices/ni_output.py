"""NI-DAQmx analog outputs."""

import math
from collections.abc import Iterator, Sequence
from contextlib import contextmanager

import numpy as np
from nidaqmx import Task, constants, errors
from nidaqmx.stream_writers import AnalogMultiChannelWriter
from nidaqmx.system import Device

from ...config import Setup, UserError
from ..drive.output import LEAD, OutputError, StreamedOutput, Volts
from .ni import OVERSAMPLING, explained, optional, reason, release, set_rate

_WRITE_TIMEOUT = 1.0


@contextmanager
def _playing() -> Iterator[None]:
    try:
        yield
    except errors.Error as error:
        raise OutputError(reason(error)) from None


class NiOutput(StreamedOutput):
    def __init__(self, setup: Setup, names: Sequence[str], peaks: Sequence[float]) -> None:
        super().__init__(len(names))
        self._peaks = dict(zip(names, peaks, strict=True))
        self._wanted_rate = OVERSAMPLING * setup.daq.live_rate
        self._open()

    def _open(self) -> None:
        with explained(f"output {', '.join(self._peaks)}"):
            self._task = Task()
            self._running = False
            try:
                fastest = min(self._add(name, peak) for name, peak in self._peaks.items())
                # The signal is made at the rate read back, so a coerced rate shifts no frequency.
                self.rate = set_rate(self._task, min(self._wanted_rate, fastest), 4 * LEAD)
                self._task.out_stream.regen_mode = constants.RegenerationMode.DONT_ALLOW_REGENERATION
                self._task.out_stream.output_buf_size = 2 * math.ceil(2 * LEAD * self.rate)
                self._task.control(constants.TaskMode.TASK_RESERVE)
                self._writer = AnalogMultiChannelWriter(self._task.out_stream)
                self._released = False
            except BaseException:
                release(self._task)
                raise

    def _add(self, name: str, peak: float) -> float:
        """Add a channel, and return the highest rate that its device has."""
        device = Device(name.partition("/")[0])
        widest = max(optional(lambda: device.ao_voltage_rngs) or [peak])
        if peak > widest:
            raise UserError(f"output {name} reaches {widest:.3g} V, and {peak:.3g} V is asked of it; lower the level")
        channel = self._task.ao_channels.add_ao_voltage_chan(name, min_val=-peak, max_val=peak)
        optional(lambda: setattr(channel, "ao_idle_output_behavior", constants.AOIdleOutputBehavior.ZERO_VOLTS))
        return optional(lambda: device.ao_max_rate) or math.inf

    def _write(self, volts: Volts) -> None:
        peaks = np.array(list(self._peaks.values()))
        with _playing():
            self._writer.write_many_sample(np.ascontiguousarray(np.clip(volts, -peaks, peaks).T), _WRITE_TIMEOUT)
            if not self._running:
                self._task.start()
                self._running = True

    def _played(self) -> int:
        with _playing():
            return self._task.out_stream.total_samp_per_chan_generated

    def _reopen(self) -> None:
        self._release()
        try:
            self._open()
        except UserError as error:
            raise OutputError(str(error)) from None

    def _release(self) -> None:
        if not self._released:
            release(self._task)
        self._released = True
