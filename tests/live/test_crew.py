"""How one process shares its time among cables."""

import threading
import time
from functools import partial

import numpy as np
import pytest
from modal.cables import stay
from processes import wait_until
from taut.config.schema.filter import Filter
from taut.daq.simulator import simulate
from taut.filter import Estimator
from taut.filter.node import crew, ration
from taut.filter.node.live import LiveEstimator
from taut.filter.node.ration import Ration
from taut.filter.node.turns import Turns
from taut.filter.node.worker import Duty, Estimated, Happened, Ready, Taken
from taut.filter.track.method import ModalMethod
from taut.stream import Block
from taut.stream.messages import wire
from taut.stream.messages.packets import Envelope

NAMES = ("A", "B", "C")


@pytest.fixture(scope="module")
def record():
    return simulate(stay(), 40).data


class Bridge:
    """A crew, and all that it has told."""

    def __init__(self, record, lossless=False, may_wait=True):
        self._record, self._envelope = record, Envelope(lossless=lossless)
        self._tails, self._ready = {}, set()
        self.estimates, self.events = {name: [] for name in NAMES}, {name: [] for name in NAMES}
        self.taken = dict.fromkeys(NAMES, 0)
        setups = [stay({"name": name}) for name in NAMES]
        if may_wait:
            setups = [setup.model_copy(update={"filter": Filter(surveys_may_wait=True)}) for setup in setups]
        self.crew = crew.Crew(setups, Duty(None, 1, len(NAMES)), lambda: None)
        self.crew.start()
        self.wait(lambda: len(self._ready) == len(NAMES))

    def __enter__(self):
        return self

    def __exit__(self, *_):
        assert self.crew.stop(time.monotonic() + 30)

    def play(self, start, stop):
        for index in range(256 * start, 256 * stop, 16):
            for name in NAMES:
                self.crew.put(Block(name, "r", index, 256.0, ("a1",), self._record[index : index + 16]), self._envelope)

    def wait(self, condition):
        wait_until(lambda: self._listen() or condition())

    def wait_for(self, seconds, names=NAMES):
        self.wait(lambda: all(self.taken[name] == 16 * seconds for name in names))

    def _listen(self):
        for report in self.crew.reports():
            if isinstance(report, Estimated):
                self._tails[report.name] = report.tail or self._tails[report.name]
                self.estimates[report.name].append(wire.decode_stored(report.head + self._tails[report.name]).message)
            elif isinstance(report, Happened):
                self.events[report.name].append(wire.decode_stored(report.body).message.code)
            elif isinstance(report, Taken):
                self.taken |= {name: self.taken[name] + report.names.count(name) for name in set(report.names)}
            else:
                assert isinstance(report, Ready), report
                self._ready.add(report.name)


def test_with_no_time_for_surveys_the_estimates_go_on_and_the_tension_follows_later(record, monkeypatch):
    monkeypatch.setattr(ration, "SAVED", 0.0)
    with Bridge(record) as bridge:
        bridge.play(0, 30)
        bridge.wait_for(30)
        assert all({estimate.status for estimate in found} == {"searching"} for found in bridge.estimates.values())
        monkeypatch.setattr(ration, "SAVED", 1e3)
        monkeypatch.setattr(ration, "SHARE", 1e9)
        bridge.play(30, 31)
        bridge.wait_for(31)
    for name, found in bridge.estimates.items():
        assert [estimate.t for estimate in found] == [(16 * hop + 15) / 256 for hop in range(16 * 31)]
        assert found[-1].tension == pytest.approx(3e6, rel=0.005)
        assert bridge.events[name].count("surveys-put-off") == 1


@pytest.mark.parametrize(
    ("may_wait", "lossless", "saved"),
    [(False, False, 0.0), (True, True, 0.0), (True, False, 1e3)],
    ids=["by default", "lossless", "time enough"],
)
def test_otherwise_the_estimates_are_those_of_the_estimator(record, monkeypatch, may_wait, lossless, saved):
    monkeypatch.setattr(ration, "SAVED", saved)
    with Bridge(record, lossless, may_wait) as bridge:
        bridge.play(0, 40)
        bridge.wait_for(40)
    for name, found in bridge.estimates.items():
        assert found == Estimator(stay({"name": name}), 256).feed(record)
        assert len({estimate.modes for estimate in found}) > 3
        assert "surveys-put-off" not in bridge.events[name]


