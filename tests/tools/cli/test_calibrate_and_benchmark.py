"""`taut calibrate` and `taut benchmark`."""

import json

import numpy as np
import pytest
import tomlkit
from benchmarks.accuracy import baselines
from benchmarks.cli import benchmark
from benchmarks.rough.bridges import record_of
from commands import invoke
from support.cables import assert_honest, run, sensor, stay
from support.elements import ElementModes, Rod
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
    assert [one.model_dump(mode="json") for one in setup.cable.calibrations] == [printed["calibration"]]
    assert abs(printed["tension"] - 3e6) < printed["tension_sd"] < 0.2 * printed["tension_before_sd"]
    assert files[0].read_text().startswith("# from the drawing")
    result = run(setup, later)[-1]
    assert_honest(result, 3.6e6, 0.006)
    assert "calibration" in result.budget and not result.warnings


@pytest.fixture
def rod(tmp_path):
    """Writes records of a hanger of 4 m with equal end springs, of which the setup says only length and mass."""
    cable = {"name": "c", "length": 4.0, "mass_per_length": 22.2}
    (tmp_path / "s.toml").write_text(tomlkit.dumps({"cable": cable, "channel": [sensor("a1", 0.7)]}))

    def record(kn, weights=()):
        modes = ElementModes(Rod(4.0, 22.2, 1e3 * kn, 1e5, (4e5, 4e5), weights=list(weights)))
        samples = record_of(np.random.default_rng(kn), modes, 0.7, 512, 6, struck_at=0.9)
        path = tmp_path / f"{kn}-{len(weights)}.csv"
        np.savetxt(path, np.column_stack([np.arange(len(samples)) / 512, samples]), "%.9g", ",", header="time,a1")
        return path

    return tmp_path / "s.toml", record


def reading(setup, record):
    result = json.loads(taut("analyze", setup, record, "--json"))
    return result["tension"] / 1e3, result["tension_sd"] / 1e3, [warning["code"] for warning in result["warnings"]]


@pytest.mark.slow
def test_known_tensions_add_up_and_hold_at_other_tensions(rod):
    setup, record = rod
    alone = reading(setup, record(600))[1]
    taut("calibrate", setup, record(400), "--tension", "400 kN")
    once = reading(setup, record(600))
    assert once[0] == pytest.approx(600, 0.015) and reading(setup, record(800))[0] == pytest.approx(800, 0.025)
    for _ in range(2):  # the same samples count once
        taut("calibrate", setup, record(800), "--tension", "800 kN")
    assert [one.tension for one in load_setup(setup).cable.calibration] == [4e5, 8e5]
    twice = reading(setup, record(600))
    assert twice[0] == pytest.approx(600, 0.01) and twice[1] < 0.8 * once[1] < 0.6 * alone
    with pytest.raises(UserError, match=r"by the calibration so far.*--afresh"):
        taut("calibrate", setup, record(600), "--tension", "680 kN")
    taut("calibrate", setup, record(600), "--tension", "680 kN", "--afresh")
    assert [one.tension for one in load_setup(setup).cable.calibration] == [6.8e5]


@pytest.mark.slow
@pytest.mark.parametrize(
    "changed",
    [
        "length = 4.2",
        "length = 4.0\nsupport = [{position = 0.2, stiffness = 1e9}]",
        "length = 4.0\neffective_length = 3.9",
    ],
)
def test_a_calibration_does_not_follow_a_setup_to_another_length_or_ring(rod, changed):
    setup, record = rod
    plain = setup.read_text()
    taut("calibrate", setup, record(600), "--tension", "540 kN")
    readings = []
    for text in (plain, setup.read_text()):
        setup.write_text(text.replace("length = 4.0", changed, 1))
        readings.append(reading(setup, record(600)))
    assert readings[1][:2] == readings[0][:2] and set(readings[1][2]) - set(readings[0][2]) == {"calibration-unused"}


@pytest.mark.slow
def test_afresh_replaces_an_effective_length_too(rod):
    setup, record = rod
    plain = setup.read_text()
    taut("calibrate", setup, record(600), "--tension", "600 kN")
    expected = load_setup(setup)
    setup.write_text(plain.replace("22.2", "22.2\neffective_length = 3.1\ncalibration_tension = 4e5"))
    with pytest.raises(UserError, match="--afresh"):
        taut("calibrate", setup, record(600), "--tension", "600 kN")
    taut("calibrate", setup, record(600), "--tension", "600 kN", "--afresh")
    assert load_setup(setup) == expected


@pytest.mark.slow
def test_an_added_weight_shows_a_mass_that_is_poorly_known(rod):
    setup, record = rod
    setup.write_text(setup.read_text().replace("22.2", '26.0\nmass_tolerance = 0.15\nends = "elastic"'))
    before = reading(setup, record(600))
    weight = ("--with-weight", record(600, [(1.6, 15.0)]), "--weight-at", "1.6 m", "--weight")
    taut("calibrate", setup, record(600), *weight, "15 kg")
    tension, sd, _ = reading(setup, record(600))
    assert abs(tension - 600) < 2 * sd < before[1] and before[0] > 660
    with pytest.raises(UserError, match="would not move the modes"):
        taut("calibrate", setup, record(600), *weight[:3], "0.6 m", "--weight", "15 kg")


@pytest.mark.parametrize(("options", "words"), [((), "give the known tension"), (("--weight", "3"), "give all of")])
def test_a_calibration_needs_something_to_go_on(files, options, words):
    with pytest.raises(UserError, match=words):
        taut("calibrate", *files, *options)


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
