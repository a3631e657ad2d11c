"""The recorder node: everything that the DAQ and the filter publish goes to disk, once."""

import logging
import os
import threading
import time
from collections.abc import Callable, Collection, Sequence
from dataclasses import dataclass, field
from pathlib import Path

from ..config import UserError
from ..config.drafts import scratch_file
from ..config.schema.recording import Recording
from .messages import wire
from .messages.packets import ENDED, GAP_CAUSES, Block, Cursor, Envelope, Event, Gap, Heartbeat, Packet
from .messages.sequencer import BEGINNING
from .recording.archive import apply_retention
from .recording.writer import CableWriter
from .sources import Source, open_subscriber
from .store.lock import FULL
from .store.writer import StoreWriter
from .zeromq.history import Depth
from .zeromq.keys import Keys
from .zeromq.publisher import GOODBYE, Binding, Publisher

log = logging.getLogger(__name__)

FLUSH_EVERY = 0.5
LONGEST_FLUSH = 5.0
FLUSHES_PER_SECOND = 50  # each waits for the disk, so the files of a large bridge get theirs less often
RETRY_EVERY = 3.0  # seconds between tries of a disk that refused
RETENTION_EVERY = 60.0  # seconds between deletions
LAST_FETCH = GOODBYE  # the senders stay no longer
CLOSE_AFTER = 2.0  # quiet seconds after the end of a record, in which its last events come
PROBE_SIZE = 1 << 18  # bytes that must be writable before recording resumes


@dataclass
class _RecordedCable:
    writer: CableWriter | None  # None while the disk refuses
    t: float = 0.0
    run: str | None = None
    source_has_finished: bool = False
    filter_is_at_work: bool = False
    heard_at: float = 0.0  # of the last message that was not a heartbeat
    retry_at: float = 0.0
    problem: str | None = None  # why it has no writer
    unstored: list[Packet] = field(default_factory=list)  # our own events about the failure


def _probe(folder: Path, size: int) -> None:
    """Raise OSError unless that many bytes can be written there."""
    folder.mkdir(parents=True, exist_ok=True)
    with scratch_file(folder) as file:
        file.write(os.urandom(size))
        file.flush()
        os.fsync(file.fileno())


