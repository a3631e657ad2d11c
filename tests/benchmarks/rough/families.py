"""The kinds of rough cable. Each fills in a draft and gives its record; the ranges are those met on bridges."""

import math
from collections.abc import Callable

import numpy as np

from ..trials import log_uniform
from .cables import Draft
from .signals import Array, Deck, drift, from_anchorage, in_steps, unit_rms, with_harmonics, with_holes


def camera(draft: Draft) -> Array:
    """Displacement from video: a few low modes, drift, and a swaying tripod."""
    random = draft.random
    draft.stay(30, length=(40, 110))
    draft.sense(random.uniform(0.12, 0.3) * draft.length, kind="displacement", unit="mm")
    swing = 1e-3 * (2 * math.pi * draft.first) ** 2  # about a millimetre
    wind = {"modes": int(random.integers(2, 7)), "slope": random.uniform(-0.8, 0), "gusts": random.uniform(0, 0.3)}
    draft.loads.append({"kind": "wind", "acceleration": 2 * swing, **wind})
    sway = random.uniform(3, 12)
    tripod = {"frequency": sway, "damping": random.uniform(0.015, 0.04)}
    draft.loads.append(
        {"kind": "deck", "acceleration": log_uniform(random, 5e-5, 2e-4) * (2 * math.pi * sway) ** 2, **tripod}
    )
    draft.truth |= {"noise": 0, "noise_floor": {"a1": log_uniform(random, 3e-5, 8e-5)}}
    samples = draft.record(random.uniform(60, 160))
    return samples + log_uniform(random, 5e-4, 2e-3) * drift(random, len(samples), draft.rate)[:, None]


def deck(draft: Draft) -> Array:
    """No wind: lorries shake the anchorage, and the cable passes on the deck's modes with its own."""
    random = draft.random
    draft.stay(64, length=(90, 200))
    count = int(random.uniform(180, 280) * draft.rate)
    bridge, (own, damping) = Deck(random, count, draft.rate, modes=30, lorries=True), draft.modes(int(32 / draft.first))
    share = draft.channels[0]["position"] / draft.length
    samples = bridge.acceleration(from_anchorage(bridge.frequencies, own, damping, share))
    return (samples + log_uniform(random, 0.02, 0.08) * random.standard_normal(count))[:, None]


def galloping(draft: Draft) -> Array:
    """One mode swings at thirty times the rest, and the sensor adds its harmonics."""
    random = draft.random
    draft.stay(64)
    draft.sense(random.uniform(4.5, 7))
    order = int(random.integers(1, 5))
    draft.loads.append({"kind": "wind", "acceleration": 1.0, "modes": int(random.integers(12, 30)), "scatter": 0.6})
    draft.loads.append({"kind": "vortex", "mode": order, "acceleration": 30.0, "gusts": 0.15})
    draft.truth |= {"noise": 0, "noise_floor": {"a1": log_uniform(random, 0.05, 0.15)}}
    shares = log_uniform(random, 0.02, 0.08), log_uniform(random, 0.005, 0.03)
    samples = with_harmonics(draft.record()[:, 0], draft.rate, draft.modes(order)[0][-1], 0.3 * draft.first, shares)
    return (samples + 0.3 * drift(random, len(samples), draft.rate))[:, None]


def guide(draft: Draft) -> Array:
    """A lossy rubber ring near each end, anywhere from too soft to matter to nearly rigid."""
    random = draft.random
    draft.stay(128, length=(45, 120))
    inset = random.uniform(1.2, 2.6)
    # A ring of stiffness T/inset takes half of a static load. The two are of one make.
    stiffness, loss = log_uniform(random, 0.03, 100) * draft.tension / inset, random.uniform(0.05, 0.3)
    places = inset, draft.length - inset
    draft.told["support"] = [{"position": place} for place in places]
    draft.truth["support"] = [
        {"position": place, "stiffness": stiffness * log_uniform(random, 0.7, 1.4), "loss_factor": loss}
        for place in places
    ]
    draft.sense(inset + random.uniform(1.5, 2.6))
    draft.wind()
    return draft.record()


