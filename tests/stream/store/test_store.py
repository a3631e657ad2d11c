"""The trend store, fed with packets that are made up here."""

import sqlite3
import subprocess
import sys
import time
from contextlib import closing
from itertools import pairwise

import numpy as np
import pytest
from commands import invoke
from hypothesis import given, settings
from hypothesis import strategies as st
from taut.config import UserError
from taut.stream import Block, Estimate, Event, Heartbeat, Mode
from taut.stream.messages.estimate import as_simulated
from taut.stream.messages.packets import Envelope, Packet
from taut.stream.store import health
from taut.stream.store.database import StoreError
from taut.stream.store.summariser import Summariser
from taut.stream.store.trends import TrendStore

EPOCH = 1_800_000_000


def estimate(t, wall, run="one", tension=1e6, **envelope):
    modes = (Mode(1, 2.0), Mode(2, 4.0 + t / 1e6, 0.003, 1e-4))
    budget = {"noise": 3e3, "length": 4e3}
    message = Estimate("S1", t, "tracking", tension, 5e3, 1e5, 1e4, modes, budget=budget)
    return Packet(message, Envelope(run, time=wall, **envelope), b"")


def feed(folder, packets, flush_every=25):
    with closing(Summariser(folder)) as summariser:
        for number, packet in enumerate(packets):
            summariser.take(packet)
            if number % flush_every == 0:
                summariser.flush()
        summariser.flush()


def rows(folder, columns, order="time"):
    with TrendStore(folder) as store:
        return store.rows(f"SELECT {columns} FROM points ORDER BY {order}")


