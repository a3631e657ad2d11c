"""T and EI from numbered resonances, with each cause of their uncertainty."""

import math
from collections.abc import Callable
from dataclasses import dataclass, field, replace
from functools import partial

import numpy as np
from scipy.special import ndtr

from .....config.units import Z95
from ....method import Array, Indices, Mask
from ....model import unknowns
from ....model.model import DEVIATOR_STIFFNESS, NEAR_AN_END, SAGGING_MODES, CableModel
from ....model.series import DIFFERENCE
from ... import parameters as tuned
from ..numbering.candidates import Reading
from ..resonances.observed import Observed
from .belief import Belief
from .cells import Posterior, log_tension, posterior_of
from .comparison import LOG_EI, LOG_XI, Comparison, Sensors
from .errors import DAMPING, FREQUENCY
from .informed import informed
from .marginal import Beyond, belief_of
from .sizes import log_likelihood_of_sizes

LEAST_WEIGHT = 1e-4  # of a cell, over that of the likeliest
CLAMPED = 0.99  # the fixity from which an end's stiffness is too great to state


@dataclass
class Fit:
    """Deviations and variances are relative."""

    tension: float
    ei: float
    point: Array  # the likeliest parameters, as `Comparison` has them
    held_variance: float  # of T, were all else known: this much a change between two readings is uncertain
    ridge_variance: float  # what noise adds to that through EI
    ei_variance: float  # from noise
    ei_model_variance: float  # from all else
    shares: dict[str, float]  # deviations of T that more samples of the same modes do not shrink, by cause
    details: dict[str, float]  # of the ends and fittings
    scatter: float  # by how much frequencies miss the model beyond their noise
    checked: bool  # whether there are modes enough to show that
    ignored_sag: float  # by how much sag could have raised a frequency that was taken at face value
    used: int  # orders that took part
    by_length: Array  # ∂(ln T, ln EI)/∂ln L
    by_mass: Array
    residual: Array  # ln(measured/model) of every resonance; NaN where it is not a clear mode of the cable
    offset: Array  # what is to be added to the ln frequency of the model: all that is real rather than noise
    damping: Array  # of every resonance, helped by the damper's model where there is one
    damping_sd: Array
    bend: Array = field(
        default_factory=lambda: np.zeros((2, 1))
    )  # orders, and what unstated fittings add to ln f there
    variant: int = 0  # its place among the cable's `variants`

    def bend_at(self, orders: Indices) -> Array:
        """Return what fittings that the setup does not state add to the ln frequencies of the model."""
        return np.interp(orders, *self.bend)

    @property
    def variance(self) -> float:
        """Of T, from every cause but the setup's tolerances."""
        return self.held_variance + self.ridge_variance + math.hypot(*self.shares.values()) ** 2


def frequencies_at(cable: CableModel, point: Array, orders: Indices, in_plane: Mask) -> tuple[Array, Array, Array]:
    """For each order, the model's Hz, and the slopes of ln ω² by ln T and by ln EI."""
    points = np.tile(point, (3, 1))
    at = np.maximum(orders, 1) - 1
    points[1:, :2] += DIFFERENCE * np.array([[0.0, 0.5], [1.0, -0.5]])
    case = np.exp(points[:, LOG_XI]), np.exp(points[:, LOG_EI]), points[:, 2:], int(at.max(initial=0)) + 1
    omega = np.empty((3, len(at)))
    for plane in set(in_plane.tolist()):
        omega[:, in_plane == plane] = cable.modes(*case, plane, 3).omega[:, at[in_plane == plane]]
    by_tension, by_ei = ((omega[1:] / omega[0]) ** 2 - 1) / DIFFERENCE
    return omega[0] / (2 * np.pi), by_tension, by_ei


def _sag_bound(comparison: Comparison, tension: float, ei: float) -> Array:
    """ln of the factor by which sag raises each mode, with steel's EA unless that is given."""
    cable = comparison.cable
    xi = np.array([cable.length * math.sqrt(tension / ei)])
    rigidity = np.array([ei])
    count = max(SAGGING_MODES, int(comparison.orders.max()))
    z = np.zeros((1, len(cable.unknowns)))
    straight = replace(cable, axial_stiffness=None).modes(xi, rigidity, z, count, in_plane=False)
    return np.log(cable.sag_factor(straight, xi, rigidity)[0, comparison.orders - 1]) * comparison.in_plane


