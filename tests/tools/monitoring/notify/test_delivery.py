"""The alarm node as a real process, between a made-up filter and real servers."""

import json
import re
import time
from contextlib import closing

import pytest
from benchmarks.monitoring.years import simulate
from commands import invoke
from processes import free_port, wait_until
from support.fake_bridge import Bridge
from support.recipients import SECRET, Mosquitto, mail_server, webhook
from taut.config import UserError, load_setup
from taut.stream import Alarm, Event, Heartbeat
from taut.stream.messages.packets import Envelope, Packet
from taut.stream.store.alarms import AlarmLog
from taut.stream.store.summary import Summary
from taut.stream.store.trends import TrendStore
from taut.tools.monitoring.notify.alarm_state import Book
from taut.tools.monitoring.notify.dispatcher import Dispatcher
from taut.tools.monitoring.notify.node import Follower
from taut.tools.monitoring.trend.times import iso

NOTIFY = '[notify]\naddresses = "notify.txt"\ntitle = "Mill Lane"\n'
LOW = Alarm("tension-low", "alarm", "Tension 850 kN is below the limit of 900 kN.", 1.7e9)


def mqtt_table(broker, folder):
    (folder / "password.txt").write_text(f"{SECRET}\r\n", encoding="utf-8-sig")
    login = 'user = "taut"\npassword_file = "password.txt"'
    return f'[mqtt]\nhost = "127.0.0.1"\nport = {broker.port}\n{login}\nevery = 0.5\n'


def texts(server):
    return "\n".join(f"{title}\n{body}" for title, body in server.received)


def test_an_alarm_reaches_everyone_through_failures_and_a_restart(owned, start, write_setup, tmp_path):
    mail, hook, broker = owned(mail_server()), owned(webhook()), owned(Mosquitto(tmp_path))
    (tmp_path / "notify.txt").write_text(f"# The owner\n{mail.url}\n\n{hook.url}\n", encoding="utf-16")
    setup = write_setup("S+1", NOTIFY + 'filter_silence = "3 s"\n' + mqtt_table(broker, tmp_path))
    hook.status, out = 503, tmp_path / "out"
    with Bridge({"S+1": {"tension": 850e3}}, {"S+1": (LOW,)}) as bridge:
        arguments = "alarms", "serve", setup, "--connect", bridge.filter.endpoint, "--out", out
        first = start(*arguments)
        first.expect("told line 2 of notify.txt")
        first.expect("cannot tell line 4 of notify.txt .*status 503")
        assert mail.received[0][0] == "Mill Lane: ALARM: S+1 tension-low" and LOW.message in mail.received[0][1]
        invoke("alarms", "ack", out, "S+1", "--note", "Jack on its way", "--by", "the duty engineer")
        first.kill()

        hook.status = 200
        broker.start()
        heard, second = broker.listen(), start(*arguments)
        wait_until(
            lambda: LOW.message in texts(hook) and all("Jack on its way" in texts(each) for each in (hook, mail))
        )
        wait_until(
            lambda: (
                {"taut/status", "taut/estimate/S%2B1", "taut/active/S%2B1", "taut/alarm/S%2B1"} <= dict(heard).keys()
            )
        )
        assert json.loads(dict(heard)["taut/estimate/S%2B1"])["tension"] == 850e3
        assert (
            json.loads(next(body for topic, body in heard if topic.startswith("taut/alarm/")))["message"] == LOW.message
        )
    wait_until(lambda: "The filter is dead" in texts(mail))
    second.kill()
    wait_until(lambda: ("taut/status", "offline") in heard)

    active = json.loads(invoke("alarms", "list", out, "--json").stdout)
    assert [(alarm["kind"], alarm["note"]) for alarm in active] == [
        ("tension-low", "Jack on its way"),
        ("no-filter", None),
    ]
    assert "ACKNOWLEDGED by the duty engineer" in invoke("alarms", "log", out).stdout
    assert SECRET not in first.output + second.output
    assert not [path for path in out.iterdir() if SECRET.encode() in path.read_bytes()]


def test_a_test_is_sent_and_each_failure_is_named(owned, write_setup, tmp_path):
    hook, broker = owned(webhook()), owned(Mosquitto(tmp_path))
    broker.start()
    heard, setup = broker.listen(), write_setup(extra=NOTIFY + mqtt_table(broker, tmp_path))
    (tmp_path / "notify.txt").write_text(hook.url)
    assert invoke("alarms", "test", setup).exit_code == 0 and hook.received[0][0] == "Mill Lane: test"
    wait_until(lambda: "taut/test" in dict(heard))
    (tmp_path / "notify.txt").write_text(f"json://127.0.0.1:{free_port()}/{SECRET}\n{hook.url}")
    (tmp_path / "password.txt").write_text("wrong")
    result = invoke("alarms", "test", setup)
    assert result.exit_code == 1 and SECRET not in result.output
    assert [line.split(": ", 1)[1] for line in result.stdout.splitlines()] == [
        "FAILED: it refused, or could not be reached",
        "sent",
        "FAILED: it refused: Not authorized",
    ]


