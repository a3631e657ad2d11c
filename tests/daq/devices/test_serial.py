"""The serial source on a real socket, pseudo-terminal and pipe."""

import json
import subprocess
import sys
import time
from contextlib import closing

import numpy as np
import pytest
import tomlkit
from commands import invoke
from processes import PATIENCE, Node, free_endpoint, free_port
from support.serial_device import OnSocket, OnTerminal
from taut.config import UserError, load_setup, parse_setup
from taut.daq.devices.serial import port
from taut.daq.factory import open_source
from taut.daq.simulator import simulate
from taut.stream import Estimate, open_recording, subscribe

pytestmark = pytest.mark.slow

TENSION = 600e3
SLOW = 256 * 0.99
CABLE = {"name": "H1", "length": 12, "mass_per_length": 14.5, "ends": "pinned"}
CABLE |= {"length_tolerance": 0, "mass_tolerance": 0}
CHANNEL = {"name": "a1", "kind": "acceleration", "unit": "m/s^2", "position": 1.3, "column": 2}


def tables(port, **daq):
    return {"cable": CABLE, "channel": [CHANNEL], "daq": {"source": "serial", "port": port, "rate": 256, **daq}}


def ramp(n):
    """Its value is the true time, so each sample shows where it belongs."""
    return b"\xf3\x00 garbage\n" if n % 200 == 199 else b"%d,%.5f\n" % (n, n / SLOW)


@pytest.fixture(params=["socket", "terminal"])
def device(request, tmp_path):
    if request.param == "terminal" and sys.platform == "win32":
        pytest.skip("Windows has no pseudo-terminals")
    with OnSocket(ramp, SLOW) if request.param == "socket" else OnTerminal(ramp, SLOW, tmp_path / "tty") as device:
        yield device


def test_samples_keep_their_true_times_through_a_slow_clock_garbage_and_a_pulled_plug(device):
    parts, codes = [], []
    deadline = time.monotonic() + PATIENCE

    def read_until(code):
        while code not in codes:
            assert time.monotonic() < deadline, codes
            chunk = source.read()
            parts.append(np.r_[np.full(chunk.missed, np.nan), chunk.data[:, 0]])
            codes.extend(notice.code for notice in chunk.notices)

    with closing(open_source(parse_setup(tables(device.port, timeout=20)))) as source:
        read_until("rate-measured")
        device.pull()
        read_until("device-unavailable")
        before = np.concatenate(parts)
        device.plug()
        read_until("reopened")
    samples = np.concatenate(parts)
    assert {"opened", "bad-lines", "device-lost"} <= set(codes)
    assert 0.003 < np.isnan(before).mean() < 0.02 or "device-lost-frames" in codes
    lead = samples - np.arange(len(samples)) / 256
    half = len(before) // 2
    assert abs(np.nanmedian(lead[:half]) - np.nanmedian(lead[half : len(before)])) * 256 / half < 0.003
    assert np.nanmedian(lead[len(before) :]) == pytest.approx(np.nanmedian(lead[:half]), abs=0.1)


@pytest.fixture(scope="module")
def hanger():
    """Its lines, as a device that is 1% slow takes them."""
    simulator = {"tension": TENSION, "ei": 2e4, "damping": 0.002, "load": [{"kind": "wind"}], "seed": 3}
    setup = parse_setup({"cable": CABLE, "channel": [CHANNEL], "daq": {"rate": SLOW}, "simulator": simulator})
    return [b"%d,%.6f\n" % pair for pair in enumerate(simulate(setup, 200).data[:, 0])]


def written(tmp_path, port):
    network = {"daq": free_endpoint(), "filter": free_endpoint()}
    (tmp_path / "H1.toml").write_text(tomlkit.dumps(tables(port) | {"network": network}))
    return network


