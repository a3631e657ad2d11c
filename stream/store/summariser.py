"""From a stream of packets to the trend store."""

import logging
import math
from collections import defaultdict, deque
from collections.abc import Callable
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import numpy as np

from ..messages.estimate import SIMULATED, Episode, Estimate, has_warning
from ..messages.packets import Block, Envelope, Event, Heartbeat, Packet
from .database import StoreError
from .episodes import put_of_run
from .summary import Summary
from .timestamps import date_played, date_point
from .trends import INTERVAL, Provenance, RunInterval, TrendStore

log = logging.getLogger(__name__)

SAMPLE_EVERY = 2.0  # seconds between the estimates that are summed up; closer ones say the same
LONGEST_SAMPLE = 120.0  # that one estimate stands for, in a recording that has thinned them out
BLOCKS_AT_ONCE = 64
PACE_OVER = 30.0  # seconds of samples
PACE_TOLERANCE = 0.4  # a share of those
MOST_WAITING = 200_000  # points, and events, while the disk refuses: a week of 200 cables, in about 200 MB
PATIENCE = 0.5  # seconds for another writer, as the samples must not wait


@dataclass
class _Draft:
    """What has come of one point since the store was last written."""

    wall: float  # when the point began, by the clock
    now: float  # when its latest part came
    summary: Summary = field(default_factory=Summary)
    until: float | None = None
    episodes: dict[tuple[float, int], Episode] = field(default_factory=dict)  # the newest account of each, last


@dataclass
class _RunSource:
    """Where a run's samples come from, as far as its packets have shown."""

    is_simulated: bool = False
    is_replayed: bool = False
    origin: float | None = None

    @property
    def source(self) -> Provenance:
        return "simulated" if self.is_simulated else "replayed" if self.is_replayed else "measured"


@dataclass
class _SummarisedCable:
    group: str | None = None
    motion: str | None = None  # its first motion sensor
    run: str | None = None
    until: float = -math.inf  # of the estimates that were taken
    blocks: list[Block] = field(default_factory=list)
    first: Envelope = field(default_factory=Envelope)  # of those blocks
    remark: str | None = None
    mark: tuple[str, float, float] = ("", 0.0, 0.0)  # a run, a time in it, and the clock then
    off_pace: int = 0  # stretches in a row in which the samples outran the clock
    sources: defaultdict[str, _RunSource] = field(default_factory=lambda: defaultdict(_RunSource))  # by run

    def outruns_clock(self, run: str, t: float, wall: float) -> bool:
        """Return whether it does so all the time and not just once, as another program's replay may."""
        marked_run, marked_t, marked_wall = self.mark
        if run != marked_run:
            self.mark = (run, t, wall)
            self.off_pace = 0
        elif t - marked_t >= PACE_OVER:
            is_off = (wall - marked_wall) / (t - marked_t) < 1 - PACE_TOLERANCE
            self.mark, self.off_pace = (run, t, wall), (self.off_pace + 1) * is_off
        return self.off_pace > 2

    def note_marks(self, run: str, envelope: Envelope, is_simulated: bool) -> None:
        known = self.sources[run]
        known.is_simulated |= is_simulated
        known.is_replayed |= envelope.replayed or envelope.lossless
        known.origin = known.origin or envelope.origin


