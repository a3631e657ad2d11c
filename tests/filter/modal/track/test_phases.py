"""When a value is current, when it is held, and what a record's result is."""

import numpy as np
import pytest
from scipy.signal import resample_poly
from support.cables import HANGER, assert_honest, at, codes, run, sensor, setup_of, stay
from taut.daq.simulator import simulate
from taut.filter.modal.track.phases import Phase, Trigger, after


def struck(blows, **truth):
    loads = [{"kind": "hammer", "position": 1.1, "start": start, "every": 1000} for start in blows]
    return setup_of(HANGER, [sensor("a1", 0.8)], load=loads, damping=0.01, **truth)


@pytest.mark.parametrize("phase", Phase)
def test_only_an_identification_or_the_modes_themselves_make_a_value_current(phase):
    leading = {event for event in Trigger if after(phase, event) is Phase.TRACKING and phase is not Phase.TRACKING}
    assert leading <= {Trigger.FOUND, Trigger.SHOWN} and after(phase, Trigger.FOUND) is Phase.TRACKING


@pytest.mark.parametrize("event", Trigger)
def test_a_dead_sensor_and_a_lost_cable_never_become_quiet(event):
    assert not {after(Phase.DEAD, event), after(Phase.LOST, event)} & {Phase.QUIET, Phase.DISTURBED}


@pytest.mark.slow
def test_a_value_is_quiet_with_its_age_once_the_blow_has_died_away():
    estimates = run(struck([1], change=[{"at": 20, "over": 1, "by": 0.1}]), 30)
    assert "quiet" not in codes(at(estimates, 2.9))
    assert all("quiet" in codes(estimate) for estimate in estimates if estimate.t > 12)
    assert at(estimates, 28).details["age"] - at(estimates, 18).details["age"] == pytest.approx(10, abs=0.1)
    assert estimates[-1].tension == pytest.approx(5e5, rel=0.005) and 18 < estimates[-1].details["age"] < 29


@pytest.mark.slow
def test_the_first_blow_after_a_stroke_replaces_the_value():
    estimates = run(struck([1, 24], change=[{"at": 20, "over": 1, "by": 0.1}]), 28)
    assert all(abs(e.tension - 5.5e5) < 3 * e.tension_sd for e in estimates if e.t > 24.3 and e.tension)
    assert_honest(estimates[-1], 5.5e5, 0.01)
    assert [stretch.tension for stretch in estimates[-1].stretches] == pytest.approx([5e5, 5.5e5], rel=0.01)


@pytest.mark.slow
@pytest.mark.parametrize("fault", ["flat", "missing", "its own noise"])
def test_a_dead_sensor_is_never_quiet_and_leaves_the_record_its_result(fault):
    setup = stay()
    samples = simulate(setup, 70).data
    tail = samples[40 * 256 :]
    tail[:] = {"flat": 0.0, "missing": np.nan}.get(fault, 1e-4 * np.random.default_rng(0).normal(size=tail.shape))
    *rows, result = run(setup, samples)
    late = [row for row in rows if row.t > 50]
    assert all(row.tension is None and "quiet" not in codes(row) for row in late)
    assert_honest(result, 3e6, 0.01)


@pytest.mark.slow
def test_a_sensor_that_is_moved_to_another_stay_gives_both_tensions():
    first, second = simulate(stay(), 100).data, simulate(stay(tension=3.5e6, seed=1), 40).data
    result = run(stay(), np.vstack([first, second]))[-1]
    assert "changed" in codes(result)
    assert [stretch.tension for stretch in result.stretches] == pytest.approx([3e6, 3.5e6], rel=0.01)
    assert [result.stretches[0].end, result.stretches[1].start] == pytest.approx([100, 100], abs=12)


@pytest.mark.slow
def test_a_stay_that_is_sampled_at_10_khz_is_read():
    setup = stay()
    fast = resample_poly(simulate(setup, 40).data, 40, 1, axis=0)
    assert_honest(run(setup, fast, 40 * 256)[-1], 3e6, 0.01)
