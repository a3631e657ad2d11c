"""Odd but legal setups and records: the estimator never raises, and all that it says can be sent as JSON.

Example n is the same on every run, so `-k` repeats a failure. Raise EXAMPLES to search further.
"""

import dataclasses
import json
import math

import numpy as np
import pytest
from benchmarks.trials import log_uniform
from support.cables import UNITS
from taut.config import parse_setup
from taut.daq.simulator import simulate
from taut.filter import Estimator
from taut.stream.messages.maps import to_map

pytestmark = pytest.mark.slow

EXAMPLES = 42
MOST_SAMPLES, MOST_SECONDS = 6000, 100
ENDS = ["clamped", "pinned", "elastic", "unknown", ("pinned", "clamped"), ("unknown", "pinned")]


def pick(random, options):
    return options[random.integers(len(options))]


def some_of(random, chance, **keys):
    return {key: value for key, value in keys.items() if random.random() < chance}


def places(random, length, most):
    """Anywhere between the ends, and often very near one."""
    shares = 0.001 + 0.998 * random.beta(0.6, 0.6, random.integers(1, most + 1))
    return [{"position": share * length} for share in shares.tolist()]


def draw_cable(random, rate):
    """The [cable] and [simulator] tables of one that has 2 to 25 modes below half the rate."""
    speed, mass = log_uniform(random, 30, 400), log_uniform(random, 1e-3, 150)
    length, tension = speed / rate * log_uniform(random, 2.5, 25), mass * speed**2
    ei = tension * (length / log_uniform(random, 4, 1000)) ** 2
    cable = {"name": "c", "length": length, "mass_per_length": mass}
    cable |= some_of(random, 0.75, ends=pick(random, ENDS))
    cable |= some_of(
        random,
        0.25,
        tension_guess=tension * log_uniform(random, 0.1, 10),
        ei_guess=ei * log_uniform(random, 0.01, 100),
        ei=ei * log_uniform(random, 0.5, 2),
        diameter=log_uniform(random, 1e-4, 0.3),
        axial_stiffness=tension * log_uniform(random, 50, 5000),
        incline_deg=pick(random, [0, 40, 90]),
        length_tolerance=pick(random, [0, 0.01, 0.5]),
        mass_tolerance=pick(random, [0, 0.01, 0.5]),
    )
    stiffness, weight = log_uniform(random, 0.01, 1e5) * tension / length, log_uniform(random, 1e-3, 1) * mass * length
    cable |= some_of(
        random,
        0.12,
        damper_position=log_uniform(random, 0.001, 0.149) * length,
        support=[place | some_of(random, 0.5, stiffness=stiffness) for place in places(random, length, 3)],
        weight=[place | {"mass": weight} for place in places(random, length, 2)],
        spacer=places(random, length, 1),
        effective_length=random.uniform(0.9, 1.1) * length,
    )
    truth = {"seed": int(random.integers(2**31)), "tension": tension, "ei": ei}
    truth |= {"damping": log_uniform(random, 3e-4, 0.03), "noise": pick(random, [0, 0.01, 0.05, 0.3])}
    return cable, truth | some_of(random, 0.3, gravity=True, hum=0.3, uneven_mass=0.03)


def draw_channels(random, length):
    """One to four sensors of any kind, and sometimes a force among them."""
    channels = []
    for number in range(pick(random, [1, 1, 2, 3, 4])):
        kind = pick(random, ["acceleration", "acceleration", "velocity", "displacement"])
        position = length * (random.uniform(0.02, 0.98) if random.random() < 0.85 else pick(random, [0, 0.5, 1]))
        channel = {"name": f"s{number}", "kind": kind, "unit": UNITS[kind]} | some_of(random, 0.8, position=position)
        rare = {"plane": "out", "range": log_uniform(random, 0.01, 100), "sensitivity_tolerance": pick(random, [0, 1])}
        channels.append(channel | some_of(random, 0.15, **rare))
    if random.random() < 0.3:
        force = {"name": "force", "kind": "force", "unit": "N"}
        force |= some_of(random, 0.8, position=random.uniform(0.05, 0.95) * length)
        channels.insert(random.integers(len(channels) + 1), force)
    return channels


def draw_setup(random, rate, seconds):
    cable, truth = draw_cable(random, rate)
    channels = draw_channels(random, cable["length"])
    blows = {"kind": "hammer", "start": 0.05 * seconds, "every": max(random.uniform(0.2, 1) * seconds, 0.05)}
    loads = [blows, {"kind": "random"}, {"kind": "sine"}, {"kind": "sweep", "every": max(seconds / 2, 0.05)}]
    is_forced = any(channel["kind"] == "force" for channel in channels)
    truth["load"] = [pick(random, loads if is_forced else [blows, {"kind": "wind"}, {"kind": "wind"}])]
    truth |= some_of(random, 0.15, change=[{"at": random.uniform(0, seconds), "by": random.uniform(-0.5, 1)}])
    low = log_uniform(random, 1e-4, 0.44) * rate
    band = some_of(random, 0.2, band=[low, low * log_uniform(random, 1.02, 1000)])
    return parse_setup({"cable": cable, "channel": channels, "daq": {"rate": rate}, "filter": band, "simulator": truth})


def stretch(random, samples):
    """A view of some rows, of one channel or of all."""
    start = random.integers(len(samples))
    rows = samples[start : start + math.ceil(log_uniform(random, 1, len(samples) + 1))]
    return rows if random.random() < 0.5 else rows[:, random.integers(samples.shape[1]), None]