def mallet(draft: Draft) -> Array:
    """Struck askew. Both planes ring, the sideways one has softer ends, and the sensor reads some of each."""
    random = draft.random
    draft.hanger()
    turn = math.radians(random.uniform(10, 40))
    draft.truth["out_end_stiffness"] = draft.end_spring(0.5, 20)
    draft.truth["directions"] = {"a1": [math.cos(turn), math.sin(turn), 0]}
    return draft.record(draft.blows(int(random.integers(1, 4)), random.uniform(2, 3), skew_deg=random.uniform(15, 45)))


def phone(draft: Draft) -> Array:
    """Three axes at any angle, with gravity, no filter against aliasing, and a coarse converter."""
    random = draft.random
    draft.stay(100, length=(25, 120))
    draft.sense(*[random.uniform(2, 2.6)] * 3)
    axes = np.linalg.qr(random.standard_normal((3, 3)))[0] * random.choice([-1, 1], 3)
    draft.wind(modes=int(random.integers(10, 40)))
    level = log_uniform(random, 0.03, 0.08)
    for load in draft.loads:
        load["acceleration"] *= level
    draft.truth["directions"] = {c["name"]: axis.tolist() for c, axis in zip(draft.channels, axes, strict=True)}
    floor = dict.fromkeys(draft.truth["directions"], log_uniform(random, 0.007, 0.015))
    draft.truth |= {"gravity": True, "noise": 0, "noise_floor": floor}
    draft.told["incline_deg"] = random.uniform(20, 70)
    # Every second sample of a faster record: what lies between 50 and 100 Hz folds back.
    draft.rate *= 2
    samples = draft.record(random.uniform(75, 120))[::2]
    draft.rate /= 2
    return in_steps(samples, log_uniform(random, 0.005, 0.025))


def rope(draft: Draft) -> Array:
    """Pulled in time with mode 1 and let go. The rope jerks as it comes taut, and the sensor tilts."""
    random = draft.random
    draft.stay(128, length=(60, 160))
    draft.sense(random.uniform(0.04, 0.08) * draft.length)
    first, pulls = float(draft.modes(1)[0][0]), int(random.integers(3, 13))
    place, force = random.uniform(0.05, 0.15) * draft.length, random.uniform(10, 25) * draft.mass
    pull = {"position": place, "start": 2.0, "stop": 2 + (pulls + random.uniform(0, 0.4)) / first}
    draft.loads.append({"kind": "sine", "frequency": first * random.normal(1, 0.01), "amplitude": force, **pull})
    jerk = {
        "every": 1 / first,
        "width": log_uniform(random, 0.04, 0.3),
        "amplitude": force * log_uniform(random, 0.03, 0.6),
    }
    draft.loads.append({"kind": "hammer", **pull, **jerk})
    draft.loads.append({"kind": "wind", "acceleration": log_uniform(random, 0.001, 0.004), "modes": 40})
    draft.truth["noise"] = log_uniform(random, 0.005, 0.03)
    shares = log_uniform(random, 0.1, 1), log_uniform(random, 0.02, 0.2)
    return with_harmonics(draft.record(random.uniform(40, 60))[:, 0], draft.rate, first, 0.4 * first, shares)[:, None]


def draw_stub(draft: Draft) -> None:
    """So short and stiff that one to three modes are in reach. EI and a guess are given."""
    draft.draw(256, length=(2.8, 4.5), mass=(10, 35), xi=(6, 20), speed=(150, 240))
    draft.sense(draft.random.uniform(0.33, 0.45) * draft.length)
    draft.told |= {"ei": draft.ei, "tension_guess": draft.tension * log_uniform(draft.random, 0.7, 1.4)}


def stub(draft: Draft) -> Array:
    draw_stub(draft)
    return draft.record(draft.blows(2, 2.5, width=(0.008, 0.016)))


def tierod(draft: Draft) -> Array:
    """A square iron rod in masonry, with unknown ends, five sensors, and EI from its section."""
    random = draft.random
    draft.draw(256, length=(4, 10), mass=(5, 16), xi=(4, 20), speed=(55, 125))
    draft.ei = 2e11 * (draft.mass / 7850) ** 2 / 12
    draft.told |= {"ends": "elastic", "ei": draft.ei}
    draft.truth |= {"end_stiffness": [draft.end_spring(0.2, 30) for _ in range(2)], "gain_error": 0.01}
    draft.sense(*(share * draft.length for share in (0.1, 0.25, 0.45, 0.75, 0.9)), sensitivity_tolerance=0.01)
    return draft.record(draft.blows(2, random.uniform(5, 8)))


