"""Subscribing from a Python program."""

import time
from collections import deque
from collections.abc import Iterable, Iterator
from pathlib import Path
from typing import Self, TypeVar, cast, overload

from .messages.estimate import Estimate
from .messages.packets import KINDS, Block, Event, Gap, Heartbeat
from .sources import Receiver, open_subscriber, parse_sources
from .zeromq.keys import Keys

M = TypeVar("M", bound=Block | Estimate | Event | Heartbeat | Gap)


class Subscription(Iterator[M]):
    """An iterator of messages that never ends by itself. Use it in a `with` block, from one thread."""

    def __init__(self, subscriber: Receiver, kinds: tuple[type[M], ...], timeout: float | None) -> None:
        self._subscriber, self._kinds, self._timeout = subscriber, kinds, timeout
        self._received: deque[M] = deque()

    @property
    def dropped(self) -> int:
        """How many bad messages were thrown away."""
        return self._subscriber.dropped

    def receive(self, timeout: float | None = None) -> M | None:
        """Return the next message, or None if none comes within `timeout` seconds."""
        deadline = time.monotonic() + (float("inf") if timeout is None else timeout)
        while not self._received:
            packets = self._subscriber.poll(min(deadline - time.monotonic(), 0.1))
            self._received.extend(cast(M, p.message) for p in packets if isinstance(p.message, self._kinds))
            if time.monotonic() >= deadline:
                break
        return self._received.popleft() if self._received else None

    def __next__(self) -> M:
        message = self.receive(self._timeout)
        if message is None:
            raise TimeoutError(f"no message for {self._timeout} s")
        return message

    def close(self) -> None:
        self._subscriber.close()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()


@overload
def subscribe(
    endpoint: str | Iterable[str],
    *,
    names: str | Iterable[str] | None = None,
    keys: str | Path | None = None,
    newest: bool = False,
    timeout: float | None = None,
) -> Subscription[Estimate]: ...


@overload
def subscribe(
    endpoint: str | Iterable[str],
    kind: type[M],
    /,
    *kinds: type[M],
    names: str | Iterable[str] | None = None,
    keys: str | Path | None = None,
    newest: bool = False,
    timeout: float | None = None,
) -> Subscription[M]: ...


def subscribe(
    endpoint: str | Iterable[str],
    *kinds: type,
    names: str | Iterable[str] | None = None,
    keys: str | Path | None = None,
    newest: bool = False,
    timeout: float | None = None,
) -> Subscription:
    """Receive messages of the given classes from now on: estimates, unless others are named.

    Each comes once and in order, and what a stall or a broken link lost is fetched from the sender.
    With `newest`, nothing is fetched and a slow reader skips to the latest estimate.
    A filter's endpoint is enough for blocks too, as it announces where they come from.
    So is the address of a NATS server, such as nats://hub.example.org/SITE.
    `keys` is a folder made by `taut keys`. Iterating raises TimeoutError after `timeout` seconds without a message.
    """
    kinds = kinds or (Estimate,)
    if unknown := [kind for kind in kinds if kind not in (Block, Estimate, Event, Heartbeat, Gap)]:
        raise TypeError(f"{unknown[0]!r} is not one of the classes Block, Estimate, Event, Heartbeat and Gap")
    subscriber = open_subscriber(
        parse_sources(_several(endpoint)),
        [KINDS[kind] for kind in kinds if kind not in (Heartbeat, Gap)],
        None if names is None else _several(names),
        None if keys is None else Keys(keys),
        newest=newest,
        follow=Block in kinds,
    )
    return Subscription(subscriber, kinds, timeout)


def _several(texts: str | Iterable[str]) -> list[str]:
    return [texts] if isinstance(texts, str) else list(texts)
