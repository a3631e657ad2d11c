"""T and EI from numbered resonances, by Bayes' rule on a grid.

Frequencies are a scale times a function of ξ and the supports. The scale is integrated in closed form and the rest
on grids that close in on the posterior, so that a long curved ridge (one mode, unknown ends) gets its true width.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np

from ..cable.model import VISCOSITY_RANGE, XI_RANGE, CableModel, Supports
from ..method import Array
from .comparison import (
    EI,
    FIXITY,
    LOG_WEIGHT,
    TENSION,
    VISCOSITY,
    XI,
    Comparison,
    Sensors,
    allow_for_misfit,
    tolerance_slopes,
)
from .observed import Observed

DAMPER_MODEL_ERROR = 0.008  # in frequency, over ζ: the cable's own damping couples the modes
IMBALANCE_SD = 0.15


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


def _posterior(comparison: Comparison, ends_visible: bool) -> Array:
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


def fit_cable(cable: CableModel, seen: Observed, sensors: Sensors, tension: float, ei: float) -> Fit | None:
    """Fit the clear, numbered resonances. `tension` and `ei` are rough values, which bound an unknown sag."""
    modes = np.flatnonzero(seen.clear & (seen.orders > 0) & (seen.orders <= cable.highest_order))
    if not len(modes):
        return None
    comparison = Comparison(cable, seen, sensors, modes)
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
        if not allow_for_misfit(comparison, xi[0], supports) and not again:
            break
    return _summarise(comparison, seen, rows, supports, ignored_sag)  # pyright: ignore[reportPossiblyUnboundVariable]


def _summarise(comparison: Comparison, seen: Observed, rows: Array, supports: Supports, ignored_sag: float) -> Fit:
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
    by_length, by_mass = tolerance_slopes(comparison, xi[0], supports, log_xi_variance)
    return Fit(
        tension, ei, supports, 4 * variance, ei_variance, slope, between,
        math.sqrt(weight @ (rows[:, FIXITY] - supports.fixity) ** 2), float(comparison.scatter[0]), ignored_sag,
        len(set(comparison.orders.tolist())), by_length, by_mass, residual, offset, damping, damping_sd,
    )  # fmt: skip
