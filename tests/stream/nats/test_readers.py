"""`watch`, `record`, `dashboard` and `subscribe` on a NATS server."""

import json
import re
import threading
import time
import urllib.request
from contextlib import closing

import numpy as np
from processes import free_endpoint, free_port, wait_until
from taut.config.schema.recording import Recording
from taut.stream import Estimate, open_recording, subscribe
from taut.stream.messages.packets import Packet
from taut.stream.recorder import Recorder
from taut.stream.recording.archive import numbered_files
from taut.stream.recording.reader import read_packets, recorded_names
from taut.stream.sources import open_subscriber, parse_sources
from taut.tools.present.latest import Latest


def stored(folder, kind):
    packets = (packet for _, path in numbered_files(folder) for packet in read_packets(path, [kind]))
    return [packet.body for packet in packets if isinstance(packet, Packet)]


def test_a_recorder_that_is_killed_stores_each_message_once(serve, site, start, forward, tmp_path):
    server, cable, copy = serve(), site(), tmp_path / "copy"
    address = f"{server.url}/east"
    cable.add(3, final=True)
    cable.begin("run-2")
    cable.add(3)
    forward(address, cable.folder)
    recorder = start("record", "--connect", address, "--out", copy)
    wait_until(lambda: len(stored(copy, "raw")) == 96, lambda: recorder.output)
    server.kill()
    server.start()
    cable.add(30)
    forward(address, cable.folder)
    wait_until(lambda: len(stored(copy, "raw")) > 96, lambda: recorder.output)
    recorder.kill()
    cable.add(3, final=True)
    forward(address, cable.folder)
    Recorder(parse_sources([address]), Recording(folder=copy)).run(threading.Event(), until_final=True)
    for kind in ("raw", "estimate", "event"):
        assert stored(copy, kind) == cable.written[kind]
    assert not stored(copy, "gap")
    there, here = (np.concatenate(list(open_recording(folder).blocks())) for folder in (cable.folder, copy))
    assert np.array_equal(there, here)


def test_sites_keep_cables_of_one_name_apart(serve, site, forward, in_thread, tmp_path):
    server, copy = serve(), tmp_path / "copy"
    with subscribe(server.url, timeout=60) as everything, subscribe(f"{server.url}/west", timeout=60) as west:
        for name, seconds in (("east", 1), ("west", 2)):
            cable = site("S.1 *>", name)
            cable.add(seconds, final=True)
            forward(f"{server.url}/{name}", cable.folder)
        assert [next(west).tension - 1e5 for _ in range(32)] == list(range(32))
        names = [next(everything).name for _ in range(48)]
    assert (names.count("east/S.1 *>"), names.count("west/S.1 *>")) == (16, 32)
    in_thread(Recorder(parse_sources([server.url]), Recording(folder=copy)).run)
    wait_until(lambda: len(stored(copy, "raw")) == 48)
    assert sorted(recorded_names(copy)) == ["east/S.1 *>", "west/S.1 *>"]


def test_a_backlog_never_passes_for_live_values(serve, site, forward):
    server, cable, latest = serve(), site(), Latest("nats://127.0.0.1")

    def staleness_of_each(subscriber):
        """Of the estimates that come, until the newest has."""
        found, last = [], (cable.seq - 1) / 16

        def has_come():
            for packet in subscriber.poll(0.1):
                latest.take(packet, time.monotonic())
                if isinstance(packet.message, Estimate):
                    found.append(latest.entries["S1"].staleness(time.monotonic()))
            return found and latest.entries["S1"].estimate.t == last

        wait_until(has_come)
        return found

    with closing(open_subscriber(parse_sources([server.url]), ["estimate"], newest=True)) as subscriber:
        cable.add(2, age=3600)
        forward(server.url, cable.folder)
        assert all(why and re.search(r" 3[56]\d\d s behind", why) for why in staleness_of_each(subscriber))
        cable.add(1, age=-3600)  # so that it is still new when it comes, however slow this machine is
        forward(server.url, cable.folder)
        assert staleness_of_each(subscriber)[-1] is None


def test_a_whole_site_reaches_watch_and_the_dashboard(serve, start, tmp_path):
    from taut.tools.cli.commands.init import presets

    server, daq, node, port = serve(), free_endpoint(), free_endpoint(), free_port()
    address = f"{server.url}/east"
    (tmp_path / "setup.toml").write_text(f'{presets()["paper-cable"]}\n[network]\ndaq = "{daq}"\nfilter = "{node}"\n')
    watch = start("watch", "--connect", address, "--json")
    dashboard = start("dashboard", "--connect", server.url, "--bind", f"127.0.0.1:{port}", "--no-browser")
    start("uplink", address, "--raw", "--connect", node)
    run = start("run", "setup.toml", "--no-dashboard")
    watch.expect('"status": "tracking"')
    dashboard.expect("http://")
    name = "east/" + json.loads(watch.out[0])["name"]

    def page(path):
        direct = urllib.request.build_opener(urllib.request.ProxyHandler({}))
        with direct.open(f"http://127.0.0.1:{port}/{path}") as reply:
            return reply.read().decode()

    wait_until(lambda: name in page("api/cables") and '"live"' in page("api/cables"), lambda: page("api/cables"))
    signals = f"api/signals?name={name}&channel={open_recording(tmp_path / 'recordings').channels[0]}"
    wait_until(lambda: len(page(signals)) > 2000, lambda: page(signals))
    assert run.stop() == 0
    made = [json.dumps(estimate.tension) for estimate in open_recording(tmp_path / "recordings").estimates()]
    watch.expect(rf'"seq": {len(made) - 1}\b')
    lines = [json.loads(line) for line in watch.out]
    assert [json.dumps(line["tension"]) for line in lines] == made[lines[0]["seq"] :]


def test_a_bad_message_or_a_deleted_site_holds_nothing_up(serve, site, forward):
    server, east, west = serve(), site("S1", "east"), site("S2", "west")
    with subscribe(server.url, timeout=60) as estimates:
        east.add(1)
        forward(f"{server.url}/east", east.folder)
        server.ask(lambda js: js.publish("taut.east.uplink.estimate.S1", b"\xc1"))
        east.add(1)
        forward(f"{server.url}/east", east.folder)
        assert [next(estimates).t for _ in range(32)] == [seq / 16 for seq in range(32)]
        assert estimates.dropped == 1
        server.ask(lambda js: js.delete_stream("taut-uplink-east"))
        west.add(1)
        forward(f"{server.url}/west", west.folder)
        assert {next(estimates).name for _ in range(16)} == {"west/S2"}


def test_a_request_that_the_server_drops_is_made_again(serve, site, forward, monkeypatch, caplog):
    from nats.aio.client import Client

    server, cable, publish, dropped = serve(), site(), Client.publish, []

    async def losing_one(client, subject, *arguments, **options):
        if "MSG.NEXT" in subject and not dropped:
            dropped.append(subject)
        else:
            await publish(client, subject, *arguments, **options)

    monkeypatch.setattr(Client, "publish", losing_one)
    with subscribe(server.url, timeout=60) as estimates:
        cable.add(20)
        forward(server.url, cable.folder)
        assert [next(estimates).t for _ in range(320)] == [seq / 16 for seq in range(320)]
    assert dropped and "trying again" not in caplog.text
