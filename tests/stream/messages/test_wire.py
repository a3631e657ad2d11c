import json
import os
import random
import tracemalloc
from dataclasses import replace

import msgpack
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from taut.config import UserError, parse_setup
from taut.stream import Block, Estimate, Event, Heartbeat, Mode, Notice, Part, from_map, to_map
from taut.stream.messages import wire
from taut.stream.messages.maps import BadMessage
from taut.stream.messages.packets import Envelope

FUZZ_CASES = int(os.environ.get("TAUT_FUZZ", 20_000))

BLOCK = Block("S1", "r", 32, 256.0, ("f", "a"), np.arange(8, dtype=np.float32).reshape(4, 2))
ESTIMATE = Estimate(
    "S1", 1.5, "tracking", 2e5, 1e3, modes=(Mode(1, 2.5, 0.01, 0.001),), warnings=(Notice("gap", "words", "a"),),
    band=(0.5, 40.0), budget={"noise": 1e3}, main=Part(1.0, 0.1, 0.02, 0.001),
)  # fmt: skip
EVENT = Event("S1", 2.0, "status", "words", {"to": "lost", "list": [1, None]}, "filter")
HEARTBEAT = Heartbeat("S1", "daq", "s", "running", "r", 48, setup={"cable": {"length": 5.0}})


def frames(message):
    packet = wire.encode(message, Envelope(seq=3, node="daq", session="s", time=1.8e9, history=4000))
    return [wire.topic(packet.kind, message.name), packet.body]


def changed(message, /, **changes):
    topic, body = frames(message)
    return [topic, msgpack.packb(msgpack.unpackb(body) | changes)]


def test_a_block_is_laid_out_as_documented():
    topic, body = frames(BLOCK)
    fields = msgpack.unpackb(body)
    assert topic == b"raw/S1/"
    assert {"v": 1, "run": "r", "index": 32, "rate": 256.0, "channels": ["f", "a"]}.items() <= fields.items()
    assert fields["data"][:8] == b"\x00\x00\x00\x00\x00\x00\x80\x3f"
    assert len(fields["data"]) == 32


@pytest.mark.parametrize("message", [ESTIMATE, EVENT, HEARTBEAT])
def test_messages_survive_the_wire(message):
    assert wire.decode(frames(message)).message == message


numbers = st.floats(allow_nan=False, allow_infinity=False)
modes = st.builds(Mode, st.integers(1, 99), numbers, st.none() | numbers)


@settings(derandomize=True, deadline=None)
@given(st.text(min_size=1, max_size=20), numbers, st.none() | numbers, st.lists(modes, max_size=3))
def test_any_estimate_survives_json_and_the_wire(name, t, tension, found):
    estimate = Estimate(name, t, "tracking", tension, modes=tuple(found))
    assert from_map(Estimate, json.loads(json.dumps(to_map(estimate)))) == estimate
    assert wire.decode(frames(estimate)).message == estimate


def test_a_decoded_block_has_every_field_and_is_frozen():
    block = wire.decode(frames(replace(BLOCK, final=True, missed=2))).message
    assert vars(block).keys() == vars(BLOCK).keys()
    assert (block.index, block.rate, block.channels, block.final, block.missed) == (32, 256.0, ("f", "a"), True, 2)
    assert np.array_equal(block.data, BLOCK.data)
    with pytest.raises(AttributeError):
        block.index = 0


def test_numpy_values_travel_as_plain_ones():
    estimate = Estimate(np.str_("S1"), np.float64(1.5), "tracking", np.float32(2), modes=(Mode(np.int64(1), 2.0),))
    assert wire.decode(frames(estimate)).message == Estimate("S1", 1.5, "tracking", 2.0, modes=(Mode(1, 2.0),))


def test_what_is_not_a_number_becomes_null():
    estimate = Estimate("S1", np.float32(1), "tracking", float("nan"), np.inf, details={"x": np.nan, "y": np.int64(2)})
    fields = json.loads(json.dumps(to_map(estimate), allow_nan=False))
    assert (fields["t"], fields["tension"], fields["tension_sd"]) == (1.0, None, None)
    assert from_map(Estimate, fields).details == {"y": 2.0}


def test_another_program_may_send_only_the_required_keys_and_add_its_own():
    body = {"v": 1, "run": "r", "index": 0, "rate": 256, "channels": ["a"], "data": b"\0\0\x80\x7f", "mine": 1}
    packet = wire.decode([b"raw/a/b/", msgpack.packb(body)])
    assert packet.message.name == wire.decode_stored(packet.body).message.name == "a/b"
    assert np.isnan(packet.message.data).all()  # it was infinite


