"""Keeps child processes running, and stops them in order."""

import math
import os
import re
import subprocess
import sys
import threading
import time
from collections import deque
from collections.abc import Callable, Sequence
from contextlib import suppress
from dataclasses import dataclass
from typing import IO

from ....config import UserError
from ....config.shutdown import IMMINENT
from ....daq.devices.standard_input import take_standard_input
from ...runtime.process import END_OF_INPUT, HURRY, STOP_WITHIN, SUPERVISED, WITH_INPUT

FIRST_DELAY = 0.25
LONGEST_DELAY = 30.0
HEALTHY_AFTER = 10.0  # a child that lived this long starts its back-off afresh
USER_ERROR = 2
HOLD = 1.0  # seconds for which a line that may be a child's error is kept back, lest it be printed twice
_LOG_LINE = re.compile(r"\d\d:\d\d:\d\d ")
_NOTE = ": note: "  # a remark on a file, which a child makes before it is known to run


@dataclass(frozen=True)
class Child:
    """A `taut` command. Children with a lower `stage` are stopped first.

    A user's mistake in a child ends the run, unless the child `keeps_trying` and has once been up.
    """

    label: str
    arguments: Sequence[str]
    stage: int
    keeps_trying: bool = True
    takes_input: bool = False  # our standard input is passed on to it


class _Process:
    """One child, through all its restarts."""

    def __init__(self, child: Child, lines: deque[tuple[float, str]]) -> None:
        self.child, self._lines = child, lines
        self.popen: subprocess.Popen[bytes] | None = None
        self.starts = 0
        self.was_up = False
        self.started_at = self.restart_at = 0.0
        self.delay = FIRST_DELAY
        self.error_lines: deque[str] = deque(maxlen=10)
        self._listener: threading.Thread | None = None

    def start(self) -> int:
        # In a group of its own, the child does not get the terminal's Ctrl-C: we stop it when its turn comes.
        # On Windows it needs a console of its own too, or closing ours would end the children in any order.
        how = WITH_INPUT if self.child.takes_input else "1"
        self.popen = subprocess.Popen(
            [sys.executable, "-P", "-m", "taut.tools", *self.child.arguments],
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            stderr=subprocess.STDOUT,
            env={**os.environ, SUPERVISED: how, "PYTHONIOENCODING": "utf-8", "PYTHONUNBUFFERED": "1"},
            process_group=None if sys.platform == "win32" else 0,
            creationflags=getattr(subprocess, "CREATE_NO_WINDOW", 0),
        )
        self.starts = self.starts + 1
        self.started_at = time.monotonic()
        self.error_lines.clear()
        self._listener = threading.Thread(target=self._listen, args=(self.popen.stdout,), daemon=True)
        self._listener.start()
        if self.child.takes_input and self.starts == 1:
            threading.Thread(target=self._pass_input_on, args=(take_standard_input(),), daemon=True).start()
        return self.popen.pid

    def _pass_input_on(self, source: int) -> None:
        while data := os.read(source, 4096):
            self._write(data.replace(HURRY, b"?").replace(END_OF_INPUT, b"?"))
        self._write(END_OF_INPUT)

    def _write(self, data: bytes) -> None:
        if (popen := self.popen) and popen.stdin:
            with suppress(OSError, ValueError):  # it has ended, or has been asked to
                popen.stdin.write(data)
                popen.stdin.flush()

    def _listen(self, output: IO[bytes]) -> None:
        with output:
            for raw in output:
                line = raw.decode(errors="replace").rstrip()
                if _LOG_LINE.match(line):
                    self.was_up |= _NOTE not in line
                    self._lines.append((0.0, line))
                else:
                    self.error_lines.append(line)
                    self._lines.append((time.monotonic() + HOLD, line))

    def ask_to_stop(self) -> None:
        if self.popen and self.popen.stdin and not self.popen.stdin.closed:
            with suppress(OSError), self.popen.stdin as pipe:  # it may have ended
                pipe.write(HURRY * IMMINENT.is_set())

    def reap(self, deadline: float) -> int | None:
        """Wait for the child to end, by force after the deadline."""
        if self.popen is None:
            return None
        self.ask_to_stop()
        try:
            status = self.popen.wait(max(deadline - time.monotonic(), 0))
        except subprocess.TimeoutExpired:
            self.popen.kill()
            status = self.popen.wait()
        if self._listener:
            self._listener.join(1.0)
        self.popen = None
        return status


class Supervisor:
    """Call `poll` often. What happens, and what the children print, goes to `say`."""

    def __init__(self, children: Sequence[Child], say: Callable[[str], None]) -> None:
        self._lines: deque[tuple[float, str]] = deque(maxlen=10_000)  # each with the time when it is due
        self._processes = {child.label: _Process(child, self._lines) for child in children}
        self._say = say

    def poll(self) -> None:
        """Start what is due. Raises UserError for a mistake that starting again cannot mend."""
        for process in self._processes.values():
            if process.popen and process.popen.poll() is not None:
                self._handle_exit(process)
            if not process.popen and time.monotonic() >= process.restart_at:
                self._start(process)
        self._relay(time.monotonic())

    def _start(self, process: _Process) -> None:
        try:
            self._log(f"started {process.child.label} (pid {process.start()})")
        except OSError as error:  # out of memory or of processes, which may pass
            self._retry(process, f"could not start ({error.strerror})")

    def _handle_exit(self, process: _Process) -> None:
        status = process.reap(0.0)
        if status == USER_ERROR and not (process.child.keeps_trying and (process.was_up or process.starts > 1)):
            self._lines.clear()
            raise UserError("\n".join(process.error_lines))
        if time.monotonic() - process.started_at >= HEALTHY_AFTER:
            process.delay = FIRST_DELAY
        self._retry(process, f"ended with status {status}")
        self._relay()

    def _retry(self, process: _Process, what: str) -> None:
        self._log(f"{process.child.label} {what}; starting it again in {process.delay:g} s")
        process.restart_at, process.delay = time.monotonic() + process.delay, min(2 * process.delay, LONGEST_DELAY)

    def uptime(self, label: str) -> float:
        process = self._processes[label]
        return time.monotonic() - process.started_at if process.popen else 0.0

    def restart(self, label: str, reason: str) -> None:
        """Kill a child that hangs; `poll` starts it again."""
        if popen := self._processes[label].popen:
            self._log(f"{label} {reason}; killing it")
            popen.kill()
            popen.wait()

    def stop(self, meanwhile: Callable[[], None]) -> None:
        for stage in sorted({process.child.stage for process in self._processes.values()}):
            group = [process for process in self._processes.values() if process.child.stage == stage]
            deadline = time.monotonic() + STOP_WITHIN
            for process in group:
                process.ask_to_stop()
            while time.monotonic() < deadline and any(p.popen and p.popen.poll() is None for p in group):
                meanwhile()
            for process in group:
                process.reap(deadline)
        self._relay()

    def _log(self, words: str) -> None:
        self._lines.append((0.0, f"{time.strftime('%H:%M:%S')} run: {words}"))

    def _relay(self, due_by: float = math.inf) -> None:
        while self._lines and self._lines[0][0] <= due_by:
            self._say(self._lines.popleft()[1])