def _rubber_error(cable: CableModel, orders: Indices) -> Array | float:
    """Covariance of ln frequency. Rubber is lossy and stiffens with frequency, where the model has a plain spring."""
    insets = [min(x, cable.length - x) / cable.length for x, stiffness in cable.supports if stiffness is None]
    insets += [cable.damper_position / cable.length] if cable.damper_position else []
    if not (insets := [inset for inset in insets if inset < NEAR_AN_END]):
        return 0.0
    apart = (orders[:, None] - orders) * max(insets) / cable.cables  # in half waves behind the ring
    return (tuned.RUBBER_ERROR * sum(insets)) ** 2 * np.exp(-0.5 * (apart / tuned.RUBBER_SMOOTHNESS) ** 2)


def fit_cable(whole: CableModel, seen: Observed, sensors: Sensors, rough: Reading, energy: Array) -> Fit | None:
    """Return the fit of `fit_alone`, with the cable's calibrations taken into account."""
    if (alone := fit_alone(whole, seen, sensors, rough, energy)) is None:
        return None
    fit, belief = alone
    return _calibrated(fit, whole, belief()) if whole.calibrations else fit


def _calibrated(fit: Fit, cable: CableModel, belief: Belief) -> Fit:
    """Its shares then include the setup's tolerances."""
    shares = fit.shares | {
        "noise": math.sqrt(fit.held_variance),
        "ei": math.sqrt(fit.ridge_variance),
        "length": abs(fit.by_length[0]) * cable.length_sd,
        "mass": abs(fit.by_mass[0]) * cable.mass_sd,
    }
    after = informed(belief, shares, cable.calibrations)
    ei_variance = min(fit.ei_variance, after.ei_sd**2)
    return replace(
        fit,
        tension=after.tension,
        ei=cable.known_ei or after.ei,
        ridge_variance=after.shares.get("ei", 0.0) ** 2,
        ei_variance=ei_variance,
        ei_model_variance=after.ei_sd**2 - ei_variance,
        shares={cause: share for cause, share in after.shares.items() if cause not in ("noise", "ei")},
        details={key: value for key, value in fit.details.items() if key != "near_ends_share"},
    )


def fit_alone(
    whole: CableModel, seen: Observed, sensors: Sensors, rough: Reading, energy: Array
) -> tuple[Fit, Callable[[], Belief]] | None:
    """Fit the clear, numbered resonances. The `rough` reading names the variant, and bounds an unknown sag.

    `energy` is that of each resonance, or 0 where it is not known. Also returns a way to the whole posterior.
    """
    cable = rough.cable
    modes = np.flatnonzero(seen.clear & (seen.orders > 0) & (seen.orders <= cable.highest_order))
    if not len(modes):
        return None
    is_slender = rough.xi > tuned.SLENDER_XI
    cable = replace(cable, fineness=unknowns.SLENDER if is_slender else unknowns.STOCKY)
    comparison = Comparison(cable, seen, sensors, modes, rough.xi)
    each = np.arange(len(modes))
    raised = _sag_bound(comparison, rough.tension, rough.ei)
    # With modes to spare, those that an unknown sag could have raised are all but set aside. Otherwise it is ignored.
    spare = np.sum(raised < tuned.SLIGHT_SAG) >= tuned.ENOUGH_MODES
    is_known = bool(cable.axial_stiffness) and all(sensors.is_aligned)
    comparison.loosen(each, raised * (tuned.SAG_MODEL_ERROR if is_known else 0.7 * spare))
    loss = tuned.DAMPER_MODEL_ERROR * bool(cable.damper_position) + tuned.RING_MODEL_ERROR * bool(cable.supports)
    comparison.loosen(each, loss * seen.damping[modes])
    apart = (comparison.orders[:, None] - comparison.orders) / max(comparison.orders.max(), tuned.SETTLING_PERIODS) * 2
    common = seen.common_sd**2 * np.exp(-0.5 * apart**2)  # it changes slowly with the order
    comparison.known_error[: len(modes), : len(modes)] += common + _rubber_error(cable, comparison.orders)
    found = posterior_of(comparison, raised)
    if not np.isfinite(found.log_weight.max()):
        return None
    if any(unknown.cause == "fittings" for unknown in cable.unknowns):
        points = found.mean[np.arange(len(found.mean)), found.log_weight.argmax(axis=1)]
        found.log_weight[:] += log_likelihood_of_sizes(cable, points, seen, energy)[:, None]
    fit, beyond = _summary(comparison, seen, found)
    fit.variant = whole.variants.index(rough.cable)
    fit.ignored_sag = 0.0 if spare or cable.axial_stiffness else float(raised.max())
    return fit, partial(belief_of, comparison, found, beyond)


