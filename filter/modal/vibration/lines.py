"""The size of sinusoids in the latest samples: a quick reading of many, and a careful one of a few."""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from ...jit import kernel
from ...method import Array, Complex, Indices
from . import parameters as tuned

Ring = NDArray[np.float32]  # [sample index modulo its length, channel]


def window_of(period: int) -> Array:
    """Return a cos⁴ window whose weights add up to 1."""
    count = tuned.WINDOW_PERIODS * period
    weights = np.sin(np.pi * (np.arange(count) + 0.5) / count) ** 4
    return weights / weights.sum()


@kernel
def read_lines(ring: Ring, end: int, window: Array, omega: Array, mounts: Indices, sizes: Array) -> None:
    """Fill `sizes` [mount, line] with the amplitudes at `omega`, in radians a sample, in the window up to `end`.

    The channels of a mount are axes at right angles, and the amplitude is the semi-major axis of the orbit:
    a² = (Σ|z|² + |Σz²|)/2. Each z comes from Goertzel's recursion. A mount with too few samples reads NaN.
    """
    lines = len(omega)
    cosine, last, before = np.empty(lines), np.empty(lines), np.empty(lines)
    power, real, imaginary = np.empty(lines), np.empty(lines), np.empty(lines)
    values = np.empty(len(window))
    for mount in range(len(sizes)):
        for k in range(lines):
            cosine[k] = math.cos(omega[k])
            power[k] = real[k] = imaginary[k] = 0.0
        axes = 0
        for channel in range(len(mounts)):
            if mounts[channel] != mount:
                continue
            known = total = 0.0
            at = (end - len(window)) % len(ring)
            for i in range(len(window)):
                values[i] = ring[at, channel]
                at = at + 1 if at + 1 < len(ring) else 0
                if not math.isnan(values[i]):
                    known += window[i]
                    total += window[i] * values[i]
            if known < tuned.LEAST_KNOWN:
                continue
            axes += 1
            for k in range(lines):
                last[k] = before[k] = 0.0
            held = 0.0  # through a hole, so that a clipped sine stays strongest at its own frequency
            for i in range(len(window)):
                held = held if math.isnan(values[i]) else values[i] - total / known
                value = 2 * window[i] * held / known
                for k in range(lines):
                    last[k], before[k] = value + 2 * cosine[k] * last[k] - before[k], last[k]
            for k in range(lines):
                x, y = last[k] - cosine[k] * before[k], math.sin(omega[k]) * before[k]
                power[k] += x * x + y * y
                real[k] += x * x - y * y
                imaginary[k] += 2 * x * y
        for k in range(lines):
            sizes[mount, k] = math.sqrt((power[k] + math.hypot(real[k], imaginary[k])) / 2) if axes else math.nan


class Tone(NamedTuple):
    omega: float  # radians a sample
    size: float  # the semi-major axis in the latest window, in the channels' unit
    is_steady: bool  # it keeps its phase, as a swing does and handling or a knock does not


class Recent:
    """The latest windows of one mount's axes, a period apart. Least squares rides through clipped crests."""

    def __init__(self, ring: Ring, end: int, window: Array, channels: Indices) -> None:
        self._hop = hop = len(window) // tuned.WINDOW_PERIODS
        count = min(tuned.WINDOWS, (end - len(window)) // hop + 1)
        self._places = hop * np.arange(count)[:, None] + np.arange(len(window))
        first = end - 1 - self._places[-1, -1]
        values = ring[(first + self._places[..., None]) % len(ring), channels].astype(float).transpose(0, 2, 1)
        self._weights = np.isfinite(values) * window  # [window, axis, sample]
        known = self._weights.sum(axis=2)
        self.has_holes = bool(((known[-1] < tuned.WHOLE) & (known[-1] >= tuned.LEAST_KNOWN)).any())
        self._weights /= np.maximum(known, 1e-9)[..., None]
        values = np.nan_to_num(values) * (known >= tuned.LEAST_KNOWN)[..., None]
        self._weighted = self._weights * (values - np.sum(self._weights * values, axis=2, keepdims=True))

    def tone_near(self, omega: float) -> Tone:
        """Return the sinusoid within half a spacing of `omega`."""
        z = self._phasors(omega)
        omega = float(omega) + float(np.angle(np.sum(z[1:] * z[:-1].conj()))) / self._hop
        z = self._phasors(omega)
        size = math.sqrt((np.sum(np.abs(z[-1]) ** 2) + abs(np.sum(z[-1] ** 2))) / 2)
        turns = np.sum(z[1:] * z[:-1].conj(), axis=1)
        if len(z) < tuned.WINDOWS or not turns.all():
            return Tone(omega, size, False)
        power = np.sum(np.abs(z) ** 2, axis=1)
        bends = np.hypot(np.angle(turns[1:] * turns[:-1].conj()), tuned.GROWTH_WEIGHT * np.diff(np.log(power) / 2, 2))
        return Tone(omega, size, bool(np.average(bends, weights=power[1:-1]) < tuned.STEADY_BEND))

    def _phasors(self, omega: float) -> Complex:
        """Return the z [window, axis] for which Re(z·exp(iωn)) and a constant fit best."""
        turning = np.exp(-1j * omega * np.arange(self._places[-1, -1] + 1))[self._places][..., None]
        mean = (self._weights @ turning)[..., 0]
        own = 1 - np.abs(mean) ** 2
        image = (self._weights @ turning**2)[..., 0] - mean**2
        seen = (self._weighted @ turning)[..., 0]
        return 2 * (own * seen - image * seen.conj()) / np.maximum(own**2 - np.abs(image) ** 2, 1e-9)
