from contextlib import ExitStack

import numpy as np
import pytest
from processes import Node
from taut.config import load_setup
from taut.daq.simulator import simulate

SETUP = """
[cable]
name = "{name}"
length = 5.0
mass_per_length = 13.03

[[channel]]
name = "force"
kind = "force"
unit = "N"
position = 0.75

[[channel]]
name = "a1"
kind = "acceleration"
unit = "m/s^2"
position = 1.4

[simulator]
tension = 235e3
ei = 17.2e3
damping = 0.02
seed = {seed}
"""


@pytest.fixture
def owned():
    """Takes things that must be closed when the test ends."""
    with ExitStack() as stack:
        yield stack.enter_context


@pytest.fixture
def start(owned, tmp_path):
    """Starts `taut ...`, and ends it with the test."""
    return lambda *arguments: owned(Node(*arguments, folder=tmp_path))


@pytest.fixture
def write_setup(tmp_path):
    def write(name="S1", extra="", seed=1):
        path = tmp_path / f"{name}.toml"
        path.write_text(SETUP.format(name=name, seed=seed) + extra, encoding="utf-8")
        return path

    return write


@pytest.fixture
def write_csv():
    def write(setup_path, seconds):
        simulated, path = simulate(load_setup(setup_path), seconds), setup_path.with_suffix(".csv")
        table = np.column_stack([np.arange(len(simulated.data)) / simulated.rate, simulated.data])
        np.savetxt(path, table, delimiter=",", header="time,force,a1", comments="", fmt="%.12g")
        return path

    return write
