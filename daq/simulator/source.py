"""The simulator as a source of samples."""

import math
from dataclasses import dataclass

import numpy as np

from ...config import Setup, UserError
from ..source import Array, Samples
from .motion import Plant, PlantRun
from .sensors import PILOT_SECONDS, SensorErrors, SimulatedSource
from .structure import StructureSource

_LARGEST_BLOCK = 2048


@dataclass(frozen=True, eq=False)
class Simulated:
    """A record in SI units, a column for each channel of the setup, and the true tension at each sample."""

    rate: float
    data: Samples
    tension: Array


class SimulatorSource(SimulatedSource):
    """A simulated cable. `specimen` holds its truth."""

    def __init__(self, setup: Setup, block: int | None = None) -> None:
        plant = Plant(setup)
        self.specimen = plant.specimen
        self.motion = PlantRun(plant)
        super().__init__(setup, self.specimen.rate, block)
        pilot = PlantRun(plant).take(math.ceil(min(PILOT_SECONDS * self.rate, 16 * _LARGEST_BLOCK)))
        self._sensors = SensorErrors(setup, self.rate, np.sqrt(np.mean(pilot**2, axis=0)), self.specimen.sensed_gravity)
        self._width = len(setup.channels)

    def truth(self, t: float) -> dict[str, float]:
        return {"tension": float(self.specimen.tension(t)), "ei": self.specimen.ei}

    def take(self, count: int) -> Samples:
        samples = np.empty((count, self._width), dtype=np.float32)
        for start in range(0, count, _LARGEST_BLOCK):
            block = samples[start : start + _LARGEST_BLOCK]
            block[:] = self._sensors(self.motion.take(len(block)))
        return samples


def open_simulator(setup: Setup, block: int | None = None) -> SimulatorSource | StructureSource:
    """Return the setup's cable or structure. A cable is read `block` samples at a time, if that is given."""
    return StructureSource(setup) if setup.structure else SimulatorSource(setup, block)


def sample_count(seconds: float, rate: float) -> int:
    if not 1 <= seconds * rate < 1e12:
        raise UserError(f"cannot simulate {seconds:g} seconds; give a time that holds at least one sample")
    return round(seconds * rate)


def simulate(setup: Setup, seconds: float) -> Simulated:
    """Return the first `seconds` of the setup's simulated cable or structure. A structure's tension is NaN."""
    source = open_simulator(setup)
    data = source.take(sample_count(seconds, source.rate))
    if not isinstance(source, SimulatorSource):
        return Simulated(source.rate, data, np.full(len(data), np.nan))
    return Simulated(source.rate, data, source.specimen.tension(np.arange(len(data)) / source.rate))
