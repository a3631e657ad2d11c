"""Bad samples: found, turned into NaN for the methods to ride through, and reported while they last."""

import math
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from ..config import Setup
from ..stream.messages.estimate import Notice
from .jit import allocating_step, kernel, step
from .method import Array

LARGEST_SAMPLE = 1e15  # beyond any sensor; loggers write such values for "missing"
WIDEST_SPIKE = 3  # samples
CONTEXT = 4  # samples
MOST_HELD = WIDEST_SPIKE + CONTEXT - 1  # rows that wait to be judged
FLAT = 32  # equal samples in a row
LINGER = 5.0  # seconds for which a passing fault stays reported
LONGEST_REST = 30.0  # seconds of equal samples that may be a wait for a blow; beyond that the sensor is taken for dead
# Steps between samples, in mean steps. Gaussian noise passes the first once in 700 steps, and never the second.
CALM_STEP = 4.0
SPIKE_STEP = 14.0
RINGING = 0.02  # of a spike's height, for a filter behind the fault; simulated blows leave more than this
# A spike's height in the largest recent steps: out of calm, and otherwise. Blows ring before their crest by 5% or more.
OVER_CALM = 4.0
OVER_UNREST = 25.0
ECHO = 0.25  # a pulse followed by steps of this share of its height was a blow
ECHO_WITHIN = 0.5  # seconds within which those come
NEAR = 0.03  # "nearly at an extreme", as a share of its reach
NEAR_LEVELS = 4.5  # or in the converter's levels
RAIL_EVIDENCE = 14.0  # the logarithm of the odds against repeats by chance: a million to one
TOUCHES_WITHIN = 2048  # samples, 8 s at the usual rate. A second touch of full scale so soon is clipping
# Samples over which the mean, the mean step and the slow mean step are taken: long beside a cycle, a spike and a blow.
MEAN_OVER = 1024
SCALE_OVER = 32
SLOW_SCALE_OVER = 256
# The rest are set so that the sound records of test_sensor_warnings.py raise no warning, and the faulty do.
CALM_SLACK = 0.5  # still calm: mean steps above CALM_STEP
CALM_GROWTH = 1.6  # and the mean step over the slow one
LEAST_ECHO = 1.5 * CALM_STEP  # slow mean steps
BLOW = 20.0  # the range of a force that has been struck, in slow mean steps
LIVELY_STEP = 1.5  # a lively signal's least mean step, in levels
LIVELY_REST = FLAT / 4  # and its longest rest
CHANCE_LEVELS = 10.0  # noise meets its extreme again with odds of about so many levels to the reach
# The repeats of an extreme that are excused for each sample near it. A sine dwells on its top level by the root of that
# level's share, and DWELL allows this twice over.
DWELL = 5.0
LEAST_DWELL = 0.25
MOST_OF_ONE_REPEAT = 0.6 * RAIL_EVIDENCE  # so that a rail takes two
FULL_SCALE = 1 - 1e-6  # of the range, which a float32 may fall just short of
LASTING_FLAT = 2.0  # seconds in all, for a record's last estimate to tell of it
FAULTS = GAP, SPIKE, CLIPPING, FLATLINE = range(4)
NO_RAIL, SOFT_RAIL, HARD_RAIL = range(3)
# What is remembered of each channel. An extreme has its value, its exact repeats, and the samples just short of it.
LAST = 0
SCALE = 1
SLOW_SCALE = 2
SEEN = 3
EQUAL = 4
MEAN = 5
TOP = 6
BOTTOM = 9
# The smallest step, which is the converter's; the largest step and longest rest of late; when full scale was last met.
LEVEL = 12
RECENT_STEP = 13
RECENT_REST = 14
TOUCHED = 15
# Spikes that are left out but not yet reported: their samples, the first one's height, and when that is due.
SUSPECTS = 16
HEIGHT = 17
DUE = 18
WAITING, JUDGED, STRUCK_UNTIL, SPOILT_AT = range(4)  # the entries of ScreenState.tally
_MEMORY = np.array([np.nan, 0, 0, 0, 0, 0, -np.inf, 0, 0, -np.inf, 0, 0, LARGEST_SAMPLE, 0, 0, -np.inf, 0, 0, 0])
_MESSAGES = (
    ("gap", 'Samples of channel "{}" are missing. The estimate rides on the rest.'),
    ("spikes", 'Channel "{}" has spikes, which are left out. Check its connectors and shielding.'),
    ("clipping", 'Channel "{}" is clipping. Lower its gain or the excitation.'),
    ("flatline", 'Channel "{}" is not changing. Check the sensor, its cable and its power.'),
)


