"""A period in words, as a terminal's table, and as JSON."""

from collections.abc import Callable, Iterator, Sequence
from typing import Any

import numpy as np
from rich.console import Group

from ....config.text import listed
from ....filter.trend.series import DAY, SHORTEST_PERIOD, Array, Step, Trend
from ....stream.messages.maps import plain
from ....stream.store.episodes import DatedEpisode
from ...present.swings import size_words
from ...present.terminal.display import table, text
from ...present.wording import UNKNOWN, Z95, quantity
from .period import Period
from .times import iso, plainly

CHANGE_WORDS = (
    "The change is that of the corrected tension from the period's first 30 days to its last 30, steps and slow loss "
    f"together. It needs {SHORTEST_PERIOD / DAY:.0f} days."
)
HEADING_WORDS = '"Finds" is the smallest step that would show, and "Watched" the share of the period that has readings.'


def share(value: float | None, sd: float | None = None, digits: int = 2) -> str:
    """Return a share with its sign, and its 95% interval."""
    return UNKNOWN if value is None else f"{value:+z.{digits}%}" + (f" ± {Z95 * sd:.{digits}%}" if sd else "")


def step_words(step: Step) -> str:
    """Return words to follow the cable's name."""
    is_vague = step.latest - step.earliest > DAY
    when = f"between {plainly(step.earliest)} and {plainly(step.latest)}" if is_vague else f"at {plainly(step.time)}"
    verb = "lost" if step.size < 0 else "gained"
    words = f"{verb} {share(abs(step.size), step.size_sd)[1:]} of its tension {when} UTC."
    if step.gains:
        gains = " and ".join(f"{gain.name} {gain.size:.2%}" for gain in step.gains)
        words += f" Its neighbours gained then ({gains}), as they do when a cable really sheds load."
    return words


def slow_loss_words(trend: Trend) -> str:
    """Return words to follow the name of a cable that `has_slow_loss`."""
    since, until = (plainly(time)[:10] for time in trend.series.time[[0, -1]])
    size = share(abs(trend.slow_change or 0.0), trend.slow_change_sd)[1:]
    besides = ", besides its steps" if trend.steps else ""
    return f"slowly lost {size} of its tension between {since} and {until}{besides}."


def findings(trends: Sequence[Trend]) -> Iterator[tuple[str, str, str]]:
    """Yield the kind of each ("slow-loss", "step", "recent" or "remark"), its cable, and the rest of a sentence."""
    yield from (("slow-loss", trend.series.name, slow_loss_words(trend)) for trend in trends if trend.has_slow_loss())
    for trend in trends:
        yield from (("step", trend.series.name, step_words(step)) for step in trend.steps)
    for trend in trends:
        for step in trend.recent:
            yield "recent", trend.series.name, f"{step_words(step)} It is too soon to tell whether that lasts."
    for trend in trends:
        for step in trend.recalculations:
            words = f"reads {share(step.size)} from {plainly(step.time)} UTC on, but its frequencies stayed"
            yield "remark", trend.series.name, f"{words}: the setup or the fit changed, and not the cable."


def swings(period: Period) -> Iterator[tuple[str, str]]:
    """Yield the name of each cable that had episodes of large vibration, and the rest of a sentence on them."""
    for trend in period.trends:
        if own := _episodes_of(period, trend):
            worst = max(own, key=lambda episode: episode.amplitude or episode.at_least)
            count = f"{len(own)} episodes" if own[1:] else "an episode"
            where = f"in mode {worst.order}" if worst.order else f"at {worst.frequency:.3g} Hz"
            words = f"had {count} of large vibration, with {sum(each.cycles for each in own):,} cycles in all."
            greatest = f"The greatest amplitude was {size_words(worst)} {where}, from {plainly(worst.start)} UTC."
            yield trend.series.name, f"{words} {greatest}"


def _episodes_of(period: Period, trend: Trend) -> list[DatedEpisode]:
    return [episode for episode in period.episodes or () if episode.name == trend.series.name]


def _episode_map(episode: DatedEpisode) -> dict[str, Any]:
    fields = {key: value for key, value in episode._asdict().items() if key not in ("name", "run", "second")}
    return fields | {"start": iso(episode.start), "end": iso(episode.end)}


def notes(period: Period) -> list[str]:
    """Return notes on where the values come from, and on how far the correction can be trusted."""
    found = []

    def add(words: str, applies: Callable[[Trend], bool]) -> None:
        if names := [trend.series.name for trend in period.trends if applies(trend)]:
            found.append(words.format(listed(names)))

    add("The values of {} are simulated. Nothing was measured.", lambda trend: trend.series.source == "simulated")
    add(
        "The values of {} were replayed from a file. Their times are those of the file only if it holds dates.",
        lambda trend: trend.series.source == "replayed",
    )
    for name, source, count in period.set_aside:
        found.append(f"The store also holds {source} points of {name} ({count}), which were left out.")
    add(
        "There is no temperature for {}, so the weather was told from what the other cables have in common. "
        "A step that all cables share may be missed in this way, but it counts in the change.",
        lambda trend: trend.is_fitted and trend.correction == "common",
    )
    add(
        "There is no temperature for {}, nor enough of other cables to compare with. "
        "Only large steps can be found, and sudden weather may pass for one.",
        lambda trend: trend.is_fitted and trend.correction == "none",
    )
    add("There are too few hours of {} to look for steps.", lambda trend: not trend.is_fitted)
    return found


