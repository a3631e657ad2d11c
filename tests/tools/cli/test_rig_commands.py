"""simulate, devices, check, bench-test and hil, as a person runs them."""

import json
import math
import re

import numpy as np
import pytest
from commands import invoke
from support.rigs import A1, A2, CARD, CARD_A1, CARD_FORCE, EI, FORCE, NI, NI_A1, NI_FORCE, TENSION, tone, write
from taut.config import UserError, load_setup
from taut.daq.files import open_record
from taut.daq.simulator import simulate
from taut.stream import Estimate
from taut.tools.lab.bench.guided import Goal

DRIVE = {"signal": "random", "limit": "1 V", "output": "Mod2/ao0", "ramp": 0.2}
EXPECT = {"tension": "600 kN", "tension_within": 0.005}
LOOP = [NI_FORCE | {"output": "Mod2/ao0"}, NI_A1 | {"output": "Mod2/ao1"}]


@pytest.fixture
def taut(monkeypatch):
    """Runs a command in this process, where a fake chassis can be behind it. A UserError is raised."""
    monkeypatch.setattr("signal.signal", lambda *args: None)

    def run(*arguments):
        result = invoke(*arguments)
        result.json = json.loads(result.stdout) if "--json" in arguments else None
        return result

    return run


@pytest.mark.parametrize("suffix", ["csv", "tdms"])
def test_a_simulated_file_reads_back_with_its_own_setup(taut, tmp_path, suffix):
    path = write(tmp_path, [FORCE, A1 | {"column": "Accel 1"}], simulator={"change": [{"at": 1, "by": 0.1}], "seed": 4})
    out, truth = tmp_path / f"out.{suffix}", tmp_path / "truth.csv"
    assert taut("simulate", path, out, "--seconds", 3, "--truth", truth).exit_code == 0
    record = open_record(out, setup := load_setup(path))
    assert record.rate == 256 and np.concatenate(list(record.blocks())) == pytest.approx(
        simulate(setup, 3).data, rel=1e-6
    )
    assert np.loadtxt(truth, delimiter=",", skiprows=1)[[15, 16]].ravel() == pytest.approx(
        [15 / 16, 6e5, EI, 1, 6.6e5, EI]
    )
    with pytest.raises(UserError, match="--force"):
        taut("simulate", path, out)


def test_a_structure_is_simulated_too(taut, tmp_path):
    path = tmp_path / "tower.toml"
    path.write_text(
        '[structure]\nname = "tower"\nmodel = "sdof"\n'
        '[[channel]]\nname = "z"\nkind = "displacement"\nunit = "mm"\non = "main"'
    )
    assert "main_frequency" in taut("simulate", path, tmp_path / "out.csv", "--seconds", 4).stdout
    written = np.loadtxt(tmp_path / "out.csv", delimiter=",", skiprows=1)[:, 1]
    assert written.any() and written == pytest.approx(
        1000 * simulate(load_setup(path), 4).data[:, 0], rel=1e-5, abs=1e-9
    )


def test_simulating_a_rigs_setup_touches_no_device(taut, tmp_path, chassis):
    path = write(tmp_path, [NI_FORCE, NI_A1], daq=NI, drive=DRIVE)
    taut("simulate", path, tmp_path / "out.csv", "--seconds", 2)
    assert np.loadtxt(tmp_path / "out.csv", delimiter=",", skiprows=1)[:, 1].std() > 1 and not chassis.opened


def test_devices_lists_channels_and_rates(taut, chassis, pulse):
    found = {device["name"]: device for device in taut("devices", "--json").json["devices"]}
    assert found["Mod1"]["inputs"] == [f"Mod1/ai{n}" for n in range(4)] and found["Mod1"]["iepe_currents"] == [0.002]
    assert found["Mod1"]["rates"] == "in 1651.61 to 51200 Hz" and "48000" in found["rig"]["rates"]
    assert "Mod2/ao0 to Mod2/ao3" in taut("devices").stdout


