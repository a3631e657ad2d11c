"""Real PortAudio, through a PulseAudio null sink."""

import builtins
import signal
from contextlib import closing
from types import SimpleNamespace

import numpy as np
import pytest
from support.pulse import RATE
from support.rigs import CARD, CARD_A1, CARD_FORCE, hanger, listen, phasor, tone
from taut.config import UserError
from taut.daq.devices.input import DeviceError
from taut.daq.devices.sound import SoundInput
from taut.daq.factory import open_source

T = np.arange(6 * RATE) / RATE


def opened(channels=(CARD_FORCE, CARD_A1), **daq):
    return closing(open_source(hanger(channels, daq=CARD | daq)))


@pytest.mark.parametrize("device_rate", [48000, 44100])
def test_channels_are_mapped_and_calibrated_and_clipping_is_seen(pulse, device_rate):
    pulse.play(np.column_stack([tone(17, 0.4)(T), np.clip(tone(5, 2)(T), -1, 1), tone(60, 0.25)(T)]))
    loud = CARD_A1 | {"name": "loud", "input": 2}
    with opened([CARD_FORCE, CARD_A1, loud], device_rate=device_rate, settle=1) as source:
        heard = listen(source, 1)
    assert abs(phasor(heard.data[:256, 0], 60)) == pytest.approx(0.25 * 2 / 0.01, rel=1e-3)
    assert abs(phasor(heard.data[:256, 1], 17)) == pytest.approx(0.4 * 1.5 / 0.02, rel=1e-3)
    assert [notice.channel for notice in heard.notices if notice.code == "clipping"] == ["loud"]
    assert np.isnan(heard.data[:, 2]).mean() > 0.6 and "ac-coupling" in heard.codes


def test_a_card_that_goes_away_is_found_again(pulse):
    with opened() as source:
        heard = listen(source, 0.2)
        pulse.stop()
        try:
            listen(source, "device-unavailable", heard)
        finally:
            pulse.start()
        listen(source, "reopened", heard)
    assert "device-lost" in heard.codes and len(heard.gaps) == 1


def test_a_frozen_card_times_out_and_is_reopened(pulse):
    with opened(timeout=1) as source:
        heard = listen(source, 0.2)
        pulse.server.send_signal(signal.SIGSTOP)
        try:
            listen(source, "device-timeout", heard)
        finally:
            pulse.server.send_signal(signal.SIGCONT)
        listen(source, "reopened", heard)
    assert sum(heard.gaps) > 256


def test_an_overflow_flag_is_a_fault(pulse):
    with closing(SoundInput(hanger([CARD_A1], daq=CARD))) as card, pytest.raises(DeviceError, match="overflowed"):
        for _ in range(3):
            while not len(card.read().data):
                pass
        card._arrive(np.zeros((8, 1), np.float32), 8, None, SimpleNamespace(input_overflow=True))
        for _ in range(100):
            card.read()


@pytest.mark.parametrize(
    ("channel", "daq", "words"),
    [
        (CARD_A1, {"device": "Scarlett"}, 'no sound card with an input is named "Scarlett".*"rig, ALSA"'),
        (CARD_A1, {"device": "ALSA"}, "fits several"),
        (CARD_A1 | {"input": 500}, {}, "no input 500"),
        (CARD_A1, {"device_rate": 256}, "does not have that rate"),
    ],
)
def test_a_mistake_says_what_to_change(pulse, channel, daq, words):
    with pytest.raises(UserError, match=words):
        opened([channel], **daq)


def test_without_portaudio_it_says_what_to_install(monkeypatch):
    real = builtins.__import__

    def importing(name, *args, **keys):
        if name == "sounddevice":
            raise OSError("PortAudio library not found")
        return real(name, *args, **keys)

    monkeypatch.setattr(builtins, "__import__", importing)
    with pytest.raises(UserError, match="apt install libportaudio2"):
        opened()
