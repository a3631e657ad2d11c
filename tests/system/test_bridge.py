"""Nodes that serve many cables."""

import numpy as np
import psutil
import pytest
from processes import PlainSubscriber, free_endpoint, wait_until
from setups import bridge
from taut.config import load_setups
from taut.daq import open_record
from taut.daq.simulator import simulate
from taut.filter import Estimator
from taut.stream import to_map


def test_two_daq_nodes_and_a_worker_process_that_dies_give_the_numbers_of_analyze(start, owned, tmp_path):
    path, record = bridge(tmp_path), tmp_path / "all.csv"
    setups = load_setups(path)
    columns = [np.arange(8 * 256) / 256, *(simulate(setup, 8).data for setup in setups)]
    headings = ",".join(["time", *(channel.column for setup in setups for channel in setup.channels)])
    np.savetxt(record, np.column_stack(columns), delimiter=",", header=headings, comments="", fmt="%.12g")
    east, west, out = free_endpoint(), free_endpoint(), free_endpoint()
    subscriber = owned(PlainSubscriber(out, b"estimate/", b"event/"))
    node = start("filter", path, "--connect", east, "--connect", west, "--bind", out, "--processes", 2, "--wait-for", 1)
    for device, endpoint in (("east", east), ("west", west)):
        start(
            "daq",
            path,
            "--device",
            device,
            "--bind",
            endpoint,
            "--replay",
            record,
            "--speed",
            3,
            "--wait-for",
            1,
            "--stay",
        )
    messages = subscriber.until(lambda message: message["kind"] == "estimate" and message["t"] > 4)
    family = psutil.Process(node.process.pid).children(recursive=True)
    workers = [child for child in family if "resource_tracker" not in " ".join(child.cmdline())]
    assert len(workers) == 2
    workers[0].kill()
    while len({message["name"] for message in messages if message.get("final")}) < 3:
        messages.append(subscriber.receive())
    assert "worker-restarted" in {message.get("code") for message in messages}
    for setup in setups:
        estimator = Estimator(setup, 256)
        expected = [estimate for block in open_record(record, setup).blocks() for estimate in estimator.feed(block)]
        expected = [to_map(estimate) for estimate in (*expected, estimator.finish())]
        found = [message for message in messages if (message["kind"], message["name"]) == ("estimate", setup.name)]
        assert {message["seq"] for message in found} == set(range(len(expected)))
        assert all(expected[message["seq"]].items() <= message.items() for message in found)
        assert expected[-1]["tension"] == pytest.approx(setup.simulator.tension, rel=0.02)
    family = psutil.Process(node.process.pid).children(recursive=True)
    node.kill()
    wait_until(lambda: not any(child.is_running() and child.status() != "zombie" for child in family))


def test_run_starts_a_daq_node_for_each_device_of_the_chosen_cables(start, tmp_path):
    path = bridge(tmp_path)
    places = ("--bind", free_endpoint(), "--bind-daq", free_endpoint(), "--bind-daq", free_endpoint())
    run = start("run", path, "--name", "A", "--name", "C", "--no-dashboard", "--seconds", 3, "--speed", "max", *places)
    assert run.wait() == 0, run.output
    assert "started daq east" in run.output and "started daq west" in run.output
    assert sorted(file.name[0] for file in (tmp_path / "recordings").glob("*.mcap")) == ["A", "C"]
