"""Lets processes that start on an empty cache share the compiling, so that each kernel is compiled once."""

from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager, suppress
from contextvars import ContextVar
from pathlib import Path

PATIENCE = 120.0  # seconds to wait for another process, which may have been suspended; ten times the largest kernel's

_on_claim: ContextVar[Callable[[], object] | None] = ContextVar("on_claim", default=None)


class ClaimedError(Exception):
    """Another process is compiling the kernel."""


@contextmanager
def without_waiting(on_claim: Callable[[], object]) -> Iterator[None]:
    """Within the block, calling a kernel raises ClaimedError rather than wait. `on_claim` precedes each compiling."""
    token = _on_claim.set(on_claim)
    try:
        yield
    finally:
        _on_claim.reset(token)


@contextmanager
def claiming(file: Path | None) -> Iterator[None]:
    """Be the only process that makes this file of the cache. The claim ends with the process, however that ends."""
    from filelock import FileLock, Timeout

    on_claim = _on_claim.get()
    with ExitStack() as stack:
        stack.callback(_on_claim.reset, _on_claim.set(None))  # a kernel that is half compiled waits for those it calls
        if file:
            with suppress(OSError, NotImplementedError):  # without a claim, the work is at worst done twice
                try:
                    stack.enter_context(FileLock(file.with_suffix(".lock"), timeout=0 if on_claim else PATIENCE))
                except Timeout:
                    if on_claim:
                        raise ClaimedError from None
                if on_claim:
                    on_claim()
        yield
