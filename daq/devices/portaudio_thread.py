"""The one thread that calls PortAudio.

Opening and closing are not safe across threads. On Windows, WASAPI and ASIO also need COM on the thread that opens and
starts a stream, and ASIO needs that to be the thread that loaded it.
"""

import ctypes
import queue
import sys
import threading
from collections.abc import Callable
from concurrent.futures import Future, wait
from typing import Any, TypeVar

from ...config import UserError

T = TypeVar("T")

_PATIENCE = 10.0  # seconds for which a call waits for those before it
_APARTMENT_THREADED = 2
_calls: queue.SimpleQueue[tuple[Callable[[], Any], Future[Any]]] = queue.SimpleQueue()


def call(function: Callable[[], T], may_give_up: bool = True) -> T:
    """Call a function on PortAudio's thread. May hang with a frozen device."""
    _calls.put((function, outcome := Future()))
    if may_give_up and not wait([outcome], _PATIENCE).done and outcome.cancel():
        raise UserError("PortAudio is stuck on a device that does not answer; replug it, or restart taut")
    return outcome.result()


def _serve() -> None:
    if sys.platform == "win32":
        ctypes.WinDLL("ole32").CoInitializeEx(None, _APARTMENT_THREADED)
    while True:
        function, outcome = _calls.get()
        if outcome.set_running_or_notify_cancel():
            try:
                outcome.set_result(function())
            except Exception as error:
                outcome.set_exception(error)


# Not an executor, which the interpreter would wait for at its exit.
threading.Thread(target=_serve, name="portaudio", daemon=True).start()
