"""A random cable as a study builds it up: what is true of it, what an inspector knows, and its record."""

import math
from collections.abc import Mapping
from types import MappingProxyType
from typing import Any, NamedTuple

import numpy as np
from numpy.random import Generator
from taut.config import Setup, parse_setup
from taut.daq.simulator import Specimen, simulate
from taut.filter import Estimator
from taut.stream.messages.estimate import Estimate

from .. import EXACT
from ..trials import log_uniform
from .signals import Array

Table = dict[str, Any]
Range = tuple[float, float]
Modes = tuple[Array, Array]  # undamped frequencies in Hz, and damping ratios

UNEVEN_MASS = 0.015  # of each tenth of a cable: grout, wax and sheath vary by about this
MOST_SAMPLES = 25_000  # of one channel, which keeps a study of 500 records to minutes
PLANES = ("in", "out")
_PERIODS = (130, 400)  # of mode 1 in a record of wind
_DAMPED_MODES = 120  # that are each given their own damping


class Case(NamedTuple):
    """Samples are in SI units, a column a channel, with NaN in a hole. With no cable there is no truth."""

    family: str
    setup: Setup
    samples: Array
    rate: float
    tension: float | None
    ei: float | None = None
    modes: Mapping[str, Modes] = MappingProxyType({})  # of each plane, up to half the rate
    is_decay: bool = False  # after a blow, a pluck or a rope

    def estimates(self) -> list[Estimate]:
        """Every live row, and then the result."""
        estimator = Estimator(self.setup, self.rate)
        return [*estimator.feed(self.samples), estimator.finish()]


