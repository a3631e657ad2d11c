"""A survey's report."""

from ....present.plot_data import up_to_modes
from ....present.report.pages import render
from ....present.report.svg import Chart
from ....present.wording import stamps
from ...record import figures, inputs
from ..sources import TensionSource
from ..table.headings import how_understood
from .conclusions import CHANGES_OF_RECORDS, earlier_in_words
from .summary import SurveySummary


def _spectrum(source: TensionSource) -> Chart | None:
    if not (source.analysis and source.result):
        return None
    modes = [mode for mode in source.result.modes if mode.plane == "in"] or source.result.modes
    hertz, density = up_to_modes(source.analysis.hertz, source.analysis.density, modes)
    return figures.spectrum_chart(hertz, density, modes, source.analysis.label, (450, 170))


def survey_page(summary: SurveySummary) -> str:
    survey, tolerance, findings = summary.survey, summary.tolerance, summary.survey.findings
    from_design = [(f.name, f.from_design, f.from_design_sd, f.verdict(tolerance) or "") for f in findings]
    from_earlier = [(f.name, f.measured_change, f.change_sd, "outside" * f.stands_out) for f in findings]
    allowed = [tolerance.of(f.design) for f in findings]
    earlier = earlier_in_words(survey)
    shift = survey.shift.size if survey.shift else 0.0
    return render(
        "survey.html",
        summary.units,
        summary=summary,
        survey=survey,
        findings=findings,
        earlier=earlier,
        given=inputs.given,
        spectrum=_spectrum,
        stamps=stamps,
        changes_of_records=CHANGES_OF_RECORDS,
        how_understood=how_understood,
        verdicts=[finding.verdict(tolerance) for finding in findings],
        from_design=figures.differences(from_design, "Difference from the design tension (%)", allowed),
        from_earlier=figures.differences(from_earlier, f"Change since {earlier} (%)", level=shift),
        files=survey.fingerprints,
    )
