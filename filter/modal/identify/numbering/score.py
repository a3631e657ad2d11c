"""Whose peaks are these? One score over the hypotheses, as a weighted sum of named terms (docs/method.md, section 4).

A hypothesis accounts for every peak: as a mode of this cable under one numbering, a machine's line, a neighbour's mode,
or clutter. The weights were fitted to drawn records, so that a score is the logarithm of calibrated odds.
"""

import math
from collections.abc import Callable, Iterator, Sequence
from functools import cache
from typing import NamedTuple

import numpy as np

from ....method import Array, Mask
from ....model.model import SHORT_SPAN, CableModel
from ... import parameters as tuned
from ..spectra.peaks import Peaks
from .candidates import Excitation, Reading, log_sum_exp, readings_of
from .machines import Machine, find_machine

Terms = dict[str, float]
Search = Callable[[Mask], list[Reading]]


class Hypothesis(NamedTuple):
    reading: Reading | None  # None: the peaks are no series of this cable
    tones: Mask  # the peaks that it gives to the mains or a machine
    terms: Terms

    @property
    def score(self) -> float:
        """The weighted sum of its terms (docs/method.md, equation 9)."""
        return sum(tuned.SCORE_WEIGHTS[name] * value for name, value in self.terms.items())


class Numbering(NamedTuple):
    """The readings that differ in tension, the likeliest first."""

    readings: list[Reading]
    probabilities: list[float]  # what they leave is that of no cable
    log_odds: float  # of the first against all that more samples could rule out
    tones: Mask  # by the likeliest hypothesis

    @property
    def is_certain(self) -> bool:
        return bool(self.readings) and self.probabilities[0] > tuned.CERTAIN

    @property
    def is_cable(self) -> bool:
        return sum(self.probabilities) > tuned.CERTAIN


class Evidence(NamedTuple):
    """What is known of a segment without a measured force."""

    peaks: Peaks
    mains: Mask  # the peaks that are surely its hum
    channels: list[int]
    samples: Array  # of those channels
    rate: float
    lowest: float  # Hz, below which no peak could have been found
    excitation: Excitation
    kind: str | None  # the term for how it was excited, unless by wind

    @property
    def is_ringing(self) -> bool:
        return self.kind in ("struck", "dying")

    def resolves(self, reading: Reading) -> bool:
        """Return whether it is long enough to show a denser series than this one, were there any."""
        return bool(len(self.samples) / self.rate * reading.hertz[0] > tuned.RESOLVING_PERIODS)


def _compressed(log_odds: float) -> float:
    """Return odds as far as they can be believed: great ones rest on assumptions that real records break."""
    return math.asinh(log_odds / tuned.BELIEVED_ODDS)


def _may_be_tied(cable: CableModel) -> bool:
    """Return whether the cable is no specimen on a frame, and may be held in its span by more than its setup says."""
    return cable.length > SHORT_SPAN and not (cable.supports or cable.has_twin or cable.deviators)


def _search_of(cable: CableModel, evidence: Evidence) -> Search:
    """Return a function that gives the readings of the free peaks, with an order for every peak. It remembers them."""

    @cache
    def readings_among(*is_free: bool) -> list[Reading]:
        free, found = np.array(is_free, bool), []
        peaks = evidence.peaks.only(free)
        for reading in readings_of(cable, peaks, evidence.channels, evidence.excitation, evidence.lowest):
            orders = np.zeros(len(free), np.int64)
            orders[free] = reading.orders
            found.append(reading._replace(orders=orders))
        return found

    return lambda free: readings_among(*free.tolist())


