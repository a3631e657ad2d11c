"""The uncertainty that more samples of the same modes do not shrink."""

import math
from typing import NamedTuple

from ....config.schema.cable import Cable
from .. import parameters as tuned
from .posterior.fit import Fit


class Lasting(NamedTuple):
    shares: dict[str, float]  # relative deviations of T, by cause
    ei_variance: float  # relative


def lasting_errors(cable: Cable, fit: Fit) -> Lasting:
    length_sd, mass_sd = cable.length_sd, cable.mass_sd
    if cable.calibrations:  # the fit has weighed the tolerances against them
        return Lasting(fit.shares, fit.held_variance + fit.ei_model_variance)
    if cable.effective_length:  # the known tension has taken up the errors of length, mass and ends
        given = {"calibration": fit.by_length[0] * cable.effective_length_tolerance}
    else:
        given = {"length": fit.by_length[0] * length_sd, "mass": fit.by_mass[0] * mass_sd}
    shares = {cause: abs(float(share)) for cause, share in (fit.shares | given).items() if share}
    ei_sd = math.hypot(fit.by_length[1] * length_sd, fit.by_mass[1] * mass_sd)
    return Lasting(shares, fit.held_variance + fit.ei_model_variance + ei_sd**2)


def details_of(fit: Fit, lasting: Lasting) -> dict[str, float]:
    """Return the fit's details, with the tension of a cable that a spacer joins to this one."""
    details = dict(fit.details)
    if ratio := details.pop("other_tension_ratio", None):
        own_variance = fit.held_variance + fit.ridge_variance + math.hypot(*lasting.shares.values()) ** 2
        sd = math.sqrt(own_variance * ratio**2 + details.pop("other_tension_ratio_sd") ** 2)
        details |= {"other_tension": fit.tension * ratio, "other_tension_sd": fit.tension * sd}
    return details


def share_of_calibrated_ends(cable: Cable, tension: float, ei: float) -> float:
    """Unknown ends shorten the span by up to 2·√(EI/T), and an effective length takes that up at one tension only."""
    if not (cable.effective_length and cable.calibration_tension and cable.has_unknown_ends):
        return 0.0
    return 4 * tuned.FIXITY_SD * math.sqrt(ei) * abs(tension**-0.5 - cable.calibration_tension**-0.5) / cable.length
