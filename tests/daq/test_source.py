"""One contract for all four sources: each is made to carry the same 17 Hz force."""

import threading

import numpy as np
import pytest
from support.pulse import RATE
from support.rigs import CARD, CARD_A1, CARD_FORCE, NI, NI_A1, NI_FORCE, NI_VOLTS, hanger, listen, phasor, tone
from taut.daq.factory import open_source
from taut.stream.messages.estimate import Notice

FORCE = tone(17, 40.0)


@pytest.fixture(params=["simulator", "replay", "nidaqmx", "sounddevice"])
def setup(request, tmp_path):
    if request.param == "simulator":
        return hanger(simulator={"load": [{"kind": "sine", "frequency": 17, "amplitude": 40}], "noise": 0})
    if request.param == "replay":
        t = np.arange(20000) / 1000
        np.savetxt(
            tmp_path / "in.csv", np.column_stack([t, 0 * t, FORCE(t)]), "%.6f", ",", header="t,a1,f", comments=""
        )
        return hanger(daq={"source": "replay", "rate": 256}, replay={"file": tmp_path / "in.csv"})
    if request.param == "nidaqmx":
        chassis = request.getfixturevalue("chassis")
        chassis.speed, chassis.signals["Mod1/ai0"] = 8, lambda t: NI_VOLTS[0] * FORCE(t)
        return hanger([NI_FORCE, NI_A1], daq=NI)
    t = np.arange(12 * RATE) / RATE
    request.getfixturevalue("pulse").play(np.column_stack([0 * t, 0 * t, FORCE(t) * 0.01 / 2]))
    return hanger([CARD_FORCE, CARD_A1], daq=CARD | {"settle": 1})


@pytest.mark.slow
def test_a_source_keeps_the_contract(setup):
    source = open_source(setup)
    try:
        assert source.rate == 256 and 0 <= source.delay < 0.25 and source.has_clock == setup.daq.is_device
        heard = listen(source, 1.5)
        readings = [source.read() for _ in range(2)]
    finally:
        closer = threading.Thread(target=source.close)
        closer.start()
        closer.join()
    source.close()
    assert source.read() is None
    for reading in readings:
        assert reading.data.dtype == np.float32 and reading.data.shape[1:] == (2,) and reading.missed == 0
    assert not heard.gaps and all(isinstance(notice, Notice) for notice in heard.notices)
    # SI units, the setup's order of channels, exactly 256 Hz, and no sample lost or doubled between readings.
    force = heard.data[64:384, 0]
    fitted = (phasor(force, 17) * np.exp(2j * np.pi * 17 * np.arange(len(force)) / 256)).real
    assert np.abs(fitted).max() == pytest.approx(40, rel=2e-3) and np.abs(force - fitted).max() < 0.05
