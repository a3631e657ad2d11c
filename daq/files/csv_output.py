"""Writing CSV so that no text becomes a spreadsheet formula."""

import csv
import math
import re
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager
from pathlib import Path

# Where a list separator is a semicolon, a spreadsheet also starts a cell after each of those.
_FORMULA = re.compile(r'(^|[;\t\r\n])(?=[\s"]*[-=+@＝＋－＠])')


def as_text(text: str) -> str:
    """Return a cell that a spreadsheet will show and never run, by an apostrophe if need be."""
    return _FORMULA.sub(r"\1'", text)


def _cell(value: object) -> object:
    if isinstance(value, str):
        return as_text(value)
    return None if isinstance(value, float) and not math.isfinite(value) else value


@contextmanager
def csv_writer(draft: Path, headings: Iterable[str]) -> Iterator[Callable[[Iterable[object]], object]]:
    """Yield a function that writes one row. Numbers and text stay so, and None and NaN are empty cells."""
    with draft.open("w", encoding="utf-8", newline="") as file:
        writer = csv.writer(file, lineterminator="\n")
        writer.writerow(map(as_text, headings))
        yield lambda row: writer.writerow(map(_cell, row))
