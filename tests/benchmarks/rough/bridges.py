"""Bridges whose tables give only lengths, masses and types, fitted together with two lift-offs to each type.

A bridge has six stays of one type and five short hangers of another. Their rings, sockets and forks are left out of the
table, and its lengths and masses are off by the usual tolerances. Each record goes through the estimator.
"""

import math
from dataclasses import replace
from typing import NamedTuple

import numpy as np
from support.elements import ElementModes, Part, Rod
from taut.config import Setup, parse_setup
from taut.filter import Estimator
from taut.filter.modal.identify.typed import belief_from
from taut.filter.modal.joint.known import KnownTension
from taut.filter.modal.joint.types import TypeFit, TypeMember
from taut.stream.messages.estimate import Estimate

from ..trials import Error, log_uniform, summary
from .signals import buffeted, ringing, unit_rms

JACK_SD = 0.01
STAYS, HANGERS = 6, 5


class Surveyed(NamedTuple):
    setup: Setup
    result: Estimate
    tension: float
    ei: float


def record_of(random, modes, sensor, rate, seconds, struck_at=None):
    """Return one channel of acceleration, in wind or after two blows."""
    below = modes.hertz < 0.45 * rate
    hertz = modes.hertz[below]
    damping = (log_uniform(random, 0.0015, 0.005) * random.uniform(0.6, 1.5, len(below)) + modes.added_damping)[below]
    count = int(seconds * rate)
    if struck_at is None:
        levels = modes.at(sensor)[below] * np.exp(0.7 * random.standard_normal(len(hertz))) / hertz**0.3
        motion = unit_rms(buffeted(random, count, rate, hertz, damping) @ levels)
    else:
        levels = (modes.at(sensor) * modes.at(struck_at))[below] * hertz / (1 + (hertz / 70) ** 2)
        t = np.arange(count) / rate
        motion = unit_rms(sum(ringing(t - start, hertz, 2 * damping) @ levels for start in (1, seconds / 2)))
    return (motion + (0.05 if struck_at is None else 0.02) * random.standard_normal(count))[:, None]


def analysed(cable, sensor, samples, rate):
    setup = parse_setup(
        {"cable": cable, "channel": [{"name": "a", "kind": "acceleration", "unit": "m/s^2", "position": sensor}]}
    )
    estimator = Estimator(setup, rate)
    estimator.feed_quietly(samples)
    return setup, estimator.finish()


def _at_both_ends(rod, length, **factors):
    rod.parts += [Part(0, length, **factors), Part(rod.length - length, rod.length, **factors)]


def _stays(random):
    """Yield stays with sockets, and mostly rubber rings too, of one make. A ring's stiffness differs by a quarter."""
    mass, speed = log_uniform(random, 25, 90), random.uniform(180, 260)
    ei = log_uniform(random, 60, 250) * mass**2
    socket, inset = random.uniform(0.2, 0.8), random.uniform(1.0, 2.8)
    ring = log_uniform(random, 0.3, 30) * mass * speed**2 / inset * (random.random() < 0.75)
    loss, shortest = random.uniform(0.05, 0.3), random.uniform(35, 70)
    for length in shortest * np.linspace(1, random.uniform(2, 3.5), STAYS):
        rod = Rod(length, mass, mass * speed**2 * random.uniform(0.75, 1.3), ei * random.normal(1, 0.05))
        _at_both_ends(rod, socket, mass=4, ei=30)
        rod.springs = [(x, ring * math.exp(0.25 * random.normal()), loss) for x in (inset, length - inset)]
        yield rod.uneven(random), inset + random.uniform(1.5, 3)


def _hangers(random):
    """Yield steel rods or strands of 4 to 16 m, with forks or sockets that turn more or less freely."""
    mass, speed = log_uniform(random, 8, 35), random.uniform(120, 200)
    diameter = math.sqrt(mass / 7850 * 4 / math.pi)
    ei = 260 * mass**2 * random.choice([1, random.uniform(0.3, 0.7)])
    fork, turning = random.uniform(3, 8) * diameter, log_uniform(random, 0.05, 100) * math.sqrt(mass * ei) * speed
    for length in random.uniform(4, 6) * np.linspace(1, random.uniform(1.8, 2.7), HANGERS):
        ends = tuple(turning * np.exp(0.25 * random.standard_normal(2)))
        rod = Rod(length, mass, mass * speed**2 * random.uniform(0.7, 1.4), ei * random.normal(1, 0.03), ends)
        _at_both_ends(rod, fork, mass=4, ei=15)
        yield rod.uneven(random, 0.005), random.uniform(0.9, 1.4)


