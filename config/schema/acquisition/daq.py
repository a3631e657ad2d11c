"""The [daq] table."""

from collections.abc import Sequence
from typing import Literal

from pydantic import Field

from ...units import Duration, Frequency
from ..channel import Channel
from ..table import SetupTable

DEFAULT_RATE = 256.0
DEFAULT_BAUD = 115200
STANDARD_INPUT = "-"  # as a port
# Shares of the sample rate: up to the first the resampling filter is flat, and no mode is sought past the second.
PASSBAND = 0.42
HIGHEST_USABLE = 0.45

_SENSITIVITY = 'as on its calibration sheet, like sensitivity = "100 mV/g"'
_WIRING = {
    "nidaqmx": {
        "input": 'like input = "cDAQ1Mod1/ai0"; `taut devices` lists them',
        "sensor": 'one of "iepe", "voltage" and "bridge"',
        "sensitivity": _SENSITIVITY,
    },
    "sounddevice": {
        "input": "the card's channel as a number, like input = 1",
        "sensitivity": _SENSITIVITY,
        "full_scale": 'the peak voltage that fills the input at its present gain, like full_scale = "1.4 V"',
    },
}


class Daq(SetupTable):
    """Where samples come from."""

    source: Literal["simulator", "replay", "nidaqmx", "sounddevice", "serial", "program"] = Field(
        default="simulator", description="What gives the samples"
    )
    rate: Frequency | None = Field(default=None, gt=0, description="Default: 256 Hz, or a file's own rate")
    device: str | None = Field(default=None, min_length=1, description="Words from the sound card's name")
    port: str | None = Field(default=None, min_length=1, description="A serial port, a URL of pyserial, or - for stdin")
    baud: int | None = Field(default=None, gt=0, le=10**8, description="The serial port's speed; default: 115200")
    device_rate: Frequency | None = Field(default=None, gt=0, description="What the device itself samples at")
    settle: Duration | None = Field(default=None, ge=0, description="Time left out after each opening of the device")
    ac_corner: Frequency | None = Field(default=None, ge=0, description="Corner of the inputs' AC coupling")
    timeout: Duration = Field(default=2.0, ge=0.2, description="A device that is silent for this long is reopened")

    @property
    def live_rate(self) -> float:
        """Of a device or the simulator. A file has a rate of its own."""
        return self.rate or DEFAULT_RATE

    @property
    def is_device(self) -> bool:
        return self.source in _WIRING or self.source == "serial"

    def connector_of(self, channel: Channel) -> str | None:
        """Return the words for where a channel's sensor is connected to the device, if the setup says."""
        if self.source == "serial":
            return None if channel.column is None else f"column {channel.column}"
        return f"input {channel.input}"

    def check_against(self, channels: Sequence[Channel]) -> None:
        if self.source == "simulator" and self.port and "source" not in self.model_fields_set:
            raise ValueError('daq: to read that port, add source = "serial"')
        if not self.is_device:
            return
        if self.device_rate and self.device_rate < self.live_rate:
            raise ValueError("daq: device_rate is below rate; raise it, or leave it out")
        if self.source == "sounddevice" and not self.device:
            raise ValueError('daq: name the sound card, like device = "Scarlett"; `taut devices` lists them')
        if self.source == "nidaqmx" and self.device:
            raise ValueError('daq: device names a sound card; an NI device is named in each input, like "Dev1/ai0"')
        if self.source == "serial":
            self._check_port()
        used: dict[str, str] = {}
        for channel in channels:
            self._check_wiring(channel)
            connector = self.connector_of(channel)
            if connector and (first := used.setdefault(connector.casefold(), channel.name)) != channel.name:
                raise ValueError(f'channels "{first}" and "{channel.name}" both have {connector}')

    def _check_port(self) -> None:
        if not self.port:
            raise ValueError('daq: name the port, like port = "COM3" or "/dev/ttyUSB0"; `taut devices` lists them')
        if not self.rate:
            raise ValueError("daq: give the rate that the device is set to, in lines a second, like rate = 256")

    def _check_wiring(self, channel: Channel) -> None:
        card = self.source == "sounddevice"
        for key, advice in _WIRING.get(self.source, {}).items():
            if getattr(channel, key) is None or (key == "input" and isinstance(channel.input, int) != card):
                raise ValueError(f'channel "{channel.name}": source "{self.source}" needs its {key}: {advice}')
        if card and channel.sensor in ("iepe", "bridge"):
            raise ValueError(
                f'channel "{channel.name}": a sound card cannot power a sensor of kind "{channel.sensor}"; put a '
                "conditioner between them, give the sensitivity at its output, and leave sensor out"
            )
