"""T and EI from numbered resonances, by Bayes' rule on a grid.

Frequencies are a scale times a function of ξ and the supports. The scale is integrated in closed form and the rest
on grids that close in on the posterior, so that a long curved ridge (one mode, unknown ends) gets its true width.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np
from scipy.linalg import solve_triangular
from scipy.special import chdtri

from ..method import Array, Indices
from .cable import VISCOSITY_RANGE, XI_RANGE, CableModel, Supports
from .observed import Observed

KNOWN_EI_WIDTH = 1e-3
OWN_DAMPING, OWN_DAMPING_SD, OWN_DAMPING_SCATTER = 0.0025, 0.0015, 0.0009  # of a stay without its damper
DAMPER_MODEL_ERROR = 0.008  # in frequency, over ζ: the cable's own damping couples the modes
IMBALANCE_SD = 0.15
COLUMNS = LOG_WEIGHT, TENSION, EI, XI, FIXITY, VISCOSITY = range(6)


@dataclass
class Sensors:
    """Which channel is the force, and each channel's relative tolerance."""

    force: int | None
    tolerance: Array


@dataclass
class Fit:
    tension: float
    ei: float
    supports: Supports
    held_variance: float  # of ln T, were EI and the supports known
    ei_variance: float  # of EI, relative
    ei_slope: float  # how T moves with EI along the posterior, both relative
    supports_variance: float  # the part of T's relative variance that comes from ends and damper
    fixity_sd: float
    scatter: float  # by how much frequencies miss the model beyond their noise, relative
    ignored_sag: float  # by how much sag could have raised a frequency that was taken at face value
    used: int  # orders that took part
    by_length: Array  # ∂(ln T, ln EI)/∂ln L
    by_mass: Array
    residual: Array  # ln(measured/model) of every resonance; NaN where it is not a clear mode of the cable
    offset: Array  # the part of `residual` that is real rather than noise
    damping: Array  # of every resonance, helped by the damper's model where there is one
    damping_sd: Array


class _Comparison:
    """The measurements that take part, and the model's values for them."""

    def __init__(self, cable: CableModel, seen: Observed, sensors: Sensors, modes: Indices) -> None:
        self.cable, self.modes, self.sensors = cable, modes, sensors
        self.orders, self.in_plane = seen.orders[modes], seen.in_plane[modes]
        count, width = seen.amplitude.shape
        placed = np.array([x is not None for x in cable.positions])
        self.absolute = seen.absolute and sensors.force is not None and bool(placed[sensors.force])
        usable = (seen.amplitude[modes] > 0) & (seen.log_amplitude_sd[modes] < 0.1) & placed
        # A damper makes the shapes complex, and an effective length is not the one that positions refer to.
        usable &= cable.damper_position is None and not cable.calibrated
        usable &= self.absolute or usable.sum(axis=1, keepdims=True) > 1
        self.shape_mode, self.shape_channel = np.nonzero(usable)
        self.damped = np.flatnonzero(self.in_plane) if cable.damper_position else np.empty(0, int)
        shaped = modes[self.shape_mode] * width + self.shape_channel
        picks = np.concatenate([modes, count + modes[self.damped], 2 * count + shaped])
        measured = [np.log(2 * np.pi * seen.frequency[modes]), seen.damping[modes][self.damped] - OWN_DAMPING]
        self.measured = np.concatenate([*measured, np.log(seen.amplitude.ravel()[shaped])])
        self.kind = np.repeat([0, 1, 2], [len(modes), len(self.damped), len(shaped)])
        self.noise = seen.covariance[np.ix_(picks, picks)].copy()
        self.shared = self._shared_errors()
        self.scatter = np.zeros(3)
        self.loose = np.zeros(len(picks))
        self.imbalance = np.zeros(len(picks))
        self.whiten = np.eye(len(picks))

    def _shared_errors(self) -> Array:
        """Covariance from the sensors' gains, from free modal scales, and from the cable's own damping."""
        shared = np.zeros_like(self.noise)
        channel, mode, tolerance = self.shape_channel, self.shape_mode, self.sensors.tolerance
        gains = (channel[:, None] == channel) * tolerance[channel] ** 2
        gains += tolerance[self.sensors.force] ** 2 if self.absolute else 100.0 * (mode[:, None] == mode)
        shared[np.ix_(self.kind == 2, self.kind == 2)] = gains
        own = OWN_DAMPING_SD**2 + OWN_DAMPING_SCATTER**2 * np.eye(len(self.damped))
        shared[np.ix_(self.kind == 1, self.kind == 1)] = own
        return shared

    def covariance(self) -> Array:
        extra = np.diag(self.scatter[self.kind] ** 2 + self.loose**2 + 1e-14)
        return self.noise + self.shared + extra + np.outer(self.imbalance, self.imbalance)

    def prepare(self) -> None:
        self.whiten = solve_triangular(np.linalg.cholesky(self.covariance()), np.eye(len(self.kind)), lower=True)

    def misfit(self, xis: Array, supports: Supports, cable: CableModel | None = None) -> tuple[Array, Array, float]:
        """Measured less model at the best scale for each ξ; that ln scale; and its variance."""
        cable = cable or self.cable
        omega, damping, _, shapes = cable.modes(xis, self.orders, supports)
        if supports.viscosity and not self.in_plane.all():  # the damper acts in the cable's plane
            omega = np.where(self.in_plane, omega, cable.modes(xis, self.orders, replace(supports, viscosity=0.0))[0])
        size = np.abs(shapes[:, self.shape_mode, self.shape_channel]) + 1e-6
        if self.absolute:
            size *= (np.abs(shapes[:, self.shape_mode, self.sensors.force]) + 1e-6) / (cable.mass * cable.length)
        misfit = self.measured - np.hstack([np.log(omega), damping[:, self.damped], np.log(size)])
        direction = self.whiten @ (self.kind == 0)
        share = self.whiten.T @ direction / (direction @ direction)
        if cable.axial_stiffness:
            bare = misfit[:, self.kind == 0].copy()
            for _ in range(2):
                tension = cable.rigidity(np.exp(misfit @ share)) * (xis / cable.length) ** 2
                raised = cable.sag_factor(xis, tension, self.orders, supports)
                misfit[:, self.kind == 0] = bare - np.log(raised) * self.in_plane
        scale = misfit @ share
        return misfit - scale[:, None] * (self.kind == 0), scale, 1 / (direction @ direction)

    def weigh(self, log_xis: Array, supports: Supports) -> Array:
        """A row of COLUMNS for each ln ξ."""
        xis = np.exp(log_xis)
        misfit, scale, variance = self.misfit(xis, supports)
        ei = self.cable.rigidity(np.exp(scale))
        tension = ei * (xis / self.cable.length) ** 2
        prior = self.cable.log_prior(tension, ei, math.sqrt(KNOWN_EI_WIDTH**2 + 4 * variance))
        if self.cable.known_ei:
            ei = np.full_like(ei, self.cable.known_ei)
        weight = prior - 0.5 * np.sum((misfit @ self.whiten.T) ** 2, axis=1)
        rest = np.broadcast_to([supports.fixity, supports.viscosity], (len(xis), 2))
        return np.column_stack([np.nan_to_num(weight, nan=-1e300), tension, ei, xis, rest])


