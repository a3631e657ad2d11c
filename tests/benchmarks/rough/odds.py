"""The weights of the score that numbers a record's peaks, and whether its probabilities come true."""

import itertools
import math
from typing import NamedTuple

import numpy as np
from scipy.optimize import minimize
from scipy.special import logsumexp
from taut.filter.modal import parameters
from taut.filter.modal.identify.identification import working_channels
from taut.filter.modal.identify.numbering.candidates import Reading
from taut.filter.modal.identify.numbering.score import hypotheses_of, weigh
from taut.filter.modal.identify.rig import Rig
from taut.filter.modal.identify.spectra.spectrum import fill_short_holes
from taut.filter.modal.identify.unforced import evidence_in
from taut.filter.modal.track.history import bridge_holes

from ..trials import log_uniform
from .awkward import random_awkward
from .cables import Case
from .no_cable import random_no_cable
from .signals import Array
from .study import random_rough

SHORTEST_PART = 0.06  # of a record: live, the score also meets its first few seconds
SAME_TENSION, FARTHEST = 0.12, 0.7  # in ln T: a reading that is right, and one that may be if its orders are
RIDGE = 6.0  # the pull of each weight towards the one in use, as drawn records have habits that real ones lack
HOPELESS = 0.002  # the share of records that look just like another cable, as behind a rigid tie that is not stated
BINS = (0.5, 0.9, 0.99, 0.999, 0.9999, 1.0)  # of the probability of the likeliest reading


class Choice(NamedTuple):
    """The hypotheses for one segment of a record."""

    family: str
    terms: list[dict[str, float]]
    is_right: list[bool]
    probability: float  # of the likeliest reading, by the weights in use
    is_likeliest_right: bool


def _is_right(case: Case, reading: Reading, peaks: Array) -> bool:
    if case.tension is None or (off := abs(math.log(reading.tension / case.tension))) > FARTHEST:
        return False
    true, own = case.modes["in"][0], reading.orders > 0
    nearest = 1 + np.abs(peaks[own, None] - true).argmin(axis=1)
    return off < SAME_TENSION or bool(np.mean(nearest == reading.orders[own]) > 0.5)


def choices_in(case: Case, share: float) -> list[Choice]:
    """Return the choices that the first `share` of a record presents."""
    samples = fill_short_holes(bridge_holes(case.samples[: int(share * len(case.samples))].astype(float)))
    rig, choices = Rig.of(case.setup, case.rate), []
    channels = working_channels(samples, list(range(samples.shape[1])))
    for _, evidence in evidence_in(rig, samples, channels) if channels else ():
        hypotheses, peaks = hypotheses_of(rig.cable, evidence), evidence.peaks.frequency
        if (numbering := weigh(hypotheses)).readings and evidence.resolves(numbering.readings[0]):
            right = [bool(one.reading and _is_right(case, one.reading, peaks)) for one in hypotheses]
            right = right if any(right) else [one.reading is None for one in hypotheses]
            likeliest = numbering.probabilities[0], _is_right(case, numbering.readings[0], peaks)
            choices.append(Choice(case.family, [one.terms for one in hypotheses], right, *likeliest))
    return choices


def trial(seed: int) -> list[Choice]:
    """Return the choices of one record, early on and at its end. Of eight records, two hold no cable."""
    number, turn = divmod(seed, 8)
    if turn < 2:
        case = random_no_cable(2 * number + turn)
    elif turn < 4:
        case = random_rough(number, stated=True) if turn == 2 else random_rough(10**6 + number, stated=False)
    else:
        case = random_awkward(4 * number + turn - 4)
    early = log_uniform(np.random.default_rng([seed, 7]), SHORTEST_PART, 0.7)
    return choices_in(case, early) + choices_in(case, 1.0)


def fitted_weights(choices: list[Choice]) -> dict[str, float]:
    """Return the weights under which the right hypotheses are likeliest. That of the prior stays at 1."""
    names = list(parameters.SCORE_WEIGHTS)
    terms = np.zeros((len(choices), max(len(choice.terms) for choice in choices), len(names)))
    present, right = np.zeros((2, *terms.shape[:2]), bool)
    for row, choice in enumerate(choices):
        terms[row, : len(choice.terms)] = [[one.get(name, 0.0) for name in names] for one in choice.terms]
        present[row, : len(choice.terms)], right[row, : len(choice.terms)] = True, choice.is_right

    start = np.array(list(parameters.SCORE_WEIGHTS.values()))

    def cost(weights: Array) -> tuple[float, Array]:
        value, slope = RIDGE * float(np.sum((weights - start) ** 2)) / 2, RIDGE * (weights - start)
        scores = np.where(present, terms @ weights, -np.inf)
        chances = np.exp(scores - np.asarray(logsumexp(scores, axis=1, keepdims=True)))
        of_right = np.sum(chances * right, axis=1, keepdims=True)
        value -= float(np.log(of_right + HOPELESS).sum())
        slope = slope - np.einsum("ch,cht->t", chances * (right - of_right) / (of_right + HOPELESS), terms)
        return value, slope

    bounds = [(1, 1) if name == "prior" else (None, None) for name in names]
    best = minimize(cost, start, jac=True, bounds=bounds, method="L-BFGS-B")
    return dict(zip(names, best.x.tolist(), strict=True))


def summarise(outcomes: list[list[Choice]]) -> dict[str, dict[str, float]]:
    """Return how often a reading of each probability was wrong, and the weights that these records would give."""
    choices, rows = list(itertools.chain.from_iterable(outcomes)), {}
    for low, high in itertools.pairwise(BINS):
        own = [choice for choice in choices if low < choice.probability <= high]
        rows[f"probability {low:g} to {high:g}"] = {
            "readings": len(own),
            "expected_wrong": sum(1 - choice.probability for choice in own),
            "wrong": sum(not choice.is_likeliest_right for choice in own),
        }
    for name, weight in fitted_weights(choices).items():
        rows[f"weight of {name}"] = {"in_use": parameters.SCORE_WEIGHTS[name], "fitted": weight}
    return rows
