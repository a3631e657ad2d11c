"""The newest estimates as a table for a terminal, or as lines for a log."""

from collections.abc import Iterable, Mapping

from rich.console import Group, RenderableType
from rich.text import Text

from ....stream.messages.estimate import Estimate
from ..latest import Latest
from ..swings import swinging
from ..wording import age_note, assumed_note, codes, interval, narrowing, percent, quantity
from .display import STATUS_STYLES, cable_values, describe, table, text


def live_table(latest: Latest, now: float, height: int, with_truth: bool = False) -> RenderableType:
    """Return one cable in full, or a row for each."""
    if len(latest.entries) > 1:
        return _overview(latest, now)
    entry = next(iter(latest.entries.values()), None)
    if entry is None:
        return text(f"waiting for {latest.source}", "dim")
    if entry.estimate is None:
        return text(f"{entry.name}: {entry.waiting_for(now)}", "dim")
    truth = entry.truth if with_truth else {}
    if stale := entry.staleness(now):
        return Group(text(stale, "bold red"), text(f"last: {_summary(entry.estimate, truth)}", "dim"))
    episodes = len(entry.estimate.episodes)
    room = max(height - 14 - 3 * len(entry.estimate.warnings) - (episodes and episodes + 3), 3)
    return describe(entry.estimate, truth, room)


def _overview(latest: Latest, now: float) -> RenderableType:
    rows = table("cable", "status", "tension, 95%", "EI", "t", "warnings", left=2)
    for name, entry in sorted(latest.entries.items()):
        estimate = entry.estimate
        stale = entry.staleness(now)
        if estimate is None:
            rows.add_row(text(name), text(entry.waiting_for(now), "dim"))
            continue
        cells = (
            quantity(estimate.tension, estimate.tension_sd, "N") if not estimate.main else _main(estimate),
            quantity(estimate.ei, estimate.ei_sd, "N·m²"),
            f"{estimate.t:.0f} s",
            _remarks(estimate),
        )
        status = text(stale, "bold red") if stale else text(estimate.status, STATUS_STYLES[estimate.status])
        rows.add_row(text(name), status, *(text(cell, "dim strike" if stale else "") for cell in cells))
    estimates = [entry.estimate for entry in latest.entries.values()]
    return Group(rows, *(text(note, "dim") for note in (assumed_note(estimates), narrowing(*estimates)) if note))


def log_lines(latest: Latest, now: float, with_truth: bool = False) -> Iterable[Text]:
    """Yield a line for each cable, for a log."""
    for name, entry in sorted(latest.entries.items()):
        if entry.estimate is None:
            yield text(f"{name}: {entry.waiting_for(now)}")
        else:
            stale = entry.staleness(now)
            summary = _summary(entry.estimate, entry.truth if with_truth else {})
            yield text(f"{stale}; last: {summary}" if stale else summary)


def _summary(estimate: Estimate, truth: Mapping[str, float]) -> str:
    parts = [estimate.name, f"{estimate.t:.1f} s", estimate.status]
    for label, value, sd, unit, true in cable_values(estimate, truth):
        if value is not None or true:
            beside = f" (truth {quantity(true, None, unit)})" if true else ""
            parts.append(f"{label} {quantity(value, sd, unit, true)}{beside}")
    if estimate.assumed:
        parts.append(f"(tolerance of {' and '.join(estimate.assumed)} assumed)")
    if estimate.main:
        parts.append(_main(estimate))
    elif mode := next((mode for mode in estimate.modes if mode.damping is not None), None):
        parts.append(f"ζ{mode.order} {percent(mode.damping, mode.damping_sd)}")
    return "  ".join([*parts, _remarks(estimate)]).rstrip()


def _remarks(estimate: Estimate) -> str:
    return ", ".join(filter(None, [*swinging(estimate), codes(estimate.warnings), age_note(estimate)]))


def _main(estimate: Estimate) -> str:
    assert estimate.main
    frequency = interval(estimate.main.frequency, estimate.main.frequency_sd, "Hz")
    return f"{frequency}, ζ {percent(estimate.main.damping, estimate.main.damping_sd)}"
