"""`taut calibrate` and `taut benchmark`."""

import json

import numpy as np
import pytest
import tomlkit
from benchmarks.accuracy import baselines
from benchmarks.cli import benchmark
from commands import invoke
from support.cables import assert_honest, run, stay
from taut.config import UserError, load_setup
from taut.daq.simulator import simulate

# The drawing is wrong in length and mass, and says nothing of the ends.
TRUTH = {"length": 58.8, "mass_per_length": 61.5, "ends": "clamped"}
CABLE = {"name": "c", "length": 60.0, "mass_per_length": 60.0, "ends": "elastic", "length_tolerance": 0.02}


def taut(*arguments):
    return invoke(*arguments).stdout


@pytest.fixture
def files(tmp_path):
    channel = {"name": "a1", "kind": "acceleration", "unit": "m/s^2", "position": 2.5}
    (tmp_path / "s.toml").write_text("# from the drawing\n" + tomlkit.dumps({"cable": CABLE, "channel": [channel]}))
    data = simulate(stay(**TRUTH), 30).data
    np.savetxt(
        tmp_path / "r.csv",
        np.column_stack([np.arange(len(data)) / 256, data]),
        delimiter=",",
        header="time,a1",
        comments="",
    )
    return tmp_path / "s.toml", tmp_path / "r.csv"


@pytest.mark.slow
def test_one_known_tension_corrects_later_readings(files):
    later = simulate(stay(**TRUTH, tension=3.6e6, seed=5), 30).data
    assert abs(run(load_setup(files[0]), later)[-1].tension / 3.6e6 - 1) > 0.02
    printed = json.loads(taut("calibrate", *files, "--tension", "3 MN", "--tolerance", "0.002", "--json"))
    setup = load_setup(files[0])
    assert setup.cable.effective_length == pytest.approx(printed["effective_length"])
    assert printed["ends"] == setup.cable.ends == "elastic"
    assert files[0].read_text().startswith("# from the drawing")
    result = run(setup, later)[-1]
    assert_honest(result, 3.6e6, 0.006)
    assert next(iter(result.budget)) == "calibration" and not result.warnings


@pytest.mark.slow
def test_a_calibration_writes_down_the_ends_that_it_holds_for(files):
    files[0].write_text(files[0].read_text().replace('ends = "elastic"\n', ""))
    taut("calibrate", *files, "--tension", "3 MN")
    assert 'ends = "unknown"' in files[0].read_text() and load_setup(files[0]).cable.ends == "unknown"


def test_a_tension_in_the_wrong_unit_is_refused_and_nothing_written(files):
    before = files[0].read_bytes()
    with pytest.raises(UserError, match="check the tension's unit"):
        taut("calibrate", *files, "--tension", "3000")
    assert files[0].read_bytes() == before


@pytest.mark.slow
@pytest.mark.parametrize(("study", "row"), [("bench", "tension"), ("field", "tension: taut")])
def test_the_studies_run(study, row):
    printed = invoke(study, "--count", 3, "--seed", 4, "--jobs", 1, "--json", app=benchmark).stdout
    figures = json.loads(printed)[row]
    assert figures["reported"] == 1 and figures["median_error"] < 0.01 and figures["confidently_wrong"] == 0


def test_the_baselines_are_exact_where_their_formulas_are():
    cable, orders = stay({"ends": "pinned"}).cable, np.arange(1.0, 9)
    string = orders / 120 * np.sqrt(3e6 / 60)
    beam = string * np.sqrt(1 + 0.1 * (orders * np.pi / 60) ** 2) * (1 + 1e-9 * np.cos(orders))
    assert baselines.taut_string(cable, orders, string)[0] == pytest.approx(3e6)
    assert baselines.peak_regression(cable, orders, beam)[0] == pytest.approx(3e6)


def test_the_live_benchmark_passes_on_its_options(monkeypatch):
    monkeypatch.setattr("taut.tools.lab.sizing.live.run", lambda *given: dict(zip("abc", given, strict=True)))
    shown = json.loads(taut("benchmark", "live", "--cables", 3, "--seconds", 20, "--cold", "--json"))
    assert shown["cold start"] == {"3 stays": {"a": 3, "b": 20, "c": True}}
    assert invoke("benchmark", "live", "--surveys-may-wait").exit_code == 2
