"""A real nats-server on loopback, and recordings to forward to it."""

import asyncio
import os
import shutil
import socket
import subprocess
import threading
import time
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager

import numpy as np
import pytest
from processes import free_port, wait_until
from taut.config.schema.recording import Recording
from taut.stream import Block, Estimate, Event, Heartbeat
from taut.stream.messages import wire
from taut.stream.messages.packets import Envelope
from taut.stream.nats.address import parse_hub
from taut.stream.recording.writer import CableWriter

PROGRAM = shutil.which("nats-server", path=os.pathsep.join([os.environ.get("PATH", ""), "/usr/sbin"]))


class Server:
    def __init__(self, folder, settings):
        folder.mkdir()
        self.port, self.store, self._file = free_port(), folder / "store", folder / "nats.conf"
        self.url = f"nats://127.0.0.1:{self.port}"
        self._file.write_text(f"listen: 127.0.0.1:{self.port}\n" + settings.replace("STORE", self.store.as_posix()))
        self.start()

    def start(self):
        self.process = subprocess.Popen([PROGRAM, "-c", self._file], stderr=subprocess.DEVNULL)
        wait_until(self._listens, "the server")

    def _listens(self):
        assert self.process.poll() is None, "the server refused its settings"
        with socket.socket() as probe:
            return probe.connect_ex(("127.0.0.1", self.port)) == 0

    def kill(self):
        self.process.kill()
        self.process.wait()

    def __enter__(self):
        return self

    def __exit__(self, *_):
        self.kill()

    def ask(self, question):
        """Runs `question(js)` with plain nats-py, and nothing of ours."""
        import nats

        async def run():
            client = await nats.connect(self.url)
            try:
                return await question(client.jetstream(timeout=60))
            finally:
                await client.close()

        return asyncio.run(run())

    def count(self, stream, subject=">"):
        from nats.js.errors import APIError

        try:
            return sum((self.ask(lambda js: js.stream_info(stream, subject)).state.subjects or {}).values())
        except APIError:
            return 0

    def bodies(self, stream, subject):
        async def read(js):
            count = sum(((await js.stream_info(stream, subject)).state.subjects or {}).values())
            messages = await js.subscribe(subject, stream=stream, ordered_consumer=True)
            return [(await messages.next_msg(60)).data for _ in range(count)]

        return self.ask(read)


class Site:
    """Writes a cable's recording with the recorder's own code, and keeps the bodies that it wrote."""

    def __init__(self, folder, name, rotate=3600):
        self.folder, self.name = folder, name
        self.writer = CableWriter(name, Recording(folder=folder, rotate=rotate))
        self.written = {kind: [] for kind in ("raw", "estimate", "event", "status")}
        self.begin("run-1")

    def begin(self, run):
        self.run, self.index, self.seq = run, 0, 0

    def store(self, message, envelope):
        packet = wire.encode(message, envelope)
        self.writer.store(packet)
        self.written[packet.kind].append(packet.body)

    def samples(self, data, final=False, age=0.0):
        for start in range(0, len(data), 16):
            rows, is_last = data[start : start + 16], final and start + 16 >= len(data)
            block = Block(self.name, self.run, self.index, 256.0, ("force", "a1"), rows, is_last)
            self.store(block, Envelope(time=time.time() - age))
            self.index += len(rows)
        self.writer.flush()

    def add(self, seconds, final=False, age=0.0):
        """Made-up samples, estimates and an event for each second."""
        for second in range(seconds):
            is_last = final and second == seconds - 1
            for step in range(16):
                estimate = Estimate(
                    self.name, self.seq / 16, "tracking", 1e5 + self.seq, 10.0, final=is_last and step == 15
                )
                self.store(estimate, Envelope(self.run, self.seq, time=time.time() - age))
                self.seq += 1
            number = len(self.written["event"])
            event = Event(self.name, self.seq / 16, "note", f"number {number}", source="daq")
            self.store(event, Envelope(self.run, number, "daq", "session", time.time()))
            self.samples(np.random.default_rng(self.index).random((256, 2), np.float32), is_last, age)
        if final:
            self.store(Heartbeat(self.name, "daq", "session", "finished", self.run), Envelope(time=time.time()))
            self.writer.close()


@pytest.fixture(autouse=True)
def without_the_users_credentials(monkeypatch):
    for name in [name for name in os.environ if name.startswith("NATS_")]:
        monkeypatch.delenv(name)


@pytest.fixture
def serve(owned, tmp_path):
    if os.environ.get("TAUT_REQUIRE_NATS"):
        import nats  # noqa: F401

        assert PROGRAM, "nats-server is required here"
    pytest.importorskip("nats", reason="nats-py is not installed; it is in the extra [nats]")
    if not PROGRAM:
        pytest.skip("nats-server is not installed; .ci/nats installs it")

    def serve(settings="", jetstream=True):
        settings += '\njetstream { store_dir: "STORE" }' if jetstream else ""
        return owned(Server(tmp_path / f"server-{free_port()}", settings))

    return serve


@pytest.fixture
def site(tmp_path):
    return lambda name="S1", folder="recordings", **options: Site(tmp_path / folder, name, **options)


@pytest.fixture
def forward():
    """What `taut uplink --raw --once` does, without the cost of a process."""

    def forward(address, folder, **options):
        from taut.stream.nats.uplink import Uplink, UplinkOptions

        options = UplinkOptions(folder, **{"with_raw": True, "once": True} | options)
        Uplink(parse_hub(address), options, None).run(threading.Event())

    return forward


@pytest.fixture
def in_thread(owned):
    """Runs `node.run(stop)` until the test ends; returns `stop` and the future."""

    @contextmanager
    def running(run):
        stop = threading.Event()
        with ThreadPoolExecutor(1) as pool:
            future = pool.submit(run, stop)
            try:
                yield stop, future
            finally:
                stop.set()
                future.result()

    return lambda run: owned(running(run))
