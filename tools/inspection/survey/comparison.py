"""A cable against its own past, and against the other cables."""

import math
from collections import defaultdict
from collections.abc import Callable, Sequence
from dataclasses import replace
from statistics import fmean

from ....stream.messages.estimate import SIMULATED, Notice
from .earlier import BridgeHistory, Earlier, OtherSurvey
from .finding import Basis, Finding, HistoryEntry
from .shift import Shift, common_shift
from .sources import TensionSource, mean_of, samples_of

_OTHER_INPUTS = Notice(
    "other-inputs",
    "The earlier survey described the cable otherwise, as by another length, mass, ends or fittings. That is part of "
    "the change.",
)
_EARLIER_SIMULATED = Notice(SIMULATED.code, "The earlier survey's tension was simulated, not measured.")
_SAME_AS_EARLIER = Notice(
    "same-as-earlier", "Its record is the one that the earlier survey used, so it cannot show a change since then."
)
_NOT_COMPARABLE = Notice(
    "not-comparable",
    "One survey has only a jack's value for it, and the other only a record that no lift-off has informed. Their "
    "difference may be due to its ends, so no change is given.",
)


def _compared_as(ends: str) -> Notice:
    return Notice(
        f"compared-as-{ends}",
        f"The earlier survey took the ends as {ends}, and this one takes them as unknown. The change is that of {ends} "
        "ends in both, so it is not the ratio of the two tensions shown.",
    )


def compare_with_earlier(finding: Finding, before: Earlier, with_ends: Callable[[str], list[TensionSource]]) -> None:
    """Fill in the change. `with_ends` analyses the finding's records again, with no calibration."""
    now, setup = Earlier.of(finding), finding.setup
    if now is None:
        return
    if before.is_simulated:
        finding.warnings.append(_EARLIER_SIMULATED)
    if now.digests & before.digests:
        finding.is_same_record = True
        finding.warnings.append(_SAME_AS_EARLIER)
    former_ends = setup.cable.former_ends if setup and setup.cable and now.alone and before.alone else ()
    if setup and before.inputs and (ends := before.inputs.ends) in former_ends:
        # The same table once meant those ends. Another reading of the same words is no change in the cable.
        again = mean_of(with_ends(ends))
        now = Earlier.of(replace(finding, setup=setup.with_ends(ends), result=again, alone=again))
        finding.warnings.append(_compared_as(ends))
        if now is None:
            return
    if (change := now.change_since(before)) is None:
        finding.warnings.append(_NOT_COMPARABLE)
        return
    finding.change, finding.change_sd, finding.is_change_of_records = change
    if now.alone and before.alone and not now.has_inputs_of(before):
        finding.warnings.append(_OTHER_INPUTS)


def history_of(
    finding: Finding, label: str, history: BridgeHistory, look_up: Callable[[OtherSurvey], Earlier | None]
) -> list[HistoryEntry]:
    """Return the cable in every survey, in the order of time."""
    compared = history.compared and look_up(history.compared)
    entries, last = [], None
    for other in (*history.before, None, *history.after):
        then = look_up(other) if other else Earlier.of(finding)
        entry = HistoryEntry(other.label if other else label, is_at_hand=other is None)
        if then:
            tension = then.reading.tension
            sd = tension * math.sqrt(then.reading.variance)
            entry = entry._replace(name=then.name, tension=tension, tension_sd=sd, is_by_jack=then.basis is Basis.JACK)
        if then and last and not then.digests & last.digests and (change := then.change_since(last)):
            differs = bool(then.alone and last.alone) and not then.has_inputs_of(last)
            if other is None and last is compared and finding.change is not None:
                change = change._replace(size=finding.change, sd=finding.change_sd)
                differs = _OTHER_INPUTS in finding.warnings
            entry = entry._replace(
                change=change.size,
                change_sd=change.sd,
                has_other_inputs=differs,
                is_change_of_records=change.is_of_records,
            )
        entries.append(entry)
        last = then or last
    return entries


def compare_among_themselves(findings: Sequence[Finding]) -> Shift | None:
    """Fill in what needs all the cables, and return their common shift."""
    measured = [(finding, reading.tension) for finding in findings if (reading := finding.reading)]
    groups, users = defaultdict(list), defaultdict(list)
    for finding, tension in measured:
        groups[finding.group].append(tension)
        for samples in samples_of(finding.sources):
            users[samples].append(finding.name)
    shift = common_shift([(f.measured_change, f.change_sd) for f in findings if f.measured_change is not None])
    for finding, tension in measured:
        finding.shift = shift
        if finding.group and len(groups[finding.group]) > 1:
            finding.from_group = tension / fmean(groups[finding.group]) - 1
        if twins := [name for key in samples_of(finding.sources) for name in users[key] if name != finding.name]:
            words = f"The same samples were used for {', '.join(twins[:5])}. Check that each has its own record."
            finding.warnings.append(Notice("same-record", words))
    return shift
