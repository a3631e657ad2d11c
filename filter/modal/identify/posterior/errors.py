"""How far a real cable's modes may lie from the model's. The amount is not known, so each level is weighed."""

import itertools
import math
from typing import NamedTuple

import numpy as np

from ....method import Array, Indices
from ....model.model import CableModel
from ....model.unstated_fittings import effects_of_fittings
from ... import parameters as tuned

FREQUENCY, DAMPING, SHAPE = range(3)  # the kinds of measurement
STATIC_ORDER = 0.1  # of a wave so long that only a fitting's stiffness counts


class ModelErrors(NamedTuple):
    """A row for each hypothesis: a level of error, with a kind of fitting that the setup does not rule out."""

    mean: Array  # [hypothesis, measurement]
    covariance: Array  # [hypothesis, measurement, measurement]
    log_share: Array
    scatter: Array
    fitting: Indices  # 0 for none
    of_fittings: Array  # [fitting, measurement, measurement]: their part of the covariance
    static: Array  # [fitting, …]: of its shift of the lowest modes, the mean, the variance and each covariance


def _log_likelihood_of_damping(measured: float, added: float) -> float:
    """A fitting that would add more damping than the modes have is not there."""
    if not measured > 0:
        return 0.0
    return -2.5 * math.log1p((math.log(measured / (tuned.OWN_DAMPING + added)) / tuned.OWN_DAMPING_SPREAD) ** 2 / 4)


def model_errors(
    cable: CableModel, xi: float, kind: Indices, orders: Array, crest: Array, on_bench: bool, damping: float
) -> ModelErrors:
    """Return the hypotheses of docs/method.md, equation 14.

    `orders` is that of each measurement's mode, `crest` the mode's largest shape over the one measured, and `damping`
    that of a middling mode, or NaN.
    """
    is_frequency = (kind == FREQUENCY).astype(float)
    rows = []
    of_fittings = []
    static = []
    # A shorter cable is also a stiffer one, which raises its high modes further.
    by_length = is_frequency * (1 + 1 / (1 + (xi / (np.pi * orders)) ** 2))
    together = np.outer(is_frequency, is_frequency)
    least_scatter, least_shape = (0.0, 0.0) if on_bench else (tuned.FIELD_SCATTER, tuned.FIELD_SHAPE)
    further = tuned.FURTHER_ERRORS if np.any(kind != FREQUENCY) else [(0.0, 0.0, 1.0, 1.0)]
    effects = effects_of_fittings(cable.length, np.append(STATIC_ORDER, orders), cable.undescribed_ends)
    for number, effect in enumerate(effects):
        shift, of_shift = effect.mean[1:], effect.covariance[1:, 1:]
        moved = np.pi * orders * np.sqrt(shift**2 + np.diag(of_shift))  # the phase at a sensor
        of_shapes = np.diag((kind == SHAPE) * (moved * crest) ** 2)
        of_fittings.append(of_shift * np.outer(by_length, by_length) + of_shapes)
        static.append([effect.mean[0], *effect.covariance[0] * np.append(1, by_length)])
        log_share = math.log(effect.share) + _log_likelihood_of_damping(damping, effect.damping)
        for level, (shape, of_damping, share, bench_share) in itertools.product(tuned.ERROR_LEVELS, further):
            sd = np.choose(kind, [
                np.maximum(level.scatter / np.hypot(1, (orders / level.fading) ** 1.5), least_scatter),
                np.full(len(kind), of_damping),
                math.hypot(max(tuned.SHAPE_PER_SCATTER * level.scatter, least_shape), shape) * crest,
            ])  # fmt: skip
            covariance = np.diag(sd**2) + (level.common * level.scatter) ** 2 * together + of_fittings[-1]
            share = bench_share * level.bench_share if on_bench else share * level.share
            rows.append((shift * by_length, covariance, log_share + math.log(share), level.scatter, number))
    mean, covariance, log_share, scatter, fitting = map(np.array, zip(*rows, strict=True))
    return ModelErrors(mean, covariance, log_share, scatter, fitting, np.array(of_fittings), np.array(static))