def _normal_equivalent(weight: Array, variance: Array) -> float:
    """The variance of the normal distribution that has the 95% interval of this mixture of concentric ones.

    The mixture's own variance would be ruled by levels of error that are all but excluded.
    """
    sd = np.sqrt(variance + 1e-30)
    tried = np.geomspace(sd.min(), sd.max() * 1.001, 40)
    held = (2 * ndtr(Z95 * tried[:, None] / sd) - 1) @ weight / weight.sum()
    return float(np.exp(2 * np.interp(0.95, held, np.log(tried))))


def _without_far_tails(found: Posterior) -> Array:
    """The weights. A far solution with next to no chance would rule the variance, and says nothing of the interval."""
    weight = np.exp(found.log_weight - found.log_weight.max())
    centre = np.average(found.mean[..., :2], axis=(0, 1), weights=weight)
    away = np.abs(found.mean[..., :2] - centre).sum(axis=2).ravel()
    ranked = np.argsort(-away)
    far = ranked[np.cumsum(weight.ravel()[ranked]) < tuned.FAR_TAIL * weight.sum()]
    weight[np.unravel_index(far, weight.shape)] = 0.0
    return weight


def _summary(comparison: Comparison, seen: Observed, found: Posterior) -> tuple[Fit, Beyond]:
    cable, modes = comparison.cable, comparison.modes
    weight = _without_far_tails(found)
    cell, level = np.nonzero(weight > LEAST_WEIGHT)
    weight = weight[cell, level] / weight[cell, level].sum()
    mean, covariance = found.mean[cell, level], found.covariance[cell, level]
    inverses = comparison.precisions()

    # How T and EI answer to each measurement, and so how much of their variance each kind of error makes.
    outputs = np.zeros((2, mean.shape[1]))
    outputs[:, :2] = [[1.0, 2.0], [1.0, 0.0]]
    along = outputs @ covariance
    gain = along @ found.slopes[cell].swapaxes(1, 2) @ inverses[level]
    within = np.einsum("kop,op->ko", along, outputs)
    by_priors = (along / found.cells.sd[cell, None]) ** 2
    by_noise = np.sum(gain @ (comparison.noise + comparison.shared) * gain, axis=2) + by_priors[:, :, :2].sum(axis=2)
    by_unknowns = by_priors[:, :, 2:].sum(axis=2)

    tensions = np.exp(log_tension(cable, mean))
    tension = float(weight @ tensions)
    ei = cable.known_ei or math.exp(weight @ mean[:, LOG_EI])
    off = np.column_stack([tensions / tension - 1, np.exp(mean[:, LOG_EI]) / ei - 1])
    size = (1 + off) ** 2
    fitting, kinds = comparison.errors.fitting[level], len(comparison.errors.of_fittings)
    groups = fitting, found.cells.unknowns[cell] * kinds + fitting, cell * kinds + fitting
    of_fitting, of_unknowns, of_cell = (_group_means(off, weight, group) for group in groups)
    by_fitting = np.zeros_like(within)
    for kind in range(1, kinds):
        own = gain[fitting == kind]
        by_fitting[fitting == kind] = np.sum(own @ comparison.errors.of_fittings[kind] * own, axis=2)
    near_ends = weight @ (of_fitting**2 + by_fitting * size)
    unknown = weight @ ((of_unknowns - of_fitting) ** 2 + by_unknowns * size)
    noises = (of_cell - of_unknowns) ** 2 + by_noise * size
    noise = weight @ noises
    # Some kinds of fitting blur EI. What that adds to T is theirs, as it is the same in every record.
    is_likely = np.bincount(fitting, weight)[fitting] > tuned.LIKELY_KIND
    blurred = max(noise[0] - _group_means(noises, weight, fitting)[is_likely, 0].min(), 0.0)
    noise[0] -= blurred
    near_ends[0] += blurred
    data = np.maximum(within - by_unknowns - by_fitting, 0.0) * size + (off - of_cell) ** 2
    model = [max(_normal_equivalent(weight, data[:, k]) - weight @ (by_noise * size)[:, k], 0.0) for k in range(2)]

    shares = _by_cause(cable, float(unknown[0]), weight, mean, covariance, along[:, 0], off[:, 0])
    shares["model"] = math.sqrt(model[0])
    if kinds > 1:
        shares["ends"] = math.sqrt(shares["ends"] ** 2 + near_ends[0])
    if cable.deviators:
        shares["ends"] = math.hypot(shares["ends"], 2 * cable.lost_length_sd / cable.length)
    of_posterior = math.hypot(*shares.values()) ** 2
    mean_tension = tension
    if cable.deviators:
        shares["fittings"] = math.hypot(shares.get("fittings", 0.0), tuned.DEVIATOR_COMPLIANCE)
    if friction := _friction(cable, weight @ mean, math.exp(weight @ mean[:, LOG_XI]), ei):
        shares["fittings"] = math.hypot(shares.get("fittings", 0.0), friction)
    best = int(np.argmax(weight / (1 + np.abs(off[:, 0]) / (math.sqrt(weight @ off[:, 0] ** 2) + 1e-12)) ** 2))
    point = mean[best]
    slopes = found.slopes[cell[best]]
    inverse = inverses[level[best]]
    details = _details(cable, weight, mean, covariance, tension, ei)
    if kinds > 1:
        details["near_ends_share"] = math.sqrt(near_ends[0])
    if cable.has_twin:
        tension, shares["fittings"] = _own_twin(cable, weight, mean, covariance, tension, shares["fittings"])

    misfit = found.misfit[cell[best]] - slopes @ (point - found.cells.point[cell[best]])
    count = len(modes)
    pull = inverse @ (misfit - comparison.errors.mean[level[best]])
    bend = (comparison.errors.mean[level[best]] + comparison.errors.of_fittings[fitting[best]] @ pull)[:count]
    orders, first = np.unique(comparison.orders, return_index=True)
    residual = np.full(len(seen.orders), np.nan)
    offset = np.interp(seen.orders, orders, bend[first])
    residual[modes] = misfit[:count] - bend
    offset[modes] = (misfit - comparison.noise @ pull)[:count]
    damping, damping_sd = seen.damping.copy(), seen.damping_sd.copy()
    if len(comparison.damped):  # take out of each measured damping the part that the whole fit shows to be noise
        own = comparison.noise[comparison.kind == DAMPING]
        damped = modes[comparison.damped]
        damping[damped] -= own @ pull
        damping_sd[damped] = np.sqrt(np.maximum(damping_sd[damped] ** 2 - 0.8 * np.sum(own @ inverse * own, axis=1), 0))
    by_tension = slopes[:count, LOG_XI] / 2
    held = min(1 / float(by_tension @ np.linalg.solve(comparison.noise[:count, :count], by_tension)), float(noise[0]))
    at = found.cells.point[cell[best]][None]
    by_length, by_mass = (
        gain[best] @ (comparison.predict(at) - comparison.predict(at, other))[0] / DIFFERENCE
        for other in (_longer(cable), replace(cable, mass=cable.mass * (1 + DIFFERENCE)))
    )
    by_level = np.bincount(level, weight, len(inverses))
    scatters = comparison.errors.scatter
    ranked = np.argsort(scatters)
    low, middle = scatters[ranked][np.searchsorted(np.cumsum(by_level[ranked]), [0.1, 0.5])]
    if cable.has_twin:  # the more the modes scatter, the likelier that those of the two were taken for each other
        usually_apart = float(unknowns.twin_tension(np.array(1.0))) / 2
        shares["fittings"] = max(shares["fittings"], usually_apart * min(float(middle) / tuned.MISFIT, 1.0))
    spare = np.sum(comparison.kind == FREQUENCY) - (1 if cable.known_ei else 2)
    of_ei = float(unknown[1] + near_ends[1] + model[1])
    fit = Fit(
        tension, ei, point, held, float(noise[0]) - held, float(noise[1]), of_ei, shares,
        details, float(middle if low else 0.0), bool(spare >= 2), 0.0, len(set(comparison.orders.tolist())),
        by_length - [2, 0], by_mass, residual, offset, damping, damping_sd, np.array([orders, bend[first]], float),
    )  # fmt: skip
    allowed_for = max(math.hypot(*shares.values()) ** 2 - of_posterior, 0.0)
    return fit, Beyond(fit.by_length, fit.by_mass, math.log(tension / mean_tension), allowed_for)