def test_a_survey_that_hangs_holds_up_no_cable_that_tracks(record, monkeypatch):
    release, survey = threading.Event(), ModalMethod._survey
    with Bridge(record, lossless=True) as bridge:
        bridge.play(0, 20)
        bridge.wait_for(20)
        monkeypatch.setattr(ModalMethod, "_survey", lambda it: (it._cable.name != "A" or release.wait()) and survey(it))
        try:
            bridge.play(20, 40)
            bridge.wait_for(40, "BC")
            assert bridge.taken["A"] < 16 * 40
        finally:
            release.set()
        bridge.wait_for(40)


@pytest.mark.parametrize("seed", range(3))
def test_a_block_that_was_to_be_quick_brings_no_survey(monkeypatch, seed):
    random, setup = np.random.default_rng(seed), stay(seed=seed)
    samples = np.vstack([simulate(setup, 30).data, simulate(stay(tension=4.2e6), 30).data])
    samples[random.integers(len(samples), size=100)] += 50  # a spike at the end of a hop holds samples back
    surveys, survey = [], ModalMethod._survey
    monkeypatch.setattr(ModalMethod, "_survey", lambda method: surveys.append(survey(method)))
    live, index, outlooks = LiveEstimator(setup), 0, []
    while index < len(samples):
        block = Block("c", "r", index, 256.0, ("a1",), samples[index : index + random.choice([16, 16, 16, 5, 40])])
        if live.outlook(block) == "survey" and random.random() < 0.5:
            live.put_off_survey()
            assert live.outlook(block) != "survey"
        outlooks.append(live.outlook(block))
        before = len(surveys)
        live.take(block, Envelope())
        assert len(surveys) == before or outlooks[-1] != "quick"
        index += len(block.data) + (3 if random.random() < 0.01 else 0)
    assert len(surveys) > 15 and outlooks.count("quick") > len(outlooks) / 2


@pytest.mark.parametrize(("rate", "size"), [(16, 1), (64, 4), (100, 6), (256, 16), (256, 1), (256, 500)])
def test_a_survey_that_was_put_off_is_made_as_soon_as_it_is_let_in(monkeypatch, rate, size):
    surveys, live = [], LiveEstimator(stay())
    monkeypatch.setattr(ModalMethod, "_survey", lambda method: surveys.append(1))
    noise = np.random.default_rng(0).normal(size=(3000, 1))
    live.take(Block("c", "r", 0, rate, ("a1",), noise[:1]), Envelope())
    for index in range(1, len(noise), size):
        block = Block("c", "r", index, rate, ("a1",), noise[index : index + size])
        is_due = live.outlook(block) == "survey"
        if is_due and index < 2000:
            live.put_off_survey()
        live.take(block, Envelope())
        assert bool(surveys) == (is_due and index >= 2000)
        if surveys:
            break
    assert surveys


@pytest.mark.parametrize(("delay", "share"), [(0.0, ration.SHARE), (0.3, ration.LEAST_SHARE)])
def test_surveys_get_their_share_of_the_time_and_each_cable_its_turn(delay, share):
    rationed, served = Ration(), []
    for tick in range(1, 16 * 120):
        for cable in range(20):
            rationed.note(str(cable), 5.0 + delay * (tick > 1), tick / 16)  # by a clock that is 5 s off
            if rationed.admits(str(cable), tick / 16):
                rationed.settle(0.08)
                served.append(cable)
    assert 0.08 * len(served) == pytest.approx(120 * share + ration.SAVED, rel=0.1)
    counts = [served.count(cable) for cable in range(20)]
    assert max(counts) - min(counts) <= 2


@pytest.mark.parametrize("interval", [1 / 16, 1.0, 5.0])
def test_no_cable_is_starved_by_long_blocks_or_by_one_that_falls_silent(interval):
    rationed, served = Ration(), set()
    for now in np.arange(1, 600, interval):
        for cable in range(101 if now < 3 else 100):
            if rationed.admits(str(cable), now):
                rationed.settle(0.1)
                served |= {cable} if now > 300 else set()
    assert served == set(range(100))


def test_a_long_job_does_not_hold_up_the_rest_and_each_runs_once():
    release, done = threading.Event(), []
    turns = Turns(1, lambda: None)
    for _ in range(3):  # more than the limit: those that are stuck cease to count
        turns.add(release.wait)
    for number in range(500):
        turns.add(partial(done.append, number))
    try:
        wait_until(lambda: len(done) == 500)
    finally:
        release.set()
        turns.close()
    time.sleep(0.02)
    assert sorted(done) == list(range(500))
