"""What is fixed to a cable between its ends: [[cable.support]], [[cable.weight]] and [[cable.spacer]]."""

from collections.abc import Sequence
from typing import Self

from pydantic import Field, model_validator

from ..units import Length, Mass, Stiffness
from .table import SetupTable

KEYS = ("support", "weight", "spacer")  # of [cable]
MOST_FITTINGS = 12  # each adds a span to the model, and the search slows with every one


class Support(SetupTable):
    """A guide ring, deviator or cross-tie."""

    position: Length = Field(gt=0, description="From the same end as the channels' positions")
    stiffness: Stiffness | None = Field(default=None, gt=0, description="Across the cable; default: not known")

    @property
    def words(self) -> str:
        stiffness = f"{self.stiffness / 1e3:.7g} kN/m" if self.stiffness else "unknown stiffness"
        return f"support of {stiffness} at {self.position:.7g} m"


class Weight(SetupTable):
    """A lamp, a clamp or a heavy sensor."""

    position: Length = Field(gt=0, description="From the same end as the channels' positions")
    mass: Mass = Field(gt=0, description="Its own mass")

    @property
    def words(self) -> str:
        return f"weight of {self.mass:.7g} kg at {self.position:.7g} m"


class Spacer(SetupTable):
    """A clamp to a cable beside this one: a twin, unless that one's length and the clamp's place on it are given."""

    position: Length = Field(gt=0, description="From the same end as the channels' positions")
    other_length: Length | None = Field(default=None, gt=0, description="Of the other cable; default: a twin")
    other_position: Length | None = Field(default=None, gt=0, description="Of the spacer on the other cable")

    @model_validator(mode="after")
    def _check_other_cable(self) -> Self:
        if (self.other_length is None) != (self.other_position is None):
            raise ValueError("give both other_length and other_position, or neither if the other cable is a twin")
        if self.other_length and self.other_position and self.other_position >= self.other_length:
            raise ValueError(
                f"other_position {self.other_position:g} m must lie between the ends of the other cable "
                f"(other_length {self.other_length:g} m)"
            )
        return self

    @property
    def words(self) -> str:
        words = f"spacer at {self.position:.7g} m"
        if self.other_length is None:
            return words
        return f"{words} to a cable of {self.other_length:.7g} m at {self.other_position:.7g} m"


Fitting = Support | Weight | Spacer


def check_places(key: str, fittings: Sequence[Fitting], length: float) -> None:
    """Check the positions of the fittings of one kind."""
    seen: dict[float, int] = {}
    for number, fitting in enumerate(fittings, 1):
        place = f"cable: {key} number {number}: position {fitting.position:g} m"
        if fitting.position >= length:
            where = "at" if fitting.position == length else "past"
            raise ValueError(
                f"{place} is {where} the end of the cable (length {length:g} m); it must lie between the ends"
            )
        if (first := seen.setdefault(fitting.position, number)) != number:
            raise ValueError(f"{place} is that of {key} number {first} too; give the two as one, or correct it")
