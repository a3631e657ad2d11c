"""How far a cable is from each of its limits. Whether that is an alarm yet is for `judge` to say."""

import math
from collections import deque
from collections.abc import Iterator
from dataclasses import astuple, dataclass, replace
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from ...config import Setup
from ...config.schema.alarms import Alarms
from ...config.schema.channel import SI_UNITS, Channel
from ...stream.messages.estimate import LASTING_CAUSES, Estimate

Array = NDArray[np.float32]

TRIMMED = 0.005  # of the samples, for an RMS: more than spikes take, and it lowers that of noise by under 1%
_BLINDING = ("flatline", "dead-channel", "gap", "filter-error", "setup-mismatch")  # a calm may then be none
_FITTED = ("ei",)  # causes of error that only readings from one record share


class Check(NamedTuple):
    """One value against its limit. `excess` is above 0 beyond the limit; `sd` and `slack` are in the same units."""

    kind: str
    words: str
    excess: float
    sd: float = 0.0
    slack: float = 0.0  # the hysteresis
    value: float | None = None
    limit: float | None = None
    channel: str | None = None
    tension: float | None = None  # where the value is a fraction: the tension, and that with which it is compared
    reference: float | None = None


@dataclass(frozen=True)
class TensionReading:
    """A tension, with its relative variance in parts: its own, and two that all readings of that cable share."""

    tension: float
    own: float
    shared: float
    assumed: float = 0.0  # of usual tolerances, and of what may be near an unknown end

    @classmethod
    def of(cls, estimate: Estimate, one_record: bool) -> "TensionReading | None":
        if not estimate.tension or estimate.tension_sd is None:
            return None
        causes = LASTING_CAUSES + _FITTED if one_record else LASTING_CAUSES
        shared = sum(estimate.budget.get(cause, 0.0) ** 2 for cause in causes) / estimate.tension**2
        assumed = sum(estimate.budget.get(cause, 0.0) ** 2 for cause in estimate.assumed) / estimate.tension**2
        assumed += estimate.details.get("near_ends_share", 0.0) ** 2
        own = max((estimate.tension_sd / estimate.tension) ** 2 - shared, 0.0)
        return cls(estimate.tension, own, max(shared - assumed, 0.0), assumed)

    @property
    def variance(self) -> float:
        return self.own + self.shared + self.assumed

    def change_since(self, earlier: "TensionReading") -> tuple[float, float]:
        """Return the relative change and its uncertainty.

        A shared error cancels, but for what was learnt of it. What both readings assume is one error, as large as each
        takes it to be.
        """
        ratio = self.tension / earlier.tension
        learnt = abs(self.shared - earlier.shared)
        if self.assumed and earlier.assumed:
            learnt += (math.sqrt(self.assumed) - math.sqrt(earlier.assumed)) ** 2
        return ratio - 1, ratio * math.sqrt(self.own + earlier.own + learnt)


def _force(newtons: float) -> str:
    return f"{newtons / 1e3:.5g} kN" if newtons >= 1e3 else f"{newtons:.4g} N"


def _against(kind: str, what: str, value: float, sd: float, limit: float, sign: int, hysteresis: float) -> Check:
    """Check a value against an upper (`sign` 1) or lower (-1) limit. `what` has a place for "above" or "below"."""
    side = "above" if value > limit else "below"
    return Check(kind, what.format(side), sign * (value - limit), sd, hysteresis * limit, value, limit)


def tension_checks(setup: Setup, estimate: Estimate) -> Iterator[Check]:
    rules = setup.alarms
    tension = estimate.tension
    sd = estimate.tension_sd or 0.0
    if tension is None or setup.cable is None:
        return
    for kind, limit, sign in (("tension-low", rules.tension_min, -1), ("tension-high", rules.tension_max, 1)):
        if limit:
            words = f"Tension {_force(tension)} is {{}} the limit of {_force(limit)}"
            yield _against(kind, words, tension, sd, limit, sign, rules.tension_hysteresis)
    if rules.off_target and (target := setup.cable.target_tension):
        off = tension / target - 1
        allowed = rules.off_target
        side = "under" if off < 0 else "over"
        words = f"Tension {_force(tension)} is {abs(off):.1%} {side} its target, where ±{100 * allowed:g}% is allowed"
        check = Check("off-target", words, abs(off) - allowed, sd / target, rules.hysteresis * allowed, off, allowed)
        yield check._replace(tension=tension, reference=target)


