"""The parts of the DAQ and filter nodes that need no second process."""

import io
import sys
import threading
from contextlib import closing
from dataclasses import replace
from itertools import pairwise

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from processes import PlainSubscriber, free_endpoint, wait_until
from rich.console import Console
from taut.config import UserError, load_setup
from taut.daq.node.blocks import Cutter
from taut.daq.node.feeds import Feed
from taut.daq.node.loop import DaqNode
from taut.daq.node.player import Playback
from taut.daq.simulator import simulate
from taut.daq.source import Reading
from taut.filter import Estimator
from taut.filter.node import live
from taut.filter.node.changes import Changes
from taut.filter.node.checkpoint import Checkpoint
from taut.filter.node.loop import FilterNode, FilterOptions
from taut.stream import Block, Estimate, Heartbeat, Mode, Notice, Part
from taut.stream.messages import wire
from taut.stream.messages.packets import Envelope
from taut.stream.zeromq.endpoints import parse_endpoint
from taut.stream.zeromq.history import Depth
from taut.stream.zeromq.publisher import Binding, Publisher
from taut.tools.latest import Latest
from taut.tools.terminal import display
from taut.tools.terminal.live_table import live_table


@settings(derandomize=True, deadline=None)
@given(
    st.lists(st.tuples(st.integers(0, 70), st.sampled_from([0, 0, 0, 5, 40])), max_size=12),
    st.none() | st.integers(1, 300),
    st.booleans(),
)
def test_blocks_hold_each_sample_at_its_index_and_end_on_hops(readings, limit, look_ahead):
    cutter, blocks, given_samples, position = Cutter("S1", "r", 256.0, ("a",), limit, look_ahead), [], [], 0
    for count, missed in readings:
        if not cutter.is_finished:
            rows = np.arange(position + missed, position := position + missed + count, dtype=np.float32)
            given_samples += [row for row in rows if limit is None or row < limit]
            blocks += cutter.cut(Reading(rows[:, None], missed))
    blocks += [] if cutter.is_finished else [cutter.finish()]
    assert [block.final for block in blocks] == [False] * (len(blocks) - 1) + [True]
    assert [row for block in blocks for row in block.data[:, 0]] == given_samples
    assert all(block.data[:, 0].tolist() == list(range(block.index, block.index + len(block.data))) for block in blocks)
    for block, following in pairwise(blocks):
        assert block.index + len(block.data) + following.missed == following.index
        assert following.missed or following.index % 16 == 0


class Device:
    rate, has_clock, delay, is_closed = 256.0, True, 0.0, False

    def __init__(self):
        self._readings = iter([Reading(np.ones((20, 2), np.float32), 0, (Notice("overload", "words", "a1"),))] * 2)
        self.may_read = threading.Event()

    def read(self):
        self.may_read.wait()
        if reading := next(self._readings, None):
            return reading
        raise UserError("unplugged")

    def close(self):
        self.is_closed = True


def test_a_failing_device_is_announced_and_closed_after_its_last_samples(owned, write_setup):
    endpoint, device = free_endpoint(), Device()
    node = DaqNode(
        [Feed.of_one(load_setup(write_setup()), device)], Binding(parse_endpoint(endpoint)), Playback(wait_for=1)
    )
    subscriber, seen = owned(PlainSubscriber(endpoint, b"event/", b"raw/")), []

    def listen():
        subscriber.receive()
        device.may_read.set()
        seen.extend(subscriber.until(lambda message: message.get("code") == "source-failed"))

    listener = threading.Thread(target=listen)
    listener.start()
    with pytest.raises(UserError, match="unplugged"):
        node.run(threading.Event())
    listener.join()
    assert [message.get("code") or len(message["data"]) // 8 for message in seen] == [
        "overload", 16, "overload", 16, 8, "source-failed",
    ]  # fmt: skip
    assert device.is_closed


def estimates_of(stream, index, data, run="r", channels=("force", "a1"), final=False):
    outputs = stream.take(Block("S1", run, index, 256.0, channels, data, final), Envelope())
    return [message for message, _ in outputs if isinstance(message, Estimate)]


def test_a_stream_with_a_hole_and_its_own_column_order_is_estimated_like_a_file(write_setup):
    setup = load_setup(write_setup())
    data, stream = simulate(setup, 6).data, live.LiveEstimator(setup)
    found = estimates_of(stream, 0, data[:500, ::-1], channels=("a1", "force"))
    found += estimates_of(stream, 700, data[700:], final=True)
    holed, estimator = data.copy(), Estimator(setup, 256.0)
    holed[500:700] = np.nan
    assert found == [*estimator.feed(holed), estimator.finish()]


def test_time_stays_that_of_the_run_after_joining_late_or_a_very_long_gap(write_setup):
    stream, rows = live.LiveEstimator(load_setup(write_setup())), np.ones((16, 2), np.float32)
    for index, run in ((2560, "r"), (1 << 40, "r"), (0, "next")):
        assert [estimate.t for estimate in estimates_of(stream, index, rows, run)] == [(index + 15) / 256]


def test_a_stream_that_does_not_fit_the_setup_says_so_and_still_ends(write_setup):
    stream, rows = live.LiveEstimator(load_setup(write_setup())), np.ones((16, 2), np.float32)
    (estimate,) = estimates_of(stream, 0, rows, channels=("x", "y"), final=True)
    assert (estimate.status, estimate.tension, estimate.final) == ("lost", None, True)
    assert 'no channel "force"' in estimate.warnings[0].message


