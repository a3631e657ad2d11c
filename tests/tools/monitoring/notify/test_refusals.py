"""Alarms against servers on loopback that refuse as the real ones do."""

import json
import re
import socket
import threading
from collections import Counter
from contextlib import closing, suppress

import pytest
from commands import invoke
from processes import Proxy, wait_until
from support.recipients import SECRET, Mosquitto, mail_server, webhook
from taut.config import UserError, load_setup
from taut.stream.store.alarms import AlarmLog
from taut.tools.monitoring.notify import dispatcher as dispatching
from taut.tools.monitoring.notify import messages, outbox
from taut.tools.monitoring.notify.addresses import read_addresses
from taut.tools.monitoring.notify.dispatcher import Dispatcher

pytestmark = pytest.mark.slow

NOTIFY = '[notify]\naddresses = "notify.txt"\nsign_of_life = 0\n'
LOW = "Tension 850 kN is below the limit of 900 kN."


@pytest.fixture(autouse=True)
def haste(monkeypatch):
    monkeypatch.setattr("apprise.URLBase.throttle", lambda *_, **__: None)
    monkeypatch.setattr(dispatching, "REVIEW_EVERY", 0.0)
    for name, seconds in {"GATHER": 0.0, "FIRST_RETRY": 0.01, "LONGEST_RETRY": 0.05}.items():
        monkeypatch.setattr(outbox, name, seconds)


@pytest.fixture
def dispatch(write_setup, tmp_path):
    """Opens a dispatcher for one cable, which tells an address or a broker."""

    def open_one(url=None, port=None, name="S1", host="127.0.0.1", topic="taut"):
        (tmp_path / "notify.txt").write_text(url or "")
        (tmp_path / "password.txt").write_text(SECRET)
        mqtt = (
            f'[mqtt]\nhost = "{host}"\nport = {port}\ntopic = "{topic}"\nuser = "taut"\npassword_file = "password.txt"'
        )
        setup = load_setup(write_setup(name, NOTIFY if url else mqtt))
        return closing(Dispatcher(tmp_path, [setup], "Mill Lane", is_recorded=False))

    return open_one


def until(dispatcher, condition):
    return wait_until(lambda: dispatcher.poll() or condition())


def waiting(dispatcher):
    return sum(map(len, dispatcher.book.outboxes.values()))


def raise_alarms(dispatcher, count, words=LOW):
    for number in range(count):
        dispatcher.book.add(("S1", "sensor", f"a{number}x"), "alarm", words)


def times_told(server, count):
    text = "\n".join(body for _, body in server.received)
    return [text.count(f" a{number}x  ALARM") for number in range(count)]


def test_many_alarms_are_split_for_discord(owned, dispatch, monkeypatch):
    discord = owned(webhook(limit=2000))
    monkeypatch.setattr("apprise.plugins.discord.NotifyDiscord.notify_url", f"http://127.0.0.1:{discord.server_port}")
    with dispatch(f"discord://{18 * '1'}/{64 * 'a'}") as dispatcher:
        raise_alarms(dispatcher, 40)
        until(dispatcher, lambda: not waiting(dispatcher))
    assert len(discord.received) > 1 and discord.refused == [] and times_told(discord, 40) == 40 * [1]


def test_a_limit_that_nobody_states_is_found(owned, dispatch):
    hook = owned(webhook(limit=700))
    with dispatch(hook.url) as dispatcher:
        raise_alarms(dispatcher, 28)
        until(dispatcher, lambda: not waiting(dispatcher))
    assert times_told(hook, 28) == 28 * [1] and all(LOW in body for _, body in hook.received)


def test_a_text_that_is_refused_holds_up_nothing_and_its_alarm_still_arrives(owned, dispatch):
    mail = owned(mail_server())
    with dispatch(mail.url) as dispatcher:
        dispatcher.book.add(("S1", "drop", ""), "alarm", "You have won the lottery.")
        raise_alarms(dispatcher, 5)
        until(dispatcher, lambda: not waiting(dispatcher))
    assert times_told(mail, 5) == 5 * [1]
    assert [title for title, body in mail.received if messages.WITHHELD in body] == ["taut: ALARM: S1 drop"]


