"""A filter's saved state: one file for each cable."""

import hashlib
import json
import os
import sys
import zlib
from pathlib import Path
from typing import Any

import msgpack
import msgspec
import numpy as np

from ...config import Setup
from ...stream.filenames import slug
from ..method import State

MAGIC = b"taut state 1\n"
_ARRAY = 1


def default_folder() -> Path:
    """This user's place for state that is worth keeping but can be rebuilt."""
    given = os.environ.get("LOCALAPPDATA" if sys.platform == "win32" else "XDG_STATE_HOME")
    return Path(given or os.path.expanduser("~/.local/state")) / "taut"


def _to_plain(value: Any) -> Any:
    if isinstance(value, np.ndarray) and not value.dtype.hasobject:
        return msgspec.msgpack.Ext(_ARRAY, msgspec.msgpack.encode([value.dtype.str, value.shape, value.tobytes()]))
    if isinstance(value, np.generic):
        return value.item()
    raise TypeError(f"a {type(value).__name__} cannot be saved")


def _to_array(_code: int, data: bytes) -> np.ndarray:
    dtype, shape, values = msgpack.unpackb(data)
    return np.frombuffer(values, dtype).reshape(shape).copy()


def _header(setup: Setup) -> bytes:
    # Without defaults, so that a key which a later release adds does not make it another setup.
    included = {"cable", "structure", "channels", "filter"}
    unused = {"filter": {"surveys_may_wait"}}
    tables = setup.model_dump(mode="json", by_alias=True, include=included, exclude=unused, exclude_defaults=True)
    if setup.cable:  # format 1 leaves out clamped ends, whatever the default is
        tables["cable"]["ends"] = setup.cable.ends
        if setup.cable.ends == "clamped":
            del tables["cable"]["ends"]
    tables = {name: table for name, table in tables.items() if table}
    return MAGIC + hashlib.sha256(json.dumps(tables, sort_keys=True).encode()).digest()


class Checkpoint:
    """State is given back only if it is whole, and was saved for the same setup.

    A setup that leaves `ends` out also takes the state of clamped ends, which is what it once meant.
    """

    def __init__(self, folder: Path, setup: Setup) -> None:
        self.path = folder / f"filter-{slug(setup.name)}.state"
        self._header = self._clamped_header = _header(setup)
        if setup.cable and setup.cable.leaves_ends_out:
            self._clamped_header = _header(setup.with_clamped_ends())

    def pack(self, state: State, assumes_clamped: bool = False) -> bytes:
        body = msgspec.msgpack.encode(state, enc_hook=_to_plain)
        return (self._clamped_header if assumes_clamped else self._header) + zlib.crc32(body).to_bytes(4) + body

    def write(self, packed: bytes) -> None:
        self.write_draft(packed)
        self.adopt_draft()

    def write_draft(self, packed: bytes) -> None:
        """Not yet what `read` gives."""
        self.path.parent.mkdir(parents=True, exist_ok=True)
        self.path.with_suffix(".new").write_bytes(packed)

    def adopt_draft(self) -> None:
        self.path.with_suffix(".new").replace(self.path)

    def read(self) -> State | None:
        """None if nothing was saved. Raises ValueError, with the reason, if it cannot be used."""
        try:
            packed = self.path.read_bytes()
        except OSError:
            return None
        return self.unpack(packed)

    def unpack(self, packed: bytes) -> State:
        """Raises ValueError, with the reason, if it cannot be used."""
        if not packed.startswith(MAGIC):
            raise ValueError("the file is damaged, or of a later format")
        if not packed.startswith((self._header, self._clamped_header)):
            raise ValueError("the setup has changed")
        checked = packed[len(self._header) :]
        if zlib.crc32(checked[4:]).to_bytes(4) != checked[:4]:
            raise ValueError("the file is damaged")
        return msgpack.unpackb(checked[4:], ext_hook=_to_array, strict_map_key=False)

    def delete(self) -> None:
        self.path.unlink(missing_ok=True)
