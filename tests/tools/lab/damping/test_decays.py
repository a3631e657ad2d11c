"""Free decays of a stay that is stepped in time under its damper's own force law."""

import math
from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from support.damped_stay import Pull, Stay, friction, rubber, swing, viscous
from taut.config import parse_setup
from taut.filter import Estimator
from taut.stream.messages.estimate import Estimate, Mode
from taut.tools.lab.damping.analysis import DampingRecord, without_damper

STAY = Stay()
OIL, SLIDER = viscous(STAY, 3.6, 0.4), friction(STAY, 3.6, 0.015)
UNITS = {"acceleration": "m/s^2", "velocity": "m/s", "displacement": "m"}
NUMBERED = Estimate("S", 0.0, "tracking", modes=tuple(Mode(n, 1.09 * n) for n in range(1, 13)))
UNNUMBERED = Estimate("S", 0.0, "searching")


def setup_of(*sensors, damper=True, **cable):
    cable |= {"name": "S", "length": STAY.length, "mass_per_length": STAY.mass} | {
        "damper_position": 3.6 if damper else None
    }
    channels = [
        {"name": f"a{n}", "kind": "acceleration", "position": 14.0} | own for n, own in enumerate(sensors or [{}])
    ]
    return parse_setup({"cable": cable, "channel": [{"unit": UNITS[own["kind"]]} | own for own in channels]})


def noisy(clean, share=0.001, seed=0):
    return clean + share * np.abs(clean).max() * np.random.default_rng(seed).standard_normal(clean.shape)


def decays_in(samples, setup=None, estimate=NUMBERED):
    return DampingRecord.of(setup or setup_of(), samples, STAY.rate, estimate=estimate).decays()


def run(damper, *pulls, seconds=100, position=14.0, kind="acceleration", wind=3e-4, estimate=NUMBERED):
    truth = swing(STAY, damper, pulls, seconds, [position], wind)
    setup = setup_of({"kind": kind, "position": position}, damper=damper is not None)
    return decays_in(noisy(truth.motion[kind]), setup, estimate), truth


def assert_true(decay, truth, pull=0, within=0.1):
    drive = truth.pulls[pull]
    times, amplitudes, decrements = truth.truth(pull)
    assert decay.order == drive.order and decay.start > drive.release + drive.ramp
    mean = np.interp(np.linspace(decay.start, decay.end, 99), times, decrements).mean()
    assert abs(decay.log_decrement - mean) < 3.5 * decay.log_decrement_sd < 0.25 * mean
    for point in decay.curve:
        assert point.log_decrement == pytest.approx(np.interp(point.t, times, decrements), rel=within)
        assert point.amplitude == pytest.approx(np.interp(point.t, times, amplitudes), rel=0.1)


def codes(decay):
    return [notice.code for notice in decay.warnings]


@pytest.mark.slow
@pytest.mark.parametrize(("order", "kind"), [(1, "acceleration"), (2, "velocity"), (5, "displacement")])
def test_a_viscous_damper_has_a_flat_curve_in_any_mode_that_taut_numbers_itself(order, kind):
    (decay,), truth = run(OIL, Pull(order, 1500), kind=kind, estimate=None)
    assert_true(decay, truth)
    assert decay.is_flat and not decay.warnings and decay.start < 33
    assert decay.curve[0].amplitude > 4 * decay.curve[-1].amplitude


def test_a_friction_damper_gains_as_the_swing_falls_and_then_sticks():
    (decay,), truth = run(SLIDER, Pull(force=1500), seconds=120)
    assert_true(decay, truth)
    assert not decay.is_flat and codes(decay) == ["sticks"]
    assert max(point.log_decrement for point in decay.curve) > 1.8 * decay.curve[0].log_decrement
    slowest = min([*decay.curve, *filter(None, [decay.stuck])], key=lambda point: point.log_decrement)
    assert abs(slowest.log_decrement - 2 * math.pi * STAY.damping) < 3 * slowest.log_decrement_sd
    assert slowest.amplitude < 0.015


