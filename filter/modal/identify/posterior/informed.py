"""A record's T and EI once a cable's calibrations are taken into account, and the budget that then remains."""

import math
from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np

from .....config.schema.calibration import Calibration
from .....stream.messages.estimate import Estimate, amended
from .....stream.messages.remedies import advised
from ....method import Array
from ... import parameters as tuned
from .belief import EI, FIXITY, LOST_LENGTH, TENSION, VARIABLES, Belief

OF_THE_RECORD = ("noise", "drift", "records")  # no outside evidence can lessen these


class Informed(NamedTuple):
    """Deviations are relative."""

    tension: float
    ei: float
    ei_sd: float
    shares: dict[str, float]  # of T, by cause
    stray: float  # the probability that the cable is not of the type that its calibrations speak of
    belief: Belief

    def applied_to(self, result: Estimate) -> Estimate:
        """Return a record's result with these values, and the advice that its new budget calls for."""
        ranked = sorted(self.shares.items(), key=lambda entry: -entry[1])
        budget = {cause: share * self.tension for cause, share in ranked if share}
        values = {"tension": self.tension, "tension_sd": math.hypot(*budget.values()), "budget": budget}
        if result.ei_sd != 0 and self.ei_sd < 1:  # or else it was given, or is still not known
            values |= {"ei": self.ei, "ei_sd": self.ei * self.ei_sd}
        return advised(amended(result, **values))


def equations_of(calibrations: Sequence[Calibration], belief: Belief) -> Array:
    """Return them with a column for ln T. Fittings hold differently at another tension, which loosens each."""
    mean = belief.weight @ belief.mean
    rows = [np.empty((0, VARIABLES + 1))]
    for calibration in calibrations:
        own = np.insert(np.array(calibration.equations), TENSION, 0.0, axis=1)
        away = mean[TENSION] - math.log(calibration.tension) if calibration.tension else 0.0
        loosening = own[:, LOST_LENGTH] * mean[LOST_LENGTH] * tuned.LOST_LENGTH_BY_TENSION * away
        rows.append(own / np.hypot(1, loosening)[:, None])
    return np.vstack(rows)


def _as_any_cable(belief: Belief) -> Belief:
    """Return what the other cables of a type could be like, if this one is not of their make."""
    unit = np.eye(VARIABLES)
    return belief.widened(
        unit[EI] * tuned.OTHER_MAKE_EI,
        unit[FIXITY] * tuned.FIXITY_SD,
        unit[LOST_LENGTH] * tuned.MISTAKEN_LENGTH * belief.length,
    )


def updated(belief: Belief, calibrations: Sequence[Calibration], jack: Array | None = None) -> tuple[Belief, float]:
    """Return the belief after all the evidence, and the probability that the cable is not of its type.

    `jack` is the equation of a tension that was measured while this very record was taken.
    """
    if jack is not None or any(calibration.tension for calibration in calibrations):
        prior = belief.doubting_the_setup()
    else:
        prior = belief
    own = equations_of([one for one in calibrations if not one.of_type], belief)
    alone = prior.given(own if jack is None else np.vstack([own, jack]))[0]
    if not len(of_type := equations_of([one for one in calibrations if one.of_type], belief)):
        return alone, 0.0
    together, log_density = alone.given(of_type)
    log_odds = math.log(tuned.NOT_OF_ITS_TYPE) + _as_any_cable(alone).given(of_type)[1] - log_density
    stray = 1 / (1 + math.exp(-min(max(log_odds, -30.0), 30.0)))
    return together.mixed_with(alone, stray), stray


def _shares(
    before: Belief, after: Belief, equations: Array, cause: str, shares: Mapping[str, float]
) -> dict[str, float]:
    """Split the deviation that remains: the record's own, the evidence's, and what neither has settled."""
    kept = {name: share for name, share in shares.items() if name in OF_THE_RECORD}
    left = max(after.interval(TENSION)[1] ** 2 - math.hypot(*kept.values()) ** 2, 0.0)
    covariance = after.moments()[1]
    parts = {cause: float(np.sum((equations[:, :-1] @ covariance[TENSION]) ** 2))}  # the gain on each equation
    unexplained = before.regression(TENSION)[TENSION] ** -2 - math.hypot(*kept.values()) ** 2
    parts["model"] = max(min(unexplained, left - parts[cause]), 0.0)
    others = {name: share**2 for name, share in shares.items() if name not in (*kept, "model")}
    rest = max(left - sum(parts.values()), 0.0)
    for name, variance in others.items():
        parts[name] = parts.get(name, 0.0) + rest * variance / (sum(others.values()) + 1e-300)
    scale = left / (sum(parts.values()) + 1e-300)
    return kept | {name: math.sqrt(variance * scale) for name, variance in parts.items() if variance}


def informed(
    belief: Belief, shares: Mapping[str, float], calibrations: Sequence[Calibration], jack: Array | None = None
) -> Informed:
    """`shares` is the budget without the calibrations."""
    after, stray = updated(belief, calibrations, jack)
    equations = equations_of([one for one in calibrations if not (one.of_type and stray > 0.5)], belief)
    equations = equations if jack is None else np.vstack([equations, jack])
    is_of_ei = jack is None and all(one.of_type and not one.tension for one in calibrations)
    log_ei, ei_sd = after.interval(EI)
    of_fittings = tuned.EI_BY_FITTINGS * after.interval(LOST_LENGTH)[0] / belief.length * belief.has_unknown_end
    ei_sd = math.hypot(ei_sd, of_fittings)
    shares = _shares(belief, after, equations, "ei" if is_of_ei else "calibration", shares)
    return Informed(math.exp(after.interval(TENSION)[0]), math.exp(log_ei), ei_sd, shares, stray, after)
