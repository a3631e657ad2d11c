"""Checks on the Kalman filter, each of which turns what it sees into an event."""

import math
from dataclasses import dataclass

import numpy as np

from ...method import Array, Mask
from .. import parameters as tuned
from ..identify.outcome import Identification
from .comb import Comb
from .history import History
from .kalman.state import INNOVATION_RATIO, MISSED
from .phases import Trigger
from .tracker import Tracker


def _level(samples: Array, tracker: Tracker) -> float:
    """Return the power of the steps between samples. The median, as a blow's click is no part of the ringing."""
    return float(np.median(np.nansum(np.diff(samples[:, tracker.channels], axis=0) ** 2, axis=1)))


@dataclass
class SpectrumMonitor:
    """With no measured force: are the peaks of the latest spectrum where the filter has them? Times are samples."""

    comb: Comb
    rung_out: float = 0.0  # of a cable that was struck, the `_level` below which its ringing has died away
    looked_at: int = 0
    plain_at: float = -math.inf
    warned_at: float = -math.inf  # when the innovations last passed each of their two limits
    alarmed_at: float = -math.inf

    @classmethod
    def of(cls, found: Identification, tracker: Tracker, samples: Array) -> "SpectrumMonitor":
        comb = Comb.of(found, tracker)
        parts = np.array_split(samples, max(4 * len(samples) // comb.length, 1)) if found.load == "blows" else []
        return cls(comb, tuned.RUNG_OUT * max((_level(part, tracker) for part in parts), default=0.0))

    @property
    def window(self) -> int:
        """The samples that it takes to notice a change."""
        return self.comb.length

    @property
    def muted(self) -> Mask | None:
        """Which channels no longer show the cable, if any."""
        return self.comb.muted if self.comb.mutes else None

    def take_over(self, old: "SpectrumMonitor", is_same_ringing: bool) -> None:
        """Keep what the monitor of the same channels had learnt."""
        self.comb.showed, self.comb.muted, self.comb.mutes = old.comb.showed, old.comb.muted, old.comb.mutes
        self.comb.usual = 0.7 * old.comb.usual
        self.plain_at = old.plain_at
        if is_same_ringing and self.rung_out:  # of which only the tail may have been fitted
            self.rung_out = max(self.rung_out, old.rung_out)

    def observe(self, tracker: Tracker, history: History, samples: int, seen_at: int) -> Trigger | None:
        """Look when that is due, which is sooner while the innovations are large."""
        now = history.end
        ratio = tracker.motion.summary.item(INNOVATION_RATIO)
        if ratio > tuned.INNOVATION_RATIO_WARN:
            self.warned_at = now
        if ratio > tuned.INNOVATION_RATIO_ALARM:
            self.alarmed_at = now
        return self.look(tracker, history, seen_at) if now >= self.next_look(now) else None

    def next_look(self, now: int) -> float:
        """Return the sample before which nothing is to be done, unless the innovations grow large."""
        looks = tuned.LOOKS_WHEN_WARNED if now - self.warned_at < self.comb.length else tuned.LOOKS
        return self.looked_at + self.comb.length / looks

    def look(self, tracker: Tracker, history: History, seen_at: int) -> Trigger | None:
        """Hold the tracker against the spectrum of the latest samples."""
        now, length, period = history.end, self.comb.length, tracker.tuning.period
        self.looked_at = now
        unseen = now - seen_at
        verdict = self.comb.judge(tracker, history, unseen > min(1.5 * length, tuned.SETTLING_PERIODS * period))
        if self.comb.is_plain:
            self.plain_at = now
        if verdict == "there":
            return Trigger.SHOWN
        if verdict is None:
            return Trigger.FADED if unseen > 2 * length else None
        level = _level(history.samples(now - length), tracker)
        if level < self.rung_out:  # what shows now is what lay beneath the ringing
            return Trigger.FADED
        if verdict == "elsewhere":
            return Trigger.SHIFTED
        # Modes that fade in a calm do so slowly, even if a last gust startles the filter.
        before = _level(history.samples(max(now - 2 * length, history.oldest))[: length // 2], tracker)
        if now - self.alarmed_at < length and now - self.plain_at < min(length, tuned.SETTLING_PERIODS / 2 * period):
            return Trigger.CUT_OFF if tuned.SUDDEN * level < before else Trigger.VANISHED
        if tuned.SUDDEN**2 * level < min(before, tuned.SUDDEN * tracker.model.noise.sum()):  # the noise has gone too
            return Trigger.CUT_OFF
        return Trigger.FADED if unseen > length / 4 else None


@dataclass
class InnovationMonitor:
    """With a measured force: does the filter explain the response to it?"""

    noise: float  # variance of a sample, summed over the responses
    window: int  # the samples that it takes to notice a change
    missed: float = 0.0  # the recent energy of the innovations
    energy: float = 0.0  # and that of the responses
    muted: None = None

    @classmethod
    def of(cls, tracker: Tracker, most_noise: float) -> "InnovationMonitor":
        window = max(tuned.FORCED_MEMORY / tracker.tuning.step, 2 * tracker.tuning.period)
        return cls(min(float(tracker.model.noise.sum()), most_noise), int(window))

    def next_look(self, now: int) -> float:
        """Every sample is observed."""
        return now

    def observe(self, tracker: Tracker, history: History, samples: int, seen_at: int) -> Trigger | None:
        """Take in the innovations of the samples that the tracker has just had."""
        kept = math.exp(-samples / self.window)
        self.missed = kept * self.missed + tracker.motion.summary.item(MISSED)
        self.energy = kept * self.energy + tracker.response_energy
        if self.missed > tuned.MOST_MISSED * self.energy + tuned.OVER_NOISE * self.noise * (self.window + samples):
            return Trigger.VANISHED
        if tracker.response_energy > tuned.OVER_NOISE * self.noise * samples:
            return Trigger.SHOWN
        return Trigger.FADED if history.end - seen_at > 2 * self.window else None

    def look(self, tracker: Tracker, history: History, seen_at: int) -> Trigger | None:
        """Judge by the samples that were observed last."""
        event = self.observe(tracker, history, 0, seen_at)
        is_heard = self.energy > tuned.OVER_NOISE * self.noise * self.window
        return event if event is Trigger.VANISHED else Trigger.SHOWN if is_heard else Trigger.FADED
