"""The `slow-loss` alarm, from a store to a person."""

import time
from contextlib import closing

import numpy as np
import pytest
from processes import free_endpoint, wait_until
from support.recipients import webhook
from taut.stream.store.alarms import AlarmLog
from taut.stream.store.summary import Summary
from taut.stream.store.trends import DAY, TrendStore
from taut.tools.monitoring.notify.alarm_state import Book
from taut.tools.monitoring.notify.steps import FoundLoss, raise_losses


@pytest.mark.parametrize(
    ("least", "days"), [(None, [2, 4, 500]), (0.01, [1, 2, 4, 500]), (0.03, [4]), (0, [])], ids=str
)
def test_a_loss_is_told_again_only_when_it_has_grown_or_is_of_other_days(tmp_path, least, days):
    with closing(Book(tmp_path, [])) as book:
        for day, size in {1: 0.012, 2: 0.021, 3: 0.029, 4: 0.033, 5: 0.02, 500: 0.021}.items():
            raise_losses(book, [FoundLoss("S1", day * DAY, size, str(day), size >= 0.02)], {"S1": least})
        book.save()
    with AlarmLog(tmp_path) as log:
        assert [int(entry.message) for entry in log.entries()] == days


@pytest.mark.slow
def test_a_live_system_tells_of_a_slow_loss_and_keeps_it_raised(owned, start, write_setup, tmp_path):
    hook, random, now = owned(webhook()), np.random.default_rng(0), int(time.time())
    (tmp_path / "notify.txt").write_text(hook.url)
    with TrendStore(tmp_path, create=True) as store, store.writing():
        for hour in range(-2400, 0, 4):
            air = 10 + random.normal(0, 3)
            tension = 235e3 * (1 - hour / 48000 - 0.001 * air + random.normal(0, 0.002))
            store.put(store.add_cable("S1"), now + 3600 * hour, Summary(tension=tension, temperature=air))
    setup = write_setup(extra='[notify]\naddresses = "notify.txt"\n')
    node = start(
        "run", setup, "--out", tmp_path, "--no-dashboard", "--bind", free_endpoint(), "--bind-daq", free_endpoint()
    )
    wait_until(lambda: hook.received, lambda: node.output)
    assert "S1 slow-loss" in hook.received[0][0] and "slowly lost 3." in hook.received[0][1]
    node.expect("tracking")
    time.sleep(5)  # after which an alarm that the filter does not hold would be cleared
    with AlarmLog(tmp_path) as log:
        assert [alarm.kind for alarm in log.active()] == ["slow-loss"]
