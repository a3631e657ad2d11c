"""The simulator as an analog output."""

import numpy as np

from ...config import Setup
from ..drive.output import Signal
from ..source import Array
from .kernels import STEPS
from .source import SimulatorSource

_TYPICAL_GAIN = 0.2  # N a volt, for each kg of cable


class SimulatedShaker:
    """Turns volts into a force at the force channel. It plays as the simulator is read."""

    def __init__(self, source: SimulatorSource, setup: Setup) -> None:
        self._source = source
        self._gain = setup.simulator.shaker_gain or _TYPICAL_GAIN * source.specimen.mass * source.specimen.length
        self.rate = STEPS * source.rate
        self.fault: str | None = None

    def start(self, signal: Signal) -> None:
        def force(count: int) -> Array:
            volts = signal(count)
            return np.zeros(count) if volts is None else self._gain * volts[:, 0]

        self._source.motion.shaker = force

    def close(self, timeout: float) -> None:
        """Close at once, as simulated time stands still once nobody reads."""
