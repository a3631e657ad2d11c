import math

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from taut.daq.resample import PASSBAND, Resampler

PAIRS = [(48000, 256), (44100, 256), (1651.6129, 256), (1000, 256), (512, 256), (257, 256), (100, 256), (49.645, 50)]


def resampled(rate_in, rate_out, samples, size=None):
    resampler = Resampler(rate_in, rate_out, samples.shape[1])
    size = size or len(samples)
    blocks = [resampler(samples[at : at + size]) for at in range(0, len(samples), size)]
    return np.vstack([*blocks, resampler.flush()])


def tones(rate, count, frequencies):
    return np.sin(2 * np.pi * np.arange(count)[:, None] / rate * frequencies + 0.3)


@pytest.mark.parametrize(("rate_in", "rate_out"), PAIRS)
def test_tones_in_the_passband_keep_their_size_and_phase(rate_in, rate_out):
    lower = min(rate_in, rate_out)
    frequencies = np.linspace(0, PASSBAND * lower, 5)
    out = resampled(rate_in, rate_out, tones(rate_in, int(400 * rate_in / lower), frequencies))
    edge = len(out) // 8
    assert abs(out - tones(rate_out, len(out), frequencies))[edge:-edge].max() < 1e-4


@pytest.mark.slow
@pytest.mark.parametrize("rate_in", [48000, 44100, 2500, 1651.6129, 512])
def test_aliases_are_90_db_down(rate_in):
    frequencies = np.r_[128, 129, 131, np.geomspace(135, rate_in / 2, 25), np.linspace(880, 1180, 12) % (rate_in / 2)]
    out = resampled(rate_in, 256, tones(rate_in, int(rate_in * 0.8), frequencies[frequencies >= 128]))
    assert abs(out[45:-45]).max() < 10 ** (-90 / 20)


@pytest.mark.slow
def test_an_hour_does_not_drift():
    out = resampled(333.3, 256, tones(333.3, int(333.3 * 3600), [100.0]), 50_000)
    assert len(out) == 256 * 3600
    assert abs(out - tones(256, len(out), [100.0]))[-1000:-100].max() < 1e-4


@pytest.mark.slow
@settings(max_examples=40)
@given(st.sampled_from(PAIRS), st.integers(1, 3000), st.integers(5, 700), st.integers(0, 99))
def test_block_size_changes_nothing(rates, count, size, seed):
    random = np.random.default_rng(seed)
    samples = random.normal(size=(count, 2))
    samples[random.integers(count), 0] = np.nan
    whole = resampled(*rates, samples)
    assert len(whole) == math.ceil(count * rates[1] / rates[0] - 1e-6)
    np.testing.assert_array_equal(resampled(*rates, samples, size), whole)


@pytest.mark.parametrize(("rate_in", "rate_out"), PAIRS[1:5])
def test_nan_stays_local_and_what_is_left_is_right(rate_in, rate_out):
    samples = 9.8 + tones(rate_in, int(3 * rate_in), [7.0, 7.0])
    samples[int(1.4 * rate_in) : int(1.6 * rate_in), 0] = np.nan
    out = resampled(rate_in, rate_out, samples)
    times = np.flatnonzero(np.isnan(out[:, 0])) / rate_out
    assert 1.25 < times.min() <= 1.4 and 1.59 <= times.max() < 1.75
    assert np.isfinite(out[:, 1]).all()
    assert np.nanmax(abs(out[:, 0] - out[:, 1])) < 0.01


def test_an_offset_does_not_ring_at_the_ends():
    np.testing.assert_allclose(resampled(1000, 256, np.full((500, 1), 9.8)), 9.8, rtol=1e-6)


def test_delay_is_how_long_a_sample_is_held_back():
    resampler = Resampler(48000, 256, 1)
    assert len(resampler(np.zeros((48000, 1)))) == pytest.approx(256 * (1 - resampler.delay), abs=1.5)
    assert Resampler(256, 256, 1).delay == 0