def _friction(cable: CableModel, point: Array, xi: float, ei: float) -> float:
    """Return how far T may differ from span to span, where a stiff support between them may be a deviator."""
    values = iter(point[2:][[unknown is unknowns.STIFFNESS for unknown in cable.unknowns]])
    rigidity = 0.0
    for x, known in cable.single_supports:
        own = cable.own_stiffness(x, np.array(xi)) * ei / cable.length**3
        stiffness = float(known / own if known else unknowns.stiffness(next(values)))
        if NEAR_AN_END < x / cable.length < 1 - NEAR_AN_END:
            rigidity = max(rigidity, stiffness / (stiffness + DEVIATOR_STIFFNESS))
    return tuned.FRICTION_LOSS * rigidity


def _longer(cable: CableModel) -> CableModel:
    """With its fittings in proportion, as each is placed from its own end. The sensors stay where they were put."""
    return replace(cable.scaled(1 + DIFFERENCE), positions=cable.positions, unweighed=cable.unweighed)


def _group_means(values: Array, weight: Array, group: Indices) -> Array:
    totals = np.bincount(group, weight) + 1e-300
    return np.column_stack([(np.bincount(group, weight * column) / totals)[group] for column in values.T])


def _by_cause(
    cable: CableModel, variance: float, weight: Array, mean: Array, covariance: Array, along: Array, off: Array
) -> dict[str, float]:
    """Share what the unknowns add to T's variance by how closely T follows each."""
    z = mean[:, 2:] - weight @ mean[:, 2:]
    joint = weight @ (z * off[:, None] + along[:, 2:])
    own = weight @ (z**2 + np.einsum("kii->ki", covariance)[:, 2:])
    parts = joint**2 / own + 1e-300
    shares = {}
    for unknown, part in zip(cable.unknowns, parts / parts.sum() * variance, strict=True):
        shares[unknown.cause] = math.hypot(shares.get(unknown.cause, 0.0), math.sqrt(part))
    return shares


