"""A streaming IIR band-pass."""

from dataclasses import dataclass

import numpy as np

from .jit import step
from .method import Array

HIGH_PASS_ORDER = 2
HIGHEST_EDGE = 0.499  # of the rate; at Nyquist the bilinear transform has no finite design


def _butterworth(order: int, cycles: float, sign: int) -> Array:
    """Design an even order by the bilinear transform. `sign` is 1 for a low-pass and -1 for a high-pass.

    scipy.signal has this too, but importing it would add half a second to every start.
    """
    warped = np.tan(np.pi * cycles)
    damping = 2 * np.cos(np.pi * (np.arange(order // 2) + 0.5) / order)
    above = np.array([1.0, 2 * sign, 1]) * (warped**2 if sign > 0 else 1)
    sections = np.array(
        [[*above, 1 + d * warped + warped**2, 2 * warped**2 - 2, 1 - d * warped + warped**2] for d in damping]
    )
    return sections / sections[:, [3]]


def low_pass(order: int, cycles: float) -> Array:
    """Return Butterworth second-order sections, with their edge in cycles a sample."""
    return _butterworth(order, cycles, 1)


def design(band: tuple[float, float], rate: float, low_pass_order: int = 4) -> Array:
    """Return Butterworth second-order sections. An upper edge at or past Nyquist leaves only the high-pass."""
    low, high = band
    sections = [_butterworth(HIGH_PASS_ORDER, low / rate, -1)]
    if high < HIGHEST_EDGE * rate:
        sections.append(low_pass(low_pass_order, high / rate))
    return np.vstack(sections)


@step
def filter_sections(sections: Array, memory: Array, last: Array, samples: Array, out: Array) -> None:
    """Filter in transposed direct form II. A NaN stays NaN, and the last good value is filtered meanwhile."""
    for channel in range(samples.shape[1]):
        for i in range(samples.shape[0]):
            value = samples[i, channel]
            missing = not np.isfinite(value)
            if np.isnan(last[channel]) and not missing:
                # Start as if the first value had always been there, so that gravity does not ring.
                memory[channel, 0, 0] = -sections[0, 0] * value
                memory[channel, 0, 1] = sections[0, 2] * value
            if not missing:
                last[channel] = value
            value = last[channel]
            if not np.isnan(value):
                for k in range(sections.shape[0]):
                    passed = sections[k, 0] * value + memory[channel, k, 0]
                    memory[channel, k, 0] = sections[k, 1] * value - sections[k, 4] * passed + memory[channel, k, 1]
                    memory[channel, k, 1] = sections[k, 2] * value - sections[k, 5] * passed
                    value = passed
            out[i, channel] = np.nan if missing else value


@dataclass
class BandPass:
    """The same filter on every channel, so that their relation is unchanged, with state carried across blocks."""

    band: tuple[float, float]
    sections: Array
    memory: Array
    last: Array

    @classmethod
    def of(cls, band: tuple[float, float], rate: float, channels: int, low_pass_order: int = 4) -> "BandPass":
        sections = design(band, rate, low_pass_order)
        return cls(band, sections, np.zeros((channels, len(sections), 2)), np.full(channels, np.nan))

    def gain(self, cycles: Array) -> Array:
        """Return the gain at these frequencies, in cycles a sample."""
        delays = np.exp(-2j * np.pi * np.arange(3)[:, None] * cycles)
        return np.abs(np.prod(self.sections[:, :3] @ delays / (self.sections[:, 3:] @ delays), axis=0))

    def __call__(self, samples: Array) -> Array:
        out = np.empty(samples.shape)  # a kernel takes longer to hand an array back than to filter a block
        filter_sections(self.sections, self.memory, self.last, np.ascontiguousarray(samples, np.float64), out)
        return out
