"""The trend store's episodes of large vibration.

Each is kept in seconds from its run's or its file's start, and dated by a point, as a point's time may yet be moved.
"""

import math
from collections.abc import Iterable
from typing import NamedTuple

from ..messages.estimate import Episode, NoAmplitude, amended
from .trends import TrendStore

SAME_FREQUENCY = 0.04  # of two overlapping accounts of one episode; a swing raises its own frequency by less
SAME_START = 30.0  # seconds by which those may differ, once the modes are known

_FIELDS = "start, stop, mode, amplitude, cycles, frequency, amplitude_sd, at_least, no_amplitude"


class DatedEpisode(NamedTuple):
    """`start` and `end` are Unix times, and `second` is its start within its `run` or file."""

    name: str
    start: float
    end: float
    order: int | None
    amplitude: float | None
    cycles: int
    frequency: float
    amplitude_sd: float | None
    at_least: float
    no_amplitude: NoAmplitude | None
    run: str | None
    second: float

    @classmethod
    def of(cls, name: str, episode: Episode, origin: float, run: str | None = None) -> "DatedEpisode":
        """`origin` is the Unix time of the first sample."""
        return cls._make(
            (name, origin + episode.start, origin + episode.end, *_values(episode)[2:], run, episode.start)
        )

    def is_same(self, other: "DatedEpisode") -> bool:
        is_alike = math.isclose(self.frequency, other.frequency, rel_tol=SAME_FREQUENCY)
        return is_alike and self.run == other.run and abs(self.second - other.second) < SAME_START


def _values(episode: Episode) -> tuple:
    sizes = episode.amplitude_sd, episode.at_least, episode.no_amplitude
    return episode.start, episode.end, episode.order, episode.amplitude, episode.cycles, episode.frequency, *sizes


def put_of_run(store: TrendStore, run: int, episode: Episode) -> None:
    """Store the newest account of a live episode in the place of earlier ones."""
    same = "run = ? AND start <= ? AND stop >= ? AND abs(frequency - ?) < ?"
    keys = run, episode.end, episode.start, episode.frequency, SAME_FREQUENCY * episode.frequency
    for row in store.rows(f"SELECT {_FIELDS} FROM episodes WHERE {same}", *keys):
        stored = Episode(*row)
        if stored.start < episode.start - SAME_START:  # a filter that started afresh has not seen its beginning
            greater = max(stored, episode, key=lambda one: one.at_least)
            cycles = round(episode.frequency * (episode.end - stored.start))
            episode = amended(greater, start=stored.start, end=episode.end, cycles=cycles)
    store.rows(f"DELETE FROM episodes WHERE {same}", *keys)
    store.rows(f"INSERT INTO episodes (run, {_FIELDS}) VALUES (?{', ?' * 9})", run, *_values(episode))


def put_of_file(store: TrendStore, cable: int, time: int, episodes: Iterable[Episode]) -> None:
    """Store the episodes of a collected record, whose point has that time."""
    store.rows("DELETE FROM episodes WHERE cable = ? AND time = ?", cable, time)
    rows = [(cable, time, *_values(episode)) for episode in episodes]
    store.for_each(f"INSERT INTO episodes (cable, time, {_FIELDS}) VALUES (?, ?{', ?' * 9})", rows)


def stored_episodes(
    store: TrendStore, name: str, since: float = 0.0, until: float = math.inf, most: int = -1
) -> list[DatedEpisode]:
    """Return a cable's episodes that reach into that time, or the last so many, the oldest first."""
    rows = store.rows(
        f"SELECT {_FIELDS}, run, second FROM dated_episodes WHERE cable = ? AND stop >= ? AND start < ? "
        "ORDER BY start DESC LIMIT ?",
        store.cable(name), since, until, most,
    )  # fmt: skip
    return [DatedEpisode(name, *row) for row in reversed(rows)]
