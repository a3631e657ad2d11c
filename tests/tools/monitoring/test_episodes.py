"""An episode on its way from a file to everyone who is told of it."""

import json

import numpy as np
import pytest
import tomlkit
from benchmarks.accuracy.swinging import Stay, Swell
from commands import invoke
from processes import free_endpoint, wait_until
from support.browsers import open_page, see
from support.fake_bridge import dashboard
from support.recipients import SECRET, Mosquitto
from taut.stream.store.alarms import AlarmLog
from taut.stream.store.episodes import stored_episodes
from taut.stream.store.trends import TrendStore

pytestmark = pytest.mark.slow
RECORDED = 1772632800  # the time in the file's name
SIZE = pytest.approx(0.24, rel=0.1)


@pytest.fixture
def record(tmp_path):
    stay = Stay()
    samples = stay.record([Swell(3, 0.24, 50, 110)], 140, 2)
    (tmp_path / "in").mkdir()
    path = tmp_path / "in" / "S_20260304T1400Z.csv"
    rows = np.column_stack([np.arange(len(samples)) / stay.rate, samples])
    np.savetxt(path, rows, "%.7g", ",", header="time,z", comments="")
    (tmp_path / "S.toml").write_text(tomlkit.dumps(stay.tables() | {"alarms": {"amplitude": "0.5 D"}}))
    return path


@pytest.fixture
def heard(tmp_path, record, owned):
    """What comes over MQTT."""
    broker = owned(Mosquitto(tmp_path))
    broker.start()
    (tmp_path / "password.txt").write_text(SECRET)
    keys = {"host": "127.0.0.1", "port": broker.port, "user": "taut", "password_file": "password.txt", "tls": False}
    with (tmp_path / "S.toml").open("a") as setup:
        setup.write("\n" + tomlkit.dumps({"mqtt": keys}))
    return broker.listen()


def told(heard):
    return [json.loads(body) for topic, body in heard if topic == "taut/episode/S"]


def test_analyze_gives_it_in_the_records_own_time_and_none_without_a_unit(record, tmp_path):
    report = tmp_path / "report.html"
    result = json.loads(invoke("analyze", tmp_path / "S.toml", record, "--start", 20, "--json").stdout)
    assert [(one["order"], one["amplitude"], round(one["start"], -1)) for one in result["episodes"]] == [(3, SIZE, 50)]
    assert "greatest amplitude" in invoke("analyze", tmp_path / "S.toml", record, "--report", report).stdout
    assert "1.5 diameters" in report.read_text(encoding="utf-8")
    options = "--length", 120, "--mass", 60, "--position", 6, "--json"
    unscaled = json.loads(invoke("analyze", record, *options).stdout)
    assert (unscaled["episodes"], {mode["no_amplitude"] for mode in unscaled["modes"]}) == ([], {"no-scale"})
    record.write_text(record.read_text().replace("time,z", "time,z [m/s^2]"))
    assert json.loads(invoke("analyze", record, *options).stdout)["modes"][2]["amplitude"] == SIZE


def test_a_collected_episode_is_stored_once_and_shown_everywhere(record, heard, start, tmp_path):
    out = tmp_path / "out"
    for _ in range(2):
        node = start("collect", "S.toml", record.parent, "--out", out, "--once")
        assert node.wait() == 0, node.output
    with TrendStore(out) as store, AlarmLog(out) as log:
        (episode,) = stored_episodes(store, "S")
        assert [(alarm.kind, alarm.level) for alarm in log.active()] == [("amplitude", "alarm")]
    assert (episode.order, episode.amplitude, episode.start) == (3, SIZE, pytest.approx(RECORDED + 52, abs=3))
    assert [(one["start"], one["ended"]) for one in wait_until(lambda: told(heard))] == [(episode.start, True)]

    report = tmp_path / "owner.html"
    (cable,) = json.loads(invoke("trend", out, "--json", "--report", report).stdout)["cables"]
    assert [(one["cycles"], one["start"][:16]) for one in cable["episodes"]] == [(episode.cycles, "2026-03-04T14:00")]
    assert f"an episode of large vibration, with {episode.cycles} cycles" in report.read_text(encoding="utf-8")
    with dashboard(free_endpoint(), tmp_path, "--recordings", out) as client, open_page() as page:
        assert (
            f'taut_last_episode_cycles{{cable="S",group="",mode="3"}} {episode.cycles}' in client.ask("/metrics").text
        )
        page.goto(f"{client.address}#/cable/S")
        see(page, "#episodes", rf"3\.2\d Hz.*mm.*{episode.cycles}")


def test_a_live_episode_is_stored_and_told_and_raises_the_alarm(record, heard, start, tmp_path):
    places = "--bind", free_endpoint(), "--bind-daq", free_endpoint(), "--out", "out", "--no-dashboard"
    node = start("run", "S.toml", "--replay", record, "--speed", 20, *places)
    assert node.wait() == 0, node.output
    with TrendStore(tmp_path / "out") as store:
        (episode,) = stored_episodes(store, "S")
        codes = [event.code for _, event in store.events("S") if event.detail.get("kind") == "amplitude"]
    assert (episode.order, episode.amplitude, episode.second) == (3, SIZE, pytest.approx(52, abs=3))
    assert codes == ["alarm", "alarm-cleared"]
    last = wait_until(lambda: [one for one in told(heard) if one["ended"]])
    assert [(one["order"], one["cycles"]) for one in last] == [(3, episode.cycles)]
