"""For the alerting that a site already has: Prometheus metrics, and a health check."""

from collections.abc import Iterator, Sequence
from dataclasses import asdict
from types import SimpleNamespace
from typing import Any

from prometheus_client import generate_latest
from prometheus_client.core import GaugeMetricFamily

from ....stream.store.health import RecordingHealth
from .snapshot import CURRENT, DOWN, Snapshot

_HELP = {
    "up": "1 while a working sensor is being analysed, whether or not that gives values",
    "tracking": "1 while the values describe the present",
    "data_age_seconds": "Age of the newest sample in the newest estimate",
    "tension_newtons": "Tension",
    "tension_sd_newtons": "Standard uncertainty of the tension",
    "target_tension_newtons": "The setup's target_tension",
    "ei_newton_square_meters": "Flexural rigidity",
    "ei_sd_newton_square_meters": "Standard uncertainty of the flexural rigidity",
    "mode_frequency_hertz": "Undamped frequency of a mode",
    "mode_damping_ratio": "Damping ratio of a mode",
    "mode_amplitude_meters": "Amplitude of a mode at its antinode, from rest to crest",
    "amplitude_meters": "The largest of those, over all modes; in an episode it may be only a lower bound",
    "episode": "1 while the cable is in an episode of large vibration",
    "stored_episodes": "The number of episodes in the trend store",
    "last_episode_end_timestamp_seconds": "When the newest of those ended, or was last stored",
    "last_episode_amplitude_meters": "Its greatest amplitude, or a lower bound if that is not known",
    "last_episode_duration_seconds": "Its length",
    "last_episode_cycles": "Its cycles",
    "alarms": "The number of active alarms of a level",
    "alarm": "1 for each active alarm",
    "warning": "1 for each warning on the newest estimate",
}
_OF_BOX = {
    "recording": "1 while recording works, and 0 while it should and does not",
    "disk_free_bytes": "Free space where the recordings and the trend store are",
    "disk_days_left": "How long that will last at the present rate, with the retention limit",
}
HIGHEST_MODE = 3  # more would swamp the database with series

Sample = tuple[str, float | None, dict[str, str]]


def _samples(cable: Snapshot) -> Iterator[Sample]:
    """Yield a cable's metrics. A value that is not live is left out, so that no graph draws it as if it were."""
    state, estimate = cable.state[0], cable.estimate
    yield "up", state not in DOWN, {}
    yield "tracking", state == "live", {}
    yield "data_age_seconds", cable.age, {}
    yield "target_tension_newtons", cable.setting("cable", "target_tension"), {}
    for level in ("alarm", "caution"):
        yield "alarms", sum(alarm.level == level for alarm in cable.alarms), {"level": level}
    for alarm in cable.alarms:
        yield "alarm", 1, {"kind": alarm.kind, "level": alarm.level, "channel": alarm.channel or ""}
    if estimate and (state not in DOWN or state == "dead"):
        for code, channel in dict.fromkeys((notice.code, notice.channel) for notice in estimate.warnings):
            yield "warning", 1, {"code": code, "channel": channel or ""}
    if estimate and state in CURRENT:
        yield "tension_newtons", estimate.tension, {}
        yield "tension_sd_newtons", estimate.tension_sd, {}
        yield "ei_newton_square_meters", estimate.ei, {}
        yield "ei_sd_newton_square_meters", estimate.ei_sd, {}
        for (order, plane), mode in {(mode.order, mode.plane): mode for mode in estimate.modes}.items():
            if order <= HIGHEST_MODE:
                yield "mode_frequency_hertz", mode.frequency, {"mode": str(order), "plane": plane}
                yield "mode_damping_ratio", mode.damping, {"mode": str(order), "plane": plane}
                yield "mode_amplitude_meters", mode.amplitude, {"mode": str(order), "plane": plane}
    yield from _vibration(cable)


def _vibration(cable: Snapshot) -> Iterator[Sample]:
    """Yield how far it swings, which is known also while its tension is not."""
    if (estimate := cable.estimate) and cable.is_heard and cable.state[0] not in DOWN:
        large = [episode.latest for episode in estimate.episodes if episode.latest]
        sizes = [mode.amplitude for mode in estimate.modes if mode.amplitude is not None]
        yield "amplitude_meters", max(large + sizes, default=None), {}
        yield "episode", bool(large), {}
    if stored := cable.store.cables.get(cable.entry.name):
        yield "stored_episodes", stored.episodes, {}
        if last := stored.last_episode:
            mode = {"mode": str(last.order or "")}
            yield "last_episode_end_timestamp_seconds", last.end, mode
            yield "last_episode_amplitude_meters", last.amplitude or last.at_least, mode
            yield "last_episode_duration_seconds", last.end - last.start, mode
            yield "last_episode_cycles", last.cycles, mode


def exposition(cables: Sequence[Snapshot], box: RecordingHealth | None = None) -> bytes:
    families = {key: GaugeMetricFamily(f"taut_{key}", words) for key, words in _HELP.items()}
    for cable in cables:
        which = {"cable": cable.entry.name, "group": cable.group or ""}
        for key, value, labels in _samples(cable):
            if value is not None:
                families[key].add_sample(f"taut_{key}", which | labels, float(value))
    box = box or RecordingHealth("off")
    values = None if box.state == "off" else box.state == "working", box.free_bytes, box.days_left
    for (key, words), value in zip(_OF_BOX.items(), values, strict=True):
        if value is not None:  # Prometheus drops an empty label, and a script may expect one on every line
            families[key] = GaugeMetricFamily(f"taut_{key}", words)
            families[key].add_sample(f"taut_{key}", {"cable": "", "group": ""}, float(value))
    return generate_latest(SimpleNamespace(collect=families.values))  # pyright: ignore[reportArgumentType]


def health(cables: Sequence[Snapshot], box: RecordingHealth | None = None) -> dict[str, Any]:
    """Return whether the measuring works. An alarm is the measuring at work, so it is only listed."""
    alarmed = [cable.entry.name for cable in cables if any(alarm.level == "alarm" for alarm in cable.alarms)]
    cables = [cable for cable in cables if cable.is_watched]
    down = {cable.entry.name: reason for cable in cables for state, reason in [cable.state] if state in DOWN}
    is_at_work = bool(cables) or bool(box and box.state == "working" and box.is_collected)
    found = {"ok": is_at_work and not down, "cables": len(cables), "down": down, "alarmed": alarmed}
    return found | {"ok": found["ok"] and box.state != "failing", "recording": asdict(box)} if box else found
