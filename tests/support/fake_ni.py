"""A CompactDAQ chassis behind the real nidaqmx package, in place of its driver layer.

It coerces rates, delays and AC-couples its inputs, settles, clips, returns short reads, overruns, and holds an
output's last voltage. Its clock may run fast, and waits for a late writer, so that a busy machine fails no test.
"""

import math
import threading
import time
from dataclasses import dataclass, field
from types import SimpleNamespace
from unittest.mock import create_autospec

import numpy as np
from nidaqmx import constants as c
from nidaqmx._base_interpreter import BaseInterpreter
from nidaqmx.errors import DaqError, DaqReadError, DaqWriteError
from scipy import signal


@dataclass
class Module:
    model: str
    inputs: int = 0
    outputs: int = 0
    base: float = 51200.0  # its rates are this over a whole number
    divisors: int = 31
    volts: float = 5.0
    currents: tuple = ()
    delay_frames: float = 0.0
    reports_delay: bool = False

    def coerce(self, rate):
        return self.base / min(max(math.floor(self.base / rate + 1e-9), 1), self.divisors)


MODULES = {
    "Mod1": Module("NI 9234", inputs=4, currents=(0.0, 0.002), delay_frames=38.4),
    "Mod2": Module("NI 9263", outputs=4, base=100000.0, divisors=10**6, volts=4.2),
    "Mod3": Module("NI 9237", inputs=4, base=50000.0, volts=0.025, delay_frames=31.25, reports_delay=True),
    "Dev1": Module("USB-6212", inputs=16, base=80e6, divisors=10**9, volts=10.0),
}
UNSUPPORTED = -200452


@dataclass
class FakeTask:
    channels: dict = field(default_factory=dict)
    rate: float = 0.0
    buffer: int = 0
    started: float | None = None
    done: int = 0
    regenerates: bool = True
    written: list = field(default_factory=list)
    overloaded: set = field(default_factory=set)


