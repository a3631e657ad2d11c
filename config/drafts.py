"""Writing a file whole or not at all."""

import os
import secrets
import shutil
from collections.abc import Iterable, Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import BinaryIO

from .errors import UserError


@contextmanager
def drafting(path: Path, is_durable: bool = True) -> Iterator[Path]:
    """Yield a draft, which takes the place of `path` if the block succeeds and is removed if not. Raises OSError.

    A durable file is on the disk before it is renamed, or a power cut could leave it empty in place of the old one.
    """
    if path.exists() and not path.is_file():  # a device or a pipe, such as /dev/stdout
        yield path
        return
    target = path.resolve()
    draft = target.with_name(f".{os.getpid()}.{target.name}.part")
    try:
        draft.write_bytes(b"")
        yield draft
        if is_durable:
            with draft.open("r+b") as file:
                os.fsync(file.fileno())
        if os.name == "posix":
            with suppress(OSError):  # there is no old file, or the file system has no modes
                shutil.copymode(target, draft)
        draft.replace(target)
    finally:
        with suppress(OSError):
            draft.unlink()


@contextmanager
def replacing(path: Path, inputs: Iterable[Path] = ()) -> Iterator[Path]:
    """Yield a draft of a file that a person asked for. Raise UserError rather than replace one of the `inputs`."""
    try:
        if path.is_dir():
            raise UserError(f"{path}: this is a folder; name a file to write")
        if path.exists() and any(other.exists() and path.samefile(other) for other in inputs):
            raise UserError(f"{path}: this is one of the inputs; write to another file")
        with drafting(path) as draft:
            yield draft
    except OSError as error:
        cause = "its folder does not exist" if isinstance(error, FileNotFoundError) else error.strerror
        advice = "; close any program that has it open" if isinstance(error, PermissionError) else ""
        raise UserError(f"{path}: cannot be written: {cause}{advice}") from None


@contextmanager
def scratch_file(folder: Path) -> Iterator[BinaryIO]:
    """Yield a temporary file. `tempfile` on Windows takes a refusal for a clash of names, and tries billions more."""
    path = folder / f".taut-{secrets.token_hex(8)}"
    file = path.open("x+b")
    try:
        with file:
            yield file
    finally:
        path.unlink(missing_ok=True)
