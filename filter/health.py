"""Bad samples: found, turned into NaN for the methods to ride through, and reported while they last."""

import math
from dataclasses import dataclass

import numpy as np

from ..config import Setup
from ..stream.estimate import Notice
from .compiling import kernel, step
from .method import Array

LARGEST_SAMPLE = 1e15  # beyond any sensor; loggers write such values for "missing"
WIDEST_SPIKE, CONTEXT = 3, 4  # samples
MOST_HELD = WIDEST_SPIKE + CONTEXT - 1  # rows that wait to be judged
FLAT = 32  # equal samples in a row
LINGER = 5.0  # seconds for which a passing fault stays reported
FAULTS = GAP, SPIKE, CLIPPING, FLATLINE = range(4)
# What is remembered of each channel. An extreme has its value, its exact repeats, and the samples just short of it.
LAST, SCALE, SLOW_SCALE, SEEN, EQUAL, MEAN, TOP, BOTTOM = 0, 1, 2, 3, 4, 5, 6, 9
_MEMORY = np.array([np.nan, 0, 0, 0, 0, 0, -np.inf, 0, 0, -np.inf, 0, 0])
_MESSAGES = (
    ("gap", 'Samples of channel "{}" are missing. The estimate rides on the rest.'),
    ("spikes", 'Channel "{}" has spikes, which are left out. Check its connectors and shielding.'),
    ("clipping", 'Channel "{}" is clipping, and those samples are left out. Lower its gain or the excitation.'),
    ("flatline", 'Channel "{}" is not changing. Check the sensor, its cable and its power.'),
)


@step
def _spike_width(values: Array, at: int, base: float, scale: float) -> int:
    """How many samples from `at` are a spike: far out, and then back at once. A blow goes on ringing."""
    for width in range(1, WIDEST_SPIKE + 1):
        back = True
        for i in range(at + width, min(at + width + CONTEXT, len(values))):
            back &= abs(values[i] - base) < 8 * scale + 0.02 * abs(values[at] - base)
        if back:
            return width
    return 0


@step
def _at_a_rail(extreme: Array, value: float, reach: float) -> bool:
    """An unknown rail shows as an extreme that is met exactly more often than it is nearly met."""
    if value > extreme[0]:
        extreme[0], extreme[1], extreme[2] = value, 0, 0
    elif value == extreme[0]:
        extreme[1] += 1
        return extreme[1] >= 2 and extreme[1] > extreme[2] + 1
    elif value > extreme[0] - 0.03 * reach:
        extreme[2] += 1
    return False


@step
def _ready(samples: Array, memory: Array) -> int:
    """How many rows can be judged: a sudden jump at the very end waits for what follows it."""
    first = max(len(samples) - MOST_HELD, 1)
    for i in range(first, len(samples)):
        for channel in range(samples.shape[1]):
            if abs(samples[i, channel] - samples[i - 1, channel]) > 7 * memory[channel, SCALE]:
                return first
    return len(samples)


@kernel
def screen(
    samples: Array, memory: Array, rails: Array, is_force: Array, despike: bool, last: bool, found: Array
) -> tuple[int, bool]:
    """Judge rows in place, counting each channel's faults in `found`. Returns how many, and whether any was bad."""
    for i, channel in np.ndindex(samples.shape):
        if abs(samples[i, channel]) >= LARGEST_SAMPLE:
            samples[i, channel] = np.nan
    count, spoilt = len(samples) if last else _ready(samples, memory), False
    for channel in range(samples.shape[1]):
        state, values, spike = memory[channel], samples[:, channel].copy(), 0
        for i in range(count):
            value, fault = values[i], -1
            change = abs(value - state[LAST])
            state[EQUAL] = state[EQUAL] + 1 if change == 0 else 0
            if not math.isfinite(value):
                fault = GAP
            elif state[EQUAL] >= FLAT:
                fault = FLATLINE
            elif abs(value) >= rails[channel] * (1 - 1e-6):
                fault = CLIPPING
            elif (
                despike
                and not is_force[channel]
                and not spike
                and state[SEEN] > FLAT
                and change > 14 * state[SCALE] > 0
            ):
                settled = state[SCALE] < 1.6 * state[SLOW_SCALE]  # a blow rings before its crest too
                spike = _spike_width(values, i, state[LAST], state[SCALE]) if settled else 0
            if spike:
                spike, fault = spike - 1, SPIKE
            elif fault != GAP:
                state[SEEN] += 1
                state[MEAN] += (value - state[MEAN]) / min(state[SEEN], 1024)
                if change > 0:
                    state[SCALE] += (change - state[SCALE]) / min(state[SEEN] - 1, 32)
                    state[SLOW_SCALE] += (change - state[SLOW_SCALE]) / min(state[SEEN] - 1, 256)
                state[LAST] = value
                high = _at_a_rail(state[TOP : TOP + 3], value, state[TOP] - state[MEAN])
                low = _at_a_rail(state[BOTTOM : BOTTOM + 3], -value, state[BOTTOM] + state[MEAN])
                if (
                    fault < 0
                    and (high or low)
                    and abs(value - state[MEAN]) > state[SCALE] > 0
                    and state[EQUAL] < FLAT / 2
                ):
                    fault = CLIPPING
            if fault >= 0:
                found[fault, channel], spoilt = found[fault, channel] + 1, True
                if not (is_force[channel] and fault == FLATLINE):  # a force at rest is a true reading
                    samples[i, channel] = np.nan
        for i in range(count, count + spike):  # the rest of a spike that straddles two calls
            samples[i, channel] = state[LAST]
    return count, spoilt


