"""Following a cable that has been found, and noticing when that is no longer true."""

import math
from dataclasses import dataclass

import numpy as np

from ..identify.outcome import Identification
from ..identify.posterior.fit import frequencies_at
from ..identify.rig import Rig
from ..identify.spectra.blows import RUNG_OUT
from ...method import Array
from .comb import Comb
from .history import History
from .kalman.kernels import STRIDE
from .kalman.regimes import STEADY, TENSION, UNMOVED
from .kalman.state import PITCH, INNOVATION_RATIO
from .tracker import Tracker

DRIFT = 1e-7  # relative variance a second that a tension gains while it cannot be seen: 2% in an hour
PAUSE_BETWEEN_BLOWS = 30.0  # seconds
SETTLING_PERIODS = 24
MOST_MISSED = 0.06  # of the energy of the response to a measured force
UNEASY, STARTLED = 2.0, 4.0  # innovation power over its expectation
UNKNOWN_START = np.array([0.8, 0.1, 0.05, 0.05, 0.0])
MOVING_START = np.array([0.0, 0.5, 0.25, 0.25, 0.0])
AT_REST = np.array([0.99, 0.01, 0.0, 0.0, 0.0])

# Judgements:
CLOSE_RIDGE, CLOSE_EI = 0.003, 0.2  # relative deviations of T and of EI, within which the filter may go on learning EI
NEARLY_ALWAYS, SLIGHT_MOVE = 0.98, 0.15  # with a force: the share of the time, and of a resonance's half width
LOOKS, UNEASY_LOOKS = 3, 10  # at the comb, in the length of one
LEAST_TENSION, MOST_TENSION = 0.2, 5  # over the identified one
HAS_MOVED, HAS_SETTLED = 0.01, 0.6  # the chance of UNMOVED below which, and that of STEADY above which
UNSUSPECTED = 0.9  # the chance of UNMOVED to which it may sink by switches alone, between two identifications
HEARD, NOISE_SLACK = 3, 4  # over the noise: a response that shows the cable, and innovations that mean nothing
CALM_LOOKS, CALM_PERIODS = 1.5, 20  # the shorter of these without a sight of the cable is a calm
SUDDEN_PERIODS = 12  # within which a cable that was plain cannot merely have faded
QUIET_PART = 4  # a look's length over the time unseen after which a cable is quiet


def _level(samples: Array, tracker: Tracker) -> float:
    """The power of the steps between samples. The median, as a blow's click is no part of the ringing."""
    return float(np.median(np.nansum(np.diff(samples[:, tracker.channels], axis=0) ** 2, axis=1)))


