"""What differs between a cable in wind, one that is struck, and one under a measured force."""

from typing import NamedTuple

from .. import parameters as tuned
from ..identify.outcome import Load
from .kalman.state import ENERGY, MISSED


class Policy(NamedTuple):
    tension_process_noise: float  # a factor on the chance that T starts to move
    after_moving: float  # what is added to that factor just after T has moved
    drift: float  # the relative variance that T gains in a second while it cannot be seen
    jolt_signal: int | None  # the entry of the filter's summary whose sudden growth disturbs the cable
    stroke: float  # the relative deviation of T after such a jolt, until an identification has confirmed it
    is_steady_between_changes: bool  # so samples from before a change are dropped, rather than resampled


POLICIES: dict[Load, Policy] = {
    "wind": Policy(1.0, tuned.AFTER_TRAFFIC, tuned.DRIFT, ENERGY, 0.0, False),
    "blows": Policy(1.0, tuned.AFTER_STROKE, tuned.DRIFT_UNDER_TEST, MISSED, tuned.STROKE, True),
    "force": Policy(tuned.BENCH_PROCESS_NOISE, tuned.AFTER_STROKE, tuned.DRIFT_UNDER_TEST, None, 0.0, True),
}
