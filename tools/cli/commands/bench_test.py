"""Check the sensors, excite the cable, and stop once the result is precise enough. Status 1 if it never is."""

import math
import sys
from dataclasses import asdict
from pathlib import Path
from typing import Annotated

import typer

from ....config import Setup, UserError, load_setup
from ....stream.messages.estimate import Estimate
from ....stream.messages.maps import to_map
from ...inspection.record.analysis import load_estimator
from ...lab.bench.guided import Goal, run_bench_test
from ...lab.bench.record_file import check_record_path, save_record
from ...present.terminal.display import console, describe, say, show_json
from ...present.wording import CAUSES
from ...runtime.process import stop_on_signals
from ..options import AsJson, Name, SetupFile, check_seconds, option


def _percent(typed: str) -> float:
    return float(typed.removesuffix("%"))


def bench_test(
    setup_path: SetupFile,
    precision: Annotated[
        float | None,
        option("PERCENT", "Standard uncertainty of the tension to stop at. Default: 0.2%.", parser=_percent),
    ] = None,
    ei_precision: Annotated[float | None, option("PERCENT", "The same for EI, if it matters.", parser=_percent)] = None,
    seconds: Annotated[float, typer.Option(help="Give up after this long.")] = 120.0,
    save: Annotated[Path | None, option("OUT.csv", "Keep the samples that were used.")] = None,
    force: Annotated[bool, typer.Option("--force", help="Replace the saved file if it exists.")] = False,
    yes: Annotated[bool, typer.Option("--yes", "-y", help="Start a real shaker without asking.")] = False,
    as_json: AsJson = False,
    name: Name = None,
) -> None:
    for flag, value in (("--precision", precision), ("--ei-precision", ei_precision)):
        if value is not None and not 0 < value < math.inf:
            raise UserError(f"{flag} must be a number above 0")
    check_seconds(seconds)
    setup = load_setup(setup_path, name)
    goal = Goal.within_reach(setup, precision and precision / 100, ei_precision and ei_precision / 100, seconds)
    if save:
        check_record_path(save, force)
    if setup.daq.source == "simulator":
        say("note: this is a simulated cable; source in [daq] chooses a real one")
    if not yes:
        _confirm_shaker(setup)
    load_estimator(setup, setup.daq.live_rate)  # now, so that no samples pile up while the kernels are compiled
    outcome = run_bench_test(setup, goal, stop_on_signals())

    say(f"3. Not reached: {outcome.shortfall}.{_advice(outcome.result)}" if outcome.shortfall else "3. Reached.")
    if as_json:
        test = {"reached": outcome.shortfall is None, "shortfall": outcome.shortfall}
        test |= {"hits": [asdict(hit) for hit in outcome.hits], "sensors": [asdict(level) for level in outcome.levels]}
        show_json({**(to_map(outcome.result) if outcome.result else {}), "test": test})
    elif outcome.result:
        console().print(describe(outcome.result))
    if save:
        blocks = [block for block in outcome.used if len(block)]
        save_record(save, setup, outcome.rate, blocks, sum(map(len, blocks)))
    raise typer.Exit(1 if outcome.shortfall else 0)


def _confirm_shaker(setup: Setup) -> None:
    if not (setup.drive and setup.daq.is_device):
        return
    what = f"the shaker on output {setup.drive.output} will run at up to {setup.drive.limit:g} V"
    if not sys.stdin.isatty():
        raise UserError(f"{what}; add --yes to allow that where nobody can be asked")
    typer.confirm(f"After the sensor check, {what}. Is the rig clear?", abort=True, err=True)


def _advice(result: Estimate | None) -> str:
    if result is None:
        return ""
    if result.status != "tracking":
        return " No cable was found: excite it harder, and away from its ends and its middle."
    causes = [cause for cause in result.budget if cause not in result.assumed]
    if not causes:
        return ""
    cause = max(causes, key=result.budget.__getitem__)
    meaning = f" ({CAUSES[cause].lower()})" if cause in ("model", "fittings") else ""  # the others explain themselves
    return f" The largest part of the uncertainty is {cause}{meaning}."