@dataclass
class Lock:
    """Times are sample indices."""

    found: Identification
    tracker: Tracker
    comb: Comb | None  # with a measured force, the innovations are check enough
    identified_pitch: float
    unmoved_since: int
    seen_at: int  # when the cable was last known to be where the tracker has it
    unseen: list[tuple[int, float]]  # order and frequency of the modes below the highest that the filter does not carry
    noise: float  # variance of a sample, summed over the responses
    moved_at: float = -math.inf
    uneasy_at: float = -math.inf
    startled_at: float = -math.inf
    plain_at: float = -math.inf
    looked_at: int = 0
    ei_variance_tracked: float = 0.0
    confirmed: float = 1.0  # T over its identified value, when the identification was taken up
    quiet: bool = False
    lost: bool = False
    missed: float = 0.0
    energy: float = 0.0
    rung_out: float = 0.0  # of a cable that was struck, the `_level` below which its ringing has died away

    @classmethod
    def start(
        cls, rig: Rig, found: Identification, samples: Array, history: History, since: int, pitch: float
    ) -> "Lock":
        tracker = Tracker.of(rig, found, samples)
        comb = Comb.of(found, tracker) if tracker.force is None else None
        seen, fit = found.seen, found.fit
        orders = np.setdiff1d(np.arange(1, min(seen.orders.max(), rig.cable.highest_order)), seen.orders)
        hertz = frequencies_at(rig.cable, fit.point, orders, np.full(len(orders), seen.in_plane[0]))[0]
        unseen, noise = list(zip(orders.tolist(), hertz.tolist(), strict=True)), float(tracker.model.noise.sum())
        lock = cls(found, tracker, comb, pitch, since, history.end, unseen, noise)
        if comb and found.was_struck:
            parts = np.array_split(samples, max(4 * len(samples) // comb.length, 1))
            lock.rung_out = RUNG_OUT * max(_level(part, tracker) for part in parts)
        return lock

    @property
    def pitch(self) -> float:
        return self.identified_pitch * self.tracker.motion.summary.item(PITCH)

    @property
    def tension(self) -> float:
        return self.found.fit.tension * self.tracker.motion.theta.item(0)

    @property
    def is_in_wind(self) -> bool:
        return self.comb is not None and not self.found.was_struck

    @property
    def settling(self) -> int:
        """Samples that the filter needs to forget how it started."""
        return int(max(SETTLING_PERIODS * self.tracker.tuning.period, 512))

    def replay(self, history: History, start: int, known_pitch: bool) -> None:
        """Run the filter over samples that are already past, and keep the pitch that it finds."""
        samples, tracker = history.samples(start), self.tracker
        if known_pitch:
            stretch = history.pitch(start)[0] / self.identified_pitch
            tracker.believe(
                1 + (stretch**2 - 1) / float(tracker.model.share @ tracker.model.by_tension), 0.005**2, MOVING_START
            )
            self.unmoved_since = history.end - len(samples)
        else:
            tracker.believe(1.0, 0.015**2, UNKNOWN_START)
            tracker.regimes.covariance[UNMOVED, 0, 0] = 4 * self.found.fit.held_variance
        pitch, step = np.empty(len(samples)), max(2 * STRIDE, int(tracker.tuning.period / 4))
        learns_from = min(5 * tracker.tuning.period, len(samples) / 2)
        for at in range(0, len(samples), step):
            part, now = samples[at : at + step], history.end - max(len(samples) - at - step, 0)
            missed, energy = tracker.feed(part, self._restlessness(now) if at >= learns_from else None)
            pitch[at : at + step] = self.pitch
            self._note_movement(now)
            if self.comb is None:
                self._check_innovations(missed, energy, len(part), now)
        history.rewrite_pitch(pitch)

    def rest(self, history: History, since: int, settled: bool) -> None:
        """The tension has not moved since `since`, so the identification of that stretch is all that is known."""
        self.tracker.believe(1.0, self.found.fit.held_variance, AT_REST)
        if not settled:
            recent = history.samples(max(since, history.end - self.settling))
            for at in range(0, len(recent), 4 * STRIDE):  # in parts, as the kernel keeps other threads waiting
                part = recent[at : at + 4 * STRIDE]
                missed, energy = self.tracker.feed(part, None)
                if self.comb is None:
                    self._check_innovations(missed, energy, len(part), history.end - len(recent) + at + len(part))
        self.tracker.motion.theta[:] = self.tracker.regimes.mean[UNMOVED]
        self.unmoved_since = since
        history.rewrite_pitch(np.full(history.end - max(since, history.oldest), self.identified_pitch))

    def keep_suspicion(self, old: "Lock") -> None:
        """A fit to all the samples cannot see a movement that has only begun to show, so the odds of one stand."""
        mine, theirs = self.tracker.regimes, old.tracker.regimes
        if theirs.chance[UNMOVED] > UNSUSPECTED:
            return
        mine.chance[:] = theirs.chance
        mine.mean[STEADY:, TENSION] += theirs.mean[STEADY:, TENSION] - theirs.mean[UNMOVED, TENSION]
        mine.covariance[STEADY:, TENSION, TENSION] = theirs.covariance[STEADY:, TENSION, TENSION]

    def free_ei(self) -> None:
        """More samples can only sharpen EI where noise is all that limits it."""
        fit = self.found.fit
        # With a force, a pole that is only roughly known has a residue to match, which would mislead the filter.
        is_close = self.comb is not None or fit.ridge_variance < CLOSE_RIDGE**2
        if (
            0 < fit.ei_variance < CLOSE_EI**2
            and is_close
            and math.hypot(*fit.shares.values()) ** 2 < fit.ridge_variance
        ):
            self.tracker.free_ei(fit.ei_variance)
            self.ei_variance_tracked = fit.ei_variance
        self.tracker.refresh()

    def has_moved(self, history: History, since: int) -> bool:
        """With a force, a movement that is small beside the width of the resonances does not count."""
        if self.unmoved_since <= since:
            return False
        width = np.median(self.found.seen.damping[self.found.seen.clear])
        return (
            self.comb is not None
            or np.quantile(np.abs(history.pitch(since) / self.pitch - 1), NEARLY_ALWAYS) > SLIGHT_MOVE * width
        )

    def unconfirmed(self) -> float:
        """How far T has gone since it was identified, where a blow or a newly excited mode can pass for that."""
        return 0.0 if self.is_in_wind else abs(float(self.tracker.motion.theta[0]) - self.confirmed)

    def drift(self, now: int) -> float:
        """Relative variance that T has gained since it was last seen."""
        unseen = (now - self.seen_at) * self.tracker.tuning.step - self._pause
        return DRIFT * max(unseen, 0.0) if self.quiet else 0.0

    @property
    def _pause(self) -> float:
        """Seconds for which a cable that is struck or driven is expected to be still."""
        return 0.0 if self.is_in_wind else PAUSE_BETWEEN_BLOWS

    def follow(self, samples: Array, history: History) -> None:
        """Filter new samples and add them to the history."""
        tracker, now = self.tracker, history.end + len(samples)
        muted = self.comb.muted if self.comb and self.comb.mutes else None
        missed, energy = tracker.feed(samples, None if self.quiet else self._restlessness(now), muted)
        history.append(samples, self.pitch)
        self._note_movement(now)
        if (surprise := tracker.motion.summary.item(INNOVATION_RATIO)) > UNEASY:
            self.uneasy_at, self.startled_at = now, now if surprise > STARTLED else self.startled_at
        if self.comb is None:
            self._check_innovations(missed, energy, len(samples), now)
        elif now - self.looked_at >= self.comb.length / (
            UNEASY_LOOKS if now - self.uneasy_at < self.comb.length else LOOKS
        ):
            self.look(history)
        self.lost |= not LEAST_TENSION < tracker.motion.theta.item(0) < MOST_TENSION  # also catches NaN

    def _note_movement(self, now: int) -> None:
        tracker = self.tracker
        if tracker.regimes.chance.item(UNMOVED) < HAS_MOVED:
            self.unmoved_since = self.moved_at = now
            if tracker.regimes.chance[STEADY] > HAS_SETTLED:
                tracker.settle()

    def _restlessness(self, now: int) -> float:
        """A cable that has just moved will probably move again; one on a test bench probably will not."""
        return (1 if self.comb else 0.1) + 2 * math.exp((self.moved_at - now) * self.tracker.tuning.step / 60)

    def _seen(self, now: int) -> None:
        if self.quiet:
            self.tracker.allow_drift(self.drift(now))
            self.tracker.level_gusts()
        self.seen_at, self.quiet = now, False

    def _check_innovations(self, missed: float, energy: float, samples: int, now: int) -> None:
        tracker = self.tracker
        memory = max(0.5 / tracker.tuning.step, 2 * tracker.tuning.period)
        kept, noise = math.exp(-samples / memory), self.noise
        self.missed, self.energy = kept * self.missed + missed, kept * self.energy + energy
        if energy > HEARD * noise * samples:
            self._seen(now)
        self.quiet = (now - self.seen_at) * tracker.tuning.step > PAUSE_BETWEEN_BLOWS
        self.lost = self.missed > MOST_MISSED * self.energy + NOISE_SLACK * noise * (memory + samples)

    def look(self, history: History) -> None:
        """Hold the tracker against the spectrum of the latest samples."""
        comb, now, period = self.comb, history.end, self.tracker.tuning.period
        assert comb is not None
        self.looked_at = now
        in_calm = now - self.seen_at > min(CALM_LOOKS * comb.length, CALM_PERIODS * period)
        verdict = comb.judge(self.tracker, history, in_calm)
        self.plain_at = now if comb.is_plain else self.plain_at
        # Modes that fade in a calm are not lost, even if a last gust startles the filter.
        is_sudden = now - self.startled_at < comb.length and now - self.plain_at < min(
            comb.length, SUDDEN_PERIODS * period
        )
        if verdict == "there":
            self._seen(now)
        elif verdict and self.rung_out and _level(history.samples(now - comb.length), self.tracker) < self.rung_out:
            self.quiet = True  # what shows now is what lay beneath the ringing
        elif verdict == "elsewhere" or (verdict == "unclear" and is_sudden and not self.quiet):
            self.lost = True
        elif now - self.seen_at > (comb.length // QUIET_PART if verdict else 2 * comb.length):
            self.quiet = True
