"""Simulations and replays, beside the alarms of measurements."""

import signal
import time
from contextlib import closing

import pytest
from commands import invoke
from processes import free_endpoint, wait_until
from support.recipients import webhook
from taut.config import load_setup
from taut.stream import Alarm, Estimate, Heartbeat
from taut.stream.messages.packets import Envelope, Packet
from taut.stream.store.alarms import AlarmLog
from taut.stream.store.summary import Summary
from taut.stream.store.trends import DAY, TrendStore
from taut.tools.monitoring.dashboard.monitor import Monitor
from taut.tools.monitoring.dashboard.views import unlogged
from taut.tools.monitoring.notify.alarm_state import Book
from taut.tools.monitoring.notify.dispatcher import Dispatcher
from taut.tools.monitoring.notify.node import DISAGREEMENT
from taut.tools.monitoring.notify.steps import FoundLoss, FoundStep, raise_losses, raise_steps

KEYS = '[alarms]\ntension_max = "100 kN"\nhold = 0\n[notify]\naddresses = "notify.txt"\n'


@pytest.fixture
def hook(owned, tmp_path):
    server = owned(webhook())
    (tmp_path / "notify.txt").write_text(server.url)
    return server


@pytest.fixture
def run(start, tmp_path):
    ends = "--bind", free_endpoint(), "--bind-daq", free_endpoint()
    return lambda *arguments: start("run", *arguments, "--out", tmp_path, "--no-dashboard", *ends)


def entries(folder):
    with AlarmLog(folder) as log:
        return log.entries()


@pytest.mark.slow
def test_a_simulation_leaves_the_alarms_of_measured_cables_alone(hook, run, write_setup, tmp_path):
    with TrendStore(tmp_path, create=True) as store, store.writing(), closing(Book(tmp_path, [])) as book:
        for name in ("S1", "S2"):
            store.put(store.add_cable(name), int(time.time()) - DAY, Summary(tension=1e6))
            book.add((name, "tension-low", ""), "alarm", "It is slack.")
        book.save()
    before = entries(tmp_path)
    node = run(write_setup(extra=KEYS))
    node.expect("holds measurements of S1")
    node.expect("above the limit")
    time.sleep(DISAGREEMENT + 2)
    assert node.stop(signal.SIGTERM) == 0
    assert entries(tmp_path) == before and not hook.received


@pytest.mark.slow
def test_an_alarm_of_a_replay_says_so(hook, run, write_setup, tmp_path):
    setup = write_setup(extra=KEYS)
    invoke("simulate", setup, tmp_path / "S1.csv", "--seconds", "20")
    node = run(setup, "--replay", tmp_path / "S1.csv", "--loop")
    wait_until(lambda: hook.received, lambda: node.output)
    assert "The values are replayed." in hook.received[0][1]
    assert all(entry.message.endswith("The values are replayed.") for entry in entries(tmp_path))
    assert {entry.source for entry in entries(tmp_path)} == {"replayed"}


def test_a_log_knows_its_measured_cables_where_nothing_is_recorded(write_setup, tmp_path):
    def spared(source):
        with closing(Dispatcher(tmp_path, [load_setup(write_setup())], "", False, {"S1": source})) as dispatcher:
            return dispatcher.spared

    assert [spared(each) for each in ("simulated", "measured", "replayed", "measured")] == [set(), set(), {"S1"}, set()]


def test_what_was_told_of_a_simulation_hides_no_measured_loss(tmp_path):
    with closing(Book(tmp_path, [])) as book:
        for source in ("simulated", "measured", "measured"):
            raise_losses(book, [FoundLoss("S1", DAY, 0.03, source, True, source)], {})
            raise_steps(book, [FoundStep("S1", DAY, -0.01, "day 1", source, True, source)], {})
        book.save()
    assert [entry.message for entry in entries(tmp_path)] == ["simulated"] * 2 + ["measured"] * 2


def test_the_dashboard_says_that_an_alarm_which_is_not_logged_is_replayed():
    monitor, alarm = Monitor(""), Alarm("drop", "alarm", "It fell.", 1.7e9)
    messages = Estimate("S1", 1.0, "tracking"), Heartbeat("S1", "filter", "a", "running", alarms=(alarm,))
    monitor.take([Packet(message, Envelope(replayed=True), b"") for message in messages], time.monotonic())
    assert [each["message"] for each in unlogged(monitor.cables(), [])] == ["It fell. The values are replayed."]