def damping_checks(rules: Alarms, estimate: Estimate) -> Iterator[list[Check]]:
    """Return, for each limit, a check of every mode that it applies to."""
    ratios, numbers = [], []
    for mode in estimate.modes:
        if mode.damping is None or mode.order > rules.damping_modes:
            continue
        sd = mode.damping_sd or 0.0
        if limit := rules.damping_min:
            words = f"Damping of mode {mode.order}, {mode.damping:.2%}, is {{}} the limit of {100 * limit:g}%"
            ratios.append(_against("damping-low", words, mode.damping, sd, limit, -1, rules.hysteresis))
        if (limit := rules.scruton_min) and mode.scruton is not None and mode.damping:
            words = f"The Scruton number of mode {mode.order}, {mode.scruton:.1f}, is {{}} the limit of {limit:g}"
            sd *= mode.scruton / mode.damping
            numbers.append(_against("scruton-low", words, mode.scruton, sd, limit, -1, rules.hysteresis))
    return filter(None, (ratios, numbers))


def _millimetres(metres: float) -> str:
    return f"{1e3 * metres:.3g} mm" if metres < 1 else f"{1e3 * metres:.0f} mm"


def amplitude_checks(limit: float, hysteresis: float, estimate: Estimate, is_live: bool) -> Iterator[Check]:
    """Yield a check of each episode: of its present size if `is_live`, or else of its greatest.

    A swing whose amplitude is not known is an alarm by its lower bound, and short of that a caution.
    """
    allowed = f"the limit of {_millimetres(limit)}"
    in_doubt = Check("amplitude", "", limit * 1e-9, limit, hysteresis * limit, None, limit)
    for episode in estimate.episodes:
        if not (size := episode.latest if is_live else episode.amplitude or episode.at_least):
            continue
        if episode.amplitude:
            words = f"Mode {episode.order} swings {_millimetres(size)} at its antinode, which is {{}} {allowed}"
            sd = size * (episode.amplitude_sd or 0.0) / episode.amplitude
            yield _against("amplitude", words, size, sd, limit, 1, hysteresis)
            continue
        words = f"The cable swings by at least {_millimetres(size)} at {episode.frequency:.3g} Hz, which"
        if size > limit:
            yield _against("amplitude", f"{words} is {{}} {allowed}", size, 0.0, limit, 1, hysteresis)
        else:
            yield in_doubt._replace(words=f"{words} may be above {allowed}", value=size)
    sizes = [mode.amplitude for mode in estimate.modes if mode.amplitude is not None]
    if any(mode.no_amplitude == "no-scale" for mode in estimate.modes):
        yield in_doubt._replace(words=f"The sensor's scale is not known, so the swing may be above {allowed}")
    elif sizes or not any(notice.code in _BLINDING for notice in estimate.warnings):
        # A large swing that is no episode yet is judged once it is one.
        size = min(max(sizes, default=0.0), limit / 2)
        yield _against("amplitude", f"The swing is {{}} {allowed}", size, 0.0, limit, 1, hysteresis)


