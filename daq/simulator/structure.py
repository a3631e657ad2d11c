"""A simulated structure, alone or with a damper, that is set swinging and left to decay."""

import math
from dataclasses import asdict, dataclass

import numpy as np
from scipy.linalg import expm

from ...config import Setup, UserError
from ...config.schema.acquisition.daq import PASSBAND
from ..source import Array, Samples
from .sensors import PILOT_SECONDS, SensorErrors, SimulatedSource

_PULL_CYCLES = 2.0  # a release is preceded by a slow pull
_KINDS = ("displacement", "velocity", "acceleration")


@dataclass(frozen=True)
class TwoMasses:
    """Frequencies (Hz) and damping ratios are those of each part alone. `joined` masses move as one."""

    main_frequency: float
    main_damping: float
    sub_frequency: float
    sub_damping: float
    mass_ratio: float
    joined: bool = False

    @classmethod
    def of(cls, setup: Setup) -> "TwoMasses":
        told, truth = setup.structure, setup.simulator.structure
        assert told is not None
        alone = told.model == "sdof" and not truth.locked and truth.mass_ratio is None and truth.sub_frequency is None
        mu = 0.0 if alone else truth.mass_ratio or told.mass_ratio or 0.02
        unload = math.sqrt(1 + mu) if told.main_includes_damper else 1.0
        frequency = truth.main_frequency or (told.main_frequency * unload if told.main_frequency else 1.0)
        known_damping = 0.01 if told.main_damping is None else told.main_damping * unload
        return cls(
            frequency,
            known_damping if truth.main_damping is None else truth.main_damping,
            truth.sub_frequency or frequency / (1 + mu),
            math.sqrt(3 * mu / (8 + 8 * mu)) if truth.sub_damping is None else truth.sub_damping,
            mu,
            joined=alone or truth.locked,
        )

    def dynamics(self) -> Array:
        """Return A in ẋ = A·x for x = (z_main, z_sub, ż_main, ż_sub), assembled from masses, springs and dashpots."""
        main = 2 * math.pi * self.main_frequency
        sub = 2 * math.pi * self.sub_frequency
        mu = self.mass_ratio
        ground, link = np.array([[1.0, 0], [0, 0]]), np.array([[1.0, -1], [-1, 1]])
        forces = np.hstack([main**2 * ground, 2 * self.main_damping * main * ground])
        if self.joined:
            return np.vstack([np.eye(2, 4, 2), -forces[[0, 0]] / (1 + mu)])
        forces += mu * np.hstack([sub**2 * link, 2 * self.sub_damping * sub * link])
        return np.vstack([np.eye(2, 4, 2), -forces / [[1], [mu]]])

    def swing(self, state: Array, step: float, count: int) -> Array:
        """Return the state at `count` times, `step` apart, from `state` on."""
        states = state[None]
        leap = expm(self.dynamics() * step)
        while len(states) < count:
            states = np.vstack([states, states @ leap.T])
            leap = leap @ leap
        return states[:count]


class StructureSource(SimulatedSource):
    """Excitations fall on whole samples, and add to whatever motion is left."""

    def __init__(self, setup: Setup) -> None:
        super().__init__(setup, setup.daq.live_rate)
        self.masses = TwoMasses.of(setup)
        play = setup.simulator.structure
        dynamics = self.masses.dynamics()
        highest = np.abs(np.linalg.eigvals(dynamics).imag).max() / (2 * math.pi)
        if highest > PASSBAND * self.rate:
            raise UserError(f"simulator: a mode at {highest:.4g} Hz needs [daq] rate = {2.5 * highest:.4g} or more")
        motions = np.vstack([np.eye(4), dynamics[2:], np.zeros(4)])  # a force channel reads nothing
        rows = [2 * _KINDS.index(c.kind) + (c.on == "sub") if c.kind in _KINDS else 6 for c in setup.channels]
        self._reads = motions[rows].T
        self._orders = np.array(rows) // 2
        self._leap = expm(dynamics / self.rate)
        self._state = np.zeros(4)
        self._index = 0
        self._next, self._every = round(play.first * self.rate), max(round((play.every or 0) * self.rate), 0)
        speed = 2 * math.pi * self.masses.main_frequency
        shape = [1, 1, 0, 0] if play.excitation == "release" else [0, 0, speed, speed * self.masses.joined]
        self._kick = play.amplitude * np.array(shape, dtype=float)
        self._amplitude = play.amplitude
        self._pull = _PULL_CYCLES / self.masses.main_frequency if play.excitation == "release" else 0.0
        pilot = self.masses.swing(self._kick, 1 / self.rate, math.ceil(PILOT_SECONDS * self.rate)) @ self._reads
        self._sensors = SensorErrors(setup, self.rate, np.sqrt(np.mean(pilot**2, axis=0)))

    def truth(self, t: float) -> dict[str, float]:
        return {name: value for name, value in asdict(self.masses).items() if name != "joined"}

    def _pulled(self, seconds_to_go: float) -> Array:
        """Return the motion while both masses are drawn aside together, along half a cosine."""
        speed = math.pi / self._pull
        cos, sin = math.cos(speed * seconds_to_go), math.sin(speed * seconds_to_go)
        return self._amplitude / 2 * np.array([1 + cos, speed * sin, -(speed**2) * cos, 0])[self._orders]

    def take(self, count: int) -> Samples:
        clean = np.empty((count, len(self._orders)))
        for row in clean:
            if self._index == self._next:
                self._state, self._next = self._state + self._kick, self._next + self._every
            row[:] = self._state @ self._reads
            if 0 < (seconds_to_go := (self._next - self._index) / self.rate) < self._pull:
                row += self._pulled(seconds_to_go)
            self._state, self._index = self._leap @ self._state, self._index + 1
        return self._sensors(clean)