def _total(rows: Array) -> float:
    return float(np.logaddexp.reduce(rows[:, LOG_WEIGHT]))


def _close_in(weigh: Callable[[Array], tuple[Array, Array]], low: float, high: float, points: int) -> Array:
    """Rows on an even grid that has been narrowed until it resolves the posterior, weighted by its step."""
    for _ in range(12):
        step = (high - low) / points
        grid = np.linspace(low + step / 2, high - step / 2, points)
        totals, rows = weigh(grid)
        alive = np.flatnonzero(totals > totals.max() - 10)
        if alive[-1] - alive[0] >= 0.4 * points:
            break
        low, high = max(low, grid.item(alive[0]) - step), min(high, grid.item(alive[-1]) + step)
    rows[:, LOG_WEIGHT] += math.log(step)  # pyright: ignore[reportPossiblyUnboundVariable]
    return rows  # pyright: ignore[reportPossiblyUnboundVariable]


def _posterior(comparison: _Comparison, ends_visible: bool) -> Array:
    cable = comparison.cable

    def over_xi(supports: Supports) -> Array:
        def weigh(grid: Array) -> tuple[Array, Array]:
            rows = comparison.weigh(grid, supports)
            return rows[:, LOG_WEIGHT], rows

        return _close_in(weigh, math.log(XI_RANGE[0]), math.log(XI_RANGE[1]), 17 if supports.viscosity else 33)

    def over(inner: Callable[[float], Array], low: float, high: float) -> Array:
        def weigh(grid: Array) -> tuple[Array, Array]:
            parts = [inner(float(value)) for value in grid]
            return np.array([_total(part) for part in parts]), np.vstack(parts)

        return _close_in(weigh, low, high, 13)

    def at_fixity(fixity: float) -> Array:
        if cable.damper_position is None:
            return over_xi(Supports(fixity))
        return over(lambda value: over_xi(Supports(fixity, 0.0, math.exp(value))), *np.log(VISCOSITY_RANGE))

    if cable.ends != "elastic":
        return at_fixity(cable.supports.fixity)
    if ends_visible:
        return over(at_fixity, 0.0, 1.0)
    # Frequencies hardly show the ends, and what they seem to show is the model's own error: give each its say.
    parts = [at_fixity(fixity) for fixity in (0.0, 0.5, 1.0)]
    for part, share in zip(parts, (0.2, 0.6, 0.2), strict=True):
        part[:, LOG_WEIGHT] += math.log(share) - _total(part)
    return np.vstack(parts)