class Summariser:
    """Nothing is written before `flush`, and nothing is forgotten if that fails.

    When `is_live`, it goes on from what the store holds of a run. Otherwise it is given whole runs, from recordings.
    """

    def __init__(self, folder: Path, is_live: bool = True) -> None:
        self._folder, self._is_live = folder, is_live
        self._store: TrendStore | None = None
        self._cables: dict[str, _SummarisedCable] = {}
        self._drafts: dict[tuple[str, str, int], _Draft] = {}
        self._events: deque[tuple[Event, Envelope]] = deque(maxlen=MOST_WAITING)

    @property
    def store(self) -> TrendStore:
        self._store = self._store or TrendStore(self._folder, create=True, patience=PATIENCE if self._is_live else 30)
        return self._store

    @property
    def waiting(self) -> int:
        return len(self._drafts)

    def take(self, packet: Packet) -> None:
        message, envelope = packet.message, packet.envelope
        cable = self._cables.get(message.name) or self._cables.setdefault(message.name, _SummarisedCable())
        if isinstance(message, Block):
            if cable.blocks and (len(cable.blocks) >= BLOCKS_AT_ONCE or not _is_alike(cable.blocks[0], message)):
                self._take_blocks(cable)
            if not cable.blocks:
                cable.first = envelope
                cable.note_marks(message.run, envelope, envelope.simulated)
            cable.blocks.append(message)
        elif isinstance(message, Estimate):
            if envelope.run != cable.run or message.t - cable.until >= SAMPLE_EVERY or message.final:
                self._take_estimate(cable, message, envelope)
        elif isinstance(message, Event):
            self._events.append((message, envelope))
        elif isinstance(message, Heartbeat):
            self._take_heartbeat(cable, message, envelope)

    def _add(self, name: str, run: str | None, t: float, envelope: Envelope, summary: Summary) -> _Draft | None:
        if not (run and envelope.time and 0 <= t < 1e12):
            return None
        key = name, run, int(t // INTERVAL)
        cable = self._cables[name]
        cable.sources[run].is_replayed |= cable.outruns_clock(run, t, envelope.time)
        if key not in self._drafts:
            if len(self._drafts) >= MOST_WAITING:
                return None
            self._drafts[key] = _Draft(max(envelope.time - t % INTERVAL, 1.0), envelope.time)
        draft = self._drafts[key]
        draft.summary = draft.summary.followed_by(summary)
        draft.now = max(draft.now, envelope.time)
        return draft

    def _take_estimate(self, cable: _SummarisedCable, estimate: Estimate, envelope: Envelope) -> None:
        if envelope.run != cable.run:
            cable.run, cable.until = envelope.run, -math.inf
            if self._is_live and envelope.run:
                try:
                    stored = self.store.until(estimate.name, envelope.run)
                    cable.until = -math.inf if stored is None else stored
                except StoreError as error:
                    log.debug("%s", error)  # `flush` tells of it
        if envelope.run:
            cable.note_marks(envelope.run, envelope, has_warning(estimate, SIMULATED.code))
        if (elapsed := estimate.t - cable.until) <= 0:
            return
        cable.until = estimate.t
        summary = Summary.of(estimate, elapsed if elapsed <= LONGEST_SAMPLE else SAMPLE_EVERY)
        if draft := self._add(estimate.name, envelope.run, estimate.t, envelope, summary):
            draft.until = estimate.t
            for episode in estimate.episodes:
                draft.episodes.pop(key := (episode.start, episode.order or -round(episode.frequency)), None)
                draft.episodes[key] = episode

    def _take_blocks(self, cable: _SummarisedCable) -> None:
        blocks, cable.blocks = cable.blocks, []
        first = blocks[0]
        column = first.channels.index(cable.motion) if cable.motion in first.channels else 0
        values = np.concatenate([block.data[:, column] for block in blocks], dtype=float)
        if len(values := values[np.isfinite(values)]) > 1:
            summary = Summary(vibration=float(values.std()), sampled=len(values) / first.rate)
            self._add(first.name, first.run, first.index / first.rate, cable.first, summary)

    def _take_heartbeat(self, cable: _SummarisedCable, status: Heartbeat, envelope: Envelope) -> None:
        if status.setup:
            table, channels = status.setup.get("cable"), status.setup.get("channel")
            group = table.get("group") if isinstance(table, dict) else None
            cable.group = group if isinstance(group, str) else None
            tables: list[Any] = channels if isinstance(channels, list) else []
            moving = (each.get("name") for each in tables if isinstance(each, dict) and each.get("kind") != "force")
            cable.motion = next(moving, None)
            daq = status.setup.get("daq")
            if status.node == "daq" and status.run and isinstance(daq, dict):  # old recordings have no other mark
                cable.sources[status.run].is_simulated |= daq.get("source") == "simulator"
                cable.sources[status.run].is_replayed |= daq.get("source") == "replay"
        if status.temperature is not None and status.rate and status.next:
            summary = Summary(temperature=status.temperature, readings=1)
            self._add(status.name, status.run, (status.next - 1) / status.rate, envelope, summary)

    def flush(self, also: Callable[[TrendStore], None] | None = None, with_points: bool = True) -> None:
        """Write what is held, or raise StoreError."""
        for cable in self._cables.values() if with_points else ():
            if cable.blocks:
                self._take_blocks(cable)
        self._flush(also, with_points)

    def _flush(self, also: Callable[[TrendStore], None] | None, with_points: bool) -> None:
        store = self.store
        try:
            with store.writing():
                for (name, run, number), draft in self._drafts.items() if with_points else ():
                    self._write(store, name, run, number, draft)
                for event, envelope in self._events:
                    sources = self._cables[event.name].sources
                    known = sources.get(envelope.run or next(reversed(sources), ""), _RunSource())
                    store.add_event(store.add_cable(event.name, source=known.source), event, envelope)
                if also:
                    also(store)
        except StoreError:
            self.close()  # a file that has been moved away or restored is opened anew
            raise
        self._events.clear()
        if with_points:
            self._drafts.clear()

    def flush_finished(self) -> None:
        """Write all but the newest two points of each cable, of which more may come."""
        newest = {name: (run, number) for name, run, number in self._drafts}
        open_keys = [(name, run, number - back) for name, (run, number) in newest.items() for back in (1, 0)]
        kept = {key: self._drafts.pop(key) for key in open_keys if key in self._drafts}
        self._flush(None, with_points=True)
        self._drafts = kept

    def _write(self, store: TrendStore, name: str, run: str, number: int, draft: _Draft) -> None:
        known = self._cables[name].sources[run]
        source = store.settle_source(name, run, known.source)
        cable = store.add_cable(name, self._cables[name].group, source)
        own = store.add_run(cable, run, known.origin)
        for episode in draft.episodes.values():
            put_of_run(store, own, episode)
        summary, until = draft.summary, draft.until
        if stored := store.point(own, number):
            time, stored_until, before = stored
            if self._is_live:
                summary = before.followed_by(summary)
                until = stored_until if until is None else until
            elif before.seconds + 2 * SAMPLE_EVERY >= summary.seconds:
                return
        elif known.origin:
            time = round(known.origin + number * INTERVAL)
        elif source != "measured":
            time = store.free_time(cable, date_played(store, cable, own, number, draft.wall, draft.now))
        else:
            time, remark = self._date(store, cable, own, number, draft)
            if remark and remark != self._cables[name].remark:
                log.warning("%s: %s", name, remark)
                event = Event(name, number * INTERVAL, "clock-set", remark, source="recorder")
                store.add_event(cable, event, Envelope(run, time=time))
            self._cables[name].remark = remark
        store.put(cable, time, summary, RunInterval(own, number, until))
        store.refresh_days(cable, time, time)

    def _date(self, store: TrendStore, cable: int, run: int, number: int, draft: _Draft) -> tuple[int, str | None]:
        """Date a point. One that belongs before others of its run, as one fetched late does, goes by those."""
        later = store.rows(
            "SELECT time, number FROM points WHERE run = ? AND number > ? ORDER BY number LIMIT 1", run, number
        )
        newest = store.rows("SELECT run, time FROM points WHERE cable = ? ORDER BY time DESC LIMIT 1", cable)
        is_newest = not newest or newest[0][0] == run or self._is_live or newest[0][1] < draft.wall
        if is_newest and not later:
            return date_point(store, cable, run, number, draft.wall)
        before = store.rows(
            "SELECT time, number FROM points WHERE run = ? AND number < ? ORDER BY number DESC LIMIT 1", run, number
        )
        time = round(draft.wall)
        if later and before:
            (first, low), (last, high) = before[0], later[0]
            time = first + (last - first) * (number - low) // (high - low)
        elif later:
            time = later[0][0] + (number - later[0][1]) * INTERVAL
        return store.free_time(cable, time), None

    def close(self) -> None:
        if self._store:
            self._store.close()
        self._store = None


def _is_alike(first: Block, other: Block) -> bool:
    """Return whether both can go into one point."""
    is_same = (first.run, first.rate, first.channels) == (other.run, other.rate, other.channels)
    return is_same and first.index // (INTERVAL * first.rate) == other.index // (INTERVAL * first.rate)
