"""Write a record of the setup's simulated cable or structure."""

import threading
from contextlib import closing
from pathlib import Path
from typing import Annotated

import typer

from ....config import UserError, load_setup
from ....config.drafts import replacing
from ....daq.factory import with_drive, with_faults
from ....daq.files.csv_output import csv_writer
from ....daq.simulator.source import open_simulator, sample_count
from ...inspection.record.analysis import between
from ...lab.bench.acquisition import Acquisition
from ...lab.bench.record_file import check_record_path, save_record
from ...present.terminal.progress import with_progress
from ..options import Name, argument, option

_BLOCK = 8192


def simulate(
    setup_path: Annotated[Path, argument("SETUP", "The setup file; [simulator] is the truth.")],
    out: Annotated[Path, argument("OUT", "The file to write: .csv, .tdms or .uff.")],
    seconds: Annotated[float | None, typer.Option(help="Default: duration in the simulator table, or 60.")] = None,
    seed: Annotated[int | None, typer.Option(min=0, help="In place of the setup's seed.")] = None,
    truth: Annotated[Path | None, option("OUT.csv", "Write the truth, 16 rows a second.")] = None,
    faults: Annotated[bool, typer.Option(help="Put the setup's [faults] into the record.")] = True,
    force: Annotated[bool, typer.Option("--force", help="Replace files that exist.")] = False,
    name: Name = None,
) -> None:
    setup = load_setup(setup_path, name)
    if setup.drive and setup.drive.follows_estimates:
        raise UserError(f'signal = "{setup.drive.signal}" needs a filter to follow; use `taut bench-test --save`')
    if truth and (truth.suffix.lower() != ".csv" or truth.absolute() == out.absolute()):
        raise UserError(f"{truth}: give --truth a name of its own that ends in .csv")
    for path in filter(None, (out, truth)):
        check_record_path(path, force)
    seconds = (setup.simulator.duration or 60.0) if seconds is None else seconds
    table = setup.simulator.model_copy(update={"duration": None} | ({} if seed is None else {"seed": seed}))
    # Whatever source the setup names, no real output may be opened.
    daq = setup.daq.model_copy(update={"source": "simulator"})
    setup = setup.model_copy(update={"simulator": table, "daq": daq})
    simulator = open_simulator(setup, block=None if setup.drive else _BLOCK)
    count = sample_count(seconds, simulator.rate)
    driven = with_drive(simulator, setup)
    with closing(with_faults(driven, setup) if faults else driven) as source:
        blocks = between(Acquisition(source, setup, threading.Event()).blocks(), 0, count)
        save_record(out, setup, simulator.rate, with_progress(blocks, count, out.name), count)
    if truth:
        with replacing(truth) as draft, csv_writer(draft, ("t", *simulator.truth(0.0))) as write:
            for row in range(int(16 * count / simulator.rate) + 1):
                write((row / 16, *simulator.truth(row / 16).values()))
    values = ", ".join(f"{key} = {value:.6g}" for key, value in simulator.truth(0.0).items())
    typer.echo(f"Wrote {count} samples at {simulator.rate:g} Hz to {out}. True at the start, in SI units: {values}")
