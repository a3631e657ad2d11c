"""`taut analyze` with options in place of a setup file."""

import json
import tomllib
from importlib.metadata import version

import numpy as np
import pytest
import tomlkit
from commands import invoke
from support.hangers import AS_OPTIONS, samples, write_columns, write_hanger
from support.reports import hanger
from taut.config import UserError, parse_setup
from taut.tools.inspection.record.signals import SeveralSignalsError, with_signals


def analyze(*arguments):
    return json.loads(invoke("analyze", *arguments, "--json").stdout)


@pytest.mark.slow
def test_one_line_gives_the_tension_and_a_setup_that_gives_it_again(tmp_path):
    record, saved = write_hanger(tmp_path / "H7.csv", 600), tmp_path / "H7.toml"
    options = ("--length-tolerance", "20 mm", "--mass-tolerance", "1%", "--save-setup", saved)
    result = analyze(record, "--length", "65.6168 ft", *AS_OPTIONS[2:], *options)
    assert result["name"] == "H7" and result["tension"] == pytest.approx(600e3, rel=0.008)
    assert [result["budget"][cause] / 600e3 for cause in ("length", "mass")] == pytest.approx([0.002, 0.01], rel=0.1)
    assert analyze(saved, record) == result
    first = saved.read_bytes()
    analyze(record, *AS_OPTIONS, "--save-setup", saved)
    assert [kept.read_bytes() for kept in tmp_path.glob("H7-*.toml")] == [first] != [saved.read_bytes()]


def test_options_go_before_a_setup_and_its_calibration(tmp_path):
    record = write_columns(tmp_path / "r.csv", acc=samples(500, 1), other=samples(600))
    tables = hanger(600, mass_per_length=30, effective_length=19)
    (tmp_path / "s.toml").write_text(tomlkit.dumps(tables))
    result = analyze(
        tmp_path / "s.toml", record, "--mass", 15, "--column", "other", "--save-setup", tmp_path / "t.toml"
    )
    assert result["tension"] == pytest.approx(600e3, rel=0.008)
    assert "effective_length" not in tomllib.loads((tmp_path / "t.toml").read_text())["cable"]


@pytest.mark.slow
def test_a_stretch_is_analysed_alone_and_says_so(tmp_path):
    record = write_columns(tmp_path / "r.csv", acc=np.concatenate([samples(600), samples(500, 1)]))
    result = analyze(record, *AS_OPTIONS, "--end", 20)
    assert result["tension"] == analyze(write_hanger(tmp_path / "r2.csv", 600), *AS_OPTIONS, "--name", "r")["tension"]
    assert result["warnings"][0]["code"] == "corrected" and "from 0 s to 20 s" in result["warnings"][0]["message"]
    assert analyze(record, *AS_OPTIONS, "--start", 20)["tension"] == pytest.approx(500e3, rel=0.008)


@pytest.mark.parametrize(
    ("headings", "picked"),
    [
        ("Ax,Ay,Az", "Ax Ay Az"),
        ("acc x (g),acc y (g),acc z (g),Absolute acceleration (g)", "acc_x acc_y acc_z"),
        ("gyro x,gyro y,gyro z,acc", "acc"),
        ("a1,Temp,wind [m/s],T2 [°C]", "a1"),
        ("force,a1,a2", "force a1 a2"),
        ("S1,S12,S2", "S1"),
        ("S1 x,S1 y,S2 x,S2 y", "S1_x S1_y"),
        ("acc_north,acc_south", None),
        ("a1,a2,a3", None),
        ("x1,y1,x2,y2", None),
    ],
)
def test_a_signal_is_picked_only_where_no_other_could_be_meant(tmp_path, headings, picked):
    noise = np.random.default_rng(0).normal(size=(4, 100))
    record = write_columns(tmp_path / "r.csv", **dict(zip(headings.split(","), noise, strict=False)))
    if picked:
        names = [channel["name"].replace(" ", "_") for channel in with_signals({}, record, "S1", {})["channel"]]
        assert names == picked.split()
    else:
        with pytest.raises(SeveralSignalsError, match=f'2 "{headings.split(",")[0]}", 3 '):
            with_signals({}, record, "S1", {})


def test_volts_and_a_file_with_no_times_need_no_setup(tmp_path):
    np.savetxt(tmp_path / "r.txt", samples(600), header="CH1 [V]", comments="")
    with pytest.raises(UserError, match="--rate"):
        analyze(tmp_path / "r.txt", *AS_OPTIONS)
    assert analyze(tmp_path / "r.txt", *AS_OPTIONS, "--rate", "256 Hz")["tension"] == pytest.approx(600e3, rel=0.008)


@pytest.mark.parametrize(
    ("options", "words"),
    [
        (("--length", 20), "give --mass"),
        (("--length", "20 kg", "--mass", 15), "^--length .*not a unit of length"),
        ((*AS_OPTIONS, "--ends", "fixd"), "^--ends"),
        ((*AS_OPTIONS, "--mass-tolerance", "5 mm"), "^--mass-tolerance .*not a unit of mass per length"),
        (AS_OPTIONS, '2 signals .* 2 "a1", 3 "a2". Choose with --column'),
        ((*AS_OPTIONS, "--column", "a3"), 'no column "a3"'),
        ((*AS_OPTIONS, "--column", 2, "--position", 30), "^--position 30 m is past the end"),
        ((*AS_OPTIONS, "--column", 2, "--kind", "speed"), "^--kind"),
        ((*AS_OPTIONS, "--column", 2, "--rate", "fast"), "^--rate"),
        ((*AS_OPTIONS, "--column", 2, "--start", 99), "no samples in that stretch"),
        ((*AS_OPTIONS, "--column", 2, "--start", "nan"), "--start and --end"),
    ],
)
def test_a_mistake_is_named_as_its_option_is(tmp_path, options, words):
    record = write_columns(tmp_path / "r.csv", a1=samples(600)[:99], a2=samples(600)[:99])
    with pytest.raises(UserError, match=words):
        analyze(record, *options)


@pytest.mark.parametrize(("written", "share"), [("1%", 0.01), ("± 0.5 %", 0.005), ("5 mm", 0.00025), ("0.002", 0.002)])
def test_a_tolerance_is_a_share_or_an_amount(written, share):
    assert parse_setup(hanger(600, length_tolerance=written)).cable.length_tolerance == pytest.approx(share)


def test_limits_take_percent_and_forces():
    tables = hanger(600, target_tension="600 kN")
    setup = parse_setup(
        tables | {"alarms": {"off_target": "5%"}, "expect": {"tension": 6e5, "tension_within": "12 kN"}}
    )
    assert (setup.alarms.off_target, setup.expect.tension_within) == pytest.approx((0.05, 0.02))


def test_version():
    assert invoke("--version").stdout == f"taut {version('taut')}\n"
