"""What a few seconds of samples say about each sensor."""

import math
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from ..config import Setup
from ..config.channel import Channel
from ..config.units import GRAVITY

Array = NDArray[np.float64]

_MAINS = (50.0, 60.0)
_MAINS_WANDER = 0.004
_STANDS_OUT = 30.0  # a line's power over the median near it; noise alone does this once in 10⁹ bins
_LOUD_HUM = 0.3  # of the RMS
_NEARLY_FULL, _MUCH_MISSING = 0.8, 0.05


@dataclass(frozen=True)
class Level:
    """One channel, in SI units. `rms` and `peak` are about the offset. A fault spoils a test; a caution may not."""

    name: str
    rms: float | None = None
    peak: float | None = None
    offset: float | None = None
    full_scale: float | None = None
    clipped: int = 0
    missing: int = 0
    hum: float = 0.0  # RMS
    mains: float | None = None
    faults: tuple[str, ...] = ()
    cautions: tuple[str, ...] = ()


def measure_levels(
    setup: Setup, data: NDArray, rate: float, full_scale: Array | None = None, overloaded: frozenset[str] = frozenset()
) -> list[Level]:
    """`full_scale` is the device's; `overloaded` names the channels in which it saw an overload."""
    levels = []
    for column, channel in enumerate(setup.channels):
        scale = channel.range if full_scale is None else float(full_scale[column])
        levels.append(_measure(channel, data[:, column].astype(float), rate, scale, channel.name in overloaded))
    return levels


def _measure(channel: Channel, samples: Array, rate: float, full_scale: float | None, overloaded: bool) -> Level:
    known = samples[np.isfinite(samples)]
    missing = len(samples) - len(known)
    overload = "overloaded: lower the excitation or the gain" + "; an open IEPE lead does this too" * (
        channel.sensor == "iepe"
    )
    if not len(known):
        fault = overload if overloaded else "no samples: check the lead and the input"
        return Level(
            channel.name, full_scale=full_scale, clipped=missing * overloaded, missing=missing, faults=(fault,)
        )
    offset, rms, highest = float(known.mean()), float(known.std()), float(np.abs(known).max())
    clipped = _clipped(known, channel.range)
    if overloaded and not channel.range:
        clipped, missing = missing, 0
    mains, hum = _hum(np.where(np.isfinite(samples), samples - offset, 0), rate)
    faults, cautions = [], []
    if clipped or overloaded:
        faults.append(overload)
    elif np.ptp(known) == 0:
        # A force gauge behind a coarse converter can rest on one value.
        (cautions if channel.kind == "force" else faults).append("flat: check the lead and the sensor's power")
    elif full_scale and highest > _NEARLY_FULL * full_scale:
        cautions.append(f"reaches {highest / full_scale:.0%} of its range")
    if missing:
        (faults if missing > _MUCH_MISSING * len(samples) else cautions).append(f"{missing} samples are missing")
    if hum > _LOUD_HUM * rms:
        cautions.append(f"{mains:g} Hz hum: ground the rig at one point, and keep leads away from mains cables")
    if channel.kind == "acceleration" and abs(offset) > 1.2 * GRAVITY:
        cautions.append("the offset is more than gravity: check the sensitivity, or let the sensor settle for longer")
    peak = float(np.abs(known - offset).max())
    return Level(
        channel.name, rms, peak, offset, full_scale, clipped, missing, hum, mains, tuple(faults), tuple(cautions)
    )


def _clipped(samples: Array, full_scale: float | None) -> int:
    """At the range; or, whatever the range, piled up at an extreme as no smooth signal is."""
    count = int(np.count_nonzero(np.abs(samples) >= (full_scale or math.inf) * (1 - 1e-6)))
    values, counts = np.unique(samples, return_counts=True)
    if count or len(values) < 20:
        return count
    for extreme, near in ((values[0], counts[:9]), (values[-1], counts[:-10:-1])):
        stays = (samples[1:] == extreme) & (samples[:-1] == extreme)
        count += int(near[0]) if stays.any() and near[0] > max(near[1:].sum(), 4) else 0
    return count


def _hum(samples: Array, rate: float) -> tuple[float | None, float]:
    """The mains frequency, and the RMS of the narrow lines at it and at its multiples."""
    window = np.hanning(len(samples))
    power = 2 * np.abs(np.fft.rfft(samples * window)) ** 2 / (len(samples) * np.sum(window**2))
    frequency, step = np.fft.rfftfreq(len(samples), 1 / rate), rate / len(samples)
    found = dict.fromkeys(_MAINS, 0.0)
    for mains in _MAINS:
        for line in mains * np.arange(1, min(int(rate / 2 / mains), 20) + 1):
            distance, width = np.abs(frequency - line), _MAINS_WANDER * line + 2 * step
            on, beside = power[distance <= width], power[(distance > width) & (distance <= 4 * width)]
            if len(beside) and on.max() > _STANDS_OUT * np.median(beside):
                found[mains] += float(on.sum())
    mains = max(found, key=lambda candidate: found[candidate])
    return (mains, math.sqrt(found[mains])) if found[mains] else (None, 0.0)
