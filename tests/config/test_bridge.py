"""One setup for many cables."""

import tomllib

import pytest
from setups import FROM_TABLE, SHARED, TABLE, bridge
from taut.config import UserError, load_setup, load_setups, parse_setup
from taut.config.loading.setups import load_devices
from taut.config.schema.calibration import Calibration
from taut.daq.node import feeds
from taut.stream.messages import wire
from taut.tools.inspection.record.calibration import with_calibrations
from taut.tools.inspection.survey.analysis import Survey

WIRED = """
[cable]
length = 50
mass_per_length = 40
[[channel]]
name = "a1"
kind = "acceleration"
unit = "g"
sensor = "iepe"
sensitivity = "100 mV/g"
[daq]
source = "nidaqmx"
[bridge]
cable = [{ name = "A", input = "Dev1/ai0" }, { name = "B", input = "Dev1/ai%d", sensitivity = "98 mV/g" }]
"""


def test_a_cable_is_the_shared_tables_then_its_device_then_its_row_then_its_entry(tmp_path):
    more = """
    device.east.daq.rate = 512
    device.west = {}
    cable = [
        { name = "B", ends = "pinned", daq.rate = 128 },
        { name = "D", length = 9, device = "west", channels = "a1" },
    ]
    """
    path = bridge(tmp_path, SHARED + FROM_TABLE + more)
    a, b, c, d = load_setups(path)
    assert [(device.name, len(device.setups)) for device in load_devices(path)] == [("east", 2), ("west", 2)]
    assert [setup.cable.length for setup in (a, b, c, d)] == [5, 5.5, 4.5, 9]
    assert [setup.daq.rate for setup in (a, b, c)] == [512, 128, None]
    assert (a.cable.ends, b.cable.ends, a.simulator.tension, a.simulator.ei) == ("clamped", "pinned", 235.5e3, 17.2e3)
    assert [(channel.position, channel.column) for channel in b.channels] == [(0.75, "B f"), (1.6, "B a")]
    assert (a.channels[1].position, d.channel_names) == (1.4, ("a1",))
    assert len({setup.simulator.seed for setup in (a, b, c, d)}) == 4
    assert load_setup(path, "C") == c


@pytest.mark.parametrize(
    ("text", "table", "words"),
    [
        (FROM_TABLE, TABLE, "bridge of 3 cables; choose one with --name: A, B, C"),
        (FROM_TABLE, TABLE + "A;1;1;;east", 'two cables of cables.csv are named "A"'),
        (FROM_TABLE, TABLE + "D;5000;1;;", 'cable "D" has no device'),
        (FROM_TABLE, TABLE + "D;;1;;east", 'cable "D": cable: length is missing'),
        (FROM_TABLE, TABLE + "D;long;1;;east", 'line 5 of cables.csv: length "long" is not a number'),
        (FROM_TABLE, "name,length,position\nA,5,1", "name the channel, as in force.position"),
        (FROM_TABLE, "name,length,a2.position,a1.position\nA,5,1,1", 'column "a2.position" is no key'),
        (FROM_TABLE + "device.east = {}", TABLE, 'cable "C": give it one of the devices east, not "west"'),
        (FROM_TABLE, "name,length\n" + "".join(f"S{n},5\n" for n in range(2001)), "more than 2000 cables"),
        ('[[bridge.cable]]\nname = "A"\nlenght = 5', "", 'cable "A": unknown key "lenght"; did you mean "length"'),
        ('[[bridge.cable]]\nname = "A"\nalarms = 5', "", "alarms must be written as a table"),
        ("[bridge]\ncable = 3", "", r"begin each cable with the line \[\[bridge.cable"),
        (FROM_TABLE, "name,length\nTotal,5", "a line for each cable"),
        ("[bridge]", "", "it has no cables"),
        ("[[channel]]\nname = 'x'\nkind = 'velocity'\nunit = 'm/s'\n" * 63 + FROM_TABLE, TABLE, "at most 64"),
    ],
    ids=range(15),
)
def test_a_mistake_in_a_bridge_is_named(tmp_path, text, table, words):
    with pytest.raises(UserError, match=words):
        load_setup(bridge(tmp_path, SHARED + text, table))


@pytest.mark.parametrize(
    "row",
    ["Total;15000;695.5;;", "TOTAL (3):;15000", "east Total;10500;;;east", "Mean;5000", ";;;;Sum", "合計;1"],
)
def test_a_summary_row_is_noted_and_is_no_cable(tmp_path, caplog, row):
    setups = load_setups(bridge(tmp_path, table=TABLE + row))
    assert [(setup.name, setup.simulator.tension) for setup in setups] == [("A", 235.5e3), ("B", 200e3), ("C", 260e3)]
    assert "line 5" in caplog.text and "summary" in caplog.text


