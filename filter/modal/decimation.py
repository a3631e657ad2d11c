"""Bringing samples that come far faster than a cable needs down to its band, so that the history spans enough time."""

import math
from typing import NamedTuple

import numpy as np

from ...config import Setup
from ...config.schema.acquisition.daq import PASSBAND
from ..bandpass import filter_sections, low_pass
from ..jit import allocating_step
from ..method import Array, Indices, State
from ..model.model import WORKING_WAVE_SPEED
from ..plain import from_plain, to_plain
from . import parameters as tuned

ANTI_ALIAS_ORDER = 16  # what could fold into the band is then down by 40 dB at its top, and far more below


def factor_for(setup: Setup, rate: float) -> int:
    """Return how many samples become one: as many as leaves room for the modes (docs/method.md, equation 6)."""
    cable = setup.cable
    assert cable is not None
    speed = max(WORKING_WAVE_SPEED, 1.5 * math.sqrt((cable.tension_guess or 0.0) / cable.mass_per_length))
    highest = max(tuned.MODES_IN_BAND * speed / (2 * cable.length), setup.filter.band[1] if setup.filter.band else 0.0)
    return max(int(rate / max(highest / PASSBAND, tuned.LOWEST_WORKING_RATE)), 1)


class Decimation(NamedTuple):
    """The same low-pass on every channel, of which every `factor`th sample is kept. A missing one stays NaN."""

    factor: int
    sections: Array
    memory: Array
    last: Array
    offset: Array  # each channel's first value, which is taken off so that gravity does not ring
    skip: Indices  # of one entry: the samples before the next that is kept

    @classmethod
    def of(cls, factor: int, channels: int) -> "Decimation":
        sections = low_pass(ANTI_ALIAS_ORDER, PASSBAND / factor)
        memory = np.zeros((channels, len(sections), 2))
        return cls(factor, sections, memory, np.zeros(channels), np.full(channels, np.nan), np.zeros(1, np.int64))

    @classmethod
    def restored(cls, state: State) -> "Decimation":
        return from_plain(cls, state | {"skip": np.array([state["skip"]], np.int64)})

    def save(self) -> State:
        return to_plain(self) | {"skip": self.skip.item()}


@allocating_step
def decimate(decimation: Decimation, samples: Array) -> Array:
    """Return the samples that are kept. Those given are overwritten."""
    factor, offset = decimation.factor, decimation.offset
    if factor == 1:
        return samples
    count, width = samples.shape
    for t in range(count):
        for channel in range(width):
            if math.isnan(offset[channel]):
                offset[channel] = samples[t, channel]
            samples[t, channel] -= offset[channel]
    filter_sections(decimation.sections, decimation.memory, decimation.last, samples, samples)
    kept = 0
    for t in range(decimation.skip[0], count, factor):
        for channel in range(width):
            samples[kept, channel] = samples[t, channel]
        kept += 1
    decimation.skip[0] = (decimation.skip[0] - count) % factor
    return samples[:kept]
