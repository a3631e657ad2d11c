"""`taut trend` on tables and on a store."""

import csv
import json
from datetime import UTC, datetime
from zoneinfo import ZoneInfo

import numpy as np
import pytest
from benchmarks.monitoring.years import simulate
from commands import invoke
from taut.config import UserError
from taut.config.tables.dates import read_times
from taut.filter.trend.series import DAY
from taut.stream.store.summary import Summary
from taut.stream.store.trends import TrendStore
from taut.tools.monitoring.trend.tables import read_station, read_tensions
from taut.tools.monitoring.trend.times import iso

BRIDGE = simulate(5, 2, 60)
LOST = BRIDGE.time[0] + 40 * DAY
NAMES = ("S1", '=<script>"2')


def write_table(path, with_temperature=True):
    with path.open("w", newline="", encoding="utf-8") as file:
        rows = csv.writer(file)
        rows.writerow(["time", "name", "tension", "temperature"][: 3 + with_temperature])
        for at, name in enumerate(NAMES):
            series = BRIDGE.series(at, {LOST: -0.02} if at else {})
            for time, tension in zip(series.time, series.tension, strict=True):
                air = BRIDGE.air[np.searchsorted(BRIDGE.time, time)]
                rows.writerow([iso(time), name, round(tension), air][: 3 + with_temperature])
    return path


def found(*arguments):
    result = json.loads(invoke("trend", *arguments, "--json").stdout)
    return {cable["name"]: cable for cable in result["cables"]}, result["notes"]


def test_a_table_gives_its_step_its_response_and_a_report(tmp_path):
    table, report, hourly = write_table(tmp_path / "year.csv"), tmp_path / "report.html", tmp_path / "hourly.csv"
    cables, notes = found(table, "--report", report, "--csv", hourly)
    (step,) = cables[NAMES[1]]["steps"]
    assert abs(datetime.fromisoformat(step["time"]).timestamp() - LOST) < DAY / 2
    assert abs(step["size"] + 0.02) < 3 * step["size_sd"] < 0.004
    assert cables["S1"]["steps"] == notes == [] and cables["S1"]["points"] == BRIDGE.series(0).points
    assert cables["S1"]["per_kelvin"] == pytest.approx(BRIDGE.per_kelvin[0] * BRIDGE.tensions[0], rel=0.25)
    assert cables["S1"]["availability"] == pytest.approx(np.isfinite(BRIDGE.shares[0]).mean(), abs=0.01)
    page = report.read_text(encoding="utf-8")
    assert "<script>" not in page and "&lt;script&gt;" in page and page.count('class="line measured"') == 2
    assert {row["name"] for row in csv.DictReader(hourly.open(encoding="utf-8"))} == {"S1", f"'{NAMES[1]}"}
    assert "lost" in invoke("trend", table).stdout

    before, _ = found(table, "--name", NAMES[1], "--to", iso(LOST - 3 * DAY)[:10])
    after, _ = found(table, "--name", NAMES[1], "--from", iso(LOST - 2 * DAY)[:10])
    assert list(before) == [NAMES[1]] and [len(each[NAMES[1]]["steps"]) for each in (before, after)] == [0, 1]
    assert before[NAMES[1]]["points"] + after[NAMES[1]]["points"] == cables[NAMES[1]]["points"]


def test_with_no_temperature_it_says_so_and_a_station_supplies_it(tmp_path):
    table, station = write_table(tmp_path / "year.csv", False), tmp_path / "station.csv"
    cables, (note,) = found(table)
    assert "no temperature" in note and cables["S1"]["per_kelvin"] is None
    assert [len(cables[name]["steps"]) for name in NAMES] == [0, 1]
    lines = ["Station 4711", "Date;Time;Wind [m/s];Air temp [°F]"]
    for time, air in zip(BRIDGE.time[::3], BRIDGE.air[::3], strict=True):
        local = datetime.fromtimestamp(time, ZoneInfo("Asia/Tokyo"))
        lines.append(
            f"{local:%d.%m.%Y;%H:%M};3;" + (f"{32 + 1.8 * air:.1f}" if air == air else "-999").replace(".", ",")
        )
    station.write_text("\r\n".join(lines), encoding="cp1252")
    cables, notes = found(table, "--temperature", station, "--zone", "Asia/Tokyo")
    assert notes == [] and cables["S1"]["per_kelvin"] * BRIDGE.per_kelvin[0] > 0 and 0 < cables["S1"]["lag"] < 8 * 3600