def _draws(weight: Array, mean: Array, covariance: Array, column: int) -> tuple[Array, Array]:
    """Values of one parameter and their weights, by Gauss–Hermite quadrature in each cell."""
    nodes, shares = np.polynomial.hermite_e.hermegauss(7)
    values = mean[:, column, None] + np.sqrt(covariance[:, column, column, None]) * nodes
    return values.ravel(), (weight[:, None] * shares.astype(float) / float(shares.sum())).ravel()


def _own_twin(
    cable: CableModel, weight: Array, mean: Array, covariance: Array, tension: float, sd: float
) -> tuple[float, float]:
    """Frequencies give the mean of twins and how far apart they are, and only the sizes which of them is which."""
    z, weight = _draws(weight, mean, covariance, 2 + cable.unknowns.index(unknowns.TWIN_TENSION))
    tighter = float(weight @ (z > 0))
    apart = np.abs(np.tanh(unknowns.twin_tension(z) / 2))
    shift = (2 * min(max(tighter, 1 - tuned.SUREST_TWIN), tuned.SUREST_TWIN) - 1) * float(weight @ apart)
    return tension * (1 + shift), math.sqrt(sd**2 + weight @ apart**2 - shift**2)


def _details(
    cable: CableModel, weight: Array, mean: Array, covariance: Array, tension: float, ei: float
) -> dict[str, float]:
    details = {}
    if unknowns.FIXITY in cable.unknowns:
        z, shares = _draws(weight, mean, covariance, 2)
        fixity = unknowns.fixities(z, 0 * z)[0]
        details["end_fixity"] = float(shares @ fixity)
        details["end_fixity_sd"] = math.sqrt(shares @ (fixity - shares @ fixity) ** 2)
        if details["end_fixity_sd"] < tuned.UNRESOLVED and (mean_fixity := details["end_fixity"]) < CLAMPED:
            spring = math.hypot(math.sqrt(tension * ei), 2 * math.pi * ei / cable.length)
            details["end_stiffness"] = spring * mean_fixity / (1 - mean_fixity)
    if cable.damper_position:
        z = weight @ mean[:, 2 + cable.unknowns.index(unknowns.VISCOSITY)]
        viscosity = unknowns.viscosity(z, cable.damper_position / cable.length)
        details["damper_viscosity"] = float(viscosity) * math.sqrt(tension * cable.mass)
    if cable.unweighed:
        z = mean[:, 2 + cable.unknowns.index(unknowns.SENSOR_MASS)]
        details["sensor_mass"] = float(weight @ unknowns.sensor_mass(z)) * cable.unweighed[0][1]
    if cable.other_cable:
        z, shares = _draws(weight, mean, covariance, 2 + cable.unknowns.index(unknowns.OTHER_TENSION))
        ratio = np.exp(unknowns.other_tension(z))
        details["other_tension_ratio"] = float(shares @ ratio)
        details["other_tension_ratio_sd"] = math.sqrt(shares @ (ratio - shares @ ratio) ** 2)
    if cable.has_twin:
        z, shares = _draws(weight, mean, covariance, 2 + cable.unknowns.index(unknowns.TWIN_TENSION))
        details |= {"twin_mean_tension": tension, "twin_difference": float(shares @ np.abs(unknowns.twin_tension(z)))}
    return details