class Chassis:
    """`signals` gives the volts at an input as a function of time; `wires` joins an input to an output."""

    def __init__(self, speed=1.0):
        self.speed, self.signals, self.wires = speed, {}, {}
        self.tasks, self.played = [], {}  # played: for each output, the times and volts that left it
        self.read_error = self.output_error = None  # a code that the next call fails with
        self.plugged, self.flag_overload, self.short_reads, self.opened = True, set(), 0, 0
        self.thawed = threading.Event()
        self.thawed.set()
        self._lock, self._now, self._asked = threading.RLock(), 0.0, None
        self._random = np.random.default_rng(0)
        self.interpreter = create_autospec(BaseInterpreter, instance=True)
        for name in dir(BaseInterpreter):
            if not name.startswith("_") and callable(getattr(BaseInterpreter, name)):
                getattr(self.interpreter, name).side_effect = getattr(self, name, self._not_faked(name))

    @staticmethod
    def _not_faked(name):
        def refuse(*args):
            raise NotImplementedError(name)

        return refuse

    def now(self):
        """Seconds since the first task started."""
        with self._lock:
            asked, self._asked = self._asked or time.monotonic(), time.monotonic()
            ends = [
                task.started + task.done / task.rate for task in self.tasks if task.written and task.started is not None
            ]
            self._now = min([self._now + (self._asked - asked) * self.speed, *ends])
            return self._now

    def history(self, output):
        """Times and volts, up to now."""
        with self._lock:
            pieces = [*self.played.get(output, []), *(self._so_far(task, output) for task in self.tasks)]
        return np.hstack([np.zeros((2, 1)), *pieces])

    def _so_far(self, task, output):
        if output not in task.channels or task.started is None:
            return np.zeros((2, 0))
        volts = np.hstack(task.written)[list(task.channels).index(output), : self._generated(task)]
        return np.array([task.started + np.arange(len(volts)) / task.rate, volts])

    def _generated(self, task):
        return min(round((self.now() - task.started) * task.rate), task.done)

    def _module(self, name):
        if not self.plugged or name.partition("/")[0] not in MODULES:
            raise DaqError("Device identifier is invalid.", -200220)
        return MODULES[name.partition("/")[0]]

    def _add(self, task, name, low, high, per_volt, current=0.0):
        module = self._module(name)
        way, number = name.partition("/")[2][:2], name.partition("/")[2][2:]
        if int(number) >= {"ai": module.inputs, "ao": module.outputs}[way]:
            raise DaqError("Physical channel specified does not exist on this device.", -200170)
        if not (low < high <= module.volts * per_volt and per_volt > 0) or (current and current not in module.currents):
            lines = [
                "Requested value is not a supported value for this property.",
                "Property: DAQmx_AI_Max",
                f"Requested Value:  {high:g}",
                f"Maximum Value:  {module.volts * per_volt:g}\n",
                "Task Name: _unnamedTask<0>\n",
                "Status Code: -200077",
            ]
            raise DaqError("\n".join(lines), -200077)
        task.channels[name] = SimpleNamespace(module=module, per_volt=per_volt, ac=bool(current), state=np.zeros(1))

    # What follows are the interpreter's own methods.

    def create_task(self, name):
        self.tasks.append(task := FakeTask())
        return task, True

    def clear_task(self, task):
        with self._lock:
            for name in task.channels if task.written else ():
                self.played.setdefault(name, []).append(self._so_far(task, name))
            self.tasks = [other for other in self.tasks if other is not task]

    def create_ai_accel_chan(self, task, name, _, terminal, low, high, units, sensitivity, per, source, current, scale):
        volts_per_g = sensitivity / (1000 if per == c.AccelSensitivityUnits.MILLIVOLTS_PER_G.value else 1)
        self._add(task, name, low, high, (1 if units == c.AccelUnits.G.value else 9.80665) / volts_per_g, current)

    def create_ai_force_iepe_chan(
        self, task, name, _, terminal, low, high, units, sensitivity, per, source, current, scale
    ):
        assert units == c.ForceUnits.NEWTONS.value
        assert per == c.ForceIEPESensorSensitivityUnits.MILLIVOLTS_PER_NEWTON.value
        self._add(task, name, low, high, 1000 / sensitivity, current)

    def create_ai_bridge_chan(self, task, name, _, low, high, units, *bridge):
        self._add(task, name, low, high, 1 if units == c.BridgeUnits.VOLTS_PER_VOLT.value else 1000)

    def create_ai_voltage_chan(self, task, name, _, terminal, low, high, units, scale):
        self._add(task, name, low, high, 1)

    def create_ao_voltage_chan(self, task, name, _, low, high, units, scale):
        self._add(task, name, low, high, 1)

    def cfg_samp_clk_timing(self, task, rate, source, edge, mode, samples):
        assert mode == c.AcquisitionType.CONTINUOUS.value
        task.rate, task.buffer = next(iter(task.channels.values())).module.coerce(rate), max(samples, 10000)

    def task_control(self, task, action):
        for other in self.tasks:
            if other is not task and other.started is not None and set(other.channels) & set(task.channels):
                raise DaqError("The specified resource is reserved.", -50103)

    def start_task(self, task):
        self.task_control(task, None)
        if any("/ao" in name for name in task.channels) and not task.written:
            raise DaqError("Generation cannot be started because the output buffer is empty.", -200462)
        task.started, self.opened = self.now(), self.opened + 1

    def read_analog_f64(self, task, wanted, timeout, fill, array):
        self.thawed.wait()
        code, self.read_error = self.read_error if self.plugged else -88705, None
        if code or (self.now() - task.started) * task.rate - task.done > task.buffer * self.speed:
            raise DaqReadError("The application is not able to keep up, or the device is gone.", code or -200279, 0)
        count = int(self._random.integers(wanted)) if self._random.random() < 0.2 else wanted
        deadline = time.monotonic() + timeout
        while (
            ready := int((self.now() - task.started) * task.rate) - task.done
        ) < count and time.monotonic() < deadline:
            time.sleep(0.005)
        count = min(count, ready)
        array[:] = 1e9
        if count:
            array.ravel()[: len(task.channels) * count] = np.ravel(
                [self._sample(task, name, count) for name in task.channels]
            )
        task.done += count
        if count < wanted:
            self.short_reads += 1
            raise DaqReadError("Some or all of the samples requested have not yet been acquired.", -200284, count)
        return array, count

    def _sample(self, task, name, count):
        channel = task.channels[name]
        since = (task.done + np.arange(count)) / task.rate
        t = task.started + since - channel.module.delay_frames / task.rate
        if name in self.wires:
            volts = np.interp(t - 0.002, *self.history(self.wires[name]))
        else:
            volts = self.signals.get(name, np.zeros_like)(t)
        volts = volts + 1e-6 * channel.module.volts * self._random.standard_normal(count)
        if channel.ac:
            high_pass = signal.butter(1, 0.5, "highpass", fs=task.rate)
            volts, channel.state = signal.lfilter(*high_pass, volts + 10.0, zi=channel.state)  # 10 V of IEPE bias
        if name in self.flag_overload:
            task.overloaded.add(name)
        return np.clip(volts, -channel.module.volts, channel.module.volts) * channel.per_volt

    def write_analog_f64(self, task, count, auto_start, timeout, fill, data):
        assert not task.regenerates and data.dtype == np.float64 and data.flags.c_contiguous
        if task.done - (0 if task.started is None else self._generated(task)) + count > task.buffer:
            raise DaqWriteError("Some or all of the samples to write could not be written.", -200292, 0)
        code, self.output_error = self.output_error if self.plugged else -88705, None
        if code:
            raise DaqWriteError("The generation has stopped to prevent the regeneration of old samples.", code, 0)
        with self._lock:
            task.written, task.done = [np.hstack([*task.written, data])], task.done + count
        return count

    def get_write_attribute_uint64(self, task, attribute):
        return self._generated(task)

    def set_write_attribute_int32(self, task, attribute, value):
        task.regenerates = value != c.RegenerationMode.DONT_ALLOW_REGENERATION.value

    def set_buffer_attribute_uint32(self, task, attribute, value):
        task.buffer = value

    def get_timing_attribute_double(self, task, attribute):
        return task.rate

    def get_read_attribute_uint32(self, task, attribute):
        return len(task.channels)

    get_write_attribute_uint32 = get_read_attribute_uint32

    def get_read_attribute_bool(self, task, attribute):
        task.reported, task.overloaded = task.overloaded, set()
        return bool(task.reported)

    def get_read_attribute_string(self, task, attribute, size=0):
        return ", ".join(task.reported)

    def get_task_attribute_string(self, task, attribute):
        return "task" if attribute == 0x1276 else ", ".join(task.channels)

    def get_chan_attribute_double(self, task, name, attribute):
        channel = task.channels[name]
        if attribute == 0x2FED and not channel.module.reports_delay:
            raise DaqError("Specified property is not supported by the device.", UNSUPPORTED)
        return {0x17DD: channel.module.volts * channel.per_volt, 0x2FED: channel.module.delay_frames}[attribute]

    def get_chan_attribute_int32(self, task, name, attribute):
        coupling = c.Coupling.AC if task.channels[name].ac else c.Coupling.DC
        return {0x64: coupling, 0x3071: c.DigitalWidthUnits.SAMPLE_CLOCK_PERIODS}[attribute].value

    def set_chan_attribute_int32(self, task, name, attribute, value):
        if "/ao" in name:
            raise DaqError("Specified property is not supported by the device.", UNSUPPORTED)
        if attribute == 0x64:
            task.channels[name].ac = value == c.Coupling.AC.value

    def set_chan_attribute_double(self, task, name, attribute, value):
        assert attribute == 0x17F5 and value in task.channels[name].module.currents

    def get_system_info_attribute_string(self, attribute):
        return ", ".join(MODULES) if self.plugged else ""

    def get_device_attribute_string(self, name, attribute):
        module = self._module(name)
        way, count = {0x231E: ("ai", module.inputs), 0x231F: ("ao", module.outputs)}.get(attribute, (None, 0))
        return ", ".join(f"{name}/{way}{number}" for number in range(count)) if way else module.model

    def get_device_attribute_double(self, name, attribute):
        module = self._module(name)
        return module.base / module.divisors if attribute in (0x298E, 0x2998) else module.base

    def get_device_attribute_bool(self, name, attribute):
        return bool(self._module(name).delay_frames)

    def get_device_attribute_double_array(self, name, attribute):
        module = self._module(name)
        return list(module.currents) if attribute == 0x29CB else [-module.volts, module.volts]
