"""What poor sensors and a busy deck do to a record, for the studies of rough cables and of no cable."""

import math
from collections.abc import Sequence

import numpy as np
from numpy.random import Generator
from numpy.typing import NDArray

from ..trials import log_uniform

Array = NDArray[np.float64]

_RUN_IN = 60.0  # seconds of traffic before a record starts, so that the deck already moves
_FFT_BLOCK = 1024  # lengths that are multiples of this transform quickly


def unit_rms(samples: Array) -> Array:
    return samples / samples.std()


def coloured_noise(random: Generator, count: int, exponent: float) -> Array:
    """With an RMS of 1, and a power that goes as the frequency to the power -exponent."""
    spectrum = np.fft.rfft(random.standard_normal(count))
    spectrum[0] = 0
    return unit_rms(np.fft.irfft(spectrum * np.maximum(np.arange(len(spectrum)), 1) ** (-exponent / 2), count))


def drift(random: Generator, count: int, rate: float) -> Array:
    """A wandering zero with an RMS of 1, and periods of 15 to 200 s."""
    periods = np.array([log_uniform(random, 15, 200) for _ in range(6)])
    turns = np.arange(count)[:, None] / rate / periods + random.random(len(periods))
    return np.sin(2 * np.pi * turns).sum(axis=1) * math.sqrt(2 / len(periods))


def with_harmonics(samples: Array, rate: float, frequency: float, width: float, shares: Sequence[float]) -> Array:
    """As a tilting or non-linear sensor reads the mode within `width` Hz of `frequency`.

    Harmonic k grows as the mode's amplitude to the power k. `shares` are those of the second, third and so on, at the
    largest swing. One above half the rate is left out, as a filter before the converter would leave it.
    """
    size = 2 * len(samples)
    window = np.exp(-(((np.fft.fftfreq(size, 1 / rate) - frequency) / width) ** 4))
    mode = np.fft.ifft(2 * window * np.fft.fft(samples, size))[: len(samples)]
    largest = np.abs(mode).max()
    for order, share in enumerate(shares, start=2):
        if order * frequency < rate / 2:
            samples = samples + share * largest * ((mode / largest) ** order).real
    return samples


def in_steps(samples: Array, step: float) -> Array:
    """As a coarse converter gives them."""
    return step * np.round(samples / step)


def with_holes(random: Generator, samples: Array, rate: float) -> Array:
    """As a radio link gives them: 2 to 15% are lost, in holes that typically last 0.03 to 0.4 s."""
    lost, typical = random.uniform(0.02, 0.15), log_uniform(random, 0.03, 0.4) * rate
    samples = samples.copy()
    for start in random.integers(0, len(samples), math.ceil(lost * len(samples) / typical)):
        samples[start : start + math.ceil(typical * random.uniform(0.3, 1.7))] = np.nan
    return samples


def resonances(frequencies: Array, modes: Array, damping: Array) -> NDArray[np.complex128]:
    """The acceleration of each mode, a column each, for a unit force on a unit mass at each frequency."""
    ratio = frequencies[:, None] / modes
    return np.asarray(ratio**2 / (ratio**2 - 1 - 2j * damping * ratio), dtype=np.complex128)


class Deck:
    """A deck with `modes` modes at random frequencies, under lorries that come singly or under steady traffic."""

    def __init__(self, random: Generator, count: int, rate: float, modes: int, lorries: bool) -> None:
        self._count, self._size = count, _FFT_BLOCK * math.ceil((count + _RUN_IN * rate) / _FFT_BLOCK)
        self.frequencies: Array = np.linspace(0, rate / 2, self._size // 2 + 1)
        t, level = np.arange(self._size) / rate, np.ones(self._size)
        if lorries:
            level *= random.uniform(0.05, 0.25)
            for passing in random.uniform(0, t[-1], 2 + random.poisson(t[-1] / 35)):
                level += log_uniform(random, 0.4, 2) * np.exp(-(((t - passing) / random.uniform(1.5, 5)) ** 2))
        highest = min(random.uniform(0.2, 0.42) * rate, 60.0)
        # Bridges have more modes in each hertz at the low end, but not as many more as a logarithmic scale gives.
        own = random.uniform(math.sqrt(0.3), math.sqrt(highest), modes) ** 2
        damping = np.array([log_uniform(random, 0.005, 0.03) for _ in own])
        weights = np.exp(0.7 * random.standard_normal(modes)) * np.sqrt(damping / own) * random.choice([-1, 1], modes)
        # Tyres and springs pass little of the road's roughness above the highest mode.
        force = np.fft.rfft(level * random.standard_normal(self._size)) / (1 + (self.frequencies / highest) ** 2)
        self._spectrum = force * (resonances(self.frequencies, own, damping) @ weights)

    def acceleration(self, through: NDArray[np.complex128] | float = 1.0) -> Array:
        """With an RMS of 1, of the deck itself or `through` a response at each of `frequencies`."""
        return unit_rms(np.fft.irfft(self._spectrum * through, self._size)[-self._count :])
