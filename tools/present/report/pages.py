"""Fills the templates. Everything that goes into them is escaped."""

import math
from datetime import datetime
from importlib.metadata import version
from pathlib import Path

from jinja2 import Environment, FileSystemLoader, StrictUndefined

from .. import rivals, swings
from ..notices import for_client, labels
from ..wording import Z95, Units, assumed_note, causes_of, interval, narrowing, readable, sentence, signed


def _amount(value: float | None, sd: float | None = None, unit: str = "", size: float = 1.0) -> str:
    return "–" if value is None else interval(value, sd, unit, 1 / size)


def _figure(value: float | None, digits: int = 4) -> str:
    """Format a value with as many digits as its neighbours in a column."""
    return f"{value:.{max(digits - 1 - math.floor(math.log10(value)), 0)}f}" if value else "–"


def render(template: str, units: Units, **values: object) -> str:
    environment = Environment(
        loader=FileSystemLoader(Path(__file__).with_name("templates")),
        autoescape=True,
        undefined=StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    environment.filters["sentence"] = sentence
    environment.globals.update(
        amount=_amount,
        signed=signed,
        swing=swings,
        for_client=for_client,
        labels=labels,
        force=lambda value, sd=None, unit=units.force: _amount(value, sd, unit, units.force_size),
        rigidity=lambda value, sd=None, unit=units.rigidity: _amount(value, sd, unit, units.rigidity_size),
        percent=lambda value, sd=None, unit="%": _amount(value, sd, unit, 0.01),
        half_width=lambda sd: f"{_figure(Z95 * sd / units.force_size, 2)} {units.force}",
        figure=lambda newtons: _figure(newtons and newtons / units.force_size),
        causes_of=causes_of,
        rivals=rivals,
        assumed_note=assumed_note,
        narrowing=narrowing,
        units=units,
        z95=Z95,
        version=version("taut"),
        made=datetime.now().astimezone().strftime("%Y-%m-%d %H:%M %z"),
    )
    return readable(environment.get_template(template).render(values))
