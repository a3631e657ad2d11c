"""Settings and fixtures for all tests."""

import os
from contextlib import ExitStack

import pytest
from hypothesis import HealthCheck, settings
from processes import Node
from setups import bench

for name in ("OPENBLAS_NUM_THREADS", "OMP_NUM_THREADS", "MKL_NUM_THREADS"):
    os.environ.setdefault(name, "1")

# The same examples on every run, and no limits in time, which a loaded machine would break.
settings.register_profile(
    "taut", derandomize=True, deadline=None, database=None, suppress_health_check=list(HealthCheck)
)
settings.load_profile("taut")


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
