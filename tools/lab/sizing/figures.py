"""Measured figures as tables or as JSON."""

import math
from collections.abc import Callable, Mapping

from ...present.terminal.display import console, show_json, table, text
from ...present.terminal.progress import waiting
from .rig import hardware

Figures = dict[str, dict[str, float]]


def cell(key: str, value: float | None) -> str:
    if value is None:
        return ""
    if key in ("reported", "covered", "covered_not_quiet"):
        return f"{value:.1%}"
    if key in ("with_tension", "under_100_ms"):
        return f"{value:.2%}"
    if isinstance(value, int):
        return str(value)
    return f"{100 * value:.3g}%" if "error" in key or key == "median_deviation" else f"{value:.4g}"


def show_speed(parts: Mapping[str, Callable[[], Figures]], as_json: bool) -> None:
    """Show each part as soon as it is measured. With few rows and many figures, they go down the page."""
    out = console(stderr=as_json)
    found = {}
    out.print(text(hardware(), "dim"))
    for title, measure in parts.items():
        with waiting(f"Measuring: {title}"):
            figures = measure()
        found[title] = {
            name: {k: v if math.isfinite(v) else None for k, v in row.items()} for name, row in figures.items()
        }
        keys = list(next(iter(figures.values())))
        cells = [[name, *(cell(key, row[key]) for key in keys)] for name, row in found[title].items()]
        cells.insert(0, [title, *(key.replace("_", " ") for key in keys)])
        heading, *lines = zip(*cells, strict=True) if len(keys) > 4 else cells
        rows = table(*heading)
        for line in lines:
            rows.add_row(*map(text, line))
        out.print("", rows)
        if any(row.get("filterpy_s", 0) is None for row in found[title].values()):
            out.print(text("For the comparison, install filterpy."))
    if as_json:
        show_json({"hardware": hardware(), **found})
