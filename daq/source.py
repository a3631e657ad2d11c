"""The contract that every source of samples keeps."""

from dataclasses import dataclass
from typing import Protocol

import numpy as np
from numpy.typing import NDArray

from ..stream.messages.estimate import Notice

Array = NDArray[np.float64]
Samples = NDArray[np.float32]


@dataclass(frozen=True, eq=False)
class Chunk:
    """Samples in SI units: one row a sample, one column for each channel of the setup. May have no rows."""

    data: Samples
    missed: int = 0  # samples lost just before these
    notices: tuple[Notice, ...] = ()  # to be published as events


class Source(Protocol):
    """Open on construction, where a mistake raises UserError. One whose clock is in doubt also has a `rate_sd`."""

    rate: float
    has_clock: bool  # a device paces itself; the node paces the others
    delay: float  # seconds by which filters hold a sample back

    def read(self) -> Chunk | None:
        """Return the next samples, within a fraction of a second. None at the end of the record."""
        ...

    def close(self) -> None: ...


def rate_sd_of(source: Source) -> float:
    """Return the standard uncertainty of the rate of a source's latest samples, as a share."""
    return getattr(source, "rate_sd", 0.0)
