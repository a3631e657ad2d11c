"""Messages to and from bytes. Whatever comes in is checked against the limits here."""

import itertools
import math
import re
from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass
from typing import Any

import msgpack
import numpy as np
from numpy.typing import NDArray

from ..config import Setup, UserError
from . import tails
from .maps import VERSION, BadMessage, from_map, from_map_and, plain, read_field
from .messages import KINDS, Block, Envelope, Gap, Heartbeat, Message, Packet
from .tails import HEAVY_KEYS, Tail, Tails

MAX_BODY = 1 << 20
MAX_ITEMS = 2048  # in one list or map
MAX_CONTAINERS = 10_000  # lists and maps in one message
MAX_TEXT = 1 << 16
MAX_NAME = 256
MAX_CHANNELS = 256
MIN_RATE, MAX_RATE = 1e-3, 1e7
MAX_POSITION = 1 << 53
MAX_TIME = 1e10  # in nanoseconds it still fits 64 bits

_CLASSES = {kind: cls for cls, kind in KINDS.items()}
_BARE = Envelope()
_NOT_FINITE = re.compile(rb"\xcb[\x7f\xff][\xf0-\xff]")  # as msgpack writes such a float; rarely, other bytes
_LABELS = {kind: b"\xa4kind%c%s" % (0xA0 + len(kind), kind.encode()) for kind in _CLASSES}
_sent, _received = Tails(), Tails()


@dataclass(slots=True)
class _BlockFields:
    name: str
    run: str
    index: int
    rate: float
    channels: tuple[str, ...]
    data: bytes
    final: bool = False
    missed: int = 0


def topic(kind: str, name: str) -> bytes:
    return f"{kind}/{name}/".encode()


def pack(fields: dict[str, Any]) -> bytes:
    """A map as a body of the current version."""
    return _packed({"v": VERSION, **fields})


def _packed(value: Any) -> bytes:
    body = msgpack.packb(value)
    assert body is not None
    return body


def _contents(value: Any) -> Any:
    return vars(value) if hasattr(value, "__dataclass_fields__") else plain(value)


def _packed_plainly(value: Any) -> bytes:
    """As `plain(value)` packs, but left to msgpack's C code unless a number is not finite."""
    body = msgpack.packb(value, default=_contents)
    assert body is not None
    return _packed(plain(value)) if _NOT_FINITE.search(body) else body


def encode(message: Message, envelope: Envelope = _BARE) -> Packet:
    """An estimate's modes and a heartbeat's setup must not be changed in place once they have been encoded."""
    kind, fields = KINDS[type(message)], _fields(message, envelope)
    if isinstance(message, Block):
        fields["data"] = message.data.astype("<f4", copy=False).tobytes()
        return Packet(message, envelope, _packed_plainly(fields))
    if not (key := HEAVY_KEYS.get(kind)):
        return Packet(message, envelope, _packed(plain(fields)))
    value = fields.pop(key)
    for tail in _sent.of(kind, message.name):
        if tail.value is value:
            break
    else:
        tail = _sent.keep(kind, message.name, Tail(_packed(key) + _packed_plainly(value), value))
    return Packet(message, envelope, tails.join(_packed_plainly(fields), tail.data))


def json_map(packet: Packet) -> dict[str, Any]:
    """The map of a packet that is not a block, with only the keys that were checked."""
    return plain(_fields(packet.message, packet.envelope))


def _fields(message: Message, envelope: Envelope) -> dict[str, Any]:
    labels = {key: value for key, value in vars(envelope).items() if value is not None and value is not False}
    return {"v": VERSION, "kind": KINDS[type(message)], **vars(message), **labels}


def setup_map(setup: Setup) -> dict[str, Any]:
    """The setup as heartbeats carry it. One that every subscriber would drop is refused here instead."""
    tables = setup.model_dump(mode="json", by_alias=True, exclude_none=True)
    try:
        decode_stored(encode(Heartbeat(setup.name, "daq", "trial", "starting", setup=tables)).body)
    except BadMessage as error:
        raise UserError(f'the setup of "{setup.name[:40]}" is too large to be sent: {error}') from None
    return tables


def is_kind(body: bytes, kind: str) -> bool:
    """Whether `encode` made this body from that kind of message. Far quicker than decoding it."""
    return _LABELS[kind] in body[:24]


def unpack(body: bytes) -> dict[str, Any]:
    """The map in a body of the current version."""
    fields = _unpack_map(body)
    if type(fields.get("v")) is not int or fields["v"] != VERSION:
        raise BadMessage(f"not of version {VERSION}")
    return fields


def _container_counter() -> Callable[[Any], Any]:
    numbers = itertools.count(1)

    def count(container: Any) -> Any:
        if next(numbers) > MAX_CONTAINERS:
            raise BadMessage(f"more than {MAX_CONTAINERS} lists and maps")
        return container

    return count


