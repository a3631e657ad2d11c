"""What every long-running command does first. Light to import, so that an early signal is already caught."""

import contextlib
import logging
import os
import signal
import sys
import threading
import time

SUPERVISED = "TAUT_SUPERVISED"
STOP_WITHIN = 20.0  # seconds; enough for a shaker's longest ramp


def _allow_many_files() -> None:
    """A bridge has a file open for each cable, and the usual soft limit is 256 or 1,024."""
    if sys.platform != "win32":
        import resource

        soft, hard = resource.getrlimit(resource.RLIMIT_NOFILE)
        with contextlib.suppress(ValueError, OSError):
            resource.setrlimit(resource.RLIMIT_NOFILE, (max(soft, min(hard, 10240) if hard > 0 else 10240), hard))


def stop_on_signals() -> threading.Event:
    """An event that Ctrl-C, SIGTERM or a closed terminal sets. Loops must look at it, not wait on it."""
    _allow_many_files()
    stop = threading.Event()
    for name in ("SIGINT", "SIGTERM", "SIGBREAK", "SIGHUP"):
        number = getattr(signal, name, None)
        under_nohup = name == "SIGHUP" and number and signal.getsignal(number) == signal.SIG_IGN
        if number and not under_nohup:
            signal.signal(number, lambda *_: stop.is_set() or stop.set())
    return stop


def follow_supervisor() -> None:
    """A supervised node takes the end of its standard input as SIGTERM.

    That is how the supervisor stops it on any system, and it happens also if the supervisor is killed.
    """
    if not os.environ.pop(SUPERVISED, None):
        return
    # On Windows, loading a library can hang while another thread reads standard input itself.
    pipe = os.dup(0)
    os.dup2(os.open(os.devnull, os.O_RDONLY), 0)

    def watch() -> None:
        while os.read(pipe, 1):
            pass
        signal.raise_signal(signal.SIGTERM)
        time.sleep(STOP_WITHIN)
        os._exit(1)

    threading.Thread(target=watch, daemon=True).start()


def printable(text: str) -> str:
    """Text from a file or the network, made unable to steer a terminal."""
    return "".join(character if character.isprintable() else " " for character in text)


class _Formatter(logging.Formatter):
    def formatMessage(self, record: logging.LogRecord) -> str:
        return printable(super().formatMessage(record))


def log_to_stderr(node: str) -> None:
    handler = logging.StreamHandler(sys.stderr)
    handler.setFormatter(_Formatter(f"%(asctime)s {node}: %(message)s", "%H:%M:%S"))
    logger = logging.getLogger("taut")
    logger.addHandler(handler)
    logger.setLevel(logging.INFO)
