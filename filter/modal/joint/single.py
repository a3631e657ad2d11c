"""The calibration of one cable: the joint fit of its own records, at known tensions or with an added weight."""

import math
from collections.abc import Sequence

from scipy.special import chdtrc, ndtr

from ....config import Setup, UserError
from ....config.schema.cable import Cable
from ....config.schema.fittings import Weight
from ....stream.messages.estimate import Estimate
from ...method import Array
from ...model.model import CableModel
from .. import parameters as tuned
from ..identify.posterior.belief import TENSION, Belief
from ..identify.posterior.informed import equations_of, updated
from ..identify.typed import belief_from
from . import evidence
from .known import KnownTension
from .weight import AddedWeight


def belief_in(setup: Setup, result: Estimate, label: str) -> Belief:
    if (belief := belief_from(setup, result)) is None:
        reasons = " ".join(warning.message for warning in result.warnings)
        raise UserError(f"{label}: this record gives no tension to calibrate by. {reasons}".strip())
    return belief


def reading_of(cable: Cable, belief: Belief) -> tuple[float, float]:
    """Return the tension that a record gives with the cable's calibrations, and its deviation."""
    log_tension, sd = updated(belief, cable.calibrations)[0].interval(TENSION)
    return math.exp(log_tension), math.exp(log_tension) * sd


def at_known_tension(cable: Cable, belief: Belief, known: KnownTension, label: str) -> Array:
    """Return the equation of a record at a known tension, unless nothing could reconcile the two."""
    reading = reading_of(cable, belief)[0]
    known.check_against(reading, label)
    context = equations_of(cable.calibrations, belief)
    equations = evidence.of_known_tension(belief, known, context)[None]
    expected = belief.doubting_the_setup().given(context)[0]
    if evidence.log_odds_of_being_wrong(expected, equations) > math.log(tuned.DISCARDED / (1 - tuned.DISCARDED)):
        is_calibrated = bool(cable.calibrations or cable.effective_length)
        if is_calibrated:
            check = "Check this tension. If the earlier one was wrong, or the cable has been changed, use --afresh"
        else:
            check = "No anchorage explains that: check the tension's unit, the length and the mass"
        raise UserError(
            f"{label}: the known tension is {known.tension / 1e3:.7g} kN, and the record reads {reading / 1e3:.4g} kN"
            f"{' by the calibration so far' * is_calibrated}. {check}"
        )
    return equations


def with_added_weight(setup: Setup, belief: Belief, weight: Weight, results: Sequence[Estimate], label: str) -> Array:
    """Return the equations of two results at one tension, without the weight and with it, unless they cannot be."""
    assert setup.cable is not None
    model = CableModel.of(setup)
    if model.spacers or len(model.variants) > 1:
        raise UserError("an added weight calibrates only a single span, with no spacer, deviator or cross-tie")
    pair = AddedWeight.of(model, weight, *results)
    if not len(pair.orders):
        reasons = " ".join(warning.message for warning in results[1].warnings)
        raise UserError(
            f"{label}: this record shows none of the modes of the one without the weight. {reasons}".strip()
        )
    expected = belief.doubting_the_setup().given(equations_of(setup.cable.calibrations, belief))[0]
    equations, squares = pair.equations(belief, expected)
    if chdtrc(len(pair.orders), squares) < 2 * ndtr(-tuned.SIGNIFICANT_SDS):
        raise UserError(
            f"{label}: a {weight.words} would not move the modes as they have moved. Check its mass and position, "
            "that the records are not swapped, and that both were taken at one tension"
        )
    return equations
