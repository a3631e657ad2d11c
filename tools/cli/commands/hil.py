"""Play a record out of the analog outputs and judge what comes back. Status 0 is a pass and 1 a fail."""

from contextlib import closing
from dataclasses import asdict
from pathlib import Path
from typing import Annotated

import numpy as np
import typer

from ....config import Setup, UserError, load_setup
from ....daq.bench.loopback import LoopbackSource
from ....daq.factory import with_faults
from ....daq.files import open_record
from ....daq.replay import ReplaySource
from ....daq.source import Source, rate_sd_of
from ....filter import Estimator
from ....stream.messages.estimate import as_simulated
from ....stream.messages.maps import to_map
from ...inspection.record.analysis import load_estimator
from ...lab.bench.acquisition import Acquisition
from ...lab.bench.expectations import Checker, Expectation
from ...present.terminal.display import show_json
from ...present.terminal.progress import tell
from ...runtime.process import stop_on_signals
from ..options import Name, argument


def hil(
    setup_path: Annotated[Path, argument("SETUP", "The setup file, with its expected values.")],
    file: Annotated[Path, argument("FILE", "The record to play; `taut simulate` makes one.")],
    no_hardware: Annotated[
        bool, typer.Option("--no-hardware", help="Go straight from the file to the faults, as fast as possible.")
    ] = False,
    as_json: Annotated[bool, typer.Option("--json", help="Print the checks and the result as JSON.")] = False,
    name: Name = None,
) -> None:
    setup = load_setup(setup_path, name)
    if setup.expect is None:
        raise UserError(f'{setup_path}: add an [expect] table with what must be found, like tension = "240 kN"')
    if not (setup.daq.is_device or no_hardware):
        raise UserError(f'{setup_path}: source in [daq] is "{setup.daq.source}"; name a device, or add --no-hardware')
    checker = Checker(setup.expect)
    daq = setup.daq.model_copy(update={"rate": setup.daq.live_rate}) if setup.daq.is_device else setup.daq
    setup = setup.model_copy(update={"daq": daq, "replay": setup.replay.model_copy(update={"loop": False})})

    load_estimator(setup, setup.daq.live_rate)  # now, so that no samples pile up while the kernels are compiled
    stop = stop_on_signals()
    with closing(with_faults(_open(setup, file, no_hardware), setup)) as source:
        estimator = Estimator(setup, source.rate)
        acquisition = Acquisition(source, setup, stop)
        for block in acquisition.blocks():
            estimator.rate_sd = rate_sd_of(source)
            for estimate in estimator.feed(block):
                checker.see(estimate)
    result = estimator.finish()
    checker.see(result := as_simulated(result) if open_record(file, setup).is_simulated else result)
    checker.codes.update(notice.code for notice in acquisition.notices)
    checks = checker.checks(result) + [Expectation("run", "to the end", "interrupted", False)] * stop.is_set()
    passed = all(check.passed for check in checks)
    if as_json:
        report = {"passed": passed, "checks": [asdict(check) for check in checks], "result": to_map(result)}
        show_json({**report, "events": [asdict(notice) for notice in acquisition.notices]})
    else:
        typer.echo("\n".join([*map(_line, checks), "PASS" if passed else "FAIL"]))
    raise typer.Exit(0 if passed else 1)


def _open(setup: Setup, file: Path, no_hardware: bool) -> Source:
    if no_hardware:
        return ReplaySource(setup, file)
    record = open_record(file, setup)
    if not (blocks := [block for block in record.blocks() if len(block)]):
        raise UserError(f"{file}: the file holds no samples")
    tell(file, record.notices)
    return LoopbackSource(setup, np.concatenate(blocks))


def _line(check: Expectation) -> str:
    def show(value: float | str | None) -> str:
        return "nothing" if value is None else value if isinstance(value, str) else f"{value:.6g}"

    within = f" within {100 * check.within:g}%" if check.within else ""
    verdict = "ok  " if check.passed else "FAIL"
    return f"{verdict} {check.what}: expected {show(check.expected)}{within}, found {show(check.found)}"
