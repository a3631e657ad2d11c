"""Noticing each free decay in a stream, and identifying it."""

import math
from dataclasses import asdict, dataclass, replace

import numpy as np

from ...config import Setup
from ...stream.messages.estimate import Estimate, Notice
from ...stream.messages.maps import from_map, to_map
from ..method import Array, State
from . import advice
from .curve import Curve
from .identify import DecayAnalysis
from .iteration import warm_up
from .parameters import CONFIRMED_LEVEL, CONFIRMED_SDS, DISTURBED_LEVEL, DISTURBED_SDS, ILL_SHARE

HELD_SAMPLES = 2**20  # bounds the memory
IDLE_SECONDS = 300.0  # held while nothing decays
IDLE_CYCLES = 40.0  # held while nothing decays
FORECAST_CYCLES = 4.0  # of a decay, before its curve is followed
FIRST_REPORT_CYCLES = 8.0  # and before it is reported
DIED = 0.004  # of the first swing


@dataclass
class FollowedDecay:
    """The decay that is under way. Lists have an entry for each channel."""

    curve: dict[str, float]
    period: float
    ends: float  # s, when it will have died
    swing: list[float]  # the largest
    error: list[float]  # recent mean square distance from the curve
    trusted: bool  # a doubtful, ill fit may have the wrong start, and its forecast would raise false alarms
    reported: float = 0.0  # how many seconds of it the last report used
    disturbed: int | None = None  # the sample at which something else may have begun


@dataclass
class DecayProgress:
    """Counted in samples from the first of the stream."""

    count: int = 0
    origin: int = 0  # the first that is held
    due: int = 0  # when to look at them again
    done: bool = False  # the decay that `start` asked for is over
    tail: list[float] | None = None  # swings below this are what is left of the last decay


