"""Finding a sound card, and opening and closing its streams one at a time."""

import atexit
import threading
from contextlib import suppress
from typing import Any, Literal

from ...config import UserError
from .input import DeviceInfo

Direction = Literal["input", "output"]

_RATES = (44100, 48000, 96000, 192000)
_BUSY, _WRONG_RATE = -9985, -9997
_WIDEST_REAL_CARD = 24  # ALSA's plugins claim 32 channels or more, whatever is behind them
_LOCK_TIMEOUT = 10.0
_lock = threading.Lock()  # PortAudio's opening and closing are not safe across threads
_open_streams: set[Any] = set()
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


def open_stream(direction: Direction, name: str, channels: int, rate: float | None, **options: Any) -> Any:
    """A float32 stream, not yet started. With no `rate`, at the card's own."""
    sd = library()
    if not _lock.acquire(timeout=_LOCK_TIMEOUT):
        raise UserError("PortAudio is stuck on a device that does not answer; replug it, or restart taut")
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
        rate = rate or card["default_samplerate"]
        kind = sd.InputStream if direction == "input" else sd.OutputStream
        # A sound server mixes channels together for a stream that is narrower than its card.
        width = card[f"max_{direction}_channels"]
        width = width if width <= _WIDEST_REAL_CARD else min(channels + channels % 2, width)
        stream = kind(device=card["index"], samplerate=rate, channels=width, dtype="float32", **options)
        _open_streams.add(stream)
        _list_is_stale.clear()
        return stream
    except sd.PortAudioError as error:
        raise UserError(f'sound card "{name}": {advice(error)}') from None
    finally:
        _lock.release()


def advice(error: Exception) -> str:
    code = error.args[1] if len(error.args) > 1 else 0
    if code == _WRONG_RATE:
        return "it does not have that rate; leave device_rate out, or give one that `taut devices` lists"
    if code == _BUSY:
        return "it is busy or unplugged; close the other program that uses it"
    return f"it cannot be opened; check its cable, and close other programs that use it ({error})"


def close_stream(stream: Any, failed: bool) -> None:
    """May hang with a frozen device."""
    with _lock:
        stream.abort(ignore_errors=True)
        stream.close(ignore_errors=True)
        _open_streams.discard(stream)
        if failed:
            _list_is_stale.set()


def _cards(sd: Any) -> list[dict[str, Any]]:
    systems = sd.query_hostapis()
    return [{**card, "system": systems[card["hostapi"]]["name"]} for card in sd.query_devices()]


def _find(sd: Any, direction: Direction, name: str, channels: int) -> dict[str, Any]:
    """By exact name, or else by words of the name and of the sound system, such as "Scarlett WASAPI"."""
    width = f"max_{direction}_channels"
    cards = {f"{card['name']}, {card['system']}": card for card in _cards(sd) if card[width]}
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
    card = cards[matches[0]]
    if channels > card[width]:
        raise UserError(f'sound card "{matches[0]}" has {card[width]} {direction}s, so no {direction} {channels}')
    return card


def list_devices() -> list[DeviceInfo]:
    sd, found = library(), []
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
