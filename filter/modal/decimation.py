"""Bringing samples that come far faster than a cable needs down to its band, so that the history spans enough time."""

import math
from dataclasses import dataclass

import numpy as np

from ...config import Setup
from ...config.schema.acquisition.daq import PASSBAND
from ..bandpass import low_pass, run_sections
from ..method import Array
from ..model.model import WORKING_WAVE_SPEED
from . import parameters as tuned

ANTI_ALIAS_ORDER = 16  # what could fold into the band is then down by 40 dB at its top, and far more below


def factor_for(setup: Setup, rate: float) -> int:
    """Return how many samples become one: as many as leaves room for the modes (docs/method.md, equation 6)."""
    cable = setup.cable
    assert cable is not None
    speed = max(WORKING_WAVE_SPEED, 1.5 * math.sqrt((cable.tension_guess or 0.0) / cable.mass_per_length))
    highest = max(tuned.MODES_IN_BAND * speed / (2 * cable.length), setup.filter.band[1] if setup.filter.band else 0.0)
    return max(int(rate / max(highest / PASSBAND, tuned.LOWEST_WORKING_RATE)), 1)


@dataclass
class Decimator:
    """The same low-pass on every channel, of which every `factor`th sample is kept. A missing one stays NaN."""

    factor: int
    sections: Array
    memory: Array
    last: Array
    offset: Array  # each channel's first value, which is taken off so that gravity does not ring
    skip: int = 0  # samples before the next that is kept

    @classmethod
    def of(cls, factor: int, channels: int) -> "Decimator":
        sections = low_pass(ANTI_ALIAS_ORDER, PASSBAND / factor)
        memory = np.zeros((channels, len(sections), 2))
        return cls(factor, sections, memory, np.zeros(channels), np.full(channels, np.nan))

    def __call__(self, samples: Array) -> Array:
        if self.factor == 1:
            return samples
        if np.isnan(self.offset).any():
            first = samples[np.isfinite(samples).argmax(axis=0), np.arange(samples.shape[1])]
            self.offset = np.where(np.isnan(self.offset), first, self.offset)
        passed = run_sections(self.sections, self.memory, self.last, samples - self.offset)
        kept = passed[self.skip :: self.factor]
        self.skip = (self.skip - len(samples)) % self.factor
        return kept.copy()
