"""What a survey found, in the few sentences that a client reads first."""

from collections.abc import Callable, Iterator, Sequence

from ....present.wording import Z95, Units, in_a_row, signed
from ..analysis import Survey
from ..finding import Finding, Tolerance
from ..periods import period_in


def _named(findings: Sequence[Finding], share: Callable[[Finding], float | None] | None = None) -> str:
    """Return the cables' names; with a share, the largest first, as a long list is cut short."""
    if share is None:
        return in_a_row([finding.name for finding in findings])
    ranked = sorted(findings, key=lambda finding: -abs(share(finding) or 0.0))
    return in_a_row([f"{finding.name} ({signed(share(finding))})" for finding in ranked])


def _counted(findings: Sequence[Finding], among: Sequence[Finding]) -> str:
    """Return the subject of a sentence on cables that need no naming."""
    if len(findings) == 1:
        return findings[0].name
    if len(findings) == len(among):
        return "Both cables" if len(findings) == 2 else f"All {len(findings)} cables"
    return f"{len(findings)} cables"


def _verb(findings: Sequence[object], of_one: str, of_several: str) -> str:
    return of_one if len(findings) == 1 else of_several


def _of_coverage(findings: Sequence[Finding]) -> str:
    missing = [finding for finding in findings if not finding.reading]
    if not missing:
        return f"{_counted(findings, findings)} {_verb(findings, 'was', 'were')} measured."
    count = len(findings) - len(missing)
    verb = "was" if count == 1 else "were"
    return f"{count} of the {len(findings)} cables {verb} measured. There is no tension for {_named(missing)}."


def _of_design(findings: Sequence[Finding], tolerance: Tolerance, units: Units) -> Iterator[str]:
    limit = f"{tolerance.words(units)} of the design tension"
    outside, borderline, within = (
        [finding for finding in findings if finding.verdict(tolerance) == verdict]
        for verdict in ("outside", "borderline", "within")
    )
    if outside:
        yield f"{_named(outside, lambda f: f.from_design)} {_verb(outside, 'lies', 'lie')} outside {limit}."
    if beyond := [finding for finding in borderline if finding.side(tolerance) != "within"]:
        named = _named(beyond, lambda f: f.from_design)
        yield f"{named} {_verb(beyond, 'reads', 'read')} outside {limit}, but by less than the uncertainty."
    if near := [finding for finding in borderline if finding.side(tolerance) == "within"]:
        subject = f"{_counted(near, findings)} {_verb(near, 'reads', 'read')}"
        yield f"{subject} within {limit}, but the uncertainty reaches beyond it."
    if within:
        yield f"{_counted(within, findings)} {_verb(within, 'lies', 'lie')} within {limit}."


def earlier_in_words(survey: Survey) -> str:
    """Return what to call the survey that is compared with."""
    label = survey.history.compared.label if survey.history.compared else ""
    return f"the survey of {label}" if period_in(label) else "the earlier survey"


def shift_in_words(survey: Survey) -> str:
    if not (shift := survey.shift):
        return ""
    return (
        f"The cables have moved together by {signed(shift.size)} ± {Z95 * shift.sd:.1%} since "
        f"{earlier_in_words(survey)}. Temperature, a change of the deck's load, or a loss in all cables can each do "
        "that. A cable's own change is what is left without this shift."
    )


def _of_change(survey: Survey) -> Iterator[str]:
    earlier = earlier_in_words(survey)
    compared = [finding for finding in survey.findings if finding.measured_change is not None]
    changed = [finding for finding in compared if finding.stands_out]
    if survey.shift:
        yield shift_in_words(survey)
    if changed:
        named = f"{_named(changed, lambda f: f.change)} {_verb(changed, 'has', 'have')} changed"
        yield f"{named} otherwise than the rest." if survey.shift else f"{named} since {earlier}."
    elif compared and not survey.shift:
        yield f"None of the cables that could be compared has changed measurably since {earlier}."


def unmatched_in_words(survey: Survey) -> Iterator[str]:
    """Yield a sentence for each kind of cable that is not compared as its name would suggest."""
    if not survey.history.compared:
        return
    earlier = earlier_in_words(survey)
    if same := [finding for finding in survey.findings if finding.is_same_record]:
        yield f"{_named(same)} {_verb(same, 'has', 'have')} the same record as in {earlier}, so no change can be told."
    if new := [finding for finding in survey.findings if finding.earlier is None]:
        yield f"{_named(new)} {_verb(new, 'has', 'have')} no tension in {earlier} to compare with."
    if gone := survey.dropped_cables:
        yield f"{in_a_row(gone)} {_verb(gone, 'was', 'were')} in {earlier}, but {_verb(gone, 'is', 'are')} not in this."
    if renamed := [f"{f.name} was called {f.former_names[-1]}" for f in survey.findings if f.former_names]:
        yield f"{in_a_row(renamed)} before."


def conclusions(survey: Survey, tolerance: Tolerance, units: Units) -> list[str]:
    findings = survey.findings
    return [
        _of_coverage(findings),
        *_of_design(findings, tolerance, units),
        *_of_change(survey),
        *unmatched_in_words(survey),
    ]
