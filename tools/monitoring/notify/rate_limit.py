"""Which entries a person is told of now. No clock and no socket here.

Whatever is worse than they know goes at once. Good news waits until it has lasted, and for twice as long with each
message on the same alarm that day. So a flapping sensor causes a handful of messages, and nobody is falsely reassured.
"""

import json
from collections.abc import Iterable

from ....stream.store.alarms import TREND_KINDS, Key, LogEntry

LEVELS = {"cleared": 0, "caution": 1, "alarm": 2}
DAY = 86400.0
LONGEST_HOLD = 6 * 3600.0

Told = dict[str, tuple[int, list[float]]]  # for each alarm, the level that was last told, and when each message went


def by_alarm(entries: Iterable[LogEntry]) -> dict[Key, list[LogEntry]]:
    found: dict[Key, list[LogEntry]] = {}
    for entry in entries:
        found.setdefault(entry.key, []).append(entry)
    return found


def due(waiting: Iterable[LogEntry], told: Told, quiet: float, now: float) -> list[LogEntry]:
    chosen = []
    for key, entries in by_alarm(waiting).items():
        chosen += [entry for entry in entries if entry.action not in LEVELS]
        if not (changes := [entry for entry in entries if entry.action in LEVELS]):
            continue
        known, times = told.get(json.dumps(key), (0, []))
        repeats = sum(abs(now - time) < DAY for time in times)
        hold = min(quiet * 2.0 ** min(max(repeats - 1, 0), 30), max(LONGEST_HOLD, quiet))
        levels = [LEVELS[entry.action] for entry in changes]
        is_overdue = max(levels) == known and abs(now - changes[0].time) > max(LONGEST_HOLD, quiet)
        if (
            abs(now - changes[-1].time) >= hold or key[1] in TREND_KINDS
        ):  # a clock that was set far back ends the hold too
            chosen += changes
        elif max(levels) > known or is_overdue:
            chosen += changes[: len(levels) - levels[::-1].index(max(levels))]
    return chosen


def after(told: Told, sent: Iterable[LogEntry], now: float) -> Told:
    told = dict(told)
    for key, entries in by_alarm(
        entry for entry in sent if entry.action in LEVELS and entry.kind not in TREND_KINDS
    ).items():
        told[json.dumps(key)] = LEVELS[entries[-1].action], [*told.get(json.dumps(key), (0, []))[1], now]
    recent = {key: (level, [time for time in times if abs(now - time) < DAY]) for key, (level, times) in told.items()}
    return {key: (level, times) for key, (level, times) in recent.items() if level or times}
