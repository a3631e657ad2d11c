"""Writing files so that nothing is lost, and so that no text becomes a spreadsheet formula."""

import csv
import math
import os
import re
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager
from pathlib import Path

from ...config import UserError

# Where a list separator is a semicolon, a spreadsheet also starts a cell after each of those.
_FORMULA = re.compile(r'(^|[;\t\r\n])(?=[\s"]*[-=+@＝＋－＠])')


def as_text(text: str) -> str:
    """An apostrophe makes a spreadsheet show what follows instead of running it."""
    return _FORMULA.sub(r"\1'", text)


@contextmanager
def replacing(path: Path, inputs: Iterable[Path] = ()) -> Iterator[Path]:
    """A draft to write to, which takes the place of `path` only when it is whole. `inputs` are never replaced."""
    if path.is_dir():
        raise UserError(f"{path}: this is a folder; name a file to write")
    if path.exists() and any(other.exists() and path.samefile(other) for other in inputs):
        raise UserError(f"{path}: this is one of the inputs; write to another file")
    is_device = path.exists() and not path.is_file()
    target = path if is_device else path.resolve()
    draft = path if is_device else target.with_name(f".{os.getpid()}.{target.name}")
    try:
        if not is_device:
            draft.write_bytes(b"")
        yield draft
        if not is_device:
            draft.replace(target)
    except OSError as error:
        cause = "its folder does not exist" if isinstance(error, FileNotFoundError) else error.strerror
        advice = "; close any program that has it open" if isinstance(error, PermissionError) else ""
        raise UserError(f"{path}: cannot be written: {cause}{advice}") from None
    finally:
        if not is_device and draft.exists():
            draft.unlink()


def _cell(value: object) -> object:
    if isinstance(value, str):
        return as_text(value)
    return None if isinstance(value, float) and not math.isfinite(value) else value


@contextmanager
def csv_writer(
    path: Path, headings: Iterable[str], inputs: Iterable[Path] = ()
) -> Iterator[Callable[[Iterable[object]], object]]:
    """A function that writes one row. Numbers stay numbers, text stays text, and None and NaN are empty cells."""
    with replacing(path, inputs) as draft, draft.open("w", encoding="utf-8", newline="") as file:
        writer = csv.writer(file, lineterminator="\n")
        writer.writerow(map(as_text, headings))
        yield lambda row: writer.writerow(map(_cell, row))
