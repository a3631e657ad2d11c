"""What is shown on standard error while a command works."""

import sys
from collections.abc import Callable, Iterable, Iterator
from contextlib import AbstractContextManager, contextmanager, nullcontext
from pathlib import Path
from typing import TypeVar

from numpy import ndarray
from rich.progress import BarColumn, Progress, TaskProgressColumn, TextColumn, TimeRemainingColumn
from rich.status import Status

from ....stream.messages.estimate import Notice
from .display import console, text

Rows = TypeVar("Rows", bound=ndarray)


def waiting(words: str) -> AbstractContextManager[Status | None]:
    """Return a spinner on standard error, if that is a terminal, for work of unknown length."""
    errors = console(stderr=True)
    return errors.status(text(words), spinner="line") if errors.is_terminal else nullcontext()


@contextmanager
def counting(words: str, counted: str) -> Iterator[Callable[[int, int], object]]:
    """Show `words` as `waiting` does. Yields a function that shows instead how far `counted` has come."""
    with waiting(words) as spinner:
        yield lambda done, total: spinner and spinner.update(text(f"{counted}: {done} of {total}"))


def with_progress(blocks: Iterable[Rows], samples: int, label: str) -> Iterator[Rows]:
    """Yield the blocks, with a bar on standard error if that is a terminal."""
    if not (errors := console(stderr=True)).is_terminal:
        yield from blocks
        return
    columns = TextColumn("{task.description}", markup=False), BarColumn(), TaskProgressColumn(), TimeRemainingColumn()
    with Progress(*columns, console=errors, transient=True) as progress:
        task = progress.add_task(label, total=samples)
        for block in blocks:
            yield block
            progress.advance(task, len(block))


def tell(path: Path, notices: Iterable[Notice]) -> None:
    """Print notes on standard error, which leaves standard output to the result."""
    for notice in notices:
        print(f"{path}: note: {notice.message}", file=sys.stderr)
