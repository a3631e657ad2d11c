"""Cables whose setups say little, and records that are handled, crowded or short.

Each family fills in a draft and gives its record, as the rough ones do. Few of them state the ends.
"""

import math
from collections.abc import Callable

import numpy as np
from taut.config.units import GRAVITY

from ..trials import log_uniform
from .cables import PLANES, Case, Draft
from .families import damper, guide, phone
from .signals import Array, Deck, buffeted, footsteps, from_anchorage, in_steps, in_the_hand, ringing, unit_rms
from .study import Outcome, judge, summarise

__all__ = ["AWKWARD", "random_awkward", "summarise", "trial"]

MOST_SAMPLES = 40_000  # of one channel
_DENSITY, _MODULUS = 7850.0, 2e11  # of steel


def _tell_only(draft: Draft, *keys: str) -> None:
    draft.told = {key: draft.told[key] for key in ("name", *keys)}


def _any_ends(draft: Draft) -> None:
    """Both are clamped, pinned, or somewhere between, and the setup does not say which."""
    del draft.told["ends"]
    if (held := draft.random.choice(["clamped", "pinned", "springs"], p=[0.5, 0.2, 0.3])) == "springs":
        draft.truth["end_stiffness"] = [draft.end_spring(0.1, 10) for _ in range(2)]
    else:
        draft.truth["ends"] = str(held)


def _any_stay(draft: Draft) -> None:
    """Of any size, at a rate that suits it, with unstated ends."""
    draft.stay(64, length=(30, 280))
    draft.rate = float(draft.random.choice([100, 128, 200] if draft.first > 1.5 else [50, 64, 100]))
    _any_ends(draft)


def _blows_or_wind(draft: Draft) -> Array:
    random = draft.random
    if random.random() < 0.7:
        return draft.record(draft.blows(int(random.integers(1, 5)), random.uniform(2, 6)))
    draft.wind()
    return draft.record()


def handled(draft: Draft) -> Array:
    """A phone that records while it is strapped on, taken off, or both."""
    random = draft.random
    samples = phone(draft)[: int(random.uniform(45, 120) * draft.rate)]
    _tell_only(draft)
    before, after = (
        in_the_hand(random, int(log_uniform(random, 2, 20) * draft.rate), draft.rate, samples.mean(axis=0))
        for _ in range(2)
    )
    choices = [before[::-1], samples], [samples, after], [before[::-1], samples, after]
    return np.vstack(choices[random.integers(len(choices))])


