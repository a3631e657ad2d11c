"""What a survey found, in the few sentences that a client reads first."""

from collections.abc import Callable, Iterator, Sequence

from ....present.wording import Z95, Units, in_a_row, readable, signed
from ..analysis import Survey
from ..finding import Basis, Finding, Tolerance
from ..periods import period_in

CHANGES_OF_RECORDS = (
    "A change compares what the cable's records give by themselves, so that a lift-off or the fit of a type never "
    "shows as one. It need not be the ratio of the two tensions."
)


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


def _warned(findings: Sequence[Finding], code: str) -> list[Finding]:
    return [finding for finding in findings if any(notice.code == code for notice in finding.warnings)]


def types_in_words(survey: Survey) -> Iterator[str]:
    """Yield what each type rests on and where to jack next, and then what did not fit."""
    for name, findings, advised in survey.types:
        fitted = [finding for finding in findings if finding.for_setup is not None]
        if not fitted:
            continue
        now = [f.name for f in fitted if f.is_known_used and f.basis is Basis.JACK]
        earlier = [f.name for f in fitted if sum(not one.of_type for one in f.learnt) > f.has_lift_off_in_use]
        evidence = [f"{_verb(now, 'a lift-off', 'lift-offs')} on {in_a_row(now)}"] * bool(now)
        evidence += [f"earlier calibrations of {in_a_row(earlier)}"] * bool(earlier)
        is_calibrated = any(finding.basis.rests_on_a_jack for finding in fitted)
        rests_on = ", and ".join(evidence) or ("what other lift-offs showed" if is_calibrated else "no lift-off")
        subject = f"{fitted[0].name} was fitted" if len(fitted) == 1 else f"{len(fitted)} cables were fitted together"
        advice = f" {'One more' if is_calibrated else 'A'} lift-off would narrow the intervals most on {advised}."
        yield f"Type {name}: {subject}, with {rests_on}.{advice * bool(advised)}"
    if rejected := _warned(survey.findings, "lift-off-rejected"):
        yield f"A lift-off on {_each_of(rejected)} does not fit the other evidence, and is left out."
    if suspect := _warned(survey.findings, "lift-off-suspect"):
        yield f"A lift-off on {_each_of(suspect)} may be wrong, and counts for little."
    if scaled := _warned(survey.findings, "mass-in-doubt"):
        yield f"The lift-offs fit only if the mass of {_each_of(scaled)} is far from that stated, or the jack is wrong."
    if strays := _warned(survey.findings, "not-of-type"):
        yield f"{_named(strays)} {_verb(strays, 'does not fit its type', 'do not fit their types')}."
    if dropped := _warned(survey.findings, "lift-off-dropped"):
        yield f"An earlier lift-off on {_each_of(dropped)} is not used, as the cable was then described otherwise."
    if repeated := _warned(survey.findings, "known-force-repeated"):
        yield f"The known force of {_each_of(repeated)} is that of an earlier lift-off, and is not taken for a new one."


def _each_of(findings: Sequence[Finding]) -> str:
    return _verb(findings, "", "each of ") + _named(findings)


def earlier_in_words(survey: Survey) -> str:
    """Return what to call the survey that is compared with."""
    compared = survey.history.compared
    if compared and compared.undated_file:
        return f"the earlier survey ({readable(compared.undated_file)})"
    return f"the survey of {compared.label}" if compared and period_in(compared.label) else "the earlier survey"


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
    if any(finding.is_change_of_records and not finding.is_same_record for finding in survey.findings):
        yield CHANGES_OF_RECORDS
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
        *types_in_words(survey),
        *_of_change(survey),
        *unmatched_in_words(survey),
    ]
