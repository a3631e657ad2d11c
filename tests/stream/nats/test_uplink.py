"""Whatever breaks, the server ends up with the recording's bodies, each once and in order."""

import itertools
import os
import random
import shutil
import time

import msgpack
import pytest
from processes import Proxy, free_endpoint, wait_until
from taut.stream import subscribe
from taut.stream.nats.tail import Folder, Position, RecordingTail
from taut.stream.recording.archive import numbered_files

STREAM = "taut-uplink-east"
WINDOW = 0.1


def assert_forwarded(server, cable, kinds=("raw", "estimate", "event")):
    for kind in kinds:
        assert server.bodies(STREAM, f"taut.east.uplink.{kind}.{cable.name}") == cable.written[kind]


def make_stream(server, **limits):
    server.ask(
        lambda js: js.add_stream(name=STREAM, subjects=["taut.east.uplink.*.*"], duplicate_window=WINDOW, **limits)
    )


def test_kills_in_mid_stream_and_outages_beyond_the_duplicate_window(serve, site, start, owned):
    server, cables = serve(), [site("S1", rotate=40), site("S2", rotate=70)]
    make_stream(server)
    link = owned(Proxy([server.port]))
    arguments = "uplink", f"nats://{link.HOST}:{server.port}/east", "--raw", "--connect", "ipc://no-filter"
    uplink, interrupted = None, 0
    for fault in ("server", "uplink", "link", "server"):
        before = server.count(STREAM)
        for cable in cables:
            cable.add(40)
        uplink = uplink or start(*arguments)
        wait_until(lambda before=before: server.count(STREAM) > before + 200, lambda uplink=uplink: uplink.output)
        {"server": server.kill, "uplink": uplink.kill, "link": link.cut}[fault]()
        time.sleep(3 * WINDOW)
        if fault == "server":
            link.cut()
            server.start()
        uplink = None if fault == "uplink" else uplink
        interrupted += server.count(STREAM) < sum(len(bodies) for cable in cables for bodies in cable.written.values())
        link.mend()
    for cable in cables:
        cable.add(1, final=True)
    total = sum(len(cable.written["raw"]) for cable in cables)
    wait_until(lambda: server.count(STREAM, "taut.east.uplink.raw.*") >= total, lambda: uplink.output)
    wait_until(lambda: server.count(STREAM, "taut.east.uplink.status.*") >= 2, lambda: uplink.output)
    assert uplink.stop() == 0
    assert interrupted, "no fault came in mid-stream"
    assert "Traceback" not in uplink.output
    for cable in cables:
        assert_forwarded(server, cable)


def test_what_the_server_had_not_synced_is_sent_again(serve, site, forward, owned, tmp_path):
    server, cable = serve(), site()
    reader = owned(subscribe(f"{server.url}/east", timeout=60))
    cable.add(3)
    forward(f"{server.url}/east", cable.folder)
    server.kill()
    shutil.copytree(server.store, tmp_path / "synced")
    server.start()
    cable.add(3)
    forward(f"{server.url}/east", cable.folder)
    assert [next(reader).tension - 1e5 for _ in range(96)] == list(range(96))
    server.kill()
    shutil.rmtree(server.store)
    shutil.copytree(tmp_path / "synced", server.store)
    server.start()
    assert server.count(STREAM, "taut.east.uplink.raw.S1") <= 48
    cable.add(1)
    forward(f"{server.url}/east", cable.folder)
    assert [next(reader).tension - 1e5 for _ in range(16)] == list(range(96, 112))
    assert_forwarded(server, cable)


def test_nothing_is_sent_again_after_the_server_has_let_it_expire(serve, site, forward):
    server, cable = serve(), site()
    cable.add(2)
    forward(f"{server.url}/east", cable.folder, keep=1.0)
    wait_until(lambda: server.count(STREAM) == 0)
    cable.written = {kind: [] for kind in cable.written}
    cable.add(1)
    forward(f"{server.url}/east", cable.folder, keep=3600.0)
    assert_forwarded(server, cable)


