"""Random cables as inspectors meet them: with fittings, uneven mass, poor sensors and a busy deck."""

import math
from dataclasses import dataclass

import numpy as np

from ..trials import Error, summary
from .cables import Case, Draft
from .families import FAMILIES

FAR_OFF = 4.0  # deviations, of a result
LIVE_FAR_OFF, LIVE_FLOOR = 5.0, 0.03  # a live row is wrong when it is off by both these deviations and this share


@dataclass(frozen=True)
class Outcome:
    family: str
    tension: Error | None
    wrong_rows: int


def random_rough(seed: int, stated: bool = True) -> Case:
    """The families take turns. Unless `stated`, the setup leaves out the fittings; the samples are the same."""
    family = FAMILIES[seed % len(FAMILIES)]
    draft = Draft(seed, np.random.default_rng([seed, 4]))
    samples = family(draft)
    return Case(family.__name__, draft.setup(stated), samples, draft.rate, draft.tension)


def trial(seed: int, stated: bool = True) -> Outcome:
    case = random_rough(seed, stated)
    assert case.tension is not None
    *rows, result = (Error.of(row.tension, row.tension_sd, case.tension) for row in case.estimates())
    wrong = sum(abs(row.off) > max(LIVE_FAR_OFF * row.sd, LIVE_FLOOR) for row in rows if row)
    return Outcome(case.family, result, wrong)


def _figures(outcomes: list[Outcome]) -> dict[str, float]:
    usual = summary([outcome.tension for outcome in outcomes])
    given = [outcome.tension for outcome in outcomes if outcome.tension]
    return {key: usual[key] for key in ("trials", "reported", "median_error")} | {
        "worst_error": max((abs(error.off) for error in given), default=math.nan),
        "median_deviation": float(np.median([error.sd for error in given] or [math.nan])),
        "covered": usual["covered"],
        "beyond_4_deviations": sum(abs(error.off) > FAR_OFF * error.sd for error in given),
        "wrong_live_rows": sum(outcome.wrong_rows for outcome in outcomes),
    }


def summarise(outcomes: list[Outcome]) -> dict[str, dict[str, float]]:
    families = sorted({outcome.family for outcome in outcomes})
    rows = {name: _figures([outcome for outcome in outcomes if outcome.family == name]) for name in families}
    return rows | {"all": _figures(outcomes)}
