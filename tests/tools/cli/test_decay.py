"""`taut decay` and `taut bench-test --decay`, on the simulator's cable, whose true damping is known."""

import json
import math

import numpy as np
import pytest
import tomlkit
from commands import invoke
from support.reports import Page
from taut.config import UserError, parse_setup
from taut.daq.simulator import Specimen, simulate

pytestmark = pytest.mark.slow

CABLE = {"name": "S<b>12", "length": 120, "mass_per_length": 60, "diameter": "160 mm"}
SENSOR = {"name": "a1", "kind": "acceleration", "unit": "m/s^2", "position": 15}
WIND = {"kind": "wind", "acceleration": 0.003, "modes": 10}
TRUTH = {"tension": 4e6, "ei": 3e5, "damping": 0.0012, "noise": 0.002}
LINE = "--length", 120, "--mass", 60


def stay(has_damper, *loads, **more):
    cable = CABLE | ({"damper_position": 3.6} if has_damper else {})
    truth = TRUTH | {"load": [WIND, *loads]} | ({"damper_viscosity": 6e4} if has_damper else {})
    return {"cable": cable, "channel": [SENSOR], "daq": {"rate": 32}, "simulator": truth} | more


def true_decrement(tables, order=1):
    return 2 * math.pi * Specimen(parse_setup(tables)).modes(order)[1][-1]


def write_setup(path, tables):
    path.write_text(tomlkit.dumps(tables), encoding="utf-8")
    return path


def write_record(path, samples, heading="a1 [m/s^2]"):
    np.savetxt(path, np.c_[np.arange(len(samples)) / 32, samples], "%.7g", ",", header=f"t [s],{heading}", comments="")
    return path


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    folder = tmp_path_factory.mktemp("decay")
    shaker = {"kind": "sine", "amplitude": 1000, "stop": 30}
    for name, tables in (("after", stay(True, shaker)), ("before", stay(False, shaker)), ("wind", stay(False))):
        write_record(folder / f"{name}.csv", simulate(parse_setup(tables), 90).data)
    write_setup(folder / "S12.toml", stay(True))
    return folder


def result_of(*arguments, status=0):
    result = invoke(*arguments, "--json")
    assert result.exit_code == status, result.output
    return json.loads(result.stdout)


def test_a_damper_is_compared_with_the_bare_cable_and_accepted(folder, tmp_path):
    report = tmp_path / "report.html"
    arguments = folder / "S12.toml", folder / "after.csv", "--before", folder / "before.csv", "--report", report
    result = result_of("decay", *arguments, "--require-scruton", 10)
    (decay,), (earlier,) = result["decays"], result["before"]
    truth, bare = true_decrement(stay(True)), true_decrement(stay(False))
    assert decay["order"] == 1 and 30 < decay["start"] < 35 < 60 < decay["end"] and result["verdict"] == "pass"
    assert abs(decay["log_decrement"] - truth) < 3 * decay["log_decrement_sd"] < 0.03 * truth
    assert earlier["log_decrement"] == pytest.approx(bare, rel=0.03)
    assert decay["comparison"]["added"] == pytest.approx(truth - bare, rel=0.02)
    assert decay["scruton"] == pytest.approx(60 * truth / (2 * math.pi * 1.225 * 0.16**2), rel=0.02)
    assert {"amplitude", "log_decrement", "log_decrement_sd"} <= decay["curve"][0].keys()
    page = Page(report)
    assert all(words in page.text for words in ("S<b>12", "Meets the requirement", "Before the damper", "before.csv"))
    assert sum(keys.get("class") == "chart" for _, keys in page.tags) == 6


def test_a_bare_cable_fails_with_status_1(folder):
    result = invoke("decay", folder / "before.csv", *LINE, "--position", 15, "--require-decrement", "3%")
    assert result.exit_code == 1 and result.stdout.endswith("FAIL\n") and " mm" in result.stdout


@pytest.mark.parametrize("heading", ["a1 [V]", "a1"])
def test_samples_in_an_unknown_unit_give_no_amplitude(folder, tmp_path, heading):
    samples = np.loadtxt(folder / "after.csv", delimiter=",", skiprows=1)[:, 1]
    record, report = write_record(tmp_path / "raw.csv", 37 * samples, heading), tmp_path / "raw.html"
    (decay,) = result_of("decay", record, *LINE, "--position", 15, "--report", report)["decays"]
    assert decay["log_decrement"] == pytest.approx(true_decrement(stay(True)), rel=0.02)
    assert {point["amplitude"] for point in decay["curve"]} == {None} and decay["warnings"][0]["code"] == "no-scale"
    assert "no amplitude is given" in Page(report).text


def test_a_stretch_keeps_the_record_s_times_and_a_given_mode_counts(folder):
    (decay,) = result_of("decay", folder / "after.csv", *LINE, "--start", 40, "--end", 70, "--mode", 2)["decays"]
    assert 40 < decay["start"] < 44 and 60 < decay["end"] < 70 and decay["order"] == 2


@pytest.mark.parametrize(
    ("record", "options", "words"),
    [
        ("wind.csv", (), "wind.csv: no free decay was found"),
        ("after.csv", ("--end", 29), "no free decay"),
        ("after.csv", ("--end", 0.1), "no free decay"),
        ("after.csv", ("--start", 89.99), "no "),
        ("after.csv", ("--require-scruton", 10), "diameter"),
        ("after.csv", ("--require-decrement", 6), "6 is not a share"),
        ("after.csv", ("--above", "20 mm"), "add --require-decrement"),
        ("after.csv", ("--require-decrement", "6%", "--above", 20), "with its unit"),
    ],
)
def test_a_mistake_gets_its_message_and_no_report(folder, tmp_path, record, options, words):
    with pytest.raises(UserError, match=words):
        invoke("decay", folder / record, *LINE, *options, "--report", tmp_path / "report.html")
    assert not list(tmp_path.iterdir())


@pytest.mark.parametrize(
    ("more", "options", "order"),
    [
        ({"drive": {"signal": "random", "limit": 1}}, ("--mode", 2), 2),
        ({"drive": {"signal": "sine", "frequency": 1.085, "limit": 1, "duration": 30}}, (), 1),
        ({}, (), 1),  # a rope
    ],
)
def test_a_bench_test_drives_lets_go_and_measures(tmp_path, monkeypatch, more, options, order):
    monkeypatch.setattr("signal.signal", lambda *args: None)
    rope = [{"kind": "sine", "amplitude": 1000, "start": 5, "stop": 30}] * (not more)
    tables, saved = stay(True, *rope, **more), tmp_path / "saved.csv"
    path = write_setup(tmp_path / "S12.toml", tables)
    live = result_of("bench-test", path, "--decay", *options, "--require-decrement", "12%", "--save", saved, status=1)
    (again,), (decay,) = result_of("decay", path, saved)["decays"], live["decays"]
    assert live["verdict"] == "fail" and live["test"]["reached"] and live["warnings"][0]["code"] == "simulated"
    for each in (decay, again):
        assert each["order"] == order and each["log_decrement"] == pytest.approx(
            true_decrement(tables, order), rel=0.03
        )
    assert len(saved.read_text(encoding="utf-8").splitlines()) < 32 * 200


def test_a_bench_test_in_which_nothing_is_let_go_says_so(tmp_path, monkeypatch):
    monkeypatch.setattr("signal.signal", lambda *args: None)
    path = write_setup(tmp_path / "S12.toml", stay(False))
    result = result_of("bench-test", path, "--decay", "--seconds", 40, status=1)
    assert result["decays"] == [] and "no free decay" in result["test"]["shortfall"]