@step
def _spike_width(values: Array, at: int, base: float, scale: float) -> int:
    """Return how many samples from `at` are a spike: far out, then back at once and calm. A blow goes on ringing."""
    calm = CALM_STEP * scale
    ringing = RINGING * abs(values[at] - base)
    for width in range(1, min(WIDEST_SPIKE + 1, len(values) - at)):
        back = abs(values[at + width] - base) < min(width + 1, 2) * calm + ringing
        for i in range(at + width + 1, min(at + width + CONTEXT, len(values))):
            back &= abs(values[i] - values[i - 1]) < calm + ringing
        if back:
            return width
    return 0


@step
def _rail(extreme: Array, value: float, reach: float, level: float) -> int:
    """Find an unknown rail: an extreme that is met exactly more often than the converter's levels explain.

    It is soft if most samples near it fall just short, as behind a coupling capacitor.
    """
    near = max(NEAR * reach, NEAR_LEVELS * level)
    if value > extreme[0]:
        still_near = max(1 - (value - extreme[0]) / near, 0.0)
        extreme[0], extreme[1], extreme[2] = value, 0, (1 + extreme[1] + extreme[2]) * still_near
    elif value == extreme[0]:
        extreme[1] += 1
        if reach > CHANCE_LEVELS * level:
            surplus = extreme[1] - extreme[2] * max(DWELL * math.sqrt(level / near), LEAST_DWELL)
            if surplus * min(math.log(reach / (CHANCE_LEVELS * level)), MOST_OF_ONE_REPEAT) > RAIL_EVIDENCE:
                return HARD_RAIL if extreme[1] > extreme[2] + 1 else SOFT_RAIL
    elif value > extreme[0] - near:
        extreme[2] += 1
    return NO_RAIL


@step
def _is_stuck(state: Array) -> bool:
    """Return whether a lively signal has stopped dead. One that rests between coarse levels slows down first."""
    if state[EQUAL] < FLAT or state[SEEN] <= state[EQUAL] + FLAT:
        return False
    return state[RECENT_REST] < LIVELY_REST and state[SCALE] > LIVELY_STEP * state[LEVEL]


@step
def _stands_out(state: Array, change: float) -> bool:
    """Return whether a step may begin a spike. Out of digital silence, every pulse of a blow would."""
    if not (change > SPIKE_STEP * state[SCALE] > 0 and state[SEEN] > FLAT and state[RECENT_REST] < FLAT):
        return False
    is_calm = (
        state[RECENT_STEP] < (CALM_STEP + CALM_SLACK) * state[SCALE] and state[SCALE] < CALM_GROWTH * state[SLOW_SCALE]
    )
    return change > (OVER_CALM if is_calm else OVER_UNREST) * state[RECENT_STEP]


@step
def _learn(state: Array, value: float, change: float) -> None:
    state[SEEN] += 1
    state[MEAN] += (value - state[MEAN]) * (1 / MEAN_OVER if state[SEEN] > MEAN_OVER else 1 / state[SEEN])
    state[RECENT_STEP] *= 1 - 1 / SCALE_OVER
    if change > 0:
        first = 0.0 if state[SEEN] > SLOW_SCALE_OVER else 1 / (state[SEEN] - 1)  # at first, a plain mean
        state[SCALE] += (change - state[SCALE]) * max(first, 1 / SCALE_OVER)
        state[SLOW_SCALE] += (change - state[SLOW_SCALE]) * max(first, 1 / SLOW_SCALE_OVER)
        state[LEVEL], state[RECENT_STEP] = min(state[LEVEL], change), max(state[RECENT_STEP], change)
    state[LAST] = value


@step
def _ready(samples: Array, memory: Array) -> int:
    """Return how many rows can be judged: a sudden jump at the very end waits for what follows it."""
    first = max(len(samples) - MOST_HELD, 1)
    for i in range(first, len(samples)):
        for channel in range(samples.shape[1]):
            if abs(samples[i, channel] - samples[i - 1, channel]) > SPIKE_STEP / 2 * memory[channel, SCALE]:
                return first
    return len(samples)


