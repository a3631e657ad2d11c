"""Resonances as measured in a stretch of data, before any cable physics is applied."""

from dataclasses import dataclass

import numpy as np

from ....method import Array, Complex, Indices, Mask


@dataclass
class Lines:
    """Where to look for resonances."""

    orders: Indices
    frequency: Array
    sd: Array  # Hz
    damping: Array
    spacing: Array  # Hz, of the cable's series there


@dataclass
class Observed:
    """One entry for each resonance. Order 0 marks one that is not the cable's: the deck, the tower, hum."""

    orders: Indices
    in_plane: Mask
    clear: Mask  # stands out of the noise enough to be measured
    frequency: Array  # undamped, Hz
    damping: Array
    amplitude: Array  # [resonance, channel], NaN where not measured
    absolute: bool  # amplitudes are |φ(sensor)·φ(force)|/modal mass, rather than on a free scale for each mode
    covariance: Array  # of (ln frequency, damping, ln amplitude row by row)
    output_matrix: Complex  # [resonance, channel]: a channel reads Re(output_matrix·z) of the resonance's oscillator z
    process_noise: Array  # variance that unmeasured loads add to each part of z in one sample
    noise: Array  # variance of the white noise that has each channel's level in the band
    common_sd: float = 0.0  # of all the ln frequencies together
    dispersion: float = 1.0  # the variance of what the lines leave of the spectrum, over that of chance

    @property
    def spacing(self) -> float:
        """Hz between the lowest modes, which is about the frequency of mode 1."""
        own = self.orders > 0
        return float(np.min(self.frequency[own] / self.orders[own], initial=np.inf))

    @property
    def pitch_variance(self) -> float:
        """Of a factor common to the frequencies of all the cable's modes."""
        return float(1 / np.sum(self.log_frequency_sd[self.clear & (self.orders > 0)] ** -2) + self.common_sd**2)

    @property
    def log_frequency_sd(self) -> Array:
        return np.sqrt(np.diag(self.covariance)[: len(self.orders)])

    @property
    def damping_sd(self) -> Array:
        return np.sqrt(np.diag(self.covariance)[len(self.orders) : 2 * len(self.orders)])

    @property
    def log_amplitude_sd(self) -> Array:
        return np.sqrt(np.diag(self.covariance)[2 * len(self.orders) :]).reshape(self.amplitude.shape)
