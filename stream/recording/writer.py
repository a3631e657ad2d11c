"""One cable's share of the recorder: what goes into which file, and when a new one begins."""

import logging
import time
from pathlib import Path

from ...config.schema.recording import Recording
from ..messages import wire
from ..messages.estimate import Estimate
from ..messages.packets import Block, Cursor, Gap, Heartbeat, Packet, RecorderProgress
from .archive import RecordingFile, advance, stored_cursors

log = logging.getLogger(__name__)

MAX_FILE = 256_000_000
MAX_BUFFERED = 1 << 19
NOTES_EVERY = 60.0  # the setup and the progress are repeated, so that damage to one copy costs nothing


class CableWriter:
    """A file holds one cable and one run. After an OSError from any method, call `abandon` and make a new one."""

    def __init__(self, name: str, policy: Recording) -> None:
        self._name, self._policy = name, policy
        self._max_file = min(MAX_FILE, (policy.max_size or 10 * MAX_FILE) // 10)
        self.cursors: dict[str, Cursor] = stored_cursors(policy.folder, name)
        self.heartbeats: dict[str, Packet] = {}  # the newest of each node
        self._file: RecordingFile | None = None
        self._run: str | None = None
        self._first_t: float | None = None
        self._opened_at = self._notes_at = 0.0
        # Samples get chunks of their own, so that a reader of estimates can pass over them.
        self._samples: list[Packet] = []
        self._others: list[Packet] = []
        self._buffered = 0
        self._last_estimate: Estimate | None = None
        self.written = 0  # bytes

    @property
    def path(self) -> Path | None:
        return self._file.path if self._file else None

    def store(self, packet: Packet) -> None:
        message = packet.message
        if isinstance(message, Heartbeat):
            self._store_heartbeat(packet, message)
            return
        if isinstance(message, Estimate) and self._is_thinned_out(message):
            advance(self.cursors, packet)
            return
        if isinstance(message, Block):
            self._rotate_for(message.run, message.index / message.rate if len(message.data) else None)
            self._run = message.run
            self._first_t = message.index / message.rate if self._first_t is None else self._first_t
        if not self._file:
            self._open()
        self._append(packet)

    def _store_heartbeat(self, packet: Packet, status: Heartbeat) -> None:
        if status.node not in ("daq", "filter"):
            return
        if status.node == "daq" and status.run:
            self._rotate_for(status.run, None)
        before = self.heartbeats[status.node].message if status.node in self.heartbeats else None
        self.heartbeats[status.node] = packet
        is_news = not isinstance(before, Heartbeat) or (before.session, before.state) != (status.session, status.state)
        if self._file and is_news:
            self._append(packet)

    def _is_thinned_out(self, estimate: Estimate) -> bool:
        last = self._last_estimate
        is_soon = last and 0 <= estimate.t - last.t < self._policy.estimate_every - 1e-9
        if last and is_soon and last.status == estimate.status and not estimate.final:
            return True
        self._last_estimate = estimate
        return False

    def _rotate_for(self, run: str, t: float | None) -> None:
        is_long = t is not None and self._first_t is not None and t - self._first_t >= self._policy.rotate
        if is_long or self._run not in (None, run):
            self.close()

    def _open(self) -> None:
        self._file = RecordingFile(self._policy.folder, self._name)
        self._opened_at = time.monotonic()
        self._file.write_chunk(self._notes())
        log.info("%s: writing %s", self._name, self._file.path)

    def _notes(self) -> list[Packet]:
        self._notes_at = time.monotonic()
        return [*self.heartbeats.values(), wire.encode(RecorderProgress(self._name, self.cursors))]

    def _append(self, packet: Packet) -> None:
        message = packet.message
        is_sample = isinstance(message, Block) or (isinstance(message, Gap) and message.lane == "raw")
        (self._samples if is_sample else self._others).append(packet)
        advance(self.cursors, packet)
        self._buffered += len(packet.body)
        if self._buffered > min(MAX_BUFFERED, self._max_file):
            self.flush()

    def flush(self) -> None:
        """Put what is buffered on the disk."""
        if not self._file:
            return
        if self._buffered:
            self._write(self._file, with_notes=time.monotonic() - self._notes_at > NOTES_EVERY)
            self._file.sync()
        # By the clock too, for a file that gets no samples.
        if self._file.size >= self._max_file or time.monotonic() - self._opened_at > 2 * self._policy.rotate:
            self.close()

    def _write(self, file: RecordingFile, with_notes: bool) -> None:
        before = file.size
        file.write_chunk(self._samples)
        file.write_chunk([*self._others, *(self._notes() if with_notes else ())])
        self._samples, self._others, self._buffered = [], [], 0
        self.written += file.size - before

    def close(self) -> None:
        """Finish the file. The next message begins another."""
        if self._file:
            self._write(self._file, with_notes=True)
            self._file.finish()
        self._file = self._run = self._first_t = None

    def abandon(self) -> None:
        if self._file:
            self._file.abandon()
