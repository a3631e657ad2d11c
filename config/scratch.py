"""A file to work in, in a folder that the user has chosen."""

import secrets
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import BinaryIO


@contextmanager
def scratch_file(folder: Path) -> Iterator[BinaryIO]:
    """Not through `tempfile`, which on Windows takes a refusal for a clash of names, and tries two billion more."""
    path = folder / f".taut-{secrets.token_hex(8)}"
    file = path.open("x+b")
    try:
        with file:
            yield file
    finally:
        path.unlink(missing_ok=True)