def test_a_point_sums_up_ten_minutes(tmp_path):
    random, packets = np.random.default_rng(0), []
    tensions, samples = 1e6 + random.normal(0, 1e4, 600), 9.81 + random.normal(0, 0.2, (1200 * 16, 2)) * [50, 1]
    setup = {
        "cable": {"group": "fan"},
        "channel": [{"name": "f", "kind": "force"}, {"name": "a", "kind": "acceleration"}],
    }
    for t in range(0, 1200, 2):
        status = Heartbeat("S1", "daq", "s", "running", "one", 16 * t + 1, rate=16.0, setup=setup, temperature=t / 100)
        block = Block("S1", "one", 16 * t, 16.0, ("f", "a"), samples[16 * t : 16 * t + 32].astype(np.float32))
        packets += [Packet(message, Envelope(time=EPOCH + t), b"") for message in (status, block)]
        packets.append(estimate(t, EPOCH + t, tension=tensions[t // 2]))
    feed(tmp_path, packets)
    found = rows(tmp_path, "time, seconds, tension, tension_min, noise_sd, vibration, temperature, mode, damping")
    for half, row in enumerate(found):
        own = tensions[300 * half : 300 * half + 300]
        assert row[:2] == (EPOCH + 600 * half, 600) and row[2] == pytest.approx(own.mean(), rel=3e-4)
        assert row[3:] == pytest.approx((own.min(), 3e3, 0.2, 2.99 + 6 * half, 2, 0.003), rel=0.02)
    with TrendStore(tmp_path) as store:
        assert len(found) == 2 and store.cables() == {"S1": (1, "fan")}
        assert store.means(1, 0, 2e9, 86400)[0][1] == pytest.approx(tensions.mean(), rel=3e-4)


def test_a_restart_doubles_nothing(tmp_path):
    def packets(first, last):
        event = Packet(
            Event("S1", 5.0, "alarm", "Alarm: x.", source="filter"), Envelope("one", 0, "filter", "s", EPOCH), b""
        )
        return [event, *(estimate(t, EPOCH + t) for t in range(first, last, 2))]

    for first, last in ((0, 900), (0, 700), (500, 1500), (1498, 1800)):
        feed(tmp_path, packets(first, last))
    assert rows(tmp_path, "number, seconds") == [(0, 600), (1, 600), (2, 600)]
    with TrendStore(tmp_path) as store:
        assert len(store.events("S1")) == 1


def clocked(offsets, step=60):
    """Estimates over an hour for each offset of the clock. An offset in a list begins a new run."""
    packets, run, origin = [], 0, 0
    for hour, offset in enumerate(offsets):
        if isinstance(offset, list):
            run, origin, (offset,) = run + 1, 3600 * hour, offset
        for true in range(3600 * hour, 3600 * (hour + 1), step):
            packets.append(estimate(true - origin, EPOCH + true + offset, str(run), tension=1e6 + true))
    return packets


@pytest.mark.parametrize(
    "offsets",
    [
        [0, -1800, -1800, -1800],  # set back
        [0, 10**7, 10**7, 0],  # set far ahead by mistake, and put right
        [0, [10**8], 10**8, [0]],  # the same over restarts
        [0, [-EPOCH + 9], -EPOCH + 9, 0],  # started in 1970, until the network gave the time
        [0, 0, 86400, 86400],  # set forward
    ],
)
def test_points_stay_in_order_and_end_by_the_clock_that_is_left(tmp_path, offsets):
    feed(tmp_path, clocked(offsets), 5)
    times, tensions = zip(*rows(tmp_path, "time, tension"), strict=True)
    assert len(times) == 24 and list(tensions) == sorted(tensions)
    assert times[0] == EPOCH and times[-1] == pytest.approx(EPOCH + 4 * 3600 - 600 + np.sum(offsets[-1]), abs=120)
    with TrendStore(tmp_path) as store:
        assert "clock-set" in {event.code for _, event in store.events("S1")}
        assert {time // 86400 for (time,) in store.rows("SELECT time FROM days")} == {time // 86400 for time in times}


OFFSETS = st.sampled_from([0, 200, -200, 3600, -3600, 90000, -90000, 10**8, -(10**9)])


@settings(max_examples=20)
@given(st.lists(OFFSETS | OFFSETS.map(lambda offset: [offset]), min_size=2, max_size=5))
def test_no_clock_disorders_or_loses_a_point(tmp_path_factory, offsets):
    feed(folder := tmp_path_factory.mktemp("store"), clocked(offsets, 100), 1000)
    tensions = [tension for (tension,) in rows(folder, "tension")]
    assert len(tensions) == 6 * len(offsets) and tensions == sorted(tensions)


@settings(max_examples=25)
@given(st.lists(st.integers(1, 40), min_size=2, max_size=5), st.randoms())
def test_points_that_are_built_later_fall_into_their_places(tmp_path_factory, minutes, random):
    """Of several runs, the live store has missed stretches, or all."""
    starts = np.cumsum([0, *minutes]).tolist()
    packets = [
        estimate(60 * (true - start), EPOCH + 60 * true, str(start), tension=1e6 + true)
        for start, end in pairwise(starts)
        for true in range(start, end)
    ]
    stretches = [packets[at : at + 7] for at in range(0, len(packets), 7)]
    feed(folder := tmp_path_factory.mktemp("store"), [p for part in stretches if random.random() < 0.5 for p in part])
    with closing(Summariser(folder, is_live=False)) as summariser:
        for packet in packets:
            summariser.take(packet)
        summariser.flush()
    tensions = [tension for (tension,) in rows(folder, "tension")]
    assert len(tensions) == sum(-(-length // 10) for length in minutes) and tensions == sorted(tensions)


@pytest.mark.parametrize("marks", [{"lossless": True}, {"replayed": True}, {}])
def test_a_quick_replay_is_spaced_by_its_samples_and_never_dated_ahead_of_the_clock(tmp_path, marks):
    for run, began in (("one", EPOCH), ("two", EPOCH + 1000)):
        feed(tmp_path, [estimate(t, began + t / 50, run, **marks) for t in range(0, 30_000, 10)], 7)
    points = rows(tmp_path, "time, run")
    assert [run for _, run in points] == [1] * 50 + [2] * 50 and points[-1][0] <= EPOCH + 1600
    assert {later - earlier for (earlier, one), (later, other) in pairwise(points) if one == other} == {600}
    with TrendStore(tmp_path) as store:
        assert store.source(store.cable("S1")) == "replayed" and store.set_aside() == []
        assert {time // 86400 for (time,) in store.rows("SELECT time FROM days")} == {t // 86400 for t, _ in points}


def test_a_replay_of_a_dated_file_has_the_file_s_times_however_often_it_is_played(tmp_path):
    for run in ("one", "two"):
        feed(tmp_path, [estimate(t, EPOCH + t / 50, run, replayed=True, origin=1.7e9) for t in range(0, 1800, 10)])
    assert rows(tmp_path, "time") == [(1.7e9 + 600 * number,) for number in range(3)]


def test_simulated_and_replayed_points_stay_apart_from_the_measured(tmp_path):
    def shown():
        with TrendStore(tmp_path) as store:
            cable = store.cable("S1")
            return store.source(cable), store.tensions(cable, 0, 600), sorted(store.set_aside())

    seconds = range(0, 1200, 10)
    made_up = [estimate(t, EPOCH + t, "made up", 2e6) for t in seconds]
    feed(tmp_path, [Packet(as_simulated(each.message), each.envelope, b"") for each in made_up])
    assert shown() == ("simulated", [(EPOCH, 2e6), (EPOCH + 600, 2e6)], [])
    feed(tmp_path, [estimate(t, EPOCH + t, "real") for t in seconds])
    feed(tmp_path, [estimate(t, EPOCH + t, "again", 3e6, replayed=True) for t in seconds])
    assert shown() == ("measured", [(EPOCH, 1e6), (EPOCH + 600, 1e6)], [("S1", "replayed", 2), ("S1", "simulated", 2)])


def test_what_could_not_be_written_waits(tmp_path):
    with closing(Summariser(tmp_path)) as summariser:
        summariser.store.rows("VACUUM")
        pages = summariser.store.value("PRAGMA page_count")
        summariser.store.rows(f"PRAGMA max_page_count = {pages}")  # SQLite then answers as on a full disk
        for t in range(0, 60_000, 100):
            summariser.take(estimate(t, EPOCH + t))
        with pytest.raises(StoreError, match="full"):
            summariser.flush()
        assert rows(tmp_path, "time") == []
        summariser.flush()
    assert rows(tmp_path, "time") == [(EPOCH + 600 * number,) for number in range(100)]


WRITE = """
import itertools, sys
from pathlib import Path
from taut.stream.store.summary import Summary
from taut.stream.store.trends import TrendStore
store = TrendStore(Path(sys.argv[1]), create=True)
for time in itertools.count((store.newest() or 0) + 1):
    with store.writing():
        for name in "ABC":
            store.put(store.add_cable(name), time, Summary(tension=1.0))
    print(time, flush=True)
"""


@pytest.mark.slow
def test_a_kill_or_a_backup_in_the_middle_of_writing_leaves_whole_transactions(tmp_path):
    def check(folder, at_least):
        with TrendStore(folder) as store:
            assert store.value("PRAGMA integrity_check") == "ok" and store.value("PRAGMA journal_mode") == "wal"
            assert store.value("SELECT count(*) FROM points") == 3 * store.newest() >= 3 * at_least

    for lines in (20, 3, 50):
        with subprocess.Popen([sys.executable, "-P", "-c", WRITE, tmp_path], stdout=subprocess.PIPE) as writer:
            written = [int(writer.stdout.readline()) for _ in range(lines)][-1]
            invoke("store", "backup", tmp_path, tmp_path / "copy")
            writer.kill()
        check(tmp_path, written)
        check(tmp_path / "copy", written)
    with pytest.raises(UserError, match=r"one of the inputs|in use"):
        invoke("store", "backup", tmp_path, tmp_path)


@pytest.mark.parametrize(
    ("change", "words"),
    [
        ("PRAGMA user_version = 99", "needs a newer taut"),
        ("PRAGMA application_id = 5", "another program"),
        (None, "backup"),
    ],
)
def test_a_store_that_is_not_ours_to_write_is_left_alone(tmp_path, change, words):
    TrendStore(tmp_path, create=True).close()
    path = tmp_path / TrendStore.FILE
    if change:
        with closing(sqlite3.connect(path)) as connection:
            connection.execute(change)
    else:
        path.write_bytes(b"rubbish" * 999)
    before = path.read_bytes()
    with pytest.raises(UserError, match=words):
        TrendStore(tmp_path, create=True)
    assert path.read_bytes() == before


def test_a_folder_may_have_any_name(tmp_path):
    (folder := tmp_path / "50% #1 å&mode=ro").mkdir()
    TrendStore(folder, create=True).close()
    assert [path.name for path in folder.iterdir()] == [TrendStore.FILE]


def test_the_days_left_follow_the_rate_and_the_retention_limit(tmp_path):
    def read(age=0, **fields):
        with store.writing():
            health.WriterNote(time.time() - age, 1, **fields).write(store)
        return health.read_health(tmp_path, store)

    with TrendStore(tmp_path, create=True) as store:
        assert [health.read_health(tmp_path, store, is_expected).state for is_expected in (False, True)] == [
            "off",
            "failing",
        ]
        found = read(rate=1e4)
        assert found.state == "working" and found.days_left == pytest.approx(found.free_bytes / 864e6, rel=0.01)
        assert read(rate=1e4, room=1e3).days_left > 1000 * found.days_left
        assert [read(age=60).state, read(problem="no").state, read(has_stopped=True).state] == [
            "failing",
            "failing",
            "off",
        ]
