"""Which files of a folder are complete. Nothing says so but that a file has stopped changing."""

import os
import time
from collections.abc import Collection, Iterator
from contextlib import suppress
from operator import attrgetter
from pathlib import Path
from typing import NamedTuple

# What programs call a file while they write it, and what is no record.
_IGNORED = (
    ".part", ".partial", ".filepart", ".crdownload", ".tmp", ".temp", ".lock", ".swp", "~", ".tdms_index",
    ".toml", ".html", ".md", ".pdf", ".png", ".jpg", ".md5", ".sha256", ".sqlite", "-wal", "-shm",
    "thumbs.db", "desktop.ini",
)  # fmt: skip


class Arrival(NamedTuple):
    path: Path
    label: str  # its path within the folder, fit to store and to show
    size: int
    modified: int  # nanoseconds

    @property
    def is_unchanged(self) -> bool:
        try:
            status = self.path.stat()
        except OSError:
            return False
        return (status.st_size, status.st_mtime_ns) == (self.size, self.modified)


class Arrivals:
    """`others` are files and folders of our own. A file's date is not trusted: copying may keep an old one."""

    def __init__(self, folder: Path, others: Collection[Path]) -> None:
        self._folder = folder.resolve()
        self._others = {str(other.resolve()) for other in others}
        self._since: dict[Arrival, float] = {}

    def _walk(self) -> Iterator[Arrival]:
        for place, folders, names in os.walk(self._folder):
            folders[:] = [name for name in folders if name[0] != "." and os.path.join(place, name) not in self._others]
            for name in names:
                path = Path(place, name)
                if not (name.startswith((".", "~$")) or name.lower().endswith(_IGNORED) or str(path) in self._others):
                    with suppress(OSError):
                        if path.is_file():
                            status = path.stat()
                            label = path.relative_to(self._folder).as_posix()
                            label = label.encode(errors="backslashreplace").decode()
                            yield Arrival(path, label, status.st_size, status.st_mtime_ns)

    def look(self, done: Collection[tuple[str, int, int]], settle: float) -> tuple[list[Arrival], list[Arrival]]:
        """Return the files not `done` that have been seen unchanged for `settle` seconds, and the rest."""
        now = time.monotonic()
        self._since = {file: self._since.get(file, now) for file in self._walk() if file[1:] not in done}
        complete = {file for file, since in self._since.items() if now - since >= settle}
        by_label = attrgetter("label")  # paths sort otherwise on Windows
        return sorted(complete, key=by_label), sorted(self._since.keys() - complete, key=by_label)
