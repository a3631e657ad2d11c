"""The band-pass and the Kalman filter of one cable as arrays, and the compiled step that runs samples through both."""

import math
from typing import NamedTuple

import numpy as np

from ...bandpass import filter_sections
from ...jit import kernel, step
from ...method import Array, Indices, Mask
from .kalman.kernels import track
from .kalman.regimes import IDENTIFIED, REGIMES, Regimes
from .kalman.state import Motion, Oscillators, Tuning

FORCE_ADVANCE = 4  # samples by which a band-limited force acts ahead of its own time
NO_FORCE = -1


class Pipeline(NamedTuple):
    """The fields of a `Tracker`, and of its band-pass."""

    model: Oscillators
    tuning: Tuning
    motion: Motion
    regimes: Regimes
    sections: Array
    memory: Array
    last: Array
    channels: Indices
    muted: Mask
    force: int
    taps: Array
    held: Array

    @classmethod
    def idle(cls) -> "Pipeline":
        """Return one that is never run, for a cable that has not been found."""
        one, square = np.ones(1), np.ones((1, 1))
        model = Oscillators(one, one, one, one, one, one, np.ones((1, 2)), one, one)
        regimes = Regimes.around(IDENTIFIED, np.eye(4), np.full(REGIMES, 1 / REGIMES))
        filters = model, Tuning(1.0, 16.0, True, 1.0, 0.0), Motion.at_rest(one), regimes
        passband = np.ones((1, 6)), np.zeros((1, 1, 2)), np.zeros(1)
        return cls(*filters, *passband, np.zeros(1, np.int64), np.zeros(1, bool), NO_FORCE, square, square)


@step
def _take_off_feed_through(pipeline: Pipeline, passed: Array, responses: Array, force: Array) -> float:
    """Fill in the force and the responses, delayed so that the taps can look ahead. Return the responses' energy."""
    energy = 0.0
    for t in range(len(responses)):
        force[t] = passed[t + FORCE_ADVANCE, pipeline.force]
        for k, channel in enumerate(pipeline.channels):
            response = passed[t + FORCE_ADVANCE, channel]
            energy += 0.0 if math.isnan(response) else response**2
            for lag in range(len(pipeline.taps)):
                pushed = passed[t + lag, pipeline.force]
                response -= 0.0 if math.isnan(pushed) else pipeline.taps[lag, k] * pushed
            responses[t, k] = response
    return energy


@kernel
def run_pipeline(pipeline: Pipeline, samples: Array, tension_process_noise: float, warming: int) -> float:
    """Band-pass and filter, but for the first `warming` samples. Under a force, return the responses' energy."""
    count, width = samples.shape
    is_forced = pipeline.force != NO_FORCE
    held = len(pipeline.held) if is_forced else 0
    passed = np.empty((held + count, width))
    responses = np.empty((count, len(pipeline.channels)))
    force = np.empty(count if is_forced else 0)
    filter_sections(pipeline.sections, pipeline.memory, pipeline.last, samples, passed[held:])
    for t in range(held):
        for channel in range(width):
            passed[t, channel] = pipeline.held[t, channel]
    for t in range(held):
        for channel in range(width):
            pipeline.held[t, channel] = passed[t + count, channel]
    energy = _take_off_feed_through(pipeline, passed, responses, force) if is_forced else 0.0
    for t in range(count):
        for k, channel in enumerate(pipeline.channels):
            if t < warming or pipeline.muted[k]:
                responses[t, k] = np.nan
            elif not is_forced:
                responses[t, k] = passed[t, channel]
    track(pipeline.model, pipeline.tuning, pipeline.motion, pipeline.regimes, responses, force, tension_process_noise)
    return energy
