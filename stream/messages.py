"""Blocks of samples, and events."""

from dataclasses import dataclass, field
from typing import Any

import numpy as np
from numpy.typing import NDArray


@dataclass(frozen=True, eq=False)
class Block:
    """Consecutive samples in SI units, one row a sample. A missing value is NaN."""

    name: str
    run: str
    index: int
    rate: float
    channels: tuple[str, ...]
    data: NDArray[np.float32]
    final: bool = False


@dataclass(frozen=True)
class Event:
    """Something that happened, `t` seconds into the run."""

    name: str
    t: float
    code: str
    message: str
    detail: dict[str, Any] = field(default_factory=dict)