def _allow_for_misfit(comparison: _Comparison, xi: float, supports: Supports) -> bool:
    """Widen the errors until the model fits: a lone stray mode by itself, otherwise all alike. True if it had to."""
    xis = np.array([xi])
    misfit = comparison.misfit(xis, supports)[0][0]
    slope = (comparison.misfit(xis * 1.001, supports)[0][0] - misfit) / 0.001
    before = comparison.scatter.copy(), comparison.loose.copy()

    def leftover(part: Indices) -> tuple[Array, Array]:
        """Weighted residuals of one part once the scale and ξ are refitted to it, and their covariance."""
        free = np.column_stack([slope, comparison.kind == 0])[part]
        inverse = np.linalg.inv(comparison.covariance()[np.ix_(part, part)])
        pull = inverse @ free
        inverse -= pull @ np.linalg.solve(
            free.T @ pull + np.diag([0.0 if len(part) > 2 else 1e30, 0]) + np.eye(2), pull.T
        )
        return inverse @ misfit[part], inverse.astype(np.float64)

    for kind in range(3):
        own, part = np.flatnonzero(comparison.kind == kind), np.flatnonzero(comparison.kind <= kind)
        spare = len(part) - 2 if kind == 0 else len(own)
        if kind == 2 and not comparison.absolute:
            spare -= len(set(comparison.shape_mode.tolist()))
        if spare < 1:
            continue
        base = 0.0 if kind == 0 else float(misfit[part[: -len(own)]] @ leftover(part[: -len(own)])[0])
        strays, limit = len(own) // 6 + (len(own) >= 5), chdtri(spare, 0.01)
        while (found := leftover(part)) and misfit[part] @ found[0] - base > limit:
            score = np.abs(found[0] / np.sqrt(np.maximum(np.diag(found[1]), 1e-30)))[-len(own) :]
            worst = int(np.argmax(score))
            if strays and score[worst] > 4 * max(1.0, 1.48 * float(np.median(score))):
                strays -= 1
                comparison.loose[own[worst]] += 3 * abs(found[0][own[worst]] / found[1][own[worst], own[worst]])
            else:
                comparison.scatter[kind], limit = max(1.25 * comparison.scatter[kind], 1e-6), spare
    return bool(np.any(comparison.scatter > 1.3 * before[0]) or np.any(comparison.loose > before[1]))


def _tolerance_slopes(comparison: _Comparison, xi: float, supports: Supports, log_xi_variance: float) -> list[Array]:
    """∂(ln T, ln EI) by ln L and by ln m, from one Gauss–Newton step on the altered cable."""
    cable, step = comparison.cable, 1e-4

    def at(log_xi: float, model: CableModel) -> tuple[Array, Array]:
        misfit, scale, variance = comparison.misfit(np.array([math.exp(log_xi)]), supports, model)
        log_ei = math.log(model.rigidity(np.exp(scale))[0])
        anchored = log_ei / math.sqrt(KNOWN_EI_WIDTH**2 + 4 * variance) if cable.known_ei else 0.0
        values = np.array([log_ei + 2 * (log_xi - math.log(model.length)), log_ei])
        return np.append(comparison.whiten @ misfit[0], anchored), values

    misfit, values = at(math.log(xi), cable)
    by_xi = (at(math.log(xi) + step, cable)[0] - misfit) / step
    slopes = []
    for model in (replace(cable, length=cable.length * (1 + step)), replace(cable, mass=cable.mass * (1 + step))):
        moved = -by_xi @ (at(math.log(xi), model)[0] - misfit) / max(by_xi @ by_xi, 1 / (log_xi_variance + 1e-12))
        slopes.append((at(math.log(xi) + float(moved), model)[1] - values) / step)
    return slopes


