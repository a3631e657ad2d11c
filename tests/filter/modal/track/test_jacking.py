"""A cable that is jacked while it is shaken or struck."""

import json

import numpy as np
import pytest
from benchmarks.accuracy import jacking
from benchmarks.cli import benchmark
from commands import invoke
from support.cables import HANGER, STRIP, run, sensor, setup_of
from taut.daq.simulator import Specimen
from taut.filter.modal.identify import driven
from taut.filter.modal.identify.segmentation import segment


def worst_at_rest(setup, seconds, delay):
    """The largest error that is beyond four deviations, where the tension has stood still for `delay` seconds."""
    truth, worst = Specimen(setup), 0.0
    estimates = [estimate for estimate in run(setup, seconds) if estimate.t > delay and estimate.tension]
    assert estimates[-1].tension == pytest.approx(truth.tension(np.array([seconds])).item(), rel=0.01)
    assert estimates[-1].tension_sd < 0.02 * estimates[-1].tension
    for estimate in estimates:
        before, now = truth.tension(np.array([estimate.t - delay, estimate.t]))
        if before == now and abs(estimate.tension - now) > 4 * estimate.tension_sd:
            worst = max(worst, abs(estimate.tension / now - 1))
    return worst


@pytest.mark.slow
@pytest.mark.parametrize("seed", range(3))
def test_strokes_under_a_shaker_do_not_bend_the_rigidity(seed):
    channels = [sensor("force", 0.12, "force"), sensor("a1", 0.4, mass=0), sensor("a2", 0.2, mass=0)]
    strokes = [{"at": at, "over": 1.5, "by": 0.14} for at in (4, 9, 14)]
    setup = setup_of(STRIP, channels, load=[{"kind": "random"}], change=strokes, seed=seed)
    assert worst_at_rest(setup, 21, 0.5) < 0.005


@pytest.mark.slow
@pytest.mark.parametrize("at", [8.4, 13.3, 14.9, 18.0])
def test_a_stroke_between_two_blows_of_a_mallet(at):
    blows = [{"kind": "hammer", "every": 5, "position": 1.1}]
    strokes = [{"at": at, "over": 1, "by": -0.18}]
    setup = setup_of(HANGER, [sensor("a1", 0.8), sensor("a2", 1.7)], load=blows, change=strokes, damping=0.004)
    assert worst_at_rest(setup, 40, 2.5) < 0.005


@pytest.mark.slow
@pytest.mark.parametrize("seed", [16, 21, 37, 54])
def test_a_stroke_on_a_stiff_member_is_not_averaged_away(seed):
    assert worst_at_rest(*jacking.jacked_bench(seed)) < 0.005


@pytest.mark.slow
@pytest.mark.parametrize("seed", [67, 125, 149])
def test_an_earlier_blow_does_not_overrule_a_stroke(seed):
    assert worst_at_rest(*jacking.jacked_bench(seed)) < 0.005


@pytest.mark.slow
@pytest.mark.parametrize("seed", [2035, 2048, 2084])
def test_a_stroke_under_a_mallet_is_taken_up_on_a_stiff_member_or_from_three_modes(seed):
    assert not any(map(jacking.is_far_off, jacking.trial(seed, "mallet").resting))


@pytest.mark.parametrize(("seconds", "is_latest"), [(9.9, True), (10.3, False), (11, False)])
def test_a_decay_is_not_the_latest_once_another_blow_has_come(seconds, is_latest):
    t = np.arange(0, seconds, 1 / 256)
    ringing = np.exp(-(t % 5) / 1.5) * np.sin(2 * np.pi * 20 * t) * (t > 5)
    segments = segment((ringing + np.random.default_rng(0).normal(0, 1e-3, len(t)))[:, None], 64)
    first = next(one for one in segments if one.kind == "decay")
    assert (first.stop == len(t)) == is_latest and first.stop <= 10 * 256


@pytest.mark.slow
def test_a_singular_fit_gives_no_value_from_the_force_and_no_crash(monkeypatch):
    def singular(*_):
        raise np.linalg.LinAlgError

    monkeypatch.setattr(driven, "find_resonances", singular)
    setup = setup_of(STRIP, [sensor("force", 0.12, "force"), sensor("a1", 0.2)], load=[{"kind": "random"}])
    assert run(setup, 1)[-1].status == "searching"


@pytest.mark.slow
def test_the_study_counts_each_excitation_at_rest_and_moving():
    figures = json.loads(invoke("jacking", "--count", 3, "--jobs", 1, "--json", app=benchmark).stdout)
    assert len(figures) == 6 and all(row["tests"] == 1 and row["trials"] > 20 for row in figures.values())
    assert all(figures[f"{kind}, at rest"]["median_error"] < 0.005 for kind in jacking.EXCITATIONS)
