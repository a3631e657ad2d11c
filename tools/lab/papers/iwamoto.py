"""Iwamoto and Fujino's tables over many seeds, beside the printed values and the Cramér–Rao bound."""

import math
import time
from collections import Counter
from collections.abc import Callable
from typing import Any

import numpy as np

from ....config import Setup, parse_setup
from ....daq.simulator.structure import StructureSource, TwoMasses
from ....filter import Estimator
from ....filter.decay.identify import identify
from ....filter.method import Array
from ....stream.messages.estimate import Estimate
from .iwamoto_tables import MAIN_DAMPING, MASS_RATIO, NAMES, OMEGA, TABLES, IwamotoCase, IwamotoTable

SAMPLES = 1000
WRONG = 4.0  # deviations from the truth


def _truth(study: IwamotoTable, case: IwamotoCase) -> Array:
    main_damping = MAIN_DAMPING if study.coupled else case.damping
    return np.array([main_damping, case.damping, OMEGA, OMEGA, MASS_RATIO * study.coupled])


def setup_for(study: IwamotoTable, case: IwamotoCase, seed: int) -> Setup:
    """Return a setup with what the paper takes as known. Both masses are let go from 1 m at the first sample."""
    frequency = OMEGA / (2 * math.pi)
    structure = {"name": "paper", "model": "2dof" if study.coupled else "sdof"}
    truth = {"main_frequency": frequency, "main_damping": _truth(study, case)[0], "first": 0, "amplitude": 1}
    told: dict[str, float] = {}
    if study.coupled:
        truth |= {"sub_frequency": frequency, "sub_damping": case.damping, "mass_ratio": MASS_RATIO}
        told |= {} if "μ" in study.unknowns else {"mass_ratio": MASS_RATIO}
        told |= {} if "ζA" in study.unknowns else {"main_frequency": frequency, "main_damping": MAIN_DAMPING}
    sensor = {"kind": "displacement", "unit": "m", "sensitivity_tolerance": 0}
    return parse_setup(
        {
            "structure": {**structure, **told, "sub_is_damper": False},
            "channel": [{"name": on, "on": on, **sensor} for on in study.sensors],
            "daq": {"rate": 1 / case.step},
            "simulator": {"seed": seed, "noise": case.noise, "structure": truth},
        }
    )


def _linearised(study: IwamotoTable, case: IwamotoCase) -> tuple[Array, Array, Array]:
    """Return the clean record, the Cramér–Rao bounds, and the matrix from noise to an ideal estimator's errors.

    The unknowns are the table's and the initial motion. The paper's sensors have no offset, so the bound has none.
    """
    places = [NAMES.index(name) for name in study.unknowns]
    free = places + ([5, 6, 7, 8] if study.coupled else [5, 7])

    def record(p: Array) -> Array:
        masses = TwoMasses(p[2] / (2 * np.pi), p[0], p[3] / (2 * np.pi), p[1], p[4], joined=not study.coupled)
        return masses.swing(p[5:], case.step, SAMPLES)[:, : len(study.sensors)]

    point = np.r_[_truth(study, case), 1, 1, 0, 0]
    clean = record(point)
    sigma = case.noise * np.sqrt(np.mean(clean[: round(10 / case.step)] ** 2, axis=0))
    slopes = [(record(point + nudge) - record(point - nudge)) / (2e-6 * sigma) for nudge in 1e-6 * np.eye(9)[free]]
    ideal = np.linalg.pinv(np.reshape(slopes, (len(free), -1)).T)[: len(places)]
    return clean, np.linalg.norm(ideal, axis=1), ideal / np.tile(sigma, SAMPLES)


def _values(estimate: Estimate) -> Array | None:
    """Return values and deviations, in the order of `NAMES`."""
    if (main := estimate.main) is None:
        return None
    sub = estimate.sub or main
    turn = 2 * math.pi
    values = [main.damping, sub.damping, turn * main.frequency, turn * sub.frequency, estimate.mass_ratio or 0]
    sds = [main.damping_sd, sub.damping_sd, turn * main.frequency_sd, turn * sub.frequency_sd]
    return np.array([values, [*sds, estimate.mass_ratio_sd or 0]])


def streamed(setup: Setup, samples: Array) -> Estimate:
    """Estimate as `taut analyze` and the filter node do it."""
    estimator = Estimator(setup, setup.daq.rate or 0)
    estimator.feed(samples)
    return estimator.finish()


def at_once(setup: Setup, samples: Array) -> Estimate:
    return identify(setup, np.arange(len(samples)) / (setup.daq.rate or 0), samples)


def run_case(
    table: int, case: IwamotoCase, seeds: int, analyse: Callable[[Setup, Array], Estimate]
) -> list[dict[str, Any]]:
    """Return a row for each unknown. `ideal` is the RMS error, on the same noise, of an estimator at the bound."""
    study = TABLES[table]
    places = [NAMES.index(name) for name in study.unknowns]
    truth = _truth(study, case)[places]
    clean, bounds, to_ideal = _linearised(study, case)
    answers = []
    ideals = []
    refusals = Counter[str]()
    for seed in range(seeds):
        setup = setup_for(study, case, seed)
        samples = StructureSource(setup).take(SAMPLES).astype(float)
        estimate = analyse(setup, samples)
        if (found := _values(estimate)) is None:
            refusals[estimate.warnings[0].code] += 1
        else:
            answers.append(found[:, places])
            ideals.append(to_ideal @ (samples - clean).ravel())
    rows = []
    for k, name in enumerate(study.unknowns):
        row = {"table": table, "damping": case.damping, "noise": case.noise, "step": case.step, "unknown": name}
        row |= {"truth": truth[k], "printed": case.printed[k] if case.printed else None, "bound": bounds[k]}
        row |= {"answered": len(answers), "refusals": dict(refusals), "wrong": 0}
        row |= dict.fromkeys(("mean", "rms", "deviation", "over_bound", "over_ideal"))
        if answers:
            values, sds = np.array(answers)[:, :, k].T
            rms = math.sqrt(np.mean((values - truth[k]) ** 2))
            row |= {"mean": values.mean(), "rms": rms, "deviation": np.median(sds), "over_bound": rms / bounds[k]}
            row["over_ideal"] = rms / math.sqrt(np.mean(np.array(ideals)[:, k] ** 2))
            row["wrong"] = int(np.sum(np.abs(values - truth[k]) > WRONG * sds))
        rows.append(row)
    return rows


def speed(repeats: int = 9) -> dict[str, float]:
    """Return the median CPU seconds for 2,000 samples of both masses, μ unknown, in a warm process."""
    setups = [setup_for(TABLES[6], IwamotoCase(0.05, 0.05, 0.01, None), seed) for seed in range(repeats + 1)]
    figures = {}
    for analyse in (at_once, streamed):
        seconds = []
        for setup in setups:
            samples = StructureSource(setup).take(2000).astype(float)
            began = time.process_time()
            if analyse(setup, samples).sub is None:
                raise RuntimeError("the record that is timed was not identified")
            seconds.append(time.process_time() - began)
        figures[analyse.__name__] = float(np.median(seconds[1:]))
    return figures