def test_an_alarm_that_can_never_be_told_holds_up_no_later_pass(owned, dispatch):
    mail = owned(mail_server())
    for number in range(3):  # as `collect --once` does
        with dispatch(mail.url) as dispatcher:
            dispatcher.book.set_level(("S1", "sensor", "lottery"), "alarm", LOW)
            dispatcher.book.add(("S1", "sensor", f"a{number}x"), "alarm", LOW)
            dispatcher.finish()
    assert times_told(mail, 3) == [1, 1, 1] and waiting(dispatcher) == 1


def test_an_outage_costs_no_text_and_a_mended_address_gets_what_was_waiting(owned, dispatch):
    hook = owned(webhook())
    hook.status = 503
    with dispatch(hook.url) as dispatcher:
        raise_alarms(dispatcher, 3)
        until(dispatcher, lambda: len(hook.refused) > 12)
    hook.status = 200
    with dispatch(f"{hook.url}/mended") as dispatcher:
        until(dispatcher, lambda: not waiting(dispatcher))
    assert times_told(hook, 3) == [1, 1, 1] and all(LOW in body for _, body in hook.received)


@pytest.mark.parametrize(
    "others", ["to=owner@example.org,gone@example.org", "to=owner@example.org&cc=gone@example.org"]
)
def test_one_refused_recipient_causes_no_repeats_for_the_others(owned, dispatch, others, monkeypatch):
    mail = owned(mail_server())
    mail.unknown.add("gone@example.org")
    with dispatch(mail.url.replace("to=owner@example.org", f"{others}&bcc=engineer@example.org")) as dispatcher:
        raise_alarms(dispatcher, 1)
        until(dispatcher, lambda: len(mail.bounced) > 4 and waiting(dispatcher) == 1)
        assert Counter(mail.recipients) == {"owner@example.org": 1, "engineer@example.org": 1}
        monkeypatch.setattr(dispatching, "UNREACHABLE", 0.0)
        until(dispatcher, lambda: len(mail.received) == 4)
        assert "in line 1 of notify.txt (E-Mail): it answered with status 550" in mail.received[-1][1]
        mail.unknown.clear()
        until(dispatcher, lambda: "gone@example.org" in mail.recipients)


@pytest.mark.parametrize(
    ("login", "typed", "outcome"),
    [
        (("taut", "a:b:c"), "taut:a:b:c", "sent"),
        (("me@example.org", "p@ss:w"), "me@example.org:p@ss:w", "sent"),
        (("taut", "a/b:#"), "taut:a%2Fb%3A%23", "sent"),
        (("taut", "50%25"), "taut:50%25", "status 535; .*percent-encoded"),
        (("taut", "a/b"), "taut:a/b", None),
        (("taut", "a#b"), "taut:a#b", None),
    ],
)
def test_a_password_arrives_whole_or_its_encoding_is_named(owned, write_setup, tmp_path, login, typed, outcome):
    mail, setup = owned(mail_server(login)), write_setup(extra=NOTIFY)
    (tmp_path / "notify.txt").write_text(mail.url.replace("://", f"://{typed}@") + "&smtp=127.0.0.1")
    if outcome:
        assert re.search(outcome, invoke("alarms", "test", setup).stdout)
        assert len(mail.received) == (outcome == "sent")
    else:
        with pytest.raises(UserError, match="percent-encoded"):
            read_addresses(tmp_path / "notify.txt")


