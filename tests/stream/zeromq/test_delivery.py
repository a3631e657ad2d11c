"""A publisher and its subscribers, on real sockets in one process."""

import itertools
import random
import time
from contextlib import closing

import msgpack
import numpy as np
import pytest
import zmq
from processes import PlainSubscriber, free_endpoint, wait_until
from taut.stream import Block, Estimate, Gap, Heartbeat, subscribe
from taut.stream.messages import batch, wire
from taut.stream.messages.maps import BadMessage
from taut.stream.messages.packets import Cursor, Envelope
from taut.stream.messages.sequencer import BEGINNING, Sequencer
from taut.stream.zeromq import links, subscriber
from taut.stream.zeromq.endpoints import parse_endpoint
from taut.stream.zeromq.history import Depth, TopicHistory
from taut.stream.zeromq.publisher import Binding, Publisher
from taut.stream.zeromq.subscriber import Subscriber


def block(number, run="r", name="S1", rows=16, **fields):
    return Block(name, run, rows * number, 256.0, ("a",), np.full((rows, 1), number, np.float32), **fields)


def spans(messages):
    return [
        (m.start, m.stop, m.cause) if isinstance(m, Gap) else m.index for m in messages if isinstance(m, Block | Gap)
    ]


@pytest.fixture
def publish(owned):
    def make(node="daq", names=("S1",), depth=10_000):
        return owned(closing(Publisher(node, names, Binding(parse_endpoint("tcp://127.0.0.1:*")), Depth(depth))))

    return make


@pytest.fixture
def join(owned):
    def make(*publishers, kinds=("raw",), **options):
        return owned(closing(Subscriber([each.endpoint for each in publishers], kinds, **options)))

    return make


def exchange(publishers, reader, is_enough):
    messages = []

    def turn():
        for _ in range(5):
            for publisher in publishers:
                publisher.serve()
            messages.extend(packet.message for packet in reader.poll(0.001))
        return is_enough(messages)

    wait_until(turn, lambda: f"more than {spans(messages)[-5:]}", timeout=30)
    return messages


def has_final(messages):
    return any(getattr(message, "final", False) for message in messages)


@pytest.mark.parametrize("seed", range(30))
def test_a_track_gives_each_sample_once_or_inside_a_gap(seed):
    rng = random.Random(seed)
    track, history, delivered = Sequencer("S1", "raw", BEGINNING), TopicHistory(Depth(rng.choice([5, 1000]))), []

    def fetch():
        for body in history.since("r", track.next)[: rng.randint(1, 20)]:
            packet = wire.decode_stored(body)
            delivered.extend(track.fill(packet, packet.place))

    for number in range(300):
        packet = wire.encode(block(number))
        history.add(packet.place, packet.body)
        for _ in range(rng.choice([0, 0, 1, 1, 2])):
            delivered.extend(track.offer(packet, packet.place))
        if rng.random() < 0.1:
            fetch()
    track.note("r", history.next, closed=True)
    while not track.is_complete:
        fetch()
    position = 0
    for span in spans(packet.message for packet in delivered):
        start, stop = span[:2] if isinstance(span, tuple) else (span, span + 16)
        assert start == position
        assert not isinstance(span, tuple) or len(history.since("r", 0)) == 5
        position = stop
    assert position == 300 * 16


def test_a_run_that_breaks_off_is_marked_and_one_that_ended_is_not():
    for ended, expected in ((False, [(32, None, "source-died"), 0]), (True, [0])):
        packet = wire.encode(block(0, run="new"))
        delivered = Sequencer("S1", "raw", Cursor("old", 32, ended)).offer(packet, packet.place)
        assert spans(each.message for each in delivered) == expected


def test_a_late_subscriber_gets_the_history_and_a_gap_for_what_is_too_old(publish, join):
    daq = publish(depth=600)
    for number in range(1000):
        daq.send(block(number, final=number == 999), Envelope())
    messages = exchange([daq], join(daq, start_at=lambda name, lane: BEGINNING), has_final)
    assert spans(messages) == [(0, 6400, "too-old"), *range(6400, 16000, 16)]


def test_a_stalled_subscriber_slows_nobody_and_then_catches_up(publish, join, owned):
    daq = publish()
    stalled, witness = join(daq), owned(PlainSubscriber(str(daq.endpoint), b"raw/"))
    exchange([daq], stalled, lambda _: daq.subscribers("raw", "S1") == 2)
    for number in range(5000):
        daq.send(block(number, rows=256, final=number == 4999), Envelope())
        assert daq.backlog("S1") == 0
    assert spans(exchange([daq], stalled, has_final)) == list(range(0, 5000 * 256, 256))
    assert len(witness.drain()) < 5000  # the queues really did overflow


