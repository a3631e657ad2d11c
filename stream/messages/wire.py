"""Messages to and from bytes. Whatever comes in is checked against the limits here."""

import itertools
import re
from collections.abc import Callable
from contextlib import suppress
from typing import Annotated, Any, Literal

import msgpack
import msgspec
import numpy as np

from ...config import Setup, UserError
from ...config.schema.cable import HEAVIEST_USUAL, former_meaning
from . import tails
from .estimate import Estimate, Mode, amended, built
from .maps import VERSION, BadMessage, from_map, in_words, plain, read_field
from .packets import KINDS, MAX_NAME, MAX_RATE_SD, Block, Envelope, Heartbeat, Label, Message, Packet, Position, Rate
from .tails import HEAVY_KEYS, MODES_KEY, Tail, Tails

MAX_BODY = 1 << 20
MAX_ITEMS = 2048  # in one list or map
MAX_CONTAINERS = 10_000  # lists and maps in one message
MAX_TEXT = 1 << 16
MAX_CHANNELS = 256
SETUP_FORMAT = 2  # in format 1, "unknown" ends were elastic, and any mass was meant

_CLASSES = {kind: cls for cls, kind in KINDS.items()}
_BARE = Envelope()
_NOT_FINITE = re.compile(rb"\xcb[\x7f\xff][\xf0-\xff]")  # as msgpack writes such a float; rarely, other bytes
_LABELS = {kind: b"\xa4kind%c%s" % (0xA0 + len(kind), kind.encode()) for kind in _CLASSES}
_FLOAT32 = np.dtype("<f4")
_INFINITY = re.compile(rb"\x00\x00\x80[\x7f\xff]")  # as a float32; rarely, other bytes
_UNREADABLE = (msgspec.DecodeError, ValueError, RecursionError)
_received = Tails()


class _Raw(Envelope, frozen=True, kw_only=True, gc=False):
    """A block's map. Blocks are many, so msgspec reads and checks them in one step."""

    v: Literal[1]
    kind: str | None = None
    name: Label | None = None
    index: Position
    rate: Rate
    channels: Annotated[
        tuple[Annotated[str, msgspec.Meta(max_length=MAX_TEXT)], ...],
        msgspec.Meta(min_length=1, max_length=MAX_CHANNELS),
    ]
    data: bytes
    final: bool = False
    missed: Position = 0
    rate_sd: Annotated[float, msgspec.Meta(ge=0, le=MAX_RATE_SD)] = 0.0


class _OwnRaw(_Raw, frozen=True, forbid_unknown_fields=True, gc=False):
    """With no keys of another program's, which msgspec would pass over unchecked."""


_read_raw, _read_own_raw = (msgspec.msgpack.Decoder(kind).decode for kind in (_Raw, _OwnRaw))
_packed = msgspec.msgpack.Encoder(enc_hook=plain).encode


def topic(kind: str, name: str) -> bytes:
    return f"{kind}/{name}/".encode()


def _packed_plainly(value: Any) -> bytes:
    """Pack as `plain(value)` packs, but left to C code unless a number is not finite."""
    body = _packed(value)
    return _packed(plain(value)) if _NOT_FINITE.search(body) else body


def encode(message: Message, envelope: Envelope = _BARE) -> Packet:
    fields = _fields(message, envelope)
    if isinstance(message, Block):
        fields["data"] = message.data.astype(_FLOAT32, copy=False).tobytes()
        if not message.rate_sd:
            fields.pop("rate_sd", None)
    elif key := HEAVY_KEYS.get(fields["kind"]):
        fields[key] = fields.pop(key, getattr(message, key))  # to the end; a decoded message may not hold its default
    else:
        fields = plain(fields)
    return Packet(message, envelope, _packed_plainly(fields))


def head_of(estimate: Estimate, envelope: Envelope) -> bytes:
    """Return its body up to the modes, which follow as `tail_of` gives them."""
    fields = _fields(estimate, envelope)
    del fields["modes"]
    fields["modes"] = None
    return _packed_plainly(fields)[: -len(MODES_KEY) - 1]


def tail_of(modes: tuple[Mode, ...]) -> bytes:
    return MODES_KEY + _packed_plainly(modes)


def json_map(packet: Packet) -> dict[str, Any]:
    """Return the map of a packet that is not a block, with only the keys that were checked."""
    return plain(_fields(packet.message, packet.envelope))


def _fields(message: Message, envelope: Envelope) -> dict[str, Any]:
    labels = msgspec.to_builtins(envelope, enc_hook=plain)
    return {"v": VERSION, "kind": KINDS[type(message)], **message.__dict__, **labels}


def setup_map(setup: Setup) -> dict[str, Any]:
    """Return the setup as heartbeats carry it. One that every subscriber would drop is refused here instead."""
    tables = setup.model_dump(mode="json", by_alias=True, exclude_none=True)
    try:
        decode_stored(encode(Heartbeat(setup.name, "daq", "trial", "starting", setup=tables)).body)
    except BadMessage as error:
        raise UserError(f'the setup of "{setup.name[:40]}" is too large to be sent: {error}') from None
    return tables


