"""`taut run` with its store, its lock and its alarms, through a kill."""

import json
import signal

import pytest
from commands import invoke
from processes import free_endpoint, wait_until
from support.fake_bridge import Client
from support.recipients import SECRET, webhook
from taut.stream.recording.reader import open_recording
from taut.stream.store.trends import TrendStore

RULES = '[alarms]\ndrop = 0.05\nhold = 1\n[notify]\naddresses = "notify.txt"\n'


def endpoints():
    return "--bind", free_endpoint(), "--bind-daq", free_endpoint(), "--dashboard", "127.0.0.1:0"


def test_a_cable_that_comes_back_slack_after_a_kill_is_reported(owned, start, write_setup, tmp_path):
    hook, out = owned(webhook()), tmp_path / "out"
    (tmp_path / "notify.txt").write_text(hook.url)
    first = start("run", write_setup(extra=RULES), "--out", out, *endpoints())
    client, state = Client(first), tmp_path / "taut" / "alarms-S1.json"
    wait_until(lambda: client.is_up() and json.loads(client.ask("/health").text)["recording"]["days_left"])
    assert 'taut_recording{cable="",group=""} 1.0' in client.ask("/metrics").text

    before = {path.name for path in out.iterdir()}
    second = start("run", write_setup("S2"), "--out", out, *endpoints())
    assert second.wait() == 2 and f"in use by `taut run` (process {first.interpreter.pid} " in second.output
    assert {path.name for path in out.iterdir() if not path.name.startswith("alarms.sqlite")} <= before

    wait_until(state.exists, "the level to be saved")
    first.kill()
    third = start("run", write_setup(extra=RULES, tension=200e3), "--out", out, *endpoints())
    wait_until(lambda: hook.received, lambda: third.output)
    assert hook.received[0][0] == "S1: ALARM: S1 drop"
    assert third.stop(signal.SIGTERM) == 0

    live = json.loads(invoke("trend", out, "--json").stdout)["cables"][0]["points"]
    invoke("store", "build", out)
    invoke("store", "build", tmp_path / "rebuilt", "--recordings", out)
    for folder in (out, tmp_path / "rebuilt"):
        with TrendStore(folder) as store:
            tensions = [tension for (tension,) in store.rows("SELECT tension FROM points ORDER BY time")]
            assert tensions == pytest.approx([235e3, 200e3], rel=0.02) and live == 2
            assert [event.code for _, event in store.events("S1")].count("alarm") == 1
    assert "notify" not in open_recording(out).setup and SECRET not in first.output + third.output
