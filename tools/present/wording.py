"""Words, numbers and units that the terminal, the dashboard and the reports share."""

import math
import re
import shlex
import subprocess
import sys
from collections import Counter
from collections.abc import Iterable, Sequence

from ...config import UserError
from ...config.schema.channel import SI_UNITS
from ...config.units import FORCE, RIGIDITY, Z95, unit_size
from ...stream.messages.estimate import Estimate, Notice, has_warning
from ...stream.messages.remedies import remedy

UNKNOWN = "-"
_PREFIXES = ((1e7, 1e6, "M"), (1e3, 1e3, "k"), (0.0, 1.0, ""))
RIGIDITY_UNITS = {"kN": "kN·m²", "tf": "tf·m²", "kip": "kip·ft²", "N": "N·m²", "MN": "MN·m²"}  # by the unit of force

BY_JACK = "by-jack"
STAMPS = {"simulated": "Simulated, not measured", "corrected": "Corrected by a person", BY_JACK: "Measured by jack"}
CAUSES = {
    "noise": "Noise in the measured frequencies",
    "ei": "Flexural rigidity",
    "ends": "The ends, and what may be near them",
    "model": "Modes that scatter about the model, or too few to check it",
    "fittings": "Stiffness of a support, or which twin cable is the tighter",
    "damper": "The damper",
    "sensors": "Mass of the sensors, which was not given",
    "drift": "Change since the cable was last seen",
    "length": "Tolerance of the length",
    "mass": "Tolerance of the mass per length",
    "records": "Scatter between the cable's records",
    "calibration": "Calibration at a known tension",
    "separation": "Telling tension from flexural rigidity",
    "formula": "The method's approximate formula",
    "clock": "The sampling rate",
}
_SPANS = ((86400, "d"), (3600, "h"), (60, "min"))
_WIDEST_SD = 1e12  # beyond which an interval has no digits worth printing
_FIVE_DIGITS = 1e4  # from here on, five digits have no decimals
_LONGEST = 1e12  # of the values that are written with no exponent
_LEAST_IN_KN = 2000  # N; a matter of taste


def interval(value: float | None, sd: float | None = None, unit: str = "", scale: float = 1.0) -> str:
    """Return a value with no more digits than its interval supports."""
    if value is None or not math.isfinite(value):
        return UNKNOWN
    value *= scale
    if not sd or not 0 < sd * scale < _WIDEST_SD:
        digits = ".0f" if _FIVE_DIGITS <= abs(value) < _LONGEST else ".5g"
        return f"{value:z{digits}} {unit}".rstrip()
    half_width = Z95 * sd * scale
    decimals = min(max(1 - math.floor(math.log10(half_width)), 0), 9)
    return f"{value:z.{decimals}f} ± {half_width:.{decimals}f} {unit}".rstrip()


def quantity(value: float | None, sd: float | None, unit: str, like: float | None = None) -> str:
    """Return a value with a prefix that suits the value, or suits `like`."""
    size = abs(like or value or 0.0)
    factor, prefix = next(((factor, prefix) for least, factor, prefix in _PREFIXES if size >= least), (1.0, ""))
    return interval(value, sd, prefix + unit, 1 / factor)


def percent(value: float | None, sd: float | None = None) -> str:
    return interval(value, sd, "%", 100)


def sentence(message: str) -> str:
    """Return a terminal's message as a sentence for print. A file's name or a key at its start keeps its case."""
    words = re.sub(r"`([^`]*)`", r"“\1”", message).removesuffix(".") + "."
    return words[0].upper() + words[1:] if re.match(r"[a-z]+ ", words) else words


def readable(text: str) -> str:
    """Return text that can be written out, though it holds a file's name that is not in UTF-8.

    Python keeps the stray bytes of such a name as surrogates. They are most likely from a Western Windows.
    """
    return re.sub("[\udc80-\udcff]", lambda match: bytes([ord(match[0]) & 0xFF]).decode("cp1252", "replace"), text)


def in_a_row(words: Sequence[str], most: int = 12) -> str:
    """Return "A, B and C", or for many, "A, B and 7 others"."""
    shown = [*words[:most], f"{len(words) - most} others"] if len(words) > most + 1 else list(words)
    return " and ".join(filter(None, [", ".join(shown[:-1]), *shown[-1:]]))


def signed(share: float | None, decimals: int = 1) -> str:
    if share is None:
        return "–"
    return f"{share:+.{decimals}%}".replace("-", "−") if round(100 * share, decimals) else f"{0:.{decimals}%}"


def codes(notices: Iterable[Notice]) -> str:
    """Return the warnings' codes, each once, though it may apply to several channels."""
    return " ".join(dict.fromkeys(notice.code for notice in notices))


def stamps(notices: Iterable[Notice]) -> list[str]:
    """Return what must stand beside a result wherever it is shown."""
    found = {notice.code for notice in notices}
    return [words for code, words in STAMPS.items() if code in found]


def causes_of(estimate: Estimate) -> list[tuple[str, float]]:
    """Return each entry of the budget in words, with its deviation. The largest comes first."""
    return [
        (CAUSES.get(cause, cause) + " (assumed)" * (cause in estimate.assumed), sd)
        for cause, sd in sorted(estimate.budget.items(), key=lambda entry: -entry[1])
    ]


def assumed_note(estimates: Iterable[Estimate | None]) -> str:
    """Return a sentence on the tolerances that these intervals assume; empty if they assume none."""
    kinds = {estimate.assumed for estimate in estimates if estimate and estimate.tension is not None}
    if not any(kinds):
        return ""
    if len(kinds) > 1:
        return "The ± includes an assumed tolerance of length or mass for the cables that state none."
    return f"The ± includes an assumed tolerance of {' and of '.join(kinds.pop())}."


def narrowing(*estimates: Estimate | None) -> str:
    """Return a sentence on what would narrow the tension's interval most; of several, that of the most cables."""
    remedies = Counter(words for estimate in estimates if estimate and (words := remedy(estimate)))
    if not remedies:
        return ""
    words, count = remedies.most_common(1)[0]
    if len(remedies) == 1:
        return f"To narrow the interval{'s' * (count > 1)} most, {words}."
    return f"To narrow {count} of the {remedies.total()} intervals most, {words}."


def age_note(estimate: Estimate) -> str:
    """Return how old a quiet cable's value is; empty for any other."""
    if not (age := quiet_age(estimate)):
        return ""
    size, unit = next(((size, unit) for size, unit in _SPANS if age >= 2 * size), (1, "s"))
    return f"last seen {age / size:.0f} {unit} ago"


def quiet_age(estimate: Estimate | None) -> float:
    """Return the seconds since a quiet cable last showed its value, or else 0."""
    return estimate.details.get("age", 0.0) if estimate and has_warning(estimate, "quiet") else 0.0


def si_unit(kind: str) -> str:
    """Return the SI unit of a kind of channel."""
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


def force_words(value: float | None, sd: float | None, units: Units | None) -> str:
    """Return a force in the chosen unit, or else with a prefix that suits it."""
    return interval(value, sd, units.force, 1 / units.force_size) if units else quantity(value, sd, "N")


def command_line(*words: object) -> str:
    """Return a `taut` command, quoted for this system's shell."""
    return (subprocess.list2cmdline if sys.platform == "win32" else shlex.join)(["taut", *map(str, words)])
