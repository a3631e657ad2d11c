"""Words, numbers and units that the terminal, the dashboard and the reports share."""

import math
import shlex
import subprocess
import sys
from collections.abc import Iterable

from ..config import UserError
from ..config.schema.channel import SI_UNITS
from ..config.units import FORCE, RIGIDITY, Z95, unit_size
from ..stream.messages.estimate import Estimate, Notice

UNKNOWN = "-"
_PREFIXES = ((1e7, 1e6, "M"), (1e3, 1e3, "k"), (0.0, 1.0, ""))
RIGIDITY_UNITS = {"kN": "kN·m²", "tf": "tf·m²", "kip": "kip·ft²", "N": "N·m²", "MN": "MN·m²"}  # by the unit of force

STAMPS = {"simulated": "Simulated, not measured", "corrected": "Corrected by a person"}
CAUSES = {
    "noise": "Noise in the measured frequencies",
    "ei": "Flexural rigidity",
    "ends": "Stiffness of the ends",
    "model": "Modes that scatter about the model, or too few to check it",
    "fittings": "Stiffness of a support, or which twin cable is the tighter",
    "damper": "The damper",
    "drift": "Change since the cable was last seen",
    "length": "Tolerance of the length",
    "mass": "Tolerance of the mass per length",
    "records": "Scatter between the cable's records",
    "calibration": "Calibration at a known tension",
}
_WIDEST_SD = 1e12  # beyond which an interval has no digits worth printing
_LEAST_IN_KN = 2000  # N; a matter of taste


def interval(value: float | None, sd: float | None = None, unit: str = "", scale: float = 1.0) -> str:
    """A value with no more digits than its interval supports."""
    if value is None or not math.isfinite(value):
        return UNKNOWN
    value *= scale
    if not sd or not 0 < sd * scale < _WIDEST_SD:
        return f"{value:.5g} {unit}".rstrip()
    half_width = Z95 * sd * scale
    decimals = min(max(1 - math.floor(math.log10(half_width)), 0), 9)
    return f"{value:.{decimals}f} ± {half_width:.{decimals}f} {unit}".rstrip()


def quantity(value: float | None, sd: float | None, unit: str, like: float | None = None) -> str:
    """With a prefix that suits the value, or suits `like`."""
    size = abs(like or value or 0.0)
    factor, prefix = next(((factor, prefix) for least, factor, prefix in _PREFIXES if size >= least), (1.0, ""))
    return interval(value, sd, prefix + unit, 1 / factor)


def percent(value: float | None, sd: float | None = None) -> str:
    return interval(value, sd, "%", 100)


def codes(notices: Iterable[Notice]) -> str:
    """Each once, though it may apply to several channels."""
    return " ".join(dict.fromkeys(notice.code for notice in notices))


def stamps(notices: Iterable[Notice]) -> list[str]:
    """What must stand beside a result wherever it is shown."""
    found = {notice.code for notice in notices}
    return [words for code, words in STAMPS.items() if code in found]


def left_out(estimate: Estimate | None) -> str:
    """Which of "length" and "mass" the tension's interval takes as exact, in words; empty if neither."""
    if estimate is None or estimate.tension is None or "calibration" in estimate.budget:
        return ""
    return " and ".join(cause for cause in ("length", "mass") if not estimate.budget.get(cause))


def tolerance_note(estimates: Iterable[Estimate | None]) -> str:
    """A sentence to show beside the intervals of these estimates; empty if they need none."""
    kinds = {left_out(estimate) for estimate in estimates if estimate and estimate.tension is not None}
    if not any(kinds):
        return ""
    if len(kinds) > 1:
        return "The ± leaves out errors of length or mass for the cables that have no tolerance of it."
    return f"The ± leaves out errors of {kinds.pop()}, as no tolerance was given."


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
        return cls("N" if tension and tension < _LEAST_IN_KN else "kN")


def command_line(*words: object) -> str:
    """A `taut` command, quoted for this system's shell."""
    return (subprocess.list2cmdline if sys.platform == "win32" else shlex.join)(["taut", *map(str, words)])
