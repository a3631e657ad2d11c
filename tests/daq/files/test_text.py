"""Tables of text as people save them."""

import datetime
import os
import random
import re

import numpy as np
import pytest
from file_writers import mangled
from hypothesis import given
from hypothesis import strategies as st
from taut.config import UserError
from taut.daq.files.contents import read_contents
from taut.daq.files.table import text as text_module
from taut.daq.files.table.rows import _plain_table

VALUES = np.round(np.random.default_rng(1).normal(size=(300, 2)) * [1, 900], 4)
MIDNIGHT = datetime.datetime(2024, 2, 2)


def table(heading="time,a1,a2", time=lambda t: f"{t:.2f}", separator=",", end=""):
    rows = [[*([time(n / 100)] if time else []), f"{a:.4f}", f"{b:.4f}"] for n, (a, b) in enumerate(VALUES)]
    return (heading and heading + "\n") + "".join(separator.join(row) + end + "\n" for row in rows)


def dated(pattern, cut=3):
    return lambda t: (MIDNIGHT + datetime.timedelta(seconds=round(t - 1.5, 2))).strftime(pattern)[: -cut or None]


def with_line(text, number, line):
    lines = text.split("\n")
    return "\n".join([*lines[:number], line, *lines[number:]])


def saved(tmp_path, content):
    path = tmp_path / "record.csv"
    path.write_bytes(content if isinstance(content, bytes) else content.encode())
    return path


CLEAN = table()
EUROPEAN = table("Zeit [s];a1;a2", separator=";").replace(".", ",")
SAME = {
    "clean": CLEAN,
    **{encoding: CLEAN.encode(encoding) for encoding in ("utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32")},
    "cp1252": table("Prüfung\ntime (s),a1 (m/s²),a2 (m/s²)").encode("cp1252"),
    "cp932": table("測定結果\n時間（ms）,a1,a2", lambda t: f"{1000 * t:.0f}").encode("cp932"),
    "crlf": CLEAN.replace("\n", "\r\n"),
    "cr": CLEAN.replace("\n", "\r"),
    "no last newline": CLEAN.rstrip(),
    "end of file mark": CLEAN + "\x1a",
    **{f"separator {mark!r}": CLEAN.replace(",", mark) for mark in (";", "\t", " ", "   ", "|", ", ", ",\t")},
    "spaces and units": table("time (s) a1 (m/s2) a2 (m/s2)", separator=" "),
    "decimal commas": EUROPEAN,
    "decimal commas and spaces": EUROPEAN.replace(" [s]", "").replace(";", " "),
    "decimal commas in quotes": re.sub(r"[^;\n]+", r'"\g<0>"', EUROPEAN).replace(";", ","),
    "thousands": re.sub(r"\b(\d)(\d{3},)", r"\1.\2", EUROPEAN),
    "a mark for each column": re.sub(r"(?m)^(\d),", r"\1.", EUROPEAN),
    "separator line": "sep=;\n" + CLEAN.replace(",", ";"),
    "titles": 'Bridge 7, stay 12\nOperator,"Ito, K",3\nPoints,300\n\n,,\n' + CLEAN,
    "comments": "# made by a logger\n" + with_line(CLEAN, 40, "# gain 1,2,3") + "# the end\n",
    "heading in a comment": table("# time a1 a2\n# speed is high", separator=" "),
    "units row": table("time,a1,a2\n[ms],[m/s^2],[m/s^2]", lambda t: f"{1000 * t:.0f}"),
    "group row": table("Base,Sensors,\ntime,a1,a2"),
    "letter case": table("TIME, A1 ,A2"),
    "empty rows": with_line(with_line(CLEAN, 1, ""), 90, ",,") + "\n,,\n\n",
    "trailing separators": table(end=","),
    "repeated heading": with_line(CLEAN, 100, "time,a1,a2"),
    "totals": CLEAN + "Total,12.5,7\n",
    "remarks": table("time,a1,a2,remark", end=',"fine, so far"'),
    "row numbers": table(",time,a1,a2", lambda t: f"{t * 100:.0f},{t:.2f}"),
    "time_ms": table("time_ms,a1,a2", lambda t: f"{1000 * t:.0f}"),
    "microseconds": table("t [µs],a1,a2", lambda t: f"{1e6 * t:.0f}"),
    "another language": table("Süre,a1,a2"),
    "seconds since 1970": table(time=lambda t: f"{1.7e9 + t:.2f}"),
    "ms since 1970": table(time=lambda t: f"{1.7e12 + 1000 * t:.0f}"),
    "ns since 1970": table(time=lambda t: str(17 * 10**17 + round(t * 100) * 10**7)),
    "steps": table("dt (ms),a1,a2", lambda t: "10" if t else "0"),
    "iso dates": table(time=dated("%Y-%m-%dT%H:%M:%S.%f+09:00", 0)),
    "day first": table(time=dated("%d/%m/%Y %H:%M:%S.%f")),
    "month first": table(time=dated("%m/%d/%Y %I:%M:%S.%f %p", 0)),
    "month names": table(time=dated("%d-%b-%Y %H:%M:%S.%f")),
    "german dates": table("Zeit;a1;a2", dated("%d_%m_%Y %H:%M:%S,%f"), ";").replace(".", ",").replace("_", "."),
    "clock times": table(time=dated("%H:%M:%S.%f")),
    "date and clock apart": table("date,time,a1,a2", dated("%Y/%m/%d,%H:%M:%S.%f")),
    "date and clock among spaces": table("date time a1 a2", dated("%Y-%m-%d %H:%M:%S.%f"), " "),
    "rate in the title": table("Sampling rate: 0.1 kHz\na1,a2", None),
    "toa5": table(
        '"TOA5","Pier","CR6","1","OS","CPU:a.CR6","7","Fast"\n"TIMESTAMP","RECORD","a1","a2"\n'
        '"TS","RN","m/s^2","m/s^2"\n"","","Smp","Smp"',
        lambda t: f'"{dated("%Y-%m-%d %H:%M:%S.%f")(t).rstrip("0").rstrip(".")}",{t * 100:.0f}',
    ),
}


