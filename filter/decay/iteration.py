"""The weighted global iteration (EK-WGI) of Hoshiya and Saitoh, as Iwamoto and Fujino apply it to a free decay.

Each pass starts from the last one's parameters, with their covariance times a weight. That covariance has seen the
same samples many times, so it is never reported: the closing passes start again from what was known beforehand.
"""

from dataclasses import dataclass

import numpy as np
from scipy.linalg import block_diag
from scipy.signal import savgol_filter

from ..method import Array
from ..ud import covariance, factorise
from .kernel import MAIN_OMEGA, MASS_RATIO, MOVING, SUB_OMEGA, DecayRecord, run_pass
from .modes import solve
from .system import free_responses

WEIGHT = 100.0  # the paper's W
MOST_WEIGHTED = 8  # passes; bounds on the work
MOST_CLOSING = 25  # passes; bounds on the work
# A judgement. The weighted passes end when χ² moves by less than this much, plus this share of itself.
SETTLED_CHI2 = 2.0
SETTLED_SHARE = 0.002
# A closing step, in squared deviations: not worth trying; small enough to end; and so if no better point was found.
NO_STEP = 1e-3
SMALL_STEP = 0.02
STUCK_STEP = 0.5
FIRST_SD = np.array([0.1, 0.03, 0.1, 0.03, 0.3])  # the last is relative
UNINFORMED_SD = np.array([1.0, 1.0, 1.0, 1.0, 10.0])  # wide enough to stand for no knowledge
LARGEST_TURN = 10  # a judgement: radians a sample
LOWEST_MASS_RATIO = -0.5  # a judgement
LARGEST_UNKNOWN = 100  # a judgement


@dataclass(frozen=True, eq=False)
class Prior:
    """What is known of the five parameters and then of each sensor's gain error. `sd` is inf where nothing is."""

    mean: Array
    sd: Array
    coupled: bool


@dataclass(frozen=True, eq=False)
class Solution:
    parameters: Array
    covariance: Array
    gains: Array  # errors, relative
    cost: float  # χ², the prior's included
    passes: int
    converged: bool


@dataclass(frozen=True, eq=False)
class _Iterate:
    """Parameters and gains, with the initial motion and the nuisance weights that suit them best."""

    unknowns: Array
    state: Array
    cost: float


def with_velocity(record: DecayRecord, omega: float) -> DecayRecord:
    """Add a velocity to each displacement by the paper's digital differentiator, over a third of a cycle."""
    grid = np.linspace(0, record.times[-1], len(record.times))
    window = min(max(round(2 / (omega * grid[1])) | 1, 5), (len(grid) - 1) | 1)
    sensors = np.flatnonzero(record.derivatives == 0)
    even = [np.interp(grid, record.times, record.readings[:, sensor]) for sensor in sensors]
    rates = [np.interp(record.times, grid, np.asarray(savgol_filter(z, window, 4, 1, grid[1]))) for z in even]
    return record._replace(
        readings=np.column_stack([record.readings, *rates]),
        masses=np.r_[record.masses, record.masses[sensors]],
        derivatives=np.r_[record.derivatives, record.derivatives[sensors] + 1],
        noise=np.r_[record.noise, record.noise[sensors] * omega**2],
    )


