"""NI-DAQmx analog inputs, all in one task."""

import math
import time

import numpy as np
from nidaqmx import Task, constants, errors
from nidaqmx.stream_readers import AnalogMultiChannelReader
from nidaqmx.system import Device
from nidaqmx.task.channels import AIChannel

from ...config import Setup, UserError
from ...config.schema.channel import Channel
from ...config.units import GRAVITY
from ...stream.messages.estimate import Notice
from .input import DeviceError, Frames, Traits
from .ni import OVERSAMPLING, explained, optional, reason, release, set_rate

_READS_PER_SECOND = 20
_READ_TIMEOUT = 0.25
_BUFFER_SECONDS = 20.0
_NOT_YET = -200284
_OVERRUNS = (-200279, -200361, -200010)
_USUAL_VOLTS = 5.0
_USUAL_BRIDGE_RATIO = 0.025
_SETTLE_TIME_CONSTANTS = 10  # from the 10 V step of switching IEPE on, down to 0.5 mV
# The driver does not report these. The corners are from data sheets and users' notes; [daq] can overrule them.
_AC_CORNERS = {"9234": 0.5, "9232": 0.1, "9250": 0.43, "4431": 0.8}
_USUAL_CORNER = 0.5
_DELAY_FRAMES = {"9234": 38.4}


class NiInput:
    def __init__(self, setup: Setup) -> None:
        self._setup, self._flags_overloads = setup, True
        with explained("daq"):
            self._task = Task()
        try:
            self._devices = [Device(str(channel.input).partition("/")[0]) for channel in setup.channels]
            added = [self._add(channel, device) for channel, device in zip(setup.channels, self._devices, strict=True)]
            with explained(", ".join(sorted({device.name for device in self._devices}))):
                self.traits = self._traits([channel for channel, _ in added], [scale for _, scale in added])
                self._reader = AnalogMultiChannelReader(self._task.in_stream)
                self._task.start()
        except BaseException:
            release(self._task)
            raise
        self._scales = np.array([scale for _, scale in added])
        self._buffer = np.empty((len(added), math.ceil(self.traits.rate / _READS_PER_SECOND)))

    def read(self) -> Frames:
        channels, wanted = self._buffer.shape
        try:
            try:
                count = self._reader.read_many_sample(self._buffer, wanted, _READ_TIMEOUT)
            except errors.DaqReadError as error:
                if error.error_code != _NOT_YET:
                    raise
                count = error.samps_per_chan_read
            arrived = time.monotonic()
            overloaded = self._overloaded()
        except errors.Error as error:
            overrun = isinstance(error, errors.DaqError) and error.error_code in _OVERRUNS
            raise DeviceError("device-overrun" if overrun else "device-lost", reason(error)) from None
        # A short read is packed at the front of the buffer, not left in its rows.
        data = self._buffer.ravel()[: channels * count].reshape(channels, count).T
        return Frames(data * self._scales, arrived, overloaded)

    def close(self) -> None:
        release(self._task)

    def _overloaded(self) -> tuple[int, ...]:
        if not self._flags_overloads:
            return ()
        exist = optional(lambda: self._task.in_stream.overloaded_chans_exist)
        self._flags_overloads = exist is not None
        names = {name.casefold() for name in self._task.in_stream.overloaded_chans} if exist else ()
        return tuple(n for n, channel in enumerate(self._setup.channels) if str(channel.input).casefold() in names)

    def _add(self, channel: Channel, device: Device) -> tuple[AIChannel, float]:
        """Return the driver's channel, and the factor from its readings to SI."""
        assert channel.sensitivity is not None
        name = str(channel.input)
        sensitivity = abs(channel.sensitivity)
        inputs = self._task.ai_channels
        with explained(f'channel "{channel.name}" on {name}'):
            if channel.sensor == "bridge":
                ratio = min((channel.range or math.inf) * sensitivity, _USUAL_BRIDGE_RATIO)
                return inputs.add_ai_bridge_chan(
                    name, min_val=-ratio, max_val=ratio, units=constants.BridgeUnits.VOLTS_PER_VOLT,
                    bridge_config=constants.BridgeConfiguration[f"{channel.bridge.upper()}_BRIDGE"],
                    voltage_excit_val=channel.excitation, nominal_bridge_resistance=channel.bridge_resistance,
                ), 1 / channel.sensitivity  # fmt: skip
            widest = max(optional(lambda: device.ai_voltage_rngs) or [_USUAL_VOLTS])
            # Just inside the widest range, lest rounding in the driver's own scaling put it outside.
            volts = min((channel.range or math.inf) * sensitivity, 0.999 * widest)
            terminal = constants.TerminalConfiguration[channel.terminal.upper()]
            current = _iepe_current(channel, device) if channel.sensor == "iepe" else 0.0
            peak = volts / sensitivity
            sign = math.copysign(1, channel.sensitivity)
            if current and channel.kind == "acceleration":
                return inputs.add_ai_accel_chan(
                    name, terminal_config=terminal, min_val=-peak, max_val=peak,
                    units=constants.AccelUnits.METERS_PER_SECOND_SQUARED, sensitivity=1000 * GRAVITY * sensitivity,
                    sensitivity_units=constants.AccelSensitivityUnits.MILLIVOLTS_PER_G, current_excit_val=current,
                ), sign  # fmt: skip
            if current and channel.kind == "force":
                return inputs.add_ai_force_iepe_chan(
                    name, terminal_config=terminal, min_val=-peak, max_val=peak,
                    units=constants.ForceUnits.NEWTONS, sensitivity=1000 * sensitivity,
                    sensitivity_units=constants.ForceIEPESensorSensitivityUnits.MILLIVOLTS_PER_NEWTON,
                    current_excit_val=current,
                ), sign  # fmt: skip
            added = inputs.add_ai_voltage_chan(name, terminal_config=terminal, min_val=-volts, max_val=volts)
            if current:
                added.ai_coupling = constants.Coupling.AC
                added.ai_excit_src = constants.ExcitationSource.INTERNAL
                added.ai_excit_val = current
            return added, 1 / channel.sensitivity

    def _choose_rate(self) -> float:
        daq = self._setup.daq
        rate = daq.live_rate
        wanted = daq.device_rate or OVERSAMPLING * rate
        if not daq.device_rate:
            for device in self._devices:
                fastest = optional(lambda d=device: d.ai_max_multi_chan_rate) or math.inf
                if optional(lambda d=device: d.ai_simultaneous_sampling_supported) is False:
                    fastest /= sum(other.name == device.name for other in self._devices)
                wanted = min(wanted, fastest)
        actual = set_rate(self._task, wanted, _BUFFER_SECONDS)
        if daq.device_rate and not math.isclose(actual, wanted, rel_tol=1e-4):
            raise UserError(
                f"daq: the device cannot sample at {wanted:g} Hz and offers {actual:.6g} Hz; "
                "give that as device_rate, or leave device_rate out"
            )
        if actual < rate:
            raise UserError(f"daq: the device gives these channels only {actual:g} Hz; lower rate from {rate:g} Hz")
        return actual

    def _traits(self, added: list[AIChannel], scales: list[float]) -> Traits:
        channels = self._setup.channels
        rate = self._choose_rate()
        models = [optional(lambda d=device: d.product_type) or "" for device in self._devices]
        delays = [
            _filter_delay(ai, model, rate) if channel.delay is None else channel.delay
            for channel, ai, model in zip(channels, added, models, strict=True)
        ]
        notices = []
        if None in delays and len(set(models)) > 1:
            message = (
                f"{' and '.join(sorted(set(models)))} may delay their channels differently, and the driver does not "
                "say by how much; give each channel's delay from its module's data sheet"
            )
            notices.append(Notice("delay-unknown", message))
        known = [delay for delay in delays if delay is not None]
        coupled = [
            channel.sensor == "iepe" or optional(lambda ai=ai: ai.ai_coupling) == constants.Coupling.AC
            for channel, ai in zip(channels, added, strict=True)
        ]
        corners = [_by_model(_AC_CORNERS, m) or _USUAL_CORNER for m, ac in zip(models, coupled, strict=True) if ac]
        corner = max(corners, default=0.0) if self._setup.daq.ac_corner is None else self._setup.daq.ac_corner
        slowest = min([*corners, corner or math.inf])
        return Traits(
            rate=rate,
            full_scale=np.array([ai.ai_max * abs(scale) for ai, scale in zip(added, scales, strict=True)]),
            delays=np.array([max(known, default=0.0) if delay is None else delay for delay in delays]),
            ac_coupled=np.array(coupled),
            ac_corner=corner,
            settle=_SETTLE_TIME_CONSTANTS / (2 * math.pi * slowest),
            counts_its_losses=True,
            notices=tuple(notices),
        )