def removed(draft: Draft) -> Array:
    """The sensor is taken off, and lies on the deck or in its case for the last 10 to 50% of the record."""
    random = draft.random
    _any_stay(draft)
    draft.wind()
    draft.truth["gravity"] = bool(random.integers(2))
    record = draft.record()
    samples = log_uniform(random, 0.1, 1) * _about_zero(record) + record.mean()
    level, count = samples.std(), int(random.uniform(0.1, 1) * len(samples))
    count = min(count, MOST_SAMPLES - len(samples))
    lying = draft.truth["noise"] * level * random.standard_normal(count)
    if random.random() < 0.6:
        deck = Deck(random, count, draft.rate, int(random.integers(4, 20)), lorries=bool(random.integers(2)))
        lying += log_uniform(random, 0.05, 0.7) * level * deck.acceleration()
    moved = min(int(random.uniform(1, 6) * draft.rate), count // 2)
    hand = in_the_hand(random, moved, draft.rate, samples.mean(axis=0))
    if draft.truth["gravity"]:
        return np.vstack([samples, hand, lying[moved:, None] + GRAVITY * random.uniform(-1, 1)])
    return np.vstack([samples, _about_zero(hand), lying[moved:, None]])


def _about_zero(samples: Array) -> Array:
    return samples - samples.mean(axis=0)


def walkers(draft: Draft) -> Array:
    """A footbridge's stay in a light wind. Steps shake its anchorage, and each walker makes a wandering comb."""
    random = draft.random
    draft.draw(float(random.choice([100, 128])), length=(15, 70), mass=(3, 25), xi=(60, 400), speed=(110, 240))
    _any_ends(draft)
    draft.wind()
    wind = draft.record(random.uniform(60, 190))[:, 0]
    count = len(wind)
    steps = np.zeros(count)
    for _ in range(random.integers(1, 9)):
        steps += log_uniform(random, 0.4, 1) * footsteps(random, count, draft.rate)
    share = draft.channels[0]["position"] / draft.length
    # Padded, so that the cable's ringing at the end does not come round to the start.
    response = from_anchorage(np.linspace(0, draft.rate / 2, 2 * count + 1), *draft.modes(12), share)
    shaken = np.fft.irfft(np.fft.rfft(steps, 4 * count) * response)[:count]
    return 0.05 * (unit_rms(wind) + log_uniform(random, 0.5, 6) * unit_rms(shaken))[:, None]


def rod(draft: Draft) -> Array:
    """A round steel rod with a heavy fork at each end. Its turnbuckle is stated only if it is well into the span."""
    random = draft.random
    draft.draw(float(random.choice([256, 400, 512])), length=(4, 18), mass=(2.5, 35), xi=(10, 100), speed=(80, 200))
    area = draft.mass / _DENSITY
    draft.ei, diameter = _MODULUS * area**2 / (4 * math.pi), math.sqrt(4 * area / math.pi)
    _tell_only(draft)
    draft.truth["end_stiffness"] = [draft.end_spring(0.02, 3) for _ in range(2)]
    # A fitting is some diameters long, and weighs as much as many diameters of the rod.
    inset, fork = random.uniform(2, 5) * diameter, random.uniform(6, 20) * diameter * draft.mass
    buckle = {"position": random.uniform(0.08, 0.15) * draft.length, "mass": random.uniform(0.4, 1) * fork}
    if random.random() < 0.3:
        buckle["position"] = random.uniform(0.25, 0.5) * draft.length
        draft.told["weight"] = [buckle]
    draft.truth["weight"] = [buckle, *({"position": place, "mass": fork} for place in (inset, draft.length - inset))]
    if random.random() < 0.4:
        draft.told["ei"] = draft.ei
    return _blows_or_wind(draft)


def unequal(draft: Draft) -> Array:
    """A short hanger with a pin at one end and a socket at the other. Sometimes EI is given."""
    random = draft.random
    draft.hanger(length=(3.5, 14), xi=(10, 60))
    draft.rate = 512.0 if draft.first > 18 else 256.0
    _tell_only(draft)
    draft.truth["end_stiffness"] = random.permutation([draft.end_spring(0.005, 0.3), draft.end_spring(3, 300)]).tolist()
    if random.random() < 0.4:
        draft.told["ei"] = draft.ei
    return _blows_or_wind(draft)


def rubber(draft: Draft) -> Array:
    """The setup gives a damper's position. It is of rubber, and more a spring than a dashpot."""
    random = draft.random
    _any_stay(draft)
    place = random.uniform(0.01, 0.05) * draft.length
    spring = {"stiffness": log_uniform(random, 0.2, 30) * draft.tension / place}
    draft.told["damper_position"] = place
    draft.truth["support"] = [{"position": place, "loss_factor": random.uniform(0.1, 0.5), **spring}]
    draft.truth["damper_viscosity"] = 0
    if draft.truth.get("ends") == "clamped" and random.random() < 0.5:
        draft.told["ends"] = "clamped"
    draft.sense(place + random.uniform(1, 5))
    draft.wind()
    return draft.record()


def plain(draft: Draft) -> Array:
    """A bare stay that sags a little, with only its length and mass."""
    _any_stay(draft)
    # The setup has no incline, so the truth is a level cable that sag stiffens as much as the inclined one.
    draft.truth["axial_stiffness"] = 2.3e7 * draft.mass * math.cos(math.radians(draft.random.uniform(20, 75))) ** 2
    draft.wind()
    return draft.record()


def rings(draft: Draft) -> Array:
    """Guide rings that the setup does not mention."""
    samples = guide(draft)
    _tell_only(draft)
    return samples


def dashpot(draft: Draft) -> Array:
    """A viscous damper that the setup does not mention."""
    samples = damper(draft)
    draft.truth["axial_stiffness"] = draft.told["axial_stiffness"]
    _tell_only(draft, "incline_deg")
    return samples


def tied(draft: Draft) -> Array:
    """A spacer or a rigid cross-tie that the setup does not mention, at or near midspan."""
    random = draft.random
    share = 0.5 + random.uniform(-0.05, 0.05) * random.integers(2)
    if random.random() < 0.5:
        draft.draw(128, length=(20, 80), mass=(8, 40), xi=(80, 400))
        draft.truth |= {"spacer": [{"position": share * draft.length}], "neighbour_tension": random.uniform(0.85, 1.15)}
    else:
        draft.stay(64, length=(60, 220))
        stiffness = log_uniform(random, 300, 1e5) * draft.tension / draft.length
        draft.truth["support"] = [{"position": share * draft.length, "stiffness": stiffness}]
    _any_ends(draft)
    draft.wind(modes=int(random.integers(20, 60)))
    return draft.record()


def guy(draft: Draft) -> Array:
    """So slack that sag lifts mode 1 towards mode 2, or past it. The setup has the incline, but no EA."""
    random = draft.random
    draft.draw(float(random.choice([25, 32, 50])), length=(50, 260), mass=(1, 12), xi=(200, 900))
    incline, axial = random.uniform(25, 60), random.uniform(1.5e7, 2.1e7) * draft.mass
    weight = draft.mass * GRAVITY * draft.length * math.cos(math.radians(incline))
    # Irvine's λ² is weight²·EA/T³, and the two modes cross at 4π².
    slack = (weight**2 * axial / log_uniform(random, 3, 120)) ** (1 / 3)
    draft.ei, draft.tension = draft.ei * slack / draft.tension, slack
    draft.told["incline_deg"], draft.truth["axial_stiffness"] = incline, axial
    _any_ends(draft)
    draft.wind()
    return draft.record(min(random.uniform(100, 250) / draft.first, MOST_SAMPLES / draft.rate))


def logger(draft: Draft) -> Array:
    """A cheap logger with three axes. Two show 4 to 7 modes, and the third only a resonance of its bracket.

    The lowest two modes are far the tallest. The others are broad, and up to 4% off the series.
    """
    random = draft.random
    draft.draw(100, length=(25, 130), mass=(8, 70), xi=(80, 400))
    draft.rate = float(random.choice([rate for rate in (25, 50, 100, 125, 200) if rate > 17 * draft.first][:3]))
    _any_ends(draft)
    modes, count = int(random.integers(4, 8)), min(int(log_uniform(random, 40, 300) * draft.rate), MOST_SAMPLES)
    is_low = np.arange(modes) < 2
    series = draft.modes(modes)[0] * (1 + np.where(is_low, 0.002, random.uniform(0.01, 0.04)) * _signed(draft, modes))
    planes = []
    for plane, size in zip(PLANES, (1, log_uniform(random, 0.05, 0.8)), strict=True):
        damping = np.where(is_low, log_uniform(random, 0.002, 0.008), log_uniform(random, 0.008, 0.025))
        draft.played[plane] = series * (1 + 0.002 * _signed(draft, modes)), damping * random.uniform(0.7, 1.4, modes)
        levels = np.where(is_low, 1, log_uniform(random, 0.1, 0.4)) * np.exp(0.4 * _signed(draft, modes))
        planes.append(size * buffeted(random, count, draft.rate, *draft.played[plane]) @ levels)
    turn = random.uniform(-0.6, 0.6)
    axes = np.array([[math.cos(turn), math.sin(turn), 0], [-math.sin(turn), math.cos(turn), 0], [0, 0, 1]])
    axes, incline = random.permutation(axes), math.radians(random.uniform(20, 70))
    draft.sense(*[draft.channels[0]["position"]] * 3)
    draft.truth["directions"] = {c["name"]: axis.tolist() for c, axis in zip(draft.channels, axes, strict=True)}
    resonance = random.uniform(0.1, 0.45, 1) * draft.rate, random.uniform(0.005, 0.04, 1)
    bracket = buffeted(random, count, draft.rate, *resonance)
    motion = np.column_stack([*planes, log_uniform(random, 0.1, 1) * bracket]) @ axes.T
    level, noise = log_uniform(random, 0.02, 0.3), log_uniform(random, 0.04, 0.25)
    gravity = GRAVITY * axes @ [math.cos(incline), 0, math.sin(incline)]
    samples = gravity + level * (motion + noise * random.standard_normal(motion.shape))
    return in_steps(samples, level * noise * random.uniform(0.3, 2))


def _signed(draft: Draft, count: int) -> Array:
    """So many draws between −1 and 1."""
    return draft.random.uniform(-1, 1, count)


def _pluck_times(draft: Draft, seconds: float) -> Array:
    """The time of each sample since the pluck, which is at the start of the record or soon after."""
    draft.is_plucked = True
    lead = draft.random.uniform(0.02, 0.15) * seconds * (draft.random.random() < 0.7)
    return np.arange(min(int(seconds * draft.rate), MOST_SAMPLES)) / draft.rate - lead


def _frame(draft: Draft, t: Array, damping: tuple[float, float]) -> Array:
    """Three to eight modes of a frame, among the string's lowest, that ring from t = 0 with a peak of 1."""
    random = draft.random
    count, highest = int(random.integers(3, 9)), min(8 * draft.first, 0.45 * draft.rate)
    modes = np.array([log_uniform(random, 0.4 * draft.first, highest) for _ in range(count)])
    motion = ringing(t, modes, random.uniform(*damping, count)) @ random.standard_normal(count)
    return motion / np.abs(motion).max()


def _hum(draft: Draft, t: Array) -> Array:
    """The mains and up to eleven of its harmonics, with an RMS of 1."""
    random = draft.random
    orders = np.arange(1, random.integers(3, 13))
    turns = np.outer(t, random.choice([50, 60]) * random.normal(1, 4e-4) * orders) + random.random(len(orders))
    return unit_rms(np.sin(2 * np.pi * turns) @ (np.exp(0.7 * random.standard_normal(len(orders))) / orders))


def wire(draft: Draft) -> Array:
    """A plucked steel wire on a frame, with hum, and sometimes a fainter wire 1.5 to 6% away in pitch.

    Its swing stretches it, so the pitch glides down to that of the true tension.
    """
    random = draft.random
    rate = float(random.choice([8000, 11025, 12800, 16000]))
    draft.draw(rate, length=(0.3, 1.5), mass=(3e-4, 0.012), xi=(100, 1000), speed=(140, 380))
    draft.ei = _MODULUS * (draft.mass / _DENSITY) ** 2 / (4 * math.pi)
    draft.told["ends"], draft.truth["uneven_mass"] = "pinned", 0.002
    draft.channels[0].pop("position")
    draft.damp(2e-4, 2e-3)
    modes, damping = draft.modes_in_band("in")
    count = min(len(modes), int(random.integers(6, 31)))
    modes, damping, orders = modes[:count], damping[:count], np.arange(1, count + 1)
    levels = np.sin(np.pi * orders * random.uniform(0.08, 0.45)) / orders ** random.uniform(0, 1.3)
    levels *= np.exp(0.5 * random.standard_normal(count)) * (modes < 0.46 * rate)
    t = _pluck_times(draft, random.uniform(0.7, 3))
    # The added tension goes as the square of the swing, which is mostly mode 1's.
    fading, glide = 4 * math.pi * modes[0] * damping[0], log_uniform(random, 3e-4, 0.015)
    ahead = -glide * np.expm1(-fading * np.maximum(t, 0)) / fading
    samples = ringing(t + ahead, modes, damping, random.uniform(0, 2 * np.pi, count)) @ levels
    if random.random() < 0.35:
        other = modes * (1 + random.choice([-1, 1]) * random.uniform(0.015, 0.06))
        samples += log_uniform(random, 0.03, 0.3) * ringing(t, other, damping) @ (levels * (other < rate / 2))
    samples = samples / np.abs(samples).max() + log_uniform(random, 0.05, 0.8) * _frame(draft, t, (0.003, 0.03))
    samples += log_uniform(random, 1e-3, 0.05) * _hum(draft, t)
    return (samples + log_uniform(random, 5e-4, 0.01) * random.standard_normal(len(t)))[:, None]


def belt(draft: Draft) -> Array:
    """A plucked belt or short string. The sensor is on its frame, and shows 2 or 3 modes among the frame's own."""
    random = draft.random
    draft.draw(4000, length=(0.15, 1), mass=(0.004, 0.25), xi=(25, 300), speed=(35, 130))
    draft.rate = float(random.choice([rate for rate in (1000, 2000, 3200, 8000) if rate > 10 * draft.first][:3]))
    draft.truth |= {"ends": "pinned", "uneven_mass": 0.005}
    draft.told["ends"] = "pinned"
    if random.random() < 0.5:
        _tell_only(draft)
    draft.channels[0].pop("position")
    draft.damp(0.002, 0.012)
    count, t = int(random.integers(2, 4)), _pluck_times(draft, max(random.uniform(80, 300) / draft.first, 0.5))
    levels = np.exp(0.6 * random.standard_normal(count)) / np.arange(1, count + 1) ** random.uniform(0, 1)
    samples = ringing(t, *draft.modes(count), random.uniform(0, 2 * np.pi, count)) @ (levels / levels.max())
    samples += log_uniform(random, 0.5, 5) * _frame(draft, t, (0.02, 0.08))
    return (samples + log_uniform(random, 0.002, 0.03) * random.standard_normal(len(t)))[:, None]


def generator(draft: Draft) -> Array:
    """A stay or a hanger in wind beside an engine, whose comb can be far taller than the cable's."""
    random = draft.random
    if random.random() < 0.6:
        _any_stay(draft)
    else:
        draft.hanger()
        _any_ends(draft)
    draft.wind()
    engine = {"frequency": log_uniform(random, 0.025, 0.2) * draft.rate, "harmonics": int(random.integers(3, 17))}
    engine |= {"slope": random.uniform(0, 1.2), "wander": log_uniform(random, 2e-4, 5e-3) * (random.random() < 0.7)}
    draft.loads.append({"kind": "machine", "acceleration": log_uniform(random, 0.15, 2), "scatter": 0.6, **engine})
    return draft.record()


AWKWARD: tuple[Callable[[Draft], Array], ...] = (
    handled, removed, walkers, rod, unequal, rubber, plain, rings,
    dashpot, tied, guy, logger, wire, belt, generator,
)  # fmt: skip


def random_awkward(seed: int) -> Case:
    """The record of one family; they take turns."""
    family = AWKWARD[seed % len(AWKWARD)]
    draft = Draft(seed, np.random.default_rng([seed, 6]))
    return draft.case(family.__name__, family(draft))


def trial(seed: int) -> Outcome:
    return judge(random_awkward(seed))