def _step_map(step: Step) -> dict[str, Any]:
    return plain(step) | {key: iso(getattr(step, key)) for key in ("time", "earliest", "latest")}


def as_map(period: Period) -> dict[str, Any]:
    cables = []
    for trend in period.trends:
        series = trend.series
        corrected = trend.corrected[np.isfinite(trend.corrected)]
        figures = "per_kelvin", "per_kelvin_sd", "lag", "weekly_swing", "drift", "drift_sd", "scatter", "smallest_step"
        cables.append(
            {"name": series.name}
            | {key: getattr(trend, key) for key in ("change", "change_sd", "slow_change", "slow_change_sd")}
            | {"slow_loss": trend.has_slow_loss(), "source": series.source}
            | {"group": series.group, "points": series.points, "correction": trend.correction}
            | {key: getattr(trend, key) for key in figures}
            | {key: list(map(_step_map, getattr(trend, key))) for key in ("steps", "recent", "recalculations")}
            | {
                "excursions": [{"start": iso(e.start), "end": iso(e.end), "size": e.size} for e in trend.excursions],
                "episodes": list(map(_episode_map, _episodes_of(period, trend))),
                "tension": np.median(series.tension) if series.points else None,
                "corrected": np.median(corrected) if len(corrected) else None,
                "first": iso(series.time[0]) if series.points else None,
                "last": iso(series.time[-1]) if series.points else None,
                "availability": period.availability(series),
            }
        )
    bad = [{"path": path, "problem": problem} for path, problem in period.bad_files]
    span = {"from": iso(period.since), "to": iso(period.until)} if period.until else {"from": None, "to": None}
    return plain(span | {"cables": cables, "notes": notes(period), "bad_files": bad})


def lately(trend: Trend) -> tuple[float | None, float | None]:
    """Return the measured and the corrected tension of the last day with readings, or since a step within it."""
    series = trend.series
    if not series.points:
        return None, None
    last = series.time >= max([series.time[-1] - DAY, *(step.time for step in (*trend.steps, *trend.recent))])
    return _middle(series.tension[last]), _middle(trend.corrected[last])


def _middle(values: Array) -> float | None:
    """Return a median that is never the mean of two levels: of an even count, the oldest value is left out."""
    values = values[np.isfinite(values)]
    return float(np.median(values[1 - len(values) % 2 :])) if len(values) else None


def describe(period: Period) -> Group:
    rows = table("Cable", "Change", "Steps", "Last day", "Corrected", "Per kelvin", "Finds", "Watched")
    rows.padding = (0, 1)
    for trend in period.trends:
        measured, corrected = lately(trend)
        cells = (
            *(quantity(value and float(f"{value:.4g}"), None, "N") for value in (measured, corrected)),
            quantity(trend.per_kelvin and float(f"{trend.per_kelvin:.3g}"), None, "N"),
            UNKNOWN if trend.smallest_step is None else f"{trend.smallest_step:.1%}",
            f"{period.availability(trend.series):.0%}",
        )
        change = text(share(trend.change, trend.change_sd, 1), "bold red" if trend.has_slow_loss() else "bold")
        steps = text(str(len(trend.steps)), "bold red" if trend.steps else "")
        rows.add_row(text(trend.series.name), change, steps, *map(text, cells))
    styles = {"slow-loss": "bold red", "step": "bold red", "recent": "yellow", "remark": ""}
    lines = [text(f"{name} {words}", styles[kind]) for kind, name, words in findings(period.trends)]
    if any(trend.is_fitted for trend in period.trends) and not any(trend.steps for trend in period.trends):
        lines.append(text("No lasting step was found."))
    if any(trend.is_fitted for trend in period.trends):
        lines += [text(CHANGE_WORDS, "dim"), text(HEADING_WORDS, "dim")]
    lines += [text(f"{name} {words}", "yellow") for name, words in swings(period)]
    lines += [text(note, "yellow") for note in notes(period)]
    if period.bad_files:
        lines.append(text(f"Files that gave no tension: {len(period.bad_files)}. `taut store files` lists them."))
    title = f"{plainly(period.since)} to {plainly(period.until)} UTC" if period.until else "No tension is known yet"
    return Group(text(title, "bold"), "", rows, "", *lines)