def level(samples):
    return float(np.abs(samples[np.isfinite(samples)]).max(initial=0)) or 1.0


def holes(random, samples):
    for _ in range(pick(random, [1, 3, 10])):
        stretch(random, samples)[:] = pick(random, [np.nan, np.nan, np.inf, -np.inf])
    return samples


def scattered_holes(random, samples):
    samples[random.random(len(samples)) < log_uniform(random, 0.001, 0.9)] = np.nan
    return samples


def lost_rows(random, samples):
    """With nothing to mark them."""
    return np.delete(samples, random.integers(len(samples), size=len(samples) // pick(random, [3, 30, 300])), axis=0)


def spikes(random, samples):
    size = level(samples) * log_uniform(random, 10, 1e12)
    samples.flat[random.integers(samples.size, size=pick(random, [1, 5, 50]))] = size * pick(random, [-1, 1])
    return samples


def step(random, samples):
    samples[random.integers(len(samples)) :] += level(samples) * log_uniform(random, 0.1, 1e6)
    return samples


def constant(random, samples):
    rows = stretch(random, samples) if random.random() < 0.8 else samples
    rows[:] = pick(random, [0, 9.81, rows[0].copy()])
    return samples


def instead_or_added(random, samples, wave):
    return pick(random, [0, 1]) * np.nan_to_num(samples, posinf=0, neginf=0) + level(samples) * wave[:, None]


def tones(random, samples):
    """One, or an exact comb. Some lie at just a half or a quarter of the rate."""
    first = pick(random, [0.5, 0.25, log_uniform(random, 1e-4, 0.5), log_uniform(random, 0.01, 0.1)])
    turns = np.outer(np.arange(len(samples)), first * np.arange(1, pick(random, [2, 3, 9])))
    return instead_or_added(random, samples, np.cos(2 * np.pi * turns).sum(axis=1))


def chirp(random, samples):
    turns = np.cumsum(np.linspace(*random.uniform(0, 0.5, 2), len(samples)))
    return instead_or_added(random, samples, np.sin(2 * np.pi * turns))


def impulse(random, samples):
    where = pick(random, [0, len(samples) - 1, random.integers(len(samples))])
    return instead_or_added(random, samples, 10.0 * (np.arange(len(samples)) == where))


def few(random, samples):
    return samples[: pick(random, [1, 2, 3, 17, 64, 257])]


def scaled(random, samples):
    return samples * 10.0 ** pick(random, [-300, -30, -12, 12, 30, 150])


def coarse(random, samples):
    size = level(samples) * log_uniform(random, 0.02, 1)
    return size * np.round(samples / size)


def another_cable(random, samples):
    """The record goes on at another pitch and level."""
    pitch, start = log_uniform(random, 0.4, 2.5), random.integers(len(samples))
    rows = np.round(pitch * np.arange(len(samples) - start)).astype(int) % len(samples)
    samples[start:] = log_uniform(random, 0.01, 100) * samples[rows]
    return samples


def untouched(random, samples):
    return samples


FAULTS = [
    untouched, holes, scattered_holes, lost_rows, spikes, step, constant,
    tones, chirp, impulse, few, scaled, coarse, another_cable,
]  # fmt: skip


def draw_example(number):
    """A setup, a rate, and blocks of samples with the index of each. The faults take turns, and some come in pairs."""
    random = np.random.default_rng([number, 7])
    rate = pick(random, [2.0, 50_000.0, 100.0, 256.0, *(log_uniform(random, 2, 50_000) for _ in range(6))])
    seconds = min(log_uniform(random, 0.15, 1) * MOST_SAMPLES / rate, max(MOST_SECONDS, 2000 / rate))
    setup = draw_setup(random, rate, seconds)
    if setup.cable.support or setup.cable.spacer:  # each search is then many times slower
        seconds /= 3
    samples = simulate(setup, seconds).data.astype(float)
    with np.errstate(all="ignore"):  # one fault may overflow on top of another
        for fault in [FAULTS[number % len(FAULTS)], pick(random, FAULTS)][: pick(random, [1, 1, 2])]:
            samples = fault(random, samples)
    cuts = np.sort(random.integers(len(samples) + 1, size=pick(random, [0, 1, 6]))).tolist()
    blocks = list(zip(np.split(samples, cuts), [0, *cuts], strict=True))
    if len(blocks) > 2:  # a link may lose a block, or send one again
        blocks[1] = pick(random, blocks[:3])
    return setup, rate, blocks


def numbers_in(value):
    if dataclasses.is_dataclass(value):
        value = vars(value)
    if isinstance(value, dict):
        value = list(value.values())
    if isinstance(value, list | tuple):
        return [number for item in value for number in numbers_in(item)]
    return [value] if isinstance(value, float | np.floating) else []


def assert_sound(estimate):
    json.dumps(to_map(estimate), allow_nan=False)
    assert not any(map(math.isnan, numbers_in(estimate))), estimate  # which to_map would hide as null
    if estimate.tension is not None:
        assert 0 < estimate.tension < math.inf and 0 <= estimate.tension_sd < math.inf


@pytest.mark.parametrize("number", range(EXAMPLES), ids=lambda n: f"{n}-{FAULTS[n % len(FAULTS)].__name__}")
def test_no_record_makes_the_estimator_raise_or_say_nan(number):
    setup, rate, blocks = draw_example(number)
    estimator = Estimator(setup, rate)
    for samples, index in blocks:
        for estimate in estimator.feed(samples, index):
            assert_sound(estimate)
    result = estimator.finish()
    assert_sound(result)
    assert result.final
