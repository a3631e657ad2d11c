"""A connection to an MQTT broker that is made again whenever it is lost, and that knows what the broker refused."""

import logging
import socket
import ssl
import threading
import time
from contextlib import suppress
from typing import Any

from ....config import UserError
from ....config.schema.monitoring import Mqtt
from .addresses import read_secrets

log = logging.getLogger(__name__)

TIMEOUT = 5.0  # seconds
KEEP_ALIVE = 30  # seconds; the broker announces our death half as long again after it
LONGEST_DELAY = 30.0  # seconds between two tries to connect
UNREACHABLE = "it could not be reached, or its certificate was not accepted"
_OLD_BROKER = "Unsupported protocol version"


class BrokerSession:
    """One connection. Nothing outlives it, so a message for which a broker hangs up cannot end the next one too."""

    def __init__(self, client: Any) -> None:
        self.client = client
        self.answer: Any = None  # to our request to connect
        self.answered = threading.Event()
        self.ended = threading.Event()
        self._refusals: dict[int, str] = {}  # by the message's number
        client.on_connect = self._on_connect
        client.on_disconnect = self._on_disconnect
        client.on_publish = self._on_publish

    def _on_connect(self, _: Any, __: Any, ___: Any, reason: Any, ____: Any) -> None:
        self.answer = reason
        self.answered.set()

    def _on_disconnect(self, *_: Any) -> None:
        self.ended.set()
        self.answered.set()

    def _on_publish(self, _: Any, __: Any, number: int, reason: Any, ___: Any) -> None:
        if reason.is_failure:
            self._refusals[number] = str(reason)

    def hang_up(self) -> None:
        """Drop the connection with no farewell, so that the broker publishes our will."""
        with suppress(OSError, AttributeError):  # it is closed already
            self.client.socket().shutdown(socket.SHUT_RDWR)

    def failure_of(self, receipt: Any, topic: str) -> str | None:
        """Wait for the broker's answer to a message. Return None, or why it does not have it."""
        deadline = time.monotonic() + TIMEOUT
        with suppress(ValueError, RuntimeError):  # it was never sent
            while not (receipt.is_published() or self.ended.is_set()) and time.monotonic() < deadline:
                receipt.wait_for_publish(0.05)
            if receipt.is_published():
                reason = self._refusals.pop(receipt.mid, None)
                return reason and f"it refused the topic {topic}: {reason}"
        self.ended.set()  # so that no further message waits as long
        return "it did not confirm a message"


class BrokerLink:
    """Connects in the background. While there is no connection, `failure` says why.

    With an `identity`, the broker ends our former connection, and publishes its will, before it accepts the next.
    """

    def __init__(self, keys: Mqtt, identity: str, will: tuple[str, str] | None) -> None:
        try:
            from paho.mqtt import client as paho
        except ImportError:
            raise UserError(
                '[mqtt] needs the package paho-mqtt; in taut\'s folder, run: pip install ".[mqtt]"'
            ) from None
        self._paho: Any = paho
        self._keys, self._identity, self._will = keys, identity, will
        password = read_secrets(keys.password_file) if keys.password_file else []
        self._password = password[0].strip() if password else None
        try:
            self._tls = ssl.create_default_context(cafile=keys.ca_file) if keys.tls or keys.ca_file else None
        except OSError:
            raise UserError(f"{keys.ca_file}: this cannot be read as a certificate in PEM form") from None
        self.port = keys.port or (8883 if self._tls else 1883)
        self.failure: str | None = None
        self._session: BrokerSession | None = None
        self._tried = threading.Condition()
        self._closed = threading.Event()
        threading.Thread(target=self._keep_connected, daemon=True).start()

    def session(self, patience: float = 0.0) -> BrokerSession | None:
        """Return the connection, if any. With `patience`, wait for the first try, or the first since it was lost."""

        def alive() -> BrokerSession | None:
            return None if not self._session or self._session.ended.is_set() else self._session

        with self._tried:
            self._tried.wait_for(lambda: self.failure or alive(), patience)
            return alive()

    def _keep_connected(self) -> None:
        delay = 1.0
        while not self._closed.is_set():
            session = self._connect(self._paho.MQTTv5)
            if session and (session.answer is None or session.answer == _OLD_BROKER):  # some just hang up
                session = self._connect(self._paho.MQTTv311)
                if session and session.client.is_connected():
                    log.warning("the broker speaks only MQTT 3.1.1, which does not report the messages that it denies")
            answer = session and session.answer
            with self._tried:
                self.failure = UNREACHABLE if answer is None else f"it refused: {answer}" if answer.is_failure else None
                self._session = None if self.failure else session
                self._tried.notify_all()
            if self._session:
                self._session.ended.wait()
                self._session.hang_up()
                delay = 1.0
            self._closed.wait(delay)
            delay = min(2 * delay, LONGEST_DELAY)

    def _connect(self, protocol: int) -> BrokerSession | None:
        """Return the session once the broker has answered or hung up, or None if it cannot be reached."""
        callbacks = self._paho.CallbackAPIVersion.VERSION2
        client = self._paho.Client(callbacks, self._identity, protocol=protocol, reconnect_on_failure=False)
        session = BrokerSession(client)
        if self._keys.user:
            client.username_pw_set(self._keys.user, self._password)
        if self._tls:
            client.tls_set_context(self._tls)
        if self._will:
            client.will_set(*self._will, qos=1, retain=True)
        try:
            client.connect(self._keys.host, self.port, KEEP_ALIVE)
        except (OSError, ValueError):
            return None
        client.loop_start()
        if not session.answered.wait(2 * KEEP_ALIVE):
            session.hang_up()
        return session

    def close(self) -> None:
        self._closed.set()
        if session := self.session():
            session.client.disconnect()
            session.ended.wait(1.0)
