"""The compiled part of following a cable: filter the samples, keep them, and say whether anything needs a decision.

Every decision is made in Python, by `Lock.review` and `Progress.review`. They are skipped where `follow` has seen that
they would change nothing.
"""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from ...jit import separate_step, step
from ...method import Array
from .. import parameters as tuned
from .history import store
from .kalman.regimes import TENSION, UNMOVED
from .kalman.state import INNOVATION_RATIO, PITCH
from .pipeline import Pipeline, run_pipeline

# The entries of `watch`. `follow` changes the first five, which stand for the like-named fields of the history,
# the lock and its tracker. The last is the sample from which a review is due whatever the samples show.
END, LOUDEST, WARMING, RESPONSE_ENERGY, LAST_COUNT = range(5)
IS_FOLLOWED, BASE_PITCH, BASE_NOISE, AFTER_MOVING, MOVED_AT, JOLT_SIGNAL, REVIEW_AT = range(5, 12)
WATCHED = 12
NO_SIGNAL = -1


class FilterFollower(NamedTuple):
    pipeline: Pipeline
    rows: NDArray[np.float32]  # of the history
    pitches: NDArray[np.float32]
    watch: Array


@step
def tension_process_noise(base: float, after_moving: float, seconds_still: float) -> float:
    """A cable that has just moved will probably move again."""
    return base + after_moving * math.exp(-seconds_still / tuned.MOVEMENT_MEMORY)


@step
def loudest_after(loudest: float, energy: float, samples: int, period: float) -> tuple[float, bool]:
    """Return the recent peak of the power after samples with this energy, and whether they are far above it."""
    if not energy:
        return loudest, False
    before = loudest * math.exp(-samples / (tuned.SETTLING_PERIODS * period / 4))
    loudest = max(before, energy / samples)
    return loudest, loudest > tuned.SUDDEN * before > 0


@step
def _is_calm(follower: FilterFollower, samples: Array) -> bool:
    """Return whether a review would only follow the peak of the power, and if so do that."""
    pipeline, watch = follower.pipeline, follower.watch
    summary = pipeline.motion.summary
    energy = summary[int(watch[JOLT_SIGNAL])] if watch[JOLT_SIGNAL] != NO_SIGNAL else 0.0
    loudest, is_jolt = loudest_after(watch[LOUDEST], energy, len(samples), pipeline.tuning.period)
    is_calm = (
        watch[END] < watch[REVIEW_AT]
        and pipeline.regimes.chance[UNMOVED] >= tuned.HAS_MOVED
        and 1 / tuned.FARTHEST_RATIO < pipeline.motion.theta[TENSION] < tuned.FARTHEST_RATIO
        and summary[INNOVATION_RATIO] <= tuned.INNOVATION_RATIO_WARN
        and not math.isnan(samples[-1, pipeline.channels[0]])
        and not is_jolt
    )
    if is_calm:
        watch[LOUDEST] = loudest
    return is_calm


@separate_step
def follow(follower: FilterFollower, samples: Array) -> bool:
    """Add one or more samples to the history, and to the filter if one runs. Return whether they need a review."""
    pipeline, watch = follower.pipeline, follower.watch
    start = int(watch[END])
    watch[END] += len(samples)
    watch[LAST_COUNT] = len(samples)
    pitch = watch[BASE_PITCH]
    if watch[IS_FOLLOWED]:
        still = (watch[END] - watch[MOVED_AT]) * pipeline.tuning.step
        noise = tension_process_noise(watch[BASE_NOISE], watch[AFTER_MOVING], still)
        watch[RESPONSE_ENERGY] = run_pipeline(pipeline, samples, noise, int(watch[WARMING]))
        watch[WARMING] = max(watch[WARMING] - len(samples), 0)
        pitch *= pipeline.motion.summary[PITCH]
    store(follower.rows, follower.pitches, start, samples, pitch)
    return not (watch[IS_FOLLOWED] and _is_calm(follower, samples))