@step
def _is_struck(samples: Array, force: int, memory: Array) -> bool:
    low, high = np.inf, -np.inf
    for i in range(len(samples)):
        if abs(samples[i, force]) < LARGEST_SAMPLE:
            low, high = min(low, samples[i, force]), max(high, samples[i, force])
    return high - low > 20 * memory[force, SLOW_SCALE]


@dataclass
class Findings:
    memory: Array
    waiting: Array  # rows that cannot be judged until later ones are there
    last_seen: Array  # [fault, channel], in samples
    counts: Array
    judged: int = 0
    struck_until: float = 0.0
    spoilt_at: float = -math.inf


class Health:
    """Screens a cable's channels. A structure's may rest or jump as they like, so only their gaps are reported."""

    def __init__(self, setup: Setup, rate: float) -> None:
        channels, self._names, self._rate = setup.channels, setup.channel_names, rate
        self._screens = setup.cable is not None
        self._rails = np.array([channel.range or np.inf for channel in channels])
        self._is_force = np.array([float(channel.kind == "force") for channel in channels])
        self._force = int(self._is_force.argmax()) if self._is_force.any() else None
        shape = (len(FAULTS), len(channels))
        memory = np.tile(_MEMORY, (len(channels), 1))
        self.findings = Findings(memory, np.empty((0, len(channels))), np.full(shape, -np.inf), np.zeros(shape))
        self._found = np.zeros(shape)
        screen(np.zeros((0, len(channels))), memory, self._rails, self._is_force, True, True, self._found)
        _is_struck(self.findings.waiting, 0, memory)

    def __call__(self, samples: Array, last: bool = False) -> Array:
        """The samples that can be judged by now. Those given may be overwritten."""
        state, found = self.findings, self._found
        rows = np.concatenate([state.waiting, samples]) if len(state.waiting) else samples
        if self._screens and len(rows):
            if self._force is not None and _is_struck(rows, self._force, state.memory):
                state.struck_until = state.judged + self._rate  # a blow passes the sensors as pulses
            despike = state.judged >= state.struck_until
            count, spoilt = screen(rows, state.memory, self._rails, self._is_force, despike, last, found)
        else:
            rows[np.abs(rows) >= LARGEST_SAMPLE] = np.nan
            found[GAP] = np.isnan(rows).sum(axis=0)
            count, spoilt = len(rows), found.any()
        state.judged += count
        if rows is not samples or count < len(rows):
            state.waiting, rows = rows[count:].copy(), rows[:count]
        if spoilt:
            state.last_seen[found > 0] = state.spoilt_at = state.judged
            state.counts += found
            found[:] = 0
        return rows

    def warnings(self, whole_record: bool = False) -> tuple[Notice, ...]:
        """The faults of the last few seconds, or of the whole record."""
        state = self.findings
        if not whole_record and state.spoilt_at <= state.judged - LINGER * self._rate:
            return ()
        current = state.counts > 0 if whole_record else state.last_seen > state.judged - LINGER * self._rate
        current[FLATLINE] = state.memory[:, EQUAL] >= np.where(self._is_force, 30, 1) * max(self._rate, FLAT)
        current[FLATLINE] |= whole_record & (state.counts[FLATLINE] > 2 * self._rate) & (self._is_force == 0)
        return tuple(
            Notice(_MESSAGES[fault][0], _MESSAGES[fault][1].format(self._names[channel]), self._names[channel])
            for fault, channel in zip(*np.nonzero(current), strict=True)
        )
