"""Real servers on loopback for alarms to reach: mail, a webhook and an MQTT broker."""

import email
import email.policy
import json
import math
import os
import shutil
import signal
import socket
import subprocess
import threading
from contextlib import contextmanager, suppress
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer

import pytest
from processes import free_port, wait_until

SECRET = "hunter2-sesame"


@contextmanager
def mail_server(login=None):
    """Its `url`, each message's subject and text in `received`, and who got them in `recipients`.

    It knows no mailbox that is named in `unknown`, and takes a mail with the word "lottery" for spam.
    """
    from aiosmtpd.controller import Controller
    from aiosmtpd.smtp import AuthResult

    class Handler:
        async def handle_RCPT(self, server, session, envelope, address, options):
            if address in controller.unknown:
                controller.bounced.append(address)
                return "550 5.1.1 User unknown"
            envelope.rcpt_tos.append(address)
            return "250 OK"

        async def handle_DATA(self, server, session, envelope):
            message = email.message_from_bytes(envelope.content, policy=email.policy.default)
            if "lottery" in (text := message.get_body(("plain",)).get_content()):
                return "554 5.7.1 Rejected as spam"
            controller.received.append((message["Subject"], text))
            controller.recipients += envelope.rcpt_tos
            return "250 OK"

    def authenticate(server, session, envelope, mechanism, given):
        return AuthResult(success=(given.login.decode(), given.password.decode()) == login, handled=False)

    guard = {"authenticator": authenticate, "auth_require_tls": False} if login else {}
    controller = Controller(Handler(), hostname="127.0.0.1", port=free_port(), ready_timeout=60, **guard)
    controller.received, controller.recipients, controller.unknown, controller.bounced = [], [], set(), []
    controller.url = (
        f"mailto://127.0.0.1:{controller.port}?from=taut@example.org&to=owner@example.org&mode=insecure&format=text"
    )
    controller.start()
    try:
        yield controller
    finally:
        controller.stop()


@contextmanager
def webhook(limit=math.inf):
    """It answers with its `status`, and keeps in `received` the titles and texts that it accepted.

    It takes Discord's form too, and like Discord it answers 400 to a text of more than `limit` characters.
    """

    class Handler(BaseHTTPRequestHandler):
        def do_POST(self):
            body = json.loads(self.rfile.read(int(self.headers["Content-Length"])))
            text = body.get("content") or body["message"]
            status = 400 if len(text) > limit else server.status
            (server.received if status == 200 else server.refused).append((body.get("title", ""), text))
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
    """With the user `taut`, whose password is SECRET, and who may not use the topics in `denied`."""

    def __init__(self, folder, denied=(), settings=""):
        self.port, self._settings, passwords = free_port(), folder / "mosquitto.conf", folder / "passwords"
        self._program, self._process, self._clients = _program("mosquitto"), None, []
        subprocess.run([_program("mosquitto_passwd"), "-c", "-b", passwords, "taut", SECRET], check=True)
        # As root it would turn into another user, who cannot read the test's folder.
        access = f"password_file {passwords}\nacl_file {folder / 'acl'}\nuser root\n"
        self._settings.write_text(f"listener {self.port} 127.0.0.1\n{access}{settings}\n")
        self.deny(denied)

    def deny(self, topics):
        rules = ["user taut", *(f"topic deny {topic}" for topic in topics), "topic readwrite #", ""]
        self._settings.with_name("acl").write_text("\n".join(rules))
        if self._process:
            self._process.send_signal(signal.SIGHUP)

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

    def retained(self):
        """What a new subscriber is told."""
        heard = self.listen()
        self._clients[-1].publish("last", "")
        wait_until(lambda: ("last", "") in heard)
        self._clients.pop().disconnect()
        return {topic: body for topic, body in heard if topic != "last"}

    def __enter__(self):
        return self

    def __exit__(self, *_):
        for client in self._clients:
            client.disconnect()
        if self._process:
            self._process.kill()
            self._process.wait()
