"""What is being watched, as the log of alarms notes it for a dashboard that hears no filter."""

import hashlib
import json
from collections.abc import Sequence
from typing import Any, NamedTuple

from ....config import Setup
from ....stream.messages.wire import SETUP_FORMAT, setup_map
from .alarm_state import Book

SITE = "site"  # the note
SITE_DIGEST = "site digest"  # a short one that changes with it
_SHOWN = ("cable", "structure", "channel", "alarms", "collect")  # the tables of a setup that a dashboard uses


class Site(NamedTuple):
    title: str
    setups: dict[str, dict[str, Any]]  # by cable, as heartbeats carry them
    setup_format: int = SETUP_FORMAT

    @classmethod
    def of(cls, title: str, setups: Sequence[Setup]) -> "Site":
        maps = {setup.name: setup_map(setup) | {"collect": setup.collect.model_dump()} for setup in setups}
        return cls(title, {name: {key: own[key] for key in _SHOWN if key in own} for name, own in maps.items()})

    @classmethod
    def read(cls, fields: dict[str, Any] | None) -> "Site | None":
        return cls(*(fields[key] for key in cls._fields)) if fields else None

    def note_in(self, book: Book) -> None:
        digest = hashlib.sha256(json.dumps(self).encode()).hexdigest()
        if book.notes.get(SITE_DIGEST) != digest:
            book.set_note(SITE, self._asdict())
            book.set_note(SITE_DIGEST, digest)