def setup_of(status: Heartbeat) -> dict[str, Any] | None:
    """Return a heartbeat's setup in the words that mean today what its sender meant."""
    cable = status.setup and status.setup.get("cable")
    if status.setup is None or status.setup_format >= SETUP_FORMAT or not isinstance(cable, dict):
        return status.setup
    cable = dict(cable)
    if "ends" in cable:
        cable["ends"] = former_meaning(cable["ends"])
    if isinstance(mass := cable.get("mass_per_length"), int | float) and mass > HEAVIEST_USUAL:
        cable["unusual_mass"] = True
    return status.setup | {"cable": cable}


def is_kind(body: bytes, kind: str) -> bool:
    """Return whether `encode` made this body from that kind of message. Far quicker than decoding it."""
    return _LABELS[kind] in body[:24]


def unpack(body: bytes) -> dict[str, Any]:
    """Return the map in a body of the current version."""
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
    """Return the map, and apart from it the heavy field, already read, if that is at the end."""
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
    """Decode a topic and a body as they came off a socket. Raise BadMessage and nothing else."""
    if len(frames) != 2:
        raise BadMessage(f"{len(frames)} frames instead of 2")
    try:
        kind, _, name = frames[0].decode().partition("/")
    except UnicodeDecodeError:
        raise BadMessage("the topic is not UTF-8") from None
    if kind not in ("raw", "estimate", "event", "status") or not name.endswith("/"):
        raise BadMessage("unknown topic")
    name, body = name[:-1], frames[1]
    if kind == "raw":
        packet, is_labelled = _block(body, name)
    else:
        fields, heavy = _unpack_known(body, kind, name)
        is_labelled = fields.get("kind") == kind and fields.get("name") == name
        packet = _build(fields if is_labelled else fields | {"kind": kind, "name": name}, heavy, body)
    # Other programs may leave the kind and name to the topic, but a stored body must stand alone.
    return packet if is_labelled and is_kind(body, kind) else encode(packet.message, packet.envelope)


def decode_block(body: bytes) -> Packet:
    """Decode a block that names its own cable."""
    return _block(body, None)[0]


def decode_stored(body: bytes) -> Packet:
    """Decode a body that says itself what it is."""
    if not is_kind(body, "raw"):
        fields, heavy = _unpack_known(body, "estimate" if is_kind(body, "estimate") else "", "")
        if fields.get("kind") != "raw":
            return _build(fields, heavy, body)
    return decode_block(body)


def _build(fields: dict[str, Any], heavy: dict[str, Any], body: bytes) -> Packet:
    kind = fields.get("kind")
    if not isinstance(kind, str) or kind not in _CLASSES:
        raise BadMessage("unknown kind of message")
    message = from_map(_CLASSES[kind], fields)
    try:
        envelope = msgspec.convert(fields, Envelope)
    except msgspec.ValidationError as error:
        raise in_words(error) from None
    if not 0 < len(message.name) <= MAX_NAME:
        raise BadMessage(f"the length of a name is not between 1 and {MAX_NAME}")
    return Packet(amended(message, **heavy) if heavy else message, envelope, body)


def _block(body: bytes, name: str | None) -> tuple[Packet, bool]:
    """Decode a block, and return too whether the body itself holds its kind and that name."""
    if len(body) > MAX_BODY:
        raise BadMessage(f"larger than {MAX_BODY} bytes")
    try:
        raw = _read_own_raw(body)
    except _UNREADABLE:
        _unpack_map(body)
        try:
            raw = _read_raw(body)
        except msgspec.ValidationError as error:
            raise in_words(error) from None
        except _UNREADABLE as error:
            raise BadMessage(f"unreadable: {error}") from None
    name = raw.name if name is None else name
    width = len(raw.channels)
    if raw.run is None:
        raise BadMessage('the key "run" is missing')
    if not name or len(name) > MAX_NAME or raw.missed > raw.index:
        raise BadMessage("a block needs a name, and cannot have missed more samples than its index")
    if len(raw.data) % (4 * width):
        raise BadMessage(f'the key "data" must hold a whole number of samples, each of {width} float32')
    data = np.ndarray((len(raw.data) // (4 * width), width), _FLOAT32, raw.data)
    if _INFINITY.search(raw.data):
        data = np.where(np.isinf(data), np.float32("nan"), data)
    block = built(
        Block, name=name, run=raw.run, index=raw.index, rate=raw.rate, channels=raw.channels, data=data,
        final=raw.final, missed=raw.missed, rate_sd=raw.rate_sd,
    )  # fmt: skip
    envelope = Envelope(
        raw.run, raw.seq, raw.node, raw.session, raw.time, raw.history, raw.lossless, raw.simulated, raw.replayed,
        raw.origin,
    )  # fmt: skip
    return Packet(block, envelope, body), raw.name == name and raw.kind == "raw"
