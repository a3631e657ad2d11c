"""A filter's saved state: one file for each cable."""

import hashlib
import json
import zlib
from pathlib import Path
from typing import Any, get_args

import msgpack
import msgspec
import numpy as np
import zstandard

from ...config import Setup
from ...config.schema.cable import LABELS, End, former_meaning
from ...stream.filenames import slug
from ..method import State

MAGICS = {version: b"taut state %d\n" % version for version in (1, 2, 3, 4)}  # from 4 on, the body is compressed
_ARRAY = 1
_QUICKEST = 1  # of zstd's levels, as a stop has a few milliseconds for each cable


def _to_plain(value: Any) -> Any:
    if isinstance(value, np.ndarray) and not value.dtype.hasobject:
        return msgspec.msgpack.Ext(_ARRAY, msgspec.msgpack.encode([value.dtype.str, value.shape, value.tobytes()]))
    if isinstance(value, np.generic):
        return value.item()
    raise TypeError(f"a {type(value).__name__} cannot be saved")


def _to_array(_code: int, data: bytes) -> np.ndarray:
    dtype, shape, values = msgpack.unpackb(data)
    return np.frombuffer(values, dtype).reshape(shape).copy()


def _header(setup: Setup, version: int, ends: str | None = None, has_labels: bool = False) -> bytes:
    # Without defaults, so that a key which a later release adds does not make it another setup.
    included = {"cable", "structure", "channels", "filter"}
    unused = {"cable": {"ends", "unusual_mass", *(() if has_labels else LABELS)}}
    tables = setup.model_dump(mode="json", by_alias=True, include=included, exclude=unused, exclude_defaults=True)
    if setup.cable:  # a tolerance of 0 is left out, as it was while that was the default
        keys = tables["cable"] | {"ends": ends}
        tables["cable"] = {key: value for key, value in keys.items() if value not in (None, 0)}
    tables = {name: table for name, table in tables.items() if table}
    return MAGICS[version] + hashlib.sha256(json.dumps(tables, sort_keys=True).encode()).digest()


def _earlier_headers(setup: Setup) -> list[bytes]:
    """Return the headers that earlier releases gave this setup.

    Up to version 2 they held the labels. Those of version 1 held the ends too, unless those were clamped.
    """
    if setup.cable is None:
        return [_header(setup, 3), _header(setup, 1)]
    meanings = (setup.cable.ends_in_words, *setup.cable.former_ends)
    ends = [None if word == "clamped" else word for word in get_args(End) if former_meaning(word) in meanings]
    first = (_header(setup, 1, word, has_labels=True) for word in ends)
    return [_header(setup, 3), _header(setup, 2, has_labels=True), *first]


class Checkpoint:
    """State is given back only if it is whole, and was saved for the same setup, whatever its labels.

    The state itself says which ends it is of, as those may be what the setup meant to an earlier release.
    """

    def __init__(self, folder: Path, setup: Setup) -> None:
        self.path = folder / f"filter-{slug(setup.name)}.state"
        self._setup = setup
        self._header = _header(setup, max(MAGICS))

    def pack(self, state: State) -> bytes:
        body = zstandard.compress(msgspec.msgpack.encode(state, enc_hook=_to_plain), _QUICKEST)
        return self._header + zlib.crc32(body).to_bytes(4) + body

    def write(self, packed: bytes) -> None:
        self.write_draft(packed)
        self.adopt_draft()

    def write_draft(self, packed: bytes) -> None:
        """Write a state that `read` gives only after `adopt_draft`."""
        self.path.parent.mkdir(parents=True, exist_ok=True)
        self.path.with_suffix(".new").write_bytes(packed)

    def adopt_draft(self) -> None:
        self.path.with_suffix(".new").replace(self.path)

    def read(self) -> State | None:
        """Return the state, or None if none was saved. Raise ValueError, with the reason, if it cannot be used."""
        try:
            packed = self.path.read_bytes()
        except OSError:
            return None
        return self.unpack(packed)

    def unpack(self, packed: bytes) -> State:
        """Return the state in these bytes. Raise ValueError, with the reason, if it cannot be used."""
        if not packed.startswith(tuple(MAGICS.values())):
            raise ValueError("the file is damaged, or of a later format")
        if not packed.startswith((self._header, *_earlier_headers(self._setup))):
            raise ValueError("the setup has changed")
        checked = packed[len(self._header) :]
        if zlib.crc32(checked[4:]).to_bytes(4) != checked[:4]:
            raise ValueError("the file is damaged")
        body = zstandard.decompress(checked[4:]) if packed.startswith(self._header) else checked[4:]
        return msgpack.unpackb(body, ext_hook=_to_array, strict_map_key=False)

    def delete(self) -> None:
        self.path.unlink(missing_ok=True)
        self.path.with_suffix(".new").unlink(missing_ok=True)