@pytest.mark.slow
def test_the_filter_says_why_a_mode_behind_a_friction_damper_has_no_damping():
    truth = swing(STAY, SLIDER, [Pull(force=1500)], 110, [14.0], 3e-4)
    estimator = Estimator(setup_of(), STAY.rate)
    estimator.feed_quietly(noisy(truth.motion["acceleration"]))
    result = estimator.finish()
    assert result.tension and result.modes[0].damping is None
    assert "driven-mode" in codes(result)


def test_a_record_from_before_tells_where_a_rubber_damper_has_put_the_node():
    truth = swing(STAY, rubber(STAY, 3.6, 1.5, 0.3, 0.15), [Pull(force=1200)], 120, [9.0], 3e-4)
    bare = swing(STAY, None, [Pull()], 120, [9.0], 3e-4)
    setup = setup_of({"position": 9.0})
    after = DampingRecord.of(setup, noisy(truth.motion["acceleration"]), STAY.rate, estimate=NUMBERED)
    before = DampingRecord.of(without_damper(setup), noisy(bare.motion["acceleration"]), STAY.rate, estimate=NUMBERED)
    (alone,), (compared,) = after.decays(), after.decays(other=before)
    assert_true(compared, truth)
    assert compared.curve[0].amplitude > 1.1 * alone.curve[0].amplitude
    assert compared.curve[0].amplitude_sd < alone.curve[0].amplitude_sd


@pytest.mark.parametrize("damper", [None, OIL])
def test_a_rope_s_harmonics_are_not_taken_for_decays(damper):
    (decay,), truth = run(damper, Pull(force=800, is_rope=True))
    assert_true(decay, truth)


@pytest.mark.parametrize(("order", "ramp"), [(1, 3.0), (1, 10.0), (3, 5.0)])
def test_a_shaker_s_ramp_is_left_out(order, ramp):
    (decay,), truth = run(OIL, Pull(order, 1500, ramp=ramp))
    assert_true(decay, truth, within=0.08)
    assert decay.is_flat


@pytest.mark.parametrize("damper", [None, OIL])
def test_each_decay_of_a_record_is_found(damper):
    pulls = [Pull(1, 700), Pull(2, 1500, 80, 100), Pull(1, 900, 150, 175, frequency=1.085)]
    decays, truth = run(damper, *pulls, seconds=230)
    assert len(decays) == 3
    for number, decay in enumerate(decays):
        assert_true(decay, truth, number)


@pytest.mark.parametrize(("damper", "share", "apart"), [(OIL, 0.15, 0.02), (None, 0.3, 0.03), (OIL, 0.1, -0.04)])
def test_the_other_plane_s_beat_is_taken_out(damper, share, apart):
    truth = swing(STAY, damper, [Pull(force=1000)], 110, [14.0], 1e-4)
    own = truth.motion["acceleration"]
    t = np.arange(len(own))[:, None] / STAY.rate
    sideways = np.minimum(t / 28, np.exp(-0.008 * (t - 28))) * np.sin(2 * math.pi * 1.083 * (1 - apart) * t)
    (decay,) = decays_in(noisy(own + share * np.abs(own).max() * sideways), setup_of(damper=damper is not None))
    assert_true(decay, truth)
    assert codes(decay) == ["beating"] and decay.is_flat


def test_the_axes_of_a_skew_sensor_are_added():
    truth = swing(STAY, OIL, [Pull()], 80, [14.0], 1e-4)
    axes = noisy(truth.motion["acceleration"] * [0.6, -0.8, 0.0]) + np.array([5.0, 8.0, 2.0])
    (decay,) = decays_in(axes, setup_of({}, {}, {}))
    assert_true(decay, truth)


