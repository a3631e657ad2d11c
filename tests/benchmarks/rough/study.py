"""Random cables as inspectors meet them: with fittings, uneven mass, poor sensors and a busy deck."""

import math
from dataclasses import dataclass, field

import numpy as np
from taut.daq.simulator import Specimen
from taut.stream.messages.estimate import Mode

from ..trials import Error, summary
from .cables import Case, Draft, Modes
from .families import FAMILIES

FAR_OFF = 4.0  # deviations, of a result
LIVE_FAR_OFF, LIVE_FLOOR = 5.0, 0.03  # a live row is wrong when it is off by both these deviations and this share
WRONG_SHARE, WRONG_DEVIATIONS = 0.15, 5.0  # the same for an EI or a damping, in logarithms
SAME_MODE = 0.015  # how far a reported frequency may be from the true one, as a share


@dataclass(frozen=True)
class Outcome:
    family: str
    tension: Error | None
    wrong_rows: int
    ei: Error | None = None  # None too where the setup gives it
    damping: list[Error] = field(default_factory=list)
    stray_modes: int = 0  # that have a damping, and no true mode near them
    is_decay: bool = False


def random_rough(seed: int, stated: bool = True) -> Case:
    """The families take turns. Unless `stated`, the setup has only length and mass; the samples are the same."""
    family = FAMILIES[seed % len(FAMILIES)]
    draft = Draft(seed, np.random.default_rng([seed, 4]))
    return draft.case(family.__name__, family(draft), stated)


def sensed_modes(case: Case) -> Modes:
    """The true modes of all the planes that a sensor reads."""
    sensing = Specimen(case.setup).sensing
    frequencies, damping = np.hstack([modes for plane, modes in case.modes.items() if sensing[plane].any()])
    return frequencies, damping


def damping_error(mode: Mode, true: Modes) -> Error | None:
    """Against the likeliest of the true modes near its frequency; None if there is none, or it has no damping."""
    near = np.abs(mode.frequency / true[0] - 1) <= SAME_MODE
    if mode.damping is None or mode.damping_sd is None or not near.any():
        return None
    frequencies, damping = true[0][near], true[1][near]
    width = np.hypot(mode.frequency_sd or 0.0, damping * frequencies)  # modes closer than this make one peak
    misses = np.hypot((mode.frequency - frequencies) / width, (mode.damping - damping) / max(mode.damping_sd, 1e-12))
    return Error.of(mode.damping, mode.damping_sd, float(damping[np.argmin(misses)]))


def judge(case: Case) -> Outcome:
    """The errors of the estimator on a record of a cable."""
    assert case.tension and case.ei and case.setup.cable
    *rows, result = case.estimates()
    live = (Error.of(row.tension, row.tension_sd, case.tension) for row in rows)
    true = sensed_modes(case)
    damping = [damping_error(mode, true) for mode in result.modes if None not in (mode.damping, mode.damping_sd)]
    return Outcome(
        case.family,
        Error.of(result.tension, result.tension_sd, case.tension),
        sum(abs(error.off) > max(LIVE_FAR_OFF * error.sd, LIVE_FLOOR) for error in live if error),
        None if case.setup.cable.ei else Error.of(result.ei, result.ei_sd, case.ei),
        [error for error in damping if error],
        damping.count(None),
        case.is_decay,
    )


def trial(seed: int, stated: bool = True) -> Outcome:
    return judge(random_rough(seed, stated))


def _of_tension(outcomes: list[Outcome]) -> dict[str, float]:
    usual = summary([outcome.tension for outcome in outcomes])
    given = [outcome.tension for outcome in outcomes if outcome.tension]
    return {key: usual[key] for key in ("trials", "reported", "median_error")} | {
        "worst_error": max((abs(error.off) for error in given), default=math.nan),
        "median_deviation": float(np.median([error.sd for error in given] or [math.nan])),
        "covered": usual["covered"],
        "beyond_4_deviations": sum(abs(error.off) > FAR_OFF * error.sd for error in given),
        "wrong_live_rows": sum(outcome.wrong_rows for outcome in outcomes),
    }


def _of_values(errors: list[Error]) -> dict[str, float]:
    usual = summary([*errors])
    return {
        "given": len(errors),
        **{key: usual[key] for key in ("median_error", "mean_error", "covered")},
        "wrong": sum(error.is_beyond(WRONG_SHARE, WRONG_DEVIATIONS) for error in errors),
    }


def _of_ei(outcomes: list[Outcome]) -> dict[str, float]:
    return _of_values([outcome.ei for outcome in outcomes if outcome.ei])


def _of_damping(outcomes: list[Outcome]) -> dict[str, float]:
    errors = [error for outcome in outcomes for error in outcome.damping]
    return _of_values(errors) | {"stray": sum(outcome.stray_modes for outcome in outcomes)}


def summarise(outcomes: list[Outcome]) -> dict[str, dict[str, float]]:
    """Rows for the tension of each family and of all, then for EI, and then for damping."""
    families = sorted({outcome.family for outcome in outcomes})
    groups = {name: [outcome for outcome in outcomes if outcome.family == name] for name in families}
    groups["all"] = outcomes
    excitations = {
        "decays": [outcome for outcome in outcomes if outcome.is_decay],
        "ambient": [outcome for outcome in outcomes if not outcome.is_decay],
    }
    return (
        {name: _of_tension(group) for name, group in groups.items()}
        | {f"EI: {name}": _of_ei(group) for name, group in groups.items()}
        | {f"damping: {name}": _of_damping(group) for name, group in (groups | excitations).items()}
    )