def test_a_change_of_the_setup_is_no_step(tmp_path):
    with TrendStore(tmp_path, create=True) as store, store.writing():
        for at, name in enumerate(("real", "recalculated")):
            sound, series, cable = BRIDGE.series(at), BRIDGE.series(at, {LOST: -0.02}), store.add_cable(name)
            for time, tension, felt in zip(series.time, series.tension, (sound if at else series).tension, strict=True):
                air = BRIDGE.air[np.searchsorted(BRIDGE.time, time)]
                modes = tuple((n, n * felt**0.5 / 2e3, None) for n in (1, 2))
                store.put(cable, int(time), Summary(tension=tension, mode=1, temperature=air, modes=modes))
    cables, _ = found(tmp_path)
    assert [(len(cable["steps"]), len(cable["recalculations"])) for cable in cables.values()] == [(1, 0), (0, 1)]


NOON = datetime(2026, 3, 14, 12, tzinfo=UTC).timestamp()


@pytest.mark.parametrize(
    "cell",
    [
        *("2026-03-14T12:00:00Z", "2026-03-14 13:00+01:00", "2026/03/14 12:00", "14/03/2026 12:00", "14.03.26 12:00"),
        *("3/14/2026 12:00 PM", "14-Mar-2026 12:00:00", "202603141200", "1773489600", "1773489600000", "46095.5"),
        "2026-03-14 12:00:00 UTC",
    ],
)
def test_times_as_people_write_them(cell):
    assert read_times([cell], UTC)[0] == [NOON]


def test_day_and_month_are_never_guessed():
    assert read_times([f"03/{day:02}/2026" for day in (1, 2, 3)], UTC)[0][0] == NOON - 13.5 * DAY
    with pytest.raises(UserError, match="day or its month first"):
        read_times(["03/04/2026 10:00", "03/04/2026 11:00"], UTC)


def test_units_repeats_and_odd_cells_in_a_table(tmp_path):
    rows = [f"A;2026-03-01 {hour:02}:00;1{hour:03},5;2" for hour in range(20)]
    (path := tmp_path / "t.csv").write_text(
        "\n".join(["Cable;Time;Tension (kN);tension_sd", *rows, rows[0], "A;Total;x;"]), "utf-16"
    )
    notes = []
    (series,) = read_tensions(path, None, notes.append)
    assert (series.points, series.tension[3], series.sd[3]) == (20, 1003.5e3, 2e3)
    assert len(notes) == 3 and "UTC" in notes[0] and 'line 23: "Total"' in notes[1]
    with pytest.raises(UserError, match="which column is the temperature"):
        read_station(path, None, None, "UTC", notes.append)


GOOD = "time,name,tension\n2026-03-01T00:00Z,A,1000\n"


@pytest.mark.parametrize(
    ("text", "arguments", "words"),
    [
        ("", (), "give a line of headings"),
        ("time,tension\n2026-03-01,1\n", (), 'no column "name"'),
        ("time,name,tension\n", (), "no row has"),
        ("time,name,tension\nsoon,A,1\n", (), 'line 2: "soon" is not a date'),
        ("time,name,tension [kg]\n2026-03-01,A,1\n", (), "not a unit of force"),
        ("time,name,tension,temperature\n2026-03-01,A,1,290\n", (), "check the unit"),
        ("time,name,tension\n2026-03-01,A,1,5\n", (), "more cells than headings"),
        (GOOD, ("--name", "B"), 'no cable "B"'),
        (GOOD, ("--from", "March"), "--from"),
        (GOOD, ("--from", "2027-01-01"), "no tension between"),
        (GOOD, ("--from", "2026-03-02", "--to", "2026-03-01"), "is after"),
        (GOOD, ("--zone", "Mars"), "not a time zone"),
    ],
)
def test_a_mistake_is_named(tmp_path, text, arguments, words):
    (tmp_path / "t.csv").write_text(text)
    with pytest.raises(UserError, match=words):
        invoke("trend", tmp_path / "t.csv", *arguments)


@pytest.mark.parametrize("last_time", ["13:59", "14:00", "14:01"])
def test_the_last_day_of_daily_records_is_the_last_record(tmp_path, last_time):
    rows = [f"2026-03-0{day}T14:00Z,A,4000" for day in (1, 2, 3)] + [f"2026-03-04T{last_time}Z,A,3200"]
    (tmp_path / "t.csv").write_text("\n".join(["time,name,tension (kN)", *rows]))
    said = invoke("trend", tmp_path / "t.csv").stdout
    assert "3200" in said and "3600" not in said


def test_one_reading_and_an_empty_folder(tmp_path):
    with pytest.raises(UserError, match=r"there is no trend\.sqlite"):
        invoke("trend", tmp_path)
    (tmp_path / "t.csv").write_text(GOOD)
    cables, (note,) = found(tmp_path / "t.csv", "--report", tmp_path / "r.html")
    assert cables["A"]["points"] == 1 and "too few" in note
    with pytest.raises(UserError, match="one of the inputs"):
        invoke("trend", tmp_path / "t.csv", "--report", tmp_path / "t.csv")
