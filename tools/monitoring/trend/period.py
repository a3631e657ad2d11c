"""All that is told of a period, from a folder or a table."""

from collections.abc import Sequence
from contextlib import ExitStack
from dataclasses import dataclass, replace
from pathlib import Path
from tempfile import TemporaryDirectory

import numpy as np

from ....config import UserError
from ....config.loading.setups import no_such_cable
from ....config.text import in_order, read_bytes
from ....filter.trend.bridge import find_trends
from ....filter.trend.series import HOUR, Temperatures, TensionSeries, Trend
from ....stream.messages.alarms import AlarmChange
from ....stream.messages.packets import MAX_TIME
from ....stream.recording.reader import recording_files
from ....stream.store.alarms import BOX, TREND_KINDS, AlarmLog, LogEntry
from ....stream.store.episodes import DatedEpisode, stored_episodes
from ....stream.store.rebuild import build
from ....stream.store.trends import Provenance, TrendStore
from .stored import stored_series, stored_station, without_recalculations
from .tables import Say, read_tensions

MISSED = 1.5  # usual intervals after a reading, from which the cable counts as unwatched


@dataclass(frozen=True)
class PeriodRequest:
    source: Path
    name: str | None = None
    since: float | None = None
    until: float | None = None
    station: Temperatures | None = None
    zone: str | None = None


@dataclass(frozen=True)
class Period:
    """The response to temperature is learnt from all the record, so that a short period is judged as well as any."""

    since: float
    until: float
    trends: Sequence[Trend]  # each holding only what falls in the period
    log: Sequence[LogEntry] | None = None  # None for a table, which has no alarms
    bad_files: Sequence[tuple[str, str]] = ()
    set_aside: Sequence[tuple[str, Provenance, int]] = ()  # a cable, and the source and number of points left out
    episodes: Sequence[DatedEpisode] | None = None  # by their start; None for a table, which has none

    def availability(self, series: TensionSeries) -> float:
        """Return the share of the period in which the tension was read as often as usual."""
        if len(series.time) < 2:
            return float(len(series.time) and self.until - self.since <= HOUR)
        steps = np.diff(series.time)
        usual = float(np.median(steps))
        watched = float(np.where(steps < MISSED * usual, steps, usual).sum()) + usual
        return min(watched / max(self.until - self.since, usual), 1.0)


def read_period(request: PeriodRequest, say: Say) -> Period:
    source = request.source
    folder = source.parent if source.name == TrendStore.FILE else source
    if not (folder.is_dir() or source.suffix.lower() == ".mcap"):
        if read_bytes(source, 6) == b"SQLite":
            raise UserError(f"{source}: a trend store is read by its folder, in which it is named {TrendStore.FILE}")
        return _within(request, _trends(request, read_tensions(source, request.zone, say), Temperatures()))
    with ExitStack() as stack:
        if not (folder / TrendStore.FILE).exists() and recording_files(folder):
            say(f"{source}: note: there is no trend store, so the recordings are read; `taut store build` makes one")
            folder = Path(stack.enter_context(TemporaryDirectory(prefix="taut-")))
            for _ in build(source, folder):
                pass
        store = stack.enter_context(TrendStore(folder))
        cables = stored_series(store)
        bad = store.rows("SELECT DISTINCT path, problem FROM files WHERE problem IS NOT NULL ORDER BY path")
        if not cables:
            raise UserError(f"{source}: the trend store holds no cable yet")
        period = _within(request, without_recalculations(store, _trends(request, cables, stored_station(store))))
        aside = [each for each in store.set_aside() if request.name in (None, each[0])]
        span = request.since or 0.0, request.until or MAX_TIME
        episodes = [each for trend in period.trends for each in stored_episodes(store, trend.series.name, *span)]
        episodes.sort(key=lambda episode: episode.start)
        log = _log(store, folder, request, period)
        return replace(period, log=log, bad_files=bad, set_aside=aside, episodes=episodes)


def _trends(request: PeriodRequest, cables: Sequence[TensionSeries], station: Temperatures) -> list[Trend]:
    names = [cable.name for cable in cables]
    if request.name is not None and request.name not in names:
        raise UserError(f"{request.source}: {no_such_cable(request.name, names)}")
    return find_trends(
        cables, request.station or station, request.name, (request.since or 0.0, request.until or MAX_TIME)
    )


def _within(request: PeriodRequest, trends: Sequence[Trend]) -> Period:
    times = np.concatenate([trend.series.time for trend in trends])
    first, last = (float(times.min()), float(times.max()) + 1) if len(times) else (0.0, 0.0)
    since, until = request.since or first, request.until or last
    if len(times) and not ((times >= since) & (times < until)).any():
        raise UserError(f"{request.source}: it has no tension between --from and --to")
    chosen = sorted(trends, key=lambda trend: in_order(trend.series.name))
    return Period(since, until, [trend.between(since, until) for trend in chosen])


def _log(store: TrendStore, folder: Path, request: PeriodRequest, period: Period) -> list[LogEntry]:
    """Return the log of alarms, and for the time before that began, the recorded events."""
    names = {trend.series.name for trend in period.trends}
    entries = []
    since = request.since or 0.0
    until = request.until or MAX_TIME
    began = until
    if (folder / AlarmLog.FILE).exists():
        with AlarmLog(folder) as log:
            entries = [entry for entry in log.entries(since, until) if entry.name in names or entry.name == BOX]
            unreal = store.events_set_aside()
            entries = [entry for entry in entries if (entry.name, entry.time) not in unreal]
            began = min(log.notes().get("began", 0.0), until)
    for name in names:
        for time, event in store.events(name, since, began):
            change = AlarmChange.read(event.code, event.message, event.detail)
            if change and change.kind not in TREND_KINDS:
                entries.append(LogEntry.new(change.key(name), change.level, change.reason, time))
    return sorted(entries, key=lambda entry: entry.time)
