"""The cables of each type fitted together, with what a jack has measured (docs/adjusting.md)."""

import math
from collections import defaultdict
from collections.abc import Sequence
from dataclasses import replace
from functools import partial
from typing import TYPE_CHECKING, NamedTuple

from ....config import Setup, UserError
from ....config.schema.cable import LABELS
from ....config.schema.calibration import Calibration
from ....filter.modal.joint.known import check_make
from ....stream.messages.estimate import Estimate, Notice, amended
from ...present.wording import BY_JACK, force_words
from .errors import NotRecordedError
from .finding import OF_A_LIFT_OFF, Basis, Finding
from .lift_offs import LIFT_OFF_DROPPED, identity_of
from .sources import NotYetError, StepCache, TensionSource

if TYPE_CHECKING:
    from ....filter.modal.identify.posterior.belief import Belief
    from ....filter.modal.joint.types import FittedMember, TypeMember

QUICKLY_FITTED = 12  # cables, whose fit takes about as long as a click may
_AWAITED = Notice("fit-pending", "The cables of its type are still being analysed, so this is its record alone.")
_NOT_FITTED = Notice(
    "not-fitted",
    'It is not fitted with other cables or with lift-offs, which needs the "modal" method and no effective length.',
)
_JACK_ONLY = Notice("jack-only", "No record gives its tension, so this is the jack's value alone.")
_SETTLED = ("ends-unresolved", "fittings-unresolved")  # by a known tension


class CableType(NamedTuple):
    name: str
    findings: list[Finding]
    next_lift_off: str | None = None  # the cable on which one more would narrow the intervals most


class _Suspect(NamedTuple):
    earlier: Calibration | None  # None for the lift-off of this survey
    is_used: bool


class _CableFit(NamedTuple):
    """What is kept of a fitted member. Its belief is large, and is not."""

    result: Estimate
    basis: Basis
    suspects: list[_Suspect]
    warnings: list[Notice]  # that state no force, as the unit may change while the fit is kept
    lift_off: Calibration | None
    for_setup: list[Calibration]
    refuted: list[str]


def believe(finding: Finding, sources: Sequence[TensionSource], memory: StepCache, is_slow: bool) -> None:
    """Fill in what the cable's `sources`, analysed with no calibration, say of the things that a type shares."""
    cable, alone = finding.cable, finding.alone
    if not (cable and alone and finding.setup):
        return
    if not (cable.type or finding.is_known_used or set(finding.calibrations) - set(cable.calibrations)):
        return
    if finding.setup.filter.method == "modal" and not cable.effective_length:
        surest = next(source for source in sources if source.result and source.result.modes == alone.modes)
        assert surest.setup and surest.result
        finding.belief_key = "belief", surest.setup.model_dump_json(exclude={"cable": set(LABELS)}), repr(alone)
        finding.belief = memory.get(finding.belief_key, partial(_belief, surest.setup, surest.result, alone), is_slow)
    finding.warnings += [_NOT_FITTED] * (finding.belief is None)


def _belief(setup: Setup, surest: Estimate, mean: Estimate) -> "Belief | None":
    """Return the belief of the surest record, moved to the mean of all."""
    from ....filter.modal.identify.posterior.belief import TENSION
    from ....filter.modal.identify.typed import belief_from

    assert mean.tension and surest.tension
    if (belief := belief_from(setup, mean)) is None:
        return None
    moved = belief.mean.copy()
    moved[:, TENSION] += math.log(mean.tension / surest.tension)
    return replace(belief, mean=moved)


def fit_together(findings: Sequence[Finding], memory: StepCache) -> list[CableType]:
    """Give each cable its jointly fitted result, and return the types."""
    groups = defaultdict(list)
    for finding in findings:
        groups[(finding.type or "").casefold()].append(finding)
    singles, types = groups.pop("", []), []
    for group in groups.values():
        name = group[0].type or ""
        try:
            if cables := [cable for finding in group if (cable := finding.cable)]:
                check_make(name, cables)
        except UserError as error:
            for finding in group:
                finding.refuse("type-mixed", error)
            singles += group
        else:
            types.append(CableType(name, group, _fit(name, group, memory)))
    for finding in singles:
        _fit("", [finding], memory)
    for finding in findings:
        if finding.is_known_used and not (finding.belief or finding.is_pending or finding.awaits_fit):
            _take_the_jack(finding)
    return types


def _fit(name: str, group: Sequence[Finding], memory: StepCache) -> str | None:
    """Fit those that have a belief, and return the one to jack next."""
    members = [finding for finding in group if finding.belief]
    if not name or any(LIFT_OFF_DROPPED in finding.warnings for finding in group):
        for finding in group:  # what the type once said may rest on that lift-off
            own = finding.cable.calibrations if finding.cable else ()
            finding.calibrations = [one for one in finding.calibrations if not one.of_type or one in own]
    if not members:
        return None
    each = ((f.name, f.belief_key, f.known if f.is_known_used else None, *f.calibrations) for f in members)
    try:
        if any(finding.is_pending or finding.awaits_fit for finding in group):
            raise NotYetError
        fits, advised = memory.get(("fit", name, *each), partial(_fits, name, members), len(members) > QUICKLY_FITTED)
    except NotYetError:
        for finding in members:
            finding.awaits_fit = True
        return None
    for finding, fit in zip(members, fits, strict=True):
        finding.result, finding.basis = fit.result, fit.basis
        finding.for_setup, finding.refuted = fit.for_setup, fit.refuted
        finding.calibrations = [one for one in finding.calibrations if not one.of_type]
        finding.calibrations += filter(None, [fit.lift_off, *(one for one in fit.for_setup if one.of_type)])
        settled = _SETTLED if fit.basis.rests_on_a_jack else ()
        lasting = [notice for notice in finding.warnings if notice.code not in settled]
        by_jack = [_by_jack(finding)] if fit.basis is Basis.JACK else []
        doubts = [_doubt(finding, suspect) for suspect in fit.suspects]
        finding.warnings = [*by_jack, *doubts, *fit.warnings, *lasting]
    return advised


