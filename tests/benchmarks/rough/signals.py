"""What poor sensors and a busy deck do to a record, for the studies of rough cables and of no cable."""

import math
from collections.abc import Sequence

import numpy as np
from numpy.random import Generator
from numpy.typing import NDArray
from scipy.spatial.transform import Rotation
from taut.config.units import GRAVITY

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


def from_anchorage(frequencies: Array, modes: Array, damping: Array, share: float) -> NDArray[np.complex128]:
    """The motion of a string at this share of its length, for a unit motion of its near end at each frequency."""
    # It follows in a straight line, and its inertia drives each mode.
    orders = np.arange(1, len(modes) + 1)
    driven = 2 / (np.pi * orders) * np.sin(np.pi * orders * share)
    return 1 - share - resonances(frequencies, modes, damping) @ driven


def buffeted(random: Generator, count: int, rate: float, modes: Array, damping: Array) -> Array:
    """The acceleration of each mode under a random force of its own: a column each, with an RMS of 1."""
    frequencies = np.linspace(0, rate / 2, count + 1)
    force = np.fft.rfft(random.standard_normal((2 * count, len(modes))), axis=0)
    force /= 1 + (frequencies[:, None] / (2 * modes)) ** 2
    motion = np.fft.irfft(force * resonances(frequencies, modes, damping), axis=0)[:count]
    return motion / motion.std(axis=0)


def ringing(t: Array, modes: Array, damping: Array, phases: Array | float = 0.0) -> Array:
    """The free decay of each mode from a size of 1 at t = 0: a column each, which is 0 before then."""
    angles = 2 * np.pi * np.maximum(t, 0)[:, None] * modes
    return np.where(t[:, None] < 0, 0.0, np.exp(-damping * angles) * np.cos(np.sqrt(1 - damping**2) * angles + phases))


def footsteps(random: Generator, count: int, rate: float) -> Array:
    """The force of one walker who passes, with a peak of about 1: a comb on a pace that wanders by 0.5 to 3%."""
    t, orders = np.arange(count) / rate, np.arange(1, random.integers(4, 10))
    pace = random.uniform(1.5, 2.3) * (1 + log_uniform(random, 0.005, 0.03) * drift(random, count, rate / 3))
    steps = np.cumsum(pace) / rate
    levels = np.exp(0.4 * random.standard_normal(len(orders))) / orders ** random.uniform(0.3, 1.3)
    levels *= orders * pace.max() < rate / 2
    nearness = np.exp(-(((t - random.uniform(0, t[-1])) / log_uniform(random, 10, 80)) ** 2))
    return nearness * (np.sin(2 * np.pi * (np.outer(steps, orders) + random.random(len(orders)))) @ levels)


def in_the_hand(random: Generator, count: int, rate: float, gravity: Array) -> Array:
    """What one to three axes read in m/s² as they are pulled off, turned and knocked. They start from `gravity`.

    Backwards, it is a sensor that is being put on.
    """
    t, axes = np.arange(count) / rate, len(gravity)
    unseen = math.sqrt(max(GRAVITY**2 - gravity @ gravity, 0))
    turns = np.column_stack([coloured_noise(random, count, 3.5) for _ in range(3)])
    turned = Rotation.from_rotvec(random.uniform(0.2, 0.8) * (turns - turns[0]))
    samples = turned.apply(np.append(gravity, [unseen, 0.0])[:3])[:, :axes]
    tremor = np.column_stack([coloured_noise(random, count, 1.2) for _ in range(axes)])
    samples += log_uniform(random, 0.3, 2) * tremor
    for knock in random.uniform(0, t[-1], 2 + random.poisson(t[-1] / 2)):
        body = ringing(t - knock, random.uniform(0.1, 0.45, axes) * rate, np.full(axes, 0.15))
        samples += log_uniform(random, 2, 20) * random.standard_normal(axes) * body
    return samples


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
