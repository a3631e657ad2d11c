"""A check on the Kalman filter that shares nothing with it: are the spectrum's peaks still where it says?"""

from dataclasses import dataclass
from typing import Literal

import numpy as np
from scipy.fft import next_fast_len, rfft

from ..method import Array
from .observed import Mask
from .spectrum import hann
from .survey import Survey
from .tracker import Tracker

Verdict = Literal["there", "elsewhere", "unclear"]
THERE, PLAIN = 3.5, 7.0  # scores, in standard deviations of noise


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

    @classmethod
    def of(cls, found: Survey, tracker: Tracker) -> "Comb":
        """The shortest look in which the modes should stand out plainly."""
        model, seen = tracker.model, found.seen
        modes = seen.clear & (seen.orders > 0)
        cycles = model.omega[modes] / (2 * np.pi)
        power = (seen.drive / (2 * model.decay))[modes] * np.sum(np.abs(seen.pickup[modes]) ** 2, axis=1)
        length = max(6 * tracker.tuning.period, 192)
        while True:
            length = next_fast_len(int(length), real=True)
            spacing = length * cycles / seen.orders[modes]
            tooth = np.minimum(np.maximum(1.0, length * cycles * (0.004 + 1.5 * seen.damping[modes])), 0.2 * spacing)
            skirts = 4 * power * model.decay[modes] * (length / (2.5 * spacing)) ** 2
            weight = np.log1p(power * length / (2 * tooth) / (4 * model.noise.sum() + skirts))
            if (
                np.sqrt(np.sum(weight**2 / (1 / tooth + 5 / spacing))) > 1.5 * PLAIN
                or length > 48 * tracker.tuning.period
            ):
                break
            length *= 1.5
        none = np.zeros(len(tracker.channels), bool)
        return cls(length, modes, weight / (1 / tooth + 5 / spacing), tooth, spacing, none, none.copy())

    def _scores(self, power: Array, centres: Array) -> Array:
        """How far the teeth stand above the gaps between them, for each row of `centres`."""
        edges, total = np.arange(len(power) + 1) - 0.5, np.concatenate([[0.0], np.cumsum(power)])

        def within(half: Array) -> Array:
            return np.interp(centres + half, edges, total) - np.interp(centres - half, edges, total)

        tiny = 1e-12 * total[-1] + 1e-300
        teeth = within(self.tooth) / self.tooth + tiny
        gaps = (within(0.55 * self.spacing) - within(0.33 * self.spacing)) / (0.22 * self.spacing) + tiny
        noise = np.sqrt(np.sum(self.weight**2 * (1 / self.tooth + 5 / self.spacing)) * 0.7)
        return np.clip(np.log(teeth / gaps), -3, 4) @ self.weight / noise

    def judge(self, tracker: Tracker, samples: Array, pitch: Array) -> Verdict | None:
        """None when too many samples are missing, or a blow has just come. `pitch` is the tracker's through them."""
        responses = samples[:, tracker.channels]
        whole = np.isfinite(responses).mean(axis=0) > 0.8
        if len(samples) < self.length or not whole.any():
            return None
        responses = np.nan_to_num(responses[:, whole] - np.nanmean(responses[:, whole], axis=0))
        quarters = np.add.reduceat(np.sum(np.diff(responses, axis=0) ** 2, axis=1), np.arange(4) * (self.length // 4))
        if quarters[2:].max() > 5 * quarters[:2].max():
            return None
        power = np.abs(np.asarray(rfft(responses.T * hann(self.length)))) ** 2
        tension, _, ei, _ = tracker.motion.theta.tolist()
        now = (tracker.model.omega * tracker.stretch(tension, ei))[self.modes] * self.length / (2 * np.pi)
        ours = now * (pitch[len(pitch) // 4 :: len(pitch) // 4] / pitch[-1])[:, None]
        scores = np.full(len(whole), np.nan)
        scores[whole] = [self._scores(channel, ours).max() for channel in power]
        best = float(np.nanmax(scores))
        self.showed |= scores > PLAIN
        self.muted = np.where(scores > THERE, False, self.muted | (self.showed & (scores < 1.5) & (best > PLAIN)))
        self.muted &= best > THERE
        self.mutes, self.usual = bool(self.muted.any()), max(best, 0.99 * self.usual)
        if best > max(PLAIN, 0.7 * self.usual):  # no other tension could score much higher
            return "there"
        step = 1.5 * np.min(self.tooth / now)
        tensions = tension * np.exp(np.arange(-1.0, 0.8, max(step, 0.004)))[:, None]
        others = (tracker.model.omega * tracker.stretch(tensions, ei))[:, self.modes] * self.length / (2 * np.pi)
        rival = self._scores(power[np.argmax(scores[whole])], others).max()
        if rival > max(1.4 * best + 1.5, 5.5):
            return "elsewhere"
        return "there" if best > THERE else "unclear"