def test_a_message_that_is_refused_holds_back_those_behind_it(serve, site, in_thread, caplog):
    from taut.stream import Event
    from taut.stream.messages.packets import Envelope
    from taut.stream.nats.address import parse_hub
    from taut.stream.nats.uplink import Uplink, UplinkOptions

    server, cable = serve(), site()
    make_stream(server, max_msg_size=2000)
    cable.add(1)
    cable.store(Event("S1", 1.0, "note", "long " * 1000), Envelope())
    cable.add(1)
    uplink = Uplink(parse_hub(f"{server.url}/east"), UplinkOptions(cable.folder, once=True), None)
    _, ended = in_thread(uplink.run)
    wait_until(lambda: "message size exceeds" in caplog.text, lambda: caplog.text)
    assert server.count(STREAM) == 17

    async def allow(js):
        await js.update_stream((await js.stream_info(STREAM)).config, max_msg_size=-1)

    server.ask(allow)
    ended.result(60)
    assert_forwarded(server, cable, ["estimate", "event"])
    assert server.count(STREAM, "taut.east.uplink.raw.*") == 0


def test_two_uplinks_of_one_recording_store_it_once(serve, site, forward, in_thread):
    server, cable = serve(), site()
    make_stream(server)
    cable.add(20)
    for _, ended in [in_thread(lambda _: forward(f"{server.url}/east", cable.folder)) for _ in range(2)]:
        ended.result(60)
    assert_forwarded(server, cable)


def test_files_deleted_during_an_outage_are_reported(serve, site, forward):
    server, cable = serve(), site(rotate=2)
    cable.add(1)
    forward(f"{server.url}/east", cable.folder)
    cable.add(6)
    for _, path in numbered_files(cable.folder)[:2]:
        path.unlink()
    for _ in range(2):
        forward(f"{server.url}/east", cable.folder)
    assert server.bodies(STREAM, "taut.east.uplink.raw.S1") == cable.written["raw"][:16] + cable.written["raw"][64:]
    codes = [msgpack.unpackb(body)["code"] for body in server.bodies(STREAM, "taut.east.uplink.event.S1")]
    assert codes.count("uplink-gap") == 1


def test_it_may_start_before_the_recorder_has_made_the_folder(serve, site, start, tmp_path):
    server = serve()
    arguments = "uplink", f"{server.url}/east", "--raw", "--connect", free_endpoint()
    (tmp_path / "a-file").touch()
    for mistake in (["--once"], ["--recordings", "a-file"]):
        refused = start(*arguments, *mistake)
        assert refused.wait() == 2 and "no such folder" in refused.output
    uplink = start(*arguments)
    uplink.expect(r"(?s)waiting for the recorder.*forwarding")
    cable = site()
    cable.add(2)
    wait_until(lambda: server.count(STREAM) == 2 * (16 + 16 + 1), lambda: uplink.output)
    assert_forwarded(server, cable)


def drain(tail, folder):
    files = Folder(folder).files().get("S1", [])
    return list(itertools.chain.from_iterable(iter(lambda: tail.read(files), [])))


@pytest.mark.parametrize("seed", range(3))
def test_a_growing_file_is_read_once_from_any_position(site, tmp_path, seed):
    cable, copy, chance = site(rotate=3), tmp_path / "copy", random.Random(seed)
    cable.add(8, final=True)
    copy.mkdir()
    tail, entries = RecordingTail(copy, "S1", None), []
    for _, path in numbered_files(cable.folder):
        with path.open("rb") as source, (copy / path.name).open("wb", buffering=0) as target:
            while target.write(source.read(chance.randrange(1, 3000))):
                entries += drain(tail, copy)
                if entries and chance.random() < 0.3:
                    del entries[chance.randrange(len(entries)) + 1 :]
                    tail = RecordingTail(copy, "S1", Position.parse(str(entries[-1].position)))
    entries += drain(tail, copy)
    for kind in ("raw", "estimate", "event"):
        assert [e.body for e in entries if msgpack.unpackb(e.body)["kind"] == kind] == cable.written[kind]


def test_a_file_that_a_killed_recorder_left_is_passed(site):
    cable = site()
    cable.add(2)
    os.truncate(cable.writer.path, cable.writer.path.stat().st_size - 400)
    again = site()
    again.begin("run-2")
    again.add(1)
    bodies = [entry.body for entry in drain(RecordingTail(cable.folder, "S1", None), cable.folder)]
    assert set(cable.written["raw"][:16] + again.written["raw"]) <= set(bodies)