def test_a_lossless_stream_waits_for_its_slowest_subscriber(publish, owned):
    daq = publish()
    slow = owned(PlainSubscriber(str(daq.endpoint), b"raw/", rcvhwm=10, rcvbuf=4096))
    wait_until(lambda: daq.serve() or daq.subscribers("raw", "S1"))
    for number in range(3000):
        daq.send(block(number, rows=256), Envelope(lossless=True))
    assert daq.backlog("S1") > 0
    received = []
    while len(received) < 3000:
        daq.serve()
        received += [message["index"] for message in slow.drain()]
    assert received == list(range(0, 3000 * 256, 256))


def test_a_viewer_skips_to_the_newest_estimate(publish, owned):
    node = publish("filter")
    viewer = owned(subscribe(str(node.endpoint), newest=True))
    wait_until(lambda: node.serve() or viewer.receive(0) or node.subscribers("estimate", "S1"))
    for seq in range(500):
        node.send(Estimate("S1", seq, "searching"), Envelope("r", seq))
    time.sleep(0.3)
    seen = [viewer.receive(30).t]
    while seen[-1] < 499:
        seen.append(viewer.receive(30).t)
    assert len(seen) < 250


def test_samples_that_the_device_lost_are_a_gap(publish, join):
    daq = publish()
    daq.send(block(0), Envelope())
    daq.send(block(3, missed=32, final=True), Envelope())
    messages = exchange([daq], join(daq, start_at=lambda name, lane: BEGINNING), has_final)
    assert spans(messages) == [0, (16, 48, "not-acquired"), 48]


def test_a_name_matches_only_itself(publish, join):
    daq = publish(names=["S1", "S12", "S1/x"])
    reader = join(daq, names=["S1"])
    exchange([daq], reader, bool)
    for name in ("S12", "S1/x", "S1"):
        daq.send(block(0, name=name, final=True), Envelope())
    assert {message.name for message in exchange([daq], reader, has_final)} == {"S1"}


def test_two_nodes_with_one_name_are_not_mixed(publish, join):
    first, second = publish(), publish()
    reader = join(first, second, start_at=lambda name, lane: BEGINNING)
    first.send(block(0, run="first"), Envelope())
    messages = exchange([first], reader, spans)
    second.send(block(0, run="second"), Envelope())
    messages += exchange([first, second], reader, lambda _: reader.dropped)
    assert [message.run for message in messages if isinstance(message, Block | Gap)] == ["first"]


class Foreign:
    """Somebody else's publisher: no heartbeats, and no history."""

    def __init__(self):
        self._context, self.endpoint = zmq.Context(), parse_endpoint(free_endpoint())
        self.socket = self._context.socket(zmq.XPUB)
        self.socket.setsockopt(zmq.XPUB_VERBOSE, 1)
        self.socket.bind(str(self.endpoint))
        self.joined = 0

    def serve(self):
        while self.socket.poll(0):
            self.joined += self.socket.recv() == b"\x01raw/"

    def send(self, index, **extra):
        body = {"v": 1, "run": "r", "index": index, "rate": 256, "channels": ["a"], "data": bytes(64)}
        self.socket.send_multipart([b"raw/S1/", msgpack.packb(body | extra)])

    def close(self):
        self._context.destroy(linger=0)


@pytest.fixture
def foreign(owned, join):
    sender = owned(closing(Foreign()))
    reader = join(sender)
    exchange([sender], reader, lambda _: sender.joined)
    return sender, reader


def test_bad_messages_are_counted_and_the_good_ones_go_on(foreign):
    sender, reader = foreign
    sender.send(0)
    sender.send(16, v=2)
    sender.send(16, data=bytes(2 << 20))
    sender.socket.send_multipart([b"raw/S1/", b"\xc1"])
    sender.socket.send_multipart([b"raw/S1/", *[b""] * 500])
    sender.send(16, rate=512)
    sender.send(1 << 50)
    sender.send(16)
    sender.send(64, final=True)
    assert spans(exchange([sender], reader, has_final)) == [0, 16, (32, 64, "not-fetched"), 64]
    assert reader.dropped == 5


