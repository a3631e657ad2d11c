"""A free decay as it was at the antinode: its decrement, and the curve of that against the amplitude."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from ....config import Setup
from ....config.schema.cable import Cable
from ....stream.messages.estimate import Notice, Peak
from ...method import Array
from . import parameters as tuned
from .antinode import DRAWS, NO_POSITION, Amplitude, ModeShape, antinode_amplitude, normal_draws
from .damper_node import Undamped, added_decrement, first_node
from .ringdowns import Ringdown

NO_ORDER = Notice(
    "no-order",
    "The record does not show which mode this is, so there is no amplitude. Give --mode, or --tension-guess.",
)
NO_SCALE = Notice(
    "no-scale",
    "The record's unit is not known, so there is no amplitude. Give the channel's `unit`, or its `sensitivity`.",
)
BEATING = Notice(
    "beating",
    "A second mode of nearly the same frequency, probably that of the other plane, beat with this one and was taken "
    "out. Drive and measure in one plane to avoid it.",
)
STICKS = Notice("sticks", "The damping falls off at small amplitudes, as it does when a friction damper sticks.")
FADING_DRIVE = Notice(
    "fading-drive",
    "The decrement grows as the swing falls, but the frequency does not rise as it would with a friction damper. "
    "Wind or a shaker that fades slowly does this, and then it is no free decay. Stop the drive at once.",
)


@dataclass(frozen=True)
class CurvePoint:
    """`amplitude` is in metres at the antinode, and `swing` in metres at the sensor, if its scale is right."""

    amplitude: float | None
    amplitude_sd: float | None
    log_decrement: float
    log_decrement_sd: float
    frequency: float
    t: float
    swing: float


@dataclass(frozen=True)
class FreeDecay:
    """One mode dying away freely, from `start` to `end` seconds. Its curve runs from the largest swing down."""

    order: int | None
    frequency: float
    start: float
    end: float
    log_decrement: float
    log_decrement_sd: float
    curve: tuple[CurvePoint, ...]
    stuck: CurvePoint | None  # a rough point below the curve, where the damping has fallen off
    is_flat: bool  # the decrement does not depend on the amplitude, as far as the record shows
    channel: str
    plane: str
    warnings: tuple[Notice, ...]


@dataclass(frozen=True)
class Circumstances:
    """What is known of a decay beside its samples."""

    order: int | None = None
    ei: float | None = None
    peaks: Sequence[Peak] = ()  # of the same record
    undamped: Undamped | None = None
    has_scale: bool = True


def _varies(values: Array, sds: Array, least: float) -> bool:
    """Return whether any two values differ by more than `least`, and by more than chance."""
    apart = np.abs(values - values[:, None])
    return bool(np.any(apart > np.maximum(least, tuned.SIGNIFICANT_SDS * np.hypot(sds, sds[:, None]))))


def _frequency_rise(ringdown: Ringdown) -> Array:
    """Return the share by which the frequency has risen at each time; nil unless it ends higher beyond doubt."""
    middles, sds = ringdown.frequencies[:, 1], ringdown.frequency_sds[:, 1]
    if np.all(middles - middles[0] < tuned.SIGNIFICANT_SDS * np.hypot(sds, sds[0])):
        return np.zeros(ringdown.times.shape)
    return np.log(ringdown.frequencies / middles[0])


def _shares(cable: Cable, position: float, shape: ModeShape, ringdown: Ringdown, known: Circumstances) -> Array:
    """Return draws of the sensor's share of the antinode's swing, at each of the ringdown's times."""
    rise, decrements = _frequency_rise(ringdown), ringdown.rates / ringdown.frequencies[:, 1]
    added = added_decrement(np.interp(ringdown.times, ringdown.times[:, 1], decrements), known.undamped)
    travelling = cable.length * (added if rise.any() else added.mean()) / (2 * math.pi)
    moved = cable.length * rise
    if damper := cable.damper_position:
        reach = max(damper - shape.bending_length, damper / 2)
        frequency = ringdown.frequencies[0, 1]
        first = first_node(reach, cable.length, shape.order, frequency, decrements, known.peaks, known.undamped)
        nodes = np.minimum(first, max(reach - moved.max(), 0))[:, None, None] + moved + 1j * travelling
    else:  # whatever damps the cable may be at either end, or spread along it
        offset, nearness = normal_draws(8).T[6:, :, None, None]
        nodes = (offset * np.mean(travelling) + nearness * moved) / 2 + 0j
    return shape.shares(position, nodes.reshape(DRAWS, -1), damper or 0.0).reshape(nodes.shape)


def _slope_sds(decrements: Array, amplitudes: Amplitude) -> Array:
    """Return the error of each decrement that an error of its amplitude amounts to, where the curve slopes."""
    if len(decrements) < 2:
        return np.zeros(1)
    slopes = np.diff(decrements) / np.minimum(np.diff(np.log(amplitudes.value)), -tuned.LEAST_NEPERS)
    gentler = np.minimum(np.abs(np.r_[slopes[0], slopes]), np.abs(np.r_[slopes, 0]))
    if len(slopes) > 1 and decrements[-1] > decrements[-2] / 2:
        gentler[-1] = abs(slopes[-1])
    return gentler * amplitudes.sd / amplitudes.value


