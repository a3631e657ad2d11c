"""A serial device's lines and clock, with made-up times of arrival."""

import os

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from taut.config import UserError
from taut.config.schema.channel import Channel
from taut.daq.devices.input import Frames
from taut.daq.devices.serial.lines import LineReader
from taut.daq.devices.serial.source import Retimer

HERTZ = 7.3
# The seconds between packets, and the mean of their random delays.
LINKS = {"wire": (0.001, 0.0002), "USB adapter": (0.016, 0.001), "radio": (0.045, 0.03), "batches": (0.5, 0.01)}


def packets(rate, seconds, link="USB adapter", seed=0, lost=(0, 0), stall=(0, 0), wander=0.0):
    """Yield a sine's samples as a port would, at least 30 ms apart. The rate changes by `wander` over the run."""
    period, delay = LINKS[link]
    chance = np.random.default_rng(seed)
    count = round(rate * seconds)
    taken = np.cumsum(1 / (rate * (1 + wander * np.arange(count) / count)))
    taken = taken[(taken < lost[0]) | (taken >= lost[1])]
    sent = np.arange(chance.uniform(0, period), taken[-1] + period, period)
    arrived = sent + chance.exponential(delay, len(sent))
    arrived = np.maximum.accumulate(np.where((arrived > stall[0]) & (arrived < stall[1]), stall[1], arrived))
    first = 0
    for at in np.flatnonzero(np.diff(arrived // 0.03, append=np.inf)):
        if (stop := np.searchsorted(taken, sent[at])) > first:
            yield Frames(np.sin(2 * np.pi * HERTZ * taken[first:stop, None]), 1000 + arrived[at])
        first = stop


def retimed(frames, nominal=256.0, rate=256.0):
    retimer = Retimer(nominal, rate, 1)
    chunks = [chunk for each in frames for chunk in retimer.take(each)] + retimer.break_off()
    samples = np.concatenate([np.r_[np.full(chunk.missed, np.nan), chunk.data[:, 0]] for chunk in chunks])
    return samples, [notice.code for chunk in chunks for notice in chunk.notices], retimer.rate_sd


def error_of_rate(samples, rate=256.0):
    """From the sine's crossings of zero."""
    at = np.flatnonzero((samples[:-1] < 0) & (samples[1:] >= 0))[1:-1]
    crossings = at + samples[at] / (samples[at] - samples[at + 1])
    return rate * (len(at) - 1) / (crossings[-1] - crossings[0]) / HERTZ - 1


@pytest.mark.slow
@pytest.mark.parametrize("link", LINKS)
@pytest.mark.parametrize("seconds", [3, 30])
def test_the_rate_is_right_within_its_uncertainty_however_short_the_run(link, seconds):
    """With TAUT_LONG=1 and -s, it prints the manual's figures."""
    found = []
    for seed in range(100, 200) if os.environ.get("TAUT_LONG") else range(4):
        true = 256 * np.random.default_rng(seed).uniform(0.97, 1.03)
        samples, codes, sd = retimed(packets(true, seconds, link, seed))
        assert len(codes) == 1 and not np.isnan(samples).any()
        found.append((abs(error_of_rate(samples)), sd))
    errors, sds = np.transpose(found)
    held = np.mean(errors < 1.96 * sds)
    print(f"{link}, {seconds} s: worst error {errors.max():.3%}, median sd {np.median(sds):.3%}, held {held:.0%}")
    assert np.mean(errors < 3 * sds) > 0.95 and (seconds < 30 or sds.max() < 3e-3)


def test_a_fast_device_is_brought_down_to_the_setups_rate():
    samples, codes, _ = retimed(packets(3170, 8), 3200.0)
    assert abs(error_of_rate(samples)) < 3e-4 and codes == ["rate-measured"]


@pytest.mark.slow
def test_a_clock_that_wanders_is_followed_and_its_lag_is_owned_up_to():
    samples, _, sd = retimed(packets(254, 400, wander=0.004))
    assert abs(error_of_rate(samples[-256 * 100 :])) < min(3 * sd, 1e-3)


@pytest.mark.parametrize("at", [2.5, 9])
def test_lines_that_catch_up_are_no_gap_and_lost_ones_are_a_gap_in_their_place(at):
    samples, codes, _ = retimed(packets(253.4, 16, stall=(at, at + 1.5)))
    assert codes == ["rate-measured"] and abs(error_of_rate(samples)) < 5e-4
    samples, codes, _ = retimed(packets(253.4, 16, lost=(at, at + 0.8)))
    missing = np.flatnonzero(np.isnan(samples)) / 256
    assert "device-lost-frames" in codes and len(samples) / 256 == pytest.approx(16, abs=0.05)
    assert (missing[0], missing[-1]) == pytest.approx((at, at + 0.8), abs=0.05)
    assert abs(error_of_rate(samples[round(256 * (at + 1)) :])) < 5e-4


def test_a_bad_line_costs_about_one_sample():
    frames = list(packets(253.4, 8))
    for each in frames[5::10]:
        each.data[0] = np.nan
    samples, _, _ = retimed(frames)
    assert len(frames[5::10]) <= np.isnan(samples).sum() <= 2.5 * len(frames[5::10])


@pytest.mark.parametrize("true", [100, 200, 500])
def test_a_device_at_another_rate_is_refused_before_a_sample_is_given(true):
    retimer = Retimer(256.0, 256.0, 1)
    with pytest.raises(UserError, match=rf"sends ({true}|{true - 1})(\.\d+)? lines a second, and not the 256"):
        for frames in packets(true, 12):
            assert not retimer.take(frames)


def test_lines_that_show_no_rate_go_at_the_stated_one_with_a_wide_uncertainty():
    sine = np.sin(2 * np.pi * HERTZ * np.arange(90_000) / 256)
    samples, codes, sd = retimed(Frames(part, 0.03 * n) for n, part in enumerate(sine.reshape(-1, 600, 1)))
    assert (codes, sd) == (["rate-unmeasured"], 0.02)
    np.testing.assert_allclose(samples[50:-50], sine[50:-50], atol=1e-4)


def reader(*columns):
    return LineReader([Channel(name=f"a{n}", kind="acceleration", unit="mm/s^2", column=n) for n in columns])


@pytest.mark.parametrize(
    "form",
    [
        "{},{},{}\n",
        "{} {}\t{}\r\n",
        "{}, {}, {},\r",
        "x:{} y:{} z:{}\n",
        "a1={}g a2={}g a3={}g\n",
        "t {} X: {} Y: {} m/s^2\n",
    ],
)
@given(st.integers(1, 50))
def test_lines_give_their_numbers_however_they_are_cut(form, size):
    values = np.round(np.random.default_rng(0).normal(size=(40, 3)) * [1, 1e-6, 100], 9)
    data = b"7,0.1\nMPU6050 v2 ready\n\xfe\x00\n" + "".join(form.format(*row) for row in values).encode()
    lines = reader(3, 2)
    rows = np.vstack([lines(data[at : at + size]) for at in range(0, len(data), size)])
    np.testing.assert_allclose(rows, values[:, [2, 1]] / 1000)


def test_a_line_of_another_form_is_a_missing_sample_and_a_remark_is_nothing():
    lines = reader(2)
    assert lines(b"1,5;2,5\n" * 30).tolist() == [[0.0025]] * 30
    rows = lines(b"1;2\n# 3;4\n\n1;\n1;21;2\n1;2\xff3\nERROR 1 2\n1;nan\n1;ovf\n1;1e999\n" + b"9" * 9000 + b"\n1;4\n")
    np.testing.assert_array_equal(rows[:, 0], [0.002, *[np.nan] * 8, 0.004])


@pytest.mark.parametrize("column", [None, 4, "z"])
def test_a_column_is_never_guessed(column):
    with pytest.raises(UserError, match=r"like '1,2,3', hold 3 numbers; give `column`"):
        reader(column)(b"1,2,3\n" * 30)
