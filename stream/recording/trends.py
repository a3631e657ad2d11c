"""Estimates and events of hours to months, from recordings, without decoding their samples."""

import math
from collections.abc import Iterator
from pathlib import Path

from ...config import UserError
from ..messages.estimate import Estimate
from ..messages.packets import KINDS, Event, Packet
from .archive import numbered_files
from .reader import M, read_packets

CLOCK_AHEAD = 86400.0  # seconds by which a DAQ's clock may lead the times of the recorder's files


def read_trend(
    path: str | Path, name: str, since: float = 0.0, until: float = math.inf, every: float = 0.0
) -> Iterator[tuple[float, Estimate]]:
    """Yield a cable's estimates with their Unix times, over all its runs: the first in each `every` seconds."""
    return _read(Path(path), name, Estimate, since, until, every)


def read_events(
    path: str | Path, name: str, since: float = 0.0, until: float = math.inf
) -> Iterator[tuple[float, Event]]:
    """Yield a cable's events with their Unix times, over all its runs."""
    return _read(Path(path), name, Event, since, until, 0.0)


def _read(path: Path, name: str, kind: type[M], since: float, until: float, every: float) -> Iterator[tuple[float, M]]:
    due = since

    def wanted(first: float, last: float) -> bool:
        return last >= due - 1e-6 and first <= until  # the chunks in between are not even decompressed

    for file in [file for _, file in numbered_files(path, name)] if path.is_dir() else [path]:
        try:
            if file.stat().st_mtime < since - CLOCK_AHEAD:
                continue
            for packet in read_packets(file, [KINDS[kind]], wanted):
                if isinstance(packet, Packet) and isinstance(packet.message, kind) and packet.message.name == name:
                    time = packet.envelope.time or 0.0
                    if due <= time <= until:
                        due = (time // every + 1) * every if every else due
                        yield time, packet.message
        except (OSError, UserError):
            continue  # deleted meanwhile, under the retention limit
