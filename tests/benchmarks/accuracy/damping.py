"""Free decays of stays with viscous, friction and rubber dampers in light wind, and records with no free decay."""

import math
from dataclasses import dataclass, replace
from functools import partial

import numpy as np
from support import damped_stay as rig
from taut.config import Setup, parse_setup
from taut.stream.messages.estimate import Estimate
from taut.tools.lab.damping.analysis import DampingRecord, without_damper
from taut.tools.lab.sizing.figures import Figures

from ..trials import Error, log_uniform, run_all

KINDS = ("bare", "viscous", "friction", "rubber")
UNITS = {"acceleration": "m/s^2", "velocity": "m/s", "displacement": "m"}
CLEAR = 30  # times the wind's own RMS swing, from which a swing counts as clear of it


@dataclass(frozen=True)
class Case:
    stay: rig.Stay
    damper: rig.Damper | None
    pull: rig.Pull
    seconds: float
    position: float
    kind: str
    wind: float
    gusts: float
    noise: float  # of the sensor, as a share of the largest reading
    gain: float
    seed: int

    @property
    def setup(self) -> Setup:
        cable = {"name": "stay", "length": self.stay.length, "mass_per_length": self.stay.mass}
        if self.damper:
            cable["damper_position"] = self.damper.position
        channel = {"name": "a1", "kind": self.kind, "unit": UNITS[self.kind], "position": self.position}
        return parse_setup({"cable": cable, "channel": [channel]})

    def samples(self) -> tuple[np.ndarray, rig.Swing]:
        arguments = self.stay, self.damper, [self.pull], self.seconds, [self.position]
        swing = rig.swing(*arguments, self.wind, self.gusts, self.seed)
        clean = swing.motion[self.kind]
        noise = self.noise * np.abs(clean).max() * np.random.default_rng([self.seed, 1]).standard_normal(clean.shape)
        return self.gain * clean + noise, swing


def draw(damper_kind: str, seed: int) -> Case:
    """Return a stay, a damper, a crew, a sensor and a wind."""
    random = np.random.default_rng([KINDS.index(damper_kind), seed])
    between = partial(log_uniform, random)
    length, mass = between(60, 250), between(30, 110)
    tension = mass * between(200, 330) ** 2
    stay = rig.Stay(length, mass, tension, between(40, 200) * mass**2, random.random() < 0.7, between(5e-4, 2e-3))
    order = int(random.choice([1, 1, 1, 2, 2, 3, 4]))
    place, swing = length * random.uniform(0.02, 0.04), length / order * between(4e-4, 1.5e-3)
    damper, decrement = {
        "bare": (None, 0.0),
        "viscous": (rig.viscous(stay, place, between(0.12, 0.8)), 0.06),
        "friction": (rig.friction(stay, place, swing * between(0.05, 0.15), order, between(4, 20)), 0.03),
        "rubber": (rig.rubber(stay, place, between(0.2, 1.0), between(0.2, 0.5), swing, order), 0.012),
    }[damper_kind]
    decrement += 2 * math.pi * stay.damping
    frequency, period = order * stay.fundamental, 1 / stay.fundamental
    driven = period * random.uniform(20, 40)
    built = 1 - math.exp(-decrement * frequency * driven)
    force = swing * mass * length * (2 * math.pi * frequency) ** 2 * decrement / (2 * math.pi * built)
    ramp = period * random.uniform(1, 5) * (random.random() < 0.35)
    pull = rig.Pull(order, force / math.sin(0.09 * math.pi * order), 4 * period, 4 * period + driven, ramp)
    pull = replace(pull, is_rope=not ramp and random.random() < 0.5)
    seconds = pull.release + ramp + period * random.uniform(70, 130)
    position = length * random.uniform(0.08, 0.16)
    kind = str(random.choice(list(UNITS), p=[0.7, 0.1, 0.2]))
    wind = swing * order**1.5 * between(0.002, 0.03)
    gain = math.exp(0.02 * random.standard_normal())
    return Case(
        stay, damper, pull, seconds, position, kind, wind, random.uniform(0, 0.3), between(3e-4, 5e-3), gain, seed
    )


@dataclass(frozen=True)
class Trial:
    is_found: bool = False  # the driven mode's decay, and no other
    is_numbered: bool = False
    is_misnumbered: bool = False
    is_early: bool = False  # it starts while the cable is still driven
    whole: Error | None = None
    points: tuple[Error, ...] = ()
    amplitudes: tuple[Error, ...] = ()
    reach: float = math.nan  # the share of the clear nepers that the curve spans


