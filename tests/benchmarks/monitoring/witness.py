"""All that the nodes of the fault study published, and what became of it."""

import math
import re
from collections import defaultdict
from collections.abc import Sequence
from datetime import datetime
from pathlib import Path

import numpy as np
from taut.stream.messages.packets import Block, Event, Gap, Packet
from taut.stream.recording.reader import read_packets, recording_files
from taut.stream.store.summariser import SAMPLE_EVERY
from taut.stream.store.trends import INTERVAL, TrendStore

_MOMENT = r"(\d{4}-\d\d-\d\d \d\d:\d\d:\d\d)"
_CHANGE = re.compile(rf"{_MOMENT} UTC  S1 (\S+).*?  (ALARM|CAUTION)\. (.*)")
_FOLDED = re.compile(rf"S1 (\S+).* was raised \d+ times from {_MOMENT} to {_MOMENT} UTC")
ROUNDING = 1.5  # seconds


def _time(written: str) -> float:
    return datetime.fromisoformat(f"{written}Z").timestamp()


class Witness:
    def __init__(self) -> None:
        self._samples: dict[str, dict[int, float]] = defaultdict(dict)  # by run, in the order of the runs
        self.alarms: list[tuple[float, str, str]] = []  # each one's time, kind and words

    def take(self, packet: Packet) -> None:
        message = packet.message
        if isinstance(message, Block):
            self._samples[message.run].update(enumerate(message.data[:, 0].tolist(), message.index))
        elif isinstance(message, Event) and message.code in ("alarm", "caution"):
            self.alarms.append(
                (packet.envelope.time or 0.0, message.detail["kind"], message.message.partition(": ")[2])
            )

    def samples(self, folder: Path) -> dict[str, int]:
        """A run that broke off is marked as missing from there on, until the next run that the recordings know."""
        stored: dict[str, dict[int, float]] = defaultdict(dict)
        gaps: dict[str, list[tuple[int, float]]] = defaultdict(list)
        twice = 0
        for file in recording_files(folder):
            for packet in read_packets(file, ("raw", "gap")):
                message = packet.message if isinstance(packet, Packet) else None
                if isinstance(message, Block):
                    rows = dict(enumerate(message.data[:, 0].tolist(), message.index))
                    twice += len(rows.keys() & stored[message.run].keys())
                    stored[message.run] |= rows
                elif isinstance(message, Gap) and message.lane == "raw":
                    gaps[message.run].append((message.start, math.inf if message.stop is None else message.stop))
        marked = unmarked = altered = 0
        is_open = False
        for run, published in self._samples.items():
            spans = gaps[run] if stored[run] or gaps[run] else [(0, math.inf)] * is_open
            is_open = any(math.isinf(stop) for _, stop in spans)
            missing = published.keys() - stored[run].keys()
            within = sum(any(start <= index < stop for start, stop in spans) for index in missing)
            marked, unmarked = marked + within, unmarked + len(missing) - within
            altered += sum(value != published.get(index, value) for index, value in stored[run].items())
        return {
            "samples": sum(map(len, self._samples.values())),
            "lost_marked": marked,
            "lost_unmarked": unmarked,
            "stored_twice_or_altered": twice + altered,
        }

    def points(self, folder: Path) -> dict[str, int]:
        """A point is doubled if it holds more time than its stretch of the run, or shares that stretch."""
        with TrendStore(folder) as store:
            rows = store.rows(
                "SELECT runs.run, number, seconds, until FROM points JOIN runs ON points.run = runs.id ORDER BY time"
            )
            is_sound = store.value("PRAGMA integrity_check") == "ok"
        doubled, reached = len(rows) - len({row[:2] for row in rows}), defaultdict(lambda: -SAMPLE_EVERY)
        for run, _, seconds, until in sorted(row for row in rows if row[3] is not None):
            doubled += seconds > until - reached[run] + SAMPLE_EVERY
            reached[run] = until
        order = {run: at for at, run in enumerate(self._samples)}
        places = np.array([order[run] * 10**6 + number for run, number, _, _ in rows if run in order])
        due = {(run, index // INTERVAL) for run, published in self._samples.items() for index in published}
        return {
            "points": len(rows),
            "points_due": len(due),
            "doubled": doubled,
            "out_of_order": int(np.sum(np.diff(places) <= 0)) + (not is_sound),
        }

    def messages(self, lines: Sequence[str]) -> dict[str, int]:
        """A restarted filter may raise an alarm again, at another time but with the same figures."""
        changes = [(_time(m[1]), m[2], m[4]) for line in lines if (m := _CHANGE.match(line))]
        folded = [(m[1], _time(m[2]), _time(m[3])) for line in lines if (m := _FOLDED.match(line))]

        def is_told(time: float, kind: str, words: str) -> bool:
            return any(
                told == words and (kind == "vibration" or abs(when - time) < ROUNDING) for when, _, told in changes
            ) or any(own == kind and first - ROUNDING < time < last + ROUNDING for own, first, last in folded)

        return {"alarms": len(self.alarms), "never_told": sum(not is_told(*alarm) for alarm in self.alarms)}
