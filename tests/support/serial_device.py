"""A sensor that prints lines by a clock of its own, on a socket or a pseudo-terminal."""

import os
import socket
import threading
import time
from contextlib import suppress


class Printer:
    """Prints `line(n)` for sample n when it is due, whether or not anything is plugged in."""

    def __init__(self, line, rate):
        self._line, self._rate = line, rate
        self._stop = threading.Event()
        self._thread = threading.Thread(target=self._run, daemon=True)

    def _run(self):
        began, sent = time.perf_counter(), 0
        while not self._stop.wait(0.005):
            due = int((time.perf_counter() - began) * self._rate)
            with suppress(OSError):
                self.write(b"".join(map(self._line, range(sent, due))))
            sent = due

    def __enter__(self):
        self.plug()
        self._thread.start()
        return self

    def __exit__(self, *_):
        self._stop.set()
        self._thread.join()
        self.pull()


class OnSocket(Printer):
    _number = 0
    _client = None

    def plug(self):
        self._server = socket.create_server(("127.0.0.1", self._number))
        self._server.setblocking(False)
        self._number = self._server.getsockname()[1]
        self.port = f"socket://127.0.0.1:{self._number}"

    def pull(self):
        self._server.close()
        if self._client:
            self._client.close()

    def write(self, data):
        with suppress(BlockingIOError):
            former, self._client = self._client, self._server.accept()[0]
            self._client.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
            if former:
                former.close()
        if self._client:
            self._client.sendall(data)


class OnTerminal(Printer):
    """`port` is a link to the terminal, as udev makes one for a USB adapter."""

    def __init__(self, line, rate, link):
        super().__init__(line, rate)
        self.port = str(link)

    def plug(self):
        import tty

        master, self._slave = os.openpty()
        tty.setraw(self._slave)
        os.set_blocking(master, False)
        self._master = os.fdopen(master, "wb", buffering=0)
        os.symlink(os.ttyname(self._slave), self.port)

    def pull(self):
        os.unlink(self.port)
        self._master.close()
        os.close(self._slave)

    def write(self, data):
        with suppress(ValueError):
            self._master.write(data)
