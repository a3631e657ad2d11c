"""Real servers on loopback for alarms to reach: mail, a webhook and an MQTT broker."""

import email
import email.policy
import json
import os
import shutil
import socket
import subprocess
import threading
from contextlib import contextmanager, suppress
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer

import pytest
from processes import free_port, wait_until

SECRET = "hunter2-sesame"


@contextmanager
def mail_server():
    """Its `url`, and each message's subject and text in `received`."""
    from aiosmtpd.controller import Controller

    class Handler:
        async def handle_DATA(self, server, session, envelope):
            message = email.message_from_bytes(envelope.content, policy=email.policy.default)
            controller.received.append((message["Subject"], message.get_body(("plain",)).get_content()))
            return "250 OK"

    controller = Controller(Handler(), hostname="127.0.0.1", port=free_port(), ready_timeout=60)
    controller.received = []
    controller.url = (
        f"mailto://127.0.0.1:{controller.port}?from=taut@example.org&to=owner@example.org&mode=insecure&format=text"
    )
    controller.start()
    try:
        yield controller
    finally:
        controller.stop()


@contextmanager
def webhook():
    """It answers with its `status`, and keeps in `received` the titles and texts that it accepted."""

    class Handler(BaseHTTPRequestHandler):
        def do_POST(self):
            body, status = json.loads(self.rfile.read(int(self.headers["Content-Length"]))), server.status
            (server.received if status == 200 else server.refused).append((body["title"], body["message"]))
            self.send_response(status)
            self.end_headers()

        def log_message(self, *_):
            pass

    with ThreadingHTTPServer(("127.0.0.1", 0), Handler) as server:
        server.status, server.received, server.refused = 200, [], []
        server.url = f"json://taut:{SECRET}@127.0.0.1:{server.server_port}/{SECRET}"
        threading.Thread(target=server.serve_forever, args=(0.05,), daemon=True).start()
        try:
            yield server
        finally:
            server.shutdown()


def _program(name):
    if path := shutil.which(name, path=os.pathsep.join([os.environ["PATH"], "/usr/sbin"])):
        return path
    (pytest.fail if os.environ.get("TAUT_REQUIRE_MQTT") else pytest.skip)(f"no {name}; run .ci/mqtt")


class Mosquitto:
    """With the user `taut`, whose password is SECRET."""

    def __init__(self, folder):
        self.port, self._settings, passwords = free_port(), folder / "mosquitto.conf", folder / "passwords"
        self._program, self._process, self._clients = _program("mosquitto"), None, []
        subprocess.run([_program("mosquitto_passwd"), "-c", "-b", passwords, "taut", SECRET], check=True)
        # As root it would turn into another user, who cannot read the test's folder.
        self._settings.write_text(f"listener {self.port} 127.0.0.1\npassword_file {passwords}\nuser root\n")

    def start(self):
        self._process = subprocess.Popen([self._program, "-c", self._settings], stderr=subprocess.DEVNULL)

        def answers():
            with suppress(OSError), socket.create_connection(("127.0.0.1", self.port), 1):
                return True

        wait_until(answers, "mosquitto")

    def listen(self):
        """A list that fills with topics and bodies."""
        from paho.mqtt.client import CallbackAPIVersion, Client

        client, heard, ready = Client(CallbackAPIVersion.VERSION2), [], threading.Event()
        client.username_pw_set("taut", SECRET)
        client.on_connect = lambda *_: client.subscribe("#", 1)
        client.on_subscribe = lambda *_: ready.set()
        client.on_message = lambda _, __, message: heard.append((message.topic, message.payload.decode()))
        client.connect("127.0.0.1", self.port)
        client.loop_start()
        self._clients.append(client)
        wait_until(ready.is_set, "the subscription")
        return heard

    def __enter__(self):
        return self

    def __exit__(self, *_):
        for client in self._clients:
            client.disconnect()
        if self._process:
            self._process.kill()
            self._process.wait()