@pytest.mark.parametrize(
    ("extra", "addresses", "words"),
    [
        (f'[notify]\naddresses = "json://u:{SECRET}@127.0.0.1"', "", "goes in a file"),
        (f'[notify]\nurls = ["json://u:{SECRET}@127.0.0.1"]', "", "goes in a file"),
        (f"[notify]\naddresses = json://u:{SECRET}@127.0.0.1", "", "goes in quotes"),
        (f'[mqtt]\nhost = "u:{SECRET}@127.0.0.1"', "", "password_file"),
        (f'[mqtt]\nhost = "127.0.0.1"\npassword = "{SECRET}"', "", "password_file"),
        (NOTIFY, f"nonsense://{SECRET}", "line 1 of notify.txt"),
        (NOTIFY, "# nobody", "holds no address"),
        ("", "", "nobody is to be told"),
    ],
)
def test_a_mistake_is_named_and_its_secret_is_not(write_setup, tmp_path, extra, addresses, words):
    (tmp_path / "notify.txt").write_text(addresses)
    with pytest.raises(UserError, match=words) as caught:
        invoke("alarms", "test", write_setup(extra=extra))
    assert SECRET not in str(caught.value)


def test_a_sign_of_life_goes_once_a_day_and_messages_need_no_disk(owned, write_setup, tmp_path):
    hook = owned(webhook())
    (tmp_path / "notify.txt").write_text(hook.url)
    setups = [load_setup(write_setup(extra=NOTIFY))]
    for _ in range(2):
        with closing(Dispatcher(tmp_path, setups, "", is_recorded=False)) as dispatcher:
            dispatcher.finish()
    assert [title for title, _ in hook.received] == ["Mill Lane: taut is running"]
    with closing(Dispatcher(folder := tmp_path / "unplugged", setups, "", is_recorded=False)) as dispatcher:
        dispatcher.book.add(("S1", "drop", ""), "alarm", "Gone.")
        wait_until(lambda: dispatcher.poll() or "Gone." in texts(hook))
        assert dispatcher.book.failure
        folder.mkdir()
    with AlarmLog(folder) as log:
        assert [entry.message for entry in log.entries()] == ["Gone."] and not log.rows("SELECT * FROM outbox")


def test_each_change_is_logged_once_however_it_comes(tmp_path):
    def change(session, seq, code):
        return {
            "session": session,
            "seq": seq,
            "time": time.time(),
            "code": code,
            "message": f"X: {session} {seq}",
            "kind": "drop",
        }

    def event(session, seq, code, detail=None):
        message = Event("S1", 0.0, code, f"X: {session} {seq}", detail or {"kind": "drop", "channel": None})
        return Packet(message, Envelope(None, seq, "filter", session, time.time()), b"")

    recalled = {"changes": [change("a", 1, "alarm"), change("a", 4, "alarm-cleared"), change("a", 5, "alarm"), 7]}
    later = [event("b", 0, "alarms-resumed", recalled), event("b", 1, "alarm-cleared")]
    for packets in ([event("a", 1, "alarm")], [event("a", 1, "alarm"), *later], later):
        with closing(Book(tmp_path, [])) as book:
            follower = Follower(book, ["S1"], 30)
            for packet in packets:
                follower.take(packet, is_behind=False)
            follower.take(Packet(Heartbeat("S1", "filter", "b", "running"), Envelope(), b""), is_behind=False)
            book.save()
    with AlarmLog(tmp_path) as log:
        assert [entry.message for entry in log.entries()] == ["a 1", "a 4", "a 5", "b 1"] and log.active() == []
        with pytest.raises(UserError, match="none is active"):
            log.acknowledge("S1", None, None, "", "")


@pytest.mark.slow
def test_a_lost_strand_in_the_store_becomes_an_alarm_by_the_stations_temperature(owned, write_setup, tmp_path):
    hook, bridge = owned(webhook()), simulate(7, 1, 40)
    (tmp_path / "notify.txt").write_text(hook.url)
    weather = "".join(f"{iso(when)},{air}\n" for when, air in zip(bridge.time, bridge.air, strict=True))
    (tmp_path / "weather.csv").write_text(f"time,temperature\n{weather}")
    series = bridge.series(0, {bridge.time[-72]: -0.012})
    with TrendStore(tmp_path, create=True) as store, store.writing():
        for when, tension in zip(series.time, series.tension, strict=True):
            store.put(store.add_cable("S1"), int(when), Summary(tension=tension))
    setups = [load_setup(write_setup(extra=f'{NOTIFY}[temperature]\ntable = "weather.csv"'))]
    with closing(Dispatcher(tmp_path, setups, "", is_recorded=False)) as dispatcher:
        wait_until(lambda: dispatcher.poll() or "ALARM" in texts(hook) or dispatcher.steps.failure)
    ((title, body),) = [told for told in hook.received if "is running" not in told[0]]
    assert "ALARM: S1 step" in title and "No temperature" not in body
    assert float(re.search(r"lost ([\d.]+)%", body)[1]) == pytest.approx(1.2, abs=0.25)
