"""The parts of the DAQ node that need no second process."""

import threading
from itertools import pairwise

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from processes import PlainSubscriber, free_endpoint
from taut.config import UserError, load_setup
from taut.daq.node.blocks import Cutter
from taut.daq.node.feeds import Feed
from taut.daq.node.loop import DaqNode
from taut.daq.node.player import Playback
from taut.daq.source import Chunk
from taut.stream import Notice
from taut.stream.zeromq.endpoints import parse_endpoint
from taut.stream.zeromq.publisher import Binding


@pytest.mark.slow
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
            blocks += cutter.cut(Chunk(rows[:, None], missed))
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
        self._readings = iter([Chunk(np.ones((20, 2), np.float32), 0, (Notice("overload", "words", "a1"),))] * 2)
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