class Recorder:
    """With a `binding`, it publishes its own heartbeats and events there."""

    def __init__(
        self,
        sources: Sequence[Source],
        policy: Recording,
        names: Collection[str] | None = None,
        keys: Keys | None = None,
        binding: Binding | None = None,
    ) -> None:
        try:
            _probe(policy.folder, 0)
        except OSError as error:
            if error.errno not in FULL:  # a full disk is an event, and must not stop the system from starting
                raise UserError(f"cannot record in {policy.folder}: {error.strerror}; choose another folder") from None
        self._policy = policy
        self._cables: dict[str, _RecordedCable] = {}
        self._in = open_subscriber(
            sources, ["event", "estimate", "raw"], names, keys, follow=True, start_at=self._start_at
        )
        self._out = Publisher("recorder", [], binding, Depth(1)) if binding else None
        self._trends = StoreWriter(policy)
        self._open_files: set[Path] = set()
        self._flush_at = self._retention_at = 0.0
        log.info("recording %s in %s", ", ".join(map(str, sources)), policy.folder)

    def run(self, stop: threading.Event, until_final: bool = False) -> None:
        try:
            while not (stop.is_set() or (until_final and self._cables and all(map(self._is_finished, self._cables)))):
                self._poll(0.1)
            deadline = time.monotonic() + LAST_FETCH
            while (self._poll(0.02) or self._in.is_behind()) and time.monotonic() < deadline:
                pass
        finally:
            for name in self._cables:
                self._guarded(name, CableWriter.close)
            self._trends.close()
            apply_retention(self._policy, self._open_files)
            self._in.close()
            if self._out:
                self._out.say_goodbye()
                self._out.close()

    def _poll(self, timeout: float) -> bool:
        """Take what has come, and return whether there was anything."""
        timeout = min(timeout, self._flush_at - time.monotonic())
        packets = self._in.poll(timeout, self._out.sockets if self._out else ())
        for packet in packets:
            self._take(packet)
        if time.monotonic() >= self._flush_at:
            interval = min(max(FLUSH_EVERY, len(self._cables) / FLUSHES_PER_SECOND), LONGEST_FLUSH)
            self._flush_at = time.monotonic() + interval
            self._flush_and_prune()
        if self._out:
            self._out.serve()
        return bool(packets)

    def _cable(self, name: str) -> _RecordedCable:
        if name not in self._cables:
            self._cables[name] = _RecordedCable(CableWriter(name, self._policy))
            if self._out:
                self._out.add(name)
        return self._cables[name]

    def _start_at(self, name: str, lane: str) -> Cursor | None:
        writer = self._cable(name).writer
        return writer.cursors.get(lane, BEGINNING) if writer else None

    def _take(self, packet: Packet) -> None:
        message, name = packet.message, packet.message.name
        cable = self._cable(name)
        if isinstance(message, Event) and message.source == "recorder":
            return  # our own, passed on by the filter
        if not isinstance(message, Heartbeat):
            cable.heard_at = time.monotonic()
        if isinstance(message, Block):
            cable.run = message.run
            cable.t = message.index / message.rate
            cable.source_has_finished = message.final
        elif isinstance(message, Heartbeat) and message.node == "daq":
            cable.source_has_finished = message.state == "finished"
        elif isinstance(message, Heartbeat) and message.node == "filter":
            cable.filter_is_at_work = message.state not in ENDED
        elif isinstance(message, Gap) and message.lane == "raw":
            extent = f"from {message.start} on" if message.stop is None else f"{message.start} to {message.stop - 1}"
            cause = GAP_CAUSES[message.cause]
            log.warning("%s: samples %s of run %s are missing: %s", name, extent, message.run, cause)
        self._guarded(name, lambda writer: writer.store(packet))
        self._trends.take(packet)

    def _guarded(self, name: str, action: Callable[[CableWriter], None]) -> None:
        """Do a write. While the disk refuses, messages are still taken, so that nobody waits for us."""
        cable = self._cables[name]
        if cable.writer is None:
            return
        try:
            action(cable.writer)
        except OSError as error:
            cable.writer.abandon()
            cable.writer = None
            cable.retry_at = time.monotonic() + RETRY_EVERY
            cable.problem = f"the disk refuses: {error.strerror}"
            code = "disk-full" if error.errno in FULL else "recording-failed"
            words = f"cannot record in {self._policy.folder}: {error.strerror}; acquisition and estimates go on"
            self._announce(name, code, words)

    def _announce(self, name: str, code: str, words: str) -> None:
        cable = self._cables[name]
        event = Event(name, cable.t, code, words, source="recorder")
        log.warning("%s: %s", name, words)
        cable.unstored = [*cable.unstored[-9:], wire.encode(event, Envelope(cable.run, time=time.time()))]
        self._trends.take(cable.unstored[-1])
        if self._out:
            self._out.announce(event, cable.run)

    def _flush_and_prune(self) -> None:
        for name, cable in self._cables.items():
            if cable.writer is None and time.monotonic() >= cable.retry_at:
                self._retry(name, cable)
            is_over = self._is_finished(name) and time.monotonic() - cable.heard_at > CLOSE_AFTER
            self._guarded(name, CableWriter.close if is_over else CableWriter.flush)
            if self._out:
                state = "finished" if self._is_finished(name) else "running" if cable.writer else "waiting"
                self._out.report(name, state=state, dropped=self._in.dropped)
        open_files = {path for cable in self._cables.values() if cable.writer and (path := cable.writer.path)}
        if open_files != self._open_files or time.monotonic() >= self._retention_at:
            self._open_files = open_files
            self._retention_at = time.monotonic() + RETENTION_EVERY
            self._trends.kept = apply_retention(self._policy, open_files)
        written = sum(cable.writer.written for cable in self._cables.values() if cable.writer)
        problem = next((cable.problem for cable in self._cables.values() if cable.problem), None)
        self._trends.review(len(self._cables), written, problem)

    def _retry(self, name: str, cable: _RecordedCable) -> None:
        """Go back to what the disk really holds, and fetch the rest from the senders' histories."""
        cable.retry_at = time.monotonic() + RETRY_EVERY
        try:
            _probe(self._policy.folder, PROBE_SIZE)
        except OSError:
            return
        cable.writer = CableWriter(name, self._policy)
        cable.problem = None
        self._in.rewind(name)
        self._announce(name, "recording-resumed", "recording again, and fetching what was missed")
        packets, cable.unstored = cable.unstored, []
        for packet in packets:
            self._guarded(name, lambda writer, packet=packet: writer.store(packet))

    def _is_finished(self, name: str) -> bool:
        cable = self._cables[name]
        return cable.source_has_finished and not cable.filter_is_at_work and self._in.is_complete(name)
