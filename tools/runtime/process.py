"""What every long-running command does first. Light to import, so that an early signal is already caught."""

import contextlib
import io
import logging
import os
import signal
import sys
import threading
import time
from collections.abc import Callable, Iterable
from pathlib import Path

SUPERVISED = "TAUT_SUPERVISED"
WITH_INPUT = "input"  # its value for a node that is passed the supervisor's standard input
HURRY = b"\x03"  # from a supervisor that the system is about to end
END_OF_INPUT = b"\x04"  # from one whose standard input has ended
STOP_WITHIN = 20.0  # seconds; enough for a shaker's longest ramp
_UNWIND_WITHIN = 5.0  # seconds
_ENDING_SIGNALS = ("SIGTERM", "SIGBREAK", "SIGHUP")
_LOG_SIZE = 10_000_000  # bytes
_supervised = threading.Event()


def _allow_many_files() -> None:
    """Raise the limit of open files, which is usually 256 or 1,024, as a bridge has one open for each cable."""
    if sys.platform != "win32":
        import resource

        soft, hard = resource.getrlimit(resource.RLIMIT_NOFILE)
        with contextlib.suppress(ValueError, OSError):
            resource.setrlimit(resource.RLIMIT_NOFILE, (max(soft, min(hard, 10240) if hard > 0 else 10240), hard))


def _hurry() -> None:
    from ...config.shutdown import IMMINENT

    IMMINENT.set()


def _on_signals(names: Iterable[str], act: Callable[[int], object]) -> None:
    """Handle those of the signals that this system has."""
    for name in names:
        number = getattr(signal, name, None)
        under_nohup = name == "SIGHUP" and number and signal.getsignal(number) == signal.SIG_IGN
        if number and not under_nohup:
            signal.signal(number, lambda number, _: act(number))


def unwind_on_signals() -> None:
    """Make SIGTERM or a closed terminal end a command as Ctrl-C does, which removes its drafts and scratch files."""

    def leave(number: int) -> None:
        again = threading.Timer(_UNWIND_WITHIN, signal.raise_signal, [number])  # a finalizer may swallow the exit
        again.daemon = True
        again.start()
        sys.exit(128 + number)

    _on_signals(_ENDING_SIGNALS, leave)


def stop_on_signals() -> threading.Event:
    """Return an event that Ctrl-C, SIGTERM, a closed terminal or a shutdown sets. Loops poll it, and never wait."""
    _allow_many_files()
    stop = threading.Event()
    _on_signals(("SIGINT", *_ENDING_SIGNALS), lambda _: stop.is_set() or stop.set())
    if sys.platform == "win32":
        from .windows import on_ending

        def finish() -> None:
            _hurry()
            stop.set()
            time.sleep(STOP_WITHIN)  # the main thread ends the process as soon as it is done

        on_ending(finish, _supervised.is_set())
    return stop


def follow_supervisor() -> None:
    """Make a supervised node take the end of its standard input as SIGTERM.

    That is how the supervisor stops it on any system, and it happens also if the supervisor is killed.
    Whatever else comes that way is the node's own standard input.
    """
    if not (how := os.environ.pop(SUPERVISED, None)):
        return
    _supervised.set()
    # On Windows, loading a library can hang while another thread reads standard input itself.
    pipe = os.dup(0)
    own, feed = os.pipe()
    os.dup2(own, 0)
    os.close(own)
    passed_on = os.fdopen(feed, "wb", buffering=0)
    if how != WITH_INPUT:
        passed_on.close()

    def watch() -> None:
        while said := os.read(pipe, 4096):
            if HURRY in said:
                _hurry()
            with contextlib.suppress(OSError, ValueError):  # nothing reads it
                passed_on.write(said.translate(None, HURRY + END_OF_INPUT))
            if END_OF_INPUT in said:
                passed_on.close()
        signal.raise_signal(signal.SIGTERM)
        time.sleep(STOP_WITHIN)
        os._exit(1)

    threading.Thread(target=watch, daemon=True).start()


def printable(text: str) -> str:
    """Return text from a file or the network, made unable to steer a terminal."""
    return "".join(character if character.isprintable() else " " for character in text)


class _Formatter(logging.Formatter):
    def formatMessage(self, record: logging.LogRecord) -> str:
        return printable(super().formatMessage(record))


class _LogFile(io.TextIOBase):
    """Opened for each write, so that it can be renamed on Windows. A disk that refuses must not stop the node."""

    encoding = "utf-8"

    def __init__(self, path: Path) -> None:
        self._path = path

    def write(self, text: str, /) -> int:
        with contextlib.suppress(OSError):
            if self._path.stat().st_size > _LOG_SIZE:
                self._path.replace(f"{self._path}.old")
        with contextlib.suppress(OSError), self._path.open("a", encoding="utf-8", errors="replace") as file:
            file.write(text)
        return len(text)


def print_to_file(path: Path) -> None:
    """Send all output to a file, or raise OSError if it cannot be written now."""
    path.open("a").close()
    sys.stdout = sys.stderr = _LogFile(path.absolute())
    print(time.strftime("Started on %Y-%m-%d at %H:%M:%S"))


def log_to_stderr(node: str) -> None:
    handler = logging.StreamHandler(sys.stderr)
    handler.setFormatter(_Formatter(f"%(asctime)s {node}: %(message)s", "%H:%M:%S"))
    logger = logging.getLogger("taut")
    logger.addHandler(handler)
    logger.setLevel(logging.INFO)
