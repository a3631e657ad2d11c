"""Whether a value beyond its limit is an alarm yet, and when that clears."""

import hashlib
from collections import defaultdict
from dataclasses import asdict, dataclass
from statistics import NormalDist
from typing import Any

from ...config import Setup
from ...config.schema.cable import LABELS
from ...stream.messages.alarms import LEVELS, NUMBERS, AlarmChange, numbers_of
from ...stream.messages.estimate import ENDS_ASSUMED, Estimate, has_warning
from ...stream.messages.packets import Alarm, Block
from ..health import LINGER
from .rules import Check, DropWatch, TensionReading, VibrationWatch, amplitude_checks, damping_checks, tension_checks

CLEAR, CAUTION, ALARM = range(3)  # places in LEVELS
LONGEST_STEP = 2.0  # seconds that one estimate can add to a hold time
REDISCOVERY = 35.0  # seconds that a new estimator needs to see a flat channel or an episode again

# The level that each fault of a channel reaches, and how much longer than the hold time it must last.
# A single bad sample stays among the warnings for LINGER, and is no failed sensor.
_FAULTS = {
    "flatline": (ALARM, 0.0),
    "dead-channel": (ALARM, 0.0),
    "gap": (ALARM, 2 * LINGER),
    "clipping": (CAUTION, 2 * LINGER),
    "spikes": (CAUTION, 2 * LINGER),
}


@dataclass
class Latch:
    """One alarm. It takes a level once that has been called for, without a break, for long enough."""

    level: int = CLEAR
    margin: float = 0.0  # the uncertainty when it was raised
    raised_at: float = 0.0
    caution_time: float = 0.0  # how long a caution or more has been called for
    alarm_time: float = 0.0
    eased_time: float = 0.0

    def advance(self, wanted: int, elapsed: float, hold: float, clear_after: float) -> bool:
        """Let time pass, and return whether the level has changed."""
        self.caution_time = self.caution_time + elapsed if wanted >= CAUTION else 0.0
        self.alarm_time = self.alarm_time + elapsed if wanted == ALARM else 0.0
        self.eased_time = self.eased_time + elapsed if wanted < self.level else 0.0
        before = self.level
        if wanted == ALARM and self.alarm_time >= hold:
            self.level = ALARM
        elif wanted < self.level and self.eased_time >= clear_after:
            self.level = wanted
        elif wanted > self.level == CLEAR and self.caution_time >= hold * (2 if wanted == ALARM else 1):
            self.level = CAUTION  # an alarm that is on its way gets time to come first
        return self.level != before


