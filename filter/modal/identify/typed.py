"""An estimate from a list of frequencies, by the same numbering and posterior as a record's."""

import math
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from ....config import Setup, UserError
from ....config.schema.cable import Cable
from ....stream.messages.estimate import Estimate, Mode
from ...method import Array, Indices
from ...model.model import TYPICAL_EI_PER_MASS_SQUARED, CableModel
from ...plausibility import vetted
from .. import parameters as tuned
from . import advice
from .budget import details_of, lasting_errors, share_of_calibrated_ends
from .numbering.candidates import TYPED, Reading, readings_of
from .numbering.score import hypotheses_of_known_peaks, weigh
from .outcome import Inconclusive
from .posterior.belief import TENSION, VARIABLES, Belief
from .posterior.comparison import Sensors
from .posterior.fit import Fit, fit_alone, fit_cable
from .posterior.informed import OF_THE_RECORD
from .resonances.observed import Observed
from .spectra.peaks import Peaks

# Of a ln frequency, beyond which no level of error allows for it.
WORST_MISS = tuned.SIGNIFICANT_SDS * max(level.scatter for level in tuned.ERROR_LEVELS)
UNKNOWN_DAMPING_SD = 0.1  # so wide that a damper is fitted to the frequencies alone
_ONE_SENSOR = Sensors(None, np.zeros(1), [0])


def _observed(hertz: Array, sd: Array, orders: Indices) -> Observed:
    count = len(hertz)
    variances = np.concatenate([(sd / hertz) ** 2, np.full(count, UNKNOWN_DAMPING_SD**2), np.ones(count)])
    return Observed(
        orders, np.ones(count, bool), orders > 0, hertz, np.full(count, tuned.TYPICAL_DAMPING),
        np.full((count, 1), np.nan), False, np.diag(variances), np.zeros((count, 1), complex), np.zeros(count),
        np.full(1, np.nan),
    )  # fmt: skip


def _as_a_string(model: CableModel, hertz: Array, orders: Indices) -> Reading:
    first = float(np.min(hertz * model.cables / np.maximum(orders, model.cables)))
    ei = model.known_ei or model.ei_guess or TYPICAL_EI_PER_MASS_SQUARED * model.mass**2
    tension = model.mass * (2 * model.length * first) ** 2
    return Reading(model, orders, tension, ei, np.array([first]), np.zeros(1), 0.0, 0.0)


def _estimate(cable: Cable, model: CableModel, seen: Observed, fit: Fit) -> Estimate:
    lasting = lasting_errors(cable, fit)
    shares = {"noise": math.sqrt(fit.held_variance), "ei": math.sqrt(fit.ridge_variance)} | lasting.shares
    if ends := share_of_calibrated_ends(cable, fit.tension, fit.ei):
        shares["ends"] = ends
    budget = {cause: share * fit.tension for cause, share in sorted(shares.items(), key=lambda s: -s[1]) if share}
    sd = math.hypot(*budget.values())
    ei_sd = 0.0 if cable.ei else math.sqrt(fit.ei_variance + lasting.ei_variance)
    warnings = (advice.INSEPARABLE,) * advice.is_inseparable(cable, shares["ei"], fit.ei_variance)
    columns = seen.orders, seen.frequency, seen.frequency * seen.log_frequency_sd, fit.residual
    modes = tuple(
        Mode(order, hertz, frequency_sd=hertz_sd, residual=residual)
        for order, hertz, hertz_sd, residual in zip(*(column.tolist() for column in columns), strict=True)
        if not math.isnan(residual)
    )
    has_tension = sd < fit.tension
    has_ei = ei_sd < 1
    return Estimate(
        cable.name,
        0.0,
        "tracking",
        tension=fit.tension if has_tension else None,
        tension_sd=sd if has_tension else None,
        ei=fit.ei if has_ei else None,
        ei_sd=ei_sd * fit.ei if has_ei else None,
        modes=modes,
        warnings=(*warnings, *advice.of_fit(cable, fit)),
        final=True,
        budget=budget,
        details=details_of(fit, lasting)
        | ({"xi": model.variants[fit.variant].length * math.sqrt(fit.tension / fit.ei)} if has_ei else {}),
        peaks=advice.peaks_of(seen.frequency, seen.orders),
    )


