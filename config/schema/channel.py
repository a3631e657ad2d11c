"""The [[channel]] tables."""

import math
import re
from collections.abc import Sequence
from typing import Annotated, Any, Literal, Self

from pydantic import BeforeValidator, Field, ValidationInfo, field_validator, model_validator

from ..electrical import Current, Resistance, Voltage, sensitivity_in_si
from ..units import ACCELERATION, FORCE, LENGTH, VELOCITY, Duration, Length, Mass, Share, to_si, unit_size
from .table import SetupTable

Kind = Literal["acceleration", "velocity", "displacement", "force"]
DIMENSIONS = {"acceleration": ACCELERATION, "velocity": VELOCITY, "displacement": LENGTH, "force": FORCE}
SI_UNITS = {"acceleration": "m/s^2", "velocity": "m/s", "displacement": "m", "force": "N"}
DERIVATIVES = {"displacement": 0, "velocity": 1, "acceleration": 2, "force": 0}  # of displacement, that a kind measures


def _one_connector(value: Any) -> Any:
    if (type(value) is int and value >= 1) or (isinstance(value, str) and re.fullmatch(r"[^/,:]+/[^/,:]+", value)):
        return value
    raise ValueError('give one NI channel, like "cDAQ1Mod1/ai0", or a sound card\'s channel as a number from 1')


Connector = Annotated[str | int, BeforeValidator(_one_connector)]


class Channel(SetupTable):
    """One sensor."""

    name: str = Field(description="Also its column in a file, unless `column` is given")
    kind: Kind = Field(description="What it measures")
    unit: str = Field(description="The unit of its numbers in a file")
    column: str | int | None = Field(default=None, description="Its column in a file: a name, or a number from 1")
    time_column: str | int | None = Field(default=None, description="The column of its times, where a file has several")
    position: Length | None = Field(default=None, ge=0, description="From the same end as damper_position")
    mass: Mass | None = Field(default=None, ge=0, description="Of the sensor, which rides on the cable at its position")
    plane: Literal["in", "out"] = Field(default="in", description="In the plane of the sag, or across it")
    on: Literal["main", "sub"] | None = Field(default=None, description="The part of a structure that it is on")
    sensitivity_tolerance: Share = Field(default=0.02, ge=0, le=1, description="Standard uncertainty of its gain")
    calibrated: bool | None = Field(
        default=None, description="Whether its numbers are truly in `unit`; default: yes, unless ignore_units is set"
    )
    range: float | None = Field(default=None, gt=0, description="Full scale; reaching it more than once is clipping")
    response_limit: float | None = Field(default=None, gt=0, description="The shaker stops when this is passed")

    input: Connector | None = Field(default=None, description="The NI channel, or the sound card's channel from 1")
    sensor: Literal["iepe", "voltage", "bridge"] | None = Field(default=None, description="How an NI input powers it")
    sensitivity: float | None = Field(default=None, description='As on its sheet: "100 mV/g", "2 mV/V at 500 N"')
    full_scale: Voltage | None = Field(default=None, gt=0, description="The peak voltage that fills a sound card input")
    current: Current | None = Field(default=None, gt=0, description="IEPE current; default: the device's lowest")
    excitation: Voltage = Field(default=2.5, gt=0, description="The voltage across a bridge")
    bridge: Literal["full", "half", "quarter"] = Field(default="full", description="The kind of bridge")
    bridge_resistance: Resistance = Field(default=350.0, gt=0, description="Its nominal resistance")
    terminal: Literal["default", "diff", "pseudo_diff", "rse", "nrse"] = Field(
        default="default", description="How an NI input is wired"
    )
    delay: Duration | None = Field(default=None, ge=0, le=1, description="Of its input's filter; default: as reported")
    output: Connector | None = Field(default=None, description="The output that `taut hil` plays this channel from")

    @property
    def to_si(self) -> float:
        """The factor from this channel's unit to SI."""
        return unit_size(self.unit, DIMENSIONS[self.kind])

    @property
    def clip_level(self) -> float:
        """A sample of this size is at the range, but for the rounding of a float32. Infinite with no range."""
        return (self.range or math.inf) * (1 - 1e-6)

    @field_validator("range", "response_limit", mode="before")
    @classmethod
    def _level_in_si(cls, value: Any, info: ValidationInfo) -> float | None:
        if value is None or "kind" not in info.data:
            return None
        return to_si(value, DIMENSIONS[info.data["kind"]])

    @field_validator("sensitivity", mode="before")
    @classmethod
    def _sensitivity_in_si(cls, value: Any, info: ValidationInfo) -> Any:
        if not {"kind", "sensor"} <= info.data.keys():
            return None
        if isinstance(value, str):
            value = sensitivity_in_si(value, DIMENSIONS[info.data["kind"]], info.data["sensor"] == "bridge")
        if value == 0:
            raise ValueError("it cannot be 0; copy it from the sensor's calibration sheet")
        return value

    @model_validator(mode="after")
    def _check_unit(self) -> Self:
        unit_size(self.unit, DIMENSIONS[self.kind])
        if self.range and self.response_limit and self.response_limit > self.range:
            raise ValueError("response_limit is above range, so it could never be seen; lower it")
        return self

    def check_against(self, length: float) -> None:
        if self.position is not None and self.position > length:
            raise ValueError(
                f'channel "{self.name}": position {self.position:g} m is past the end of the cable '
                f"(length {length:g} m)"
            )


def check_named(table: str, name: str, channels: Sequence[Channel]) -> None:
    """Raise unless the channel that a table refers to exists."""
    if name not in (names := [channel.name for channel in channels]):
        raise ValueError(f'{table}: there is no channel "{name}"; use {", ".join(names)}')