@allocating_step
def _judge(
    samples: Array, memory: Array, rails: Array, is_force: Array, rate: float, despike: bool, last: bool, found: Array
) -> tuple[int, bool]:
    """Judge rows in place, counting each channel's faults in `found`. Returns how many, and whether any was bad."""
    for channel in range(samples.shape[1]):
        for i in range(len(samples)):
            if abs(samples[i, channel]) >= LARGEST_SAMPLE:
                samples[i, channel] = np.nan
    count = len(samples) if last else _ready(samples, memory)
    spoilt = False
    for channel in range(samples.shape[1]):
        state = memory[channel]
        values = samples[:, channel].copy()
        spike = 0
        for i in range(count):
            value, fault, is_kept = values[i], -1, False
            change = abs(value - state[LAST])
            if change > 0 and not _is_stuck(state):
                state[RECENT_REST] = max(min(state[EQUAL], 2 * FLAT), state[RECENT_REST] * (1 - 1 / SLOW_SCALE_OVER))
            state[EQUAL] = state[EQUAL] + 1 if change == 0 else 0
            if not math.isfinite(value):
                fault = GAP
            elif _is_stuck(state) or state[EQUAL] >= LONGEST_REST * max(rate, FLAT):
                fault, is_kept = FLATLINE, is_force[channel] > 0  # a force at rest is a true reading
            elif abs(value) >= rails[channel] * FULL_SCALE:
                fault = CLIPPING if state[SEEN] - state[TOUCHED] < TOUCHES_WITHIN else -1
                state[TOUCHED] = state[SEEN]
            if _stands_out(state, change) and despike and not (is_force[channel] or spike or fault >= 0):
                spike = _spike_width(values, i, state[LAST], state[SCALE])
                if spike and not state[SUSPECTS]:
                    state[HEIGHT], state[DUE] = change, state[SEEN] + ECHO_WITHIN * rate
            if spike:
                spike = spike - 1
                fault = -1
                samples[i, channel] = np.nan
                state[SUSPECTS] += 1
            elif fault != GAP:
                _learn(state, value, change)
                if state[SUSPECTS] and change > max(ECHO * state[HEIGHT], LEAST_ECHO * state[SLOW_SCALE]):
                    state[SUSPECTS] = 0
                if state[EQUAL] < FLAT / 2:
                    high = _rail(state[TOP : TOP + 3], value, state[TOP] - state[MEAN], state[LEVEL])
                    low = _rail(state[BOTTOM : BOTTOM + 3], -value, state[BOTTOM] + state[MEAN], state[LEVEL])
                    is_at_rest = is_force[channel] and value == 0
                    if fault < 0 and (high or low) and abs(value - state[MEAN]) > state[SCALE] > 0 and not is_at_rest:
                        # Holes in a few of the clipped samples would spoil a spectrum more than the clipping does.
                        fault = CLIPPING
                        is_kept = max(high, low) == SOFT_RAIL
            if fault >= 0:
                found[fault, channel] = found[fault, channel] + 1
                spoilt = True
                if not is_kept:
                    samples[i, channel] = np.nan
            if state[SUSPECTS] and state[SEEN] >= state[DUE]:
                found[SPIKE, channel] = found[SPIKE, channel] + state[SUSPECTS]
                state[SUSPECTS] = 0
                spoilt = True
        if last and state[SUSPECTS]:
            found[SPIKE, channel] = found[SPIKE, channel] + state[SUSPECTS]
            state[SUSPECTS] = 0
            spoilt = True
        for i in range(count, count + spike):  # the rest of a spike that straddles two calls
            samples[i, channel] = state[LAST]
    return count, spoilt


@step
def _is_struck(samples: Array, force: int, memory: Array) -> bool:
    low, high = np.inf, -np.inf
    for i in range(len(samples)):
        if abs(samples[i, force]) < LARGEST_SAMPLE:
            low, high = min(low, samples[i, force]), max(high, samples[i, force])
    return high - low > BLOW * memory[force, SLOW_SCALE]


class ScreenState(NamedTuple):
    """What the kernels know of a cable's channels. The fields that `FaultLog` has are as there."""

    rate: float
    finds_faults: bool  # other than gaps
    rails: Array
    is_force: Array
    memory: Array
    waiting: Array
    last_seen: Array
    counts: Array
    tally: Array


@step
def _mark_gaps(rows: Array, found: Array) -> bool:
    is_spoilt = False
    for i in range(len(rows)):
        for channel in range(rows.shape[1]):
            if not abs(rows[i, channel]) < LARGEST_SAMPLE:
                rows[i, channel] = np.nan
                found[GAP, channel] += 1
                is_spoilt = True
    return is_spoilt