@pytest.mark.slow
@pytest.mark.parametrize("piece", [1 << 19, 700])
@pytest.mark.parametrize("name", SAME)
def test_a_file_as_people_save_it_is_the_same_as_a_clean_one(tmp_path, monkeypatch, read, name, piece):
    monkeypatch.setattr(text_module, "_PIECE", piece)
    record, data = read(saved(tmp_path, SAME[name]), "a2", "a1")
    assert record.rate == 100 and record.notices == []
    np.testing.assert_array_equal(data, VALUES[:, ::-1].astype(np.float32))


@pytest.mark.parametrize(
    ("content", "columns", "tables"),
    [
        (table(""), (2, 3), {}),
        (table("0,1,2"), (2, 3), {}),
        (table("", None), (1, 2), {"daq": {"rate": 100}}),
        (table("a1,a2", None), ("a1", "a2"), {"file": {"rate": "0.1 kHz"}}),
        (table("", lambda t: f"{100 * t:.0f}"), (2, 3), {"daq": {"rate": 100}}),
        (table("time,a1,a2", lambda t: f"{1000 * t:.0f}"), (2, 3), {"daq": {"rate": 100}}),
        (table("time,a1,a2", lambda t: f"{1000 * t:.0f}"), (2, 3), {"file": {"time_unit": "ms"}}),
        (table("", lambda t: "10"), (2, 3), {"file": {"step_column": 1, "time_unit": "ms"}}),
        (table(time=lambda t: "0"), (2, 3), {"file": {"rate": 100, "ignore_time": True}}),
        (table("time,a1 [g],a2 [V]"), ("a1 [g]", "a2"), {"file": {"ignore_units": True}}),
        (table("время,ванта,опора").encode("cp1251"), ("ванта", "опора"), {}),
        (table("時間,力,加速度").encode("cp932"), ("力", "加速度"), {}),
        (b"\xe9\n" + table("時間,力,加速度").encode(), ("力", "加速度"), {"file": {"encoding": "utf-8"}}),
    ],
    ids=range(13),
)
def test_the_setup_supplies_what_the_file_leaves_out(tmp_path, read, content, columns, tables):
    record, data = read(saved(tmp_path, content), *columns, **tables)
    assert record.rate == 100
    np.testing.assert_array_equal(data, VALUES.astype(np.float32))