class Judge:
    """The alarms of one cable or structure. They outlast its runs, and stay as they are while a value is unknown."""

    IS_ONE_RECORD = True  # whether all its estimates share one fit

    def __init__(self, setup: Setup) -> None:
        self._setup = setup
        self._rules = rules = setup.alarms
        self._z = NormalDist().inv_cdf(rules.confidence)
        self._clear_after = rules.hold if rules.clear_after is None else rules.clear_after
        self._latches: defaultdict[tuple[str, str | None], Latch] = defaultdict(Latch)  # by kind and channel
        self._drop = DropWatch(rules, self._z) if rules.drop else None
        self._has_former_levels = False  # they are of the ends that the setup meant to an earlier release
        limits = ((channel, rules.vibration_limit(channel)) for channel in setup.channels)
        self._vibrations = [VibrationWatch(channel, limit, rules) for channel, limit in limits if limit]
        self._amplitude_limit = rules.amplitude_limit(setup.cable)
        self._channel_names, self._guards_tension = setup.channel_names, rules.guards_tension
        self._has_suspect_sensor = False
        self._t = 0.0  # of the run
        self._clock = 0.0  # over all runs
        self._known_at: dict[str, float] = {}
        self._run: str | None = None
        self._has_ended = False
        self._restored_at: tuple[str | None, float] | None = None  # the run and time that a saved state had got to
        self._awaits_samples = False
        self.active: tuple[Alarm, ...] = ()

    def save(self) -> dict[str, Any]:
        """Return plain values. An ended record's alarms are left out, or its next replay would not raise them."""
        alarms = []
        for alarm in () if self._has_ended else self.active:
            latch = self._latches[alarm.kind, alarm.channel]
            age = self._clock - latch.raised_at if alarm.kind == "drop" else 0.0
            alarms.append(asdict(alarm) | {"margin": latch.margin, "age": age})
        drop = self._drop and self._drop.save(self._has_ended)
        unknown = {kind: self._clock - at for kind, at in self._known_at.items() if not self._has_ended}
        state = {"alarms": alarms, "drop": drop, "unknown": unknown, "former_levels": self._has_former_levels}
        return state | {"cable": self._cable_digest(), "judged": [self._run, self._t]}

    def restore(self, state: dict[str, Any]) -> None:
        """Take up a saved state, but for what the setup no longer watches and a level that is of another cable."""
        has_level = bool(self._drop and state["drop"] and state["cable"] == self._cable_digest())
        if self._drop and has_level:
            self._drop.restore(state["drop"])
            cable = self._setup.cable
            self._has_former_levels = state.get("former_levels", bool(cable and cable.former_ends))
        for saved in state["alarms"]:
            words = (saved[key] for key in ("kind", "level", "message", "since", "channel"))
            alarm = Alarm(*words, **{key: saved.get(key) for key in NUMBERS})
            if self._watches(alarm) and (alarm.kind != "drop" or has_level):
                latch = self._latches[alarm.kind, alarm.channel]
                latch.level = LEVELS.index(alarm.level)
                latch.margin = float(saved["margin"])
                latch.raised_at = self._clock - saved["age"]
                latch.eased_time = -REDISCOVERY * (alarm.kind in ("sensor", "amplitude") and self.IS_ONE_RECORD)
                self.active += (alarm,)
        self._known_at = {kind: self._clock - seconds for kind, seconds in state["unknown"].items()}
        self._has_suspect_sensor = self._awaits_samples = True
        self._run, self._t = self._restored_at = state["judged"][0], float(state["judged"][1])

    def _cable_digest(self) -> str:
        """Return a digest of all that the tension is worked out from."""
        unused = {*LABELS, "diameter", "length_tolerance", "mass_tolerance", "unusual_mass"}
        keys = self._setup.cable and self._setup.cable.model_dump_json(exclude=unused, exclude_defaults=True)
        return hashlib.sha256(str(keys).encode()).hexdigest()[:16]

    def _watches(self, alarm: Alarm) -> bool:
        rules = self._rules
        limits = {
            "tension-low": rules.tension_min,
            "tension-high": rules.tension_max,
            "off-target": rules.off_target,
            "drop": rules.drop,
            "vibration": alarm.channel in [watch.channel.name for watch in self._vibrations],
            "amplitude": self._amplitude_limit,
            "damping-low": rules.damping_min,
            "scruton-low": rules.scruton_min,
            "sensor": rules.sensor and alarm.channel in self._channel_names,
            "no-data": rules.no_data,
            "no-estimate": rules.no_estimate and self._guards_tension,
            "no-damping": rules.no_damping and (rules.damping_min or rules.scruton_min),
        }
        return bool(limits.get(alarm.kind))

    def _was_judged(self, run: str | None, t: float) -> bool:
        """Return whether this time was judged before, as a restarted filter goes over its last minute again."""
        saved_run, saved_t = self._restored_at or (None, 0.0)
        return run is not None and run == saved_run and t <= saved_t

    def note(self, change: AlarmChange, now: float) -> tuple[Alarm, ...]:
        """Return the alarms that are active once one of our changes has been published, at the Unix time `now`."""
        others = (alarm for alarm in self.active if (alarm.kind, alarm.channel) != (change.kind, change.channel))
        self.active = tuple(others)
        if change.level != "cleared":
            self.active += (Alarm(change.kind, change.level, change.reason, now, change.channel, **numbers_of(change)),)
        return self.active

    def take_estimate(self, estimate: Estimate, run: str | None = None) -> list[AlarmChange]:
        if self._restored_at and self._was_judged(run, estimate.t):
            return []
        if run != self._run and self._drop and not self._has_ended:
            self._drop.note_outage()
        self._run, self._has_ended, self._restored_at = run, estimate.final, None
        elapsed = min(max(estimate.t - self._t, 0.0), LONGEST_STEP)
        self._t, self._clock = estimate.t, self._clock + elapsed
        rules, changes = self._rules, []
        if self._guards_tension:
            for check in tension_checks(self._setup, estimate):
                changes += self._judge(check, elapsed)
            changes += self._judge_drop(estimate, elapsed)
            changes += self._judge_knowledge("no-estimate", "tension", bool(estimate.tension), rules.no_estimate, ALARM)
        if rules.damping_min or rules.scruton_min:
            dampings = list(damping_checks(rules, estimate))
            for modes in dampings:
                changes += self._judge(max(modes, key=lambda check: (self._wanted(check), check.excess)), elapsed)
            changes += self._judge_knowledge("no-damping", "damping", bool(dampings), rules.no_damping, CAUTION)
        if self._amplitude_limit:
            changes += self._judge_amplitude(estimate, self._amplitude_limit, elapsed)
        # The final estimate lists the faults of the whole record, not those of the moment.
        if rules.sensor and not estimate.final and (estimate.warnings or self._has_suspect_sensor):
            changes += self._judge_sensors(estimate, elapsed)
        return changes

    def take_block(self, block: Block) -> list[AlarmChange]:
        changes, self._awaits_samples = [], False
        for watch in self._vibrations:
            if watch.channel.name in block.channels and not self._was_judged(block.run, block.index / block.rate):
                for check in watch.checks(block.data[:, block.channels.index(watch.channel.name)], block.rate):
                    changes += self._judge(check, 1.0, (block.index + len(block.data)) / block.rate)
        return changes

    def take_silence(self, seconds: float, t: float | None = None) -> list[AlarmChange]:
        """Judge the `seconds` since the last sample, by the node's clock, as sample time stands still meanwhile."""
        limit = self._rules.no_data
        is_silent = 0 < limit < seconds
        self._t = self._t if t is None or self._restored_at else t
        if not is_silent and (self._awaits_samples or not self._latches["no-data", None].level):
            return []
        if is_silent and self._drop:
            self._drop.note_outage()
        words = f"No samples have come for more than {limit:g} s" if is_silent else "Samples are coming again"
        return self._set(Check("no-data", words, 0.0, value=seconds, limit=limit), ALARM if is_silent else CLEAR)

    def _wanted(self, check: Check) -> int:
        latch = self._latches[check.kind, check.channel]
        margin = self._z * check.sd
        if check.excess > margin:
            return ALARM
        # Knowing less than before is no reason to clear: uncertainty that has grown since counts against it.
        if latch.level and check.excess + max(margin - latch.margin, 0.0) > -check.slack:
            return latch.level
        return CAUTION if check.excess > 0 else CLEAR

    def _judge(self, check: Check, elapsed: float, t: float | None = None) -> list[AlarmChange]:
        latch = self._latches[check.kind, check.channel]
        if not latch.advance(self._wanted(check), elapsed, self._rules.hold, self._clear_after):
            return []
        doubt = ", but the uncertainty leaves room for doubt" if latch.level == CAUTION else ""
        return [self._change(latch, check, f"{check.words}{doubt}.", t)]

    def _set(self, check: Check, level: int) -> list[AlarmChange]:
        """Set a level at once, for a condition that has had its own waiting time."""
        latch = self._latches[check.kind, check.channel]
        return [self._change(latch, check, f"{check.words}.")] if latch.advance(level, 0.0, 0.0, 0.0) else []

    def _change(self, latch: Latch, check: Check, reason: str, t: float | None = None) -> AlarmChange:
        latch.margin = self._z * check.sd
        latch.raised_at = self._clock
        t = self._t if t is None else t
        level = LEVELS[latch.level]
        return AlarmChange(check.kind, check.channel, level, reason, t, sd=check.sd, **numbers_of(check))

    def _judge_amplitude(self, estimate: Estimate, limit: float, elapsed: float) -> list[AlarmChange]:
        latch = self._latches["amplitude", None]
        is_live = self.IS_ONE_RECORD
        if is_live and not estimate.episodes and (estimate.t < REDISCOVERY or not (latch.level or latch.caution_time)):
            return []
        checks = amplitude_checks(limit, self._rules.hysteresis, estimate, is_live)
        worst = max(checks, key=lambda check: (self._wanted(check), check.excess), default=None)
        return self._judge(worst, elapsed) if worst else []

    def _judge_drop(self, estimate: Estimate, elapsed: float) -> list[AlarmChange]:
        if self._drop is None or (reading := TensionReading.of(estimate, self.IS_ONE_RECORD)) is None:
            return []
        if (is_former := has_warning(estimate, ENDS_ASSUMED)) != self._has_former_levels:
            self._drop.rebase(reading)  # another reading of the same words is no change in the cable
            self._has_former_levels = is_former
        latch = self._latches["drop", None]
        check = self._drop.check(reading, elapsed, is_frozen=bool(latch.level or latch.caution_time))
        if latch.level and self._clock - latch.raised_at > self._rules.drop_latch:
            self._drop.forget()
            return self._set(check._replace(words=f"{check.words}, which is now taken as its level"), CLEAR)
        return self._judge(check, elapsed)

    def _judge_knowledge(self, kind: str, what: str, is_known: bool, limit: float, level: int) -> list[AlarmChange]:
        """Raise an alarm on a value that stays unknown, so that unjudged limits do not look as if they were met."""
        if is_known:
            self._known_at[kind] = self._clock
        unknown = self._clock - self._known_at.setdefault(kind, 0.0)
        words = f"has not been known for {limit:g} s, so its limits are not being checked"
        check = Check(kind, f"The {what} {'is known again' if is_known else words}", 0.0, value=unknown, limit=limit)
        return self._set(check, level if 0 < limit < unknown else CLEAR)

    def _judge_sensors(self, estimate: Estimate, elapsed: float) -> list[AlarmChange]:
        changes, self._has_suspect_sensor = [], False
        for name in self._channel_names:
            faults = [notice for notice in estimate.warnings if notice.channel == name and notice.code in _FAULTS]
            worst = max(faults, key=lambda notice: (_FAULTS[notice.code][0], -_FAULTS[notice.code][1]), default=None)
            wanted, longer = _FAULTS[worst.code] if worst else (CLEAR, 0.0)
            latch = self._latches["sensor", name]
            if latch.advance(wanted, elapsed, self._rules.hold + longer, self._clear_after):
                reason = worst.message if worst else f'Channel "{name}" is working again.'
                changes.append(self._change(latch, Check("sensor", reason, 0.0, channel=name), reason))
            self._has_suspect_sensor |= bool(latch.level or wanted)
        return changes