def _terms_of(evidence: Evidence, reading: Reading, tones: Mask) -> Terms:
    """Return what speaks for and against the sensor being on the cable of this reading."""
    cable, peaks = reading.cable, evidence.peaks
    own = reading.orders > 0
    orders, hertz = reading.orders[own], peaks.frequency[own]
    # A peak just beside a mode is that mode in the other plane, and those past the model's last mode are not judged.
    beside = np.minimum(reading.same_within / 4, 0.2 / orders)
    accounted = np.any(np.abs(np.log(peaks.frequency[:, None] / hertz)) <= beside, axis=1)
    amplitude = peaks.size * peaks.excitation * (~tones & (peaks.frequency < reading.hertz[-1]) | own)
    below = peaks.frequency <= hertz.max()
    plainness = np.where(tones, -np.inf, peaks.strength - np.log(peaks.width) + np.log(peaks.excitation))
    is_ringing = evidence.is_ringing
    starts_high = orders[:2].max() > tuned.LOW_MODES * cable.cables
    # Peaks midway between the modes are those of a cable at a quarter of the tension.
    order = peaks.frequency / np.interp(peaks.frequency, hertz, hertz / orders)
    is_halfway = np.abs(order % 1 - 0.5) < np.minimum(
        order * (2 * peaks.sd / peaks.frequency + tuned.USUAL_SCATTER), 0.05
    )
    of_those_below = math.log(amplitude @ (accounted & below) / (amplitude @ below))
    belief = float(cable.log_prior_of_tension(np.array(reading.tension)))
    return {
        "prior": belief,
        "match": _compressed(reading.log_odds - belief),
        "accounted": math.log(amplitude @ accounted / amplitude.sum()),
        "accounted_below": of_those_below,
        "accounted_ringing": math.log((amplitude / peaks.frequency) @ accounted / (amplitude / peaks.frequency).sum())
        * is_ringing,
        # A blow on a long cable rings little but that cable, so peaks that are left over mean that the model is wrong.
        "accounted_struck": of_those_below * (evidence.kind == "struck" and _may_be_tied(cable)),
        "first": float(is_ringing and orders.min() == 1 and not starts_high),
        "plainest_unexplained": float(not accounted[np.argmax(plainness)]) * is_ringing,
        "lone_mode": float(len(orders) == 1),
        "high_start": float(is_ringing and starts_high),
        "completeness": math.log(len(orders) * cable.cables / max(orders.max(), cable.cables * len(orders))),
        "halfway": math.log1p(10 * amplitude @ (is_halfway & ~accounted & below) / (amplitude @ below)),
        "count": math.log(len(orders)),
    } | ({evidence.kind: 1.0} if evidence.kind else {})


def _beside_tones(
    cable: CableModel, evidence: Evidence, search: Search, tones: Mask, given: Terms
) -> Iterator[Hypothesis]:
    """Yield the hypotheses in which these peaks are tones. Of two series among the rest, either may be this cable's."""
    yield Hypothesis(None, tones, given | {"nothing": 1.0})
    if not (readings := search(~tones)):
        return
    if evidence.kind and evidence.is_ringing and _may_be_tied(cable):
        # They are all the cable's, but it is tied to another, and some series would fit a few of them by chance.
        pairs = np.sum(~tones) ** 2  # two cables have many modes, so a few peaks speak against this
        yield Hypothesis(None, tones, given | {"coupled": 1.0, evidence.kind: 1.0, "count": math.log(pairs)})
    first = readings[0]
    others = search(~tones & (first.orders == 0)) if first.log_odds > 0 else []
    second = next((other for other in others[:1] if other.log_odds > 0 and not other.agrees_with(first)), None)
    for reading in [*readings, *filter(None, [second])]:
        # A reading is behind those that explain its own peaks better, and not those that lie beside it.
        rivals = [other for other in readings if np.mean(other.orders[reading.orders > 0] > 0) >= 1 / 3]
        behind = max((other.log_odds - reading.log_odds for other in rivals), default=0.0)
        terms = given | _terms_of(evidence, reading, tones) | {"behind": _compressed(max(behind, 0.0))}
        yield Hypothesis(reading, tones, terms)


def _with_machines(
    cable: CableModel, evidence: Evidence, search: Search, machines: list[Machine]
) -> Iterator[Hypothesis]:
    """Yield the hypotheses in which these machines run."""
    tones = np.any([evidence.mains, *(machine.explains(evidence.peaks) for machine in machines)], axis=0)
    given = {
        "machine": sum(_compressed(machine.log_odds) for machine in machines),
        "steadiness": sum(_compressed(machine.steadiness) for machine in machines),
        "with_machine": float(len(machines)),
    }
    return _beside_tones(cable, evidence, search, tones, given)


