"""What `--connect` names: nodes on a ZeroMQ network, or one NATS server."""

from collections.abc import Callable, Collection, Iterable, Sequence
from typing import Protocol

from ..config.errors import UserError
from .messages.packets import Cursor, Packet
from .nats.address import Hub, is_hub, parse_hub
from .zeromq.endpoints import Endpoint, parse_endpoint
from .zeromq.keys import Keys
from .zeromq.subscriber import Subscriber
from .zeromq.wakeup import Pollable

Source = Endpoint | Hub
StartAt = Callable[[str, str], Cursor | None]


class Receiver(Protocol):
    """What the subscribers of both transports can do; see `Subscriber`."""

    dropped: int

    def poll(self, timeout: float, also: Iterable[Pollable] = ()) -> list[Packet]: ...
    def is_behind(self) -> bool: ...
    def is_complete(self, name: str) -> bool: ...
    def rewind(self, name: str) -> None: ...
    def close(self) -> None: ...


def parse_sources(texts: Iterable[str]) -> list[Source]:
    sources = [parse_hub(text) if is_hub(text) else parse_endpoint(text).from_here() for text in texts]
    if len(sources) > 1 and any(isinstance(source, Hub) for source in sources):
        raise UserError("a NATS address cannot go together with another address; leave out its /SITE to get all sites")
    return sources


def open_subscriber(
    sources: Sequence[Source],
    kinds: Collection[str],
    names: Collection[str] | None = None,
    keys: Keys | None = None,
    *,
    newest: bool = False,
    follow: bool = False,
    start_at: StartAt | None = None,
    rewound: float = 0.0,
) -> Receiver:
    """Open a subscriber. A server has no search by run and index, so it is read from `rewound` seconds ago."""
    if sources and isinstance(hub := sources[0], Hub):
        from .nats.subscriber import HubSubscriber

        return HubSubscriber(hub, kinds, names, newest=newest, rewound=rewound, start_at=None if rewound else start_at)
    endpoints = [source for source in sources if isinstance(source, Endpoint)]
    start_at = start_at or (lambda name, lane: None)
    return Subscriber(endpoints, kinds, names, keys, newest=newest, follow=follow, start_at=start_at)