def test_check_shows_each_sensor_and_never_drives(taut, tmp_path, chassis):
    chassis.speed = 8
    chassis.signals = {"Mod1/ai0": tone(50, 0.0224 * 2**0.5), "Mod1/ai1": tone(9, 7.0)}
    path = write(tmp_path, [NI_FORCE, NI_A1], daq=NI, drive=DRIVE)
    result = taut("check", path, "--seconds", 2, "--json")
    force, response = result.json["channels"]
    assert result.exit_code == 1 and not chassis.interpreter.create_ao_voltage_chan.called
    assert (force["rms"], force["hum"], force["mains"], force["full_scale"]) == pytest.approx(
        (1, 1, 50, 5 / 0.0224), rel=0.01
    )
    assert not force["faults"] and response["clipped"] > 100 and "overloaded" in response["faults"][0]
    result = taut("check", write(tmp_path))
    assert result.exit_code == 0 and "looks sound" in result.stdout


@pytest.mark.slow
@pytest.mark.parametrize("drive", ["modes", "sweep"])
def test_a_bench_test_with_a_shaker_stops_at_the_precision(taut, tmp_path, drive):
    path = write(tmp_path, [FORCE, A1, A2], drive=DRIVE | {"signal": drive})
    result = taut("bench-test", path, "--precision", 0.1, "--ei-precision", 2, "--json")
    found = result.json
    assert result.exit_code == 0 and found["test"]["reached"] and found["t"] < 30
    measured = math.hypot(*(sd for cause, sd in found["budget"].items() if cause not in found["assumed"]))
    assert measured < 0.001 * TENSION and found["tension"] == pytest.approx(TENSION, rel=0.003)


@pytest.mark.slow
def test_a_bench_test_rejects_double_hits_and_its_record_gives_the_same_result(taut, tmp_path):
    hammer = {"kind": "hammer", "start": 3.5, "every": 3, "double_hits": 0.5}
    path, saved = (
        write(tmp_path, [FORCE, A1, A2], simulator={"load": [hammer], "noise": 0.005, "seed": 3}),
        tmp_path / "test.csv",
    )
    found = taut("bench-test", path, "--precision", 1e-6, "--seconds", 21, "--save", saved, "--json").json
    rejected = [bool(hit["rejected"]) for hit in found["test"]["hits"]]
    assert len(rejected) == 6 and 0 < sum(rejected) < 6 and found["test"]["shortfall"] == "21 s were not enough"
    assert found["tension"] == pytest.approx(TENSION, rel=0.003)
    assert taut("analyze", path, saved, "--json").json["tension"] == pytest.approx(found["tension"], rel=1e-5)


def test_a_bench_test_does_not_shake_past_a_dead_sensor(taut, tmp_path, chassis):
    chassis.speed, faults = 8, {"inject": [{"kind": "dead", "channel": "a1"}]}
    path = write(tmp_path, [NI_FORCE, NI_A1], daq=NI, drive=DRIVE, faults=faults)
    with pytest.raises(UserError, match="add --yes"):
        taut("bench-test", path)
    result = taut("bench-test", path, "--yes")
    assert (
        result.exit_code == 1 and "FAULT a1: flat" in result.stderr and not chassis.interpreter.write_analog_f64.called
    )


def test_a_bench_test_ends_when_the_response_limit_is_passed(taut, tmp_path):
    result = taut("bench-test", write(tmp_path, [FORCE, A1 | {"response_limit": "0.01 g"}], drive=DRIVE))
    assert result.exit_code == 1 and "Not reached: the shaker is off" in result.stderr


def test_a_precision_that_the_tolerances_rule_out_is_refused(taut, tmp_path):
    with pytest.raises(UserError, match=r"alone leave 1\.00%"):
        taut("bench-test", write(tmp_path, cable={"length_tolerance": 0.005}), "--precision", 0.5)


@pytest.fixture
def record(taut, tmp_path):
    load = {"kind": "random", "band": [2, 100], "amplitude": 10}
    taut("simulate", write(tmp_path, simulator={"load": [load]}), tmp_path / "record.csv", "--seconds", 6)
    return tmp_path / "record.csv"


