"""A folder of recordings: how files are named, written, resumed and deleted."""

import contextlib
import logging
import os
import re
import time
from collections.abc import Collection, Iterable
from importlib.metadata import version
from pathlib import Path

from mcap.writer import Writer

from ...config.schema.recording import Recording
from ..filenames import slug
from ..messages import wire
from ..messages.maps import VERSION, BadMessage
from ..messages.packets import ENDED, Cursor, Gap, Heartbeat, Packet, RecorderProgress
from .chunks import Damage, read_chunks

log = logging.getLogger(__name__)

_FILE_NAME = re.compile(r"(?P<slug>[\w-]+)-(?P<number>\d{6,})-\d{8}T\d{6}Z\.mcap", re.ASCII)


def numbered_files(folder: Path, name: str | None = None) -> list[tuple[int, Path]]:
    """Return the files that a recorder wrote here, oldest first by their numbers, as a clock can be set back."""
    found = []
    for path in folder.glob("*.mcap"):
        match = _FILE_NAME.fullmatch(path.name)
        if match and (name is None or match["slug"] == slug(name)):
            found.append((int(match["number"]), path))
    return sorted(found)


def files_by_cable(folder: Path) -> dict[str, list[Path]]:
    """Return the numbered files by their cable's slug."""
    files: dict[str, list[Path]] = {}
    for _, path in numbered_files(folder):
        files.setdefault(path.name.rsplit("-", 2)[0], []).append(path)
    return files


class RecordingFile:
    """One MCAP file being written. Any method may raise OSError."""

    def __init__(self, folder: Path, name: str) -> None:
        folder.mkdir(parents=True, exist_ok=True)
        number = max((number for number, _ in numbered_files(folder, name)), default=0) + 1
        self.path = folder / f"{slug(name)}-{number:06}-{time.strftime('%Y%m%dT%H%M%SZ', time.gmtime())}.mcap"
        self._file = self.path.open("xb")
        self._writer = Writer(self._file)
        self._channels: dict[str, int] = {}
        self._name = name
        self._writer.start(library=f"taut {version('taut')}")
        self._writer.add_metadata("taut", {"version": str(VERSION), "name": name})
        if hasattr(os, "O_DIRECTORY"):  # or a power cut could leave the file without its name
            with contextlib.suppress(OSError):
                descriptor = os.open(folder, os.O_DIRECTORY)
                try:
                    os.fsync(descriptor)
                finally:
                    os.close(descriptor)

    @property
    def size(self) -> int:
        return self._file.tell()

    def write_chunk(self, packets: Iterable[Packet]) -> None:
        for packet in packets:
            if packet.kind not in self._channels:
                topic = wire.topic(packet.kind, self._name).decode()
                self._channels[packet.kind] = self._writer.register_channel(topic, "msgpack", 0)
            nanoseconds = int(1e9 * (packet.envelope.time or time.time()))
            self._writer.add_message(self._channels[packet.kind], nanoseconds, packet.body, nanoseconds)
        self._writer.flush()

    def sync(self) -> None:
        os.fsync(self._file.fileno())

    def finish(self) -> None:
        self._writer.finish()
        self._file.flush()
        self.sync()
        self._file.close()

    def abandon(self) -> None:
        """Close the file after a failure. The chunks that were written stay readable."""
        with contextlib.suppress(OSError):
            self._file.close()
        with contextlib.suppress(OSError):
            if not any(isinstance(chunk, list) for chunk in read_chunks(self.path)):
                self.path.unlink()


def advance(cursors: dict[str, Cursor], packet: Packet) -> None:
    """Move the cursors past a packet that has been stored."""
    message = packet.message
    if place := packet.place:
        cursors[place.lane] = Cursor(place.sequence, place.stop, place.final)
    elif isinstance(message, RecorderProgress):
        cursors.update(message.cursors)
    elif isinstance(message, Gap):
        cursors[message.lane] = Cursor(message.run, message.stop or message.start, message.stop is None)
    elif isinstance(message, Heartbeat) and message.node == "daq" and message.state in ENDED and message.run:
        end = Cursor(message.run, message.next)
        if cursors.get("raw") == end:
            cursors["raw"] = Cursor(end.sequence, end.next, ended=True)


def stored_cursors(folder: Path, name: str) -> dict[str, Cursor]:
    """Return how far the files of a cable go. They alone are asked, so nothing is stored twice or skipped."""
    tail: list[bytes] = []  # from the last note of progress on
    for _, path in reversed(numbered_files(folder, name)):
        bodies: list[bytes] = []
        with contextlib.suppress(OSError):
            for chunk in read_chunks(path):
                for _, body in () if isinstance(chunk, Damage) else chunk:
                    if wire.is_kind(body, "progress"):
                        bodies.clear()
                    bodies.append(body)
        tail = bodies + tail
        if tail and wire.is_kind(tail[0], "progress"):
            break
    cursors: dict[str, Cursor] = {}
    for body in tail:
        with contextlib.suppress(BadMessage):
            if (packet := wire.decode_stored(body)).message.name == name:
                advance(cursors, packet)
    return cursors


def apply_retention(policy: Recording, in_use: Collection[Path]) -> int | None:
    """Delete the oldest files beyond the user's limits; never one that a recorder did not name.

    Returns the size of those that are left, if there is a limit.
    """
    if policy.keep is None and policy.max_size is None:
        return None
    files = []
    for number, path in numbered_files(policy.folder):
        with contextlib.suppress(OSError):
            files.append((path.stat().st_mtime, number, path.stat().st_size, path))
    total = sum(size for _, _, size, _ in files)
    for modified, _, size, path in sorted(files):
        too_old = policy.keep is not None and time.time() - modified > policy.keep
        too_much = policy.max_size is not None and total > policy.max_size
        if (too_old or too_much) and path not in in_use:
            try:
                path.unlink()
            except OSError as error:
                log.warning("cannot delete %s: %s", path, error.strerror)
                continue
            total -= size
            log.info("deleted %s, as the retention limit asks", path)
    return total
