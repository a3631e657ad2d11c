"""The addresses of [notify]. Each may hold a password, so none is ever printed, logged or stored."""

import hashlib
import logging
import re
from pathlib import Path

from ....config import UserError
from ....config.text import decode, read_bytes
from .messages import Notification

LARGEST_FILE = 1 << 20


def read_secrets(path: Path) -> list[str]:
    """Return the lines of a file as any editor saves it."""
    return decode(read_bytes(path, LARGEST_FILE))[0].splitlines()


class _Reasons(logging.Handler):
    """Apprise's own words may quote an address, so only an HTTP status is taken from them."""

    status: str | None = None

    def emit(self, record: logging.LogRecord) -> None:
        if match := re.search(r"error=([1-5]\d\d)\b", record.getMessage()):
            self.status = match[1]


class Address:
    def __init__(self, url: str, where: str) -> None:
        try:
            import apprise
        except ImportError:
            raise UserError(
                '[notify] needs the package apprise; in taut\'s folder, run: pip install ".[notify]"'
            ) from None
        logging.getLogger("apprise").propagate = False
        self._service = apprise.Apprise(asset=apprise.AppriseAsset(app_id="taut", app_desc="taut", async_mode=False))
        if not self._service.add(url) or len(self._service) != 1:
            raise UserError(
                f"{where}: this is not one address that apprise knows; write it like "
                "mailtos://USER:PASSWORD@example.org?to=owner@example.org"
            )
        self.label = f"{where} ({self._service[0].service_name})"  # pyright: ignore[reportAttributeAccessIssue]
        # Slow to work out, so that the log of alarms does not help to guess a short password.
        self.id = hashlib.pbkdf2_hmac("sha256", url.encode(), b"taut address", 20_000).hex()[:8]

    def send(self, message: Notification) -> str | None:
        """Send and wait for the answer. Return None, or why it failed."""
        reasons = _Reasons()
        own = logging.getLogger("apprise")
        own.addHandler(reasons)
        try:
            if self._service.notify(message.body, message.title, message.tone, body_format="text"):
                return None
        finally:
            own.removeHandler(reasons)
        return f"it answered with status {reasons.status}" if reasons.status else "it refused, or could not be reached"


def read_addresses(path: Path | None) -> list[Address]:
    if path is None:
        return []
    lines = {line.strip(): number for number, line in enumerate(read_secrets(path), 1)}
    found = [Address(url, f"line {number} of {path.name}") for url, number in lines.items() if url[:1] not in "#"]
    if not found:
        raise UserError(f"{path}: it holds no address; write one a line")
    return found
