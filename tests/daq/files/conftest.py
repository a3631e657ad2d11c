import sys

import numpy as np
import pytest
from taut.config import parse_setup
from taut.daq.files import open_record
from taut.daq.files.contents import read_contents


@pytest.fixture(scope="session")
def read():
    """Opens a file with accelerometers on the given columns; returns the record and all its samples."""

    def read(path, *columns, unit="m/s^2", keys=None, **tables):
        channels = [
            {"name": f"c{n}", "kind": "acceleration", "unit": unit, "column": column, **(keys or {})}
            for n, column in enumerate(columns)
        ]
        setup = parse_setup(
            {
                "cable": {"name": "S1", "length": 5, "mass_per_length": 10, "ends": "clamped"},
                "channel": channels,
                **tables,
            }
        )
        record = open_record(path, setup)
        data = np.vstack(list(record.blocks()))
        assert data.dtype == np.float32 and len(data) == record.samples
        return record, data

    return read


@pytest.fixture(scope="session")
def info():
    """What `taut info` finds of each channel, by its name."""
    return lambda path: {channel["name"]: channel for channel in read_contents(path).facts()["channels"]}


@pytest.fixture
def taut(monkeypatch, capsys, tmp_path):
    """Runs a command in this process, in an empty folder; returns its status, output and errors."""
    from taut.tools.cli.app import main

    monkeypatch.chdir(tmp_path)

    def taut(*arguments):
        monkeypatch.setattr(sys, "argv", ["taut", *map(str, arguments)])
        with pytest.raises(SystemExit) as end:
            main()
        return end.value.code or 0, *capsys.readouterr()

    return taut
