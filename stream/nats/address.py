"""The address of a NATS server, with the site and the credentials that go with it."""

import importlib.util
import os
import re
import ssl
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any
from urllib.parse import unquote, urlsplit

from ...config.errors import UserError
from ..zeromq.endpoints import Endpoint, parse_endpoint

DEFAULT_SITE = "default"
OLDEST_CLIENT = (2, 17)  # as in pyproject.toml, which has no say over a nats-py that was installed by itself
SITE = re.compile(r"[A-Za-z0-9][A-Za-z0-9_-]{0,39}")

_FILES = ("ca", "cert", "key", "creds", "nkey", "password_file", "token_file")
_VARIABLES = ("user", "password", "token", "ca", "cert", "key", "creds", "nkey")
_LOGINS = {"user", "token", "token_file", "creds", "nkey"}
# No message quotes what was typed: a misplaced password could be in any part of it.
_MALFORMED = (
    "that is not a NATS address; write it like nats://hub.example.org:4222/SITE, where SITE is up to 40 letters, "
    "digits, dashes and underscores, and write any of @ / ? # % in a password as %40 %2F %3F %23 %25"
)


@dataclass(frozen=True)
class Hub:
    """Its text and its repr hold no secret."""

    server: Endpoint
    site: str | None = None
    needs_tls: bool = False
    settings: dict[str, str] = field(default_factory=dict, repr=False, compare=False)

    def __str__(self) -> str:
        return f"{self.url}/{self.site}" if self.site else self.url

    @property
    def url(self) -> str:
        return f"{'tls' if self.needs_tls else 'nats'}://{self.server.host}:{self.server.port}"

    def client_options(self) -> dict[str, Any]:
        """Return the options for nats-py. The files are read anew each time, so renewed ones need no restart."""
        given = self.settings
        texts = {key: _read(key, given[key]) for key in _FILES if key in given}
        if "creds" in texts and not re.search(r"BEGIN NATS USER JWT.*BEGIN USER NKEY SEED", texts["creds"], re.S):
            raise UserError("the creds file of the NATS address does not hold a user's JWT and seed")
        if "nkey" in texts and not re.fullmatch(r"SU[A-Z2-7]{56}", texts["nkey"]):
            raise UserError("the nkey file of the NATS address does not hold a user's seed, which begins with SU")
        return {
            "user": given.get("user"),
            "password": texts.get("password_file", given.get("password")),
            "token": texts.get("token_file", given.get("token")),
            "user_credentials": given.get("creds"),
            "nkeys_seed_str": texts.get("nkey"),
            "tls": self._tls() if self.needs_tls else None,
        }

    def _tls(self) -> ssl.SSLContext:
        try:
            context = ssl.create_default_context(cafile=self.settings.get("ca"))
            if "cert" in self.settings:
                context.load_cert_chain(self.settings["cert"], self.settings.get("key"), password="")
        except OSError:
            raise UserError(
                "the ca, cert or key of the NATS address cannot be used; "
                "each must be a PEM file, and the key must be the certificate's and have no passphrase"
            ) from None
        return context


def _read(key: str, path: str) -> str:
    try:
        return Path(path).read_text(encoding="utf-8-sig", errors="replace").strip()
    except (OSError, ValueError) as error:
        reason = getattr(error, "strerror", "not a file name")
        raise UserError(f"cannot read the {key} of the NATS address: {reason}") from None


def is_hub(text: str) -> bool:
    return text.strip().lower().startswith(("nats://", "tls://"))


def _client_version() -> tuple[int, ...]:
    from nats.aio.client import __version__

    return tuple(map(int, re.findall(r"\d+", __version__)[:2]))


def parse_hub(text: str) -> Hub:
    """Parse an address. What it leaves out is taken from the variables NATS_USER, NATS_CA and so on."""
    try:
        parts = urlsplit(text.strip())
        host = parts.hostname or ""
        server = parse_endpoint(f"{f'[{host}]' if ':' in host else host}:{parts.port or 4222}").from_here()
    except ValueError:
        raise UserError(_MALFORMED) from None
    site = parts.path.strip("/")
    if not is_hub(text) or parts.fragment or (site and not SITE.fullmatch(site)):
        raise UserError(_MALFORMED)
    settings = {
        key: unquote(value) for key, _, value in (pair.partition("=") for pair in parts.query.split("&")) if key
    }
    if settings.keys() - {*_FILES, "user", "insecure"} or settings.get("insecure", "true") not in ("true", "false"):
        raise UserError(f"after the ? of a NATS address come only {', '.join(_FILES)}, user and insecure=true")
    if parts.password is not None:
        settings |= {"user": unquote(parts.username or ""), "password": unquote(parts.password)}
    elif parts.username:
        settings["token"] = unquote(parts.username)
    has_login = bool(settings.keys() & _LOGINS)
    for key in _VARIABLES:
        if (value := os.environ.get(f"NATS_{key.upper()}")) and not (has_login and key in _LOGINS):
            settings.setdefault(key, value)
    if not importlib.util.find_spec("nats"):
        raise UserError('a NATS address needs the package nats-py; in taut\'s folder, run: pip install ".[nats]"')
    if _client_version() < OLDEST_CLIENT:
        raise UserError(
            "this nats-py is too old, and would go on without TLS where a server offers none; in taut's folder, run: "
            'pip install ".[nats]"'
        )
    if settings.keys() & {"creds", "nkey"} and not importlib.util.find_spec("nkeys"):
        raise UserError('creds and nkey need the package nkeys; in taut\'s folder, run: pip install ".[nats]"')
    is_exposed = not server.is_loopback and settings.get("insecure") != "true"
    needs_tls = parts.scheme == "tls" or is_exposed or bool(settings.keys() & {"ca", "cert"})
    hub = Hub(server, site or None, needs_tls, settings)
    hub.client_options()  # a bad file is refused now, as later it would pass for an outage
    return hub