@pytest.mark.parametrize(("position", "code"), [(None, "no-position"), (60.5, "near-node"), (0.3, "near-node")])
def test_a_sensor_that_cannot_tell_the_amplitude_still_tells_the_decrement(position, code):
    truth = swing(STAY, OIL, [Pull(2, 1500)], 70, [position or 14.0], 1e-5)
    (decay,) = decays_in(noisy(truth.motion["acceleration"]), setup_of({"position": position}))
    assert decay.order == 2 and codes(decay) == [code] and {point.amplitude for point in decay.curve} == {None}
    assert decay.log_decrement == pytest.approx(truth.truth()[2][3], rel=0.03)


def lone_mode(hertz, decrement, seconds=80.0):
    t = np.arange(round(seconds * STAY.rate))[:, None] / STAY.rate
    return noisy(np.minimum(t / 20, np.exp(-decrement * hertz * (t - 20))) * np.sin(2 * math.pi * hertz * t))


@pytest.mark.parametrize(("guess", "order"), [(None, None), (3.7e6, 1), (4.5e5, 3)])
def test_a_lone_mode_is_numbered_only_by_a_guess_that_leaves_no_doubt(guess, order):
    (decay,) = decays_in(lone_mode(1.08, 0.05), setup_of(damper=False, tension_guess=guess), UNNUMBERED)
    assert decay.order in (order, None) and (decay.order or guess != 3.7e6)
    assert (codes(decay) == ["no-order"]) == (decay.order is None) == (decay.curve[0].amplitude is None)
    assert decay.log_decrement == pytest.approx(0.05, rel=0.02)


@settings(max_examples=25, deadline=None, derandomize=True)
@given(st.integers(1, 8), st.floats(0.005, 0.12), st.floats(-6, 6), st.floats(0, 25))
def test_a_damped_sine_gives_its_decrement_at_any_scale_and_wherever_the_record_begins(order, decrement, scale, cut):
    cut = min(cut, 20 + 0.5 / (decrement * order))
    (decay,) = decays_in(10**scale * lone_mode(1.09 * order, decrement)[round(cut * STAY.rate) :])
    assert decay.order == order and decay.frequency == pytest.approx(1.09 * order, rel=1e-3)
    assert abs(decay.log_decrement - decrement) < 4 * decay.log_decrement_sd < 0.2 * decrement


def test_clipped_and_missing_samples_are_left_out():
    samples = lone_mode(1.09, 0.05).clip(-0.6, 0.6)
    samples[1500:1503] = np.nan
    record = DampingRecord.of(setup_of({"range": 0.6}), samples, STAY.rate, estimate=NUMBERED)
    (decay,) = record.decays()
    assert {notice.code for notice in record.warnings} == {"clipping", "gap"}
    assert [point.log_decrement for point in decay.curve] == pytest.approx([0.05] * len(decay.curve), rel=0.08)


@pytest.mark.parametrize("frequency", [0.0, 1.075, 1.1])
@pytest.mark.parametrize("damper", [None, OIL, SLIDER])
def test_a_shaker_that_never_stops_gives_no_decay(damper, frequency):
    assert run(damper, Pull(force=1000, release=1e9, frequency=frequency), seconds=150)[0] == []


@pytest.mark.parametrize("braking", [0.2, 0.6])
def test_a_hand_that_stops_the_cable_is_not_taken_for_its_damper(braking):
    t = np.arange(round(90 * STAY.rate))[:, None] / STAY.rate
    (decay,) = decays_in(lone_mode(1.09, 0.02, 90) * np.exp(-braking * np.maximum(t - 50, 0)))
    assert decay.log_decrement == pytest.approx(0.02, rel=0.03) and decay.end < 50


def test_wind_gives_no_decay():
    assert run(None, replace(Pull(), force=0), seconds=400, wind=0.02)[0] == []


def test_a_swing_that_is_faded_out_is_marked():
    t = np.arange(round(100 * STAY.rate))[:, None] / STAY.rate
    (decay,) = decays_in(noisy(np.interp(t, [0, 20, 30, 90], [0, 1, 1, 0]) * np.sin(2 * math.pi * 1.09 * t)))
    assert codes(decay) == ["fading-drive"]
