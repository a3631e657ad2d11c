"""The dashboard's server as a real process, and its trends."""

import json
import math
import socket
import stat
import sys
import time
from itertools import islice
from urllib.parse import urlencode

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from processes import Node, free_endpoint, wait_until
from prometheus_client.parser import text_string_to_metric_families
from support.fake_bridge import Bridge, dashboard
from taut.config import UserError
from taut.stream import Estimate, Event, Heartbeat, Notice
from taut.stream.messages import wire
from taut.stream.messages.packets import Alarm, Envelope
from taut.stream.recording.archive import RecordingFile
from taut.stream.recording.trends import read_events
from taut.tools.monitoring.dashboard import metrics, views
from taut.tools.monitoring.dashboard.monitor import Monitor
from taut.tools.monitoring.dashboard.trends import STEPS, RecentPoints, merged
from taut.tools.present.plot_data import Point, outline
from taut.tools.present.web.site import WebSite

ODD = 'S"2\\<b>'


def metrics_of(client):
    families = text_string_to_metric_families(client.ask("/metrics").text)
    return {(s.name, s.labels["cable"], s.labels.get("kind")): s.value for family in families for s in family.samples}


@pytest.mark.slow
def test_values_metrics_and_health_follow_the_stream(tmp_path):
    cables = {
        "S10": {"tension": 1100e3, "target_tension": 1000e3, "group": "fan"},
        "S9": {"tension": 900e3, "target_tension": 1000e3, "group": "fan"},
        ODD: {"tension": 1300e3, "group": "fan"},
    }
    alarms = {"S9": (Alarm("off-target", "alarm", "Too low.", 1.0),)}
    with Bridge(cables, alarms) as bridge, dashboard(bridge.filter.endpoint, tmp_path) as client:
        for name in cables:  # its estimates may come before the heartbeat with its setup
            wait_until(lambda name=name: '"a1"' in client.ask(f"/api/cable?{urlencode({'name': name})}").text)
        rows = client.rows_once(**dict.fromkeys(cables, "live"))
        with socket.create_connection(("127.0.0.1", client.port)) as stuck:  # a browser that asks and never reads
            stuck.sendall(200 * b"GET /static/uPlot.iife.js HTTP/1.1\r\nHost: localhost\r\n\r\n")
            bridge.tensions[ODD] = 1600e3
            wait_until(lambda: metrics_of(client).get(("taut_tension_newtons", ODD, None)) == 1600e3)
        assert list(rows) == ["S9", "S10", ODD]
        assert [rows[name]["from_target"] for name in rows] == [pytest.approx(-0.1), pytest.approx(0.1), None]
        assert [rows[name]["from_group"] for name in rows] == pytest.approx([-2 / 11, 0, 2 / 11])
        assert metrics_of(client)["taut_alarm", "S9", "off-target"] == 1
        health = wait_until(lambda: (answer := client.ask("/health")).status == 200 and answer)
        assert json.loads(health.text) == {"ok": True, "cables": 3, "down": {}, "alarmed": ["S9"]}

        bridge.silent.add(ODD)
        rows = client.rows_once(S9="live", S10="live", **{ODD: "stale"})
        assert (rows["S9"]["from_group"], rows[ODD]["from_group"]) == (pytest.approx(-0.1), None)
        assert rows[ODD]["age"] >= 2
        assert metrics_of(client)["taut_up", ODD, None] == 0
        assert ("taut_tension_newtons", ODD, None) not in metrics_of(client)
        assert client.ask("/health").status == 503

        assert bridge.daq.subscribers("raw", "S10") == 0
        signals = wait_until(lambda: (got := client.api("signals", name="S10", channel="a1"))["fresh"] and got)
        assert bridge.daq.subscribers("raw", "S10") == 1
        hertz, density = np.array(signals["spectrum"], dtype=float)
        assert signals["spectrum_seconds"] == 24  # from the DAQ's history
        assert hertz[np.nanargmax(density)] == pytest.approx(10, abs=0.05)
        assert np.nansum(density**2) * (hertz[1] - hertz[0]) == pytest.approx(0.2**2 / 2, rel=0.01)
        assert signals["levels"]["a1"]["rms"] == pytest.approx(0.2 / math.sqrt(2), rel=0.01)
        assert max(signals["raw"][1]) == pytest.approx(10.01, abs=0.01)
        assert max(signals["passed"][1]) == pytest.approx(0.2, abs=0.01)
        assert client.node.stop() == 0


