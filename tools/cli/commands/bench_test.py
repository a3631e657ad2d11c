"""Check the sensors, excite the cable, and stop once the result is precise enough. Status 1 if it never is.

With --decay, it tests the damping: it drives one mode, lets go, and measures the free decay as `taut decay` does.
"""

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
from ...lab.bench.free_decay import DecayRun, driving_one_mode, run_decay_test
from ...lab.bench.guided import BenchResult, Goal, run_bench_test
from ...lab.bench.record_file import check_record_path, save_record
from ...lab.damping.acceptance import Acceptance
from ...lab.damping.terminal import describe_test
from ...lab.damping.verdict import Requirement
from ...present.terminal.display import console, describe, say, show_json
from ...present.wording import CAUSES
from ...runtime.process import stop_on_signals
from .. import damping_options as damping
from ..options import AsJson, Name, SetupFile, check_seconds, option

_TENSION_SECONDS, _DECAY_SECONDS = 120.0, 600.0


def _percent(typed: str) -> float:
    return float(typed.removesuffix("%"))


def bench_test(
    setup_path: SetupFile,
    precision: Annotated[
        float | None,
        option("PERCENT", "Standard uncertainty of the tension to stop at. Default: 0.2%.", parser=_percent),
    ] = None,
    ei_precision: Annotated[float | None, option("PERCENT", "The same for EI, if it matters.", parser=_percent)] = None,
    seconds: Annotated[float | None, option("S", "Give up after this long. Default: 120, or 600 with --decay.")] = None,
    decay: Annotated[bool, typer.Option("--decay", help="Test the damping of one mode by free decay.")] = False,
    mode: Annotated[int | None, option("N", "The mode to drive. Default: that of [drive].", min=1, max=32)] = None,
    require_decrement: damping.RequiredDecrement = None,
    require_scruton: damping.RequiredScruton = None,
    above: damping.Above = None,
    below: damping.Below = None,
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
    of_damping = require_decrement, require_scruton, above, below
    if decay and (precision or ei_precision):
        raise UserError("--precision and --ei-precision are for a test of the tension; leave them out with --decay")
    if not decay and any(value is not None for value in (mode, *of_damping)):
        raise UserError("a mode and a requirement are for a test of the damping; add --decay")
    if decay:
        setup = driving_one_mode(setup, mode)
        assert setup.cable is not None
        required = damping.requirement(setup.cable, *of_damping)
        _prepare(setup, save, force, yes)
        run = run_decay_test(setup, seconds or _DECAY_SECONDS, stop_on_signals())
        is_passed = _show_decays(run, required, mode, as_json)
    else:
        shares = precision and precision / 100, ei_precision and ei_precision / 100
        goal = Goal.within_reach(setup, *shares, seconds or _TENSION_SECONDS)
        _prepare(setup, save, force, yes)
        run = run_bench_test(setup, goal, stop_on_signals())
        is_passed = _show_tension(run, as_json)
    if save:
        blocks = [block for block in run.used if len(block)]
        save_record(save, setup, run.rate, blocks, sum(map(len, blocks)))
    raise typer.Exit(0 if is_passed else 1)


def _prepare(setup: Setup, save: Path | None, force: bool, yes: bool) -> None:
    if save:
        check_record_path(save, force)
    if setup.daq.source == "simulator":
        say("note: this is a simulated cable; source in [daq] chooses a real one")
    if not yes:
        _confirm_shaker(setup)
    load_estimator(setup, setup.daq.live_rate)  # now, so that no samples pile up while the kernels are compiled


def _show_decays(run: DecayRun, required: Requirement | None, order: int | None, as_json: bool) -> bool:
    """Show the result, and return whether there is a decay that meets what is required."""
    say(f"3. Not reached: {run.shortfall}." if run.shortfall else "3. Measured.")
    test = run.record and Acceptance.of(run.record, None, required, order)
    if as_json:
        course = {"reached": test is not None, "shortfall": run.shortfall, "sensors": list(map(asdict, run.levels))}
        show_json({**(test.to_map() if test else {"decays": []}), "test": course})
    elif test:
        console().print(describe_test(test))
    return test is not None and test.result in (None, "pass")


def _show_tension(outcome: BenchResult, as_json: bool) -> bool:
    """Show the result, and return whether it is precise enough."""
    say(f"3. Not reached: {outcome.shortfall}.{_advice(outcome.result)}" if outcome.shortfall else "3. Reached.")
    if as_json:
        test = {"reached": outcome.shortfall is None, "shortfall": outcome.shortfall}
        test |= {"hits": [asdict(hit) for hit in outcome.hits], "sensors": [asdict(level) for level in outcome.levels]}
        show_json({**(to_map(outcome.result) if outcome.result else {}), "test": test})
    elif outcome.result:
        console().print(describe(outcome.result))
    return outcome.shortfall is None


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
