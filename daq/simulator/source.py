"""The simulator as a source of samples."""

import math
from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np
from numpy.typing import NDArray

from ...config import Setup, UserError
from ..source import Reading
from .motion import Motion, Plant
from .sensors import Sensors

if TYPE_CHECKING:
    from .structure import StructureSource

_PILOT_SECONDS = 10.0
_READS_PER_SECOND = 32
_LARGEST_BLOCK = 2048


@dataclass(frozen=True, eq=False)
class Simulated:
    """A record in SI units, a column for each channel of the setup, and the true tension at each sample."""

    rate: float
    data: NDArray[np.float32]
    tension: NDArray[np.float64]


class SimulatorSource:
    """A simulated cable. `specimen` holds its truth."""

    has_clock = False
    delay = 0.0

    def __init__(self, setup: Setup, block: int | None = None) -> None:
        plant = Plant(setup)
        self.specimen, self.motion = plant.specimen, Motion(plant)
        self.rate = self.specimen.rate
        pilot = Motion(plant).take(math.ceil(min(_PILOT_SECONDS * self.rate, 16 * _LARGEST_BLOCK)))
        self._sensors = Sensors(setup, self.rate, np.sqrt(np.mean(pilot**2, axis=0)), self.specimen.sensed_gravity)
        self._width, self._block = len(setup.channels), block or max(self.rate // _READS_PER_SECOND, 1)
        self._left = round(setup.simulator.duration * self.rate) if setup.simulator.duration else math.inf

    def truth(self, t: float) -> dict[str, float]:
        return {"tension": float(self.specimen.tension(t)), "ei": self.specimen.ei}

    def take(self, count: int) -> NDArray[np.float32]:
        """Exactly `count` more samples, whatever the setup's duration."""
        samples = np.empty((count, self._width), dtype=np.float32)
        for start in range(0, count, _LARGEST_BLOCK):
            block = samples[start : start + _LARGEST_BLOCK]
            block[:] = self._sensors(self.motion.take(len(block)))
        return samples

    def read(self) -> Reading | None:
        count = int(min(self._block, self._left))
        self._left -= count
        return Reading(self.take(count)) if count else None

    def close(self) -> None:
        self._left = 0


def open_simulator(setup: Setup, block: int | None = None) -> "SimulatorSource | StructureSource":
    """The setup's cable or structure. A cable is read `block` samples at a time, if that is given."""
    if setup.structure:
        from .structure import StructureSource

        return StructureSource(setup)
    return SimulatorSource(setup, block)


def sample_count(seconds: float, rate: float) -> int:
    if not 1 <= seconds * rate < 1e12:
        raise UserError(f"cannot simulate {seconds:g} seconds; give a time that holds at least one sample")
    return round(seconds * rate)


def simulate(setup: Setup, seconds: float) -> Simulated:
    """The first `seconds` of the setup's simulated cable or structure. A structure's tension is NaN."""
    source = open_simulator(setup)
    data = source.take(sample_count(seconds, source.rate))
    if not isinstance(source, SimulatorSource):
        return Simulated(source.rate, data, np.full(len(data), np.nan))
    return Simulated(source.rate, data, source.specimen.tension(np.arange(len(data)) / source.rate))
