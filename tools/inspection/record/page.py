"""A record's report."""

from collections.abc import Mapping
from pathlib import Path

from ...present.report.fingerprint import Fingerprint
from ...present.report.pages import render
from ...present.wording import Units, stamps
from . import figures, inputs
from .analysis_log import AnalysisLog
from .corrections import RecordIdentity
from .response_figures import response_charts


def record_page(study: AnalysisLog, files: Mapping[str, Path | None], units: Units | None = None) -> str:
    """Return the report as HTML. `files` are the inputs beside the record, by their roles."""
    setup, result = study.setup, study.result
    units = units or Units.suiting(result.tension)
    return render(
        "record.html",
        units,
        study=study,
        setup=setup,
        result=result,
        given=list(inputs.given(setup, units)),
        assumptions=list(inputs.assumptions(setup, result)),
        convergence=figures.convergence(study, units),
        stretch=figures.stretch(study),
        response=response_charts(study),
        residuals=figures.residuals(result),
        files=[
            *(("Record", file) for file in RecordIdentity.of(study.path, study.record, setup.name).files),
            *((role, Fingerprint.of(path)) for role, path in files.items() if path),
        ],
        stamps=stamps(result.warnings),
    )
