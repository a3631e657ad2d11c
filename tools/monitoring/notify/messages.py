"""The words of a notification."""

import math
import re
from collections import Counter
from collections.abc import Collection, Sequence
from datetime import UTC, datetime
from typing import Literal, NamedTuple

from ....config.text import listed
from ....stream.store.alarms import ActiveAlarm, Key, LogEntry
from ....stream.store.health import RecordingHealth
from ...runtime.process import printable
from .rate_limit import LEVELS, by_alarm

MOST_ALARMS = 50  # that one message spells out
MOST_CHANGES = 6  # of one alarm
WITHHELD = "The text could not be delivered. The dashboard and the command taut alarms log show it."


class Notification(NamedTuple):
    title: str
    body: str
    tone: Literal["info", "success", "warning", "failure"] = "info"


def label(key: Key) -> str:
    return " ".join(filter(None, (key[0] or "The box", *key[1:])))


def moment(time: float) -> str:
    return datetime.fromtimestamp(time, UTC).strftime("%Y-%m-%d %H:%M:%S")


def line(entry: LogEntry) -> str:
    who = f" by {entry.person}" if entry.person else ""
    return f"{moment(entry.time)} UTC  {label(entry.key)}  {entry.action.upper()}{who}. {entry.message}".rstrip()


def _message(title: str, lines: Sequence[str], tone: Literal["info", "success", "warning", "failure"]) -> Notification:
    return Notification(printable(title), "\n".join(map(printable, lines)), tone)


def news(site: str, entries: Sequence[LogEntry], room: float = math.inf) -> Notification:
    """Return a notification of the entries, the gravest first. After `room` characters, the rest are only counted."""
    alarms = sorted(by_alarm(entries).values(), key=lambda own: -max(LEVELS.get(each.action, 0) for each in own))
    lines, rest = [], list(alarms)
    while rest and len(alarms) - len(rest) < MOST_ALARMS and sum(map(len, lines)) <= room:
        own = rest.pop(0)
        if len(own) > MOST_CHANGES:
            raised = sum(LEVELS.get(entry.action, 0) > 0 for entry in own)
            span = f"from {moment(own[0].time)} to {moment(own[-1].time)} UTC"
            lines.append(f"{label(own[0].key)} was raised {raised} times {span}. The first and the last change:")
        lines += map(line, (own[0], own[-1]) if len(own) > MOST_CHANGES else own)
    if rest:
        names = listed(dict.fromkeys(own[0].name for own in rest), MOST_ALARMS)
        lines.append(f"{len(rest)} more alarms changed, on {names}. `taut alarms log` lists them.")
    states = Counter(_state(own) for own in alarms)
    if len(alarms) == 1:
        title = f"{next(iter(states))}: {label(alarms[0][0].key)}"
    else:
        title = ", ".join(f"{count} {state}" for state, count in states.items())
    tone = "failure" if "ALARM" in states else "warning" if "caution" in states else "success"
    return _message(f"{site}: {title}", lines, "info" if set(states) == {"acknowledged"} else tone)


def bare_news(entries: Sequence[LogEntry]) -> Notification:
    """Return a short notification of one alarm in plain ASCII, for a service that refuses the whole."""
    name = re.sub(r"[^\w .-]", "?", label(entries[0].key), flags=re.ASCII)
    words = f"{_state(entries)}: {name}"
    return Notification(f"taut: {words}", f"{words}. {WITHHELD}", "warning")


def _state(entries: Sequence[LogEntry]) -> str:
    changes = [entry.action for entry in entries if entry.action in LEVELS]
    if len(changes) > 1 and changes[-1] == "cleared":
        return "raised and cleared"
    return "acknowledged" if not changes else "ALARM" if changes[-1] == "alarm" else changes[-1]


def box_words(health: RecordingHealth) -> str:
    state = {"working": "Recording works.", "off": "Nothing is being recorded."}.get(health.state)
    words = state or f"Recording is failing: {health.problem}."
    if health.free_bytes is not None:
        lasting = "" if health.days_left is None else f", enough for {_days(health.days_left)}"
        words += f" The disk has {health.free_bytes / 1e9:.1f} GB free{lasting}."
    return words


def _days(days: float) -> str:
    return "more than ten years" if days > 3653 else f"{days:.0f} days" if days >= 2 else f"{24 * days:.0f} hours"


def sign_of_life(
    site: str, cables: int, active: Collection[ActiveAlarm], health: RecordingHealth, every: float
) -> Notification:
    alarms = sorted(active, key=lambda alarm: (alarm.level, alarm.since))
    lines = [f"Cables watched: {cables}. Active alarms: {len(alarms) or 'none'}.", box_words(health)]
    for alarm in alarms[:MOST_ALARMS]:
        seen = ", acknowledged" if alarm.acknowledged else ""
        lines.append(f"{label(alarm.key)}: {alarm.level} since {moment(alarm.since)} UTC{seen}. {alarm.message}")
    lines.append(f"If no such message comes within {every / 3600:.3g} h, the box or its link has failed.")
    return _message(f"{site}: taut is running", lines, "warning" if alarms else "info")


def trial(site: str) -> Notification:
    return _message(f"{site}: test", ["This is a test. Alarms of taut will reach you in this way."], "info")