def test_a_frame_so_large_that_zeromq_hangs_up_is_survived(foreign, monkeypatch):
    sender, reader = foreign
    monkeypatch.setattr(links, "SILENCE", 0.3)
    sender.send(0, data=bytes(links.MAX_FRAME + 4))
    exchange([sender], reader, lambda _: sender.joined > 1)
    assert spans(exchange([sender], reader, lambda messages: sender.send(0) or spans(messages))) == [0]


def test_a_history_that_never_answers_becomes_a_gap(foreign, monkeypatch, owned):
    sender, reader = foreign
    monkeypatch.setattr(subscriber, "FETCH_TIMEOUTS", (0.05, 0.05))
    mute = owned(closing(Foreign())).endpoint.port
    sender.send(0, history=mute)
    sender.send(32, history=mute, final=True)
    assert spans(exchange([sender], reader, has_final)) == [0, (16, 32, "not-fetched"), 32]


def test_bad_requests_are_counted_and_a_good_one_is_answered(publish, join, owned):
    daq = publish()
    daq.send(block(0), Envelope())
    status = owned(PlainSubscriber(str(daq.endpoint), b"status/"))
    wait_until(lambda: daq.serve() or status.socket.poll(0))
    asker = status.socket.context.socket(zmq.DEALER)
    asker.connect(f"tcp://127.0.0.1:{status.receive()['history']}")
    request = {"v": 1, "topic": "raw/S1/", "sequence": "r", "start": 0}
    asker.send_multipart([b"", b""])
    for body in (b"\xc1", msgpack.packb(request | {"v": 2}), msgpack.packb(request | {"start": "0"})):
        asker.send(body)
    asker.send(msgpack.packb(request))
    wait_until(lambda: daq.serve() or asker.poll(0))
    assert [msgpack.unpackb(body)["index"] for body in asker.recv_multipart()[1:]] == [0]
    assert exchange([daq], join(daq), bool)[0].dropped == 4


def test_blocks_are_reached_through_what_the_filter_announces(publish, owned):
    daq, node = publish(), publish("filter")
    node.report("S1", upstream=str(daq.endpoint))
    messages = owned(subscribe(str(node.endpoint), Block, names="S1"))
    wait_until(lambda: daq.serve() or node.serve() or messages.receive(0) or daq.subscribers("raw", "S1"))
    daq.send(block(0), Envelope())
    assert next(messages).index == 0


def test_subscribe_times_out_and_refuses_what_is_not_a_message(publish):
    endpoint = str(publish().endpoint)
    with subscribe(endpoint, Estimate, Heartbeat, timeout=0.05) as messages, pytest.raises(TimeoutError):
        next(messages)
    with pytest.raises(TypeError, match="Block"):
        subscribe(endpoint, "estimate")


def test_a_subscriber_changes_over_to_batches_and_back_and_loses_nothing(owned, publish, join):
    names = ("S1", "S2", "S3")
    daq = publish(names=names)
    reader, numbers, messages = join(daq, names=names, start_at=lambda *_: BEGINNING), itertools.count(), []
    plain = owned(PlainSubscriber(str(daq.endpoint), b"raw/S3/"))
    for name in names:
        daq.report(name, state="running", batch=len(names))

    def tick(node, run):
        number = next(numbers)
        for name in names:
            node.send(block(number, run, name), Envelope())
        messages.extend(exchange([node], reader, lambda _: True))

    wait_until(
        lambda: tick(daq, "r") or (messages and daq.subscribers("raw", "S3") == 1 > daq.subscribers("raw", "S1"))
    )
    for _ in range(20):
        tick(daq, "r")
    sent = list(range(0, 16 * next(numbers), 16))
    messages += exchange([daq], reader, lambda more: len(spans(messages + more)) >= 3 * len(sent))
    assert all(spans(message for message in messages if message.name == name) == sent for name in names)
    assert plain.until(lambda message: message["index"] == sent[-1])

    daq.close()
    other = owned(closing(Publisher("daq", names, Binding(daq.endpoint), Depth(100))))  # it offers no batches
    exchange([other], reader, lambda _: other.subscribers("raw", "S1") == 1)


@pytest.mark.parametrize("body", [b"", b"\xc1", msgpack.packb({"v": 1, "blocks": [{"v": 1}]}), msgpack.packb([1])])
def test_a_bad_batch_is_refused(body):
    with pytest.raises(BadMessage):
        list(map(wire.decode_block, batch.bodies_in([batch.TOPIC, body])))
