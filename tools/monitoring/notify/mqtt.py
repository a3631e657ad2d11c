"""Estimates and alarms as JSON over MQTT."""

import json
import re
import ssl
import threading
import time
from collections.abc import Collection, Iterable, Mapping
from typing import Any

from ....config import UserError
from ....config.schema.monitoring import Mqtt
from ....stream.messages.estimate import Estimate
from ....stream.messages.maps import VERSION, to_map
from ....stream.messages.packets import Packet
from ....stream.store.alarms import ActiveAlarm, LogEntry
from .addresses import read_secrets

TIMEOUT = 5.0  # seconds
KEEP_ALIVE = 30  # seconds; the broker announces our death half as long again after it
MOST_QUEUED = 10_000


class Broker:
    """Connects in the background, and again whenever the connection is lost."""

    id = "mqtt"

    def __init__(self, keys: Mqtt, announces: bool = True) -> None:
        try:
            from paho.mqtt.client import Client
            from paho.mqtt.enums import CallbackAPIVersion
        except ImportError:
            raise UserError(
                '[mqtt] needs the package paho-mqtt; in taut\'s folder, run: pip install ".[mqtt]"'
            ) from None
        is_secure = keys.tls or keys.ca_file is not None
        port = keys.port or (8883 if is_secure else 1883)
        self.label = f"the broker {keys.host}:{port}"
        self._root = keys.topic
        self._announces = announces
        self._client = client = Client(CallbackAPIVersion.VERSION2)
        self._answered = threading.Event()
        self._refusal: str | None = None
        self._retained: dict[str, str] = {}  # as the broker has them
        self._every = keys.every
        self._due: dict[str, float] = {}  # when each cable's next live estimate is
        if keys.user:
            password = read_secrets(keys.password_file) if keys.password_file else []
            client.username_pw_set(keys.user, password[0].strip() if password else None)
        if is_secure:
            try:
                client.tls_set_context(ssl.create_default_context(cafile=keys.ca_file))
            except OSError:
                raise UserError(f"{keys.ca_file}: this cannot be read as a certificate in PEM form") from None
        if announces:
            client.will_set(f"{self._root}/status", "offline", qos=1, retain=True)
        client.on_connect = self._on_connect
        client.on_connect_fail = lambda *_: self._answered.set()
        client.max_queued_messages_set(MOST_QUEUED)
        client.reconnect_delay_set(1, 30)
        client.connect_async(keys.host, port, KEEP_ALIVE)
        client.loop_start()

    def _on_connect(self, client: Any, _: Any, __: Any, reason: Any, ___: Any) -> None:
        self._refusal = f"it refused: {reason}" if reason.is_failure else None
        self._retained = {}
        if self._announces and not reason.is_failure:
            client.publish(f"{self._root}/status", "online", qos=1, retain=True)
        self._answered.set()

    def _topic(self, kind: str, name: str) -> str:
        """Return a cable's topic. MQTT gives + and # a meaning. The box has no name."""
        level = re.sub(r"[%+#\x00]", lambda match: f"%{ord(match[0]):02X}", name)
        return f"{self._root}/{kind}/{level}".removesuffix("/")

    def publish_estimate(self, name: str, fields: Mapping[str, Any], wait: bool = False) -> None:
        """Publish unretained, lest an old value pass for a live one. `wait` waits for the first try to connect."""
        self._answered.wait(TIMEOUT * wait)
        if self._client.is_connected():
            self._client.publish(self._topic("estimate", name), json.dumps(fields, allow_nan=False))

    def publish_live(self, packets: Iterable[Packet]) -> None:
        """Publish the estimates, thinned out to one for each cable in the time `every` of [mqtt]."""
        now = time.monotonic()
        for packet in packets:
            estimate = packet.message
            if isinstance(estimate, Estimate) and (estimate.final or now >= self._due.get(estimate.name, 0.0)):
                self._due[estimate.name] = now + self._every
                self.publish_estimate(estimate.name, to_map(estimate) | {"time": packet.envelope.time})

    def publish_active(self, names: Collection[str], active: Collection[ActiveAlarm]) -> None:
        """Publish each list that the broker does not have already."""
        lists: dict[str, list[dict[str, Any]]] = {name: [] for name in (*names, *self._retained)}
        for alarm in active:
            lists.setdefault(alarm.name, []).append(alarm._asdict())
        retained = self._retained
        for name, alarms in lists.items() if self._client.is_connected() else ():
            if retained.get(name) != (body := json.dumps({"v": VERSION, "name": name, "alarms": alarms})):
                retained[name] = body
                self._client.publish(self._topic("active", name), body, qos=1, retain=True)

    def send(self, entries: Collection[LogEntry]) -> str | None:
        bodies = ((entry.name, {"v": VERSION} | entry._asdict()) for entry in entries)
        return self._confirmed([(self._topic("alarm", name), json.dumps(body)) for name, body in bodies])

    def send_trial(self) -> str | None:
        return self._confirmed([(f"{self._root}/test", json.dumps({"v": VERSION, "message": "This is a test."}))])

    def _confirmed(self, messages: Collection[tuple[str, str]]) -> str | None:
        """Publish, and wait until the broker has them. Return None, or why it does not."""
        self._answered.wait(TIMEOUT)
        if not self._client.is_connected():
            return self._refusal or "it could not be reached, or its certificate was not accepted"
        try:
            for receipt in [self._client.publish(topic, body, qos=1) for topic, body in messages]:
                receipt.wait_for_publish(TIMEOUT)
                if not receipt.is_published():
                    return "it did not confirm a message"
        except (ValueError, RuntimeError):
            return "the connection was lost"
        return None

    def close(self) -> None:
        if self._announces and self._client.is_connected():
            try:
                self._client.publish(f"{self._root}/status", "offline", qos=1, retain=True).wait_for_publish(1.0)
            except (ValueError, RuntimeError):
                return  # the will says the same
        self._client.disconnect()
