"""The [[channel]] tables."""

from typing import TYPE_CHECKING, Any, Literal, Self

from pydantic import Field, ValidationInfo, field_validator, model_validator

from .table import Table
from .units import ACCELERATION, FORCE, LENGTH, VELOCITY, Length, to_si, unit_size

if TYPE_CHECKING:
    from .setup import Setup

Kind = Literal["acceleration", "velocity", "displacement", "force"]
DIMENSIONS = {"acceleration": ACCELERATION, "velocity": VELOCITY, "displacement": LENGTH, "force": FORCE}


class Channel(Table):
    """One sensor."""

    name: str
    kind: Kind
    unit: str
    column: str | int | None = None
    position: Length | None = Field(default=None, ge=0)
    plane: Literal["in", "out"] = "in"
    on: Literal["main", "sub"] | None = None
    sensitivity_tolerance: float = Field(default=0.02, ge=0, le=1)
    range: float | None = Field(default=None, gt=0, description="Full scale; a sample that reaches it is clipped")

    @property
    def to_si(self) -> float:
        """The factor from this channel's unit to SI."""
        return unit_size(self.unit, DIMENSIONS[self.kind])

    @field_validator("range", mode="before")
    @classmethod
    def _range_in_si(cls, value: Any, info: ValidationInfo) -> float | None:
        if value is None or "kind" not in info.data:
            return None
        return to_si(value, DIMENSIONS[info.data["kind"]])

    @model_validator(mode="after")
    def _check_unit(self) -> Self:
        unit_size(self.unit, DIMENSIONS[self.kind])
        return self

    def check_against(self, setup: "Setup") -> None:
        if setup.cable and self.position is not None and self.position > setup.cable.length:
            raise ValueError(
                f'channel "{self.name}": position {self.position:g} m is past the end of the cable '
                f"(length {setup.cable.length:g} m)"
            )
