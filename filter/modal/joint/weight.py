"""What a known weight shows: by how much it lowers each mode depends on the mass that moves and on the mode's shape."""

import math
from dataclasses import dataclass, replace

import numpy as np

from ....config.schema.fittings import Weight
from ....stream.messages.estimate import Estimate
from ...method import Array, Indices
from ...model import unknowns
from ...model.model import CableModel
from .. import parameters as tuned
from ..identify.posterior.belief import EI, FIXITY, LENGTH, LOST_LENGTH, MASS, TENSION, VARIABLES, Belief

STEP = 1e-3  # that slopes are taken over
PASSES = 3  # each is linear about the last one's posterior
FIXITIES = np.linspace(-3, 3, 61)  # the values of that unknown among which a fixity is looked up


@dataclass(frozen=True)
class AddedWeight:
    """Two records of one cable at one tension. The errors of the model cancel in the ratios of their frequencies."""

    cable: CableModel
    weight: Weight
    orders: Indices
    measured: Array  # ln of each frequency with the weight over that without
    variance: Array

    @classmethod
    def of(cls, cable: CableModel, weight: Weight, bare: Estimate, weighted: Estimate) -> "AddedWeight":
        before = {mode.order: mode for mode in bare.modes if mode.frequency_sd and mode.plane == "in"}
        pairs = [(before[mode.order], mode) for mode in weighted.modes if mode.frequency_sd and mode.order in before]
        return cls(
            replace(cable, positions=(0.0, weight.position)),  # it tells the two ends apart, as a second sensor does
            weight,
            np.array([mode.order for mode, _ in pairs], np.int64),
            np.log([other.frequency / mode.frequency for mode, other in pairs]),
            np.array([sum(((one.frequency_sd or 0.0) / one.frequency) ** 2 for one in pair) for pair in pairs]),
        )

    def _ratios(self, point: Array) -> Array:
        """`point` has a belief's variables, then an error of the weight's position, then the model's unknowns."""
        cable = self.cable
        ei = np.exp(point[[EI]])
        xi = np.sqrt(np.exp(point[[TENSION]]) / ei) * cable.length
        z = point[None, VARIABLES + 1 :].copy()
        if unknowns.FIXITY in cable.unknowns:
            tried = np.column_stack([FIXITIES, np.tile(z[:, 1:], (len(FIXITIES), 1))])
            z[0, 0] = np.interp(point[FIXITY], cable.held_by(xi + 0 * FIXITIES, ei + 0 * FIXITIES, tried)[0], FIXITIES)
        lost = point[LOST_LENGTH] - cable.held_by(xi, ei, z)[1].item()  # to fittings that the model does not have
        factor = 1 + point[LENGTH] - lost / cable.length
        bare = replace(cable.scaled(factor), mass=cable.mass * math.exp(point[MASS]))
        added = self.weight.position - lost / 2 + point[VARIABLES], self.weight.mass
        without, with_weight = (
            model.modes(xi * factor, ei, z, int(self.orders.max())).omega[0, self.orders - 1]
            for model in (bare, replace(bare, weights=(*bare.weights, added)))
        )
        return np.log(with_weight / without)

    def _linearised(self, bare: Belief, posterior: Belief) -> Array:
        """Return the equations about the posterior's mean, with ln T taken out by what the bare record says of it."""
        mean, covariance = posterior.moments()
        point = np.concatenate([mean, np.zeros(1 + len(self.cable.unknowns))])
        model = self._ratios(point)
        slopes = np.column_stack([(self._ratios(point + step) - model) / STEP for step in STEP * np.eye(len(point))])
        equations = np.column_stack([slopes[:, :VARIABLES], self.measured - model + slopes[:, :VARIABLES] @ mean])
        line = bare.regression(TENSION)
        by_tension = slopes[:, TENSION] / line[TENSION]
        equations -= np.outer(by_tension, line)
        # What is lost may be at either end, which moves the weight along the part that vibrates.
        slopes[:, VARIABLES] *= math.sqrt(
            tuned.WEIGHT_POSITION_SD**2 + (mean[LOST_LENGTH] ** 2 + covariance[LOST_LENGTH, LOST_LENGTH]) / 8
        )
        common = np.column_stack([slopes[:, VARIABLES:], by_tension, tuned.SAME_LOAD_SD / 2 + 0 * model])
        own = self.variance + (tuned.WEIGHT_MODEL_ERROR * np.abs(model).max()) ** 2
        return np.linalg.solve(np.linalg.cholesky(np.diag(own) + common @ common.T), equations).astype(float)

    def equations(self, bare: Belief, expected: Belief) -> tuple[Array, float]:
        """Return at most five equations, and the χ² by which the modes miss what is `expected` of the cable."""
        equations = np.empty((0, VARIABLES + 1))
        for _ in range(PASSES):
            equations = self._linearised(bare, expected.given(equations)[0])
        mean, covariance = expected.moments()
        slopes, miss = equations[:, :-1], equations @ np.append(mean, -1.0)
        squares = float(miss @ np.linalg.solve(np.eye(len(miss)) + slopes @ covariance @ slopes.T, miss))
        reduced = np.linalg.qr(equations[:, TENSION + 1 :], mode="r")[: VARIABLES - 1]
        return np.insert(reduced, TENSION, 0.0, axis=1), squares