def test_a_slow_clock_gives_the_true_tension_live_and_from_the_recording(tmp_path, hanger):
    with OnSocket(lambda n: hanger[n % len(hanger)], SLOW) as device:
        network = written(tmp_path, device.port)
        run = ("run", "H1.toml", "--seconds", 20, "--no-dashboard", "--out", "kept")
        with subscribe(network["filter"], Estimate, timeout=PATIENCE) as estimates, Node(*run, folder=tmp_path) as node:
            live = next(estimate for estimate in estimates if estimate.final)
            assert node.wait() == 0
    recorded = open_recording(tmp_path / "kept")
    later = json.loads(invoke("analyze", tmp_path / "H1.toml", tmp_path / "kept", "--json").stdout)
    assert [later["tension"], live.tension] == pytest.approx([TENSION] * 2, rel=0.008)
    assert 0 < live.budget["clock"] < 0.006 * TENSION
    assert later["budget"]["clock"] == pytest.approx(2 * recorded.rate_sd * later["tension"])
    assert later["budget"]["clock"] >= 0.9 * live.budget["clock"]
    setup = load_setup(tmp_path / "H1.toml")
    update = {"daq": setup.daq.model_copy(update={"source": "replay"})}
    update["replay"] = setup.replay.model_copy(update={"file": tmp_path / "kept"})
    with closing(open_source(setup.model_copy(update=update))) as replay:
        assert replay.rate_sd == recorded.rate_sd


def test_a_file_piped_into_taut_run_ends_the_record_and_its_clock_is_in_doubt(tmp_path, hanger):
    network = written(tmp_path, "-")
    (tmp_path / "lines").write_bytes(b"".join(hanger[:8000]))
    program = "import os, runpy; os.dup2(os.open('lines', 0), 0); runpy.run_module('taut.tools', run_name='__main__')"
    with (
        subscribe(network["filter"], Estimate, timeout=PATIENCE) as estimates,
        Node("run", "H1.toml", "--no-dashboard", "--no-record", folder=tmp_path, program=("-P", "-c", program)) as node,
    ):
        result = next(estimate for estimate in estimates if estimate.final)
        assert node.wait() == 0
    assert result.t == pytest.approx(8000 / 256, abs=0.01)
    assert result.budget["clock"] == pytest.approx(0.04 * result.tension)
    assert 0.015 * TENSION < result.tension - TENSION < result.tension_sd


@pytest.mark.parametrize(
    ("name", "words"),
    [
        ("COM77", "cannot be opened.*the ports here are"),
        (f"socket://127.0.0.1:{free_port()}", "cannot be opened.*check the address"),
        ("socket://127.0.0.1", "cannot be opened.*socket://HOST:PORT"),
        ("sokket://127.0.0.1:7", "cannot be opened.*protocol 'sokket' not known"),
        ("loop://", "sends no lines of numbers"),
    ],
    ids=["absent", "refused", "no number", "misspelt", "silent"],
)
def test_a_port_that_cannot_be_read_gets_one_message(monkeypatch, name, words):
    monkeypatch.setattr(port, "FIRST_LINES_WITHIN", 0.2)
    with pytest.raises(UserError, match=words):
        open_source(parse_setup(tables(name)))


@pytest.mark.skipif(sys.platform == "win32", reason="Windows has no pseudo-terminals")
def test_a_wrong_baud_and_a_port_in_use_are_named(monkeypatch, tmp_path):
    with (
        OnTerminal(ramp, 256, tmp_path / "a") as device,
        closing(open_source(setup := parse_setup(tables(device.port)))),
        pytest.raises(UserError, match="is in use"),
    ):
        open_source(setup)
    monkeypatch.setattr(port, "FIRST_LINES_WITHIN", 1.0)
    with OnTerminal(lambda n: b"\x98\xfe", 256, tmp_path / "b") as device, pytest.raises(UserError, match="give baud"):
        open_source(parse_setup(tables(device.port)))


def test_an_empty_pipe_gets_one_message(tmp_path):
    written(tmp_path, "-")
    command = [sys.executable, "-P", "-m", "taut.tools", "check", "H1.toml"]
    done = subprocess.run(command, cwd=tmp_path, input="", capture_output=True, text=True)
    assert (done.returncode, done.stderr.count("\n")) == (2, 1) and "sends no lines" in done.stderr


@pytest.mark.parametrize(
    ("daq", "words"),
    [
        ({"source": "serial", "rate": 256}, "name the port"),
        ({"source": "serial", "port": "COM3"}, "give the rate"),
        ({"port": "COM3"}, 'add source = "serial"'),
        ({"source": "serial", "port": "COM3", "rate": 256}, '"a1" and "a2" both have column 2'),
    ],
)
def test_mistakes_in_the_setup_are_named(daq, words):
    with pytest.raises(UserError, match=words):
        parse_setup({"cable": CABLE, "channel": [CHANNEL, CHANNEL | {"name": "a2"}], "daq": daq})
