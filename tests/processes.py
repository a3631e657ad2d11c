"""Real `taut` processes on free loopback ports, and plain pyzmq peers for them."""

import os
import re
import signal
import socket
import subprocess
import sys
import threading
import time

import msgpack
import zmq
from benchmarks.monitoring.peers import Proxy as Proxy
from support import windows

# A first start compiles kernels, perhaps on a loaded machine. Under Wine, sockets and files are slow too.
PATIENCE = 360.0 if sys.platform == "win32" else 120.0

_given_ports = set()


def free_port():
    while True:
        with socket.socket() as probe:
            probe.bind(("127.0.0.1", 0))
            port = probe.getsockname()[1]
        if port not in _given_ports:
            _given_ports.add(port)
            return port


def free_endpoint():
    return f"tcp://127.0.0.1:{free_port()}"


def wait_until(condition, what="a condition", timeout=PATIENCE):
    """Returns the condition's first true value."""
    deadline = time.monotonic() + timeout
    while not (value := condition()):
        assert time.monotonic() < deadline, f"gave up waiting for {what() if callable(what) else what}"
        time.sleep(0.02)
    return value


class Node:
    """`taut ARGUMENTS`, run in `folder`, which also takes its saved state. A `with` block ends it."""

    def __init__(self, *arguments, folder, program=("-P", "-m", "taut.tools")):
        self.process = subprocess.Popen(
            [sys.executable, *map(str, (*program, *arguments))],
            cwd=folder,
            stdin=subprocess.DEVNULL,
            stdout=subprocess.PIPE,
            stderr=subprocess.PIPE,
            encoding="utf-8",
            env=os.environ | {"XDG_STATE_HOME": str(folder), "LOCALAPPDATA": str(folder), "PYTHONIOENCODING": "utf-8"},
        )
        self.out, self.err = [], []
        self._readers = [
            threading.Thread(target=self._collect, args=pair, daemon=True)
            for pair in ((self.process.stdout, self.out), (self.process.stderr, self.err))
        ]
        for reader in self._readers:
            reader.start()

    @staticmethod
    def _collect(stream, lines):
        with stream:
            for line in stream:
                lines.append(line)

    @property
    def output(self):
        return "".join(self.out + self.err)

    @property
    def interpreter(self):
        return windows.interpreter(self.process.pid)

    def expect(self, pattern, count=1):
        """Wait until the output holds the pattern that many times; returns the last match."""

        def found():
            has_ended = not any(reader.is_alive() for reader in self._readers)
            matches = list(re.finditer(pattern, self.output))
            assert len(matches) >= count or not has_ended, f"ended without {pattern!r}:\n{self.output}"
            return len(matches) >= count and matches[-1]

        return wait_until(found, lambda: f"{pattern!r} in:\n{self.output}")

    def wait(self):
        wait_until(lambda: self.process.poll() is not None, lambda: f"the end of:\n{self.output}")
        for reader in self._readers:
            reader.join(5)
        return self.process.returncode

    def send(self, how):
        """On Windows, where a signal from outside can only kill, Ctrl-Break stands for SIGTERM."""
        if sys.platform == "win32":
            windows.send_console_event(self.process.pid, windows.CTRL_C if how == signal.SIGINT else windows.BREAK)
        else:
            self.process.send_signal(how)

    def stop(self, how=signal.SIGTERM):
        self.send(how)
        return self.wait()

    def kill(self):
        self.process.kill()
        self.wait()

    def __enter__(self):
        return self

    def __exit__(self, *_):
        self.kill()


class PlainSubscriber:
    """What an outside program would write: pyzmq and msgpack, nothing of ours."""

    def __init__(self, endpoint, *topics, **socket_options):
        self._context = zmq.Context()
        self._context.linger = 0  # for each socket before it connects, or a refused one can hold the context for ever
        self.socket = self._context.socket(zmq.SUB)
        for option, value in socket_options.items():
            setattr(self.socket, option, value)
        for topic in topics:
            self.socket.subscribe(topic)
        self.socket.connect(endpoint)

    def receive(self, timeout=PATIENCE):
        assert self.socket.poll(int(1000 * timeout)), "nothing came"
        return msgpack.unpackb(self.socket.recv_multipart()[1])

    def until(self, is_last):
        messages = [self.receive()]
        while not is_last(messages[-1]):
            messages.append(self.receive())
        return messages

    def until_final(self):
        return self.until(lambda message: message.get("final"))

    def drain(self):
        messages = []
        while self.socket.poll(0):
            messages.append(self.receive())
        return messages

    def __enter__(self):
        return self

    def __exit__(self, *_):
        self._context.destroy(linger=0)
