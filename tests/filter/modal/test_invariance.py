"""What does not change the cable does not change its tension."""

from functools import cache

import numpy as np
import pytest
from benchmarks import EXACT
from benchmarks.rough.cables import Draft
from benchmarks.rough.signals import in_the_hand
from scipy.signal import resample_poly
from scipy.spatial.transform import Rotation
from support.cables import sensor
from taut.config import parse_setup
from taut.config.units import Z95
from taut.filter import Estimator

pytestmark = pytest.mark.slow

WIDER = 1.5  # how many times the first interval a second may be


def wind(draft):
    draft.stay(128, length=(40, 55))
    draft.wind(modes=16)
    return draft.record(60)


def phone(draft):
    draft.stay(100, length=(40, 55))
    draft.sense(2.2, 2.2, 2.2)
    draft.wind(modes=14)
    for load in draft.loads:
        load["acceleration"] *= 0.1
    axes = Rotation.from_rotvec([0.5, -0.9, 0.4]).as_matrix().tolist()
    directions = dict(zip(("a1", "a2", "a3"), axes, strict=True))
    draft.told["incline_deg"] = 35
    draft.truth |= {"directions": directions, "gravity": True, "noise": 0}
    draft.truth["noise_floor"] = dict.fromkeys(directions, 0.005)
    return draft.record(60)


def mallet(draft):
    draft.hanger(length=(12, 18))
    return draft.record(draft.blows(2, 4.0))


RECORDS = {"wind": wind, "phone": phone, "mallet": mallet}
each_record = pytest.mark.parametrize("kind", RECORDS)


@cache
def drawn(kind):
    """The draft of a record, and its samples."""
    draft = Draft(1, np.random.default_rng(1))
    samples = RECORDS[kind](draft)
    samples.flags.writeable = False
    return draft, samples


def result_of(kind, samples, rate=None, name="S1"):
    """With all the channels at the place of the drawn sensor, and nothing of the truth in the setup."""
    draft = drawn(kind)[0]
    cable = draft.told | {"name": name, "length": draft.length, "mass_per_length": draft.mass} | EXACT
    channels = [sensor(f"a{number}", draft.channels[0]["position"]) for number in range(samples.shape[1])]
    estimator = Estimator(parse_setup({"cable": cable, "channel": channels}), rate or draft.rate)
    estimator.feed_quietly(samples)
    return estimator.finish()


@cache
def first_result(kind):
    return result_of(kind, drawn(kind)[1])


def assert_unchanged(kind, samples, **changes):
    first, second = first_result(kind), result_of(kind, samples, **changes)
    assert second.tension is not None, second.warnings
    assert abs(second.tension - first.tension) <= Z95 * first.tension_sd
    assert second.tension_sd <= WIDER * first.tension_sd


@each_record
def test_the_first_result_is_right_and_sharp_enough_to_hold_the_others_to(kind):
    first, truth = first_result(kind), drawn(kind)[0].tension
    assert abs(first.tension - truth) < 3 * first.tension_sd and first.tension_sd < 0.02 * truth


@each_record
@pytest.mark.parametrize(("start", "end"), [(0.05, 1), (0, 0.85), (0.03, 0.93)])
def test_trimming(kind, start, end):
    samples = drawn(kind)[1]
    assert_unchanged(kind, samples[int(start * len(samples)) : int(end * len(samples))])


@each_record
@pytest.mark.parametrize("factor", [1e-4, -1, 1e3])
def test_scaling(kind, factor):
    assert_unchanged(kind, factor * drawn(kind)[1])


@pytest.mark.parametrize("order", [[1, 2, 0], [2, 1, 0]], ids=str)
def test_reordering_the_axes(order):
    assert_unchanged("phone", drawn("phone")[1][:, order])


@pytest.mark.parametrize("turn", [[0.8, 0, 0], [-1, 2, 0.5]], ids=str)
def test_rotating_the_axes(turn):
    assert_unchanged("phone", drawn("phone")[1] @ Rotation.from_rotvec(turn).as_matrix())


def test_rotating_the_axes_until_one_lies_along_the_cable():
    draft, samples = drawn("phone")
    assert_unchanged("phone", samples @ np.array(list(draft.truth["directions"].values())))


@each_record
@pytest.mark.parametrize(
    ("level", "noise", "is_first"),
    [(0, 0, True), (9.81, 0, False), (0, 0.02, True)],
    ids=["zeros", "constant", "noise"],
)
def test_adding_a_silent_axis(kind, level, noise, is_first):
    samples = drawn(kind)[1]
    silent = np.random.default_rng(0).normal(level, noise * samples[:, 0].std(), (len(samples), 1))
    assert_unchanged(kind, np.hstack([silent, samples] if is_first else [samples, silent]))


@each_record
@pytest.mark.parametrize("faster", [False, True], ids=["down by a tenth", "up to 10 kHz"])
def test_resampling(kind, faster):
    draft, samples = drawn(kind)
    up, down = (10_000, int(draft.rate)) if faster else (9, 10)
    mean = samples.mean(axis=0)  # or the filter's ripple would turn gravity into tones
    resampled = mean + resample_poly(samples - mean, up, down, window=("kaiser", 10))
    assert_unchanged(kind, resampled, rate=draft.rate * up / down)


@each_record
@pytest.mark.parametrize(
    ("before", "after"), [(True, False), (False, True), (True, True)], ids=["start", "end", "both"]
)
def test_handling(kind, before, after):
    (draft, samples), random = drawn(kind), np.random.default_rng(0)
    on, off = (in_the_hand(random, int(5 * draft.rate), draft.rate, samples.mean(axis=0)) for _ in range(2))
    assert_unchanged(kind, np.vstack([on[::-1]] * before + [samples] + [off] * after))


@each_record
def test_renaming_the_cable_changes_nothing_at_all(kind):
    first, second = first_result(kind), result_of(kind, drawn(kind)[1], name="Hänger 7 (west)")
    assert (second.tension, second.tension_sd) == pytest.approx((first.tension, first.tension_sd), rel=1e-9)
