"""Cutting a record into decays and steady stretches."""

import numpy as np
import pytest
from taut.filter.modal.identify.segmentation import is_one_blow, segment

RATE, PERIOD = 256, 64
T = np.arange(0, 40, 1 / RATE)


def noise(seed=0):
    return np.random.default_rng(seed).normal(size=len(T))


def ringing(since):
    return 100 * (since < T) * np.exp(-(T - since).clip(0) / 1.5) * np.sin(2 * np.pi * 20 * T)


def outline(signal):
    return [(one.kind, round(one.start / RATE), round(one.stop / RATE)) for one in segment(signal[:, None], PERIOD)]


@pytest.mark.parametrize("seed", range(5))
def test_gusts_are_one_steady_stretch(seed):
    assert outline(noise(seed) * (1 + 0.5 * np.sin(0.6 * T + seed))) == [("steady", 0, 40)]


def test_each_blow_begins_a_decay():
    found = outline(noise() + ringing(10) + ringing(20) + ringing(30))
    assert found == [("steady", 0, 10), ("decay", 10, 20), ("decay", 20, 30), ("decay", 30, 40)]


@pytest.mark.parametrize("level", [30, 0.01])
def test_handling_and_silence_are_cut_off(level):
    assert outline(noise() * np.where(T > 30, level, 1))[0] == ("steady", 0, 30)


def test_a_hole_cuts_nothing():
    assert outline(np.where(np.abs(T - 20) < 2, np.nan, noise())) == [("steady", 0, 40)]


@pytest.mark.parametrize(("blows", "expected"), [([30], True), ([20, 30], False), ([], False)])
def test_one_blow_after_a_calm_is_known_as_such(blows, expected):
    samples = (noise() + sum(map(ringing, blows)))[:, None]
    assert is_one_blow(samples, segment(samples, PERIOD)) == expected
