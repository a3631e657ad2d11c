"""Fills the templates. Everything that goes into them is escaped."""

import math
import re
from datetime import datetime
from importlib.metadata import version
from pathlib import Path

from jinja2 import Environment, FileSystemLoader, StrictUndefined

from .. import rivals
from ..wording import Z95, Units, assumed_note, causes_of, interval, narrowing


def _amount(value: float | None, sd: float | None = None, unit: str = "", size: float = 1.0) -> str:
    if value is not None and not sd and abs(value / size) >= 1e5:
        return f"{value / size:.0f} {unit}".rstrip()
    return "–" if value is None else interval(value, sd, unit, 1 / size)


def _signed(share: float | None, decimals: int = 1) -> str:
    return "–" if share is None else f"{share:+.{decimals}%}".replace("-", "−")


def _figure(value: float | None, digits: int = 4) -> str:
    """Format a value with as many digits as its neighbours in a column."""
    return f"{value:.{max(digits - 1 - math.floor(math.log10(value)), 0)}f}" if value else "–"


def sentence(message: str) -> str:
    """Return a terminal's message as a sentence for print. A file's name or a key at its start keeps its case."""
    words = re.sub(r"`([^`]*)`", r"“\1”", message).removesuffix(".") + "."
    return words[0].upper() + words[1:] if re.match(r"[a-z]+ ", words) else words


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
        signed=_signed,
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
    return environment.get_template(template).render(values)
