"""What a person is told of, and when; and which steps become alarms."""

from contextlib import closing

import pytest
from hypothesis import given
from hypothesis import strategies as st
from taut.stream.store.alarms import AlarmLog, LogEntry
from taut.tools.monitoring.notify import messages, rate_limit
from taut.tools.monitoring.notify.alarm_state import Book
from taut.tools.monitoring.notify.steps import FoundStep, raise_steps

KEY, DAY = ("S1", "sensor", "a1"), 86400


def told_of(changes, until, step=10):
    """Each change is a time and an action. Returns the time and entries of each message."""
    entries = [LogEntry.new(KEY, action, "", 1e9 + time) for time, action in changes]
    waiting, told, sent = [], {}, []
    for now in range(0, until, step):
        while entries and entries[0].time <= 1e9 + now:
            waiting.append(entries.pop(0))
        if due := rate_limit.due(waiting, told, 600, 1e9 + now):
            told, waiting = rate_limit.after(told, due, 1e9 + now), [entry for entry in waiting if entry not in due]
            sent.append((now, due))
    return sent


def test_bad_news_goes_at_once_and_good_news_when_it_has_lasted():
    sent = told_of([(0, "caution"), (50, "alarm"), (100, "cleared"), (2000, "alarm")], 3000)
    assert [(now, due[-1].action) for now, due in sent] == [
        (0, "caution"),
        (50, "alarm"),
        (1300, "cleared"),
        (2000, "alarm"),
    ]


@pytest.mark.parametrize("period", [120, 1500, 7200])
def test_a_sensor_that_flaps_all_day_sends_a_handful(period):
    changes = [
        (time + 60 * late, action) for time in range(0, DAY, period) for late, action in enumerate(("alarm", "cleared"))
    ]
    sent = told_of(changes, DAY + 7 * 3600, 60)
    assert len(sent) <= 12 and sum(len(due) for _, due in sent) == len(changes)
    assert all(len(messages.news("Bridge", due).body) < 1000 for _, due in sent)


@given(st.lists(st.tuples(st.integers(1, 30), st.sampled_from(list(rate_limit.LEVELS))), min_size=1, max_size=12))
def test_nobody_believes_better_than_the_truth_and_all_is_told_in_the_end(steps):
    changes = [(300 * sum(wait for wait, _ in steps[: at + 1]), action) for at, (_, action) in enumerate(steps)]
    sent = told_of(changes, changes[-1][0] + 7 * 3600, 300)
    assert [entry.action for _, due in sent for entry in due] == [action for _, action in changes]
    for time, action in changes:
        believed = ["cleared", *(due[-1].action for now, due in sent if now <= time)][-1]
        assert rate_limit.LEVELS[believed] >= rate_limit.LEVELS[action]


def test_a_bridge_that_fails_at_once_is_one_message():
    message = messages.news(
        "Bridge", [LogEntry.new((f"S{n}", "no-data", ""), "alarm", "None.\nBcc: x") for n in range(200)]
    )
    assert message.title == "Bridge: 200 ALARM" and len(message.body.splitlines()) == 51 and "150 more" in message.body


def test_a_step_is_raised_once_and_stays_until_it_is_acknowledged(tmp_path):
    def search(*steps, least=None):
        with closing(Book(tmp_path, [])) as book:
            raise_steps(
                book,
                [FoundStep("S1", day * DAY, size, f"day {day}", "", lasts) for day, size, lasts in steps],
                {"S1": least},
            )
            book.save()
            return [key[2] for key in book.active]

    assert search((10, -0.01, True), least=0) == search((10, -0.01, True), least=0.02) == []
    assert search((10, -0.01, True)) == search((11, -0.011, True)) == search() == ["day 10"]
    assert search((11, -0.011, True), (14, -0.01, True)) == ["day 10", "day 14"]
    with AlarmLog(tmp_path) as log:
        log.acknowledge("S1", "step", "day 10", "", "Strand replaced.")
    assert search((11, -0.011, True), (14, -0.01, False)) == search((11, -0.011, True)) == []
    assert search((11, -0.02, True)) == ["day 10"]