class DecayMethod:
    """Reports the latest decay: as it goes on, at each doubling of its length, and finally once it is over."""

    def __init__(self, setup: Setup, rate: float) -> None:
        assert setup.structure is not None
        self._setup, self._rate, self._start = setup, rate, setup.structure.start
        self._held: list[Array] = []
        self._now = DecayProgress()
        self._followed: FollowedDecay | None = None
        self._curve: Curve | None = None
        early = Notice("no-decay", f"the record has not reached start = {self._start or 0:g} s")
        self._result = Estimate(setup.name, 0.0, "searching", warnings=(early if self._start else advice.NO_DECAY,))
        warm_up()

    def advance(self, samples: Array) -> None:
        now = self._now
        now.count += len(samples)
        if now.done or now.count < (self._start or 0) * self._rate:
            now.origin = now.count
            return
        self._held.append(samples.copy())
        if self._followed and self._followed.trusted and self._followed.disturbed is None:
            self._compare(self._followed, samples)
        if now.count >= now.due:
            self._review()

    def is_fit_due(self, samples: int) -> bool:
        now = self._now
        return not now.done and now.count + samples >= max(now.due, (self._start or 0) * self._rate)

    def _errors(self, curve: Curve, samples: Array) -> Array:
        """Return each channel's mean square distance from a curve, over the newest samples."""
        errors = samples - curve((self._now.count - np.arange(len(samples), 0, -1)) / self._rate)
        errors[np.isnan(errors)] = 0
        return np.einsum("ij,ij->j", errors, errors) / len(samples)

    def _compare(self, followed: FollowedDecay, samples: Array) -> None:
        """Notice when the samples leave the curve: a new blow, or a hand on the structure."""
        assert self._curve is not None
        cycle = followed.period * self._rate
        errors = self._errors(self._curve, samples).tolist()
        share = min(2 * len(samples) / cycle, 1)
        followed.error = [old + share * (new - old) for old, new in zip(followed.error, errors, strict=True)]
        levels = zip(followed.error, self._curve.residuals, followed.swing, strict=True)
        if any(math.sqrt(error) > max(DISTURBED_SDS * sd, DISTURBED_LEVEL * swing) for error, sd, swing in levels):
            followed.disturbed = max(self._now.count - len(samples) - round(cycle), self._now.origin + 1)
            self._now.due = self._now.count + round(cycle)

    def _analyse(self, until: int, start: float | None, last: bool = False) -> DecayAnalysis:
        self._held = [np.vstack(self._held)]
        times = np.arange(self._now.origin, until) / self._rate
        # Only a whole record is trusted to begin with a release. A stream may have been joined in the middle of a gust.
        return DecayAnalysis(self._setup, times, self._held[0][: len(times)], start, last and self._now.origin == 0)

    def _review(self, last: bool = False) -> None:
        now = self._now
        time = self._now.count / self._rate
        if self._followed and self._followed.disturbed is not None and self._was_disturbed(self._followed):
            self._report(self._analyse(self._undisturbed_end(self._followed, self._followed.disturbed), self._start))
            self._close(self._followed.disturbed, tail=None)
            if now.done:
                return
        # Between reports only the forecast is renewed, and that needs no new search for the start.
        full = last or not self._followed or not self._followed.trusted or self._is_due(self._followed)
        analysis = self._analyse(now.count, self._start if full or not self._curve else self._curve.start, last)
        if not (followed := self._follow(analysis, 0 if last else FORECAST_CYCLES)):
            self._keep_waiting(analysis)
            return
        length = time - followed.curve["decay_start"]
        if last or (full and self._is_due(followed)):
            self._report(analysis)
            followed.reported = length
        now.due = now.count + round(min(0.6 * length, max(followed.ends - time, 0.1 * length)) * self._rate)
        if full and time >= followed.ends:
            self._close(now.count, tail=[10 * DIED * swing for swing in followed.swing])
        elif full and now.count - now.origin >= HELD_SAMPLES:
            self._close(now.count, tail=None)

    def _undisturbed_end(self, followed: FollowedDecay, disturbed: int) -> int:
        """Return where the decay ends, with a margin, as a slow pull is under way well before it is noticed."""
        cycle = followed.period * self._rate
        spare = disturbed - followed.curve["decay_start"] * self._rate - FIRST_REPORT_CYCLES * cycle
        return disturbed - round(min(max(spare, 0), 2 * cycle))

    def _is_due(self, followed: FollowedDecay) -> bool:
        time = self._now.count / self._rate
        length = time - followed.curve["decay_start"]
        longer = length >= max(FIRST_REPORT_CYCLES * followed.period, 2 * followed.reported)
        return longer or time >= followed.ends or self._now.count - self._now.origin >= HELD_SAMPLES

    def _was_disturbed(self, followed: FollowedDecay) -> bool:
        """Return whether no new curve fits either, as the old one may only have been a poor forecast."""
        assert self._curve is not None
        analysis = self._analyse(self._now.count, self._curve.start)
        if analysis.decay is None:
            return True
        recent = self._held[0][-round(2 * followed.period * self._rate) :]
        errors = self._errors(Curve(analysis.curve(), len(followed.swing)), recent)
        allowed = np.maximum(CONFIRMED_SDS * self._curve.residuals, CONFIRMED_LEVEL * np.array(followed.swing))
        return bool(np.any(np.sqrt(errors) > allowed))

    def _follow(self, analysis: DecayAnalysis, least_cycles: float) -> FollowedDecay | None:
        """Take up the decay's curve, unless it is too short, fits ill or is the last decay's tail."""
        decay = analysis.decay
        reported = self._followed.reported if self._followed else 0.0
        self._followed = self._curve = None
        if decay is None or decay.objection is advice.STEADY or (decay.objection and decay.unexplained > ILL_SHARE):
            return None
        if decay.fit.stretch.duration < least_cycles * decay.period:
            return None
        details = analysis.curve()
        curve = Curve(details, len(self._setup.channels))
        shown = curve(decay.start + decay.fit.stretch.times)
        swing = np.nan_to_num(np.abs(shown - curve.weights[-1]).max(axis=0))
        if self._now.tail and np.all(swing <= self._now.tail):
            return None
        slowest = float(decay.fit.poles[decay.leading].real.max())
        ends = decay.start + math.log(DIED) / slowest if slowest < 0 else math.inf
        trusted = decay.objection is None or decay.is_clean
        self._followed = FollowedDecay(
            details, decay.period, ends, swing.tolist(), [0.0] * len(swing), trusted, reported
        )
        self._curve = curve
        return self._followed

    def _keep_waiting(self, analysis: DecayAnalysis) -> None:
        now = self._now
        swinging = math.isfinite(analysis.period)
        if self._result.status != "tracking":
            self._result = replace(self._result, warnings=(analysis.obstacle or advice.NO_DECAY,))
        seconds = min(IDLE_SECONDS, max(IDLE_CYCLES * analysis.period, 4)) if self._start is None else IDLE_SECONDS
        kept = min(round(seconds * self._rate), HELD_SAMPLES // 2)
        if now.count - now.origin > 2 * kept:
            self._close(now.count - kept, now.tail)
        longest = max(4.0, 5 * analysis.period if swinging else 0) * self._rate
        now.due = now.count + round(min(max((now.count - now.origin) / 2, self._rate / 2), longest, kept / 2))

    def _report(self, analysis: DecayAnalysis) -> None:
        if analysis.obstacle is None or self._result.status != "tracking":
            self._result = analysis.estimate()

    def _close(self, before: int, tail: list[float] | None) -> None:
        """Let go of the decay, and of the samples before one."""
        now = self._now
        self._held = [self._held[0][before - now.origin :].copy()]
        now.origin, now.due, now.tail, now.done = before, now.count, tail, self._start is not None
        self._followed = self._curve = None

    def estimate(self, t: float) -> Estimate:
        return replace(self._result, t=t)

    def finish(self) -> None:
        if not self._now.done and self._now.count > self._now.origin:
            self._review(last=True)

    def save(self) -> State:
        return {
            "held": np.vstack(self._held) if self._held else None,
            "now": asdict(self._now),
            "followed": asdict(self._followed) if self._followed else None,
            "result": to_map(self._result),
        }

    def restore(self, state: State) -> None:
        self._held = [] if state["held"] is None else [np.array(state["held"])]
        self._now = DecayProgress(**state["now"])
        self._result = from_map(Estimate, state["result"])
        self._followed = FollowedDecay(**state["followed"]) if state["followed"] else None
        self._curve = Curve(self._followed.curve, len(self._setup.channels)) if self._followed else None
