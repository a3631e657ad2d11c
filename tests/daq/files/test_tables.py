"""Tables as loggers and people make them."""

import numpy as np
import pytest
from table_samples import BARE, PLAIN, TABLES, WRAPPED, T, Y, Z, rows, wrapped
from taut.config import UserError
from taut.daq.files.table import sideways


def saved(tmp_path, content):
    path = tmp_path / "record.csv"
    path.write_bytes(content if isinstance(content, bytes) else content.encode())
    return path


@pytest.mark.slow
@pytest.mark.parametrize("name", TABLES)
def test_a_table_gives_its_channel_on_its_true_clock(tmp_path, monkeypatch, read, info, name):
    monkeypatch.setattr(sideways, "_STRETCH", 1000)
    record, data = read(path := saved(tmp_path, TABLES[name]), "P3")
    assert record.rate == 50
    np.testing.assert_array_equal(data[:, 0], Y.astype(np.float32))
    # With no setup, nothing hints at which line holds the names.
    channel = info(path)["value" if name == "long, of one sensor" else "P3"]
    assert (channel["rate"], channel["samples"], channel["max"]) == (50, 600, Y.max())


@pytest.mark.parametrize("name", WRAPPED)
def test_several_samples_to_a_line_are_one_channel(tmp_path, read, name):
    content, options = WRAPPED[name]
    record, data = read(saved(tmp_path, content), None, file=options)
    assert record.rate == 50
    np.testing.assert_array_equal(data[:, 0], Y.astype(np.float32))


def test_a_scale_factor_gives_wrapped_counts_their_unit(tmp_path, read):
    header = "Sampling Freq(Hz) 50Hz\nDuration Time(s) 12\nScale Factor 2(gal)/200\n"
    data = read(saved(tmp_path, header + wrapped(8, "{:8.0f}", values=1e4 * Y)), 1, unit="gal")[1]
    np.testing.assert_allclose(data[:, 0], Y, atol=1e-6)


@pytest.mark.parametrize("noise", [0, 0.01, 0.3, 3])
@pytest.mark.parametrize("frequency", [0.05, 1.3, 11])
def test_like_channels_side_by_side_are_not_taken_for_one(tmp_path, read, noise, frequency):
    values = np.sin(2 * np.pi * frequency * T)[:, None] + np.random.default_rng(2).normal(0, noise, (600, 3))
    data = read(saved(tmp_path, "Rate: 50 Hz\n" + wrapped(3, values=values.ravel())), 2)[1]
    np.testing.assert_allclose(data[:, 0], values[:, 1], atol=1e-4)


LONG = "time,sensor,value\n" + rows("{t:.2f},P2,{z}\n{t:.2f},P3,{y}")
TWO_CLOCKS = "time,Zeit,P2,P3\n" + rows(lambda n: f"{n / 40},{T[n]:.2f},{Z[n]},{Y[n]}")
DOUBTS = [
    (
        TWO_CLOCKS,
        "P3",
        'column 1 "time" and column 2 "Zeit" give different.*time_column',
        {"keys": {"time_column": "Zeit"}},
    ),
    (
        "Rate: 50 Hz\ndt = 10 ms\nP2,P3\n" + BARE,
        "P3",
        '50 Hz in .*"Rate" and 100 Hz in .*"dt".*rate under',
        {"file": {"rate": 50}},
    ),
    ("Rate: 100 Hz\ntime,P2,P3\n" + PLAIN, "P3", "100 Hz in .*gives 50 Hz.*rate under", {"file": {"rate": 50}}),
    ("Rate: 100 Hz\nSüre,P2,P3\n" + PLAIN, "P3", '100 Hz in .*"Süre" gives 50 Hz', {"file": {"rate": 50}}),
    ("Rate: 100 Hz\n" + PLAIN, 3, "100 Hz in .*column 1 gives 50 Hz", {"file": {"rate": 50}}),
    ("Input,Rate (Hz)\nA,25\nB,50\n\nP2,P3\n" + BARE, "P3", "25 Hz in .* and 50 Hz", {"file": {"rate": 50}}),
    ("dt = 0.0039 s\nP2,P3\n" + BARE, "P3", "rounded too coarsely", {"file": {"rate": 50, "ignore_time": True}}),
    ("Rate: 50 Hz\n" + wrapped(5), 1, "5 channels, or one.*wrapped = true", {"file": {"wrapped": True}}),
    (LONG, "value", 'mixes the rows of several sensors.*"P2".*"P3"', {"keys": {"name": "P3"}}),
    (LONG, 3, "mixes the rows of several sensors", {"keys": {"name": "P3"}}),
    ("time,id,value\n" + rows("{t:.2f},7,{z}\n{t:.2f},9,{y}"), "value", "mixes", {"keys": {"name": "9"}}),
    (
        "time,where,value\n" + rows("{t:.2f}5,P2,{z}") + rows("{t:.2f},P3,{y}"),
        "value",
        "mixes",
        {"keys": {"name": "P3"}, "file": {"sensor_column": "where"}},
    ),
]