def test_a_name_that_only_resembles_a_summary_is_a_cable(tmp_path):
    names = ["Sumner", "Max 1", "Total-3", "Meander"]
    table = "name,length\n" + "".join(f"{name},5\n" for name in names)
    assert [setup.name for setup in load_setups(bridge(tmp_path, table=table))] == names


def test_a_device_is_opened_once_with_every_cable_s_input_and_no_input_serves_two(tmp_path, monkeypatch):
    opened = []
    monkeypatch.setattr(feeds, "open_source", lambda setup, _: opened.append(setup) or open(tmp_path / "cables.csv"))  # noqa: SIM115
    with feeds.open_feeds(load_setups(bridge(tmp_path, WIRED % 3))) as (feed,):
        assert [(tap.setup.name, tap.columns) for tap in feed.taps] == [("A", [0]), ("B", [1])]
    first, second = opened[0].channels
    assert (first.input, second.input, second.sensitivity / first.sensitivity) == (
        "Dev1/ai0",
        "Dev1/ai3",
        pytest.approx(0.98),
    )
    with pytest.raises(UserError, match='"A" and "B" both have input Dev1/ai0'):
        load_setups(bridge(tmp_path, WIRED % 0))


def test_calibration_goes_to_one_cable_and_a_survey_takes_a_bridge(tmp_path):
    path = bridge(tmp_path)
    for identity, source in (("a", "first"), ("b", "second"), ("a", "again")):
        keys = {"length": 5, "mass_per_length": 13, "equations": [[0, 0, 0, 1, 0, 0]]}
        path.write_text(with_calibrations(path, {"B": [Calibration(source=source, identity=identity, **keys)]}))
    sources = [[one.source for one in setup.cable.calibration] for setup in load_setups(path)]
    assert sources == [[], ["second", "again"], []]
    assert len(tomllib.loads(path.read_text())["bridge"]["cable"]) == 1
    findings = list(Survey(path, tmp_path, None, None, ()).run())
    assert [finding.setup.cable for finding in findings] == [setup.cable for setup in load_setups(path)]


@pytest.mark.parametrize(
    "text",
    [
        'cable.name = "B"\ncable.length = 5\ncable.mass_per_length = 13\n',
        'cable = {name = "B", length = 5, mass_per_length = 13}\n',
        'cable.mass_per_length = 13\nbridge.cable = [{name = "B", length = 5}, {name = "C", length = 6}]\n',
        'cable.mass_per_length = 13\nbridge.table = "cables.csv"\n',
        'bridge = {table = "cables.csv"}\n[cable]\nmass_per_length = 13\n',
        '[[bridge.cable]]\nname = "B"\nalarms.tension_min = 1\nlength = 5\nmass_per_length = 13\n',
    ],
)
def test_a_calibration_changes_nothing_else_however_the_setup_is_laid_out(tmp_path, text):
    (tmp_path / "cables.csv").write_text("name,length\nB,5\nC,6\n")
    (path := tmp_path / "s.toml").write_text(
        f'# mine\n{text}[[channel]]\nname = "a"\nkind = "acceleration"\nunit = "g"'
    )
    before, *others = load_setups(path)
    keys = {"source": "s", "length": 5, "mass_per_length": 13, "equations": [[0, 0, 0, 1, 0, 0]]}
    added = tuple(Calibration(identity=identity, **keys) for identity in "ab")
    for one in added:
        path.write_text(with_calibrations(path, {"B": [one]}))
    after, *rest = load_setups(path)
    assert after.cable == before.cable.model_copy(update={"calibration": added}) and after.alarms == before.alarms
    assert rest == others and path.read_text().startswith("# mine")


def test_a_retired_key_is_dropped_wherever_it_was_stored(tmp_path):
    (tmp_path / "cables.csv").write_text("name,length,filter.surveys_may_wait\nA,5,true\n")
    (path := tmp_path / "old.toml").write_text(
        'channel = [{name = "a", kind = "acceleration", unit = "g"}]\n'
        "[cable]\nmass_per_length = 6\n[filter]\nsurveys_may_wait = true\nband = [1, 9]\n"
        '[bridge]\ntable = "cables.csv"\n'
    )
    (setup,) = load_setups(path)
    sent = wire.setup_map(setup)
    assert setup.filter.band == (1, 9) and "surveys_may_wait" not in sent["filter"]
    recorded = sent | {"filter": sent["filter"] | {"surveys_may_wait": False}}  # as every earlier heartbeat had it
    assert parse_setup(recorded).filter == setup.filter