def trial(damper_kind: str, has_before: bool, seed: int) -> Trial:
    case = draw(damper_kind, seed)
    stay, pull = case.stay, case.pull
    samples, swing = case.samples()
    before = None
    if has_before:  # on another day, at a slightly different tension
        other = replace(stay, tension=stay.tension * (1 + 0.004 * np.random.default_rng(seed).standard_normal()))
        bare = replace(case, stay=other, damper=None, seed=seed + 10**6, pull=replace(pull, force=pull.force / 2))
        before = DampingRecord.of(without_damper(case.setup), bare.samples()[0], other.rate)
    decays = DampingRecord.of(case.setup, samples, stay.rate).decays(other=before)
    if [round(decay.frequency / stay.fundamental) for decay in decays] != [pull.order]:
        return Trial()
    (decay,) = decays
    times, amplitudes, decrements = swing.truth()

    def true_decrement(point):
        """Return it at the amplitude that the point claims."""
        falling = np.maximum.accumulate(-np.log(amplitudes))
        then = np.interp(-math.log(point.amplitude), falling, times)
        return np.interp(then, times, decrements)

    def true_amplitude(t):
        return np.exp(np.interp(t, times, np.log(amplitudes)))

    whole = np.interp(np.linspace(decay.start, decay.end, 200), times, decrements).mean()
    wind = (
        case.wind * pull.order**-1.5 * np.sqrt(2 * math.pi * stay.damping / decrements.clip(2 * math.pi * stay.damping))
    )
    clear = amplitudes[: max(np.argmax(np.r_[amplitudes, 0] < CLEAR * np.r_[wind, 1]), 1)]
    nepers = math.log(clear[0] / clear[-1])
    spanned = math.log(true_amplitude(decay.start) / max(true_amplitude(decay.end), clear[-1]))
    placed = [point for point in decay.curve if point.amplitude]
    return Trial(
        True,
        decay.order == pull.order,
        decay.order not in (None, pull.order),
        decay.start < pull.release + pull.ramp,
        Error.of(decay.log_decrement, decay.log_decrement_sd, whole),
        tuple(Error.of(p.log_decrement, p.log_decrement_sd, true_decrement(p)) for p in placed),
        tuple(Error.of(p.amplitude, p.amplitude_sd, true_amplitude(p.t)) for p in placed),
        spanned / nepers if nepers > 0.5 else math.nan,
    )


def false_decays(seed: int) -> int:
    """Count the decays in ten minutes of gusty wind, or of a shaker that is never stopped and is slightly off tune."""
    case = draw(KINDS[seed % len(KINDS)], seed)
    tuned = case.pull.order * case.stay.fundamental * np.random.default_rng(seed).uniform(0.99, 1.04)
    pull = replace(case.pull, release=1e9, frequency=tuned, force=case.pull.force * (seed // len(KINDS) % 2))
    case = replace(case, pull=pull, seconds=600.0, gusts=2 * case.gusts)
    unnumbered = Estimate("stay", 0.0, "searching")
    return len(DampingRecord.of(case.setup, case.samples()[0], case.stay.rate, estimate=unnumbered).ringdowns)


def _share(flags) -> float:
    return float(np.mean(list(flags) or [math.nan]))


def _figures(trials: list[Trial]) -> dict[str, float]:
    found = [each for each in trials if each.is_found]
    points = [error for each in found for error in each.points]
    amplitudes = [error for each in found for error in each.amplitudes]
    return {
        "trials": len(trials),
        "found": len(found) / len(trials),
        "numbered": _share(each.is_numbered for each in found),
        "misnumbered": sum(each.is_misnumbered for each in found),
        "early": sum(each.is_early for each in found),
        "whole_covered": _share(each.whole.is_covered for each in found),
        "points": len(points),
        "points_within_10%": _share(abs(error.off) < 0.1 for error in points),
        "points_covered": _share(error.is_covered for error in points),
        "clear_range_spanned": float(np.nanmedian([each.reach for each in found] or [math.nan])),
        "with_amplitude": _share(bool(each.amplitudes) for each in found),
        "amplitudes_within_10%": _share(abs(error.off) < 0.1 for error in amplitudes),
        "amplitudes_covered": _share(error.is_covered for error in amplitudes),
    }


def run(count: int, seed: int, jobs: int | None = None, has_before: bool = False) -> Figures:
    seeds = range(seed, seed + count)
    kinds = KINDS[1:] if has_before else KINDS
    trials = {kind: run_all(partial(trial, kind, has_before), seeds, kind, jobs) for kind in kinds}
    figures = {kind: _figures(each) for kind, each in trials.items()}
    figures["all"] = _figures([one for each in trials.values() for one in each])
    if not has_before:
        false = run_all(false_decays, seeds, "no decay", jobs)
        figures["no decay"] = {"records": count, "false_records": int(np.count_nonzero(false))}
    return figures
