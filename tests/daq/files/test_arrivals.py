"""Rows that a radio or a database delivered late, in packets, out of order or twice."""

import numpy as np
import pytest
from file_writers import as_csv
from taut.config import UserError

N = np.arange(6000)
T = N / 100
Y = np.sin(2 * np.pi * 1.3 * T + 1).round(6)


def dates(seconds, unit="ms"):
    return np.datetime_as_string(np.datetime64("2026-03-02T10:00") + np.round(seconds * 1e6).astype("m8[us]"), unit)


def arrivals(taken, packet=4, seed=0, stall=0.0):
    """Each packet comes some time after its last sample, and none overtakes another."""
    late = np.random.default_rng(seed).exponential(0.02, len(taken) // packet)
    late[len(late) // 5] += stall
    return np.repeat(np.maximum.accumulate(taken[packet - 1 :: packet] + late), packet)


def saved(tmp_path, columns, rows=slice(None)):
    (path := tmp_path / "a.csv").write_text(as_csv([[name, *np.array(cells)[rows]] for name, cells in columns.items()]))
    return path


JITTERY = T + np.random.default_rng(1).uniform(0, 0.009, len(T))
TWO_CLOCKS = {
    "packets first": {"time": dates(arrivals(T)), "chip time": dates(T + 4)},
    "packets last": {"stamp": dates(T + 4), "time": dates(arrivals(T))},
    "a stall": {"time": dates(arrivals(T, stall=4)), "sensor time (s)": T},
    "rows of a packet a little apart": {"time": dates(arrivals(T) + N * 1e-6, "us"), "device time (ms)": 10 * N},
    "each row late by chance": {"time": dates(JITTERY, "us"), "millis": 10 * N + 5000},
    "a device's time with no unit": {"time": dates(arrivals(T)), "imu_timestamp": 10_000 * N + 77},
    "a count that overflows": {"time": dates(arrivals(T)), "node": ["A"] * len(N), "t_ms": (10 * N + 50_000) % 2**16},
    "whole seconds": {"time": dates(T, "s"), "elapsed": T},
    "a memory that was read out later": {"received": dates(arrivals(T / 20, 50)), "time (s)": T},
}


@pytest.mark.parametrize("name", TWO_CLOCKS)
def test_of_two_clocks_the_samples_own_is_taken(tmp_path, read, name):
    record, data = read(saved(tmp_path, TWO_CLOCKS[name] | {"a": Y}), "a")
    assert (record.rate, record.rate_sd, record.notices) == (100, 0, [])
    np.testing.assert_allclose(data[:, 0], Y, atol=1e-6)


def test_a_devices_clock_that_the_computers_contradicts_is_in_doubt_by_that_much(tmp_path, read):
    record, _ = read(saved(tmp_path, {"time": dates(arrivals(1.01 * T)), "chip time": dates(T), "a": Y}), "a")
    assert record.rate == 100 and record.rate_sd == pytest.approx(0.01, rel=0.05)
    assert "1% slower" in record.notices[0].message


def test_a_rate_chooses_between_clocks_that_disagree(tmp_path, read):
    path = saved(tmp_path, {"time": T, "Zeit": 2 * T, "a": Y})
    assert [read(path, "a", file={"rate": rate})[0].rate for rate in (50, 100)] == [50, 100]


@pytest.mark.parametrize("seed", range(4))
@pytest.mark.parametrize(("packet", "name"), [(4, "time"), (10, "time"), (1, "PC time")])
def test_times_of_arrival_alone_give_the_rate_and_untouched_rows(tmp_path, read, packet, name, seed):
    record, data = read(saved(tmp_path, {name: dates(arrivals(T / 0.99, packet, seed, 1.5)), "a": Y}), "a")
    assert abs(record.rate / 99 - 1) < 5 * record.rate_sd + 1e-5 < 1e-3
    np.testing.assert_allclose(data[:, 0], Y, atol=1e-6)


@pytest.mark.parametrize("lost", [np.r_[2000:2500], np.r_[2000:2100, 2120:2300], np.r_[5700:5980], np.r_[12:300]])
def test_an_outage_among_times_of_arrival_is_a_gap_of_its_length(tmp_path, read, lost):
    kept = ~np.isin(N, lost)
    record, data = read(saved(tmp_path, {"time": dates(arrivals(T)), "a": Y}, kept), "a")
    assert record.rate == pytest.approx(100, rel=1e-4)
    np.testing.assert_allclose(np.flatnonzero(np.isfinite(data)), N[kept], atol=1)
    np.testing.assert_allclose(data[np.isfinite(data)], Y[kept], atol=1e-6)


PACKETS = N.reshape(-1, 10)
ORDERS = {
    "one late packet": np.r_[:500, 510:530, 500:510, 530:6000],
    "many": PACKETS[np.argsort(np.arange(600) + np.random.default_rng(2).exponential(1.5, 600))].ravel(),
    "a ring": np.roll(N, 2500),
    "no order": np.random.default_rng(3).permutation(N),
    "a stretch sent twice": np.r_[:3000, 2800:6000],
    "newest first, with a late packet": np.r_[:500, 510:530, 500:510, 530:6000][::-1],
}


@pytest.mark.parametrize("counter", [None, "index", "sample"])
@pytest.mark.parametrize("name", ORDERS)
def test_rows_whose_times_are_right_are_sorted(tmp_path, read, name, counter):
    rows = ORDERS[name]
    counts = {counter: np.arange(len(rows)) if counter == "index" else rows} if counter else {}
    record, data = read(saved(tmp_path, counts | {"time": dates(T)[rows], "a": Y[rows]}), "a")
    assert record.rate == 100 and "sorted" in record.notices[-1].message
    np.testing.assert_allclose(data[:, 0], Y, atol=1e-6)


@pytest.mark.parametrize("setback", [2, 2.005, 2.001, 29.995, 3600])
def test_a_clock_that_was_set_back_is_not_taken_for_late_rows(tmp_path, read, setback):
    with pytest.raises(UserError, match="runs backwards"):
        read(saved(tmp_path, {"time": dates(T - setback * (N >= 3000)), "a": Y}), "a")
