"""The [daq] table."""

from typing import Literal

from pydantic import Field

from .table import Table
from .units import Frequency

DEFAULT_RATE = 256.0


class Daq(Table):
    """Where samples come from."""

    source: Literal["simulator", "replay", "nidaqmx", "sounddevice"] = "simulator"
    rate: Frequency | None = Field(default=None, gt=0)
