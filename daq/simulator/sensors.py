"""Reading simulated sensors, which add gain errors, noise, hum, gravity and a limited range to the truth."""

from abc import ABC, abstractmethod

import numpy as np

from ...config import Setup
from ..source import Array, Chunk, Samples
from .bank import PASS_BAND
from .specimen import random_stream

PILOT_SECONDS = 10.0  # of clean motion, from which each channel's level is taken
_READS_PER_SECOND = 32  # twice for each block that the node publishes
# What noise and hum are shares of, on a channel that no load moves.
_TYPICAL_RMS = {"acceleration": 0.1, "velocity": 0.01, "displacement": 1e-3, "force": 1.0}


class SensorErrors:
    """`rms` is each channel's clean level; `gravity` is its component along each sensor's axis."""

    def __init__(self, setup: Setup, rate: float, rms: Array, gravity: Array | float = 0.0) -> None:
        truth, channels = setup.simulator, setup.channels
        rms = np.where(rms > 0, rms, [_TYPICAL_RMS[channel.kind] for channel in channels])
        drawn = 1 + truth.gain_error * random_stream(truth.seed, "gains").standard_normal(len(channels))
        self._gain = np.array([truth.gains.get(c.name, gain) for c, gain in zip(channels, drawn, strict=True)])
        self._noise = np.hypot(truth.noise * rms, [truth.noise_floor.get(c.name, 0.0) for c in channels])
        self._offset = gravity * np.array([truth.gravity and c.kind == "acceleration" for c in channels])
        self._range = np.array([channel.range or np.inf for channel in channels])
        phases = random_stream(truth.seed, "hum").uniform(0, 2 * np.pi, (truth.hum_harmonics, len(channels)))
        self._hum = [
            (2 * np.pi * order * truth.mains / rate, truth.hum * rms / order, phase)
            for order, phase in enumerate(phases, start=1)
            if truth.hum and order * truth.mains <= (PASS_BAND + 0.03) * rate
        ]
        self._random = random_stream(truth.seed, "noise")
        self._index = 0

    def __call__(self, clean: Array) -> Samples:
        samples = self._gain * (clean + self._offset) + self._noise * self._random.standard_normal(clean.shape)
        index = self._index + np.arange(len(clean))[:, None]
        for turn, amplitude, phase in self._hum:
            samples += amplitude * np.sin(turn * index + phase)
        self._index += len(clean)
        return np.clip(samples, -self._range, self._range).astype(np.float32)


class SimulatedSource(ABC):
    """Is read `block` samples at a time, until the setup's duration is over."""

    has_clock = False
    delay = 0.0

    def __init__(self, setup: Setup, rate: float, block: int | None = None) -> None:
        self.rate = rate
        self._block = block or max(rate // _READS_PER_SECOND, 1)
        self._left = round(setup.simulator.duration * rate) if setup.simulator.duration else np.inf

    @abstractmethod
    def take(self, count: int) -> Samples:
        """Return exactly `count` more samples, whatever the setup's duration."""

    def read(self) -> Chunk | None:
        count = int(min(self._block, self._left))
        self._left -= count
        return Chunk(self.take(count)) if count else None

    def close(self) -> None:
        self._left = 0
