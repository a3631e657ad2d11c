import numpy as np
import pytest
from taut.config import load_setup
from taut.daq.simulator import simulate


@pytest.fixture
def write_csv():
    def write(setup_path, seconds):
        simulated, path = simulate(load_setup(setup_path), seconds), setup_path.with_suffix(".csv")
        table = np.column_stack([np.arange(len(simulated.data)) / simulated.rate, simulated.data])
        np.savetxt(path, table, delimiter=",", header="time,force,a1", comments="", fmt="%.12g")
        return path

    return write
