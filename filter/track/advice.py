"""The warnings of the modal method: what is doubtful, and what to do about it."""

from collections.abc import Iterator

import numpy as np

from ...config.schema.cable import Cable
from ...stream.messages.estimate import Notice
from ..identify.identification import Unsure
from ..identify.posterior import Fit

PATIENCE = 20.0  # seconds of searching before advice is given
UNRESOLVED = 0.2  # deviation of the fixity
MISFIT = 0.003  # scatter of the frequencies about the model

INSEPARABLE = Notice(
    "inseparable",
    "These data cannot tell tension from flexural rigidity. Excite a second or higher mode (a sweep, a random force "
    "or a hammer, away from midspan), or give `ei` in the setup.",
)
_ENDS_UNRESOLVED = Notice(
    "ends-unresolved",
    "The stiffness of the ends is not known, so the deviation spans pinned and clamped. Put two or more sensors at "
    "known positions near an end, or run `taut calibrate` at a known tension.",
)
QUIET = Notice("quiet", "The cable is too quiet to read. This is the last value seen, and its deviation is growing.")
_LOST = Notice("lost", "The modes have left the place where they were followed: the tension may have jumped.")
_HUM = Notice("hum", "The only series in the spectrum is of steady tones, from the mains or a machine.")
_EARLY = Notice("early", "A series of modes shows, but not yet for long enough to be sure of it. Record for longer.")
_NO_MODES = Notice(
    "no-modes",
    "No series of cable modes has been found. Wait for wind or strike the cable, keep sensors off midspan, and check "
    "that three modes lie below half the sampling rate. A single sine must start after sampling has begun.",
)


def _rounded(tension: float) -> str:
    value, unit = (tension / 1e3, "kN") if tension >= 1e3 else (tension, "N")
    return f"{np.format_float_positional(value, 2, unique=False, fractional=False, trim='-')} {unit}"


def of_fit(fit: Fit) -> Iterator[Notice]:
    if fit.fixity_sd > UNRESOLVED:
        yield _ENDS_UNRESOLVED
    if fit.scatter > MISFIT:
        yield Notice(
            "misfit",
            f"The modes miss the model by {fit.scatter:.1%}, and the deviation has been widened for it. "
            "Check `ends` and `ei`, and look for a damper, cross-tie or added mass that the setup leaves out.",
        )
    if fit.ignored_sag > 0.005:
        yield Notice(
            "sag-ignored",
            f"Sag is ignored, though in a level steel cable it could raise a frequency by {fit.ignored_sag:.0%}. "
            "If that applies, give `axial_stiffness` and `incline_deg` (90 for a vertical cable).",
        )


def of_search(cable: Cable, was_locked: bool, unsure: Unsure, searched: float) -> Iterator[Notice]:
    if was_locked:
        yield _LOST
    if unsure.code == "ambiguous":
        low, high = sorted(unsure.tensions)
        yield Notice(
            "ambiguous",
            f"Two numberings of the modes fit: the tension may be near {_rounded(low)} or {_rounded(high)}. "
            "Excite more modes, add a sensor at another position, or give `tension_guess` or `ei`.",
        )
        if unsure.peaks == 1 and not cable.ei:
            yield INSEPARABLE
    elif unsure.code == "hum":
        yield _HUM
    elif searched > PATIENCE:
        yield _EARLY if unsure.code == "early" else _NO_MODES


def of_dead_channel(name: str) -> Notice:
    message = f'Channel "{name}" no longer shows the cable and is left out. Check its mounting and wiring.'
    return Notice("dead-channel", message, name)
