"""Events for what changes between estimates."""

from collections.abc import Iterable, Iterator

from ...stream.messages.estimate import Estimate, Notice
from ...stream.messages.packets import Event

CLEARED_AFTER = 1.0  # seconds, so that a warning that flickers is one event and not sixteen a second

_STATUS_WORDS = {
    "searching": "searching for the modes",
    "tracking": "the modes are found; tracking",
    "lost": "the modes are lost; no values until they are found again",
}


class EstimateEvents:
    """Follows the estimates of one run."""

    def __init__(self) -> None:
        self._status: str | None = None
        self._last: Estimate | None = None
        self._decay_end: float | None = None
        self._warnings: dict[tuple[str, str | None], tuple[Notice, float]] = {}  # and when each was last seen

    def events(self, estimate: Estimate) -> Iterable[Event]:
        last, self._last = self._last, estimate
        is_steady = last and last.status == estimate.status and last.warnings == estimate.warnings
        if is_steady and len(self._warnings) <= len(estimate.warnings) and "decay_start" not in estimate.details:
            return ()
        if last:  # steady estimates did not note when they saw their warnings
            self._warnings |= {(notice.code, notice.channel): (notice, last.t) for notice in last.warnings}
        return self._events(estimate)

    def _events(self, estimate: Estimate) -> Iterator[Event]:
        name, t, status = estimate.name, estimate.t, estimate.status
        if status != self._status:
            yield Event(name, t, "status", _STATUS_WORDS[status], {"from": self._status, "to": status})
            self._status = status
        start, end = estimate.details.get("decay_start"), estimate.details.get("decay_end")
        if start is not None and end not in (None, self._decay_end):
            words = f"fitted the decay from {start:.1f} s to {end:.1f} s"
            yield Event(name, t, "decay", words, {"start": start, "end": end})
            self._decay_end = end
        for notice in estimate.warnings:
            if (notice.code, notice.channel) not in self._warnings:
                yield Event(name, t, "warning", notice.message, _detail(notice))
            self._warnings[notice.code, notice.channel] = notice, t
        for key, (notice, seen_at) in list(self._warnings.items()):
            if t - seen_at >= CLEARED_AFTER or (estimate.final and notice not in estimate.warnings):
                del self._warnings[key]
                where = f' on channel "{notice.channel}"' if notice.channel else ""
                yield Event(name, t, "warning-cleared", f"no longer: {notice.code}{where}", _detail(notice))


def _detail(notice: Notice) -> dict[str, str | None]:
    return {"code": notice.code, "channel": notice.channel}
