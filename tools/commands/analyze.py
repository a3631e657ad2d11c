"""`taut analyze`: a file through the estimator."""

import json
from contextlib import nullcontext
from pathlib import Path
from typing import Annotated

import typer


def analyze(
    setup_path: Annotated[Path, typer.Argument(metavar="SETUP", help="The setup file.")],
    file: Annotated[Path, typer.Argument(metavar="FILE", help="A data file, a recording, or a folder of recordings.")],
    as_json: Annotated[bool, typer.Option("--json", help="Print the result as JSON.")] = False,
    history: Annotated[Path | None, typer.Option(metavar="OUT.csv", help="Write every estimate on the way.")] = None,
) -> None:
    """Estimate from a data file or a recording."""
    from ...config import load_setup
    from ...daq.files import open_record
    from ...stream.maps import to_map
    from ..analysis import estimates_of, tell
    from ..history import history_writer

    setup = load_setup(setup_path)
    record = open_record(file, setup)
    result = None
    with history_writer(history, bool(setup.structure), (setup_path, file)) if history else nullcontext() as write:
        for result in estimates_of(record, setup, file.name):
            if write:
                write(result)
    assert result is not None
    tell(file, record.notices)
    if as_json:
        print(json.dumps(to_map(result), allow_nan=False))
    else:
        from ..display import console, describe

        console().print(describe(result))


def register(app: typer.Typer) -> None:
    app.command()(analyze)
