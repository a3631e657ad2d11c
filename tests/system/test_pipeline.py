"""The nodes as real processes."""

import csv
import json
import signal
import socket
import time

import numpy as np
import pytest
from processes import PlainSubscriber, free_endpoint
from taut.config import load_setup
from taut.daq.files import open_record
from taut.daq.simulator import simulate
from taut.filter import Estimator
from taut.stream import to_map


def samples(blocks):
    return np.frombuffer(b"".join(block["data"] for block in blocks), "<f4").reshape(-1, 2)


def offline(setup, rate, blocks):
    estimator = Estimator(setup, rate)
    estimates = [estimate for block in blocks for estimate in estimator.feed(block)]
    return [to_map(estimate) for estimate in (*estimates, estimator.finish())]


def bare(messages, like):
    return [{key: message[key] for key in like[0]} for message in messages]


def test_replay_through_the_filter_gives_the_history_of_analyze_in_any_order(start, owned, write_setup, write_csv):
    setup = write_setup()
    data = write_csv(setup, 20.03)
    analyze = start("analyze", setup, data, "--json", "--history", "history.csv")
    assert analyze.wait() == 0, analyze.output
    with setup.with_name("history.csv").open(encoding="utf-8-sig") as file:
        history = list(csv.DictReader(file))
    assert float(history[-1]["tension"]) == pytest.approx(235e3, rel=0.02)
    for order in ("daq filter subscriber", "subscriber filter daq", "daq subscriber filter"):
        raw, out = free_endpoint(), free_endpoint()
        for part in order.split():
            if part == "daq":
                daq = start("daq", setup, "--bind", raw, "--replay", data, "--speed", "max", "--wait-for", 1)
                daq.expect("publishing")
            elif part == "filter":
                node = start("filter", setup, "--connect", raw, "--bind", out)
                node.expect("estimating")
            else:
                if order.endswith("subscriber"):
                    assert daq.wait() == 0  # it is long gone when the subscriber comes
                subscriber = owned(PlainSubscriber(out, b"estimate/S1/"))
        live = subscriber.until_final()
        assert (daq.wait(), node.stop()) == (0, 0), daq.output + node.output
        assert [message["status"] for message in live] == [row["status"] for row in history], order
        for key in ("t", "tension", "tension_sd", "ei", "ei_sd"):
            assert [message[key] for message in live] == [float(row[key]) if row[key] else None for row in history]


def test_a_slow_subscriber_holds_back_the_whole_chain_and_loses_nothing(start, owned, write_setup, write_csv):
    setup, raw, out = write_setup(), free_endpoint(), free_endpoint()
    data = write_csv(setup, 600)
    subscriber = owned(PlainSubscriber(out, b"estimate/", rcvhwm=10, rcvbuf=4096))
    node = start("filter", setup, "--connect", raw, "--bind", out, "--until-final")
    daq = start("daq", setup, "--bind", raw, "--replay", data, "--speed", "max")
    first = subscriber.receive()
    time.sleep(4)  # longer than the filter takes a silent DAQ for dead
    assert "has ended" not in daq.output
    live = [first, *subscriber.until_final()]
    assert [message["t"] for message in live[:-1]] == [(16 * hop - 1) / 256 for hop in range(1, 9601)]
    assert not any(warning["code"] == "gap" for message in live for warning in message["warnings"])
    assert (daq.wait(), node.wait()) == (0, 0)
    assert "silent" not in node.output


def test_two_cables_share_a_filter_and_one_is_resampled(start, owned, write_setup, write_csv):
    setups = [write_setup("S1"), write_setup("S12", "[daq]\nrate = 200\n", seed=2)]
    files = [write_csv(setups[0], 10), write_csv(write_setup("other", seed=2), 12)]
    raws, out = [free_endpoint(), free_endpoint()], free_endpoint()
    start("filter", *setups, "--connect", raws[0], "--connect", raws[1], "--bind", out)
    watch = start("watch", "--connect", out, "--json")
    for setup, data, raw in zip(setups, files, raws, strict=True):
        start("daq", setup, "--bind", raw, "--replay", data, "--speed", "max")
    assert watch.wait() == 0
    lines = [json.loads(line) for line in watch.out]
    for setup, data in zip(map(load_setup, setups), files, strict=True):
        record = open_record(data, setup)
        expected = offline(setup, record.rate, record.blocks())
        assert bare([line for line in lines if line["name"] == setup.name], expected) == expected