def _iepe_current(channel: Channel, device: Device) -> float:
    """Return the IEPE current to use. The library's default of 4 mA is not what most modules supply."""
    offered = [current for current in optional(lambda: device.ai_current_int_excit_discrete_vals) or () if current]
    if not offered:
        raise UserError(
            f'channel "{channel.name}": {device.name} ({device.product_type}) supplies no IEPE current; '
            'put a conditioner between them and set sensor = "voltage"'
        )
    fitting = [current for current in offered if math.isclose(current, channel.current or current, rel_tol=0.06)]
    if not fitting:
        choices = " or ".join(f'"{1000 * current:g} mA"' for current in offered)
        raise UserError(f'channel "{channel.name}": {device.name} cannot supply that current; give {choices}')
    return min(fitting)


def _by_model(table: dict[str, float], model: str) -> float | None:
    return next((value for number, value in table.items() if number in model), None)


def _filter_delay(channel: AIChannel, model: str, rate: float) -> float | None:
    delay, units = optional(lambda: (channel.ai_filter_delay, channel.ai_filter_delay_units)) or (None, None)
    if units == constants.DigitalWidthUnits.SECONDS:
        return delay
    frames = delay if units == constants.DigitalWidthUnits.SAMPLE_CLOCK_PERIODS else _by_model(_DELAY_FRAMES, model)
    return None if frames is None else frames / rate