@pytest.mark.slow
def test_only_readers_with_the_token_and_one_of_our_names_are_answered(tmp_path):
    with dashboard(free_endpoint(), tmp_path, "--token-file", "token", "--allow-host", "bridge.example") as client:
        token = (tmp_path / "token").read_text().strip()
        key = {"Authorization": f"Bearer {token}"}
        for path in ("/", "/api/cables", "/metrics", "/health", "/static/app.js", "/?token=wrong", "/?token=%C3%A9"):
            assert client.ask(path).status == client.ask(path, Authorization=f"Bearer {token}x").status == 401
        assert client.ask("/health", **key).status == 503  # nothing has been heard
        cookie = client.ask(f"/?token={token}").getheader("Set-Cookie")
        assert "HttpOnly" in cookie
        page = client.ask("/", Cookie=cookie.partition(";")[0])
        assert page.status == 200 and "default-src 'none'" in page.getheader("Content-Security-Policy")
        for status, headers in (
            (200, {"Host": "bridge.example", "Origin": "https://bridge.example"}),
            (200, {"Host": f"localhost:{client.port}"}),
            (403, {"Host": "elsewhere.example"}),
            (403, {"Host": "localhost.elsewhere.example"}),
            (403, {"Origin": "http://elsewhere.example"}),
            (403, {"Origin": "http://127.0.0.1:1"}),
            (403, {"Origin": "null"}),
        ):
            assert client.ask("/api/cables", **key, **headers).status == status, headers
        assert {client.ask("/api/cables", method, **key).status for method in ("POST", "PUT", "DELETE")} == {405}
        assert client.ask("/static/../server.py", **key).status == 404
        assert client.ask("/api/trend?name=S1&span=7", **key).status == client.ask("/api/cable", **key).status == 400
        with socket.create_connection(("127.0.0.1", client.port)) as raw:  # a token with a stray line end
            raw.sendall(f"GET / HTTP/1.1\r\nHost: localhost\r\nAuthorization: Bearer {token}\r\r\n\r\n".encode())
            assert b" 400 " in raw.recv(100)
        assert sys.platform == "win32" or stat.S_IMODE((tmp_path / "token").stat().st_mode) == 0o600
        with Node("dashboard", "--bind", client.port, "--connect", free_endpoint(), folder=tmp_path) as second:
            assert second.wait() == 2 and "cannot listen on" in second.output
        assert token not in client.node.output and "Traceback" not in client.node.output


@pytest.mark.parametrize(
    ("bind", "hosts", "token", "words"),
    [
        ("0.0.0.0:7000", (), None, "needs a token"),
        ("[::]:7000", (), None, "needs a token"),
        ("7000", ("bridge.example",), None, "needs a token"),
        ("7000", (), "short", "16 or more"),
        ("7000", ("https://bridge.example/",), None, "name alone"),
        ("somewhere", (), None, "not an address"),
    ],
)
def test_a_site_is_refused_before_anything_listens(bind, hosts, token, words, monkeypatch):
    monkeypatch.setenv("TAUT_DASHBOARD_TOKEN", token or "")
    with pytest.raises(UserError, match=words):
        WebSite.of(bind, None, hosts)


@pytest.mark.parametrize("is_terminal", [True, False])
def test_the_browser_opens_for_a_person_and_the_token_stays_out_of_logs(is_terminal, monkeypatch, capsys):
    opened, token = [], 16 * "x"
    monkeypatch.setattr("webbrowser.open", opened.append)
    monkeypatch.setattr(sys.stdout, "isatty", lambda: is_terminal)
    monkeypatch.delenv("SSH_CONNECTION", raising=False)
    monkeypatch.setenv("DISPLAY", ":0")
    monkeypatch.setenv("TAUT_DASHBOARD_TOKEN", token)
    site = WebSite.of("127.0.0.1:0")
    with site.listen() as listener:
        site.on(listener).announce(open_browser=True)
        address = f"http://127.0.0.1:{listener.getsockname()[1]}/" + f"?token={token}" * is_terminal
        wait_until(lambda: opened == [address] * is_terminal)
    assert capsys.readouterr().out == f"The dashboard is at {address}\n"


@pytest.mark.slow
def test_trends_and_events_come_from_recordings_made_before_the_dashboard_started(tmp_path):
    now = time.time()
    for days in (range(20, 12, -1), range(9, 0, -1)):  # with an outage between
        file = RecordingFile(tmp_path / "recordings", ODD)
        for at in (now - 86400 * day + 1800 * half for day in days for half in range(48)):
            estimate = Estimate(ODD, 0.0, "tracking", 1e6 + (now - at) / 10, 5e3)
            file.write_chunk([wire.encode(estimate, Envelope("run", 0, time=at))])
        file.write_chunk([wire.encode(Event(ODD, 0.0, "alarm", f"Alarm {days[0]}"), Envelope(time=at))])
        file.finish()
    with dashboard(free_endpoint(), tmp_path) as client:
        trend = wait_until(lambda: (got := client.api("trend", name=ODD, span=30 * 86400))["read"] == 1 and got)
        events = wait_until(lambda: client.api("cable", name=ODD)["events"])
    times, tensions = np.array([trend["time"], trend["tension"]], dtype=float)
    assert abs(len(times) - 17 * 24) <= 3
    (gap,) = np.flatnonzero(np.isnan(tensions))
    assert 9 < (now - times[gap]) / 86400 < 12
    assert np.delete(tensions, gap) == pytest.approx(np.delete(1e6 + (now - times) / 10, gap))
    assert [event["message"] for event in events] == ["Alarm 9"]