def hypotheses_of(cable: CableModel, evidence: Evidence) -> list[Hypothesis]:
    """Return every way to account for the peaks that is worth a score: with no machine, with one, and with two."""
    peaks, machines = evidence.peaks, []
    search = _search_of(cable, evidence)
    hypotheses = list(_with_machines(cable, evidence, search, []))
    unclaimed = ~evidence.mains & ((peaks.excitation < 1) | (evidence.kind != "struck"))  # no machine answers a blow
    for _ in range(2):
        best = max(hypotheses, key=lambda one: one.score).reading
        if best is None and not machines:
            break
        suspects = best.orders[unclaimed] > 0 if best else np.zeros(unclaimed.sum(), bool)
        may_stop = not evidence.is_ringing  # a stop would have ended a decay
        machine = find_machine(peaks.only(unclaimed), suspects, evidence.samples, evidence.rate, may_stop)
        if machine and evidence.kind is None and machine.may_be_footsteps(peaks):  # which are not steady
            machine = machine._replace(steadiness=max(machine.steadiness, tuned.FOOTSTEP_ODDS))
        if machine is None or machine.log_odds + machine.steadiness < 0:
            break
        hypotheses += _with_machines(cable, evidence, search, [machine])
        if machines:
            hypotheses += _with_machines(cable, evidence, search, [*machines, machine])
        machines.append(machine)
        unclaimed &= ~machine.explains(peaks)
    return hypotheses


def hypotheses_of_known_peaks(readings: Sequence[Reading], peaks: int, log_odds: float) -> list[Hypothesis]:
    """Return the hypotheses for resonances that were typed or driven, and so have `log_odds` of being a cable's."""
    none = np.zeros(peaks, bool)
    return [
        Hypothesis(None, none, {"prior": -log_odds}),
        *(Hypothesis(r, none, {"prior": r.log_odds}) for r in readings),
    ]


def _as_even_modes(reading: Reading) -> tuple[Reading, float]:
    """Return the reading in which the peaks are only the even modes, as behind a clamp at midspan, and its ln odds."""
    cable = reading.cable
    tension = reading.tension / 4
    ei = cable.known_ei or reading.ei / 16
    count = len(reading.hertz)
    before, after = cable.log_prior_of_tension(np.array([reading.tension, tension]))
    hertz = np.interp(np.arange(1, count + 1) / 2, np.arange(count + 1), np.append(0, reading.hertz))
    orders = 2 * reading.orders * (2 * reading.orders <= count)
    halved = reading._replace(orders=orders, tension=tension, ei=ei, hertz=hertz)
    return halved, float(after - before) + math.log(tuned.EVEN_MODES_ONLY)


def weigh(hypotheses: Sequence[Hypothesis]) -> Numbering:
    """Return the probability of each tension (docs/method.md, equation 10)."""
    ranked = sorted(hypotheses, key=lambda one: -one.score)
    scored = [(one.reading, one.score) for one in ranked if one.reading]
    groups: list[tuple[Reading, list[float]]] = []
    for reading, score in scored:
        alike = next((scores for first, scores in groups if reading.agrees_with(first)), None)
        if alike is None:
            groups.append((reading, [score]))
        else:
            alike.append(score)
    merged = sorted(((reading, log_sum_exp(np.array(scores))) for reading, scores in groups), key=lambda pair: -pair[1])
    nothing = [one.score for one in ranked if one.reading is None]
    log_odds = (
        merged[0][1] - log_sum_exp(np.array([score for _, score in merged[1:]] + nothing)) if merged else -math.inf
    )
    if merged and (even := _as_even_modes(merged[0][0]))[0].orders.any():
        alike = [pair for pair in merged[1:] if abs(math.log(pair[0].tension / even[0].tension)) < tuned.RENUMBERED]
        score = log_sum_exp(np.array([merged[0][1] + even[1], *(score for _, score in alike)]))
        merged = [pair for pair in merged if not any(pair is other for other in alike)]
        merged = sorted([*merged, (even[0], score)], key=lambda pair: -pair[1])
    scores = np.array([score for _, score in merged] + nothing)
    probabilities = np.exp(scores[: len(merged)] - log_sum_exp(scores)).tolist()
    return Numbering([reading for reading, _ in merged], probabilities, log_odds, ranked[0].tones)
