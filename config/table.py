"""What every table of the setup file has in common."""

from typing import TYPE_CHECKING

from pydantic import BaseModel, ConfigDict

if TYPE_CHECKING:
    from .setup import Setup


class Table(BaseModel):
    """Frozen, in SI units, and with no key that it does not know."""

    model_config = ConfigDict(extra="forbid", frozen=True, allow_inf_nan=False)

    def check_against(self, setup: "Setup") -> None:
        """Raise ValueError where this table contradicts another."""
