"""The shaker: what it plays, and that it always comes down."""

import threading
import time
from contextlib import closing

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import signal
from support.rigs import A1, CARD, CARD_A1, CARD_FORCE, FORCE, NI, hanger, listen, phasor, tone
from taut.config import UserError
from taut.config.schema.acquisition.drive import Drive
from taut.daq.drive.signal import DriveSignal
from taut.daq.factory import open_output, open_source
from taut.stream.messages.estimate import Estimate, Mode

SINE = {"signal": "sine", "frequency": 20, "limit": "500 mV", "ramp": 0.5}
AO = "Mod2/ao0"
VOLTMETER = A1 | {"input": "Dev1/ai0", "sensor": "voltage", "sensitivity": "1 V/(m/s^2)"}


def simulated(drive, channels=(FORCE, A1), **truth):
    return closing(open_source(hanger(channels, simulator={"shaker_gain": 1.0, "noise": 0} | truth, drive=drive)))


def on_ni(chassis, channel=VOLTMETER, daq=NI, **drive):
    chassis.speed, chassis.wires["Dev1/ai0"] = 3, AO
    return closing(open_source(hanger([channel], daq=daq, drive=SINE | {"output": AO} | drive)))


def assert_came_down(chassis):
    """It reached its amplitude, never jumped, and rests at zero."""
    volts = chassis.history(AO)[1]
    assert np.abs(volts).max() == pytest.approx(0.5, rel=0.01) and not volts[-50:].any()
    assert np.abs(np.diff(volts)).max() < 1.1 * 0.5 * 2 * np.pi * 20 / 2560


@pytest.mark.slow
@pytest.mark.parametrize("kind", ["simulator", "nidaqmx", "sounddevice"])
def test_every_output_ramps_up_plays_and_ramps_down(request, kind):
    drive = SINE | {"duration": 1.7}
    if kind == "simulator":
        opened = simulated(drive)
    elif kind == "nidaqmx":
        opened = on_ni(request.getfixturevalue("chassis"), duration=1.7)
    else:
        request.getfixturevalue("pulse")
        channels = [CARD_FORCE | {"sensitivity": "1 V/N"}, CARD_A1]
        opened = closing(open_source(hanger(channels, daq=CARD, drive=drive | {"output": 3, "full_scale": 2})))
    with opened as source:
        heard = listen(source, "drive-finished")
        listen(source, heard.seconds + 1.7, heard)
    force = heard.data[:, 0]
    envelope = np.abs(signal.hilbert(force))
    rise = np.argmax(envelope > 0.45) - np.argmax(envelope > 0.05)
    fall = np.argmax(envelope[::-1] > 0.45) - np.argmax(envelope[::-1] > 0.05)
    assert [rise / 256, fall / 256] == pytest.approx([0.4, 0.4], abs=0.03) and np.abs(force[-20:]).max() < 1e-3
    assert abs(phasor(force[np.argmax(envelope > 0.45) + 20 :][:256], 20)) == pytest.approx(0.5, rel=2e-3)


def test_with_no_drive_table_no_output_is_touched(chassis):
    with closing(open_source(hanger([VOLTMETER | {"output": AO}], daq=NI))) as source:
        listen(source, 0.1)
    assert not chassis.interpreter.create_ao_voltage_chan.called


@pytest.mark.slow
def test_closing_ramps_down(chassis):
    with on_ni(chassis) as source:
        listen(source, 1)
    assert_came_down(chassis)
    assert not chassis.tasks


@pytest.mark.slow
def test_the_ramp_waits_only_for_the_input_filter_and_the_output_queue(chassis):
    with on_ni(chassis, VOLTMETER | {"input": "Dev1/ai1", "response_limit": 1.0}, frequency=50) as source:
        listen(source, 1.5)
        chassis.signals["Dev1/ai1"] = tone(20, 2.0)
        listen(source, "response-limit")
        noticed = chassis.now()
    times, volts = chassis.history(AO)
    assert source.delay < 0.16 and times[np.abs(volts) > 0.495][-1] - noticed < 0.6 and not volts[-50:].any()


@pytest.mark.slow
@pytest.mark.parametrize(("fault", "code"), [("read_error", -200279), ("output_error", -200290)])
def test_a_fault_brings_it_to_zero_and_it_stays_off(chassis, fault, code):
    with on_ni(chassis, frequency=19.7) as source:
        heard = listen(source, 1)
        setattr(chassis, fault, code)
        listen(source, "drive-stopped", heard)
        while chassis.history(AO)[1][-99:].any():
            listen(source, heard.seconds + 0.1, heard)
        listen(source, heard.seconds + 2, heard)
        assert_came_down(chassis)


@pytest.mark.slow
def test_it_ramps_down_when_nobody_reads_the_response(chassis):
    with on_ni(chassis, daq=NI | {"timeout": 1}) as source:
        listen(source, "drive-started")
        deadline = time.monotonic() + 30
        while any(task.written for task in chassis.tasks) or AO not in chassis.played:
            assert time.monotonic() < deadline
            time.sleep(0.05)
        assert_came_down(chassis)
        assert "not being watched" in listen(source, "drive-stopped").notices[-1].message


