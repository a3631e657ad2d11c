"""Show each channel's level, offset, clipping and hum. The shaker stays off. Status 1 if a channel is at fault."""

from contextlib import closing
from dataclasses import asdict
from typing import Annotated

import typer

from ....config import load_setup
from ....daq.factory import open_plain_source, with_faults
from ....daq.source import rate_sd_of
from ...lab.bench.acquisition import Acquisition
from ...present.terminal.display import console, say, show_json, text
from ...present.terminal.level_table import level_table
from ...runtime.process import stop_on_signals
from ..options import Name, SetupFile, check_seconds


def check(
    setup_path: SetupFile,
    seconds: Annotated[float, typer.Option(min=0.5, max=600, help="How long to listen.")] = 5.0,
    as_json: Annotated[bool, typer.Option("--json", help="Print the levels as JSON, in SI units.")] = False,
    name: Name = None,
) -> None:
    check_seconds(seconds)
    setup = load_setup(setup_path, name)
    if setup.daq.source == "simulator":
        say("note: these are simulated sensors; source in [daq] chooses real ones")
    stop = stop_on_signals()
    with closing(with_faults(open_plain_source(setup), setup)) as source:
        acquisition = Acquisition(source, setup, stop)
        _, levels = acquisition.sensor_check(seconds)
    sound = not any(level.faults for level in levels)
    fittings = [fitting.words for fitting in setup.cable.fittings] if setup.cable else []
    if as_json:
        channels = [asdict(level) for level in levels]
        notices = [asdict(notice) for notice in acquisition.notices]
        found = {"ok": sound, "rate": source.rate, "channels": channels, "events": notices, "fittings": fittings}
        show_json(found | {"rate_sd": rate_sd_of(source)})
    else:
        console().print(level_table(setup, levels))
        if fittings:
            console().print(text(f"Fittings to check on the cable: {'; '.join(fittings)}."))
    raise typer.Exit(0 if sound else 1)
