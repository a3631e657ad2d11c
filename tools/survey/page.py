"""A survey's report."""

from ..report import figures, inputs
from ..report.pages import render
from ..report.study import Fingerprint
from ..wording import Units
from .analysis import Survey


def survey_page(survey: Survey, title: str, allowed: float, units: Units | None = None) -> str:
    findings = survey.findings
    tensions = [reading.tension for finding in findings if (reading := finding.reading)]
    from_design = [(f.name, f.from_design, f.from_design_sd, f.verdict(allowed) or "") for f in findings]
    from_earlier = [(f.name, f.change, f.change_sd, "outside" * f.has_changed) for f in findings]
    return render(
        "survey.html",
        units or Units.suiting(max(tensions, default=None)),
        title=title,
        survey=survey,
        findings=findings,
        given=inputs.given,
        allowed=allowed,
        verdicts=[finding.verdict(allowed) for finding in findings],
        from_design=figures.differences(from_design, "Difference from the design tension (%)", allowed),
        from_earlier=figures.differences(from_earlier, "Change since the earlier survey (%)", None),
        files=[(role, Fingerprint.of(path)) for role, path in survey.tables.items() if path],
    )