def test_one_column_with_decimal_commas(tmp_path, read):
    content = "a1\n" + "".join(f"{value:.4f}\n" for value in VALUES[:, 0]).replace(".", ",")
    np.testing.assert_allclose(
        read(saved(tmp_path, content), None, keys={"name": "a1"}, daq={"rate": 9})[1], VALUES[:, :1], 1e-6
    )


@pytest.mark.slow
@pytest.mark.parametrize(
    ("content", "tables", "message"),
    [
        ("", {}, "empty"),
        ("time,a1,a2\n", {}, "no rows of numbers"),
        (table("a1,a2", None), {}, r"no column of times.*\[daq\]"),
        (table("sample,a1,a2", lambda t: f"{100 * t:.0f}"), {}, "no column of times"),
        (table(time=lambda t: f"{1000 * t:.0f}"), {}, "100 Hz if they are ms.*time_unit"),
        (table(time=lambda t: f"{1000 * t:.0f}"), {"daq": {"rate": 256}}, "time_unit"),
        (table(time=lambda t: f"{t / 86400:.10f}"), {}, "time_unit"),
        (CLEAN, {"file": {"rate": 101}}, r"gives 100 Hz, but \[file\] rate is 101"),
        (table("time [s],a1,a2"), {"file": {"time_unit": "ms"}}, "is in s, but"),
        ("Sample rate: 200 Hz\n" + CLEAN, {}, '200 Hz in the header.s "Sample rate", but column 1 "time" gives 100'),
        (table(time=lambda t: f"{1 + t % 2:.2f}"), {}, "runs backwards, from 2.99 to 1"),
        (table(time=lambda t: "5"), {}, "stands still"),
        (table(time=lambda t: f"{t // 2:.0f}"), {"file": {"time_unit": "s"}}, "too coarsely"),
        (CLEAN, {"daq": {"rate": 20_000}}, "far from the file's 100 Hz"),
        (table(time=lambda t: f"{t + 1e6 * (t > 2):.2f}"), {}, "far longer than the data"),
        (table("time (min),a1,a2", lambda t: f"{100 * t:.0f}"), {}, "not a record of vibration: .* every 60 s"),
        (table("Frequency (Hz),a1,a2"), {"daq": {"rate": 100}}, "spectrum"),
        (table("time,a_1x,b"), {}, 'no column "a1" among 1 "time", 2 "a_1x", 3 "b"'),
        (table("time,a1,a1"), {}, "fits columns 2"),
        (table(""), {}, "have no names"),
        (table("time,a1 (g),a2"), {}, r'the setup says m/s\^2, but column 2 "a1" is in g; write unit = "g"'),
        (table("time,a1 (mm),a2"), {}, "no unit of acceleration"),
        (table("time,a1 (V),a2"), {}, "sensitivity"),
        (table("time,a1 (counts),a2"), {}, "no unit of acceleration"),
        (CLEAN.replace(".", ","), {}, "as if commas marked decimals"),
        ("time\ta1\n" + "1,001\t2,500\n1,002\t3,500\n", {}, "decimals or thousands"),
        (re.sub(r"-(1\.\d+)", r"(\1)", CLEAN), {}, r'line \d+, column 2: "\(.*cannot be read, and many more'),
        ("time,a1\n01/02/2024 00:00:00,1\n05/02/2024 00:00:01,2\n", {}, "order of day and month"),
        (bytes(range(256)) * 9, {}, "not a kind of file"),
    ],
    ids=lambda value: value if isinstance(value, str) and len(value) < 30 else "",
)
def test_what_needs_a_guess_is_refused_with_its_cause(tmp_path, read, content, tables, message):
    with pytest.raises(UserError, match=message):
        read(saved(tmp_path, content), "a1", **tables)