@pytest.mark.slow
@pytest.mark.parametrize("failure", [lambda count: 1 / 0, lambda count: np.full((count, 1), np.nan)])
def test_an_output_comes_down_when_its_signal_fails(chassis, failure):
    chassis.speed, calls = 4, iter([lambda count: np.full((count, 1), 0.4), failure])
    output = open_output(hanger(), [AO], [0.5], None, 1.0)
    output.start(lambda count: next(calls)(count))
    output.close(30)
    volts = chassis.history(AO)[1][1:]
    assert (
        "signal failed" in output.fault and volts[0] == 0.4 and volts[-1] == 0 and np.abs(np.diff(volts)).max() < 0.002
    )


@pytest.mark.parametrize(
    ("keys", "words"),
    [
        ({"response_limit": "0.3 g"}, "past its response_limit"),
        ({"response_limit": "1.2 g", "range": "1.2 g"}, "clipped"),
    ],
)
def test_a_response_limit_stops_it_and_gravity_does_not(keys, words):
    drive = SINE | {"frequency": 8.78, "limit": 10, "ramp": 0.1}
    with simulated(drive, [FORCE, A1 | keys], gravity=True, shaker_gain=5.0) as source:
        heard = listen(source, "response-limit")
        stopped_at = heard.seconds
        listen(source, stopped_at + 2, heard)
    assert words in heard.notices[-1].message and heard.notices[-1].channel == "a1" and stopped_at > 1
    assert not heard.data[round((stopped_at + 0.5) * 256) :, 0].any()


@pytest.mark.slow
@pytest.mark.parametrize(
    ("drive", "played"),
    [({"signal": "resonance", "mode": 2}, [17.5]), ({"signal": "modes", "modes": 3}, [8.75, 17.5, 26.5])],
)
def test_it_plays_noise_until_it_hears_of_the_modes_and_again_when_they_are_lost(drive, played):
    modes = (*(Mode(n, f) for n, f in enumerate([8.75, 17.5, 26.5, 36.0], start=1)), Mode(2, 17.0, plane="out"))
    with simulated(drive | {"limit": 3}) as source:
        source.tune(Estimate("another cable", 0.0, "tracking", modes=modes))
        noise = listen(source, 4).data[:, 0]
        source.tune(Estimate("H1", 4.0, "tracking", modes=modes))
        tones = listen(source, 6).data[-1024:, 0]
        source.tune(Estimate("H1", 10.0, "lost"))
        again = listen(source, 6).data[-1024:, 0]
    assert [abs(phasor(tones, f)) for f in played] == pytest.approx([3 / len(played)] * len(played), rel=1e-3)
    assert tones.var() == pytest.approx(4.5 / len(played), rel=1e-3)
    assert all(abs(phasor(part, 17.5)) < 0.2 and part.std() > 0.5 for part in (noise, again))


@pytest.mark.slow
@pytest.mark.parametrize("kind", ["sweep", "random"])
def test_sweep_and_random_fill_their_band_only(kind):
    with simulated({"signal": kind, "limit": 1, "band": [20, 40], "sweep_time": 4}) as source:
        frequency, power = signal.welch(listen(source, 24).data[:, 0], 256, nperseg=128)
    assert power[(frequency > 21) & (frequency < 39)].min() > 0.3 * power.max()
    assert power[(frequency < 12) | (frequency > 55)].max() < 0.01 * power.max()


@pytest.mark.slow
@settings(max_examples=40, deadline=None, derandomize=True)
@given(
    st.sampled_from(["sine", "resonance", "modes", "sweep", "random"]),
    st.lists(st.tuples(st.integers(1, 3000), st.lists(st.floats(-5, 200), max_size=6)), max_size=8),
)
def test_no_signal_passes_the_limit_or_jumps(kind, steps):
    drive = Drive(signal=kind, limit=2.0, frequency=10, ramp=0.05)
    play, volts = DriveSignal(drive, 10000.0, (2.0, 50.0)), [np.zeros((1, 1))]
    for count, frequencies in steps:
        volts.append(play(count))
        if drive.follows_estimates:
            play.tune(frequencies)
    play.stop()
    while (block := play(100)) is not None:
        volts.append(block)
    volts = np.concatenate(volts)[:, 0]
    assert np.abs(volts).max() <= 2 and volts[-1] == 0 and np.abs(np.diff(volts, append=0)).max() < 0.1


@pytest.mark.slow
@pytest.mark.parametrize(
    ("drive", "words"),
    [
        ({"signal": "random", "output": AO}, "limit"),
        (SINE | {"amplitude": "1 V", "output": AO}, "above the limit"),
        (SINE | {"frequency": 200, "output": AO}, "outside the band"),
        (SINE | {"band": [5, 120], "output": AO}, "nothing above 107.52 Hz"),
        (SINE, "give the output"),
        (SINE | {"limit": 5, "output": AO}, "reaches 4.2 V"),
        (SINE | {"output": "Mod2/ao9"}, "no such device or channel"),
    ],
)
def test_a_mistake_is_named_and_leaves_nothing_open(chassis, drive, words):
    with pytest.raises(UserError, match=words):
        open_source(hanger([VOLTMETER], daq=NI, drive=drive))
    assert not chassis.tasks


def test_a_long_ramp_is_cut_to_a_second_when_the_process_is_about_to_be_ended(chassis, monkeypatch):
    monkeypatch.setattr("taut.daq.drive.output.IMMINENT", imminent := threading.Event())
    with on_ni(chassis, ramp=4) as source:
        listen(source, 4.5)
        imminent.set()
    assert_came_down(chassis)
    t, volts = chassis.history(AO)
    assert t[volts > 0.05][-1] - t[volts > 0.45][-1] < 0.9