@pytest.mark.slow
def test_hil_passes_through_a_real_input_chain_with_faults(taut, tmp_path, chassis, record):
    chassis.speed, chassis.wires = 6, {"Mod1/ai0": "Mod2/ao0", "Mod1/ai1": "Mod2/ao1"}
    faults = {
        "inject": [
            {"kind": "dropout", "start": 4, "duration": 0.2},
            {"kind": "spikes", "channel": "a1", "level": "30 g", "start": 3},
        ]
    }
    expect = EXPECT | {"warnings": ["gap"], "no_warnings": ["clipping"], "tracking_by": 5}
    result = taut("hil", write(tmp_path, LOOP, daq=NI, faults=faults, expect=expect), record, "--json")
    assert [check for check in result.json["checks"] if not check["passed"]] == []
    assert result.exit_code == 0 and result.json["passed"] and len(result.json["checks"]) == 5
    assert result.json["result"]["t"] == pytest.approx(6 - 1 / 256)
    assert float(re.search(r"gain of each channel: f ([\d.]+)", result.stderr)[1]) == pytest.approx(1, abs=0.01)
    assert not chassis.history("Mod2/ao0")[1][-50:].any() and not chassis.tasks


def test_hil_passes_through_a_sound_card(taut, tmp_path, pulse, record):
    channels = [CARD_FORCE | {"output": 3, "full_scale": "1.5 V"}, CARD_A1 | {"output": 1}]
    result = taut("hil", write(tmp_path, channels, daq=CARD, expect=EXPECT | {"frequencies": [8.78, 17.63]}), record)
    assert result.exit_code == 0 and result.stdout.endswith("PASS\n")


@pytest.mark.slow
@pytest.mark.parametrize(
    ("wires", "words"),
    [
        ({"Mod1/ai0": "Mod2/ao0"}, "Mod1/ai1 gets no signal"),
        ({"Mod1/ai0": "Mod2/ao1", "Mod1/ai1": "Mod2/ao0"}, 'which is that of "a1"'),
    ],
)
def test_hil_names_a_missing_or_crossed_lead(taut, tmp_path, chassis, record, wires, words):
    chassis.speed, chassis.wires = 8, wires
    with pytest.raises(UserError, match=words):
        taut("hil", write(tmp_path, LOOP, daq=NI, expect=EXPECT), record)
    assert not chassis.history("Mod2/ao0")[1][-50:].any()


@pytest.mark.slow
@pytest.mark.parametrize(
    ("faults", "expect", "failed"),
    [
        ({"clock_error_ppm": 5000}, EXPECT, ["tension"]),
        (
            {"inject": [{"kind": "dead", "channel": "a1"}]},
            EXPECT | {"tracking_by": 5},
            ["status", "tension", "tracking by"],
        ),
        ({}, {"ei": 2 * EI, "damping": [0.05], "warnings": ["gap"]}, ["ei", "damping 1", "warning gap"]),
    ],
)
def test_hil_fails_with_status_1(taut, tmp_path, record, faults, expect, failed):
    result = taut("hil", write(tmp_path, faults=faults, expect=expect), record, "--no-hardware", "--json")
    assert result.exit_code == 1 and [check["what"] for check in result.json["checks"] if not check["passed"]] == failed


def test_hil_does_not_pass_for_want_of_hardware_or_expectations(taut, tmp_path, record):
    with pytest.raises(UserError, match="name a device"):
        taut("hil", write(tmp_path, expect=EXPECT), record)
    with pytest.raises(UserError, match=r"add an \[expect\]"):
        taut("hil", write(tmp_path), record, "--no-hardware")
    with pytest.raises(UserError, match='did you mean "clipping"'):
        taut("hil", write(tmp_path, expect={"no_warnings": ["cliping"]}), record, "--no-hardware")


def test_a_record_can_be_simulated_without_the_setups_faults(taut, tmp_path):
    path = write(tmp_path, [FORCE, A1], faults={"inject": [{"kind": "dead", "start": 1}]})
    for name, options, is_alive in (("with.csv", [], False), ("without.csv", ["--no-faults"], True)):
        taut("simulate", path, tmp_path / name, "--seconds", 2, *options)
        assert np.loadtxt(tmp_path / name, delimiter=",", skiprows=1)[-200:, 1:].any() == is_alive


def test_assumed_tolerances_neither_rule_out_a_precision_nor_loosen_the_usual_one(tmp_path):
    goal = Goal.within_reach(load_setup(write(tmp_path)), None, 0.01, 60)
    assert goal.tension == 0.002
    for noise, is_met in ((1.5, True), (3.0, False)):
        budget = {"mass": 20.0, "noise": noise}
        sd = math.hypot(*budget.values())
        estimate = Estimate("c", 1.0, "tracking", 1000.0, sd, 100.0, 2.5, budget=budget, assumed=("length", "mass"))
        assert goal.is_met(estimate) == is_met