class DropWatch:
    """Compares each tension with the highest of the time before. Time without a tension does not count.

    After an outage, in which anything may have happened unseen, a rise counts too.
    """

    STEP = 1.0  # a level must last this long to be remembered

    def __init__(self, rules: Alarms, z: float) -> None:
        assert rules.drop
        self._limit = rules.drop
        self._slack = rules.hysteresis * rules.drop
        self._z = z
        self._levels: deque[TensionReading] = deque(maxlen=math.ceil(rules.drop_within / self.STEP))
        self._lowest: TensionReading | None = None
        self._highest: TensionReading | None = None
        self._latest: TensionReading | None = None
        self._before_outage: TensionReading | None = None
        self._elapsed, self._since_outage, self._within = 0.0, 0.0, rules.drop_within

    def save(self, has_ended: bool) -> dict[str, Any] | None:
        """Return the levels as plain values. Of a record that has ended, only its last level is of use."""
        levels = {"highest": self._highest or self._latest, "latest": self._latest, "outage": self._before_outage}
        levels = {"highest": self._latest} if has_ended else levels
        return {key: list(astuple(level)) for key, level in levels.items() if level} or None

    def restore(self, state: dict[str, Any]) -> None:
        levels = {key: TensionReading(*map(float, level)) for key, level in state.items()}
        self._highest = levels["highest"]
        self._latest = levels.get("latest")
        self._before_outage = levels.get("outage")
        self._levels.append(self._highest)

    def note_outage(self) -> None:
        self._before_outage = self._before_outage or self._latest
        self._since_outage = 0.0

    def rebase(self, reading: TensionReading) -> None:
        """Take `reading` for the latest level, worked out in another way, and bring all levels to that way."""
        latest = self._latest or self._highest
        if latest is None:
            return

        def moved(level: TensionReading) -> TensionReading:
            tension = level.tension * reading.tension / latest.tension
            return replace(reading, tension=tension, own=level.own + reading.own)

        self._levels = deque(map(moved, self._levels), self._levels.maxlen)
        self._lowest, self._highest, self._latest, self._before_outage = (
            level and moved(level) for level in (self._lowest, self._highest, self._latest, self._before_outage)
        )

    def forget(self) -> None:
        """Take the present level as normal."""
        self._levels.clear()
        self._lowest = self._highest = self._before_outage = None

    def check(self, reading: TensionReading, elapsed: float, is_frozen: bool) -> Check:
        """Check for a drop. While `is_frozen`, one is being followed, and the level before it is kept."""
        before = self._highest or reading
        change, sd = reading.change_since(before)
        size = -change
        if self._before_outage and (rise := reading.change_since(self._before_outage))[0] > size:
            before, (change, sd), size = self._before_outage, rise, rise[0]
        self._latest = reading
        if not is_frozen and size <= self._limit:
            self._remember(reading, elapsed)
        words = f"Tension has changed by {change:+.1%}, from {_force(before.tension)} to {_force(reading.tension)}"
        check = Check("drop", words, size - self._limit, sd, self._slack, size, self._limit)
        return check._replace(tension=reading.tension, reference=before.tension)

    def _remember(self, reading: TensionReading, elapsed: float) -> None:
        self._since_outage += elapsed
        if self._since_outage > self._within:
            self._before_outage = None
        if self._lowest is None or reading.tension < self._lowest.tension:
            self._lowest = reading
        self._elapsed += elapsed
        if self._elapsed >= self.STEP:
            self._levels.append(self._lowest)
            self._lowest, self._elapsed = None, 0.0
            # The level from which a drop would be surest, rather than a high one that was only a rough reading.
            exact = replace(reading, own=0.0)
            self._highest = max(self._levels, key=lambda one: one.tension * (1 - self._z * exact.change_since(one)[1]))


def robust_rms(samples: Array) -> float | None:
    """Return the RMS about the mean, with the largest few cut down, so that gravity and a spike add nothing."""
    known = samples[np.isfinite(samples)].astype(float)
    if 2 * len(known) <= len(samples):
        return None
    return float(np.clip(known, *np.quantile(known, (TRIMMED / 2, 1 - TRIMMED / 2))).std())


class VibrationWatch:
    """The RMS of one channel over a sliding window, once a second."""

    def __init__(self, channel: Channel, limit: float, rules: Alarms) -> None:
        self.channel, self._limit, self._hysteresis = channel, limit, rules.hysteresis
        self._seconds: deque[Array] = deque(maxlen=math.ceil(rules.vibration_window))
        self._pending: Array = np.empty(0, np.float32)

    def checks(self, samples: Array, rate: float) -> Iterator[Check]:
        self._pending = np.concatenate([self._pending, samples])
        second = math.ceil(rate)
        while len(self._pending) >= second:
            self._seconds.append(self._pending[:second])
            self._pending = self._pending[second:]
            is_full = len(self._seconds) == self._seconds.maxlen
            if is_full and (rms := robust_rms(np.concatenate(self._seconds))) is not None:
                unit = SI_UNITS[self.channel.kind]
                words = f"{rms:.3g} {unit} RMS, is {{}} the limit of {self._limit:.3g} {unit}"
                sd = rms * self.channel.sensitivity_tolerance
                check = _against("vibration", words, rms, sd, self._limit, 1, self._hysteresis)
                name = self.channel.name
                yield check._replace(words=f'Vibration on channel "{name}", {check.words}', channel=name)
