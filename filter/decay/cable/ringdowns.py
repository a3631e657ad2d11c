"""Every free decay of a record, as the sensors saw it."""

import math
from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from ....config import Setup
from ....config.schema.channel import DERIVATIVES
from ...method import Array, Complex
from . import parameters as tuned
from .beating import find_beat
from .envelope import LineEnvelope, demodulate, find_lines, strength
from .falls import Fall, find_falls, find_release
from .slopes import Slope, Steps

_STRIDE = 2  # hops to a step


class Rest(NamedTuple):
    """What follows a decay, where that falls far more slowly: too slowly for its rate to be known well."""

    t: float
    frequency: float
    size: float
    rate: float
    rate_sd: float


@dataclass(frozen=True, eq=False)
class Ringdown:
    """One free decay, in stretches from the largest swing down."""

    channel: int  # the axis that saw most, of the sensor that saw it best
    envelope: LineEnvelope
    onset: float  # s: the swing begins to fall
    times: Array  # [stretch, its start, middle and end]
    frequencies: Array  # at each of those times
    frequency_sds: Array
    sizes: Array  # m at the sensor, in the middle of each stretch
    rates: Array  # nepers a second
    rate_sds: Array
    frequency: float  # over the whole decay, as are the next two
    rate: float
    rate_sd: float
    rest: Rest | None
    has_beat: bool  # a second mode was taken out

    @property
    def start(self) -> float:
        return float(self.times[0, 0])

    @property
    def end(self) -> float:
        return float(self.times[-1, -1])

    def growth(self, factors: Array) -> tuple[Array, Array]:
        """Return the nepers a second that `factors`, given at `times`, gain in each stretch and in the whole decay."""
        logs = np.log(factors)
        each = (logs[..., 2] - logs[..., 0]) / (self.times[:, 2] - self.times[:, 0])
        return each, (logs[..., -1, 2] - logs[..., 0, 0]) / (self.end - self.start)


