"""What every table of the setup file has in common."""

import os
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

from pydantic import AfterValidator, BaseModel, ConfigDict, ValidationInfo

if TYPE_CHECKING:
    from .setup import Setup


class Table(BaseModel):
    """Frozen, in SI units, and with no key that it does not know."""

    model_config = ConfigDict(extra="forbid", frozen=True, allow_inf_nan=False)

    def check_against(self, setup: "Setup") -> None:
        """Raise ValueError where this table contradicts another."""


def _beside_the_setup(path: Path, info: ValidationInfo) -> Path:
    folder = (info.context or {}).get("folder")
    return folder / os.path.expanduser(path) if folder else path


SetupPath = Annotated[Path, AfterValidator(_beside_the_setup)]
"""A path that, in a setup file, is relative to that file's folder."""
