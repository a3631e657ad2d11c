"""What a fit leaves in doubt, or why there is none, and what to do about it."""

import math
from collections.abc import Iterator

import numpy as np

from ....config.schema.cable import Cable
from ....stream.messages.estimate import Notice, Peak, Rival
from ...method import Array, Indices
from .. import parameters as tuned
from .outcome import Inconclusive
from .posterior.fit import Fit

_SAME_MODE = 0.03  # relative; judged: other numberings put mode 1 a whole order away

INSEPARABLE = Notice(
    "inseparable",
    "These data cannot tell tension from flexural rigidity. Excite more and higher modes (a sweep, a random force "
    "or a hammer, away from midspan), or give `ei` in the setup.",
)
_ENDS_UNRESOLVED = Notice(
    "ends-unresolved",
    "The stiffness of the ends is not known, so the interval spans pinned and clamped. Give `ends` if you know them, "
    "put two or more sensors at known positions near an end, or run `taut calibrate` at a known tension.",
)
_FITTINGS_UNRESOLVED = Notice(
    "fittings-unresolved",
    "The modes do not show how stiff a support is, so the interval spans soft and rigid. Give its `stiffness` in "
    "[[cable.support]], or run `taut calibrate` at a known tension.",
)
_TWIN = Notice(
    "twin",
    "The modes give the mean tension of the twins better than that of the one with the sensor, and the interval "
    "allows for that. Take the spacer off to read each alone.",
)
_CROSSED = Notice(
    "fittings-unresolved",
    "The modes leave open how the two cables share their tension, and the interval allows for that. Check the clamp's "
    "position on both, or loosen it to read each alone.",
)
_DEVIATED = Notice(
    "one-span",
    "The supports act as deviators, so this is the tension of the span with the sensor, and the modes are that span's. "
    "Friction leaves each of the other spans a tension of its own.",
)
_LOOK_FOR = (
    "Look for a guide ring or cross-tie ([[cable.support]]), a lamp or clamp ([[cable.weight]]), a spacer to a twin "
    "([[cable.spacer]]) or a damper (`damper_position`) that the setup leaves out"
)
_HUM = Notice("hum", "The spectrum shows steady tones, from the mains or a machine. Stop it, or strike the cable.")
_NO_MODES = Notice(
    "no-modes",
    "No series of cable modes has been found. Check that the sensor is on the cable and off midspan, then strike the "
    "cable or wait for wind. If fewer than three modes lie below half the sampling rate, give `ei` and "
    "`tension_guess`. If the cable rings at many frequencies, look for a clamp or tie to another cable. A single sine "
    "must start after sampling has begun.",
)
COUPLED = Notice(
    "coupled",
    "Spacers to several cables give them all one set of modes, which taut cannot read. Loosen the clamps to all but "
    "one of those cables, take them out of the setup, and record again.",
)
_EARLY = Notice(
    "early",
    "A series of modes shows, but it could still be chance or a machine. Record for longer, or strike the cable.",
)


def _rounded(tension: float) -> str:
    value, unit = (tension / 1e3, "kN") if tension >= 1e3 else (tension, "N")
    return f"{np.format_float_positional(value, 2, unique=False, fractional=False, trim='-')} {unit}"


def is_inseparable(cable: Cable, ridge: float, ei_variance: float) -> bool:
    """`ridge` is the share of T that EI leaves uncertain."""
    return not cable.ei and (
        ridge > tuned.WIDEST_RIDGE or (ei_variance > tuned.WIDEST_EI_SD**2 and ridge > tuned.WORTH_A_WARNING)
    )


def of_fit(cable: Cable, fit: Fit) -> Iterator[Notice]:
    are_ends_open = fit.details.get("end_fixity_sd", 0) > tuned.UNRESOLVED and not (fit.variant or cable.calibrations)
    if are_ends_open and fit.shares["ends"] > tuned.WORTH_A_WARNING:
        yield _ENDS_UNRESOLVED
    if fit.variant:
        yield _DEVIATED
    elif fit.shares.get("fittings", 0) > tuned.WORTH_A_WARNING:
        is_crossed = any(spacer.other_length for spacer in cable.spacer)
        yield _CROSSED if is_crossed else _TWIN if cable.spacer else _FITTINGS_UNRESOLVED
    if fit.scatter > tuned.MISFIT:
        yield Notice(
            "misfit",
            f"The modes miss the model by about {fit.scatter:.1%}, and the interval has been widened for it. "
            f"{_LOOK_FOR}, and check `ends` and `ei`.",
        )
    elif not fit.checked and fit.shares.get("model", 0) > tuned.WORTH_A_WARNING:
        yield Notice(
            "few-modes",
            f"Too few modes show to check the model, and the interval has been widened for it. {_LOOK_FOR}. "
            "A sharper blow or a higher sampling rate brings out more modes.",
        )
    if fit.ignored_sag > tuned.WORTH_A_WARNING:
        yield Notice(
            "sag-ignored",
            f"Sag is ignored, though in a level steel cable it could raise a frequency by {fit.ignored_sag:.0%}. "
            "If that applies, give `axial_stiffness` and `incline_deg` (90 for a vertical cable).",
        )


def _deciding(cable: Cable, unsure: Inconclusive) -> str:
    """The one thing that best tells the two likeliest numberings apart."""
    first, second = unsure.lowest_modes[:2]
    if cable.support and math.isclose(first, second, rel_tol=_SAME_MODE):
        return "Give the sensor's `position`: the same modes could be those of either of two spans."
    if (
        abs(math.log(unsure.tensions[0] / unsure.tensions[1])) > math.log(tuned.GUESS_DECIDES)
        and not cable.tension_guess
    ):
        return "Give `tension_guess`: a value within a factor of two decides."
    if not cable.ei and np.count_nonzero(unsure.orders[:2], axis=1).min() < tuned.FEW_MODES:
        return "Give `ei`: with so few modes, a stiff slack cable looks like a limp tight one."
    return (
        f"Mode 1 decides, which is at {first:.3g} Hz by the one and {second:.3g} Hz by the other. "
        "Strike or pull the cable, with the sensor further from the anchorage."
    )


def of_doubt(cable: Cable, unsure: Inconclusive) -> Iterator[Notice]:
    if unsure.code == "ambiguous":
        first, second = map(_rounded, unsure.tensions[:2].tolist())
        message = f"Two numberings of the modes fit: the tension may be near {first} or {second}."
        yield Notice("ambiguous", f"{message} {_deciding(cable, unsure)}")
        if len(unsure.peaks) == 1 and not cable.ei:
            yield INSEPARABLE
    else:
        yield {"hum": _HUM, "early": _EARLY, "coupled": COUPLED}.get(unsure.code, _NO_MODES)


def peaks_of(frequencies: Array, orders: Indices | None = None) -> tuple[Peak, ...]:
    numbers = [0] * len(frequencies) if orders is None else orders.tolist()
    return tuple(Peak(hertz, order or None) for hertz, order in zip(frequencies.tolist(), numbers, strict=True))


def rivals_of(unsure: Inconclusive) -> tuple[Rival, ...]:
    rows = zip(unsure.tensions.tolist(), unsure.chances.tolist(), unsure.orders.tolist(), strict=True)
    return tuple(Rival(tension, chance, tuple(order or None for order in orders)) for tension, chance, orders in rows)