def _along_the_swing(values: Complex) -> tuple[Complex, int]:
    """Return the motion along the direction of the largest swing, and the axis that is nearest to that."""
    loud = values[: max(len(values) // 8, 1)]
    direction = np.linalg.eigh((loud.conj().T @ loud).real)[1][:, -1]
    return values @ direction, int(np.argmax(np.abs(direction)))


def _measure(envelope: LineEnvelope, channels: list[int], onset: int, start: int, stops: list[int]) -> Ringdown | None:
    """Measure from `start` to the first of the `stops`, or to a later one if the troughs are those of a beat."""
    counts = [-(-(stop - start) // _STRIDE) for stop in stops]
    if counts[-1] <= tuned.LEAST_STEPS:
        return None
    values, axis = _along_the_swing(envelope.values[start : stops[-1] : _STRIDE])
    beats = ((count, find_beat(values[:count])) for count in counts[::-1] if count > tuned.LEAST_STEPS)
    count, beat = next((pair for pair in beats if pair[1]), (counts[0], None))
    if count <= tuned.LEAST_STEPS or (beat and beat.is_driven):
        return None
    steps = Steps(values[:count] - beat.second if beat else values[:count])
    if not (slopes := steps.stretches()):
        return None
    return _ringdown(envelope, channels[axis], onset, start, steps, slopes, beat is not None)


def _ringdown(
    envelope: LineEnvelope, channel: int, onset: int, start: int, steps: Steps, slopes: list[Slope], has_beat: bool
) -> Ringdown:
    """Put the slopes in seconds, and take out the gain of the envelope, which changes with the frequency."""
    step = _STRIDE * envelope.hop
    lengths = np.array([slope.stop - slope.first for slope in slopes])
    reaches = -(-np.minimum(np.r_[lengths[0], lengths], np.r_[lengths, lengths[-1]]) // 3)
    triples = [
        (steps.around(slope.first, early), slope, steps.around(slope.stop, late))
        for slope, early, late in zip(slopes, reaches[:-1], reaches[1:], strict=True)
    ]
    turns, sds = np.array([[(each.turn, each.sd) for each in triple] for triple in triples]).transpose(2, 0, 1) / step
    rates = np.array([slope.rate for slope in slopes]) / step
    gains = envelope.gain(1j * turns - rates[:, None])
    whole = steps.mean(slopes[0].first, slopes[-1].stop)
    rest = None
    if slow := steps.stuck(slopes[-1]):
        size = slow.size / envelope.gain(np.array(1j * slow.turn / step))
        frequency = envelope.frequency + slow.turn / (2 * math.pi * step)
        rest = Rest(
            envelope.times[start] + step * slow.middle, frequency, float(size), slow.rate / step, slow.sd / step
        )
    seen = Ringdown(
        channel,
        envelope,
        float(envelope.times[onset]),
        envelope.times[start] + step * np.array([(slope.first, slope.middle, slope.stop) for slope in slopes]),
        envelope.frequency + turns / (2 * math.pi),
        sds / (2 * math.pi),
        np.array([slope.size for slope in slopes]) / gains[:, 1],
        rates,
        sds[:, 1],
        envelope.frequency + whole.turn / (2 * math.pi * step),
        whole.rate / step,
        whole.sd / step,
        rest,
        has_beat,
    )
    each, overall = seen.growth(gains)
    return replace(seen, rates=seen.rates + each, rate=seen.rate + float(overall))


def _in_fall(envelope: LineEnvelope, channels: list[int], fall: Fall) -> Ringdown | None:
    """Return a fall's earliest free decay. A steeper part after it is a hand on the cable, or the next drive."""
    stops, found = list(fall.stops), None
    while stops[0] - fall.top > _STRIDE * tuned.LEAST_STEPS and (release := find_release(envelope, fall.top, stops[0])):
        found = _measure(envelope, channels, *release, stops) or found
        stops = [min(release.onset, stops[0]) - tuned.HOPS // 2]
    return found


def _of_line(envelope: LineEnvelope, channels: list[int]) -> Iterator[Ringdown]:
    free_until = -math.inf
    for fall in find_falls(envelope):
        if envelope.times[fall.top] > free_until and (found := _in_fall(envelope, channels, fall)):
            free_until = found.end
            yield found


def _sensors(setup: Setup, samples: Array) -> list[list[int]]:
    """Return the live channels in groups. Those of one kind at one position are the axes of one sensor."""
    groups: dict[tuple[str, float | None], list[int]] = {}
    for number, channel in enumerate(setup.channels):
        known = samples[np.isfinite(samples[:, number]), number]
        if channel.kind != "force" and 2 * len(known) > len(samples) and np.ptp(known):
            groups.setdefault((channel.kind, channel.position), []).append(number)
    placed = [group for (_, position), group in groups.items() if position is not None]
    return placed or list(groups.values())


def _driven_strength(envelope: LineEnvelope, until: float) -> float:
    """Return a line's mean strength in the last of a drive, to which a jolt at the release adds little."""
    times = until - envelope.window * np.linspace(0, tuned.DRIVEN_WINDOWS, 16)
    return float(strength(np.nansum(np.interp(times, envelope.times, envelope.size)), envelope.frequency))


def _is_outdone(ringdown: Ringdown, rival: LineEnvelope, its_decays: list[Ringdown]) -> bool:
    """Return whether another line is the one that was driven, so that this is its harmonic or was only jolted.

    A rope's harmonics drive higher modes as hard as the one that is pulled, so of two that decay the lower is taken.
    """
    own = ringdown.envelope
    earlier = own.size[own.times <= ringdown.onset]
    began = own.times[max(np.flatnonzero(~(earlier > tuned.NEW_RISE * earlier[-1])), default=0)]
    before, after = np.interp([began, ringdown.onset], rival.times, rival.size)
    soon, later = np.interp(ringdown.onset + rival.window * np.array([1, 2]), rival.times, rival.size)
    if later > tuned.STILL_RISING * soon and strength(soon, rival.frequency) > strength(earlier[-1], own.frequency):
        return True  # the drive has only moved to that line
    needed = tuned.FAR_STRONGER
    if rival.frequency < own.frequency and (began == own.times[0] or after > 2 * before):
        decays_too = any(other.onset < ringdown.end and other.end > ringdown.onset for other in its_decays)
        needed = 1 / tuned.FAR_STRONGER if decays_too else 1.0
    return _driven_strength(rival, ringdown.onset) > needed * _driven_strength(own, ringdown.onset)


def find_ringdowns(setup: Setup, samples: Array, rate: float, fundamental: float, began: float = 0.0) -> list[Ringdown]:
    """Return the free decays in their order in time.

    `fundamental` is mode 1's frequency, within a factor of 2. `began` is the time of the first sample.
    """
    sensors = _sensors(setup, samples)
    used = [number for sensor in sensors for number in sensor]
    if not used:
        return []
    derivatives = np.array([DERIVATIVES[channel.kind] for channel in setup.channels])
    centred = np.full(samples.shape, np.nan)
    centred[:, used] = samples[:, used] - np.nanmean(samples[:, used], axis=0)
    envelopes = []
    for line in find_lines(centred[:, used], rate, derivatives[used], fundamental):
        window = tuned.WINDOW_PERIODS / min(fundamental, line)
        if len(samples) > window * rate * (2 + _STRIDE * tuned.LEAST_STEPS / tuned.HOPS):
            envelope = demodulate(centred, rate, derivatives, line, window)
            envelopes.append(replace(envelope, times=envelope.times + began))
    clearest = [max(sensors, key=lambda sensor: each.of_channels(sensor).clarity) for each in envelopes]
    decays = [
        list(_of_line(each.of_channels(sensor), sensor)) for each, sensor in zip(envelopes, clearest, strict=True)
    ]
    found = []
    for line, sensor in enumerate(clearest):
        rivals = [(each.of_channels(sensor), decays[n]) for n, each in enumerate(envelopes) if n != line]
        found += [decay for decay in decays[line] if not any(_is_outdone(decay, *rival) for rival in rivals)]
    return sorted(found, key=lambda ringdown: ringdown.start)
