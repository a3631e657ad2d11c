"""`taut damper` and `taut paper`."""

import json
import tomllib

import numpy as np
import pytest
from commands import invoke
from processes import Node, PlainSubscriber, free_endpoint
from support.towers import TRUTH, assert_right, seconds, tower
from taut.config import UserError
from taut.daq.simulator import simulate
from taut.stream import Estimate, from_map

SETUP = """
[[channel]]
name = "top"
kind = "acceleration"
unit = "m/s^2"
on = "main"

[structure]
name = "tower"
model = "2dof"
mass_ratio = 0.02
"""


def taut(*arguments):
    return invoke(*arguments).stdout


@pytest.fixture
def files(tmp_path):
    (tmp_path / "setup.toml").write_text(SETUP)
    for seed, name in enumerate(("locked", "free")):
        data = simulate(tower(["main"], "acceleration", play={"locked": name == "locked"}, seed=seed), 25).data
        np.savetxt(tmp_path / f"{name}.csv", np.c_[seconds(25), data], delimiter=",", header="time,top", comments="")
    return tmp_path / "setup.toml", tmp_path / "locked.csv", tmp_path / "free.csv"


def test_two_stages_allow_for_the_locked_mass(files):
    result = json.loads(taut("damper", *files, "--json"))
    assert result["locked"]["main"]["frequency"] == pytest.approx(TRUTH["main_frequency"] / np.sqrt(1.02), rel=1e-3)
    assert_right(from_map(Estimate, result))
    assert result["main"]["frequency_sd"] > 0


def test_the_printed_keys_repeat_the_second_stage(files):
    keys = taut("damper", *files).split("[structure]:")[1]
    assert tomllib.loads(keys)["main_includes_damper"] is True
    expected = json.loads(taut("damper", *files, "--json"))["sub"]
    files[0].write_text(SETUP + keys)
    assert json.loads(taut("analyze", files[0], files[2], "--json"))["sub"] == pytest.approx(expected, rel=1e-3)


def test_swapped_records_are_refused(files):
    with pytest.raises(UserError, match="swapped"):
        taut("damper", files[0], files[2], files[1])


@pytest.mark.slow
def test_the_preset_live_gives_the_numbers_of_analyze(tmp_path):
    setup, record, raw, out = tmp_path / "setup.toml", tmp_path / "decays.csv", free_endpoint(), free_endpoint()
    taut("init", "damper", "--out", setup)
    taut("simulate", setup, record, "--seconds", 70)
    replay = ("daq", setup, "--bind", raw, "--replay", record, "--speed", "max", "--wait-for", 1)
    with (
        PlainSubscriber(out, b"estimate/") as subscriber,
        Node("filter", setup, "--connect", raw, "--bind", out, folder=tmp_path),
        Node(*replay, folder=tmp_path),
    ):
        live = subscriber.until_final()
    assert {round(e["details"]["decay_start"] / 10) for e in live if e["status"] == "tracking"} == {0, 4}
    assert live[-1]["sub"] == json.loads(taut("analyze", setup, record, "--json"))["sub"]
    assert_right(from_map(Estimate, live[-1]))


@pytest.mark.slow
def test_iwamoto_tables_are_as_good_as_an_ideal_estimator():
    arguments = ("paper", "iwamoto", "--seeds", 4, "--table", 6, "--table", 9, "--json")
    tables = json.loads(taut(*arguments))["tables"]
    assert len(tables["6"]) == 45 and len(tables["9"]) == 18
    for row in tables["6"] + tables["9"]:
        assert row["answered"] == 4 and not row["wrong"] and row["over_ideal"] < 1.2
        assert row["deviation"] == pytest.approx(row["bound"], rel=0.1)


@pytest.mark.slow
def test_zui_tables():
    arguments = ("paper", "zui", "--seeds", 1, "--method", "zui1997", "--table", 2, "--table", 3, "--table", 7)
    tables = json.loads(taut(*arguments, "--json"))["tables"]
    for row in tables["2"]:
        assert row["frequency"] == pytest.approx(row["printed_frequency"], rel=0.005)
    assert len(tables["3"]) == 3 and len(tables["7"]) == 10
    for row in tables["3"] + tables["7"]:
        assert row["tension"]["answered"] and not row["tension"]["wrong"] and not row["ei"]["wrong"]
    assert "15.26" in taut("paper", "zui", "--table", 2)
    with pytest.raises(UserError, match="2, 3, 4, 7"):
        taut("paper", "zui", "--table", 5)