def _corrected(seen: Array | float, sd: Array | float, corrections: Array, has_beat: bool) -> tuple[Array, Array]:
    """Return a rate or a decrement with the mean of the draws of its correction, and its whole uncertainty."""
    correction = corrections.mean(axis=0)
    of_method = math.hypot(tuned.MODEL_SD, tuned.BEAT_SD * has_beat) * seen
    variance = sd**2 + corrections.var(axis=0) + (tuned.SHIFT_SD * correction) ** 2 + of_method**2
    return seen + correction, np.sqrt(variance)


def _stuck(ringdown: Ringdown, last: CurvePoint, nearness: float) -> CurvePoint | None:
    """Return the rest of a decay as a point. `nearness` is ln(share) lost for each share that the frequency rises."""
    if not (rest := ringdown.rest):
        return None
    shift = nearness * math.log(rest.frequency / last.frequency)
    amplitude = last.amplitude and last.amplitude * rest.size / last.swing * math.exp(shift)
    sd = amplitude and last.amplitude and amplitude * math.hypot((last.amplitude_sd or 0) / last.amplitude, shift / 3)
    decrement, decrement_sd = rest.rate / rest.frequency, rest.rate_sd / rest.frequency
    return CurvePoint(amplitude, sd, decrement, decrement_sd, rest.frequency, rest.t, rest.size)


def _remarks(ringdown: Ringdown, decrements: Array, has_risen: bool) -> list[Notice]:
    """Return what a decrement that varies says of the damper or of the test."""
    grows = decrements.max() > tuned.FRICTION_GROWTH * decrements[0]
    if has_risen and (ringdown.rest or decrements[-1] < decrements.max() / 2):
        return [STICKS]
    # A damper's node lies within a circle on its distance from the end, so damping cannot grow without a rise.
    least_rise = (decrements.max() - decrements[0]) ** 2 / (4 * math.pi**2 * tuned.FARTHEST_DAMPER)
    highest = np.max(ringdown.frequencies[:, 1] + 2 * ringdown.frequency_sds[:, 1])
    return [FADING_DRIVE] * bool(grows and highest < (1 + least_rise) * ringdown.frequencies[0, 1])


def free_decay(setup: Setup, ringdown: Ringdown, known: Circumstances) -> FreeDecay:
    """Return a decay as it was at the antinode.

    A damper that stiffens as the swing falls draws the node into the span. A sensor near that end then reads less and
    less of the swing, which would pass for damping; the rise of the frequency shows by how much.
    """
    channel = setup.channels[ringdown.channel]
    frequencies = ringdown.frequencies[:, 1]
    seen, seen_sds = ringdown.rates / frequencies, ringdown.rate_sds / frequencies
    rise = _frequency_rise(ringdown)
    if channel.position is None or known.order is None:
        amplitudes = NO_POSITION if channel.position is None else NO_ORDER
        shares = np.exp(normal_draws(1)[..., None] * rise / tuned.USUAL_POSITION)
    else:
        assert setup.cable is not None
        shape = ModeShape(setup, known.order, ringdown.frequency, known.ei)
        shares = _shares(setup.cable, channel.position, shape, ringdown, known)
        amplitudes = antinode_amplitude(ringdown.sizes, channel, shape, shares[..., 1]) if known.has_scale else NO_SCALE
    each, overall = ringdown.growth(shares)
    decrements, sds = _corrected(seen, seen_sds, each / frequencies, ringdown.has_beat)
    whole, whole_sd = _corrected(ringdown.rate, ringdown.rate_sd, overall, ringdown.has_beat)
    is_flat = not _varies(decrements, sds, tuned.VARIES * decrements.max())

    if isinstance(amplitudes, Amplitude) and not is_flat:
        sds = np.hypot(sds, _slope_sds(decrements, amplitudes))
    rows = np.column_stack([decrements, sds, frequencies, ringdown.times[:, 1], ringdown.sizes]).tolist()
    points = [CurvePoint(None, None, *row) for row in rows]
    if isinstance(amplitudes, Amplitude):
        pairs = zip(points, np.column_stack(amplitudes).tolist(), strict=True)
        points = [replace(point, amplitude=value, amplitude_sd=sd) for point, (value, sd) in pairs]
    nearness = -float(np.polyfit(rise.ravel(), np.log(shares).mean(axis=0).ravel(), 1)[0]) if rise.any() else 0.0
    is_kept = np.abs(decrements - seen) < tuned.MOST_CORRECTION * seen
    is_kept[0] |= not is_kept.any()
    warnings = [amplitudes] if isinstance(amplitudes, Notice) else []
    warnings += _remarks(ringdown, seen, bool(rise.any())) if not is_flat else []
    warnings += [BEATING] * ringdown.has_beat
    return FreeDecay(
        known.order,
        ringdown.frequency,
        ringdown.start,
        ringdown.end,
        float(whole) / ringdown.frequency,
        float(whole_sd) / ringdown.frequency,
        tuple(points[n] for n in np.flatnonzero(is_kept)),
        _stuck(ringdown, points[-1], nearness),
        is_flat,
        channel.name,
        channel.plane,
        tuple(warnings),
    )
