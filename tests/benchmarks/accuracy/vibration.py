"""Amplitudes at the antinode and episodes, against the truth of simulated stays."""

import numpy as np
from taut.config import Setup
from taut.filter import Estimator

from .swinging import Stay, Swell

SECONDS = 240.0
KINDS = (
    "plain", "from the start", "whole record", "30 s", "two modes", "two episodes", "change of mode", "whirling",
    "velocity", "displacement", "damper", "ring", "harmonics", "clipping", "stiffening", "blow", "handling", "calm",
)  # fmt: skip


def drawn(kind, seed):
    """Return a stay, its true swells and its samples."""
    rng = np.random.default_rng([seed, KINDS.index(kind)])
    length, mass = rng.uniform(60, 250), rng.uniform(30, 100)
    keys = {"length": length, "mass": mass, "tension": mass * rng.uniform(200, 300) ** 2}
    keys |= {"ei": 130 * mass**2 * rng.uniform(0.4, 1.5), "is_clamped": rng.random() < 0.7}
    keys |= {"position": length * rng.uniform(0.03, 0.08), "incline": rng.uniform(0.4, 1.0), "rate": 50.0}
    keys |= {
        "whirling": {"axes": 3},
        "velocity": {"kind": "velocity"},
        "displacement": {"kind": "displacement", "harmonics": 0.1},
        "damper": {"damper": (length * rng.uniform(0.015, 0.03), rng.uniform(0.1, 0.5))},
        "ring": {"ring": (rng.uniform(1, 2), 10 ** rng.uniform(-0.5, 1))},
        "harmonics": {"harmonics": 0.3},
        "stiffening": {"stiffening": 0.03},
    }.get(kind, {})
    if kind in ("damper", "ring"):
        keys["position"] = length * rng.uniform(0.06, 0.1)
    stay = Stay(**keys)
    first, second = (int(order) for order in rng.permutation(5)[:2] + 1)
    size, other = rng.uniform(0.1, 0.4, 2)
    swells = {
        "from the start": [Swell(first, size, -20, 70)],
        "whole record": [Swell(first, size, -20, SECONDS + 20)],
        "30 s": [Swell(first, size, 120, 150)],
        "two modes": [Swell(first, size, 100, 200), Swell(second, other, 101, 200)],
        "two episodes": [Swell(first, size, 60, 120), Swell(first, other, 160, 220)],
        "change of mode": [Swell(first, size, 80, 160), Swell(second, other, 145, 225)],
        "whirling": [Swell(first, size, 100, 200, whirl=rng.random(), angle=rng.uniform(0, 3))],
    }.get(kind, [] if kind in ("blow", "handling", "calm") else [Swell(first, size, 100, 200)])
    samples = stay.record(swells, SECONDS, seed)
    t = np.arange(len(samples)) / stay.rate - 120
    if kind == "clipping":
        middle = np.median(samples)
        reach = rng.uniform(0.4, 0.9) * np.abs(samples - middle).max()
        samples = np.clip(samples, middle - reach, middle + reach)
    elif kind == "blow":  # mode 1 rings from 30 mm, which is above the level of an episode
        for order, (pole, shape, _) in enumerate(stay.modes[:6], 1):
            ringing = np.exp((pole - 0.002 * pole.imag) * np.maximum(t, 0)).imag
            samples[:, 0] += 0.03 / order**2 * abs(shape) * pole.imag**2 * ringing
    elif kind == "handling":
        shaken = np.convolve(rng.normal(size=len(t)), np.hanning(rng.integers(3, 25)), "same")
        samples[:, 0] += 3 * shaken / shaken.std() * (t > 0) * (t < rng.uniform(3, 30))
    return stay, swells, samples


def result_of(stay, samples, **cable):
    estimator = Estimator(Setup.model_validate(stay.tables(**cable)), stay.rate)
    estimator.feed_quietly(samples)
    return estimator.finish()


def judged(stay, swells, episodes):
    """Return the episode that each swell was given as, or None, and the episodes that are of no swell."""
    left, matches = list(episodes), []
    for swell in swells:
        hertz = stay.hertz(swell.order)
        overlapping = (one for one in left if one.start < swell.end and one.end > swell.start)
        match = next((one for one in overlapping if abs(one.frequency - hertz) < 0.3 * stay.hertz(1)), None)
        matches.append(match)
        left = [one for one in left if one is not match]
    return matches, left


def run(count, first_seed):
    """Return a row of figures for each kind of record."""
    figures = {}
    for kind in KINDS:
        errors, covered, bounds = [], [], []
        swell_count = missed = false = misnumbered = 0
        for seed in range(first_seed, first_seed + count):
            stay, swells, samples = drawn(kind, seed)
            matches, left = judged(stay, swells, result_of(stay, samples).episodes)
            swell_count += len(swells)
            missed += matches.count(None)
            false += len(left)
            for swell, episode in zip(swells, matches, strict=True):
                if episode:
                    misnumbered += episode.order not in (None, swell.order)
                    bounds.append(episode.at_least <= swell.amplitude)
                if episode and episode.amplitude:
                    errors.append(episode.amplitude / swell.amplitude - 1)
                    covered.append(abs(episode.amplitude - swell.amplitude) < 1.96 * episode.amplitude_sd)
        figures[kind] = {
            "swells": swell_count,
            "missed": missed,
            "false": false,
            "misnumbered": misnumbered,
            "amplitudes": len(errors),
            "within_10": int(np.sum(np.abs(errors) < 0.1)),
            "worst_percent": 100 * max(errors, key=abs, default=np.nan),
            "within_interval": int(sum(covered)),
            "bound_broken": bounds.count(False),
        }
    return figures
