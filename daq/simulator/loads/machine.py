"""A generator or a pump on the bridge: exact multiples of one speed, with no damping, felt by every sensor."""

import math

import numpy as np
from numpy.typing import NDArray

from ....config import UserError
from ....config.schema.acquisition.simulator import Load
from ...source import Array
from ..bank import PASS_BAND
from ..specimen import Specimen, Swing
from .forces import is_on

_WANDER_PERIOD = 30.0  # seconds; a governor hunts, and a load changes, about this slowly


class MachineLoad:
    """`derivatives` says how many times each channel differentiates the displacement."""

    def __init__(
        self, load: Load, specimen: Specimen, derivatives: NDArray[np.int_], random: np.random.Generator
    ) -> None:
        assert load.frequency is not None
        self._load = load
        self._omega = 2 * math.pi * load.frequency
        self._orders = np.arange(1, min(load.harmonics, int(PASS_BAND * specimen.rate / load.frequency)) + 1)
        if not len(self._orders):
            raise UserError(
                f"simulator: a machine at {load.frequency:g} Hz is above what {specimen.rate:g} samples a second "
                "show; lower it, or raise rate in [daq]"
            )
        self._swing = Swing(_WANDER_PERIOD, random)
        levels = np.exp(load.scatter * random.standard_normal(len(self._orders))) / self._orders**load.slope
        phasors = math.sqrt(2) * load.acceleration * levels / np.linalg.norm(levels)
        phasors = phasors * np.exp(2j * np.pi * random.random(len(levels)))
        to_kind = (1j * self._omega * self._orders[:, None]) ** (derivatives - 2)
        self._phasors = phasors[:, None] * to_kind * specimen.sensing["bridge"]

    def __call__(self, t: Array) -> Array:
        """Return what each channel reads, a row for each time."""
        angle = self._omega * (t + self._load.wander * self._swing.integral(t))
        return (np.exp(1j * np.outer(angle, self._orders)) @ self._phasors).real * is_on(self._load, t)[:, None]
