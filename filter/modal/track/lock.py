"""A cable that has been found: its identification, the filter that follows it, and the check on that filter."""

import math
from dataclasses import dataclass

import numpy as np

from ...method import Array
from .. import parameters as tuned
from ..identify.numbering.candidates import half_a_renumbering
from ..identify.outcome import Identification
from ..identify.posterior.fit import frequencies_at
from ..identify.rig import Rig
from .follower import NO_SIGNAL, loudest_after, tension_process_noise
from .history import History
from .kalman.kernels import STRIDE
from .kalman.regimes import STEADY, UNMOVED
from .kalman.state import PITCH, TENSION_SD
from .monitors import InnovationMonitor, SpectrumMonitor
from .phases import Trigger
from .policies import POLICIES, Policy
from .tracker import Tracker


@dataclass
class Lock:
    """Times are sample indices. A pitch is a factor on all the frequencies, and a ratio is T over the identified T."""

    found: Identification
    tracker: Tracker
    monitor: SpectrumMonitor | InnovationMonitor
    unseen: list[tuple[int, float]]  # order and frequency of the modes below the highest that the filter does not carry
    fundamental: tuple[float, float]  # Hz of mode 1 without sag, and the slope of its ln ω² by ln T
    identified_pitch: float
    identified_until: int
    unmoved_since: int
    seen_at: int  # when the cable was last known to be where the tracker has it
    seen: tuple[float, float] = (1.0, 0.0)  # the ratio then, and its deviation
    moved_at: float = -math.inf
    ei_variance_tracked: float = 0.0
    loudest: float = 0.0  # the recent peak of the power that the policy watches for a jolt
    missing: int = 0  # samples in a row that no channel had

    @classmethod
    def start(
        cls, rig: Rig, found: Identification, samples: Array, end: int, pitch: float, most_noise: float
    ) -> "Lock":
        """`samples` are those that were identified, and they end at `end`."""
        tracker = Tracker.of(rig, found, samples)
        seen = found.seen
        cable, point = rig.cable.variants[found.fit.variant], found.fit.point
        is_forced = found.load == "force"
        monitor = (
            InnovationMonitor.of(tracker, most_noise) if is_forced else SpectrumMonitor.of(found, tracker, samples)
        )
        orders = np.setdiff1d(np.arange(1, min(seen.orders.max(), cable.highest_order)), seen.orders)
        hertz = frequencies_at(cable, point, orders, np.full(len(orders), seen.in_plane[0]))[0]
        unseen = list(zip(orders.tolist(), (hertz * np.exp(found.fit.bend_at(orders))).tolist(), strict=True))
        one = np.ones(1, np.int64)
        first, by_tension, _ = frequencies_at(cable, point, one, np.zeros(1, bool))
        fundamental = first.item() * math.exp(found.fit.bend_at(one).item()), by_tension.item()
        return cls(found, tracker, monitor, unseen, fundamental, pitch, end, end - len(samples), end)

    @property
    def policy(self) -> Policy:
        return POLICIES[self.found.load]

    @property
    def pitch(self) -> float:
        return self.identified_pitch * self.tracker.motion.summary.item(PITCH)

    @property
    def ratio(self) -> float:
        return self.tracker.motion.theta.item(0)

    @property
    def tension(self) -> float:
        return self.found.fit.tension * self.ratio

    @property
    def settling(self) -> int:
        """Samples that the filter needs to forget how it started."""
        return int(max(tuned.SETTLING_PERIODS * self.tracker.tuning.period, 4 * tuned.FEWEST_SAMPLES))

    @property
    def unconfirmed(self) -> float:
        """The part of T's change since it was identified that may be the filter's own mistake.

        A blow or a newly excited mode can pass for a change, and so can a load that has peaks of its own. In wind, a
        large swing that passes to the next mode can drag the filter further than traffic ever does.
        """
        change = abs(self.ratio - 1)
        share = 1.0 if self.policy.is_steady_between_changes else 1 - 1 / self.found.seen.dispersion
        return tuned.UNCONFIRMED * max(share * change, change - tuned.USUAL_CHANGE)

    @property
    def needs_confirming(self) -> bool:
        if self.policy.is_steady_between_changes:
            return self.unconfirmed > tuned.WORTH_CONFIRMING
        return abs(self.ratio - 1) > tuned.USUAL_CHANGE

    @property
    def same_numbering(self) -> float:
        """The difference of ln T up to which another reading numbers the modes as this one does."""
        return min(tuned.RENUMBERED, half_a_renumbering(self.found.orders))

    def is_renumbered_by(self, found: Identification) -> bool:
        """Return whether its tension differs by more than a loose fit, or a stroke that the filter missed, explains."""
        loose = tuned.SIGNIFICANT_SDS * math.sqrt(found.fit.variance)
        return abs(math.log(found.fit.tension / self.tension)) > max(self.same_numbering, loose)

    def is_jacked(self, now: int) -> bool:
        """Return whether a cable under test has lately been jacked, and so is likely to be again."""
        still = (now - self.moved_at) * self.tracker.tuning.step
        return self.policy.is_steady_between_changes and still < tuned.MOVEMENT_MEMORY

    def log_hertz_at(self, ratio: float) -> float:
        """Return ln of the frequency of mode 1."""
        hertz, by_tension = self.fundamental
        return math.log(hertz) + 0.5 * math.log(max(1 + by_tension * (ratio - 1), 0.05))

    def watched(self, now: int, learns: bool) -> tuple[float, ...]:
        """Return the entries of a follower's `watch` from `BASE_PITCH` on."""
        policy = self.policy
        return (
            self.identified_pitch,
            policy.tension_process_noise if learns else math.nan,
            policy.after_moving,
            self.moved_at,
            NO_SIGNAL if policy.jolt_signal is None else policy.jolt_signal,
            now if self.missing else self.monitor.next_look(now),
        )

    def review(self, history: History, count: int) -> Trigger | None:
        """Return what the history's last `count` samples show, which the filter has just had."""
        tracker = self.tracker
        self._note_movement(history.end)
        if not 1 / tuned.FARTHEST_RATIO < self.ratio < tuned.FARTHEST_RATIO:  # also catches NaN
            return Trigger.VANISHED
        latest = (history.end - 1) % len(history.rows)
        is_missing = all(math.isnan(history.rows.item(latest, channel)) for channel in tracker.channels)
        self.missing = self.missing + count if is_missing else 0
        if self.missing > count:
            return Trigger.CUT_OFF if self.missing * tracker.tuning.step > tuned.LONGEST_OUTAGE else None
        if self._is_jolt(count):
            return Trigger.JOLTED
        return self.monitor.observe(tracker, history, count, self.seen_at)

    def note_seen(self, now: int) -> None:
        self.seen_at, self.seen = now, (self.ratio, self.tracker.motion.summary.item(TENSION_SD))

    def fall_back(self) -> None:
        """Forget what the filter has made of the samples since the cable last showed."""
        self.tracker.believe(self.seen[0], self.seen[1] ** 2, tuned.AT_REST)
        self.tracker.motion.theta[:] = self.tracker.regimes.mean[UNMOVED]
        self.ei_variance_tracked = 0.0
        self.tracker.refresh()

    def replay(self, history: History, start: int, known_pitch: bool) -> None:
        """Run the filter over samples that are already past, and keep the pitch that it finds."""
        samples = history.samples(start)
        tracker = self.tracker
        if known_pitch:
            stretch = history.pitch(start)[0] / self.identified_pitch
            ratio = 1 + (stretch**2 - 1) / float(tracker.model.share @ tracker.model.by_tension)
            tracker.believe(ratio, (tuned.ASTRAY / 2) ** 2, tuned.MOVING_START)
            self.unmoved_since = history.end - len(samples)
        else:
            tracker.believe(1.0, (1.5 * tuned.ASTRAY) ** 2, tuned.UNKNOWN_START)
            tracker.regimes.covariance[UNMOVED, 0, 0] = 4 * self.found.fit.held_variance
        pitch = np.empty(len(samples))
        step = max(2 * STRIDE, int(tracker.tuning.period / 4))
        learns_from = min(5 * tracker.tuning.period, len(samples) / 2)
        for at in range(0, len(samples), step):
            now = history.end - max(len(samples) - at - step, 0)
            self._refeed(
                samples[at : at + step], history, self._tension_process_noise(now) if at >= learns_from else None
            )
            pitch[at : at + step] = self.pitch
            self._note_movement(now)
        history.rewrite_pitch(pitch)

    def rest(self, history: History, since: int, settled: bool) -> None:
        """The tension has not moved since `since`, so the identification of that stretch is all that is known."""
        self.tracker.believe(1.0, self.found.fit.held_variance, tuned.AT_REST)
        if not settled:
            recent = history.samples(max(since, history.end - self.settling))
            for at in range(0, len(recent), 4 * STRIDE):  # in parts, as the kernel keeps other threads waiting
                self._refeed(recent[at : at + 4 * STRIDE], history, None)
        self.tracker.motion.theta[:] = self.tracker.regimes.mean[UNMOVED]
        self.unmoved_since = since
        history.rewrite_pitch(np.full(history.end - max(since, history.oldest), self.identified_pitch))

    def free_ei(self) -> None:
        """More samples can only sharpen EI where noise is all that limits it."""
        fit = self.found.fit
        # With a force, a pole that is only roughly known has a residue to match, which would mislead the filter.
        is_close = self.found.load != "force" or fit.ridge_variance < tuned.CLOSE_RIDGE**2
        is_noise = math.hypot(*fit.shares.values()) ** 2 < fit.ridge_variance
        if 0 < fit.ei_variance < tuned.CLOSE_EI**2 and is_close and is_noise:
            self.tracker.free_ei(fit.ei_variance)
            self.ei_variance_tracked = fit.ei_variance
        self.tracker.refresh()

    def has_moved(self, history: History, since: int) -> bool:
        """With a force, a movement that is small beside the width of the resonances does not count."""
        if self.unmoved_since <= since or self.found.load != "force":
            return self.unmoved_since > since
        width = np.median(self.found.seen.damping[self.found.seen.clear])
        return bool(np.quantile(np.abs(history.pitch(since) / self.pitch - 1), 0.98) > tuned.SLIGHT_MOVE * width)

    def _refeed(self, samples: Array, history: History, process_noise: float | None) -> None:
        self.tracker.feed(samples, process_noise)
        self._is_jolt(len(samples))
        if isinstance(self.monitor, InnovationMonitor):
            self.monitor.observe(self.tracker, history, len(samples), history.end)

    def _is_jolt(self, samples: int) -> bool:
        """Follow the peak of the power, and return whether these samples are far above it."""
        signal, tracker = self.policy.jolt_signal, self.tracker
        energy = 0.0 if signal is None else tracker.motion.summary.item(signal)
        self.loudest, is_jolt = loudest_after(float(self.loudest), energy, samples, float(tracker.tuning.period))
        return is_jolt

    def _note_movement(self, now: int) -> None:
        tracker = self.tracker
        if tracker.regimes.chance.item(UNMOVED) < tuned.HAS_MOVED:
            self.unmoved_since = now
            if abs(self.ratio - 1) > tuned.LEAST_CHANGE / 2 or not self.policy.is_steady_between_changes:
                self.moved_at = now
            if tracker.regimes.chance[STEADY] > tuned.HAS_SETTLED:
                tracker.settle()

    def _tension_process_noise(self, now: int) -> float:
        still = (now - self.moved_at) * self.tracker.tuning.step
        return tension_process_noise(self.policy.tension_process_noise, self.policy.after_moving, still)
