"""What is fixed to a cable between its ends: [[cable.support]], [[cable.weight]] and [[cable.spacer]]."""

from pydantic import Field

from .table import Table
from .units import Length, Mass, Stiffness


class Support(Table):
    """A guide ring, deviator or cross-tie."""

    position: Length = Field(gt=0, description="From the same end as the channels' positions")
    stiffness: Stiffness | None = Field(default=None, gt=0, description="Across the cable; default: not known")


class Weight(Table):
    """A lamp, a clamp or a heavy sensor."""

    position: Length = Field(gt=0, description="From the same end as the channels' positions")
    mass: Mass = Field(gt=0, description="Its own mass")


class Spacer(Table):
    """A clamp to a like cable beside this one."""

    position: Length = Field(gt=0, description="From the same end as the channels' positions")
