"""What is fixed to a cable between its ends: [[cable.support]], [[cable.weight]] and [[cable.spacer]]."""

from collections.abc import Sequence

from pydantic import Field

from ..units import Length, Mass, Stiffness
from .table import Table

KEYS = ("support", "weight", "spacer")  # of [cable]
MOST_FITTINGS = 12  # each adds a span to the model, and the search slows with every one


class Support(Table):
    """A guide ring, deviator or cross-tie."""

    position: Length = Field(gt=0, description="From the same end as the channels' positions")
    stiffness: Stiffness | None = Field(default=None, gt=0, description="Across the cable; default: not known")

    @property
    def words(self) -> str:
        stiffness = f"{self.stiffness / 1e3:.7g} kN/m" if self.stiffness else "unknown stiffness"
        return f"support of {stiffness} at {self.position:.7g} m"


class Weight(Table):
    """A lamp, a clamp or a heavy sensor."""

    position: Length = Field(gt=0, description="From the same end as the channels' positions")
    mass: Mass = Field(gt=0, description="Its own mass")

    @property
    def words(self) -> str:
        return f"weight of {self.mass:.7g} kg at {self.position:.7g} m"


class Spacer(Table):
    """A clamp to a like cable beside this one."""

    position: Length = Field(gt=0, description="From the same end as the channels' positions")

    @property
    def words(self) -> str:
        return f"spacer at {self.position:.7g} m"


Fitting = Support | Weight | Spacer


def check_places(key: str, fittings: Sequence[Fitting], length: float) -> None:
    """Of the fittings of one kind."""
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
