"""What records say of a cable beyond their own tension, as the equations of a calibration."""

import math
from dataclasses import replace

import numpy as np

from ....config.schema.cable import Cable
from ....config.schema.calibration import Calibration
from ...method import Array
from .. import parameters as tuned
from ..identify.posterior.belief import EI, TENSION, VARIABLES, Belief
from .known import KnownTension

NEARBY = 0.03  # ln T: the part of a curved posterior, around a known tension, over which it is taken as straight
DIGITS = 9  # of a coefficient that is written down; the value is a small difference of large terms


def of_jack(known: KnownTension) -> Array:
    """Return the equation of a record that was taken at this tension."""
    return np.append(np.eye(VARIABLES)[TENSION], math.log(known.tension)) / max(known.sd, 1e-6)


def of_known_tension(belief: Belief, known: KnownTension, context: Array) -> Array:
    """Return the equation that the variables obey if the record was at this tension, given the `context`."""
    loosely = known._replace(sd=math.hypot(known.sd, NEARBY))
    nearby = belief.given(np.vstack([context, of_jack(loosely)]))[0]
    line = replace(belief, log_weight=nearby.log_weight).regression(TENSION)
    equation = line - line[TENSION] * np.append(np.eye(VARIABLES)[TENSION], math.log(known.tension))
    return equation / math.hypot(1, line[TENSION] * known.sd)


def of_ei(belief: Belief) -> Array | None:
    """Return the equation for ln EI, unless the record leaves that mostly to the prior."""
    equation = belief.regression(EI)
    return equation if equation[EI] > 1 / tuned.WIDEST_SHARED_EI else None


def of_own_ei(belief: Belief) -> Array:
    """Return none or one equation for the same cable's EI in its other records, which may show fewer modes."""
    if (equation := of_ei(belief)) is None:
        return np.empty((0, VARIABLES + 1))
    # They share the errors of the model, so this counts for half.
    return equation[None] / math.hypot(math.sqrt(2), equation[EI] * tuned.EI_BY_TENSION)


def loosening_if_wrong(belief: Belief, equations: Array) -> float:
    """Return the factor on the deviation of these equations, were the known tension behind them wrong."""
    by_tension = float(np.linalg.norm(equations[:, :-1] @ belief.by_mass))  # T goes as m
    return math.hypot(1, by_tension * tuned.WRONG_LIFT_OFF_SD)


def log_odds_of_being_wrong(expected: Belief, equations: Array) -> float:
    """Return the ln odds that the known tension behind these equations is wrong, by all else that is known."""
    loosening = loosening_if_wrong(expected, equations)
    if_wrong = expected.given(equations / loosening)[1] - len(equations) * math.log(loosening)
    return math.log(tuned.WRONG_LIFT_OFF) + if_wrong - expected.given(equations)[1]


def calibration_of(
    cable: Cable, equations: Array, source: str, identity: str, tension: float | None = None, of_type: bool = False
) -> Calibration:
    """Return equations, which do not involve ln T, as a setup holds them."""
    rows = [[float(f"{value:.{DIGITS}g}") for value in row] for row in np.atleast_2d(equations)[:, TENSION + 1 :]]
    keys = {"source": source, "identity": identity} | cable.as_calibrated
    return Calibration.model_validate(keys | {"tension": tension, "of_type": of_type, "equations": rows})
