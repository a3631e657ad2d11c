"""Rates and grids from rounded, uneven and broken time stamps."""

import tracemalloc

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from taut.config import UserError
from taut.daq.files.contents import read_contents
from taut.daq.files.timing import stamps


def signal(t):
    return np.exp(-0.01 * t) * np.sin(2 * np.pi * 1.3 * t + 1)


def saved(tmp_path, written, values, form="%.9f"):
    path = tmp_path / "record.csv"
    path.write_text("time [s],a\n" + f"{form},%.7g\n" * len(values) % tuple(np.c_[written, values].ravel().tolist()))
    return path


@pytest.fixture(params=[1 << 15, 1 << 9], ids=["whole", "in stretches"])
def stretch(request, monkeypatch):
    monkeypatch.setattr(stamps, "_STRETCH", request.param)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("rate", "seconds", "form"),
    [
        (256, 4, "%.3f"), (256, 8, "%.2f"), (256, 20, "%.1f"), (256, 30, "%.0f"), (1024, 4, "%.3f"), (800, 4, "%.3f"),
        (25600, 0.2, "%.6f"), (51200 / 31, 3, "%.4f"), (256, 300, "%.5g"), (30, 20, "%.2f"), (256, 20, "%.4e"),
    ],
)  # fmt: skip
def test_rounded_stamps_give_the_exact_rate_and_untouched_rows(tmp_path, read, rate, seconds, form):
    t = np.arange(int(rate * seconds)) / rate
    record, data = read(saved(tmp_path, t, signal(t), form), "a")
    assert record.rate == pytest.approx(rate, rel=1e-12) and record.notices == []
    np.testing.assert_allclose(data[:, 0], signal(t), atol=1e-6)


@pytest.mark.slow
@settings(max_examples=150)
@given(st.floats(10, 3000), st.integers(200, 3000), st.integers(0, 6), st.floats(0, 1000))
def test_the_rate_is_right_or_refused(tmp_path, read, rate, count, digits, start):
    t = np.arange(count) / rate
    written = np.round(start + t, digits)
    try:
        found = read(saved(tmp_path, written, signal(t), f"%.{digits}f"), "a")[0].rate
    except UserError:
        assert 10.0**-digits / t[-1] > 5e-4
    else:
        # Where the step is nearly a whole number of digits, the stamps cannot tell.
        hidden = 10.0**-digits / t[-1] if np.ptp(np.round(np.diff(written), digits)) == 0 else 0
        assert found == pytest.approx(rate, rel=2e-3 + hidden)


@pytest.mark.parametrize(("rate", "form"), [(256, "%.8f"), (256, "%.3f"), (100, "%.2f")])
def test_lost_rows_become_nan_in_their_place(tmp_path, read, stretch, rate, form):
    t = np.arange(4000) / rate
    kept = np.ones(len(t), dtype=bool)
    kept[[100, 513, 2000, 2001, *range(3000, 3400)]] = False
    record, data = read(saved(tmp_path, t[kept], signal(t[kept]), form), "a")
    assert record.rate == rate and "in 4 holes" in record.notices[0].message
    np.testing.assert_allclose(data[:, 0], np.where(kept, signal(t), np.nan), atol=1e-6)


@pytest.mark.parametrize("jitter", [0.02, 0.3])
def test_uneven_stamps_are_interpolated_closely(tmp_path, read, stretch, jitter):
    t = np.cumsum(np.random.default_rng(0).uniform(1 - jitter, 1 + jitter, 3000)) / 32
    t = np.delete(t - t[0], [700, *range(1500, 1600)])
    record, data = read(saved(tmp_path, t, signal(t)), "a")
    grid = np.arange(len(data)) / record.rate
    np.testing.assert_array_equal(np.isnan(data[:, 0]), (grid > t[1498] + 0.002) & (grid < t[1499]))
    assert np.nanmax(abs(data[:, 0] - signal(grid))) < 5e-5
    assert {notice.code for notice in record.notices} == {"uneven", "gap"} and t[-1] - grid[-1] < 1 / 32


@pytest.mark.parametrize("within", [0, 2e-5])
def test_rows_stamped_in_packets_keep_their_frequency(tmp_path, read, stretch, within):
    n = np.arange(4000)
    late = np.random.default_rng(0).uniform(0, 0.002, 1000)[n // 4]
    record, data = read(saved(tmp_path, n // 4 / 50 + late + n % 4 * within, signal(n / 200)), "a")
    assert record.rate == pytest.approx(200, rel=1e-3)
    assert abs(data[:, 0] - signal(np.arange(len(data)) / record.rate)).max() < 0.03


def test_whole_seconds_with_uneven_counts_give_nothing_wild_beside_a_hole(tmp_path, read):
    n = np.arange(15_000)
    t = np.delete(n / 117.3, np.r_[6000:8000])
    written = (t + np.random.default_rng(0).uniform(0, 0.04, 200)[t.astype(int)]) // 1
    noise = np.random.default_rng(1).normal(0, 0.01, len(t))
    record, data = read(saved(tmp_path, np.maximum.accumulate(written), signal(t) + noise, "%.0f"), "a")
    assert record.rate == pytest.approx(117.3, rel=0.01) and np.nanmax(abs(data)) < 1.1


def test_a_column_of_steps_with_no_heading_beats_the_nominal_rate(tmp_path, read):
    t = np.arange(900) / 49.6
    path = tmp_path / "phone.txt"
    np.savetxt(path, np.c_[signal(t), 9.8 + 0 * t, np.diff(np.round(1000 * t), prepend=0)], "%g")
    with pytest.raises(UserError, match=r"49\.6.* Hz if they are ms.*step_column = 3"):
        read(path, 1)
    _, data = read(path, 1, daq={"rate": 50})
    assert abs(data[:, 0] - signal(np.arange(len(data)) / 50))[30:-30].max() < 0.02


@pytest.mark.slow
def test_memory_does_not_grow_with_the_file(tmp_path, monkeypatch):
    monkeypatch.setattr(stamps, "_STRETCH", 1 << 11)
    monkeypatch.setattr("taut.daq.files.table.text._PIECE", 1 << 15)
    monkeypatch.setattr("taut.daq.files.scratch._MOST_IN_MEMORY", 1 << 15)
    peaks = []
    for count in (15_000, 15_000, 150_000):
        t = np.arange(count) / 256
        path = saved(tmp_path, t, signal(t))
        tracemalloc.start()
        assert read_contents(path).facts()["samples"] == count
        peaks.append(tracemalloc.get_traced_memory()[1])
        tracemalloc.stop()
    assert peaks[2] < 1.2 * peaks[1]
