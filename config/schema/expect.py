"""The [expect] table."""

from difflib import get_close_matches
from typing import Annotated, Any, Literal

from pydantic import Field, ValidationInfo, field_validator

from ..units import FORCE, RIGIDITY, Duration, Force, Frequency, Rigidity, Share, to_share
from .structure import Structure
from .table import SetupTable

Fraction = Annotated[Share, Field(gt=0, lt=1)]

_COMMON_CODES = (
    "gap", "spikes", "clipping", "flatline", "dead-channel", "hum", "lost", "quiet", "ambiguous", "misfit",
    "inseparable", "ends-unresolved", "device-overrun", "device-timeout", "device-lost", "device-lost-frames",
    "few-modes", "fittings-unresolved", "twin", "ends-assumed", "simulated", "implausible", "changed",
)  # fmt: skip


class Expect(SetupTable):
    """What a hardware-in-the-loop run must find. Each tolerance is a share of the value: 0.01 is 1%."""

    status: Literal["tracking", "searching", "lost"] = Field(default="tracking", description="At the end")
    tension: Force | None = Field(default=None, gt=0, description="At the end")
    tension_within: Fraction = 0.01
    ei: Rigidity | None = Field(default=None, gt=0, description="At the end")
    ei_within: Fraction = 0.05
    frequencies: tuple[Annotated[Frequency, Field(gt=0)], ...] = Field(
        default=(), description="Of modes 1, 2 and so on"
    )
    frequencies_within: Fraction = 0.005
    damping: tuple[Fraction, ...] = Field(default=(), description="Ratios of modes 1, 2 and so on")
    damping_within: Fraction = 0.2
    tracking_by: Duration | None = Field(default=None, gt=0, description="The latest time for the first lock")
    warnings: tuple[str, ...] = Field(default=(), description="Codes that must appear at some time")
    no_warnings: tuple[str, ...] = Field(default=(), description="Codes that must never appear")

    @field_validator("tension_within", "ei_within", mode="before")
    @classmethod
    def _as_share(cls, value: Any, info: ValidationInfo) -> Any:
        key = str(info.field_name).removesuffix("_within")
        return to_share(value, info.data.get(key), FORCE if key == "tension" else RIGIDITY)

    def check_against(self, structure: Structure | None) -> None:
        if structure and (self.tension or self.ei):
            raise ValueError("expect: a [structure] has no tension or ei; give frequencies or damping")
        if self.status != "tracking" and (self.tension or self.ei or self.frequencies or self.damping):
            raise ValueError(f'expect: there are no values while the status is "{self.status}"')
        for code in self.no_warnings:
            # A misspelt code would never appear, and so would always pass.
            if code not in _COMMON_CODES and (meant := get_close_matches(code.lower(), _COMMON_CODES, 1, 0.8)):
                raise ValueError(f'expect: there is no warning "{code}"; did you mean "{meant[0]}"?')
        if both := set(self.warnings) & set(self.no_warnings):
            raise ValueError(f'expect: "{min(both)}" is in both warnings and no_warnings')
