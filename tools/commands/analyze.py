"""`taut analyze`: a file through the estimator."""

import json
from pathlib import Path
from typing import Annotated

import typer


def analyze(
    setup_path: Annotated[Path, typer.Argument(metavar="SETUP", help="The setup file.")],
    file: Annotated[Path, typer.Argument(metavar="FILE", help="A data file or a recording.")],
    as_json: Annotated[bool, typer.Option("--json", help="Print the result as JSON.")] = False,
    history: Annotated[Path | None, typer.Option(metavar="OUT.csv", help="Write every estimate on the way.")] = None,
) -> None:
    """Estimate from a data file or a recording."""
    import csv
    from dataclasses import asdict

    from ...config import load_setup
    from ...daq.files import open_record
    from ...filter import Estimator

    setup = load_setup(setup_path)
    record = open_record(file, setup)
    estimator = Estimator(setup, record.rate)
    estimates = [estimate for block in record.blocks() for estimate in estimator.feed(block)]
    estimates.append(estimator.finish())
    if history:
        keys = ("t", "status", "tension", "tension_sd", "ei", "ei_sd")
        with history.open("w", newline="") as out:
            csv.writer(out).writerows([keys, *([getattr(estimate, key) for key in keys] for estimate in estimates)])
    print(json.dumps(asdict(estimates[-1]), indent=None if as_json else 2))


def register(app: typer.Typer) -> None:
    app.command()(analyze)
