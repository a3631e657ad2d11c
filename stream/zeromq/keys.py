"""CURVE keys: a folder with a machine's own pair, the clients it allows and the servers it trusts."""

import os
import re
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path

import zmq
from zmq.utils import z85

from ...config.drafts import drafting
from ...config.errors import UserError
from .endpoints import Endpoint
from .wakeup import waiting_messages

PUBLIC_FILE = "own.key"
SECRET_FILE = "own.key_secret"
ALLOWED = "allowed"
TRUSTED = "trusted"
ANY_HOST = "any-host"

_KEY = r"[0-9a-zA-Z.\-:+=^!/*?&<>()\[\]{}@%$#]{40}"


def _certificate(public: str, secret: str | None = None) -> str:
    """Return a certificate in ZeroMQ's own format, which `zmq.auth.load_certificate` reads."""
    return f'metadata\ncurve\n    public-key = "{public}"\n' + (f'    secret-key = "{secret}"\n' if secret else "")


def _checked(key: str, origin: object) -> str:
    with suppress(Exception):  # the decoder has no error type of its own
        if re.fullmatch(_KEY, key) and z85.decode(key):
            return key
    raise UserError(f"{origin} is not a key; give the {PUBLIC_FILE} file that `taut keys new` made, or its text")


def _read_key(path: Path, which: str = "public") -> str:
    try:
        text = path.read_text(encoding="utf-8-sig", errors="replace")
    except OSError as error:
        raise UserError(f"{path}: {error.strerror}; `taut keys new FOLDER` makes keys") from None
    found = re.search(rf'{which}-key\s*=\s*"(.*)"', text)
    return _checked(found[1] if found else "", path)


def public_key(file_or_text: str) -> str:
    """Return the key in a file, or one that was typed."""
    return _read_key(Path(file_or_text)) if os.path.isfile(file_or_text) else _checked(file_or_text, file_or_text)


class Keys:
    """One key folder. Its lists are read afresh for each connection."""

    def __init__(self, folder: str | Path) -> None:
        self.folder = Path(folder)
        self._secret = _read_key(self.folder / SECRET_FILE, "secret").encode()
        self.public = zmq.curve_public(self._secret).decode()

    @classmethod
    def create(cls, folder: Path) -> "Keys":
        public, secret = (key.decode() for key in zmq.curve_keypair())
        if (folder / SECRET_FILE).exists():
            raise UserError(f"{folder} has keys already; choose another folder, or delete {SECRET_FILE} first")
        folder.mkdir(mode=0o700, parents=True, exist_ok=True)
        with open(os.open(folder / SECRET_FILE, os.O_WRONLY | os.O_CREAT | os.O_EXCL, 0o600), "w") as file:
            file.write(_certificate(public, secret))
        with drafting(folder / PUBLIC_FILE) as draft:
            draft.write_text(_certificate(public))
        return cls(folder)

    def entries(self, group: str) -> dict[str, str]:
        """Return the keys of ALLOWED or TRUSTED by name. A file that holds no key grants nothing."""
        found = {}
        for path in sorted((self.folder / group).glob("*.key")):
            with suppress(UserError):
                found[path.stem.lower()] = _read_key(path)
        return found

    def add(self, group: str, name: str, key: str) -> None:
        path = self._entry(group, name)
        path.parent.mkdir(exist_ok=True)
        with drafting(path) as draft:
            draft.write_text(_certificate(key))

    def remove(self, group: str, name: str) -> None:
        if name.lower() not in self.entries(group):
            raise UserError(f'no key called "{name}" is {group} in {self.folder}; see `taut keys list`')
        self._entry(group, name).unlink()

    def _entry(self, group: str, name: str) -> Path:
        if not re.fullmatch(r"[A-Za-z0-9][A-Za-z0-9_.-]{0,99}", name):
            raise UserError(f'"{name}" cannot name a key; use letters, digits, dots and dashes')
        return self.folder / group / f"{name.lower()}.key"

    def allows(self, key: bytes) -> bool:
        """Return whether the client with these 32 bytes as its public key may connect."""
        return z85.encode(key).decode() in (self.public, *self.entries(ALLOWED).values())

    def secure_server(self, socket: zmq.Socket) -> None:
        socket.curve_secretkey, socket.curve_server = self._secret, True
        # With these two, a socket whose authenticator is missing admits nobody instead of everybody.
        socket.zap_domain = b"taut"
        socket.setsockopt(zmq.ZAP_ENFORCE_DOMAIN, 1)

    def secure_client(self, socket: zmq.Socket, server: Endpoint) -> None:
        trusted = self.entries(TRUSTED)
        socket.curve_secretkey = self._secret
        socket.curve_publickey = self.public.encode()
        socket.curve_serverkey = (trusted.get(server.host.lower()) or trusted.get(ANY_HOST) or self.public).encode()


class Authenticator:
    """Answers ZeroMQ's question, for every socket of a context, of whether a client may come in (RFC 27)."""

    def __init__(self, context: zmq.Context, keys: Keys) -> None:
        self._keys = keys
        self.socket = context.socket(zmq.REP)
        self.socket.bind("inproc://zeromq.zap.01")
        self.refused = 0

    def answer_all(self) -> None:
        for version, request, _domain, _address, _identity, mechanism, *keys in waiting_messages(self.socket, 64):
            allowed = mechanism == b"CURVE" and len(keys) == 1 and self._keys.allows(keys[0])
            self.refused += not allowed
            self.socket.send_multipart([version, request, b"200" if allowed else b"400", b"", b"", b""])


@dataclass(frozen=True)
class Access:
    """Who may reach a node's sockets."""

    keys: Keys | None = None
    insecure: bool = False

    def check(self, bind: Endpoint) -> None:
        if not (bind.is_loopback or self.keys or self.insecure):
            raise UserError(
                f"{bind} can be reached from other machines; give --keys FOLDER (see `taut keys`), "
                "or --insecure to let anyone on the network read the data"
            )
