"""The bursts of samples in a file, and what the store has of each. A burst is known by its time and first samples.

Neither a file's name nor its time tells a record from another: a name may give only the day, and a file may grow.
"""

import json
from dataclasses import dataclass

import numpy as np

from ....daq.files import Record
from ....stream.store.trends import TrendStore

PAUSE = 30.0  # seconds without samples that part two bursts
OPENING = 128  # samples
ALIKE = 0.999  # their correlation in two copies, which may differ in unit and digits
ENOUGH = 60.0  # seconds added to a burst that are worth a point of their own; or half as much as its last point


@dataclass
class CollectedBurst:
    first: int  # row
    stop: int
    began: int  # Unix time
    opening: list[float]

    def has_opening(self, other: list[float]) -> bool:
        count = min(len(self.opening), len(other))
        own, others = (np.array(each[:count]) - np.mean(each[:count]) for each in (self.opening, other))
        return bool(own @ others >= ALIKE * np.linalg.norm(own) * np.linalg.norm(others))


def bursts_of(record: Record, origin: float) -> list[CollectedBurst]:
    """Return the bursts of a record whose first row is of the time `origin`."""
    bursts: list[CollectedBurst] = []
    at = 0
    for block in record.blocks():
        rows = np.flatnonzero(np.isfinite(block).any(axis=1))
        for part in np.split(rows, 1 + np.flatnonzero(np.diff(rows) > PAUSE * record.rate)) if len(rows) else ():
            first = at + int(part[0])
            if not bursts or first - bursts[-1].stop > PAUSE * record.rate:
                first *= bool(bursts) or first > PAUSE * record.rate
                bursts.append(CollectedBurst(first, first, round(origin + first / record.rate), []))
            burst = bursts[-1]
            burst.stop = at + int(part[-1]) + 1
            burst.opening += np.nansum(block[part[: OPENING - len(burst.opening)]], axis=1).tolist()
        at += len(block)
    return bursts


def unseen_part(store: TrendStore, cable: int, burst: CollectedBurst, rate: float) -> tuple[int, int | None] | None:
    """Return the row from which the store lacks a burst, and the time of a point without values that this replaces."""
    for time, opening, start, seconds, tracked in store.rows(
        "SELECT time, opening, start, seconds, tension IS NOT NULL OR mode IS 0 FROM bursts JOIN points "
        "USING (cable, time) WHERE cable = ? AND began BETWEEN ? AND ? ORDER BY start DESC",
        cable, burst.began - 1, burst.began + 1,
    ):  # fmt: skip
        if burst.has_opening(json.loads(opening)):
            first = burst.first + round((start + seconds * tracked) * rate)
            needed = min(seconds / 2, ENOUGH) if tracked else seconds - 1
            return (first, None if tracked else time) if (burst.stop - first) / rate >= needed else None
    return burst.first, None


def note_burst(store: TrendStore, cable: int, time: int, burst: CollectedBurst, start: float) -> None:
    """Note that a point is of this burst, from `start` seconds into it."""
    opening = json.dumps([float(f"{value:.4g}") for value in np.array(burst.opening) - np.mean(burst.opening)])
    store.rows("INSERT OR REPLACE INTO bursts VALUES (?, ?, ?, ?, ?)", cable, time, burst.began, opening, start)
