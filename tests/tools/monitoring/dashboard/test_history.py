"""The dashboard on a trend store and a log of alarms."""

import http.client
import json
import time
from contextlib import closing

import pytest
from benchmarks.monitoring.store import fill
from processes import wait_until
from support.fake_bridge import Bridge, dashboard
from taut.stream.store.health import WriterNote
from taut.stream.store.trends import DAY, TrendStore
from taut.tools.monitoring.dashboard.history import StoredHistory
from taut.tools.monitoring.notify.alarm_state import Book

pytestmark = pytest.mark.slow

TOKEN = "0123456789abcdef"


@pytest.fixture
def folder(tmp_path):
    fill(tmp_path, cables=2, days=800, interval=6 * 3600)
    with closing(Book(tmp_path, [])) as book:
        book.add(("S1", "step", "2026-03-01 10:00"), "alarm", "It lost 1.1%.")
        book.add(("", "disk", ""), "caution", "Nearly full.")
        book.save()
    (tmp_path / "token").write_text(TOKEN)
    return tmp_path


def post(client, body, **headers):
    connection = http.client.HTTPConnection("127.0.0.1", client.port, timeout=120)
    connection.request("POST", "/api/acknowledge", body, {"Content-Type": "application/json"} | headers)
    with closing(connection):
        return connection.getresponse().status


def test_long_views_health_and_acknowledging_under_the_guard(folder):
    key = {"Authorization": f"Bearer {TOKEN}"}
    with (
        Bridge({"S1": {"tension": 4e6}}, {}) as bridge,
        dashboard(bridge.filter.endpoint, folder, "--recordings", folder, "--token-file", folder / "token") as client,
    ):

        def get(path):
            return json.loads(client.ask(path, **key).text)

        wait_until(lambda: get("/health")["alarmed"] == ["S1"] and get("/health")["ok"])
        for days, points in ((30, 120), (365, 365), (3653, 200)):
            trend = get(f"/api/trend?name=S2&span={days * DAY}")
            assert len(trend["time"]) == pytest.approx(points, abs=2) and None not in trend["tension"]
        assert [len(cable["time"]) > 100 for cable in get(f"/api/history?span={3653 * DAY}")["cables"]] == [True, True]

        with TrendStore(folder) as store, store.writing():
            WriterNote(time.time() - 100, 1).write(store)
        wait_until(lambda: client.ask("/health", **key).status == 503)
        assert "nothing has been stored" in get("/health")["recording"]["problem"]
        assert 'taut_recording{cable="",group=""} 0.0' in client.ask("/metrics", **key).text

        good = json.dumps({"name": "S1", "kind": "step", "channel": "2026-03-01 10:00", "note": "Seen."})
        refused = [
            post(client, good),
            post(client, good, **key, Origin="http://example.org"),
            post(client, good, **key, Host="example.org"),
            post(client, good, **key | {"Content-Type": "text/plain"}),
            post(client, '{"name": 1}', **key),
            post(client, good.replace("S1", "S2"), **key),
            post(client, good.replace("Seen.", 3000 * "x"), **key),
        ]
        assert refused == [401, 403, 403, 415, 400, 409, 409] and len(get("/api/alarms")["active"]) == 2
        assert post(client, good, **key) == 200 and get("/api/alarms")["log"][0]["message"] == "Seen."
        wait_until(lambda: get("/health")["alarmed"] == [])
        assert post(client, good, **key) == 200 and get("/api/alarms")["total"] == 3  # a repeat adds no line


def test_a_live_cable_s_short_spans_are_drawn_from_the_store_too(folder):
    with (
        Bridge({"S1": {"tension": 4e6}}, {}) as bridge,
        dashboard(bridge.filter.endpoint, folder, "--recordings", folder) as client,
    ):
        assert list(client.rows_once(S1="live")) == ["S1"]  # S2 is no longer watched
        trend = client.api("trend", name="S1", span=DAY)
        assert sum(at < time.time() - 3600 for at in trend["time"]) == 3 and None not in trend["tension"]


def test_the_latest_tension_of_a_live_cable_is_not_a_stored_mean(folder):
    with (
        Bridge({"S1": {"tension": 1e6}}, {}) as bridge,
        dashboard(bridge.filter.endpoint, folder, "--recordings", folder) as client,
    ):

        def latest():
            return [cable["latest"]["tension"] for cable in client.api("history", span=30 * DAY)["cables"]]

        wait_until(lambda: latest()[0] == pytest.approx(1e6, rel=0.02))
        stored = [cable["latest"]["tension"] for cable in StoredHistory(folder, False).outlines(30 * DAY)["cables"]]
        assert stored[0] > 2e6 and latest()[1] == stored[1]


def test_a_point_that_a_wrong_clock_put_years_ahead_is_not_the_latest(tmp_path):
    fill(tmp_path, cables=1, days=20, interval=3600)
    history = StoredHistory(tmp_path, False)
    before = history.outlines(30 * DAY)["cables"][0]["latest"]
    with TrendStore(tmp_path) as store, store.writing():
        store.rows("UPDATE points SET time = time + ? WHERE time = ?", 3000 * DAY, before["time"])
    outlines = history.outlines(30 * DAY)
    assert outlines["cables"][0]["latest"]["time"] == before["time"] - 3600
    assert max(outlines["cables"][0]["time"]) < time.time() + DAY > outlines["until"]
    assert StoredHistory(tmp_path, False).state.cables["S1"].last_record == before["time"] - 3600
