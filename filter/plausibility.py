"""Holds every estimate of a cable against its setup: what was assumed, and what can only be a slip."""

import math

from ..config.schema.cable import HEAVIEST_USUAL, Cable
from ..config.units import GRAVITY
from ..stream.messages.estimate import CHANGED, Estimate, Notice, amended, unnumbered, without_tension
from ..stream.messages.remedies import advised

IMPLAUSIBLE = "implausible"
BREAKING_WAVE_SPEED = 525.0  # m/s: √(T/m) of steel at 2160 MPa, the strongest grade of bridge wire
USUAL_WAVE_SPEEDS = (60.0, 400.0)  # m/s: from a slack hanger, at 30 MPa, to a tendon, at 1250 MPa
GUESS_AGREES_WITHIN = 2.0  # a factor, as a guess is asked to be

_CALIBRATION_UNUSED = Notice(
    "calibration-unused",
    "A calibration was made for another length, mass, fittings or damper, so it is not used. Calibrate again, with "
    "--afresh. Its record serves again if only the description has changed.",
)

# Each slip, after the factor by which it overstates the wave speed.
_SLIPS = (
    (1 / 0.3048, "the length is in feet"),
    (2.0, "only the even modes show, as at a sensor near midspan"),
    (100.0, "the length is in cm"),
    (1000.0, "the length is in mm"),
)


def vetted(estimate: Estimate, cable: Cable) -> Estimate:
    """Return the estimate with its assumed tolerances named, or with no tension if that rests on a slip."""
    likeliest = estimate.rivals[0].tension if estimate.rivals else estimate.tension
    if slip := _slip(likeliest, cable):
        return _refused(estimate, slip)
    if cable.calibration and len(cable.calibrations) < len(cable.calibration):
        estimate = amended(estimate, warnings=(*estimate.warnings, _CALIBRATION_UNUSED))
    if estimate.budget and (assumed := cable.assumed):
        estimate = amended(estimate, assumed=assumed)
    return advised(estimate) if estimate.final else estimate


def _slip(tension: float | None, cable: Cable) -> str | None:
    """Return what is wrong, in words that stay the same from one estimate to the next."""
    mass, guess = cable.mass_per_length, cable.tension_guess
    if guess and (tension is None or 1 / GUESS_AGREES_WITHIN <= tension / guess <= GUESS_AGREES_WITHIN):
        return None
    if mass > HEAVIEST_USUAL and not cable.unusual_mass:
        return (
            f"A mass per length of {mass:g} kg/m is more than any stay or hanger has, so no tension is given. It is "
            f"likely a weight in N/m, which would be {mass / GRAVITY:.3g} kg/m, or the mass of the whole cable. "
            f'If it is right, write it with its unit, as "{mass:g} kg/m".'
        )
    if tension is None or tension <= mass * BREAKING_WAVE_SPEED**2:
        return None
    speed = math.sqrt(tension / mass)
    slowest, fastest = USUAL_WAVE_SPEEDS
    causes = [words for factor, words in _SLIPS if slowest < speed / factor < fastest]
    likely = ", or ".join([*causes, "the sampling rate is wrong, and with it every frequency"])
    return (
        f"These frequencies at a length of {cable.length:g} m would need a tension that no steel could bear, so none "
        f"is given. It is likely that {likely}. If the cable is of a stronger material, give `tension_guess`."
    )


def _refused(estimate: Estimate, slip: str) -> Estimate:
    """Return what holds whatever the length and the mass are: the peaks, and the modes' frequencies and damping."""
    kept = amended(
        estimate,
        modes=tuple(amended(mode, scruton=None, amplitude=None, no_amplitude="no-mode") for mode in estimate.modes),
        episodes=tuple(unnumbered(episode) for episode in estimate.episodes),
        warnings=tuple(notice for notice in estimate.warnings if notice.code != CHANGED),
        rivals=(),
        stretches=(),
    )
    return without_tension(kept, Notice(IMPLAUSIBLE, slip))