class Draft:
    """The tables of a setup, which a family fills in. It starts as a clamped cable with one accelerometer."""

    def __init__(self, seed: int, random: Generator) -> None:
        self.random, self.rate = random, 256.0
        self.length = self.mass = self.tension = self.ei = math.nan
        self.told: Table = {"name": f"rough{seed}", "ends": "clamped"}
        self.truth: Table = {"seed": seed, "uneven_mass": UNEVEN_MASS}
        self.loads: list[Table] = []
        self.channels: list[Table] = []
        # For a family that makes its record without the simulator's loads:
        self.played: dict[str, Modes] = {}  # the modes of a plane, where they are not the simulator's
        self.is_plucked = False

    def draw(self, rate: float, length: Range, mass: Range, xi: Range, speed: Range = (150, 280)) -> None:
        """The cable itself, with a sensor within a person's reach of the lower end."""
        random, self.rate = self.random, rate
        self.length, self.mass = log_uniform(random, *length), log_uniform(random, *mass)
        self.tension = self.mass * random.uniform(*speed) ** 2
        self.ei = self.tension * (self.length / log_uniform(random, *xi)) ** 2
        self.damp(0.0015, 0.006)
        self.truth["noise"] = log_uniform(random, 0.03, 0.15)
        self.sense(min(random.uniform(1, 2) + random.uniform(0.01, 0.04) * self.length, 0.3 * self.length))

    def stay(self, rate: float, length: Range = (50, 190)) -> None:
        self.draw(rate, length, mass=(20, 90), xi=(120, 500))

    def hanger(self, length: Range = (8, 32), xi: Range = (30, 140)) -> None:
        self.draw(256, length, mass=(8, 45), xi=xi)

    @property
    def first(self) -> float:
        """Mode 1 of a taut string, in Hz."""
        return math.sqrt(self.tension / self.mass) / (2 * self.length)

    def end_spring(self, low: float, high: float) -> float:
        """A rotational stiffness, between these multiples of the one half way between a pin and a clamp."""
        return log_uniform(self.random, low, high) * math.sqrt(self.tension * self.ei)

    def damp(self, low: float, high: float) -> None:
        ratios = log_uniform(self.random, low, high) * self.random.uniform(0.6, 1.5, _DAMPED_MODES)
        self.truth["damping"] = ratios.tolist()

    def sense(self, *positions: float, **keys: Any) -> None:
        self.channels = [
            {"name": f"a{number}", "kind": "acceleration", "unit": "m/s^2", "position": position} | keys
            for number, position in enumerate(positions, start=1)
        ]

    def wind(self, **keys: Any) -> None:
        """Gusts with an RMS of 1 m/s², and a few low modes of the bridge that can be as plain as the cable's."""
        random = self.random
        wind = {"kind": "wind", "acceleration": 1.0, "modes": int(random.integers(14, 45))}
        wind |= {
            "slope": random.uniform(0.3, 1),
            "scatter": random.uniform(0.4, 0.9),
            "gusts": random.uniform(0.1, 0.5),
        }
        self.loads.append(wind | keys)
        for _ in range(random.integers(2, 7)):
            deck = {"frequency": log_uniform(random, 0.3, 3) * self.first, "damping": log_uniform(random, 0.005, 0.03)}
            self.loads.append({"kind": "deck", "acceleration": log_uniform(random, 0.02, 0.25), **deck})

    def blows(self, count: int, every: float, width: Range = (0.005, 0.012), **keys: Any) -> float:
        """A mallet with no force gauge, on a cable that is otherwise nearly still. Gives the record's seconds."""
        random = self.random
        self.damp(0.003, 0.011)
        self.truth["noise"] = log_uniform(random, 0.01, 0.04)
        hits = {"start": 1.0, "stop": 1 + (count - 0.5) * every, "every": every, "width": random.uniform(*width)}
        place = min(random.uniform(0.8, 2.2), random.uniform(0.2, 0.4) * self.length)
        self.loads.append({"kind": "hammer", "position": place, "amplitude": 15 * self.mass, **hits, **keys})
        for _ in range(3):
            self.loads.append({"kind": "deck", "frequency": log_uniform(random, 1, 10), "acceleration": 0.001})
        return 1 + (count - 1) * every + random.uniform(4, 11)

    def windy_seconds(self) -> float:
        return min(max(self.random.uniform(*_PERIODS) / self.first, 40), 260, MOST_SAMPLES / self.rate)

    def setup(self, stated: bool = True) -> Setup:
        """Its [simulator] table holds the truth, which the estimator never reads.

        Unless `stated`, [cable] has only length and mass, and the simulator would no longer play the same cable.
        """
        told = self.told if stated else {"name": self.told["name"]}
        return parse_setup(
            {
                "cable": told | {"length": self.length, "mass_per_length": self.mass, **EXACT},
                "channel": self.channels,
                "daq": {"rate": self.rate},
                "simulator": self.truth | {"tension": self.tension, "ei": self.ei, "load": self.loads},
            }
        )

    def modes(self, count: int, plane: str = "in") -> Modes:
        return Specimen(self.setup()).modes(count, plane)

    def modes_in_band(self, plane: str) -> Modes:
        """Those below half the rate, as far as each has its own damping."""
        cables = 2 if self.truth.get("spacer") else 1
        count = min(cables * math.ceil(0.55 * self.rate / self.first + 2), _DAMPED_MODES)
        frequencies, damping = self.played.get(plane) or self.modes(count, plane)
        below = frequencies < self.rate / 2
        return frequencies[below], damping[below]

    def case(self, family: str, samples: Array, stated: bool = True) -> Case:
        """The record with its setup and its truth."""
        modes = {plane: self.modes_in_band(plane) for plane in PLANES}
        is_decay = self.is_plucked or any(load["kind"] == "hammer" for load in self.loads)
        return Case(family, self.setup(stated), samples, self.rate, self.tension, self.ei, modes, is_decay)

    def record(self, seconds: float | None = None) -> Array:
        """By default, as long as an inspector would record in wind."""
        return simulate(self.setup(), seconds or self.windy_seconds()).data.astype(np.float64)
