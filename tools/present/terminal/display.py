"""Estimates as terminal tables. Every interval shown is the 95% one."""

import json
import sys
from collections.abc import Iterator, Mapping
from typing import Any

from rich.console import Console, Group, RenderableType
from rich.table import Table
from rich.text import Text

from ....stream.messages.estimate import Estimate, Part
from ...runtime.process import printable
from ..rivals import RIVALS_CAUTION, chance, lettered, numbering, rough_words
from ..swings import AMPLITUDE_WORDS, EPISODE_HEADINGS, episode_cells, mode_size, why_no_amplitude
from ..wording import (
    UNKNOWN,
    Units,
    age_note,
    assumed_note,
    force_words,
    interval,
    narrowing,
    percent,
    quantity,
    stamps,
)

STATUS_STYLES = {"tracking": "green", "searching": "yellow", "lost": "red"}

_ASCII = str.maketrans(
    {"±": "+/-", "·": "*", "²": "^2", "³": "^3", "−": "-", "√": "sqrt"}
    | {"ζ": "zeta", "ξ": "xi", "ρ": "rho", "μ": "mu", "ω": "omega"}
)


def console(stderr: bool = False) -> Console:
    """Return a console that prints text as it is: never read as markup, nor coloured by guesswork."""
    return Console(stderr=stderr, markup=False, highlight=False, emoji=False)


def text(words: str, style: str = "") -> Text:
    """Return text that is safe for any terminal, whoever wrote the words."""
    if not Console().encoding.startswith("utf"):
        words = words.translate(_ASCII)
    return Text(printable(words), style=style)


def say(words: str) -> None:
    """Print on standard error, which leaves standard output to the result."""
    print(printable(words), file=sys.stderr, flush=True)


def show(words: str, style: str = "", stderr: bool = False) -> None:
    """Print a line, which only the terminal may fold."""
    console(stderr).print(text(words, style), soft_wrap=True)


def show_json(value: object) -> None:
    print(json.dumps(value, allow_nan=False))


def table(*headers: str, left: int = 1) -> Table:
    """Return a table whose figures are set to the right, after `left` columns of words."""
    made = Table(box=None, header_style="bold", pad_edge=False, padding=(0, 2))
    for number, header in enumerate(headers):
        made.add_column(text(header), justify="left" if number < left else "right", overflow="fold")
    return made


def describe(
    estimate: Estimate,
    truth: Mapping[str, float] | None = None,
    max_modes: int | None = None,
    units: Units | None = None,
) -> Group:
    """Return one cable or structure in full: its values, modes and warnings."""
    title = Text.assemble(
        text(estimate.name, "bold"),
        "  ",
        text(estimate.status, STATUS_STYLES[estimate.status]),
        f"  after {estimate.t:.1f} s" if estimate.t else "",
        text(f"  {age}", "yellow") if (age := age_note(estimate)) else "",
        *(text(f"  {stamp}", "bold magenta") for stamp in stamps(estimate.warnings)),
    )
    parts: list[RenderableType] = [title]
    if estimate.main:
        parts += ["", _structure(estimate)]
    elif estimate.tension is not None or estimate.ei is not None or truth:
        parts += ["", _cable(estimate, truth or {}, units)]
        parts += [text(note, "dim") for note in (assumed_note([estimate]), narrowing(estimate)) if note]
    if estimate.stretches:
        parts += ["", _stretches(estimate, units)]
    if estimate.peaks and estimate.tension is None:
        parts += ["", _peaks(estimate, units)]
    if estimate.episodes:
        parts += ["", _episodes(estimate)]
    if estimate.modes:
        parts += ["", _modes(estimate, max_modes)]
    if estimate.final and (why := why_no_amplitude(estimate)):
        parts.append(text(why, "dim"))
    if estimate.warnings:
        parts += ["", *(text(f"{notice.code}: {notice.message}", "yellow") for notice in estimate.warnings)]
    return Group(*parts)


def cable_values(estimate: Estimate, truth: Mapping[str, float]) -> Iterator[tuple[str, Any, Any, str, float | None]]:
    """Yield a label, the value, its deviation, its unit and its truth."""
    yield "tension", estimate.tension, estimate.tension_sd, "N", truth.get("tension")
    if other := estimate.details.get("other_tension"):
        yield "other cable", other, estimate.details.get("other_tension_sd"), "N", None
    yield "EI", estimate.ei, estimate.ei_sd, "N·m²", truth.get("ei")