def mark_awaited(findings: Sequence[Finding]) -> None:
    for finding in findings:
        finding.warnings += [_AWAITED] * finding.awaits_fit


def _fits(name: str, findings: Sequence[Finding]) -> tuple[list[_CableFit], str | None]:
    from ....filter.modal.joint.types import TypeFit, TypeMember

    members = []
    for finding in findings:
        assert finding.cable and finding.alone and finding.belief
        cable = finding.cable.model_copy(update={"calibration": tuple(finding.calibrations)})
        members.append(
            TypeMember(cable, finding.alone, finding.belief, finding.known if finding.is_known_used else None)
        )
    fit = TypeFit(name, members)
    fitted = fit.run()
    advised = fit.next_lift_off(fitted) if name else None
    fits = [_outcome(*each) for each in zip(findings, members, fitted, strict=True)]
    return fits, None if advised is None else findings[advised].name


def _outcome(finding: Finding, member: "TypeMember", fitted: "FittedMember") -> _CableFit:
    from ....filter.modal.joint.types import mistaken_mass

    lift_off, weighed = (
        one and one.model_copy(update={"identity": identity_of(finding)})
        for one in (fitted.lift_off, fitted.weighed_lift_off)
    )
    for_setup = [*fitted.kept, *filter(None, [weighed, fitted.of_type])]
    stated = [one.identity for one in member.cable.calibrations] + [identity_of(finding)] * bool(member.known)
    refuted = [identity for identity in stated if identity not in {one.identity for one in for_setup}]
    result = _with_details(member.result, fitted.informed.applied_to(member.result)) if for_setup else member.result
    suspects = [_suspect(one, fitted) for one in fitted.suspects]
    warnings = []
    if fitted.is_stray:
        words = f'Its modes or its lift-off are unlike those of the other cables of type "{finding.type}"'
        warnings.append(Notice("not-of-type", f"{words}, so they count for little in its tension. Check its type."))
    if share := mistaken_mass(member, fitted):
        words = f"The lift-offs fit only if its mass is about {abs(share):.0%} {'more' if share > 0 else 'less'}"
        check = "Check the mass, the jack's gauge and the lengths of the cables that were jacked."
        warnings.append(Notice("mass-in-doubt", f"{words} than is stated, and its tension rests on that. {check}"))
    if member.known and None not in fitted.suspects:
        return _CableFit(result, Basis.JACK, suspects, warnings, lift_off, for_setup, refuted)
    is_calibrated = any(one.tension or not one.of_type for one in for_setup)
    basis = Basis.CALIBRATED if is_calibrated else Basis.TYPE if for_setup else Basis.RECORD
    return _CableFit(result, basis, suspects, warnings, lift_off, for_setup, refuted)


def _with_details(alone: Estimate, fitted: Estimate) -> Estimate:
    """Return the fitted result, in which a joined cable's tension has moved with this one's."""
    assert alone.tension and alone.tension_sd and fitted.tension and fitted.tension_sd
    details = {key: value for key, value in alone.details.items() if key != "near_ends_share"}
    if other := details.get("other_tension"):
        of_ratio = max((details["other_tension_sd"] / other) ** 2 - (alone.tension_sd / alone.tension) ** 2, 0.0)
        other *= fitted.tension / alone.tension
        sd = other * math.sqrt(of_ratio + (fitted.tension_sd / fitted.tension) ** 2)
        details |= {"other_tension": other, "other_tension_sd": sd}
    return amended(fitted, details=details)


def _suspect(earlier: Calibration | None, fitted: "FittedMember") -> _Suspect:
    if earlier:
        return _Suspect(earlier, any(one.identity == earlier.identity for one in fitted.kept))
    return _Suspect(None, fitted.lift_off is not None)


def _doubt(finding: Finding, suspect: _Suspect) -> Notice:
    earlier, is_used = suspect
    if not earlier:
        subject = f"Its lift-off of {force_words(finding.known and finding.known.tension, None, finding.units)}"
    elif earlier.tension and earlier.identity.startswith(OF_A_LIFT_OFF):
        subject = f"Its earlier lift-off of {force_words(earlier.tension, None, finding.units)}"
    else:
        subject = f"Its earlier calibration ({earlier.source})"
    subject += " does not fit the records and any other lift-offs"
    if is_used:
        return Notice("lift-off-suspect", f"{subject}, so it counts for little. Another lift-off would decide.")
    return Notice("lift-off-rejected", f"{subject}, so it is left out. Check the reading and the jack's gauge.")


def _by_jack(finding: Finding) -> Notice:
    assert finding.known
    force, share = finding.known
    return Notice(BY_JACK, f"A jack measured {force_words(force, force * share, finding.units)} in this survey.")


def _take_the_jack(finding: Finding) -> None:
    """Give the jack's value to a cable that takes no part in a fit."""
    assert finding.known
    force, share = finding.known
    values = {"tension": force, "tension_sd": force * share, "budget": {"calibration": force * share}}
    base = finding.alone or Estimate(finding.name, 0.0, "tracking", final=True)
    finding.result, finding.basis = amended(base, **values, details={}, assumed=(), advice=None), Basis.JACK
    if isinstance(finding.error, NotRecordedError):  # none is needed
        finding.error = finding.problem = None
    finding.warnings = [_by_jack(finding), *[_JACK_ONLY] * (finding.alone is None), *finding.warnings]
