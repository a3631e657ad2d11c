"""Words and units that the dashboard and the reports share."""

from ..config import UserError
from ..config.units import FORCE, RIGIDITY, unit_size
from ..stream.recording import SI_UNITS

RIGIDITY_UNITS = {"kN": "kN·m²", "tf": "tf·m²", "kip": "kip·ft²", "N": "N·m²", "MN": "MN·m²"}  # by the unit of force

CAUSES = {
    "noise": "Noise in the measured frequencies",
    "ei": "Flexural rigidity",
    "ends": "Stiffness of the ends",
    "damper": "The damper",
    "drift": "Change since the cable was last seen",
    "length": "Tolerance of the length",
    "mass": "Tolerance of the mass per length",
    "calibration": "Calibration at a known tension",
}


def si_unit(kind: str) -> str:
    """Of a kind of channel."""
    return SI_UNITS.get(kind, "").replace("^2", "²")


class Units:
    """A unit of force, and the unit of flexural rigidity that goes with it."""

    def __init__(self, force: str) -> None:
        if force not in RIGIDITY_UNITS:
            raise UserError(f'--unit: "{force}" is not one of {", ".join(RIGIDITY_UNITS)}')
        self.force, self.rigidity = force, RIGIDITY_UNITS[force]
        self.force_size, self.rigidity_size = unit_size(self.force, FORCE), unit_size(self.rigidity, RIGIDITY)

    @classmethod
    def suiting(cls, tension: float | None) -> "Units":
        return cls("N" if tension and tension < 2000 else "kN")
