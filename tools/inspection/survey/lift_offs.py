"""Lift-offs from survey to survey: which still hold for a cable, and that none counts twice."""

import hashlib
import math
from collections.abc import Sequence

from ....config.schema.cable import Cable
from ....config.schema.calibration import SAME, Calibration
from ....stream.messages.estimate import Notice
from .earlier import Earlier
from .finding import OF_A_LIFT_OFF, Finding

LIFT_OFF_DROPPED = Notice(
    "lift-off-dropped",
    "An earlier survey's lift-off is not used, as the cable then had another length, mass, fittings or damper.",
)
_REPEATED = Notice(
    "known-force-repeated",
    "Its known force is exactly that of an earlier lift-off, so it is not taken for a new one. Clear it, or change "
    "its last digit if the jack did read the same again.",
)


def identity_of(finding: Finding) -> str:
    """Return the identity of a lift-off on this cable: that of the records, or of the frequencies, that go with it."""
    each = (
        source.identity.digest if source.identity else repr([peak.frequency for peak in source.result.peaks])
        for source in finding.sources
        if source.result
    )
    return OF_A_LIFT_OFF + hashlib.sha256(" ".join(sorted(each)).encode()).hexdigest()[:16]


def carry_over(finding: Finding, past: Sequence[Earlier]) -> None:
    """Fill in a cable's calibrations from its setup and its `past`, which is in the order of time."""
    cable = finding.cable
    own = {one.identity: one for one in cable.calibrations} if cable else {}
    for before in past if cable else ():
        assert cable
        holding = [one for one in before.calibrations if cable.takes(one)]
        own |= {one.identity: one for one in holding if not one.of_type or _is_of_type(before, cable)}
        if before is past[-1] and any(not one.of_type and one not in holding for one in before.calibrations):
            finding.warnings.append(LIFT_OFF_DROPPED)
    identity = identity_of(finding)
    if finding.known and _is_left_over(finding, identity, list(own.values()), past):
        finding.warnings.append(_REPEATED)
        finding.is_known_used = False
    if finding.is_known_used:
        own.pop(identity, None)  # the same records again, perhaps with a mended force
    finding.calibrations = list(own.values())


def _is_of_type(before: Earlier, cable: Cable) -> bool:
    return bool(cable.type) and before.type.casefold() == (cable.type or "").casefold()


def _is_left_over(finding: Finding, identity: str, held: Sequence[Calibration], past: Sequence[Earlier]) -> bool:
    """Return whether the known force is one that went with other records, as when last year's table is used again."""
    assert finding.known
    if any(one.identity == identity for one in held):
        return False
    digests, alone = {file.sha256 for file in finding.files}, finding.alone and finding.alone.tension
    forces = [one.tension for one in held if not one.of_type]
    for before in past:
        is_same = before.alone and alone and math.isclose(before.alone.tension, alone, rel_tol=SAME)
        forces += [] if is_same or digests & before.digests else [before.known_force]
    return any(force and math.isclose(force, finding.known.tension, rel_tol=SAME) for force in forces)