@pytest.mark.slow
@pytest.mark.parametrize(("content", "column", "message", "settling"), DOUBTS, ids=range(len(DOUBTS)))
def test_a_doubt_is_refused_and_an_option_settles_it(tmp_path, read, content, column, message, settling):
    with pytest.raises(UserError, match=message):
        read(saved(tmp_path, content), column)
    record, data = read(saved(tmp_path, content), column, **settling)
    assert record.rate == 50
    np.testing.assert_array_equal(data[:, 0], Y.astype(np.float32))


@pytest.mark.parametrize(
    ("counter", "pauses"), [("record", range(100, 600, 100)), ("index", [300])], ids=["bursts", "an index added later"]
)
def test_real_pauses_stay_although_a_counter_runs_on(tmp_path, read, counter, pauses):
    places = np.arange(600) + 60 * np.searchsorted(pauses, np.arange(600), "right")
    data = read(saved(tmp_path, f"time,{counter},P3\n" + rows(lambda n: f"{places[n] / 50},{n},{Y[n]}")), "P3")[1]
    np.testing.assert_array_equal(np.flatnonzero(np.isfinite(data)), places)


def test_a_counter_shows_the_rows_that_were_lost_at_a_stated_rate(tmp_path, read):
    kept = np.arange(600) % 20 != 7
    record, data = read(saved(tmp_path, "Rate: 50 Hz\nsample,P3\n" + rows("{n},{y}", np.flatnonzero(kept))), "P3")
    assert record.rate == 50
    np.testing.assert_allclose(data[:, 0], np.where(kept, Y, np.nan), atol=1e-6)


@pytest.mark.parametrize(
    ("first", "second"),
    [
        ("time,P2,P3\n", "time,P4,P5\n"),
        ("Sensor,A\ntime,x,y\n", "Sensor,B\ntime,x,y\n"),
        ("# Rate: 50 Hz\n", "# Rate: 100 Hz\n"),
    ],
)
def test_a_second_table_below_the_first_is_not_taken_for_more_of_it(tmp_path, read, first, second):
    assert read(saved(tmp_path, first + PLAIN + first + PLAIN + second), 3)[0].samples == 1200
    with pytest.raises(UserError, match="starts a table of another channel or rate"):
        read(saved(tmp_path, first + PLAIN + second + PLAIN), 3)


@pytest.mark.parametrize("heading", ["time,sensor,value\n", "time,sensor,value\ns,,m/s2\n"])
def test_a_bad_time_in_the_first_row_of_a_long_table_costs_only_that_row(tmp_path, read, heading):
    lines = rows("{t:.2f},P2,{z}\n{t:.2f},P3,{y}")
    record, data = read(saved(tmp_path, heading + "ERR" + lines[lines.index(",") :]), "P3", "P2")
    np.testing.assert_array_equal(data[-599:], np.column_stack([Y, Z])[1:].astype(np.float32))
    assert any('"ERR" cannot be read' in notice.message for notice in record.notices)