class _Passes:
    def __init__(self, record: DecayRecord, prior: Prior) -> None:
        self.record, self.prior, self.count = record, prior, 0
        self.free, self.measured = np.isinf(prior.sd), np.isfinite(prior.sd) & (prior.sd > 0)
        self._to_weights = solve(record.nuisance.T @ record.nuisance, record.nuisance.T)

    def settle(self, unknowns: Array) -> _Iterate:
        """Fit the initial motion to the whole record, as a decay keeps no memory of how it began."""
        record, prior = self.record, self.prior
        fastest = np.exp(min(unknowns[[MAIN_OMEGA, SUB_OMEGA]].max(), 50)) * np.min(np.diff(record.times[:9]))
        is_physical = fastest < LARGEST_TURN and unknowns[MASS_RATIO] > LOWEST_MASS_RATIO
        if not (is_physical and np.abs(unknowns).max() < LARGEST_UNKNOWN):
            return _Iterate(unknowns, unknowns, np.inf)
        with np.errstate(all="ignore"):
            responses = free_responses(record, unknowns[:5], prior.coupled) * (1 + unknowns[5:, None, None])
            joined = np.concatenate([responses, record.readings.T[:, :, None]], axis=2)
            weights = self._to_weights @ joined
            left = ((joined - record.nuisance @ weights) / np.sqrt(record.noise)[:, None, None]).reshape(-1, MOVING + 1)
            gram = left.T @ left
            if not np.isfinite(gram).all():
                return _Iterate(unknowns, unknowns, np.inf)
            mix = np.r_[-solve(gram[:-1, :-1], gram[:-1, -1]), 1]
        prior_residual = (unknowns - prior.mean)[self.measured] / prior.sd[self.measured]
        state = np.concatenate([-mix[:-1], unknowns, (weights @ mix).ravel()])
        return _Iterate(unknowns, state, float(np.sum((left @ mix) ** 2) + prior_residual @ prior_residual))

    def run(self, point: _Iterate, mean: Array, prior_covariance: Array, anchored: bool) -> tuple[Array, Array] | None:
        """Filter once from `mean` and its covariance, and return the unknowns and their covariance at the end."""
        record = self.record
        unknowns = slice(MOVING, MOVING + len(mean))
        omega = np.exp(point.unknowns[MAIN_OMEGA])
        wide = 100.0 if anchored else 0.1
        swings = np.abs(record.readings - record.readings.mean(axis=0)).max(axis=0)
        at_start = np.abs(point.state[:MOVING] / [1, 1, omega, omega]).max()
        size = max(at_start, np.min(swings / omega**record.derivatives))
        motion = wide * size * np.array([1, 1, omega, omega]) * ([1, 1, 1, 1] if self.prior.coupled else [1, 0, 1, 0])
        offsets = np.repeat(wide * swings, record.nuisance.shape[1])
        upper, diagonal = factorise(np.asarray(block_diag(np.diag(motion**2), prior_covariance, np.diag(offsets**2))))
        state = point.state.copy()
        state[unknowns] = mean
        self.count += 1
        if not run_pass(record, point.state.copy(), state, upper, diagonal, anchored):
            return None
        return state[unknowns], covariance(upper[unknowns], diagonal)

    def weighted(self, unknowns: Array) -> Array:
        """Run the paper's iteration. What was measured beforehand is held, lest it be counted on every pass."""
        best = point = self.settle(unknowns)
        free = np.ix_(self.free, self.free)
        sds = np.r_[FIRST_SD * [1, 1, 1, 1, abs(unknowns[MASS_RATIO]) + 0.003], np.zeros(len(unknowns) - 5)]
        first = prior_covariance = np.diag(np.where(self.free, sds, 0) ** 2)
        for _ in range(MOST_WEIGHTED):
            if np.isinf(point.cost) or not (ended := self.run(point, point.unknowns, prior_covariance, anchored=False)):
                break
            previous = point.cost
            point = self.settle(ended[0])
            prior_covariance = np.zeros_like(first)
            best = min(best, point, key=lambda candidate: candidate.cost)
            if abs(point.cost - previous) < SETTLED_CHI2 + SETTLED_SHARE * point.cost:
                break
            prior_covariance[free] = np.linalg.inv(np.linalg.inv(first[free]) + np.linalg.inv(WEIGHT * ended[1][free]))
        return best.unknowns

    def close(self, unknowns: Array) -> Solution:
        """Run anchored passes, each from the prior alone, until the step is a small part of a deviation."""
        point = self.settle(unknowns)
        prior = self.prior
        converged = False
        sds = np.where(self.free, np.r_[UNINFORMED_SD, np.ones(len(unknowns) - 5)], prior.sd)
        result = prior_covariance = np.diag(sds**2)
        for _ in range(MOST_CLOSING if np.isfinite(point.cost) else 0):
            mean = np.where(self.free, point.unknowns, prior.mean)
            if not (ended := self.run(point, mean, prior_covariance, anchored=True)):
                break
            step = ended[0] - point.unknowns
            result = ended[1]
            moving = prior.sd > 0
            promised = step[moving] @ solve(result[np.ix_(moving, moving)], step[moving])
            trials = (self.settle(point.unknowns + step / 2**halvings) for halvings in range(8))
            better = next((trial for trial in trials if trial.cost < point.cost), None) if promised > NO_STEP else None
            # Where the model fits ill, the scatter is larger than the assumed noise, and so is a negligible step.
            scatter = max(point.cost / self.record.readings.size, 1)
            converged = bool(promised < (SMALL_STEP if better else STUCK_STEP) * scatter)
            point = better or point
            if converged or not better:
                break
        return Solution(point.unknowns[:5], result[:5, :5], point.unknowns[5:], point.cost, self.count, converged)


def iterate(record: DecayRecord, prior: Prior, start: Array, differentiate: bool = False) -> Solution:
    """Identify the parameters from `start`. A derived velocity may steer the weighted passes, but it is no new data."""
    unknowns = np.where(np.isinf(prior.sd), np.r_[start, prior.mean[5:]], prior.mean)
    opening = closing = _Passes(record, prior)
    if differentiate:
        extended = with_velocity(record, np.exp(unknowns[MAIN_OMEGA]))
        more = np.zeros(len(extended.masses) - len(record.masses))
        opening = _Passes(extended, Prior(np.r_[prior.mean, more], np.r_[prior.sd, more], prior.coupled))
    unknowns = opening.weighted(np.r_[unknowns, opening.prior.mean[len(unknowns) :]])[: len(unknowns)]
    closing.count = opening.count
    return closing.close(unknowns)


def warm_up() -> None:
    """Compile the kernels, or load them."""
    times = np.arange(9.0)
    sensor = np.zeros(1, dtype=np.int64)
    record = DecayRecord(times, np.cos(times)[:, None], np.ones((9, 1)), sensor, sensor, np.ones(1), False)
    iterate(record, Prior(np.zeros(6), np.r_[np.inf, np.zeros(5)], coupled=False), np.zeros(5))
