"""Long tables, as time-series databases export them."""

import numpy as np
import pytest
from taut.config import UserError
from taut.config.schema.acquisition.file import File
from taut.daq.files.detection import open_file
from taut.tools.inspection.record.signals import pick_signals

COUNT = 3200  # more than the rows by which a layout is judged
N = np.arange(COUNT)
VALUES = {"S2": np.cos(N / 3).round(5), "S1": np.sin(N / 7).round(5), "S3": np.sin(N / 2).round(5)}
ISO = np.datetime_as_string(np.datetime64("2026-03-02T10:00") + 20 * N.astype("m8[ms]"))
INFLUX = (
    "#group,false,false,true,true,false,false,true,true,true\n"
    "#datatype,string,long,dateTime:RFC3339,dateTime:RFC3339,dateTime:RFC3339,double,string,string,string\n"
    "#default,_result,,,,,,,,\n"
    ",result,table,_start,_stop,_time,_value,_field,_measurement,stay\n"
)
SPAN = "2026-03-02T09:00:00Z,2026-03-02T11:00:00Z"
EXPORTS = {
    "InfluxDB 2, by tag": (INFLUX, ",,{k}," + SPAN + ",{short}Z,{v},acc,vibration,{s}"),
    "InfluxDB 2, by field": (INFLUX, ",,{k}," + SPAN + ",{short}Z,{v},{s},vibration,north"),
    "InfluxDB 1": ("name,time,location,value\n", "vibration,{ns},{s},{v}"),
    "InfluxDB 1, grouped": ("name,tags,time,acc\n", "vibration,stay={s},{ns},{v}"),
    "SQL": ("id,sensor_id,ts,value,quality,created_at\n", "{row},{s},{iso}+00,{v},192,{iso:.19}+00"),
    "a historian": ("Tag,Timestamp,Value,Status,Units\n", "{s},{iso},{v},Good,m/s2"),
    "Timestream": ("region,cable,measure_name,time,measure_value::double\n", "eu,{s},acc,{iso},{v}"),
    "Prometheus": ("__name__,instance,job,timestamp,value\n", "acc,{s},bridge,{unix:.2f},{v}"),
    "with further numbers": ("time,where,shard,value,battery\n", "{iso},{s},{k},{v},3.7"),
}


def saved(tmp_path, heading, form, in_turns, between="", values=VALUES):
    pairs = [(n, k) for k in range(len(values)) for n in range(COUNT)]
    lines = [heading]
    for row, (n, k) in enumerate(sorted(pairs) if in_turns else pairs):
        s = list(values)[k]
        times = {"iso": str(ISO[n]), "short": ISO[n].rstrip("0").rstrip("."), "unix": 1772445600 + n / 50}
        cells = {"row": row, "k": k, "s": s, "v": values[s][n], "ns": 1772445600 * 10**9 + n * 20_000_000}
        lines += [between * (k > 0 == n), form.format(*s.split("/"), **times, **cells), "\n"]
    (path := tmp_path / "a.csv").write_text("".join(lines))
    return path


def picked(path):
    return pick_signals(open_file(path, File()), "S1")


@pytest.mark.slow
@pytest.mark.parametrize("in_turns", [False, True], ids=["one after another", "in turns"])
@pytest.mark.parametrize("name", EXPORTS)
def test_a_sensors_rows_are_found_among_other_columns(tmp_path, read, name, in_turns):
    path = saved(tmp_path, *EXPORTS[name], in_turns)
    (column,) = picked(path)
    for key in ("S1", column.name):
        record, data = read(path, key)
        assert record.rate == 50 and record.notices == []
        np.testing.assert_allclose(data[:, 0], VALUES["S1"], atol=1e-6)


@pytest.mark.slow
@pytest.mark.parametrize("in_turns", [False, True], ids=["one after another", "in turns"])
def test_a_series_may_be_named_by_two_columns(tmp_path, read, in_turns):
    names = ["x/S2", "x/S1", "y/S2", "y/S1", "temperature/S1"]
    values = {name: np.sin(N / (2 + k)).round(5) for k, name in enumerate(names)}
    form = ",,{k}," + SPAN + ",{short}Z,{v},{0},vibration,{1}"
    path = saved(tmp_path, INFLUX, form, in_turns, "" if in_turns else "\n" + INFLUX, values)
    assert [column.name for column in picked(path)] == ["x/S1", "y/S1"]
    np.testing.assert_allclose(read(path, "y/S1")[1][:, 0], values["y/S1"], atol=1e-6)


def test_a_blank_row_a_total_and_a_name_in_another_case_cost_no_sample(tmp_path, read):
    path = saved(tmp_path, *EXPORTS["InfluxDB 2, by tag"], False, "," * 9 + "\n")
    path.write_text(path.read_text().replace(",S1\n", ",s1.\n", 1) + "Total,,9,,,,5.8,,,\n")
    np.testing.assert_allclose(read(path, "S1")[1][:, 0], VALUES["S1"], atol=1e-6)


def test_an_export_of_one_series_offers_only_its_values(tmp_path, read):
    path = saved(tmp_path, *EXPORTS["InfluxDB 2, by tag"], False, values={"S1": VALUES["S1"]})
    assert [column.name for column in picked(path)] == ["_value"]
    np.testing.assert_allclose(read(path, "S1")[1][:, 0], VALUES["S1"], atol=1e-6)


@pytest.mark.parametrize(("heading", "word", "count"), [("sensor", "s", 300), ("where", "s", 1000), ("id", "", 500)])
def test_too_many_sensors_are_refused_and_never_read_as_one(tmp_path, heading, word, count):
    rows = (f"{n / 100},{word}{k},{n * k % 7}\n" for n in range(10) for k in range(count))
    (path := tmp_path / "a.csv").write_text(f"time,{heading},value\n" + "".join(rows))
    with pytest.raises(UserError, match="more than 256 sensors"):
        open_file(path, File())
