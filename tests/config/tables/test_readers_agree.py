"""A trend's table and a survey's read the same heading, unit, number or date in the same way."""

from datetime import UTC, datetime

import pytest
from taut.config import UserError
from taut.tools.inspection.survey.analysis import Survey
from taut.tools.inspection.survey.earlier import read_earlier
from taut.tools.inspection.survey.table.reader import read_cables
from taut.tools.inspection.workbench.model.cells import cells_of
from taut.tools.monitoring.trend.tables import read_station, read_tensions
from taut.tools.monitoring.trend.times import read_bound

DAY = datetime(2026, 3, 1, tzinfo=UTC).timestamp()


@pytest.fixture
def table(tmp_path):
    def write(*lines):
        (path := tmp_path / "t.csv").write_text("\n".join(lines), encoding="utf-8")
        return path

    return write


def trend(path, zone="UTC"):
    return read_tensions(path, zone, print)


@pytest.mark.parametrize(
    ("cell", "hours"),
    [
        *((f"2026-03-01{time}", 14.5) for time in (" 14.30", "T14.30", " 14.30.00", " 2.30 pm", "T14:30:00.000Z")),
        *((cell, 14.5) for cell in ("20260301T1430Z", "20260301T143000.0", "1.3.2026 14.30", "2026-03-01T15:30+01")),
        ("2026-03-01T14", 14),
        ("2026-02-28 24:00", 0),
        ("20260301", 0),
    ],
)
def test_a_time_is_read_as_it_was_meant(table, cell, hours):
    assert trend(table("time;name;tension", f"{cell};A;1000"))[0].time[0] == DAY + 3600 * hours
    assert read_bound("--from", cell, UTC, False) == DAY + 3600 * hours


@pytest.mark.parametrize("day", ["2026-03-01", "01.03.2026"])
@pytest.mark.parametrize("time", ["27:99", "24:01", "14:60", "14:30:75", "14:30 pm", "14.5", "14:30.5", "14:30+01:99"])
def test_what_no_clock_shows_is_no_time(table, day, time):
    with pytest.raises(UserError, match=r"line 2.*not a date and time"):
        trend(table("time;name;tension", f"{day} {time};A;1000"))
    with pytest.raises(UserError, match="--to"):
        read_bound("--to", f"{day} {time}", UTC, True)


@pytest.mark.parametrize(("heading", "hours"), [("time", 3), ("time_utc", 12), ("Time (UTC)", 12)])
def test_a_zone_does_not_move_times_that_are_headed_utc(table, heading, hours):
    path = table(f"{heading},name,tension", "2026-03-01 12:00,A,1000")
    assert trend(path, "Asia/Tokyo")[0].time[0] == DAY + 3600 * hours


@pytest.mark.parametrize(
    ("heading", "cell"),
    [
        *((f"TENSION {unit}", "1200,5") for unit in ("[KN]", "(kn)", "[ kN ]", "（kN）")),
        *(("tension", cell) for cell in ("1200,5 kN", "1 200,5 KN", "1.200.500")),
        ("tension [N]", "1,2005 MN"),
    ],
)
def test_a_force_has_its_unit_in_any_case_and_place(table, heading, cell):
    path = table(f"time;name;{heading}", f"2026-03-01;A;{cell}")
    assert trend(path)[0].tension[0] == pytest.approx(1200.5e3)
    assert read_earlier(path)["A"].reading.tension == pytest.approx(1200.5e3)


def test_a_unit_that_is_right_as_written_keeps_its_case(table):
    assert read_cables(table("name,EI [Nm2]", "A,5")).rows[0].amount("ei") == "5.0 Nm2"


@pytest.mark.parametrize(
    ("heading", "cell"),
    [
        *((f"Temperature{unit}", "268.15") for unit in (" (K)", " [kelvin]", " K")),
        *((f"Temperature{unit}", "23") for unit in (" (Fahrenheit)", " (°F)", " (℉)", " [deg. F]", "_f", " in °F")),
        *(("Temperature", cell) for cell in ("-5", "(5)", "5.0-", "−5 ℃", "-5°", "(5 °C)", "23 F", "268.15 K")),
        ("Temperature (°F)", "-5 °C"),
    ],
)
def test_a_temperature_is_the_same_to_every_reader(table, tmp_path, heading, cell):
    path = table(f"time,name,tension,tension_guess,{heading}", f"2026-03-01,A,1000,,{cell}")
    assert read_station(path, None, None, "UTC", print).celsius[0] == pytest.approx(-5)
    assert trend(path)[0].temperatures.celsius[0] == pytest.approx(-5)
    assert read_earlier(path)["A"].temperature == pytest.approx(-5)
    assert Survey(path, tmp_path, None, None, []).find("A").temperature == pytest.approx(-5)
    typed = cells_of(read_cables(path).rows[0])["temperature"]  # as the workbench keeps it
    path = table("name,temperature", f"A,{typed}")
    assert Survey(path, tmp_path, None, None, []).find("A").temperature == pytest.approx(-5)


@pytest.mark.parametrize(("heading", "cell"), [("Temperature (Rankine)", "20"), ("Temperature", "290")])
def test_what_is_not_in_celsius_is_never_taken_for_it(table, tmp_path, caplog, heading, cell):
    path = table(f"time,name,tension,tension_guess,{heading}", f"2026-03-01,A,1000,,{cell}")
    with pytest.raises(UserError, match="unit"):
        trend(path)
    assert Survey(path, tmp_path, None, None, []).find("A").temperature is None
    assert "line 2" in caplog.text and "no temperature" in caplog.text


def test_a_number_in_brackets_is_negative(table):
    row = read_cables(table("name;length [m];a;mass", "A;(1.200,5);;(6 kg/m)")).rows[0]
    assert (row.amount("length"), row.amount("mass_per_length")) == ("-1200.5 m", "-6.0 kg/m")


def test_comments_and_repeated_headings_are_no_rows_but_a_numbered_cable_is(table):
    head = "name,time,tension"
    path = table("```csv", head, "#1,2026-03-01,1000", "# east side", head, "# 2,2026-03-01,2000", "```")
    assert [series.name for series in trend(path)] == list(read_earlier(path)) == ["#1", "# 2"]


@pytest.mark.parametrize("read", [trend, read_earlier])
def test_a_number_that_could_be_either_is_refused_by_its_line(table, read):
    with pytest.raises(UserError, match=r"line 2.*two ways"):
        read(table("time;name;tension", "2026-03-01;A;1,200"))


def test_a_space_that_does_not_break_makes_no_second_cable(table):
    (series,) = trend(table("time,name,tension", "2026-03-01,S 1,1000", "2026-03-02,S\xa01,1000"))
    assert (series.name, series.points) == ("S 1", 2)


def test_a_station_s_column_is_chosen_by_its_whole_heading(table):
    path = table("time,temp_c,temp_f", "2026-03-01,10,68")
    assert [read_station(path, name, None, "UTC", print).celsius[0] for name in ("temp_c", "temp_f")] == [10, 20]
