"""What a few seconds of samples say about each sensor."""

import math
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from ...config import Setup
from ...config.schema.channel import Channel
from ...config.units import GRAVITY, MAINS, MAINS_DRIFT
from ..source import Array

# All are judgements; the tests check them on simulated sensors.
_BESIDE = 4  # widths of a line, within which its surroundings are measured; a judgement
_STEADY = 0.6  # the weakest quarter of a line over its strongest
_STANDS_OUT = 30.0  # a line's power over the median near it
_LOUD_HUM = 0.3  # of the RMS
_NEARLY_FULL = 0.8  # of the range
_MUCH_MISSING = 0.05  # of the samples
_MOST_OFFSET = 1.2 * GRAVITY  # room for an error of sensitivity
_FEWEST_VALUES = 20  # a coarser converter piles samples up by itself
_SMALLEST_PILE = 5  # and so does chance


@dataclass(frozen=True)
class SensorLevel:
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
) -> list[SensorLevel]:
    """Return each channel's level.

    `full_scale` is the device's; `overloaded` names the channels in which it saw an overload.
    """
    levels = []
    for column, channel in enumerate(setup.channels):
        scale = channel.range if full_scale is None else float(full_scale[column])
        levels.append(_measure(channel, data[:, column].astype(float), rate, scale, channel.name in overloaded))
    return levels


def _measure(channel: Channel, samples: Array, rate: float, full_scale: float | None, overloaded: bool) -> SensorLevel:
    known = samples[np.isfinite(samples)]
    missing = len(samples) - len(known)
    overload = "overloaded: lower the excitation or the gain" + "; an open IEPE lead does this too" * (
        channel.sensor == "iepe"
    )
    if not len(known):
        fault = overload if overloaded else "no samples: check the lead and the input"
        return SensorLevel(
            channel.name, full_scale=full_scale, clipped=missing * overloaded, missing=missing, faults=(fault,)
        )
    offset, rms, highest = float(known.mean()), float(known.std()), float(np.abs(known).max())
    clipped = _clipped(known, channel.clip_level)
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
    if channel.kind == "acceleration" and abs(offset) > _MOST_OFFSET:
        cautions.append("the offset is more than gravity: check the sensitivity, or let the sensor settle for longer")
    peak = float(np.abs(known - offset).max())
    return SensorLevel(
        channel.name, rms, peak, offset, full_scale, clipped, missing, hum, mains, tuple(faults), tuple(cautions)
    )


def _clipped(samples: Array, clip_level: float) -> int:
    """Count the samples at the range, or piled up at an extreme as no smooth signal is."""
    count = int(np.count_nonzero(np.abs(samples) >= clip_level))
    values, counts = np.unique(samples, return_counts=True)
    if count or len(values) < _FEWEST_VALUES:
        return count
    for extreme, near in ((values[0], counts[:9]), (values[-1], counts[:-10:-1])):
        stays = (samples[1:] == extreme) & (samples[:-1] == extreme)
        count += int(near[0]) if stays.any() and near[0] >= max(near[1:].sum() + 1, _SMALLEST_PILE) else 0
    return count


def _hum(samples: Array, rate: float) -> tuple[float | None, float]:
    """Return the mains frequency, and the RMS of the lines at it and at its multiples."""
    found = {}
    for mains in MAINS:
        lines = mains * np.arange(1, min(int(0.49 * rate / mains), 20) + 1)
        found[mains] = math.hypot(*(_steady_line(samples, rate, line) for line in lines))
    mains = max(found, key=lambda candidate: found[candidate])
    return (mains, found[mains]) if found[mains] else (None, 0.0)


def _steady_line(samples: Array, rate: float, line: float) -> float:
    """Return the RMS of a steady sine near this frequency, or 0. A cable's mode swells and fades; hum does not."""
    window = np.hanning(len(samples))
    size = 8 * len(samples)
    power = np.abs(np.fft.rfft(samples * window, size)) ** 2
    frequency = np.fft.rfftfreq(size, 1 / rate)
    distance = np.abs(frequency - line)
    wander = MAINS_DRIFT * line + rate / size
    lobe = 2 * rate / len(samples)
    top = int(np.argmax(np.where(distance <= wander + lobe, power, 0)))
    beside = power[(distance > wander + lobe) & (distance <= _BESIDE * (wander + lobe))]
    if distance[top] > wander or not len(beside) or power[top] <= _STANDS_OUT * np.median(beside):
        return 0.0
    turned = samples * np.exp(-2j * np.pi * frequency[top] * np.arange(len(samples)) / rate)
    sizes = [abs(np.average(part, weights=np.hanning(len(part)))) for part in np.array_split(turned, 4)]
    return math.sqrt(2 * power[top]) / window.sum() if min(sizes) > _STEADY * max(sizes) else 0.0
