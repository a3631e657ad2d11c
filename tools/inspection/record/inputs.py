"""What went into a result, in words."""

from collections.abc import Iterator

from ....config import Setup
from ....config.schema.cable import Cable
from ....stream.messages.estimate import Estimate
from ...present.wording import Units

_ENDS = {  # each follows "Each end" or "The near end"
    "clamped": "is clamped. If it can turn, the true tension is higher, most of all in a short cable.",
    "pinned": "is pinned. If it resists turning, the true tension is lower, most of all in a short cable.",
    "elastic": "has its own unknown stiffness in turning, which the interval allows for, and nothing else is there.",
    "unknown": (
        "is unknown. The interval allows for anything from pinned to clamped, and for a ring, damper, socket, fork "
        "or soft anchor near it."
    ),
}


def _with_tolerance(value: float, unit: str, sd: float, is_assumed: bool) -> str:
    words = f"standard uncertainty {100 * sd:.3g}%" if sd else "exact"
    return f"{value:.6g} {unit} ({words}{', assumed' * is_assumed})"


def given(setup: Setup, units: Units) -> Iterator[tuple[str, str]]:
    """Yield the values of the setup that bear on the result."""
    if structure := setup.structure:
        yield "Model", "one mass" if structure.model == "sdof" else "two coupled masses"
        for label, value, unit in (
            ("Mass ratio", structure.mass_ratio, ""),
            ("Main frequency, known", structure.main_frequency, " Hz"),
            ("Main damping ratio, known", structure.main_damping, ""),
            ("Start of the decay", structure.start, " s"),
        ):
            if value is not None:
                yield label, f"{value:g}{unit}"
    if cable := setup.cable:
        yield "Free length", _with_tolerance(cable.length, "m", cable.length_sd, cable.length_tolerance is None)
        mass = _with_tolerance(cable.mass_per_length, "kg/m", cable.mass_sd, cable.mass_tolerance is None)
        yield "Mass per length", mass
        if cable.type:
            yield "Type", cable.type
        yield "Ends", cable.ends_in_words
        yield "Fittings", cable.fittings_in_words
        for label, value, size, unit in (
            ("Effective length, calibrated", cable.effective_length, 1, " m"),
            ("Tension at calibration", cable.calibration_tension, units.force_size, f" {units.force}"),
            ("Flexural rigidity, known", cable.ei, units.rigidity_size, f" {units.rigidity}"),
            ("Flexural rigidity, guessed", cable.ei_guess, units.rigidity_size, f" {units.rigidity}"),
            ("Tension, guessed", cable.tension_guess, units.force_size, f" {units.force}"),
            ("Axial stiffness EA", cable.axial_stiffness, 1e6, " MN"),
            ("Incline", cable.incline_deg if cable.axial_stiffness else None, 1, "°"),
            ("Damper position", cable.damper_position, 1, " m"),
            ("Diameter", cable.diameter, 1e-3, " mm"),
        ):
            if value is not None:
                yield label, f"{value / size:.6g}{unit}"
        if cable.calibrations:
            yield "Calibrated by", "; ".join(one.source for one in cable.calibrations)
        yield "Method", setup.filter.method
    if setup.filter.band:
        yield "Band, as set", "{:g} to {:g} Hz".format(*setup.filter.band)


def assumptions(setup: Setup, result: Estimate) -> Iterator[str]:
    if setup.cable:
        yield from _of_cable(setup.cable, result)
    else:
        yield "The structure is linear, with viscous damping, and nothing drives it during the decay."
        yield "The values for the main structure and the damper are those of each as it would vibrate alone."
    clock = (
        "An error of the sampling clock is allowed for" if "clock" in result.budget else "The sampling clock is right"
    )
    yield f"{clock}. Every ± is a 95% interval, or 1.96 standard uncertainties."


def _of_cable(cable: Cable, result: Estimate) -> Iterator[str]:
    if cable.fittings:
        yield f"The cable is a uniform beam in tension, with these fittings and no others: {cable.fittings_in_words}."
    else:
        yield "The cable is a uniform beam in tension. No fittings were stated, so none were assumed along its span."
    yield "Unless the ends allow for it, an unstated ring, spacer or weight can shift the tension unseen."
    if cable.spacer:
        yield "A spacer joins it to another cable. The tension is that of the cable that carries the sensors."
    near, far = cable.end_pair
    if near == far:
        yield f"Each end {_ENDS[near]}"
    else:
        yield f"The near end, at position 0, {_ENDS[near]}"
        yield f"The far end {_ENDS[far]}"
    if cable.calibrations:
        yield "Its calibration is taken into account, and the ends have not been changed since that was made."
    if cable.effective_length:
        yield "The length was calibrated at a known tension, which takes up the errors of length and mass."
    elif cable.assumed:
        yield (
            f"No tolerance was given for the {' or the '.join(cable.assumed)}, so a usual one is assumed. "
            "An error of 1% in length is about 2% in tension, and 1% in mass is 1%."
        )
    yield "Sag is allowed for." if cable.axial_stiffness else "Sag is neglected."
    yield "A damper, which may also be a spring, is allowed for." if cable.damper_position else "No damper is stated."
    if any(mode.scruton is not None for mode in result.modes):
        yield "The Scruton number is m·ζ/(ρ·D²), with air of 1.225 kg/m³."
