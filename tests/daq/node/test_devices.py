"""Devices behind a real `taut daq` process."""

import shutil
import signal
import subprocess
import sys
from contextlib import closing
from pathlib import Path

import numpy as np
import pytest
from processes import Node, PlainSubscriber, free_endpoint
from support.pulse import RATE
from support.rigs import (
    A1,
    CARD,
    CARD_A1,
    CARD_FORCE,
    FORCE,
    NI,
    NI_A1,
    NI_FORCE,
    NI_VOLTS,
    TENSION,
    hanger,
    listen,
    phasor,
    shaken,
    write,
)
from taut.config import load_setup
from taut.daq.factory import open_source
from taut.filter import Estimator


def samples_of(blocks):
    return np.concatenate([np.frombuffer(block["data"], "<f4").reshape(-1, 2) for block in blocks])


def tension_in(blocks, path):
    estimator = Estimator(load_setup(path), blocks[0]["rate"])
    for block in blocks:
        estimator.feed(samples_of([block]), block["index"] - blocks[0]["index"])
    tension = estimator.finish().tension
    print(f"tension off by {tension / TENSION - 1:.4%}")
    return tension


def test_a_cable_played_through_portaudio_gives_its_tension(pulse, tmp_path):
    frames = np.zeros((8 * RATE, 3))
    frames[:, [2, 0]] = shaken(8)(np.arange(len(frames)) / RATE) * [0.01 / 2, 0.02 / 1.5]
    path, endpoint = write(tmp_path, [CARD_FORCE, CARD_A1], daq=CARD), free_endpoint()
    with Node("daq", path, "--bind", endpoint, folder=tmp_path) as daq, PlainSubscriber(endpoint, b"raw/H1/") as raw:
        raw.receive()
        pulse.play(frames)
        first = raw.until(lambda block: np.abs(samples_of([block])).max() > 1)[-1]
        blocks = raw.until(lambda block: block["index"] > first["index"] + 5 * 256)
        assert daq.stop() == 0
    assert tension_in(blocks, path) == pytest.approx(TENSION, rel=0.005)


@pytest.mark.slow
@pytest.mark.skipif(sys.platform != "linux" or not shutil.which("cc"), reason="the fake NI library needs Linux and cc")
def test_a_cable_read_through_the_ni_c_library_gives_its_tension(tmp_path, monkeypatch):
    source, library = Path(__file__).parents[2] / "support/fake_daqmx.c", tmp_path / "libnidaqmx.so.1"
    subprocess.run(["cc", "-shared", "-fPIC", "-Wl,-soname,libnidaqmx.so.1", "-o", library, source], check=True)
    (tmp_path / "libnidaqmx.so").symlink_to(library)
    (shaken(12)(np.arange(12 * 2560) / 2560) * NI_VOLTS).tofile(tmp_path / "volts")
    monkeypatch.setenv("LD_LIBRARY_PATH", str(tmp_path))
    monkeypatch.setenv("FAKE_DAQMX_VOLTS", str(tmp_path / "volts"))
    path, endpoint = write(tmp_path, [NI_FORCE, NI_A1], daq=NI), free_endpoint()
    with Node("daq", path, "--bind", endpoint, folder=tmp_path) as daq, PlainSubscriber(endpoint, b"raw/H1/") as raw:
        # At the end of its file the device is "unplugged", and comes back when it is reopened.
        raw.until(lambda block: block.get("missed"))
        blocks = [raw.receive() for _ in range(6 * 16)]
        assert daq.stop() == 0 and "NI error -88705" in daq.output and "the device is back" in daq.output
    assert tension_in(blocks, path) == pytest.approx(TENSION, rel=0.002)


def test_two_signals_to_the_node_still_ramp_the_shaker_down(pulse, tmp_path):
    drive = {"signal": "sine", "frequency": 20, "limit": 0.5, "output": 3, "ramp": 0.5}
    path = write(tmp_path, [CARD_FORCE, CARD_A1], daq=CARD, drive=drive)
    meter = hanger([CARD_A1 | {"input": 3, "sensitivity": 1.5}], daq=CARD)
    with Node("daq", path, "--bind", free_endpoint(), folder=tmp_path) as daq, closing(open_source(meter)) as source:
        heard = listen(source, 0.1)
        while np.abs(heard.data).max() < 0.49:
            assert daq.process.poll() is None, daq.output
            listen(source, heard.seconds + 0.1, heard)
        daq.send(signal.SIGTERM)
        listen(source, heard.seconds + 0.2, heard)
        daq.send(signal.SIGINT)
        assert daq.wait() == 0
        while np.abs(heard.data[-32:]).max() > 1e-4:
            listen(source, heard.seconds + 0.1, heard)
    left = np.abs(heard.data[::-1, 0])
    assert (np.argmax(left > 0.45) - np.argmax(left > 0.05)) / 256 == pytest.approx(0.4, abs=0.06)


@pytest.mark.slow
def test_the_shaker_follows_the_resonance_that_a_filter_node_finds(tmp_path):
    raw, estimates = free_endpoint(), free_endpoint()
    path = write(tmp_path, [FORCE, A1], drive={"signal": "resonance", "mode": 2, "limit": 1})
    with (
        Node("filter", path, "--connect", raw, "--bind", estimates, folder=tmp_path),
        Node("daq", path, "--bind", raw, "--estimates", estimates, "--speed", 4, folder=tmp_path),
        PlainSubscriber(raw, b"raw/H1/") as subscriber,
    ):
        for _ in range(500):
            force = samples_of([subscriber.receive() for _ in range(16)])[:, 0]
            if abs(phasor(force, 17.6326)) > 0.99 * 2**0.5 * force.std():
                return
    pytest.fail("the force never became a sine at mode 2")