def test_pacing_is_never_early_makes_up_for_a_pause_and_loops(start, owned, write_setup, write_csv):
    setup, raw = write_setup(), free_endpoint()
    data = write_csv(setup, 1.5)
    subscriber = owned(PlainSubscriber(raw, b"raw/S1/", b"event/S1/"))
    daq = start("daq", setup, "--bind", raw, "--replay", data, "--loop", "--seconds", 12, "--speed", 4, "--wait-for", 2)
    daq.expect("waiting for 2")
    assert not subscriber.socket.poll(500)
    before = time.time()
    owned(PlainSubscriber(raw, b""))
    subscriber.receive()
    daq.interpreter.suspend()
    time.sleep(1.5)
    daq.interpreter.resume()
    blocks, arrivals = [], []
    while not (blocks and blocks[-1].get("final")):
        if (message := subscriber.receive())["kind"] == "raw":
            blocks.append(message)
            arrivals.append(time.time())
    assert [block["index"] for block in blocks] == list(range(0, 12 * 256, 16))
    assert np.array_equal(samples(blocks), np.tile(samples(blocks)[:384], (8, 1)))
    due = np.arange(1, len(blocks) + 1) * 16 / 256 / 4
    assert min(np.array(arrivals) - before - due) > -0.05
    starts = np.array([block["time"] for block in blocks]) - due  # a block is labelled by when it was due
    assert np.median(starts[-48:]) - starts.min() < 0.05  # the pause is not carried along
    assert daq.wait() == 0


def test_a_killed_filter_resumes_and_gives_the_same_estimates(start, owned, write_setup):
    path = write_setup(extra="[network]\nhistory = 3600\n")  # or a slow restart would find a gap
    raw, out = free_endpoint(), free_endpoint()
    arguments = ("filter", path, "--connect", raw, "--bind", out, "--state", "state")
    subscriber = owned(PlainSubscriber(out, b"estimate/"))
    node = start(*arguments)
    start("daq", path, "--bind", raw, "--speed", 10, "--wait-for", 1)
    subscriber.until(lambda estimate: estimate["t"] > 40 and any(path.parent.glob("state/*.state")))
    node.kill()
    time.sleep(0.2)
    subscriber.drain()
    start(*arguments).expect("resumed from the state")
    first = subscriber.receive()
    live = [first, *subscriber.until(lambda estimate: estimate["t"] > first["t"] + 25)]
    setup = load_setup(path)
    expected = offline(setup, 256.0, [simulate(setup, live[-1]["t"] + 1).data])
    assert first["t"] > 0.1
    assert all(estimate["warnings"].pop()["code"] == "simulated" for estimate in live)
    assert bare(live, expected) == expected[first["seq"] : live[-1]["seq"] + 1]


def test_watch_marks_stale_values_and_nodes_stop_cleanly(start, owned, write_setup):
    setup, raw, out = write_setup(), free_endpoint(), free_endpoint()
    events = owned(PlainSubscriber(out, b"event/"))
    watch, node = start("watch", "--connect", out), start("filter", setup, "--connect", raw, "--bind", out)
    daq = start("daq", setup, "--bind", raw, "--speed", 4, "--wait-for", 1)
    watch.expect(r"tracking  tension 23\d")
    daq.interpreter.suspend()
    watch.expect(r"STALE \d+ s: the DAQ is silent")
    seen = events.until(lambda event: event["code"] == "daq-silent")
    assert [event["detail"]["to"] for event in seen if event["code"] == "status"][-1] == "tracking"
    daq.interpreter.resume()
    events.until(lambda event: event["code"] == "daq-back")
    assert daq.stop(signal.SIGINT) == 0
    assert events.until(lambda event: event["code"] == "stopped")[-1]["source"] == "daq"
    assert node.stop(signal.SIGINT) == 0
    watch.expect(r"STALE \d+ s: the filter has stopped")
    assert watch.stop() == 0
    assert "Traceback" not in daq.output + node.output + watch.output


def test_mistakes_end_in_one_message(start, owned, write_setup):
    setup, listener = write_setup(), owned(socket.create_server(("127.0.0.1", 0)))
    taken = f"tcp://127.0.0.1:{listener.getsockname()[1]}"
    cases = {
        "not a speed": ("daq", setup, "--bind", free_endpoint(), "--speed", "0"),
        "not an endpoint": ("watch", "--connect", "7462"),
        "bind another port": ("filter", setup, "--connect", free_endpoint(), "--bind", taken),
        "give each its own": ("filter", setup, setup, "--connect", taken, "--bind", free_endpoint()),
        "--max-size": ("record", "--connect", taken, "--max-size", "lots"),
        "absent.csv": (
            "run",
            "--no-dashboard",
            setup,
            "--bind",
            free_endpoint(),
            "--bind-daq",
            free_endpoint(),
            "--replay",
            "absent.csv",
        ),
    }
    for words, arguments in cases.items():
        node = start(*arguments)
        assert node.wait() == 2, node.output
        assert len(node.err) == 1, node.output
        assert words in node.err[0]
