"""Workers split the cables, and whatever is killed, the estimates are those of an undisturbed estimator."""

import asyncio
import re
import threading
from collections import Counter
from functools import partial

import msgpack
import pytest
from hypothesis import given
from hypothesis import strategies as st
from processes import wait_until
from taut.config import load_setup
from taut.config.schema.recording import Recording
from taut.daq.simulator import simulate
from taut.filter import Estimator
from taut.filter.node.checkpoint import Checkpoint
from taut.stream import open_recording, to_map
from taut.stream.recorder import Recorder
from taut.stream.sources import parse_sources

RATE_AND_ALARM = "[daq]\nrate = 256\n[alarms]\ntension_max = 220e3\nhold = 1\n"
STREAM = "taut-filter-east"


async def has_saved_progress(path, js):
    from nats.js.errors import NotFoundError

    setup = load_setup(path)
    try:
        packed = (await asyncio.wait_for((await js.object_store("taut-state-east")).get(setup.name), 5)).data
    except (NotFoundError, TimeoutError):  # it is being replaced
        return False
    return bool(Checkpoint(path.parent, setup).unpack(packed)["live"])


def test_workers_share_cables_and_survive_kills(serve, site, start, forward, write_setup, tmp_path):
    server = serve()
    address = f"{server.url}/east"
    server.ask(lambda js: js.create_key_value(bucket="taut-workers-east", ttl=2.0))
    paths, cables, data = [], {}, {}
    for name, tension in (("S1", 235e3), ("S2", 200e3)):
        paths.append(write_setup(name, RATE_AND_ALARM, seed=0, tension=tension))
        cables[name], data[name] = site(name), simulate(load_setup(paths[-1]), 12).data

    def send(since, until, final=False):
        for name, cable in cables.items():
            cable.samples(data[name][256 * since : 256 * until], final)
        forward(address, tmp_path / "recordings")

    def reach(seconds):
        subjects = [f"taut.east.filter.estimate.{name}" for name in cables]
        wait_until(
            lambda: all(server.count(STREAM, subject) >= 16 * seconds for subject in subjects),
            lambda: "".join(worker.output for worker in workers),
        )

    def shares():
        return sorted(re.findall(r"estimating (.*) from", "estimating nothing from\n" + w.output)[-1] for w in workers)

    workers = [start("filter", *paths, "--connect", address) for _ in range(2)]
    wait_until(lambda: shares() == ["S1", "S2"], lambda: "".join(worker.output for worker in workers))
    send(0, 2)
    reach(2)
    send(2, 6)
    reach(2.1)
    server.kill()
    server.start()
    reach(6)
    wait_until(lambda: all(server.ask(partial(has_saved_progress, path)) for path in paths), "the states to be saved")
    send(6, 8)
    reach(6.1)
    workers[0].kill()
    send(8, 10)
    reach(8.1)
    assert "estimating S1, S2" in workers[1].output
    workers[1].kill()
    assert "Traceback" not in workers[0].output + workers[1].output
    send(10, 12, final=True)
    wait_until(lambda: not server.count("KV_taut-workers-east", "$KV.taut-workers-east.>"), "the dead to be forgotten")
    successor = start("filter", *paths, "--connect", address, "--until-final")
    successor.expect("estimating S1, S2")
    assert successor.wait() == 0
    assert len(re.findall(r"resumed from the state saved at", successor.output)) == 2

    Recorder(parse_sources([address]), Recording(folder=tmp_path / "copy")).run(threading.Event(), until_final=True)
    for path, name in zip(paths, cables, strict=True):
        estimator = Estimator(load_setup(path), 256.0)
        expected = [
            msgpack.unpackb(msgpack.packb(to_map(e))) for e in [*estimator.feed(data[name]), estimator.finish()]
        ]
        stored = [msgpack.unpackb(body) for body in server.bodies(STREAM, f"taut.east.filter.estimate.{name}")]
        assert [estimate["seq"] for estimate in stored] == list(range(len(expected)))
        assert [{key: estimate[key] for key in expected[0]} for estimate in stored] == expected
        copied = [to_map(estimate)["tension"] for estimate in open_recording(tmp_path / "copy", name).estimates()]
        assert copied == [estimate["tension"] for estimate in expected]
        assert stored[-1]["tension"] == pytest.approx(load_setup(path).simulator.tension, rel=0.02)
        events = [msgpack.unpackb(body) for body in server.bodies(STREAM, f"taut.east.filter.event.{name}")]
        assert max(Counter((event["t"], event["message"]) for event in events).values()) == 1
        assert any(event["code"] == "alarm" and "tension" in event["detail"]["kind"] for event in events) == (
            name == "S1"
        )


@given(st.integers(1, 8), st.integers(1, 60), st.integers())
def test_shares_are_even(workers, cables, salt):
    members = pytest.importorskip("taut.filter.node.nats.members", reason="nats-py is not installed")
    names = [f"S{number}" for number in range(cables)]
    offers = {f"{salt}-{number}": names for number in range(workers)}
    owners = members.share_out(offers)
    assert sorted(owners) == sorted(names)
    loads = [list(owners.values()).count(worker) for worker in offers]
    assert max(loads) - min(loads) <= 1
    assert members.share_out(dict(reversed(offers.items()))) == owners


@given(st.dictionaries(st.text("abc", min_size=1), st.sets(st.sampled_from("123456"))))
def test_a_cable_goes_to_a_worker_that_has_its_setup(offers):
    members = pytest.importorskip("taut.filter.node.nats.members", reason="nats-py is not installed")
    owners = members.share_out(offers)
    assert owners.keys() == set().union(*offers.values())
    assert all(cable in offers[worker] for cable, worker in owners.items())