def twin(draft: Draft) -> Array:
    """Two hangers joined by a spacer, up to 15% apart in tension."""
    random = draft.random
    draft.draw(128, length=(22, 75), mass=(10, 35), xi=(90, 400))
    place = draft.length * (0.5 if random.random() < 0.6 else random.uniform(0.3, 0.5))
    draft.told["spacer"] = [{"position": place}]
    draft.truth |= {"spacer": [{"position": place}], "neighbour_tension": random.uniform(0.85, 1.15)}
    draft.wind(modes=int(random.integers(24, 70)))
    return draft.record()


def weight(draft: Draft) -> Array:
    """A known point mass of 2 to 8% of the cable's."""
    random = draft.random
    draft.hanger()
    lamp = {"position": random.uniform(0.15, 0.5) * draft.length}
    lamp["mass"] = random.uniform(0.02, 0.08) * draft.mass * draft.length
    draft.told["weight"] = draft.truth["weight"] = [lamp]
    draft.wind()
    return draft.record()


def unstated(draft: Draft) -> Array:
    """A short hanger whose setup does not say how its ends are held: by pins, by clamps, or in between."""
    random = draft.random
    draft.hanger(length=(4.5, 9), xi=(15, 35))
    draft.told["ends"] = "unknown"
    if (held := random.choice(["pinned", "clamped", "springs"])) == "springs":
        draft.truth["end_stiffness"] = [draft.end_spring(0.1, 10) for _ in range(2)]
    else:
        draft.truth["ends"] = str(held)
    return draft.record(draft.blows(2, 4.0))


def damper(draft: Draft) -> Array:
    """A viscous damper, from a tenth of the best size for mode 1 to twice it, on a stay that sags."""
    random = draft.random
    draft.stay(64, length=(70, 250))
    place = random.uniform(0.015, 0.04) * draft.length
    best = math.sqrt(draft.tension * draft.mass) * draft.length / (math.pi * place)
    draft.told |= {"damper_position": place, "axial_stiffness": 2.3e7 * draft.mass}
    draft.told["incline_deg"] = random.uniform(20, 70)
    draft.truth |= {"damper_position": place, "damper_viscosity": best * log_uniform(random, 0.1, 2)}
    draft.sense(place + random.uniform(2, 6))
    draft.wind()
    return draft.record()


def crosstie(draft: Draft) -> Array:
    """One support of unknown stiffness, well into the span."""
    random = draft.random
    draft.stay(64, length=(70, 200))
    tie = {"position": random.uniform(0.2, 0.8) * draft.length}
    stiffness = log_uniform(random, 0.3, 300) * draft.tension / draft.length
    draft.told["support"] = [tie]
    draft.truth["support"] = [tie | {"stiffness": stiffness, "loss_factor": random.uniform(0, 0.05)}]
    draft.wind()
    return draft.record()


def neighbour(draft: Draft) -> Array:
    """The next stay, 4 to 25% away in frequency, is felt through the anchorage at 8 to 35% of this one's level."""
    random = draft.random
    draft.stay(64)
    draft.wind()
    seconds = draft.windy_seconds()
    other = Draft(draft.truth["seed"] + 2**32, random)
    other.stay(draft.rate)
    other.length = draft.length * random.uniform(1.04, 1.25) ** random.choice([-1, 1])
    other.mass, other.tension, other.ei, other.truth["noise"] = draft.mass, draft.tension, draft.ei, 0
    other.sense(draft.channels[0]["position"])
    other.loads.append(draft.loads[0])
    samples = draft.record(seconds)
    return samples + log_uniform(random, 0.08, 0.35) * samples.std() * unit_rms(other.record(seconds))


def holes(draft: Draft) -> Array:
    """A wireless sensor that loses many short stretches."""
    draft.stay(128, length=(30, 150))
    draft.wind()
    return with_holes(draft.random, draft.record(), draft.rate)


FAMILIES: tuple[Callable[[Draft], Array], ...] = (
    camera, deck, galloping, guide, mallet, phone, rope, stub,
    tierod, twin, weight, unstated, damper, crosstie, neighbour, holes,
)  # fmt: skip