def _surveyed(random, rods, is_struck):
    catalogue = random.normal(1, 0.02)
    for number, (rod, sensor) in enumerate(rods):
        modes = ElementModes(rod)
        rate, seconds = (256, 12) if is_struck else (64, 120)
        samples = record_of(random, modes, sensor, rate, seconds, random.uniform(0.6, 1.2) if is_struck else None)
        drawn = rod.length + min(math.hypot(0.002 * rod.length, 0.03), 0.005 * rod.length) * random.normal()
        cable = {"name": f"C{number}", "length": drawn, "mass_per_length": rod.mass * catalogue}
        yield Surveyed(*analysed(cable, sensor, samples, rate), rod.tension, rod.ei)


def surveyed_bridge(seed):
    random = np.random.default_rng([seed, 24])
    return {
        "stays": list(_surveyed(random, _stays(random), False)),
        "hangers": list(_surveyed(random, _hangers(random), True)),
    }


class Outcome(NamedTuple):
    errors: list[Error]  # of the cables that were not jacked
    ei_errors: list[Error]
    pointed_out: int = 0  # cables and lift-offs
    wrong_one_found: bool | None = None


def _fitted(cables, members, known, wrong=None):
    members = [replace(member, known=known.get(index)) for index, member in enumerate(members)]
    fitted = TypeFit("A", members).run()
    others = [
        (one.informed, cable)
        for index, (one, cable) in enumerate(zip(fitted, cables, strict=True))
        if index not in known
    ]
    errors = [
        Error.of(one.tension, one.tension * math.hypot(*one.shares.values()), true.tension) for one, true in others
    ]
    ei_errors = [Error.of(one.ei, one.ei * one.ei_sd, true.ei) for one, true in others]
    suspects = sum(one.is_stray + one.has_suspect_lift_off for one in fitted)
    return Outcome(errors, ei_errors, suspects, None if wrong is None else fitted[wrong].has_suspect_lift_off)


def _as_advised(random, cables, members):
    """Return two lift-offs, each made where the fit so far says that one would narrow the intervals most."""
    known = {}
    for _ in range(2):
        fit = TypeFit("A", [replace(member, known=known.get(index)) for index, member in enumerate(members)])
        if (index := fit.next_lift_off(fit.run())) is not None:
            known[index] = KnownTension(cables[index].tension * random.normal(1, JACK_SD), JACK_SD)
    return known


def outcomes_of(seed, bridge):
    random = np.random.default_rng([seed, 25])
    outcomes = {}
    for kind, all_cables in bridge.items():
        cables = [one for one in all_cables if one.result.tension]
        members = [TypeMember(one.setup.cable, one.result, belief_from(one.setup, one.result)) for one in cables]
        alone = [Error.of(one.result.tension, one.result.tension_sd, one.tension) for one in all_cables]
        outcomes[f"{kind}, each alone"] = Outcome(alone, [Error.of(c.result.ei, c.result.ei_sd, c.ei) for c in cables])
        if len(cables) < 3:
            continue
        jacked = random.choice(len(cables), 2, replace=False).tolist()
        known = {index: KnownTension(cables[index].tension * random.normal(1, JACK_SD), JACK_SD) for index in jacked}
        slip = math.exp(random.choice([-1, 1]) * random.uniform(0.1, 0.3))
        with_slip = known | {jacked[0]: KnownTension(known[jacked[0]].tension * slip, JACK_SD)}
        outcomes[f"{kind}, no lift-off"] = _fitted(cables, members, {})
        outcomes[f"{kind}, two lift-offs"] = _fitted(cables, members, known)
        outcomes[f"{kind}, one of them wrong"] = _fitted(cables, members, with_slip, jacked[0])
        advised = _as_advised(np.random.default_rng([seed, 26]), cables, members)
        outcomes[f"{kind}, two as advised"] = _fitted(cables, members, advised)
    return outcomes


def trial(seed):
    return outcomes_of(seed, surveyed_bridge(seed))


def summarise(trials):
    figures = {}
    for name in dict.fromkeys(name for trial in trials for name in trial):
        outcomes = [trial[name] for trial in trials if name in trial]
        errors = [error for outcome in outcomes for error in outcome.errors]
        given = [error for error in errors if error]
        found = [outcome.wrong_one_found for outcome in outcomes if outcome.wrong_one_found is not None]
        figures[name] = summary(errors) | {
            "within_3%": float(np.mean([abs(error.off) < 0.03 for error in given])),
            "median_sd": float(np.median([error.sd for error in given])),
            "ei_covered": summary([error for outcome in outcomes for error in outcome.ei_errors])["covered"],
            "types_with_a_suspect": float(np.mean([outcome.pointed_out > 0 for outcome in outcomes])),
            "wrong_one_found": float(np.mean(found)) if found else math.nan,
        }
    return figures