def _cable(estimate: Estimate, truth: Mapping[str, float], units: Units | None) -> Table:
    values = table("", "estimate, 95% interval", *(("truth", "error") if truth else ()))
    for label, value, sd, unit, true in cable_values(estimate, truth):
        cells = [label, quantity(value, sd, unit, true)]
        if units:
            name, size = (units.force, units.force_size) if unit == "N" else (units.rigidity, units.rigidity_size)
            cells[1] = interval(value, sd, name, 1 / size)
        if truth:
            cells += [quantity(true, None, unit), f"{value / true - 1:+.2%}" if value is not None and true else UNKNOWN]
        values.add_row(*map(text, cells))
    return values


def _stretches(estimate: Estimate, units: Units | None) -> Group:
    stretches = table("from", "to", "tension, 95% interval", left=0)
    for stretch in estimate.stretches:
        tension = force_words(stretch.tension, stretch.tension_sd, units)
        stretches.add_row(*map(text, (f"{stretch.start:.1f} s", f"{stretch.end:.1f} s", tension)))
    return Group(text("The record holds more than one tension. `taut analyze --start S --end S` reads one."), stretches)


def _episodes(estimate: Estimate) -> Group:
    episodes = table("from", *(heading.lower() for heading in EPISODE_HEADINGS), left=0)
    episodes.padding = (0, 1)
    for episode in estimate.episodes:
        style = "bold yellow" if episode.latest and not estimate.final else ""
        episodes.add_row(*(text(cell, style) for cell in (f"{episode.start:.0f} s", *episode_cells(episode))))
    return Group(text(f"Large vibration. {AMPLITUDE_WORDS}"), episodes)


def _peaks(estimate: Estimate, units: Units | None) -> Group:
    """Return what there is to go on, where there is no tension."""
    letters = [f"order in {letter}" for letter, _ in lettered(estimate)]
    peaks = table("peak", *letters, left=0)
    for frequency, orders in numbering(estimate):
        peaks.add_row(text(f"{frequency:#.5g} Hz"), *(text(str(order or UNKNOWN)) for order in orders))
    if not estimate.rivals:
        return Group(text("No tension. These peaks were found:"), peaks)
    rivals = table("reading", "would mean", "probability")
    for letter, rival in lettered(estimate):
        rivals.add_row(*map(text, (letter, rough_words(rival.tension, units), chance(rival.probability))))
    return Group(text(f"No tension. {RIVALS_CAUTION}"), rivals, "", peaks)


def _structure(estimate: Estimate) -> Group:
    values = table("alone", "frequency, 95% interval", "damping")
    details, notes = estimate.details, []
    is_damper = "tuning_error" in details  # otherwise the second mass may be a cable
    parts: dict[str, Part | None] = {"main": estimate.main, "damper" if is_damper else "sub": estimate.sub}
    for label, part in parts.items():
        if part:
            frequency = interval(part.frequency, part.frequency_sd, "Hz")
            values.add_row(*map(text, (label, frequency, percent(part.damping, part.damping_sd))))
    if estimate.mass_ratio is not None:
        notes.append(f"mass ratio {percent(estimate.mass_ratio, estimate.mass_ratio_sd)}")
    if details.keys() >= {"tuning_error", "optimum_frequency", "damping_error", "optimum_damping"}:
        notes.append(
            f"against Den Hartog's optimum: tuned {details['tuning_error']:+.1%} from "
            f"{details['optimum_frequency']:.4g} Hz, damping {details['damping_error']:+.0%} from "
            f"{100 * details['optimum_damping']:.3g} %"
        )
    return Group(values, *map(text, notes))


def _modes(estimate: Estimate, at_most: int | None) -> Table:
    shown = estimate.modes[:at_most]
    has_scruton = any(mode.scruton is not None for mode in shown)
    has_amplitude = any(mode.amplitude is not None for mode in shown)
    amplitude = "greatest amplitude" if estimate.final else "amplitude"
    modes = table("mode", "frequency", "damping ζ", *["Scruton"] * has_scruton, *[amplitude] * has_amplitude)
    for mode in shown:
        cells = [
            f"{mode.order}{' out of plane' if mode.plane == 'out' else ''}",
            interval(mode.frequency, mode.frequency_sd, "Hz"),
            percent(mode.damping, mode.damping_sd),
        ]
        if has_scruton:
            cells.append(UNKNOWN if mode.scruton is None else f"{mode.scruton:.1f}")
        if has_amplitude:
            cells.append(mode_size(mode))
        modes.add_row(*map(text, cells))
    if len(shown) < len(estimate.modes):
        modes.add_row(f"{len(estimate.modes) - len(shown)} more")
    return modes