@pytest.mark.parametrize(
    ("fields", "status", "age", "state"),
    [
        ({}, {}, 0, "live"),
        ({}, {}, 30, "stale"),
        ({}, {"lag": 30.0}, 0, "stale"),
        ({"details": {"decay_end": 0.5}}, {}, 0, "held"),
        ({"final": True}, {}, 0, "ended"),
        ({"warnings": (Notice("quiet", "Too quiet."),)}, {}, 0, "quiet"),
        ({"warnings": (Notice("dead-channel", "Stopped."),)}, {}, 0, "dead"),
    ],
)
def test_only_a_value_of_the_present_is_live(fields, status, age, state):
    monitor, setup = Monitor(""), {"cable": {"group": 5, "target_tension": "x"}, "channel": 3}
    messages = (
        Estimate("S1", 1.0, "tracking", 1e6, 1e3, **fields),
        Heartbeat("S1", "filter", "s", "running", setup=setup, **status),
    )
    monitor.take([wire.encode(message) for message in messages], time.monotonic() - age)
    assert views.detail(monitor.cable("S1"), [])["state"] == state


@pytest.mark.parametrize(
    ("faults", "alarmed", "is_dead"),
    [
        ({"a1": "flatline", "a2": "dead-channel"}, (), True),
        ({"a1": "flatline", "a2": "gap"}, ("a2",), True),
        ({"a1": "flatline", "a2": "gap"}, (), False),
        ({"a1": "flatline", "force": "flatline"}, (), False),
        ({}, ("a1", "a2"), False),
    ],
)
def test_a_cable_is_down_once_its_last_sensor_is(faults, alarmed, is_dead):
    channels = [{"name": name, "kind": "force" if name == "force" else "velocity"} for name in ("force", "a1", "a2")]
    warnings = tuple(Notice(code, "", channel) for channel, code in faults.items())
    alarms = tuple(Alarm("sensor", "alarm", "", 1.0, channel) for channel in alarmed)
    messages = (
        Estimate("S1", 1.0, "tracking", 1e6, 1e3, warnings=warnings),
        Heartbeat("S1", "filter", "s", "running", setup={"channel": channels}, alarms=alarms),
    )
    monitor = Monitor("")
    monitor.take(map(wire.encode, messages), time.monotonic())
    cables = monitor.cables()
    assert (cables[0].state[0] == "dead") == is_dead != metrics.health(cables)["ok"]
    assert (b"taut_tension_newtons{" in metrics.exposition(cables)) != is_dead


def test_alarms_stay_shown_while_the_filter_starts_again():
    monitor, low, shown = Monitor(""), (Alarm("tension-low", "alarm", "Low.", 1.0),), []
    for session, state, alarms in (("a", "running", low), ("b", "starting", ()), ("b", "running", ())):
        monitor.take([wire.encode(Heartbeat("S1", "filter", session, state, alarms=alarms))], time.monotonic())
        shown.append(monitor.cable("S1").alarms)
    assert shown == [low, low, ()]


@given(st.lists(st.floats(0.01, 40), min_size=2, max_size=60), st.integers(0, 60))
def test_a_trend_is_in_order_and_never_bridges_an_outage(steps, recorded):
    points, memory = [Point(at, at, 1.0) for at in (1e9 + np.cumsum(steps)).tolist()], RecentPoints()
    for point in points[recorded // 2 :]:
        memory.add(point)
    trend = merged(points[:recorded], memory.points(900), 900, points[-1].time, 0.0)
    times, known = np.array([point.time for point in trend]), np.isfinite([point.tension for point in trend])
    assert np.all(np.diff(times) > 0)
    assert np.all(np.diff(times)[known[1:] & known[:-1]] <= 5)
    assert set(times[known] // 2) == {point.time // 2 for point in points if point.time >= points[-1].time - 900}


def test_a_recording_that_grows_while_it_is_read_is_read_once(tmp_path):
    file, now = RecordingFile(tmp_path, "S1"), time.time()
    chunks = ([wire.encode(Event("S1", t, "note", ""), Envelope(time=now + t))] for t in map(float, range(4)))
    for chunk in islice(chunks, 2):
        file.write_chunk(chunk)
    reading = read_events(tmp_path, "S1")
    events = [next(reading)]
    for chunk in chunks:
        file.write_chunk(chunk)
    file.finish()
    assert [event.t for _, event in events + list(islice(reading, 9))] in ([0, 1], [0, 1, 2, 3])


def test_memory_is_bounded():
    memory = RecentPoints()
    for second in range(10_000):
        memory.add(Point(1e9 + second, 1e300))
    assert all(len(memory.points(span)) <= span / step + 1 for span, step in STEPS.items())


@given(st.integers(1, 20_000), st.integers(0, 99))
def test_an_outline_keeps_the_peaks(count, seed):
    values = np.random.default_rng(seed).normal(size=count)
    drawn = outline(values)
    assert len(drawn) <= 1200 and {values.argmax(), values.argmin()} <= set(drawn)
