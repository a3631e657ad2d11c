"""A trend store from recordings, which may be of any release."""

from collections.abc import Iterator
from contextlib import closing
from pathlib import Path

from ..messages.packets import Packet
from ..recording.reader import read_packets, recording_files
from .summariser import Summariser


def build(source: Path, folder: Path) -> Iterator[Path]:
    """Add to the store of `folder` what it lacks, and yield each file that has been read."""
    cables: dict[str, list[Path]] = {}
    for file in recording_files(source):
        cables.setdefault(file.name.rsplit("-", 2)[0], []).append(file)
    with closing(Summariser(folder, is_live=False)) as summariser:
        for files in cables.values():
            for file in files:
                for packet in read_packets(file, ("raw", "estimate", "event", "status")):
                    if isinstance(packet, Packet):
                        summariser.take(packet)
                summariser.flush_finished()
                yield file
            summariser.flush()
