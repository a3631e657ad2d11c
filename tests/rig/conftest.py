import json
import os

import pytest
from commands import invoke
from rig.fake_ni import Chassis
from rig.pulse import Pulse, why_not


@pytest.fixture
def chassis(monkeypatch):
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


@pytest.fixture
def taut(monkeypatch):
    """Runs a command in this process, where a fake chassis can be behind it. A UserError is raised."""
    monkeypatch.setattr("signal.signal", lambda *args: None)

    def run(*arguments):
        result = invoke(*arguments)
        result.json = json.loads(result.stdout) if "--json" in arguments else None
        return result

    return run
