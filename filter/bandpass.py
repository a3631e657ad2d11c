"""A streaming IIR band-pass."""

from dataclasses import dataclass

import numpy as np
from scipy.signal import butter

from .compiling import kernel
from .method import Array

HIGH_PASS_ORDER = 2


def design(band: tuple[float, float], rate: float, low_pass_order: int = 4) -> Array:
    """Butterworth second-order sections. An upper edge at or past Nyquist leaves only the high-pass."""
    low, high = band
    sections = [butter(HIGH_PASS_ORDER, low, "highpass", fs=rate, output="sos")]
    if high < 0.499 * rate:
        sections.append(butter(low_pass_order, high, "lowpass", fs=rate, output="sos"))
    return np.vstack([np.asarray(section, dtype=float) for section in sections])


@kernel
def run_sections(sections: Array, memory: Array, last: Array, samples: Array) -> Array:
    """Transposed direct form II. A NaN stays NaN, and the filter runs on the last good value meanwhile."""
    out = np.empty_like(samples)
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
    return out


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

    def __call__(self, samples: Array) -> Array:
        return run_sections(self.sections, self.memory, self.last, np.ascontiguousarray(samples, dtype=np.float64))
