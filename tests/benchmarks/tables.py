"""The figures of a study as tables or as JSON."""

import json
import math
from itertools import groupby

from taut.tools.lab.sizing.figures import Figures, cell


def _finite(figures: Figures) -> Figures:
    return {name: {k: v for k, v in row.items() if math.isfinite(v)} for name, row in figures.items()}


def show(figures: Figures, as_json: bool) -> None:
    """Rows that begin with another figure begin another table."""
    if as_json:
        print(json.dumps(_finite(figures), allow_nan=False))
        return
    for _, rows in groupby(figures.items(), key=lambda item: next(iter(item[1]), None)):
        _show_table(dict(rows))


def _show_table(figures: Figures) -> None:
    from taut.tools.present.terminal.display import console, table, text

    keys = list(dict.fromkeys(key for row in figures.values() for key in row))
    figures = _finite(figures)
    keys = [key for key in keys if any(key in row for row in figures.values())]
    rows, out = table("", *(key.replace("_", "\n") for key in keys)), console()
    rows.padding, out.width = (0, 1), max(out.width, 120, 13 * len(keys))
    for name, row in figures.items():
        rows.add_row(text(name), *(text(cell(key, row.get(key))) for key in keys))
    out.print(rows)