@kernel
def screen_next(screen: ScreenState, samples: Array, last: bool) -> Array:
    """Return the rows that can be judged by now, with NaN for each sample that is left out."""
    tally = screen.tally
    held, width = int(tally[WAITING]), samples.shape[1]
    rows = np.empty((held + len(samples), width))
    for i in range(len(rows)):
        for channel in range(width):
            rows[i, channel] = screen.waiting[i, channel] if i < held else samples[i - held, channel]
    found = np.zeros(screen.counts.shape)
    if screen.finds_faults:
        for channel in range(width):
            if screen.is_force[channel] and _is_struck(rows, channel, screen.memory):
                tally[STRUCK_UNTIL] = tally[JUDGED] + screen.rate  # a blow passes the sensors as pulses
        despike = tally[JUDGED] >= tally[STRUCK_UNTIL]
        count, is_spoilt = _judge(rows, screen.memory, screen.rails, screen.is_force, screen.rate, despike, last, found)
    else:
        count, is_spoilt = len(rows), _mark_gaps(rows, found)
    tally[JUDGED] += count
    tally[WAITING] = len(rows) - count
    for channel in range(width):
        for i in range(count, len(rows)):
            screen.waiting[i - count, channel] = rows[i, channel]
        for fault in range(len(found) if is_spoilt else 0):
            if found[fault, channel]:
                screen.counts[fault, channel] += found[fault, channel]
                screen.last_seen[fault, channel] = tally[SPOILT_AT] = tally[JUDGED]
    return rows[:count]


@dataclass
class FaultLog:
    memory: Array
    waiting: Array  # rows that cannot be judged until later ones are there
    last_seen: Array  # [fault, channel], in samples
    counts: Array
    judged: int = 0
    struck_until: float = 0.0
    spoilt_at: float = -math.inf

    def __post_init__(self) -> None:
        lacking = _MEMORY[self.memory.shape[1] :]  # in state that an earlier release saved
        self.memory = np.hstack([self.memory, np.tile(lacking, (len(self.memory), 1))])


class SampleScreen:
    """Screens a cable's channels. A structure's may rest or jump as they like, so only their gaps are reported."""

    def __init__(self, setup: Setup, rate: float) -> None:
        channels = setup.channels
        self._names = setup.channel_names
        self._rate = float(rate)
        self._rails = np.array([channel.range or np.inf for channel in channels])
        self._is_force = np.array([float(channel.kind == "force") for channel in channels])
        self._finds_faults = setup.cable is not None
        shape = (len(FAULTS), len(channels))
        blank = np.empty((len(channels), 0))
        self.findings = FaultLog(blank, np.empty((0, len(channels))), np.full(shape, -np.inf), np.zeros(shape))
        self(np.empty((0, len(channels))))  # so that no block waits for the kernel

    @property
    def findings(self) -> FaultLog:
        screen = self.screen
        waiting, judged, struck_until, spoilt_at = screen.tally.tolist()
        held = screen.waiting[: int(waiting)]
        return FaultLog(screen.memory, held, screen.last_seen, screen.counts, int(judged), struck_until, spoilt_at)

    @findings.setter
    def findings(self, log: FaultLog) -> None:
        waiting = np.zeros((MOST_HELD, len(self._names)))
        waiting[: len(log.waiting)] = log.waiting
        tally = np.array([len(log.waiting), log.judged, log.struck_until, log.spoilt_at])
        channels = self._finds_faults, self._rails, self._is_force
        self.screen = ScreenState(self._rate, *channels, log.memory, waiting, log.last_seen, log.counts, tally)

    def __call__(self, samples: Array, last: bool = False) -> Array:
        """Return the samples that can be judged by now."""
        return screen_next(self.screen, np.ascontiguousarray(samples, np.float64), last)

    def warnings(self, whole_record: bool = False) -> tuple[Notice, ...]:
        """Return the faults of the last few seconds, or of the whole record."""
        tally = self.screen.tally
        if not whole_record and tally.item(SPOILT_AT) <= tally.item(JUDGED) - LINGER * self._rate:
            return ()
        state = self.findings
        current = state.counts > 0 if whole_record else state.last_seen > state.judged - LINGER * self._rate
        equal = state.memory[:, EQUAL]
        is_response = self._is_force == 0
        is_stuck = (state.last_seen[FLATLINE] == state.judged) & (equal >= max(self._rate, FLAT))
        current[FLATLINE] = (is_stuck & is_response) | (equal >= LONGEST_REST * max(self._rate, FLAT))
        if whole_record:
            never_moved = (state.memory[:, SCALE] == 0) & (equal >= FLAT)
            current[FLATLINE] |= ((state.counts[FLATLINE] > LASTING_FLAT * self._rate) | never_moved) & is_response
        return tuple(
            Notice(_MESSAGES[fault][0], _MESSAGES[fault][1].format(self._names[channel]), self._names[channel])
            for fault, channel in zip(*np.nonzero(current), strict=True)
        )
