"""Live estimates on the terminal, or in a log."""

import logging
import time
from collections.abc import Iterable
from typing import Self

from rich.live import Live

from ....stream.messages.packets import Event, Packet
from ....stream.nats.address import is_hub
from ..latest import Latest
from .display import console, text
from .live_table import live_table, log_lines

log = logging.getLogger(__name__)

HINT_AFTER = 5.0
_LOCAL_DOUBT = "is the filter running there, and does it need --keys"


class Screen:
    """Redrawn in place on a terminal, and as lines anywhere else. A demo shows the truth too."""

    def __init__(self, latest: Latest, hidden: bool = False, with_events: bool = True, is_demo: bool = False) -> None:
        self._latest, self._hidden, self._with_events, self._is_demo = latest, hidden, with_events, is_demo
        self._interval = 1.0 if with_events or is_demo else 10.0  # a service's log must stay short
        self._console = console()
        in_place = self._console.is_interactive and not hidden
        self._live = Live(console=self._console, auto_refresh=False) if in_place else None
        self._draw_at = 0.0
        self._stale: set[str] = set()  # with no table to mark them in, these have been logged
        self._hint_at = time.monotonic() + HINT_AFTER

    def __enter__(self) -> Self:
        if self._live:
            self._live.start()
        return self

    def __exit__(self, failure: type | None, *_: object) -> None:
        if not failure:
            self._draw(time.monotonic())
        if self._live:
            self._live.stop()

    def say(self, line: str) -> None:
        """Print above the table."""
        if not self._hidden:
            self._console.print(text(line, "dim"), soft_wrap=True)

    def keep(self, packets: Iterable[Packet]) -> None:
        """Take packets in without drawing."""
        for packet in packets:
            self._latest.take(packet, time.monotonic())
            if self._with_events and isinstance(event := packet.message, Event):
                self.say(f"{event.name} at {event.t:.1f} s: {event.message}")

    def show(self, packets: Iterable[Packet]) -> None:
        self.keep(packets)
        now = time.monotonic()
        if self._with_events and not self._latest.entries and now >= self._hint_at:
            self._hint_at = float("inf")
            source = self._latest.source
            doubt = "is an uplink sending to that site" if is_hub(source) else _LOCAL_DOUBT
            log.warning("nothing from %s yet: %s?", source, doubt)
        if now >= self._draw_at:
            self._draw_at = now + (0.2 if self._live else self._interval)
            self._draw(now)

    def _draw(self, now: float) -> None:
        if self._live:
            self._live.update(live_table(self._latest, now, self._console.height, self._is_demo), refresh=True)
        elif self._hidden:
            stale = {name: why for name, entry in self._latest.entries.items() if (why := entry.staleness(now))}
            for name in stale.keys() - self._stale:
                log.warning("%s: %s", name, stale[name])
            self._stale = set(stale)
        else:
            for line in log_lines(self._latest, now, self._is_demo):
                self._console.print(line, soft_wrap=True)
