"""What is stated of cables for a joint fit, and the slips in it. Nothing here needs the estimator."""

import math
from collections.abc import Sequence
from typing import NamedTuple

from ....config import UserError
from ....config.schema.cable import Cable
from ...plausibility import BREAKING_WAVE_SPEED
from .. import parameters as tuned


class KnownTension(NamedTuple):
    tension: float
    sd: float  # relative

    def check_against(self, reading: float, whose: str) -> None:
        """Refuse a tension so far from what the record reads that only a slip explains it."""
        if abs(math.log(self.tension / reading)) > math.log(tuned.WRONG_UNIT):
            raise UserError(
                f"{whose}: the known tension is {self.tension / 1e3:.7g} kN, and the record reads "
                f"{reading / 1e3:.4g} kN. No anchorage explains that: check the tension's unit, the length and the mass"
            )

    def check_for(self, cable: Cable) -> None:
        """Refuse a tension that no cable of this mass works at. This is for a cable with no record."""
        if not tuned.SLOWEST_JACKED_WAVE < math.sqrt(self.tension / cable.mass_per_length) < BREAKING_WAVE_SPEED:
            raise UserError(
                f"{cable.name}: the known tension is {self.tension / 1e3:.7g} kN, which no cable of "
                f"{cable.mass_per_length:g} kg/m works at. Check the tension's unit and the mass"
            )


def check_make(name: str, cables: Sequence[Cable]) -> None:
    """Refuse a type whose cables cannot be of one make."""
    lightest, heaviest = (extreme(cables, key=lambda one: one.mass_per_length) for extreme in (min, max))
    if heaviest.mass_per_length > tuned.OTHER_MAKE_MASS * lightest.mass_per_length:
        raise UserError(
            f'"{lightest.name}" ({lightest.mass_per_length:g} kg/m) and "{heaviest.name}" '
            f'({heaviest.mass_per_length:g} kg/m) are both of type "{name}", but cables of one make weigh '
            "about the same. Correct the mass, or give them different types"
        )
