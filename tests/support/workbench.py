"""A real `taut workbench`, and what a page would ask of it."""

import http.client
import json
import secrets
from contextlib import contextmanager
from pathlib import Path
from urllib.parse import urlencode

from processes import Node, wait_until
from taut.tools.inspection.workbench import intake
from taut.tools.inspection.workbench.model.arrivals import Decision
from taut.tools.inspection.workbench.model.lines import with_table
from taut.tools.inspection.workbench.model.table import table_of
from taut.tools.inspection.workbench.work import Work


def drop_into(work, files, survey=0, role="", **decision):
    """What a drop of these files, each a name and its bytes, does to an open folder. Returns what is said."""
    uploads = []
    for name, data in files.items():
        file_id = secrets.token_hex(8)
        (draft := work.folder / f".arriving-{file_id}{Path(name).suffix}").write_bytes(data)
        uploads.append(intake.examine(file_id, name, draft, role))
    try:
        return " ".join(intake.take(work, survey, uploads, Decision(**decision)).said)
    finally:
        for upload in uploads:
            upload.draft.unlink(missing_ok=True)


def rows_in(work, survey=0):
    return table_of(work.bridge, work.bridge.survey(survey), work.folder).rows


def through_a_workbench(folder, table):
    """The table's rows, once they have been saved and opened again."""
    work = Work(folder)
    work.change(with_table(work.bridge, work.bridge.survey(), table), "", 1)
    return rows_in(Work(folder))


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

    def drop(self, name, data, **decision):
        return self.api("take", {"files": [self.api("upload", data, name=name)["file"]], "decision": decision})

    def settled(self):
        """The bridge, once every cable has been analysed."""
        return wait_until(lambda: not (bridge := self.api("bridge"))["is_pending"] and bridge)


@contextmanager
def workbench(folder, port=0):
    with Node("workbench", "work", "--bind", f"127.0.0.1:{port}", folder=folder) as node:
        yield Client(node)
