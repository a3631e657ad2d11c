"""`taut analyze`: a file through the estimator."""

import json
from contextlib import nullcontext
from pathlib import Path
from typing import Annotated

import typer

from ._options import AsJson, DataFile, Name, SetupFile
from .survey import ForceUnit


def analyze(
    setup_path: SetupFile,
    file: DataFile,
    as_json: AsJson = False,
    history: Annotated[Path | None, typer.Option(metavar="OUT.csv", help="Write every estimate on the way.")] = None,
    report: Annotated[Path | None, typer.Option(metavar="OUT.html", help="Write a report to hand in.")] = None,
    unit: ForceUnit = None,
    name: Name = None,
) -> None:
    """Estimate from a data file or a recording."""
    from ...config import UserError, load_setup
    from ...daq.files import open_record
    from ...daq.files.saving import replacing
    from ...stream.messages.maps import to_map
    from ...stream.recording.reading import without_site
    from ..analysis import estimates_of, result_of, tell, waiting
    from ..history import history_writer
    from ..report.study import Study
    from ..terminal.display import console, describe
    from ..wording import Units

    if report and history and report.resolve() == history.resolve():
        raise UserError(f"{report}: the report and the history cannot be one file; give each its own name")
    setup, units = load_setup(setup_path, name and without_site(name)), Units(unit) if unit else None
    with waiting(f"Opening {file.name}"):
        record = open_record(file, setup, name)
    study, inputs = Study(setup, file, record), (setup_path, file)
    with replacing(report, inputs) if report else nullcontext() as draft:
        with history_writer(history, bool(setup.structure), inputs) if history else nullcontext() as write:
            wants_all = history or report
            for estimate in (
                estimates_of(record, setup, file.name) if wants_all else [result_of(record, setup, file.name)]
            ):
                study.take(estimate)
                if write:
                    write(estimate)
        if draft:
            from ..report.pages import record_page

            with waiting("Writing the report"):
                draft.write_text(record_page(study, setup_path, units), encoding="utf-8")
    result = study.result
    tell(file, record.notices)
    if as_json:
        print(json.dumps(to_map(result), allow_nan=False))
    else:
        console().print(describe(result))
