"""The owner's report on a period."""

from collections import Counter
from datetime import UTC, datetime, timedelta
from operator import attrgetter
from pathlib import Path

import numpy as np

from ....filter.trend.series import DAY, HOUR, Array, Trend
from ...present.report.fingerprint import Fingerprint
from ...present.report.pages import render
from ...present.report.svg import Chart, span_of
from ...present.wording import Units, signed
from .period import Period
from .summary import CHANGE_WORDS, findings, lately, notes, swings
from .times import plainly

MOST_DRAWN = 400  # points in a line
MOST_SPELLS = 2  # excursions that are told of under a chart
MOST_LISTED = 200  # lines of the log, episodes, and files


def date_ticks(since: float, until: float) -> dict[float, str]:
    start = datetime.fromtimestamp(since, UTC)
    days = (until - since) / DAY
    if days > 75:
        months = next(count for count in (1, 2, 3, 6, 12, 24, 60, 240) if days / count < 250)
        numbers = range(12 * start.year // months * months, 12 * start.year + int(days / 30) + 14, months)
        marks = [datetime(n // 12, n % 12 + 1, 1, tzinfo=UTC) for n in numbers]
        form = "%b %Y" if months < 12 else "%Y"
    else:
        hours = next(count for count in (1, 3, 6, 12, 24, 48, 168, 336) if 24 * days / count < 9)
        midnight = start.replace(hour=0, minute=0, second=0, microsecond=0)
        marks = [midnight + timedelta(hours=hours * n) for n in range(35)]
        form = "%d %b" if hours >= 24 else "%d %b %H:%M"
    return {mark.timestamp(): mark.strftime(form) for mark in marks if since <= mark.timestamp() <= until}


def _pooled(time: Array, values: Array, period: Period) -> tuple[Array, Array]:
    """Return medians over equal stretches, with NaN where a stretch has none. Long ones are whole days."""
    usual = float(np.median(np.diff(time))) if len(time) > 1 else HOUR
    step = max((period.until - period.since) / MOST_DRAWN, 1.5 * usual)
    step = np.ceil(step / DAY) * DAY if step > DAY / 2 else step
    starts = np.arange(period.since, period.until + step, step)
    known = np.isfinite(values)
    parts = np.split(values[known], np.searchsorted(time[known], starts[1:]))
    return starts + step / 2, np.array([np.median(part) if len(part) else np.nan for part in parts])


def chart(trend: Trend, period: Period, units: Units) -> Chart | None:
    series = trend.series
    if len(series.time) < 2:
        return None
    time, measured = _pooled(series.time, series.tension / units.force_size, period)
    _, corrected = _pooled(series.time, trend.corrected / units.force_size, period)
    across = period.since, max(period.until, time[np.isfinite(measured)][-1])
    drawn = Chart(across, span_of(measured, corrected), ("", f"Tension ({units.force})"), x_ticks=date_ticks(*across))
    drawn.line(time, measured, "line measured")
    drawn.line(time, corrected)
    if trend.level is not None:
        drawn.line(time, _pooled(series.time, trend.level / units.force_size, period)[1], "reference")
    drawn.flags([(step.time, signed(step.size)) for step in trend.steps])
    return drawn


def period_page(period: Period, source: Path, title: str, units: Units | None) -> str:
    trends = period.trends
    units = units or Units.suiting(max(float(trend.series.tension.max(initial=0)) for trend in trends))
    raised = [entry for entry in period.log or () if entry.action in ("alarm", "caution")]
    return render(
        "trend.html",
        units,
        title=title,
        period=period,
        findings=list(findings(trends)),
        lowest=min(
            (each for each in trends if each.change is not None), key=lambda each: each.change or 0, default=None
        ),
        change_words=CHANGE_WORDS,
        notes=notes(period),
        availability=[period.availability(trend.series) for trend in trends],
        alarms=Counter(entry.name for entry in raised if entry.action == "alarm"),
        charts=[chart(trend, period, units) for trend in trends],
        swings=list(swings(period)),
        greatest=sorted(
            sorted(period.episodes or (), key=lambda each: -each.at_least)[:MOST_LISTED], key=attrgetter("start")
        ),
        lately=lately,
        longest=lambda trend: sorted(trend.excursions, key=lambda spell: spell.start - spell.end)[:MOST_SPELLS],
        spells=MOST_SPELLS,
        plainly=plainly,
        most=MOST_LISTED,
        files=[("Table", Fingerprint.of(source))] if source.is_file() and period.log is None else [],
    )
