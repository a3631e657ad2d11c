"""The parts of the filter node that need no second process."""

import hashlib
import json
import sys
import threading
import zlib
from contextlib import closing

import msgpack
import numpy as np
import pytest
from processes import PlainSubscriber, free_endpoint, wait_until
from taut.config import load_setup, parse_setup
from taut.daq.simulator import simulate
from taut.filter import Estimator
from taut.filter.node import live
from taut.filter.node.checkpoint import Checkpoint
from taut.filter.node.events import EstimateEvents
from taut.filter.node.loop import FilterNode, FilterOptions
from taut.stream import Block, Estimate, Notice
from taut.stream.messages.packets import Envelope
from taut.stream.zeromq.endpoints import parse_endpoint
from taut.stream.zeromq.history import Depth
from taut.stream.zeromq.publisher import Binding, Publisher


def estimates_of(stream, index, data, run="r", channels=("force", "a1"), final=False):
    outputs = stream.take(Block("S1", run, index, 256.0, channels, data, final), Envelope())
    return [message for message, _ in outputs if isinstance(message, Estimate)]


@pytest.mark.slow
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


@pytest.mark.slow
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
    changes, warning = EstimateEvents(), (Notice("clipping", "words", "a1"),)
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
    changes = EstimateEvents()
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


LABELS = {"note": "rust at the socket", "group": "east", "target_tension": 240e3}


def relabelled(setup, **labels):
    return setup.model_copy(update={"cable": setup.cable.model_copy(update=labels)})


@pytest.mark.parametrize("key", LABELS)
def test_saved_state_outlasts_a_change_of_a_label(write_setup, tmp_path, key):
    plain = load_setup(write_setup())
    one, other = (relabelled(plain, **{key: LABELS[key] * factor}) for factor in (1, 2))
    for before, after in ((plain, one), (one, other), (one, plain)):
        assert Checkpoint(tmp_path, after).unpack(Checkpoint(tmp_path, before).pack({"n": 3})) == {"n": 3}


@pytest.mark.parametrize("version", [1, 2])
def test_state_that_was_saved_with_the_labels_in_its_header_resumes(tmp_path, version):
    tables = {
        "cable": {"name": "S1", "length": 5.0, "mass_per_length": 13.0, **LABELS},
        "channel": [{"name": "a1", "kind": "acceleration", "unit": "g"}],
    }
    digest, body = hashlib.sha256(json.dumps(tables, sort_keys=True).encode()).digest(), msgpack.packb({"n": 3})
    packed = b"taut state %d\n" % version + digest + zlib.crc32(body).to_bytes(4) + body
    assert Checkpoint(tmp_path, parse_setup(tables)).unpack(packed) == {"n": 3}
    with pytest.raises(ValueError, match="setup has changed"):
        Checkpoint(tmp_path, relabelled(parse_setup(tables), length=6.0)).unpack(packed)
