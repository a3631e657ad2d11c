"""What stands around the nodes in the soak and fault studies, all on loopback: a cable, a webhook and a link."""

import contextlib
import json
import socket
import threading
from collections.abc import Iterable
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from pathlib import Path
from typing import Any, Self

from .. import EXACT

TENSION = 2e6


def slow_cable(rate: float) -> dict[str, Any]:
    """The tables of a cable with six modes below half the rate. At a low rate, a month has few enough samples."""
    return {
        "cable": {"name": "S1", "length": 1000 / rate, "mass_per_length": 100.0, "ends": "pinned", "incline_deg": 90}
        | EXACT,
        "channel": [{"name": "a1", "kind": "acceleration", "unit": "m/s^2", "position": 40 / rate}],
        "daq": {"rate": rate},
        "simulator": {"tension": TENSION, "ei": 1e6 / rate**2, "damping": 0.003},
        "notify": {"addresses": "notify.txt", "quiet": 0, "sign_of_life": 0},
    }


class Webhook:
    """Writes its address into the folder's notify.txt. While it is cut, it hangs up without an answer."""

    def __init__(self, folder: Path) -> None:
        self.lines: list[str] = []  # of all the messages that it accepted
        self._is_cut = False
        hook = self

        class Handler(BaseHTTPRequestHandler):
            def do_POST(self) -> None:
                body = self.rfile.read(int(self.headers["Content-Length"]))
                with contextlib.suppress(OSError, ValueError):  # the sender was killed
                    if not hook._is_cut:
                        hook.lines += json.loads(body)["message"].splitlines()
                        self.send_response(200)
                        self.end_headers()

            def log_message(self, format: str, *args: Any) -> None:
                pass

        self._server = ThreadingHTTPServer(("127.0.0.1", 0), Handler)
        (folder / "notify.txt").write_text(f"json://127.0.0.1:{self._server.server_port}", encoding="utf-8")
        threading.Thread(target=self._server.serve_forever, daemon=True).start()

    def cut(self, silently: bool = False) -> None:
        self._is_cut = True

    def mend(self) -> None:
        self._is_cut = False

    def close(self) -> None:
        self._server.shutdown()
        self._server.server_close()


class Proxy:
    """Forwards ports of 127.0.0.2 to the same ports of 127.0.0.1, as a link that can be cut."""

    HOST = "127.0.0.2"

    def __init__(self, ports: Iterable[int]) -> None:
        self._listeners = [socket.create_server((self.HOST, port)) for port in ports]
        self._connections: list[socket.socket] = []
        self._generation = 0
        self._is_cut = False
        for listener in self._listeners:
            threading.Thread(target=self._accept, args=(listener,), daemon=True).start()

    def cut(self, silently: bool = False) -> None:
        """A silent cut leaves connections open but dead for good, as a router that forgets them does."""
        self._is_cut, self._generation = True, self._generation + 1
        if not silently:
            self._hang_up(self._connections)

    def mend(self) -> None:
        self._is_cut = False

    def _accept(self, listener: socket.socket) -> None:
        with contextlib.suppress(OSError):
            while True:
                near, _ = listener.accept()
                far = socket.socket()
                self._connections += [near, far]
                if self._is_cut or far.connect_ex(("127.0.0.1", listener.getsockname()[1])):
                    self._hang_up([near, far])
                    continue
                for pair in ((near, far), (far, near)):
                    threading.Thread(target=self._pump, args=(*pair, self._generation), daemon=True).start()

    def _pump(self, source: socket.socket, sink: socket.socket, generation: int) -> None:
        with contextlib.suppress(OSError):
            while (data := source.recv(1 << 16)) and generation == self._generation:
                sink.sendall(data)
        if generation == self._generation:
            self._hang_up([source, sink])

    @staticmethod
    def _hang_up(sockets: Iterable[socket.socket]) -> None:
        for each in list(sockets):
            with contextlib.suppress(OSError):
                each.shutdown(socket.SHUT_RDWR)
            each.close()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self._hang_up([*self._listeners, *self._connections])
