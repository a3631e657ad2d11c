"""Simulated records give the results that were frozen.

python tools/start.py test tests/replay            compares
python tools/start.py test tests/replay --renew    freezes what the code gives now
"""

import csv
import json
from contextlib import closing, suppress

import pytest
import tomlkit
from commands import invoke
from replay import frozen_results
from replay.cases import CASES
from support.handlers import ListedCable
from taut.config import parse_setup
from taut.daq.factory import open_source
from taut.stream import Block, Estimate
from taut.stream.messages import wire
from taut.stream.messages.packets import Envelope

START = 1.8e9  # Unix time of each record's first sample
ON_THE_WAY = ("t", "status", "tension", "tension_sd", "ei", "ei_sd")
ANALYZED = {"wind": ".csv", "blows": ".tdms", "force-random": ".uff", "zui-sine": ".csv", "decay": ".csv"}
COMMANDS = ("analyze", "tension", "survey")


@pytest.fixture
def check(request):
    def compare(name, result):
        if request.config.getoption("--renew"):
            frozen_results.write(name, result)
        found = list(frozen_results.differences(frozen_results.read(name), result))
        assert not found, "\n".join([*found[:20], "If that is meant, run the replay tests with --renew."])

    return compare


def blocks_of(setup):
    """Yield the blocks that a DAQ node would publish, each with its envelope."""
    index = 0
    with closing(open_source(setup)) as source:
        reading = source.read()
        while reading is not None:
            following = source.read()
            index += reading.missed
            if len(reading.data) or following is None:
                block = Block(
                    setup.name, "run", index, source.rate, setup.channel_names, reading.data, final=following is None
                )
                yield block, Envelope("run", time=START + (index + len(reading.data) - 1) / source.rate)
            index += len(reading.data)
            reading = following


def published(setup):
    """Return the estimates and events that a filter node would publish, each with its envelope."""
    cable = ListedCable(setup)
    for block, envelope in blocks_of(setup):
        cable.take(block, envelope)
    return cable.outputs


def wire_map(message, envelope):
    """Return the map that a subscriber in another language would unpack."""
    fields = wire.unpack(wire.encode(message, envelope).body)
    if "time" in fields:
        fields["time"] -= START
    return fields


@pytest.mark.slow
@pytest.mark.parametrize("name", CASES)
def test_a_stream_gives_the_frozen_estimates_and_events(name, check):
    outputs = published(parse_setup(CASES[name]))
    estimates = [output for output in outputs if isinstance(output[0], Estimate)]
    on_the_way = [estimates[quarter * len(estimates) // 4][0] for quarter in (1, 2, 3)]
    result = {
        "estimates": [{key: getattr(estimate, key) for key in ON_THE_WAY} for estimate in on_the_way],
        "events": [wire_map(*output) for output in outputs if not isinstance(output[0], Estimate)],
        "result": [wire_map(*estimates[-1])],
    }
    check(name, json.loads(json.dumps(result)))


def taut(*arguments):
    result = invoke(*arguments)
    assert result.exit_code == 0, result.output
    return result.stdout


def simulated_file(name, path):
    """Write the case's record, and return the path of its setup."""
    tables = parse_setup(CASES[name]).model_dump(mode="json", by_alias=True, exclude_unset=True, exclude_none=True)
    setup = path.with_suffix(".toml")
    setup.write_text(tomlkit.dumps(tables), encoding="utf-8")
    taut("simulate", setup, path)
    return setup


@pytest.mark.slow
def test_analyze_prints_the_frozen_json(tmp_path, check):
    results = {}
    for name, suffix in ANALYZED.items():
        record = tmp_path / f"{name}{suffix}"
        results[name] = [json.loads(taut("analyze", simulated_file(name, record), record, "--json"))]
    check("analyze", results)


@pytest.mark.slow
def test_tension_prints_the_frozen_json(check):
    cable = ("--length", "20 m", "--mass", "15 kg/m", "--json")
    options = {
        "found": ("--frequencies", "5.095,10.203,15.338,20.512,25.737", "--ends", "clamped"),
        "numbered": ("--frequencies", "10.20,15.34", "--orders", "2,3"),
    }
    check("tension", {name: [json.loads(taut("tension", *own, *cable))] for name, own in options.items()})


def _cell(text):
    with suppress(ValueError):
        return float(text)
    return text


@pytest.mark.slow
def test_a_survey_writes_the_frozen_csv(tmp_path, check):
    records = tmp_path / "records"
    records.mkdir()
    for cable, name in {"H1": "wind", "H2": "blows", "H3": "wind-pinned", "H4": "no-cable-deck"}.items():
        simulated_file(name, records / f"{cable}.csv").unlink()
    table = tmp_path / "cables.csv"
    table.write_text(
        "Cable,Length [m],Mass [kg/m],Ends,Design tension [kN],Frequencies\n"
        "H1,20,15,clamped,600,\nH2,20,15,,700,\nH3,20,15,pinned,610,\nH4,20,15,,600,\n"
        "H5,20,15,clamped,600,5.095 10.203 15.338 20.512\nH6,20,15,,600,\n",
        encoding="utf-8",
    )
    taut("survey", table, records, "--report", tmp_path / "survey.html")
    with (tmp_path / "survey.csv").open(encoding="utf-8", newline="") as file:
        rows = [{key: _cell(text) for key, text in row.items()} for row in csv.DictReader(file)]
    for row in rows:  # the last digit of a sample, and so a file's digest, depends on the platform
        row["sha256"] = bool(row["sha256"])
    check("survey", {"rows": rows})


def test_each_frozen_file_belongs_to_a_case():
    assert {path.stem for path in frozen_results.FOLDER.iterdir()} <= {*CASES, *COMMANDS}


@pytest.mark.parametrize(
    ("fresh", "count"),
    [
        ({"tension": 600.04, "tension_sd": 1.01, "message": "Mode 2 is at 5.11 Hz."}, 0),
        ({"tension": 600.2, "tension_sd": 1.0, "message": "Mode 2 is at 5.10 Hz."}, 1),
        ({"tension": 600.0, "tension_sd": 1.2, "message": "Mode 3 is at 5.10 Hz."}, 2),
        ({"tension": None, "tension_sd": 1.0, "message": "Mode 2 was at 5.10 Hz.", "ei": 1.0}, 3),
    ],
)
def test_the_comparison_allows_rounding_and_nothing_else(fresh, count):
    frozen = {"tension": 600.0, "tension_sd": 1.0, "message": "Mode 2 is at 5.10 Hz."}
    assert len(list(frozen_results.differences(frozen, fresh))) == count
