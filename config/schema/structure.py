"""The [structure] table, and the [simulator.structure] table that stands in for a real one."""

from collections.abc import Sequence
from typing import Literal, Self

from pydantic import Field, model_validator

from ..units import Duration, Frequency, Length
from .channel import Channel
from .table import SetupTable

_NEEDS = {
    "mass_ratio_sd": "mass_ratio",
    "main_frequency_sd": "main_frequency",
    "main_damping_sd": "main_damping",
    "main_includes_damper": "main_frequency",
}


class Structure(SetupTable):
    """A structure, alone or with a damper, that is tested by free decay."""

    name: str = Field(description="Names the results and the topics")
    model: Literal["sdof", "2dof"] = Field(description="One mass, or a main structure with a damper or cable")
    mass_ratio: float | None = Field(default=None, gt=0, description="Sub over main modal mass; default: estimated")
    mass_ratio_sd: float = Field(default=0.0, ge=0, description="Standard uncertainty of mass_ratio")
    start: Duration | None = Field(default=None, ge=0, description="When the decay begins; default: found")
    main_frequency: Frequency | None = Field(default=None, gt=0, description="Of the main structure, if known")
    main_frequency_sd: Frequency = Field(default=0.0, ge=0, description="Standard uncertainty of main_frequency")
    main_damping: float | None = Field(default=None, ge=0, lt=1, description="Of the main structure, if known")
    main_damping_sd: float = Field(default=0.0, ge=0, description="Standard uncertainty of main_damping")
    main_includes_damper: bool = Field(
        default=False, description="The two known values are those of a test with the locked damper's mass aboard"
    )
    sub_is_damper: bool = Field(default=True, description="False for a cable: no advice on tuning is given")

    @model_validator(mode="after")
    def _check_keys(self) -> Self:
        for key, needed in _NEEDS.items():
            if getattr(self, key) and getattr(self, needed) is None:
                raise ValueError(f"{key} needs {needed}; give that too, or leave both out")
        return self

    def check_against(self, channels: Sequence[Channel], method: str) -> None:
        motions = [channel for channel in channels if channel.kind != "force"]
        if not motions:
            raise ValueError("structure: a free decay needs a channel of displacement, velocity or acceleration")
        if self.model == "2dof" and len(motions) > 1 and any(channel.on is None for channel in motions):
            raise ValueError('structure: say where each sensor is, with on = "main" or on = "sub" in its [[channel]]')
        if method != "modal":
            raise ValueError(f'filter: method "{method}" is for a [cable]; leave it out for a [structure]')


class SimulatedStructure(SetupTable):
    """The true structure. What is left out is as [structure] says, or typical of a tower with a damper."""

    main_frequency: Frequency | None = Field(default=None, gt=0, description="Of the main structure alone; 1 Hz")
    main_damping: float | None = Field(default=None, ge=0, lt=1, description="Of the main structure alone; 0.01")
    sub_frequency: Frequency | None = Field(default=None, gt=0, description="Default: Den Hartog's optimum")
    sub_damping: float | None = Field(default=None, ge=0, description="Default: Den Hartog's optimum")
    mass_ratio: float | None = Field(default=None, gt=0, description="Sub over main mass; 0.02")
    locked: bool = Field(default=False, description="The sub mass is clamped to the main one")
    first: Duration = Field(default=2.0, ge=0, description="Time of the first excitation")
    every: Duration | None = Field(default=None, gt=0, description="Time between excitations; default: only one")
    excitation: Literal["release", "push"] = Field(
        default="release", description="Both masses let go from rest, or a blow on the main one"
    )
    amplitude: Length = Field(default=0.01, ge=0, description="Displacement that an excitation gives")
