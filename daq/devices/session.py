"""One opening of a device, in a thread of its own, because any call into a driver can hang."""

import queue
import threading
from collections.abc import Callable

from ...config import Setup
from .input import DeviceError, Frames, Input, Traits

Opener = Callable[[Setup], Input]

_BACKLOG = 60.0  # seconds of frames that may wait for a slow reader


class Session:
    """`next` gives the traits, then frames; an exception is the last item."""

    def __init__(self, opener: Opener, setup: Setup) -> None:
        self._items: queue.SimpleQueue[Traits | Frames | Exception] = queue.SimpleQueue()
        self._stop = threading.Event()
        self._taken = 0
        self._thread = threading.Thread(target=self._run, args=(opener, setup), name="input", daemon=True)
        self._thread.start()

    def next(self, timeout: float) -> Traits | Frames | Exception | None:
        try:
            item = self._items.get(timeout=timeout)
        except queue.Empty:
            return None
        self._taken += len(item.data) if isinstance(item, Frames) else 0
        return item

    def end(self, timeout: float = 0.0) -> bool:
        """Ask for the device to be closed, and say whether it now is."""
        self._stop.set()
        self._thread.join(timeout)
        return not self._thread.is_alive()

    def _run(self, opener: Opener, setup: Setup) -> None:
        try:
            device = opener(setup)
            given = 0
            try:
                self._items.put(device.traits)
                while not self._stop.is_set():
                    frames = device.read()
                    given += len(frames.data)
                    if given - self._taken > _BACKLOG * device.traits.rate:
                        raise DeviceError("device-overrun", f"nothing took its samples for {_BACKLOG:g} s")
                    if len(frames.data):
                        self._items.put(frames)
            except Exception as error:
                self._items.put(error)  # before closing, which may hang
            finally:
                device.close()
        except Exception as error:
            self._items.put(error)
