"""Reading a setup file."""

import tomllib
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from pydantic import ValidationError

from .errors import UserError
from .setup import Setup


def parse_setup(tables: Mapping[str, Any], origin: str = "setup", folder: Path | None = None) -> Setup:
    """A setup from a mapping laid out like the file. `origin` starts each error message."""
    try:
        return Setup.model_validate(tables, context={"folder": folder})
    except ValidationError as error:
        raise UserError(f"{origin}: {error}") from None


def load_setup(path: str | Path) -> Setup:
    """Read and check a setup file."""
    return parse_setup(
        tomllib.loads(Path(path).read_text(encoding="utf-8-sig")), str(path), Path(path).absolute().parent
    )
