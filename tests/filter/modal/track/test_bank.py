"""The bank of filters against a cable that is reviewed after every hop, and against each cable alone."""

import numpy as np
import pytest
from support.cables import hanger, run, sensor, stay
from taut.daq.simulator import simulate
from taut.filter import Estimator
from taut.filter.modal.track.bank import FilterBank
from taut.filter.modal.track.progress import Progress

pytestmark = pytest.mark.slow
HOP = 16


def eventful(seed):
    """Wind with a step of the tension, a knock, a hole and a dead stretch, each at a random time."""
    random = np.random.default_rng(seed)
    first, second = (simulate(stay(tension=tension, seed=seed), 40).data for tension in (3e6, 3.06e6))
    samples = np.vstack([first, second])
    knock, hole, dead = random.integers(20 * 256, 70 * 256, 3)
    samples[knock : knock + 100] *= 8
    samples[hole : hole + random.integers(1, 600)] = np.nan
    samples[dead : dead + 400] = 0.0
    return samples


@pytest.mark.parametrize("seed", range(3))
def test_the_reviews_that_are_skipped_would_have_changed_nothing(seed, monkeypatch):
    reviews, review = [], Progress.review
    monkeypatch.setattr(Progress, "review", lambda *given: reviews.append(review(*given)))
    samples = eventful(seed)
    sparing, few = run(stay(), samples), len(reviews)
    set_watch = Progress.set_watch
    monkeypatch.setattr(Progress, "set_watch", lambda self, watch, history, _=0: set_watch(self, watch, history, 0))
    assert run(stay(), samples) == sparing and any(estimate.tension for estimate in sparing)
    assert few < 0.7 * (len(reviews) - few)


@pytest.mark.parametrize("first_part", [1, 32], ids=["with its thread", "in one call"])
def test_unlike_cables_in_one_bank_each_give_what_they_give_alone(first_part, monkeypatch):
    monkeypatch.setattr("taut.filter.modal.track.bank.FIRST_PART", first_part)
    setups = stay(), hanger(), stay(channels=[sensor("a1", 2.5), sensor("a2", 4.0)], seed=2)
    records = [simulate(setup, 16).data for setup in setups]
    bank, estimators = FilterBank(len(setups)), [Estimator(setup, 256) for setup in setups]
    for number, estimator in enumerate(estimators):
        estimator.method.join(bank, number)
    together = [[] for _ in setups]
    for at in range(0, 16 * 256, HOP):
        for estimator, record in zip(estimators, records, strict=True):
            estimator.request(record[at : at + HOP])
        for estimator, estimates in zip(estimators[::-1], together[::-1], strict=True):
            assert estimator.collect() == HOP
            estimates.append(estimator.estimate())
    for setup, record, estimates in zip(setups, records, together, strict=True):
        assert estimates == run(setup, record)[:-1] and estimates[-1].tension


def test_many_hops_in_one_call_give_what_one_at_a_time_does():
    samples, quiet = eventful(5), Estimator(stay(), 256)
    quiet.feed_quietly(samples)
    assert quiet.finish() == run(stay(), samples)[-1]