@pytest.mark.parametrize(
    "bad",
    [
        changed(BLOCK, v=2),
        changed(BLOCK, v=True),
        changed(BLOCK, index=-1),
        changed(BLOCK, index=2**63),
        changed(BLOCK, index=1.5),
        changed(BLOCK, rate=0),
        changed(BLOCK, rate=float("nan")),
        changed(BLOCK, channels=[]),
        changed(BLOCK, data=b"\0" * 12),
        changed(BLOCK, data="text"),
        changed(BLOCK, data=bytes(wire.MAX_BODY)),
        changed(BLOCK, run=""),
        changed(BLOCK, missed=33),
        changed(BLOCK, history=70000),
        changed(BLOCK, time=-1.0),
        changed(BLOCK, time=float("nan")),
        changed(BLOCK, run=None),
        changed(BLOCK, mine=[0] * (wire.MAX_ITEMS + 1)),
        changed(BLOCK, mine={1: 2}),
        changed(BLOCK, channels=["f", 2]),
        [b"raw/S1/", b"\x81\xa1x" + b"\x91" * 100_000],
        changed(ESTIMATE, status="sure"),
        changed(ESTIMATE, seq=-1),
        changed(ESTIMATE, modes=[{"order": 1, "frequency": float("nan")}]),
        changed(EVENT, detail={"x": b"bytes"}),
        changed(ESTIMATE, tension=float("inf")),
        changed(ESTIMATE, modes=[{"order": 1}]),
        changed(EVENT, detail={"x": msgpack.ExtType(1, b"x")}),
        changed(EVENT, detail=json.loads('{"a":' * 50 + "1" + "}" * 50)),
        [b"raw/S1", frames(BLOCK)[1]],
        [b"raw/\xff/", frames(BLOCK)[1]],
        [b"raw//", frames(BLOCK)[1]],
        [b"gap/S1/", frames(BLOCK)[1]],
        frames(BLOCK)[:1],
        [*frames(BLOCK), b""],
    ],
    ids=lambda _: "",
)
def test_bad_messages_are_refused(bad):
    with pytest.raises(BadMessage):
        wire.decode(bad)


@pytest.mark.parametrize(
    "body", [b"\xdc\x08\x00" * 20_000, b"\xdc\x01\xf4" + (b"\xdc\x08\x00" + b"\x80" * 2048) * 500], ids=["deep", "wide"]
)
def test_a_small_message_cannot_take_much_memory(body):
    tracemalloc.start()
    with pytest.raises(BadMessage):
        wire.decode([b"event/S1/", body])
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 20e6


def test_a_setup_that_subscribers_would_drop_is_refused_at_the_sender():
    cable = {"name": "S1", "length": 1, "mass_per_length": 1, "note": "x" * (wire.MAX_TEXT + 1)}
    setup = parse_setup({"cable": cable, "channel": [{"name": "a", "kind": "velocity", "unit": "m/s"}]})
    with pytest.raises(UserError, match="too large to be sent"):
        wire.setup_map(setup)


ODD_VALUES = [None, True, -1, 2**64 - 1, 1e308, float("nan"), "", "x" * 300, b"\xff", [], [[]], {}, {"a": {}}, [None]]


def mutate(rng, message):
    topic, body = frames(message)
    if rng.random() < 0.4:
        return changed(message, **{rng.choice(list(msgpack.unpackb(body))): rng.choice(ODD_VALUES)})
    body = bytearray(body)
    for _ in range(rng.randint(1, 4)):
        at = rng.randrange(len(body))
        body[at : at + rng.choice([0, 1, 1, 1, 5])] = rng.randbytes(rng.choice([0, 1, 1, 1, 5]))
    return [topic, bytes(body)]


@pytest.mark.slow
def test_fuzzed_messages_are_refused_or_sound():
    rng, accepted = random.Random(1), 0
    for _ in range(FUZZ_CASES):
        try:
            packet = wire.decode(mutate(rng, rng.choice([BLOCK, ESTIMATE, EVENT, HEARTBEAT])))
        except BadMessage:
            continue
        accepted += 1
        assert wire.decode_stored(packet.body).message.name == "S1"
        assert packet.place is None or 0 <= packet.place.start <= packet.place.stop
        if isinstance(packet.message, Block):
            assert packet.message.data.shape[1] == len(packet.message.channels)
            assert not np.isinf(packet.message.data).any()
        else:
            json.dumps(wire.json_map(packet), allow_nan=False)
    assert 0.05 < accepted / FUZZ_CASES < 0.95


def test_remembered_modes_never_stand_in_for_other_modes():
    first = Estimate("S1", 1.0, "tracking", 2e5, 1e3, modes=(Mode(1, 2.0, 0.01), Mode(2, 4.0)))
    series = [first, replace(first, t=2.0), replace(first, modes=(Mode(2, 4.0),)), replace(first, modes=()), first]
    for estimate in series:
        body = wire.encode(estimate, Envelope("r", 1)).body
        assert body == wire.head_of(estimate, Envelope("r", 1)) + wire.tail_of(estimate.modes)
        assert json.loads(json.dumps(to_map(estimate))).items() <= msgpack.unpackb(body).items()
        assert wire.decode([b"estimate/S1/", body]).message == estimate == wire.decode_stored(body).message
    # The same bytes at the end of a body, but inside a value.
    fields = msgpack.unpackb(body)
    tail = msgpack.packb("modes") + msgpack.packb(fields.pop("modes"))
    assert wire.decode([b"estimate/S1/", msgpack.packb(fields | {"mine": tail})]).message.modes == ()
    with pytest.raises(BadMessage):
        wire.decode([b"estimate/S1/", msgpack.packb(fields) + tail])
