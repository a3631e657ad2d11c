"""Windows' sound systems, behind a stand-in for sounddevice that keeps their rules."""

import ctypes
import os
import sys
import threading
from contextlib import closing
from types import SimpleNamespace

import pytest
from support.rigs import CARD, CARD_A1, hanger
from support.windows import only_on_windows
from taut.config import UserError
from taut.daq.devices import portaudio, portaudio_thread
from taut.daq.devices.sound import SoundInput, SoundOutput

SYSTEMS = ["MME", "Windows WASAPI", "ASIO"]
CARDS = [("Scarlett", 0), ("Scarlett", 1), ("USB Audio", 1), ("USB Audio", 1), ("Fireface", 2)]


@pytest.fixture
def threads(monkeypatch):
    """Those on which PortAudio was called."""
    seen = set()

    def noting(answer):
        return lambda *_, **keys: seen.add(threading.current_thread()) or answer(**keys)

    class Stream:
        latency = 0.0
        start = abort = close = noting(lambda **_: None)

        def __init__(self, samplerate, **_):
            self.samplerate = samplerate

    def cards():
        keys = {"max_input_channels": 8, "max_output_channels": 8, "default_samplerate": 48000}
        every = [keys | {"index": at, "name": name, "hostapi": api} for at, (name, api) in enumerate(CARDS)]
        return every if "SD_ENABLE_ASIO" in os.environ else every[:-1]

    library = SimpleNamespace(
        PortAudioError=OSError,
        query_hostapis=lambda: [{"name": name} for name in SYSTEMS],
        query_devices=noting(cards),
        **dict.fromkeys(["InputStream", "OutputStream"], noting(Stream)),
        **dict.fromkeys(["_initialize", "_terminate"], noting(lambda: None)),
    )
    monkeypatch.setitem(sys.modules, "sounddevice", library)
    monkeypatch.setattr(os, "environ", {})
    monkeypatch.setattr(portaudio, "_open_streams", {})
    return seen


def card_input(name):
    return closing(SoundInput(hanger([CARD_A1], daq=CARD | {"device": name})))


def test_one_thread_opens_starts_and_closes_every_stream(threads):
    other = threading.Thread(target=lambda: card_input("Scarlett MME").thing.close())
    other.start()
    other.join()
    with card_input("Scarlett WASAPI"):
        assert [thread.name for thread in threads] == ["portaudio"]


@only_on_windows
def test_that_thread_has_com():
    def apartment():
        kind, detail = ctypes.c_int(-1), ctypes.c_int()
        return ctypes.WinDLL("ole32").CoGetApartmentType(ctypes.byref(kind), ctypes.byref(detail)), kind.value

    assert portaudio_thread.call(apartment) in [(0, 0), (0, 3)]  # an apartment of one thread


def test_two_cards_of_one_name_are_refused(threads):
    with pytest.raises(UserError, match='2 sound cards are named "USB Audio, Windows WASAPI"'):
        card_input("USB Audio")


def test_asio_is_loaded_when_it_is_named_and_has_one_stream(threads):
    with pytest.raises(UserError, match="no sound card"):
        card_input("Fireface")
    setup = hanger([CARD_A1], daq=CARD)
    with card_input("Fireface ASIO"):
        SoundOutput(setup, "Scarlett WASAPI", [1], [0.5], 1.0)._release()
        with pytest.raises(UserError, match="ASIO allows one stream"):
            SoundOutput(setup, "Fireface ASIO", [1], [0.5], 1.0)


@pytest.mark.parametrize(("name", "pause"), [("Scarlett WASAPI", 0.1), ("Scarlett MME", float("inf"))])
def test_only_a_system_that_flags_no_overflow_has_its_pauses_watched(threads, name, pause):
    with card_input(name) as card:
        assert card.traits.safe_pause == pause
