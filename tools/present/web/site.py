"""Where the dashboard listens, who may look, and how a person gets there."""

import ipaddress
import os
import re
import secrets
import socket
import sys
import threading
import time
import webbrowser
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from pathlib import Path

from ....config import UserError
from ....stream.zeromq.endpoints import Endpoint, parse_endpoint

DEFAULT_PORT = 7460
TOKEN_VARIABLE = "TAUT_DASHBOARD_TOKEN"
_TOKEN = re.compile(r"[A-Za-z0-9._~-]{16,256}")
_HOST = re.compile(r"([a-z0-9._-]+|\[[0-9a-f:.]+\])(?::\d{1,5})?")


@dataclass(frozen=True)
class WebSite:
    endpoint: Endpoint
    token: str | None = None
    token_file: Path | None = None
    hosts: tuple[str, ...] = ()  # further names that browsers may know it by
    title: str = "dashboard"

    @classmethod
    def of(cls, bind: str | None, token_file: Path | None = None, hosts: Sequence[str] = ()) -> "WebSite":
        """Return the dashboard's site. With no `bind` it has the usual loopback port, or another if that is taken."""
        endpoint = _parse(bind) if bind else Endpoint("127.0.0.1", DEFAULT_PORT)
        names = [_HOST.fullmatch(host.lower()) for host in hosts]
        if not all(names):
            raise UserError("--allow-host: give a host's name alone, like bridge.example.org")
        token = _token_from(token_file) if token_file else os.environ.get(TOKEN_VARIABLE) or None
        if token is not None and not _TOKEN.fullmatch(token):
            raise UserError(f"{token_file or TOKEN_VARIABLE}: a token is 16 or more letters, digits, - and _")
        if token is None and (hosts or not endpoint.is_loopback):
            raise UserError(
                "a dashboard that other machines can reach needs a token; give `taut run` or `taut dashboard` "
                "the option --token-file FILE, which is created if it does not exist"
            )
        site = cls(endpoint, token, token_file, tuple(name[1] for name in names if name))
        return site if bind else site._on_a_free_port()

    @classmethod
    def on_loopback(cls, title: str, bind: str | None, usual_port: int) -> "WebSite":
        """Return the site for a page that changes files, and so is for this machine alone."""
        site = cls(_parse(bind, title) if bind else Endpoint("127.0.0.1", usual_port), title=title)
        if not site.endpoint.is_loopback:
            raise UserError(f"the {title} serves this machine only; give an address like 127.0.0.1:{usual_port}")
        return site if bind else site._on_a_free_port()

    def _on_a_free_port(self) -> "WebSite":
        try:
            self.listen().close()
        except UserError:
            return replace(self, endpoint=self.endpoint.with_port(0))
        return self

    def listen(self) -> socket.socket:
        host = self.endpoint.host.strip("[]").replace("*", "0.0.0.0")
        family = socket.AF_INET6 if self.endpoint.is_ipv6 else socket.AF_INET
        try:
            return socket.create_server((host, self.endpoint.port), family=family)
        except OSError as error:
            cause = (error.strerror or "").partition(" (while")[0]
            where = f"{self.endpoint.host}:{self.endpoint.port}"
            raise UserError(f"the {self.title} cannot listen on {where}: {cause}; give another address") from None

    def on(self, listener: socket.socket) -> "WebSite":
        """Return the site with the port that the listener was given."""
        return replace(self, endpoint=self.endpoint.with_port(listener.getsockname()[1]))

    @property
    def arguments(self) -> list[str]:
        """For `taut dashboard`. The token itself stays off the command line, which anyone can list."""
        token = [f"--token-file={self.token_file.absolute()}"] if self.token_file else []
        bind = f"--bind={self.endpoint.host}:{self.endpoint.port}"
        return [bind, *token, *(f"--allow-host={host}" for host in self.hosts)]

    def knows(self, host_header: str) -> bool:
        """Return whether the host is ours. Another site can point its name here, but cannot own an address or ours."""
        if not (match := _HOST.fullmatch(host_header.lower())):
            return False
        with suppress(ValueError):
            return ipaddress.ip_address(match[1].strip("[]")).is_loopback or not self.endpoint.is_loopback
        own = socket.gethostname().lower()
        public = () if self.endpoint.is_loopback else (self.endpoint.host.lower(), own, f"{own}.local")
        return match[1] in ("localhost", *self.hosts, *public)

    def announce(self, open_browser: bool) -> None:
        """Print the address, and open it once it answers if a person is there to see it."""
        here = self.endpoint.from_here()
        is_watched = sys.stdout.isatty()
        address = f"http://{here.host}:{here.port}/"
        key = f"?token={self.token}" if self.token and is_watched else ""  # never into a log
        elsewhere = f" (from elsewhere, use this machine's name or address for {here.host})" * (here != self.endpoint)
        print(f"The {self.title} is at {address}{key}{elsewhere}", flush=True)
        if open_browser and is_watched and _has_desktop():
            threading.Thread(target=_open_when_ready, args=(here, address + key), daemon=True).start()


def _parse(bind: str, title: str = "dashboard") -> Endpoint:
    text = f"127.0.0.1:{bind}" if bind.isdecimal() else bind.removeprefix("http://").removesuffix("/")
    with suppress(UserError):
        if not (endpoint := parse_endpoint(text)).path:
            return endpoint
    raise UserError(f'"{bind}" is not an address for the {title}; write it like 127.0.0.1:{DEFAULT_PORT}')


def _token_from(path: Path) -> str:
    try:
        with suppress(FileExistsError), open(path, "x", opener=lambda name, flags: os.open(name, flags, 0o600)) as file:
            file.write(secrets.token_urlsafe(18))  # a line end would follow it into a header
        return path.read_text(encoding="utf-8-sig", errors="replace").strip()
    except OSError as error:
        raise UserError(f"{path}: cannot be used for the token: {error.strerror}") from None


def _has_desktop() -> bool:
    """Return whether there is a desktop. Without one, `webbrowser` would start a text browser over our output."""
    if os.environ.get("SSH_CONNECTION"):
        return False
    return sys.platform in ("win32", "darwin") or bool(os.environ.get("DISPLAY") or os.environ.get("WAYLAND_DISPLAY"))


def _open_when_ready(endpoint: Endpoint, address: str) -> None:
    for _ in range(300):
        with suppress(OSError):
            socket.create_connection((endpoint.host.strip("[]"), endpoint.port), 1.0).close()
            webbrowser.open(address)
            return
        time.sleep(0.2)
