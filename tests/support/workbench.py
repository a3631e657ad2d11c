"""A real `taut workbench`, and what a page would ask of it."""

import http.client
import json
from contextlib import contextmanager
from urllib.parse import urlencode

from processes import Node, wait_until


class Client:
    def __init__(self, node):
        self.node, self.port = node, int(node.expect(r"workbench is at http://127\.0\.0\.1:(\d+)/")[1])
        self.address = f"http://127.0.0.1:{self.port}/"

    def ask(self, path, body=None, **headers):
        """The status and the bytes of the answer. With a body, it is a POST."""
        connection = http.client.HTTPConnection("127.0.0.1", self.port, timeout=120)
        kind = "application/octet-stream" if isinstance(body, bytes) else "application/json"
        data = body if isinstance(body, bytes | None) else json.dumps(body)
        headers = {"Content-Type": kind} | {key.replace("_", "-"): value for key, value in headers.items()}
        connection.request("GET" if body is None else "POST", path, data, headers)
        response = connection.getresponse()
        answer = response.status, response.read()
        connection.close()
        return answer

    def api(self, route, body=None, **query):
        return json.loads(self.ask(f"/api/{route}?{urlencode(query)}", body)[1])

    def settled(self):
        """The bridge, once every cable has been analysed."""
        return wait_until(
            lambda: (bridge := self.api("bridge")) and not any(c["pending"] for c in bridge["cables"]) and bridge
        )


@contextmanager
def workbench(folder, port=0):
    with Node("workbench", "work", "--bind", f"127.0.0.1:{port}", folder=folder) as node:
        yield Client(node)