def _unpack_map(body: bytes) -> dict[str, Any]:
    if len(body) > MAX_BODY:
        raise BadMessage(f"larger than {MAX_BODY} bytes")
    hook = _container_counter() if len(body) > MAX_CONTAINERS else None  # each takes a byte at least
    try:
        fields = msgpack.unpackb(
            body,
            object_hook=hook,
            list_hook=hook,
            max_array_len=MAX_ITEMS,
            max_map_len=MAX_ITEMS,
            max_str_len=MAX_TEXT,
            max_ext_len=0,
        )
    except ValueError as error:
        raise BadMessage(f"unreadable: {error}") from None
    if not isinstance(fields, dict):
        raise BadMessage("not a map")
    return fields


def _unpack_known(body: bytes, kind: str, name: str) -> tuple[dict[str, Any], dict[str, Any]]:
    """The map, and apart from it the heavy field, already read, if that is at the end."""
    if (key := HEAVY_KEYS.get(kind)) and len(body) <= tails.LONGEST:
        with suppress(BadMessage):  # laid out in another way, or bad: the long way tells which
            for tail in _received.of(kind, name):
                if body.endswith(tail.data):
                    break
            else:
                data = body[body.find(_packed(key)) :]
                value = _unpack_map(b"\x81" + data)[key]
                tail = _received.keep(kind, name, Tail(data, read_field(_CLASSES[kind], key, value)))
            if head := tails.without(body, tail.data):
                return unpack(head), {key: tail.value}
    return unpack(body), {}


def decode(frames: list[bytes]) -> Packet:
    """A topic and a body, as they came off a socket. Raises BadMessage and nothing else."""
    if len(frames) != 2:
        raise BadMessage(f"{len(frames)} frames instead of 2")
    try:
        kind, _, name = frames[0].decode().partition("/")
    except UnicodeDecodeError:
        raise BadMessage("the topic is not UTF-8") from None
    if kind not in ("raw", "estimate", "event", "status") or not name.endswith("/"):
        raise BadMessage("unknown topic")
    (fields, ready), labels = _unpack_known(frames[1], kind, name[:-1]), {"kind": kind, "name": name[:-1]}
    labelled = is_kind(frames[1], kind) and labels.items() <= fields.items()
    packet = _build(fields if labelled else fields | labels, ready, frames[1])
    # Other programs may leave the kind and name to the topic, but a stored body must stand alone.
    return packet if labelled else encode(packet.message, packet.envelope)


def decode_stored(body: bytes) -> Packet:
    """A body that says itself what it is."""
    fields, ready = _unpack_known(body, "estimate" if is_kind(body, "estimate") else "", "")
    return _build(fields, ready, body)


def reopen_block(body: bytes) -> Packet:
    """A block that `decode` has passed, without checking it again. Its envelope has only `time` and `lossless`."""
    fields = msgpack.unpackb(body, use_list=False)
    data = np.frombuffer(fields["data"], "<f4").reshape(-1, len(fields["channels"]))
    place = fields["name"], fields["run"], fields["index"], float(fields["rate"])
    block = Block(*place, fields["channels"], _infinite_as_missing(data), fields.get("final", False))
    return Packet(block, Envelope(time=fields.get("time"), lossless=fields.get("lossless", False)), body)


def _build(fields: dict[str, Any], ready: dict[str, Any], body: bytes) -> Packet:
    kind = fields.get("kind")
    if not isinstance(kind, str) or kind not in _CLASSES:
        raise BadMessage("unknown kind of message")
    message = _block(from_map(_BlockFields, fields)) if kind == "raw" else from_map_and(_CLASSES[kind], fields, ready)
    envelope = from_map(Envelope, fields)
    for label in (message.name, envelope.run, envelope.node, envelope.session):
        if label is not None:
            _within("the length of a name", len(label), 1, MAX_NAME)
    _within("seq", envelope.seq, 0, MAX_POSITION)
    _within("time", envelope.time, 0, MAX_TIME)
    _within("history", envelope.history, 1, 65535)
    if isinstance(message, Heartbeat):
        _within("next", message.next, 0, MAX_POSITION)
        _within("next_event", message.next_event, 0, MAX_POSITION)
        _within("rate", message.rate, MIN_RATE, MAX_RATE)
    if isinstance(message, Gap):
        _within("start", message.start, 0, MAX_POSITION)
    return Packet(message, envelope, body)


def _block(fields: _BlockFields) -> Block:
    width = len(fields.channels)
    _within("index", fields.index, 0, MAX_POSITION)
    _within("missed", fields.missed, 0, fields.index)
    _within("rate", fields.rate, MIN_RATE, MAX_RATE)
    _within("the number of channels", width, 1, MAX_CHANNELS)
    if len(fields.data) % (4 * width):
        raise BadMessage("data does not hold a whole number of samples")
    data = _infinite_as_missing(np.frombuffer(fields.data, "<f4").reshape(-1, width))
    return Block(fields.name, fields.run, fields.index, fields.rate, fields.channels, data, fields.final, fields.missed)


def _infinite_as_missing(data: NDArray[np.float32]) -> NDArray[np.float32]:
    total = sum(data.ravel().tolist()) if data.size < 100 else data.sum(dtype=float)  # NumPy is slow to start
    return data if math.isfinite(total) else np.where(np.isfinite(data), data, np.float32("nan"))


def _within(what: str, value: float | None, low: float, high: float) -> None:
    if value is not None and not low <= value <= high:
        raise BadMessage(f"{what} is not between {low:g} and {high:g}")
