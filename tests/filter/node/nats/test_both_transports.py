"""A cable gives the same estimates, events and alarms whether ZeroMQ or NATS carries its blocks."""

from contextlib import closing

import msgpack
import pytest
from processes import PlainSubscriber, free_endpoint, wait_until
from support.handlers import ListedCable
from taut.config import load_setup
from taut.daq.simulator import simulate
from taut.filter.node.loop import FilterNode, FilterOptions
from taut.stream import Block
from taut.stream.messages import wire
from taut.stream.messages.packets import Envelope
from taut.stream.nats.address import parse_hub
from taut.stream.zeromq.endpoints import parse_endpoint
from taut.stream.zeromq.history import Depth
from taut.stream.zeromq.publisher import Binding, Publisher

pytestmark = pytest.mark.slow

LIMITS = """
[daq]
rate = 256
[alarms]
tension_max = 200e3
vibration = 1e-4
vibration_window = 1
hold = 1
no_data = 0
"""
SECONDS = 6


@pytest.fixture
def setup(write_setup):
    return load_setup(write_setup("S1", LIMITS))


def blocks_of(setup):
    data = simulate(setup, SECONDS).data
    return [
        Block("S1", "r", at, 256.0, setup.channel_names, data[at : at + 16], final=at + 16 == len(data))
        for at in range(0, len(data), 16)
    ]


def essence(maps):
    """Return the tensions in order, and the events sorted, as a node judges a block's vibration on its arrival."""
    tensions = [fields["tension"] for fields in maps if fields["kind"] == "estimate"]
    events = sorted((fields["t"], fields["code"], fields["message"]) for fields in maps if fields["kind"] == "event")
    return tensions, events


@pytest.fixture
def expected(setup):
    cable = ListedCable(setup)
    for block in blocks_of(setup):
        cable.take(block, Envelope("r"))
    assert {alarm.kind for alarm in cable.judge.active} == {"tension-high", "vibration"}
    return essence([wire.unpack(wire.encode(*output).body) for output in cable.outputs])


def test_under_zeromq(setup, expected, owned, in_thread):
    out, received = free_endpoint(), []
    daq = owned(closing(Publisher("daq", ["S1"], Binding(parse_endpoint(free_endpoint())), Depth(1000))))
    subscriber = owned(PlainSubscriber(out, b"event/", b"estimate/"))
    in_thread(FilterNode([setup], [daq.endpoint], Binding(parse_endpoint(out)), FilterOptions(wait_for=1)).run)
    for block in blocks_of(setup):
        daq.send(block, Envelope(lossless=True))

    def has_ended():
        daq.serve()
        received.extend(subscriber.drain())
        return any(fields.get("final") for fields in received)

    wait_until(has_ended)
    assert essence(received) == expected


def test_under_nats(setup, expected, serve, site, forward, in_thread, tmp_path):
    from taut.filter.node.nats.worker import HubWorker

    server = serve()
    site().samples(simulate(setup, SECONDS).data, final=True)
    forward(f"{server.url}/east", tmp_path / "recordings")
    _, worker = in_thread(HubWorker([setup], parse_hub(f"{server.url}/east"), until_final=True).run)
    worker.result(120)
    subjects = [f"taut.east.filter.{kind}.S1" for kind in ("estimate", "event")]
    stored = [msgpack.unpackb(body) for subject in subjects for body in server.bodies("taut-filter-east", subject)]
    assert essence(stored) == expected
