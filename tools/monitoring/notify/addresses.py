"""The addresses of [notify]. Each may hold a password, so none is ever printed, logged or stored."""

import hashlib
import logging
import re
from collections.abc import Callable
from contextvars import ContextVar
from functools import partial
from pathlib import Path
from typing import Any

from ....config import UserError
from ....config.text import decode, read_bytes
from .messages import Notification

LARGEST_FILE = 1 << 20
MOST_PARTS = 10  # into which a service with short messages splits the alarms that are spelled out; an SMS costs money
ENCODING = "in a password, write the signs / ? # % [ ] percent-encoded, as %2F %3F %23 %25 %5B %5D"
_LOGIN_REFUSED = ("401", "535")  # by HTTP and by SMTP
_sender: ContextVar[object] = ContextVar("sender")  # all addresses share apprise's log, each from its own thread


def read_secrets(path: Path) -> list[str]:
    """Return the lines of a file as any editor saves it."""
    return decode(read_bytes(path, LARGEST_FILE))[0].splitlines()


class _Reasons(logging.Handler):
    """Apprise's own words may quote an address, so only the status of an HTTP or SMTP server is taken from them."""

    status: str | None = None

    def emit(self, record: logging.LogRecord) -> None:
        is_warning = record.levelno >= logging.WARNING  # below that, it also logs the text that it sends
        pattern = r"(?:error=|Reason: .*?\()([1-5]\d\d)\b" if is_warning else r"^Socket Exception: .*?\((\d{3}), b"
        if _sender.get(None) is self and (match := re.search(pattern, record.getMessage())):
            self.status = match[1]


class Address:
    """One recipient. `service` is the plugin of apprise that reaches it."""

    def __init__(self, service: Any, secret: str, where: str) -> None:
        import apprise

        self._apprise = apprise.Apprise(service)
        self.label = f"{where} ({service.service_name})"
        self.room = MOST_PARTS * service.body_maxlen  # characters
        # Slow to work out, so that the log of alarms does not help to guess a short password.
        self.id = hashlib.pbkdf2_hmac("sha256", secret.encode(), b"taut address", 20_000).hex()[:8]

    def send(self, message: Notification) -> str | None:
        """Send and wait for the answer. Return None, or why it failed."""
        reasons = _Reasons()
        _sender.set(reasons)
        own = logging.getLogger("apprise")
        own.addHandler(reasons)
        try:
            if self._apprise.notify(message.body, message.title, message.tone, body_format="text"):
                return None
        finally:
            own.removeHandler(reasons)
        if reasons.status in _LOGIN_REFUSED:
            return f"it refused the login with status {reasons.status}; {ENCODING}"
        return f"it answered with status {reasons.status}" if reasons.status else "it refused, or could not be reached"


def _with_encoded_login(url: str) -> str:
    """Return the address with each : and @ of its login encoded, as apprise would end the password at the first."""

    def encode(match: re.Match[str]) -> str:
        user, colon, password = match[2].replace("@", "%40").partition(":")
        return f"{match[1]}{user}{colon}{password.replace(':', '%3A')}@"

    return re.sub(r"^(\w+://)([^/?#]*)@", encode, url)


def _service(url: str, where: str) -> Any:
    """Return a new plugin for the address. It splits a long text, unless the address says what else to do."""
    try:
        import apprise
        from apprise.plugins.email import NotifyEmail
    except ImportError:
        raise UserError('[notify] needs the package apprise; in taut\'s folder, run: pip install ".[notify]"') from None
    logging.getLogger("apprise").propagate = False
    logging.getLogger("apprise").setLevel(logging.DEBUG)  # at which it gives a mail server's answer
    found = apprise.Apprise(asset=apprise.AppriseAsset(app_id="taut", app_desc="taut", async_mode=False))
    if not found.add(_with_encoded_login(url)) or len(found) != 1:
        raise UserError(
            f"{where}: this is not one address that apprise knows; write it like "
            f"mailtos://USER:PASSWORD@example.org?to=owner@example.org; {ENCODING}"
        )
    service: Any = found[0]
    takes_password = any("{password}@" in template for template in service.templates)
    if takes_password and re.match(r"\w+://[^/?#@:\[]+:(?!\d+[/?])[^/?#@]*[/?#].*@", url) and not service.password:
        raise UserError(f"{where}: its password is cut short; {ENCODING}")
    if not re.search(r"[?&]overflow=", url):
        service.overflow_mode = apprise.OverflowMode.SPLIT
    if isinstance(service, NotifyEmail):  # one refused copy would fail the whole mail
        named = {address for _, address in service.targets}
        service.targets += [(False, address) for address in sorted((service.cc | service.bcc) - named)]
        service.cc, service.bcc = set(), set()
    return service


def _one_for_each_recipient(new_service: Callable[[], Any]) -> dict[str, Any]:
    """Return plugins by their recipient, as apprise reports only whether all were reached. A sole one has no name."""
    whole = new_service()
    for key, recipients in vars(whole).items():  # they are `targets` to most plugins, and `topics` or `rooms` to some
        if isinstance(recipients, list) and len(recipients) == len(whole) > 1:
            services = {}
            for recipient in recipients:
                services[str(recipient)] = service = new_service()
                setattr(service, key, [recipient])
            if all(len(service) < len(whole) for service in services.values()):
                return services
    return {"": whole}


def read_addresses(path: Path | None) -> list[Address]:
    if path is None:
        return []
    found = []
    for url, number in {line.strip(): number for number, line in enumerate(read_secrets(path), 1)}.items():
        if url[:1] not in "#":
            where = f"line {number} of {path.name}"
            services = _one_for_each_recipient(partial(_service, url, where))
            for place, (name, service) in enumerate(services.items(), 1):
                found.append(Address(service, url + name, f"recipient {place} in {where}" if name else where))
    if not found:
        raise UserError(f"{path}: it holds no address; write one a line")
    return found
