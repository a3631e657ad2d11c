"""The name, size and SHA-256 by which a report identifies a file."""

import hashlib
from dataclasses import dataclass
from pathlib import Path

from ....daq.files.columns.datafile import blaming


def digest_of(path: Path) -> str:
    """Return a file's SHA-256."""
    with blaming(str(path)), path.open("rb") as file:
        return hashlib.file_digest(file, "sha256").hexdigest()


@dataclass(frozen=True)
class Fingerprint:
    name: str
    size: int
    sha256: str

    @classmethod
    def of(cls, path: Path) -> "Fingerprint":
        return cls(path.name, path.stat().st_size, digest_of(path))
