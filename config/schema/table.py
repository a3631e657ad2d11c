"""What every table of the setup file has in common."""

import os
from pathlib import Path
from typing import Annotated, Any, get_args

from pydantic import AfterValidator, BaseModel, ConfigDict, ValidationInfo, field_validator


def types_in(annotation: Any) -> list[Any]:
    """Return an annotation and everything nested in it."""
    return [annotation, *(inner for argument in get_args(annotation) for inner in types_in(argument))]


def check_band(band: tuple[float, float] | None) -> None:
    if band and not 0 < band[0] < band[1]:
        raise ValueError("band must be [low, high] in Hz, with 0 < low < high")


class SetupTable(BaseModel):
    """Frozen, in SI units, and with no key that it does not know.

    A table's `check_against` is given the tables that it must agree with, and raises ValueError where it does not.
    """

    model_config = ConfigDict(extra="forbid", frozen=True, allow_inf_nan=False)

    @field_validator("*", mode="before")
    @classmethod
    def _true_is_not_one(cls, value: Any, info: ValidationInfo) -> Any:
        if isinstance(value, bool) and bool not in types_in(cls.model_fields[str(info.field_name)].annotation):
            raise ValueError("this key is not a switch; give it a value, or leave it out")
        return value


def _beside_the_setup(path: Path, info: ValidationInfo) -> Path:
    if any(character < " " for character in str(path)):
        raise ValueError("a backslash is special inside double quotes; put the path in 'single quotes'")
    folder = (info.context or {}).get("folder")
    return folder / os.path.expanduser(path) if folder else path


SetupPath = Annotated[Path, AfterValidator(_beside_the_setup)]
"""A path that, in a setup file, is relative to that file's folder."""
