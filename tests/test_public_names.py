"""What a release documented or exported can be imported from the same place in every later one."""

import importlib

import pytest

RELEASED = {
    "taut.config": "Setup UserError load_setup load_setups parse_setup",
    "taut.stream": "Alarm Block Estimate Event Gap Heartbeat Mode Notice Part Recorded Subscription "
    "from_map open_recording subscribe to_map",
    "taut.daq": "open_record",
    "taut.daq.files": "Record open_record",
    "taut.daq.simulator": "Simulated SimulatorSource Specimen simulate",
    "taut.filter": "Estimator",
    "taut.tools.cli": "main",
}


@pytest.mark.parametrize("module", RELEASED)
def test_released_names_are_where_they_were(module):
    found = importlib.import_module(module)
    assert [name for name in RELEASED[module].split() if not callable(getattr(found, name, None))] == []
