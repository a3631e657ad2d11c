"""The newest estimate of each cable, and whether it can still be believed."""

from dataclasses import dataclass, field

from ...stream.messages.estimate import Estimate
from ...stream.messages.packets import Heartbeat, Packet
from ...stream.nats.address import is_hub
from ...stream.zeromq.links import SILENCE

STALE_AFTER = 2.0  # seconds: two heartbeats
STALE_AFTER_ON_HUB = 10.0  # values come there in bursts, as each site's recorder flushes them


@dataclass
class CableStatus:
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

    def stale_cause(self, now: float) -> str | None:
        """Return why the estimate is not live, or None if it is."""
        if self.estimate is None or self.estimate.final:
            return None
        status = self.heartbeats.get("filter")
        if now - self.estimate_at <= self.stale_after:
            is_late = status and status.lag > self.stale_after and not self.lossless
            return f"the filter is {status.lag:.0f} s behind" if status and is_late else None
        if status is None or now - max(self.heard_at["filter"], self.estimate_at) > self.stale_after:
            return "the filter has stopped" if status and status.state == "stopped" else "the filter is silent"
        if status.upstream_silence > self.stale_after:
            return "the DAQ is silent"
        return "the filter is busy" if status.lag else "no samples"

    def staleness(self, now: float) -> str | None:
        """Return the terminal's label for an estimate that is not live, or None if it is."""
        cause = self.stale_cause(now)
        age = now - self.estimate_at
        return cause and (f"STALE {age:.0f} s: {cause}" if age > self.stale_after else f"STALE: {cause}")

    def waiting_for(self, now: float) -> str:
        """Return why there is no estimate yet."""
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


class Latest:
    def __init__(self, source: str) -> None:
        self.source = source
        self._stale_after = STALE_AFTER_ON_HUB if is_hub(source) else STALE_AFTER
        self.entries: dict[str, CableStatus] = {}

    @property
    def is_finished(self) -> bool:
        return bool(self.entries) and all(entry.is_finished for entry in self.entries.values())

    def take(self, packet: Packet, now: float) -> None:
        message = packet.message
        if isinstance(message, Estimate | Heartbeat):
            entry = self.entries.setdefault(message.name, CableStatus(message.name, stale_after=self._stale_after))
            if isinstance(message, Estimate):
                entry.estimate, entry.estimate_at, entry.lossless = message, now, packet.envelope.lossless
            else:
                entry.heartbeats[message.node], entry.heard_at[message.node] = message, now