@pytest.mark.skipif(sys.platform != "linux", reason="only forked workers have the troubled estimator")
def test_one_cable_stuck_and_one_failing_do_not_delay_a_third(owned, write_setup, monkeypatch, tmp_path):
    release, stop = tmp_path / "release", threading.Event()

    class Troubled(Estimator):
        def __init__(self, setup, rate):
            super().__init__(setup, rate)
            self.name = setup.name

        def estimate(self, whole_record=False):
            assert self.name != "failing" or self.next_index < 64
            return super().estimate(whole_record)

        def finish(self):
            wait_until(lambda: self.name != "stuck" or release.exists())
            return super().finish()

    monkeypatch.setattr(live, "Estimator", Troubled)
    names, out = ["stuck", "failing", "sound"], free_endpoint()
    daq = owned(closing(Publisher("daq", names, Binding(parse_endpoint(free_endpoint())), Depth(100))))
    setups = [load_setup(write_setup(name)) for name in names]
    node = FilterNode(setups, [daq.endpoint], Binding(parse_endpoint(out)), FilterOptions(wait_for=1, processes=2))
    thread = threading.Thread(target=node.run, args=(stop,))
    thread.start()
    try:
        subscriber, finals = owned(PlainSubscriber(out, b"estimate/")), {}
        for number in range(20):
            for name in names:
                rows = np.ones((16, 2), np.float32)
                daq.send(Block(name, "r", 16 * number, 256.0, ("force", "a1"), rows, number == 19), Envelope())

        def finished():
            daq.serve()
            finals.update({message["name"]: message for message in subscriber.drain() if message["final"]})
            return set(finals)

        wait_until(lambda: finished() == {"failing", "sound"})
        assert finals["failing"]["warnings"][0]["code"] == "filter-error"
        release.touch()
        wait_until(lambda: "stuck" in finished())
    finally:
        release.touch()
        stop.set()
        thread.join()


def test_changes_become_events_and_a_flicker_is_one():
    changes, warning = Changes(), (Notice("clipping", "words", "a1"),)
    estimates = [
        Estimate("S1", step / 4, "searching" if step < 2 else "tracking", warnings=warning if step in (3, 5) else ())
        for step in range(12)
    ]
    events = [(event.t, event.code, event.detail) for estimate in estimates for event in changes.events(estimate)]
    assert events == [
        (0.0, "status", {"from": None, "to": "searching"}),
        (0.5, "status", {"from": "searching", "to": "tracking"}),
        (0.75, "warning", {"code": "clipping", "channel": "a1"}),
        (2.25, "warning-cleared", {"code": "clipping", "channel": "a1"}),
    ]


def test_each_fit_of_a_decay_is_one_event():
    changes = Changes()
    estimates = [Estimate("T", 9.0, "tracking", details={"decay_start": 2.0, "decay_end": end}) for end in (5, 5, 8)]
    events = [event for estimate in estimates for event in changes.events(estimate) if event.code == "decay"]
    assert [event.detail["end"] for event in events] == [5, 8]


def test_saved_state_is_used_only_if_whole_and_for_the_same_setup(write_setup, tmp_path):
    checkpoint = Checkpoint(tmp_path / "state", load_setup(write_setup()))
    assert checkpoint.read() is None
    checkpoint.write(checkpoint.pack({"x": np.eye(2, dtype=complex)[::-1], "n": np.int64(3)}))
    state = Checkpoint(
        tmp_path / "state", load_setup(write_setup(extra="[network]\nhistory = 5\n[filter]\nsurveys_may_wait = true\n"))
    ).read()
    assert (state["x"].tolist(), state["n"]) == ([[0, 1], [1, 0]], 3)
    with pytest.raises(ValueError, match="setup"):
        Checkpoint(tmp_path / "state", load_setup(write_setup(extra="[filter]\nband = [1, 50]\n"))).read()
    checkpoint.path.write_bytes(checkpoint.path.read_bytes()[:-1] + b"\x04")
    with pytest.raises(ValueError, match="damaged"):
        checkpoint.read()


def shown(renderable):
    console = Console(file=io.StringIO(), width=120)
    console.print(renderable)
    return console.file.getvalue()


def test_tables_show_95_percent_intervals_and_keep_names_as_text():
    cable = Estimate("[red]S1\x1b[2J", 3.0, "tracking", 235_123.0, 510.0, modes=(Mode(2, 14.5, 0.02, 0.001),))
    words = shown(display.describe(cable, {"tension": 230e3}))
    assert all(part in words for part in ("[red]S1", "235.12 ± 1.00 kN", "+2.23%", "2.00 ± 0.20 %"))
    assert "\x1b" not in words
    tower = Estimate(
        "T", 3.0, "tracking", main=Part(1.0, 0.01, 0.02, 0.001), sub=Part(0.9, 0.01, 0.1, 0.01), mass_ratio=0.01
    )
    assert all(part in shown(display.describe(tower)) for part in ("1.000 ± 0.020 Hz", "sub", "mass ratio 1 %"))
    tuning = {"tuning_error": -0.05, "optimum_frequency": 0.99, "damping_error": 0.6, "optimum_damping": 0.06}
    assert "tuned -5.0% from 0.99 Hz, damping +60% from 6 %" in shown(display.describe(replace(tower, details=tuning)))


def test_a_stale_value_never_looks_live():
    latest = Latest("there")
    for name in ("S1", "S2"):
        latest.take(wire.encode(Estimate(name, 1.0, "tracking", 2e5, 1e3, final=name == "S2")), now=0.0)
    assert "STALE" not in shown(live_table(latest, 1.0, 40))
    first, second = shown(live_table(latest, 9.0, 40)).splitlines()[1:3]
    assert "STALE 9 s: the filter is silent" in first
    assert "tracking" not in first
    assert "STALE" not in second
    latest.take(wire.encode(Heartbeat("S1", "filter", "s", "running", lag=30.0)), now=0.5)
    assert latest.entries["S1"].staleness(1.0) == "STALE: the filter is 30 s behind"
