"""The [drive] table."""

from typing import Literal, Self

from pydantic import Field, model_validator

from ...electrical import Voltage
from ...units import Duration, Frequency
from ..channel import Connector
from ..structure import Structure
from ..table import SetupTable, check_band
from .daq import PASSBAND, Daq


class Drive(SetupTable):
    """The shaker. With no such table, no output is ever opened."""

    signal: Literal["sine", "resonance", "modes", "sweep", "random"] = Field(description="What is played")
    limit: Voltage = Field(gt=0, le=10, description="The peak voltage that is never passed")
    amplitude: Voltage | None = Field(default=None, gt=0, description="Peak voltage; default: the limit")
    frequency: Frequency | None = Field(default=None, gt=0, description="Of a sine, or where resonance starts")
    mode: int = Field(default=1, ge=1, description="The mode that resonance follows")
    modes: int = Field(default=4, ge=1, le=16, description="How many of the modes found get a sine")
    band: tuple[Frequency, Frequency] | None = Field(default=None, description="Nothing is played outside it")
    sweep_time: Duration = Field(default=10.0, ge=0.1, description="From the bottom of the band to the top")
    ramp: Duration = Field(default=1.0, ge=0.05, le=10, description="From zero to the amplitude, and back")
    duration: Duration | None = Field(default=None, gt=0, description="When to ramp down; default: at the stop")
    output: Connector | None = Field(default=None, description="The NI channel, or the sound card's channel from 1")
    device: str | None = Field(default=None, min_length=1, description="The sound card; default: that of [daq]")
    full_scale: Voltage = Field(default=1.0, gt=0, description="The sound card's peak output voltage")

    @property
    def follows_estimates(self) -> bool:
        return self.signal in ("resonance", "modes")

    def band_at(self, rate: float) -> tuple[float, float]:
        """Return the band, for samples taken at `rate`. Its default spares a shaker the slow, long strokes."""
        return self.band or (min(rate / 128, self.frequency or rate), PASSBAND * rate)

    @model_validator(mode="after")
    def _check_values(self) -> Self:
        if self.amplitude and self.amplitude > self.limit:
            raise ValueError(f"amplitude {self.amplitude:g} V is above the limit of {self.limit:g} V")
        if self.signal == "sine" and not self.frequency:
            raise ValueError('a sine needs its frequency; signal = "resonance" finds one by itself')
        check_band(self.band)
        if isinstance(self.output, int) and self.limit > self.full_scale:
            raise ValueError(f"limit {self.limit:g} V is above the sound card's full_scale of {self.full_scale:g} V")
        return self

    def check_against(self, daq: Daq, structure: Structure | None) -> None:
        if structure:
            raise ValueError("drive: a [structure] is tested by free decay; remove the [drive] table")
        rate = daq.live_rate
        low, high = self.band_at(rate)
        if high > PASSBAND * rate and daq.source != "replay":  # no limit could watch a response that is filtered away
            raise ValueError(
                f"drive: at {rate:g} samples a second nothing above {PASSBAND * rate:g} Hz is measured; "
                "lower the band, or raise rate in [daq]"
            )
        if self.frequency and not low <= self.frequency <= high:
            raise ValueError(f"drive: frequency {self.frequency:g} Hz is outside the band, {low:g} to {high:g} Hz")
        if not daq.is_device:
            return
        if self.output is None:
            raise ValueError('drive: give the output, like "cDAQ1Mod2/ao0" or, on a sound card, 1')
        if isinstance(self.output, int) and not (self.device or daq.device):
            raise ValueError('drive: name the sound card, like device = "Scarlett"; `taut devices` lists them')
