"""The [replay] table."""

import math
from typing import Annotated, Any, Literal

from pydantic import BeforeValidator, Field

from ..table import SetupPath, SetupTable

MIN_SPEED = 1e-3


def parse_speed(value: Any) -> float | Literal["max"]:
    """Return a multiple of real time, or "max"."""
    text = str(value).strip().lower()
    if text == "max":
        return "max"
    try:
        speed = float(text.removesuffix("x"))
    except ValueError:
        speed = math.nan
    if not MIN_SPEED <= speed < math.inf:
        raise ValueError(f'"{value}" is not a speed; give a multiple of real time from {MIN_SPEED} up, or "max"')
    return speed


class Replay(SetupTable):
    """The file that is played as simulated hardware."""

    file: SetupPath | None = Field(default=None, description='The data file or recording, for source = "replay".')
    speed: Annotated[float | Literal["max"], BeforeValidator(parse_speed)] = Field(
        default=1.0, description='A multiple of real time, or "max": as fast as subscribers take it. Also simulators.'
    )
    loop: bool = Field(default=False, description="Start again at the end of the file, in the same run.")
