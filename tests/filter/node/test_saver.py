"""How much is saved, how often, and what a filter makes of it after a crash."""

import copy
import math
from concurrent.futures import ThreadPoolExecutor
from types import SimpleNamespace

import numpy as np
import pytest
from processes import PlainSubscriber, free_endpoint
from support.cables import HANGER, sensor, setup_of, stay
from taut.config import load_setup, parse_setup
from taut.daq.simulator import Specimen, simulate
from taut.filter.node import saver as saving
from taut.filter.node.abridge import abridged
from taut.filter.node.checkpoint import Checkpoint
from taut.filter.node.live import LiveEstimator
from taut.filter.node.saver import Saver
from taut.stream import Block, Estimate
from taut.stream.messages.packets import Envelope
from taut.tools.lab.sizing import rig
from taut.tools.lab.sizing.wear import state_gigabytes_a_day

pytestmark = pytest.mark.slow
RATE = 256
SAVED_AT = 600  # seconds, by which the ring of samples has wrapped


def fed(live, data, start, stop):
    block = Block(live.setup.name, "r", start * RATE, 256.0, live.setup.channel_names, data[start * RATE : stop * RATE])
    return [message for message, _ in live.take(block, Envelope()) if isinstance(message, Estimate)]


def resumed(setup, state):
    live = LiveEstimator(setup)
    live.restore(state)
    return live


def history_of(state):
    return state["estimator"]["method"]["history"]


@pytest.fixture(scope="module")
def settled():
    """A 24-mode stay: its samples, its state, and the estimates that follow in an uninterrupted run."""
    setup = parse_setup(rig.stay())
    data, live = simulate(setup, 1200).data, LiveEstimator(setup)
    fed(live, data, 0, SAVED_AT)
    return SimpleNamespace(setup=setup, data=data, state=live.save(), later=fed(live, data, SAVED_AT, 1200))


def saved(settled, folder, cables, at_once=False):
    with ThreadPoolExecutor(1) as disk:
        saver = Saver(folder, settled.setup, cables, disk)
        saver.save(resumed(settled.setup, settled.state), at_once)
        saver.adopt_if_due(math.inf)
    return Checkpoint(folder, settled.setup).read()


@pytest.mark.parametrize(("cables", "at_once"), [(1, False), (14, False), (1000, True)])
def test_a_small_node_and_any_stop_save_all_that_exact_numbers_need(settled, tmp_path, cables, at_once):
    live = resumed(settled.setup, saved(settled, tmp_path, cables, at_once))
    assert fed(live, settled.data, SAVED_AT, 900) == settled.later[: 300 * 16]


@pytest.mark.parametrize("cables", [200, 1000])
def test_after_a_crash_a_large_node_has_a_tension_at_once_and_stays_as_sharp(settled, tmp_path, cables):
    found = fed(resumed(settled.setup, saved(settled, tmp_path, cables)), settled.data, SAVED_AT, 1200)
    assert found[0] == settled.later[0]
    for estimate, unbroken in zip(found, settled.later, strict=True):
        assert (estimate.status, estimate.warnings) == ("tracking", unbroken.warnings)
        assert abs(estimate.tension - 5e6) < 4 * estimate.tension_sd
    widening = [estimate.tension_sd / other.tension_sd for estimate, other in zip(found, settled.later, strict=True)]
    assert np.median(widening) < 1.2


def test_a_refit_in_wind_waits_for_as_many_samples_as_it_would_have_had(settled):
    def fit_of(state):
        found = state["estimator"]["method"]["progress"]["lock"]["found"]
        return found["start"] / RATE, found["stop"] / RATE

    state = copy.deepcopy(settled.state)
    state["estimator"]["method"]["progress"]["next_identification"] = (SAVED_AT + 100) * RATE
    live = resumed(settled.setup, abridged(state, 0))
    fed(live, settled.data, SAVED_AT, 1000)
    assert fit_of(live.save()) == fit_of(settled.state)
    fed(live, settled.data, 1000, 1120)
    assert fit_of(live.save()) == pytest.approx((SAVED_AT, SAVED_AT + 512), abs=20)


@pytest.mark.parametrize("room", np.random.default_rng(0).integers(-1000, 500_000, 6).tolist())
def test_the_newest_samples_are_kept_and_the_others_are_unknown(settled, room):
    whole, short = history_of(settled.state), history_of(abridged(settled.state, room))
    kept = np.arange(short["first"], short["end"])
    assert np.array_equal(short["rows"][kept % len(whole["rows"])][:, 0], settled.data[kept, 0].astype(np.float32))
    assert np.isfinite(short["rows"]).sum() == len(kept) and 0.9 * room < 4 * len(kept) <= max(room, 512)
    assert np.isfinite(whole["rows"]).all()
    again = abridged(resumed(settled.setup, abridged(settled.state, room)).save(), 10**6)
    assert history_of(again)["first"] == short["first"]


