"""What a setup says about the cable and its sensors."""

from dataclasses import dataclass

import numpy as np

from ....config import Setup
from ....config.schema.channel import DERIVATIVES
from ...method import Array
from ...model.model import CableModel
from .. import parameters as tuned
from .posterior.comparison import Sensors


@dataclass
class Rig:
    cable: CableModel
    sensors: Sensors
    rate: float
    band: tuple[float, float] | None
    derivatives: Array
    in_plane: list[bool]

    @classmethod
    def of(cls, setup: Setup, rate: float) -> "Rig":
        kinds = [channel.kind for channel in setup.channels]
        tolerance = np.array([channel.sensitivity_tolerance for channel in setup.channels])
        # Like channels at one place are the axes of one sensor.
        mounts = [(channel.kind, channel.position, channel.plane) for channel in setup.channels]
        return cls(
            CableModel.of(setup),
            Sensors(kinds.index("force") if "force" in kinds else None, tolerance, [mounts.index(m) for m in mounts]),
            rate,
            setup.filter.band,
            np.array([DERIVATIVES[kind] for kind in kinds]),
            [channel.plane == "in" for channel in setup.channels],
        )

    @property
    def usable_band(self) -> tuple[float, float]:
        low, high = self.band or (0.0, self.rate)
        return low, min(high, tuned.USABLE_BAND * self.rate)