def estimate_from_frequencies(
    setup: Setup, frequencies: Sequence[float], deviations: Sequence[float], orders: Sequence[int] | None = None
) -> Estimate:
    """Frequencies and their deviations are in Hz. With no `orders`, some may prove not to be the cable's."""
    cable = setup.cable
    if cable is None:
        raise UserError("a tension needs a [cable]; this setup has a [structure]")
    model = replace(CableModel.of(setup), positions=(None,))
    rank = np.argsort(frequencies)
    if model.is_netted:
        raise UserError(advice.COUPLED.message)
    hertz, sd = np.array(frequencies, float)[rank], np.array(deviations, float)[rank]
    if orders is None:
        readings = readings_of(model, Peaks.exact(hertz, sd, np.ones(len(hertz))), [0], TYPED)
        # So few frequencies fit any cable, and only their orders are in doubt.
        log_odds = tuned.TYPED_ODDS if len(hertz) >= tuned.ENOUGH_MODES else math.inf
        numbering = weigh(hypotheses_of_known_peaks(readings, len(hertz), log_odds))
        if not numbering.is_cable or 2 * np.count_nonzero(numbering.readings[0].orders) < len(hertz):
            raise UserError(
                "no cable of this length and mass has these frequencies. Check the numbers and their units, leave out "
                "peaks that are not the cable's, or give the orders"
            )
        if not numbering.is_certain:
            unsure = Inconclusive.of(hertz, numbering, "ambiguous")
            warnings = tuple(advice.of_doubt(cable, unsure))
            rivals = advice.rivals_of(unsure)
            return Estimate(
                cable.name, 0.0, "searching", warnings=warnings, final=True, peaks=advice.peaks_of(hertz), rivals=rivals
            )
        reading = numbering.readings[0]
    else:
        reading = _as_a_string(model, hertz, np.array(orders, np.int64)[rank])
        if np.any(np.diff(reading.orders) <= 0):
            raise UserError("no cable has these modes: a higher order must have a higher frequency")
        if reading.orders[-1] > model.highest_order:
            raise UserError(f"order {reading.orders[-1]} is too high: this cable's model ends at {model.highest_order}")
    seen = _observed(hertz, sd, reading.orders)
    fit = fit_cable(model, seen, _ONE_SENSOR, reading, 0 * hertz)
    if fit is None or np.nanmax(np.abs(fit.residual) - 3 * sd / hertz) > WORST_MISS:
        raise UserError(
            "no cable of this setup has these frequencies at these orders. Check the orders, or leave them out to have "
            "them found, and check the length, the mass and `ei`"
        )
    return vetted(_estimate(cable, model, seen, fit), cable)


def belief_from(setup: Setup, result: Estimate) -> Belief | None:
    """Return what a result's modes say by themselves, whatever calibrations the setup has. It must have a tension."""
    modes = [mode for mode in result.modes if mode.frequency_sd]
    if not (modes and result.tension):
        return None
    whole = replace(CableModel.of(setup), positions=(None,))
    hertz = np.array([mode.frequency for mode in modes])
    seen = _observed(hertz, np.array([mode.frequency_sd for mode in modes]), np.array([mode.order for mode in modes]))
    seen.in_plane = np.array([mode.plane == "in" for mode in modes])
    for place, mode in enumerate(modes):
        if mode.damping and mode.damping_sd:
            seen.damping[place] = mode.damping
            seen.covariance[len(modes) + place, len(modes) + place] = mode.damping_sd**2
    # Of the variants, that which the result was of gives its tension again.
    readings = (_as_a_string(variant, hertz, seen.orders) for variant in whole.variants)
    fits = filter(None, (fit_alone(whole, seen, _ONE_SENSOR, _at(one, result), 0 * hertz) for one in readings))
    tension = result.tension
    if (nearest := min(fits, key=lambda pair: abs(math.log(pair[0].tension / tension)), default=None)) is None:
        return None
    fit, belief = nearest
    of_record = math.hypot(*(result.budget.get(cause, 0.0) for cause in OF_THE_RECORD)) / tension
    return belief().widened(np.eye(VARIABLES)[TENSION] * math.sqrt(max(of_record**2 - fit.held_variance, 0.0)))


def _at(reading: Reading, result: Estimate) -> Reading:
    return reading._replace(tension=result.tension or reading.tension, ei=result.ei or reading.ei)
