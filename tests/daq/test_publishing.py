"""Other programs as the DAQ node."""

import re
import threading

import msgpack
import numpy as np
import pytest
import zmq
from processes import PATIENCE, Node, free_endpoint, wait_until
from support.manual import prose
from support.rigs import A1, A2, tables
from taut.config import UserError, parse_setup
from taut.daq import publish
from taut.stream import Block, Heartbeat, subscribe
from taut.stream.messages import wire
from taut.stream.messages.maps import BadMessage
from taut.stream.messages.packets import Envelope

SETUP = parse_setup(tables([A1, A2]))
BLOCK = {"v": 1, "run": "a", "index": 0, "rate": 256, "channels": ["a1"], "data": bytes(64)}


@pytest.mark.slow
def test_samples_of_any_shape_arrive_with_their_gaps_and_their_end():
    with (
        publish(SETUP, 100, "tcp://127.0.0.1:0", rate_sd=0.01) as publication,
        subscribe(publication.endpoint, Block, Heartbeat, timeout=PATIENCE) as messages,
    ):
        next(messages)
        publication.send([1, 2])
        publication.send(np.full((20, 2), 3), missed=5)
        for samples, missed in (([1, 2, 3], 0), ([1, 2], -1), ([1, 2], 0.5)):
            with pytest.raises(UserError):
                publication.send(samples, missed)
        threading.Thread(target=publication.close).start()  # it waits for us
        blocks = []
        while not (blocks and blocks[-1].final):
            if isinstance(message := next(messages), Block):
                blocks.append(message)
    assert np.vstack([block.data for block in blocks]).tolist() == [[1, 2], *[[3, 3]] * 20]
    assert (blocks[1].index, blocks[1].missed, blocks[1].rate, blocks[1].rate_sd) == (6, 5, 100, 0.01)
    with pytest.raises(UserError, match="has ended"):
        publication.send([1, 2])


@pytest.mark.slow
def test_a_program_that_fails_gives_its_port_back():
    endpoint = free_endpoint()
    for _ in range(2):
        with pytest.raises(ZeroDivisionError), publish(SETUP, 100, endpoint) as publication:
            publication.send([1, 1 / 0])


@pytest.mark.parametrize(
    ("arguments", "words"),
    [({"rate": 0}, "positive"), ({"rate_sd": 1}, "0.01"), ({"endpoint": "tcp://0.0.0.0:0"}, "keys")],
)
def test_mistakes_are_refused_before_anything_is_bound(arguments, words):
    with pytest.raises(UserError, match=words):
        publish(SETUP, **{"rate": 100, "endpoint": "tcp://127.0.0.1:0"} | arguments)


@pytest.mark.parametrize(
    ("change", "words"),
    [
        ({"run": 7}, 'the key "run" must be a string, and not an integer'),
        ({"run": None}, 'the key "run" is missing'),
        ({"index": 16.0}, 'the key "index" must be an integer, and not a float'),
        ({"index": None}, 'the key "index" is missing'),
        ({"rate": "256"}, 'the key "rate" must be a float, and not a string'),
        ({"channels": "a1"}, 'the key "channels" must be an array, and not a string'),
        ({"channels": [1]}, 'the key "channels[0]" must be a string, and not an integer'),
        ({"data": [0.0]}, 'the key "data" must be binary data, and not an array'),
        ({"final": 1}, 'the key "final" must be a boolean, and not an integer'),
        ({"rate_sd": 1}, 'the key "rate_sd" must be a float <= 0.2'),
    ],
)
def test_a_key_of_the_wrong_type_is_named(change, words):
    body = msgpack.packb({key: value for key, value in (BLOCK | change).items() if value is not None})
    with pytest.raises(BadMessage, match=re.escape(words)):
        wire.decode([b"raw/S1/", body])


@pytest.mark.slow
def test_the_filter_says_why_it_drops_a_programs_blocks(tmp_path, write_setup):
    with zmq.Context() as context, context.socket(zmq.PUB) as socket:
        raw = f"tcp://127.0.0.1:{socket.bind_to_random_port('tcp://127.0.0.1')}"
        with Node("filter", write_setup(), "--connect", raw, "--bind", free_endpoint(), folder=tmp_path) as node:

            def is_told():
                socket.send_multipart([b"raw/S1/", msgpack.packb(BLOCK | {"run": 7})])
                return 'are being dropped: the key "run" must be a string' in node.output

            wait_until(is_told, lambda: node.output)


def test_the_manual_gives_a_type_for_each_key_of_a_block_and_a_heartbeat():
    rows = re.findall(r"(?m)^\| (.+?) \| (?:string|integer|float|boolean|binary|array|map)", prose("wire"))
    keys = {*Block.__dataclass_fields__, *Heartbeat.__dataclass_fields__, *Envelope.__struct_fields__}
    assert keys <= set(re.findall(r"`(\w+)`", " ".join(rows)))
