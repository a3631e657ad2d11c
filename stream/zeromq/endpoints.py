"""Addresses of sockets."""

import ipaddress
import re
import socket
from dataclasses import dataclass

from ...config.errors import UserError

_TCP = re.compile(r"(?:tcp://)?(\*|[A-Za-z0-9][A-Za-z0-9_.-]{0,252}|\[[0-9A-Fa-f:.]+\]):(\*|[0-9]{1,5})")
_WILDCARDS = {"*": "127.0.0.1", "0.0.0.0": "127.0.0.1", "[::]": "[::1]"}


@dataclass(frozen=True)
class Endpoint:
    """A TCP address, or a Unix socket at `path`. Port 0 asks for any free port."""

    host: str
    port: int
    path: str | None = None

    def __str__(self) -> str:
        return f"ipc://{self.path}" if self.path else f"tcp://{self.host}:{self.port or '*'}"

    @property
    def is_loopback(self) -> bool:
        try:
            return ipaddress.ip_address(self.host.strip("[]")).is_loopback
        except ValueError:
            return False

    @property
    def is_ipv6(self) -> bool:
        return self.host.startswith("[")

    def with_port(self, port: int) -> "Endpoint":
        return Endpoint(self.host, port)

    def from_here(self) -> "Endpoint":
        """Return where a program on this machine connects, if this is what was bound."""
        return Endpoint(_WILDCARDS.get(self.host, self.host), self.port, self.path)

    def resolve(self, announced: str) -> "Endpoint | None":
        """Return an address that the node at this endpoint gave: its loopback is its machine, not ours."""
        try:
            other = parse_endpoint(announced).from_here()
        except UserError:
            return None
        if not (other.port or other.path):
            return None
        if self.is_loopback or not other.is_loopback:
            return other
        return None if other.path else self.with_port(other.port)


def parse_endpoint(text: str) -> Endpoint:
    if ("@" in text and not text.startswith("ipc://")) or re.match(r"\s*(nats|tls)\b.*[/?]", text, re.I):
        # Not quoted, as it may hold a password.
        raise UserError("this address must be like tcp://127.0.0.1:7461; one like nats://HOST goes after --connect")
    if text.startswith("ipc://") and 6 < len(text) < 100 and text.isprintable():
        return Endpoint("127.0.0.1", 0, text[6:])
    match = _TCP.fullmatch(text.strip())
    port = int(match[2].replace("*", "0")) if match else 0
    if not match or port > 65535:
        raise UserError(f'"{text}" is not an endpoint; write it like tcp://127.0.0.1:7461')
    return Endpoint("127.0.0.1" if match[1].lower() == "localhost" else match[1], port)


def free_endpoint() -> Endpoint:
    """Return a loopback port that nobody has at this moment."""
    with socket.socket() as probe:
        probe.bind(("127.0.0.1", 0))
        return Endpoint(*probe.getsockname())
