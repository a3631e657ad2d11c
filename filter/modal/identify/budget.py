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
    if cable.effective_length:  # the known tension has taken up the errors of length, mass and ends
        given = {"calibration": fit.by_length[0] * cable.effective_length_tolerance}
    else:
        given = {"length": fit.by_length[0] * length_sd, "mass": fit.by_mass[0] * mass_sd}
    shares = {cause: abs(float(share)) for cause, share in (fit.shares | given).items() if share}
    ei_sd = math.hypot(fit.by_length[1] * length_sd, fit.by_mass[1] * mass_sd)
    return Lasting(shares, fit.held_variance + fit.ei_model_variance + ei_sd**2)


def share_of_calibrated_ends(cable: Cable, tension: float, ei: float) -> float:
    """Unknown ends shorten the span by up to 2·√(EI/T), and a calibration takes that up at one tension only."""
    if not (cable.effective_length and cable.calibration_tension and cable.has_unknown_ends):
        return 0.0
    return 4 * tuned.FIXITY_SD * math.sqrt(ei) * abs(tension**-0.5 - cable.calibration_tension**-0.5) / cable.length
