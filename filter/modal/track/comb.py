"""A check on the Kalman filter that shares nothing with it: are the spectrum's peaks still where it says?"""

import math
from dataclasses import dataclass
from typing import Literal

import numpy as np
from scipy.fft import rfft

from ...jit import kernel, step
from ...method import Array, Complex, Mask
from .. import parameters as tuned
from ..identify.outcome import Identification
from ..identify.spectra.spectrum import fast_length, hann
from .history import History
from .tracker import Tracker

Verdict = Literal["there", "elsewhere", "unclear"]

AMPLE = 1.5 * tuned.COMB_PLAIN  # the score that a look is made long enough for, and that a rival needs in a calm
SPACING_PER_GAP = 5  # roughly, as `best_score` measures the gaps


@kernel
def tapered(responses: Array, window: Array) -> tuple[Array, bool]:
    """A row for each channel, about its mean; zero where most of it is missing. And whether a blow has just come."""
    rows = np.zeros((responses.shape[1], len(window)))
    quarters = np.zeros(5)
    for channel, row in enumerate(rows):
        count, total, before = 0, 0.0, math.nan
        for value in responses[:, channel]:
            if not math.isnan(value):
                count = count + 1
                total = total + value
        for i, value in enumerate(responses[: len(window) if count > tuned.PRESENT * len(window) else 0, channel]):
            if not math.isnan(value):
                row[i] = (value - total / count) * window[i]
                quarters[4 * i // len(window)] += 0.0 if math.isnan(before) else (value - before) ** 2
            before = value
    return rows, max(quarters[2], quarters[3]) > tuned.COMB_BLOW * max(quarters[0], quarters[1])


@step
def _within(total: Array, centre: float, half: float) -> float:
    """The power that lies within `half` of `centre`, from its running total."""
    inside = 0.0
    for side in (-1, 1):
        edge = min(max(centre + side * half + 0.5, 0.0), len(total) - 1.000001)
        inside += side * (total[int(edge)] + edge % 1 * (total[int(edge) + 1] - total[int(edge)]))
    return inside


@kernel
def best_score(power: Array, centres: Array, tooth: Array, spacing: Array, weight: Array) -> float:
    """How far the teeth stand above the gaps between them, for the best row of `centres`."""
    total = np.zeros(len(power) + 1)
    best = -math.inf
    for i, value in enumerate(power):
        total[i + 1] = total[i] + value
    tiny = 1e-12 * total[-1] + 1e-300
    for row in centres:
        score, variance = 0.0, 0.0
        for n, centre in enumerate(row):
            teeth = _within(total, centre, tooth[n]) / tooth[n]
            gaps = _within(total, centre, 0.55 * spacing[n]) - _within(total, centre, 0.33 * spacing[n])
            ratio = (max(teeth, 0.0) + tiny) / (max(gaps, 0.0) / (0.22 * spacing[n]) + tiny)
            score += weight[n] * min(max(math.log(ratio), -3.0), 4.0)
            variance += 0.7 * weight[n] ** 2 * (1 / tooth[n] + SPACING_PER_GAP / spacing[n])
        best = max(best, score / math.sqrt(variance))
    return best


@kernel
def channel_scores(
    spectra: Complex, centres: Array, passed: tuple[float, float], tooth: Array, spacing: Array, weight: Array
) -> tuple[Array, Array, float]:
    """Each channel's power, and its best score at the pitches `passed` through; NaN where it is missing.

    Also the relative step in tension that no tooth could slip through.
    """
    stride, (low, high) = np.inf, passed
    for n in range(len(centres)):
        stride = min(stride, max(1.5 * tooth[n] / centres[n], 0.004))
    ours = np.empty((2 + min(int(4 * (high - low) / stride), 40), len(centres)))
    for k, n in np.ndindex(ours.shape):
        ours[k, n] = centres[n] * (low + (high - low) * k / (len(ours) - 1))
    power, scores = np.empty(spectra.shape), np.empty(len(spectra))
    for channel, spectrum in enumerate(spectra):
        total = 0.0
        for i, value in enumerate(spectrum):
            power[channel, i] = value.real**2 + value.imag**2
            total += power[channel, i]
        scores[channel] = best_score(power[channel], ours, tooth, spacing, weight) if total else np.nan
    return power, scores, stride


@step
def mute_dead_channels(scores: Array, showed: Mask, muted: Mask) -> tuple[int, bool]:
    """Returns the channel with the best score, or −1 if none has any, and whether one is muted."""
    leader, best, mutes = -1, -np.inf, False
    for channel, score in enumerate(scores):
        if score > best:
            leader, best = channel, score
    for channel in range(len(scores) if leader >= 0 else 0):
        score = scores[channel]
        showed[channel] |= score > tuned.COMB_PLAIN
        has_died = showed[channel] and score < tuned.COMB_DEAD and best > tuned.COMB_PLAIN
        muted[channel] = (muted[channel] or has_died) and best > tuned.COMB_THERE and not score > tuned.COMB_THERE
        mutes |= muted[channel]
    return leader, mutes


@dataclass
class Comb:
    length: int  # samples looked at
    modes: Mask
    weight: Array
    tooth: Array  # half width, in bins
    spacing: Array
    showed: Mask  # which channels have shown the cable plainly
    muted: Mask  # which of those no longer do, while another does
    mutes: bool = False
    usual: float = 0.0  # score while the cable is there
    latest: float = 0.0

    @classmethod
    def of(cls, found: Identification, tracker: Tracker) -> "Comb":
        """The shortest look in which the modes should stand out plainly."""
        model, seen = tracker.model, found.seen
        modes = seen.clear & (seen.orders > 0)
        cycles = model.omega[modes] / (2 * np.pi)
        power = (seen.process_noise / (2 * model.decay))[modes] * np.sum(np.abs(seen.output_matrix[modes]) ** 2, axis=1)
        length = max(6 * tracker.tuning.period, 192)
        while True:
            length = fast_length(length)
            spacing = length * cycles / seen.orders[modes]
            tooth = np.minimum(np.maximum(1.0, length * cycles * (0.004 + 1.5 * seen.damping[modes])), 0.2 * spacing)
            skirts = 4 * power * model.decay[modes] * (length / (2.5 * spacing)) ** 2
            weight = np.log1p(power * length / (2 * tooth) / (4 * model.noise.sum() + skirts))
            if (
                np.sqrt(np.sum(weight**2 / (1 / tooth + SPACING_PER_GAP / spacing))) > AMPLE
                or length > tuned.LONGEST_LOOK * tracker.tuning.period
            ):
                break
            length *= 1.5
        none = np.zeros(len(tracker.channels), bool)
        return cls(length, modes, weight / (1 / tooth + SPACING_PER_GAP / spacing), tooth, spacing, none, none.copy())

    @property
    def is_plain(self) -> bool:
        """Whether the last look showed the cable about as well as usual."""
        return self.latest > max(tuned.COMB_PLAIN, tuned.AS_USUAL * self.usual)

    def judge(self, tracker: Tracker, history: History, in_calm: bool) -> Verdict | None:
        """None when too many samples are missing, or a blow has just come."""
        start = history.end - self.length
        teeth = (self.tooth, self.spacing, self.weight)
        if start < history.oldest:
            return None
        rows, struck = tapered(history.samples(start).take(tracker.channels, axis=1), hann(self.length))
        if struck:
            return None
        tension, _, ei, _ = tracker.motion.theta.tolist()
        passed = history.pitch_range(start + self.length // 4)
        centres = self._centres(tracker, tension, ei)
        power, scores, stride = channel_scores(np.asarray(rfft(rows)), centres, passed, *teeth)
        leader, mutes = mute_dead_channels(scores, self.showed, self.muted)
        if leader < 0:
            return None
        self.mutes = mutes
        self.latest = best = float(scores[leader])
        self.usual = max(best, (0.995 if best > tuned.COMB_THERE else 1) * self.usual)
        if best > max(tuned.COMB_PLAIN, tuned.AS_USUAL * self.usual):  # no other tension could score much higher
            return "there"
        tensions = tension * np.exp(np.arange(-1.0, 0.8, stride))[:, None]
        rival = best_score(power[leader], self._centres(tracker, tensions, ei), *teeth)
        # In a calm the deck's modes are all that shows, and some series always catches one or two of them.
        if rival > max(best / tuned.AS_USUAL + tuned.COMB_DEAD, AMPLE if in_calm else tuned.COMB_RIVAL):
            return "elsewhere"
        return "there" if best > tuned.COMB_THERE else "unclear"

    def _centres(self, tracker: Tracker, tension: Array | float, ei: float) -> Array:
        """The bin of each mode."""
        omega = tracker.model.omega * tracker.stretch(tension, ei)
        return omega.compress(self.modes, axis=-1) * (self.length / (2 * np.pi))