def fit_cable(cable: CableModel, seen: Observed, sensors: Sensors, tension: float, ei: float) -> Fit | None:
    """Fit the clear, numbered resonances. `tension` and `ei` are rough values, which bound an unknown sag."""
    modes = np.flatnonzero(seen.clear & (seen.orders > 0) & (seen.orders <= cable.highest_order))
    if not len(modes):
        return None
    comparison = _Comparison(cable, seen, sensors, modes)
    xi, supports = np.array([cable.length * math.sqrt(tension / ei)]), cable.supports
    raised = np.log(cable.sag_factor(xi, np.array([tension]), comparison.orders, supports)[0])
    raised *= comparison.in_plane
    # With modes to spare, those that an unknown sag could have raised are all but set aside. Otherwise it is ignored.
    spare = np.sum(raised < 0.001) >= 3
    comparison.loose[comparison.kind == 0] = raised * (0.01 if cable.axial_stiffness else 0.7 * spare)
    if cable.damper_position:
        comparison.loose[comparison.kind == 0] += DAMPER_MODEL_ERROR * seen.damping[modes]
    ignored_sag = 0.0 if spare or cable.axial_stiffness else float(raised.max())
    ends_visible = len({cable.positions[channel] for channel in comparison.shape_channel}) > 1
    for _ in range(3):
        comparison.prepare()
        rows = _posterior(comparison, ends_visible)
        best = rows[np.argmax(rows[:, LOG_WEIGHT])]
        xi, supports = best[[XI]], Supports(best[FIXITY], 0.0, best[VISCOSITY])
        if again := ends_visible and cable.ends == "elastic" and not comparison.imbalance.any():
            inner = replace(supports, fixity=min(max(supports.fixity, 0.05), 0.95))
            tilted = comparison.misfit(xi, replace(inner, imbalance=0.02))[0] - comparison.misfit(xi, inner)[0]
            comparison.imbalance = tilted[0] * IMBALANCE_SD / 0.02
        if not _allow_for_misfit(comparison, xi[0], supports) and not again:
            break
    return _summarise(comparison, seen, rows, supports, ignored_sag)  # pyright: ignore[reportPossiblyUnboundVariable]


def _summarise(comparison: _Comparison, seen: Observed, rows: Array, supports: Supports, ignored_sag: float) -> Fit:
    cable, modes = comparison.cable, comparison.modes
    weight = np.exp(rows[:, LOG_WEIGHT] - _total(rows))
    # The reported pair must lie on the ridge, to give the measured frequencies: take it at the median ξ.
    order = np.argsort(rows[:, XI])
    xi = np.array([np.interp(0.5, np.cumsum(weight[order]) - weight[order] / 2, rows[order, XI])])
    supports = replace(supports, fixity=float(weight @ rows[:, FIXITY]))
    if supports.viscosity:
        supports = replace(supports, viscosity=math.exp(weight @ np.log(rows[:, VISCOSITY])))
    comparison.prepare()
    misfits, scale, variance = comparison.misfit(xi, supports)
    ei = float(cable.rigidity(np.exp(scale))[0])
    tension = ei * float(xi[0] / cable.length) ** 2
    ei = cable.known_ei or ei
    tension_off, ei_off = rows[:, TENSION] / tension - 1, rows[:, EI] / ei - 1
    total, ei_variance = float(weight @ tension_off**2), float(weight @ ei_off**2)
    groups = np.unique(rows[:, [FIXITY, VISCOSITY]], axis=0, return_inverse=True)[1].ravel()
    means = np.bincount(groups, weight * tension_off) / (np.bincount(groups, weight) + 1e-300)
    between = float(weight @ means[groups] ** 2) if groups.max() else 0.0
    slope = -math.sqrt(max(total - between, 0.0) / ei_variance) if ei_variance > 1e-20 else 0.0
    log_xi_variance = float(weight @ np.log(rows[:, XI] / xi[0]) ** 2)

    residual, offset = np.full(len(seen.orders), np.nan), np.zeros(len(seen.orders))
    residual[modes] = misfits[0, comparison.kind == 0]
    real = comparison.scatter[0] ** 2 + comparison.loose[comparison.kind == 0] ** 2
    offset[modes] = residual[modes] * real / (real + seen.log_frequency_sd[modes] ** 2)
    damping, damping_sd = seen.damping.copy(), seen.damping_sd.copy()
    if len(comparison.damped):  # take out of each measured damping the part that the whole fit shows to be noise
        pull = comparison.noise[comparison.kind == 1] @ comparison.whiten.T
        damped = modes[comparison.damped]
        damping[damped] -= pull @ comparison.whiten @ misfits[0]
        damping_sd[damped] = np.sqrt(np.maximum(damping_sd[damped] ** 2 - 0.8 * np.sum(pull**2, axis=1), 0.0))
    by_length, by_mass = _tolerance_slopes(comparison, xi[0], supports, log_xi_variance)
    return Fit(
        tension, ei, supports, 4 * variance, ei_variance, slope, between,
        math.sqrt(weight @ (rows[:, FIXITY] - supports.fixity) ** 2), float(comparison.scatter[0]), ignored_sag,
        len(set(comparison.orders.tolist())), by_length, by_mass, residual, offset, damping, damping_sd,
    )  # fmt: skip
