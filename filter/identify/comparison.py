"""The measured resonances beside those of a model cable, with the errors of both."""

import math
from dataclasses import dataclass, replace

import numpy as np
from scipy.linalg import solve_triangular
from scipy.special import chdtri

from ..cable.model import CableModel, Supports
from ..method import Array, Indices
from .observed import Observed

KNOWN_EI_WIDTH = 1e-3
OWN_DAMPING, OWN_DAMPING_SD, OWN_DAMPING_SCATTER = 0.0025, 0.0015, 0.0009  # of a stay without its damper
COLUMNS = LOG_WEIGHT, TENSION, EI, XI, FIXITY, VISCOSITY = range(6)


@dataclass
class Sensors:
    """Which channel is the force, and each channel's relative tolerance."""

    force: int | None
    tolerance: Array


class Comparison:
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


def allow_for_misfit(comparison: Comparison, xi: float, supports: Supports) -> bool:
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


def tolerance_slopes(comparison: Comparison, xi: float, supports: Supports, log_xi_variance: float) -> list[Array]:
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
