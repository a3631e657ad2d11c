import sys

import msgpack
import pytest
import zmq
import zmq.auth
from commands import invoke
from processes import PlainSubscriber, free_endpoint, free_port, wait_until
from taut.config import UserError
from taut.stream import Heartbeat, subscribe
from taut.stream.recording.reader import open_recording
from taut.stream.zeromq.endpoints import parse_endpoint
from taut.stream.zeromq.keys import Access, Keys
from taut.stream.zeromq.publisher import Binding


def taut_keys(*arguments):
    return invoke("keys", *arguments).output


@pytest.fixture
def folders(tmp_path):
    """The box allows the laptop. The laptop and the stranger both know the box's public key."""
    box, laptop, stranger = (tmp_path / name for name in ("box", "laptop", "stranger"))
    for folder in (box, laptop, stranger):
        taut_keys("new", folder)
    taut_keys("allow", box, "laptop", laptop / "own.key")
    taut_keys("trust", laptop, box / "own.key")
    taut_keys("trust", stranger, "--", Keys(box).public)
    return box, laptop, stranger


def curve(client, server):
    public, secret = zmq.auth.load_certificate(client / "own.key_secret")
    server_key, _ = zmq.auth.load_certificate(server / "own.key")
    return {"curve_publickey": public, "curve_secretkey": secret, "curve_serverkey": server_key}


@pytest.mark.parametrize("host", ["0.0.0.0", "*", "[::]", "192.0.2.1", "eth0", "127.0.0.1.example"])
def test_beyond_loopback_needs_keys_or_the_flag(host, folders):
    endpoint = parse_endpoint(f"tcp://{host}:1")  # only judged here, never bound
    with pytest.raises(UserError, match=r"--keys.*--insecure"):
        Binding(endpoint)
    assert Binding(endpoint, Access(insecure=True))
    assert Binding(endpoint, Access(Keys(folders[0])))


def test_an_announced_address_cannot_point_at_our_own_machine():
    remote = parse_endpoint("tcp://192.0.2.1:1")
    assert str(remote.resolve("tcp://localhost:2")) == str(remote.resolve("tcp://*:2")) == "tcp://192.0.2.1:2"
    assert [remote.resolve(text) for text in ("ipc:///x", "inproc://x", "tcp://a;b:1", "tcp://a:*")] == [None] * 4


def test_only_allowed_keys_receive_anything_on_any_socket(folders, start, owned, write_setup, tmp_path):
    box, laptop, stranger = folders
    raw, out, sides = free_endpoint(), free_endpoint(), [free_port(), free_port()]
    network = f'[network]\nkeys = "box"\ndaq = "{raw}"\nfilter = "{out}"\n'
    run = start(
        "run",
        "--no-dashboard",
        write_setup(extra=f"{network}daq_history_port = {sides[0]}\nfilter_history_port = {sides[1]}\n"),
    )
    with subscribe(out, keys=laptop, timeout=120) as estimates:
        assert next(estimates).name == "S1"
    recorder = run.expect(r"estimating S1 from \S+, (\S+);")[1]

    def knock(options):
        """A client on each of the system's sockets, asking for whatever it can get."""
        sockets = [owned(PlainSubscriber(where, b"", **options)).socket for where in (raw, out, recorder)]
        for port, topic, sequence in histories:
            asker = sockets[0].context.socket(zmq.DEALER)
            for option, value in options.items():
                setattr(asker, option, value)
            asker.connect(f"tcp://127.0.0.1:{port}")
            asker.send(msgpack.packb({"v": 1, "topic": topic, "sequence": sequence, "start": 0}))
            sockets.append(asker)
        return sockets

    nodes = [
        owned(PlainSubscriber(where, b"status/", **curve(laptop, box))).receive() for where in (raw, out, recorder)
    ]
    histories = [(status["history"], "event/S1/", status["session"]) for status in nodes]
    assert [port for port, _, _ in histories[:2]] == sides
    refused = [*knock({}), *knock(curve(stranger, box)), *knock(curve(laptop, stranger))]
    assert all(socket.poll(60_000) for socket in knock(curve(laptop, box)))

    taut_keys("revoke", box, "laptop")
    refused += knock(curve(laptop, box))
    with subscribe([raw, out, recorder], Heartbeat, keys=box, timeout=60) as heartbeats:
        counts = {}
        wait_until(lambda: counts.update({(beat := next(heartbeats)).node: beat.refused}) or sum(counts.values()) >= 12)
    assert not any(socket.poll(20) for socket in refused)
    assert run.stop() == 0
    assert open_recording(tmp_path / "recordings").missing == ()


def test_a_socket_without_its_doorkeeper_admits_nobody(folders, owned):
    box, endpoint = folders[0], free_endpoint()
    client = owned(PlainSubscriber(endpoint, b"", **curve(box, box)))
    server = client.socket.context.socket(zmq.XPUB)
    Keys(box).secure_server(server)
    server.bind(endpoint)
    assert not server.poll(700)


def test_key_folders(folders, tmp_path):
    box, laptop, _ = folders
    assert f"allowed  {Keys(laptop).public}  laptop" in taut_keys("list", box)
    assert sys.platform == "win32" or (box / "own.key_secret").stat().st_mode & 0o077 == 0
    for words, arguments in {
        "has keys already": ("new", box),
        "cannot name a key": ("allow", box, "../x", laptop / "own.key"),
        "is not a key": ("allow", box, "x", "#" * 40),
        "no key called": ("revoke", box, "nobody"),
        "taut keys new": ("list", tmp_path / "absent"),
    }.items():
        with pytest.raises(UserError, match=words):
            taut_keys(*arguments)
