"""Random cables that are jacked while they are shaken or struck: do the intervals hold after each stroke?"""

from dataclasses import dataclass

import numpy as np
from taut.config import Setup, parse_setup
from taut.daq.simulator import Specimen, simulate

from ..trials import Error, estimates_of, log_uniform, summary
from .bench import bench_tables

EXCITATIONS = ("shaker", "hammer", "mallet")  # the mallet's force is not measured
STROKES = 3
FAR_SDS, FAR = 4, 0.005  # a value is far off beyond both of these


@dataclass(frozen=True)
class Outcome:
    excitation: str
    resting: list[Error | None]  # from one round of excitation after the end of a stroke
    moving: list[Error | None]
    current: list[Error | None]  # those of `moving` with no warning `quiet`


def _in_turn(seed: int) -> str:
    return EXCITATIONS[seed % len(EXCITATIONS)]


def jacked_bench(seed: int, excitation: str | None = None) -> tuple[Setup, float, float]:
    """The setup, the seconds that the test lasts, and those after which a new tension has been excited.

    Unless one is given, the excitations take turns. A seed's cable is the same under each.
    """
    tables, random, excitation = bench_tables(seed)[0], np.random.default_rng([seed, 5]), excitation or _in_turn(seed)
    pace = max(1.0, 12 / Specimen(parse_setup(tables)).modes(1)[0][0])
    every, hit = 0.0 if excitation == "shaker" else 3 * pace, tables["channel"][0]["position"]
    load = {"kind": "hammer", "every": every, "position": hit} if every else {"kind": "random"}
    end, tension, changes = 0.0, tables["simulator"]["tension"], []
    for _ in range(STROKES):
        at, over = end + every + pace * random.uniform(2, 7), pace * random.uniform(0.5, 3)
        tension *= 1 + random.choice([-1, 1]) * log_uniform(random, 0.02, 0.2)
        changes.append({"at": at, "over": over, "to": float(tension)})
        end = at + over
    tables["simulator"] |= {"load": [load], "change": changes}
    tables["channel"] = tables["channel"][excitation == "mallet" :]
    return parse_setup(tables), end + every + 6 * pace, every + pace / 2


def is_far_off(error: Error | None) -> bool:
    return error is not None and abs(error.off) > max(FAR_SDS * error.sd, FAR)


def trial(seed: int, excitation: str | None = None) -> Outcome:
    setup, seconds, delay = jacked_bench(seed, excitation)
    outcome, truth = Outcome(excitation or _in_turn(seed), [], [], []), Specimen(setup)
    for estimate in estimates_of(setup, simulate(setup, seconds))[::4]:
        before, now = truth.tension(np.array([max(estimate.t - delay, 0), estimate.t])).tolist()
        error = Error.of(estimate.tension, estimate.tension_sd, now)
        (outcome.resting if before == now else outcome.moving).append(error)
        if before != now and all(warning.code != "quiet" for warning in estimate.warnings):
            outcome.current.append(error)
    return outcome


def summarise(outcomes: list[Outcome]) -> dict[str, dict[str, float]]:
    rows = {}
    for excitation in EXCITATIONS:
        own = [outcome for outcome in outcomes if outcome.excitation == excitation]
        if not own:
            continue
        for when, tests in (("at rest", [o.resting for o in own]), ("moving", [o.moving for o in own])):
            errors = [error for test in tests for error in test]
            rows[f"{excitation}, {when}"] = summary(errors) | {
                "tests": len(tests),
                "tests_far_off": sum(any(map(is_far_off, test)) for test in tests),
                "worst_error_far_off": max((abs(e.off) for e in errors if e and is_far_off(e)), default=0.0),
            }
        current = [error for outcome in own for error in outcome.current if error]
        rows[f"{excitation}, moving"] |= {
            "values_not_quiet": len(current),
            "covered_not_quiet": summary([*current])["covered"],
        }
    return rows