def test_units_and_volts_become_si(tmp_path, read):
    path = saved(tmp_path, table("time,a1 (G),a2 (mV)"))
    _, data = read(path, "a1", "a2", unit="g", keys={"sensitivity": "100 mV/g"})
    np.testing.assert_allclose(data, VALUES * [9.80665, 9.80665 / 100], rtol=1e-6)


@pytest.mark.parametrize(("cell", "noted"), [("", 0), ("NaN", 0), ("#N/A", 0), ("-inf", 0), ("1e99", 0), ("4x2", 1)])
@pytest.mark.parametrize("row", [0, 70])
def test_a_bad_cell_is_missing_and_shifts_nothing(tmp_path, read, cell, noted, row):
    content = CLEAN.replace(f",{VALUES[row, 0]:.4f},", f",{cell},")
    record, data = read(saved(tmp_path, content), "a1", "a2")
    expected = VALUES.astype(np.float32)
    expected[row, 0] = np.nan
    np.testing.assert_array_equal(data, expected)
    assert [f"line {row + 2}, column 2" in notice.message for notice in record.notices] == [True] * noted


def test_a_line_that_was_cut_or_run_into_the_next_gives_no_wrong_value(tmp_path, read):
    lines = CLEAN.splitlines()
    lines[50:52] = [lines[50] + lines[51]]
    record, data = read(saved(tmp_path, "\n".join(lines)[: -len(lines[-1]) + 8]), "a1", "a2")
    assert np.flatnonzero(np.isnan(data).all(axis=1)).tolist() == [49, 50, 299] and record.notices
    np.testing.assert_array_equal(data[np.isfinite(data)], VALUES.astype(np.float32)[np.isfinite(data)])


def test_a_long_row_and_a_short_one_do_not_cancel(tmp_path, read):
    lines = CLEAN.splitlines()
    lines[11], lines[21] = "0.10,9,.03,1.5", "0.20,1.5"
    data = read(saved(tmp_path, "\n".join(lines) + "\n"), "a1")[1]
    assert np.flatnonzero(np.isnan(data)).tolist() == [10, 20]


@pytest.mark.slow
@pytest.mark.filterwarnings("error")
@given(
    st.lists(st.tuples(st.floats(-1e30, 1e30), st.integers(-(10**17), 10**17)), min_size=1), st.sampled_from(",;\t ")
)
def test_the_quick_reader_gives_the_numbers_that_python_does(rows, separator):
    for form in ("{!r}", "{:.3f}", "{:.17E}"):
        cells = [[form.format(value) for value in row] for row in rows]
        found = _plain_table("\n".join(map(separator.join, cells)), separator, 2)
        assert found.tolist() == [list(map(float, row)) for row in cells]


@pytest.mark.parametrize(
    "text", ["1;2\n3\n4;5;6\n", "1;\n2;3\n", "1;2\n\n", "1,5;2\n", "1;2-3\n", "1;1e999\n", "1;null\n"]
)
def test_the_quick_reader_leaves_what_is_irregular_to_the_careful_one(text):
    assert _plain_table(text, ";", 2) is None


@pytest.mark.slow
def test_fuzzed_text_is_read_or_refused_and_never_crashes(tmp_path, read):
    """TAUT_FUZZ sets the number of files."""
    opened = 0
    for seed in range(count := int(os.environ.get("TAUT_FUZZ", 300))):
        chance = random.Random(seed)
        path = saved(tmp_path, mangled(chance.choice(list(SAME.values()))[: chance.choice([60, 400, 2000])], chance))
        try:
            contents = read_contents(path)
            assert contents.facts()["samples"] == contents.samples
            opened += read(path, 2)[0].rate > 0
        except UserError as error:
            assert str(error).startswith(str(path)), seed
    assert opened > count / 10
