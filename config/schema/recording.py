"""The [recording] table."""

import re
from pathlib import Path
from typing import Annotated, Any

from pydantic import BeforeValidator, Field

from ..units import Duration
from .table import SetupPath, SetupTable

MIN_SIZE = 100_000


def parse_size(value: Any) -> int:
    """Return bytes, from a number or from text such as "20 GB" or "512 MiB"."""
    match = re.fullmatch(r"\s*(\d{1,18}(?:\.\d+)?)\s*(?:([kmgt])(i?))?b?\s*", str(value).lower())
    size = 0.0
    if match:
        size = float(match[1]) * (1024 if match[3] else 1000) ** " kmgt".index(match[2] or " ")
    if size < MIN_SIZE:
        raise ValueError(f'"{value}" is not a size of 100 kB or more; write it like "500 MB" or "20 GB"')
    return int(size)


class Recording(SetupTable):
    """Where recordings go, and how long they are kept."""

    enabled: bool = Field(default=True, description="Whether `taut run` records.")
    folder: SetupPath = Field(
        default=Path("recordings"), description="Where the files go; by default `recordings` in the working folder."
    )
    rotate: Duration = Field(default=3600.0, ge=1, description="How much time one file covers.")
    keep: Duration | None = Field(default=None, ge=1, description="Delete files older than this; by default never.")
    max_size: Annotated[int, BeforeValidator(parse_size)] | None = Field(
        default=None, description='Delete the oldest files beyond this total, such as "20 GB"; by default never.'
    )
    estimate_every: Duration = Field(
        default=0.0, ge=0, description="Store estimates only this often, to save space; 0 stores them all."
    )
