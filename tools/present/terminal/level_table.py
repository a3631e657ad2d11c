"""A sensor check as a terminal table."""

from rich.console import Group

from ....config import Setup
from ....daq.bench.levels import SensorLevel
from .display import table, text


def level_table(setup: Setup, levels: list[SensorLevel]) -> Group:
    """Return the levels in each channel's own unit."""
    rows = table("channel", "unit", "RMS", "peak", "offset", "of range", "clipped", "hum", left=2)
    remarks = []
    for channel, level in zip(setup.channels, levels, strict=True):
        values = [
            "-" if value is None else f"{value / channel.to_si:.3g}" for value in (level.rms, level.peak, level.offset)
        ]
        reach = abs(level.offset or 0) + (level.peak or 0)
        used = f"{min(reach / level.full_scale, 1):.1%}" if level.full_scale else "-"
        hum = f"{min(level.hum / level.rms, 1):.0%}" if level.mains and level.rms else "none"
        style = "red" if level.faults else "yellow" if level.cautions else None
        rows.add_row(*map(text, (level.name, channel.unit, *values, used, str(level.clipped), hum)), style=style)
        remarks += [f"FAULT {level.name}: {fault}" for fault in level.faults]
        remarks += [f"caution {level.name}: {caution}" for caution in level.cautions]
    return Group(rows, *map(text, remarks or ["Every channel looks sound."]))
