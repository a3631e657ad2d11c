"""Records with no cable in them, under the setup of one. Any tension is a false lock."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from ..trials import log_uniform
from .cables import MOST_SAMPLES, Case, Draft
from .families import draw_stub
from .signals import Array, Deck, coloured_noise, unit_rms

_AUDIO_RATES = (2000.0, 4000.0, 8000.0)


@dataclass(frozen=True)
class Outcome:
    family: str
    rows: int
    false_rows: int
    false_result: bool


def _lorries(draft: Draft, count: int) -> Array:
    return Deck(draft.random, count, draft.rate, int(draft.random.integers(5, 31)), lorries=True).acceleration()


def _traffic(draft: Draft, count: int) -> Array:
    return Deck(draft.random, count, draft.rate, int(draft.random.integers(5, 31)), lorries=False).acceleration()


def _noise(draft: Draft, count: int) -> Array:
    """White half of the time; else anything from blue to brown."""
    return coloured_noise(draft.random, count, draft.random.uniform(-1, 2) * draft.random.integers(2))


def _machine(draft: Draft, count: int, **keys: float) -> Array:
    draft.loads, draft.truth["noise"] = [{"kind": "machine", **keys}], 0
    return unit_rms(draft.record(count / draft.rate)[:, 0])


def _hum(draft: Draft, count: int) -> Array:
    """The mains and its harmonics. Half of the loggers have no filter, so that the harmonics fold back."""
    random = draft.random
    mains = random.choice([50.0, 60.0]) * random.normal(1, 4e-4)  # grids keep within about 20 mHz
    folds = draft.rate < 2.5 * mains or (draft.rate not in _AUDIO_RATES and random.random() < 0.5)
    orders = np.arange(1, random.integers(4, 12 if folds else 40))
    orders = orders if folds else orders[orders * mains < 0.48 * draft.rate]
    levels = np.exp(0.7 * random.standard_normal(len(orders))) / orders ** random.uniform(0.3, 1.5)
    levels[1::2] *= log_uniform(random, 0.05, 1)  # a symmetric load draws only the odd ones
    turns = np.outer(np.arange(count) / draft.rate, mains * orders) + random.random(len(orders))
    return unit_rms(np.sin(2 * np.pi * turns) @ levels)


def _generator(draft: Draft, count: int) -> Array:
    """An engine with three or more harmonics in the band. Most wander in speed, by up to 0.5%."""
    random = draft.random
    speed = log_uniform(random, 0.025, 0.14) * draft.rate
    wander = log_uniform(random, 2e-4, 5e-3) * (random.random() < 0.7)
    comb = {"harmonics": int(random.integers(4, 17)), "slope": random.uniform(0, 1.2), "scatter": 0.6}
    return _machine(draft, count, frequency=speed, wander=wander, **comb)


def _mix(draft: Draft, count: int) -> Array:
    """A deck, with one or more of a generator, hum and noise."""
    random = draft.random
    samples = (_lorries if random.random() < 0.5 else _traffic)(draft, count)
    for number in random.permutation(3)[: random.integers(1, 4)]:
        samples += log_uniform(random, 0.1, 1.5) * (_generator, _hum, _noise)[number](draft, count)
    return samples


FAMILIES: dict[str, Callable[[Draft, int], Array]] = {
    "lorries": _lorries,
    "traffic": _traffic,
    "noise": _noise,
    "hum": _hum,
    "audio hum": _hum,
    "generator": _generator,
    "mix": _mix,
}


def _expect_a_cable(draft: Draft, family: str, turn: int) -> float:
    """Draw the cable that the setup describes, and give the seconds of the record."""
    random = draft.random
    if family == "audio hum":
        # A wire on a bench, whose first mode could well be the mains frequency.
        draft.draw(float(random.choice(_AUDIO_RATES)), length=(0.5, 2.5), mass=(0.001, 0.05), xi=(50, 500))
        return MOST_SAMPLES / draft.rate
    if turn % 3 == 0:
        draft.stay(float(random.choice([64, 100, 128])))
        return random.uniform(120, 190)
    if turn % 3 == 1:
        draft.hanger()
        return random.uniform(30, 90)
    draw_stub(draft)
    return random.uniform(10, 60)


def random_no_cable(seed: int) -> Case:
    """The families take turns, and so do the setups of a stay, a hanger, and a stub with EI and a guess."""
    turn, number = divmod(seed, len(FAMILIES))
    family, random = list(FAMILIES)[number], np.random.default_rng([seed, 5])
    draft = Draft(seed, random)
    count = int(_expect_a_cable(draft, family, turn) * draft.rate)
    samples = FAMILIES[family](draft, count) + log_uniform(random, 0.01, 0.2) * random.standard_normal(count)
    return Case(family, draft.setup(), log_uniform(random, 0.01, 1) * samples[:, None], draft.rate, None)


def trial(seed: int) -> Outcome:
    case = random_no_cable(seed)
    claims = [row.status == "tracking" or row.tension is not None for row in case.estimates()]
    return Outcome(case.family, len(claims), sum(claims), claims[-1])


def _figures(outcomes: list[Outcome]) -> dict[str, float]:
    return {
        "trials": len(outcomes),
        "false_records": sum(outcome.false_rows > 0 for outcome in outcomes),
        "false_results": sum(outcome.false_result for outcome in outcomes),
        "rows": sum(outcome.rows for outcome in outcomes),
        "false_rows": sum(outcome.false_rows for outcome in outcomes),
    }


def summarise(outcomes: list[Outcome]) -> dict[str, dict[str, float]]:
    groups = {name: [outcome for outcome in outcomes if outcome.family == name] for name in FAMILIES}
    return {name: _figures(group) for name, group in (groups | {"all": outcomes}).items() if group}
