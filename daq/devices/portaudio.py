"""Finding a sound card, and opening and closing its streams one at a time."""

import atexit
import os
import re
import threading
from contextlib import suppress
from typing import Any, Literal

from ...config import UserError
from .input import DeviceInfo
from .portaudio_thread import call

Direction = Literal["input", "output"]

_RATES = (44100, 48000, 96000, 192000)
_BUSY = -9985
_WRONG_RATE = -9997
_WIDEST_REAL_CARD = 24  # ALSA's plugins claim 32 channels or more, whatever is behind them
_open_streams: dict[Any, str] = {}  # each with its sound system
_list_is_stale = threading.Event()


def library() -> Any:
    try:
        import sounddevice
    except OSError:
        raise UserError(
            "PortAudio is not installed; on Debian or Ubuntu run `sudo apt install libportaudio2`, "
            "on Fedora `sudo dnf install portaudio`"
        ) from None
    except Exception as error:  # its own error class cannot be named when the import fails
        raise UserError(f"PortAudio cannot start: {error}; check that the sound server is running") from None
    # Its exit handler waits for ever on a frozen device, and every stream here is closed by its owner.
    atexit.unregister(getattr(sounddevice, "_exit_handler", library))
    return sounddevice


def load_asio_for(*names: str | None) -> None:
    """Have sounddevice load ASIO, only if needed and before its import. Some drivers disturb other programs."""
    if any("asio" in re.findall(r"\w+", (name or "").casefold()) for name in names):
        os.environ["SD_ENABLE_ASIO"] = "1"


def open_stream(direction: Direction, name: str, channels: int, rate: float | None, **options: Any) -> Any:
    """Return a float32 stream, not yet started. With no `rate`, at the card's own."""
    return call(lambda: _open(library(), direction, name, channels, rate, options))


def _open(sd: Any, direction: Direction, name: str, channels: int, rate: float | None, options: dict[str, Any]) -> Any:
    try:
        # The list of devices is made once, and after a replug its numbers point at other cards.
        if _list_is_stale.is_set():
            if _open_streams:
                raise UserError("waiting for the sound card's other stream to close")
            with suppress(sd.PortAudioError):
                sd._terminate()
            sd._initialize()
        _list_is_stale.set()
        card = _find(sd, direction, name, channels)
        if card["system"] == "ASIO" and "ASIO" in _open_streams.values():
            raise UserError(
                f'sound card "{name}": ASIO allows one stream at a time, and taut opens the input and the output '
                "apart; for the output, give another card or this one's WASAPI name as `device`"
            )
        rate = rate or card["default_samplerate"]
        kind = sd.InputStream if direction == "input" else sd.OutputStream
        # A sound server mixes channels together for a stream that is narrower than its card.
        width = card[f"max_{direction}_channels"]
        width = width if width <= _WIDEST_REAL_CARD else min(channels + channels % 2, width)
        stream = kind(device=card["index"], samplerate=rate, channels=width, dtype="float32", **options)
        _open_streams[stream] = card["system"]
        _list_is_stale.clear()
        return stream
    except sd.PortAudioError as error:
        raise UserError(f'sound card "{name}": {advice(error)}') from None


def start_stream(stream: Any) -> str | None:
    """Start the stream, and return why it did not start, if so."""
    try:
        call(stream.start)
    except UserError as error:
        return str(error)
    except library().PortAudioError as error:
        return advice(error)
    return None


def flags_overflows(stream: Any) -> bool:
    return _open_streams[stream] not in ("Windows WASAPI", "Windows DirectSound")


def advice(error: Exception) -> str:
    code = error.args[1] if len(error.args) > 1 else 0
    if code == _WRONG_RATE:
        return "it does not have that rate; leave device_rate out, or give one that `taut devices` lists"
    if code == _BUSY:
        return "it is busy or unplugged; close the other program that uses it"
    return f"it cannot be opened; check its cable, and close other programs that use it ({error})"


def close_stream(stream: Any, failed: bool) -> None:
    """Close the stream. May hang with a frozen device."""

    def close() -> None:
        stream.abort(ignore_errors=True)
        stream.close(ignore_errors=True)
        _open_streams.pop(stream, None)
        if failed:
            _list_is_stale.set()

    call(close, may_give_up=False)


def _cards(sd: Any) -> list[dict[str, Any]]:
    systems = sd.query_hostapis()
    return [{**card, "system": systems[card["hostapi"]]["name"]} for card in sd.query_devices()]


def _find(sd: Any, direction: Direction, name: str, channels: int) -> dict[str, Any]:
    """Find a card by exact name, or by words of its name and sound system, such as "Scarlett WASAPI"."""
    width = f"max_{direction}_channels"
    named = [(f"{card['name']}, {card['system']}", card) for card in _cards(sd) if card[width]]
    cards = dict(named)
    wanted = name.casefold()
    exact = [full for full, card in cards.items() if wanted in (full.casefold(), card["name"].casefold())]
    matches = exact or [full for full in cards if all(word in full.casefold() for word in wanted.split())]
    if len(matches) != 1:
        listed = "; ".join(f'"{full}"' for full in matches or cards) or "none"
        if matches:
            raise UserError(f'"{name}" fits several sound cards; give one of: {listed}')
        raise UserError(
            f'no sound card with an {direction} is named "{name}", or it is busy; those free here: {listed}'
        )
    if (alike := [full for full, _ in named].count(matches[0])) > 1:  # their order can change at any replug
        raise UserError(
            f'{alike} sound cards are named "{matches[0]}", and taut cannot tell them apart; '
            "rename one in the system's sound settings, or unplug the others"
        )
    card = cards[matches[0]]
    if channels > card[width]:
        raise UserError(f'sound card "{matches[0]}" has {card[width]} {direction}s, so no {direction} {channels}')
    return card


def list_devices() -> list[DeviceInfo]:
    return call(lambda: _list_devices(library()))


def _list_devices(sd: Any) -> list[DeviceInfo]:
    found = []
    for card in _cards(sd):
        inputs, outputs = card["max_input_channels"], card["max_output_channels"]
        check = sd.check_input_settings if inputs else sd.check_output_settings
        rates = [f"{card['default_samplerate']:g} (default)"]
        for rate in _RATES:
            with suppress(sd.PortAudioError):
                check(card["index"], channels=1, samplerate=rate)
                rates += [str(rate)] * (rate != card["default_samplerate"])
        numbers = [tuple(str(number + 1) for number in range(count)) for count in (inputs, outputs)]
        found.append(DeviceInfo("sounddevice", card["name"], card["system"], *numbers, rates=", ".join(rates) + " Hz"))
    return found