def test_a_denied_topic_is_not_delivered_and_holds_up_no_other(owned, dispatch, tmp_path, monkeypatch):
    broker = owned(Mosquitto(tmp_path, denied=["taut/alarm/S2", "taut/active/S1", "taut/test"]))
    broker.start()
    heard = broker.listen()
    with dispatch(port=broker.port) as dispatcher:
        for name in ("S2", "S1"):
            dispatcher.book.add((name, "drop", ""), "alarm", LOW)
        until(dispatcher, lambda: "taut/alarm/S1" in dict(heard) and dispatcher.broker.failure)
        assert dispatcher.broker.failure == "it refused the topic taut/active/S1: Not authorized"
        assert "FAILED: it refused the topic taut/test" in invoke("alarms", "test", tmp_path / "S1.toml").stdout
        until(dispatcher, lambda: waiting(dispatcher) == 1)
        monkeypatch.setattr("taut.tools.monitoring.notify.mqtt.OFFER_AGAIN", 0.0)
        broker.deny([])
        until(dispatcher, lambda: {"taut/alarm/S2", "taut/active/S1"} <= dict(heard).keys())
    told = Counter(topic for topic, _ in heard)
    assert (told["taut/alarm/S1"], told["taut/alarm/S2"]) == (1, 1)


def test_a_message_for_which_the_broker_hangs_up_holds_up_no_other(owned, dispatch, tmp_path):
    broker = owned(Mosquitto(tmp_path, settings="max_packet_size 900"))
    broker.start()
    heard = broker.listen()
    with dispatch(port=broker.port) as dispatcher:
        raise_alarms(dispatcher, 1)
        dispatcher.book.save()
        with AlarmLog(tmp_path) as log:
            log.acknowledge("S1", None, None, "", 2000 * "x")
        dispatcher.book.save()
        dispatcher.book.add(("S2", "drop", ""), "alarm", LOW)
        until(dispatcher, lambda: not waiting(dispatcher))
        wait_until(lambda: "taut/alarm/S2" in dict(heard) and '"acknowledged"' in dict(heard)["taut/alarm/S1"])


def test_the_will_of_a_dropped_connection_does_not_outlast_the_next(owned, dispatch, tmp_path):
    broker = owned(Mosquitto(tmp_path))
    broker.start()
    heard, link = broker.listen(), owned(Proxy([broker.port]))

    def statuses():
        return [body for topic, body in heard if topic == "taut/status"]

    with dispatch(port=broker.port, host=Proxy.HOST) as dispatcher:
        until(dispatcher, lambda: statuses() == ["online"])
        link.cut(silently=True)
        link.mend()
        dispatcher.broker._link.session().hang_up()  # as its keep-alive would, long before the broker's
        until(dispatcher, lambda: statuses().count("online") == 2)
        assert statuses() == ["online", "offline", "online"]
    assert broker.retained()["taut/status"] == "offline"


def test_nothing_stays_retained_for_a_cable_or_topic_that_was_renamed(owned, dispatch, tmp_path):
    broker = owned(Mosquitto(tmp_path))
    broker.start()
    for name, topic in (("S1", "taut"), ("N1", "taut"), ("N1", "mill")):
        with dispatch(port=broker.port, name=name, topic=topic) as dispatcher:
            dispatcher.book.set_level((name, "drop", ""), "alarm", LOW)
        retained = broker.retained()
        assert retained.keys() == {f"{topic}/{end}" for end in ("status", "active", f"active/{name}")}
        assert json.loads(retained[f"{topic}/active/{name}"])["alarms"][0]["message"] == LOW


def test_a_broker_that_knows_only_mqtt_3_is_still_told(owned, dispatch, tmp_path):
    broker, door = owned(Mosquitto(tmp_path)), owned(socket.create_server(("127.0.0.1", 0)))
    broker.start()
    heard = broker.listen()

    def pump(source, sink):
        with suppress(OSError), source:
            while data := source.recv(4096):
                sink.sendall(data)

    def refuse_version_5():
        with suppress(OSError):
            while near := door.accept()[0]:
                if b"MQTT\x05" in near.recv(16, socket.MSG_PEEK):
                    near.recv(4096)
                    near.sendall(b"\x20\x02\x00\x01")  # CONNACK: unacceptable protocol version
                    near.close()
                    continue
                far = socket.create_connection(("127.0.0.1", broker.port))
                for pair in ((near, far), (far, near)):
                    threading.Thread(target=pump, args=pair, daemon=True).start()

    threading.Thread(target=refuse_version_5, daemon=True).start()
    with dispatch(port=door.getsockname()[1]) as dispatcher:
        raise_alarms(dispatcher, 1)
        until(dispatcher, lambda: "taut/alarm/S1" in dict(heard))
