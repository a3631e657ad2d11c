"""For the alerting that a site already has: Prometheus metrics, and a health check."""

from collections.abc import Iterator, Sequence
from typing import Any

from prometheus_client import generate_latest
from prometheus_client.core import GaugeMetricFamily
from prometheus_client.registry import Collector

from .monitor import Snapshot

_HELP = {
    "up": "1 while estimates are arriving, whether or not they hold values",
    "tracking": "1 while the values describe the present",
    "data_age_seconds": "Age of the newest sample in the newest estimate",
    "tension_newtons": "Tension",
    "tension_sd_newtons": "Standard deviation of the tension",
    "target_tension_newtons": "The setup's target_tension",
    "ei_newton_square_meters": "Flexural rigidity",
    "ei_sd_newton_square_meters": "Standard deviation of the flexural rigidity",
    "mode_frequency_hertz": "Undamped frequency of a mode",
    "mode_damping_ratio": "Damping ratio of a mode",
    "alarms": "The number of active alarms of a level",
    "alarm": "1 for each active alarm",
    "warning": "1 for each warning on the newest estimate",
}
_DOWN = ("waiting", "stale", "ended")
HIGHEST_MODE = 3  # more would swamp the database with series

Sample = tuple[str, float | None, dict[str, str]]


def _samples(cable: Snapshot) -> Iterator[Sample]:
    """A value that is not live is left out, so that no graph draws it as if it were."""
    state, estimate = cable.state[0], cable.estimate
    yield "up", state not in _DOWN, {}
    yield "tracking", state == "live", {}
    yield "data_age_seconds", cable.age, {}
    yield "target_tension_newtons", cable.setting("cable", "target_tension"), {}
    for level in ("alarm", "caution"):
        yield "alarms", sum(alarm.level == level for alarm in cable.alarms), {"level": level}
    for alarm in cable.alarms:
        yield "alarm", 1, {"kind": alarm.kind, "level": alarm.level, "channel": alarm.channel or ""}
    if estimate and state not in _DOWN:
        for code, channel in dict.fromkeys((notice.code, notice.channel) for notice in estimate.warnings):
            yield "warning", 1, {"code": code, "channel": channel or ""}
    if estimate and state in ("live", "held"):
        yield "tension_newtons", estimate.tension, {}
        yield "tension_sd_newtons", estimate.tension_sd, {}
        yield "ei_newton_square_meters", estimate.ei, {}
        yield "ei_sd_newton_square_meters", estimate.ei_sd, {}
        for (order, plane), mode in {(mode.order, mode.plane): mode for mode in estimate.modes}.items():
            if order <= HIGHEST_MODE:
                yield "mode_frequency_hertz", mode.frequency, {"mode": str(order), "plane": plane}
                yield "mode_damping_ratio", mode.damping, {"mode": str(order), "plane": plane}


class _Gauges(Collector):
    def __init__(self, cables: Sequence[Snapshot]) -> None:
        self._cables = cables

    def collect(self) -> list[GaugeMetricFamily]:
        families = {key: GaugeMetricFamily(f"taut_{key}", words) for key, words in _HELP.items()}
        for cable in self._cables:
            which = {"cable": cable.entry.name, "group": cable.setting("cable", "group", str) or ""}
            for key, value, labels in _samples(cable):
                if value is not None:
                    families[key].add_sample(f"taut_{key}", which | labels, float(value))
        return list(families.values())


def exposition(cables: Sequence[Snapshot]) -> bytes:
    return generate_latest(_Gauges(cables))  # pyright: ignore[reportArgumentType]


def health(cables: Sequence[Snapshot]) -> dict[str, Any]:
    """Whether the measuring works. An alarm is the measuring at work, so it is only listed."""
    down = {cable.entry.name: reason for cable in cables for state, reason in [cable.state] if state in _DOWN}
    alarmed = [cable.entry.name for cable in cables if any(alarm.level == "alarm" for alarm in cable.alarms)]
    return {"ok": bool(cables) and not down, "cables": len(cables), "down": down, "alarmed": alarmed}
