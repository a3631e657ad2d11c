"""Settings and fixtures for all tests."""

import os

# Before NumPy is loaded.
os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
os.environ.setdefault("OMP_NUM_THREADS", "1")
os.environ.setdefault("MKL_NUM_THREADS", "1")

from contextlib import ExitStack

import numpy as np
import pytest
from hypothesis import HealthCheck, settings
from processes import Node
from setups import bench
from support.pulse import Pulse, why_not
from taut.config import load_setup
from taut.daq.simulator import simulate

# The same examples on every run, and no limits in time, which a loaded machine would break.
settings.register_profile(
    "taut", derandomize=True, deadline=None, database=None, suppress_health_check=list(HealthCheck)
)
settings.load_profile("taut")


PROCESS_FIXTURES = {"start", "serve", "pulse"}


def pytest_addoption(parser):
    parser.addoption("--renew", action="store_true", help="Freeze the results of tests/replay anew.")


def pytest_collection_modifyitems(items):
    for item in items:
        parameters = item.callspec.params if hasattr(item, "callspec") else ()
        if PROCESS_FIXTURES.intersection(item.fixturenames).difference(parameters):
            item.add_marker(pytest.mark.slow)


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
    def write(name="S1", extra="", seed=1, tension=235e3):
        path = tmp_path / f"{name}.toml"
        text = bench(cable=f'name = "{name}"\nlength = 5.0', simulator=f"tension = {tension}\nseed = {seed}")
        path.write_text(text + extra, encoding="utf-8")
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


@pytest.fixture
def chassis(monkeypatch):
    from support.fake_ni import Chassis  # nidaqmx is slow to import

    chassis = Chassis()
    monkeypatch.setattr("nidaqmx.utils._select_interpreter", lambda *args: chassis.interpreter)
    yield chassis
    chassis.thawed.set()


@pytest.fixture(scope="session")
def pulse_server():
    if reason := why_not():
        assert not os.environ.get("TAUT_REQUIRE_AUDIO"), reason
        pytest.skip(reason)
    server = Pulse()
    yield server
    server.close()


@pytest.fixture
def pulse(pulse_server, monkeypatch):
    """PortAudio in this process, and in any that it starts, sees only the private server."""
    for name, value in pulse_server.environment.items():
        monkeypatch.setenv(name, value)
    yield pulse_server
    pulse_server.hush()
