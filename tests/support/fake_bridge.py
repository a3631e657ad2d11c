"""A stand-in for a filter node and its DAQ on real sockets, and a real `taut dashboard` to watch it."""

import http.client
import json
import threading
import time
from contextlib import contextmanager, suppress
from urllib.parse import urlencode

import numpy as np
from processes import Node, free_endpoint, wait_until
from taut.stream import Block, Estimate, Mode
from taut.stream.messages.packets import Envelope
from taut.stream.zeromq.endpoints import parse_endpoint
from taut.stream.zeromq.history import Depth
from taut.stream.zeromq.publisher import Binding, Publisher

RATE = 256.0
CHANNEL = {"name": "a1", "kind": "acceleration", "unit": "m/s^2", "plane": "in"}
MODES = tuple(Mode(order, 5.0 * order, 0.004, 0.0005) for order in (1, 2, 3))


class Bridge:
    """Publishes `tensions` four times a second, but for the names in `silent`. The first cable has samples too."""

    def __init__(self, cables, alarms=None):
        self.tensions = {name: keys.pop("tension") for name, keys in cables.items()}
        self.silent, self.first = set(), next(iter(cables))
        self.daq = Publisher("daq", [self.first], Binding(parse_endpoint(free_endpoint())), Depth(1000, 1 << 22))
        self.filter = Publisher("filter", list(cables), Binding(parse_endpoint(free_endpoint())), Depth(10, 1 << 16))
        for name, keys in cables.items():
            setup = {
                "cable": {"name": name, "length": 20, "mass_per_length": 25, "ends": "clamped", **keys},
                "channel": [CHANNEL],
                "alarms": {"off_target": 0.05},
            }
            active = (alarms or {}).get(name, ())
            self.filter.report(name, state="running", rate=RATE, setup=setup, alarms=active)
        self.filter.report(self.first, upstream=str(self.daq.endpoint))
        self._stop = threading.Event()
        self._thread = threading.Thread(target=self._publish)

    def _publish(self):
        seq = 0
        while not self._stop.wait(0.25 if seq > 120 else 0):  # half a minute of history comes at once
            t = (64 * seq + np.arange(64)) / RATE
            samples = (9.81 + 0.2 * np.sin(2 * np.pi * 10 * t)).astype(np.float32)[:, None]
            self.daq.send(Block(self.first, "run", 64 * seq, RATE, ("a1",), samples), Envelope(time=time.time()))
            for name in self.tensions.keys() - self.silent if seq > 120 else ():
                estimate = Estimate(name, t[-1], "tracking", self.tensions[name], 5e3, 2e5, 1e4, MODES, band=(1, 40))
                self.filter.send(estimate, Envelope("run", seq, time=time.time()))
            self.daq.serve()
            self.filter.serve()
            seq += 1

    def __enter__(self):
        self._thread.start()
        return self

    def __exit__(self, *_):
        self._stop.set()
        self._thread.join()
        self.daq.close()
        self.filter.close()


class Client:
    def __init__(self, node):
        self.node, self.port = node, int(node.expect(r"dashboard is at http://127\.0\.0\.1:(\d+)/")[1])
        self.address = f"http://127.0.0.1:{self.port}/"

    def ask(self, path, method="GET", **headers):
        connection = http.client.HTTPConnection("127.0.0.1", self.port, timeout=120)
        connection.request(method, path, headers=headers)
        response = connection.getresponse()
        response.text = response.read().decode()
        connection.close()
        return response

    def is_up(self):
        with suppress(ConnectionError):
            return self.ask("/").status == 200

    def api(self, route, **query):
        return json.loads(self.ask(f"/api/{route}?{urlencode(query)}").text)

    def rows_once(self, **states):
        """The overview, by name, once these cables are in these states."""

        def rows():
            found = {row["name"]: row for row in self.api("cables")["cables"]}
            return all(found.get(name, {}).get("state") == state for name, state in states.items()) and found

        return wait_until(rows, f"{states}")


@contextmanager
def dashboard(source, folder, *arguments, port=0):
    with Node("dashboard", "--connect", source, "--bind", f"127.0.0.1:{port}", *arguments, folder=folder) as node:
        yield Client(node)