def test_a_new_lock_of_slight_odds_keeps_the_samples_that_may_disprove_it():
    setup = stay()
    live = LiveEstimator(setup)
    fed(live, simulate(setup, 40).data, 0, 40)
    state = live.save()
    assert history_of(abridged(state, 0))["first"]
    state["estimator"]["method"]["progress"]["lock"]["found"]["log_odds"] = 4.0
    assert not history_of(abridged(state, 0))["first"]


BLOWS = {"load": [{"kind": "hammer", "every": 5, "position": 1.1}], "damping": 0.004}


@pytest.mark.parametrize("load", ["wind", "blows"])
@pytest.mark.parametrize("saved_at", [5, 38, 41, 45])
def test_a_change_near_the_crash_is_found_without_the_older_samples(load, saved_at):
    truth = {"change": [{"at": 40, "over": 1, "by": -0.15}], "seed": 11}
    setup = stay(**truth) if load == "wind" else setup_of(HANGER, [sensor("a1", 0.8)], **BLOWS, **truth)
    data, live = simulate(setup, 80).data, LiveEstimator(setup)
    fed(live, data, 0, saved_at)
    found = fed(resumed(setup, abridged(live.save(), 0)), data, saved_at, 80)
    tension = Specimen(setup).tension(np.array([80.0])).item()
    assert found[-1].tension == pytest.approx(tension, rel=0.005)
    for estimate in (each for each in found if each.t > 46 and each.tension):
        assert abs(estimate.tension - tension) < max(4 * estimate.tension_sd, 0.005 * tension)


@pytest.mark.parametrize(("cables", "history"), [(1, 600), (14, 600), (200, 600), (200, 86400), (200, 120)])
def test_an_hour_of_saving_keeps_to_the_budget_and_within_the_history(settled, tmp_path, monkeypatch, cables, history):
    setup = parse_setup(rig.stay() | {"network": {"history": history}})
    now, written, ages = 0, 0, []
    monkeypatch.setattr(saving, "time", SimpleNamespace(monotonic=lambda: now))
    live = SimpleNamespace(save=lambda: settled.state | {"seq": now})
    checkpoint = Checkpoint(tmp_path, setup)
    with ThreadPoolExecutor(1) as disk:
        saver = Saver(tmp_path, setup, cables, disk)
        saver.begin_run()
        for now in range(0, 4800, 4):
            saver.adopt_if_due(now)
            if is_due := saver.is_due(now):
                saver.save(live)
            disk.submit(int).result()
            if now >= 1200 and is_due:  # and six blocks for the file system
                written += 4096 * (math.ceil(checkpoint.path.with_suffix(".new").stat().st_size / 4096) + 6)
            if now >= 1200 and now % 12 == 0:
                ages.append(now - checkpoint.read()["seq"])
    assert min(history, 600) / 10 <= min(ages) and max(ages) <= min(history, 600) / 2
    assert 0 < 24 * cables * written < 5e9 * max(600 / history, 1)


def test_the_benchmark_tells_what_200_stays_write(settled):
    assert 2.5 < state_gigabytes_a_day(200, settled.data[: SAVED_AT * RATE]) < 5


def test_a_filter_node_resumes_from_an_abridged_state(start, owned, write_setup, tmp_path):
    path, raw, out = write_setup(), free_endpoint(), free_endpoint()
    setup, status = load_setup(path), owned(PlainSubscriber(raw, b"status/"))
    start("daq", path, "--bind", raw, "--speed", 4, "--wait-for", 1)
    live = LiveEstimator(setup)
    fed(live, simulate(setup, 10).data, 0, 10)
    state = abridged(live.save(), 0) | {"run": status.until(lambda beat: beat["run"])[-1]["run"]}
    checkpoint = Checkpoint(tmp_path / "state", setup)
    checkpoint.write(checkpoint.pack(state))
    subscriber = owned(PlainSubscriber(out, b"estimate/"))
    node = start("filter", path, "--connect", raw, "--bind", out, "--state", tmp_path / "state", "--wait-for", 1)
    node.expect("resumed from the state saved at 10 s")
    found = subscriber.until(lambda estimate: estimate["t"] > 20)
    assert history_of(state)["first"] and found[0]["t"] < 10.1
    assert [estimate["tension"] for estimate in found] == pytest.approx([235e3] * len(found), rel=0.005)
