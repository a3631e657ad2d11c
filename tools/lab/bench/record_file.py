"""Samples that a command has taken or made, as a data file."""

from collections.abc import Iterable
from pathlib import Path

from numpy.typing import NDArray

from ....config import Setup, UserError
from ....config.drafts import replacing
from ....daq.files.export import WRITERS, ExportedSamples
from ...present.outputs import refuse_existing
from ...present.terminal.display import say


def check_record_path(path: Path, force: bool) -> None:
    """Check the name before the work, so that a wrong name loses none of it."""
    if path.suffix.lower().lstrip(".") not in WRITERS:
        raise UserError(f"{path}: end the name in {', '.join(f'.{form}' for form in WRITERS)}")
    refuse_existing(path, force)
    if not path.absolute().parent.is_dir():
        raise UserError(f"{path}: cannot be written: its folder does not exist")


def save_record(path: Path, setup: Setup, rate: float, blocks: Iterable[NDArray], count: int) -> None:
    """Write a record in the setup's units and column names, so that `taut analyze` reads it with that setup."""
    names = [channel.column if isinstance(channel.column, str) else channel.name for channel in setup.channels]
    scaled = (block / [channel.to_si for channel in setup.channels] for block in blocks)
    units = [channel.unit for channel in setup.channels]
    samples = ExportedSamples(
        setup.name, rate, names, units, scaled, count, is_simulated=setup.daq.source == "simulator"
    )
    with replacing(path) as draft:
        WRITERS[path.suffix.lower().lstrip(".")](draft, samples)
    if any(isinstance(c.column, int) and c.column != place for place, c in enumerate(setup.channels, start=2)):
        say(f"note: {path} has the time and then the channels in order; read it without the setup's column numbers")
