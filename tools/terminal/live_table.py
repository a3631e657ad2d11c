"""The newest estimate of each cable, and whether it can still be believed."""

from collections.abc import Iterable
from dataclasses import dataclass, field

from rich.console import Group, RenderableType
from rich.text import Text

from ...stream.messages.estimate import Estimate
from ...stream.messages.packets import Heartbeat, Packet
from ...stream.nats.address import is_hub
from ...stream.zeromq.links import SILENCE
from ..wording import left_out, tolerance_note
from . import display
from .display import text

STALE_AFTER = 2.0
STALE_AFTER_ON_HUB = 10.0  # values come there in bursts, as each site's recorder flushes them


@dataclass
class Entry:
    """One cable. Times are of this machine's monotonic clock, as the sender's may be set wrong."""

    name: str
    estimate: Estimate | None = None
    estimate_at: float = 0.0
    lossless: bool = False
    heartbeats: dict[str, Heartbeat] = field(default_factory=dict)  # by node
    heard_at: dict[str, float] = field(default_factory=dict)
    stale_after: float = STALE_AFTER

    @property
    def is_finished(self) -> bool:
        return bool(self.estimate and self.estimate.final)

    @property
    def truth(self) -> dict[str, float]:
        return self.heartbeats["filter"].truth if "filter" in self.heartbeats else {}

    def staleness(self, now: float) -> str | None:
        """Why the estimate is not live, or None if it is."""
        if self.estimate is None or self.estimate.final:
            return None
        status, age = self.heartbeats.get("filter"), now - self.estimate_at
        if age <= self.stale_after:
            is_late = status and status.lag > self.stale_after and not self.lossless
            return f"STALE: the filter is {status.lag:.0f} s behind" if status and is_late else None
        if status is None or now - max(self.heard_at["filter"], self.estimate_at) > self.stale_after:
            cause = "the filter has stopped" if status and status.state == "stopped" else "the filter is silent"
        elif status.upstream_silence > self.stale_after:
            cause = "the DAQ is silent"
        else:
            cause = "the filter is busy" if status.lag else "no samples"
        return f"STALE {age:.0f} s: {cause}"

    def waiting_for(self, now: float) -> str:
        """Why there is no estimate yet."""
        status = self.heartbeats.get("filter")
        if status is None:
            return "no estimates here; connect to the filter node" if "daq" in self.heartbeats else "starting"
        if now - self.heard_at["filter"] > SILENCE:
            return "the filter is silent"
        return {
            "starting": "the filter is starting; its first start compiles kernels and takes longer",
            "finished": "the record has ended",
            "stopped": "the filter has stopped",
        }.get(status.state, "waiting for samples")


class Board:
    def __init__(self, source: str, with_truth: bool = False) -> None:
        self.source, self._with_truth = source, with_truth
        self._stale_after = STALE_AFTER_ON_HUB if is_hub(source) else STALE_AFTER
        self.entries: dict[str, Entry] = {}

    @property
    def is_finished(self) -> bool:
        return bool(self.entries) and all(entry.is_finished for entry in self.entries.values())

    def take(self, packet: Packet, now: float) -> None:
        message = packet.message
        if isinstance(message, Estimate | Heartbeat):
            entry = self.entries.setdefault(message.name, Entry(message.name, stale_after=self._stale_after))
            if isinstance(message, Estimate):
                entry.estimate, entry.estimate_at, entry.lossless = message, now, packet.envelope.lossless
            else:
                entry.heartbeats[message.node], entry.heard_at[message.node] = message, now

    def render(self, now: float, height: int) -> RenderableType:
        """One cable in full, or a row for each."""
        if len(self.entries) > 1:
            return self._overview(now)
        entry = next(iter(self.entries.values()), None)
        if entry is None:
            return text(f"waiting for {self.source}", "dim")
        if entry.estimate is None:
            return text(f"{entry.name}: {entry.waiting_for(now)}", "dim")
        if stale := entry.staleness(now):
            return Group(text(stale, "bold red"), text(f"last: {self._summary(entry, entry.estimate)}", "dim"))
        room = max(height - 13 - 3 * len(entry.estimate.warnings), 3)
        return display.describe(entry.estimate, entry.truth if self._with_truth else None, room)

    def _overview(self, now: float) -> RenderableType:
        rows = display.table("cable", "status", "tension, 95%", "EI", "t", "warnings", left=2)
        for name, entry in sorted(self.entries.items()):
            estimate, stale = entry.estimate, entry.staleness(now)
            if estimate is None:
                rows.add_row(text(name), text(entry.waiting_for(now), "dim"))
                continue
            cells = (
                display.quantity(estimate.tension, estimate.tension_sd, "N") if not estimate.main else _main(estimate),
                display.quantity(estimate.ei, estimate.ei_sd, "N·m²"),
                f"{estimate.t:.0f} s",
                display.codes(estimate.warnings),
            )
            status = text(stale, "bold red") if stale else text(estimate.status, display.STATUS_STYLES[estimate.status])
            rows.add_row(text(name), status, *(text(cell, "dim strike" if stale else "") for cell in cells))
        note = tolerance_note(entry.estimate for entry in self.entries.values())
        return Group(rows, text(note, "dim")) if note else rows

    def lines(self, now: float) -> Iterable[Text]:
        """A line for each cable, for a log."""
        for name, entry in sorted(self.entries.items()):
            if entry.estimate is None:
                yield text(f"{name}: {entry.waiting_for(now)}")
            else:
                stale, summary = entry.staleness(now), self._summary(entry, entry.estimate)
                yield text(f"{stale}; last: {summary}" if stale else summary)

    def _summary(self, entry: Entry, estimate: Estimate) -> str:
        parts = [estimate.name, f"{estimate.t:.1f} s", estimate.status]
        truth = entry.truth if self._with_truth else {}
        for label, value, sd, unit, true in (
            ("tension", estimate.tension, estimate.tension_sd, "N", truth.get("tension")),
            ("EI", estimate.ei, estimate.ei_sd, "N·m²", truth.get("ei")),
        ):
            if value is not None or true:
                beside = f" (truth {display.quantity(true, None, unit)})" if true else ""
                parts.append(f"{label} {display.quantity(value, sd, unit, true)}{beside}")
        if exact := left_out(estimate):
            parts.append(f"(± leaves out {exact})")
        if estimate.main:
            parts.append(_main(estimate))
        elif mode := next((mode for mode in estimate.modes if mode.damping is not None), None):
            parts.append(f"ζ{mode.order} {display.percent(mode.damping, mode.damping_sd)}")
        return "  ".join([*parts, display.codes(estimate.warnings)]).rstrip()


def _main(estimate: Estimate) -> str:
    assert estimate.main
    frequency = display.interval(estimate.main.frequency, estimate.main.frequency_sd, "Hz")
    return f"{frequency}, ζ {display.percent(estimate.main.damping, estimate.main.damping_sd)}"
