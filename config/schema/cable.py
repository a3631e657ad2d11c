"""The [cable] table."""

from collections.abc import Mapping, Sequence
from typing import Any, Literal

from pydantic import Field, ValidationInfo, field_validator, model_validator

from ..units import LENGTH, MASS_PER_LENGTH, Force, Length, MassPerLength, Rigidity, to_share
from .channel import Channel
from .fittings import KEYS, MOST_FITTINGS, Fitting, Spacer, Support, Weight, check_places
from .table import Table

FARTHEST_DAMPER = 0.15  # of the length; real ones lie within about 5%, so more means that the other end was meant
LARGEST_CORRECTION = 0.15  # of the length, judged: the most that `taut calibrate` puts down to the anchorages
_TOLERANCES = {  # and what each is a share of
    "length_tolerance": ("length", LENGTH),
    "mass_tolerance": ("mass_per_length", MASS_PER_LENGTH),
    "effective_length_tolerance": ("effective_length", LENGTH),
}


class Cable(Table):
    """What is known of a cable before it is measured."""

    name: str
    length: Length = Field(gt=0)
    mass_per_length: MassPerLength = Field(gt=0)
    ends: Literal["clamped", "pinned", "elastic", "unknown"] = "unknown"
    tension_guess: Force | None = Field(default=None, gt=0)
    ei_guess: Rigidity | None = Field(default=None, gt=0)
    ei: Rigidity | None = Field(default=None, gt=0)
    diameter: Length | None = Field(default=None, gt=0)
    axial_stiffness: Force | None = Field(default=None, gt=0)
    incline_deg: float = Field(default=0.0, ge=0, le=90)
    damper_position: Length | None = Field(default=None, gt=0)
    support: tuple[Support, ...] = ()
    weight: tuple[Weight, ...] = ()
    spacer: tuple[Spacer, ...] = ()
    length_tolerance: float = Field(default=0.0, ge=0, le=0.5)
    mass_tolerance: float = Field(default=0.0, ge=0, le=0.5)
    effective_length: Length | None = Field(default=None, gt=0)
    effective_length_tolerance: float = Field(default=0.0, ge=0, le=0.5)
    calibration_tension: Force | None = Field(default=None, gt=0)
    target_tension: Force | None = Field(default=None, gt=0)
    group: str | None = None
    note: str | None = None

    @property
    def has_unknown_ends(self) -> bool:
        return self.ends in ("elastic", "unknown")

    @property
    def leaves_ends_out(self) -> bool:
        """Such a setup meant clamped ends to an earlier release, and to whatever that release stored."""
        return "ends" not in self.model_fields_set

    @property
    def fittings(self) -> tuple[Fitting, ...]:
        """Of all kinds, in their order along the cable."""
        return tuple(sorted((*self.support, *self.weight, *self.spacer), key=lambda fitting: fitting.position))

    @property
    def fittings_in_words(self) -> str:
        """A survey's CSV stores these words, and a later survey compares them, so they must not change."""
        return "; ".join(fitting.words for fitting in self.fittings) or "none"

    @field_validator(*_TOLERANCES, mode="before")
    @classmethod
    def _as_share(cls, value: Any, info: ValidationInfo) -> Any:
        key, dimension = _TOLERANCES[str(info.field_name)]
        return to_share(value, info.data.get(key), dimension)

    @model_validator(mode="before")
    @classmethod
    def _calibrated_as_clamped(cls, keys: Any) -> Any:
        """A calibration that names no ends was made when they were clamped by default, and holds only for those."""
        is_calibrated = isinstance(keys, Mapping) and keys.get("effective_length") is not None
        return {"ends": "clamped", **keys} if is_calibrated else keys

    def check_against(self, channels: Sequence[Channel]) -> None:
        if len(self.fittings) > MOST_FITTINGS:
            raise ValueError(
                f"cable: there are {len(self.fittings)} supports, weights and spacers, and a cable takes at most "
                f"{MOST_FITTINGS} in all; count small, evenly spread weights in mass_per_length"
            )
        for key in KEYS:
            check_places(key, getattr(self, key), self.length)
        forces = [channel.name for channel in channels if channel.kind == "force"]
        if len(forces) > 1:
            raise ValueError(
                f"channels {' and '.join(forces)} are all forces; a cable takes one, so leave out the rest"
            )
        if len(forces) == len(channels):
            raise ValueError("there is no response to measure; add an acceleration, velocity or displacement channel")
        if self.effective_length and abs(self.effective_length / self.length - 1) >= 2 * LARGEST_CORRECTION:
            raise ValueError(
                f"cable: effective_length {self.effective_length:g} m is far from the length ({self.length:g} m); "
                "run `taut calibrate` again"
            )
        if self.damper_position is not None and self.damper_position > FARTHEST_DAMPER * self.length:
            raise ValueError(
                f"cable: damper_position {self.damper_position:g} m is more than {FARTHEST_DAMPER:.0%} of the length "
                f"({self.length:g} m); measure it, and every channel's position, from the damper's end"
            )
