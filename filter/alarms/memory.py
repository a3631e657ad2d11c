"""What a cable's alarms must not forget when the filter stops: a small JSON file beside its saved state."""

import json
import logging
from collections import deque
from concurrent.futures import Executor
from pathlib import Path
from typing import Any

from ...config.drafts import drafting
from ...stream.filenames import slug
from ...stream.messages.packets import Envelope, Event
from .judge import Judge

log = logging.getLogger(__name__)

VERSION = 2
RECALLED = 50  # changes, which a filter repeats after a restart for whoever was not listening


class AlarmMemory:
    """`disk` does the writing, in order."""

    def __init__(self, folder: Path, name: str, judge: Judge, disk: Executor) -> None:
        self.path = folder / f"alarms-{slug(name)}.json"
        self._name, self._judge, self._disk = name, judge, disk
        self._changes: deque[dict[str, Any]] = deque(maxlen=RECALLED)
        self._saved: dict[str, Any] | None = None
        self.failure: str | None = None  # of the latest write

    def restore(self) -> Event | None:
        """Restore the judge, and return the event that recalls the latest changes, if there were any."""
        try:
            state = json.loads(self.path.read_bytes())
            if state["version"] > VERSION:
                raise ValueError("a later release wrote it")
            self._judge.restore(state)
            self._changes.extend(state["changes"])
            self._saved = state
        except FileNotFoundError:
            return None
        except (OSError, ValueError, LookupError, TypeError, AttributeError) as error:
            log.warning("%s: the alarms start afresh, as %s cannot be used: %s", self._name, self.path, error)
            return None
        words = f"the alarms go on from their saved state, with {len(self._judge.active)} active"
        return Event(self._name, 0.0, "alarms-resumed", words, {"changes": [*self._changes]}) if self._changes else None

    def add(self, event: Event, envelope: Envelope) -> None:
        """Remember the event that told of an alarm's change, and where it was published."""
        place = {"session": envelope.session, "seq": envelope.seq, "time": envelope.time}
        about = {key: event.detail[key] for key in ("kind", "channel", "reason", "value", "limit")}
        self._changes.append(place | about | {"code": event.code, "message": event.message})

    def save(self) -> None:
        state = {"version": VERSION, **self._judge.save(), "changes": list(self._changes)}
        if self._saved or self._changes or state["drop"]:  # most cables have nothing to remember
            is_same = self._saved and state | {"judged": None} == self._saved | {"judged": None}
            if self.failure or not is_same:
                self._saved = state
                self._disk.submit(self._write, state)

    def _write(self, state: dict[str, Any]) -> None:
        try:
            self.path.parent.mkdir(parents=True, exist_ok=True)
            with drafting(self.path) as draft:
                draft.write_text(json.dumps(state), encoding="utf-8")
            self.failure = None
        except OSError as error:
            self.failure = str(error)
