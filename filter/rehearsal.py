"""Loads kernels by calling each on a trifle. Those that are not in the cache yet are compiled on several cores."""

import gc
import importlib
import subprocess
import sys
import time
from collections.abc import Callable, Iterator, Sequence
from contextlib import ExitStack, contextmanager, suppress
from contextvars import ContextVar
from typing import NamedTuple

from ..config.cores import usable_cores
from ..config.kernel_claims import PATIENCE, ClaimedError, without_waiting

MOST_HELPERS = 2  # the largest kernel is a third of the work, so more would not end sooner
_GLANCE = 0.05  # seconds between two looks at what other processes are compiling

Rehearsal = Callable[[], object]
Report = Callable[[int, int], object]  # is told how many are done, and of how many


class _Wishes(NamedTuple):
    is_live: bool
    report: Report


_wishes: ContextVar[_Wishes | None] = ContextVar("wishes", default=None)
_done: set[Rehearsal] = set()


@contextmanager
def preparing(is_live: bool, report: Report) -> Iterator[None]:
    """Have the estimators that are made in the block `report` while they compile.

    Unless they are to run live, they leave each kernel that few records need until it is called.
    """
    token = _wishes.set(_Wishes(is_live, report))
    try:
        yield
    finally:
        _wishes.reset(token)


def rehearse(usual: Sequence[Rehearsal], rare: Sequence[Rehearsal]) -> None:
    """Call each of these module-level functions once in this process. List the slowest to compile first."""
    is_live, report = _wishes.get() or _Wishes(True, lambda done, total: None)
    if wanted := [rehearsal for rehearsal in (*usual, *(rare if is_live else ())) if rehearsal not in _done]:
        is_python = not getattr(sys, "frozen", False)  # or `sys.executable` is somebody's own program
        _work_through(wanted, report, min(usable_cores() - 1, MOST_HELPERS) * is_python)


def _work_through(wanted: list[Rehearsal], report: Report, helpers: int) -> None:
    """Do the first that no other process is compiling, until all are done."""
    waiting = list(wanted)
    is_compiling = False
    with ExitStack() as stack:

        def on_claim() -> None:
            nonlocal is_compiling, helpers
            is_compiling = True
            report(len(wanted) - len(waiting), len(wanted))
            while helpers > 0:
                helpers -= 1
                with suppress(OSError):  # then this process does it all
                    stack.enter_context(_helper(waiting))

        last_progress = time.monotonic()
        while waiting and time.monotonic() - last_progress < PATIENCE:
            for rehearsal in waiting:
                with suppress(ClaimedError), without_waiting(on_claim):
                    rehearsal()
                    waiting.remove(rehearsal)
                    last_progress = time.monotonic()
                    break
            else:
                is_compiling = True
                time.sleep(_GLANCE)
            if is_compiling:
                report(len(wanted) - len(waiting), len(wanted))
    for rehearsal in waiting:
        rehearsal()
    _done.update(wanted)


@contextmanager
def _helper(rehearsals: list[Rehearsal]) -> Iterator[None]:
    """Run a process that only fills the cache. If it fails, the others do its share; if it is left, it soon ends."""
    names = [f"{rehearsal.__module__}:{rehearsal.__name__}" for rehearsal in rehearsals]
    command = [sys.executable, "-P", "-m", __name__, *names]
    nothing = subprocess.DEVNULL
    with subprocess.Popen(command, stdin=nothing, stdout=nothing, stderr=nothing) as process:
        try:
            yield
        finally:
            process.kill()


def _help(names: list[str]) -> None:
    gc.disable()
    for module, name in (name.split(":") for name in names):
        with suppress(ClaimedError), without_waiting(lambda: None):
            getattr(importlib.import_module(module), name)()


if __name__ == "__main__":
    _help(sys.argv[1:])
